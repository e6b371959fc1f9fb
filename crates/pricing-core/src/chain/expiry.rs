//! One expiry's market, and the passage between its volatilities and Black's total variance.
//!
//! The conditions for no arbitrage hold for European prices, so the smile is fitted in the Black
//! variance of those. Under the spot dividend model, or with events, that is not σ²T. Both ways go
//! through the price of the European call, so that this very price has no arbitrage.

use super::black;
use crate::analytics::implied_volatility_near;
use crate::{Contract, Error, Fault, FaultKind, Input, Market, OptionType, Pricer, Style};

/// Beyond this many deviations from the forward a time value is lost in the methods' error. There
/// volatility and variance keep the relation that they have at this distance.
const LAST_DEVIATION: f64 = 4.0;

/// `None` where the inputs give no result, which is no failure of the chain.
pub(super) fn if_any<T>(result: Result<T, Error>) -> Result<Option<T>, Error> {
    match result {
        Err(Error::Cancelled) => Err(Error::Cancelled),
        other => Ok(other.ok()),
    }
}

pub(super) struct ExpiryMarket<'a> {
    pricer: &'a Pricer,
    /// Without this expiry's borrow cost.
    market: &'a Market,
    pub time: f64,
    pub borrow: f64,
    pub discount: f64,
    pub forward: f64,
}

impl<'a> ExpiryMarket<'a> {
    pub fn new(
        pricer: &'a Pricer,
        market: &'a Market,
        time: f64,
        borrow: f64,
    ) -> Result<Self, Error> {
        let discount = market.curve.discount(time);
        let mut expiry = Self { pricer, market, time, borrow, discount, forward: 0.0 };
        // Without volatility, a call with the least strike is the forward less that strike.
        let least = *Input::Strike.range().start();
        let call = pricer.price(&expiry.european_call(least)?, &expiry.at(0.0)?)?.value;
        if call <= 0.0 {
            let detail = format!(
                "The dividends up to {time} years are worth more than the share, which leaves no \
                 forward. Check their units."
            );
            return Err(Fault::new(FaultKind::DividendsExceedSpot, Input::Dividends, detail).into());
        }
        expiry.forward = call / discount + least;
        Ok(expiry)
    }

    /// The market at this expiry's borrow cost and a flat volatility.
    pub fn at(&self, volatility: f64) -> Result<Market, Error> {
        self.market.to_builder().borrow(self.borrow).volatility(volatility).build()
    }

    pub fn log_moneyness(&self, strike: f64) -> f64 {
        (strike / self.forward).ln()
    }

    /// The Black variance of the European option that has this volatility.
    pub fn variance(&self, k: f64, volatility: f64) -> Result<f64, Error> {
        let plain = volatility * volatility * self.time;
        let k = within_reach(k, plain);
        let call = self
            .european_call(self.forward * k.exp())
            .and_then(|call| self.pricer.price(&call, &self.at(volatility)?));
        let variance = if_any(call)?.and_then(|call| {
            black::variance(k, call.value / (self.discount * self.forward) - black::intrinsic(k))
        });
        Ok(variance.unwrap_or(plain))
    }

    /// The volatility of the European option that has this Black variance.
    pub fn volatility(&self, k: f64, variance: f64) -> Result<f64, Error> {
        let k = within_reach(k, variance);
        let price = self.discount * self.forward * black::call(k, variance);
        let (call, market) = (self.european_call(self.forward * k.exp())?, self.at(0.0)?);
        let implied = implied_volatility_near(&self.pricer.prepare(&call, &market)?, price, None);
        match implied.as_ref().map_err(|error| error.faults().first().map(|fault| fault.kind)) {
            // The events alone give that much variance.
            Err(Some(FaultKind::PriceBelowMinimum | FaultKind::VolatilityNotUnique)) => Ok(0.0),
            Err(Some(FaultKind::PriceAboveMaximum)) => Ok(*Input::Volatility.range().end()),
            _ => implied,
        }
    }

    fn european_call(&self, strike: f64) -> Result<Contract, Error> {
        Ok(Contract::new(OptionType::Call, strike, self.time)?.with_style(Style::European))
    }
}

fn within_reach(k: f64, variance: f64) -> f64 {
    let reach = LAST_DEVIATION * variance.sqrt();
    k.max(-reach).min(reach)
}
