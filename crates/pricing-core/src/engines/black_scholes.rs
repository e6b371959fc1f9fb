//! Europeans under the escrowed model, and Americans that are never exercised early.
//!
//! The formula of Black and Scholes (1973) and Merton (1973), on the share's lognormal part Y. With R,
//! Q and s² the rate, yield and variance accumulated to expiry, and ω = +1 for a call and −1 for a put:
//!
//! ```text
//! V = ω (Y·e^(−Q)·N(ωd₁) − K·e^(−R)·N(ωd₂)),      d₁,₂ = (ln(Y/K) + R − Q)/s ± s/2
//! ```

use super::{Engine, Settings, Solution, Want, require, require_deterministic_rates};
use crate::models::black;
use crate::problem::Problem;
use crate::solution::Promise;
use crate::{DividendModel, Error};

pub(crate) struct BlackScholes;

impl Engine for BlackScholes {
    fn covers(&self, problem: &Problem) -> Result<(), &'static str> {
        require_deterministic_rates(problem)?;
        require(
            problem.model == DividendModel::Escrowed,
            "takes cash dividends only under the escrowed model",
        )?;
        require(
            problem.never_exercised_early(),
            "prices only Europeans, and Americans never worth exercising early",
        )
    }

    fn promise(&self) -> Option<Promise> {
        Some(Promise::CLOSED_FORM)
    }

    fn cost(&self, problem: &Problem, _: &Settings, _: Want) -> f64 {
        0.3 + 0.1 * problem.dates.len() as f64
    }

    fn solve(&self, problem: &Problem, _: &Settings, want: Want) -> Result<Solution, Error> {
        Ok(black::european(problem, want))
    }
}
