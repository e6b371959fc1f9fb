//! The results, each written once over any engine.

mod bumps;
mod exercise;
mod greeks;
mod implied;
mod second_order;
pub(crate) mod smile;

use std::borrow::Borrow;

pub(crate) use exercise::{critical_price, early_exercise};
pub(crate) use greeks::{delta, greeks, quoted_greeks};
pub(crate) use implied::{implied_volatility, implied_volatility_near};

use crate::math::normal;
use crate::models::black::Black;
use crate::problem::Problem;
use crate::solution::{Miss, Solution, Want};
use crate::{
    Answer, DividendModel, Error, ErrorEstimates, Fault, FaultKind, Input, Method, Valuation,
    Warning, WarningKind,
};

pub(crate) fn price(valuation: &Valuation) -> Result<Answer<f64>, Error> {
    let (&Valuation { method, automatic, ref problem, ref settings, .. }, want) =
        (valuation, Want::Price);
    if automatic && method.fallback().is_some() {
        let run = Run::new(valuation, problem, want)?;
        return run.answer(run.solution.price, []);
    }
    // A solution is large beside a formula's work, so it is read where the engine left it.
    match method.solve(problem, settings, want) {
        Ok(ref solution) => {
            Run { valuation, problem, method, want, solution }.answer(solution.price, [])
        }
        Err(error) => Err(error),
    }
}

pub(crate) fn prices_at(valuation: &Valuation, spots: &[f64]) -> Result<Answer<Vec<f64>>, Error> {
    let Valuation { problem, settings, .. } = valuation;
    for &spot in spots {
        problem.check_spot(Input::Spot.check(spot)?)?;
    }
    let (method, prices) =
        valuation.method.prices_or_fall_back(valuation.automatic, problem, settings, spots)?;
    if !prices.iter().all(|priced| priced.price.is_finite()) {
        return Err(overflow(method));
    }
    let misses = spots.iter().zip(&prices);
    let misses =
        misses.filter_map(|(&spot, &priced)| method.price_miss(problem, settings, spot, priced));
    let worst = misses.max_by(|a, b| a.excess().total_cmp(&b.excess()));
    let mut warnings = valuation.warnings.clone();
    warnings.extend(accuracy_warning(method, worst.as_slice()));
    let promised = method.tolerance(settings.accuracy).is_some();
    let error_estimates = (valuation.error_estimates && promised).then(|| {
        let price =
            prices.iter().try_fold(0.0, |most, priced| Some(finite(priced.error)?.max(most)));
        Box::new(ErrorEstimates { price, ..ErrorEstimates::default() })
    });
    let value = prices.iter().map(|priced| priced.price).collect();
    Ok(Answer { value, method, warnings, error_estimates })
}

/// One solved problem.
struct Run<'a, S = Solution> {
    valuation: &'a Valuation<'a>,
    problem: &'a Problem,
    method: Method,
    /// The results that the answer holds, and so those whose errors count.
    want: Want,
    solution: S,
}

impl<'a> Run<'a> {
    /// Solves the valuation's own problem, or one like it that the same method covers.
    #[inline]
    fn new(valuation: &'a Valuation<'a>, problem: &'a Problem, want: Want) -> Result<Self, Error> {
        let Valuation { method, automatic, settings, .. } = valuation;
        let (method, solution) = method.solve_or_fall_back(*automatic, problem, settings, want)?;
        Ok(Self { valuation, problem, method, want, solution })
    }
}

impl<S: Borrow<Solution>> Run<'_, S> {
    /// Adds the warnings and the price's error. `numbers` are those of `value` that might not be
    /// finite.
    fn answer<T>(
        &self,
        value: T,
        numbers: impl IntoIterator<Item = f64>,
    ) -> Result<Answer<T>, Error> {
        self.answer_with(value, numbers, [], |_| {})
    }

    /// The same, with `misses` in results that are not the solution's own. `estimate` fills in the
    /// other errors, if the caller wants them.
    fn answer_with<T>(
        &self,
        value: T,
        numbers: impl IntoIterator<Item = f64>,
        misses: impl IntoIterator<Item = Miss>,
        estimate: impl FnOnce(&mut ErrorEstimates),
    ) -> Result<Answer<T>, Error> {
        let Self { valuation, problem, method, want, ref solution } = *self;
        let solution: &Solution = solution.borrow();
        if !solution.price.is_finite() || !numbers.into_iter().all(f64::is_finite) {
            return Err(overflow(method));
        }
        let (mut warnings, mut error_estimates) = (valuation.warnings.clone(), None);
        if let Some(tolerances) = method.tolerances(problem, &valuation.settings) {
            let mut all = tolerances.misses(solution, want);
            all.extend(misses);
            warnings.extend(accuracy_warning(method, &all));
            warnings.extend(escrow_warning(problem, solution.price, tolerances.price));
            if valuation.error_estimates {
                let price = finite(solution.errors.price);
                let mut estimates = ErrorEstimates { price, ..ErrorEstimates::default() };
                estimate(&mut estimates);
                error_estimates = Some(Box::new(estimates));
            }
        }
        Ok(Answer { value, method, warnings, error_estimates })
    }
}

/// An error bound as an answer may hold it.
fn finite(error: Option<f64>) -> Option<f64> {
    error.filter(|error| error.is_finite())
}

/// One warning that names each result that may miss its promise.
#[inline]
fn accuracy_warning(method: Method, misses: &[Miss]) -> Option<Warning> {
    misses.first()?;
    let sentences = misses.iter().map(|Miss { name, error, allowed }| {
        let size = if error.is_finite() { format!("about {error:.1e}") } else { "more".into() };
        format!(
            "On these inputs {method} cannot promise an error within {allowed:.1e}; the {name} may \
             be out by {size}."
        )
    });
    let warning =
        Warning::new(WarningKind::AccuracyNotMet, sentences.collect::<Vec<_>>().join(" "));
    Some(Warning { results: misses.iter().map(|miss| miss.name).collect(), ..warning })
}

fn overflow(method: Method) -> Error {
    let detail = format!(
        "Together the expiry, rates and volatilities overflow the method {method}. Check their \
         units: 0.2 is 20%, and times are in years."
    );
    Fault::new(FaultKind::OutOfRange, Input::Expiry, detail).into()
}

/// The escrowed model takes volatility off the share until expiry, even for the time before a
/// dividend. That can put an American call below a shorter European, which is an arbitrage.
fn escrow_warning(problem: &Problem, price: f64, tolerance: f64) -> Option<Warning> {
    let applies = problem.is_call() && problem.is_american() && problem.escrow > 0.0;
    if !applies || problem.model != DividendModel::Escrowed || problem.rate_model.is_some() {
        return None;
    }
    let (mut lognormal, mut kept) = (problem.spot, 1.0);
    for date in &problem.dates {
        let discount = problem.curve.discount(date.time);
        let yield_discount = problem.yield_discount(0.0, date.time);
        let (share, cash) = (lognormal * kept * yield_discount, problem.strike * discount);
        let deviation = problem.variance_between(0.0, date.time).sqrt();
        // No time value exceeds that of an option at the money, which spares most evaluations.
        if (share - cash).max(0.0) + normal::PEAK * deviation * share.min(cash) > price {
            let european = Black::new(1.0, share, cash, deviation).price();
            if european > price + tolerance {
                let detail = format!(
                    "Under the escrowed model this call is worth less than the European that \
                     expires just before the ex-date at {:.4} years, at {european:.6}. The spot \
                     dividend model has no such flaw.",
                    date.time
                );
                return Some(Warning::new(WarningKind::EscrowedUnderstates, detail));
            }
        }
        kept *= date.keep;
        lognormal -= date.cash * discount / (kept * yield_discount);
    }
    None
}
