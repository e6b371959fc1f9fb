//! What the fitted forwards say about the inputs, and how well the fit went.

use super::forwards::Forwards;
use super::parity::accepted;
use super::shortfall::{Step, dividends_between};
use super::slice::Slice;
use super::{ExpiryFit, Fit};
use crate::{Market, Warning, WarningKind};

/// The most steps in the forwards that are reported.
const MAX_STEPS: usize = 4;
/// A spot this far from the quotes', as a fraction, is reported.
const SPOT_TOLERANCE: f64 = 1e-3;
/// Listed markets fund at less than this above government rates.
const USUAL_FUNDING: f64 = 0.015;
/// A share that costs more than this to borrow is hard to borrow.
const HARD_TO_BORROW: f64 = 0.05;
/// Sound chains have less than this share of stale quotes, and of others outside the fit.
const USUAL_MISSES: f64 = 0.1;
/// One expiry has fewer quotes, so its share can be larger by chance.
const EXPIRY_MISSES: f64 = 1.0 / 3.0;

/// `events` are the times of those whose moves were sought, and `stale` counts the stale quotes.
pub(super) fn of_chain(
    fit: &Fit,
    forwards: &Forwards,
    events: &[f64],
    stale: usize,
) -> Vec<Warning> {
    let steps = forwards.steps.iter().take(MAX_STEPS);
    let mut warnings: Vec<_> = steps.map(|step| dividend_step(&fit.market, step)).collect();
    if warnings.is_empty() {
        warnings.extend(unconfirmed_fee(forwards));
    }
    if fit.spot_offset.abs() > SPOT_TOLERANCE * fit.market.spot {
        let detail = format!(
            "The quotes point to a spot {:.4} from the one given, and the fit uses theirs. Check \
             that the spot is from the same moment, and any dividend before the first expiry.",
            fit.spot_offset
        );
        warnings.push(Warning::new(WarningKind::SpotMismatch, detail));
    }
    if fit.funding_spread > USUAL_FUNDING {
        let detail = format!(
            "The forwards need a rate {:.2}% above the one given, which is more than funding \
             usually costs. Check the rate, and that the dividends and the yield are not too high.",
            100.0 * fit.funding_spread
        );
        warnings.push(Warning::new(WarningKind::RateMismatch, detail));
    }
    let mut unknown =
        events.iter().zip(&fit.implied_moves).filter(|(time, size)| **time > 0.0 && size.is_none());
    warnings.extend(unknown.next().map(|(time, _)| {
        let detail = format!(
            "The quotes do not imply a move for the event at {time:.4} years, so it has none. That \
             needs an expiry after it, and two expiries with no such event between them."
        );
        Warning::new(WarningKind::EventNotImplied, detail)
    }));
    warnings.extend(poor_fit(fit, stale));
    warnings
}

/// `borrow` is the flat cost that the quotes ask for.
pub(super) fn of_expiry(slice: &Slice, borrow: f64) -> Vec<Warning> {
    let ((quotes, inside), mut warnings) = (slice.counts(), Vec::new());
    if slice.smile.is_none() && !slice.is_empty() {
        let detail = "No smile could be fitted to this expiry's quotes, so its smile and its forward come from its neighbours.";
        warnings.push(Warning::new(WarningKind::PoorFit, detail));
    } else if (quotes - inside) as f64 > (EXPIRY_MISSES * quotes as f64).max(1.0) {
        let detail = format!(
            "This expiry's smile is outside the bid and ask of {} of the {quotes} quotes that it was fitted to.",
            quotes - inside
        );
        warnings.push(Warning::new(WarningKind::PoorFit, detail));
    }
    if accepted(borrow) != borrow {
        let detail = format!(
            "This expiry's forward needs a borrow cost of {:.0}%, and has the limit of {:.0}%. So it \
             is not the quotes' forward. Check the spot and the dividends.",
            100.0 * borrow,
            100.0 * accepted(borrow)
        );
        warnings.push(Warning::new(WarningKind::BorrowAtLimit, detail));
    }
    warnings
}

fn dividend_step(market: &Market, &Step { from, to, size }: &Step) -> Warning {
    let (step, given) = (size * market.spot, dividends_between(market, from, to));
    let when = format!("Between {from:.4} and {to:.4} years");
    if given == 0.0 {
        let detail = format!(
            "{when} the forward drops by about {step:.2}, but no dividend is given. The prices \
             count the drop as a borrow cost, and no call is told to exercise for it."
        );
        return Warning::new(WarningKind::DividendMissing, detail);
    }
    let detail = format!(
        "{when} the forwards point to dividends of about {:.2}, but {given:.2} is given. No call is \
         told to exercise for it. Check the amount and the ex-date.",
        (given + step).max(0.0)
    );
    Warning::new(WarningKind::DividendMismatch, detail)
}

/// Dividends that come as often as the expiries leave no step, and look like a steady fee.
fn unconfirmed_fee(forwards: &Forwards) -> Option<Warning> {
    let shown = forwards.shortfalls.iter().rfind(|each| forwards.shows_a_fee(&each.settlement));
    let fee = forwards.fees.at(shown?.settlement.expiry)?.value;
    (fee > HARD_TO_BORROW && !forwards.shows_a_fee_soon()).then(|| {
        let detail = format!(
            "The later forwards need a borrow cost of {:.1}%, which the nearest do not confirm. \
             Check that no dividends are missing. No call is told to exercise for it.",
            100.0 * fee
        );
        Warning::new(WarningKind::BorrowUnconfirmed, detail)
    })
}

fn poor_fit(fit: &Fit, stale: usize) -> Option<Warning> {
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
