//! What to do with a position by the next cut-off.

use super::decision::{Daily, ExDateOutlook, ROUNDING};
use crate::keyword::keywords;
use crate::problem::Problem;
use crate::{Error, FaultKind, TradingDays, Valuation};

/// A lone mark may be out by this fraction of the spot, each way.
const MARK_ERROR: f64 = 0.001;

keywords! {
    /// What to do with a position.
    #[non_exhaustive]
    pub enum Action {
        /// Nothing today.
        Hold = "hold",
        /// Exercise it by the cut-off.
        Exercise = "exercise",
        /// It should not be held past the cut-off, and the bid pays more than exercise.
        Sell = "sell",
        /// It is short, and its holder should exercise by the cut-off.
        ExpectAssignment = "expect_assignment",
    }
}

/// The market price from which an option's volatility was implied, per share.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Mark {
    /// One price.
    Price(f64),
    /// The middle of these two.
    Quote {
        /// What it can be sold for.
        bid: f64,
        /// What it can be bought for.
        ask: f64,
    },
}

/// How an option is held. The default is long, with no quote.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Holding {
    /// Whether someone else holds it.
    pub short: bool,
    /// What it can be sold for, per share.
    pub bid: Option<f64>,
    /// Only if it is the source of the volatility.
    pub mark: Option<Mark>,
}

/// What to do by the next cut-off.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Advice {
    /// What to do.
    pub action: Action,
    /// That cut-off, in years from valuation. It has passed on the evening of expiry.
    pub cut_off: f64,
    /// What the holder gains per share by acting, over holding to the next cut-off and then acting
    /// as well as can be. It is 0 for [`Action::Hold`].
    pub gain: f64,
    /// Whether that cut-off is the option's last.
    pub at_expiry: bool,
    /// For an American call with an ex-date to come.
    pub next_ex_date: Option<ExDateOutlook>,
}

/// The action on a position in this option, from the decision of [`decide`](super::decide).
///
/// A few cents over parity imply a huge volatility. So with a [`Holding::mark`] the holder also acts
/// if that gains more at the low end of the mark than it loses at the high end. The gain and the
/// outlook are then those of the low end.
///
/// # Errors
/// Those of [`decide`](super::decide).
pub fn advise(
    option: &Valuation,
    calendar: &TradingDays,
    holding: Holding,
) -> Result<Advice, Error> {
    let daily = Daily::new(option, &option.problem, calendar)?;
    // The high end loses at least what the mark does, and the low end gains at most this.
    let doubt = holding.mark.map_or(0.0, |_| daily.greatest_gain().max(0.0));
    let gain = daily.gain_above(-doubt)?;
    if let (Some(mark), Some(..=0.0)) = (holding.mark, gain)
        && let Some((low_end, gain)) = by_the_ends(option, calendar, mark, doubt)?
    {
        return advice(&Daily::new(option, &low_end, calendar)?, Some(gain), holding);
    }
    advice(&daily, gain.filter(|&gain| gain > ROUNDING * daily.scale()), holding)
}

fn advice(daily: &Daily, gain: Option<f64>, holding: Holding) -> Result<Advice, Error> {
    let over_payoff = holding.bid.map_or(0.0, |bid| bid - daily.payoff());
    let sells = over_payoff > ROUNDING * daily.scale() && !daily.expires_today();
    let (action, gain) = match gain {
        None => (Action::Hold, 0.0),
        Some(gain) if holding.short => (Action::ExpectAssignment, gain),
        Some(gain) if sells => (Action::Sell, gain + over_payoff),
        Some(gain) => (Action::Exercise, gain),
    };
    let (cut_off, at_expiry) = (daily.cut_off(), daily.expires_today());
    Ok(Advice { action, cut_off, gain, at_expiry, next_ex_date: daily.next_ex_date()? })
}

/// The option at the mark's low end and its gain there, if that beats the loss at the high end.
fn by_the_ends(
    option: &Valuation,
    calendar: &TradingDays,
    mark: Mark,
    greatest_gain: f64,
) -> Result<Option<(Problem, f64)>, Error> {
    let error = MARK_ERROR * option.problem.spot;
    let (low, high) = match mark {
        Mark::Price(price) => (price - error, price + error),
        Mark::Quote { bid, ask } => (bid, ask),
    };
    let Some(high_end) = at_price(option, high)? else { return Ok(None) };
    let at_high = Daily::new(option, &high_end, calendar)?.gain_above(-greatest_gain)?;
    let (Some(at_high), Some(low_end)) = (at_high, at_price(option, low)?) else { return Ok(None) };
    let at_low = Daily::new(option, &low_end, calendar)?.gain_above((-at_high).max(0.0))?;
    Ok(at_low.map(|gain| (low_end, gain)))
}

/// The option at the least volatility that gives `price` or more. `None` if there is none.
fn at_price(option: &Valuation, price: f64) -> Result<Option<Problem>, Error> {
    let volatility = match option.implied_volatility(price.max(0.0)) {
        Ok(implied) => implied.value.volatility,
        Err(error) => match error.faults().first().map(|fault| fault.kind) {
            Some(FaultKind::PriceBelowMinimum | FaultKind::VolatilityNotUnique) => 0.0,
            Some(FaultKind::PriceAboveMaximum) => return Ok(None),
            _ => return Err(error),
        },
    };
    Ok(Some(option.problem.with_volatility(volatility)))
}
