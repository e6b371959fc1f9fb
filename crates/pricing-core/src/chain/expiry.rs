//! One expiry's market, and the passage between its volatilities and Black's total variance.
//!
//! The conditions for no arbitrage hold for European prices, so the smile is fitted in the Black
//! variance of those. Under the spot dividend model, or with events, that is not σ²T. Both ways go
//! through the price of the European call, so that this very price has no arbitrage.

use crate::math::black;
use crate::{
    Contract, DividendModel, Error, Fault, FaultKind, Input, Market, OptionType, Pricer, Style,
};

/// Beyond this many deviations from the forward a time value is lost in the methods' error. There
/// volatility and variance keep the relation that they have at this distance.
const LAST_DEVIATION: f64 = 4.0;
/// A secant step of this fraction leaves about a thousandth of itself. Two or three are usual.
const LAST_SECANT: f64 = 1e-3;
const MAX_SECANTS: usize = 12;

/// `None` where the inputs give no result, which is no failure of the chain.
pub(super) fn if_any<T>(result: Result<T, Error>) -> Result<Option<T>, Error> {
    match result {
        Err(Error::Cancelled) => Err(Error::Cancelled),
        other => Ok(other.ok()),
    }
}

/// The variance of the market's events up to `time`.
pub(super) fn event_variance(market: &Market, time: f64) -> f64 {
    let events = market.term_structures.iter().flat_map(|given| &given.events);
    let events = events.filter(|event| 0.0 < event.time && event.time <= time);
    events.map(|event| event.deviation.powi(2)).sum()
}

pub(super) struct ExpiryMarket<'a> {
    pricer: &'a Pricer,
    /// Without this expiry's borrow cost.
    market: &'a Market,
    pub time: f64,
    pub borrow: f64,
    pub discount: f64,
    pub forward: f64,
    /// The variance of the events before it.
    events: f64,
    /// Whether the share at expiry is lognormal, so that Black's formula gives European prices.
    is_lognormal: bool,
}

impl<'a> ExpiryMarket<'a> {
    pub fn new(
        pricer: &'a Pricer,
        market: &'a Market,
        time: f64,
        borrow: f64,
    ) -> Result<Self, Error> {
        let discount = market.curve.discount(time);
        let events = event_variance(market, time);
        let mut expiry = Self {
            pricer,
            market,
            time,
            borrow,
            discount,
            forward: 0.0,
            events,
            is_lognormal: false,
        };
        // Without variance, a call with the least strike is the forward less that strike.
        let least = *Input::Strike.range().start();
        let still = market.to_builder().borrow(borrow).volatility(0.0).events([]).build()?;
        let option = pricer.prepare(&expiry.european_call(least)?, &still)?;
        let call = option.price()?.value;
        expiry.is_lognormal =
            option.problem.model == DividendModel::Escrowed && market.rate_model.is_none();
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

    pub fn spot(&self) -> f64 {
        self.market.spot
    }

    /// Against the forward.
    pub fn is_in_the_money(&self, contract: &Contract) -> bool {
        (contract.option_type() == OptionType::Call) == (contract.strike() < self.forward)
    }

    /// Black's price on this forward.
    pub fn black_price(&self, contract: &Contract, variance: f64) -> f64 {
        let value = black::time_value(self.log_moneyness(contract.strike()), variance);
        self.discount * (self.forward * value + self.forward_payoff(contract))
    }

    /// The variance at which Black's formula gives this price, if there is one.
    pub fn black_variance(&self, contract: &Contract, price: f64) -> Option<f64> {
        let value = (price / self.discount - self.forward_payoff(contract)) / self.forward;
        black::variance(self.log_moneyness(contract.strike()), value)
    }

    fn forward_payoff(&self, contract: &Contract) -> f64 {
        if self.is_in_the_money(contract) { (self.forward - contract.strike()).abs() } else { 0.0 }
    }

    /// A bound under the price at any volatility. With events the least price itself is the hardest of
    /// all to solve, so this is the greater of the one without them and Black's with them alone.
    pub fn least_price(&self, contract: &Contract) -> Result<f64, Error> {
        if self.events == 0.0 || self.market.rate_model.is_some() {
            return Ok(0.0);
        }
        let still =
            self.market.to_builder().borrow(self.borrow).volatility(0.0).events([]).build()?;
        let without = if_any(self.pricer.price(contract, &still))?.map_or(0.0, |price| price.value);
        Ok(without.max(self.black_price(contract, self.events)))
    }

    /// σ²T and the events' variance.
    pub fn plain_variance(&self, volatility: f64) -> f64 {
        volatility * volatility * self.time + self.events
    }

    pub fn plain_volatility(&self, variance: f64) -> f64 {
        ((variance - self.events).max(0.0) / self.time).sqrt()
    }

    /// The Black variance of the European option that has this volatility.
    pub fn variance(&self, k: f64, volatility: f64) -> Result<f64, Error> {
        let plain = self.plain_variance(volatility);
        if self.is_lognormal {
            return Ok(plain);
        }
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
        // The ratio of the two variances hardly depends on the volatility, so secants settle at once.
        let (mut plain, mut last) = (variance.max(self.events), (0.0, 0.0));
        for _ in 0..MAX_SECANTS {
            let trial = (plain, self.variance(k, self.plain_volatility(plain))?);
            let next = plain + (variance - trial.1) * (trial.0 - last.0) / (trial.1 - last.1);
            if !next.is_finite() {
                break;
            }
            (plain, last) = (next.max(self.events), trial);
            if (plain - trial.0).abs() <= LAST_SECANT * plain {
                break;
            }
        }
        Ok(self.plain_volatility(plain))
    }

    fn european_call(&self, strike: f64) -> Result<Contract, Error> {
        Ok(Contract::new(OptionType::Call, strike, self.time)?.with_style(Style::European))
    }
}

fn within_reach(k: f64, variance: f64) -> f64 {
    let reach = LAST_DEVIATION * variance.sqrt();
    k.max(-reach).min(reach)
}
