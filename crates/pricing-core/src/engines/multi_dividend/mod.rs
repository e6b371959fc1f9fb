//! A call exercised only at ex-dates, by backward Gaussian quadrature.
//!
//! With Vᵢ the value just before ex-date i, and S⁺ the share just after its drop,
//!
//! ```text
//! Vᵢ(S) = max( S − K,  e^(−∫r) · E[ Vᵢ₊₁(S(tᵢ₊₁)) | S⁺ ] )
//! ```
//!
//! Written out, this is the sum of multivariate normal probabilities in Theorem 3.3 of Kruse and
//! Müller (2009). It is evaluated one date at a time, as in the QUAD method of Andricopoulos,
//! Widdicks, Duck and Newton (2003). Where Vᵢ₊₁ is linear in the share the integral is in closed
//! form; elsewhere it is smooth, and takes a few dozen Gauss–Legendre nodes.
//!
//! Throughout, u is the log of the share's lognormal part over its forward without cash drops, and
//! a value is counted in units of that part, which keeps it bounded at any volatility.

mod adjoint;
mod backward;
mod critical;
mod layout;
mod step;
mod valuation;
mod value;
mod volatility_shifts;

use backward::{Recursion, Resolution};

use super::roll_geske_whaley::require_exercise_at_dates;
use super::{Engine, Settings, Solution, Want, require, require_deterministic_rates};
use crate::Error;
use crate::models::zero_volatility;
use crate::problem::Problem;
use crate::solution::Promise;

/// Beyond this σ√T the paths that matter to the price leave out some that matter to rho: more than
/// N(1.5 − 6.3) ≈ 1e-6 of the risk-neutral probability.
const MEASURES_PART: f64 = 1.5;
/// Further into the money than this, in log price, a dividend is lost in the rounding of the share.
const DEPTH: f64 = 26.0;

pub(crate) struct MultiDividend;

impl Engine for MultiDividend {
    fn covers(&self, problem: &Problem) -> Result<(), &'static str> {
        require_deterministic_rates(problem)?;
        require(problem.is_call(), "prices only calls")?;
        if problem.is_american() { require_exercise_at_dates(problem) } else { Ok(()) }
    }

    fn promise(&self) -> Option<Promise> {
        Some(Promise::CLOSED_FORM)
    }

    fn cost(&self, problem: &Problem, _: &Settings, want: Want) -> f64 {
        let passes = match want {
            Want::Price | Want::Delta => 1.0,
            Want::Vega | Want::Shifted | Want::Quoted | Want::Greeks | Want::SecondOrder => 2.0,
            Want::Boundary | Want::Exercise => 6.0,
        };
        let dates = problem.dates.len() as f64;
        2.0 + passes * dates * (4.0 + 0.6 * dates.sqrt())
    }

    fn solve(&self, problem: &Problem, settings: &Settings, want: Want) -> Result<Solution, Error> {
        if zero_volatility::applies(problem) {
            return zero_volatility::solve(problem, want, |near| {
                self.solve(near, settings, Want::Boundary)
            });
        }
        let recursion =
            Recursion::new(problem, settings, Resolution::for_price(problem, settings))?;
        let mut solution = valuation::solution(&recursion, want);
        if want.risks() && problem.volatility() * problem.expiry.sqrt() > MEASURES_PART {
            adjoint::add_risks_under_both_measures(&mut solution, &recursion, settings, want)?;
        } else if want.risks() {
            adjoint::add_risks(&mut solution, &recursion, settings, want)?;
        }
        if let Some(time) = want.rhos().then(|| recursion.last_date_beyond(DEPTH)).flatten() {
            solution.allow_for_ties(problem, DEPTH, time);
        }
        let solve = |shifted: &Problem, want| self.solve(shifted, settings, want);
        if want.risks() && problem.has_stretch_without_variance() {
            let vega = volatility_shifts::vega_from_prices(&solution, problem, &solve)?;
            solution.risks.iter_mut().for_each(|risks| risks.vega = vega.value);
            solution.errors.vega = Some(vega.error);
        }
        if want == Want::SecondOrder {
            volatility_shifts::add_second_order(&mut solution, problem, &solve)?;
        }
        if want.delta() && settings.refinement == 0 {
            // The finer rules cost several times as much, so they serve only where a Greek needs them.
            let tolerances = Promise::CLOSED_FORM.tolerances(settings.accuracy, problem);
            solution.complete_theta(problem);
            let excess = tolerances.excess(&solution, want);
            if excess > 0.0 {
                let mut finer =
                    self.solve(problem, &Settings { refinement: 1, ..settings.clone() }, want)?;
                finer.complete_theta(problem);
                (finer.price, finer.errors.price) = (solution.price, solution.errors.price);
                return Ok(if tolerances.excess(&finer, want) < excess { finer } else { solution });
            }
        }
        if want.policy() && problem.is_american() {
            let everywhere = Recursion::new(problem, settings, Resolution::EVERYWHERE)?;
            adjoint::add_policy(&mut solution, &everywhere, settings, want)?;
        } else if want.policy() {
            solution.errors.probability = Some(0.0);
        }
        Ok(solution)
    }
}
