//! The volatility at which the pricing method itself gives a quote.
//!
//! The price of a convex claim rises with volatility, so one volatility fits at most, and [`secant`]
//! finds it. Where the price can fall too, [`scan`] looks for all that fit, unless a rough look at
//! the effect of [`absorption`] shows that only one does.

mod absorption;
mod scale;
mod scan;
mod secant;

use super::{Run, bumps, finite, overflow};
use crate::models::{hull_white::HullWhite, zero_volatility};
use crate::problem::Problem;
use crate::solution::{Miss, Quantity, Settings, Solution, Want};
use crate::{
    Accuracy, Answer, Error, Fault, FaultKind, ImpliedVolatility, Input, RateModel, Valuation,
};

/// The price at the volatility found may be this share of its promise from the quote. Further, and
/// Newton's method takes up to so many more steps.
const CLOSE_ENOUGH: f64 = 0.1;
const MAX_CORRECTIONS: usize = 2;
/// An early trial may have an error of this share of its distance from the quote.
const ROUGH: f64 = 0.01;
/// Vega changes by at most this multiple of the volatility's relative change: d₁d₂ at six deviations.
const STEEPEST: f64 = 36.0;
/// A quote that reads as this many times the events' volatility is surely above their price alone.
const CLEAR_OF_EVENTS: f64 = 2.0;

pub(crate) fn implied_volatility(
    valuation: &Valuation,
    quote: f64,
) -> Result<Answer<ImpliedVolatility>, Error> {
    let mut search = Search::new(valuation, quote)?;
    let (mut volatility, mut corrections) = (search.volatility(None)?, 0);
    loop {
        // The vega comes from the very level that gives it to the Greeks.
        search.problem.set_volatility(volatility);
        let mut run = Run::new(valuation, &search.problem, Want::Vega)?;
        let (vega, error) = match &run.solution.risks {
            Some(risks) => (risks.vega, run.solution.errors.vega),
            None if run.solution.exercise_now => (0.0, Some(0.0)),
            None => (bumps::vega(&run)?, None),
        };
        let (gap, tolerances) =
            (run.solution.price - quote, run.method.tolerances(run.problem, &valuation.settings));
        let step = gap / vega;
        let is_far =
            tolerances.is_some_and(|tolerances| gap.abs() > CLOSE_ENOUGH * tolerances.price);
        if is_far && step.abs() < secant::NEWTON_RANGE * volatility && corrections < MAX_CORRECTIONS
        {
            (volatility, corrections) = (volatility - step, corrections + 1);
            continue;
        }
        let in_price = run.solution.errors.price.map(|error| error + gap.abs());
        let misses = tolerances.map(|tolerances| {
            let of_vega = error
                .and_then(|error| Miss::of("vega", error, tolerances.of(Quantity::Vega, vega)));
            let of_volatility = in_price.and_then(|error| {
                Miss::of("volatility", error, (1.0 + CLOSE_ENOUGH) * tolerances.price)
            });
            let per_vega = |miss: Miss| Miss {
                error: miss.error / vega.abs(),
                allowed: miss.allowed / vega.abs(),
                ..miss
            };
            [of_volatility.map(per_vega), of_vega]
        });
        // The answer holds no price and no other Greek, so their errors do not count.
        (run.want, run.solution.errors.price) = (Want::Price, None);
        let (value, misses) = (
            ImpliedVolatility { volatility, vega: vega + 0.0 },
            misses.into_iter().flatten().flatten(),
        );
        return run.answer_with(value, [volatility, vega], misses, |bounds| {
            (bounds.volatility, bounds.vega) = (
                finite(in_price.map(|error| bound(volatility, error / vega.abs()))),
                finite(error),
            );
        });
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

struct Search<'a> {
    valuation: &'a Valuation<'a>,
    problem: Problem,
    quote: f64,
}

impl<'a> Search<'a> {
    fn new(valuation: &'a Valuation<'a>, quote: f64) -> Result<Self, Error> {
        Ok(Self {
            valuation,
            problem: valuation.problem.clone(),
            quote: Input::Price.check(quote)?,
        })
    }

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

    fn solve(&mut self, volatility: f64) -> Result<Solution, Error> {
        self.problem.set_volatility(volatility);
        let Run { method, solution, .. } = Run::new(self.valuation, &self.problem, Want::Price)?;
        if solution.price.is_finite() { Ok(solution) } else { Err(overflow(method)) }
    }

    /// As [`Self::solve`], but at `fast` if that price is too far from the quote for its error to matter.
    fn solve_roughly(&mut self, volatility: f64) -> Result<Solution, Error> {
        let (solution, noise) = (self.solve_fast(volatility)?, self.noise());
        let gap = (solution.price - self.quote).abs();
        let allowed = noise.max(ROUGH * gap).min(gap);
        let serves = solution.price.is_finite() && solution.errors.price <= Some(allowed);
        if serves { Ok(solution) } else { self.solve(volatility) }
    }

    fn solve_fast(&mut self, volatility: f64) -> Result<Solution, Error> {
        self.problem.set_volatility(volatility);
        let Valuation { method, automatic, settings, .. } = self.valuation;
        let fast = Settings { accuracy: Accuracy::Fast, ..settings.clone() };
        Ok(method.solve_or_fall_back(*automatic, &self.problem, &fast, Want::Price)?.1)
    }

    /// The price at zero volatility. With a rate model or events that is the hardest price of all, so a
    /// quote far above it makes do with the price without them.
    fn floor(&mut self) -> Result<f64, Error> {
        let problem = &self.problem;
        let under_hull_white = matches!(problem.rate_model, Some(RateModel::HullWhite { .. }));
        if under_hull_white && self.valuation.settings.steps == 0 {
            let model = HullWhite::of(problem);
            let mut still = HullWhite { volatility: 0.0, ..model }.imposed_on(problem);
            still.set_volatility(0.0);
            let floor = Run::new(self.valuation, &still, Want::Price)?.solution.price;
            if self.quote > floor + model.most_effect(problem) {
                return Ok(floor);
            }
        } else if !problem.events().is_empty() {
            let floor =
                zero_volatility::solve(problem, Want::Price, |_| Ok(Solution::default()))?.price;
            let reading = scale::Scale::new(problem, floor).read(self.quote, None);
            if reading.is_some_and(|reading| reading > CLEAR_OF_EVENTS * self.events_volatility()) {
                return Ok(floor);
            }
        }
        Ok(self.solve(0.0)?.price)
    }

    /// The volatility that would give as much variance as the events.
    fn events_volatility(&self) -> f64 {
        (self.problem.events().iter().map(|event| event.1).sum::<f64>() / self.problem.expiry)
            .sqrt()
    }

    /// How far rounding can put a price from `price`.
    fn rounding(&self, price: f64) -> f64 {
        if price > 0.0 { 8.0 * f64::EPSILON * self.problem.scale().max(price) } else { 0.0 }
    }

    /// The refusal of a quote that is not above `least`, the least price.
    fn too_low(&self, least: f64) -> Error {
        let is_below = self.quote < least - self.rounding(least);
        self.refuse(
            if is_below { FaultKind::PriceBelowMinimum } else { FaultKind::VolatilityNotUnique },
            least,
        )
    }

    fn refuse(&self, kind: FaultKind, bound: f64) -> Error {
        let quote = self.quote;
        let detail = match kind {
            FaultKind::PriceBelowMinimum => format!(
                "The price {quote} is below {bound}, the least that any volatility gives. Check the \
                 spot, the rate and the dividends."
            ),
            FaultKind::PriceAboveMaximum => format!(
                "The price {quote} is above {bound}, the most that any accepted volatility gives. \
                 Check that it is per share."
            ),
            _ => format!(
                "More than one volatility gives the price {quote}. Only a price above {bound} has \
                 one of its own."
            ),
        };
        let volatilities =
            if kind == FaultKind::VolatilityNotUnique { vec![0.0] } else { Vec::new() };
        Fault { volatilities, ..fault(kind, bound, detail) }.into()
    }
}

fn fault(kind: FaultKind, bound: f64, detail: String) -> Fault {
    Fault { bound: Some(bound), ..Fault::new(kind, Input::Price, detail) }
}
