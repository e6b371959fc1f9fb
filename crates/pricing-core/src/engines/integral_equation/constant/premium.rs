//! The early-exercise premium: what the holder earns, net of the yield, while the share is below
//! the boundary (Kim, 1990).
//!
//! Time from valuation is s = t²(2 − t²), which makes both ends of the integral smooth in t.

use std::sync::LazyLock;

use super::boundary::Depth;
use super::put::Put;
use crate::math::quadrature::gauss_legendre;
use crate::math::vector::{self as v, LANES, Simd, SimdBase, SimdFloat, Vector, vectorized};

const ORDER: usize = 2 * LANES;
/// Enough to follow a spot to within rounding of the boundary, and a sharp crossing besides.
const MAX_PANELS: usize = 200;
/// A panel is split until the share times delta is this good.
const SLOPE_TOLERANCE: f64 = 2e-5;

/// Weights that give the last two Legendre coefficients of the values at a panel's nodes.
static TAILS: LazyLock<[[f64; ORDER]; 2]> = LazyLock::new(|| {
    let rule = gauss_legendre(ORDER);
    [ORDER - 2, ORDER - 1].map(|degree| {
        std::array::from_fn(|node| {
            let x = rule.nodes[node];
            let (_, value) = (1..degree).fold((1.0, x), |(previous, value), k| {
                let k = k as f64;
                (value, ((2.0 * k + 1.0) * x * value - k * previous) / (k + 1.0))
            });
            (degree as f64 + 0.5) * rule.weights[node] * value
        })
    })
});

#[derive(Debug, Clone, Default)]
pub(super) struct Premium {
    /// The premium p, with m·p′ and m²·p″ for the spot m, and the derivative of the last in ln m.
    pub derivatives: [f64; 4],
    /// The errors of the quadrature in the first two.
    pub error: f64,
    pub slope_error: f64,
    /// The panels that it took, for the integrals of nearby puts.
    panels: Vec<(f64, f64)>,
}

pub(super) struct Integrand<'a> {
    put: Put,
    depth: &'a Depth,
    spot: f64,
    /// ln(m/X).
    height: f64,
}

impl<'a> Integrand<'a> {
    pub fn new(put: Put, depth: &'a Depth, spot: f64) -> Self {
        Self { put, depth, spot, height: (spot / put.last_boundary()).ln() }
    }

    /// The log of the spot over today's boundary.
    pub fn clearance(&self) -> f64 {
        self.height + self.depth.deepest
    }

    /// For a spot above the boundary.
    pub fn integrate(&self, tolerance: f64) -> Premium {
        let mut premium = Premium { panels: self.first_panels(), ..Premium::default() };
        let mut next = 0;
        while let Some(&(from, to)) = premium.panels.get(next) {
            let (parts, [error, slope_error]) = vectorized!(simd => self.panel(simd, from, to));
            let coarse = error > tolerance || slope_error > SLOPE_TOLERANCE * self.spot.min(1.0);
            if coarse && premium.panels.len() < MAX_PANELS {
                premium.panels[next].1 = 0.5 * (from + to);
                premium.panels.push((0.5 * (from + to), to));
                continue;
            }
            premium.derivatives.iter_mut().zip(parts).for_each(|(sum, part)| *sum += part);
            // Where the series has converged, Gauss's rule has twice its digits.
            premium.error += if coarse { error } else { 0.1 * error };
            premium.slope_error += if coarse { slope_error } else { 0.1 * slope_error };
            next += 1;
        }
        premium
    }

    /// The value on the panels of an earlier integral.
    pub fn like(&self, earlier: &Premium) -> f64 {
        let each = earlier.panels.iter();
        each.map(|&(from, to)| vectorized!(simd => self.panel(simd, from, to)).0[0]).sum()
    }

    /// Panels that grow from the time it takes to reach the boundary, with a cut at each side of
    /// a drift through it so sharp that a rule could miss it.
    fn first_panels(&self) -> Vec<(f64, f64)> {
        let (clearance, sigma, fall) = (self.clearance(), self.put.sigma, -self.put.drift());
        let mut panels = Vec::with_capacity(LANES);
        let (mut from, mut to) = (0.0, (0.8 * clearance / sigma).max(1e-15));
        while to < 0.7 {
            panels.push((from, to));
            (from, to) = (to, 8.0 * to);
        }
        panels.push((from, 1.0));
        let crossing = clearance / fall;
        let width = 6.0 * sigma * crossing.sqrt() / fall;
        if fall > 0.0 && width < crossing {
            for time in [crossing - width, crossing, crossing + width] {
                let cut = (time / (1.0 + (1.0 - time).sqrt())).sqrt();
                if let Some(panel) = panels.iter_mut().find(|(from, to)| *from < cut && cut < *to) {
                    let to = std::mem::replace(&mut panel.1, cut);
                    panels.push((cut, to));
                }
            }
        }
        panels
    }

    /// The four integrals over a panel, and bounds on the errors of the first two.
    #[inline(always)]
    fn panel<S: Simd>(&self, simd: S, from: f64, to: f64) -> ([f64; 4], [f64; 2]) {
        let (rule, tails, half) = (gauss_legendre(ORDER), &*TAILS, 0.5 * (to - from));
        let mut sums = [v::splat(simd, 0.0); 8];
        for at in [0, LANES] {
            let parts = self.at(v::load(simd, &rule.nodes, at).mul_add(half, from + half));
            for part in 0..4 {
                sums[part] += parts[part] * v::load(simd, &rule.weights, at);
            }
            for tail in 0..4 {
                sums[4 + tail] += parts[tail / 2] * v::load(simd, &tails[tail % 2], at);
            }
        }
        let mut totals = [0.0; 8];
        for (total, sum) in totals.iter_mut().zip(sums) {
            *total = sum.reduce_sum() * half;
        }
        let [value, slope, curvature, third, a, b, c, d] = totals;
        ([value, slope, curvature, third], [a.abs() + b.abs(), c.abs() + d.abs()])
    }

    #[inline(always)]
    fn at<S: Simd>(&self, t: Vector<S>) -> [Vector<S>; 4] {
        let Put { r, q, sigma } = self.put;
        let root_left = t.mul_add(-t, 1.0);
        let (time, weight) = (t * t * (root_left + 1.0), t * root_left * 4.0);
        let deviation = time.sqrt() * sigma;
        let inverse = v::splat(t.simd, 1.0) / deviation;
        let low = time.mul_add(self.put.drift(), self.depth.at(root_left) + self.height) * inverse;
        let high = low + deviation;
        let (interest, paid) =
            (v::exp(time * -r) * weight * r, v::exp(time * -q) * weight * (q * self.spot));
        let (at_low, at_high) = (v::pdf(low), v::pdf(high));
        let share = paid * v::cdf_from_pdf(-high, at_high);
        let (gained, lost) = (interest * at_low * inverse, paid * at_high * inverse);
        let curvature = ((gained - lost) * high).mul_add(inverse, lost);
        [
            interest * v::cdf_from_pdf(-low, at_low) - share,
            lost - gained - share,
            curvature,
            ((gained - lost) * inverse - curvature * low) * inverse,
        ]
    }
}
