//! Any option under Hull–White: a partial differential equation in the log price and the rate.
//!
//! [`plan`] shapes the grid, [`grid`] solves on it, and [`ladder`] refines it until the price has
//! settled. Escrowed Europeans need no grid.

mod axis;
mod boundary;
mod european;
mod field;
mod forward;
mod grid;
mod ladder;
mod plan;
mod risks;
mod scheme;

use ladder::Level;
use plan::Plan;

use super::{
    Engine, Policy, Settings, Solution, Want, require_flat_volatility_and_yield, require_hull_white,
};
use crate::models::hull_white::HullWhite;
use crate::models::zero_volatility;
use crate::problem::Problem;
use crate::solution::Promise;
use crate::solution::{Errors, Risks};
use crate::{DividendModel, Error, Style};

/// The most convexity that a grid can hold: by then discount factors spread over e^±20.
const MAX_CONVEXITY: f64 = 12.0;
/// Below this convexity the rate moves prices by under 1e-12 of themselves.
const NEGLIGIBLE_CONVEXITY: f64 = 1e-24;

pub(crate) struct TwoFactor;

impl Engine for TwoFactor {
    fn covers(&self, problem: &Problem) -> Result<(), &'static str> {
        require_hull_white(problem)?;
        require_flat_volatility_and_yield(problem)
    }

    fn promise(&self) -> Option<Promise> {
        Some(Promise::TWO_FACTOR)
    }

    fn cost(&self, problem: &Problem, settings: &Settings, want: Want) -> f64 {
        if problem.expiry == 0.0 || has_closed_form(problem) {
            return 0.5 + 0.1 * problem.dates.len() as f64;
        }
        let prices = match want {
            Want::Price | Want::Delta => 1.0,
            Want::Greeks | Want::SecondOrder | Want::Boundary | Want::Exercise => 4.0,
        };
        let tamed = tamed(problem);
        prices * ladder::cost(tamed.as_ref().unwrap_or(problem), settings.accuracy)
    }

    fn solve(&self, problem: &Problem, settings: &Settings, want: Want) -> Result<Solution, Error> {
        if has_closed_form(problem) {
            return Ok(european::solve(problem, want));
        }
        let convexity = HullWhite::of(problem).convexity(problem.expiry);
        if zero_volatility::applies(problem) && convexity < NEGLIGIBLE_CONVEXITY {
            let mut solution = zero_volatility::solve(problem, want, |near| {
                self.solve(near, settings, Want::Boundary)
            })?;
            solution.risks.iter_mut().for_each(|risks| risks.rate_model = Some((0.0, 0.0)));
            return Ok(solution);
        }
        let mut solution = match tamed(problem) {
            Some(tamed) => {
                Solution { errors: Errors::all(f64::INFINITY), ..on_grid(&tamed, settings, want)? }
            }
            None if is_european(problem) => {
                on_grid(&Problem { style: Style::European, ..problem.clone() }, settings, want)?
            }
            None => on_grid(problem, settings, want)?,
        };
        // Far out of the money the European has digits that the grid has not.
        if problem.model == DividendModel::Escrowed {
            let bound = european::solve(problem, want);
            if bound.price > solution.price {
                let Solution { errors, policy, .. } = solution;
                solution = Solution { errors, numerical: true, policy, ..bound };
            }
        }
        Ok(solution)
    }
}

/// A rate with any volatility can take either sign, and so make early exercise pay.
fn is_european(problem: &Problem) -> bool {
    let idle = HullWhite::of(problem).volatility == 0.0;
    !problem.is_american() || (idle && problem.never_exercised_early())
}

fn has_closed_form(problem: &Problem) -> bool {
    problem.model == DividendModel::Escrowed && is_european(problem)
}

/// If the rate is too wild for any grid, the problem with the wildest rate that is not.
fn tamed(problem: &Problem) -> Option<Problem> {
    let model = HullWhite::of(problem);
    let excess = model.convexity(problem.expiry) / MAX_CONVEXITY;
    let tamed = HullWhite { volatility: model.volatility / excess.sqrt(), ..model };
    (excess > 1.0).then(|| tamed.imposed_on(problem))
}

fn on_grid(problem: &Problem, settings: &Settings, want: Want) -> Result<Solution, Error> {
    let plan = Plan::around_spot(problem);
    let (mut solution, level) = ladder::climb(problem, &plan, settings)?;
    solution.numerical = true;
    if want.risks() {
        solution.risks = Some(if solution.exercise_now {
            Risks::none(problem)
        } else {
            risks::risks(problem, &plan, (&solution, level), settings)?
        });
    }
    if want.policy() {
        solution.policy =
            Some(policy(problem, plan, level, solution.exercise_now, settings, want)?);
    }
    Ok(solution)
}

fn policy(
    problem: &Problem,
    plan: Plan,
    level: Level,
    exercise_now: bool,
    settings: &Settings,
    want: Want,
) -> Result<Policy, Error> {
    let mut policy = Policy::default();
    if !problem.is_american() {
        return Ok(policy);
    }
    policy.dates.resize_with(problem.dates.len(), Default::default);
    if want == Want::Boundary || !problem.dates.is_empty() {
        boundary::trace(problem, level, settings, &mut policy)?;
    }
    if exercise_now {
        policy.probability = 1.0;
    } else if want == Want::Exercise {
        forward::probabilities(problem, plan, level, settings, &mut policy)?;
    }
    Ok(policy)
}
