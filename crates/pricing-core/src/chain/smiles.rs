//! The smiles of all expiries, with no calendar arbitrage, and the variance between them.
//!
//! There is no calendar arbitrage if total variance at a fixed log-moneyness never falls with time
//! (Gatheral and Jacquier, 2014). Each well-quoted expiry is first fitted alone. Then the expiries
//! are settled one by one, the best quoted first, each between the nearest that are already settled.
//! So a thin expiry leans on its neighbours, and never moves them.

use std::ops::RangeInclusive;

use super::bands::Band;
use super::calibrate::{ARBITRAGE_COST, Limit, Prior};
use super::slice::Slice;
use super::smile::BlackSmile;
use super::sorted::too_thin;
use crate::math::black;
use crate::workers::try_map;
use crate::{Error, Workers};

/// An expiry with this many two-sided strikes, on both sides of the money, shows its own shape.
const WELL_QUOTED: usize = 8;
/// How far a smile's level and skew are expected to lie from a flat smile's, and from those that
/// its neighbours suggest.
const ERROR_ALONE: f64 = 1.0;
const ERROR_LEANING: f64 = 0.15;
/// The knots reach this multiple of the chain's furthest log-moneyness, up to the second figure.
const REACH_FACTOR: f64 = 1.25;
const MAX_REACH: f64 = 6.0;
/// The points from one knot to the next at which the calendar condition is imposed.
const CALENDAR_POINTS: u32 = 3;
/// Smiles are kept apart by this fraction of the variance at the money times the relative time
/// between them, which leaves room for any expiry in between.
const CALENDAR_GAP: f64 = 0.01;
/// The cost of crossing a smile not yet settled, where that has quotes and this has none.
const UNSETTLED_COST: f64 = 300.0;
/// A floor is dropped where the option that sets it is worth less than this fraction of the forward.
const NO_PRICE: f64 = 1e-10;
/// The expiries on each side whose quotes a wing keeps clear of.
const NEIGHBOURS: usize = 30;

/// When an expiry is, for the purpose of sharing out variance.
#[derive(Debug, Clone, Copy)]
pub(super) struct Age {
    /// Trading time from valuation; above zero.
    pub trading: f64,
    /// The variance of the events up to then.
    pub events: f64,
}

pub(super) struct Smiles {
    /// In time order, each with its expiry's place in the chain.
    smiles: Vec<(usize, BlackSmile)>,
    /// Of every expiry, with or without a smile.
    ages: Vec<Age>,
}

impl Smiles {
    /// Fits `slices`, which are in time order and of which at least one has a two-sided quote.
    pub fn fit(
        slices: &mut Vec<Slice>,
        ages: Vec<Age>,
        workers: &dyn Workers,
        proceed: &(dyn Fn() -> Result<(), Error> + Sync),
    ) -> Result<Self, Error> {
        let ends = slices.iter().filter_map(Slice::reach);
        let (low, high) =
            ends.fold((0.0_f64, 0.0_f64), |all, own| (all.0.min(own.0), all.1.max(own.1)));
        let reach = (REACH_FACTOR * low).max(-MAX_REACH)..=(REACH_FACTOR * high).min(MAX_REACH);
        let quoted: Vec<_> = slices.iter().map(Slice::quoted).collect();
        let well_quoted =
            |at: usize| slices[at].strikes() >= WELL_QUOTED && quoted[at].contains(&0.0);
        let mut order: Vec<_> = (0..slices.len()).filter(|&at| !slices[at].is_empty()).collect();
        order.sort_by_cached_key(|&at| std::cmp::Reverse((well_quoted(at), slices[at].strikes())));
        *slices = try_map(workers, slices.len(), |at| {
            proceed()?;
            let mut slice = slices[at].clone();
            if let Some(level) = slice.level().filter(|_| well_quoted(at) || at == order[0]) {
                let prior = Prior { variance: &|_| level, error: ERROR_ALONE };
                slice.fit(slice.flat_smile(level, &reach), &prior, &[], |_| false);
            }
            Ok(slice)
        })?;
        let mut settled = Self { smiles: Vec::new(), ages };
        for at in order {
            let settling = Settling { settled: &settled, slices, quoted: &quoted, at };
            let slice = try_map(workers, 1, |_| proceed().map(|()| settling.settled(&reach)))?;
            slices.splice(at..=at, slice);
            let place = settled.place(at);
            let smile = slices[at].smile.clone().map(|smile| (at, smile));
            settled.smiles.splice(place..place, smile);
        }
        if settled.smiles.is_empty() {
            return Err(too_thin("No smile without arbitrage could be fitted to any expiry. Check the spot, and that the quotes are per share.".to_owned()));
        }
        Ok(settled)
    }

    /// The smile of the chain's expiry `at` if it has one, and whether variance can be linear from the
    /// one before. Toward valuation it can, since Durrleman's g is concave in the smile's scale.
    pub fn own(&self, at: usize) -> Option<(&BlackSmile, bool)> {
        let (before, rest) = self.smiles.split_at(self.place(at));
        let (_, smile) = rest.first().filter(|own| own.0 == at)?;
        Some((smile, before.last().is_none_or(|(_, early)| early.mixes_with(smile))))
    }

    /// The total variance of the chain's expiry `at`. Between two smiles it is linear in trading time,
    /// events aside.
    pub fn variance(&self, at: usize, k: f64) -> f64 {
        let (place, age) = (self.place(at), self.ages[at]);
        let early = place.checked_sub(1).map_or(0.0, |before| self.smiles[before].1.variance(k));
        match self.smiles.get(place) {
            Some((own, smile)) if *own == at => smile.variance(k),
            Some((_, late)) => early + self.between(place, age) * (late.variance(k) - early),
            None => early + self.beyond_last(age),
        }
    }

    /// The place of the first smile that is not before the chain's expiry `at`.
    fn place(&self, at: usize) -> usize {
        self.smiles.partition_point(|smile| smile.0 < at)
    }

    /// The fraction of the rise from the smile before `place` to the one at it that has come by `age`.
    fn between(&self, place: usize, age: Age) -> f64 {
        let node =
            |place: usize| (self.ages[self.smiles[place].0], self.smiles[place].1.variance(0.0));
        let now = (Age { trading: 0.0, events: 0.0 }, 0.0);
        let ((from, start), (to, end)) = (place.checked_sub(1).map_or(now, node), node(place));
        let diffusion = (end - start - (to.events - from.events)).max(0.0);
        let elapsed = (age.trading - from.trading) / (to.trading - from.trading);
        let risen = elapsed * diffusion + age.events - from.events;
        let weight = risen / (diffusion + to.events - from.events);
        if weight.is_finite() { weight.clamp(0.0, 1.0) } else { 0.0 }
    }

    /// The variance added at every strike after the last smile, whose volatility carries on.
    fn beyond_last(&self, age: Age) -> f64 {
        self.smiles.last().map_or(0.0, |(at, smile)| {
            let last = self.ages[*at];
            let diffusion = (smile.variance(0.0) - last.events).max(0.0);
            diffusion * (age.trading / last.trading - 1.0).max(0.0) + age.events - last.events
        })
    }
}

/// One expiry about to join the settled ones.
struct Settling<'a> {
    settled: &'a Smiles,
    slices: &'a [Slice],
    quoted: &'a [RangeInclusive<f64>],
    at: usize,
}

impl Settling<'_> {
    fn settled(&self, reach: &RangeInclusive<f64>) -> Slice {
        let mut slice = self.slices[self.at].clone();
        let level = slice.level().unwrap_or_else(|| self.settled.variance(self.at, 0.0));
        let alone = self.settled.smiles.is_empty();
        let leaning = |k| if alone { level } else { self.settled.variance(self.at, k) };
        let flat = |_| level;
        let (smile, prior) = match slice.smile.clone() {
            Some(smile) => (smile, Prior { variance: &flat, error: ERROR_ALONE }),
            None => {
                // Far from the money, a few quotes say less of the level than the neighbours do.
                let unit = if self.quoted[self.at].contains(&0.0) { level } else { leaning(0.0) };
                (slice.flat_smile(unit, reach), Prior { variance: &leaning, error: ERROR_LEANING })
            }
        };
        let limits = self.limits(&smile);
        if slice.smile.is_none() || !limits.iter().all(|limit| limit.is_met(&smile)) {
            slice.fit(smile, &prior, &limits, |band| self.breaks_calendar(band));
        }
        slice
    }

    /// The nearest settled expiry before this one, which is a floor (+1), and after it, a cap (−1).
    fn neighbours(&self) -> impl Iterator<Item = (&(usize, BlackSmile), f64)> {
        let (before, after) = self.settled.smiles.split_at(self.settled.place(self.at));
        [(before.last(), 1.0), (after.first(), -1.0)].into_iter().filter_map(|(n, s)| Some((n?, s)))
    }

    fn limits(&self, smile: &BlackSmile) -> Vec<Limit> {
        let (at, mut limits) = (self.at, Vec::new());
        let knots =
            |other: &BlackSmile| other.grid(2).into_iter().map(|z| other.k(z)).collect::<Vec<_>>();
        let theirs = self.neighbours().flat_map(|((_, other), _)| knots(other));
        let (first, last) =
            (smile.k(smile.knots()[0]), smile.k(smile.knots()[smile.knots().len() - 1]));
        let theirs = theirs.filter(|k| (first..last).contains(k));
        for k in smile.grid(CALENDAR_POINTS).into_iter().map(|z| smile.k(z)).chain(theirs) {
            for ((place, other), sign) in self.neighbours() {
                let (own, theirs) =
                    (self.settled.ages[at].trading, self.settled.ages[*place].trading);
                let gap = CALENDAR_GAP * other.variance(0.0) * (own - theirs) / own.max(theirs);
                limits.push(Limit {
                    k,
                    variance: other.variance(k) + gap,
                    sign,
                    cost: ARBITRAGE_COST,
                });
            }
            if self.quoted[at].contains(&k) {
                continue;
            }
            let fitted = |other: usize| {
                let slice = self.slices.get(other).filter(|_| self.quoted[other].contains(&k))?;
                Some(slice.smile.as_ref()?.variance(k))
            };
            let floor = (at.saturating_sub(NEIGHBOURS)..at).filter_map(fitted).reduce(f64::max);
            let cap = (at + 1..=at + NEIGHBOURS).filter_map(fitted).reduce(f64::min);
            for (limit, sign) in [(floor, 1.0), (cap, -1.0)] {
                limits.extend(limit.map(|variance| Limit {
                    k,
                    variance,
                    sign,
                    cost: UNSETTLED_COST,
                }));
            }
        }
        let matters = |limit: &Limit| {
            limit.sign < 0.0 || black::time_value(limit.k, limit.variance) > NO_PRICE
        };
        limits.retain(|limit| limit.variance > 0.0 && matters(limit));
        limits
    }

    /// Whether the whole band lies on the wrong side of a settled smile, where that has quotes.
    fn breaks_calendar(&self, band: &Band) -> bool {
        self.neighbours().any(|((other, smile), sign)| {
            let edge = if sign > 0.0 { band.high } else { band.low };
            self.quoted[*other].contains(&band.k)
                && edge.is_some_and(|edge| sign * (smile.variance(band.k) - edge) > 0.0)
        })
    }
}
