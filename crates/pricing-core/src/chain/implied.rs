//! The volatilities of a quote's bid, mid and ask, and the band of Black variance between them.

use super::Quote;
use super::bands::Band;
use super::expiry::{ExpiryMarket, if_any};
use crate::analytics::implied_volatility_near;
use crate::{Error, FaultKind, Pricer, Style};

/// A single price in place of a bid and an ask stands for this range of variance on each side,
/// which is about one part in a hundred of the volatility.
const LOCKED_WIDTH: f64 = 0.02;
/// The rounding of a price, as a fraction of the spot.
const ROUNDING: f64 = 1e-9;

/// Whether a quote is crossed, or offers an American option for less than exercise pays.
pub(super) fn is_plainly_stale(quote: &Quote, spot: f64) -> bool {
    let Some(ask) = offer(quote) else { return false };
    let american = quote.contract.style() == Style::American;
    let least = if american { crate::portfolio::payoff(&quote.contract, spot) } else { 0.0 };
    quote.bid.is_some_and(|bid| bid > ask) || ask < least - ROUNDING * spot
}

/// The ask, unless it and the bid are both zero, which is how vendors show no market.
fn offer(quote: &Quote) -> Option<f64> {
    quote.ask.filter(|&ask| ask > 0.0 || quote.bid.is_some_and(|bid| bid > 0.0))
}

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Implied {
    pub bid: Option<f64>,
    pub mid: Option<f64>,
    pub ask: Option<f64>,
    /// At first, whether the quote is plainly stale or no volatility comes near it: its ask is
    /// below the least price by more than the forward's error explains, or its bid is above the
    /// greatest. The smile's fit then finds more.
    pub stale: bool,
    variances: [Option<f64>; 2],
}

impl Implied {
    pub fn new(
        pricer: &Pricer,
        expiry: &ExpiryMarket,
        forward_error: f64,
        quote: &Quote,
    ) -> Result<Self, Error> {
        let (bid, ask) = (quote.bid.filter(|&bid| bid > 0.0), offer(quote));
        if bid.is_none() && ask.is_none() {
            return Ok(Self::default());
        }
        let market = expiry.at(0.0)?;
        let Some(option) = if_any(pricer.prepare(&quote.contract, &market))? else {
            return Ok(Self::default());
        };
        let mut stale = is_plainly_stale(quote, market.spot);
        let mut imply = |price: Option<f64>, near, is_bid: bool, is_ask: bool| {
            let Some(price) = price.filter(|&price| price > 0.0) else { return Ok(None) };
            let implied = implied_volatility_near(&option, price, near);
            if let Some(fault) = implied.as_ref().err().and_then(|error| error.faults().first()) {
                let below = fault.bound.is_some_and(|least| least - price > forward_error);
                stale |= is_ask && below && fault.kind == FaultKind::PriceBelowMinimum;
                stale |= is_bid && fault.kind == FaultKind::PriceAboveMaximum;
            }
            if_any(implied)
        };
        let locked = bid == ask;
        let middle = ask.map(|ask| 0.5 * (bid.unwrap_or(0.0) + ask));
        let mid = imply(middle, None, locked, locked)?;
        let (bid, ask) = match locked {
            true => (mid, mid),
            false => (
                imply(bid, middle.zip(mid), true, false)?,
                imply(ask, middle.zip(mid), false, true)?,
            ),
        };
        let k = expiry.log_moneyness(quote.contract.strike());
        let widening = if locked { LOCKED_WIDTH } else { 0.0 };
        let variance = |volatility: Option<f64>, factor: f64| {
            volatility.map(|sigma| Ok::<_, Error>(factor * expiry.variance(k, sigma)?)).transpose()
        };
        let variances = [variance(bid, 1.0 - widening)?, variance(ask, 1.0 + widening)?];
        Ok(Self { bid, mid, ask, stale, variances })
    }

    /// The band of the quote at this place in its expiry, if it is sound and has an edge.
    pub fn band(&self, place: usize, quote: &Quote, expiry: &ExpiryMarket) -> Option<Band> {
        let [low, high] = self.variances.map(|edge| edge.filter(|&variance| variance > 0.0));
        let k = expiry.log_moneyness(quote.contract.strike());
        let band = Band { quote: place, option_type: quote.contract.option_type(), k, low, high };
        (!self.stale && low.or(high).is_some()).then_some(band)
    }
}
