//! Any option with deterministic rates, by finite differences.
//!
//! Between ex-dates the value V of the option, as a function of the share's lognormal part Y, solves
//! the linear complementarity problem (Jaillet, Lamberton and Lapeyre, 1990)
//!
//! ```text
//! min( −V_t − ½σ²Y²V_YY − (r − q)Y·V_Y + rV,  V − payoff ) = 0
//! ```
//!
//! and across an ex-date it is continuous along each path, unless it is exercised.
//!
//! - A change of clock makes the volatility constant, and the [`transform`] turns the equation into
//!   the heat equation with a moving obstacle.
//! - Where exercise cannot pay ([`exercise_times`]), one exact Gaussian [`convolution`] crosses the
//!   whole time.
//! - Elsewhere the [`time_stepping`] is the L-stable SDIRK2 scheme (Alexander, 1977), on the compact
//!   fourth-order differences of Crandall (1955), with exercise inside each [`implicit`] solve.
//! - Each level halves the cells and the steps of one [`plan`], and gives the results at the [`spot`].
//! - Vega, the rhos, the dividend deltas and the probabilities come from the [`adjoint`] of the
//!   scheme (Giles and Glasserman, 2006), and the exercise [`region`] from grids of its own.

mod adjoint;
mod backward;
mod convolution;
mod exercise_times;
mod grid;
mod implicit;
mod kinks;
mod plan;
mod region;
mod region_reader;
mod spot;
mod time_stepping;
mod transform;

use spot::AtSpot;

use super::engine::{Engine, Feature, Focus, Planned, Scheme, cost_of, one_level};
use crate::Accuracy;
use crate::models::zero_volatility;
use crate::problem::{Problem, VarianceClock};
use crate::solution::{Quantities, Quantity, Settings};

/// Up to these microseconds, an estimate of the cost is checked against the plan.
const PLANNED_COST: f64 = 5000.0;

pub(crate) struct FiniteDifference;

impl Engine for FiniteDifference {
    fn supports(&self, feature: Feature) -> bool {
        use Feature::*;
        matches!(
            feature,
            KnownRates
                | RateCurve
                | YieldCurve
                | VarianceCurve
                | Call
                | Put
                | European
                | Dividends
                | CashDrops
        )
    }

    fn cost(&self, calendar: &Problem, settings: &Settings, wanted: Quantities) -> f64 {
        let clock = VarianceClock::new(calendar);
        let problem = &*clock.problem;
        let periods = problem.dates.len() as f64 + 1.0;
        let knots = problem.rate_changes(0.0, problem.expiry).count() as f64;
        let (fineness, level) = match settings.accuracy {
            Accuracy::Fast => (0.6, 2),
            Accuracy::Standard => (1.0, 3),
            Accuracy::High => (4.0, 4),
        };
        let spread = 1.0 + problem.volatility() * problem.expiry.sqrt();
        let mut price =
            fineness * spread * (150.0 + 20.0 * periods * periods.sqrt() + 15.0 * knots);
        // An option that looks cheap may still need wide grids, and its plan is quick to make.
        if price < PLANNED_COST && problem.expiry > 0.0 && !zero_volatility::applies(problem) {
            price = price.max(1e-3 * AtSpot::new(calendar, settings).work(level, Quantity::Price));
        }
        let region = 2000.0 + 40.0 * price;
        cost_of(wanted, [price, 3.0 * price, region, region])
    }

    fn plan<'a>(&self, problem: &'a Problem, settings: &'a Settings) -> Planned<'a> {
        if zero_volatility::applies(problem) {
            return one_level(|problem, wanted| Ok(zero_volatility::solve(problem, wanted)));
        }
        Ok(Box::new(AtSpot::new(problem, settings)))
    }

    fn plan_policy<'a>(
        &self,
        problem: &'a Problem,
        settings: &'a Settings,
        focus: Option<Focus>,
    ) -> Option<Planned<'a>> {
        match focus {
            None => Some(region::over_all_prices(problem, settings)),
            Some(focus) => region::around(focus, problem, settings),
        }
    }
}
