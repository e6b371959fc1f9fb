//! The price, at one spot or at many.

use super::answer::{accuracy_warning, bound_of, overflow};
use crate::accuracy::{self, Want};
use crate::{Answer, Error, ErrorEstimates, Input, Valuation};

pub(crate) fn price(valuation: &Valuation) -> Result<Answer<f64>, Error> {
    let outcome = &valuation.solve(&valuation.problem, Want::PRICE)?;
    valuation.answer(&valuation.problem, outcome, outcome.solution.price(), [], |_| {})
}

pub(crate) fn prices_at(valuation: &Valuation, spots: &[f64]) -> Result<Answer<Vec<f64>>, Error> {
    let Valuation { method, automatic, problem, settings, .. } = valuation;
    for &spot in spots {
        problem.check_spot(Input::Spot.check(spot)?)?;
    }
    let (method, prices, miss) =
        accuracy::prices_at(*method, *automatic, problem, settings, spots)?;
    if !prices.iter().all(|price| price.value.is_finite()) {
        return Err(overflow(method));
    }
    let mut warnings = valuation.warnings.clone();
    warnings.extend(accuracy_warning(method, miss.as_slice()));
    let promised = method.tolerance(settings.accuracy).is_some();
    let error_estimates = (valuation.error_estimates && promised).then(|| {
        let price = prices.iter().try_fold(0.0, |most, price| Some(bound_of(*price)?.max(most)));
        Box::new(ErrorEstimates { price, ..ErrorEstimates::default() })
    });
    let value = prices.iter().map(|price| price.value).collect();
    Ok(Answer { value, method, warnings, error_estimates })
}
