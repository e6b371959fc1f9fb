//! What a pricing method implements. An engine plans a scheme for one option, and the scheme gives
//! numbers at any level that it is asked for. It reads no promise, and calls no other engine.

use crate::problem::Problem;
use crate::solution::{Estimate, Moment, Quantities, Quantity, Settings, Solution};
use crate::{DividendModel, Error, RateModel, Warning, WarningKind};

/// What an option can have that an engine must be written for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Feature {
    KnownRates,
    HullWhite,
    LiuLiu,
    VarianceCurve,
    YieldCurve,
    Call,
    Put,
    European,
    Dividends,
    /// Cash dividends under the spot model.
    CashDrops,
    RateCurve,
}

pub(crate) type Planned<'a> = Result<Box<dyn Scheme + 'a>, Error>;

/// An end of a band that is to be found more exactly than a solve over all prices found it.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Focus {
    pub moment: Moment,
    pub is_upper: bool,
    pub price: f64,
}

/// It must not panic on any [`Problem`] that it covers, zero volatility included. It never sees an
/// option at expiry.
pub(crate) trait Engine {
    /// It refuses an option with any feature that it does not list here.
    fn supports(&self, feature: Feature) -> bool;

    /// Any further condition, as for [`Self::covers`].
    fn restriction(&self, _: &Problem) -> Result<(), &'static str> {
        Ok(())
    }

    /// `Err` completes the sentence "The method x …", as in "prices only calls". The result does not
    /// depend on the spot or the volatility.
    fn covers(&self, problem: &Problem) -> Result<(), &'static str> {
        use Feature::*;
        let rates = match problem.rate_model {
            None => KnownRates,
            Some(RateModel::HullWhite { .. }) => HullWhite,
            Some(RateModel::LiuLiu { .. }) => LiuLiu,
        };
        let needs = match [HullWhite, LiuLiu].map(|model| self.supports(model)) {
            [true, _] => "needs the hull_white rate model",
            [_, true] => "needs the liu_liu rate model",
            _ => "needs deterministic rates, with no rate model",
        };
        require(self.supports(rates), needs)?;
        let flat_variance = self.supports(VarianceCurve) || problem.has_flat_volatility();
        require(flat_variance, "takes no volatility curve and no events")?;
        let flat_yield = self.supports(YieldCurve) || problem.has_flat_yield();
        require(flat_yield, "takes no curve of yield or borrow cost")?;
        require(self.supports(Put) || problem.is_call(), "prices only calls")?;
        require(self.supports(Call) || !problem.is_call(), "prices only puts")?;
        require(self.supports(European) || problem.is_american(), "prices only American options")?;
        let no_dates = self.supports(Dividends) || problem.dates.is_empty();
        require(no_dates, "takes a yield but no discrete dividends")?;
        let escrowed = self.supports(CashDrops) || problem.model == DividendModel::Escrowed;
        require(escrowed, "takes cash dividends only under the escrowed model")?;
        let mut changes = problem.curve.changes(0.0, problem.expiry);
        require(self.supports(RateCurve) || changes.next().is_none(), "needs a flat rate")?;
        self.restriction(problem)
    }

    /// Whether its prices obey the pricing equation, which then gives theta and charm.
    fn obeys_equation(&self) -> bool {
        true
    }

    /// Roughly the microseconds that the `wanted` results take, at all levels and with all bumps.
    fn cost(&self, problem: &Problem, settings: &Settings, wanted: Quantities) -> f64;

    /// The scheme for the results at the spot.
    fn plan<'a>(&self, problem: &'a Problem, settings: &'a Settings) -> Planned<'a>;

    /// The scheme for the exercise policy, where that of [`Self::plan`] does not give it. With a
    /// `focus`, it need give only that end of that band. `None` if there is no such scheme.
    fn plan_policy<'a>(
        &self,
        _: &'a Problem,
        _: &'a Settings,
        _focus: Option<Focus>,
    ) -> Option<Planned<'a>> {
        None
    }

    /// Whether all its levels could share an error in a `wanted` result of this option.
    fn is_at_edge(&self, _: &Problem, _wanted: Quantities) -> bool {
        false
    }

    /// What every answer of this method should say.
    fn warning(&self, _: &Problem) -> Option<Warning> {
        None
    }
}

/// How a scheme's error falls from level to level.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Convergence {
    /// It is near rounding from the first, so that a tiny bump is no noise.
    Exact,
    /// By a large factor.
    Rapid,
    /// As the square of [`Scheme::fineness`].
    SecondOrder,
}

/// The option that a scheme was planned for, or that option with one input bumped.
#[derive(Clone, Copy)]
pub(crate) struct Variant<'a> {
    pub problem: &'a Problem,
    pub is_bumped: bool,
    /// The years by which the bump moved the calendar on.
    pub elapsed: f64,
}

/// One option's discretisation, which stays frozen under bumps. **Every part of it must change from
/// level to level.** Whatever does not must be in the errors of its solutions.
pub(crate) trait Scheme {
    fn convergence(&self) -> Convergence;

    /// The price at a `level`, and whichever else of the `wanted` results it has a better way to than
    /// bumps. `None` if the level fails.
    fn solve(
        &mut self,
        variant: Variant,
        level: u8,
        wanted: Quantities,
    ) -> Result<Option<Solution>, Error>;

    /// Roughly the nanoseconds that a level takes for a quantity; infinite if there is no such level.
    fn work(&self, level: u8, quantity: Quantity) -> f64;

    fn first_level(&self, _wanted: Quantities) -> u8 {
        0
    }

    /// How many times finer a level is than level 0.
    fn fineness(&self, level: u8) -> f64 {
        f64::from(1_u32 << level)
    }

    /// Whether it has changed to a plan that better suits the quantities that are still `open`, so that
    /// the levels start again. After `level`, the price's error is `excess` times what is sought.
    fn replan(&mut self, _level: u8, _open: Quantities, _excess: f64) -> Result<bool, Error> {
        Ok(false)
    }

    /// If its error does not shrink with the price: the least price to which some level gives right
    /// digits, as a share of max(spot, strike).
    fn faintest_price(&self) -> Option<f64> {
        None
    }

    /// A lower bound on the price that it knows of.
    fn least_price(&self) -> f64 {
        0.0
    }

    /// The change of rate or yield over which the price changes character, for the size of a bump.
    fn rate_scale(&self) -> f64 {
        0.04
    }

    /// The certified price at each of `spots`, if one solve gives them all.
    fn prices_at(&mut self, _level: u8, _spots: &[f64]) -> Option<Vec<Estimate>> {
        None
    }
}

/// The scheme of a formula or a tree, which has one level.
pub(super) fn one_level<'a>(
    solve: impl Fn(&Problem, Quantities) -> Result<Solution, Error> + 'a,
) -> Planned<'a> {
    Ok(Box::new(OneLevel(solve)))
}

struct OneLevel<F>(F);

impl<F: Fn(&Problem, Quantities) -> Result<Solution, Error>> Scheme for OneLevel<F> {
    fn convergence(&self) -> Convergence {
        Convergence::Exact
    }

    fn solve(&mut self, of: Variant, _: u8, wanted: Quantities) -> Result<Option<Solution>, Error> {
        self.0(of.problem, wanted).map(Some)
    }

    fn work(&self, level: u8, _: Quantity) -> f64 {
        if level == 0 { 0.0 } else { f64::INFINITY }
    }
}

/// `Ok` if `holds`; otherwise the reason, for [`Engine::covers`].
pub(super) fn require(holds: bool, otherwise: &'static str) -> Result<(), &'static str> {
    if holds { Ok(()) } else { Err(otherwise) }
}

/// The warning of a method that is an approximation, from a sentence on its flaw.
pub(super) fn approximation(flaw: &str) -> Option<Warning> {
    let detail = format!("{flaw} Leave the method out for a price with a stated error.");
    Some(Warning::new(WarningKind::Approximation, detail))
}

/// The one of these costs that applies: of a price, of the Greeks, of the boundary, of the probabilities.
pub(super) fn cost_of(wanted: Quantities, [price, greeks, boundary, exercise]: [f64; 4]) -> f64 {
    match [Quantity::Vega, Quantity::Boundary, Quantity::Probability].map(|each| wanted.has(each)) {
        [true, ..] => greeks,
        [_, true, _] => boundary,
        [.., true] => exercise,
        _ => price,
    }
}
