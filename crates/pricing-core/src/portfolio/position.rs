//! One holding, and its results.

use std::sync::Arc;

use super::revalue::{option_values, share_values};
use super::{Action, Advice, Measures, PositionRisk, Scenarios};
use crate::analytics::implied_volatility_near;
use crate::error::Faults;
use crate::{Contract, Error, FaultKind, Input, Market, Pricer, Warning, WarningKind};

/// The shares that one listed US equity option delivers.
const LISTED_MULTIPLIER: f64 = 100.0;

/// Where an option's volatility comes from.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Volatility {
    /// The market's own, flat or a curve.
    Market,
    /// This one.
    Flat(f64),
    /// The one that a price implies. If it implies none, as is usual deep in the money, the
    /// position gets [`WarningKind::NoImpliedVolatility`] and the market's volatility, or else that
    /// of the nearest option on the same underlying, or else zero.
    Implied {
        /// Per share.
        price: f64,
        /// Whether the market has a volatility to fall back on.
        or_market: bool,
    },
}

/// The share's quoted price, while it still holds a dividend that exercise no longer gets.
///
/// Options are then on the share without that dividend, which is the market's spot. Shares, Greeks
/// and scenarios refer to the quoted price.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct CumDividend {
    /// The quoted price.
    pub spot: f64,
    /// The change in the market's spot per unit of the quoted one: 1 unless the dividend is a
    /// proportion.
    pub kept: f64,
}

/// Some options or shares.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Position {
    /// The name under which it is summed.
    pub underlying: String,
    /// The currency of its amounts.
    pub currency: Option<String>,
    /// Its underlying's market, which many positions can share.
    pub market: Arc<Market>,
    /// `None` if the market's spot is the quoted one.
    pub cum_dividend: Option<CumDividend>,
    /// `None` for shares.
    pub contract: Option<Contract>,
    /// Negative for a short position.
    pub quantity: f64,
    /// Shares per unit of quantity.
    pub multiplier: f64,
    /// The market's by default.
    pub volatility: Volatility,
    /// What the option can be sold for, per share, for [`Action::Sell`].
    pub bid: Option<f64>,
    /// Its own way to price, in place of the portfolio's.
    pub pricer: Option<Pricer>,
}

/// A position's results and its profit in each scenario.
pub(super) type Valued = (PositionRisk, Vec<f64>);

impl Position {
    /// Some shares.
    pub fn shares(underlying: impl Into<String>, market: &Arc<Market>, quantity: f64) -> Self {
        Self {
            underlying: underlying.into(),
            currency: None,
            market: Arc::clone(market),
            cum_dividend: None,
            contract: None,
            quantity,
            multiplier: 1.0,
            volatility: Volatility::Market,
            bid: None,
            pricer: None,
        }
    }

    /// Some contracts on 100 shares each.
    pub fn option(
        underlying: impl Into<String>,
        market: &Arc<Market>,
        contract: Contract,
        quantity: f64,
    ) -> Self {
        let shares = Self::shares(underlying, market, quantity);
        Self { contract: Some(contract), multiplier: LISTED_MULTIPLIER, ..shares }
    }

    /// `None` if it needs the nearest position's volatility, and `nearest` does not give it yet.
    /// `Some(None)` there says that no other position has one.
    pub(super) fn value(
        &self,
        pricer: &Pricer,
        scenarios: &Scenarios,
        nearest: Option<Option<f64>>,
    ) -> Result<Option<Valued>, Error> {
        let pricer = self.pricer.as_ref().unwrap_or(pricer);
        self.check()?;
        let Some(contract) = &self.contract else {
            return Ok(Some(self.value_shares(pricer, scenarios)));
        };
        let (volatility, warning) = match self.volatility {
            Volatility::Market => (None, None),
            Volatility::Flat(volatility) => (Some(volatility), None),
            Volatility::Implied { price, or_market } => {
                let option = pricer.prepare(contract, &self.market)?;
                match implied_volatility_near(&option, price, None) {
                    Ok(implied) => (Some(implied), None),
                    Err(error) if !implies_none(&error) => return Err(error),
                    Err(error) => {
                        let (volatility, source) = match (or_market, nearest) {
                            (true, _) => (None, "the volatility given for its underlying"),
                            (false, None) => return Ok(None),
                            (false, Some(None)) => (Some(0.0), "a volatility of zero"),
                            (false, Some(near)) => (near, "the nearest position's volatility"),
                        };
                        let detail = format!("{error} It is valued at {source}.");
                        (volatility, Some(Warning::new(WarningKind::NoImpliedVolatility, detail)))
                    }
                }
            }
        };
        let own = volatility.map(|flat| self.market.to_builder().volatility(flat).build());
        let own = own.transpose()?;
        let market = own.as_ref().unwrap_or(&self.market);
        let (mut risk, profits) = self.value_option(pricer, contract, market, scenarios)?;
        risk.warnings.extend(warning);
        Ok(Some((risk, profits)))
    }

    fn check(&self) -> Result<(), Error> {
        let mut faults = Faults::default();
        faults.check(Input::Quantity, self.quantity);
        faults.check(Input::Multiplier, self.multiplier);
        self.bid.into_iter().for_each(|bid| faults.check(Input::Bid, bid));
        faults.finish()
    }

    fn quoted(&self) -> CumDividend {
        self.cum_dividend.unwrap_or(CumDividend { spot: self.market.spot, kept: 1.0 })
    }

    fn value_shares(&self, pricer: &Pricer, scenarios: &Scenarios) -> Valued {
        let spot = self.quoted().spot;
        let each = Measures { value: spot, delta: 1.0, cash_delta: spot, ..Measures::default() };
        self.sized(&each, share_values(&self.market, spot, scenarios, pricer.year_in_days()))
    }

    fn value_option(
        &self,
        pricer: &Pricer,
        contract: &Contract,
        market: &Market,
        scenarios: &Scenarios,
    ) -> Result<Valued, Error> {
        let option = pricer.prepare(contract, market)?;
        let answer = option.greeks()?;
        let (greeks, mut warnings) = (answer.value, answer.warnings);
        let CumDividend { spot, kept } = self.quoted();
        let moved = |size: f64| market.spot + kept * spot * size;
        let (values, missed) =
            option_values(pricer, contract, &option, greeks.price, scenarios, moved)?;
        warnings.extend(missed);
        // An underlying's dividends run past the expiry of most of its options.
        warnings.retain(|warning| warning.kind != WarningKind::DividendIgnored);
        warnings.shrink_to_fit();
        let each = Measures {
            value: greeks.price,
            delta: kept * greeks.delta,
            gamma_per_percent: kept * kept * greeks.gamma * spot / 100.0,
            cash_delta: kept * greeks.delta * spot,
            vega_per_point: greeks.desk.vega_per_point,
            rho_per_point: greeks.desk.rho_per_point,
            theta_per_day: greeks.desk.theta_per_day,
        };
        let (risk, profits) = self.sized(&each, values);
        let volatility = Some(option.problem.diffusion_volatility());
        let long = self.quantity > 0.0;
        let advice = Advice::for_holder(&option, greeks.price, self.bid.filter(|_| long))?;
        let advice = advice.filter(|_| self.quantity != 0.0).map(|advice| Advice {
            action: if long { advice.action } else { Action::ExpectAssignment },
            gain: advice.gain * self.quantity.abs() * self.multiplier,
            ..advice
        });
        Ok((PositionRisk { volatility, advice, warnings, ..risk }, profits))
    }

    /// From the measures and the scenarios' values for one share.
    fn sized(&self, each: &Measures, mut values: Vec<f64>) -> Valued {
        let (size, mut measures) = (self.quantity * self.multiplier, Measures::default());
        measures.add(size, each);
        values.iter_mut().for_each(|value| *value = size * (*value - each.value));
        let (price, warnings) = (each.value, Vec::new());
        (PositionRisk { volatility: None, price, measures, advice: None, warnings }, values)
    }
}

fn implies_none(error: &Error) -> bool {
    use FaultKind::{PriceAboveMaximum, PriceBelowMinimum, VolatilityNotUnique};
    let kind = error.faults().first().map(|fault| fault.kind);
    matches!(kind, Some(PriceBelowMinimum | PriceAboveMaximum | VolatilityNotUnique))
}
