//! The share and the rates at valuation.

use std::sync::Arc;

use super::{Payment, TermStructures, VolatilityCurve};
use crate::error::Faults;
use crate::{
    Curve, Dividend, DividendModel, Error, Event, FaultKind, Input, KornRogers, RateModel,
};

/// The share, its dividends and the interest rates at valuation.
#[derive(Debug, Clone, PartialEq)]
pub struct Market {
    pub(crate) spot: f64,
    pub(crate) volatility: f64,
    pub(crate) curve: Curve,
    pub(crate) dividend_yield: f64,
    pub(crate) borrow: f64,
    pub(crate) dividends: Vec<Dividend>,
    pub(crate) drop_ratio: f64,
    pub(crate) dividend_model: DividendModel,
    pub(crate) korn_rogers: Option<KornRogers>,
    pub(crate) rate_model: Option<RateModel>,
    /// Curves and events as given. The flat value that a curve replaces is 0.
    pub(crate) term_structures: Option<Arc<TermStructures>>,
    /// Set by [`MarketBuilder::build`]: the volatility curve, and the yield plus the borrow cost.
    pub(crate) volatility_curve: Option<Arc<VolatilityCurve>>,
    pub(crate) yields: Curve,
}

impl Market {
    /// Starts a market without dividends. `spot` is the quoted price, dividends to come included,
    /// and `volatility` is per year: 0.2 is 20%.
    pub fn builder(spot: f64, volatility: f64, curve: Curve) -> MarketBuilder {
        MarketBuilder(Self {
            spot,
            volatility,
            curve,
            dividend_yield: 0.0,
            borrow: 0.0,
            dividends: Vec::new(),
            drop_ratio: 1.0,
            dividend_model: DividendModel::Escrowed,
            korn_rogers: None,
            rate_model: None,
            term_structures: None,
            volatility_curve: None,
            yields: Curve::unchecked_flat(0.0),
        })
    }

    /// A builder that starts from this market, for a scenario.
    pub fn to_builder(&self) -> MarketBuilder {
        MarketBuilder(self.clone())
    }
}

/// A [`Market`] not yet checked.
#[derive(Debug, Clone)]
#[must_use]
pub struct MarketBuilder(Market);

impl MarketBuilder {
    /// Replaces the share price.
    pub fn spot(self, spot: f64) -> Self {
        Self(Market { spot, ..self.0 })
    }

    /// Replaces the volatility, or its curve. Events stay.
    pub fn volatility(self, volatility: f64) -> Self {
        Self(Market { volatility, ..self.0 }).without(|given| given.volatility = None)
    }

    /// Replaces the volatility by `(time in years, implied volatility to that time)` nodes, in any
    /// order. Total variance is linear between nodes, and the last forward variance carries on.
    pub fn volatility_curve(self, nodes: impl IntoIterator<Item = (f64, f64)>) -> Self {
        self.volatility(0.0).with(|given| given.volatility = Some(nodes.into_iter().collect()))
    }

    /// Replaces the events, which can come in any order.
    pub fn events(self, events: impl IntoIterator<Item = Event>) -> Self {
        let events: Vec<_> = events.into_iter().collect();
        if events.is_empty() {
            return self.without(|given| given.events.clear());
        }
        self.with(|given| given.events = events)
    }

    /// Replaces the interest rates.
    pub fn curve(self, curve: Curve) -> Self {
        Self(Market { curve, ..self.0 })
    }

    /// The continuous dividend yield; 0 by default.
    pub fn dividend_yield(self, dividend_yield: f64) -> Self {
        Self(Market { dividend_yield, ..self.0 }).without(|given| given.dividend_yield = None)
    }

    /// Replaces the yield by `(time in years, average yield to that time)` nodes, which are read as
    /// those of [`Curve::from_zero_rates`].
    pub fn dividend_yield_curve(self, nodes: impl IntoIterator<Item = (f64, f64)>) -> Self {
        let nodes = Some(nodes.into_iter().collect());
        self.dividend_yield(0.0).with(|given| given.dividend_yield = nodes)
    }

    /// The continuous cost of borrowing the share, which adds to the yield; 0 by default.
    pub fn borrow(self, borrow: f64) -> Self {
        Self(Market { borrow, ..self.0 }).without(|given| given.borrow = None)
    }

    /// Replaces the borrow cost by `(time in years, average cost to that time)` nodes, which are
    /// read as those of [`Curve::from_zero_rates`].
    pub fn borrow_curve(self, nodes: impl IntoIterator<Item = (f64, f64)>) -> Self {
        self.borrow(0.0).with(|given| given.borrow = Some(nodes.into_iter().collect()))
    }

    /// Replaces the known dividends, which can come in any order.
    pub fn dividends(self, dividends: impl IntoIterator<Item = Dividend>) -> Self {
        Self(Market { dividends: dividends.into_iter().collect(), ..self.0 })
    }

    /// The share of a cash dividend by which the price falls (Whaley's α); 1 by default.
    pub fn drop_ratio(self, drop_ratio: f64) -> Self {
        Self(Market { drop_ratio, ..self.0 })
    }

    /// How cash dividends are modelled; escrowed by default.
    pub fn dividend_model(self, dividend_model: DividendModel) -> Self {
        Self(Market { dividend_model, ..self.0 })
    }

    /// Adds stochastic dividends after the known ones.
    pub fn korn_rogers(self, korn_rogers: KornRogers) -> Self {
        Self(Market { korn_rogers: Some(korn_rogers), ..self.0 })
    }

    /// Makes the interest rate stochastic.
    pub fn rate_model(self, rate_model: RateModel) -> Self {
        Self(Market { rate_model: Some(rate_model), ..self.0 })
    }

    /// Changes the curves and events.
    fn with(mut self, change: impl FnOnce(&mut TermStructures)) -> Self {
        change(Arc::make_mut(self.0.term_structures.get_or_insert_default()));
        self
    }

    /// Removes a curve or the events, if the market has any.
    #[inline]
    fn without(mut self, remove: impl FnOnce(&mut TermStructures)) -> Self {
        if let Some(given) = &mut self.0.term_structures {
            remove(Arc::make_mut(given));
            self.0.term_structures.take_if(|given| **given == TermStructures::default());
        }
        self
    }

    /// Checks the inputs.
    ///
    /// # Errors
    /// Lists every input outside its [`Input::range`], stochastic dividends that start before a
    /// known one, nodes that share a time, and total variance that falls between two nodes.
    pub fn build(self) -> Result<Market, Error> {
        let mut market = self.0;
        let mut faults = Faults::default();
        faults.check(Input::Spot, market.spot);
        faults.check(Input::Volatility, market.volatility);
        faults.check(Input::Yield, market.dividend_yield);
        faults.check(Input::Borrow, market.borrow);
        (market.volatility_curve, market.yields) = match &market.term_structures {
            None => (None, Curve::unchecked_flat(market.dividend_yield + market.borrow)),
            Some(given) => {
                let (volatility, yields) =
                    given.curves(market.dividend_yield, market.borrow, &mut faults);
                (volatility.map(Arc::new), yields)
            }
        };
        faults.check(Input::DropRatio, market.drop_ratio);
        faults.check(Input::Dividends, market.dividends.len() as f64);
        for (index, dividend) in market.dividends.iter().enumerate() {
            faults.check(Input::ExDate(index), dividend.ex_date);
            match dividend.payment {
                Payment::Cash(amount) => faults.check(Input::Amount(index), amount),
                Payment::Proportion(share) => faults.check(Input::Proportion(index), share),
            }
        }
        if let Some(KornRogers { first_ex_date, interval, growth }) = market.korn_rogers {
            faults.check(Input::KornRogersFirstExDate, first_ex_date);
            faults.check(Input::KornRogersInterval, interval);
            faults.check(Input::KornRogersGrowth, growth);
            let last_known = market.dividends.iter().map(|d| d.ex_date).fold(f64::MIN, f64::max);
            if first_ex_date <= last_known {
                let detail = format!(
                    "The first stochastic dividend goes ex at {first_ex_date} years; it must come \
                     after the last known dividend, at {last_known} years."
                );
                faults.add(FaultKind::InvalidValue, Input::KornRogersFirstExDate, detail);
            }
        }
        if let Some(model) = market.rate_model {
            if let RateModel::HullWhite { mean_reversion, .. } = model {
                faults.check(Input::MeanReversion, mean_reversion);
            }
            let (RateModel::HullWhite { volatility, correlation, .. }
            | RateModel::LiuLiu { volatility, correlation }) = model;
            faults.check(Input::RateVolatility, volatility);
            faults.check(Input::Correlation, correlation);
        }
        faults.finish()?;
        Ok(market)
    }
}
