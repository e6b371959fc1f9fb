//! A Chebyshev series on one interval of ln F, and its Gaussian average.

use std::f64::consts::PI;
use std::sync::OnceLock;

use super::digital::{Points, Values};
use crate::math::quadrature::{MAX_ORDER, gauss_legendre};
use crate::math::vector::{self as v, LANES, Lanes, Simd, SimdBase, SimdFloat, Vector, vectorized};

/// The most terms in a series. Their number is a multiple of [`LANES`].
pub const MAX_TERMS: usize = 5 * LANES;
/// Gauss–Legendre points that one standard deviation of the kernel needs, and one term of the series.
const POINTS_PER_DEVIATION: f64 = 1.8;
const POINTS_PER_TERM: f64 = 0.55;
/// A point that all eight states share costs about this much of one that each has for itself.
const SHARED_COST: f64 = 0.4;
const MAX_SHARED: usize = 8 * LANES;

/// How exactly a Gaussian average is taken.
#[derive(Debug, Clone, Copy)]
pub struct Window {
    /// The kernel is cut off beyond this many standard deviations.
    pub deviations: f64,
    /// Points beyond those that the kernel and the series need.
    pub spare_points: f64,
}

/// The nodes of the first kind on [−1, 1], rising, and the map from values there to coefficients.
struct Transform {
    nodes: Vec<f64>,
    /// `[node · terms + degree]`.
    matrix: Vec<f64>,
}

fn transform(terms: usize) -> &'static Transform {
    static ALL: [OnceLock<Transform>; MAX_TERMS / LANES] = [const { OnceLock::new() }; _];
    ALL[terms / LANES - 1].get_or_init(|| {
        let angle = |node: usize| PI * (1.0 - (node as f64 + 0.5) / terms as f64);
        let entry = |index: usize| {
            let (node, degree) = (index / terms, index % terms);
            (degree as f64 * angle(node)).cos() * if degree == 0 { 1.0 } else { 2.0 } / terms as f64
        };
        let nodes = (0..terms).map(|node| angle(node).cos()).collect();
        Transform { nodes, matrix: (0..terms * terms).map(entry).collect() }
    })
}

#[derive(Debug, Clone)]
pub struct Panel {
    /// The series counts from here to `to`. It starts as the whole interval of the nodes.
    pub from: f64,
    pub to: f64,
    middle: f64,
    half: f64,
    pub terms: usize,
    coefficients: [f64; MAX_TERMS],
    /// For the adjoint pass: the value of holding just after the drop, at each eight nodes.
    pub held: Vec<Values<Lanes>>,
}

impl Panel {
    /// A series that is zero.
    pub fn new(from: f64, to: f64, terms: usize) -> Self {
        let (middle, half) = (0.5 * (from + to), 0.5 * (to - from));
        Self { from, to, middle, half, terms, coefficients: [0.0; MAX_TERMS], held: Vec::new() }
    }

    pub fn nodes(&self) -> [f64; MAX_TERMS] {
        let mut nodes = [0.0; MAX_TERMS];
        for (node, unit) in nodes.iter_mut().zip(&transform(self.terms).nodes) {
            *node = self.middle + self.half * unit;
        }
        nodes
    }

    /// Interpolates the values at the nodes.
    pub fn fit(&mut self, values: &[f64; MAX_TERMS]) {
        let (terms, matrix) = (self.terms, &transform(self.terms).matrix);
        vectorized!(simd => for at in (0..terms).step_by(LANES) {
            let mut sums = [v::splat(simd, 0.0); 2];
            for (node, value) in values[..terms].iter().enumerate() {
                sums[node % 2] = v::load(simd, matrix, node * terms + at).mul_add(*value, sums[node % 2]);
            }
            v::store(sums[0] + sums[1], &mut self.coefficients, at);
        });
    }

    /// The size of the last three coefficients, which estimates the error of interpolation.
    pub fn tail(&self) -> f64 {
        self.coefficients[self.terms - 3..self.terms].iter().map(|c| c.abs()).sum()
    }

    /// How many of the terms are needed to be within `tolerance`.
    pub fn terms_needed(&self, tolerance: f64) -> usize {
        let small =
            self.coefficients[..self.terms].iter().rev().take_while(|c| c.abs() < 0.5 * tolerance);
        self.terms - small.count() + 3
    }

    /// The series and its derivative, by Clenshaw's recurrence.
    pub fn at(&self, x: f64) -> (f64, f64) {
        let unit = (x - self.middle) / self.half;
        let ([mut b1, mut b2], [mut d1, mut d2]) = ([0.0; 2], [0.0; 2]);
        for coefficient in self.coefficients[1..self.terms].iter().rev() {
            (d1, d2) = (2.0 * unit * d1 + (2.0 * b1 - d2), d1);
            (b1, b2) = (2.0 * unit * b1 + (coefficient - b2), b1);
        }
        (unit * b1 + self.coefficients[0] - b2, (unit * d1 + b1 - d2) / self.half)
    }

    /// The series at two vectors at once, which hides the recurrence's latency.
    #[inline(always)]
    fn at_pair<S: Simd>(&self, x: [Vector<S>; 2]) -> [Vector<S>; 2] {
        let scale = 2.0 / self.half;
        let (u, w) = ((x[0] - self.middle) * scale, (x[1] - self.middle) * scale);
        let zero = v::splat(u.simd, 0.0);
        let (mut u_odd, mut u_even, mut w_odd, mut w_even) = (zero, zero, zero, zero);
        for pair in self.coefficients[2..self.terms].as_chunks::<2>().0.iter().rev() {
            let (even, odd) = (v::splat(u.simd, pair[0]), v::splat(u.simd, pair[1]));
            (u_odd, w_odd) = (u.mul_add(u_even, odd - u_odd), w.mul_add(w_even, odd - w_odd));
            (u_even, w_even) = (u.mul_add(u_odd, even - u_even), w.mul_add(w_odd, even - w_even));
        }
        let (even, odd) = (self.coefficients[0], self.coefficients[1]);
        let (u_odd, w_odd) = (u.mul_add(u_even, -u_odd + odd), w.mul_add(w_even, -w_odd + odd));
        [(u * 0.5).mul_add(u_odd, -u_even + even), (w * 0.5).mul_add(w_odd, -w_even + even)]
    }

    /// Where each state's kernel overlaps the panel; `None` if none does.
    #[inline(always)]
    fn overlap<S: Simd>(&self, at: &Points<S>, window: Window) -> Option<Overlap<S>> {
        let deviation = at.variance.sqrt();
        let (centre, radius) = (at.log_forward - at.variance * 0.5, deviation * window.deviations);
        let low = (centre - radius).max(self.from).min(self.to);
        let high = (centre + radius).max(self.from).min(self.to);
        let inverse = v::splat(low.simd, 1.0) / deviation;
        let (width, deviations) =
            ((high - low).reduce_max(), ((high - low) * inverse).reduce_max());
        let order = self.order(width, deviations, window).next_multiple_of(2).min(MAX_ORDER);
        (width > 0.0).then_some(Overlap { low, high, centre, inverse, order })
    }

    /// The points needed on `width` of the panel, which is so many `deviations` of the kernel.
    #[inline(always)]
    fn order(&self, width: f64, deviations: f64, window: Window) -> usize {
        // Near its ends a series resolves features that shrink as the square of their distance.
        let series = (POINTS_PER_TERM * self.terms as f64).powi(2) * width / (2.0 * self.half);
        ((series + (POINTS_PER_DEVIATION * deviations).powi(2)).sqrt() + window.spare_points)
            .min(1e6) as usize
    }

    /// Adds the expectation of the series, as seen from each state.
    #[inline(always)]
    pub fn add_to<S: Simd>(&self, at: &Points<S>, window: Window, sum: &mut Values<Vector<S>>) {
        let Some(Overlap { low, high, centre, inverse, order }) = self.overlap(at, window) else {
            return;
        };
        let simd = low.simd;
        let (from, to) = (low.reduce_min(), high.reduce_max());
        let shared = self.order(to - from, (to - from) * inverse.reduce_max(), window);
        let shared = shared.next_multiple_of(LANES);
        let mut moments = [v::splat(simd, 0.0); 4];
        if SHARED_COST * (shared as f64) < order as f64 && shared <= MAX_SHARED {
            let (rule, half) = (gauss_legendre(shared), 0.5 * (to - from));
            let (mut places, mut masses) = ([0.0; MAX_SHARED], [0.0; MAX_SHARED]);
            for first in (0..shared).step_by(2 * LANES) {
                let second = (first + LANES).min(shared - LANES);
                let x = v::load(simd, &rule.nodes, first).mul_add(half, from + half);
                let y = v::load(simd, &rule.nodes, second).mul_add(half, from + half);
                let [at_x, at_y] = self.at_pair([x, y]);
                for (index, place, value) in [(first, x, at_x), (second, y, at_y)] {
                    v::store(place, &mut places, index);
                    v::store(
                        value * v::load(simd, &rule.weights, index) * half,
                        &mut masses,
                        index,
                    );
                }
            }
            for (place, mass) in places[..shared].iter().zip(&masses) {
                add_moments(&mut moments, (-centre + *place) * inverse, v::splat(simd, *mass));
            }
        } else {
            let (rule, half) = (gauss_legendre(order), (high - low) * 0.5);
            let pairs = rule.nodes.as_chunks::<2>().0.iter().zip(rule.weights.as_chunks::<2>().0);
            for (nodes, weights) in pairs {
                let places =
                    [half.mul_add(nodes[0], low + half), half.mul_add(nodes[1], low + half)];
                let values = self.at_pair(places);
                for side in 0..2 {
                    let mass = values[side] * half * weights[side];
                    add_moments(&mut moments, (places[side] - centre) * inverse, mass);
                }
            }
        }
        // The kernel's derivatives are Hermite polynomials times itself.
        let ([m0, m1, m2, m3], square) = (moments, inverse * inverse);
        let (first, second) = (m1 * square, (m2 - m0) * square * inverse);
        sum.value += m0 * inverse;
        sum.slope += first;
        sum.curvature += second - first;
        sum.curvature_slope += (m3 - m1 * 3.0) * square * square - second;
    }

    /// Adds the derivative of Σ weight·expectation in each coefficient.
    #[inline(always)]
    pub fn add_adjoint<S: Simd>(
        &self,
        at: &Points<S>,
        weight: Vector<S>,
        window: Window,
        sums: &mut [Vector<S>; MAX_TERMS],
    ) {
        let Some(Overlap { low, high, centre, inverse, order }) = self.overlap(at, window) else {
            return;
        };
        let (rule, half) = (gauss_legendre(order), (high - low) * 0.5);
        let pairs = rule.nodes.as_chunks::<2>().0.iter().zip(rule.weights.as_chunks::<2>().0);
        for (nodes, weights) in pairs {
            // For each point: twice its place in [−1, 1], and its mass times T₀ and times T₁.
            let mut state = [[half; 3]; 2];
            for side in 0..2 {
                let place = half.mul_add(nodes[side], low + half);
                let density = v::quick_pdf((place - centre) * inverse) * inverse;
                let mass = density * weight * half * weights[side];
                let unit = (place - self.middle) * self.half.recip();
                state[side] = [unit * 2.0, mass, mass * unit];
            }
            let [[u, mut u0, mut u1], [w, mut w0, mut w1]] = state;
            for sum in &mut sums[..self.terms] {
                *sum += u0 + w0;
                (u0, u1, w0, w1) = (u1, u.mul_add(u1, -u0), w1, w.mul_add(w1, -w0));
            }
        }
    }

    /// From derivatives in the coefficients to those in the values at the nodes.
    pub fn node_weights(&self, derivatives: &[f64; MAX_TERMS]) -> [f64; MAX_TERMS] {
        let mut weights = [0.0; MAX_TERMS];
        for (weight, row) in weights.iter_mut().zip(transform(self.terms).matrix.chunks(self.terms))
        {
            *weight = row.iter().zip(derivatives).map(|(entry, each)| entry * each).sum();
        }
        weights
    }
}

struct Overlap<S: Simd> {
    low: Vector<S>,
    high: Vector<S>,
    /// The kernel's mean, and one over its standard deviation.
    centre: Vector<S>,
    inverse: Vector<S>,
    /// The Gauss–Legendre points that the widest overlap needs; an even number.
    order: usize,
}

/// Adds mass·n(z)·zᵏ to the k-th moment.
#[inline(always)]
fn add_moments<S: Simd>(moments: &mut [Vector<S>; 4], z: Vector<S>, mass: Vector<S>) {
    let term = mass * v::quick_pdf(z);
    let square = term * (z * z);
    moments[0] += term;
    moments[1] = term.mul_add(z, moments[1]);
    moments[2] += square;
    moments[3] = square.mul_add(z, moments[3]);
}
