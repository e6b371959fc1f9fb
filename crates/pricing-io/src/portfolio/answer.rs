//! A portfolio's answer. The comments on its fields are their OpenAPI descriptions.

use std::collections::BTreeMap;

use pricing_core::portfolio::{Measures, Scenarios, Sums};
use serde::{Serialize, Serializer};
use utoipa::ToSchema;

use crate::listed::Terms;
use crate::request::Moment;
use crate::rows::Columns;
use crate::{Refusal, Warning};

/// All of a portfolio's answer but its positions.
#[derive(Serialize, ToSchema)]
pub struct PortfolioSummary<'a> {
    /// `false` if a position failed or missed the deadline, and so is missing from the sums.
    pub complete: bool,
    /// The valuation date, or its instant in UTC, if all the positions have the same.
    #[schema(value_type = Option<String>)]
    pub valuation_time: Option<Moment>,
    /// `null` if the positions are in several currencies.
    #[schema(required)]
    pub total: Option<PortfolioTotal<'a>>,
    /// The total in each currency, if there are several.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    #[schema(required = false)]
    pub currencies: BTreeMap<String, PortfolioTotal<'a>>,
    /// By name. One that is held in several currencies has the currency after its name.
    pub underlyings: BTreeMap<String, PortfolioUnderlying<'a>>,
    /// A sheet's cash and total lines.
    pub ignored: Vec<IgnoredLine>,
    /// On the book as a whole.
    pub warnings: Vec<Warning>,
    /// For a sheet, the column that each field was read from.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = BTreeMap<String, String>, required = false)]
    pub columns: Option<Columns>,
}

/// A line of a sheet that is no position.
#[derive(Serialize, ToSchema)]
pub struct IgnoredLine {
    pub line: u32,
    /// How it starts.
    pub text: String,
}

/// The measures that are in money, times quantity and multiplier.
#[derive(Clone, Copy, Serialize, ToSchema)]
pub struct Money {
    pub value: f64,
    /// Delta times the spot.
    pub cash_delta: f64,
    /// Per 0.01 of volatility.
    pub vega_per_point: f64,
    /// Per 0.01 of rate.
    pub rho_per_point: f64,
    pub theta_per_day: f64,
}

/// The measures that are in shares.
#[derive(Clone, Copy, Serialize, ToSchema)]
pub struct Shares {
    /// In shares.
    pub delta: f64,
    /// The change in delta when the spot rises by 1%.
    pub gamma_per_percent: f64,
}

impl From<Measures> for Money {
    fn from(measures: Measures) -> Self {
        let Measures { value, cash_delta, vega_per_point, rho_per_point, theta_per_day, .. } =
            measures;
        Self { value, cash_delta, vega_per_point, rho_per_point, theta_per_day }
    }
}

impl From<Measures> for Shares {
    fn from(Measures { delta, gamma_per_percent, .. }: Measures) -> Self {
        Self { delta, gamma_per_percent }
    }
}

/// The profit after one move of the market, by full revaluation.
#[derive(Clone, Copy, Serialize, ToSchema)]
pub struct ScenarioProfit {
    /// The relative move in every spot.
    pub spot: f64,
    /// What is added to every volatility.
    pub volatility: f64,
    /// The calendar days that pass.
    pub days: f64,
    pub profit: f64,
}

/// The profits of some positions, which are written as a list without being held as one.
#[derive(Clone, Copy)]
pub struct Profits<'a>(&'a Scenarios, &'a [f64]);

impl Profits<'_> {
    pub fn iter(&self) -> impl Iterator<Item = ScenarioProfit> {
        self.0.iter().zip(self.1).map(|(moves, &profit)| ScenarioProfit {
            spot: moves.spot,
            volatility: moves.volatility,
            days: moves.days,
            profit,
        })
    }
}

impl Serialize for Profits<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.iter())
    }
}

/// The sums over the positions in one currency.
#[derive(Clone, Copy, Serialize, ToSchema)]
pub struct PortfolioTotal<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub currency: Option<&'a str>,
    #[serde(flatten)]
    #[schema(inline)]
    pub money: Money,
    #[schema(value_type = Vec<ScenarioProfit>)]
    pub scenarios: Profits<'a>,
    /// The scenario with the least profit.
    #[schema(required)]
    pub worst: Option<ScenarioProfit>,
}

impl<'a> PortfolioTotal<'a> {
    pub(super) fn new(currency: Option<&'a str>, sums: &'a Sums, moves: &'a Scenarios) -> Self {
        let scenarios = Profits(moves, &sums.profits);
        let worst = sums.worst().and_then(|worst| scenarios.iter().nth(worst));
        Self { currency, money: sums.measures.into(), scenarios, worst }
    }
}

/// The sums over the positions on one underlying.
#[derive(Serialize, ToSchema)]
pub struct PortfolioUnderlying<'a> {
    /// `null` if its positions have different spots.
    #[schema(required)]
    pub spot: Option<f64>,
    /// `false` if one of its positions is missing from the sums.
    pub complete: bool,
    #[serde(flatten)]
    #[schema(inline)]
    pub shares: Shares,
    #[serde(flatten)]
    #[schema(inline)]
    pub sums: PortfolioTotal<'a>,
}

/// What a position is, as far as it could be read.
#[derive(Default, Serialize, ToSchema)]
pub struct Holding {
    #[serde(flatten)]
    #[schema(inline)]
    pub terms: Terms,
    pub underlying: Option<String>,
    pub quantity: Option<f64>,
    pub multiplier: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub currency: Option<String>,
}

/// One position's results.
#[derive(Serialize, ToSchema)]
pub struct ValuedPosition {
    #[serde(flatten)]
    #[schema(inline)]
    pub holding: Holding,
    /// To its expiry; `null` for shares.
    #[schema(required)]
    pub volatility: Option<f64>,
    /// The model's, per share.
    pub price: f64,
    #[serde(flatten)]
    #[schema(inline)]
    pub money: Money,
    #[serde(flatten)]
    #[schema(inline)]
    pub shares: Shares,
    /// `hold`, `exercise`, `sell` or `expect_assignment`.
    #[schema(example = "hold")]
    pub action: &'static str,
    /// The deadline for the action: a timestamp, or from a valuation date the last day to act.
    #[schema(value_type = Option<String>, required)]
    pub action_by: Option<Moment>,
    /// What the holder gains by acting, in money: across the ex-date, or else over one day.
    pub action_gain: f64,
    pub warnings: Vec<Warning>,
}

/// A position that is missing from the sums.
#[derive(Serialize, ToSchema)]
pub struct FailedPosition {
    #[serde(flatten)]
    #[schema(inline)]
    pub holding: Holding,
    pub error: Refusal,
}

#[derive(Serialize, ToSchema)]
#[serde(untagged)]
pub enum PositionResult {
    Valued(ValuedPosition),
    Failed(FailedPosition),
}
