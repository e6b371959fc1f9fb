//! The volatility at which the pricing method itself gives a quote.
//!
//! The price of a convex claim rises with volatility, so one volatility fits at most, and [`secant`]
//! finds it. Where the price can fall too, [`scan`] looks for all that fit, unless a rough look at
//! the effect of [`absorption`] shows that only one does.

mod absorption;
mod scale;
mod scan;
mod search;
mod secant;

use search::Search;

use super::answer::{bound_of, finite};
use crate::accuracy::{Miss, Want};
use crate::solution::Quantity;
use crate::{Answer, Error, FaultKind, ImpliedVolatility, Valuation};

/// The price at the volatility found may be this share of its promise from the quote. Further, and
/// Newton's method takes up to so many more steps.
const CLOSE_ENOUGH: f64 = 0.1;
const MAX_CORRECTIONS: usize = 2;
/// Vega changes by at most this multiple of the volatility's relative change: d₁d₂ at six deviations.
const STEEPEST: f64 = 36.0;

pub(crate) fn implied_volatility(
    valuation: &Valuation,
    quote: f64,
) -> Result<Answer<ImpliedVolatility>, Error> {
    let mut search = Search::new(valuation, quote)?;
    let (mut volatility, mut corrections) = (search.volatility(None)?, 0);
    loop {
        search.problem.set_volatility(volatility);
        let mut outcome = valuation.solve(&search.problem, Want::of(Quantity::Vega.into()))?;
        let [price, vega] =
            [Quantity::Price, Quantity::Vega].map(|each| outcome.solution.get(each));
        let gap = price.value - quote;
        let (step, promise) = (gap / vega.value, outcome.tolerances.map(|each| each.price));
        let is_far = promise.is_some_and(|promise| gap.abs() > CLOSE_ENOUGH * promise);
        if is_far && step.abs() < secant::NEWTON_RANGE * volatility && corrections < MAX_CORRECTIONS
        {
            (volatility, corrections) = (volatility - step, corrections + 1);
            continue;
        }
        // The answer holds no price, so the price's error counts only in the volatility's.
        let (in_price, size) = (price.error + gap.abs(), vega.value.abs());
        let miss = promise
            .and_then(|promise| Miss::of("volatility", in_price, (1.0 + CLOSE_ENOUGH) * promise));
        let miss = miss.map(|miss| Miss {
            error: miss.error / size,
            allowed: miss.allowed / size,
            ..miss
        });
        outcome.misses.retain(|miss| miss.name == "vega");
        outcome.misses.splice(..0, miss);
        let value = ImpliedVolatility { volatility, vega: vega.value + 0.0 };
        let least_vega = (size - vega.error).max(0.5 * size);
        return valuation.answer(
            &search.problem,
            &outcome,
            value,
            [volatility, vega.value],
            |bounds| {
                bounds.price = None;
                (bounds.volatility, bounds.vega) =
                    (finite(bound(volatility, in_price / least_vega)), bound_of(vega));
            },
        );
    }
}

/// The bound on a volatility, from the price's error over vega. Far from the money vega falls steeply with
/// the volatility, so a lower one can fit that is much further away.
fn bound(volatility: f64, linear: f64) -> f64 {
    let room = (1.0 - STEEPEST * linear / volatility).max(0.0);
    (linear / room).min(volatility).max(linear)
}

/// The volatility alone, which spares the solve for its vega. `near` is another price of the same
/// option with its volatility, such as the mid's for a bid, and saves a trial or two.
pub(crate) fn implied_volatility_near(
    valuation: &Valuation,
    quote: f64,
    near: Option<(f64, f64)>,
) -> Result<f64, Error> {
    Search::new(valuation, quote)?.volatility(near)
}

impl Search<'_> {
    fn volatility(&mut self, near: Option<(f64, f64)>) -> Result<f64, Error> {
        let floor = self.floor()?;
        let is_above = self.quote > floor + self.rounding(floor);
        if self.problem.expiry == 0.0 {
            return Err(if is_above {
                self.refuse(FaultKind::PriceAboveMaximum, floor)
            } else {
                self.too_low(floor)
            });
        }
        // Under a rate model the price dips at most once on its way up, so it passes a quote above its
        // start once, unless it comes back.
        let dips = self.problem.rate_model.is_some_and(|model| !model.is_idle()) && !is_above;
        if dips
            || scan::may_come_back(&self.problem, self.quote)
            || (absorption::matters(&self.problem) && !(is_above && self.crosses_once()?))
        {
            return self.scan();
        }
        if is_above { self.secant(floor, near) } else { Err(self.too_low(floor)) }
    }
}
