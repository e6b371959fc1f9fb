//! The volatility at which a position is valued.

use std::sync::Arc;

use super::{Position, Volatility, VolatilitySource};
use crate::analytics::implied_volatility_near;
use crate::math::significant_digits;
use crate::{
    Contract, Error, Fault, FaultKind, Input, Market, OptionType, Pricer, Warning, WarningKind,
};

/// A mark may be under the least price by this fraction of the spot, since the two are seldom from
/// one moment. Any lower and it is stale.
const STALE: f64 = 0.0025;
/// At the close of its last day, a mark is above the payoff by no more than a tick and this part of it.
const TICK: f64 = 0.05;
const OF_PAYOFF: f64 = 0.01;

/// The market in which an option is valued, and where its volatility is from.
pub(super) struct Marked {
    pub market: Arc<Market>,
    pub source: VolatilitySource,
    pub warning: Option<Warning>,
}

impl Position {
    /// Whether its bid, or else its mark, is well above what exercise pays.
    pub fn is_marked_above_payoff(&self) -> bool {
        let (Some(contract), Some(mark)) = (self.contract, self.bid.or(self.mark)) else {
            return false;
        };
        let call = self.market.spot - contract.strike();
        let payoff = if contract.option_type() == OptionType::Call { call } else { -call }.max(0.0);
        mark > payoff * (1.0 + OF_PAYOFF) + TICK
    }

    pub(super) fn marked(&self, pricer: &Pricer, contract: &Contract) -> Result<Marked, Error> {
        let (volatility, source, warning) = match self.volatility {
            Volatility::Market if self.market.surface().is_some() => {
                (None, VolatilitySource::Surface, None)
            }
            Volatility::Market => (None, VolatilitySource::Underlying, None),
            Volatility::Own => (None, VolatilitySource::Position, None),
            Volatility::Flat(volatility) => (Some(volatility), VolatilitySource::Position, None),
            Volatility::Implied { or_market: true, .. } if contract.expiry() == 0.0 => {
                (None, VolatilitySource::Underlying, None)
            }
            Volatility::Implied { .. } if contract.expiry() == 0.0 => {
                (Some(0.0), VolatilitySource::NoTimeValue, None)
            }
            Volatility::Implied { price, or_market } => {
                let option = pricer.prepare(contract, &self.market)?;
                match implied_volatility_near(&option, price, None) {
                    Ok(implied) => (Some(implied), VolatilitySource::Mark, None),
                    Err(error) => {
                        let (volatility, source, what) = self.instead(&error, price, or_market)?;
                        let detail = format!("{error} It is valued at {what}.");
                        let warning = Warning::new(WarningKind::NoImpliedVolatility, detail);
                        (volatility, source, Some(warning))
                    }
                }
            }
        };
        let market = match volatility {
            Some(flat) => Arc::new(self.market.to_builder().volatility(flat).build()?),
            None => Arc::clone(&self.market),
        };
        Ok(Marked { market, source, warning })
    }

    /// What stands in where the mark implies no volatility.
    fn instead(
        &self,
        error: &Error,
        price: f64,
        or_market: bool,
    ) -> Result<(Option<f64>, VolatilitySource, &'static str), Error> {
        use FaultKind::{PriceAboveMaximum, PriceBelowMinimum, VolatilityNotUnique};
        let zero = (Some(0.0), VolatilitySource::NoTimeValue, "a volatility of zero");
        let Some(fault) = error.faults().first() else { return Err(error.clone()) };
        match (fault.kind, fault.bound) {
            (PriceBelowMinimum | PriceAboveMaximum | VolatilityNotUnique, _) if or_market => {
                Ok((None, VolatilitySource::Underlying, "the volatility given for its underlying"))
            }
            (VolatilityNotUnique, _) if fault.volatilities == [0.0] => Ok(zero),
            (PriceBelowMinimum, Some(least)) => {
                let highest = self.ask.map_or(price, |ask| ask.max(price));
                if highest >= least - STALE * self.market.spot {
                    return Ok(zero);
                }
                let [price, shown] = [price, least].map(|each| significant_digits(each, 12));
                let detail = format!(
                    "The mark {price} is well below {shown}, the least that any volatility gives. It is \
                     stale, or the spot, the rate or the dividends are wrong. Correct those, or give a \
                     `volatility`."
                );
                let stale = Fault::new(PriceBelowMinimum, Input::Price, detail);
                Err(Fault { bound: Some(least), ..stale }.into())
            }
            _ => Err(error.clone()),
        }
    }
}
