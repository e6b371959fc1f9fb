//! One step of the backward pass: the stage at an ex-date, from the stage after it.
//!
//! Beyond the prices that the share can reach, a stage goes on along its tangent. That keeps it
//! convex, so that the gain from exercise stays concave and has no false roots.

use super::backward::{Chain, Date};
use super::critical::Search;
use super::layout::{Hold, Layout};
use super::stage::{Line, Stage};

const EVERYWHERE: (f64, f64) = (f64::NEG_INFINITY, f64::INFINITY);
/// Above this u, the cash of a tangent would overflow.
const HIGHEST_TANGENT: f64 = 300.0;

/// Where a stage's value is not a line.
#[derive(Debug, Clone, Copy)]
pub(super) struct Bends {
    /// The lowest and highest kink at this date or later, and the time of the last.
    lowest: f64,
    highest: f64,
    horizon: f64,
    /// The value well above them.
    top: Line,
    /// From the strike up to the critical price: the first guess at the date before.
    gap: Option<f64>,
}

impl Bends {
    /// Those of the positive part of a line, paid at `time`.
    pub fn of_payoff(top: Line, time: f64) -> Self {
        let strike = top.strike();
        let lowest = if strike.is_finite() { strike } else { f64::INFINITY };
        Self { lowest, highest: strike, horizon: time, top, gap: None }
    }
}

pub(super) struct Step<'a> {
    chain: &'a Chain<'a>,
    index: usize,
    date: &'a Date,
    hold: Hold<'a>,
    later: Bends,
    /// The time of the stage before, and the deviation of the step from it.
    previous: f64,
    incoming: f64,
    /// The held value is `base` below this range, and `top` above it.
    bent: (f64, f64),
    base: Option<Line>,
    top: Line,
    reach: (f64, f64),
}

impl<'a> Step<'a> {
    pub fn new(
        chain: &'a Chain<'a>,
        next: &'a Stage,
        later: Bends,
        index: usize,
        previous: f64,
    ) -> Self {
        let (date, resolution) = (&chain.dates[index], chain.resolution);
        let to_horizon = chain.kernel(date.time, later.horizon);
        let margin = resolution.deviations * to_horizon.deviation;
        let cash_drift =
            if resolution.near_spot && !chain.cash_heavy { 0.0 } else { to_horizon.drift };
        Self {
            chain,
            index,
            date,
            hold: Hold { next, kernel: chain.kernel(date.time, next.time), drop: date.drop.ln() },
            later,
            previous,
            incoming: chain.kernel(previous, date.time).deviation,
            bent: (
                before_drop(date, later.lowest - to_horizon.drift - margin),
                before_drop(date, later.highest) + cash_drift + margin,
            ),
            base: next.base.map(|line| line.through(date.drop)),
            top: later.top.through(date.drop),
            reach: if resolution.near_spot { date.reach } else { EVERYWHERE },
        }
    }

    /// The stage, and whether it met the tolerance.
    pub fn stage(&self, exercisable: bool) -> (Stage, bool) {
        let exercise = self.date.exercise;
        let beaten = self.top.share >= exercise.share && self.top.cash <= exercise.cash;
        let band = if exercisable && !beaten { self.band() } else { None };
        let mut stage = Stage { date: self.index, time: self.date.time, band, ..Stage::default() };
        let [(lower, _), (upper, _)] = band.unwrap_or([(f64::INFINITY, 0.0); 2]);
        let mut resolved = true;
        if lower > f64::NEG_INFINITY {
            resolved &= self.hold_over(&mut stage, f64::NEG_INFINITY, lower);
        }
        let paying = if lower > f64::NEG_INFINITY { lower } else { exercise.strike() };
        stage.add_piece(Some(exercise), (paying, upper));
        if upper < f64::INFINITY {
            resolved &= self.hold_over(&mut stage, upper, f64::INFINITY);
        }
        (stage, resolved)
    }

    /// Those of the stage that this step made.
    pub fn bends(&self, stage: &Stage) -> Bends {
        let (exercise, later) = (self.date.exercise, self.later);
        let highest = before_drop(self.date, later.highest);
        let held = Bends { highest, top: self.top, ..later };
        let Some([(lower, _), (upper, _)]) = stage.band else { return held };
        if (lower, upper) == EVERYWHERE {
            return Bends::of_payoff(exercise, self.date.time);
        }
        let strike = exercise.strike();
        let first = [lower, strike, upper].into_iter().find(|u| u.is_finite()).unwrap_or(upper);
        let gap = Some(lower - strike).filter(|gap| gap.is_finite());
        let held = Bends { lowest: later.lowest.min(first), gap, ..held };
        if upper == f64::INFINITY {
            Bends { highest: lower, top: exercise, ..held }
        } else {
            Bends { highest: highest.max(upper), ..held }
        }
    }

    /// Where exercise beats holding.
    fn band(&self) -> Option<[(f64, f64); 2]> {
        let (exercise, feature) = (self.date.exercise, self.hold.kernel.deviation);
        let (limits, tolerance) = if self.chain.resolution.near_spot {
            (self.reach, 3e-3 * feature.min(self.incoming))
        } else {
            (self.all_crossings(), 1e-6 * feature)
        };
        // A little below the strike, the gain is surely negative.
        let strike = exercise.strike();
        let limits = (limits.0.max(strike - 1e-3 * feature - 1e-13), limits.1);
        let search = Search { hold: &self.hold, exercise, limits, tolerance: tolerance.min(3e-3) };
        let problem = self.chain.problem;
        let may_close = problem.yields.forward_range(problem.expiry).0 < 0.0;
        search.band(strike + self.later.gap.unwrap_or(feature), may_close)
    }

    /// A range that holds every price at which exercise and holding are worth the same.
    fn all_crossings(&self) -> (f64, f64) {
        let exercise = self.date.exercise;
        let crossing = |line: Option<Line>| {
            let (share, cash) = line.map_or((0.0, 0.0), |line| (line.share, line.cash));
            ((exercise.cash - cash) / (exercise.share - share)).ln()
        };
        let marks = [crossing(self.base), crossing(Some(self.top)), self.bent.0, self.bent.1, 0.0];
        let marks = marks.into_iter().filter(|u| u.is_finite());
        marks.fold((f64::MAX, f64::MIN), |(low, high), u| (low.min(u - 1.0), high.max(u + 1.0)))
    }

    /// Describes the held value between `from` and `to`. False if it ran out of panels.
    fn hold_over(&self, stage: &mut Stage, from: f64, to: f64) -> bool {
        let Self { bent, reach, .. } = *self;
        let positive = |stage: &mut Stage, line: Option<Line>, (from, to): (f64, f64)| {
            stage.add_piece(line, (line.map_or(from, |line| line.strike().max(from)), to));
        };
        let (low, high) = (bent.0.max(reach.0).max(from), bent.1.min(reach.1).min(to));
        if high <= low {
            // Within reach, the value is one line or the two meeting at a kink.
            let turn = if bent.1 <= reach.0.max(from) {
                from
            } else if bent.0 >= bent.1 {
                bent.1
            } else {
                f64::INFINITY
            };
            stage.add_piece(self.base, (from, turn.min(to)));
            positive(stage, Some(self.top), (turn.max(from), to));
            return true;
        }
        if low > from {
            positive(stage, if low > bent.0 { self.tangent(low) } else { self.base }, (from, low));
        }
        if high < to {
            let line = if high < bent.1 { self.tangent(high) } else { Some(self.top) };
            positive(stage, line, (high, to));
        }
        let mut density = self.chain.resolution.density;
        if self.previous == 0.0 {
            // Delta and gamma come from the derivatives of the first Gaussian.
            density.1 += 4.0;
        }
        let tolerance = self.chain.resolution.tolerance;
        Layout { hold: &self.hold, incoming: self.incoming, density, tolerance }
            .cover(stage, low, high)
    }

    fn tangent(&self, u: f64) -> Option<Line> {
        let held = self.hold.at(u);
        let share = if u < HIGHEST_TANGENT { held.delta.min(self.top.share) } else { held.value };
        let cash = (share - held.value) * u.min(HIGHEST_TANGENT).exp();
        (held.value > 0.0 && share > 0.0).then_some(Line { share, cash, date: self.top.date })
    }
}

fn before_drop(date: &Date, u: f64) -> f64 {
    if date.drop > 0.0 && u < 600.0 { (u.exp() + date.drop).ln() } else { u }
}
