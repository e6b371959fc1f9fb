//! Each endpoint's results. The comments on their fields are their OpenAPI descriptions.

use pricing_core as core;
use serde::Serialize;
use utoipa::ToSchema;

use crate::request::Moment;

/// The part of an answer that depends on the endpoint.
#[derive(Clone, Debug, Serialize)]
#[serde(untagged)]
pub enum Values {
    Price(Price),
    Delta(Delta),
    Greeks(Greeks),
    CriticalPrice(CriticalPrice),
    EarlyExercise(EarlyExercise),
    ImpliedVolatility(ImpliedVolatility),
}

impl From<f64> for Values {
    fn from(result: f64) -> Self {
        Self::Price(result.into())
    }
}

impl From<core::Delta> for Values {
    fn from(result: core::Delta) -> Self {
        Self::Delta(result.into())
    }
}

impl From<core::Greeks> for Values {
    fn from(result: core::Greeks) -> Self {
        Self::Greeks(result.into())
    }
}

impl From<core::CriticalPrice> for Values {
    fn from(result: core::CriticalPrice) -> Self {
        Self::CriticalPrice(result.into())
    }
}

impl From<core::EarlyExercise> for Values {
    fn from(result: core::EarlyExercise) -> Self {
        Self::EarlyExercise(result.into())
    }
}

impl From<core::ImpliedVolatility> for Values {
    fn from(result: core::ImpliedVolatility) -> Self {
        Self::ImpliedVolatility(result.into())
    }
}

/// Declares the answer's copy of one of the pricer's results, whose fields have the same names.
/// `=` gives the conversion of a field that needs one. A field after the braces is the answer's own.
macro_rules! mirror {
    ($(#[$meta:meta])* $name:ident { $($(#[$field_meta:meta])* $field:ident: $type:ty $(= $convert:expr)?,)* }
     $($(#[$own_meta:meta])* $own:ident: $own_type:ty)?) => {
        $(#[$meta])*
        #[derive(Clone, Debug, Serialize, ToSchema)]
        pub struct $name {
            $($(#[$field_meta])* pub $field: $type,)*
            $($(#[$own_meta])* pub $own: $own_type,)?
        }

        impl From<core::$name> for $name {
            fn from(result: core::$name) -> Self {
                Self { $($field: mirror!(@convert result.$field $(, $convert)?),)* $($own: None)? }
            }
        }
    };
    (@convert $value:expr) => { $value };
    (@convert $value:expr, $convert:expr) => { $convert($value) };
}

fn each<A: Into<B>, B>(list: Vec<A>) -> Vec<B> {
    list.into_iter().map(Into::into).collect()
}

fn if_any<A: Into<B>, B>(value: Option<A>) -> Option<B> {
    value.map(Into::into)
}

fn without_probabilities(dates: Vec<core::ExDate>) -> Vec<ExDate> {
    dates.into_iter().map(|date| ExDate { probability: None, ..date.into() }).collect()
}

#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct Price {
    /// The option's value, per share.
    pub price: f64,
}

impl From<f64> for Price {
    fn from(price: f64) -> Self {
        Self { price }
    }
}

mirror!(Delta {
    /// The option's value, per share.
    price: f64,
    /// Per unit of spot, with cash dividends fixed.
    delta: f64,
    /// The change in delta per unit of spot.
    gamma: f64,
});

#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct Greeks {
    /// The option's value, per share.
    pub price: f64,
    /// Per unit of spot, with cash dividends fixed.
    pub delta: f64,
    /// The change in delta per unit of spot.
    pub gamma: f64,
    /// Per 1.00 of volatility.
    pub vega: f64,
    /// Per 1.00 added to every zero rate.
    pub rho: f64,
    /// Per 1.00 of yield or of borrow cost.
    pub yield_rho: f64,
    /// Per year, as the calendar advances with the spot fixed. It never straddles an ex-date.
    pub theta: f64,
    /// Per unit of each dividend's amount or proportion, in the order sent.
    pub dividend_delta: Vec<f64>,
    /// Under `hull_white`, per 1.00 of the rate's volatility.
    #[schema(required)]
    pub rate_vega: Option<f64>,
    /// Under `hull_white`, per 1.00 of correlation.
    #[schema(required)]
    pub correlation_delta: Option<f64>,
    pub desk: DeskGreeks,
    /// With `include=second_order`: the change in delta per 1.00 of volatility.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub vanna: Option<f64>,
    /// With `include=second_order`: the change in vega per 1.00 of volatility.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub volga: Option<f64>,
    /// With `include=second_order`: the change in delta per year, as the calendar advances.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub charm: Option<f64>,
}

impl From<core::Greeks> for Greeks {
    fn from(greeks: core::Greeks) -> Self {
        Self {
            price: greeks.price,
            delta: greeks.delta,
            gamma: greeks.gamma,
            vega: greeks.vega,
            rho: greeks.rho,
            yield_rho: greeks.yield_rho,
            theta: greeks.theta,
            dividend_delta: greeks.dividend_delta,
            rate_vega: greeks.rate_vega,
            correlation_delta: greeks.correlation_delta,
            desk: greeks.desk.into(),
            vanna: greeks.second_order.map(|second| second.vanna),
            volga: greeks.second_order.map(|second| second.volga),
            charm: greeks.second_order.map(|second| second.charm),
        }
    }
}

mirror!(
    /// Greeks in the units that desks quote.
    DeskGreeks {
        /// Per point (0.01) of volatility.
        vega_per_point: f64,
        /// Per point (0.01) of rate.
        rho_per_point: f64,
        /// Per calendar day, in the request's day count.
        theta_per_day: f64,
        /// The change in delta when the spot rises by 1%.
        gamma_per_percent: f64,
    }
);

mirror!(CriticalPrice {
    /// S* at `critical_time`, net of a dividend that goes ex at that moment.
    #[schema(required)]
    critical_price: Option<f64>,
    /// The earliest time, in years, at which early exercise can be optimal; `null` if it never is.
    #[schema(required)]
    critical_time: Option<f64>,
    /// One entry for each ex-date, in time order.
    ex_dates: Vec<ExDate> = without_probabilities,
    /// The exercise region in time order. Times without exercise are left out.
    boundary: Vec<BoundaryPoint> = each,
});

mirror!(
    /// Exercise at an ex-date: a call just before the drop, a put just after it.
    ExDate {
        /// Years from valuation.
        time: f64,
        /// S* as the share price just after the drop; `null` if exercise there never pays.
        #[schema(required)]
        critical_price: Option<f64>,
        /// S* as the share price just before the drop.
        #[schema(required)]
        critical_price_cum_dividend: Option<f64>,
        /// For a call, the cash dividend at or below which exercise there never pays.
        #[schema(required)]
        min_dividend: Option<f64>,
        /// On `/early-exercise`, the risk-neutral probability of exercising there and not before.
        #[schema(value_type = Option<f64>)]
        #[serde(skip_serializing_if = "Option::is_none")]
        probability: Option<Option<f64>> = Some,
    }
);

mirror!(
    /// At `time`, exercise when the share is between `lower` and `upper`.
    BoundaryPoint {
        /// Years from valuation.
        time: f64,
        /// `null` for no lower limit.
        #[schema(required)]
        lower: Option<f64>,
        /// `null` for no upper limit.
        #[schema(required)]
        upper: Option<f64>,
    }
);

mirror!(EarlyExercise {
    /// The option's value, per share.
    price: f64,
    /// The value of the European option with the same terms.
    european_price: f64,
    /// `price` less `european_price`.
    early_exercise_premium: f64,
    /// What exercise now would pay, or 0.
    intrinsic_value: f64,
    /// Whether exercise now is optimal.
    exercise_now: bool,
    /// The risk-neutral probability of early exercise; `null` from a method that has no
    /// distribution behind it.
    #[schema(required)]
    probability: Option<f64>,
    /// One entry for each ex-date, in time order.
    ex_dates: Vec<ExDate> = each,
    #[schema(required)]
    next_ex_date: Option<NextExDate> = if_any,
    #[schema(required)]
    replication: Option<Replication> = if_any,
    /// Under `liu_liu`, the paper's ρ* at today's spot.
    #[schema(required)]
    correlation_limit: Option<f64>,
    /// Under a rate model, `price` less the price with deterministic rates.
    #[schema(required)]
    stochastic_rate_effect: Option<f64>,
}
    /// `null` where the expiry is given in years.
    #[schema(required)]
    today: Option<Today>
);

/// The decision at today's cut-off, with exercise once on each trading day.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct Today {
    /// `exercise` or `hold`.
    #[schema(example = "hold")]
    pub action: &'static str,
    /// That cut-off: a timestamp, or from a valuation date its day.
    #[schema(value_type = Option<String>, required)]
    pub action_by: Option<Moment>,
    /// Per share, over holding to the next cut-off and then acting as well as can be; 0 for `hold`.
    pub gain: f64,
    /// The share price beyond which to exercise then; `null` if it pays at none.
    #[schema(required)]
    pub critical_price: Option<f64>,
    /// In years from valuation.
    #[serde(skip)]
    pub cut_off: f64,
}

mirror!(
    /// Whether to exercise a call just before the next ex-date, if the share is still at today's spot.
    NextExDate {
        /// Years from valuation.
        time: f64,
        /// `exercise` or `hold`.
        #[schema(example = "hold")]
        decision: &'static str = core::Decision::name,
        /// What exercise would pay, or 0.
        exercise_value: f64,
        /// The call's value just after the drop.
        hold_value: f64,
    }
);

mirror!(
    /// The three options that replicate a one-dividend call: price = first − second + third.
    Replication {
        /// The European call with the same strike and expiry.
        long_call: f64,
        /// A call on that call, expiring at the ex-date.
        short_compound: f64,
        /// A European call expiring at the ex-date and struck at S*.
        long_call_to_ex_date: f64,
    }
);

mirror!(ImpliedVolatility {
    /// The volatility per year at which the model gives the quote.
    volatility: f64,
    /// Per 1.00 of volatility, at that volatility.
    vega: f64,
});
