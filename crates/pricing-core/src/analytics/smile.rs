//! Results on a surface whose volatilities move with the spot.
//!
//! With σ′ and σ″ the derivatives in the spot of the contract's volatility,
//!
//! ```text
//! delta = Δ + vega·σ′        gamma = Γ + 2·vanna·σ′ + volga·σ′² + vega·σ″
//! ```

use crate::{Answer, Delta, Error, ErrorEstimates, Greeks, SecondOrder, Valuation};

/// The relative step in the spot for σ′ and σ″, far finer than any smile's knots.
const STEP: f64 = 1e-5;

fn volatility_at(option: &Valuation, spot: f64) -> f64 {
    let (strike, expiry) = (option.problem.strike, option.problem.expiry);
    option.market.volatility_on_surface(strike, expiry, spot, 0.0).unwrap_or_default()
}

pub(crate) fn greeks(option: &Valuation) -> Result<Answer<Greeks>, Error> {
    let mut answer = super::greeks(&Valuation { second_order: true, ..option.clone() })?;
    let (spot, step) = (option.problem.spot, STEP * option.problem.spot);
    let [down, here, up] = [spot - step, spot, spot + step].map(|spot| volatility_at(option, spot));
    let (slope, bend) = ((up - down) / (2.0 * step), (up - 2.0 * here + down) / (step * step));
    let greeks = &mut answer.value;
    let fixed = greeks.second_order.unwrap_or_default();
    greeks.delta += greeks.vega * slope;
    greeks.gamma += (2.0 * fixed.vanna + fixed.volga * slope) * slope + greeks.vega * bend;
    greeks.desk.gamma_per_percent = greeks.gamma * spot / 100.0;
    greeks.second_order = option
        .second_order
        .then_some(SecondOrder { vanna: fixed.vanna + fixed.volga * slope, ..fixed });
    if let Some(bounds) = &mut answer.error_estimates {
        let ErrorEstimates { delta, gamma, vega, vanna, volga, .. } = **bounds;
        let sum = |terms: &[(Option<f64>, f64)]| {
            terms.iter().map(|(bound, weight)| Some((*bound)? * weight.abs())).sum::<Option<f64>>()
        };
        bounds.delta = sum(&[(delta, 1.0), (vega, slope)]);
        bounds.gamma =
            sum(&[(gamma, 1.0), (vanna, 2.0 * slope), (volga, slope * slope), (vega, bend)]);
        bounds.vanna = sum(&[(vanna, 1.0), (volga, slope)]);
        if !option.second_order {
            (bounds.vanna, bounds.volga, bounds.charm) = (None, None, None);
        }
    }
    Ok(answer)
}

pub(crate) fn delta(option: &Valuation) -> Result<Answer<Delta>, Error> {
    let Answer { value: Greeks { price, delta, gamma, .. }, method, warnings, error_estimates } =
        greeks(option)?;
    let error_estimates = error_estimates.map(|all| {
        let ErrorEstimates { price, delta, gamma, .. } = *all;
        Box::new(ErrorEstimates { price, delta, gamma, ..ErrorEstimates::default() })
    });
    Ok(Answer { value: Delta { price, delta, gamma }, method, warnings, error_estimates })
}

/// Each spot has its own volatility, and so its own solve.
pub(crate) fn prices_at(option: &Valuation, spots: &[f64]) -> Result<Answer<Vec<f64>>, Error> {
    let mut all = super::prices_at(option, &[])?;
    for &spot in spots {
        let problem = option.problem.with_volatility(volatility_at(option, spot));
        let one = super::prices_at(&Valuation { problem, ..option.clone() }, &[spot])?;
        all.value.extend(one.value);
        if one.warnings.len() > all.warnings.len() {
            all.warnings = one.warnings;
        }
        if let (Some(all), Some(one)) = (&mut all.error_estimates, one.error_estimates) {
            all.price = all.price.zip(one.price).map(|(all, one)| all.max(one));
        }
    }
    Ok(all)
}
