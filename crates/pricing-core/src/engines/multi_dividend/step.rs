//! One step of the backward recursion: the value at an ex-date, from the value at the next.
//!
//! Beyond the truncation bounds a value goes on along its tangent. That keeps it convex, so that the
//! gain from exercise stays concave and has no false roots.

use super::critical::BandSearch;
use super::layout::{Continuation, Layout};
use super::recursion::{Date, Recursion};
use super::value::{Claim, DateValue};

const EVERYWHERE: (f64, f64) = (f64::NEG_INFINITY, f64::INFINITY);
/// Above this u, the cash of a tangent would overflow.
const HIGHEST_TANGENT: f64 = 300.0;
/// Above this u, eᵘ is near overflow, and a drop is nothing beside it.
const HIGHEST_DROP: f64 = 600.0;
/// The last step of Halley's method, as a fraction of a deviation. It leaves its cube, which the
/// price feels only squared; a critical price needs the smaller step.
const ROOT_FOR_PRICE: f64 = 3e-3;
const ROOT_FOR_CRITICAL_PRICE: f64 = 1e-6;
/// The search starts this fraction of a deviation below the strike, and a rounding of u further,
/// where the gain is surely negative.
const BELOW_STRIKE: (f64, f64) = (1e-3, 1e-13);
/// Delta and gamma are derivatives of the first Gaussian, so its rule takes these nodes more.
const NODES_FOR_DERIVATIVES: f64 = 4.0;

/// Where a date's value is not a line.
#[derive(Debug, Clone, Copy)]
pub(super) struct Kinks {
    /// The lowest and highest kink at this date or later, and the time of the last.
    lowest: f64,
    highest: f64,
    horizon: f64,
    /// The value well above them.
    top: Claim,
    /// From the strike up to the critical price: the first guess at the date before.
    depth: Option<f64>,
}

impl Kinks {
    /// Those of the positive part of a line, paid at `time`.
    pub fn of_payoff(top: Claim, time: f64) -> Self {
        let strike = top.strike();
        let lowest = if strike.is_finite() { strike } else { f64::INFINITY };
        Self { lowest, highest: strike, horizon: time, top, depth: None }
    }
}

pub(super) struct Step<'a> {
    recursion: &'a Recursion<'a>,
    index: usize,
    date: &'a Date,
    continuation: Continuation<'a>,
    later: Kinks,
    /// The time of the date before, and the deviation of the step from it.
    previous: f64,
    incoming: f64,
    /// The continuation value is `base` below this range, and `top` above it.
    curved: (f64, f64),
    base: Option<Claim>,
    top: Claim,
    bounds: (f64, f64),
}

impl<'a> Step<'a> {
    pub fn new(
        recursion: &'a Recursion<'a>,
        next: &'a DateValue,
        later: Kinks,
        index: usize,
        previous: f64,
    ) -> Self {
        let (date, resolution) = (&recursion.dates[index], recursion.resolution);
        let to_horizon = recursion.kernel(date.time, later.horizon);
        let margin = resolution.deviations * to_horizon.deviation;
        let cash_drift =
            if resolution.near_spot && !recursion.both_measures { 0.0 } else { to_horizon.drift };
        Self {
            recursion,
            index,
            date,
            continuation: Continuation {
                next,
                kernel: recursion.kernel(date.time, next.time),
                drop: date.drop.ln(),
            },
            later,
            previous,
            incoming: recursion.kernel(previous, date.time).deviation,
            curved: (
                before_drop(date, later.lowest - to_horizon.drift - margin),
                before_drop(date, later.highest) + cash_drift + margin,
            ),
            base: next.base.map(|line| line.through(date.drop)),
            top: later.top.through(date.drop),
            bounds: if resolution.near_spot { date.bounds } else { EVERYWHERE },
        }
    }

    /// The value, and whether it met the tolerance.
    pub fn value(&self, exercisable: bool) -> (DateValue, bool) {
        let exercise = self.date.exercise;
        let beaten = self.top.share >= exercise.share && self.top.cash <= exercise.cash;
        let band = if exercisable && !beaten { self.band() } else { None };
        let mut at_date =
            DateValue { date: self.index, time: self.date.time, band, ..DateValue::default() };
        let [(lower, _), (upper, _)] = band.unwrap_or([(f64::INFINITY, 0.0); 2]);
        let mut resolved = true;
        if lower > f64::NEG_INFINITY {
            resolved &= self.continue_over(&mut at_date, f64::NEG_INFINITY, lower);
        }
        let paying = if lower > f64::NEG_INFINITY { lower } else { exercise.strike() };
        at_date.add_piece(Some(exercise), (paying, upper));
        if upper < f64::INFINITY {
            resolved &= self.continue_over(&mut at_date, upper, f64::INFINITY);
        }
        (at_date, resolved)
    }

    /// Those of the value that this step made.
    pub fn kinks(&self, at_date: &DateValue) -> Kinks {
        let (exercise, later) = (self.date.exercise, self.later);
        let highest = before_drop(self.date, later.highest);
        let continued = Kinks { highest, top: self.top, ..later };
        let Some([(lower, _), (upper, _)]) = at_date.band else { return continued };
        if (lower, upper) == EVERYWHERE {
            return Kinks::of_payoff(exercise, self.date.time);
        }
        let strike = exercise.strike();
        let first = [lower, strike, upper].into_iter().find(|u| u.is_finite()).unwrap_or(upper);
        let depth = Some(lower - strike).filter(|depth| depth.is_finite());
        let continued = Kinks { lowest: later.lowest.min(first), depth, ..continued };
        if upper == f64::INFINITY {
            Kinks { highest: lower, top: exercise, ..continued }
        } else {
            Kinks { highest: highest.max(upper), ..continued }
        }
    }

    /// Where exercise beats holding.
    fn band(&self) -> Option<[(f64, f64); 2]> {
        let (exercise, feature) = (self.date.exercise, self.continuation.kernel.deviation);
        let (limits, tolerance) = if self.recursion.resolution.near_spot {
            (self.bounds, ROOT_FOR_PRICE * feature.min(self.incoming))
        } else {
            (self.all_crossings(), ROOT_FOR_CRITICAL_PRICE * feature)
        };
        let strike = exercise.strike();
        let limits = (limits.0.max(strike - BELOW_STRIKE.0 * feature - BELOW_STRIKE.1), limits.1);
        let search = BandSearch {
            continuation: &self.continuation,
            exercise,
            limits,
            tolerance: tolerance.min(ROOT_FOR_PRICE),
        };
        let problem = self.recursion.problem;
        let may_close = problem.yields.forward_range(problem.expiry).0 < 0.0;
        search.band(strike + self.later.depth.unwrap_or(feature), may_close)
    }

    /// A range that holds every price at which exercise and holding are worth the same.
    fn all_crossings(&self) -> (f64, f64) {
        let exercise = self.date.exercise;
        let crossing = |line: Option<Claim>| {
            let (share, cash) = line.map_or((0.0, 0.0), |line| (line.share, line.cash));
            ((exercise.cash - cash) / (exercise.share - share)).ln()
        };
        let marks =
            [crossing(self.base), crossing(Some(self.top)), self.curved.0, self.curved.1, 0.0];
        let marks = marks.into_iter().filter(|u| u.is_finite());
        marks.fold((f64::MAX, f64::MIN), |(low, high), u| (low.min(u - 1.0), high.max(u + 1.0)))
    }

    /// Describes the continuation value between `from` and `to`. False if it ran out of panels.
    fn continue_over(&self, at_date: &mut DateValue, from: f64, to: f64) -> bool {
        let Self { curved, bounds, .. } = *self;
        let positive = |at_date: &mut DateValue, line: Option<Claim>, (from, to): (f64, f64)| {
            at_date.add_piece(line, (line.map_or(from, |line| line.strike().max(from)), to));
        };
        let (low, high) = (curved.0.max(bounds.0).max(from), curved.1.min(bounds.1).min(to));
        if high <= low {
            // Within the bounds, the value is one line or the two meeting at a kink.
            let turn = if curved.1 <= bounds.0.max(from) {
                from
            } else if curved.0 >= curved.1 {
                curved.1
            } else {
                f64::INFINITY
            };
            at_date.add_piece(self.base, (from, turn.min(to)));
            positive(at_date, Some(self.top), (turn.max(from), to));
            return true;
        }
        if low > from {
            positive(
                at_date,
                if low > curved.0 { self.tangent(low) } else { self.base },
                (from, low),
            );
        }
        if high < to {
            let line = if high < curved.1 { self.tangent(high) } else { Some(self.top) };
            positive(at_date, line, (high, to));
        }
        let mut density = self.recursion.resolution.density;
        if self.previous == 0.0 {
            density.1 += NODES_FOR_DERIVATIVES;
        }
        let tolerance = self.recursion.resolution.tolerance;
        Layout { continuation: &self.continuation, incoming: self.incoming, density, tolerance }
            .cover(at_date, low, high)
    }

    fn tangent(&self, u: f64) -> Option<Claim> {
        let continued = self.continuation.at(u);
        let share =
            if u < HIGHEST_TANGENT { continued.delta.min(self.top.share) } else { continued.value };
        let cash = (share - continued.value) * u.min(HIGHEST_TANGENT).exp();
        (continued.value > 0.0 && share > 0.0).then_some(Claim { share, cash, date: self.top.date })
    }
}

fn before_drop(date: &Date, u: f64) -> f64 {
    if date.drop > 0.0 && u < HIGHEST_DROP { (u.exp() + date.drop).ln() } else { u }
}
