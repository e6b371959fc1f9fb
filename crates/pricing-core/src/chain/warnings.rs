//! What the fitted forwards say about the inputs, and how well the fit went.

use super::parity::{Parity, accepted};
use super::statistics::{Estimate, median};
use super::{ExpiryFit, Fit, Status};
use crate::inputs::Payment;
use crate::{Market, Warning, WarningKind};

/// A departure counts if it is this many standard errors.
const SIGNIFICANT: f64 = 4.0;
/// A step in the forwards counts if it is this fraction of the share, which is more than settlement
/// lags cause, plus what the borrow cost may drift over its time: this much a year, and this share
/// of the cost itself.
const LEAST_STEP: f64 = 7e-4;
const DRIFT: f64 = 0.004;
const RELATIVE_DRIFT: f64 = 0.75;
/// The intervals on each side whose borrow cost a step is measured against.
const NEIGHBOURS: usize = 3;
/// The most steps that are reported.
const MAX_STEPS: usize = 4;
/// Within this many years, borrow costs explain little of the distance from spot to forward.
const SOON: f64 = 0.05;
/// A spot this far from the one that the first forwards imply, as a fraction, is reported.
const SPOT_TOLERANCE: f64 = 1e-3;
/// Listed markets fund at less than this above government rates.
const USUAL_FUNDING: f64 = 0.015;
/// Sound chains have less than this share of stale quotes, and of others outside the fit.
const USUAL_MISSES: f64 = 0.1;

/// The borrow cost to an expiry times its time, which is what it takes off the log of the forward.
#[derive(Clone, Copy)]
struct Shortfall {
    time: f64,
    amount: Estimate,
}

pub(super) fn warnings(fit: &Fit, times: &[f64], parities: &[Option<Parity>]) -> Vec<Warning> {
    let known = times.iter().zip(parities).filter_map(|(&time, parity)| {
        let Estimate { value, error } = parity.as_ref().filter(|p| p.pairs() > 1)?.borrow;
        Some(Shortfall { time, amount: Estimate { value: value * time, error: error * time } })
    });
    let known: Vec<_> = known.collect();
    let mut warnings = dividend_steps(&fit.market, &known);
    warnings.extend(spot_mismatch(&fit.market, &known));
    if fit.funding_spread > USUAL_FUNDING {
        let detail = format!(
            "The forwards need a rate {:.2}% above the one given, which is more than funding \
             usually costs. Check the rate, and that the dividends and the yield are not too high.",
            100.0 * fit.funding_spread
        );
        warnings.push(Warning::new(WarningKind::RateMismatch, detail));
    }
    warnings.extend(poor_fit(fit));
    warnings
}

/// A dividend that is missing or wrong makes the shortfall jump from one expiry to the next.
fn dividend_steps(market: &Market, known: &[Shortfall]) -> Vec<Warning> {
    let rise = |[from, to]: &[Shortfall; 2]| to.amount.value - from.amount.value;
    let length = |[from, to]: &[Shortfall; 2]| to.time - from.time;
    let intervals: Vec<_> = known.array_windows().collect();
    let steps = intervals.iter().enumerate().filter_map(|(place, &interval @ [from, to])| {
        let near = place.saturating_sub(NEIGHBOURS)..intervals.len().min(place + NEIGHBOURS + 1);
        let others = near.filter(|&other| other != place).map(|other| intervals[other]);
        let borrow = median(others.map(|other| rise(other) / length(other))).unwrap_or(0.0);
        let step = rise(interval) - borrow * length(interval);
        let drift = (DRIFT + RELATIVE_DRIFT * borrow.abs()) * length(interval);
        let noise = SIGNIFICANT * from.amount.error.hypot(to.amount.error);
        let given = given_between(market, from.time, to.time);
        let explained = step.abs() <= noise.max(LEAST_STEP + drift) || (step < 0.0 && given == 0.0);
        (!explained).then(|| dividend_step([from.time, to.time], step * market.spot, given))
    });
    steps.take(MAX_STEPS).collect()
}

fn given_between(market: &Market, from: f64, to: f64) -> f64 {
    let between = market.dividends.iter().filter(|each| from < each.ex_date && each.ex_date <= to);
    let amounts = between.map(|dividend| match dividend.payment {
        Payment::Cash(amount) => amount,
        Payment::Proportion(share) => share * market.spot,
    });
    amounts.sum()
}

fn dividend_step([from, to]: [f64; 2], step: f64, given: f64) -> Warning {
    let when = format!("Between the expiries at {from:.4} and {to:.4} years");
    if given == 0.0 {
        let detail = format!(
            "{when} the forward drops by about {step:.2}, but no dividend is given. The fit counts \
             the drop as a borrow cost, so its advice on exercise may be wrong."
        );
        return Warning::new(WarningKind::DividendMissing, detail);
    }
    let detail = format!(
        "{when} the forwards point to dividends of about {:.2}, but {given:.2} is given. Check the \
         amount and the ex-date.",
        (given + step).max(0.0)
    );
    Warning::new(WarningKind::DividendMismatch, detail)
}

/// A spot from another moment than the quotes moves all the forwards alike.
fn spot_mismatch(market: &Market, known: &[Shortfall]) -> Option<Warning> {
    let first = known.first().filter(|first| first.time < SOON)?;
    let (last, Estimate { value, error }) = (known.last()?, first.amount);
    let later = known.iter().find(|later| later.time > first.time + SOON).unwrap_or(last);
    let borrow = (later.amount.value - value) / (later.time - first.time);
    let expected = if borrow.is_finite() { borrow } else { accepted(value / first.time) };
    let offset = value - expected * first.time;
    let doubt =
        SPOT_TOLERANCE + SIGNIFICANT * error + RELATIVE_DRIFT * (expected * first.time).abs();
    (offset.abs() > doubt).then(|| {
        let detail = format!(
            "The first forward points to a spot of about {:.2}, but {} is given. Check that the \
             spot is from the same moment as the quotes, and any dividend before the first expiry.",
            market.spot * (-offset).exp(),
            market.spot
        );
        Warning::new(WarningKind::SpotMismatch, detail)
    })
}

fn poor_fit(fit: &Fit) -> Option<Warning> {
    let stale = fit.quotes.iter().flatten().filter(|quote| quote.status == Status::Stale).count();
    let sum = |count: fn(&ExpiryFit) -> usize| fit.expiries.iter().map(count).sum::<usize>();
    let (used, outside) = (sum(|each| each.quotes), sum(|each| each.quotes - each.inside));
    (stale.max(outside) as f64 > USUAL_MISSES * (used + stale) as f64).then(|| {
        let detail = format!(
            "{stale} quotes are stale, and the fit is outside the bid and ask of {outside} of the \
             {used} that it used. Check the spot, the valuation time, the dividends and the style."
        );
        Warning::new(WarningKind::PoorFit, detail)
    })
}
