//! The binomial tree of Cox, Ross and Rubinstein (1979), centred on the forward.
//!
//! The lognormal part of the share is its forward times a martingale M, which moves by e^±s at each
//! step, with s = σ√Δt. In values discounted to valuation,
//!
//! ```text
//! V(t, M) = max( payoff,  p·V(t + Δt, M·eˢ) + (1 − p)·V(t + Δt, M·e⁻ˢ) ),      p = 1/(1 + eˢ)
//! ```
//!
//! So p lies between 0 and 1 on any input, and the rates, the yield and the escrow enter only the
//! payoff. The steps are of equal variance. An ex-date takes the nodes of the nearest step but keeps
//! its own discount factor. The last step is Black's formula (Broadie and Detemple, 1996), which
//! takes the sawtooth out of the price and the Greeks.

mod policy;
mod tree;

use tree::Tree;

use super::engine::{Engine, Feature, Planned, cost_of, one_level};
use crate::Error;
use crate::problem::{Problem, VarianceClock};
use crate::solution::{Quantities, Quantity, Settings, Solution};

/// Nodes closer than this in log price give a delta that is mostly rounding.
const MIN_SPACING_FOR_DELTA: f64 = 1e-6;

pub(crate) struct Binomial;

impl Engine for Binomial {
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

    fn cost(&self, problem: &Problem, settings: &Settings, wanted: Quantities) -> f64 {
        let tree = Tree::new(problem, settings.steps);
        let drops = problem.dates.iter().filter(|date| problem.jump(date) > 0.0).count();
        let per_node = 4e-4 * settings.steps as f64 + 0.1 * (1 + drops) as f64;
        let runs = cost_of(wanted, [1.0, 7.0 + 2.0 * problem.dates.len() as f64, 6.0, 6.0]);
        runs * (per_node * tree.top_level() as f64 + 0.04 * settings.steps as f64)
    }

    fn plan<'a>(&self, _: &'a Problem, settings: &'a Settings) -> Planned<'a> {
        one_level(|problem, wanted| solve(problem, settings, wanted))
    }
}

fn solve(problem: &Problem, settings: &Settings, wanted: Quantities) -> Result<Solution, Error> {
    let clock = VarianceClock::new(problem);
    let problem = &*clock.problem;
    let tree = Tree::new(problem, settings.steps);
    let mut solution = tree.roll_back(settings, None)?;
    if wanted.has(Quantity::Delta) && tree.spacing < MIN_SPACING_FOR_DELTA {
        let bump = MIN_SPACING_FOR_DELTA * problem.lognormal_spot();
        let price = |spot| {
            let moved = Problem { spot, ..problem.clone() };
            Ok::<_, Error>(Tree::new(&moved, settings.steps).roll_back(settings, None)?.price())
        };
        let rise = price(problem.spot + bump)? - price(problem.spot - bump)?;
        solution.set(Quantity::Delta, rise / (2.0 * bump));
        solution.set(Quantity::Gamma, 0.0);
    }
    if wanted.has(Quantity::CriticalPrice) {
        solution.policy = Some(policy::policy(&tree, settings)?.on_calendar(&clock));
    }
    if wanted.has(Quantity::Probability) {
        let (total, at_dates) = policy::probabilities(&tree, settings)?;
        solution.set_probabilities(total, clock.by_calendar_date(&at_dates));
    }
    Ok(solution)
}
