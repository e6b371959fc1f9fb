//! The prices at which exercise beats holding, on one ex-date.
//!
//! The gain from exercise is concave in the share, so they are one band.

use super::layout::Continuation;
use super::value::Claim;
use crate::math::roots::halley_step;

/// Enough for bisection to exhaust the digits of any limits.
const MAX_PROBES: usize = 150;
/// A step more than this fraction of the last is not converging, and gives way to bisection. After
/// the second number of probes with no bracket, it gives way to a probe at the limit.
const SLOW: (f64, usize) = (0.7, 20);
/// eˣ overflows soon after this.
const LARGEST_EXPONENT: f64 = 690.0;

pub(super) struct BandSearch<'a> {
    pub continuation: &'a Continuation<'a>,
    pub exercise: Claim,
    /// The values of u between which to look.
    pub limits: (f64, f64),
    /// A step of Halley's method this small is the last.
    pub tolerance: f64,
}

impl BandSearch<'_> {
    /// Each end of the band with the jump in delta there. An end beyond the limits is infinite.
    pub fn band(&self, guess: f64, may_close: bool) -> Option<[(f64, f64); 2]> {
        let lower = self.end(1.0, guess, self.limits)?;
        if !may_close {
            return Some([lower, (f64::INFINITY, 0.0)]);
        }
        let from = lower.0.max(self.limits.0);
        let upper =
            self.end(-1.0, from + self.continuation.kernel.deviation, (from, self.limits.1))?;
        (upper.0 > lower.0).then_some([lower, upper])
    }

    /// The lower end if `side` is 1, and the upper if it is −1. In x = side · u, it is the first
    /// point at which the gain is positive.
    fn end(&self, side: f64, guess: f64, (low, high): (f64, f64)) -> Option<(f64, f64)> {
        if high <= low {
            return None;
        }
        let mut x = side * guess.max(low).min(high);
        let (first, last) = if side > 0.0 { (low, high) } else { (-high, -low) };
        // The nearest probes on either side, how far the tangent of the earlier one stays negative,
        // and whether the later one had a gain.
        let (mut before, mut after) = (f64::NEG_INFINITY, f64::INFINITY);
        let (mut negative_until, mut gained, mut last_step) =
            (f64::NEG_INFINITY, false, f64::INFINITY);
        for count in 0..MAX_PROBES {
            let u = side * x;
            let continued = self.continuation.at(u);
            let gain = self.exercise.share
                - self.exercise.cash * (-u).min(LARGEST_EXPONENT).exp()
                - continued.value;
            let jump = self.exercise.share - continued.delta;
            let slope = side * jump;
            let step = if slope > 0.0 {
                halley_step(gain, slope, jump - continued.gamma)
            } else {
                f64::NEG_INFINITY
            };
            let tolerance = self.tolerance.max(4.0 * f64::EPSILON * u.abs());
            if step.abs() <= tolerance {
                return Some((u + side * step, slope - continued.gamma * step));
            }
            if gain <= 0.0 && slope > 0.0 {
                (before, negative_until) = (x, x + side * (-gain / jump).max(-1.0).ln_1p());
            } else {
                (after, gained) = (x, gain > 0.0);
            }
            if before == last || (!gained && (after == first || negative_until > after.min(last))) {
                return None;
            }
            if after == first {
                return Some((-side * f64::INFINITY, 0.0));
            }
            if after - before <= tolerance * 1e-3 + 4.0 * f64::EPSILON * u.abs() {
                return gained.then_some((u, slope.max(0.0)));
            }
            let mut next = (x + step).max(first).min(last);
            let slow = step.abs() > SLOW.0 * last_step;
            if (after - before).is_finite() && (slow || next <= before || next >= after) {
                next = 0.5 * (before + after);
            } else if slow && count > SLOW.1 {
                next = if step > 0.0 { last } else { first };
            }
            (last_step, x) = ((next - x).abs(), next);
        }
        gained.then_some((side * after, 0.0))
    }
}
