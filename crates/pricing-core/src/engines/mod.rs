//! The pricing methods, one a file or folder, behind one trait.

mod barone_adesi_whaley;
mod binomial;
mod black_approximation;
mod black_scholes;
mod finite_difference;
mod integral_equation;
mod liu_liu;
mod menkveld_vorst;
mod multi_dividend;
mod roll_geske_whaley;
mod two_factor;

pub(crate) use barone_adesi_whaley::BaroneAdesiWhaley;
pub(crate) use binomial::Binomial;
pub(crate) use black_approximation::BlackApproximation;
pub(crate) use black_scholes::BlackScholes;
pub(crate) use finite_difference::FiniteDifference;
pub(crate) use integral_equation::IntegralEquation;
pub(crate) use liu_liu::LiuLiu;
pub(crate) use menkveld_vorst::MenkveldVorst;
pub(crate) use multi_dividend::MultiDividend;
pub(crate) use roll_geske_whaley::RollGeskeWhaley;
pub(crate) use two_factor::TwoFactor;

use crate::problem::Problem;
use crate::solution::{Band, DateExercise, Policy, Promise, Settings, Solution, SpotPrice, Want};
use crate::{Error, RateModel, Warning};

/// A pricing method. It must not panic on any [`Problem`] that it covers, zero volatility
/// included. The analytics answer for an option at expiry, so `solve` never sees one.
pub(crate) trait Engine {
    /// `Err` completes the sentence "The method x …", as in "prices only calls". The result must
    /// not depend on the spot or the volatility.
    fn covers(&self, problem: &Problem) -> Result<(), &'static str>;

    /// The errors that the method keeps within; `None` for an approximation or a tree.
    fn promise(&self) -> Option<Promise> {
        None
    }

    /// The share of a result's error bound that can change between nearby inputs, and so counts in a
    /// difference of two results.
    fn roughness(&self) -> f64 {
        1.0
    }

    /// How far into the money, in log price, the method can tell whether exercise pays.
    fn depth(&self) -> f64 {
        f64::INFINITY
    }

    /// Roughly how many microseconds [`Self::solve`] takes, bumps by the analytics included.
    fn cost(&self, problem: &Problem, settings: &Settings, want: Want) -> f64;

    /// The price, which is the same whatever is wanted, and at least what is wanted besides.
    /// An engine that gives up returns its best price with an infinite error.
    fn solve(&self, problem: &Problem, settings: &Settings, want: Want) -> Result<Solution, Error>;

    /// The price at each of `spots`, all above the escrow, under the promise at that spot.
    fn prices_at(
        &self,
        problem: &Problem,
        settings: &Settings,
        spots: &[f64],
    ) -> Result<Vec<SpotPrice>, Error> {
        self.each_price_at(problem, settings, spots)
    }

    /// The same from one solve for each spot.
    fn each_price_at(
        &self,
        problem: &Problem,
        settings: &Settings,
        spots: &[f64],
    ) -> Result<Vec<SpotPrice>, Error> {
        let mut moved = problem.clone();
        let each = spots.iter().map(|&spot| {
            settings.proceed()?;
            moved.spot = spot;
            let solution = self.solve(&moved, settings, Want::Price)?;
            Ok(SpotPrice { price: solution.price, error: solution.errors.price })
        });
        each.collect()
    }

    /// Whether an engine that gives no risks takes theta from the Black–Scholes equation, rather
    /// than from moving the calendar.
    fn takes_theta_from_equation(&self) -> bool {
        false
    }

    /// What every answer of this method should say.
    fn warning(&self, _problem: &Problem) -> Option<Warning> {
        None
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

fn require_hull_white(problem: &Problem) -> Result<(), &'static str> {
    let given = matches!(problem.rate_model, Some(RateModel::HullWhite { .. }));
    require(given, "needs the hull_white rate model")
}

fn require_flat_volatility_and_yield(problem: &Problem) -> Result<(), &'static str> {
    require(problem.has_flat_volatility(), "takes no volatility curve and no events")?;
    require(problem.has_flat_yield(), "takes no curve of yield or borrow cost")
}
