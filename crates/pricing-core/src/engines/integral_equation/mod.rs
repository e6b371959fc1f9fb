//! Any option under deterministic rates, by the integral equation for its exercise boundary.
//!
//! An American put is the European plus what the holder earns while the share is below the boundary B
//! (Kim, 1990):
//!
//! ```text
//! V(τ, S) = v(τ, S) + ∫₀^τ [rK·e^(−r(τ−u))·N(−d₂) − qS·e^(−q(τ−u))·N(−d₁)] du,
//! ```
//!
//! where d₁ and d₂ are Black's for the strike B(u) and the time τ − u. Setting S = B(τ) gives an
//! equation for B, which is solved by collocation (Andersen, Lake and Offengenden, 2016). A call is the
//! put with the rate and the yield exchanged (McDonald and Schroder, 1998).
//!
//! [`constant`] solves it for a flat rate, yield and volatility without discrete dividends, and
//! [`piecewise`] for everything else.

mod constant;
mod piecewise;
mod results;

use super::{Engine, FiniteDifference, require, require_deterministic_rates};
use crate::models::{black::european, zero_volatility};
use crate::problem::Problem;
use crate::solution::{Errors, Promise, Settings, Solution, SpotPrice, Want};
use crate::{Accuracy, DividendModel, Error};

/// The microseconds that one stretch usually takes at the first level.
const STRETCH_COST: f64 = 8.0;
/// A nearby volatility has the same pieces and panels, or nearly, and so most of the same error. This
/// share was set so that the bounds on vanna and volga hold in the survey.
const ROUGHNESS: f64 = 0.15;

pub(crate) struct IntegralEquation;

impl Engine for IntegralEquation {
    fn covers(&self, problem: &Problem) -> Result<(), &'static str> {
        require_deterministic_rates(problem)?;
        require(
            !constant::applies(problem) || constant::has_one_boundary(problem),
            "allows one exercise boundary, but this negative rate and yield give two",
        )
    }

    fn promise(&self) -> Option<Promise> {
        Some(Promise::ONE_FACTOR)
    }

    fn roughness(&self) -> f64 {
        ROUGHNESS
    }

    fn depth(&self) -> f64 {
        -piecewise::LOWEST
    }

    fn cost(&self, problem: &Problem, settings: &Settings, want: Want) -> f64 {
        let first_level = if constant::applies(problem) {
            constant::cost(problem)
        } else {
            STRETCH_COST * problem.stretches().count() as f64
        };
        let passes = match want {
            Want::Price | Want::Delta => 1.0,
            Want::Vega | Want::Shifted | Want::Quoted | Want::Greeks | Want::SecondOrder => 3.0,
            Want::Boundary => 5.0,
            Want::Exercise => 10.0,
        };
        first_level * passes * if settings.accuracy == Accuracy::High { 3.0 } else { 1.0 }
    }

    fn solve(&self, problem: &Problem, settings: &Settings, want: Want) -> Result<Solution, Error> {
        if is_european(problem) {
            return Ok(european(problem, want));
        }
        let is_constant = constant::applies(problem);
        if zero_volatility::applies(problem) && want.policy() && !is_constant {
            // The price is exact, but the boundary is for the grid to find.
            let solution = zero_volatility::solve(problem, want, |_| Ok(Solution::default()))?;
            return Ok(Solution { errors: Errors::all(f64::INFINITY), ..solution });
        }
        if zero_volatility::applies(problem) {
            return zero_volatility::solve(problem, want, |near| {
                self.solve(near, settings, Want::Boundary)
            });
        }
        let solution = if is_constant {
            with_constant_parameters(problem, settings, want)?
        } else {
            let task = piecewise::Task::new(problem, settings);
            let mut solution = task.solve(want);
            if let Some(solution) =
                solution.as_mut().filter(|_| want.policy() && problem.is_american())
                && !task.add_region(solution)
            {
                solution.errors = Errors::all(f64::INFINITY);
            }
            solution
        };
        settings.proceed()?;
        Ok(solution.unwrap_or_else(|| given_up(problem, want)))
    }

    fn prices_at(
        &self,
        problem: &Problem,
        settings: &Settings,
        spots: &[f64],
    ) -> Result<Vec<SpotPrice>, Error> {
        let one_solve = if is_european(problem) || zero_volatility::applies(problem) {
            None
        } else if constant::applies(problem) {
            constant::prices_at(problem, settings, spots)
        } else {
            piecewise::Task::new(problem, settings).prices_at(spots)
        };
        one_solve.map_or_else(|| self.each_price_at(problem, settings, spots), Ok)
    }
}

/// Whether Black's formula gives the answer.
fn is_european(problem: &Problem) -> bool {
    problem.model == DividendModel::Escrowed && problem.never_exercised_early()
}

fn with_constant_parameters(
    problem: &Problem,
    settings: &Settings,
    want: Want,
) -> Result<Option<Solution>, Error> {
    let Some(mut solution) = constant::solve(problem, settings, want) else {
        return want.policy().then(|| FiniteDifference.solve(problem, settings, want)).transpose();
    };
    let tolerances = Promise::ONE_FACTOR.tolerances(settings.accuracy, problem);
    let in_pieces = || {
        let task = piecewise::Task::new(problem, settings);
        let mut solution = task.solve(want)?;
        let is_whole = want != Want::Boundary || task.add_region(&mut solution);
        (is_whole && tolerances.excess(&solution, want) == 0.0).then_some(solution)
    };
    // Where the rate equals the yield, Newton's method can fail on one long polynomial. Over a large variance,
    // that polynomial cannot follow the boundary's turn before expiry.
    if (want.delta() || want == Want::Boundary)
        && tolerances.excess(&solution, want) > 0.0
        && let Some(other) = in_pieces()
    {
        let errors = Errors { price: solution.errors.price, ..other.errors };
        solution = Solution { price: solution.price, errors, lacks_digits: false, ..other };
    }
    if want == Want::Exercise && !solution.exercise_now {
        // The first solver knows where the option is exercised, but not how often.
        let followed = match in_pieces() {
            Some(followed) => followed,
            None => FiniteDifference.solve(problem, settings, want)?,
        };
        (solution.policy, solution.errors.probability) =
            (followed.policy, followed.errors.probability);
    }
    Ok(Some(solution))
}

/// The answer when no level converges: the European, with no bound on its error.
fn given_up(problem: &Problem, want: Want) -> Solution {
    let solution = Solution { errors: Errors::all(f64::INFINITY), ..european(problem, want) };
    results::floored(solution, problem)
}
