//! What every search for a volatility needs: the price at a trial, the least price, and the refusals.

use super::scale;
use crate::accuracy::{self, Outcome, Want};
use crate::analytics::answer::overflow;
use crate::math::significant_digits;
use crate::models::{hull_white::HullWhite, zero_volatility};
use crate::problem::Problem;
use crate::solution::{Estimate, Quantities, Quantity, Settings};
use crate::{Accuracy, Error, Fault, FaultKind, Input, RateModel, Valuation};

/// An early trial may have an error of this share of its distance from the quote.
const ROUGH: f64 = 0.01;
/// A quote that reads as this many times the events' volatility is surely above their price alone.
const CLEAR_OF_EVENTS: f64 = 2.0;

/// The price at one volatility.
pub(super) struct Priced {
    pub price: f64,
    /// 0 from a method that promises nothing.
    pub error: f64,
    pub is_numerical: bool,
}

impl Priced {
    pub fn of(outcome: &Outcome) -> Self {
        let Estimate { value: price, error } = outcome.solution.get(Quantity::Price);
        Self { price, error, is_numerical: outcome.is_numerical }
    }
}

pub(super) struct Search<'a> {
    pub valuation: &'a Valuation<'a>,
    pub problem: Problem,
    pub quote: f64,
}

impl<'a> Search<'a> {
    pub fn new(valuation: &'a Valuation<'a>, quote: f64) -> Result<Self, Error> {
        Ok(Self {
            valuation,
            problem: valuation.problem.clone(),
            quote: Input::Price.check(quote)?,
        })
    }

    pub fn solve(&mut self, volatility: f64) -> Result<Priced, Error> {
        self.problem.set_volatility(volatility);
        let outcome = self.valuation.solve(&self.problem, Want::PRICE)?;
        let priced = Priced::of(&outcome);
        if priced.price.is_finite() { Ok(priced) } else { Err(overflow(outcome.method)) }
    }

    /// As [`Self::solve`], but at `fast` if that price is too far from the quote for its error to matter.
    pub fn solve_roughly(&mut self, volatility: f64) -> Result<Priced, Error> {
        let (priced, noise) = (self.solve_fast(volatility)?, self.noise());
        let gap = (priced.price - self.quote).abs();
        let serves = priced.price.is_finite() && priced.error <= noise.max(ROUGH * gap).min(gap);
        if serves { Ok(priced) } else { self.solve(volatility) }
    }

    pub fn solve_fast(&mut self, volatility: f64) -> Result<Priced, Error> {
        self.problem.set_volatility(volatility);
        let Valuation { method, automatic, settings, .. } = self.valuation;
        let fast = Settings { accuracy: Accuracy::Fast, ..settings.clone() };
        Ok(Priced::of(&accuracy::solve(*method, *automatic, &self.problem, &fast, Want::PRICE)?))
    }

    /// The price at zero volatility. With a rate model or events that is the hardest price of all, so a
    /// quote that is surely above it makes do with the price without them.
    pub fn floor(&mut self) -> Result<f64, Error> {
        let problem = &self.problem;
        let under_hull_white = matches!(problem.rate_model, Some(RateModel::HullWhite { .. }));
        if under_hull_white && self.valuation.settings.steps == 0 {
            let model = HullWhite::of(problem);
            let mut still = HullWhite { volatility: 0.0, ..model }.imposed_on(problem);
            still.set_volatility(0.0);
            let floor = self.valuation.solve(&still, Want::PRICE)?.solution.price();
            if self.quote > floor + model.most_effect(problem) {
                return Ok(floor);
            }
        } else if !problem.events().is_empty() {
            let floor = zero_volatility::solve(problem, Quantities::PRICE).price();
            let reading = scale::Scale::new(problem, floor).read(self.quote, None);
            let low = self.events_volatility().min(*Input::Volatility.range().end());
            if reading.is_some_and(|reading| reading > CLEAR_OF_EVENTS * low)
                || self.solve(low).map(|at| at.price + at.error)? < self.quote
            {
                return Ok(floor);
            }
        }
        Ok(self.solve(0.0)?.price)
    }

    /// The volatility that would give as much variance as the events.
    pub fn events_volatility(&self) -> f64 {
        (self.problem.events().iter().map(|event| event.1).sum::<f64>() / self.problem.expiry)
            .sqrt()
    }

    /// How far a price may be from the model's.
    pub fn noise(&self) -> f64 {
        let tolerances =
            self.valuation.method.tolerances(&self.problem, self.valuation.settings.accuracy);
        tolerances.map_or(0.0, |tolerances| tolerances.price).max(self.rounding(self.quote))
    }

    /// How far rounding can put a price from `price`.
    pub fn rounding(&self, price: f64) -> f64 {
        if price > 0.0 { 8.0 * f64::EPSILON * self.problem.scale().max(price) } else { 0.0 }
    }

    /// The refusal of a quote that is not above `least`, the least price.
    pub fn too_low(&self, least: f64) -> Error {
        let is_below = self.quote < least - self.rounding(least);
        self.refuse(
            if is_below { FaultKind::PriceBelowMinimum } else { FaultKind::VolatilityNotUnique },
            least,
        )
    }

    pub fn refuse(&self, kind: FaultKind, bound: f64) -> Error {
        let [quote, shown] = [self.quote, bound].map(|each| significant_digits(each, 12));
        let detail = match kind {
            FaultKind::PriceBelowMinimum => format!(
                "The price {quote} is below {shown}, the least that any volatility gives. Check the \
                 spot, the rate and the dividends."
            ),
            FaultKind::PriceAboveMaximum => format!(
                "The price {quote} is above {shown}, the most that any accepted volatility gives. \
                 Check that it is per share."
            ),
            _ => format!(
                "More than one volatility gives the price {quote}. Only a price above {shown} has \
                 one of its own."
            ),
        };
        let volatilities =
            if kind == FaultKind::VolatilityNotUnique { vec![0.0] } else { Vec::new() };
        Fault { volatilities, ..fault(kind, bound, detail) }.into()
    }
}

pub(super) fn fault(kind: FaultKind, bound: f64, detail: String) -> Fault {
    Fault { bound: Some(bound), ..Fault::new(kind, Input::Price, detail) }
}
