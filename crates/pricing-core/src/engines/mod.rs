//! The pricing methods, one a file or folder, behind one trait.

mod barone_adesi_whaley;
mod binomial;
mod black_approximation;
pub(crate) mod black_scholes;
mod deterministic;
mod finite_difference;
mod hull_white;
mod integral_equation;
mod lattice;
mod ledger;
mod liu_liu;
mod menkveld_vorst;
mod multi_dividend;
mod prices;
mod reach;
pub(crate) mod roll_geske_whaley;
mod solution;
mod two_factor;

pub(crate) use barone_adesi_whaley::BaroneAdesiWhaley;
pub(crate) use binomial::Binomial;
pub(crate) use black_approximation::BlackApproximation;
pub(crate) use black_scholes::BlackScholes;
pub(crate) use finite_difference::FiniteDifference;
pub(crate) use hull_white::HullWhite;
pub(crate) use integral_equation::IntegralEquation;
pub(crate) use liu_liu::LiuLiu;
pub(crate) use menkveld_vorst::MenkveldVorst;
pub(crate) use multi_dividend::MultiDividend;
pub(crate) use roll_geske_whaley::RollGeskeWhaley;
pub(crate) use solution::{Band, DateExercise, DateRisk, Policy, Risks, Solution};
pub(crate) use two_factor::TwoFactor;

use crate::problem::Problem;
use crate::{Accuracy, Cancel, Error, Method, Warning};

/// A pricing method. It must not panic on any [`Problem`] that it covers, zero volatility
/// included. The analytics answer for an option at expiry, so `solve` never sees one.
pub(crate) trait Engine {
    /// `Err` completes the sentence "The method x …", as in "prices only calls". The result must
    /// not depend on the spot or the volatility.
    fn covers(&self, problem: &Problem) -> Result<(), &'static str>;

    /// Roughly how many microseconds [`Self::solve`] takes, bumps by the analytics included.
    fn cost(&self, problem: &Problem, settings: &Settings, want: Want) -> f64;

    /// The price, which is the same whatever is wanted, and at least what is wanted besides.
    fn solve(&self, problem: &Problem, settings: &Settings, want: Want) -> Result<Solution, Error>;

    /// What every answer of this method should say.
    fn warning(&self, _problem: &Problem) -> Option<Warning> {
        None
    }
}

/// What a caller needs of a [`Solution`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Want {
    Price,
    /// Also `delta` and `gamma`.
    Delta,
    /// Those, and `risks` if the engine has a better way than bumping its inputs.
    Greeks,
    /// Also `policy`, whose probabilities can be left out.
    Boundary,
    /// Also `policy`, whose `boundary` can be left out.
    Exercise,
}

impl Want {
    pub fn policy(self) -> bool {
        matches!(self, Self::Boundary | Self::Exercise)
    }
}

/// The caller's choices.
#[derive(Debug, Clone)]
pub(crate) struct Settings {
    pub accuracy: Accuracy,
    /// How many times more than the accuracy needs a method that sizes itself halves its steps.
    pub refinement: u8,
    /// For the trees.
    pub steps: usize,
    pub cancel: Option<Cancel>,
}

impl Settings {
    /// Call this at least every few milliseconds.
    pub fn proceed(&self) -> Result<(), Error> {
        let cancelled = self.cancel.as_ref().is_some_and(Cancel::is_cancelled);
        if cancelled { Err(Error::Cancelled) } else { Ok(()) }
    }

    /// The error that `method` promises on this option, in money.
    pub fn tolerance(&self, method: Method, problem: &Problem) -> f64 {
        method.tolerance(self.accuracy).map_or(f64::INFINITY, |e| e * problem.scale() / 100.0)
    }
}

/// `Ok` if `holds`; otherwise the reason, for [`Engine::covers`].
pub(crate) fn require(holds: bool, otherwise: &'static str) -> Result<(), &'static str> {
    if holds { Ok(()) } else { Err(otherwise) }
}

/// The warning of a method that is an approximation, from a sentence on its flaw.
fn approximation(flaw: &str) -> Option<Warning> {
    let detail = format!("{flaw} Leave the method out for a price with a stated error.");
    Some(Warning::new(crate::WarningKind::Approximation, detail))
}

pub(crate) fn require_deterministic_rates(problem: &Problem) -> Result<(), &'static str> {
    require(problem.rate_model.is_none(), "needs deterministic rates, with no rate model")
}
