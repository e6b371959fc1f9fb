//! The approximation of Black (1975): the best exercise date that can be chosen today.
//!
//! With c the European call on the share's lognormal part Y, and t valuation, an ex-date or expiry,
//!
//! ```text
//! V = max over t of  c(Y, K − escrow(t), t)
//! ```
//!
//! So the price is a lower bound on that of the escrowed model.

use super::engine::{Engine, Feature, Planned, approximation, one_level};
use crate::Warning;
use crate::models::black::Black;
use crate::numerics::pathwise::{Moments, Pathwise};
use crate::problem::{Band, Problem};
use crate::solution::{Policy, Quantities, Quantity, Settings, Solution};

pub(crate) struct BlackApproximation;

/// The promise to exercise at `time`, just before the date `next`, if in the money.
struct Candidate {
    time: f64,
    next: usize,
    /// The present value of the lognormal part then.
    share: f64,
    black: Black,
}

impl Engine for BlackApproximation {
    fn supports(&self, feature: Feature) -> bool {
        use Feature::*;
        matches!(feature, KnownRates | RateCurve | YieldCurve | Call | Dividends)
    }

    fn cost(&self, problem: &Problem, _: &Settings, _: Quantities) -> f64 {
        0.3 + 0.2 * problem.dates.len() as f64
    }

    fn plan<'a>(&self, _: &'a Problem, _: &'a Settings) -> Planned<'a> {
        one_level(|problem, wanted| Ok(solve(problem, wanted)))
    }

    fn warning(&self, _: &Problem) -> Option<Warning> {
        approximation("Black's approximation fixes the exercise date today, so it underprices.")
    }
}

fn solve(problem: &Problem, wanted: Quantities) -> Solution {
    let Candidate { time, next, share, black } = best_candidate(problem);
    let spot = problem.lognormal_spot();
    let mut solution =
        Solution::new(black.price(), black.n_d1 * share / spot, black.curvature() / (spot * spot));
    solution.exercise_now = time == 0.0;
    if wanted.has_any(Quantities::RISKS) {
        let mut pathwise = Pathwise::new(problem);
        let cash = problem.curve.discount(time) * black.n_d2;
        pathwise.exercise(time, next, Moments { cash, share: share * black.n_d1 });
        pathwise.add_to(&mut solution, black.vega() * time.sqrt());
    }
    if wanted.has(Quantity::CriticalPrice) {
        let (band, is_now) = (Band::above(problem.strike), solution.exercise_now);
        let is_chosen = (0..problem.dates.len()).map(|date| date == next && !is_now);
        let at_dates = is_chosen.clone().map(|is_chosen| f64::from(is_chosen) * black.n_d2);
        solution.set_probabilities(f64::from(is_now) + at_dates.clone().sum::<f64>(), at_dates);
        let dates = is_chosen.map(|is_chosen| is_chosen.then_some(band)).collect();
        solution.policy = Some(Policy::new(dates, Vec::from_iter(is_now.then_some((0.0, band)))));
    }
    solution
}

fn best_candidate(problem: &Problem) -> Candidate {
    let candidate = |time: f64, next: usize, kept: f64| {
        let share = problem.lognormal_spot() * kept * problem.yield_discount(0.0, time);
        let cash = (problem.strike - problem.escrow_at(time, next)) * problem.curve.discount(time);
        let black = Black::new(1.0, share, cash, problem.volatility() * time.sqrt());
        Candidate { time, next, share, black }
    };
    let at_dates = problem.dates.iter().enumerate().scan(1.0, |kept, (index, date)| {
        let before = std::mem::replace(kept, *kept * date.keep);
        Some(candidate(date.time, index, before))
    });
    let at_expiry = candidate(problem.expiry, problem.dates.len(), problem.kept());
    at_dates.chain([candidate(0.0, 0, 1.0)]).fold(at_expiry, |best, other| {
        if other.black.price() > best.black.price() { other } else { best }
    })
}
