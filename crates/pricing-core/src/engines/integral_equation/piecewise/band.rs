//! The lower end of a put's band of exercise.
//!
//! Under a small negative yield, a dividend can be more than the interest before it, and yet less than that
//! plus what the yield earns on a share near the strike. The put is then exercised in a band, for a few days
//! after the ex-date before. With H = a − b·F for the time value far in the money, the band's lower end is
//! near a/b, and as time passes its log rises by
//!
//! ```text
//! c ≥ r / (b·σ²)
//! ```
//!
//! for each unit of variance. So a path that starts the period below the band never catches up with it, and
//! that end is the root of H to within 1/(2c). Only the upper end needs the integral equation.

use std::array::from_fn;

use super::model::Unresolved;
use super::panel::Window;
use super::period::Period;
use crate::math::vector::LANES;

/// The most that 1/(2c) may be. The value is out by b times its square.
const WIDEST_LAYER: f64 = 0.01;

/// The ln F of that end at the period's start, which lies above `lowest`.
pub fn lower_end(period: &Period, lowest: f64, window: Window) -> Result<f64, Unresolved> {
    let (paid, totals) = (period.payoff.line(period.totals), period.totals);
    let slope = (period.terminal.lines[0].line - paid).b;
    let is_fast = period.pieces.iter().all(|piece| {
        let own = piece.boundary.span.own;
        slope * own.variance < 2.0 * WIDEST_LAYER * own.rate
    });
    let is_convex_put = !period.payoff.is_call && period.terminal.concave_below.is_none();
    let upper = period.boundary().filter(|upper| lowest < *upper && is_fast && is_convex_put);
    let (mut low, mut high) = (lowest, upper.ok_or(Unresolved)?);
    // Each pass narrows the bracket eight times.
    for _ in 0..6 {
        let step = (high - low) / LANES as f64;
        let places = from_fn(|lane| low + step * (lane + 1) as f64);
        let held = period.unexercised().values(&places, &[totals.variance; LANES], window).value;
        let inside = (0..LANES).find(|&lane| held[lane] < paid.at(places[lane].exp()));
        high = inside.map_or(high, |lane| places[lane]);
        low = high - step;
    }
    if Some(high) < upper { Ok(high) } else { Err(Unresolved) }
}
