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
//! solves on it, and [`levels`] makes it finer. The [`adjoint`] gives the probabilities and the dividend
//! deltas. Escrowed Europeans need no grid.

mod adjoint;
mod axis;
mod boundary;
mod european;
mod field;
mod free_boundary;
mod grid;
mod levels;
mod plan;
mod scheme;
mod spot;

use spot::AtSpot;

use super::engine::{Engine, Feature, Focus, Planned, cost_of, one_level};
use crate::models::hull_white::HullWhite;
use crate::models::zero_volatility;
use crate::problem::Problem;
use crate::solution::{Quantities, Settings};
use crate::{DividendModel, Style};

/// The most convexity that a grid can hold: by then discount factors spread over e^±20.
const MAX_CONVEXITY: f64 = 12.0;
/// Below this convexity the rate moves prices by under 1e-12 of themselves.
const NEGLIGIBLE_CONVEXITY: f64 = 1e-24;

pub(crate) struct TwoFactor;

impl Engine for TwoFactor {
    fn supports(&self, feature: Feature) -> bool {
        use Feature::*;
        matches!(feature, HullWhite | RateCurve | Call | Put | European | Dividends | CashDrops)
    }

    fn obeys_equation(&self) -> bool {
        false
    }

    fn cost(&self, problem: &Problem, settings: &Settings, wanted: Quantities) -> f64 {
        if problem.expiry == 0.0 || has_closed_form(problem) {
            return 0.5 + 0.1 * problem.dates.len() as f64;
        }
        let capped = capped(problem);
        cost_of(wanted, [1.0, 12.0, 8.0, 8.0])
            * levels::cost(capped.as_ref().unwrap_or(problem), settings.accuracy)
    }

    fn plan<'a>(&self, problem: &'a Problem, settings: &'a Settings) -> Planned<'a> {
        if has_closed_form(problem) {
            return one_level(|problem, wanted| Ok(european::solve(problem, wanted)));
        }
        let convexity = HullWhite::of(problem).convexity(problem.expiry);
        if zero_volatility::applies(problem) && convexity < NEGLIGIBLE_CONVEXITY {
            return one_level(|problem, wanted| Ok(zero_volatility::solve(problem, wanted)));
        }
        let style = if is_european(problem) { Style::European } else { Style::American };
        let capped = capped(problem);
        let solved = Problem { style, ..capped.as_ref().unwrap_or(problem).clone() };
        // Far out of the money the European has digits that the grid has not.
        let is_escrowed = problem.model == DividendModel::Escrowed;
        let least =
            if is_escrowed { european::solve(problem, Quantities::PRICE).price() } else { 0.0 };
        Ok(Box::new(AtSpot::new(solved, settings, capped.is_some(), least)?))
    }

    fn plan_policy<'a>(
        &self,
        problem: &'a Problem,
        settings: &'a Settings,
        focus: Option<Focus>,
    ) -> Option<Planned<'a>> {
        if is_european(problem) {
            return Some(one_level(|problem, wanted| Ok(european::solve(problem, wanted))));
        }
        capped(problem).is_none().then(|| boundary::plan(problem, settings, focus))?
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
