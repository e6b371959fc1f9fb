//! The share and the rates at valuation.

use std::sync::Arc;

use super::{Payment, Surface, TermStructures, VolatilityCurve};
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
    /// Unless set, [`Pricer::prepare`](crate::Pricer::prepare) chooses.
    pub(crate) dividend_model: Option<DividendModel>,
    pub(crate) korn_rogers: Option<KornRogers>,
    pub(crate) rate_model: Option<RateModel>,
    /// Curves and events as given. The flat value that a curve replaces is 0.
    pub(crate) term_structures: Option<Arc<TermStructures>>,
    /// Set by [`MarketBuilder::build`]: the volatility curve, and the yield plus the borrow cost.
    pub(crate) volatility_curve: Option<Arc<VolatilityCurve>>,
    pub(crate) yields: Curve,
    /// The surface, unless a volatility has been given since, and the same for the borrow cost.
    pub(crate) volatility_surface: Option<Surface>,
    pub(crate) borrow_surface: Option<Surface>,
    pub(crate) skew_stickiness: f64,
}

impl Market {
    /// Starts a market without dividends. `spot` is the quoted price, dividends to come included,
    /// and `volatility` is per year: 0.2 is 20%.
    #[inline]
    pub fn builder(spot: f64, volatility: f64, curve: Curve) -> MarketBuilder {
        MarketBuilder(Self {
            spot,
            volatility,
            curve,
            dividend_yield: 0.0,
            borrow: 0.0,
            dividends: Vec::new(),
            drop_ratio: 1.0,
            dividend_model: None,
            korn_rogers: None,
            rate_model: None,
            term_structures: None,
            volatility_curve: None,
            yields: Curve::unchecked_flat(0.0),
            volatility_surface: None,
            borrow_surface: None,
            skew_stickiness: 1.0,
        })
    }

    /// A builder that starts from this market, for a scenario.
    pub fn to_builder(&self) -> MarketBuilder {
        MarketBuilder(self.clone())
    }

    /// The surface that gives the volatilities, if one does.
    pub fn surface(&self) -> Option<&Surface> {
        self.volatility_surface.as_ref()
    }

    /// Whether a contract's volatility changes with the spot.
    #[inline]
    pub(crate) fn smile_moves(&self) -> bool {
        self.volatility_surface.is_some() && self.skew_stickiness != 1.0
    }

    /// The surface's volatility for a strike and an expiry, `elapsed` years on and with the share at
    /// `spot`. It is that at the strike K·(S₀/S)^(1−R), for a skew stickiness R.
    #[inline]
    pub(crate) fn volatility_on_surface(
        &self,
        strike: f64,
        expiry: f64,
        spot: f64,
        elapsed: f64,
    ) -> Option<f64> {
        let surface = self.volatility_surface.as_ref()?;
        let strike = strike * (surface.data().spot / spot).powf(1.0 - self.skew_stickiness);
        Some(match elapsed {
            0.0 => surface.volatility(strike, expiry),
            _ => surface.later(elapsed).volatility(strike, expiry - elapsed),
        })
    }
}

/// A [`Market`] not yet checked.
#[derive(Debug, Clone)]
#[must_use]
pub struct MarketBuilder(Market);

impl MarketBuilder {
    /// Replaces the share price.
    #[inline]
    pub fn spot(mut self, spot: f64) -> Self {
        self.0.spot = spot;
        self
    }

    /// Replaces the volatility, or its curve. Events stay.
    #[inline]
    pub fn volatility(mut self, volatility: f64) -> Self {
        (self.0.volatility, self.0.volatility_surface) = (volatility, None);
        self.without(|given| given.volatility = None)
    }

    /// Replaces the volatility by `(time in years, implied volatility to that time)` nodes, in any
    /// order. Total variance is linear between nodes, and the last forward variance carries on.
    pub fn volatility_curve(self, nodes: impl IntoIterator<Item = (f64, f64)>) -> Self {
        self.volatility(0.0).with(|given| given.volatility = Some(nodes.into_iter().collect()))
    }

    /// Takes each contract's volatility and borrow cost from a surface. Either can be replaced
    /// afterwards, which leaves the other.
    pub fn surface(self, surface: Surface) -> Self {
        let mut builder = self.volatility(0.0).borrow(0.0);
        builder.0.borrow_surface = Some(surface.clone());
        builder.0.volatility_surface = Some(surface);
        builder
    }

    /// How the surface follows the spot: 1, the default, holds each strike's volatility, and 0 each
    /// moneyness's (Bergomi, 2009). Delta and gamma include that move.
    pub fn skew_stickiness(mut self, skew_stickiness: f64) -> Self {
        self.0.skew_stickiness = skew_stickiness;
        self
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
    #[inline]
    pub fn curve(mut self, curve: Curve) -> Self {
        self.0.curve = curve;
        self
    }

    /// The continuous dividend yield; 0 by default.
    #[inline]
    pub fn dividend_yield(mut self, dividend_yield: f64) -> Self {
        self.0.dividend_yield = dividend_yield;
        self.without(|given| given.dividend_yield = None)
    }

    /// Replaces the yield by `(time in years, average yield to that time)` nodes, which are read as
    /// those of [`Curve::from_zero_rates`].
    pub fn dividend_yield_curve(self, nodes: impl IntoIterator<Item = (f64, f64)>) -> Self {
        let nodes = Some(nodes.into_iter().collect());
        self.dividend_yield(0.0).with(|given| given.dividend_yield = nodes)
    }

    /// The continuous cost of borrowing the share, which adds to the yield; 0 by default.
    #[inline]
    pub fn borrow(mut self, borrow: f64) -> Self {
        (self.0.borrow, self.0.borrow_surface) = (borrow, None);
        self.without(|given| given.borrow = None)
    }

    /// Replaces the borrow cost by `(time in years, average cost to that time)` nodes, which are
    /// read as those of [`Curve::from_zero_rates`].
    pub fn borrow_curve(self, nodes: impl IntoIterator<Item = (f64, f64)>) -> Self {
        self.borrow(0.0).with(|given| given.borrow = Some(nodes.into_iter().collect()))
    }

    /// Replaces the known dividends, which can come in any order.
    #[inline]
    pub fn dividends(mut self, dividends: impl IntoIterator<Item = Dividend>) -> Self {
        self.0.dividends = dividends.into_iter().collect();
        self
    }

    /// The share of a cash dividend by which the price falls (Whaley's α); 1 by default.
    #[inline]
    pub fn drop_ratio(mut self, drop_ratio: f64) -> Self {
        self.0.drop_ratio = drop_ratio;
        self
    }

    /// How cash dividends are modelled. The default is spot, except with what is defined in the escrowed
    /// model: the methods of Roll–Geske–Whaley, Black and Liu–Liu, Liu–Liu's rates, and [`KornRogers`].
    #[inline]
    pub fn dividend_model(mut self, dividend_model: DividendModel) -> Self {
        self.0.dividend_model = Some(dividend_model);
        self
    }

    /// Adds stochastic dividends after the known ones.
    #[inline]
    pub fn korn_rogers(mut self, korn_rogers: KornRogers) -> Self {
        self.0.korn_rogers = Some(korn_rogers);
        self
    }

    /// Makes the interest rate stochastic.
    #[inline]
    pub fn rate_model(mut self, rate_model: RateModel) -> Self {
        self.0.rate_model = Some(rate_model);
        self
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
    #[inline]
    pub fn build(mut self) -> Result<Market, Error> {
        self.complete()?;
        Ok(self.0)
    }

    /// Checks the inputs, and works out the curves.
    fn complete(&mut self) -> Result<(), Error> {
        let market = &mut self.0;
        let mut faults = Faults::default();
        faults.check(Input::Spot, market.spot);
        faults.check(Input::Volatility, market.volatility);
        faults.check(Input::Yield, market.dividend_yield);
        faults.check(Input::Borrow, market.borrow);
        faults.check(Input::SkewStickiness, market.skew_stickiness);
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
        faults.finish()
    }
}
