//! How a dividend moves the state from the end of one period to the start of the next.

use super::period::{Period, Tail};
use crate::math::vector::{self as v, Lanes, Select, SimdBase, SimdFloat, vectorized};

/// What is left of a share that a dividend wipes out.
const WIPED_OUT: f64 = 1e-100;

/// The map from a state at the end of one period to that at the start of the next.
#[derive(Debug, Clone, Copy)]
pub struct Drop {
    /// +1 for a put and −1 for a call.
    pub power: f64,
    pub keep: f64,
    /// The cash that comes off Y.
    pub cash: f64,
    /// The later period's [`Payoff::growth`] and discount factor.
    pub growth: f64,
    pub discount: f64,
}

/// Eight states across a drop.
pub struct Dropped {
    /// The later period's ln F.
    pub log_forward: Lanes,
    /// What turns the later period's value into the earlier one's.
    pub factor: Lanes,
    /// Y before and after; 0 after, if the share is wiped out.
    pub before: Lanes,
    pub after: Lanes,
}

impl Drop {
    pub fn new(later: &Period, keep: f64, cash: f64) -> Self {
        let (payoff, totals) = (later.payoff, later.totals);
        let power = if payoff.is_call { -1.0 } else { 1.0 };
        let discount = (-payoff.rates(totals).0).exp();
        Self { power, keep, cash, growth: payoff.growth(totals), discount }
    }

    pub fn across(&self, log_forward: &Lanes) -> Dropped {
        vectorized!(simd => {
            let before = v::exp(v::load(simd, log_forward, 0) * self.power);
            let left = before.mul_add(self.keep, -self.cash);
            let after = left.max(WIPED_OUT);
            let unit = if self.power < 0.0 { after / before } else { v::splat(simd, 1.0) };
            Dropped {
                log_forward: v::ln(after).mul_add(self.power, self.growth).into(),
                factor: (unit * self.discount).into(),
                before: before.into(),
                after: left.simd_gt(0.0).select(after, v::splat(simd, 0.0)).into(),
            }
        })
    }

    /// The earlier period's ln F that leads to `log_forward`, and its derivative.
    pub fn back(&self, log_forward: f64) -> (f64, f64) {
        let after = (self.power * (log_forward - self.growth)).exp();
        (self.power * ((after + self.cash) / self.keep).ln(), after / (after + self.cash))
    }

    /// A tail that lies `width` of its deviations above its centre, before the drop. A smaller deviation
    /// spreads faster, so that is the safe side.
    pub fn tail_back(&self, tail: Tail, width: f64) -> Tail {
        let (at, mut slope) = self.back(tail.at);
        if self.cash > 0.0 && width * tail.deviation != 0.0 {
            let distance = width * tail.deviation;
            slope = slope.min((at - self.back(tail.at - distance).0) / distance);
        }
        Tail { at, deviation: tail.deviation * slope }
    }
}
