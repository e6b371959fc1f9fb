//! Equation (6) of Liu and Liu, as published: the formula of Roll, Geske and Whaley with an extra
//! drift on the lognormal part of the share, but not on the escrow.
//!
//! ```text
//! dY/Y = (r − q + 2ρσ_Qσ_S) dt + σ_S dW
//! ```
//!
//! σ_Q is the volatility of the discount factor, and ρ its correlation with the share.

use super::engine::{Engine, Feature, Planned, one_level, require};
use super::roll_geske_whaley::{require_exercise_at_dates, solve_at};
use crate::math::{normal, roots};
use crate::models::black;
use crate::numerics::pathwise::Pathwise;
use crate::problem::Problem;
use crate::solution::{Quantities, Settings, Solution};
use crate::{RateModel, Warning, WarningKind};

pub(crate) struct LiuLiu;

/// σ_Q.
fn discount_volatility(problem: &Problem) -> Option<f64> {
    match problem.rate_model? {
        RateModel::LiuLiu { volatility, .. } => Some(volatility),
        RateModel::HullWhite { .. } => None,
    }
}

impl Engine for LiuLiu {
    fn supports(&self, feature: Feature) -> bool {
        use Feature::*;
        matches!(feature, LiuLiu | RateCurve | Call | European | Dividends)
    }

    fn restriction(&self, problem: &Problem) -> Result<(), &'static str> {
        require(
            problem.dates.len() < 2 && problem.kept() == 1.0,
            "allows only one dividend, in cash",
        )?;
        if problem.is_american() { require_exercise_at_dates(problem) } else { Ok(()) }
    }

    fn cost(&self, _: &Problem, _: &Settings, _: Quantities) -> f64 {
        2.5
    }

    fn plan<'a>(&self, _: &'a Problem, _: &'a Settings) -> Planned<'a> {
        one_level(|problem, wanted| Ok(solve(problem, wanted)))
    }

    fn warning(&self, problem: &Problem) -> Option<Warning> {
        let detail = "As published, the Liu–Liu model gives the share an extra drift of twice its \
                      covariance with the discount factor, so a call struck at zero is not worth \
                      the share. The hull_white model with zero mean reversion is Ho–Lee without \
                      that flaw.";
        let flawed = problem.rate_model.is_some_and(|model| !model.is_idle());
        flawed.then(|| Warning::new(WarningKind::NotArbitrageFree, detail))
    }
}

fn solve(problem: &Problem, wanted: Quantities) -> Solution {
    let yields = problem.yields.shifted(-problem.extra_drift());
    let drifted = Problem { yields, ..problem.clone() };
    let pathwise = || Pathwise::new(problem);
    if !problem.is_american() || problem.dates.is_empty() {
        let mut solution = black::european_with(&drifted, wanted, pathwise);
        // Black's own vanna and volga would keep the extra drift fixed.
        solution.remove(Quantities::SECOND_ORDER);
        return solution;
    }
    let mut solution = solve_at(&drifted, 0, wanted, &pathwise);
    if let Some(policy) = &mut solution.policy {
        policy.correlation_limit =
            discount_volatility(problem).and_then(|sigma_q| correlation_limit(problem, sigma_q));
    }
    solution
}

/// ρ* of Corollary 2: the correlation at which the call kept past the ex-date has a delta of 1,
/// with the share then at today's spot. It can exceed 1.
fn correlation_limit(problem: &Problem, sigma_q: f64) -> Option<f64> {
    let ex_date = problem.dates.first()?.time;
    let left = problem.expiry - ex_date;
    let s = problem.volatility() * left.sqrt();
    let growth = problem.log_growth(problem.expiry) - problem.log_growth(ex_date);
    let moneyness = (problem.spot / problem.strike).ln() + growth;
    let forgone = problem.short_yield() * left;
    // The log of that delta, where u is the extra drift over the time left.
    let probe = |u: f64| {
        let d1 = normal::standardized(moneyness + u, s) + s / 2.0;
        let log_n_d1 = if d1 > 0.0 { (-normal::cdf(-d1)).ln_1p() } else { normal::cdf(d1).ln() };
        let miss = u - forgone + log_n_d1;
        (miss, -miss / (1.0 + normal::pdf(d1) / (s * normal::cdf(d1))))
    };
    let bracket = (forgone, (forgone + 1.0).max(-moneyness));
    let u = roots::rising(bracket, f64::NAN, 1e-15, probe);
    Some(u / (2.0 * sigma_q * problem.volatility() * left)).filter(|limit| limit.is_finite())
}
