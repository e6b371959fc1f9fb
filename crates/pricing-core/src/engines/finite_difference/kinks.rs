//! The positive part of a sampled function, corrected so that the trapezoid rule keeps its order.
//!
//! By the Euler–Maclaurin formula, a sum that starts α of a cell after a kink misses terms in the
//! Bernoulli polynomials of α. They weigh the other factor of the integrand and its derivatives at
//! the kink, and so can be handed to the four nearest nodes.

/// A change of sign between two nodes.
pub(super) struct Kink {
    /// Counted in nodes.
    pub place: f64,
    /// The first of the four nodes around it.
    first: usize,
    /// +1 if the function is positive above it, and −1 if below.
    pub inward: f64,
    /// The first three derivatives, per cell towards the positive side.
    derivatives: [f64; 3],
}

/// Each change of sign that has two nodes on either side.
pub(super) fn kinks(values: &[f64]) -> impl Iterator<Item = Kink> {
    let changes = values.array_windows().enumerate();
    changes.filter(|(_, [_, a, b, _])| (*a > 0.0) != (*b > 0.0)).map(|(first, &[a, b, c, d])| {
        // The cubic through the four, in the distance x from the second.
        let (square, cube) = (0.5 * (a + c) - b, (d - a) / 6.0 + 0.5 * (b - c));
        let linear = c - b - square - cube;
        let slope = |x: f64| linear + x * (2.0 * square + 3.0 * x * cube);
        let mut x = b / (b - c);
        for _ in 0..3 {
            let next = x - (b + x * (linear + x * (square + x * cube))) / slope(x);
            x = if (0.0..=1.0).contains(&next) { next } else { x };
        }
        let inward = if c > 0.0 { 1.0 } else { -1.0 };
        let derivatives = [inward * slope(x), 2.0 * square + 6.0 * x * cube, inward * 6.0 * cube];
        Kink { place: (first + 1) as f64 + x, first, inward, derivatives }
    })
}

impl Kink {
    /// The first four Bernoulli polynomials at the distance to the first positive node.
    fn bernoulli(&self) -> [f64; 4] {
        let x = self.place - (self.first + 1) as f64;
        let alpha = if self.inward > 0.0 { 1.0 - x } else { x };
        let arch = alpha * (alpha - 1.0);
        [alpha - 0.5, arch + 1.0 / 6.0, arch * (alpha - 0.5), arch * arch - 1.0 / 30.0]
    }

    /// Adds weights that pick out this much of a function, its slope and its second derivative.
    fn deposit(&self, values: &mut [f64], [mass, dipole, quadrupole]: [f64; 3]) {
        let (x, dipole) = (self.place - (self.first + 1) as f64, self.inward * dipole);
        // What the three pick out of 1, x, x² and x³.
        let linear = mass * x + dipole;
        let square = x * (linear + dipole) + 2.0 * quadrupole;
        let cube = x * (x * (linear + 2.0 * dipole) + 6.0 * quadrupole);
        let weights = [
            (3.0 * square - 2.0 * linear - cube) / 6.0,
            mass - square + 0.5 * (cube - linear),
            linear + 0.5 * (square - cube),
            (cube - linear) / 6.0,
        ];
        values[self.first..].iter_mut().zip(weights).for_each(|(value, weight)| *value += weight);
    }
}

/// Samples that integrate like the greater of the function and zero.
pub(super) fn positive_part(values: &[f64]) -> Vec<f64> {
    let mut part: Vec<f64> = values.iter().map(|value| value.max(0.0)).collect();
    for kink in kinks(values) {
        let ([slope, second, third], [_, b2, b3, b4]) = (kink.derivatives, kink.bernoulli());
        let mass = slope * b2 / 2.0 + second * b3 / 6.0 + third * b4 / 24.0;
        kink.deposit(&mut part, [mass, slope * b3 / 3.0 + second * b4 / 8.0, slope * b4 / 8.0]);
    }
    part
}

/// Samples that integrate like 1 where the function is positive, and 0 elsewhere.
pub(super) fn positive_share(values: &[f64]) -> Vec<f64> {
    let mut share: Vec<f64> = values.iter().map(|&value| f64::from(value > 0.0)).collect();
    for kink in kinks(values) {
        let [b1, b2, b3, _] = kink.bernoulli();
        kink.deposit(&mut share, [b1, b2 / 2.0, b3 / 6.0]);
    }
    share
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::normal::{cdf, pdf};

    #[test]
    fn a_kink_integrates_to_high_order_wherever_it_falls() {
        let nodes: Vec<f64> = (-80..80).map(|node| f64::from(node) / 8.0).collect();
        let mean = |values: Vec<f64>| -> f64 {
            values.iter().zip(&nodes).map(|(value, &x)| value * pdf(x) / 8.0).sum()
        };
        for (strike, side) in (0..40).map(|i| (f64::from(i) * 0.013, f64::from(i % 2 * 2 - 1))) {
            let gain: Vec<f64> = nodes.iter().map(|x| side * (x - strike)).collect();
            let expected = pdf(strike) - side * strike * cdf(-side * strike);
            assert!((mean(positive_part(&gain)) - expected).abs() < 1e-7, "{strike}");
            assert!((mean(positive_share(&gain)) - cdf(-side * strike)).abs() < 1e-6, "{strike}");
        }
    }
}
