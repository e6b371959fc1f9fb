//! Discrete dividends, curves and events: the boundary period by period, and piece by piece.
//!
//! Göttsche and Vellekoop (2011) carry the integral equation across ex-dates. In a period that ends
//! with the value V₀, and in the terms of [`model`],
//!
//! ```text
//! V(τ, F) = 𝔼 V₀ + ∫₀^τ [a(u)·N(−d₂) − b(u)·F·N(−d₁)] du,
//! ```
//!
//! where a − b·F is what having exercised earns, and d₁ and d₂ are Black's for the boundary B(u) and
//! the variance between u and τ. The boundary solves V(τ, B(τ)) = payoff.
//!
//! | Step | Where |
//! |---|---|
//! | Go back from expiry through the stretches and ex-dates | [`induction`] |
//! | Find when exercise begins, and guess the boundary | [`opening`] |
//! | Find the far end of a band of exercise | [`band`] |
//! | Solve value matching at Radau points by Newton's method | [`collocation`], [`scheme`] |
//! | Cut each piece until the residual between its nodes is small | [`cutting`] |
//! | Carry the value across an ex-date as Chebyshev series | [`ex_date`], [`panel`] |
//! | Read off the results | [`spots`], [`adjoint`], [`region`] |
//! | Bound the price's error by the residuals | [`certificate`] |

mod adjoint;
mod band;
mod certificate;
mod collocation;
mod cutting;
mod digital;
mod drop;
mod ex_date;
mod induction;
mod model;
mod opening;
mod panel;
mod period;
mod piece;
mod region;
mod resolution;
mod scheme;
mod spots;
mod truncation;

use induction::Induction;
use model::{LOWEST, Model};
use resolution::{LEVELS, Resolution};

use super::edges::Edges;
use crate::Accuracy;
use crate::engines::engine::Variant;
use crate::math::vector::LANES;
use crate::problem::Problem;
use crate::solution::Quantity::*;
use crate::solution::{Estimate, Quantities, Settings, Solution};

/// No level gives right digits to a price below this share of max(spot, strike).
pub(super) const FAINTEST_PRICE: f64 = 4e-8;
/// After this many levels have failed, a finer one is unlikely to succeed.
const MAX_FAILURES: u8 = 2;

pub(super) struct Piecewise<'a> {
    problem: &'a Problem,
    settings: &'a Settings,
    model: Model,
    edges: Edges,
    failures: u8,
}

impl<'a> Piecewise<'a> {
    pub fn new(problem: &'a Problem, settings: &'a Settings) -> Self {
        Self {
            problem,
            settings,
            model: Model::new(problem),
            edges: Edges::of(problem),
            failures: 0,
        }
    }

    /// The first level whose residuals are trusted to certify its price and its boundary.
    fn first_certified(&self) -> u8 {
        1 + u8::from(self.settings.accuracy == Accuracy::High || self.edges.has_strong_drift)
    }

    /// A Greek is compared with a coarser level. The probabilities are rougher, and need a finer one.
    pub fn first_level(&self, wanted: Quantities, for_policy: bool) -> u8 {
        let is_certified = for_policy || wanted - Quantities::POLICY == Quantities::PRICE;
        self.first_certified() - u8::from(!is_certified && !wanted.has(Probability))
    }

    fn for_price(&self, level: u8) -> Resolution {
        let at_first_date = self.edges.has_short_start.then_some(level + 1);
        Resolution { at_first_date, ..Resolution::for_price(level) }
    }

    pub fn has_level(&self, level: u8) -> bool {
        level < LEVELS && self.failures < MAX_FAILURES
    }

    /// Solves for paths from `log_price` up, and hands the result to `read`.
    fn induction<T>(
        &self,
        model: &Model,
        log_price: f64,
        resolution: Resolution,
        read: impl FnOnce(Induction) -> Option<T>,
    ) -> Option<T> {
        let proceed = || self.settings.proceed().is_ok();
        let resolution =
            if self.edges.has_fast_drift { resolution.with_longer_rules() } else { resolution };
        Induction::new(model, log_price, resolution, &proceed).ok().and_then(read)
    }

    /// Counts a level that has failed.
    fn counted<T>(&mut self, level: u8, result: Option<T>) -> Option<T> {
        self.failures += u8::from(result.is_none() && level >= self.first_certified());
        result
    }

    /// The log of the equivalent put's underlying, when the share's lognormal part is `lognormal`.
    fn log_price(&self, lognormal: f64) -> f64 {
        self.model.power() * (lognormal / self.problem.strike).ln()
    }

    /// The price and the wanted Greeks or probabilities.
    pub fn at_spot(&mut self, of: Variant, level: u8, wanted: Quantities) -> Option<Solution> {
        let (problem, strike) = (of.problem, of.problem.strike);
        let has_adjoint = wanted.has_any(Quantities::RISKS | Probability);
        let bumped = of.is_bumped.then(|| Model::new(problem));
        let (model, log_price) =
            (bumped.as_ref().unwrap_or(&self.model), self.log_price(problem.lognormal_spot()));
        let solved = self.induction(
            model,
            log_price,
            Resolution { has_adjoint, ..self.for_price(level) },
            |mut induction| {
                let at_spot = induction.at_spots(&[log_price; LANES])[0];
                let mut solution = if at_spot.clearance <= 0.0 {
                    Solution::exercised(problem, wanted)
                } else {
                    let mut held = Solution::new(
                        at_spot.price * strike,
                        at_spot.delta,
                        at_spot.gamma / strike,
                    );
                    held.set(Speed, at_spot.speed / strike / strike);
                    if has_adjoint {
                        adjoint::add_to(&mut held, problem, &induction, log_price, wanted);
                        // A band's lower end is placed well enough for all but the probabilities.
                        let has_band =
                            induction.periods.iter().any(|(each, _)| each.held_below.is_some());
                        if has_band || level < 1 + u8::from(self.edges.gain_can_vanish) {
                            held.remove(Probability);
                        }
                        held.allow_for_deep_paths(problem, -LOWEST, problem.expiry);
                    }
                    held
                };
                induction.add_own_errors(&mut solution, problem, at_spot.clearance);
                if level >= self.first_certified() {
                    solution.certified = Quantities::PRICE;
                }
                solution.price().is_finite().then_some(solution)
            },
        );
        if of.is_bumped { solved } else { self.counted(level, solved) }
    }

    /// The critical prices and the boundary.
    pub fn policy(&mut self, level: u8) -> Option<Solution> {
        let resolution = Resolution::for_boundary(level, self.model.stretches.len());
        // Only the top of a band is solved, so the grid must find the rest.
        let policy = self.induction(&self.model, 0.0, resolution, |induction| {
            (!induction.had_band).then(|| induction.policy(self.problem))
        });
        let mut solution = Solution::default();
        solution.policy = Some(self.counted(level, policy)?);
        solution.certified =
            if self.edges.has_strong_drift { Boundary.into() } else { Quantities::POLICY };
        Some(solution)
    }

    /// The prices at many spots, from one solve.
    pub fn prices_at(&mut self, level: u8, spots: &[f64]) -> Option<Vec<Estimate>> {
        let problem = self.problem;
        let lognormal = |spot: f64| (spot - problem.escrow).max(spot * f64::EPSILON);
        let log_prices: Vec<_> =
            spots.iter().map(|spot| self.log_price(lognormal(*spot))).collect();
        let lowest = log_prices.iter().copied().reduce(f64::min)?;
        let prices = self.induction(&self.model, lowest, self.for_price(level), |mut induction| {
            let (error, mut prices) = (induction.error_in_value(), Vec::with_capacity(spots.len()));
            for (spots, log_prices) in spots.chunks(LANES).zip(log_prices.chunks(LANES)) {
                let lanes = std::array::from_fn(|lane| log_prices[lane.min(spots.len() - 1)]);
                for (&spot, at_spot) in spots.iter().zip(induction.at_spots(&lanes)) {
                    let payoff =
                        problem.sign() * (spot - problem.strike) * f64::from(problem.is_american());
                    let held = if at_spot.clearance <= 0.0 {
                        payoff
                    } else {
                        at_spot.price * problem.strike
                    };
                    let unit = if problem.is_call() { lognormal(spot) } else { problem.strike };
                    let error = if held.is_finite() { error * unit } else { f64::INFINITY };
                    prices.push(Estimate { value: held.max(payoff).max(0.0), error });
                }
            }
            Some(prices)
        });
        self.counted(level, prices)
    }
}
