//! The approximation of Black (1975): the best exercise date that can be chosen today.
//!
//! With c the European call on the share's lognormal part Y, and t valuation, an ex-date or expiry,
//!
//! ```text
//! V = max over t of  c(Y, K − escrow(t), t)
//! ```
//!
//! So the price is a lower bound on that of the escrowed model.

use super::{
    Band, DateExercise, Engine, Policy, Settings, Solution, Want, approximation, require,
    require_deterministic_rates,
};
use crate::models::black::Black;
use crate::numerics::pathwise::{Moments, Pathwise};
use crate::problem::Problem;
use crate::{DividendModel, Error, Warning};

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
    fn covers(&self, problem: &Problem) -> Result<(), &'static str> {
        require_deterministic_rates(problem)?;
        require(problem.has_flat_volatility(), "takes no volatility curve and no events")?;
        require(problem.is_call() && problem.is_american(), "prices only American calls")?;
        require(
            problem.model == DividendModel::Escrowed,
            "takes cash dividends only under the escrowed model",
        )
    }

    fn cost(&self, problem: &Problem, _: &Settings, _: Want) -> f64 {
        0.3 + 0.2 * problem.dates.len() as f64
    }

    fn solve(&self, problem: &Problem, _: &Settings, want: Want) -> Result<Solution, Error> {
        let Candidate { time, next, share, black } = best_candidate(problem);
        let spot = problem.lognormal_spot();
        let mut solution = Solution {
            price: black.price(),
            delta: black.n_d1 * share / spot,
            gamma: black.curvature() / (spot * spot),
            exercise_now: time == 0.0,
            ..Solution::default()
        };
        if want.risks() {
            let mut pathwise = Pathwise::new(problem);
            let moments = Moments {
                cash: problem.curve.discount(time) * black.n_d2,
                share: share * black.n_d1,
            };
            pathwise.exercise(time, next, moments);
            solution.risks = Some(pathwise.risks(solution.delta, black.vega() * time.sqrt()));
        }
        if want.policy() {
            let dates = vec![DateExercise::default(); problem.dates.len()];
            let mut policy = Policy { dates, ..Policy::default() };
            let band = Band::above(problem.strike);
            if solution.exercise_now {
                (policy.boundary, policy.probability) = (vec![(0.0, band)], 1.0);
            } else if let Some(date) = policy.dates.get_mut(next) {
                *date = DateExercise { band: Some(band), probability: black.n_d2 };
                policy.probability = black.n_d2;
            }
            solution.policy = Some(policy);
        }
        Ok(solution)
    }

    fn warning(&self, _: &Problem) -> Option<Warning> {
        approximation("Black's approximation fixes the exercise date today, so it underprices.")
    }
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
