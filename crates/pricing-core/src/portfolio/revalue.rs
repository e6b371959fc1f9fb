//! What one share or option is worth in each scenario, by full revaluation.
//!
//! The spot moves at once and then stays there, but for the dividends that come off it as the days
//! pass. No interest is earned or paid on the way.

use super::{Scenarios, payoff};
use crate::inputs::Payment;
use crate::problem::Problem;
use crate::{Contract, Error, Input, Market, Method, Pricer, Valuation, Warning, WarningKind};

/// An ex-date or an expiry this many years after a scenario's day is on it, but for rounding.
const SAME_TIME: f64 = 1e-12;

/// The share at its moved price, less each drop and plus each dividend. Those cancel unless the
/// price falls by more or less than the cash that is paid.
pub(super) fn share_values(
    market: &Market,
    spot: f64,
    scenarios: &Scenarios,
    days_per_year: f64,
) -> Vec<f64> {
    let beyond_drops = |days: &f64| {
        let horizon = days / days_per_year + SAME_TIME;
        let passed =
            market.dividends.iter().filter(|each| 0.0 < each.ex_date && each.ex_date <= horizon);
        let paid = passed.map(|dividend| match dividend.payment {
            Payment::Cash(amount) => amount,
            Payment::Proportion(_) => 0.0,
        });
        (1.0 - market.drop_ratio) * paid.sum::<f64>()
    };
    let extras: Vec<_> = scenarios.days.iter().map(beyond_drops).collect();
    let moved = scenarios.iter().map(|scenario| spot * (1.0 + scenario.spot));
    moved.zip(extras.iter().cycle()).map(|(spot, extra)| (spot + extra).max(0.0)).collect()
}

/// `option` is worth `price` today, and `moved` gives its spot after a relative move. One solve
/// serves all the spots of each volatility and day. Also gives any warning on their accuracy.
pub(super) fn option_values(
    pricer: &Pricer,
    contract: &Contract,
    option: &Valuation,
    price: f64,
    scenarios: &Scenarios,
    moved: impl Fn(f64) -> f64,
) -> Result<(Vec<f64>, Option<Warning>), Error> {
    let mut values = vec![price; scenarios.len()];
    let mut missed = None;
    for (v, &shift) in scenarios.volatilities.iter().enumerate() {
        let market =
            (shift != 0.0).then(|| volatility_shifted(option.market, shift)).transpose()?;
        let shifted = market.as_ref().map(|market| pricer.prepare(contract, market)).transpose()?;
        for (d, &days) in scenarios.days.iter().enumerate() {
            // Where nothing moves, the profit is exactly zero.
            let moves = scenarios.spots.iter().enumerate();
            let moves = moves.filter(|(_, size)| **size != 0.0 || shift != 0.0 || days != 0.0);
            let spots: Vec<_> = moves.clone().map(|(_, size)| moved(*size)).collect();
            let (option, elapsed) =
                (shifted.as_ref().unwrap_or(option), days / option.days_per_year);
            let later = values_later(contract, option, elapsed, &spots, &mut missed)?;
            for ((s, _), value) in moves.zip(later) {
                values[scenarios.place(s, v, d)] = value;
            }
        }
    }
    let missed = missed
        .map(|warning| Warning { detail: format!("In a scenario: {}", warning.detail), ..warning });
    Ok((values, missed))
}

/// The values `elapsed` years after the share moves to each of `spots`.
fn values_later(
    contract: &Contract,
    option: &Valuation,
    elapsed: f64,
    spots: &[f64],
    missed: &mut Option<Warning>,
) -> Result<Vec<f64>, Error> {
    let problem = &option.problem;
    let horizon = if elapsed > 0.0 { elapsed + SAME_TIME } else { 0.0 };
    let passed = &problem.dates[..problem.dates.partition_point(|date| date.time <= horizon)];
    let range = Input::Spot.range();
    let ex_dividend =
        spots.iter().map(|&spot| passed.iter().fold(spot, |spot, date| date.ex(spot)));
    let ex_dividend: Vec<_> =
        ex_dividend.map(|s| s.max(*range.start()).min(*range.end())).collect();
    let mut values = match ex_dividend.get(spots.len() / 2) {
        Some(&middle) if problem.expiry > horizon => {
            let elapsed = passed.last().map_or(elapsed, |date| date.time.max(elapsed));
            let later = (elapsed > 0.0).then(|| variant(option, problem.advanced(elapsed, middle)));
            let answer = later.transpose()?.as_ref().unwrap_or(option).prices_at(&ex_dividend)?;
            let mut warnings = answer.warnings.into_iter();
            *missed = missed.take().or(warnings.find(|w| w.kind == WarningKind::AccuracyNotMet));
            answer.value
        }
        _ => ex_dividend.iter().map(|&spot| payoff(contract, spot)).collect(),
    };
    if problem.is_call() && problem.is_american() && !passed.is_empty() {
        // The share is highest before the first drop, so that is where exercise pays most.
        for (value, &spot) in values.iter_mut().zip(spots) {
            *value = value.max(payoff(contract, spot));
        }
    }
    Ok(values)
}

/// The same option at another time. It keeps a method that the caller chose, if that still applies.
pub(super) fn variant<'a>(
    option: &Valuation<'a>,
    problem: Problem,
) -> Result<Valuation<'a>, Error> {
    let chosen = (!option.automatic).then(|| option.method.checked(&problem).ok()).flatten();
    let method = chosen.map_or_else(|| Method::automatic(&problem), Ok)?;
    let settings = option.settings.clone();
    let automatic = chosen.is_none();
    Ok(Valuation { problem, method, automatic, settings, warnings: Vec::new(), ..*option })
}

/// Adds `shift` to the volatility, or to each node of its curve. Where that would make total
/// variance fall, it stays level.
fn volatility_shifted(market: &Market, shift: f64) -> Result<Market, Error> {
    let shifted =
        |volatility: f64| (volatility + shift).max(0.0).min(*Input::Volatility.range().end());
    let nodes = market.term_structures.as_ref().and_then(|given| given.volatility.clone());
    let Some(mut nodes) = nodes else {
        return market.to_builder().volatility(shifted(market.volatility)).build();
    };
    nodes.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut variance = 0.0_f64;
    for (time, volatility) in &mut nodes {
        *volatility = shifted(*volatility).max((variance / *time).sqrt());
        variance = *volatility * *volatility * *time;
    }
    market.to_builder().volatility_curve(nodes).build()
}
