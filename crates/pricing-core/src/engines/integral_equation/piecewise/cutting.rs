//! Solving the boundary over a span, with pieces that are cut until their residuals are small enough.

use super::collocation::{check, newton};
use super::model::{LOWEST, Payoff, Span};
use super::period::Period;
use super::piece::{Boundary, Check, Fit, Piece};
use super::resolution::Resolution;
use super::truncation::Bounds;
use crate::math::vector::LANES;

/// The most pieces that one span may try, and the most in a row on which Newton's method may fail.
const MAX_TRIES: usize = 40;
const MAX_FAILURES: usize = 2;
/// A boundary that moves by more deviations than this within a piece needs another description.
const MOST_DEVIATIONS: f64 = 5.0;
/// Across a curve's node the boundary counts as continuous if the gain on it changes by less than this
/// factor.
const GAIN_CHANGE: f64 = 2.5;
/// Where a piece is cut. The first of a period is cut nearer its later end, where it is singular.
const FIRST_CUT: f64 = 0.2;
const CUT: f64 = 0.35;
/// A piece that paths seldom reach still shapes the pieces after it, so it weighs at least this much.
const LEAST_WEIGHT: f64 = 0.02;
/// Newton's method never stops while the boundary may be out by this many deviations.
const ROUGHEST: f64 = 0.02;
/// The share of the allowed residual below which an equation counts as noise.
const NOISE: f64 = 0.01;
/// No residual can be much smaller than the error of the series that it rests on.
const SERIES_NOISE: f64 = 0.1;
/// Nor can it be smaller than the error of the normal law.
const ROUNDING: f64 = 2e-11;

/// One stretch's part of the work.
pub struct Cutter<'a> {
    pub resolution: &'a Resolution,
    pub bounds: Bounds,
    pub stretch: usize,
    pub proceed: &'a dyn Fn() -> bool,
}

impl Cutter<'_> {
    /// Adds pieces to `period` from `guess` on. Returns whether they reach the end of its span: they
    /// stop short where the boundary jumps.
    pub fn solve(&self, period: &mut Period, guess: Boundary) -> bool {
        let Resolution { rules, for_boundary, for_values, .. } = *self.resolution;
        let (mut pending, mut next, mut failures) = (Vec::new(), Some(guess), 0);
        let is_cut = period.pieces.is_empty() || (self.stretch == 0 && self.bounds.floor > LOWEST);
        let mut cuts = if is_cut { self.resolution.cuts } else { 0 };
        for _ in 0..MAX_TRIES {
            let Some(guess) = next.take().or_else(|| pending.pop()) else { return true };
            if !(self.proceed)() {
                break;
            }
            if let Some(last) = period.pieces.last_mut() {
                last.prepare_distant(period.payoff, rules);
            }
            let (mut boundary, span, is_first) = (guess, guess.span, period.pieces.is_empty());
            let (probability, gain) =
                (self.probability(period.payoff, &guess), gain(period.payoff, &guess));
            let allowed = self.allowed(period, probability.max(LEAST_WEIGHT), gain);
            let tolerance = (allowed / gain).min(ROUGHEST);
            let converged =
                newton(period, &mut boundary, for_boundary, tolerance, NOISE * allowed.min(gain));
            if !converged {
                boundary = guess;
            }
            // The solution can lie far nearer the spot than its guess.
            let probability = probability.max(self.probability(period.payoff, &boundary));
            let weight = probability.max(LEAST_WEIGHT);
            let allowed = self.allowed(period, weight, gain);
            let rise = (boundary.end() - boundary.nodes[0]) / span.own.variance.sqrt();
            // Where exercise is worth no more than the error allowed, the guess will do. It may be far
            // below the true boundary, so its own probability cannot be trusted.
            let is_negligible = gain <= allowed && rise.is_finite();
            let usable = converged || (is_negligible && gain <= allowed * weight);
            failures = if usable { 0 } else { failures + 1 };
            if failures > MAX_FAILURES || (!is_first && rise > MOST_DEVIATIONS && !is_negligible) {
                break;
            }
            // A boundary that falls fast sweeps over states that the piece's rule cannot resolve.
            if usable && (rise > -MOST_DEVIATIONS || is_negligible) && cuts == 0 {
                let check = check(period, &boundary, for_values);
                let residual = if converged {
                    mean_residual(&boundary, &check).max(loss(&boundary, &check, gain))
                } else {
                    gain
                };
                if residual <= allowed
                    && (!pending.is_empty() || self.is_placed(period, &boundary, &check, gain))
                {
                    let fit = Fit { residual, gain, probability };
                    period.pieces.push(Piece::new(
                        boundary,
                        check,
                        fit,
                        self.stretch,
                        period.payoff,
                        rules,
                    ));
                    continue;
                }
            }
            let [first, second] = halves(
                &boundary,
                self.resolution.cut_shift + if is_first { FIRST_CUT } else { CUT },
            );
            (next, cuts) = (Some(first), cuts.saturating_sub(1));
            pending.push(second);
        }
        false
    }

    /// The residual allowed on a piece.
    fn allowed(&self, period: &Period, probability: f64, gain: f64) -> f64 {
        let Resolution { residual, shape, series, .. } = *self.resolution;
        let noise =
            if period.terminal.panels.is_empty() { ROUNDING } else { SERIES_NOISE * series };
        residual.min((shape * gain).max(noise)) / probability
    }

    /// Whether the boundary at the piece's earlier end is as exact as is wanted, or as noise allows.
    fn is_placed(&self, period: &Period, boundary: &Boundary, check: &Check, gain: f64) -> bool {
        let (span, payoff) = (&boundary.span, period.payoff);
        let wanted = self
            .resolution
            .boundary_error(boundary.end() - payoff.growth(span.end()), payoff.is_call);
        let noise = period.terminal.error / gain * span.own.variance.sqrt();
        wanted.is_infinite() || check.correction(span, LANES - 1).abs() <= wanted.max(noise)
    }

    /// The probability that a path is exercised on a piece, roughly.
    fn probability(&self, payoff: Payoff, boundary: &Boundary) -> f64 {
        let Boundary { span, scheme, nodes } = boundary;
        let (before, own) = (payoff.growth(span.before), payoff.growth(span.own));
        let each = nodes.iter().zip(scheme.nodes.fractions);
        let highest =
            each.fold(f64::MIN, |most, (node, part)| most.max(node - before - part * own));
        self.bounds.probability_within(highest, span.own.variance)
    }
}

/// The gain from exercise over a piece.
fn gain(payoff: Payoff, boundary: &Boundary) -> f64 {
    let (span, forward) = (&boundary.span, boundary.end().exp());
    let gain = payoff.gain(span, 1.0);
    // Where the yield cancels the interest, the gain is that at about a third of a deviation below.
    let least = 0.3 * gain.b.abs() * forward * span.own.variance.sqrt().min(1.0);
    gain.at(forward).abs().max(least)
}

/// A guess at the boundary through `span`, the next after the period's pieces. `None` if it jumps there.
pub fn continuation(period: &Period, span: Span) -> Option<Boundary> {
    let (payoff, first) = (period.payoff, period.pieces.first()?.boundary.span);
    let Boundary { span: previous, nodes, scheme } = period.pieces.last()?.boundary;
    let end = nodes[LANES - 1];
    let gain =
        |span: &Span, fraction| payoff.gain(span, fraction).at(end.exp()) / span.own.variance;
    let change = gain(&span, 0.0) / gain(&previous, 1.0);
    if !(change > GAIN_CHANGE.recip() && change < GAIN_CHANGE && payoff.gain(&span, 1.0).a >= 0.0) {
        return None;
    }
    // The boundary moves on in ln Y as the square root of the time since exercise began.
    let step = previous.own * (1.0 - scheme.nodes.fractions[LANES - 2]);
    let speed = (end - nodes[LANES - 2] - payoff.growth(step)) / step.variance;
    let age = span.before.variance - first.before.variance;
    let nodes = scheme.nodes.fractions.map(|fraction| {
        let own = span.own * fraction;
        let moved = 2.0 * speed * age * ((1.0 + own.variance / age).sqrt() - 1.0);
        end + payoff.growth(own) + moved.min(own.variance.sqrt()).max(-own.variance.sqrt())
    });
    Some(Boundary { span, scheme, nodes })
}

/// The mean size of the residual, weighted as the time of exercise usually is: evenly in ξ.
fn mean_residual(boundary: &Boundary, check: &Check) -> f64 {
    let gaps = boundary.scheme.nodes.places.array_windows().map(|[a, b]| b - a);
    let between: f64 = gaps.zip(check.residuals).map(|(gap, residual)| gap * residual.abs()).sum();
    between + check.residuals[LANES - 1].abs()
}

/// What the holder loses by a boundary that misses smooth pasting at the piece's earlier end. That is of
/// second order in the miss, so it counts only for a false solution.
fn loss(boundary: &Boundary, check: &Check, gain: f64) -> f64 {
    let miss = check.correction(&boundary.span, LANES - 1).powi(2) / boundary.span.own.variance;
    gain * miss.min(1.0)
}

/// First guesses for the two parts of a piece.
fn halves(whole: &Boundary, cut: f64) -> [Boundary; 2] {
    let curve = whole.curve();
    [(0.0, cut), (cut, 1.0)].map(|(from, to)| Boundary {
        span: whole.span.between(from, to),
        scheme: whole.scheme,
        nodes: whole.scheme.nodes.fractions.map(|fraction| curve(from + (to - from) * fraction)),
    })
}
