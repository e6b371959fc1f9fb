//! One expiry's Black total variance w against log-moneyness k, as a natural cubic spline.
//!
//! With W near the variance at the money, the spline is v = w/W against z = k/√W, in which all
//! smiles look much alike. It is held by its values and second derivatives at the knots (Green and
//! Silverman, 1994), and is linear beyond the last of them, as Lee's (2004) moment formula allows.
//!
//! The density of the share at expiry is a positive multiple of Durrleman's function (Gatheral and
//! Jacquier, 2014), so there is no butterfly arbitrage where that is at least zero:
//!
//! ```text
//! g = (1 − z·v′/2v)² − v′²/4v − W·v′²/16 + v″/2
//! ```

use std::ops::RangeInclusive;

/// The distance between knots in asinh z, where there are quotes or within `CENTRE` deviations of
/// the money, and elsewhere. The first puts them a fifth of a deviation apart at the money.
const FINE_STEP: f64 = 0.2;
const COARSE_STEP: f64 = 0.5;
const CENTRE: f64 = 3.0;
/// The knots reach at least this many deviations from the money.
const LEAST_REACH: f64 = 8.0;
/// And at most this many, beyond which no option has a price, and the programme loses its digits.
const MOST_REACH: f64 = 100.0;
/// The least v: a fifth of the volatility at the money.
pub(super) const LEAST_VALUE: f64 = 0.04;
/// A mix of two smiles is checked at these weights, and at this many points from knot to knot.
const MIXES: [f64; 7] = [0.02, 0.1, 0.25, 0.5, 0.75, 0.9, 0.98];
const MIXED_POINTS: u32 = 3;

/// A linear function of a smile's coefficients.
pub(super) type Form = [(usize, f64); 4];

#[derive(Debug, Clone)]
pub(super) struct BlackSmile {
    /// W.
    pub unit: f64,
    /// In z, rising.
    knots: Vec<f64>,
    /// For each knot, v over its [`size`] and v″ times it, both of which are then near 1.
    pub coefficients: Vec<f64>,
}

/// How v grows, and how the distance over which it bends grows, away from the money.
pub(super) fn size(z: f64) -> f64 {
    (1.0 + z * z).sqrt()
}

impl BlackSmile {
    /// A flat smile at `unit`, with knots that are close over `quoted` and span `reach`, both in k.
    pub fn flat(unit: f64, quoted: &RangeInclusive<f64>, reach: &RangeInclusive<f64>) -> Self {
        let side = |quoted: f64, reach: f64| {
            let fine = (quoted / unit.sqrt()).max(CENTRE).asinh();
            let last = (reach / unit.sqrt()).clamp(LEAST_REACH, MOST_REACH).asinh();
            let next = move |&at: &f64| {
                (at < last).then_some(at + if at < fine { FINE_STEP } else { COARSE_STEP })
            };
            std::iter::successors(Some(FINE_STEP), next).map(f64::sinh)
        };
        let mut knots: Vec<_> = side(-quoted.start(), -reach.start()).map(|z| -z).collect();
        knots.reverse();
        knots.push(0.0);
        knots.extend(side(*quoted.end(), *reach.end()));
        let coefficients = knots.iter().flat_map(|&z| [size(z).recip(), 0.0]).collect();
        Self { unit, knots, coefficients }
    }

    pub fn knots(&self) -> &[f64] {
        &self.knots
    }

    pub fn z(&self, k: f64) -> f64 {
        k / self.unit.sqrt()
    }

    pub fn k(&self, z: f64) -> f64 {
        z * self.unit.sqrt()
    }

    /// w at k.
    pub fn variance(&self, k: f64) -> f64 {
        self.unit * self.apply(&self.forms(self.z(k))[0])
    }

    pub fn apply(&self, form: &Form) -> f64 {
        form.iter().map(|&(index, weight)| weight * self.coefficients[index]).sum()
    }

    /// v, v′ and v″ at z.
    pub fn forms(&self, z: f64) -> [Form; 3] {
        let knots = &self.knots;
        let place = knots.partition_point(|&knot| knot <= z).clamp(1, knots.len() - 1) - 1;
        let (left, right) = (knots[place], knots[place + 1]);
        let inside = z.max(left).min(right);
        let (h, beyond) = (right - left, z - inside);
        let (a, b) = ((right - inside) / h, (inside - left) / h);
        let slope =
            [-1.0 / h, (1.0 - 3.0 * a * a) * h / 6.0, 1.0 / h, (3.0 * b * b - 1.0) * h / 6.0];
        let value = [a, (a * a - 1.0) * a * h * h / 6.0, b, (b * b - 1.0) * b * h * h / 6.0];
        let value = std::array::from_fn(|i| value[i] + beyond * slope[i]);
        let (left, right) = (size(left), size(right));
        let scales = [left, left.recip(), right, right.recip()];
        [value, slope, [0.0, a, 0.0, b]]
            .map(|weights| std::array::from_fn(|i| (2 * place + i, weights[i] * scales[i])))
    }

    /// Sums that are zero in a natural spline: the jump in slope at each inner knot, and v″ at the
    /// two ends.
    pub fn continuity(&self) -> impl Iterator<Item = [(usize, f64); 6]> {
        let jumps = self.knots.array_windows().enumerate().map(|(place, &[left, at, right])| {
            let (before, after) = (at - left, right - at);
            let weights = [
                size(left) / before,
                -before / 6.0 / size(left),
                -size(at) * (1.0 / before + 1.0 / after),
                -(before + after) / 3.0 / size(at),
                size(right) / after,
                -after / 6.0 / size(right),
            ];
            std::array::from_fn(|i| (2 * place + i, weights[i]))
        });
        let end = |index: usize| std::array::from_fn(|i| (index, f64::from(i == 0)));
        jumps.chain([end(1), end(self.coefficients.len() - 1)])
    }

    /// Durrleman's g at z, and its gradient in the coefficients.
    pub fn density(&self, z: f64) -> (f64, Form) {
        let forms = self.forms(z);
        let [v, slope, curvature] = forms.each_ref().map(|form| self.apply(form));
        let v = v.max(LEAST_VALUE);
        let root = 1.0 - z * slope / (2.0 * v);
        let steepness = 0.25 / v + self.unit / 16.0;
        let by_value = (root.abs() * z * slope + 0.25 * slope * slope) / (v * v);
        let by_slope = -root.abs() * z / v - 2.0 * slope * steepness;
        let gradient = std::array::from_fn(|i| {
            let [(index, value), (_, slope), (_, curvature)] = forms.map(|form| form[i]);
            (index, by_value * value + by_slope * slope + 0.5 * curvature)
        });
        (durrleman(z, [v, slope, curvature], self.unit), gradient)
    }

    /// Whether every mix of this smile's variance and the other's has no butterfly arbitrage.
    pub fn mixes_with(&self, other: &Self) -> bool {
        let in_k = |smile: &Self, k: f64| {
            let [v, slope, curvature] = smile.forms(smile.z(k)).map(|form| smile.apply(&form));
            [smile.unit * v, smile.unit.sqrt() * slope, curvature]
        };
        let points = |smile: &Self| smile.grid(MIXED_POINTS).iter().map(|&z| smile.k(z)).collect();
        let points: [Vec<_>; 2] = [self, other].map(points);
        points.into_iter().flatten().all(|k| {
            let (own, theirs) = (in_k(self, k), in_k(other, k));
            MIXES.into_iter().all(|weight| {
                let mixed = std::array::from_fn(|i| own[i] + weight * (theirs[i] - own[i]));
                durrleman(k, mixed, 1.0) >= 0.0
            })
        })
    }

    /// `count` evenly spaced values of z from each knot to the next, then some in each wing.
    pub fn grid(&self, count: u32) -> Vec<f64> {
        let between = self.knots.array_windows().flat_map(|&[left, right]| {
            (0..count).map(move |i| left + (right - left) * f64::from(i) / f64::from(count))
        });
        let ends = [self.knots[0], self.knots[self.knots.len() - 1]];
        let wings = [1.5, 3.0, 10.0].into_iter().flat_map(|far| ends.map(|end| far * end));
        between.chain([ends[1]]).chain(wings).collect()
    }

    /// Moves this fraction of the way to the flat smile at its own variance at the money.
    pub fn flatten(&mut self, fraction: f64) {
        let level = (self.variance(0.0) / self.unit).max(LEAST_VALUE);
        for (pair, &z) in self.coefficients.chunks_exact_mut(2).zip(&self.knots) {
            pair[0] += fraction * (level / size(z) - pair[0]);
            pair[1] -= fraction * pair[1];
        }
    }
}

/// The square keeps the sign of its root. Where that is negative, prices rise away from the money,
/// which is an arbitrage too.
fn durrleman(z: f64, [v, slope, curvature]: [f64; 3], unit: f64) -> f64 {
    let root = 1.0 - z * slope / (2.0 * v);
    root * root.abs() - slope * slope * (0.25 / v + unit / 16.0) + 0.5 * curvature
}
