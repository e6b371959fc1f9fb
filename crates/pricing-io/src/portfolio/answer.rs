//! A portfolio's answer. The comments on its fields are their OpenAPI descriptions.

use std::collections::BTreeMap;

use pricing_core::portfolio::{self as core, Measures, Scenario, Scenarios, Sums, VEGA_BUCKETS};
use serde::{Serialize, Serializer};
use utoipa::ToSchema;

use super::request::Shared;
use crate::listed::Terms;
use crate::request::Moment;
use crate::rows::Columns;
use crate::table::left_out::Reason;
use crate::{Refusal, Warning};

/// All of a portfolio's answer but its positions.
#[derive(Serialize, ToSchema)]
pub struct PortfolioSummary<'a> {
    /// `false` if a position failed or missed the deadline, or if something in `ignored` may be one.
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
    /// All that a sheet has beside its positions.
    pub ignored: Vec<IgnoredLine>,
    /// On the book as a whole, and a count of those on its positions.
    pub warnings: Vec<Warning>,
    /// For a sheet, the column that each field was read from.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = BTreeMap<String, String>, required = false)]
    pub columns: Option<Columns>,
}

/// A line, a table or a worksheet that was left out.
#[derive(Serialize, ToSchema)]
pub struct IgnoredLine {
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub sheet: Option<String>,
    pub line: u32,
    /// How it starts.
    pub text: String,
    pub reason: Reason,
}

/// The measures that are in money, times quantity and multiplier.
#[derive(Clone, Copy, Serialize, ToSchema)]
pub struct Money {
    /// By the model.
    pub value: f64,
    /// Delta times the spot.
    pub cash_delta: f64,
    /// That times the underlying's beta.
    pub beta_cash_delta: f64,
    /// Per 0.01 of volatility.
    pub vega_per_point: f64,
    /// Per 0.01 of rate.
    pub rho_per_point: f64,
    pub theta_per_day: f64,
    /// The change in value up to the next trading day's close, at the same spot.
    pub decay: f64,
    /// The change in the options' value for 1% more of every cash dividend.
    pub dividend_risk: f64,
    /// With `include=second_order`: the change in vega per 1.00 of volatility, both per 1.00.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub volga: Option<f64>,
}

/// The measures that are in shares.
#[derive(Clone, Copy, Serialize, ToSchema)]
pub struct Shares {
    /// In shares.
    pub delta: f64,
    /// The change in delta when the spot rises by 1%.
    pub gamma_per_percent: f64,
    /// What today's exercise or assignment adds to the share position.
    pub shares_delivered: f64,
    /// With `include=second_order`: the change in delta per 1.00 of volatility.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub vanna: Option<f64>,
    /// With `include=second_order`: the change in delta per year.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub charm: Option<f64>,
}

pub(super) fn measures(it: &Measures, second_order: bool) -> (Money, Shares) {
    let Measures {
        value,
        cash_delta,
        beta_cash_delta,
        vega_per_point,
        rho_per_point,
        theta_per_day,
        ..
    } = *it;
    let Measures { decay, dividend_risk, delta, gamma_per_percent, shares_delivered, .. } = *it;
    let [volga, vanna, charm] =
        [it.volga, it.vanna, it.charm].map(|greek| second_order.then_some(greek));
    (
        Money {
            value,
            cash_delta,
            beta_cash_delta,
            vega_per_point,
            rho_per_point,
            theta_per_day,
            decay,
            dividend_risk,
            volga,
        },
        Shares { delta, gamma_per_percent, shares_delivered, vanna, charm },
    )
}

/// The profit since the previous day, by moving one input after the other in this order.
#[derive(Clone, Copy, Serialize, ToSchema)]
pub struct Explain {
    /// With any dividend paid or expiry on the way.
    pub time: f64,
    pub spot: f64,
    pub volatility: f64,
    /// With the yield and the borrow cost.
    pub rates: f64,
    pub dividends: f64,
    pub total: f64,
    /// In a sum, `false` if it lacks a position.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub complete: Option<bool>,
}

impl Explain {
    pub(super) fn new(it: core::Explain, complete: Option<bool>) -> Self {
        let core::Explain { time, spot, volatility, rates, dividends, .. } = it;
        Self { time, spot, volatility, rates, dividends, total: it.total(), complete }
    }
}

/// The profit after one move of the market, by full revaluation. One of a list has its name, and one
/// of a grid its moves.
#[derive(Clone, Copy, Serialize, ToSchema)]
pub struct ScenarioProfit<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub name: Option<&'a str>,
    /// The relative move in every spot.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub spot: Option<f64>,
    /// What is added to every volatility.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub volatility: Option<f64>,
    /// The calendar days that pass.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub days: Option<f64>,
    pub profit: f64,
}

/// The profits of some positions, which are written as a list without being held as one.
#[derive(Clone, Copy)]
pub struct Profits<'a>(pub(super) &'a Scenarios, pub(super) &'a [f64]);

impl<'a> Profits<'a> {
    pub fn iter(&self) -> impl Iterator<Item = ScenarioProfit<'a>> + use<'a> {
        self.0.iter().zip(self.1).map(|(it, &profit): (&Scenario, _)| {
            let [spot, volatility, days] =
                [it.spot, it.volatility, it.days].map(|size| it.name.is_none().then_some(size));
            ScenarioProfit { name: it.name.as_deref(), spot, volatility, days, profit }
        })
    }
}

impl Serialize for Profits<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.iter())
    }
}

#[derive(Clone, Copy, Serialize, ToSchema)]
pub struct VegaBucket {
    /// To expiry, from the end of the bucket before; `null` for the rest.
    #[schema(required)]
    pub up_to_days: Option<u16>,
    pub vega_per_point: f64,
}

/// Among n scenarios, with k = ⌈n·(1 − level)⌉.
#[derive(Clone, Copy, Serialize, ToSchema)]
pub struct ValueAtRisk {
    pub level: f64,
    /// The k-th worst.
    pub loss: f64,
    /// The mean of the k worst.
    pub shortfall: f64,
}

/// What a total and an underlying both have.
#[derive(Serialize, ToSchema)]
pub struct PortfolioSums<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub currency: Option<&'a str>,
    #[serde(flatten)]
    #[schema(inline)]
    pub money: Money,
    /// At their marks, of the positions that have one, failed or not; `null` if none has.
    #[schema(required)]
    pub mark_value: Option<f64>,
    /// How many positions have no mark, and so are missing from `mark_value`.
    pub unmarked: usize,
    pub vega_by_expiry: Vec<VegaBucket>,
    /// With `previous`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub explain: Option<Explain>,
    #[schema(value_type = Vec<ScenarioProfit>)]
    pub scenarios: Profits<'a>,
    /// The scenario with the least profit.
    #[schema(required)]
    pub worst: Option<ScenarioProfit<'a>>,
}

impl<'a> PortfolioSums<'a> {
    /// `is_whole` says that no position was lost before it could be placed.
    pub(super) fn new(
        currency: Option<&'a str>,
        sums: &'a Sums,
        shared: &'a Shared,
        is_whole: bool,
    ) -> Self {
        let scenarios = Profits(&shared.scenarios, &sums.profits);
        let ends = VEGA_BUCKETS.into_iter().map(Some).chain([None]);
        let buckets = ends
            .zip(sums.vega_by_expiry)
            .map(|(up_to_days, vega_per_point)| VegaBucket { up_to_days, vega_per_point });
        Self {
            currency,
            money: measures(&sums.measures, shared.second_order).0,
            mark_value: sums.mark_value,
            unmarked: sums.unmarked,
            vega_by_expiry: buckets.collect(),
            explain: shared
                .previous
                .as_ref()
                .map(|_| Explain::new(sums.explain, Some(is_whole && sums.unexplained == 0))),
            worst: sums.worst().and_then(|worst| scenarios.iter().nth(worst)),
            scenarios,
        }
    }
}

/// The sums over the positions in one currency.
#[derive(Serialize, ToSchema)]
pub struct PortfolioTotal<'a> {
    #[serde(flatten)]
    #[schema(inline)]
    pub sums: PortfolioSums<'a>,
    /// The sum of each underlying's own worst loss.
    pub stress_loss: f64,
    /// One for each level in the request's `var`.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(required = false)]
    pub var: Vec<ValueAtRisk>,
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
    pub sums: PortfolioSums<'a>,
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
    /// Quantity times multiplier times its mark; `null` if it has none.
    #[schema(required)]
    pub mark_value: Option<f64>,
}

/// The last chance to exercise a call for its next dividend.
#[derive(Serialize, ToSchema)]
#[schema(as = ExDateOutlook)]
pub struct NextExDate {
    #[schema(value_type = Option<String>, required)]
    pub action_by: Option<Moment>,
    /// The share price, cum dividend, above which its holder should exercise then; `null` if at none.
    #[schema(required)]
    pub critical_price: Option<f64>,
    /// The risk-neutral probability that the share is above that price then.
    pub probability: f64,
}

/// One position's results.
#[derive(Serialize, ToSchema)]
pub struct ValuedPosition<'a> {
    #[serde(flatten)]
    #[schema(inline)]
    pub holding: Holding,
    /// To its expiry; `null` for shares.
    #[schema(required)]
    pub volatility: Option<f64>,
    /// `position`, `surface`, `mark`, `underlying` or `no_time_value`; `null` for shares.
    #[schema(required, example = "mark")]
    pub volatility_source: Option<&'static str>,
    /// The model's, as the option or the share is quoted.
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
    /// Today's cut-off, unless the action is `hold`: a timestamp, or from a valuation date its day.
    #[schema(value_type = Option<String>, required)]
    pub action_by: Option<Moment>,
    /// What the holder gains by acting, in money, over holding to the next cut-off; 0 for `hold`.
    pub action_gain: f64,
    /// For an American call with an ex-date to come.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub next_ex_date: Option<NextExDate>,
    /// With `previous`, unless it has the warning `not_explained`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub explain: Option<Explain>,
    /// With `include=position_scenarios`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Vec<ScenarioProfit>, required = false)]
    pub scenarios: Option<Profits<'a>>,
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
pub enum PositionResult<'a> {
    Valued(Box<ValuedPosition<'a>>),
    Failed(Box<FailedPosition>),
}
