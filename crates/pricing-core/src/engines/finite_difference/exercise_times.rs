//! The part of each period in which exercise can matter. Only there does the grid take time steps.

use super::transform::Transform;
use crate::problem::Prices;

/// The ends are found to this fraction of the time over which things change.
const RESOLUTION: f64 = 0.004;
/// Tests for each end of a stretch of constant rate. A doubt left after them counts as exercise.
const TESTS: usize = 150;
/// Things change within the time in which the share drifts this many deviations, and within this
/// multiple of the time since valuation.
const DRIFT_DEVIATIONS: f64 = 5.0;
const ELAPSED_MULTIPLE: f64 = 20.0;
/// A time before this fraction of the period is as good as valuation.
const EARLIEST: f64 = 1e-9;

/// The first and last time of the period at which exercise may pay somewhere in the window.
pub(super) fn active_times(transform: &Transform, period: usize) -> Option<(f64, f64)> {
    let (start, end) = (transform.periods[period].start, transform.periods[period].end);
    if !transform.problem.is_american() {
        return None;
    }
    let search = TimeSearch::new(transform, period);
    let knots: Vec<f64> = [start]
        .into_iter()
        .chain(transform.problem.rate_changes(start, end))
        .chain([end])
        .collect();
    let mut pieces = knots.array_windows();
    let first = pieces.clone().find_map(|&[a, b]| search.nearest(a, b, &mut { TESTS }))?;
    let last = pieces.by_ref().rev().find_map(|&[a, b]| search.nearest(b, a, &mut { TESTS }))?;
    Some((first.min(last), last.max(first)))
}

struct TimeSearch<'a> {
    transform: &'a Transform<'a>,
    period: usize,
    /// The cash and the kept part of a coming dividend that a put is sure to gain by waiting.
    dividend: Option<(f64, f64)>,
}

impl<'a> TimeSearch<'a> {
    fn new(transform: &'a Transform<'a>, period: usize) -> Self {
        let problem = transform.problem;
        let date = problem.dates.get(period).filter(|date| {
            let lowest = transform.shares(period, date.time, date.time).0;
            !problem.is_call() && lowest * date.keep >= problem.jump(date)
        });
        Self { transform, period, dividend: date.map(|date| (date.cash, date.keep)) }
    }

    /// The time nearest to `from` at which exercise may pay. The forward rate holds up to `to`.
    fn nearest(&self, from: f64, to: f64, tests: &mut usize) -> Option<f64> {
        let (early, late) = (from.min(to), from.max(to));
        if !self.may_pay(early, late) {
            return None;
        }
        let (problem, period) = (self.transform.problem, &self.transform.periods[self.period]);
        let speed = (problem.curve.forward(early) - problem.yields.forward(early)).abs()
            + self.transform.diffusivity;
        let crossing = DRIFT_DEVIATIONS * problem.volatility() * late.sqrt() / speed;
        let scale = (period.end - period.start).min(crossing).min(ELAPSED_MULTIPLE * late);
        if *tests == 0 || late - early <= RESOLUTION * scale || late < EARLIEST * period.end {
            return Some(from);
        }
        *tests -= 1;
        // Most often the answer is `from` itself, which one short test confirms.
        let share = if *tests + 1 == TESTS { RESOLUTION * scale / (late - early) } else { 0.5 };
        let cut = from + 0.99 * share * (to - from);
        self.nearest(from, cut, tests).or_else(|| self.nearest(cut, to, tests))
    }

    /// False only if holding is best at every price in the window, at every time between these.
    fn may_pay(&self, early: f64, late: f64) -> bool {
        let Self { transform, period, .. } = *self;
        let problem = transform.problem;
        let (low, high) = transform.shares(period, early, late);
        let escrows = [early, late].map(|time| problem.escrow_at(time, period));
        // Widening the window a little keeps it from rounding to nothing.
        let (low, high) = (low + escrows[0].min(escrows[1]), high + escrows[0].max(escrows[1]));
        let window = (low.min(1e300).next_down(), high.next_up());
        let mut prices = Prices::worth_exercising(problem, early).within(window.0, window.1);
        if let Some((cash, keep)) = self.dividend {
            // Exercise now must beat exercise just after the drop.
            let end = transform.periods[period].end;
            let discount =
                |time| (problem.curve.integral(time) - problem.curve.integral(end)).exp();
            let kept = |time: f64| keep * problem.yield_discount(time, end);
            let waiting = discount(early).min(discount(late)) * (problem.strike + cash);
            prices = prices.given(problem.strike - waiting, kept(early).max(kept(late)) - 1.0);
        }
        prices.band().is_some()
    }
}
