//! The error that a method promises in each result, and whether a solution keeps the promise.

use crate::problem::{Band, Problem};
use crate::solution::Quantity::{self, *};
use crate::solution::{Estimate, Quantities, Solution};
use crate::{Accuracy, Method};

impl Method {
    /// The promised error in price, per 100 of max(spot, strike); `None` if there is no promise.
    pub fn tolerance(self, accuracy: Accuracy) -> Option<f64> {
        Some(self.promise(accuracy)?.0)
    }

    /// That error, and the multiple of the table in [`Tolerances::of`] that holds for the other results.
    #[inline]
    fn promise(self, accuracy: Accuracy) -> Option<(f64, f64)> {
        use Method::*;
        let [fast, standard, high] = match self {
            BlackScholes | RollGeskeWhaley | MultiDividend | LiuLiu => [(1e-7, 1.0); 3],
            IntegralEquation | FiniteDifference => [(1e-3, 10.0), (1e-4, 1.0), (1e-5, 1.0)],
            TwoFactor => [(1e-2, 50.0), (1e-3, 5.0), (2e-4, 5.0)],
            Binomial | BlackApproximation | BaroneAdesiWhaley => return None,
            MenkveldVorst | MenkveldVorstTwoPoint => return None,
        };
        Some(match accuracy {
            Accuracy::Fast => fast,
            Accuracy::Standard => standard,
            Accuracy::High => high,
        })
    }

    /// The errors allowed on this option; `None` if there is no promise.
    #[inline]
    pub(crate) fn tolerances(self, problem: &Problem, accuracy: Accuracy) -> Option<Tolerances> {
        let ((price, multiple), scale) = (self.promise(accuracy)?, problem.scale());
        Some(Tolerances { price: price * scale / 100.0, scale, multiple })
    }
}

/// A result whose bound is more than was promised.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Miss {
    /// As in an answer.
    pub name: &'static str,
    /// Infinite if nothing is known of it.
    pub error: f64,
    pub allowed: f64,
}

impl Miss {
    /// `None` if `error` is within `allowed`. An error that is NaN is not.
    #[inline]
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
    /// A quantity's name in an answer, and the error allowed at this `value`: the table of
    /// `docs/accuracy.md`.
    #[inline]
    fn row(&self, quantity: Quantity, value: f64) -> (&'static str, f64) {
        let scale = self.scale;
        let (in_money, critical) = ((2e-3, 3e-5 * scale), (1e-3, 1e-4 * scale));
        let (name, (relative, absolute)) = match quantity {
            Price => return ("price", self.price),
            Speed | Clearance => return ("", f64::INFINITY),
            Delta => ("delta", (0.0, 5e-5)),
            Gamma => ("gamma", (3e-3, 1e-3 / scale)),
            Vega => ("vega", in_money),
            Theta => ("theta", in_money),
            Rho => ("rho", in_money),
            YieldRho => ("yield_rho", in_money),
            RateVega => ("rate_vega", in_money),
            CorrelationDelta => ("correlation_delta", in_money),
            Vanna => ("vanna", (1e-2, 5e-3)),
            Volga => ("volga", (1e-2, 3e-3 * scale)),
            Charm => ("charm", (1e-2, 5e-3)),
            CashDelta => ("dividend_delta", (0.0, 1e-3)),
            // A proportion of 1 pays the whole share, so this is the same error per unit of cash.
            KeepDelta => ("dividend_delta", (0.0, 1e-3 * scale)),
            Probability => ("probability", (0.0, 1e-3)),
            CriticalPrice => ("critical_price", critical),
            Boundary => ("boundary", critical),
        };
        (name, self.multiple * (relative * value.abs() + absolute))
    }

    #[inline]
    pub fn of(&self, quantity: Quantity, value: f64) -> f64 {
        self.row(quantity, value).1
    }

    #[inline]
    pub fn miss(&self, quantity: Quantity, Estimate { value, error }: Estimate) -> Option<Miss> {
        let (name, allowed) = self.row(quantity, value);
        Miss::of(name, if value.is_finite() { error } else { f64::INFINITY }, allowed)
    }

    /// The largest error of a quantity's entries, as a multiple of what is allowed.
    #[inline]
    pub(super) fn excess(&self, solution: &Solution, quantity: Quantity) -> f64 {
        let none = if solution.given().has(quantity) { 0.0 } else { f64::INFINITY };
        solution.entries(quantity).iter().fold(none, |most, entry| {
            let excess = entry.error / self.of(quantity, entry.value);
            if excess.is_nan() || !entry.value.is_finite() {
                f64::INFINITY
            } else {
                most.max(excess)
            }
        })
    }

    /// Whether each end of the band is within what is allowed.
    pub(super) fn holds_for(&self, band: Band) -> bool {
        band.closed_ends().all(|(end, error)| error <= self.of(Boundary, end))
    }

    /// The `promised` results that may be out by more than is allowed, each name once.
    #[inline]
    pub(super) fn misses(&self, solution: &Solution, promised: Quantities) -> Vec<Miss> {
        let mut misses: Vec<Miss> = Vec::new();
        let mut check = |quantity, estimate| {
            let Some(miss) = self.miss(quantity, estimate) else { return };
            match misses.iter_mut().find(|known| known.name == miss.name) {
                Some(known) if known.excess() < miss.excess() => *known = miss,
                Some(_) => {}
                None => misses.push(miss),
            }
        };
        for quantity in (promised - Clearance - Quantities::POLICY).iter() {
            solution.entries(quantity).iter().for_each(|entry| check(quantity, *entry));
            if !solution.given().has(quantity) {
                check(quantity, Estimate::UNKNOWN);
            }
        }
        match &solution.policy {
            _ if !promised.has(CriticalPrice) => {}
            None => check(CriticalPrice, Estimate::UNKNOWN),
            Some(policy) => {
                let dates = policy.dates.iter().flatten().map(|band| (CriticalPrice, band));
                let names = std::iter::once(CriticalPrice).chain(std::iter::repeat(Boundary));
                let points = names.zip(policy.boundary.iter().map(|point| &point.1));
                for (quantity, band) in dates.chain(points.filter(|_| promised.has(Boundary))) {
                    for (value, error) in band.closed_ends() {
                        check(quantity, Estimate { value, error });
                    }
                }
            }
        }
        misses
    }
}
