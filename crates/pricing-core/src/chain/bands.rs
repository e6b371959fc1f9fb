//! Quotes as bands of Black variance, and the arbitrages between them.
//!
//! Once early exercise is taken out, a call and a put at one strike bound the same European price.
//! On a forward of 1, the call's price c(x) at strike x starts at c(0) = 1, falls no faster than x
//! rises, and is convex (Davis and Hobson, 2007). Quotes that no such curve passes through offer a
//! free vertical spread, conversion or butterfly.

use std::ops::Range;

use crate::OptionType;
use crate::math::black;

/// A quote is compared with this many on each side, which keeps the time linear.
pub(super) const WINDOW: usize = 24;
/// An arbitrage smaller than this fraction of the forward is within the error of the prices.
pub(super) const NEGLIGIBLE: f64 = 2e-6;

/// The variances between a quote's bid and its ask.
#[derive(Debug, Clone, Copy)]
pub(super) struct Band {
    /// The quote's place among the sorted ones.
    pub quote: usize,
    pub option_type: OptionType,
    /// Log-moneyness.
    pub k: f64,
    /// `None` where the quote sets no limit.
    pub low: Option<f64>,
    pub high: Option<f64>,
}

impl Band {
    /// The variance at the middle volatility, and half the band's width.
    pub fn middle(&self) -> Option<(f64, f64)> {
        let (low, high) = self.low.zip(self.high)?;
        Some(((0.5 * (low.sqrt() + high.sqrt())).powi(2), 0.5 * (high - low)))
    }

    pub fn holds(&self, variance: f64) -> bool {
        self.low.is_none_or(|low| low <= variance) && self.high.is_none_or(|high| variance <= high)
    }
}

/// A band as the bid and the ask of a European call.
#[derive(Debug, Clone, Copy)]
struct Call {
    strike: f64,
    bid: f64,
    ask: f64,
    /// What the quote was before parity made it a call.
    quoted_as: Option<OptionType>,
}

/// The bands of one expiry, in order of strike, as calls.
pub(super) struct Calls {
    calls: Vec<Call>,
    /// The forward's error, as a fraction of it. Parity is no better than that.
    forward_error: f64,
}

impl Calls {
    pub fn new(bands: &[Band], forward_error: f64) -> Self {
        let calls = bands.iter().map(|band| Call {
            strike: band.k.exp(),
            bid: black::call(band.k, band.low.unwrap_or(0.0)),
            ask: band.high.map_or(1.0, |high| black::call(band.k, high)),
            quoted_as: Some(band.option_type),
        });
        Self { calls: calls.collect(), forward_error }
    }

    /// The quotes that each make a free vertical spread or conversion with two or more others,
    /// taken out worst first. Where just two quotes conflict, this cannot say which is wrong.
    pub fn outvoted(&self) -> Vec<bool> {
        let rivals = |place: usize| {
            let window = self.window(place);
            window.filter(move |&other| other != place && self.free_spread(place, other))
        };
        let mut conflicts: Vec<_> = (0..self.calls.len()).map(|at| rivals(at).count()).collect();
        let mut out = vec![false; conflicts.len()];
        for most in (2..=2 * WINDOW).rev() {
            for place in 0..out.len() {
                if !out[place] && conflicts[place] >= most {
                    out[place] = true;
                    rivals(place).for_each(|other| conflicts[other] -= 1);
                }
            }
        }
        out
    }

    /// Whether a quote offers an arbitrage against those that are `trusted`.
    pub fn offers_arbitrage(&self, place: usize, trusted: &[bool]) -> bool {
        let others: Vec<_> = self.window(place).filter(|&at| at != place && trusted[at]).collect();
        let share = Call { strike: 0.0, bid: 1.0, ask: 1.0, quoted_as: None };
        let (own, split) = (&self.calls[place], others.partition_point(|&other| other < place));
        let calls = others.iter().map(|&other| &self.calls[other]);
        let calls: Vec<_> = std::iter::once(&share).chain(calls).collect();
        let (below, above) = calls.split_at(split + 1);
        let any_two = |calls: &[&Call], free: &dyn Fn(&Call, &Call) -> bool| {
            (0..calls.len()).any(|at| calls[at + 1..].iter().any(|later| free(calls[at], later)))
        };
        others.iter().any(|&other| self.free_spread(place, other))
            || below.iter().any(|low| above.iter().any(|high| self.free_butterfly(low, own, high)))
            || any_two(below, &|low, body| self.free_butterfly(low, body, own))
            || any_two(above, &|body, high| self.free_butterfly(own, body, high))
    }

    fn window(&self, place: usize) -> Range<usize> {
        place.saturating_sub(WINDOW)..self.calls.len().min(place + WINDOW + 1)
    }

    fn free_spread(&self, one: usize, other: usize) -> bool {
        let (low, high) = (&self.calls[one.min(other)], &self.calls[one.max(other)]);
        let profit = (high.bid - low.ask).max(low.bid - high.ask - (high.strike - low.strike));
        profit > self.doubt(&[low, high])
    }

    fn free_butterfly(&self, low: &Call, body: &Call, high: &Call) -> bool {
        let weight = (body.strike - low.strike) / (high.strike - low.strike);
        body.bid - (1.0 - weight) * low.ask - weight * high.ask > self.doubt(&[low, body, high])
    }

    /// The profit that proves nothing: more if the trade mixes calls and puts.
    fn doubt(&self, legs: &[&Call]) -> f64 {
        let has = |option_type| legs.iter().any(|leg| leg.quoted_as == Some(option_type));
        let mixed = has(OptionType::Call) && has(OptionType::Put);
        NEGLIGIBLE + if mixed { self.forward_error } else { 0.0 }
    }
}
