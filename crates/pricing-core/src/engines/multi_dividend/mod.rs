//! A call exercised only at ex-dates, by backward Gaussian integration.
//!
//! The two-dividend formula and Theorem 3.3 of Kruse and Müller are sums of multivariate normal
//! probabilities with Brownian correlations. Such integrals nest, so the value just before each
//! ex-date is a Gaussian integral of the value just before the next. Where that value is linear in
//! the share the integral is in closed form; elsewhere it is smooth and takes a few dozen nodes.
//!
//! Throughout, u is the log of the share's lognormal part over its forward without cash drops, and
//! a value is counted in units of that part, which keeps it bounded at any volatility.

mod backward;
mod critical;
mod forward;
mod layout;
mod stage;
mod step;

use backward::{Chain, Resolution};

use super::roll_geske_whaley::require_exercise_at_dates;
use super::{Engine, Settings, Solution, Want, require, require_deterministic_rates};
use crate::Error;
use crate::models::zero_volatility;
use crate::problem::Problem;
use crate::solution::Promise;

pub(crate) struct MultiDividend;

impl Engine for MultiDividend {
    fn covers(&self, problem: &Problem) -> Result<(), &'static str> {
        require_deterministic_rates(problem)?;
        require(problem.has_flat_volatility(), "takes no volatility curve and no events")?;
        require(problem.is_call(), "prices only calls")?;
        if problem.is_american() { require_exercise_at_dates(problem) } else { Ok(()) }
    }

    fn promise(&self) -> Option<Promise> {
        Some(Promise::CLOSED_FORM)
    }

    fn cost(&self, problem: &Problem, _: &Settings, want: Want) -> f64 {
        let passes = match want {
            Want::Price | Want::Delta => 1.0,
            Want::Greeks | Want::SecondOrder => 2.0,
            Want::Boundary | Want::Exercise => 6.0,
        };
        let dates = problem.dates.len() as f64;
        2.0 + passes * dates * (4.0 + 0.6 * dates.sqrt())
    }

    fn solve(&self, problem: &Problem, settings: &Settings, want: Want) -> Result<Solution, Error> {
        if zero_volatility::applies(problem) {
            return zero_volatility::solve(problem, want, |near| {
                self.solve(near, settings, Want::Boundary)
            });
        }
        let chain = Chain::new(problem, settings, Resolution::for_price(problem, settings))?;
        let mut solution = forward::value(&chain);
        if want.risks() {
            solution.risks = Some(forward::risks(&chain, settings, &solution)?);
        }
        if want.policy() {
            let chain = Chain::new(problem, settings, Resolution::EVERYWHERE)?;
            solution.policy = Some(forward::policy(&chain, settings)?);
        }
        Ok(solution)
    }
}
