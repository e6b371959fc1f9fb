//! The volatility at which the pricing method itself gives a quote.

mod scale;

use scale::Scale;

use super::{Run, bumps, overflow};
use crate::models::hull_white::HullWhite;
use crate::problem::Problem;
use crate::solution::Want;
use crate::{Answer, Error, Fault, FaultKind, ImpliedVolatility, Input, Method, Valuation};

/// Bisection alone narrows the whole range to rounding in fewer trials.
const MAX_TRIALS: usize = 80;
/// A secant step this small, relative to the volatility, leaves about a thousandth of itself.
const LAST_STEP_EXACT: f64 = 1e-6;
/// The same for a numerical method, whose own error is larger than what is left.
const LAST_STEP_NUMERICAL: f64 = 2e-4;
/// Two prices give a vega if they differ by this many times their estimated error.
const CLEAR_OF_ERROR: f64 = 50.0;

pub(crate) fn implied_volatility(
    valuation: &Valuation,
    quote: f64,
) -> Result<Answer<ImpliedVolatility>, Error> {
    Input::Price.check(quote)?;
    let mut search = Search { valuation, problem: valuation.problem.clone(), quote };
    let floor = search.floor()?;
    search.check_floor(floor)?;
    let (volatility, vega, last) = search.solve(floor)?;
    search.problem.set_volatility(volatility);
    let run = match (vega, last) {
        (Some(_), Some((method, mut solution))) => {
            solution.price = quote;
            Run { valuation, problem: &search.problem, method, solution, want: Want::Price }
        }
        _ => Run::new(valuation, &search.problem, Want::Greeks)?,
    };
    let vega = match (vega, &run.solution.risks) {
        (Some(vega), _) => vega,
        (None, Some(risks)) => risks.vega,
        (None, None) => bumps::vega(&run)?.value,
    };
    run.answer(ImpliedVolatility { volatility, vega }, [volatility, vega])
}

struct Search<'a> {
    valuation: &'a Valuation<'a>,
    problem: Problem,
    quote: f64,
}

/// The last trial's method and solution.
type Last = Option<(Method, crate::solution::Solution)>;

impl Search<'_> {
    fn trial(&mut self, volatility: f64) -> Result<Run<'_>, Error> {
        self.problem.set_volatility(volatility);
        let run = Run::new(self.valuation, &self.problem, Want::Price)?;
        if run.solution.price.is_finite() { Ok(run) } else { Err(overflow(run.method)) }
    }

    fn price(&mut self, volatility: f64) -> Result<f64, Error> {
        Ok(self.trial(volatility)?.solution.price)
    }

    /// The price at zero volatility. That is the hardest for a two-factor grid, so a quote far above
    /// it makes do with the price under deterministic rates.
    fn floor(&mut self) -> Result<f64, Error> {
        if self
            .valuation
            .problem
            .rate_model
            .is_some_and(|model| matches!(model, crate::RateModel::HullWhite { .. }))
            && self.valuation.settings.steps == 0
        {
            let model = HullWhite::of(&self.problem);
            let mut still = HullWhite { volatility: 0.0, ..model }.imposed_on(&self.problem);
            still.set_volatility(0.0);
            let floor = Run::new(self.valuation, &still, Want::Price)?.solution.price;
            if self.quote > floor + model.most_effect(&self.problem) {
                return Ok(floor);
            }
        }
        self.price(0.0)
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
        Fault { bound: Some(bound), ..Fault::new(kind, Input::Price, detail) }.into()
    }

    /// Refuses a quote that is not above `floor`, the price at zero volatility.
    fn check_floor(&mut self, floor: f64) -> Result<(), Error> {
        let rounding =
            if floor > 0.0 { 8.0 * f64::EPSILON * self.problem.scale().max(floor) } else { 0.0 };
        if self.quote > floor + rounding && self.problem.expiry > 0.0 {
            return Ok(());
        }
        if self.quote > floor + rounding {
            return Err(self.refuse(FaultKind::PriceAboveMaximum, floor));
        }
        // A little volatility of the share can offset that of the rate, and so lower the price.
        let mut least = floor;
        if self.problem.rate_model.is_some_and(|model| !model.is_idle()) {
            let (mut low, mut high) = (0.0, 1.0);
            for _ in 0..14 {
                let (left, right) = (0.55 * low + 0.45 * high, 0.45 * low + 0.55 * high);
                let (at_left, at_right) = (self.price(left)?, self.price(right)?);
                least = least.min(at_left).min(at_right);
                if least <= self.quote {
                    break;
                }
                (low, high) = if at_left <= at_right { (low, right) } else { (left, high) };
            }
        }
        Err(if self.quote < least - rounding {
            self.refuse(FaultKind::PriceBelowMinimum, least)
        } else {
            self.refuse(FaultKind::VolatilityNotUnique, floor)
        })
    }

    /// The volatility, and the vega if the trials give it well.
    fn solve(&mut self, floor: f64) -> Result<(f64, Option<f64>, Last), Error> {
        let highest = *Input::Volatility.range().end();
        let scale = Scale::new(&self.problem, floor);
        let goal = scale.read(self.quote, None);
        let mut volatility = goal.map_or(highest, |(reading, _)| reading.min(highest));
        let (mut low, mut high) = (0.0, f64::INFINITY);
        // The latest trials as (miss in reading, volatility), newest first.
        let mut trials: [Option<(f64, f64)>; 3] = [None; 3];
        let mut steps = [f64::INFINITY; 2];
        for _ in 0..MAX_TRIALS {
            let Run { method, solution, .. } = self.trial(volatility)?;
            let price = solution.price;
            if volatility == highest && price <= self.quote {
                return Err(self.refuse(FaultKind::PriceAboveMaximum, price));
            }
            *(if price < self.quote { &mut low } else { &mut high }) = volatility;
            let miss = goal.and_then(|(goal, _)| Some(scale.read(price, Some(goal))?.0 - goal));
            if let Some(miss) = miss {
                trials = [Some((miss, volatility)), trials[0], trials[1]];
            }
            let last_step = if solution.numerical { LAST_STEP_NUMERICAL } else { LAST_STEP_EXACT };
            let (mut next, slope) =
                if miss.is_some() { interpolate(trials) } else { (f64::NAN, None) };
            let step = (next - volatility).abs();
            let inside = next >= low && next <= high.min(highest);
            // The first step is only as good as the scale, so it must be smaller to be the last.
            if inside
                && step <= volatility * if slope.is_some() { last_step } else { last_step / 100.0 }
            {
                // Two trials closer than this would give mostly the method's noise.
                let apart = steps[1] > 0.1 * last_step * volatility && steps[1] < 0.02 * volatility;
                let vega = goal.zip(slope).filter(|_| apart).map(|((_, vega), slope)| vega / slope);
                let noise = if solution.numerical {
                    CLEAR_OF_ERROR * solution.errors.price.unwrap_or(0.0)
                } else {
                    0.0
                };
                let vega = vega.filter(|vega| vega * steps[1] > noise);
                return Ok((next, vega, Some((method, solution))));
            }
            if price == self.quote || high - low <= 1e-11 * low {
                break;
            }
            if !inside || step > 0.5 * steps[0] {
                next = if high.is_finite() {
                    0.5 * (low + high)
                } else {
                    (3.0 * low).max(0.05).min(highest)
                };
            }
            steps = [steps[1], (next - volatility).abs()];
            volatility = next;
        }
        Ok((volatility, None, None))
    }
}

/// The volatility at which the miss is zero, and its slope there if two trials give one.
fn interpolate(trials: [Option<(f64, f64)>; 3]) -> (f64, Option<f64>) {
    match trials {
        [Some((y0, x0)), Some((y1, x1)), third] => {
            let slope = (x1 - x0) / (y1 - y0);
            let bend = third.map_or(0.0, |(y2, x2)| ((x2 - x1) / (y2 - y1) - slope) / (y2 - y0));
            (x0 - y0 * (slope - bend * y1), Some(slope - bend * (y0 + y1)))
        }
        [Some((miss, volatility)), ..] => (volatility - miss, None),
        _ => (f64::NAN, None),
    }
}
