//! Europeans under the escrowed model, and Americans that are never exercised early.
//!
//! The formula of Black and Scholes (1973) and Merton (1973), on the share's lognormal part Y. With R,
//! Q and s² the rate, yield and variance accumulated to expiry, and ω = +1 for a call and −1 for a put:
//!
//! ```text
//! V = ω (Y·e^(−Q)·N(ωd₁) − K·e^(−R)·N(ωd₂)),      d₁,₂ = (ln(Y/K) + R − Q)/s ± s/2
//! ```

use super::engine::{Engine, Feature, Planned, one_level, require};
use crate::models::black;
use crate::problem::Problem;
use crate::solution::{Quantities, Settings};

pub(crate) struct BlackScholes;

impl Engine for BlackScholes {
    fn supports(&self, feature: Feature) -> bool {
        use Feature::*;
        matches!(
            feature,
            KnownRates | RateCurve | YieldCurve | VarianceCurve | Call | Put | European | Dividends
        )
    }

    fn restriction(&self, problem: &Problem) -> Result<(), &'static str> {
        require(
            problem.never_exercised_early(),
            "prices only Europeans, and Americans never worth exercising early",
        )
    }

    fn cost(&self, problem: &Problem, _: &Settings, _: Quantities) -> f64 {
        0.3 + 0.1 * problem.dates.len() as f64
    }

    fn plan<'a>(&self, _: &'a Problem, _: &'a Settings) -> Planned<'a> {
        one_level(|problem, wanted| Ok(black::european(problem, wanted)))
    }
}
