//! What goes into a chain's fit, and what comes out.

use crate::advice::Advice;
use crate::keyword::keywords;
use crate::{Contract, Error, Market, Warning};

/// Prices this near, as a fraction of the spot, are within the error of the methods.
pub(super) const PRICE_ROUNDING: f64 = 1e-7;

/// A contract, and its quote per share if it has one.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Quote {
    /// The option.
    pub contract: Contract,
    /// `None` or 0 if nobody bids.
    pub bid: Option<f64>,
    /// `None` if nobody offers.
    pub ask: Option<f64>,
}

impl Quote {
    /// A contract with a bid and an ask.
    pub fn new(contract: Contract, bid: f64, ask: f64) -> Self {
        Self { contract, bid: Some(bid), ask: Some(ask) }
    }

    /// A contract to be priced on the fit, to which it contributes nothing.
    pub fn unquoted(contract: Contract) -> Self {
        Self { contract, bid: None, ask: None }
    }

    /// The middle of the bid and the ask, and half the distance between them, if both are above
    /// zero and they are not crossed.
    pub(super) fn two_sided(&self) -> Option<(f64, f64)> {
        let (bid, ask) = self.bid.zip(self.ask).filter(|&(bid, ask)| 0.0 < bid && bid <= ask)?;
        Some((0.5 * (bid + ask), 0.5 * (ask - bid)))
    }
}

keywords! {
    /// The part that a quote played in the fit.
    #[non_exhaustive]
    pub enum Status {
        /// It has a bid, and is not stale.
        Used = "used",
        /// It has no bid, so at most its ask caps the smile.
        NoBid = "no_bid",
        /// It has neither a bid nor an ask.
        Unquoted = "unquoted",
        /// It is crossed, or offers an arbitrage against intrinsic value or its neighbours. The
        /// fit left it out.
        Stale = "stale",
    }
}

/// What the fit says of one quote.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct QuoteFit {
    /// The part that it played.
    pub status: Status,
    /// Its expiry's place in [`Fit::expiries`].
    pub expiry: usize,
    /// The volatility that gives the bid at the fitted forward, if one does.
    pub bid_volatility: Option<f64>,
    /// The same for the middle of the bid and the ask.
    pub mid_volatility: Option<f64>,
    /// The same for the ask.
    pub ask_volatility: Option<f64>,
    /// The smile's volatility, which a call and a put share.
    pub volatility: f64,
    /// The value at that volatility.
    pub price: f64,
    /// Per unit of spot, with the volatility fixed.
    pub delta: f64,
    /// The change in delta per unit of spot.
    pub gamma: f64,
    /// Per 1.00 of volatility.
    pub vega: f64,
    /// Per year.
    pub theta: f64,
    /// What a holder should do, if the chain has a calendar.
    pub advice: Option<Advice>,
    /// On the method's accuracy here, and those of its expiry.
    pub warnings: Vec<Warning>,
}

/// What the fit says of one expiry.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct ExpiryFit {
    /// Years from valuation.
    pub time: f64,
    /// The share's forward price.
    pub forward: f64,
    /// The standard error of the forward, from the quotes' spreads and their scatter.
    pub forward_error: f64,
    /// The flat borrow cost to this expiry that gives the forward.
    pub borrow: f64,
    /// The fitted volatility for a strike at the forward.
    pub atm_volatility: f64,
    /// How many of its quotes are [`Status::Used`]. For the market alone, how many with a bid shaped its smile.
    pub quotes: usize,
    /// How many of those the fit prices within bid and ask.
    pub inside: usize,
    /// The highest strike, of the calls sent, to exercise before the next ex-date.
    pub exercise_calls_up_to: Option<f64>,
    /// On its smile and its borrow cost.
    pub warnings: Vec<Warning>,
}

/// The surface at one constant maturity, without events.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Maturity {
    /// Calendar days from valuation.
    pub days: u16,
    /// The volatility at the forward.
    pub atm_volatility: f64,
    /// The 25-delta call's volatility less the put's, if there are such options.
    pub risk_reversal: Option<f64>,
    /// The mean of those two less the one at the forward.
    pub butterfly: Option<f64>,
}

/// A chain's forwards and smiles.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Fit {
    /// The market that was given, on the fitted surface and at the quotes' spot, with
    /// `funding_spread` in its rates and the implied events. It gives each quote's price.
    pub market: Market,
    /// Its spot less the one that was given.
    pub spot_offset: f64,
    /// For each of [`Chain::unknown_events`](super::Chain::unknown_events), its move if the quotes imply one.
    pub implied_moves: Vec<Option<f64>>,
    /// At 30, 60, 90, 180 and 365 days, as far as those lie within the quoted expiries.
    pub summary: Vec<Maturity>,
    /// What the quotes add to the rate, where they would otherwise need a negative borrow cost at
    /// long expiries.
    pub funding_spread: f64,
    /// In time order.
    pub expiries: Vec<ExpiryFit>,
    /// One for each quote, in the order given.
    pub quotes: Vec<Result<QuoteFit, Error>>,
    /// On the chain as a whole.
    pub warnings: Vec<Warning>,
}
