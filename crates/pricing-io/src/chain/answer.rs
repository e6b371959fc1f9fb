//! A chain's answer. The comments on its fields are their OpenAPI descriptions.

use pricing_core::chain::ExpiryFit;
use serde::Serialize;
use serde_json::Value;
use utoipa::ToSchema;

use crate::listed::{Terms, When};
use crate::request::Moment;
use crate::rows::Columns;
use crate::{Refusal, Warning};

/// All of a chain's answer but its quotes.
#[derive(Debug, Serialize, ToSchema)]
pub struct ChainSummary {
    /// The request fields that hold for the whole chain, with `funding_spread` in `rate`. Sent to
    /// `/price` with a contract, its expiry's `borrow` and its `fit_volatility`, they give its
    /// `fit_price`.
    #[schema(value_type = Object)]
    pub market: Value,
    /// What the quotes add to the rate, where they would otherwise need a negative borrow cost at
    /// long expiries.
    pub funding_spread: f64,
    /// In time order, each expiry that has a fitted contract.
    pub expiries: Vec<ChainExpiry>,
    /// On the chain as a whole.
    pub warnings: Vec<Warning>,
    /// For a sheet, the column that each field was read from.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = BTreeMap<String, String>, required = false)]
    pub columns: Option<Columns>,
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
    /// How many of its quotes are `used`.
    pub quotes: usize,
    /// How many of those the fit prices within bid and ask.
    pub inside: usize,
    /// The highest strike, of the calls sent, to exercise before the next ex-date.
    #[schema(required)]
    pub exercise_calls_up_to: Option<f64>,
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
        }
    }
}

/// What the fit says of one quote. A result that does not exist is `null`.
#[derive(Debug, Default, Serialize, ToSchema)]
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
    pub warnings: Vec<Warning>,
    /// Why it is `invalid`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub error: Option<Refusal>,
}
