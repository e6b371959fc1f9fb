//! Any option with deterministic rates, on grids that refine until they agree.
//!
//! In the right [`frame`] the value obeys the heat equation. Where exercise cannot pay, one exact
//! Gaussian [`hop`] crosses the whole time; elsewhere the grid has to [`march`]. Each level of
//! refinement halves the cells and the steps, and the differences between levels give both an
//! extrapolated price and its error.

mod activity;
mod backward;
mod forward;
mod frame;
mod grid;
mod hop;
mod kinks;
mod march;
mod plan;
mod reading;
mod region;
mod step;

use forward::Account;
use frame::{Frame, Span};
use plan::{Density, Plan};
use reading::{Convergence, Reading};

use super::{Engine, Policy, Settings, Solution, Want, require_deterministic_rates};
use crate::models::zero_volatility;
use crate::problem::Problem;
use crate::solution::Promise;
use crate::solution::Risks;
use crate::{Accuracy, Error};

/// No level beyond the third is started that would take more than these nanoseconds.
const MOST_WORK: f64 = 1.5e9;
/// A level is added for the sake of the Greeks, or of a tiny premium, up to these nanoseconds.
const POLISHING_WORK: f64 = 2e7;
/// Up to these microseconds, an estimate of the cost is checked against the plan.
const PLANNED_COST: f64 = 5000.0;
const DEEPEST_LEVEL: u8 = 10;

pub(crate) struct FiniteDifference;

impl Engine for FiniteDifference {
    fn covers(&self, problem: &Problem) -> Result<(), &'static str> {
        require_deterministic_rates(problem)?;
        super::require(problem.has_flat_volatility(), "takes no volatility curve and no events")
    }

    fn promise(&self) -> Option<Promise> {
        Some(Promise::ONE_FACTOR)
    }

    fn cost(&self, problem: &Problem, settings: &Settings, want: Want) -> f64 {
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
            let (deviations, density) = sizes(problem, settings);
            let plan = Plan::new(&Frame::new(problem, Span::Reachable(deviations)), density);
            price = price.max(1e-3 * plan.work(level));
        }
        match want {
            Want::Price | Want::Delta => price,
            Want::Greeks | Want::SecondOrder => 2.0 * price,
            Want::Boundary | Want::Exercise => 2000.0 + 40.0 * price,
        }
    }

    fn solve(&self, problem: &Problem, settings: &Settings, want: Want) -> Result<Solution, Error> {
        if zero_volatility::applies(problem) {
            return zero_volatility::solve(problem, want, |near| {
                self.solve(near, settings, Want::Boundary)
            });
        }
        let mut solution = converge(problem, settings, want)?;
        if want.policy() {
            let (mut policy, odds) = (region::policy(problem, settings)?, solution.policy.take());
            if let Some(odds) = odds {
                policy.probability = odds.probability;
                let dates = policy.dates.iter_mut().zip(odds.dates);
                dates.for_each(|(date, odds)| date.probability = odds.probability);
            }
            solution.policy = Some(policy);
        }
        Ok(solution)
    }
}

/// The price and what follows from the spot's own distribution: all but the exercise region.
pub(crate) fn converge(
    problem: &Problem,
    settings: &Settings,
    want: Want,
) -> Result<Solution, Error> {
    let (deviations, density) = sizes(problem, settings);
    let frame = Frame::new(problem, Span::Reachable(deviations));
    let plan = Plan::new(&frame, density);
    let follow = want.risks() || want == Want::Exercise;
    let tolerance = Promise::ONE_FACTOR.tolerances(settings.accuracy, problem).price;
    let mut convergence = Convergence::new(tolerance, plan.earnings(problem), density.nodes);
    let (mut level, mut extra) = (0, settings.refinement);
    let passages = loop {
        let passages = backward::pass(&frame, &plan, settings, level, follow && level >= 2)?;
        convergence.add(Reading::new(&frame, &passages));
        let work = plan.work(level + 1);
        let done =
            convergence.meets_promise() && (convergence.is_polished() || work > POLISHING_WORK);
        let most = if convergence.is_lost(problem) { POLISHING_WORK } else { MOST_WORK };
        let exhausted =
            level == DEEPEST_LEVEL || work > most * 4_f64.powi(settings.refinement.into());
        if level >= 2 && (exhausted || (done && extra == 0)) {
            break passages;
        }
        extra -= u8::from(done);
        level += 1;
    };
    let mut solution = Solution { numerical: true, ..convergence.solution(problem) };
    // Beyond this the payoff's eᶻ leaves the range of numbers within the window.
    if frame.cash_heavy && frame.diffusivity * problem.expiry > 150.0 {
        solution.errors.price = Some(f64::INFINITY);
    }
    if follow && solution.exercise_now {
        let dates = vec![Default::default(); problem.dates.len()];
        solution.risks = Some(Risks { dates, ..Risks::default() });
        solution.policy = Some(Policy { probability: 1.0, ..Policy::default() });
    } else if follow {
        let account = Account::new(&frame, settings, &passages)?;
        let dates = account
            .at_dates
            .iter()
            .map(|&probability| super::DateExercise { band: None, probability });
        solution.policy = Some(Policy {
            dates: dates.collect(),
            probability: account.probability,
            ..Policy::default()
        });
        let mut risks = account.risks(solution.delta);
        if problem.is_convex() {
            risks.vega = risks.vega.max(0.0);
        }
        solution.risks = Some(risks);
    }
    Ok(solution)
}

/// How many deviations the grids cover, and how fine the first of them is.
fn sizes(problem: &Problem, settings: &Settings) -> (f64, Density) {
    let (deviations, nodes, steps) = match settings.accuracy {
        Accuracy::Fast => (5.0, 3.0, 3.0),
        Accuracy::Standard => (5.4, 4.0, 5.0),
        Accuracy::High => (5.9, 5.0, 7.0),
    };
    let deviations: f64 = deviations + 0.5 * f64::from(settings.refinement);
    // Negative rates make the tails worth more than the strike and the spot.
    let least = problem
        .curve
        .forward_range(problem.expiry)
        .0
        .min(problem.yields.forward_range(problem.expiry).0);
    let inflation = (-2.0 * least * problem.expiry).max(0.0);
    // Far out of the money the paths that pay are rare. Following them keeps the premium's digits.
    let (spot, net_strike) = (problem.lognormal_spot(), problem.strike - problem.escrow);
    let cash: f64 = problem.dates.iter().map(|date| problem.jump(date)).sum();
    let forward = (spot * problem.kept() - cash) * problem.log_growth(problem.expiry).exp();
    let distance = |share: f64, strike: f64| problem.sign() * (strike / share.max(0.0)).ln();
    let distance = distance(spot, net_strike).min(distance(forward, problem.strike));
    let rarity = distance / (problem.volatility() * problem.expiry.sqrt());
    let rarity = if rarity > 0.0 { rarity.min(9.0) } else { 0.0 };
    let deviations = (deviations * deviations + inflation).sqrt().max(rarity.hypot(4.5));
    (deviations, Density { nodes, steps, closest: 1.0 })
}
