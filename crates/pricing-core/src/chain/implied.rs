//! The volatilities of a quote's bid, mid and ask.

use super::Quote;
use super::bands::Band;
use super::expiry::{ExpiryMarket, if_any};
use crate::analytics::implied_volatility_near;
use crate::{Error, FaultKind, OptionType, Pricer, Style, Valuation};

/// A single price in place of a bid and an ask stands for this range of variance on each side,
/// which is about one part in a hundred of the volatility.
pub(super) const LOCKED_WIDTH: f64 = 0.02;
/// The rounding of a price, as a fraction of the spot.
const ROUNDING: f64 = 1e-9;

/// What exercise pays with the share at `spot`, or 0.
pub(super) fn payoff(quote: &Quote, spot: f64) -> f64 {
    let call = spot - quote.contract.strike();
    if quote.contract.option_type() == OptionType::Call { call } else { -call }.max(0.0)
}

/// Whether a quote is crossed, or offers an American option for less than exercise pays.
pub(super) fn is_plainly_stale(quote: &Quote, spot: f64) -> bool {
    let (bid, Some(ask)) = sides(quote) else { return false };
    let least = if quote.contract.style() == Style::American { payoff(quote, spot) } else { 0.0 };
    bid.is_some_and(|bid| bid > ask) || ask < least - ROUNDING * spot
}

/// The bid, if it is above zero, and the ask, unless both are zero, which is how vendors show no market.
pub(super) fn sides(quote: &Quote) -> (Option<f64>, Option<f64>) {
    let bid = quote.bid.filter(|&bid| bid > 0.0);
    (bid, quote.ask.filter(|&ask| ask > 0.0 || bid.is_some()))
}

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Implied {
    pub bid: Option<f64>,
    pub mid: Option<f64>,
    pub ask: Option<f64>,
    /// Whether no volatility comes near it: its ask is below the least price by more than the
    /// forward's error explains, or its bid is above the greatest.
    pub stale: bool,
}

impl Implied {
    /// The bid's and the ask's volatilities.
    pub fn edges(
        pricer: &Pricer,
        expiry: &ExpiryMarket,
        forward_error: f64,
        quote: &Quote,
    ) -> Result<Self, Error> {
        let market = expiry.at(0.0)?;
        let Some(option) = if_any(pricer.prepare(&quote.contract, &market))? else {
            return Ok(Self::default());
        };
        Self::of(&option, expiry, forward_error, quote, false, |_| Ok(None))
    }

    /// `shortcut` may give the volatility of a price, which is otherwise sought.
    pub fn of(
        option: &Valuation,
        expiry: &ExpiryMarket,
        forward_error: f64,
        quote: &Quote,
        with_mid: bool,
        mut shortcut: impl FnMut(f64) -> Result<Option<f64>, Error>,
    ) -> Result<Self, Error> {
        let ((bid, ask), mut near) = (sides(quote), None);
        let mut least = expiry.least_price(&quote.contract)?;
        let mut stale = ask.is_some_and(|ask| least - ask > forward_error);
        let mut imply = |price: Option<f64>| {
            let Some(price) = price.filter(|&price| price > least.max(0.0)) else {
                return Ok(None);
            };
            let quick = shortcut(price)?;
            let implied = quick.map_or_else(|| implied_volatility_near(option, price, near), Ok);
            match implied.as_ref().err().and_then(|error| error.faults().first()) {
                Some(fault) if fault.kind == FaultKind::PriceBelowMinimum => {
                    least = fault.bound.unwrap_or(price);
                    stale |= Some(price) == ask && least - price > forward_error;
                }
                Some(fault) => {
                    stale |= Some(price) == bid && fault.kind == FaultKind::PriceAboveMaximum
                }
                None => near = implied.as_ref().ok().map(|&volatility| (price, volatility)),
            }
            if_any(implied)
        };
        let at_ask = imply(ask)?;
        let (at_mid, at_bid) = match bid == ask {
            true => (at_ask, at_ask),
            false => {
                let middle = ask.filter(|_| with_mid).map(|ask| 0.5 * (bid.unwrap_or(0.0) + ask));
                (imply(middle)?, imply(bid)?)
            }
        };
        Ok(Self { bid: at_bid, mid: at_mid, ask: at_ask, stale })
    }

    /// The band of the quote at this place, if it is sound and has an edge.
    pub fn band(
        &self,
        place: usize,
        quote: &Quote,
        expiry: &ExpiryMarket,
    ) -> Result<Option<Band>, Error> {
        let k = expiry.log_moneyness(quote.contract.strike());
        let widening = if quote.bid == quote.ask { LOCKED_WIDTH } else { 0.0 };
        let edge = |volatility: Option<f64>, factor: f64| {
            let variance = volatility.map(|sigma| expiry.variance(k, sigma)).transpose()?;
            Ok::<_, Error>(variance.map(|w| factor * w).filter(|&w| w > 0.0))
        };
        let (low, high) = (edge(self.bid, 1.0 - widening)?, edge(self.ask, 1.0 + widening)?);
        let band = Band { quote: place, option_type: quote.contract.option_type(), k, low, high };
        Ok((!self.stale && low.or(high).is_some()).then_some(band))
    }
}
