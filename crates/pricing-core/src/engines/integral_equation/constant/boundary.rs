//! The exercise boundary, by Newton's method on the smooth-pasting equation.
//!
//! The unknown is the depth x(τ) = ln(X/B(τ)), as a polynomial in ξ = τ^¼ through Chebyshev nodes.
//! In ξ the depth's singularity at expiry is mild enough for eight nodes to give eight digits.

use std::array::from_fn;
use std::f64::consts::PI;

use super::put::Put;
use crate::math::quadrature::gauss_legendre;
use crate::math::vector::{self as v, LANES, Simd, SimdBase, SimdFloat, Vector, vectorized};

/// From the first guess it takes three or four.
const MAX_ITERATIONS: usize = 30;
pub(super) const MAX_NODES: usize = 48;

/// The depth at any time to expiry.
#[derive(Debug, Clone)]
pub(super) struct Depth {
    /// A Chebyshev series in 2ξ − 1.
    series: [f64; MAX_NODES + 1],
    degree: usize,
    /// The time at which ξ is 1, and the depth from there on.
    horizon: f64,
    pub deepest: f64,
}

impl Depth {
    /// The size of the series' last three terms.
    pub fn tail(&self) -> f64 {
        self.series[self.degree - 2..=self.degree].iter().map(|term| term.abs()).sum()
    }

    /// The depth at the times whose square roots these are.
    #[inline(always)]
    pub fn at<S: Simd>(&self, root_time: Vector<S>) -> Vector<S> {
        let twice = (root_time * self.horizon.sqrt().recip()).min(1.0).sqrt().mul_add(4.0, -2.0);
        let (mut next, mut after) = (v::splat(root_time.simd, 0.0), v::splat(root_time.simd, 0.0));
        for &coefficient in self.series[1..=self.degree].iter().rev() {
            (next, after) = (twice.mul_add(next, -after + coefficient), next);
        }
        (twice * 0.5).mul_add(next, -after + self.series[0]).max(0.0)
    }
}

/// The nodes and the quadrature rule of one level of refinement.
pub(super) struct Nodes<const N: usize> {
    /// √τ at each node, rising to 1.
    root_times: [f64; N],
    /// The Chebyshev series of each node's Lagrange polynomial.
    series: [[f64; MAX_NODES + 1]; N],
    points: Vec<Point<N>>,
}

/// One quadrature point of the integrals over the time s from a node towards expiry.
struct Point<const N: usize> {
    /// √(s/τ), and the weight over τ.
    root_share: f64,
    weight: f64,
    /// `[j][i]`: the weight of node j in the depth at this point of node i's integral.
    mix: [[f64; N]; N],
}

/// A solved boundary, with what it takes to move it a little.
pub(super) struct Solved<const N: usize> {
    depths: [f64; N],
    /// The last Jacobian, as the steps of its Gauss–Jordan elimination.
    elimination: [[f64; N]; N],
    horizon: f64,
}

impl<const N: usize> Nodes<N> {
    /// With at most 2N `points` in each integral.
    pub fn new(points: usize) -> Self {
        let n = N as f64;
        let angle = |node: usize| PI * (N - 1 - node) as f64 / n;
        let halved = |is_end: bool| if is_end { 0.5 } else { 1.0 };
        let series: [[f64; MAX_NODES + 1]; N] = from_fn(|node| {
            from_fn(|degree| {
                let ends = halved(node == N - 1) * halved(degree % N == 0);
                if degree <= N { 2.0 / n * ends * (degree as f64 * angle(node)).cos() } else { 0.0 }
            })
        });
        let places: [f64; N] = from_fn(|node| 0.5 * (1.0 + angle(node).cos()));
        // With s = τ·t²(2 − t²) the square roots at both ends of the integral are smooth in t.
        let points = gauss_legendre(points).over(0.0, 1.0).map(|(t, weight)| {
            let chebyshev = places.map(|place| {
                let angle = (2.0 * place * (1.0 - t * t).sqrt() - 1.0).acos();
                from_fn::<_, { MAX_NODES + 1 }, _>(|degree| (degree as f64 * angle).cos())
            });
            let mix = series.map(|series| {
                chebyshev.map(|terms| terms.iter().zip(&series).map(|(a, b)| a * b).sum())
            });
            let weight = weight * 4.0 * t * (1.0 - t * t);
            Point { root_share: t * (2.0 - t * t).sqrt(), weight, mix }
        });
        Self { root_times: places.map(|place| place * place), points: points.collect(), series }
    }

    /// `None` if Newton's steps do not fall below `tolerance` of the greatest depth.
    pub fn solve(&self, put: Put, start: Option<&Depth>, tolerance: f64) -> Option<Solved<N>> {
        vectorized!(simd => self.iterate(simd, put, start, tolerance))
    }

    #[inline(always)]
    fn iterate<S: Simd>(
        &self,
        simd: S,
        put: Put,
        start: Option<&Depth>,
        tolerance: f64,
    ) -> Option<Solved<N>> {
        let horizon = put.horizon();
        let (put, mut depths) = (put.over(horizon), [0.0; N]);
        for at in (0..N).step_by(LANES) {
            let root_time = v::load(simd, &self.root_times, at);
            let depth = match start {
                Some(start) => {
                    start.at(root_time * horizon.sqrt()).max(root_time * 0.1 * start.deepest)
                }
                None => first_guess(put, root_time),
            };
            v::store(depth, &mut depths, at);
        }
        for _ in 0..MAX_ITERATIONS {
            let mut elimination = [[0.0; N]; N];
            let mut steps = self.residual::<S, true>(simd, put, &depths, &mut elimination);
            eliminate(simd, &mut elimination);
            substitute(simd, &elimination, &mut steps);
            let mut moved = 0.0;
            for (depth, step) in depths.iter_mut().zip(steps) {
                moved += step * step;
                *depth -= step.min(0.5 * *depth).max(-*depth);
            }
            if moved <= (tolerance * depths[N - 1].min(1.0)).powi(2) {
                return Some(Solved { depths, elimination, horizon });
            }
        }
        None
    }

    pub fn depth(&self, solved: &Solved<N>) -> Depth {
        self.fit(&solved.depths, solved.horizon)
    }

    /// The boundary after one more Newton step for a put very near the solved one.
    pub fn nudged(&self, solved: &Solved<N>, put: Put) -> Depth {
        let (put, mut unused) = (put.over(solved.horizon), [[0.0; N]; N]);
        let steps = vectorized!(simd => {
            let mut steps = self.residual::<_, false>(simd, put, &solved.depths, &mut unused);
            substitute(simd, &solved.elimination, &mut steps);
            steps
        });
        self.fit(&from_fn(|node| solved.depths[node] - steps[node]), solved.horizon)
    }

    fn fit(&self, depths: &[f64; N], horizon: f64) -> Depth {
        let mut series = [0.0; MAX_NODES + 1];
        for (depth, terms) in depths.iter().zip(&self.series) {
            series[..=N].iter_mut().zip(terms).for_each(|(sum, term)| *sum += depth * term);
        }
        Depth { series, degree: N, horizon, deepest: depths[N - 1] }
    }

    /// At the boundary the put's delta is −1. The terms of 1 + delta that are positive must equal
    /// those that are negative, and the log of their ratio is nearly linear in the depths.
    #[inline(always)]
    fn residual<S: Simd, const JACOBIAN: bool>(
        &self,
        simd: S,
        put: Put,
        depths: &[f64; N],
        columns: &mut [[f64; N]; N],
    ) -> [f64; N] {
        let Put { r, q, sigma } = put;
        let (last, drift) = (put.last_boundary(), r - q + 0.5 * sigma * sigma);
        let (interest, log_last) = (r.max(q), if last < 1.0 { last.ln() } else { 0.0 });
        let (mut residual, zero) = ([0.0; N], v::splat(simd, 0.0));
        for at in (0..N).step_by(LANES) {
            let (root_time, depth) =
                (v::load(simd, &self.root_times, at), v::load(simd, depths, at));
            let (time, inverse) =
                (root_time * root_time, v::splat(simd, 1.0) / (root_time * sigma));
            let (mut held, mut lost) = (zero, zero);
            // For each point, the derivatives in its d₊ and in its depth, in the two sums.
            let mut slopes = [[[zero; 3]; N]; 2];
            let slopes = slopes.as_flattened_mut();
            for (point, slopes) in self.points.iter().zip(&mut *slopes) {
                let mut later = [zero; 2];
                for node in 0..N {
                    later[node % 2] =
                        v::load(simd, &point.mix[node], at).mul_add(depths[node], later[node % 2]);
                }
                let later = later[0] + later[1];
                let (elapsed, inverse) =
                    (time * point.root_share.powi(2), inverse * point.root_share.recip());
                let d = elapsed.mul_add(drift, later - depth) * inverse;
                let mut weight = time * point.weight;
                let density = v::pdf(d);
                if q != 0.0 {
                    weight *= v::exp(elapsed * -q);
                    held = weight.mul_add(v::cdf_from_pdf(d, density), held);
                }
                // r/B − q: what holding loses at the boundary, per unit of the share.
                let loss = v::exp_m1(later).mul_add(interest, interest - q);
                let kernel = weight * density * inverse;
                lost = kernel.mul_add(loss, lost);
                *slopes = [kernel, kernel * loss * d * inverse, kernel * (loss + q)];
            }
            let d = time.mul_add(drift, -depth + log_last) * inverse;
            let (carried, density) = (v::exp(time * -q), v::pdf(d));
            let positive = carried.mul_add(v::cdf_from_pdf(d, density), held * q.max(0.0));
            let negative = held.mul_add((-q).max(0.0), lost).max(1e-300);
            v::store(v::ln(positive / negative), &mut residual, at);
            if !JACOBIAN {
                continue;
            }
            let (positive, negative) =
                (v::splat(simd, 1.0) / positive, v::splat(simd, 1.0) / negative);
            let through_held = positive * q.max(0.0) - negative * (-q).max(0.0);
            let (mut own, mut sums) = (carried * density * inverse * positive, [zero; N]);
            for (point, [kernel, bent, grown]) in self.points.iter().zip(&*slopes) {
                let through_d = kernel.mul_add(through_held, *bent * negative);
                let total = through_d - *grown * negative;
                own += through_d;
                for (sum, mix) in sums.iter_mut().zip(&point.mix) {
                    *sum = v::load(simd, mix, at).mul_add(total, *sum);
                }
            }
            for (node, (column, sum)) in columns.iter_mut().zip(sums).enumerate() {
                let diagonal = v::ramp(simd, at as f64, 1.0).simd_eq(node as f64);
                v::store(v::Select::select(diagonal, sum - own, sum), column, at);
            }
        }
        residual
    }
}

/// The depth near expiry, levelling off towards the perpetual one.
#[inline(always)]
fn first_guess<S: Simd>(put: Put, root_time: Vector<S>) -> Vector<S> {
    let (Put { r, q, sigma }, time) = (put, root_time * root_time);
    let mut deviations = v::splat(time.simd, 0.64);
    if r >= q {
        let small = time.mul_add(49.0 * r * r, 8.0 * PI * ((r - q) / sigma).powi(2)) * time;
        deviations = v::ln(v::splat(time.simd, 1.0) / small + 3.0).sqrt();
    }
    let limit = put.perpetual_depth().min(1e3);
    v::exp_m1(deviations * root_time * (-sigma / limit)) * -limit
}

/// Replaces each column by the vector whose multiples clear it. The matrix is close to triangular,
/// so it needs no pivoting.
#[inline(always)]
fn eliminate<S: Simd, const N: usize>(simd: S, columns: &mut [[f64; N]; N]) {
    for pivot in 0..N {
        let (done, later) = columns.split_at_mut(pivot + 1);
        let (column, scale) = (done[pivot], done[pivot][pivot].recip());
        for at in (0..N).step_by(LANES) {
            let diagonal = v::ramp(simd, at as f64, 1.0).simd_eq(pivot as f64);
            let entries = v::load(simd, &column, at);
            v::store(
                v::Select::select(diagonal, entries - 1.0, entries) * scale,
                &mut done[pivot],
                at,
            );
        }
        for other in later {
            subtract(simd, other, &done[pivot], pivot);
        }
    }
}

#[inline(always)]
fn substitute<S: Simd, const N: usize>(simd: S, elimination: &[[f64; N]; N], right: &mut [f64; N]) {
    for (pivot, step) in elimination.iter().enumerate() {
        subtract(simd, right, step, pivot);
    }
}

#[inline(always)]
fn subtract<S: Simd, const N: usize>(simd: S, from: &mut [f64; N], step: &[f64; N], pivot: usize) {
    let multiple = -from[pivot];
    for at in (0..N).step_by(LANES) {
        v::store(v::load(simd, step, at).mul_add(multiple, v::load(simd, from, at)), from, at);
    }
}
