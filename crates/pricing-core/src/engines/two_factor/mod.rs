//! Any option under the model of Hull and White (1994), by finite differences in two dimensions.
//!
//! With x the log of the share's lognormal part, r the short rate, a its mean reversion, η its
//! volatility and ρ the correlation, the value is at least the payoff, and where it is more,
//!
//! ```text
//! V_t + ½σ²(V_xx − V_x) + (r − q)V_x + ρση·V_xr + ½η²V_rr + (θ(t) − ar)V_r − rV = 0
//! ```
//!
//! The [`scheme`] is BDF2 with the alternating-direction factorisation of Beam and Warming (1980),
//! and exercise by Brennan and Schwartz (1977) in both directions. [`plan`] shapes the grid, [`grid`]
//! solves on it, and [`refinement`] and [`limits`] extrapolate each result from finer and finer
//! grids. Escrowed Europeans need no grid.

mod adjoint;
mod axis;
mod boundary;
mod european;
mod field;
mod free_boundary;
mod grid;
mod limits;
mod plan;
mod refinement;
mod risks;
mod scheme;

use plan::Plan;

use super::{
    Engine, Policy, Settings, Solution, Want, require_flat_volatility_and_yield, require_hull_white,
};
use crate::models::hull_white::HullWhite;
use crate::models::zero_volatility;
use crate::problem::Problem;
use crate::solution::Errors;
use crate::solution::Promise;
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
            Want::Vega => 4.0,
            Want::Shifted | Want::Quoted | Want::Greeks | Want::SecondOrder => 12.0,
            Want::Boundary | Want::Exercise => 8.0,
        };
        let capped = capped(problem);
        prices * refinement::cost(capped.as_ref().unwrap_or(problem), settings.accuracy)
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
            (solution.errors.rate_vega, solution.errors.correlation_delta) = (Some(0.0), Some(0.0));
            return Ok(solution);
        }
        let mut solution = match capped(problem) {
            Some(capped) => {
                Solution { errors: Errors::all(f64::INFINITY), ..on_grid(&capped, settings, want)? }
            }
            None if is_european(problem) => {
                on_grid(&Problem { style: Style::European, ..problem.clone() }, settings, want)?
            }
            None => on_grid(problem, settings, want)?,
        };
        // Far out of the money the European has digits that the grid has not.
        if problem.model == DividendModel::Escrowed {
            let bound = european::solve(problem, Want::Price);
            if bound.price > solution.price {
                let excess = bound.price - solution.price;
                solution.errors.price = solution.errors.price.map(|error| error.max(excess));
                (solution.price, solution.exercise_now) = (bound.price, false);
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

/// If the rate is too volatile for any grid, the problem with the highest volatility that is not.
fn capped(problem: &Problem) -> Option<Problem> {
    let model = HullWhite::of(problem);
    let excess = model.convexity(problem.expiry) / MAX_CONVEXITY;
    let capped = HullWhite { volatility: model.volatility / excess.sqrt(), ..model };
    (excess > 1.0).then(|| capped.imposed_on(problem))
}

fn on_grid(problem: &Problem, settings: &Settings, want: Want) -> Result<Solution, Error> {
    let plan = Plan::around_spot(problem);
    let promised = Promise::TWO_FACTOR.tolerances(settings.accuracy, problem);
    let tolerances = promised.tightened(settings.work_multiple());
    let (mut solution, level) = refinement::refine(problem, &plan, settings)?;
    solution.numerical = true;
    let solved = (problem, &plan, level);
    if want.delta() && tolerances.excess(&solution, Want::Delta) > 0.0 {
        refinement::refine_delta(&mut solution, solved, settings, tolerances)?;
    }
    if want.risks() && solution.exercise_now {
        let Errors { price, delta, gamma, .. } = solution.errors;
        // If gamma is in doubt, so is the decision to exercise.
        let others =
            if promised.excess(&solution, Want::Delta) > 0.0 { f64::INFINITY } else { 0.0 };
        let errors = Errors { price, delta, gamma, ..Errors::all(others) };
        solution = Solution {
            price: solution.price,
            errors,
            numerical: true,
            ..Solution::exercised(problem)
        };
    } else if want.risks() {
        risks::add_to(&mut solution, solved, settings, tolerances, want)?;
    }
    if want.policy() {
        let (mut policy, mut error) = (Policy::default(), 0.0);
        if problem.is_american() {
            policy.dates.resize_with(problem.dates.len(), Default::default);
            if want == Want::Boundary || !problem.dates.is_empty() {
                boundary::trace(problem, level, settings, want, &mut policy)?;
            }
            if solution.exercise_now {
                policy.probability = 1.0;
            } else if want == Want::Exercise {
                error = adjoint::probabilities(solved, settings, tolerances, &mut policy)?;
            }
        }
        (solution.policy, solution.errors.probability) = (Some(policy), Some(error));
    }
    if problem.is_american() && !solution.exercise_now && problem.intrinsic() > 0.0 {
        allow_for_exercise(&mut solution, problem.intrinsic());
    }
    Ok(solution)
}

/// An option whose time value is within the price's error may in truth be exercised, and then has no
/// sensitivities. Where exercise is nearly a tie, those of holding are far from zero.
fn allow_for_exercise(
    Solution { price, errors, risks, policy, .. }: &mut Solution,
    intrinsic: f64,
) {
    if Some(*price - intrinsic) > errors.price {
        return;
    }
    let widen = |error: &mut Option<f64>, distance: f64| {
        *error = error.map(|error| error.max(distance.abs()))
    };
    if let Some(risks) = risks {
        widen(&mut errors.vega, risks.vega);
        widen(&mut errors.rho, risks.rho);
        widen(&mut errors.yield_rho, risks.yield_rho);
        let (rate_vega, correlation_delta) = risks.rate_model.unwrap_or_default();
        widen(&mut errors.rate_vega, rate_vega);
        widen(&mut errors.correlation_delta, correlation_delta);
        for date in &risks.dates {
            widen(&mut errors.date_cash, date.cash);
            widen(&mut errors.date_keep, date.keep);
        }
    }
    if let Some(policy) = policy {
        widen(&mut errors.probability, 1.0 - policy.probability);
        policy.dates.iter().for_each(|date| widen(&mut errors.probability, date.probability));
    }
}
