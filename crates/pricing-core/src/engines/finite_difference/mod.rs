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
//! - Each level of refinement halves the cells and the steps of one [`plan`]. Three levels give each
//!   result by [`richardson`] extrapolation, and its error.
//! - Vega, the rhos, the dividend deltas and the probabilities come from the [`adjoint`] of the
//!   scheme (Giles and Glasserman, 2006), vanna and volga from [`volatility_shifts`], and the
//!   exercise [`region`] from grids of its own.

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
mod richardson;
mod time_stepping;
mod transform;
mod volatility_shifts;

use plan::{Density, Plan};
use richardson::{LEAST_LEVELS, Refinement};
use transform::{Span, Transform};

use super::{Engine, Settings, Solution, Want, require_deterministic_rates};
use crate::models::zero_volatility;
use crate::problem::{Problem, VarianceClock};
use crate::solution::{Errors, Promise, Tolerances};
use crate::{Accuracy, Error};

/// No further level is started that would take more than these nanoseconds: for the price, for the
/// other results, once the levels have diverged, and for the digits of a tiny premium.
const PRICE_WORK: f64 = 1.5e9;
const OTHER_WORK: f64 = 1.5e8;
const DIVERGED_WORK: f64 = 2e7;
const DIGITS_WORK: f64 = 5e6;
/// A small premium is refined to this fraction of itself, so that it implies a volatility, down to
/// the second fraction of the price's tolerance.
const RELATIVE_TOLERANCE: f64 = 1e-3;
const TINY_PREMIUM: f64 = 1e-4;
/// Up to these microseconds, an estimate of the cost is checked against the plan.
const PLANNED_COST: f64 = 5000.0;
/// Beyond this σ²T/2, eᶻ overflows within the grid of a call whose value grows with it. Beyond the
/// second, the levels of any call that is exercised early can agree on a wrong price.
const MOST_DIFFUSION: (f64, f64) = (150.0, 300.0);
/// Far out of the money the grids cover the strike, if it is within the first number of deviations,
/// and the paths that pass it, which lie within the second number of its own.
const RAREST_STRIKE: f64 = 9.0;
const BEYOND_STRIKE: f64 = 4.5;
/// Further into the money than this, in log price, the gain from exercise is lost in the scheme's error.
const DEPTH: f64 = 16.0;

pub(crate) struct FiniteDifference;

impl Engine for FiniteDifference {
    fn covers(&self, problem: &Problem) -> Result<(), &'static str> {
        require_deterministic_rates(problem)
    }

    fn promise(&self) -> Option<Promise> {
        Some(Promise::ONE_FACTOR)
    }

    fn depth(&self) -> f64 {
        DEPTH
    }

    fn cost(&self, problem: &Problem, settings: &Settings, want: Want) -> f64 {
        let clock = VarianceClock::new(problem);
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
            let (span, density) = sizes(problem, settings);
            price =
                price.max(1e-3 * Plan::new(&Transform::new(problem, span), density).work(level));
        }
        match want {
            Want::Price | Want::Delta => price,
            Want::Vega | Want::Shifted | Want::Quoted | Want::Greeks => 3.0 * price,
            Want::SecondOrder => 9.0 * price,
            Want::Boundary | Want::Exercise => 2000.0 + 40.0 * price,
        }
    }

    fn solve(&self, problem: &Problem, settings: &Settings, want: Want) -> Result<Solution, Error> {
        if zero_volatility::applies(problem) {
            let boundary_of = |near: &Problem| self.solve(near, settings, Want::Boundary);
            return zero_volatility::solve(problem, want, boundary_of);
        }
        let clock = VarianceClock::new(problem);
        let mut solution = at_spot(&clock, settings, want)?;
        if want.policy() {
            let mut policy = solution.policy.take().unwrap_or_default();
            region::add_to(&mut policy, &clock, settings, want)?;
            solution.policy = Some(policy.on_calendar(&clock));
        }
        Ok(solution)
    }
}

/// All that follows from the spot's own distribution: everything but the exercise region.
///
/// The price is that of the first level that keeps its promise, so it is the same whatever else is
/// wanted. Refinement then goes on for the other results.
fn at_spot(clock: &VarianceClock, settings: &Settings, want: Want) -> Result<Solution, Error> {
    let (span, density) = sizes(&clock.problem, settings);
    let transform = Transform::new(&clock.problem, span);
    let diffusion = transform.diffusivity * clock.problem.expiry;
    let is_exercised_call = clock.problem.is_call() && transform.is_exercised;
    let overflows = (transform.cash_heavy && diffusion > MOST_DIFFUSION.0)
        || (is_exercised_call && diffusion > MOST_DIFFUSION.1);
    let plan = Plan::new(&transform, density);
    let adjoint = want.risks() || want == Want::Exercise;
    let mut levels = Refinement::new(clock, settings, transform, plan, adjoint);
    let tolerance = Promise::ONE_FACTOR.tolerances(settings.accuracy, clock.calendar).price;
    refine_price(&mut levels, tolerance)?;
    let price = levels.price();
    let mut solution = if want == Want::Price && levels.is_decided() {
        levels.solution()
    } else {
        let mut solution = refine_others(&mut levels, want)?;
        if want.risks() && !solution.exercise_now {
            volatility_shifts::complete(&mut solution, &mut levels, want)?;
        }
        solution
    };
    if !solution.exercise_now {
        let through_finer = solution.errors.price.map(|e| e + (solution.price - price.value).abs());
        solution.errors.price = through_finer.map(|error| error.min(price.error));
        solution.price = price.value;
    }
    if overflows {
        solution.errors = Errors::all(f64::INFINITY);
    }
    Ok(solution)
}

fn refine_price(levels: &mut Refinement, tolerance: f64) -> Result<(), Error> {
    let mut extra = levels.settings.refinement;
    loop {
        levels.refine()?;
        if levels.count() < LEAST_LEVELS {
            continue;
        }
        let price = levels.price();
        let digits = (RELATIVE_TOLERANCE * price.value).max(TINY_PREMIUM * tolerance);
        let done = price.error <= tolerance
            && (levels.extrapolation_error() <= digits || !levels.affords(DIGITS_WORK));
        let most = if levels.has_diverged() { DIVERGED_WORK } else { PRICE_WORK };
        if (done && extra == 0) || !levels.affords(most) {
            return Ok(());
        }
        extra -= u8::from(done);
    }
}

/// Refines until every wanted result keeps its promise, and the decision to exercise now is sure.
/// Failing that, gives the solution that came nearest, since rounding grows with refinement.
fn refine_others(levels: &mut Refinement, want: Want) -> Result<Solution, Error> {
    let tolerances = refined_tolerances(levels.clock.calendar, levels.settings);
    let mut best: Option<(f64, Solution)> = None;
    loop {
        let mut solution = levels.solution();
        solution.complete_theta(levels.clock.calendar);
        let excess = tolerances.excess(&solution, want);
        if excess == 0.0 && levels.is_decided() {
            return Ok(solution);
        }
        let nearest =
            best.take().filter(|(least, _)| *least < excess).unwrap_or((excess, solution));
        if levels.would_gain_from_grading() && levels.affords(OTHER_WORK) {
            levels.grade()?;
        } else if levels.affords(OTHER_WORK) && !levels.has_diverged() {
            levels.refine()?;
        } else {
            return Ok(nearest.1);
        }
        best = Some(nearest);
    }
}

/// The promise in the results other than the price, a quarter as wide for each extra refinement.
fn refined_tolerances(problem: &Problem, settings: &Settings) -> Tolerances {
    let tolerances = Promise::ONE_FACTOR.tolerances(settings.accuracy, problem);
    tolerances.tightened(settings.work_multiple())
}

/// The prices that the grids cover, and how fine the first of them is.
fn sizes(problem: &Problem, settings: &Settings) -> (Span, Density) {
    // The tail beyond these deviations is a few percent of the price's tolerance, and with these
    // nodes and steps most options keep the promise at the third level.
    let (deviations, nodes, steps) = match settings.accuracy {
        Accuracy::Fast => (5.0, 3.0, 3.0),
        Accuracy::Standard => (5.4, 4.0, 5.0),
        Accuracy::High => (5.9, 5.0, 7.0),
    };
    let deviations: f64 = deviations + 0.5 * f64::from(settings.refinement);
    // Negative rates make the tails worth more than the strike and the spot.
    let growth = problem.largest_discount_factor().max(problem.largest_yield_discount());
    // Far out of the money the paths that pay are rare. Covering them keeps the premium's digits.
    let (spot, net_strike) = (problem.lognormal_spot(), problem.strike - problem.escrow);
    let cash: f64 = problem.dates.iter().map(|date| problem.jump(date)).sum();
    let forward = (spot * problem.kept() - cash) * problem.log_growth(problem.expiry).exp();
    let distance = |share: f64, strike: f64| problem.sign() * (strike / share.max(0.0)).ln();
    let distance = distance(spot, net_strike).min(distance(forward, problem.strike));
    let rarity = distance / (problem.volatility() * problem.expiry.sqrt());
    let rarity = if rarity > 0.0 { rarity.min(RAREST_STRIKE) } else { 0.0 };
    let deviations =
        (deviations * deviations + 2.0 * growth.ln()).sqrt().max(rarity.hypot(BEYOND_STRIKE));
    (Span::AroundSpot(deviations), Density { nodes, steps, graded: false })
}
