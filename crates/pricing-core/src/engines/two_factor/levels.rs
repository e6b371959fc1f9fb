//! The sizes of the grids. Each level is finer than the last in all three directions, and twice as fine
//! as the one before that. An aspect shares the nodes out between the price and the rate.

use super::grid::Grid;
use super::plan::{Plan, Size};
use crate::models::hull_white::HullWhite;
use crate::problem::Problem;
use crate::solution::Settings;
use crate::{Accuracy, Error};

/// How fine each level is. Two levels up is twice as fine.
pub(super) const FINENESS: [usize; 12] = [2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96];
/// The density of rates per unit of fineness, for each aspect.
const ASPECTS: [f64; 10] = [0.36, 0.5, 0.72, 1.0, 1.45, 2.0, 2.9, 4.0, 5.8, 8.0];
const UNIT_ASPECT: usize = 3;
/// From this aspect on the rate decides exercise, so the prices are less dense and the steps more.
const RATE_LED: usize = 5;
/// The most nodes at one level: 25 MB.
const MAX_NODES: f64 = 6e5;
/// Nanoseconds for one node and step.
const NODE_COST: f64 = 2.5;
/// Above each of these deviations of the integrated rate, an option typically needs denser rates.
const HARDNESS: [f64; 3] = [0.02, 0.06, 0.2];

/// One grid of the refinement.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Shape {
    /// Indices of [`FINENESS`] and of [`ASPECTS`].
    pub index: usize,
    pub aspect: usize,
}

impl Shape {
    pub fn size(self) -> Size {
        let fineness = FINENESS[self.index];
        let rate = ASPECTS[self.aspect] * fineness as f64;
        let (price, steps) = if self.aspect < RATE_LED { (6.0, 2) } else { (4.0, 3) };
        Size { price: price * fineness as f64, rate, time: steps * fineness }
    }
}

impl Size {
    /// Roughly the nanoseconds that the grid takes; infinite if it leaves no memory for `kept` copies of
    /// its values. A copy holds one number for each node, and the grid five.
    pub fn work(self, plan: &Plan, kept: usize) -> f64 {
        let (nodes, steps) = plan.extent(self);
        let fits = nodes * (1.0 + 0.2 * kept as f64) <= MAX_NODES;
        if fits { NODE_COST * nodes * steps } else { f64::INFINITY }
    }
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
    let level = Shape { index: index + hardness.saturating_sub(1), aspect: 2 * hardness };
    let (nodes, steps) = Plan::around_spot(problem).extent(level.size());
    let bonds = if problem.escrow > 0.0 { problem.dates.len() as f64 } else { 0.0 };
    200.0 + 1.6 * ((1e-3 * NODE_COST * nodes * steps).min(1e6) + 0.05 * bonds * steps)
}

/// The aspect at which the rate's spacing costs about as much error as the price's and the time's.
pub(super) fn first_aspect(
    problem: &Problem,
    plan: &Plan,
    settings: &Settings,
) -> Result<usize, Error> {
    /// What halving the other two changes on a typical option, as a share of the scale. On any one
    /// option their errors can cancel.
    const TYPICAL: f64 = 6e-5;
    // Nodes that all three grids share, about half a deviation apart.
    let sample = |others: usize, rate: usize| {
        let size = Shape { index: 0, aspect: UNIT_ASPECT }.size().refined(others, rate);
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

/// The same for a hard option, from the errors that extrapolation leaves at the level `fine`.
pub(super) fn reviewed_aspect(
    problem: &Problem,
    plan: &Plan,
    fine: Shape,
    settings: &Settings,
) -> Result<usize, Error> {
    let limit = |others, rate| {
        let [coarse, fine] = [Shape { index: fine.index - 2, ..fine }, fine].map(|level| {
            Ok::<_, Error>(
                Grid::new(problem, plan, level.size().refined(others, rate))
                    .solve(settings)?
                    .price(),
            )
        });
        Ok::<_, Error>((4.0 * fine? - coarse?) / 3.0)
    };
    let base = limit(1, 1)?;
    let ratio = ((limit(1, 2)? - base) / (limit(2, 1)? - base)).abs();
    // Each aspect is √2 times the last, and divides the rate's part by 2 to 4.
    let shift = (ratio.ln() / 3.0_f64.ln()).clamp(-2.0, 4.0) as isize;
    Ok(fine.aspect.saturating_add_signed(shift).min(ASPECTS.len() - 1))
}
