//! A solved piece of the boundary, and the early-exercise premium that it adds.

use std::f64::consts::FRAC_PI_2;
use std::sync::LazyLock;

use super::digital::{Digital, Points};
use super::model::{Line, Payoff, Span};
use super::panel::Window;
use super::scheme::{Rules, polynomial};
use crate::math::quadrature::gauss_legendre;
use crate::math::vector::{self as v, LANES, Lanes, Simd, SimdBase, SimdFloat, Vector, vectorized};

/// A piece is distant from times that are this share of its own variance beyond it.
const DISTANT: f64 = 0.25;
/// Each interval of a graded rule is this many times as long as the one before.
const GRADING: f64 = 3.0;
/// The first interval ends where the share is this many deviations from the boundary.
const FIRST_INTERVAL: f64 = 6.0;
/// A spot that is nearer the boundary than this many of the piece's deviations counts as this near.
const NEAREST: f64 = 1e-9;

/// Eight points of a rule in θ: cos θ, and the weight times sin θ.
type Block = (Lanes, Lanes);

/// For each set of rules, that for distant times and that for near ones.
static RULES: LazyLock<[[Vec<Block>; 2]; 5]> = LazyLock::new(|| {
    [[1, 2], [1, 2], [1, 2], [2, 4], [3, 5]]
        .map(|set| set.map(|blocks| rule(0.0, FRAC_PI_2, blocks)))
});

fn rule(from: f64, to: f64, blocks: usize) -> Vec<Block> {
    let mut rule = vec![([0.0; LANES], [0.0; LANES]); blocks];
    for (index, (angle, weight)) in gauss_legendre(blocks * LANES).over(from, to).enumerate() {
        let (block, (sine, cosine)) = (&mut rule[index / LANES], angle.sin_cos());
        (block.0[index % LANES], block.1[index % LANES]) = (cosine, weight * sine);
    }
    rule
}

/// One quadrature point of the premium: the gain from having exercised, for a moment.
#[derive(Debug, Clone, Copy)]
pub struct Term {
    pub digital: Digital,
    /// Its ξ and its weight.
    pub place: f64,
    pub weight: f64,
}

/// The boundary over a span.
#[derive(Clone, Copy)]
pub struct Boundary {
    pub span: Span,
    pub scheme: &'static Rules,
    /// ln B at the nodes.
    pub nodes: Lanes,
}

impl Boundary {
    /// ln B at the span's earlier end.
    pub fn end(&self) -> f64 {
        self.nodes[LANES - 1]
    }

    /// ln B as a function of the fraction elapsed.
    pub fn curve(&self) -> impl Fn(f64) -> f64 + use<> {
        let coefficients = self.scheme.interpolate(&self.nodes);
        move |fraction| polynomial(&coefficients, fraction.sqrt())
    }

    fn terms(&self, payoff: Payoff, rule: &[Block]) -> Vec<Term> {
        let span = &self.span;
        let mut coefficients = self.scheme.interpolate(&self.nodes);
        coefficients.reverse();
        let mut terms = Vec::with_capacity(rule.len() * LANES);
        vectorized!(simd => for (places, weights) in rule {
            let place = v::load(simd, places, 0);
            let (fraction, weight) = (place * place, v::load(simd, weights, 0) * place * 2.0);
            let log_barrier = v::horner(place.mul_add(2.0, -1.0), &coefficients);
            let (barrier, (a, b)) = (v::exp(log_barrier), gains(payoff, span, fraction));
            let variance = fraction.mul_add(span.own.variance, span.before.variance);
            let (a, b) = (a * weight, b * weight);
            for lane in 0..LANES {
                let digital = Digital {
                    variance: variance[lane],
                    log_barrier: log_barrier[lane],
                    barrier: barrier[lane],
                    line: Line { a: a[lane], b: b[lane] },
                };
                terms.push(Term { digital, place: place[lane], weight: weight[lane] });
            }
        });
        terms
    }
}

/// The a and b of [`Payoff::gain`] at eight fractions.
#[inline(always)]
pub fn gains<S: Simd>(payoff: Payoff, span: &Span, fraction: Vector<S>) -> (Vector<S>, Vector<S>) {
    let (before, own) = (span.before, span.own);
    let cash = v::quick_exp(fraction.mul_add(own.rate, before.rate)) * own.rate;
    let mut share = v::splat(fraction.simd, 0.0);
    if own.dividend_yield != 0.0 {
        let integrated = fraction.mul_add(own.dividend_yield, before.dividend_yield);
        share = v::quick_exp(integrated) * own.dividend_yield;
    }
    payoff.ordered(share.mul_add(-payoff.escrow, cash), share)
}

/// How well a boundary solves the equation between its nodes.
#[derive(Debug, Clone, Copy, Default)]
pub struct Check {
    /// The value less the payoff on the boundary, and its slope in ln F. Both should be zero.
    pub residuals: Lanes,
    pub slopes: Lanes,
    /// ln B at the same times, and the gain from exercise there.
    pub boundary: Lanes,
    pub gains: Lanes,
}

impl Check {
    /// How far the true ln B lies above the polynomial at one of the times. A misplaced boundary leaves
    /// a slope of half the value's curvature times the distance, and the curvature is 2·gain/variance.
    pub fn correction(&self, span: &Span, lane: usize) -> f64 {
        -self.slopes[lane] * span.own.variance / self.gains[lane].max(0.0)
    }
}

/// The residual of value matching on a piece, and what it is to be weighed against.
#[derive(Debug, Clone, Copy)]
pub struct Fit {
    /// Its mean size between the nodes.
    pub residual: f64,
    /// The gain from exercise over the piece. The residual over this is about the boundary's error in
    /// deviations.
    pub gain: f64,
    /// Roughly, that a path is exercised on the piece.
    pub probability: f64,
}

pub struct Piece {
    pub boundary: Boundary,
    pub check: Check,
    pub fit: Fit,
    /// The stretch that it lies in.
    pub stretch: usize,
    /// Whether its earlier end is that stretch's start.
    pub reaches_start: bool,
    near: Vec<Term>,
    distant: Vec<Term>,
}

impl Piece {
    pub fn new(
        boundary: Boundary,
        check: Check,
        fit: Fit,
        stretch: usize,
        payoff: Payoff,
        rules: usize,
    ) -> Self {
        let near = boundary.terms(payoff, &RULES[rules][1]);
        Self { boundary, check, fit, stretch, reaches_start: false, near, distant: Vec::new() }
    }

    /// How far ln B moves at one of the check points, for an error in value as large as the gain up to
    /// there: a deviation, or more under a boundary that rises fast, which has had less time to gain.
    pub fn leverage(&self, lane: usize) -> f64 {
        let (variance, fractions) =
            (self.boundary.span.own.variance, &self.boundary.scheme.checks.fractions);
        let (before, after) = (lane.saturating_sub(1), (lane + 1).min(LANES - 1));
        let rise = self.check.boundary[after] - self.check.boundary[before];
        let speed = rise / ((fractions[after] - fractions[before]) * variance);
        let deviation = (variance * fractions[lane]).sqrt();
        deviation * (1.0 + 2.0 * speed.max(0.0) * deviation)
    }

    /// Prepares the shorter rule, for when more pieces follow.
    pub fn prepare_distant(&mut self, payoff: Payoff, rules: usize) {
        self.distant = self.boundary.terms(payoff, &RULES[rules][0]);
    }

    fn is_distant(&self, variance: f64) -> bool {
        let span = &self.boundary.span;
        variance - span.end().variance > DISTANT * span.own.variance
    }

    /// The terms for these states. There are none if all lie further above the boundary than the `window`.
    #[inline(always)]
    pub fn terms<S: Simd>(&self, at: &Points<S>, window: Window) -> &[Term] {
        let Boundary { span, nodes, .. } = &self.boundary;
        let variance = (at.variance - span.before.variance).max(0.0);
        let lowest = at.log_forward - variance * 0.5 - variance.sqrt() * window.deviations;
        if lowest.reduce_min() > v::load(lowest.simd, nodes, 0).reduce_max() {
            &[]
        } else if self.distant.is_empty() || !self.is_distant(at.variance.reduce_min()) {
            &self.near
        } else {
            &self.distant
        }
    }

    /// Grades the rule for a state at `variance` that is `clearance` above the boundary. Gamma comes
    /// mostly from the short time that the share takes to travel that far.
    pub fn grade(&mut self, payoff: Payoff, variance: f64, clearance: f64) {
        self.distant.clear();
        if self.is_distant(variance) {
            return;
        }
        let span = &self.boundary.span;
        let gap = (variance - span.end().variance).max(0.0).sqrt();
        let deviation = span.own.variance.sqrt();
        let mut to = ((clearance / FIRST_INTERVAL).max(gap) / deviation).clamp(NEAREST, 0.25);
        let mut graded = rule(0.0, to, 1);
        while to * GRADING < 0.5 * FRAC_PI_2 {
            graded.extend(rule(to, to * GRADING, 1));
            to *= GRADING;
        }
        graded.extend(rule(to, FRAC_PI_2, 2));
        self.near = self.boundary.terms(payoff, &graded);
    }
}
