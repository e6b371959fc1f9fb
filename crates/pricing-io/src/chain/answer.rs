//! A chain's answer. The comments on its fields are their OpenAPI descriptions.

use pricing_core::chain::{ExpiryFit, Maturity};
use serde::Serialize;
use serde_json::Value;
use utoipa::ToSchema;

use crate::listed::{Terms, When};
use crate::portfolio::answer::NextExDate;
use crate::request::Moment;
use crate::rows::Columns;
use crate::{Refusal, Warning};

/// All of a chain's answer but its quotes.
#[derive(Debug, Serialize, ToSchema)]
pub struct ChainSummary {
    /// The ticker that was fitted, if the request or its quotes name one.
    #[schema(required)]
    pub underlying: Option<String>,
    /// The request fields that hold for the whole chain, with the fitted `surface`, the quotes' `spot`,
    /// and `funding_spread` in `rate`. Sent to any route with a contract, they give its `fit_price`.
    #[schema(value_type = Object)]
    pub market: Value,
    /// `market.spot` less the spot that was given.
    pub spot_offset: f64,
    /// What the quotes add to the rate, where they would otherwise need a negative borrow cost at
    /// long expiries.
    pub funding_spread: f64,
    /// In time order, each expiry that has a fitted contract.
    pub expiries: Vec<ChainExpiry>,
    /// At 30, 60, 90, 180 and 365 days, as far as those lie within the quoted expiries.
    pub summary: Vec<ChainMaturity>,
    /// On the chain as a whole.
    pub warnings: Vec<Warning>,
    /// For a sheet, the column that each field was read from.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = BTreeMap<String, String>, required = false)]
    pub columns: Option<Columns>,
}

/// The surface at one constant maturity, without events.
#[derive(Debug, Serialize, ToSchema)]
pub struct ChainMaturity {
    pub days: u16,
    /// For a strike at the forward.
    pub atm_volatility: f64,
    /// The 25-delta call's volatility less the put's.
    #[schema(required)]
    pub risk_reversal: Option<f64>,
    /// The mean of those two less `atm_volatility`.
    #[schema(required)]
    pub butterfly: Option<f64>,
}

impl From<&Maturity> for ChainMaturity {
    fn from(&Maturity { days, atm_volatility, risk_reversal, butterfly, .. }: &Maturity) -> Self {
        Self { days, atm_volatility, risk_reversal, butterfly }
    }
}

/// What the fit says of one expiry.
#[derive(Debug, Serialize, ToSchema)]
pub struct ChainExpiry {
    /// As sent, or the date from a symbol or a sheet.
    pub expiry: When,
    pub expiry_years: f64,
    pub forward: f64,
    /// One standard error of the forward.
    pub forward_error: f64,
    /// The flat borrow cost to this expiry.
    pub borrow: f64,
    /// The fitted volatility for a strike at the forward.
    pub atm_volatility: f64,
    /// How many of its quotes are `used`. With `only=market`, how many with a bid shaped its smile.
    pub quotes: usize,
    /// How many of those the fit prices within bid and ask.
    pub inside: usize,
    /// The highest strike, of the calls sent, to exercise before the next ex-date at today's spot; `null` with `only=market`.
    #[schema(required)]
    pub exercise_calls_up_to: Option<f64>,
    /// On its smile and its borrow cost. Its quotes repeat them.
    pub warnings: Vec<Warning>,
}

impl ChainExpiry {
    pub(super) fn new(expiry: When, fit: &ExpiryFit) -> Self {
        Self {
            expiry,
            expiry_years: fit.time,
            forward: fit.forward,
            forward_error: fit.forward_error,
            borrow: fit.borrow,
            atm_volatility: fit.atm_volatility,
            quotes: fit.quotes,
            inside: fit.inside,
            exercise_calls_up_to: fit.exercise_calls_up_to,
            warnings: fit.warnings.iter().cloned().map(Warning::from).collect(),
        }
    }
}

/// What the fit says of one quote. A result that does not exist is `null`.
#[derive(Default, Serialize, ToSchema)]
pub struct ChainQuote {
    #[serde(flatten)]
    #[schema(inline)]
    pub terms: Terms,
    pub bid: Option<f64>,
    pub ask: Option<f64>,
    /// `used`, `no_bid`, `unquoted` or `stale`, which get the fit's results; or `adjusted`,
    /// `expired` or `invalid`.
    #[schema(example = "used")]
    pub status: &'static str,
    pub bid_volatility: Option<f64>,
    pub mid_volatility: Option<f64>,
    pub ask_volatility: Option<f64>,
    /// The smile's volatility, which a call and a put share.
    pub fit_volatility: Option<f64>,
    pub fit_price: Option<f64>,
    pub delta: Option<f64>,
    pub gamma: Option<f64>,
    /// Per 1.00 of volatility.
    pub vega: Option<f64>,
    /// Per year.
    pub theta: Option<f64>,
    /// For a long position: `hold`, `exercise` or `sell`.
    pub action: Option<&'static str>,
    /// The deadline for the action.
    #[schema(value_type = Option<String>)]
    pub action_by: Option<Moment>,
    /// What the action gains, per share.
    pub action_gain: Option<f64>,
    /// For an American call with an ex-date to come.
    pub next_ex_date: Option<NextExDate>,
    pub warnings: Vec<Warning>,
    /// Why it is `invalid`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub error: Option<Refusal>,
}
