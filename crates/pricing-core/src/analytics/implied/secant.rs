//! The one volatility that fits, where the price rises with it.
//!
//! The first trial is the closed-form reading of the quote on a [`Scale`]. Inverse quadratic
//! interpolation on the readings of the trials does the rest, with bisection behind it.

use super::scale::Scale;
use super::search::{Priced, Search};
use crate::{Error, FaultKind, Input};

/// Bisection alone narrows the whole range to rounding in fewer trials.
const MAX_TRIALS: usize = 80;
/// After this many, a price within its own error of the quote is as near as the method can tell.
const TRIALS_IN_NOISE: usize = 5;
/// A secant step this small, relative to the volatility, leaves about a thousandth of itself.
const LAST_STEP_EXACT: f64 = 1e-6;
/// The same for a numerical method, whose own error is larger than what is left.
const LAST_STEP_NUMERICAL: f64 = 6e-4;
/// The first step rests on the scale alone, so it must be this much smaller to be the last.
const FIRST_STEP: f64 = 0.01;
/// The first trial, and one after a step of more than this share of the volatility, can be rough.
const FAR: f64 = 0.03;
/// Newton's method is trusted for a step of up to this share of the volatility.
pub(super) const NEWTON_RANGE: f64 = 0.02;
/// Without an upper bracket, the next trial is this many times the last, and at least this.
const GROWTH: f64 = 3.0;
const LEAST_TRIAL: f64 = 0.05;
/// Beyond this σ√T a grid can fail. The search then keeps below this share of the volatility at which it did.
const ENORMOUS: f64 = 16.0;
const LOWERED: f64 = 0.7;

impl Search<'_> {
    /// `floor` is at most the price at zero volatility, and is below the quote. `near` is a price with
    /// its volatility.
    pub(super) fn secant(&mut self, floor: f64, near: Option<(f64, f64)>) -> Result<f64, Error> {
        let (mut highest, events) = (*Input::Volatility.range().end(), self.events_volatility());
        // A reading includes the events' variance, which the volatility does not.
        let with_events =
            |volatility: f64| if events > 0.0 { volatility.hypot(events) } else { volatility };
        let less_events =
            |all: f64| if events > 0.0 { ((all - events) * (all + events)).sqrt() } else { all };
        let scale = Scale::new(&self.problem, floor);
        let goal = scale.read(self.quote, None);
        // The latest trials as (miss in reading, volatility), newest first.
        let known = near.and_then(|(price, volatility)| {
            Some((scale.read(price, goal)? - goal?, with_events(volatility)))
        });
        let mut trials = [known, None, None];
        let first = known.map(|_| interpolate(trials)).filter(|first| *first > 0.0).or(goal);
        let first = first.map(|all| less_events(all).max(0.5 * all.min(events)));
        let mut volatility = first.map_or(highest, |first| first.min(highest));
        let (mut low, mut high) = (0.0, f64::INFINITY);
        let mut steps = [f64::INFINITY; 2];
        for count in 0..MAX_TRIALS {
            let is_far = steps[1] > FAR * volatility && volatility < highest;
            let solution =
                if is_far { self.solve_roughly(volatility)? } else { self.solve(volatility)? };
            let price = solution.price;
            if self.is_beyond_the_method(volatility, &solution) && LOWERED * volatility > low {
                highest = LOWERED * volatility;
                volatility = highest;
                continue;
            }
            if volatility == highest && price <= self.quote {
                return Err(self.refuse(FaultKind::PriceAboveMaximum, price));
            }
            *(if price < self.quote { &mut low } else { &mut high }) = volatility;
            let miss = goal.and_then(|goal| Some(scale.read(price, Some(goal))? - goal));
            let mut next = f64::NAN;
            if let Some(miss) = miss {
                trials = [Some((miss, with_events(volatility))), trials[0], trials[1]];
                next = less_events(interpolate(trials));
            }
            let last_step =
                if solution.is_numerical { LAST_STEP_NUMERICAL } else { LAST_STEP_EXACT };
            let last_step = if trials[1].is_some() { last_step } else { FIRST_STEP * last_step };
            let (step, inside) =
                ((next - volatility).abs(), next >= low && next <= high.min(highest));
            if inside && step <= volatility * last_step {
                return Ok(next);
            }
            let in_noise = solution.is_numerical
                && count >= TRIALS_IN_NOISE
                && (price - self.quote).abs() <= 0.1 * solution.error;
            if price == self.quote
                || in_noise
                || high - low <= 1e-11 * high.min(highest).max(events)
            {
                break;
            }
            if !inside || step > 0.5 * steps[0] {
                next = if high.is_finite() {
                    0.5 * (low + high)
                } else {
                    (GROWTH * low).max(LEAST_TRIAL).min(highest)
                };
            }
            steps = [steps[1], (next - volatility).abs()];
            volatility = next;
        }
        Ok(volatility)
    }

    /// Whether a price at an enormous variance misses its promise and falls short of the quote. It may have no
    /// right digit, and so says nothing of lower volatilities.
    fn is_beyond_the_method(&self, volatility: f64, solution: &Priced) -> bool {
        volatility * self.problem.expiry.sqrt() > ENORMOUS
            && solution.price <= self.quote
            && solution.error > self.noise()
    }
}

/// The volatility at which the miss is zero.
fn interpolate(trials: [Option<(f64, f64)>; 3]) -> f64 {
    match trials {
        [Some((y0, x0)), Some((y1, x1)), third] => {
            let slope = (x1 - x0) / (y1 - y0);
            let curvature =
                third.map_or(0.0, |(y2, x2)| ((x2 - x1) / (y2 - y1) - slope) / (y2 - y0));
            x0 - y0 * (slope - curvature * y1)
        }
        [Some((miss, volatility)), ..] => volatility - miss,
        _ => f64::NAN,
    }
}
