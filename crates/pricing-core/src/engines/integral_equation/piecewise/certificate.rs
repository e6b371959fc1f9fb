//! A bound on the price's error, from the residuals that the solver measured on its way.
//!
//! The value at valuation is a Gaussian average of later values. So its error is at most the sum of the
//! series' tails, and of the residual of value matching where paths are exercised:
//!
//! ```text
//! error ≤ Σ periods (tail + truncation) + max over pieces (probability · residual) + quadrature
//! ```
//!
//! The tails and the residuals swing about zero, so the average leaves only a share of each. Those shares
//! are measured, not derived, and the survey tests them.

use super::induction::Induction;
use super::period::Period;
use crate::math::vector::LANES;
use crate::problem::Problem;
use crate::solution::{Estimate, Quantity, Solution};

/// The share that is left of a series' tail, of the largest residual, and of each other residual.
const OF_SERIES: f64 = 0.35;
const OF_RESIDUAL: f64 = 0.6;
const OF_EACH_RESIDUAL: f64 = 0.08;
/// The error of the premium's shorter quadrature rules, as a share of the gain: for each unit of variance,
/// and for each unit of the square of the boundary's fall in ln F over the period.
const OF_GAIN: f64 = 1e-6;
const OF_FALL: f64 = 2.5e-6;
/// Just above a boundary those rules miss this share of a piece's gain, over this share of its deviation.
const LAYER: f64 = 2e-5;
const LAYER_WIDTH: f64 = 0.02;

impl Induction<'_> {
    /// In units of the equivalent put's strike, at a spot that is not beside today's boundary.
    pub fn error_in_value(&self) -> f64 {
        let (mut sum, mut largest) = (0.0, 0.0_f64);
        for (period, _) in &self.periods {
            sum += OF_SERIES * period.terminal.error + self.resolution.truncation;
            // Over a variance near 1 or more, less of a residual cancels.
            let variance = period.totals.variance.min(2.0);
            let ends = period.pieces.first().zip(period.boundary());
            let fall = ends.map_or(0.0, |(first, end)| (first.boundary.nodes[0] - end).max(0.0));
            let is_short = !self.resolution.has_long_rules();
            let quadrature = f64::from(is_short) * (OF_GAIN * variance + OF_FALL * fall * fall);
            for fit in period.pieces.iter().map(|piece| piece.fit) {
                let residual = fit.probability * fit.residual * (1.0 + 2.0 * variance);
                largest = largest.max(residual);
                sum += OF_EACH_RESIDUAL * residual + quadrature * fit.probability * fit.gain;
            }
        }
        sum + OF_RESIDUAL * largest + self.after_first_drop().unwrap_or_default()
    }

    /// The error of the value just above the boundary at a period's start.
    pub fn in_layer(&self, period: &Period) -> f64 {
        let layer = if self.resolution.has_long_rules() { 0.1 * LAYER } else { LAYER };
        period.pieces.last().map_or(0.0, |piece| layer * piece.fit.gain)
    }

    /// What the first period's average leaves of that error in the second.
    fn after_first_drop(&self) -> Option<f64> {
        let [(second, _), (first, _)] = self.periods.last_chunk()?;
        let width = LAYER_WIDTH * second.pieces.last()?.boundary.span.own.variance.sqrt();
        Some(0.5 * self.in_layer(second) * width / width.hypot(first.totals.variance.sqrt()))
    }

    /// Gives the solution its price's error, and its `clearance` above today's boundary with the error of that.
    pub fn add_own_errors(&self, solution: &mut Solution, problem: &Problem, clearance: f64) {
        let mut error = self.error_in_value();
        if let Some(piece) = self.periods.last().and_then(|(period, _)| period.pieces.last()) {
            // Smooth pasting shows how far the boundary is out, and an error in value moves it further.
            let (span, fit) = (&piece.boundary.span, piece.fit);
            let moved = (fit.residual + error) / fit.gain * piece.leverage(LANES - 1);
            let doubt = 2.0 * (piece.check.correction(span, LANES - 1).abs() + moved);
            solution.put(Quantity::Clearance, [Estimate { value: clearance, error: doubt }]);
            // Beside the boundary, its last piece's residual is not averaged.
            let nearness = (-clearance.powi(2) / (8.0 * span.own.variance)).exp();
            error = if clearance < -doubt {
                0.0
            } else {
                error + OF_RESIDUAL * nearness * fit.residual
            };
        }
        let unit = if problem.is_call() { problem.lognormal_spot() } else { problem.strike };
        solution.widen(Quantity::Price, unit * error);
    }
}
