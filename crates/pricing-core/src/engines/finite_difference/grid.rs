//! Uniform grids, and the option's value on one.

use std::array::from_fn;

use super::frame::Line;
use super::step::Gap;
use crate::math::vector::{self as v, LANES, vectorized};

/// Nodes beyond each end of a window: the half width of the widest stencil.
const MARGIN: f64 = 3.0;
/// Only inputs that overflow ask for more.
const MAX_NODES: usize = 1 << 20;
const STENCIL: usize = 6;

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

/// The time value next to an exercise boundary: `square · x² + cube · x³` at x cells from it.
#[derive(Debug, Clone, Copy)]
pub(super) struct Bend {
    pub place: f64,
    /// +1 if the option is held above the boundary, and −1 if below.
    pub inward: f64,
    pub square: f64,
    cube: f64,
}

impl Bend {
    fn distance(&self, place: f64) -> f64 {
        (place - self.place) * self.inward
    }

    /// What continues the held value smoothly to a node on the exercised side; 0 on the other.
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
    pub bends: Vec<Bend>,
}

impl Slice {
    /// `gaps` are where the option is held rather than exercised for `payoff`.
    pub fn new(grid: Grid, values: Vec<f64>, payoff: Line, gaps: &[Gap]) -> Self {
        let edges = gaps.iter().filter(|gap| gap.nodes.len() > 3).flat_map(Gap::edges);
        let bends = edges.filter_map(|edge| {
            let (inward, square) = (edge.inward as f64, edge.curvature);
            let node = edge.node.wrapping_add_signed(2 * edge.inward);
            let x = (node as f64 - edge.place()) * inward;
            let excess = (values.get(node)? - payoff.at(grid.z(node as f64))) / (x * x) - square;
            let bend = Bend { place: edge.place(), inward, square, cube: excess / x };
            (excess.abs() < 0.7 * square).then_some(bend)
        });
        Self { grid, bends: bends.collect(), values }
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
                let growth = ((place - last) * grid.step).min(690.0).exp_m1();
                return (top + high_slope * growth).max(0.0);
            }
            if other.step == grid.step {
                return values[place as usize];
            }
            let (first, weights) = grid.stencil(place);
            let mut sum: f64 = weights.iter().zip(&values[first..]).map(|(w, v)| w * v).sum();
            for bend in self.bends.iter().filter(|bend| (bend.place - place).abs() < 3.0) {
                let x = bend.distance(place).min(0.0);
                sum -= x * x * (bend.square + bend.cube * x);
                sum += (first..).zip(weights).map(|(n, w)| w * bend.continuation(n)).sum::<f64>();
            }
            sum
        });
        each.collect()
    }

    /// The node at z = 0.
    pub fn origin(&self) -> usize {
        (self.grid.place(0.0) as usize).clamp(3, self.grid.len - 4)
    }

    /// The value and its first two derivatives at z = 0, where the option is held.
    pub fn jet(&self) -> [f64; 3] {
        let origin = self.origin();
        let at = |node: usize| {
            let facing = self.bends.iter().filter(|bend| bend.distance(origin as f64) >= 0.0);
            self.values[node] + facing.map(|bend| bend.continuation(node)).sum::<f64>()
        };
        let value = at(origin);
        let odd = |cells: usize| at(origin + cells) - at(origin - cells);
        let even = |cells: usize| (at(origin + cells) - value) + (at(origin - cells) - value);
        let slope = (45.0 * odd(1) - 9.0 * odd(2) + odd(3)) / 60.0;
        let bend = (270.0 * even(1) - 27.0 * even(2) + 2.0 * even(3)) / 180.0;
        [value, slope / self.grid.step, bend / self.grid.step.powi(2)]
    }
}
