//! One quote on the fitted surface: its price, Greeks, volatilities, status and advice.

use super::expiry::ExpiryMarket;
use super::implied::Implied;
use super::nearby::Nearby;
use super::quotes::PRICE_ROUNDING;
use super::slice::Slice;
use super::{Quote, QuoteFit, Status};
use crate::advice::{Holding, advise};
use crate::analytics::quoted_greeks;
use crate::solution::Quantities;
use crate::{Error, Market, Pricer, TradingDays, WarningKind};

/// What the quotes of one expiry are priced with.
pub(super) struct Pricing<'a> {
    pub pricer: &'a Pricer,
    /// On the surface.
    pub market: &'a Market,
    pub calendar: Option<&'a TradingDays>,
    pub expiry: &'a ExpiryMarket<'a>,
    pub forward_error: f64,
    pub slice: &'a Slice,
}

/// Whether a price is within the bid and the ask.
pub(super) fn is_inside(quote: &Quote, price: f64, spot: f64) -> bool {
    let edge = PRICE_ROUNDING * spot;
    quote.bid.is_none_or(|bid| price >= bid - edge)
        && quote.ask.is_none_or(|ask| price <= ask + edge)
}

impl Pricing<'_> {
    /// `place` is the quote's among the sorted ones.
    pub fn price(&self, place: usize, quote: &Quote) -> Result<QuoteFit, Error> {
        let option = self.pricer.prepare(&quote.contract, self.market)?;
        let answer = quoted_greeks(&option, Quantities::default())?;
        let (greeks, mut warnings) = (answer.value, answer.warnings);
        warnings.retain(|warning| warning.kind == WarningKind::AccuracyNotMet);
        let mut nearby = Nearby::new(&option, self.expiry, quote, &greeks);
        let shortcut = |price| nearby.as_mut().map_or(Ok(None), |nearby| nearby.volatility(price));
        let implied = Implied::of(&option, self.expiry, self.forward_error, quote, true, shortcut)?;

        let mut stale = self.slice.stale.contains(&place);
        let left_out = self.slice.left_out.binary_search(&place).is_ok();
        if left_out && !is_inside(quote, greeks.price, self.market.spot) {
            let band = implied.band(place, quote, self.expiry)?;
            stale = implied.stale || band.is_some_and(|band| self.slice.is_arbitraged_by(band));
        }
        let status = match (quote.bid, quote.ask) {
            _ if stale => Status::Stale,
            (None, None) => Status::Unquoted,
            (Some(bid), _) if bid > 0.0 => Status::Used,
            _ => Status::NoBid,
        };
        // Nobody can sell at a stale bid.
        let holding = Holding { bid: quote.bid.filter(|_| !stale), ..Holding::default() };
        Ok(QuoteFit {
            status,
            expiry: 0,
            bid_volatility: implied.bid,
            mid_volatility: implied.mid,
            ask_volatility: implied.ask,
            volatility: option.volatility(),
            price: greeks.price,
            delta: greeks.delta,
            gamma: greeks.gamma,
            vega: greeks.vega,
            theta: greeks.theta,
            advice: self.calendar.map(|days| advise(&option, days, holding)).transpose()?,
            warnings,
        })
    }
}
