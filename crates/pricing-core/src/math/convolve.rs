//! The density of point masses after a Gaussian step.

use std::f64::consts::FRAC_1_SQRT_2;

use super::vector::{self as v, LANES, Simd, SimdFloat, vectorized};

/// Nodes per deviation at which the trapezoid rule integrates a Gaussian to rounding.
pub const NODES_PER_DEVIATION: f64 = 1.45;

/// A normal law of mean zero, cut off `reach` deviations out.
#[derive(Debug, Clone, Copy)]
pub struct Gaussian {
    pub deviation: f64,
    pub reach: f64,
}

impl Gaussian {
    /// The density at each of `to`, of `mass` placed at `from`. Both lists of places rise, and
    /// `to` fills whole vectors.
    pub fn spread(self, from: &[f64], mass: &[f64], to: &[f64]) -> Vec<f64> {
        let ([first, .., last], [lowest, .., highest]) = (from, to) else {
            return self.directly(from, mass, to);
        };
        // Between two fine sets it is cheaper to take two half steps, through a coarse one.
        let half = Self { deviation: self.deviation * FRAC_1_SQRT_2, ..self };
        let (spacing, margin) = (0.5 * self.deviation / NODES_PER_DEVIATION, half.width());
        let (low, high) = (first.max(*lowest) - margin, last.min(*highest) + margin);
        let pairs = from.len() as f64 * (2.0 * self.width() / (last - first)).min(1.0);
        let (near, vectors) = (2.0 * margin / spacing, (to.len() / LANES) as f64);
        let indirect = from.len() as f64 * (near / LANES as f64 + 1.0) + vectors * near;
        if !(high > low && indirect < pairs * vectors) {
            return self.directly(from, mass, to);
        }
        let count = (((high - low) / spacing) as usize + 1).next_multiple_of(LANES);
        let between: Vec<f64> = (0..count).map(|index| low + index as f64 * spacing).collect();
        let mut carried = half.directly(from, mass, &between);
        carried.iter_mut().for_each(|density| *density *= spacing);
        half.directly(&between, &carried, to)
    }

    pub fn width(self) -> f64 {
        self.reach * self.deviation
    }

    fn directly(self, from: &[f64], mass: &[f64], to: &[f64]) -> Vec<f64> {
        let mut density = vec![0.0; to.len()];
        vectorized!(simd => self.sum(simd, from, mass, to, &mut density));
        density
    }

    #[inline(always)]
    fn sum<S: Simd>(self, simd: S, from: &[f64], mass: &[f64], to: &[f64], density: &mut [f64]) {
        let (scale, width) = (self.deviation.recip(), self.width());
        let (mut first, mut end) = (0, 0);
        for (index, block) in to.as_chunks::<LANES>().0.iter().enumerate() {
            first += from[first..].iter().take_while(|&&at| at < block[0] - width).count();
            end = first.max(end);
            end += from[end..].iter().take_while(|&&at| at <= block[LANES - 1] + width).count();
            let (places, mut sum) = (v::load(simd, block, 0), v::splat(simd, 0.0));
            for (&at, &mass) in from[first..end].iter().zip(&mass[first..end]) {
                sum = v::pdf((places - at) * scale).mul_add(mass, sum);
            }
            v::store(sum * scale, density, index * LANES);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::normal::pdf;

    #[test]
    fn variances_add_by_either_route() {
        let places: Vec<f64> = (-400..400).map(|index| f64::from(index) / 40.0).collect();
        let mass: Vec<f64> = places.iter().map(|&x| pdf(x) / 40.0).collect();
        for deviation in [0.04, 2.0_f64] {
            let density = Gaussian { deviation, reach: 8.5 }.spread(&places, &mass, &places);
            let total = deviation.hypot(1.0);
            for (x, density) in places.iter().zip(density) {
                assert!((density - pdf(x / total) / total).abs() < 1e-14, "{deviation} {x}");
            }
        }
    }
}
