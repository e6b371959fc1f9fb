//! Functions on evenly spaced nodes: Gaussian steps, interpolation, and integrals across a kink.
//! Distances are counted in nodes.

use crate::math::roots;
use crate::math::vector::{self as v, LANES, Simd, vectorized};

/// The nodes of an interpolating polynomial, half of them on each side of the point.
pub(super) const STENCIL: usize = 8;
/// How many deviations out a normal law is cut off. It leaves out 4e-8.
pub(super) const DEVIATIONS: f64 = 5.5;

/// The nodes of the stencil that lie below the left end of its middle cell.
const BELOW: usize = STENCIL / 2 - 1;
/// The integral over the middle cell of each Lagrange polynomial.
const CELL: [f64; STENCIL] = {
    let [a, b, c, d] =
        [-191.0 / 120_960.0, 1879.0 / 120_960.0, -9531.0 / 120_960.0, 68_323.0 / 120_960.0];
    [a, b, c, d, d, c, b, a]
};
/// Gauss–Legendre's four points on [0, 1] and their weights, exact for those polynomials.
const GAUSS: [(f64, f64); 4] = [
    (0.069_431_844_202_973_71, 0.173_927_422_568_726_93),
    (0.330_009_478_207_571_87, 0.326_072_577_431_273_07),
    (0.669_990_521_792_428_1, 0.326_072_577_431_273_07),
    (0.930_568_155_797_026_3, 0.173_927_422_568_726_93),
];

/// The weights of a normal law of mean zero at the nodes around its mean.
#[derive(Default)]
pub(super) struct Kernel {
    variance: f64,
    weights: Vec<f64>,
}

impl Kernel {
    /// Keeps the weights if the variance is the same but for rounding, as on most days.
    pub fn set_variance(&mut self, variance: f64) {
        if (variance - self.variance).abs() < 1e-9 * variance {
            return;
        }
        self.variance = variance;
        self.weights.clear();
        if !self.is_resolved() {
            self.weights.extend([0.5 * variance, 1.0 - variance, 0.5 * variance]);
            return;
        }
        let reach = (DEVIATIONS * variance.sqrt()) as i32;
        let density = |node: i32| (-0.5 * f64::from(node).powi(2) / variance).exp();
        self.weights.extend((-reach..=0).map(density));
        self.weights.extend_from_within(..reach as usize);
        self.weights[reach as usize + 1..].reverse();
        let total: f64 = self.weights.iter().sum();
        self.weights.iter_mut().for_each(|weight| *weight /= total);
    }

    /// Whether the weights are values of the density. A narrower law has three that match its variance.
    pub fn is_resolved(&self) -> bool {
        self.variance >= 1.0
    }

    /// The expectation of `values`, which stay level beyond their ends, about each of `count` nodes
    /// from the node `first` on. `padded` is room to work in.
    pub fn expect(
        &self,
        values: &[f64],
        (first, count): (isize, usize),
        padded: &mut Vec<f64>,
        means: &mut Vec<f64>,
    ) {
        let whole = count.next_multiple_of(2 * LANES);
        let length = (whole + self.weights.len()) as isize;
        let from = first - (self.weights.len() / 2) as isize;
        let inside = |node: isize| node.clamp(0, values.len() as isize) as usize;
        padded.clear();
        padded.resize((-from).clamp(0, length) as usize, values[0]);
        padded.extend_from_slice(&values[inside(from)..inside(from + length)]);
        padded.resize(length as usize, values[values.len() - 1]);
        means.resize(whole, 0.0);
        vectorized!(simd => convolve(simd, padded, &self.weights, means));
        means.truncate(count);
    }
}

#[inline(always)]
fn convolve<S: Simd>(simd: S, values: &[f64], weights: &[f64], sums: &mut [f64]) {
    for first in (0..sums.len()).step_by(2 * LANES) {
        let (mut left, mut right) = (v::splat(simd, 0.0), v::splat(simd, 0.0));
        for (window, &weight) in values[first..].windows(2 * LANES).zip(weights) {
            left += v::load(simd, window, 0) * weight;
            right += v::load(simd, window, LANES) * weight;
        }
        v::store(left, sums, first);
        v::store(right, sums, first + LANES);
    }
}

/// Each Lagrange polynomial of the stencil, at `offset` from the left end of its middle cell.
fn lagrange(offset: f64) -> [f64; STENCIL] {
    const FACTORS: [f64; STENCIL] = {
        let [a, b, c, d] = [1.0 / 5040.0, 1.0 / 720.0, 1.0 / 240.0, 1.0 / 144.0];
        [-a, b, -c, d, -d, c, -b, a]
    };
    let (mut weights, mut left, mut right) = (FACTORS, 1.0, 1.0);
    for node in 0..STENCIL {
        let mirrored = STENCIL - 1 - node;
        weights[node] *= left;
        weights[mirrored] *= right;
        left *= offset + BELOW as f64 - node as f64;
        right *= offset + BELOW as f64 - mirrored as f64;
    }
    weights
}

/// The value at `place`, from the nearest stencil. It stays level beyond the ends.
pub(super) fn interpolate(values: &[f64], place: f64) -> f64 {
    let place = place.clamp(0.0, (values.len() - 1) as f64);
    let first = (place as usize).saturating_sub(BELOW).min(values.len() - STENCIL);
    let weights = lagrange(place - (first + BELOW) as f64);
    weights.iter().zip(&values[first..]).map(|(weight, value)| weight * value).sum()
}

/// The place between `node` and the next at which the values change sign.
pub(super) fn root(values: &[f64], node: usize) -> f64 {
    let (left, rise) = (node as f64, values[node + 1] - values[node]);
    roots::rising((left, left + 1.0), left - values[node] / rise, 1e-4, |place| {
        let scaled = interpolate(values, place) / rise;
        (scaled, -scaled)
    })
}

/// Weights whose sum against any smooth function g is the integral of max(f, 0) · g.
///
/// Away from the roots of f they are max(f, 0), by the trapezoid rule. Near one they integrate the
/// polynomials through f · g from the root on, as Gregory's rule does from a node.
pub(super) fn positive_part(f: &[f64], weights: &mut Vec<f64>) {
    weights.clear();
    weights.extend(f.iter().map(|value| value.max(0.0)));
    for (first, stencil) in f.array_windows::<STENCIL>().enumerate() {
        let rises = stencil[BELOW + 1] > 0.0;
        if (stencil[BELOW] > 0.0) == rises {
            continue;
        }
        let offset = root(f, first + BELOW) - (first + BELOW) as f64;
        let polynomials = GAUSS.map(|(point, _)| lagrange(point * offset));
        let mut from_node = 0.0;
        for (node, value) in stencil.iter().enumerate() {
            from_node += CELL[node];
            let to_root: f64 = GAUSS.iter().zip(&polynomials).map(|(g, p)| g.1 * p[node]).sum();
            let correction = from_node - offset * to_root - f64::from(node > BELOW);
            weights[first + node] += if rises { correction } else { -correction } * value;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::normal::{cdf, pdf};

    /// The largest distance from Bachelier's formula, over kinks on and between nodes.
    fn error_at(deviation: f64) -> f64 {
        let (mut kernel, mut error) = (Kernel::default(), 0.0_f64);
        kernel.set_variance(deviation * deviation);
        for (kink, sign) in [(40.0, 1.0), (40.3, 1.0), (40.3, -1.0), (39.9, -1.0)] {
            let f: Vec<f64> = (0..80).map(|node| sign * (f64::from(node) - kink)).collect();
            let (mut weights, mut means) = (Vec::new(), Vec::new());
            positive_part(&f, &mut weights);
            kernel.expect(&weights, (30, 20), &mut Vec::new(), &mut means);
            for (mean, forward) in means.iter().zip(&f[30..]) {
                let d = forward / deviation;
                error = error.max((mean - forward * cdf(d) - deviation * pdf(d)).abs());
            }
        }
        error
    }

    /// With twice the nodes to a deviation, the trapezoid rule alone would only halve the error.
    #[test]
    fn a_kink_between_nodes_gives_bacheliers_formula_to_sixth_order() {
        let [coarse, fine] = [2.0, 4.0].map(error_at);
        assert!(fine < 5e-5 && fine < coarse / 64.0, "{coarse} {fine}");
    }
}
