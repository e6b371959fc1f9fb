//! The methods, which of them prices an option, and which takes over when it falls short.

use crate::engines::{self, Engine};
use crate::keyword::keywords;
use crate::problem::Problem;
use crate::solution::{Errors, Miss, Settings, Solution, SpotPrice, Tolerances, Want};
use crate::{Accuracy, Error, Fault, FaultKind, Input, RateModel, Replication};

keywords! {
    /// A way to price an option.
    #[non_exhaustive]
    pub enum Method {
        /// Europeans, and Americans never worth exercising early.
        BlackScholes = "black_scholes",
        /// An escrowed call with one ex-date worth exercising at (Whaley, 1981).
        RollGeskeWhaley = "roll_geske_whaley",
        /// A call exercised only at ex-dates, however many, under either dividend model.
        MultiDividend = "multi_dividend",
        /// A call with one cash dividend under [`RateModel::LiuLiu`](crate::RateModel).
        LiuLiu = "liu_liu",
        /// Deterministic rates, by collocation on the exercise boundary (Andersen, Lake and Offengenden,
        /// 2016).
        IntegralEquation = "integral_equation",
        /// Anything with deterministic rates.
        FiniteDifference = "finite_difference",
        /// Anything under [`RateModel::HullWhite`](crate::RateModel).
        TwoFactor = "two_factor",
        /// The binomial tree, as a cross-check.
        Binomial = "binomial",
        /// The best of the Europeans to expiry and to each ex-date (Black, 1975).
        BlackApproximation = "black_approximation",
        /// The quadratic approximation of Barone-Adesi and Whaley (1987).
        BaroneAdesiWhaley = "barone_adesi_whaley",
        /// The tree of Menkveld and Vorst (1998), which overprices.
        MenkveldVorst = "menkveld_vorst",
        /// Their extrapolation from a put exercisable half-way and at expiry.
        MenkveldVorstTwoPoint = "menkveld_vorst_two_point",
    }
}

/// The methods with a promise, fastest first.
const AUTOMATIC: [Method; 7] = [
    Method::BlackScholes,
    Method::RollGeskeWhaley,
    Method::MultiDividend,
    Method::LiuLiu,
    Method::IntegralEquation,
    Method::FiniteDifference,
    Method::TwoFactor,
];

const WITHOUT_RATE_MODEL: &str = "Leave the rate model out to price with curves and events.";

impl Method {
    /// The promised error in price, per 100 of max(spot, strike); `None` if there is no promise.
    pub fn tolerance(self, accuracy: Accuracy) -> Option<f64> {
        Some(self.engine().promise()?.price(accuracy))
    }

    /// The number of steps that a tree takes unless told; `None` for a method that is no tree.
    pub fn default_steps(self) -> Option<u32> {
        match self {
            Self::Binomial => Some(1000),
            Self::MenkveldVorst | Self::MenkveldVorstTwoPoint => Some(100),
            _ => None,
        }
    }

    pub(crate) fn engine(self) -> &'static dyn Engine {
        match self {
            Self::BlackScholes => &engines::BlackScholes,
            Self::RollGeskeWhaley => &engines::RollGeskeWhaley,
            Self::MultiDividend => &engines::MultiDividend,
            Self::IntegralEquation => &engines::IntegralEquation,
            Self::FiniteDifference => &engines::FiniteDifference,
            Self::LiuLiu => &engines::LiuLiu,
            Self::TwoFactor => &engines::TwoFactor,
            Self::Binomial => &engines::Binomial,
            Self::BlackApproximation => &engines::BlackApproximation,
            Self::BaroneAdesiWhaley => &engines::BaroneAdesiWhaley,
            Self::MenkveldVorst => &engines::MenkveldVorst::Tree,
            Self::MenkveldVorstTwoPoint => &engines::MenkveldVorst::TwoPoint,
        }
    }

    /// The fastest method that keeps its promise on this option.
    pub(crate) fn automatic(problem: &Problem) -> Result<Self, Fault> {
        let found = AUTOMATIC.into_iter().find(|method| method.engine().covers(problem).is_ok());
        found.ok_or_else(|| {
            // Only a rate model leaves options that nothing prices.
            let (model, method) = match problem.rate_model {
                Some(RateModel::HullWhite { .. }) => ("hull_white", Self::TwoFactor),
                _ => ("liu_liu", Self::LiuLiu),
            };
            let scope = method.engine().covers(problem).err().unwrap_or_default();
            let instead = if problem.has_flat_volatility() && problem.has_flat_yield() {
                "Use hull_white with zero mean reversion, which two_factor prices."
            } else {
                WITHOUT_RATE_MODEL
            };
            let detail = format!("The {model} rate model {scope}. {instead}");
            Fault::new(FaultKind::MethodNotApplicable, Input::RateModel, detail)
        })
    }

    /// This method if it covers the option; otherwise a fault that names one that does.
    pub(crate) fn checked(self, problem: &Problem) -> Result<Self, Fault> {
        let Err(scope) = self.engine().covers(problem) else {
            return Ok(self);
        };
        let instead = match Self::automatic(problem) {
            Ok(method) => format!("Use {method}, or let the method be chosen automatically."),
            Err(_) if !(problem.has_flat_volatility() && problem.has_flat_yield()) => {
                WITHOUT_RATE_MODEL.to_owned()
            }
            Err(_) => "Use two_factor, under hull_white with zero mean reversion.".to_owned(),
        };
        let detail = format!("The method {self} {scope}. {instead}");
        Err(Fault::new(FaultKind::MethodNotApplicable, Input::Method, detail))
    }
}

/// Solving, and the fallback.
impl Method {
    /// The errors allowed on this option; `None` if there is no promise.
    #[inline]
    pub(crate) fn tolerances(self, problem: &Problem, settings: &Settings) -> Option<Tolerances> {
        Some(self.engine().promise()?.tolerances(settings.accuracy, problem))
    }

    /// The method that takes over where this one, chosen automatically, misses its promise. It
    /// covers all that this one covers, and promises as much.
    pub(crate) fn fallback(self) -> Option<Self> {
        (self == Self::IntegralEquation).then_some(Self::FiniteDifference)
    }

    /// Solves with this method alone.
    #[inline]
    pub(crate) fn solve(
        self,
        problem: &Problem,
        settings: &Settings,
        want: Want,
    ) -> Result<Solution, Error> {
        settings.proceed()?;
        if problem.expiry == 0.0 {
            return Ok(Solution::expired(problem));
        }
        let mut solution = self.engine().solve(problem, settings, want);
        if let Ok(solution) = &mut solution {
            solution.complete_theta(problem);
            if want.rhos() {
                solution.allow_for_ties(problem, self.engine().depth(), problem.expiry);
                solution.doubt_impossible_rhos(problem);
            }
        }
        solution
    }

    /// Solves with this method. If it was chosen `automatic`ally and any wanted result misses its
    /// promise, solves with the fallback too, and keeps whichever misses by less.
    #[inline]
    pub(crate) fn solve_or_fall_back(
        self,
        automatic: bool,
        problem: &Problem,
        settings: &Settings,
        want: Want,
    ) -> Result<(Self, Solution), Error> {
        let solution = self.solve(problem, settings, want)?;
        let Some(fallback) = self.fallback().filter(|_| automatic) else {
            return Ok((self, solution));
        };
        let tolerances = self.tolerances(problem, settings);
        let excess = |solution: &Solution| tolerances.map_or(0.0, |t| t.excess(solution, want));
        let has_vega = want == Want::Vega && solution.first_vega.is_some();
        if (has_vega || excess(&solution) == 0.0) && !solution.lacks_digits {
            return Ok((self, solution));
        }
        if want == Want::Exercise && excess(&solution) == 0.0 {
            // Only the price wants more digits, and the fallback's boundary costs many times its price.
            let Solution { price, errors, .. } = fallback.solve(problem, settings, Want::Price)?;
            let errors = Errors { price: errors.price, ..solution.errors };
            let second = Solution { price, errors, ..solution.clone() };
            let better = excess(&second) == 0.0 && price.is_finite();
            return Ok(if better { (fallback, second) } else { (self, solution) });
        }
        let mut second = fallback.solve(problem, settings, want)?;
        // An implied volatility would have stopped at that vega, so the Greeks give it too.
        second.first_vega = solution.first_vega.filter(|_| !solution.lacks_digits);
        let better = excess(&second) <= excess(&solution) && second.price.is_finite();
        Ok(if better { (fallback, second) } else { (self, solution) })
    }

    /// The price at each of `spots`, with the same fallback spot by spot. The method returned is
    /// the fallback if any price is its own.
    pub(crate) fn prices_or_fall_back(
        self,
        automatic: bool,
        problem: &Problem,
        settings: &Settings,
        spots: &[f64],
    ) -> Result<(Self, Vec<SpotPrice>), Error> {
        let at = |spot: f64| Problem { spot, ..problem.clone() };
        if problem.expiry == 0.0 {
            let payoff = |&spot: &f64| SpotPrice { price: at(spot).intrinsic(), error: Some(0.0) };
            return Ok((self, spots.iter().map(payoff).collect()));
        }
        let (mut method, mut prices) = (self, self.engine().prices_at(problem, settings, spots)?);
        let Some(fallback) = self.fallback().filter(|_| automatic) else {
            return Ok((method, prices));
        };
        for (&spot, priced) in spots.iter().zip(&mut prices) {
            let Some(miss) = self.price_miss(problem, settings, spot, *priced) else { continue };
            let second = fallback.solve(&at(spot), settings, Want::Price)?;
            if second.price.is_finite() && second.errors.price <= Some(miss.error) {
                (method, *priced) =
                    (fallback, SpotPrice { price: second.price, error: second.errors.price });
            }
        }
        Ok((method, prices))
    }

    /// How the price at `spot` misses this method's promise, if it does.
    pub(crate) fn price_miss(
        self,
        problem: &Problem,
        settings: &Settings,
        spot: f64,
        priced: SpotPrice,
    ) -> Option<Miss> {
        let allowed = self.tolerance(settings.accuracy)? * spot.max(problem.strike) / 100.0;
        let error = if priced.price.is_finite() { priced.error? } else { f64::INFINITY };
        Miss::of("price", error, allowed)
    }

    /// The three options that replicate a call with one dividend, whichever method priced it.
    pub(crate) fn replication(problem: &Problem) -> Option<Replication> {
        engines::RollGeskeWhaley::replication(problem)
    }
}
