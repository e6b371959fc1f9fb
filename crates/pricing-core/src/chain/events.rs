//! The move of an event, from the term structure at the money.
//!
//! Total variance rises from one expiry to the next by a rate times the trading time between them,
//! plus the square of the move of any event. The rate is taken from the nearest intervals that have
//! no such event, so the move is the root of what is left.

use super::smiles::Age;
use super::statistics::median;
use crate::math::significant_digits;

/// The intervals on each side that give the rate.
const NEIGHBOURS: usize = 2;
/// The largest move that a market accepts.
const MAX_MOVE: f64 = 2.0;

/// One expiry: its time, its age without the events sought, and its total variance at the money.
pub(super) type AtTheMoney = (f64, Age, f64);

/// The move of the event at each of `times`. Those between the same two expiries share their variance.
/// `None` for one after the last expiry, or if every interval has one.
pub(super) fn implied_moves(times: &[f64], expiries: &[AtTheMoney]) -> Vec<Option<f64>> {
    let now = (0.0, Age { trading: 0.0, events: 0.0 }, 0.0);
    let starts = std::iter::once(&now).chain(expiries);
    // The events sought in each interval, its trading time, and its rise in variance.
    let intervals: Vec<_> = starts
        .zip(expiries)
        .map(|(from, to)| {
            let count = times.iter().filter(|&&time| from.0 < time && time <= to.0).count();
            (count, to.1.trading - from.1.trading, to.2 - to.1.events - (from.2 - from.1.events))
        })
        .collect();
    let implied = |&time: &f64| {
        let place = expiries.partition_point(|expiry| expiry.0 < time);
        let &(count, trading, rise) = intervals.get(place).filter(|_| time > 0.0)?;
        let rate =
            |&(count, trading, rise): &(usize, f64, f64)| (count == 0).then(|| rise / trading);
        let before = intervals[..place].iter().rev().filter_map(rate).take(NEIGHBOURS);
        let after = intervals[place..].iter().filter_map(rate).take(NEIGHBOURS);
        let variance = (rise - median(before.chain(after))?.max(0.0) * trading) / count as f64;
        Some(significant_digits(variance.max(0.0).sqrt().min(MAX_MOVE), 4))
    };
    times.iter().map(implied).collect()
}
