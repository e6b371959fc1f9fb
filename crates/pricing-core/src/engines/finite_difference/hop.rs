//! An exact Gaussian step from one grid to another, through expiry or an ex-date.
//!
//! The value is sampled evenly in z *after* a cash drop, and those samples are integrated where
//! they lie before it. So the features that a drop squeezes together need no finer grid.

use super::frame::{CashDrop, Frame};
use super::grid::{Grid, Slice};
use super::kinks::positive_part;
use super::plan::HOP_CELLS;
use crate::math::convolve::{Gaussian, NODES_PER_DEVIATION};
use crate::math::vector::{self as v, LANES, vectorized};

/// Where a hop goes, and how finely.
pub(super) struct Route<'a> {
    pub frame: &'a Frame<'a>,
    /// The value at `late`, after any drop then; `None` at expiry.
    pub source: Option<&'a Slice>,
    pub late: f64,
    /// The ex-date at `late`, if the hop passes one.
    pub date: Option<usize>,
    pub early: f64,
    pub target: Grid,
    /// Nodes per deviation of the share's distribution, for a function with a kink.
    pub kink_nodes: f64,
    pub most_nodes: f64,
    /// How many of its deviations the Gaussian is followed.
    pub reach: f64,
}

/// Samples of the value just before the hop's later time.
#[derive(Debug, Clone, Default)]
pub(super) struct Sheet {
    /// The nodes, in z after the drop, and the value there.
    pub grid: Grid,
    pub held: Vec<f64>,
    /// At expiry, the payoff of which `held` is the positive part.
    pub payoff: Option<Vec<f64>>,
    /// Each node in z before the drop, and the derivative of that in z after it.
    pub at: Vec<f64>,
    pub stretch: Vec<f64>,
    /// For a call: what exercise before the drop gains, times `stretch`.
    pub gain: Option<Vec<f64>>,
}

/// The part of the value that lies where a cash drop takes the whole share.
#[derive(Debug, Clone, Default)]
pub(super) enum Ruin {
    /// It is out of reach, or worthless.
    #[default]
    None,
    /// A put is worth this much there. The sheet adds the difference from it elsewhere.
    Constant(f64),
    /// A call struck below the cash is exercised there: these samples of its payoff cover all
    /// prices, and the sheet adds the difference from them.
    Exercise(Grid, Vec<f64>),
}

#[derive(Debug, Clone)]
pub(super) struct Hop {
    pub time: f64,
    pub date: Option<usize>,
    pub sheet: Sheet,
    pub ruin: Ruin,
    pub gaussian: Gaussian,
    /// The mean of the step from each node of the target grid.
    pub means: Vec<f64>,
    /// The ratio of a call's units before and after the drop, over `stretch`; `None` for a put.
    units: Option<f64>,
}

impl Hop {
    /// The hop, and the value that it gives on the target grid.
    pub fn new(route: &Route) -> (Self, Vec<f64>) {
        let Route { frame, late, date, target, .. } = *route;
        let drop = date.and_then(|date| frame.periods[date].drop);
        let variance = 2.0 * frame.diffusivity * (late - route.early);
        let mut gaussian = route.gaussian(variance.sqrt().max(HOP_CELLS * target.step));
        let (low, high) = (target.z(0.0), target.z((target.len - 1) as f64));
        let before = (low - gaussian.width(), high + gaussian.width());
        let (after, squeeze, clipped) = through(frame, drop, before);
        let (grid, widest) = route.sheet_grid(after, gaussian.deviation, squeeze);
        gaussian = route.gaussian(gaussian.deviation.max(widest * NODES_PER_DEVIATION));

        let units = (frame.side < 0.0).then(|| drop.map_or(1.0, |drop| drop.left().recip()));
        // Where the grids force a wider step than the time allows, the share still keeps its mean.
        let shift = 0.5 * (variance - gaussian.deviation.powi(2));
        let means = (0..target.len).map(|node| target.z(node as f64) + shift).collect();
        let (sheet, ruin) = (route.sheet(grid, drop), Ruin::None);
        let mut hop = Self { time: late, date, sheet, ruin, gaussian, means, units };
        if clipped {
            hop.ruin = route.ruin(before, gaussian.deviation);
        }
        let values = hop.integrate(route);
        (hop, values)
    }

    /// The weight of the value after the drop at this node, in the value before it.
    pub fn conversion(&self, node: usize) -> f64 {
        self.units.map_or(1.0, |units| units * self.sheet.stretch[node])
    }

    fn integrate(&mut self, route: &Route) -> Vec<f64> {
        let (sheet, frame) = (&self.sheet, route.frame);
        let base = if let Ruin::Constant(value) = self.ruin { value } else { 0.0 };
        let held = sheet.held.iter().zip(&sheet.stretch).enumerate();
        let mut masses: Vec<f64> = held
            .map(|(node, (held, stretch))| (held * self.conversion(node) - base) * stretch)
            .collect();
        if let Some(date) = route.exercise_date() {
            let payoff = frame.payoff(date, self.time);
            let mut gain = masses.clone();
            vectorized!(simd => for at in (0..gain.len()).step_by(LANES) {
                let pays = payoff.of(v::exp(v::load(simd, &sheet.at, at)));
                let more = pays * v::load(simd, &sheet.stretch, at) - v::load(simd, &masses, at);
                v::store(more, &mut gain, at);
            });
            let covered = matches!(self.ruin, Ruin::Exercise(..));
            for ((mass, part), gain) in masses.iter_mut().zip(positive_part(&gain)).zip(&gain) {
                *mass = part + if covered { -gain } else { *mass };
            }
            self.sheet.gain = Some(gain);
        }
        self.add_bends(route, &mut masses);
        masses.iter_mut().for_each(|mass| *mass *= self.sheet.grid.step);
        let step = Some(route.target.step);
        let mut values = self.gaussian.spread(&self.sheet.at, &masses, &self.means, step);
        if let Ruin::Exercise(grid, payoff) = &self.ruin {
            let more =
                self.gaussian.spread(&grid.nodes(), &positive_part(payoff), &self.means, step);
            values.iter_mut().zip(more).for_each(|(value, more)| *value += more * grid.step);
        }
        values.iter_mut().for_each(|value| *value = (*value + base).max(0.0));
        values
    }

    /// The Euler–Maclaurin term for the jump in the second derivative at an exercise boundary.
    fn add_bends(&self, route: &Route, masses: &mut [f64]) {
        let (Some(source), sheet) = (route.source, &self.sheet) else { return };
        for bend in &source.bends {
            let place = sheet.grid.place(source.grid.z(bend.place));
            let node = if bend.inward > 0.0 { place.ceil() } else { place.floor() };
            let (alpha, index) = ((node - place).abs(), node as usize);
            let held = |index: usize| sheet.gain.as_ref().is_none_or(|gain| gain[index] <= 0.0);
            if node >= 0.0 && index < masses.len() && held(index) {
                let square = bend.square * (sheet.grid.step / source.grid.step).powi(2);
                let weight = self.conversion(index) * sheet.stretch[index];
                masses[index] += weight * square * alpha * (alpha - 0.5) * (alpha - 1.0) / 3.0;
            }
        }
    }
}

/// A range of z taken through a drop: the range after it, the most by which the drop squeezes it,
/// and whether part of it was lost.
fn through(frame: &Frame, drop: Option<CashDrop>, range: (f64, f64)) -> ((f64, f64), f64, bool) {
    let Some(drop) = drop else { return (range, 1.0, false) };
    let turned =
        |(low, high): (f64, f64)| if frame.side > 0.0 { (low, high) } else { (-high, -low) };
    let ((bottom, top), lowest) = (turned(range), drop.lowest());
    let (low, high) = (drop.after(bottom), drop.after(top));
    let squeeze = (high - top).exp() * drop.left();
    (turned((low.max(lowest), high.max(lowest))), squeeze, low < lowest)
}

impl Route<'_> {
    fn gaussian(&self, deviation: f64) -> Gaussian {
        let tilt = if self.frame.cash_heavy { deviation } else { 0.0 };
        Gaussian { deviation, reach: self.reach + tilt }
    }

    /// The date, if a call may be exercised just before it.
    fn exercise_date(&self) -> Option<usize> {
        let problem = self.frame.problem;
        let pays = |&date: &usize| problem.dates[date].cash > 0.0 || problem.dates[date].keep < 1.0;
        self.date.filter(|_| problem.is_call() && problem.is_american()).filter(pays)
    }

    fn kink_spacing(&self) -> f64 {
        (self.frame.problem.volatility() * self.late.sqrt()).min(1.0) / self.kink_nodes
    }

    /// A grid over `range` fine enough for a Gaussian of this deviation, and its widest cell.
    fn sheet_grid(&self, range: (f64, f64), deviation: f64, squeeze: f64) -> (Grid, f64) {
        let mut finest = deviation / NODES_PER_DEVIATION;
        if self.source.is_none() || self.exercise_date().is_some() {
            finest = finest.min(self.kink_spacing().max(0.25 * finest / self.kink_nodes));
        }
        finest = (finest / squeeze).min(2.0 / self.kink_nodes);
        // A whole fraction of the source's step keeps its nodes among the sheet's.
        let aligned = |source: &Slice| source.grid.step / (source.grid.step / finest).ceil();
        let step = self.source.map_or(finest, aligned).max((range.1 - range.0) / self.most_nodes);
        (Grid::covering(range, step), step * squeeze)
    }

    fn sheet(&self, grid: Grid, drop: Option<CashDrop>) -> Sheet {
        let frame = self.frame;
        let (at, stretch) = (grid.nodes(), vec![1.0; grid.len]);
        let mut sheet = Sheet { grid, at, stretch, ..Sheet::default() };
        sheet.held = match self.source {
            Some(source) => source.resampled(&grid),
            // Exercise just before the drop takes all that expiry could pay.
            None if self.exercise_date().is_some() => vec![0.0; grid.len],
            None => {
                let payoff = self.sampled_payoff(frame.periods.len() - 1, &grid);
                positive_part(sheet.payoff.insert(payoff))
            }
        };
        if let Some(drop) = drop {
            vectorized!(simd => for node in (0..grid.len).step_by(LANES) {
                let (y, stretch) = drop.before(v::load(simd, &sheet.at, node) * frame.side);
                v::store(y * frame.side, &mut sheet.at, node);
                v::store(stretch, &mut sheet.stretch, node);
            });
        }
        sheet
    }

    fn sampled_payoff(&self, period: usize, grid: &Grid) -> Vec<f64> {
        let (payoff, mut values) = (self.frame.payoff(period, self.late), grid.growth());
        values.iter_mut().for_each(|value| *value = payoff.level - payoff.slope * *value);
        values
    }

    fn ruin(&self, range: (f64, f64), deviation: f64) -> Ruin {
        let problem = self.frame.problem;
        if !problem.is_call() {
            return Ruin::Constant(self.frame.ruined(self.late).0);
        }
        let struck_below =
            |&date: &usize| problem.strike * problem.dates[date].keep < problem.dates[date].cash;
        self.exercise_date().filter(struck_below).map_or(Ruin::None, |date| {
            let step = self.kink_spacing().max(0.1 * deviation / self.kink_nodes);
            let grid = Grid::covering(range, step.min(deviation / NODES_PER_DEVIATION));
            Ruin::Exercise(grid, self.sampled_payoff(date, &grid))
        })
    }
}
