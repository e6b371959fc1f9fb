//! The Gaussian convolution step: the exact solution of the heat equation from one grid to another,
//! through expiry or an ex-date.
//!
//! ```text
//! U(t, z) = ∫ U(t′, y) · n((y − z)/s) dy/s,      s² = σ²(t′ − t)
//! ```
//!
//! The integral is the trapezoid rule, with Euler–Maclaurin terms at kinks. The value is sampled
//! evenly in z *after* a cash drop, and those samples are integrated where they lie before it. So the
//! features that a drop squeezes together need no finer grid.

use super::grid::{Grid, Slice};
use super::kinks::positive_part;
use super::plan::SMOOTHING_CELLS;
use super::transform::{CashDrop, Transform};
use crate::math::convolve::{Gaussian, NODES_PER_DEVIATION};
use crate::math::vector::{self as v, LANES, vectorized};

/// For the sake of a kink, an integrand's cells are at least these fractions of what the Gaussian
/// needs, over the nodes per deviation: across a date, and where a drop takes the whole share.
const FINEST_FOR_KINK: f64 = 0.25;
const FINEST_FOR_ABSORPTION: f64 = 0.1;
/// To resolve eᶻ itself, no cell is wider than this over the nodes per deviation.
const WIDEST_CELL: f64 = 2.0;

/// Where a convolution goes, and how finely.
pub(super) struct Setup<'a> {
    pub transform: &'a Transform<'a>,
    /// The value at `late`, after any drop then; `None` at expiry.
    pub source: Option<&'a Slice>,
    pub late: f64,
    /// The ex-date at `late`, if the convolution passes one.
    pub date: Option<usize>,
    pub early: f64,
    pub target: Grid,
    /// Nodes per deviation of the share's distribution, for a function with a kink.
    pub kink_nodes: f64,
    pub most_nodes: f64,
    /// At how many deviations the Gaussian is cut off.
    pub cutoff: f64,
}

/// Samples of the value just before the convolution's later time.
#[derive(Debug, Clone, Default)]
pub(super) struct Integrand {
    /// The nodes, in z after the drop, and the value there.
    pub grid: Grid,
    pub continuation: Vec<f64>,
    /// At expiry, the payoff of which `continuation` is the positive part.
    pub payoff: Option<Vec<f64>>,
    /// Each node in z before the drop, and the derivative of that in z after it.
    pub at: Vec<f64>,
    pub jacobian: Vec<f64>,
    /// For a call: what exercise before the drop gains, times `jacobian`.
    pub gain: Option<Vec<f64>>,
}

/// Absorption at zero: the part of the value that lies where a cash drop takes the whole share.
#[derive(Debug, Clone, Default)]
pub(super) enum Absorption {
    /// It lies beyond the grid, or is worthless.
    #[default]
    None,
    /// A put is worth this much there. The integrand adds the difference from it elsewhere.
    Constant(f64),
    /// A call struck below the cash is exercised there: these samples of its payoff cover all
    /// prices, and the integrand adds the difference from them.
    Exercise(Grid, Vec<f64>),
}

#[derive(Debug, Clone)]
pub(super) struct Convolution {
    pub time: f64,
    pub date: Option<usize>,
    pub integrand: Integrand,
    pub absorption: Absorption,
    pub gaussian: Gaussian,
    /// The mean of the step from each node of the target grid.
    pub means: Vec<f64>,
    /// The ratio of a call's units before and after the drop, over `jacobian`; `None` for a put.
    units: Option<f64>,
}

impl Convolution {
    /// The convolution, and the value that it gives on the target grid.
    pub fn new(setup: &Setup) -> (Self, Vec<f64>) {
        let Setup { transform, late, date, target, .. } = *setup;
        let drop = date.and_then(|date| transform.periods[date].drop);
        let variance = 2.0 * transform.diffusivity * (late - setup.early);
        let mut gaussian = setup.gaussian(variance.sqrt().max(SMOOTHING_CELLS * target.step));
        let (low, high) = (target.z(0.0), target.z((target.len - 1) as f64));
        let before = (low - gaussian.width(), high + gaussian.width());
        let (after, squeeze, clipped) = through(transform, drop, before);
        let (grid, widest) = setup.integrand_grid(after, gaussian.deviation, squeeze);
        gaussian = setup.gaussian(gaussian.deviation.max(widest * NODES_PER_DEVIATION));

        let units = (transform.side < 0.0).then(|| drop.map_or(1.0, |drop| drop.left().recip()));
        // Where the grids force a wider step than the time allows, the share still keeps its mean.
        let shift = 0.5 * (variance - gaussian.deviation.powi(2));
        let means = (0..target.len).map(|node| target.z(node as f64) + shift).collect();
        let (integrand, absorption) = (setup.integrand(grid, drop), Absorption::None);
        let mut convolution =
            Self { time: late, date, integrand, absorption, gaussian, means, units };
        if clipped {
            convolution.absorption = setup.absorption(before, gaussian.deviation);
        }
        let values = convolution.integrate(setup);
        (convolution, values)
    }

    /// The weight of the value after the drop at this node, in the value before it.
    pub fn conversion(&self, node: usize) -> f64 {
        self.units.map_or(1.0, |units| units * self.integrand.jacobian[node])
    }

    fn integrate(&mut self, setup: &Setup) -> Vec<f64> {
        let (integrand, transform) = (&self.integrand, setup.transform);
        let base = if let Absorption::Constant(value) = self.absorption { value } else { 0.0 };
        let continuation = integrand.continuation.iter().zip(&integrand.jacobian).enumerate();
        let mut masses: Vec<f64> = continuation
            .map(|(node, (continuation, jacobian))| {
                (continuation * self.conversion(node) - base) * jacobian
            })
            .collect();
        if let Some(date) = setup.exercise_date() {
            let payoff = transform.payoff(date, self.time);
            let mut gain = masses.clone();
            vectorized!(simd => for at in (0..gain.len()).step_by(LANES) {
                let pays = payoff.of(v::exp(v::load(simd, &integrand.at, at)));
                let more = pays * v::load(simd, &integrand.jacobian, at) - v::load(simd, &masses, at);
                v::store(more, &mut gain, at);
            });
            let covered = matches!(self.absorption, Absorption::Exercise(..));
            for ((mass, part), gain) in masses.iter_mut().zip(positive_part(&gain)).zip(&gain) {
                *mass = part + if covered { -gain } else { *mass };
            }
            self.integrand.gain = Some(gain);
        }
        self.add_pasting_terms(setup, &mut masses);
        masses.iter_mut().for_each(|mass| *mass *= self.integrand.grid.step);
        let step = Some(setup.target.step);
        let mut values = self.gaussian.spread(&self.integrand.at, &masses, &self.means, step);
        if let Absorption::Exercise(grid, payoff) = &self.absorption {
            let more =
                self.gaussian.spread(&grid.nodes(), &positive_part(payoff), &self.means, step);
            values.iter_mut().zip(more).for_each(|(value, more)| *value += more * grid.step);
        }
        values.iter_mut().for_each(|value| *value = (*value + base).max(0.0));
        values
    }

    /// The Euler–Maclaurin term for the jump in the second derivative at an exercise boundary.
    fn add_pasting_terms(&self, setup: &Setup, masses: &mut [f64]) {
        let (Some(source), integrand) = (setup.source, &self.integrand) else { return };
        for pasting in &source.pastings {
            let place = integrand.grid.place(source.grid.z(pasting.place));
            let node = if pasting.inward > 0.0 { place.ceil() } else { place.floor() };
            let (alpha, index) = ((node - place).abs(), node as usize);
            let continuation =
                |index: usize| integrand.gain.as_ref().is_none_or(|gain| gain[index] <= 0.0);
            if node >= 0.0 && index < masses.len() && continuation(index) {
                let square = pasting.square * (integrand.grid.step / source.grid.step).powi(2);
                let weight = self.conversion(index) * integrand.jacobian[index];
                masses[index] += weight * square * alpha * (alpha - 0.5) * (alpha - 1.0) / 3.0;
            }
        }
    }
}

/// A range of z taken through a drop: the range after it, the most by which the drop squeezes it,
/// and whether part of it was absorbed at zero.
fn through(
    transform: &Transform,
    drop: Option<CashDrop>,
    range: (f64, f64),
) -> ((f64, f64), f64, bool) {
    let Some(drop) = drop else { return (range, 1.0, false) };
    let turned =
        |(low, high): (f64, f64)| if transform.side > 0.0 { (low, high) } else { (-high, -low) };
    let ((bottom, top), lowest) = (turned(range), drop.lowest());
    let (low, high) = (drop.after(bottom), drop.after(top));
    let squeeze = (high - top).exp() * drop.left();
    (turned((low.max(lowest), high.max(lowest))), squeeze, low < lowest)
}

impl Setup<'_> {
    fn gaussian(&self, deviation: f64) -> Gaussian {
        let tilt = if self.transform.cash_heavy { deviation } else { 0.0 };
        Gaussian { deviation, cutoff: self.cutoff + tilt }
    }

    /// The date, if a call may be exercised just before it.
    fn exercise_date(&self) -> Option<usize> {
        let problem = self.transform.problem;
        let pays = |&date: &usize| problem.dates[date].cash > 0.0 || problem.dates[date].keep < 1.0;
        self.date.filter(pays).filter(|_| problem.is_call() && self.transform.is_exercised)
    }

    fn kink_spacing(&self) -> f64 {
        (self.transform.problem.volatility() * self.late.sqrt()).min(1.0) / self.kink_nodes
    }

    /// A grid over `range` fine enough for a Gaussian of this deviation, and its widest cell.
    fn integrand_grid(&self, range: (f64, f64), deviation: f64, squeeze: f64) -> (Grid, f64) {
        let mut finest = deviation / NODES_PER_DEVIATION;
        if self.source.is_none() || self.exercise_date().is_some() {
            finest =
                finest.min(self.kink_spacing().max(FINEST_FOR_KINK * finest / self.kink_nodes));
        }
        finest = (finest / squeeze).min(WIDEST_CELL / self.kink_nodes);
        // A whole fraction of the source's step keeps its nodes among the integrand's.
        let aligned = |source: &Slice| source.grid.step / (source.grid.step / finest).ceil();
        let step = self.source.map_or(finest, aligned).max((range.1 - range.0) / self.most_nodes);
        (Grid::covering(range, step), step * squeeze)
    }

    fn integrand(&self, grid: Grid, drop: Option<CashDrop>) -> Integrand {
        let transform = self.transform;
        let (at, jacobian) = (grid.nodes(), vec![1.0; grid.len]);
        let mut integrand = Integrand { grid, at, jacobian, ..Integrand::default() };
        integrand.continuation = match self.source {
            Some(source) => source.resampled(&grid),
            // Exercise just before the drop takes all that expiry could pay.
            None if self.exercise_date().is_some() => vec![0.0; grid.len],
            None => {
                let payoff = self.sampled_payoff(transform.periods.len() - 1, &grid);
                positive_part(integrand.payoff.insert(payoff))
            }
        };
        if let Some(drop) = drop {
            vectorized!(simd => for node in (0..grid.len).step_by(LANES) {
                let (y, jacobian) = drop.before(v::load(simd, &integrand.at, node) * transform.side);
                v::store(y * transform.side, &mut integrand.at, node);
                v::store(jacobian, &mut integrand.jacobian, node);
            });
        }
        integrand
    }

    fn sampled_payoff(&self, period: usize, grid: &Grid) -> Vec<f64> {
        let (payoff, mut values) = (self.transform.payoff(period, self.late), grid.growth());
        values.iter_mut().for_each(|value| *value = payoff.level - payoff.slope * *value);
        values
    }

    fn absorption(&self, range: (f64, f64), deviation: f64) -> Absorption {
        let problem = self.transform.problem;
        if !problem.is_call() {
            return Absorption::Constant(self.transform.absorbed_put(self.late).0);
        }
        let struck_below =
            |&date: &usize| problem.strike * problem.dates[date].keep < problem.dates[date].cash;
        self.exercise_date().filter(struck_below).map_or(Absorption::None, |date| {
            let step = self.kink_spacing().max(FINEST_FOR_ABSORPTION * deviation / self.kink_nodes);
            let grid = Grid::covering(range, step.min(deviation / NODES_PER_DEVIATION));
            Absorption::Exercise(grid, self.sampled_payoff(date, &grid))
        })
    }
}
