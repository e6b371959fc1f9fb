//! Bounds on the errors, from the residuals that the solver measured on its way.
//!
//! The series' tails and the residual of value matching bound the error in value. Each derivative
//! divides that by the deviation over which it varies. The factors were set so that the bounds hold in
//! the survey: `cargo run --release -p pricing-core --example survey`.

use super::adjoint::Sensitivities;
use super::induction::Induction;
use super::period::Period;
use super::piece::Boundary;
use super::spots::AtSpot;
use crate::math::vector::LANES;
use crate::problem::Problem;
use crate::solution::Errors;

/// The share of a series' tail, and of a residual, that is left after a Gaussian average. Both swing
/// about zero, so most of each cancels.
const OF_SERIES: f64 = 0.35;
const OF_RESIDUAL: f64 = 0.6;
/// That is for the largest residual. The rest have their own signs, and each adds this share.
const OF_EACH_RESIDUAL: f64 = 0.08;
/// The error of the premium's quadrature, as a share of the gain, for each unit of variance. The second
/// is for each unit of the square of the boundary's fall in ln F over the period.
const OF_GAIN: f64 = 1e-6;
const OF_FALL: f64 = 2.5e-6;
/// Just above a boundary, the shorter quadrature rule misses this share of a piece's gain, over this share
/// of its deviation.
const LAYER: f64 = 2e-5;
const LAYER_WIDTH: f64 = 0.02;
/// A share feels that layer within so many times the distance over which its error varies.
const IN_LAYER: f64 = 3.0;
/// The nodes of a piece are about this share of its deviation apart.
const NODE_SPACING: f64 = 0.2;
/// A first period is short if it has less than this share of the second's variance.
const SHARP_START: f64 = 0.1;
/// The error of a Gaussian average at valuation.
const ROUNDING: f64 = 1e-12;
/// Vega is out by this share of itself under the shorter quadrature rules and under the longer, and by
/// the last share for each unit of stray multipliers.
const OF_VEGA: [f64; 2] = [1e-4, 1e-5];
const OF_STRAY: f64 = 0.1;
/// The error in a probability of exercise, for each deviation by which a turning boundary is out.
const OF_MISS: f64 = 4.0;
/// The error of the multipliers that no residual shows, as a probability.
const LEAST_PROBABILITY: f64 = 2e-5;

/// What the solver knows of its own error, in units of the equivalent put's strike.
#[derive(Debug, Clone, Copy, Default)]
pub struct Residuals {
    /// The error in value.
    pub value: f64,
    /// The series' errors over the deviations of their periods, and the same for the volatility.
    slope: f64,
    vega: f64,
    /// The error in the boundary's place, as a probability of exercise.
    shape: f64,
}

/// The errors at the spot of the value's first three derivatives in ln F, and of today's ln B.
struct Local {
    derivatives: [f64; 3],
    boundary: f64,
    /// How far F²·V″ jumps at that boundary.
    jump: f64,
    residual: f64,
}

impl Induction<'_> {
    /// `surviving` is the probability of getting to each period, or is empty if that is not known.
    pub fn residuals(&self, surviving: &[f64]) -> Residuals {
        let (mut sum, mut matching) = (Residuals::default(), 0.0_f64);
        for (index, (period, _)) in self.periods.iter().enumerate() {
            let (series, totals) = (OF_SERIES * period.terminal.error, period.totals);
            let own = series + self.resolution.truncation;
            sum.value += own;
            if totals.variance > 0.0 {
                // The slope at valuation is taken more exactly than those at the ex-dates.
                let is_first = index + 1 == self.periods.len();
                sum.slope += if is_first { 0.0 } else { own / totals.variance.sqrt() };
                sum.vega += own * totals.variance_slope.abs() / totals.variance;
            }
            // Over a variance near 1 or more, less of a residual cancels and the premium's rule is strained.
            let variance = totals.variance.min(2.0);
            let roughness = 1.0 + 2.0 * variance;
            let reached = surviving.get(index).map_or(1.0, |probability| probability.abs());
            let ends = period.pieces.first().zip(period.boundary());
            let fall = ends.map_or(0.0, |(first, end)| (first.boundary.nodes[0] - end).max(0.0));
            let quadrature =
                if self.resolution.fine { 0.0 } else { OF_GAIN * variance + OF_FALL * fall * fall };
            for misfit in period.pieces.iter().map(|piece| piece.misfit) {
                let residual = misfit.probability * misfit.residual * roughness;
                matching = matching.max(residual);
                sum.value +=
                    OF_EACH_RESIDUAL * residual + quadrature * misfit.probability * misfit.gain;
                let misplaced = ((misfit.residual + series) / misfit.gain).min(1.0);
                sum.shape = sum.shape.max(misfit.probability.min(reached) * misplaced);
            }
        }
        sum.value += OF_RESIDUAL * matching + self.after_first_drop().map_or(0.0, |layer| layer.0);
        sum
    }

    /// The error of the value just above the boundary at a period's start.
    pub fn in_layer(&self, period: &Period) -> f64 {
        let layer = if self.resolution.fine { 0.1 * LAYER } else { LAYER };
        period.pieces.last().map_or(0.0, |piece| layer * piece.misfit.gain)
    }

    /// What the first period leaves of that error in the second, and the distance over which it varies.
    fn after_first_drop(&self) -> Option<(f64, f64)> {
        let (second, _) = self.periods.iter().nth_back(1)?;
        let width = LAYER_WIDTH * second.pieces.last()?.boundary.span.own.variance.sqrt();
        let distance = width.hypot(self.first_deviation());
        Some((0.5 * self.in_layer(second) * width / distance, distance))
    }

    /// How far the first drop leaves `log_forward` above the boundary.
    fn clearance_after_first_drop(&self, log_forward: f64) -> f64 {
        self.periods.iter().nth_back(1).map_or(f64::INFINITY, |(second, drop)| {
            let after = drop.across(&[log_forward; LANES]).log_forward[0];
            after - second.boundary().unwrap_or(f64::NEG_INFINITY)
        })
    }

    /// Whether a short first period leaves the share in the layer above the boundary that the shorter
    /// quadrature rule misses. The levels with that rule then share an error in vega.
    pub fn starts_in_layer(&self, log_forward: f64) -> bool {
        let clearance = || self.clearance_after_first_drop(log_forward).abs();
        !self.resolution.fine
            && self.starts_sharply()
            && self
                .after_first_drop()
                .is_some_and(|(_, distance)| clearance() < IN_LAYER * distance)
    }

    /// The errors of the value's first three derivatives at `log_forward`. Each period's error is smoothed
    /// by all the variance up to it.
    fn derivatives(&self, log_forward: f64) -> [f64; 3] {
        let (mut sums, mut largest, mut variance) = ([0.0; 3], [0.0_f64; 3], 0.0);
        let over = |error: f64, distance: f64| {
            [1, 2, 3].map(|order| 2.0 * error / distance.min(1.0).powi(order))
        };
        for (order, (period, _)) in self.periods.iter().rev().enumerate() {
            variance += period.totals.variance;
            let (deviation, own) =
                (variance.sqrt(), OF_SERIES * period.terminal.error + self.resolution.truncation);
            let mut errors = over(own, deviation);
            if order == 0 {
                // Over a short first period a series' error is as smooth as the series.
                let unaveraged = over(own / OF_SERIES, period.terminal.resolution_at(log_forward));
                let rounding = over(ROUNDING, deviation);
                errors = std::array::from_fn(|order| {
                    errors[order].min(unaveraged[order]) + rounding[order]
                });
            }
            sums.iter_mut().zip(errors).for_each(|(sum, error)| *sum += error);
            for piece in &period.pieces {
                let (span, misfit) = (&piece.boundary.span, piece.misfit);
                let distance = (variance - span.end().variance).max(0.0)
                    + NODE_SPACING.powi(2) * span.own.variance;
                let errors = over(
                    OF_RESIDUAL * misfit.probability * misfit.residual,
                    distance.sqrt().max(self.first_deviation()),
                );
                largest.iter_mut().zip(errors).for_each(|(most, error)| *most = most.max(error));
            }
        }
        let layer = self.after_first_drop().map_or([0.0; 3], |(error, distance)| {
            let clearance = self.clearance_after_first_drop(log_forward);
            over(0.5 * error * (-(clearance / distance).powi(2) / 8.0).exp(), distance)
        });
        std::array::from_fn(|order| sums[order] + largest[order] + layer[order])
    }

    /// Whether the first period is too short to smooth the weights on the second's series. Those then
    /// reach prices that no path does, where a sensitivity can be far rougher than the value.
    pub fn starts_sharply(&self) -> bool {
        let second = self.periods.iter().nth_back(1).map(|(period, _)| period.totals.variance);
        second.is_some_and(|variance| self.first_deviation().powi(2) < SHARP_START * variance)
    }

    /// A boundary that ends at rK/q turns where the time value reaches it. Exercise gains so little there that
    /// the residuals miss its error, but smooth pasting shows it. This is that error as a probability.
    pub fn at_the_turn(&self, adjoint: &Sensitivities) -> f64 {
        let periods = self.periods.iter().map(|(period, _)| period);
        let turning = periods.filter(|period| {
            period.limit().is_some() && period.limit() < period.terminal.exercised_below()
        });
        let each = turning.flat_map(|period| &period.pieces).map(|piece| {
            let span = &piece.boundary.span;
            let miss = piece.check.correction(span, LANES - 1).abs() / span.own.variance.sqrt();
            miss * piece.misfit.probability.min(adjoint.between_dates.abs())
        });
        OF_MISS * each.fold(0.0, f64::max)
    }

    /// Whether a dividend can take the whole share on a path that matters.
    pub fn absorbs(&self) -> bool {
        self.periods.iter().any(|(period, _)| period.terminal.concave_below.is_some())
    }

    fn first_deviation(&self) -> f64 {
        self.periods.last().map_or(0.0, |(period, _)| period.totals.variance.sqrt())
    }

    fn local(
        &self,
        residuals: &Residuals,
        &AtSpot { clearance, log_forward, .. }: &AtSpot,
    ) -> Local {
        let derivatives = self.derivatives(log_forward);
        let mut local = Local { derivatives, boundary: 0.0, jump: 0.0, residual: 0.0 };
        let Some((period, _)) = self.periods.last() else { return local };
        if let Some(piece) = period.pieces.last() {
            // Near the boundary its last piece's residual counts in full, over a shorter distance.
            let (span, check) = (&piece.boundary.span, &piece.check);
            let nearness = (-clearance.powi(2) / (8.0 * span.own.variance)).exp();
            let distance =
                (clearance.abs() + 0.5 * NODE_SPACING * span.own.variance.sqrt()).min(1.0);
            let slope =
                nearness * (piece.misfit.residual / distance + check.slopes[LANES - 1].abs());
            for (order, error) in (0..).zip(&mut local.derivatives) {
                *error += slope / distance.powi(order);
            }
            let deviation = span.own.variance.sqrt();
            let moved = (piece.misfit.residual + residuals.value) / piece.misfit.gain * deviation;
            let misplaced = 2.0 * (check.correction(span, LANES - 1).abs() + moved);
            local.jump = 2.0 * check.gains[LANES - 1].abs() / span.own.variance;
            local.residual = nearness * piece.misfit.residual;
            // Above a boundary that rises fast, gamma's jump dies away within a thin layer, which moves
            // with the boundary.
            let Boundary { nodes, scheme, .. } = &piece.boundary;
            let last_step = (1.0 - scheme.nodes.fractions[LANES - 2]) * span.own.variance;
            let decay = 2.0 * (nodes[LANES - 1] - nodes[LANES - 2]).max(0.0) / last_step;
            let in_layer = local.jump * (-decay * clearance.abs()).exp();
            let in_layer = in_layer * (decay * misplaced).min(1.0);
            // Such a boundary has had less time to gain, so an error in value can move it further.
            local.boundary = misplaced.max(2.0 * moved * decay * deviation);
            local.derivatives[1] += in_layer;
            local.derivatives[2] += in_layer * decay;
        }
        local
    }

    /// The errors of the results at the problem's spot. `adjoint` is empty if that pass was not made.
    pub fn errors(&self, problem: &Problem, at_spot: &AtSpot, adjoint: &Sensitivities) -> Errors {
        let (residuals, spot) = (self.residuals(&adjoint.surviving), problem.lognormal_spot());
        let (vega, stray) = (adjoint.vega * problem.strike, adjoint.stray);
        let unit = if problem.is_call() { spot } else { problem.strike };
        let Local { derivatives: [first, mut second, third], boundary, jump, residual } =
            self.local(&residuals, at_spot);
        // The spot may be on the other side of the boundary, where gamma is another number.
        if at_spot.clearance.abs() <= boundary {
            second += jump;
        } else if at_spot.clearance < 0.0 {
            return Errors::all(0.0);
        }
        let totals = self.model.stretches.iter().map(|stretch| stretch.totals);
        let (variance, slope) = totals.fold((0.0, 0.0), |(variance, slope), each| {
            (variance + each.variance, slope + each.variance_slope.abs())
        });
        let (deviation, delta) = (variance.sqrt(), unit * first / spot);
        let of_variance =
            (10.0 * residuals.value + 2.0 * residual) / variance * (1.0 + 0.1 / deviation);
        // The sensitivities to rates and dividends are expectations over the time of exercise.
        let probability =
            3.0 * (residuals.shape + stray) + 10.0 * residuals.slope + LEAST_PROBABILITY;
        let of_vega = OF_VEGA[usize::from(self.resolution.fine)] + OF_STRAY * stray;
        let rho = unit * problem.expiry * (0.5 * probability + 10.0 * residuals.value / deviation);
        Errors {
            price: Some(unit * (residuals.value + OF_RESIDUAL * residual)),
            delta: Some(delta),
            gamma: Some(2.0 * unit * second / spot.powi(2)),
            speed: Some(8.0 * unit * third / spot.powi(3)),
            vega: Some(unit * (of_variance * slope + 30.0 * residuals.vega) + of_vega * vega.abs()),
            rho: Some(rho),
            yield_rho: Some(rho),
            date_cash: Some(probability + delta),
            date_keep: Some(problem.scale() * (probability + delta)),
            probability: Some(probability),
            ..Errors::default()
        }
    }
}
