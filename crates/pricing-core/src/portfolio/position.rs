//! One holding, as the caller describes it.

use std::sync::Arc;

use crate::error::Faults;
use crate::{Contract, Error, Input, Market, Pricer, TradingDays};

/// The shares that one listed US equity option delivers.
const LISTED_MULTIPLIER: f64 = 100.0;

/// Where an option's volatility comes from. It never comes from another position.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Volatility {
    /// The market's, flat or a curve, which is that of the underlying.
    Market,
    /// The market's, which was made for this position alone.
    Own,
    /// This one.
    Flat(f64),
    /// The one that a price implies. If it implies none, as is usual deep in the money, it is the
    /// market's, or else zero for a price at or just under the least. Any other price fails.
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

/// The same holding on an earlier day, from which its profit is explained.
#[derive(Debug, Clone)]
pub struct Previous {
    /// With that day's market, and its times counted from then.
    pub position: Box<Position>,
    /// Years from then to valuation.
    pub elapsed: f64,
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
    /// A special dividend to come, which has been taken off both the spot and the strike.
    pub special_dividend: f64,
    /// `None` for shares.
    pub contract: Option<Contract>,
    /// Whether exercise pays cash and delivers no shares, as on an index.
    pub cash_settled: bool,
    /// Negative for a short position.
    pub quantity: f64,
    /// Shares per unit of quantity.
    pub multiplier: f64,
    /// The market's by default.
    pub volatility: Volatility,
    /// Its price in the market per share, for [`Sums::mark_value`](super::Sums::mark_value).
    pub mark: Option<f64>,
    /// What the option can be sold for, per share.
    pub bid: Option<f64>,
    /// What it can be bought for.
    pub ask: Option<f64>,
    /// What a scenario's common move in the spot is multiplied by; 1 by default.
    pub beta: f64,
    /// The days on which it can be exercised. By default every day, from now.
    pub trading_days: Option<TradingDays>,
    /// Whether the days that pass use up variance by the trading time of those days.
    pub by_trading_time: bool,
    /// Years to the next trading day's close, for its decay. By default one day.
    pub next_close: Option<f64>,
    /// For [`Explain`](super::Explain).
    pub previous: Option<Previous>,
    /// Its own way to price, in place of the portfolio's.
    pub pricer: Option<Pricer>,
}

impl Position {
    /// Some shares.
    pub fn shares(underlying: impl Into<String>, market: &Arc<Market>, quantity: f64) -> Self {
        Self {
            underlying: underlying.into(),
            currency: None,
            market: Arc::clone(market),
            cum_dividend: None,
            special_dividend: 0.0,
            contract: None,
            cash_settled: false,
            quantity,
            multiplier: 1.0,
            volatility: Volatility::Market,
            mark: None,
            bid: None,
            ask: None,
            beta: 1.0,
            trading_days: None,
            by_trading_time: false,
            next_close: None,
            previous: None,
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

    pub(super) fn check(&self) -> Result<(), Error> {
        let mut faults = Faults::default();
        faults.check(Input::Quantity, self.quantity);
        faults.check(Input::Multiplier, self.multiplier);
        faults.check(Input::Beta, self.beta);
        self.bid.into_iter().for_each(|bid| faults.check(Input::Bid, bid));
        self.ask.into_iter().for_each(|ask| faults.check(Input::Ask, ask));
        faults.finish()
    }

    /// In shares.
    pub(super) fn size(&self) -> f64 {
        self.quantity * self.multiplier
    }

    pub(super) fn quoted(&self) -> CumDividend {
        self.cum_dividend.unwrap_or(CumDividend { spot: self.market.spot, kept: 1.0 })
    }

    /// The fall in the spot from cash dividends whose last moment for exercise has passed.
    pub(super) fn cash_past_cut_off(&self) -> f64 {
        let CumDividend { spot, kept } = self.quoted();
        kept * spot - self.special_dividend - self.market.spot
    }
}
