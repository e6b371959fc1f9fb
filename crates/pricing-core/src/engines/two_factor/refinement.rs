//! Richardson refinement of the price, delta and gamma.
//!
//! Each level is finer than the last in all three directions, and twice as fine as the one before
//! that, with which it is extrapolated. The error is judged by how far successive extrapolations
//! differ.

use super::grid::{Grid, SpotValues};
use super::limits::{doubt, limit};
use super::plan::{Plan, Size};
use crate::models::hull_white::HullWhite;
use crate::problem::Problem;
use crate::solution::{Errors, Promise, Settings, Solution, Tolerances, Want};
use crate::{Accuracy, Error};

/// How fine each level is. Two levels up is twice as fine.
pub(super) const FINENESS: [usize; 12] = [2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96];
/// The density of rates per unit of fineness, for each aspect.
const ASPECTS: [f64; 10] = [0.36, 0.5, 0.72, 1.0, 1.45, 2.0, 2.9, 4.0, 5.8, 8.0];
const UNIT_ASPECT: usize = 3;
/// An option still far from converged at this level has its aspect chosen again.
const REVIEW_INDEX: usize = 4;
/// Near perfect correlation, rates too dense for the steps can oscillate along the exercise
/// boundary. An error that grows by this factor on a finer grid shows it.
pub(super) const UNSTABLE: f64 = 4.0;
/// The density of prices, and the multiple of the plan's steps, per unit of fineness.
const BALANCE: (f64, usize) = (6.0, 2);
/// The same from this aspect on, where the rate decides exercise and the price matters less.
const RATE_LED: (usize, (f64, usize)) = (5, (4.0, 3));
/// The most nodes times steps at one level, about a second's work, and the most nodes: 25 MB.
const MAX_WORK: f64 = 4e8;
const MAX_NODES: f64 = 6e5;
/// Microseconds for one node and step.
const NODE_COST: f64 = 2.5e-3;

/// Beside a free boundary, the price's error includes this fraction of the second differences across
/// it, and delta's and gamma's the second fraction of gamma over a cell.
const ROUGHNESS: f64 = 0.2;
const STRADDLING: f64 = 0.25;
/// Above each of these deviations of the integrated rate, an option typically needs denser rates.
const HARDNESS: [f64; 3] = [0.02, 0.06, 0.2];
/// A level that is unlikely to keep the promise is tried only if it takes this fraction of the most
/// work. It is unlikely if the error would have to fall ten times faster than it can.
const UNLIKELY: (f64, f64) = (0.05, 10.0);

/// One grid of the refinement.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Level {
    /// Indices of [`FINENESS`] and of [`ASPECTS`].
    pub index: usize,
    pub aspect: usize,
}

impl Level {
    /// The lowest level that has one to extrapolate with.
    pub const FIRST_PAIR: usize = 2;

    pub fn size(self) -> Size {
        let fineness = FINENESS[self.index];
        let rate = ASPECTS[self.aspect] * fineness as f64;
        let (price, steps) = if self.aspect < RATE_LED.0 { BALANCE } else { RATE_LED.1 };
        Size { price: price * fineness as f64, rate, time: steps * fineness }
    }

    /// The next level, unless this is the finest.
    pub fn finer(self) -> Option<Self> {
        (self.index + 1 < FINENESS.len()).then_some(Self { index: self.index + 1, ..self })
    }

    pub fn fits(self, plan: &Plan, kept: usize, work: f64) -> bool {
        self.size().fits(plan, kept, work)
    }

    /// The level that is twice as fine, if there is one.
    pub fn doubled(self) -> Option<Self> {
        self.finer()?.finer()
    }

    /// The level that is half as fine.
    pub fn halved(self) -> Self {
        Self { index: self.index - 2, ..self }
    }

    /// This level or, where it would take too long or `kept` copies of it too much memory, a
    /// coarser one.
    pub fn affordable(mut self, plan: &Plan, kept: usize) -> Self {
        while self.index > 0 && !self.fits(plan, kept, 0.25 * MAX_WORK) {
            let by_aspect = self.index <= Self::FIRST_PAIR && self.aspect > 0;
            *(if by_aspect { &mut self.aspect } else { &mut self.index }) -= 1;
        }
        self
    }
}

impl Size {
    /// Whether the grid takes no more than `work` nodes times steps, and leaves memory for `kept`
    /// copies of its values. A copy holds one number for each node, and the grid five.
    pub fn fits(self, plan: &Plan, kept: usize, work: f64) -> bool {
        let (nodes, steps) = plan.extent(self);
        nodes * steps <= work && nodes * (1.0 + 0.2 * kept as f64) <= MAX_NODES
    }
}

/// Richardson's extrapolation from grids that differ by a factor of two.
fn extrapolated(coarse: f64, fine: f64) -> f64 {
    fine + (fine - coarse) / 3.0
}

/// Microseconds for a typical refinement of an option like this.
pub(super) fn cost(problem: &Problem, accuracy: Accuracy) -> f64 {
    let model = HullWhite::of(problem);
    let rate_deviation = (2.0 * model.convexity(problem.expiry)).sqrt();
    let hardness = HARDNESS.iter().filter(|&&limit| rate_deviation > limit).count();
    let index = match accuracy {
        Accuracy::Fast => 2,
        Accuracy::Standard => 4,
        Accuracy::High => 5,
    };
    let level = Level { index: index + hardness.saturating_sub(1), aspect: 2 * hardness };
    let (nodes, steps) = Plan::around_spot(problem).extent(level.size());
    let bonds = if problem.escrow > 0.0 { problem.dates.len() as f64 } else { 0.0 };
    200.0 + 1.6 * (NODE_COST * (nodes * steps).min(MAX_WORK) + 0.05 * bonds * steps)
}

/// The price, delta and gamma, and the level at which they converged or came nearest to it.
pub(super) fn refine(
    problem: &Problem,
    plan: &Plan,
    settings: &Settings,
) -> Result<(Solution, Level), Error> {
    let mut aspect = first_aspect(problem, plan, settings)?;
    let tolerance = Promise::TWO_FACTOR.tolerances(settings.accuracy, problem).price;
    let (mut results, mut reviewed) = (Vec::new(), false);
    let (mut extra_levels, mut best) = (2 * settings.refinement, None::<(Solution, Level)>);
    loop {
        let level = Level { index: results.len(), aspect };
        results.push(Grid::new(problem, plan, level.size()).solve(settings)?);
        if level.index < Level::FIRST_PAIR {
            continue;
        }
        let (error, next) = (error(problem, &results), Level { index: level.index + 1, aspect });
        let solution = combined(problem, &results);
        let done = error <= tolerance && level.index >= least_index(settings.accuracy);
        let least = best.as_ref().and_then(|(best, _)| best.errors.price).unwrap_or(f64::INFINITY);
        let unstable = error > UNSTABLE * least.max(tolerance) && level.index > REVIEW_INDEX;
        let kept = best.take().filter(|_| !done && error > 2.0 * least);
        let latest = best.insert(kept.unwrap_or((solution, level)));
        let enough = done && extra_levels == 0;
        extra_levels = extra_levels.saturating_sub(done.into());
        if unstable && aspect >= 2 {
            aspect -= 2;
        } else if enough || !worth_trying(plan, next, error / tolerance, settings) {
            return Ok(latest.clone());
        } else if !reviewed && level.index == REVIEW_INDEX && error > 4.0 * tolerance {
            reviewed = true;
            aspect = reviewed_aspect(problem, plan, level, &results, settings)?;
        }
        if aspect != level.aspect {
            reviewed = true;
            results.clear();
        }
    }
}

/// Coarse grids can agree by chance, on an error that matters at this accuracy.
fn least_index(accuracy: Accuracy) -> usize {
    match accuracy {
        Accuracy::Fast => 2,
        Accuracy::Standard => 3,
        Accuracy::High => 4,
    }
}

/// The aspect at which the rate's spacing costs about as much error as the price's and the time's.
fn first_aspect(problem: &Problem, plan: &Plan, settings: &Settings) -> Result<usize, Error> {
    /// What halving the other two changes on a typical option, as a share of the scale. On any one
    /// option their errors can cancel.
    const TYPICAL: f64 = 6e-5;
    // Nodes that all three grids share, about half a deviation apart.
    let sample = |others: usize, rate: usize| {
        let size = Level { index: 0, aspect: UNIT_ASPECT }.size().refined(others, rate);
        let mut grid = Grid::new(problem, plan, size);
        grid.solve(settings).map(|_| grid.samples(6 * others, rate))
    };
    let base = sample(1, 1)?;
    let change = |finer: [f64; 9]| {
        base.iter().zip(finer).map(|(base, finer)| (finer - base).abs()).sum::<f64>() / 9.0
    };
    let (by_rate, typical) = (change(sample(1, 2)?), TYPICAL * problem.scale());
    if by_rate < typical * ASPECTS[0].powi(2) {
        return Ok(0);
    }
    let wanted = (by_rate / (0.5 * change(sample(2, 1)?)).max(typical)).sqrt();
    Ok(ASPECTS.partition_point(|&aspect| aspect < wanted).min(UNIT_ASPECT + 4))
}

/// The same for a hard option, from the errors that extrapolation leaves on finer grids.
fn reviewed_aspect(
    problem: &Problem,
    plan: &Plan,
    level: Level,
    results: &[SpotValues],
    settings: &Settings,
) -> Result<usize, Error> {
    let fine = Level { index: level.index - 1, ..level };
    let price = |level: Level, others: usize, rate: usize| {
        let spot_values =
            Grid::new(problem, plan, level.size().refined(others, rate)).solve(settings)?;
        Ok::<_, Error>(spot_values.solution.price)
    };
    let base =
        extrapolated(results[fine.index - 2].solution.price, results[fine.index].solution.price);
    let change = |others, rate| {
        let finer = extrapolated(price(fine.halved(), others, rate)?, price(fine, others, rate)?);
        Ok::<_, Error>((finer - base).abs())
    };
    // Each aspect is √2 times the last, and divides the rate's part by 2 to 4.
    let shift = ((change(1, 2)? / change(2, 1)?).ln() / 3.0_f64.ln()).clamp(-2.0, 4.0) as isize;
    Ok(level.aspect.saturating_add_signed(shift).min(ASPECTS.len() - 1))
}

/// Whether to go on to this level, when the error so far is `excess` times the tolerance.
fn worth_trying(plan: &Plan, level: Level, excess: f64, settings: &Settings) -> bool {
    if level.index == FINENESS.len() {
        return false;
    }
    let (nodes, steps) = plan.extent(level.size());
    let allowance = settings.work_multiple();
    let room = allowance * MAX_WORK / (nodes * steps);
    // At best the error falls as the work to the power of 4/3.
    let hopeful = excess < UNLIKELY.1 * room.powf(4.0 / 3.0);
    nodes <= allowance * MAX_NODES && room >= if hopeful { 1.0 } else { UNLIKELY.0.recip() }
}

/// Refines further for delta and gamma. The price stays, so that it is the same whatever is wanted.
pub(super) fn refine_delta(
    solution: &mut Solution,
    (problem, plan, mut level): (&Problem, &Plan, Level),
    settings: &Settings,
    tolerances: Tolerances,
) -> Result<(), Error> {
    let solve = |level: Level| Grid::new(problem, plan, level.size()).solve(settings);
    let (mut results, work) = (Vec::new(), 0.5 * MAX_WORK * settings.work_multiple());
    while let Some(next) = level.finer().filter(|next| next.fits(plan, 0, work)) {
        for index in results.len()..=next.index {
            results.push(solve(Level { index, ..next })?);
        }
        let (mut finer, least) =
            (combined(problem, &results), tolerances.excess(solution, Want::Delta));
        (finer.price, finer.errors.price) = (solution.price, solution.errors.price);
        let excess = tolerances.excess(&finer, Want::Delta);
        if excess < least {
            *solution = Solution { numerical: true, ..finer };
        }
        if excess == 0.0 {
            break;
        }
        level = next;
    }
    Ok(())
}

/// A bound on the error of the last extrapolation of the price, from three levels or more.
fn error(problem: &Problem, results: &[SpotValues]) -> f64 {
    let roughness = results.last().map_or(0.0, |finest| finest.roughness);
    let shown = limit(|index| results[index].solution.price, results.len()).error;
    doubt(problem) * shown + ROUGHNESS * roughness
}

/// The limits of the price, delta and gamma, from three levels or more.
fn combined(problem: &Problem, results: &[SpotValues]) -> Solution {
    let [.., coarse, _, fine] = results else { return Solution::default() };
    let limit =
        |result: fn(&Solution) -> f64| limit(|i| result(&results[i].solution), results.len());
    let (price, mut delta, mut gamma) =
        (limit(|s| s.price).value, limit(|s| s.delta), limit(|s| s.gamma));
    // Differences that straddle the free boundary follow no power of the spacing.
    if coarse.straddles {
        let change = |result: fn(&Solution) -> f64| {
            (result(&fine.solution) - result(&coarse.solution)).abs()
        };
        (delta.value, delta.error) = (fine.solution.delta, delta.error.min(change(|s| s.delta)));
        (gamma.value, gamma.error) = (fine.solution.gamma, gamma.error.min(change(|s| s.gamma)));
    }
    let jump = if fine.straddles { STRADDLING * fine.roughness / fine.cell.powi(2) } else { 0.0 };
    let errors = Errors {
        delta: Some(delta.error + jump * fine.cell),
        gamma: Some(gamma.error + jump),
        ..Errors::of_price(error(problem, results))
    };
    let intrinsic = if problem.is_american() { problem.intrinsic() } else { 0.0 };
    if intrinsic > 0.0 && (fine.solution.exercise_now || price <= intrinsic) {
        let delta = problem.sign();
        return Solution {
            price: intrinsic,
            delta,
            errors,
            exercise_now: true,
            ..Solution::default()
        };
    }
    Solution {
        price: if price < 0.0 { 0.0 } else { price },
        delta: problem.sign() * (problem.sign() * delta.value).max(0.0),
        gamma: if problem.is_convex() { gamma.value.max(0.0) } else { gamma.value },
        errors,
        ..Solution::default()
    }
}
