//! Whether to exercise an option, by when, and what is at stake.

use super::revalue::variant;
use crate::keyword::keywords;
use crate::{Contract, Error, OptionType, Style, Valuation};

/// A price this near the payoff, as a fraction of max(spot, strike), has no time value.
const ROUNDING: f64 = 1e-12;

keywords! {
    /// What to do with a position.
    #[non_exhaustive]
    pub enum Action {
        /// Nothing.
        Hold = "hold",
        /// Exercise it: now, or before the next ex-date if the share is still at today's spot.
        Exercise = "exercise",
        /// It should be exercised, but the bid pays more.
        Sell = "sell",
        /// It is short, and its holder should exercise.
        ExpectAssignment = "expect_assignment",
    }
}

/// An action other than [`Action::Hold`].
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Advice {
    /// What to do.
    pub action: Action,
    /// The deadline, in years from valuation: 0, or the next ex-date.
    pub deadline: f64,
    /// What the holder gains by acting: across the ex-date, or else over one day. It is per share
    /// for a quote, and in money for a position.
    pub gain: f64,
    /// Whether it is a call that should not be held through the next ex-date.
    pub before_ex_date: bool,
}

/// What exercise pays with the share at `spot`, or 0.
pub(crate) fn payoff(contract: &Contract, spot: f64) -> f64 {
    let call = spot - contract.strike();
    if contract.option_type() == OptionType::Call { call } else { -call }.max(0.0)
}

impl Advice {
    /// For the holder of an option that is worth `price`, and can be sold at `bid`.
    pub(crate) fn for_holder(
        option: &Valuation,
        price: f64,
        bid: Option<f64>,
    ) -> Result<Option<Self>, Error> {
        let problem = &option.problem;
        let intrinsic = problem.intrinsic();
        if intrinsic == 0.0 || problem.style != Style::American {
            return Ok(None);
        }
        let day = problem.expiry.min(option.days_per_year.recip());
        let ex_date = across_ex_date(option)?;
        // A day's wait earns the interest on the strike and loses the yield, or for a put the
        // reverse. At expiry it loses everything.
        let interest = problem.strike * (1.0 - problem.curve.discount(day));
        let forgone = problem.spot * (1.0 - problem.yield_discount(0.0, day));
        let over_a_day = if day > 0.0 { problem.sign() * (forgone - interest) } else { intrinsic };
        let now = price <= intrinsic + ROUNDING * problem.scale() && over_a_day > 0.0;
        let (deadline, gain) = match ex_date {
            Some((time, gain)) if !now || time <= day => (time, gain),
            _ if now => (0.0, over_a_day),
            _ => return Ok(None),
        };
        let above_payoff = bid.map_or(0.0, |bid| bid - intrinsic);
        let (action, gain) = match above_payoff > ROUNDING * problem.scale() {
            true => (Action::Sell, gain + above_payoff),
            false => (Action::Exercise, gain),
        };
        Ok(Some(Self { action, deadline, gain, before_ex_date: ex_date.is_some() }))
    }
}

/// The time of a call's next ex-date and the gain from exercise just before it, if there is a gain.
fn across_ex_date(option: &Valuation) -> Result<Option<(f64, f64)>, Error> {
    let problem = &option.problem;
    let Some(date) = problem.dates.first().filter(|_| problem.is_call()) else { return Ok(None) };
    let after = problem.after_drop(date, date.ex(problem.spot));
    let held = match after.spot > after.escrow {
        true => variant(option, after)?.price()?.value,
        false => after.intrinsic(),
    };
    let gain = problem.intrinsic() - held;
    Ok((gain > ROUNDING * problem.scale()).then_some((date.time, gain)))
}
