//! Value matching on one piece of the boundary, by Newton's method.
//!
//! Let A be the value of the option if it were held through the piece, less the payoff at the piece's
//! later end. Let C be what not having exercised costs during the piece:
//!
//! ```text
//! C(τ, F) = ∫₀^τ [a(u)·N(d₂) − b(u)·F·N(d₁)] du,
//! ```
//!
//! with d₁ and d₂ for the barrier B(u) and the variance between u and τ. The value less the payoff
//! is A − C, and it is zero on the boundary. A falls off like a Gaussian there, so Newton's method
//! works on ln(A/C), which is nearly linear in ln B.

use super::digital::Black;
use super::model::Line;
use super::panel::Window;
use super::period::{Period, Solved};
use super::piece::{Boundary, Check, gains};
use super::scheme::Targets;
use crate::math::linear::solve;
use crate::math::vector::{
    self as v, LANES, Lanes, Select, Simd, SimdBase, SimdFloat, Vector, vectorized,
};

/// From a first guess Newton's method takes two to four.
const MAX_ITERATIONS: usize = 14;
/// The most quadrature points in a [`Targets`].
pub const MAX_POINTS: usize = 18;
/// The rounding error of A, which is a difference of values near 1.
const ROUNDING: f64 = 1e-14;
/// Where A and C differ by more than these factors, the step is Newton's on A − C.
const LEAST_A_OVER_C: f64 = 1e-6;
const LEAST_C_OVER_A: f64 = 1e-2;

/// In the adjoint pass, the share of the last node's gain that counts as noise.
const LEAST_PIVOT: f64 = 1e-5;
/// Beyond this many deviations a path's chance of getting to a node is as good as zero.
const MOST_DEVIATIONS: f64 = 10.0;

/// The equation at eight times, with what does not change from one iteration to the next.
pub struct Equation<'a> {
    solved: Solved<'a>,
    targets: &'static Targets,
    window: Window,
    /// The variance from the period's end, and the deviation from the piece's later end.
    pub variance: Lanes,
    deviation: Lanes,
    /// For each quadrature point, the gain's a and b times its weight.
    gains: [[Lanes; 2]; MAX_POINTS],
    has_share: bool,
    payoff: Line,
}

/// A and C on a boundary, with their derivatives.
pub struct Sides {
    pub log_barrier: Lanes,
    held: Lanes,
    cost: Lanes,
    /// The derivatives in the state's ln F, with the boundary fixed.
    held_slope: Lanes,
    cost_slope: Lanes,
    /// The part of C that is in F.
    share_part: Lanes,
    /// `[node][target]`: the derivative of A − C in the node's ln B, with the state fixed.
    columns: [Lanes; LANES],
}

impl<'a> Equation<'a> {
    pub fn new(
        solved: Solved<'a>,
        of: &Boundary,
        targets: &'static Targets,
        window: Window,
    ) -> Self {
        let (span, payoff) = (&of.span, solved.period.payoff);
        let mut weighted = [[[0.0; LANES]; 2]; MAX_POINTS];
        vectorized!(simd => {
            let fraction = v::load(simd, &targets.fractions, 0);
            for (point, weighted) in targets.points.iter().zip(&mut weighted) {
                let ((a, b), weight) = (gains(payoff, span, fraction * point.share), fraction * point.weight);
                *weighted = [(a * weight).into(), (b * weight).into()];
            }
        });
        Self {
            solved,
            targets,
            window,
            variance: targets.fractions.map(|fraction| span.at(fraction).variance),
            deviation: targets.fractions.map(|fraction| (span.own.variance * fraction).sqrt()),
            has_share: weighted[0][1][LANES - 1] != 0.0,
            gains: weighted,
            payoff: payoff.line(span.before),
        }
    }

    /// Both sides, for the boundary whose ln B at the nodes is `nodes`.
    pub fn sides(&self, nodes: &Lanes) -> Sides {
        let mut log_barrier = [0.0; LANES];
        for (node, basis) in nodes.iter().zip(&self.targets.basis) {
            log_barrier.iter_mut().zip(basis).for_each(|(sum, weight)| *sum += node * weight);
        }
        let held = self.solved.values(&log_barrier, &self.variance, self.window);
        vectorized!(simd => {
            let (at, zero) = (v::load(simd, &log_barrier, 0), v::splat(simd, 0.0));
            let (forward, deviation) = (v::exp(at), v::load(simd, &self.deviation, 0));
            let inverse = v::splat(simd, 1.0) / deviation;
            let (mut cash, mut share, mut kernel) = (zero, zero, zero);
            let mut kernels = [zero; MAX_POINTS];
            for ((point, [a, b]), own) in self.targets.points.iter().zip(&self.gains).zip(&mut kernels) {
                let (a, b) = (v::load(simd, a, 0), v::load(simd, b, 0));
                let later = interpolated(simd, &point.basis, nodes);
                let barrier = if self.has_share { Some(v::quick_exp(later)) } else { None };
                let (deviation, inverse) = (deviation * point.root_rest, inverse * point.root_rest.recip());
                let black = Black::new(at - later, deviation, inverse, forward, barrier);
                cash += a - a * black.cash;
                share = b.mul_add(forward - black.share, share);
                *own = black.density * (a - b * barrier.unwrap_or(zero));
                kernel += *own;
            }
            let mut columns = [[0.0; LANES]; LANES];
            for (node, column) in columns.iter_mut().enumerate() {
                let mut sum = zero;
                for (point, own) in self.targets.points.iter().zip(&kernels) {
                    sum = own.mul_add(v::load(simd, &point.basis[node], 0), sum);
                }
                *column = sum.into();
            }
            let paid = forward * self.payoff.b;
            Sides {
                log_barrier,
                held: (v::load(simd, &held.value, 0) - self.payoff.a + paid).into(),
                held_slope: (v::load(simd, &held.slope, 0) + paid).into(),
                cost: (cash - share).into(),
                cost_slope: (kernel - share).into(),
                share_part: share.into(),
                columns,
            }
        })
    }

    /// The derivative of the residual at each node in each node's ln B, as `[node][target]`, given its
    /// `slopes` in the state. By smooth pasting those are zero at the solution, and a negative one only
    /// misleads. A node whose equation is smaller than `noise` is held where it is.
    fn with_slopes(
        &self,
        mut columns: [Lanes; LANES],
        slopes: Lanes,
        noise: f64,
    ) -> [Lanes; LANES] {
        for node in 0..LANES {
            columns[node][node] += slopes[node].max(0.0) + noise / self.deviation[node];
        }
        columns
    }

    /// That derivative on the boundary `nodes`, for the adjoint pass, and how far its diagonal was
    /// raised.
    ///
    /// A path can hardly be exercised at a node if the boundary was several deviations higher just
    /// before. Its multiplier should then be nearly zero, but comes out as one small error over
    /// another. A larger diagonal holds it at zero: it is doubled where a path's chance of getting to the
    /// node is `damping`.
    pub fn jacobian(&self, nodes: &Lanes, damping: f64) -> ([Lanes; LANES], Lanes) {
        let sides = self.sides(nodes);
        let slopes = std::array::from_fn(|node| sides.held_slope[node] - sides.cost_slope[node]);
        let size = sides.columns.iter().map(|column| column[LANES - 1]).sum::<f64>().abs();
        let mut columns =
            self.with_slopes(sides.columns, slopes, LEAST_PIVOT * size * self.deviation[LANES - 1]);
        for node in 0..LANES - 1 {
            let rise = |other: usize| {
                (nodes[other] - nodes[node]) / (self.variance[other] - self.variance[node]).sqrt()
            };
            let deviations = (node + 1..LANES).map(rise).fold(0.0, f64::max).min(MOST_DEVIATIONS);
            columns[node][node] *= 1.0 + damping * (0.5 * deviations * deviations).exp_m1();
        }
        let added = |node: usize| columns[node][node] - sides.columns[node][node] - slopes[node];
        (columns, std::array::from_fn(added))
    }

    /// Newton's step for the nodes.
    fn step(&self, sides: &Sides, noise: f64) -> Lanes {
        let (mut right, mut diagonal) = ([0.0; LANES], [0.0; LANES]);
        vectorized!(simd => {
            let (held, cost) = (v::load(simd, &sides.held, 0), v::load(simd, &sides.cost, 0));
            // Where the yield nearly cancels the interest both sides are near zero, so both get a
            // term of the size of C's change over one deviation.
            let deviation = v::load(simd, &self.variance, 0).sqrt();
            let shift = (v::load(simd, &sides.share_part, 0) * deviation).abs() + ROUNDING;
            let (above, below) = (held + shift, cost + shift);
            let alike = above.simd_gt(below * LEAST_A_OVER_C) & below.simd_gt(above * LEAST_C_OVER_A);
            let ratio = alike.select(below / above, v::splat(simd, 1.0));
            right = alike.select(below * v::ln(ratio), cost - held).into();
            let slope = v::load(simd, &sides.held_slope, 0) * ratio - v::load(simd, &sides.cost_slope, 0);
            diagonal = slope.into();
        });
        solve(self.with_slopes(sides.columns, diagonal, noise), right)
    }
}

#[inline(always)]
pub fn interpolated<S: Simd>(simd: S, basis: &[Lanes; LANES], nodes: &Lanes) -> Vector<S> {
    let mut sums = [v::splat(simd, 0.0); 2];
    for node in 0..LANES {
        sums[node % 2] = v::load(simd, &basis[node], 0).mul_add(nodes[node], sums[node % 2]);
    }
    sums[0] + sums[1]
}

/// Improves `boundary` until what is left of its error is about `tolerance` of the piece's
/// deviation. Returns whether it got there. A residual below `noise` means nothing.
pub fn newton(
    period: &Period,
    boundary: &mut Boundary,
    window: Window,
    tolerance: f64,
    noise: f64,
) -> bool {
    let targets = &boundary.scheme.nodes;
    let equation = Equation::new(period.solved(), boundary, targets, window);
    for _ in 0..MAX_ITERATIONS {
        let steps = equation.step(&equation.sides(&boundary.nodes), noise);
        let mut left = 0.0;
        for (node, step) in steps.into_iter().enumerate() {
            let (own, all) = (equation.deviation[node], equation.variance[node].sqrt());
            let most = (own * all).sqrt();
            if most.is_nan() {
                return false;
            }
            boundary.nodes[node] += step.clamp(-most, most);
            // Convergence is quadratic, and early nodes weigh little in any price.
            left += step.min(most).max(-most).powi(2) * targets.fractions[node].sqrt();
        }
        if !left.is_finite() {
            return false;
        }
        if left <= tolerance * boundary.span.own.variance {
            return true;
        }
    }
    false
}

/// The residuals between the nodes, under a finer quadrature rule.
pub fn check(period: &Period, boundary: &Boundary, window: Window) -> Check {
    let targets = &boundary.scheme.checks;
    let sides = Equation::new(period.solved(), boundary, targets, window).sides(&boundary.nodes);
    let mut check = Check { boundary: sides.log_barrier, ..Check::default() };
    vectorized!(simd => {
        let (a, b) = gains(period.payoff, &boundary.span, v::load(simd, &targets.fractions, 0));
        check.gains = (a - b * v::quick_exp(v::load(simd, &sides.log_barrier, 0))).into();
    });
    for lane in 0..LANES {
        check.residuals[lane] = sides.held[lane] - sides.cost[lane];
        check.slopes[lane] = sides.held_slope[lane] - sides.cost_slope[lane];
    }
    check
}
