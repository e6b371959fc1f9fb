//! How finely the solver works, at each of its levels.

use super::panel::Window;

/// The number of levels. Each is about fifteen times as exact as the one before, at twice the cost. The first
/// is there only for the second to be compared with.
pub const LEVELS: u8 = 5;
/// From this set of quadrature rules on, their error is too small to count.
const LONG_RULES: usize = 3;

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
    /// The level of the series at the first ex-date, if it has one of its own.
    pub at_first_date: Option<u8>,
    /// For the residual of value matching: in value, and as a share of the piece's gain from exercise.
    pub residual: f64,
    pub shape: f64,
    /// For the boundary at the start of each stretch: as a share of it, and in units of the strike.
    pub boundary: [f64; 2],
    /// How many times the first piece of a period is cut whatever its residual, and that nearest valuation.
    pub cuts: usize,
    /// How much further along a piece each cut is than usual, so that no piece is that of the last level.
    pub cut_shift: f64,
    /// Which of the sets of quadrature rules to take, from the shortest.
    pub rules: usize,
    /// For the states on the boundary, and for all others.
    pub for_boundary: Window,
    pub for_values: Window,
    /// What the truncated tails and kernels cost at each ex-date.
    pub truncation: f64,
    /// Whether an adjoint pass follows.
    pub has_adjoint: bool,
    /// In the adjoint pass, a multiplier is halved where a path's chance of getting to its node is this.
    /// The bias from that levels off as this grows, so the first level has less, to show the second's.
    pub damping: f64,
}

impl Resolution {
    /// For a price and its Greeks. Level 1 keeps the standard promise on most options.
    pub fn for_price(level: u8) -> Self {
        let level = usize::from(level.min(LEVELS - 1));
        let window = |deviations: [f64; 5], spare_points: [f64; 5]| Window {
            deviations: deviations[level],
            spare_points: spare_points[level],
        };
        Self {
            exercise_deviations: [4.4, 4.7, 5.3, 5.9, 6.4][level],
            tail_deviations: [4.7, 5.0, 5.5, 6.0, 6.4][level],
            series: [2e-6, 5e-7, 3e-8, 2e-9, 3e-10][level],
            spare_terms: [-3.0, 0.0, 4.0, 8.0, 10.0][level],
            at_first_date: None,
            residual: [5e-6, 1e-6, 1e-7, 1e-8, 2e-9][level],
            shape: [1e-2, 3e-3, 3e-4, 5e-5, 1e-5][level],
            boundary: [f64::INFINITY; 2],
            cuts: [0, 0, 1, 2, 3][level],
            cut_shift: [0.0, 0.0, 0.0, 0.1, 0.2][level],
            rules: level,
            for_boundary: window([4.7, 5.0, 5.8, 6.5, 7.0], [2.0, 3.0, 5.0, 8.0, 10.0]),
            for_values: window([5.5, 5.9, 6.3, 6.8, 7.2], [3.0, 4.0, 6.0, 9.0, 11.0]),
            truncation: [1e-7, 1e-8, 1e-9, 1e-10, 3e-11][level],
            has_adjoint: false,
            damping: [2e-3, 0.02, 2e-3, 5e-4, 2e-4][level],
        }
    }

    /// For the whole boundary, however far it lies from the spot. A boundary moves by the error of the
    /// value over the small gain from exercise, so the series are a level finer than the pieces. With few
    /// `stretches` the first piece is cut more often, for a smooth chart.
    pub fn for_boundary(level: u8, stretches: usize) -> Self {
        let Self { residual, shape, cuts, rules, .. } = Self::for_price(level);
        let allowed = 2e-3 / 4_f64.powi(level.into());
        Self {
            exercise_deviations: f64::INFINITY,
            boundary: [allowed, 0.1 * allowed],
            residual: 3.0 * residual,
            shape,
            cuts: cuts.max(usize::from(stretches <= 1) + usize::from(stretches <= 3)),
            rules,
            cut_shift: 0.0,
            ..Self::for_price(level + 1)
        }
    }

    pub fn has_long_rules(&self) -> bool {
        self.rules >= LONG_RULES
    }

    #[must_use]
    pub fn with_longer_rules(self) -> Self {
        Self { rules: (self.rules + 2).min(usize::from(LEVELS - 1)), ..self }
    }

    /// The error allowed in the log of a boundary at which the equivalent put's underlying is
    /// `log_price`.
    pub fn boundary_error(&self, log_price: f64, is_call: bool) -> f64 {
        self.boundary[0] + if is_call { 0.0 } else { self.boundary[1] * (-log_price).exp() }
    }
}
