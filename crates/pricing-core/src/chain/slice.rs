//! One expiry's bands and the smile through them, with the stale quotes set aside.

use std::ops::RangeInclusive;

use super::bands::{Band, Calls, WINDOW};
use super::calibrate::{Limit, Prior, calibrate};
use super::european::Bands;
use super::smile::BlackSmile;
use super::statistics::median;

/// The strikes nearest the money whose median variance sets the smile's unit.
const CENTRAL_STRIKES: usize = 5;
/// The range of that unit: from a volatility of 1% for an hour, to 300% for three years.
const UNITS: (f64, f64) = (1e-8, 27.0);
/// Each round sets aside the stale quotes that the last fit showed. A third finds almost none.
const ROUNDS: usize = 3;

#[derive(Debug, Clone, Default)]
pub(super) struct Slice {
    /// Those that are not stale, in order of strike.
    bands: Vec<Band>,
    /// The places of the stale quotes, and in order those of the quotes that the fit does without.
    pub stale: Vec<usize>,
    pub left_out: Vec<usize>,
    /// As a fraction of the forward.
    forward_error: f64,
    /// `None` before the fit, or if it fails.
    pub smile: Option<BlackSmile>,
}

impl Slice {
    pub fn new(Bands { bands, stale, left_out }: Bands, forward_error: f64) -> Self {
        let outvoted = Calls::new(&bands, forward_error).outvoted();
        let mut slice = Self { bands, stale, left_out, forward_error, smile: None };
        slice.set_aside(&outvoted);
        slice
    }

    pub fn is_empty(&self) -> bool {
        self.bands.is_empty()
    }

    /// The log-moneyness of each strike whose volatility is bounded on both sides.
    fn two_sided(&self) -> impl Iterator<Item = f64> {
        let strikes = self.bands.chunk_by(|a, b| a.k == b.k);
        strikes.filter(|bands| bands.iter().any(|b| b.middle().is_some())).map(|bands| bands[0].k)
    }

    /// How many such strikes there are.
    pub fn strikes(&self) -> usize {
        self.two_sided().count()
    }

    /// The range that they span, which is empty if there are none.
    pub fn quoted(&self) -> RangeInclusive<f64> {
        self.two_sided().next().unwrap_or(f64::INFINITY)
            ..=self.two_sided().last().unwrap_or(f64::NEG_INFINITY)
    }

    /// The range that all the bands span.
    pub fn reach(&self) -> Option<(f64, f64)> {
        Some((self.bands.first()?.k, self.bands.last()?.k))
    }

    /// Roughly the variance at the money.
    pub fn level(&self) -> Option<f64> {
        let middles = self.bands.iter().filter_map(|band| Some((band.k.abs(), band.middle()?.0)));
        let mut middles: Vec<_> = middles.collect();
        middles.sort_by(|a, b| a.0.total_cmp(&b.0));
        median(middles.iter().take(CENTRAL_STRIKES).map(|middle| middle.1))
    }

    /// A flat smile whose knots suit these bands.
    pub fn flat_smile(&self, level: f64, reach: &RangeInclusive<f64>) -> BlackSmile {
        let quoted = self.quoted();
        let quoted = quoted.start().max(*reach.start())..=quoted.end().min(*reach.end());
        BlackSmile::flat(level.max(UNITS.0).min(UNITS.1), &quoted, reach)
    }

    /// Fits the smile, starting from `smile`. A quote that the fit misses is stale if it offers an
    /// arbitrage against those that the fit meets, or if `breaks_calendar` says so.
    pub fn fit(
        &mut self,
        mut smile: BlackSmile,
        prior: &Prior,
        limits: &[Limit],
        breaks_calendar: impl Fn(&Band) -> bool,
    ) {
        for round in 0..ROUNDS {
            let near = round > 0 || self.smile.is_some();
            if !calibrate(&mut smile, near, &self.bands, prior, limits) {
                self.smile = None;
                return;
            }
            let met: Vec<_> = self.bands.iter().map(|b| b.holds(smile.variance(b.k))).collect();
            let calls = Calls::new(&self.bands, self.forward_error);
            let stale = self.bands.iter().enumerate().map(|(place, band)| {
                !met[place] && (breaks_calendar(band) || calls.offers_arbitrage(place, &met))
            });
            let stale: Vec<_> = stale.collect();
            if !stale.contains(&true) {
                break;
            }
            self.set_aside(&stale);
        }
        self.smile = Some(smile);
    }

    /// Whether its own smile, between quotes, gives the variance at the money.
    pub fn shows_the_money(&self) -> bool {
        self.smile.is_some() && self.quoted().contains(&0.0)
    }

    /// How many of the bands have a bid, and how many of those the smile meets.
    pub fn counts(&self) -> (usize, usize) {
        let bids = self.bands.iter().filter(|band| band.low.is_some());
        (bids.clone().count(), bids.filter(|band| self.meets(band)).count())
    }

    fn meets(&self, band: &Band) -> bool {
        self.smile.as_ref().is_some_and(|smile| band.holds(smile.variance(band.k)))
    }

    /// Whether a quote that the fit did without offers an arbitrage against those that it meets.
    pub fn is_arbitraged_by(&self, band: Band) -> bool {
        let place = self.bands.partition_point(|other| other.quote < band.quote);
        let first = place.saturating_sub(WINDOW);
        let mut near = self.bands[first..self.bands.len().min(place + WINDOW)].to_vec();
        near.insert(place - first, band);
        let met: Vec<_> = near.iter().map(|band| self.meets(band)).collect();
        Calls::new(&near, self.forward_error).offers_arbitrage(place - first, &met)
    }

    fn set_aside(&mut self, stale: &[bool]) {
        let mut stale = stale.iter();
        let removed = self.bands.extract_if(.., |_| stale.next() == Some(&true));
        self.stale.extend(removed.map(|band| band.quote));
    }
}
