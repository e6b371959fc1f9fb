//! How finely the solver works, at each of its levels.

use super::panel::Window;

/// The number of levels. Each is about fifteen times as exact as the one before, at twice the cost.
pub const LEVELS: usize = 4;

/// Tolerances are in units of the equivalent put's strike.
#[derive(Debug, Clone, Copy)]
pub struct Resolution {
    /// Exercise is left out beyond this many deviations from the spot. It can be infinite.
    pub exercise_deviations: f64,
    /// The value is linear, or zero, beyond this many deviations from where it bends.
    pub tail_deviations: f64,
    /// For the tail of a Chebyshev series, and the terms that it starts with beyond the usual.
    pub series: f64,
    pub spare_terms: f64,
    /// For the residual of value matching: in value, and as a share of the piece's gain from exercise.
    pub residual: f64,
    pub shape: f64,
    /// For the boundary at the start of each stretch: as a share of it, and in units of the strike.
    pub boundary: [f64; 2],
    /// How many times the first piece of a period is cut, whatever its residual.
    pub cuts: usize,
    /// Whether to take the longer quadrature rules.
    pub fine: bool,
    /// For the states on the boundary, and for all others.
    pub for_boundary: Window,
    pub for_values: Window,
    /// What the truncated tails and kernels cost at each ex-date.
    pub truncation: f64,
    /// In the adjoint pass, a multiplier is halved where a path's chance of getting to its node is this.
    pub damping: f64,
}

impl Resolution {
    /// For a price and its Greeks. The first level keeps the standard promise on most options.
    pub fn for_price(level: usize) -> Self {
        let level = level.min(LEVELS - 1);
        let window = |deviations: [f64; LEVELS], spare_points: [f64; LEVELS]| Window {
            deviations: deviations[level],
            spare_points: spare_points[level],
        };
        Self {
            exercise_deviations: [4.7, 5.3, 5.9, 6.4][level],
            tail_deviations: [5.0, 5.5, 6.0, 6.4][level],
            series: [5e-7, 3e-8, 2e-9, 3e-10][level],
            spare_terms: [0.0, 4.0, 8.0, 10.0][level],
            residual: [1e-6, 1e-7, 1e-8, 2e-9][level],
            shape: [3e-3, 3e-4, 5e-5, 1e-5][level],
            boundary: [f64::INFINITY; 2],
            cuts: [0, 1, 2, 3][level],
            fine: level >= 2,
            for_boundary: window([5.0, 5.8, 6.5, 7.0], [3.0, 5.0, 8.0, 10.0]),
            for_values: window([5.9, 6.3, 6.8, 7.2], [4.0, 6.0, 9.0, 11.0]),
            truncation: [1e-8, 1e-9, 1e-10, 3e-11][level],
            damping: [0.02, 2e-3, 5e-4, 2e-4][level],
        }
    }

    /// For the whole boundary, however far it lies from the spot. A boundary moves by the error of the
    /// value over the small gain from exercise, so the series are a level finer than the pieces.
    pub fn for_boundary(level: usize) -> Self {
        let Self { residual, shape, cuts, fine, .. } = Self::for_price(level);
        let allowed = 5e-4 / 4_f64.powi(level as i32);
        let (exercise_deviations, boundary) = (f64::INFINITY, [allowed, 0.1 * allowed]);
        Self {
            exercise_deviations,
            boundary,
            residual: 3.0 * residual,
            shape,
            cuts,
            fine,
            ..Self::for_price(level + 1)
        }
    }

    /// The error allowed in the log of a boundary at which the equivalent put's underlying is
    /// `log_price`.
    pub fn boundary_error(&self, log_price: f64, is_call: bool) -> f64 {
        self.boundary[0] + if is_call { 0.0 } else { self.boundary[1] * (-log_price).exp() }
    }
}
