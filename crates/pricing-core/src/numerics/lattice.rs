//! The nodes of a binomial tree on a martingale M, and the operations on their values.
//!
//! A node at level k has M = e^(ks). Even steps use the even levels and odd steps the odd ones.
//! A value is kept discounted to valuation and divided by 1 + M, so that neither a call nor a put
//! can overflow. The two outermost levels keep the paths that arrive there.

use std::ops::Range;

use crate::Error;
use crate::math::vector::{self, LANES, Simd, SimdBase, SimdFloat, load, ramp, store, vectorized};
use crate::models::black::Black;
use crate::problem::Band;
use crate::solution::Settings;

/// Values stop here on their way to zero, short of the slow subnormal numbers.
pub(crate) const FLOOR: f64 = 1e-250;
/// A log price beyond which M or 1 is nothing beside the other.
const FAR: f64 = 200.0;
/// The tree is cut off at this many deviations, beyond which lies 1e-15 of the probability.
const DEVIATIONS: f64 = 8.0;
/// Exercise must win by this fraction, so that rounding breaks no tie in its favour.
const TIE: f64 = 1e-12;

/// Exercise pays `share · M + cash · discount`, seen from valuation.
#[derive(Clone, Copy)]
pub(crate) struct Payoff {
    pub share: f64,
    pub cash: f64,
    pub discount: f64,
}

/// A payoff's cash is lognormal at each node: its mean is `e^shift · M^slope` times the payoff's.
#[derive(Clone, Copy)]
pub(crate) struct Uncertainty {
    pub slope: f64,
    pub shift: f64,
    pub deviation: f64,
}

/// Where exercise beats holding on.
pub(crate) struct Region {
    pub nodes: Range<usize>,
    /// The values of M at its ends; 0 or infinity where it runs to the end of the tree.
    ends: [f64; 2],
}

impl Region {
    /// The same in share prices, for the option with this payoff and strike.
    pub fn band(&self, payoff: Payoff, strike: f64) -> Band {
        let sign = payoff.share.signum();
        let [lower, upper] =
            self.ends.map(|m| strike + sign * (payoff.share * m / payoff.discount + payoff.cash));
        let lower = if self.ends[0] > 0.0 { lower } else { 0.0 };
        if sign > 0.0 {
            Band::new(lower.max(strike), upper)
        } else {
            Band::new(lower, upper.min(strike))
        }
    }
}

/// The nodes of one parity. The vectors run on past `count`, for whole vector loads.
struct Row {
    count: usize,
    /// ln M at the first node, and its rise from one node to the next.
    bottom: f64,
    stride: f64,
    /// M/(1 + M) and 1/(1 + M).
    share: Vec<f64>,
    cash: Vec<f64>,
    /// The probability of a move up, with 1 + M as numeraire.
    up: Vec<f64>,
    values: Vec<f64>,
}

impl Row {
    fn new(spacing: f64, top_level: usize) -> Self {
        let (count, bottom, stride) = (top_level + 1, -spacing * top_level as f64, 2.0 * spacing);
        let martingale = |node: usize| (bottom + stride * node as f64).clamp(-FAR, FAR).exp();
        let (share, cash): (Vec<_>, Vec<_>) =
            (0..count + LANES).map(martingale).map(|m| (m / (1.0 + m), 1.0 / (1.0 + m))).unzip();
        let rise = up_probability(spacing);
        let up = share.iter().zip(&cash).map(|(s, c)| rise * c + (1.0 - rise) * s).collect();
        Self { count, bottom, stride, share, cash, up, values: vec![FLOOR; count + LANES] }
    }

    fn log_martingale(&self, node: usize) -> f64 {
        self.bottom + self.stride * node as f64
    }

    /// The place among the nodes, as a fractional index, to which a cash drop takes this node.
    fn after_drop(&self, node: usize, scale: f64, cash: f64) -> f64 {
        let left = scale - cash * (-self.log_martingale(node)).min(FAR).exp();
        node as f64 + left.max(0.0).ln() / self.stride
    }

    /// The value at `place`, in the units of `node`: quadratic in M inside the tree, and linear
    /// beyond it.
    fn interpolate(&self, place: f64, node: usize, at_zero: f64) -> f64 {
        let (share, cash) = (self.share[node], self.cash[node]);
        let ratio = |from: f64, to: f64| ((to - from) * self.stride).min(FAR).exp();
        let value = |at: usize| self.values[at] * (cash + share * ratio(node as f64, at as f64));
        if place < 0.0 {
            return at_zero * cash + (value(0) - at_zero * cash) * ratio(0.0, place);
        }
        let low = (place as usize).min(self.count - 2);
        let (x, growth) = (ratio(low as f64, place), self.stride.exp());
        let (first, second) = (value(low), value(low + 1));
        let slope = (second - first) / (growth - 1.0);
        if low == 0 || x > growth {
            return first + slope * (x - 1.0);
        }
        let slope_before = (first - value(low - 1)) / (1.0 - 1.0 / growth);
        let curvature = (slope - slope_before) / (growth - 1.0 / growth);
        let curved = first + (x - 1.0) * (slope + curvature * (x - growth));
        curved.max(first.min(second)).min(first.max(second))
    }
}

/// The risk-neutral probability of a move up.
pub(crate) fn up_probability(spacing: f64) -> f64 {
    1.0 / (1.0 + spacing.exp())
}

/// The highest level to keep, which is even. Paths that pass it, [`DEVIATIONS`] times `widening`
/// beyond their drift, are too few to change a digit.
pub(crate) fn top_level(spacing: f64, steps: usize, widening: f64) -> usize {
    let steps = steps as f64;
    let levels = steps * (0.5 * spacing).tanh() + DEVIATIONS * steps.sqrt() * widening;
    2 * (0.5 * levels) as usize + 4
}

pub(crate) struct Lattice {
    /// The even levels, then the odd.
    rows: [Row; 2],
}

impl Lattice {
    /// The levels from `-top_level` to `top_level`, which is even.
    pub fn new(spacing: f64, top_level: usize) -> Self {
        Self { rows: [Row::new(spacing, top_level), Row::new(spacing, top_level - 1)] }
    }

    /// Sets the values to those of a European with this deviation left to run.
    pub fn start(&mut self, payoff: Payoff, sign: f64, deviation: f64) {
        let (share, strike) = (payoff.share.abs(), payoff.cash.abs() * payoff.discount);
        for row in &mut self.rows {
            for node in 0..row.count {
                let black =
                    Black::new(sign, share * row.share[node], strike * row.cash[node], deviation);
                row.values[node] = black.price().max(FLOOR);
            }
        }
    }

    /// Takes expectations from step `from` back to step `to`.
    pub fn step_back(&mut self, from: usize, to: usize, settings: &Settings) -> Result<(), Error> {
        for step in (to..from).rev() {
            settings.proceed()?;
            let [even, odd] = &mut self.rows;
            if step % 2 == 1 {
                vectorized!(simd => average(simd, even, odd, 0));
            } else {
                let top = even.values[odd.count];
                vectorized!(simd => average(simd, odd, even, 1));
                even.values[odd.count] = top;
            }
        }
        Ok(())
    }

    /// Exercises where that pays. An ex-date, unlike a step, must not pass the outermost levels by.
    pub fn exercise(&mut self, step: usize, payoff: Payoff, ex_date: bool) {
        for (parity, row) in self.rows.iter_mut().enumerate() {
            if ex_date || parity == step % 2 {
                vectorized!(simd => raise(simd, row, payoff));
            }
        }
    }

    /// Adds to a put the expected gain from exercise, when the holder sees the cash before choosing.
    pub fn exercise_uncertain(&mut self, step: usize, payoff: Payoff, uncertainty: Uncertainty) {
        let row = &mut self.rows[step % 2];
        vectorized!(simd => add_expected_gain(simd, row, payoff, uncertainty));
    }

    /// Takes the values back across a drop from M to `scale · M − cash`. `at_zero` is the value at 0.
    pub fn drop_cash(&mut self, scale: f64, cash: f64, at_zero: f64) {
        for row in &mut self.rows {
            let before = |node| row.interpolate(row.after_drop(node, scale, cash), node, at_zero);
            let before: Vec<_> = (0..row.count).map(|node| before(node).max(FLOOR)).collect();
            row.values[..row.count].copy_from_slice(&before);
        }
    }

    /// Where each node of this step goes in a cash drop, as a fractional index.
    pub fn places(&self, step: usize, scale: f64, cash: f64) -> impl Iterator<Item = f64> {
        let row = &self.rows[step % 2];
        let top = (row.count - 1) as f64;
        (0..row.count).map(move |node| row.after_drop(node, scale, cash).clamp(0.0, top))
    }

    /// The values in money at levels −2, 0 and 2.
    pub fn around_spot(&self) -> [f64; 3] {
        let row = &self.rows[0];
        [row.count / 2 - 1, row.count / 2, row.count / 2 + 1].map(|node| {
            if row.values[node] > 2.0 * FLOOR { row.values[node] / row.cash[node] } else { 0.0 }
        })
    }

    pub fn region(&self, step: usize, payoff: Payoff) -> Option<Region> {
        let row = &self.rows[step % 2];
        let gain = |node: usize| {
            payoff.share * row.share[node] + payoff.cash * payoff.discount * row.cash[node]
                - row.values[node] * (1.0 + TIE)
        };
        let first = (0..row.count).find(|&node| gain(node) > 0.0)?;
        let last = (first..row.count).rfind(|&node| gain(node) > 0.0)?;
        let crossing = |inside: usize, outside: usize| {
            let part = gain(inside) / (gain(inside) - gain(outside));
            let (from, to) = (row.log_martingale(inside), row.log_martingale(outside));
            (from + part * (to - from)).clamp(-FAR, FAR).exp()
        };
        let lower = if first == 0 { 0.0 } else { crossing(first, first - 1) };
        let upper = if last + 1 == row.count { f64::INFINITY } else { crossing(last, last + 1) };
        Some(Region { nodes: first..last + 1, ends: [lower, upper] })
    }
}

/// Sets node `j + offset` of `earlier` from nodes `j` and `j + 1` of `later`.
#[inline(always)]
fn average<S: Simd>(simd: S, later: &Row, earlier: &mut Row, offset: usize) {
    let length = (later.count - 1).next_multiple_of(LANES);
    let (below, above) = (&later.values[..length], &later.values[1..=length]);
    let inputs = below.chunks_exact(LANES).zip(above.chunks_exact(LANES));
    let up = earlier.up[offset..].chunks_exact(LANES);
    let outputs = earlier.values[offset..].chunks_exact_mut(LANES).zip(up);
    for ((below, above), (value, up)) in inputs.zip(outputs) {
        let (below, above) = (load(simd, below, 0), load(simd, above, 0));
        store((above - below).mul_add(load(simd, up, 0), below), value, 0);
    }
}

#[inline(always)]
fn raise<S: Simd>(simd: S, row: &mut Row, payoff: Payoff) {
    let weights = row.share.chunks_exact(LANES).zip(row.cash.chunks_exact(LANES));
    for (value, (share, cash)) in row.values.chunks_exact_mut(LANES).zip(weights) {
        let cash = load(simd, cash, 0) * (payoff.cash * payoff.discount);
        let paid = load(simd, share, 0).mul_add(payoff.share, cash);
        store(load(simd, value, 0).max(paid), value, 0);
    }
}

#[inline(always)]
fn add_expected_gain<S: Simd>(simd: S, row: &mut Row, payoff: Payoff, uncertainty: Uncertainty) {
    let deviation = uncertainty.deviation.max(1e-30);
    for at in (0..row.count).step_by(LANES) {
        let log_martingale = ramp(simd, row.log_martingale(at), row.stride).max(-FAR).min(FAR);
        let exponent = log_martingale.mul_add(uncertainty.slope, uncertainty.shift);
        let received = vector::exp(exponent.max(-FAR).min(FAR))
            * load(simd, &row.cash, at)
            * (payoff.cash * payoff.discount);
        let continuation = load(simd, &row.values, at);
        let given_up = load(simd, &row.share, at).mul_add(-payoff.share, continuation);
        let ratio = (received / given_up).max(FLOOR).min(1.0 / FLOOR);
        let d1 = vector::ln(ratio).mul_add(1.0 / deviation, 0.5 * deviation);
        let gain = received * vector::cdf(d1) - given_up * vector::cdf(d1 - deviation);
        store(continuation + gain.max(0.0), &mut row.values, at);
    }
}
