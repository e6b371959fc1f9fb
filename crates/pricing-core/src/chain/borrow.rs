//! The funding spread, and a fee for lending the share to every expiry, from those that parity fixes.

use super::parity::Parity;
use super::shortfall::Shortfall;
use super::statistics::{Estimate, weighted_median};

/// Expiries from the first of these ages, in years, that the chain reaches set the funding spread.
/// In shorter ones a spot that is a few cents off looks the same.
pub(super) const LONG_EXPIRIES: [f64; 2] = [0.5, 0.2];
/// The largest funding spread. More is a wrong rate or wrong dividends, and stays in the borrow.
const MAX_FUNDING_SPREAD: f64 = 0.1;
/// How far an expiry's borrow cost is expected to lie from what its neighbours suggest: this much,
/// plus a share of the cost itself, plus what a mistimed spot and dividends a little out do to a forward.
const DRIFT: f64 = 0.002;
const RELATIVE_DRIFT: f64 = 0.5;
const FORWARD_NOISE: f64 = 1e-3;
/// The expiries on each side that an expiry leans on.
const NEIGHBOURS: usize = 3;
/// With no more effective pairs than this, a stale one cannot be outvoted.
const FEW_PAIRS: f64 = 2.0;
/// So few pairs are overruled if they are this many errors from the neighbours.
const OVERRULED: f64 = 4.0;

/// The addition to the rate that brings the typical borrow cost at long expiries up to zero.
pub(super) fn funding_spread(times: &[f64], parities: &[Option<Parity>]) -> f64 {
    let spread = LONG_EXPIRIES.into_iter().find_map(|long| {
        let known = times.iter().zip(parities).filter(|(time, _)| **time >= long);
        let known = known.filter_map(|(_, parity)| parity.as_ref()).filter(|p| p.per_rate > 0.0);
        weighted_median(known.map(|p| (-p.borrow.value / p.per_rate, p.borrow.error.recip())))
    });
    // Whole hundredths of a basis point keep the rates in the answer short.
    (spread.unwrap_or(0.0).clamp(0.0, MAX_FUNDING_SPREAD) * 1e6).round() / 1e6 + 0.0
}

/// The fees that parity gives, each drawn toward its neighbours' as far as it is uncertain.
pub(super) struct FeeCurve {
    /// In time order.
    nodes: Vec<(f64, Estimate)>,
}

impl FeeCurve {
    pub fn new(known: &[Shortfall]) -> Self {
        let nodes = known.iter().enumerate().map(|(place, shortfall)| {
            let (time, own) = (shortfall.settlement.expiry, shortfall.fee());
            let near = place.saturating_sub(NEIGHBOURS)..known.len().min(place + NEIGHBOURS + 1);
            let others = near.filter(|&other| other != place).map(|other| known[other]);
            let others: Vec<_> =
                others.map(|other| seen_from(time, other.settlement.expiry, other.fee())).collect();
            let leaning = Estimate::robust(&others, 1.0).map(|prior| {
                let prior =
                    Estimate { error: prior.error.hypot(drift(time, prior.value)), ..prior };
                let apart = (own.value - prior.value).abs();
                if apart <= OVERRULED * prior.error.hypot(own.error) {
                    Estimate::pooled([own, prior]).unwrap_or(own)
                } else if shortfall.effective_pairs <= FEW_PAIRS && others.len() > 1 {
                    prior
                } else {
                    own
                }
            });
            (time, leaning.unwrap_or(own))
        });
        Self { nodes: nodes.collect() }
    }

    /// The cost to `time`. Between nodes the cost times the time is linear, and beyond them the
    /// cost is flat. `None` if parity fixes no expiry.
    pub fn at(&self, time: f64) -> Option<Estimate> {
        let place = self.nodes.partition_point(|node| node.0 < time);
        let before = place.checked_sub(1).map(|place| self.nodes[place]);
        let borrow = match (before, self.nodes.get(place).copied()) {
            (_, Some((at, own))) if at == time => own,
            (Some((early, first)), Some((late, second))) => {
                let weight = (time - early) / (late - early);
                let mix = |a: f64, b: f64| ((1.0 - weight) * a * early + weight * b * late) / time;
                let value = mix(first.value, second.value);
                let unknown = drift(time, first.value - second.value);
                Estimate { value, error: mix(first.error, second.error).hypot(unknown) }
            }
            (Some((_, only)), None) | (None, Some((_, only))) => {
                Estimate { error: only.error.hypot(drift(time, only.value)), ..only }
            }
            (None, None) => return None,
        };
        Some(borrow)
    }
}

fn drift(time: f64, borrow: f64) -> f64 {
    DRIFT + RELATIVE_DRIFT * borrow.abs() + FORWARD_NOISE / time
}

/// What the cost to `other` years says of the cost to `time`: less, the further apart they are.
fn seen_from(time: f64, other: f64, borrow: Estimate) -> Estimate {
    let error = borrow.error.hypot(FORWARD_NOISE / other).hypot(DRIFT * (other / time).ln());
    Estimate { error, ..borrow }
}
