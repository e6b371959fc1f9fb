//! The density of point masses after a Gaussian step.

use std::f64::consts::FRAC_1_SQRT_2;

use super::vector::{self as v, LANES, Select, Simd, SimdBase, SimdFloat, vectorized};

/// Nodes per deviation at which the trapezoid rule integrates a Gaussian to rounding.
pub const NODES_PER_DEVIATION: f64 = 1.45;
/// The lane from which the others are found by products.
const MIDDLE: usize = LANES / 2;
/// Products lose digits over steps of more deviations than this.
const LONGEST_STRIDE: f64 = 1.5;
/// Products start from the density this many deviations out at most, short of where it saturates.
const FURTHEST: f64 = 26.0;

/// A normal law of mean zero, cut off `cutoff` deviations out.
#[derive(Debug, Clone, Copy)]
pub struct Gaussian {
    pub deviation: f64,
    pub cutoff: f64,
}

impl Gaussian {
    /// The density at each of `to`, of `mass` placed at `from`. Both lists of places rise, and
    /// `to` fills whole vectors. It is faster given the `step` of `to`, if that is even.
    pub fn spread(self, from: &[f64], mass: &[f64], to: &[f64], step: Option<f64>) -> Vec<f64> {
        let ([first, .., last], [lowest, .., highest]) = (from, to) else {
            return self.directly(from, mass, to, step);
        };
        // Between two fine sets it is cheaper to take two half steps, through a coarse one.
        let half = Self { deviation: self.deviation * FRAC_1_SQRT_2, ..self };
        let (spacing, margin) = (0.5 * self.deviation / NODES_PER_DEVIATION, half.width());
        let (low, high) = (first.max(*lowest) - margin, last.min(*highest) + margin);
        let pairs = from.len() as f64 * (2.0 * self.width() / (last - first)).min(1.0);
        let (near, vectors) = (2.0 * margin / spacing, (to.len() / LANES) as f64);
        let indirect = from.len() as f64 * (near / LANES as f64 + 1.0) + vectors * near;
        if !(high > low && indirect < pairs * vectors) {
            return self.directly(from, mass, to, step);
        }
        let count = (((high - low) / spacing) as usize + 1).next_multiple_of(LANES);
        let between: Vec<f64> = (0..count).map(|index| low + index as f64 * spacing).collect();
        let mut halfway = half.directly(from, mass, &between, Some(spacing));
        halfway.iter_mut().for_each(|density| *density *= spacing);
        half.directly(&between, &halfway, to, step)
    }

    pub fn width(self) -> f64 {
        self.cutoff * self.deviation
    }

    fn directly(self, from: &[f64], mass: &[f64], to: &[f64], step: Option<f64>) -> Vec<f64> {
        let mut density = vec![0.0; to.len()];
        let fits = |&stride: &f64| {
            from.len().is_multiple_of(LANES)
                && stride <= LONGEST_STRIDE
                && self.cutoff + MIDDLE as f64 * stride <= FURTHEST
        };
        match step.map(|step| step / self.deviation).filter(fits) {
            Some(stride) => {
                vectorized!(simd => self.sum_evenly(simd, from, mass, to, stride, &mut density));
            }
            None => vectorized!(simd => self.sum(simd, from, mass, to, &mut density)),
        }
        density
    }

    /// For places `stride` deviations apart. Since φ(x − ks) = φ(x)·(eˣˢ)ᵏ·e^(−k²s²/2), two
    /// exponentials spread a mass to eight of them (Greengard and Lee, 2004).
    #[inline(always)]
    fn sum_evenly<S: Simd>(
        self,
        simd: S,
        from: &[f64],
        mass: &[f64],
        to: &[f64],
        stride: f64,
        density: &mut [f64],
    ) {
        let (scale, cutoff) = (self.deviation.recip(), self.cutoff + MIDDLE as f64 * stride);
        let offsets = v::ramp(simd, -(MIDDLE as f64), 1.0) * stride;
        let (shape, width) = (v::exp(offsets * offsets * -0.5) * scale, cutoff * self.deviation);
        let (from, mass) = (from.as_chunks::<LANES>().0, mass.as_chunks::<LANES>().0);
        let mut first = 0;
        for (index, block) in to.as_chunks::<LANES>().0.iter().enumerate() {
            let (middle, mut sums) = (block[MIDDLE], [v::splat(simd, 0.0); LANES]);
            first += from[first..].iter().take_while(|at| at[LANES - 1] < middle - width).count();
            let near = from[first..].iter().take_while(|at| at[0] <= middle + width);
            for (at, mass) in near.zip(&mass[first..]) {
                let x = (v::load(simd, at, 0) - middle) * scale;
                let mass =
                    x.abs().simd_le(cutoff).select(v::load(simd, mass, 0), v::splat(simd, 0.0));
                let x = x.max(-cutoff).min(cutoff);
                let (centre, up) = (v::pdf(x) * mass, v::exp(x * stride));
                let (mut above, mut below, down) = (centre, centre, v::splat(simd, 1.0) / up);
                for lane in 0..MIDDLE {
                    below *= down;
                    sums[MIDDLE + lane] += above;
                    sums[MIDDLE - 1 - lane] += below;
                    above *= up;
                }
            }
            v::store(v::totals(sums) * shape, density, index * LANES);
        }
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
        for (deviation, step) in
            [0.04, 2.0_f64].into_iter().flat_map(|d| [(d, None), (d, Some(0.025))])
        {
            let density = Gaussian { deviation, cutoff: 8.5 }.spread(&places, &mass, &places, step);
            let total = deviation.hypot(1.0);
            for (x, density) in places.iter().zip(density) {
                assert!((density - pdf(x / total) / total).abs() < 1e-14, "{deviation} {x}");
            }
        }
    }

    #[test]
    fn products_match_the_density_at_any_stride_and_reach() {
        let from: Vec<f64> = (-200..200).map(|index| (f64::from(index) / 50.0).sinh()).collect();
        let mass: Vec<f64> = from.iter().map(|x| 2.0 + (7.0 * x).sin()).collect();
        for step in [1.0 / 64.0, 0.5, 1.5, 4.0] {
            let to: Vec<f64> = (-8..8).map(|index| f64::from(index) * step).collect();
            for cutoff in [9.0, 20.0, 40.0] {
                let gaussian = Gaussian { deviation: 1.0, cutoff };
                for (x, got) in to.iter().zip(gaussian.directly(&from, &mass, &to, Some(step))) {
                    let sum: f64 = from.iter().zip(&mass).map(|(at, m)| m * pdf(x - at)).sum();
                    assert!((got - sum).abs() < 1e-14 * sum.max(1.0), "{step} {cutoff} {x}");
                }
            }
        }
    }
}
