//! Europeans under the escrowed model, and Americans that are never exercised early.
//!
//! The price is the formula of Black and Scholes (1973) on the lognormal part of the share, with
//! the rate, yield and variance accumulated to expiry. [`crate::models::black`] writes it out.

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
