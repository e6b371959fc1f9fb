//! The one closed form that every term of the integral equation is made of.
//!
//! A claim to a − b·F if F ends below B, after a variance s², is worth
//!
//! ```text
//! a·N(−d₂) − b·F·N(−d₁),   d₂ = ln(F/B)/s − s/2,   d₁ = d₂ + s.
//! ```

use super::model::Line;
use crate::math::vector::{self as v, Lanes, Select, Simd, SimdBase, SimdFloat, Vector};

/// A smaller variance counts as this, so that d₂ stays finite.
pub const LEAST_VARIANCE: f64 = 1e-40;

/// A claim to `line` below a barrier, at one time in a period.
#[derive(Debug, Clone, Copy)]
pub struct Digital {
    /// From the period's end back to that time.
    pub variance: f64,
    pub log_barrier: f64,
    pub barrier: f64,
    pub line: Line,
}

impl Digital {
    pub fn new(variance: f64, log_barrier: f64, line: Line) -> Self {
        Self { variance, log_barrier, barrier: log_barrier.exp(), line }
    }

    #[inline(always)]
    pub fn black<S: Simd>(&self, at: &Points<S>, with_share: bool) -> Black<S> {
        let variance = (at.variance - self.variance).max(LEAST_VARIANCE);
        let (deviation, barrier) = (variance.sqrt(), v::splat(variance.simd, self.barrier));
        let inverse = v::splat(variance.simd, 1.0) / deviation;
        let barrier = with_share.then_some(barrier);
        Black::new(at.log_forward - self.log_barrier, deviation, inverse, at.forward, barrier)
    }

    /// Adds this claim's share of the `parts`.
    #[inline(always)]
    pub fn add_to<S: Simd>(&self, at: &Points<S>, sum: &mut Values<Vector<S>>, parts: Parts) {
        let Line { a, b } = self.line;
        let black = self.black(at, b != 0.0);
        let jump = black.density * (a - b * self.barrier);
        if parts != Parts::Curvatures {
            let share = black.share * b;
            sum.value += black.cash.mul_add(a, -share);
            sum.slope -= jump + share;
        }
        if parts != Parts::Value {
            let own = black.curvature(jump, black.density * (b * self.barrier));
            sum.curvature += own;
            sum.curvature_slope += (jump * black.inverse - own * black.d2) * black.inverse;
        }
    }
}

/// Eight states, each with the variance back from the period's end to its time.
#[derive(Clone, Copy)]
pub struct Points<S: Simd> {
    pub log_forward: Vector<S>,
    pub forward: Vector<S>,
    pub variance: Vector<S>,
}

impl<S: Simd> Points<S> {
    #[inline(always)]
    pub fn new(simd: S, log_forward: &Lanes, variance: &Lanes) -> Self {
        let log_forward = v::load(simd, log_forward, 0);
        let variance = v::load(simd, variance, 0).max(LEAST_VARIANCE);
        Self { log_forward, forward: v::exp(log_forward), variance }
    }
}

/// A value V with F·V′, F²·V″, and the derivative of the last in ln F.
#[derive(Debug, Clone, Copy, Default)]
pub struct Values<T> {
    pub value: T,
    pub slope: T,
    pub curvature: T,
    pub curvature_slope: T,
}

/// Which of the [`Values`] are wanted. The curvatures take only the normal density, and so cost least.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Parts {
    /// With the slope.
    Value,
    Curvatures,
    All,
}

/// The parts of Black's formula.
pub struct Black<S: Simd> {
    pub d2: Vector<S>,
    /// 1/s.
    pub inverse: Vector<S>,
    /// n(d₂)/s: the density of ln F at the barrier.
    pub density: Vector<S>,
    /// N(−d₂).
    pub cash: Vector<S>,
    /// F·N(−d₁); 0 if no barrier was given.
    pub share: Vector<S>,
}

impl<S: Simd> Black<S> {
    /// `distance` is ln(F/B).
    #[inline(always)]
    pub fn new(
        distance: Vector<S>,
        deviation: Vector<S>,
        inverse: Vector<S>,
        forward: Vector<S>,
        barrier: Option<Vector<S>>,
    ) -> Self {
        let d2 = distance.mul_add(inverse, deviation * -0.5);
        let density = v::quick_pdf(d2);
        let tail = density * v::quick_mills(d2);
        let cash = d2.simd_lt(0.0).select(-tail + 1.0, tail);
        let share = match barrier {
            Some(barrier) => {
                // F·n(d₁) = B·n(d₂) saves an exponential.
                let d1 = d2 + deviation;
                let tail = barrier * density * v::quick_mills(d1);
                d1.simd_lt(0.0).select(forward - tail, tail)
            }
            None => v::splat(d2.simd, 0.0),
        };
        Self { d2, inverse, density: density * inverse, cash, share }
    }

    /// F²·V″, from the density times the claim's payment at the barrier, and times b·B.
    #[inline(always)]
    pub fn curvature(&self, jump: Vector<S>, kink: Vector<S>) -> Vector<S> {
        jump.mul_add(self.d2.mul_add(self.inverse, 1.0), kink)
    }
}
