//! Implies an option's volatility from its price, and holds the answer against the volatility itself.

use pricing_core::{Answer, Error, FaultKind, ImpliedVolatility, Valuation, WarningKind};

use crate::check::{Check, OF_REFERENCE, ROUNDING, Verdict};
use crate::results::Number;

/// The price is taken as linear in the volatility over this share of it.
const LINEAR: f64 = 1e-3;
/// A refusal gives its volatilities to this precision.
const PRINTED: f64 = 1e-6;

impl Check<'_> {
    /// The quote is the other engine's price, or the engine's own where the other's error would move the
    /// volatility far. A volatility curve is left out.
    pub fn implied_volatility(&mut self) {
        let (&[(_, volatility)], Ok((contract, market))) =
            (&self.case.volatility[..], self.case.build())
        else {
            return;
        };
        let option = self.pricer().error_estimates(true).prepare(&contract, &market).unwrap();
        let price = option.price().unwrap();
        let promise = self.promise(price.method);
        let mut answer = option.implied_volatility(price.value);
        let room = answer.as_ref().map_or(0.0, |own| LINEAR * volatility * own.value.vega.abs());
        let quote = self.quote.filter(|quote| promise.max(quote.bound) < room);
        if let Some(quote) = quote {
            answer = option.implied_volatility(quote.value);
        }
        let verdict = match &answer {
            Ok(answer) => self.of_volatility(answer, volatility, quote),
            // A price that is in doubt may be beyond any that the model gives.
            Err(_) if is_flagged(&price) => return,
            Err(error) => of_refusal(&option, error, volatility, (price.value, promise)),
        };
        let what = match verdict {
            Verdict { flagged: true, .. } => Some("flagged"),
            Verdict { missed: true, .. } => Some("missed"),
            _ => verdict.exceeds_bound.then_some("exceeds its bound"),
        };
        if let Some(what) = what {
            let said = answer.map_or_else(
                |error| error.to_string(),
                |x| format!("{:?} ± {:.1e}", x.value, bound(&x)),
            );
            eprintln!("{} {} {what}: {said}: {}", self.index, price.method, self.case);
        }
        self.flagged |= verdict.flagged;
        self.verdicts.push(verdict);
    }

    fn of_volatility(
        &self,
        answer: &Answer<ImpliedVolatility>,
        volatility: f64,
        quote: Option<Number>,
    ) -> Verdict {
        let (promise, flagged) = (self.promise(answer.method), is_flagged(answer));
        let (distance, vega) =
            ((answer.value.volatility - volatility).abs(), answer.value.vega.abs());
        // The quote has an error too. That of the engine's own price is no more than the answer's.
        let (in_price, in_volatility) = quote.map_or((promise, bound(answer)), |quote| {
            (OF_REFERENCE * quote.bound, OF_REFERENCE * quote.bound / vega)
        });
        Verdict {
            name: "volatility",
            flagged,
            error: Some(distance * vega / self.allowed_in_price(answer.method)),
            is_independent: quote.is_some(),
            missed: !flagged && distance * vega > promise + in_price,
            exceeds_bound: distance > bound(answer) + in_volatility + ROUNDING * volatility,
        }
    }
}

/// A refusal is right if the price is at the limit that it names, such as intrinsic value, or if it lists
/// the option's volatility among several.
fn of_refusal(
    option: &Valuation,
    error: &Error,
    volatility: f64,
    (price, promise): (f64, f64),
) -> Verdict {
    let fault = &error.faults()[0];
    let is_at_limit = fault.bound.is_some_and(|limit| (limit - price).abs() <= 2.0 * promise);
    let is_listed = || {
        let room = PRINTED + 2.0 * promise / option.greeks().unwrap().value.vega.abs();
        let listed = fault.detail.split(' ').take_while(|word| *word != "price");
        let mut listed = listed.filter_map(|word| word.parse::<f64>().ok());
        fault.kind == FaultKind::VolatilityNotUnique
            && listed.any(|x| (x - volatility).abs() <= room)
    };
    Verdict {
        name: "volatility refused",
        flagged: false,
        error: Some(0.0),
        is_independent: false,
        missed: !is_at_limit && !is_listed(),
        exceeds_bound: false,
    }
}

fn is_flagged<T>(answer: &Answer<T>) -> bool {
    answer.warnings.iter().any(|warning| warning.kind == WarningKind::AccuracyNotMet)
}

fn bound(answer: &Answer<ImpliedVolatility>) -> f64 {
    let bounds = answer.error_estimates.as_ref();
    bounds.and_then(|bounds| bounds.volatility).unwrap_or(f64::INFINITY)
}
