//! Uniform grids, and the option's value on one.

use std::array::from_fn;

use super::implicit::Continuation;
use super::transform::{LARGEST_EXPONENT, Payoff};
use crate::math::vector::{self as v, LANES, vectorized};

/// Smooth pasting places a free boundary to within this fraction of a cell.
pub(super) const PLACEMENT: f64 = 0.08;
/// Nodes beyond each end of a window: the half width of the widest stencil.
const MARGIN: f64 = 3.0;
/// Only inputs that overflow ask for more.
const MAX_NODES: usize = 1 << 20;
/// The nodes of the quintic that interpolates between grids.
const STENCIL: usize = 6;
/// A boundary is resolved if the cubic term of its time value, two nodes in, is within this fraction
/// of the square.
const RESOLVED: f64 = 0.7;

/// Nodes at whole multiples of `step`, filling whole vectors.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Grid {
    first: f64,
    pub step: f64,
    pub len: usize,
}

impl Grid {
    pub fn covering((low, high): (f64, f64), step: f64) -> Self {
        let first = (low / step).floor() - MARGIN;
        let len = ((high / step).ceil() + MARGIN - first) as usize;
        Self { first, step, len: (len.min(MAX_NODES) + 1).next_multiple_of(LANES) }
    }

    /// z at a place counted in nodes.
    pub fn z(&self, place: f64) -> f64 {
        (self.first + place) * self.step
    }

    pub fn place(&self, z: f64) -> f64 {
        z / self.step - self.first
    }

    pub fn nodes(&self) -> Vec<f64> {
        (0..self.len).map(|node| self.z(node as f64)).collect()
    }

    /// eᶻ at each node.
    pub fn growth(&self) -> Vec<f64> {
        let mut growth = vec![0.0; self.len];
        vectorized!(simd => for at in (0..self.len).step_by(LANES) {
            v::store(v::exp(v::ramp(simd, self.first + at as f64, 1.0) * self.step), &mut growth, at);
        });
        growth
    }

    /// The places of the nodes of `other`.
    fn places(&self, other: &Self) -> impl Iterator<Item = f64> {
        let ratio = other.step / self.step;
        (0..other.len).map(move |node| (other.first + node as f64) * ratio - self.first)
    }

    /// The first node and the weights of the quintic at a place within the grid.
    #[inline]
    fn stencil(&self, place: f64) -> (usize, [f64; STENCIL]) {
        let first = (place as usize).saturating_sub(2).min(self.len - STENCIL);
        let d: [f64; STENCIL] = from_fn(|node| place - (first + node) as f64);
        let (low, middle, high) = (d[0] * d[1], d[2] * d[3], d[4] * d[5]);
        let (above, outer, below) = (middle * high, low * high, low * middle);
        let products =
            [d[1] * above, d[0] * above, d[3] * outer, d[2] * outer, d[5] * below, d[4] * below];
        const SCALES: [f64; STENCIL] =
            [-1.0 / 120.0, 1.0 / 24.0, -1.0 / 12.0, 1.0 / 12.0, -1.0 / 24.0, 1.0 / 120.0];
        (first, from_fn(|node| products[node] * SCALES[node]))
    }

    /// Moves masses on the nodes of `from` onto this grid: the transpose of interpolation.
    pub fn collect(&self, from: &Self, masses: &[f64]) -> Vec<f64> {
        let mut collected = vec![0.0; self.len];
        for (place, mass) in self.places(from).zip(masses) {
            let (first, weights) = self.stencil(place.max(0.0).min((self.len - 1) as f64));
            for (sum, weight) in collected[first..].iter_mut().zip(weights) {
                *sum += weight * mass;
            }
        }
        collected
    }
}

/// The time value next to a free boundary, by smooth pasting: `square · x² + cube · x³` at x cells from it.
#[derive(Debug, Clone, Copy)]
pub(super) struct Pasting {
    pub place: f64,
    /// +1 if the continuation region is above the boundary, and −1 if below.
    pub inward: f64,
    pub square: f64,
    cube: f64,
}

impl Pasting {
    fn distance(&self, place: f64) -> f64 {
        (place - self.place) * self.inward
    }

    /// What extends the continuation value smoothly to a node on the exercised side; 0 on the other.
    fn continuation(&self, node: usize) -> f64 {
        let x = self.distance(node as f64).min(0.0);
        x * x * (self.square + self.cube * x)
    }
}

/// The value at one time.
#[derive(Debug, Clone, Default)]
pub(super) struct Slice {
    pub grid: Grid,
    pub values: Vec<f64>,
    /// The boundaries that the grid resolves.
    pub pastings: Vec<Pasting>,
}

impl Slice {
    /// Outside the continuation `regions` the option is exercised for `payoff`.
    pub fn new(grid: Grid, values: Vec<f64>, payoff: Payoff, regions: &[Continuation]) -> Self {
        let boundaries = regions
            .iter()
            .filter(|region| region.nodes.len() > 3)
            .flat_map(Continuation::boundaries);
        let pastings = boundaries.filter_map(|boundary| {
            let (inward, square) = (boundary.inward as f64, boundary.curvature);
            let node = boundary.node.wrapping_add_signed(2 * boundary.inward);
            let x = (node as f64 - boundary.place()) * inward;
            let excess = (values.get(node)? - payoff.at(grid.z(node as f64))) / (x * x) - square;
            let pasting = Pasting { place: boundary.place(), inward, square, cube: excess / x };
            (excess.abs() < RESOLVED * square).then_some(pasting)
        });
        Self { grid, pastings: pastings.collect(), values }
    }

    /// The values on another grid. Beyond this one they go on linearly in eᶻ.
    pub fn resampled(&self, other: &Grid) -> Vec<f64> {
        let (grid, values) = (&self.grid, &self.values);
        let (last, top) = ((grid.len - 1) as f64, values[grid.len - 1]);
        let low_slope = (values[1] - values[0]) / grid.step.exp_m1();
        let high_slope = ((values[grid.len - 2] - top) / (-grid.step).exp_m1()).min(0.0);
        let each = grid.places(other).map(|place| {
            if place < 0.0 {
                return (values[0] + low_slope * (place * grid.step).exp_m1()).max(0.0);
            }
            if place > last {
                let growth = ((place - last) * grid.step).min(LARGEST_EXPONENT).exp_m1();
                return (top + high_slope * growth).max(0.0);
            }
            if other.step == grid.step {
                return values[place as usize];
            }
            let (first, weights) = grid.stencil(place);
            let mut sum: f64 = weights.iter().zip(&values[first..]).map(|(w, v)| w * v).sum();
            for pasting in
                self.pastings.iter().filter(|pasting| (pasting.place - place).abs() < 3.0)
            {
                let x = pasting.distance(place).min(0.0);
                sum -= x * x * (pasting.square + pasting.cube * x);
                sum +=
                    (first..).zip(weights).map(|(n, w)| w * pasting.continuation(n)).sum::<f64>();
            }
            sum
        });
        each.collect()
    }

    /// The node at z = 0.
    pub fn origin(&self) -> usize {
        (self.grid.place(0.0) as usize).clamp(3, self.grid.len - 4)
    }

    /// The value and its first three derivatives at z = 0, which must lie in a continuation region.
    /// The differences are central, on seven nodes.
    pub fn derivatives(&self) -> [f64; 4] {
        let origin = self.origin();
        let at = |node: usize| {
            let facing =
                self.pastings.iter().filter(|pasting| pasting.distance(origin as f64) >= 0.0);
            self.values[node] + facing.map(|pasting| pasting.continuation(node)).sum::<f64>()
        };
        let value = at(origin);
        let odd = |cells: usize| at(origin + cells) - at(origin - cells);
        let even = |cells: usize| (at(origin + cells) - value) + (at(origin - cells) - value);
        let slope = (45.0 * odd(1) - 9.0 * odd(2) + odd(3)) / 60.0;
        let third = (-13.0 * odd(1) + 8.0 * odd(2) - odd(3)) / 8.0;
        let second = (270.0 * even(1) - 27.0 * even(2) + 2.0 * even(3)) / 180.0;
        [
            value,
            slope / self.grid.step,
            second / self.grid.step.powi(2),
            third / self.grid.step.powi(3),
        ]
    }
}
