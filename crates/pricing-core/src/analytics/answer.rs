//! From a solved option to an answer, with its warnings and its bounds.

use crate::accuracy::{self, Miss, Outcome, Want};
use crate::math::normal;
use crate::models::black::Black;
use crate::problem::Problem;
use crate::solution::{Estimate, Quantity};
use crate::{
    Answer, DividendModel, Error, ErrorEstimates, Fault, FaultKind, Input, Method, Valuation,
    Warning, WarningKind,
};

impl Valuation<'_> {
    /// Solves the valuation's own problem, or one like it that the same method covers.
    #[inline]
    pub(super) fn solve(&self, problem: &Problem, want: Want) -> Result<Outcome, Error> {
        accuracy::solve(self.method, self.automatic, problem, &self.settings, want)
    }

    /// Adds the warnings and the price's bound. `numbers` are those of `value` that might not be finite.
    /// `bound` fills in the other bounds, if the caller wants them.
    #[inline]
    pub(super) fn answer<T>(
        &self,
        problem: &Problem,
        outcome: &Outcome,
        value: T,
        numbers: impl IntoIterator<Item = f64>,
        bound: impl FnOnce(&mut ErrorEstimates),
    ) -> Result<Answer<T>, Error> {
        let (method, price) = (outcome.method, outcome.solution.get(Quantity::Price));
        if !price.value.is_finite() || !numbers.into_iter().all(f64::is_finite) {
            return Err(overflow(method));
        }
        let (mut warnings, mut error_estimates) = (self.warnings.clone(), None);
        if let Some(tolerances) = outcome.tolerances {
            warnings.extend(accuracy_warning(method, &outcome.misses));
            warnings.extend(escrow_warning(problem, price.value, tolerances.price));
            if self.error_estimates {
                let mut estimates = ErrorEstimates { price: bound_of(price), ..Default::default() };
                bound(&mut estimates);
                error_estimates = Some(Box::new(estimates));
            }
        }
        Ok(Answer { value, method, warnings, error_estimates })
    }
}

/// An error bound as an answer may hold it.
pub(super) fn finite(error: f64) -> Option<f64> {
    error.is_finite().then_some(error)
}

pub(super) fn bound_of(estimate: Estimate) -> Option<f64> {
    finite(estimate.error)
}

/// One warning that names each result that may miss its promise.
#[inline]
pub(super) fn accuracy_warning(method: Method, misses: &[Miss]) -> Option<Warning> {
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

pub(super) fn overflow(method: Method) -> Error {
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
