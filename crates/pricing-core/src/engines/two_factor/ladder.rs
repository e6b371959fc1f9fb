//! Refines the grid until the price has settled, and says how well it has.
//!
//! Each rung is finer than the last in all three directions, and twice as fine as the one before
//! that, with which it is extrapolated. The error is judged by how far successive extrapolations
//! differ.

use super::grid::{Grid, Reading};
use super::plan::{Plan, Size};
use crate::models::hull_white::HullWhite;
use crate::problem::Problem;
use crate::solution::{Errors, Promise, Settings, Solution};
use crate::{Accuracy, Error};

/// How fine each rung is. Two rungs up is twice as fine.
const RUNGS: [usize; 12] = [2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96];
/// The density of rates per unit of fineness, for each aspect.
const ASPECTS: [f64; 10] = [0.36, 0.5, 0.72, 1.0, 1.45, 2.0, 2.9, 4.0, 5.8, 8.0];
const UNIT_ASPECT: usize = 3;
/// An option still far from settled at this rung has its aspect chosen again.
const REVIEW_RUNG: usize = 4;
/// Near perfect correlation, rates too dense for the steps can oscillate along the exercise
/// boundary. An error that grows by this factor on a finer grid shows it.
const UNSTABLE: f64 = 4.0;
/// The density of prices, and the multiple of the plan's steps, per unit of fineness.
const BALANCE: (f64, usize) = (6.0, 2);
/// The same from this aspect on, where the rate decides exercise and the price matters less.
const RATE_LED: (usize, (f64, usize)) = (5, (4.0, 3));
/// The most nodes times steps on one rung, about a second's work, and the most nodes: 25 MB.
const MAX_WORK: f64 = 4e8;
const MAX_NODES: f64 = 6e5;
/// Microseconds for one node and step.
const NODE_COST: f64 = 2.5e-3;

/// One grid of the ladder.
#[derive(Debug, Clone, Copy)]
pub(super) struct Level {
    /// Indices of [`RUNGS`] and of [`ASPECTS`].
    pub rung: usize,
    pub aspect: usize,
}

impl Level {
    /// The lowest rung that has one to extrapolate with.
    pub const FIRST_PAIR: usize = 2;

    pub fn size(self) -> Size {
        let fineness = RUNGS[self.rung];
        let rate = ASPECTS[self.aspect] * fineness as f64;
        let (price, steps) = if self.aspect < RATE_LED.0 { BALANCE } else { RATE_LED.1 };
        Size { price: price * fineness as f64, rate, time: steps * fineness }
    }

    /// The rung that is half as fine.
    pub fn halved(self) -> Self {
        Self { rung: self.rung - 2, ..self }
    }

    /// This level or, where it would take too long or `kept` copies of it too much memory, a
    /// coarser one.
    pub fn affordable(mut self, plan: &Plan, kept: usize) -> Self {
        // A copy holds one number for each node, and the grid five.
        let fits = |(nodes, steps): (f64, f64)| {
            nodes * steps <= 0.25 * MAX_WORK && nodes * (1.0 + 0.2 * kept as f64) <= MAX_NODES
        };
        while self.rung > 0 && !fits(plan.extent(self.size())) {
            let by_aspect = self.rung <= Self::FIRST_PAIR && self.aspect > 0;
            *(if by_aspect { &mut self.aspect } else { &mut self.rung }) -= 1;
        }
        self
    }
}

/// Richardson's extrapolation from grids that differ by a factor of two.
pub(super) fn extrapolated(coarse: f64, fine: f64) -> f64 {
    fine + (fine - coarse) / 3.0
}

/// Microseconds for a typical climb on an option like this.
pub(super) fn cost(problem: &Problem, accuracy: Accuracy) -> f64 {
    let model = HullWhite::of(problem);
    let sway = (2.0 * model.convexity(problem.expiry)).sqrt();
    let hardness = [0.02, 0.06, 0.2].iter().filter(|&&limit| sway > limit).count();
    let rung = match accuracy {
        Accuracy::Fast => 2,
        Accuracy::Standard => 4,
        Accuracy::High => 5,
    };
    let level = Level { rung: rung + hardness.saturating_sub(1), aspect: 2 * hardness };
    let (nodes, steps) = Plan::around_spot(problem).extent(level.size());
    let bonds = if problem.escrow > 0.0 { problem.dates.len() as f64 } else { 0.0 };
    200.0 + 1.6 * (NODE_COST * (nodes * steps).min(MAX_WORK) + 0.05 * bonds * steps)
}

/// The price, delta and gamma, and the level at which they settled or came nearest to it.
pub(super) fn climb(
    problem: &Problem,
    plan: &Plan,
    settings: &Settings,
) -> Result<(Solution, Level), Error> {
    let mut aspect = first_aspect(problem, plan, settings)?;
    let tolerance = Promise::TWO_FACTOR.tolerances(settings.accuracy, problem).price;
    let (mut readings, mut reviewed) = (Vec::new(), false);
    let (mut extra_rungs, mut best) = (2 * settings.refinement, None::<(Solution, Level)>);
    loop {
        let level = Level { rung: readings.len(), aspect };
        readings.push(Grid::new(problem, plan, level.size()).solve(settings)?);
        let [.., coarse, _, fine] = &readings[..] else { continue };
        let (error, next) = (error(&readings), Level { rung: level.rung + 1, aspect });
        let solution = combined(problem, coarse, fine, error);
        let done = error <= tolerance && level.rung >= least_rung(settings.accuracy);
        let least = best.as_ref().and_then(|(best, _)| best.errors.price).unwrap_or(f64::INFINITY);
        let unstable = error > UNSTABLE * least.max(tolerance) && level.rung > REVIEW_RUNG;
        let kept = best.take().filter(|_| !done && error > 2.0 * least);
        let latest = best.insert(kept.unwrap_or((solution, level)));
        let enough = done && extra_rungs == 0;
        extra_rungs = extra_rungs.saturating_sub(done.into());
        if unstable && aspect >= 2 {
            aspect -= 2;
        } else if enough || !worth_trying(plan, next, error / tolerance, settings) {
            return Ok(latest.clone());
        } else if !reviewed && level.rung == REVIEW_RUNG && error > 4.0 * tolerance {
            reviewed = true;
            aspect = reviewed_aspect(problem, plan, level, &readings, settings)?;
        }
        if aspect != level.aspect {
            reviewed = true;
            readings.clear();
        }
    }
}

/// Coarse grids can agree by chance, on an error that matters at this accuracy.
fn least_rung(accuracy: Accuracy) -> usize {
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
        let size = Level { rung: 0, aspect: UNIT_ASPECT }.size().refined(others, rate);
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
    readings: &[Reading],
    settings: &Settings,
) -> Result<usize, Error> {
    let fine = Level { rung: level.rung - 1, ..level };
    let price = |level: Level, others: usize, rate: usize| {
        let reading =
            Grid::new(problem, plan, level.size().refined(others, rate)).solve(settings)?;
        Ok::<_, Error>(reading.solution.price)
    };
    let base =
        extrapolated(readings[fine.rung - 2].solution.price, readings[fine.rung].solution.price);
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
    if level.rung == RUNGS.len() {
        return false;
    }
    let (nodes, steps) = plan.extent(level.size());
    let allowance = f64::from(1_u32 << (2 * settings.refinement));
    let room = allowance * MAX_WORK / (nodes * steps);
    // At best the error falls as the work to the power of 4/3.
    let hopeful = excess < 10.0 * room.powf(4.0 / 3.0);
    nodes <= allowance * MAX_NODES && room >= if hopeful { 1.0 } else { 20.0 }
}

/// A bound on the error of the last extrapolation, from three readings or more.
fn error(readings: &[Reading]) -> f64 {
    let top = readings.len() - 1;
    let price = |rung: usize| readings[rung].solution.price;
    let best = |rung: usize| match rung {
        0 => price(0),
        1 => price(1) + 0.8 * (price(1) - price(0)),
        _ => extrapolated(price(rung - 2), price(rung)),
    };
    let change = |back: usize| (best(top) - best(top - back)).abs();
    let error = 2.0 * change(1) + 0.8 * change(2) + 0.2 * readings[top].roughness;
    if error.is_nan() { f64::INFINITY } else { error }
}

fn combined(problem: &Problem, coarse: &Reading, fine: &Reading, error: f64) -> Solution {
    let price = extrapolated(coarse.solution.price, fine.solution.price);
    let intrinsic = if problem.is_american() { problem.intrinsic() } else { 0.0 };
    if intrinsic > 0.0 && (fine.solution.exercise_now || price <= intrinsic) {
        let delta = problem.sign();
        return Solution {
            price: intrinsic,
            delta,
            errors: Errors::of_price(error),
            exercise_now: true,
            ..Solution::default()
        };
    }
    // Differences that straddle the exercise boundary follow no power of the spacing.
    let coarse = if coarse.straddles { &fine.solution } else { &coarse.solution };
    let delta = problem.sign() * extrapolated(coarse.delta, fine.solution.delta);
    let gamma = extrapolated(coarse.gamma, fine.solution.gamma);
    Solution {
        price: if price < 0.0 { 0.0 } else { price },
        delta: problem.sign() * delta.max(0.0),
        gamma: if problem.is_convex() { gamma.max(0.0) } else { gamma },
        errors: Errors::of_price(error),
        ..Solution::default()
    }
}
