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
mod recursion;
mod step;
mod valuation;
mod value;

use recursion::{Recursion, Resolution};

use super::engine::{
    Convergence, Engine, Feature, Focus, Planned, Scheme, Variant, cost_of, one_level,
};
use super::roll_geske_whaley::require_exercise_at_dates;
use crate::Error;
use crate::models::zero_volatility;
use crate::problem::Problem;
use crate::solution::{Quantities, Quantity, Settings, Solution};

/// Beyond this σ√T the paths that matter to the price leave out some that matter to rho: more than
/// N(1.5 − 6.3) ≈ 1e-6 of the risk-neutral probability.
const MEASURES_PART: f64 = 1.5;
/// Further into the money than this, in log price, a dividend is lost in the rounding of the share.
const DEPTH: f64 = 26.0;

pub(crate) struct MultiDividend;

impl Engine for MultiDividend {
    fn supports(&self, feature: Feature) -> bool {
        use Feature::*;
        matches!(
            feature,
            KnownRates
                | RateCurve
                | YieldCurve
                | VarianceCurve
                | Call
                | European
                | Dividends
                | CashDrops
        )
    }

    fn restriction(&self, problem: &Problem) -> Result<(), &'static str> {
        if problem.is_american() { require_exercise_at_dates(problem) } else { Ok(()) }
    }

    fn cost(&self, problem: &Problem, _: &Settings, wanted: Quantities) -> f64 {
        let dates = problem.dates.len() as f64;
        2.0 + cost_of(wanted, [1.0, 2.0, 6.0, 6.0]) * dates * (4.0 + 0.6 * dates.sqrt())
    }

    fn plan<'a>(&self, problem: &'a Problem, settings: &'a Settings) -> Planned<'a> {
        if zero_volatility::applies(problem) {
            return one_level(|problem, wanted| Ok(zero_volatility::solve(problem, wanted)));
        }
        Ok(Box::new(Quadrature { settings }))
    }

    /// Only an option without volatility needs it, for the policy of one with a trace.
    fn plan_policy<'a>(
        &self,
        problem: &'a Problem,
        settings: &'a Settings,
        focus: Option<Focus>,
    ) -> Option<Planned<'a>> {
        focus.is_none().then(|| self.plan(problem, settings))
    }
}

/// It has two sets of rules. The finer cost several times as much.
struct Quadrature<'a> {
    settings: &'a Settings,
}

impl Scheme for Quadrature<'_> {
    fn convergence(&self) -> Convergence {
        Convergence::Exact
    }

    fn work(&self, level: u8, _: Quantity) -> f64 {
        if level < 2 { 0.0 } else { f64::INFINITY }
    }

    fn solve(
        &mut self,
        Variant { problem, is_bumped, .. }: Variant,
        level: u8,
        wanted: Quantities,
    ) -> Result<Option<Solution>, Error> {
        let (settings, resolution) =
            (self.settings, Resolution::for_price(problem, level > u8::from(is_bumped)));
        let recursion = Recursion::new(problem, settings, resolution)?;
        let mut solution = valuation::solution(&recursion, wanted);
        // At a high volatility the cash that changes hands lies on other paths than the share's value does.
        let measures_part = problem.volatility() * problem.expiry.sqrt() > MEASURES_PART;
        if wanted.has_any(Quantities::RISKS) {
            let both = Resolution { both_measures: true, ..resolution };
            let both =
                measures_part.then(|| Recursion::new(problem, settings, both)).transpose()?;
            adjoint::add_risks(
                &mut solution,
                both.as_ref().unwrap_or(&recursion),
                settings,
                wanted,
            )?;
            if let Some(time) = recursion.last_date_beyond(DEPTH) {
                solution.allow_for_deep_paths(problem, DEPTH, time);
            }
        }
        if wanted.has_any(Quantities::POLICY | Quantity::Probability) && problem.is_american() {
            let everywhere = Recursion::new(problem, settings, Resolution::EVERYWHERE)?;
            adjoint::add_policy(&mut solution, &everywhere, settings, wanted)?;
        } else {
            solution.set_never_exercised(problem, wanted);
        }
        if problem.has_stretch_without_variance() {
            solution.remove(Quantity::Vega);
        }
        solution.certify();
        if measures_part {
            solution.certified = solution.certified - Quantities::RISKS;
        }
        Ok(Some(solution))
    }
}
