//! Any option under deterministic rates, by the integral equation for its exercise boundary.
//!
//! An American put is the European plus what the holder earns while the share is below the boundary B
//! (Kim, 1990):
//!
//! ```text
//! V(τ, S) = v(τ, S) + ∫₀^τ [rK·e^(−r(τ−u))·N(−d₂) − qS·e^(−q(τ−u))·N(−d₁)] du,
//! ```
//!
//! where d₁ and d₂ are Black's for the strike B(u) and the time τ − u. Setting S = B(τ) gives an
//! equation for B, which is solved by collocation (Andersen, Lake and Offengenden, 2016). A call is the
//! put with the rate and the yield exchanged (McDonald and Schroder, 1998).
//!
//! [`constant`] solves it for a flat rate, yield and volatility without discrete dividends, and
//! [`piecewise`] for everything else.

mod constant;
mod edges;
mod piecewise;

use constant::Constant;
use piecewise::Piecewise;

use super::engine::{Convergence, Engine, Feature, Focus, Planned, Scheme, Variant};
use super::engine::{cost_of, one_level, require};
use crate::models::{black::european, zero_volatility};
use crate::problem::Problem;
use crate::solution::{Estimate, Quantities, Quantity, Settings, Solution};
use crate::{Accuracy, DividendModel, Error};

/// The microseconds that one stretch usually takes for a price.
const STRETCH_COST: f64 = 8.0;

pub(crate) struct IntegralEquation;

impl Engine for IntegralEquation {
    fn supports(&self, feature: Feature) -> bool {
        use Feature::*;
        matches!(
            feature,
            KnownRates
                | RateCurve
                | YieldCurve
                | VarianceCurve
                | Call
                | Put
                | European
                | Dividends
                | CashDrops
        )
    }

    fn restriction(&self, problem: &Problem) -> Result<(), &'static str> {
        require(
            !constant::applies(problem) || constant::has_one_boundary(problem),
            "allows one exercise boundary, but this negative rate and yield give two",
        )
    }

    fn cost(&self, problem: &Problem, settings: &Settings, wanted: Quantities) -> f64 {
        let price = if constant::applies(problem) {
            constant::cost(problem)
        } else {
            STRETCH_COST * problem.stretches().count() as f64
        };
        let fineness = if settings.accuracy == Accuracy::High { 3.0 } else { 1.0 };
        price * fineness * cost_of(wanted, [1.0, 3.0, 5.0, 10.0])
    }

    fn is_at_edge(&self, problem: &Problem, wanted: Quantities) -> bool {
        wanted.has_any(Quantities::RHOS | Quantity::Probability)
            && edges::needs_second_engine(problem)
    }

    fn plan<'a>(&self, problem: &'a Problem, settings: &'a Settings) -> Planned<'a> {
        if problem.model == DividendModel::Escrowed && problem.never_exercised_early() {
            one_level(|problem, wanted| Ok(european(problem, wanted)))
        } else if zero_volatility::applies(problem) {
            one_level(|problem, wanted| Ok(zero_volatility::solve(problem, wanted)))
        } else {
            Ok(Collocation::boxed(problem, settings, false))
        }
    }

    fn plan_policy<'a>(
        &self,
        problem: &'a Problem,
        settings: &'a Settings,
        focus: Option<Focus>,
    ) -> Option<Planned<'a>> {
        // The pieces need some variance.
        let can = constant::applies(problem) || !zero_volatility::is_a_trace(problem);
        (can && focus.is_none()).then(|| Ok(Collocation::boxed(problem, settings, true)))
    }
}

/// One polynomial where the parameters are constant, and pieces otherwise.
///
/// The pieces also take over for the probability of exercise, and where the one polynomial falls short: if
/// the rate equals the yield, or over a large variance.
struct Collocation<'a> {
    problem: &'a Problem,
    settings: &'a Settings,
    for_policy: bool,
    solver: Solver<'a>,
}

enum Solver<'a> {
    Constant(Constant),
    Piecewise(Piecewise<'a>),
}

impl<'a> Collocation<'a> {
    fn boxed(
        problem: &'a Problem,
        settings: &'a Settings,
        for_policy: bool,
    ) -> Box<dyn Scheme + 'a> {
        let solver = match constant::applies(problem) {
            true => Solver::Constant(Constant::default()),
            false => Solver::Piecewise(Piecewise::new(problem, settings)),
        };
        Box::new(Self { problem, settings, for_policy, solver })
    }
}

impl Scheme for Collocation<'_> {
    fn convergence(&self) -> Convergence {
        Convergence::Rapid
    }

    fn first_level(&self, wanted: Quantities) -> u8 {
        match &self.solver {
            Solver::Constant(_) => 0,
            Solver::Piecewise(pieces) => pieces.first_level(wanted, self.for_policy),
        }
    }

    fn work(&self, level: u8, _: Quantity) -> f64 {
        let exists = match &self.solver {
            Solver::Constant(_) => level < constant::LEVELS,
            Solver::Piecewise(pieces) => pieces.has_level(level),
        };
        if exists { 0.0 } else { f64::INFINITY }
    }

    fn solve(
        &mut self,
        of: Variant,
        level: u8,
        wanted: Quantities,
    ) -> Result<Option<Solution>, Error> {
        let solution = match (&mut self.solver, self.for_policy) {
            (Solver::Constant(one), false) => one.at_spot(of, level, wanted),
            (Solver::Constant(one), true) => one.policy(of.problem, level),
            (Solver::Piecewise(pieces), false) => pieces.at_spot(of, level, wanted),
            (Solver::Piecewise(pieces), true) => pieces.policy(level),
        };
        // A solver that was told to stop has failed.
        solution.is_none().then(|| self.settings.proceed()).transpose()?;
        Ok(solution)
    }

    fn replan(&mut self, level: u8, open: Quantities, _: f64) -> Result<bool, Error> {
        let is_spent = level + 1 == constant::LEVELS
            || open - Quantity::Clearance == Quantity::Probability.into();
        let changes = is_spent && !open.is_empty() && matches!(self.solver, Solver::Constant(_));
        if changes {
            self.solver = Solver::Piecewise(Piecewise::new(self.problem, self.settings));
        }
        Ok(changes)
    }

    fn faintest_price(&self) -> Option<f64> {
        (!constant::applies(self.problem)).then_some(piecewise::FAINTEST_PRICE)
    }

    fn prices_at(&mut self, level: u8, spots: &[f64]) -> Option<Vec<Estimate>> {
        match &mut self.solver {
            Solver::Constant(_) => {
                (level == 0).then(|| constant::prices_at(self.problem, spots))?
            }
            Solver::Piecewise(pieces) => pieces.prices_at(level, spots),
        }
    }
}
