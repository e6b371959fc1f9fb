//! The error that a method promises in each result, and whether a solution keeps the promise.

use super::{Band, Solution, Want};
use crate::keyword::keywords;
use crate::problem::Problem;

keywords! {
    /// How far the numerical methods refine. See [`Method::tolerance`](crate::Method::tolerance).
    #[derive(Default)]
    #[non_exhaustive]
    pub enum Accuracy {
        /// Ten times the standard error.
        Fast = "fast",
        /// Enough to trade on.
        #[default]
        Standard = "standard",
        /// A fifth to a tenth of the standard error.
        High = "high",
    }
}

/// What a method promises.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Promise {
    /// The error in price per 100 of max(spot, strike), at fast, standard and high accuracy.
    price: [f64; 3],
    /// The multiple of the table in [`Tolerances::of`] that holds for the other results.
    others: [f64; 3],
}

impl Promise {
    pub const CLOSED_FORM: Self = Self { price: [1e-7; 3], others: [1.0; 3] };
    pub const ONE_FACTOR: Self = Self { price: [1e-3, 1e-4, 1e-5], others: [10.0, 1.0, 1.0] };
    pub const TWO_FACTOR: Self = Self { price: [1e-2, 1e-3, 2e-4], others: [50.0, 5.0, 5.0] };

    /// The error in price, per 100 of max(spot, strike).
    pub fn price(self, accuracy: Accuracy) -> f64 {
        self.price[accuracy as usize]
    }

    /// The errors allowed on this option.
    #[inline]
    pub fn tolerances(self, accuracy: Accuracy, problem: &Problem) -> Tolerances {
        let scale = problem.scale();
        let price = self.price(accuracy) * scale / 100.0;
        Tolerances { price, scale, multiple: self.others[accuracy as usize] }
    }
}

/// A result that has a promised error.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Quantity {
    Price,
    Delta,
    Gamma,
    Vega,
    Rho,
    YieldRho,
    Theta,
    CashDividendDelta,
    ProportionalDividendDelta,
    RateVega,
    CorrelationDelta,
    Vanna,
    Volga,
    Charm,
    Probability,
    CriticalPrice,
    Boundary,
}

impl Quantity {
    /// The result's name in an answer.
    pub fn name(self) -> &'static str {
        match self {
            Self::Price => "price",
            Self::Delta => "delta",
            Self::Gamma => "gamma",
            Self::Vega => "vega",
            Self::Rho => "rho",
            Self::YieldRho => "yield_rho",
            Self::Theta => "theta",
            Self::CashDividendDelta | Self::ProportionalDividendDelta => "dividend_delta",
            Self::RateVega => "rate_vega",
            Self::CorrelationDelta => "correlation_delta",
            Self::Vanna => "vanna",
            Self::Volga => "volga",
            Self::Charm => "charm",
            Self::Probability => "probability",
            Self::CriticalPrice => "critical_price",
            Self::Boundary => "boundary",
        }
    }
}

/// A result whose estimated error is more than was promised.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Miss {
    pub name: &'static str,
    /// Infinite if nothing is known of it.
    pub error: f64,
    pub allowed: f64,
}

impl Miss {
    /// `None` if `error` is within `allowed`. An error that is NaN is not.
    pub fn of(name: &'static str, error: f64, allowed: f64) -> Option<Self> {
        let error = if error.is_nan() { f64::INFINITY } else { error };
        (error > allowed || error.is_infinite()).then_some(Self { name, error, allowed })
    }

    /// The error as a multiple of what is allowed.
    pub fn excess(&self) -> f64 {
        if self.error.is_finite() { self.error / self.allowed } else { f64::INFINITY }
    }
}

/// The errors allowed on one option.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Tolerances {
    /// In money.
    pub price: f64,
    /// max(spot, strike).
    scale: f64,
    multiple: f64,
}

impl Tolerances {
    /// The absolute error allowed in a result of this `value`: the table of `docs/accuracy.md`.
    #[inline]
    pub fn of(&self, quantity: Quantity, value: f64) -> f64 {
        use Quantity::*;
        let scale = self.scale;
        let (relative, absolute) = match quantity {
            Price => return self.price,
            Delta => (0.0, 5e-5),
            Gamma => (3e-3, 1e-3 / scale),
            Vega | Rho | YieldRho | Theta | RateVega | CorrelationDelta => (2e-3, 3e-5 * scale),
            CashDividendDelta | Probability => (0.0, 1e-3),
            // A proportion of 1 pays the whole share, so this is the same error per unit of cash.
            ProportionalDividendDelta => (0.0, 1e-3 * scale),
            Vanna | Charm => (1e-2, 5e-3),
            Volga => (1e-2, 3e-3 * scale),
            CriticalPrice | Boundary => (1e-3, 1e-4 * scale),
        };
        self.multiple * (relative * value.abs() + absolute)
    }

    /// The same with every result but the price kept `factor` times as close.
    #[must_use]
    pub fn tightened(self, factor: f64) -> Self {
        Self { multiple: self.multiple / factor, ..self }
    }

    /// Whether each end of the band is known to be within what is allowed.
    pub fn holds_for(&self, band: Band) -> bool {
        let holds = |(end, error): (f64, Option<f64>)| {
            error.is_some_and(|e| e <= self.of(Quantity::Boundary, end))
        };
        band.closed_ends().all(holds)
    }

    /// The wanted results that may be out by more than is allowed, each name once. A result without
    /// an estimate is not among them.
    #[inline]
    pub fn misses(&self, solution: &Solution, want: Want) -> Vec<Miss> {
        let mut misses: Vec<Miss> = Vec::new();
        solution.for_each_result(want, |quantity, value, error| {
            let error = if value.is_finite() { error } else { Some(f64::INFINITY) };
            let Some(error) = error else { return };
            let Some(miss) = Miss::of(quantity.name(), error, self.of(quantity, value)) else {
                return;
            };
            match misses.iter_mut().find(|known| known.name == miss.name) {
                Some(known) if known.excess() < miss.excess() => *known = miss,
                Some(_) => {}
                None => misses.push(miss),
            }
        });
        misses
    }

    /// The largest [`Miss::excess`]; 0 if the promise is kept in every wanted result.
    pub fn excess(&self, solution: &Solution, want: Want) -> f64 {
        self.misses(solution, want).iter().map(Miss::excess).fold(0.0, f64::max)
    }
}

impl Solution {
    /// Calls `visit` with each wanted result that the solution holds, its value and its error.
    #[inline]
    fn for_each_result(&self, want: Want, mut visit: impl FnMut(Quantity, f64, Option<f64>)) {
        let errors = &self.errors;
        visit(Quantity::Price, self.price, errors.price);
        if want.delta() {
            visit(Quantity::Delta, self.delta, errors.delta);
            visit(Quantity::Gamma, self.gamma, errors.gamma);
        }
        if let Some(risks) = self.risks.as_ref().filter(|_| want.risks()) {
            visit(Quantity::Vega, risks.vega, errors.vega);
            visit(Quantity::Theta, risks.theta.unwrap_or_default(), errors.theta);
            if matches!(want, Want::Quoted | Want::Shifted) {
                return;
            }
            visit(Quantity::Rho, risks.rho, errors.rho);
            visit(Quantity::YieldRho, risks.yield_rho, errors.yield_rho);
            if !risks.dates.is_empty() {
                visit(Quantity::CashDividendDelta, 0.0, errors.date_cash);
                visit(Quantity::ProportionalDividendDelta, 0.0, errors.date_keep);
            }
            if let Some((rate_vega, correlation_delta)) = risks.rate_model {
                visit(Quantity::RateVega, rate_vega, errors.rate_vega);
                visit(Quantity::CorrelationDelta, correlation_delta, errors.correlation_delta);
            }
        }
        if let Some(second) = self.second_order.filter(|_| want == Want::SecondOrder) {
            visit(Quantity::Vanna, second.vanna, errors.vanna);
            visit(Quantity::Volga, second.volga, errors.volga);
            visit(Quantity::Charm, second.charm, errors.charm);
        }
        let Some(policy) = self.policy.as_ref().filter(|_| want.policy()) else { return };
        for (end, error) in policy.dates.iter().filter_map(|d| d.band).flat_map(|b| b.closed_ends())
        {
            visit(Quantity::CriticalPrice, end, error);
        }
        if want == Want::Exercise {
            return visit(Quantity::Probability, policy.probability, errors.probability);
        }
        for (index, (_, band)) in policy.boundary.iter().enumerate() {
            let quantity = if index == 0 { Quantity::CriticalPrice } else { Quantity::Boundary };
            band.closed_ends().for_each(|(end, error)| visit(quantity, end, error));
        }
    }
}
