//! Answers, as JSON and as columns. The comments on their fields are their OpenAPI descriptions.

use pricing_core as core;
use utoipa::ToSchema;

use crate::request::endpoint::Endpoint;
use crate::request::json::{Members, Optional, members};
use crate::request::times::Moment;

#[derive(Clone, Debug)]
pub struct Answer {
    pub values: Values,
    pub context: Context,
}

impl Answer {
    pub fn to_json(&self) -> Vec<u8> {
        let mut json = Vec::with_capacity(256);
        crate::request::json::Json::write(self, &mut json);
        json
    }
}

/// One flat object.
impl Members for Answer {
    fn write_members(&self, out: &mut Vec<u8>) {
        self.values.write_members(out);
        self.context.write_members(out);
    }
}

/// What every answer carries.
#[derive(Clone, Debug, ToSchema)]
pub struct Context {
    /// The method that gave the answer; never `auto`.
    #[schema(example = "roll_geske_whaley")]
    pub method: &'static str,
    /// The dividend model in force.
    #[schema(example = "escrowed")]
    pub dividend_model: &'static str,
    /// Years from valuation to expiry.
    pub expiry_years: f64,
    /// The valuation date, or its instant in UTC. Present if it was sent or a date needed it.
    #[schema(value_type = String, required = false)]
    pub valuation_time: Optional<Moment>,
    /// The request's `id`, if it had one.
    #[schema(value_type = String, required = false)]
    pub id: Optional<String>,
    pub warnings: Vec<Warning>,
}

members!(Context { method, dividend_model, expiry_years, valuation_time, id, warnings });

/// Something to know about an answer.
#[derive(Clone, Debug, ToSchema)]
pub struct Warning {
    /// `dividend_ignored`, `dividends_merged`, `escrowed_understates`, `expires_today`,
    /// `looks_like_percent`, `approximation`, `upward_bias`, `not_arbitrage_free` or
    /// `accuracy_not_met`. Later releases may add codes.
    #[schema(example = "dividend_ignored")]
    pub code: &'static str,
    pub detail: String,
}

members!(Warning { code, detail });

impl Warning {
    pub const EXPIRES_TODAY: &str = "expires_today";
    pub const LOOKS_LIKE_PERCENT: &str = "looks_like_percent";
}

/// Declares the wire's copy of one of the pricer's results, whose fields have the same names.
/// `=` gives the conversion of a field that needs one.
macro_rules! mirror {
    ($(#[$meta:meta])* $name:ident { $($(#[$field_meta:meta])* $field:ident: $type:ty $(= $convert:expr)?,)* }) => {
        $(#[$meta])*
        #[derive(Clone, Debug, ToSchema)]
        pub struct $name {
            $($(#[$field_meta])* pub $field: $type,)*
        }

        members!($name { $($field),* });

        impl From<core::$name> for $name {
            fn from(result: core::$name) -> Self {
                Self { $($field: mirror!(@convert result.$field $(, $convert)?),)* }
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
    dates.into_iter().map(|date| ExDate { probability: Optional(None), ..date.into() }).collect()
}

#[derive(Clone, Debug, ToSchema)]
pub struct Price {
    /// The option's value, per share.
    pub price: f64,
}

members!(Price { price });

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

mirror!(Greeks {
    /// The option's value, per share.
    price: f64,
    /// Per unit of spot, with cash dividends fixed.
    delta: f64,
    /// The change in delta per unit of spot.
    gamma: f64,
    /// Per 1.00 of volatility.
    vega: f64,
    /// Per 1.00 added to every zero rate.
    rho: f64,
    /// Per 1.00 of yield or of borrow cost.
    yield_rho: f64,
    /// Per year, as the calendar advances with the spot fixed. It never straddles an ex-date.
    theta: f64,
    /// Per unit of each dividend's amount or proportion, in the order sent.
    dividend_delta: Vec<f64>,
    /// Under `hull_white`, per 1.00 of the rate's volatility.
    #[schema(required)]
    rate_vega: Option<f64>,
    /// Under `hull_white`, per 1.00 of correlation.
    #[schema(required)]
    correlation_delta: Option<f64>,
    desk: DeskGreeks = DeskGreeks::from,
});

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
        probability: Optional<Option<f64>> = |probability| Optional(Some(probability)),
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
});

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

/// One scalar of an answer.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cell {
    Empty,
    Number(f64),
    Bool(bool),
    Text(&'static str),
}

impl From<f64> for Cell {
    fn from(number: f64) -> Self {
        Self::Number(number)
    }
}

impl From<Option<f64>> for Cell {
    fn from(number: Option<f64>) -> Self {
        number.map_or(Self::Empty, Self::Number)
    }
}

/// Declares each endpoint's values, from the pricer's result, and the columns they flatten to.
macro_rules! values {
    ($($endpoint:ident($result:ty) |$it:ident| { $($column:literal $cell:expr,)* })*) => {
        /// The part of an answer that depends on the endpoint.
        #[derive(Clone, Debug)]
        pub enum Values {
            $($endpoint($endpoint),)*
        }

        $(impl From<$result> for Values {
            fn from(result: $result) -> Self {
                Self::$endpoint(result.into())
            }
        })*

        impl Endpoint {
            /// The names of the scalars in this endpoint's [`Values`].
            pub fn columns(self) -> &'static [&'static str] {
                match self { $(Self::$endpoint => &[$($column),*],)* }
            }
        }

        impl Members for Values {
            fn write_members(&self, out: &mut Vec<u8>) {
                match self { $(Self::$endpoint(values) => values.write_members(out),)* }
            }
        }

        impl Values {
            /// Gives the scalars in the order of [`Endpoint::columns`].
            pub fn cells(&self, mut take: impl FnMut(Cell)) {
                match self { $(Self::$endpoint($it) => { $(take($cell.into());)* })* }
            }
        }
    };
}

values! {
    Price(f64) |it| {
        "price" it.price,
    }
    Delta(core::Delta) |it| {
        "price" it.price,
        "delta" it.delta,
        "gamma" it.gamma,
    }
    Greeks(core::Greeks) |it| {
        "price" it.price,
        "delta" it.delta,
        "gamma" it.gamma,
        "vega" it.vega,
        "rho" it.rho,
        "yield_rho" it.yield_rho,
        "theta" it.theta,
        "rate_vega" it.rate_vega,
        "correlation_delta" it.correlation_delta,
        "desk.vega_per_point" it.desk.vega_per_point,
        "desk.rho_per_point" it.desk.rho_per_point,
        "desk.theta_per_day" it.desk.theta_per_day,
        "desk.gamma_per_percent" it.desk.gamma_per_percent,
    }
    CriticalPrice(core::CriticalPrice) |it| {
        "critical_price" it.critical_price,
        "critical_time" it.critical_time,
    }
    EarlyExercise(core::EarlyExercise) |it| {
        "price" it.price,
        "european_price" it.european_price,
        "early_exercise_premium" it.early_exercise_premium,
        "intrinsic_value" it.intrinsic_value,
        "exercise_now" Cell::Bool(it.exercise_now),
        "probability" it.probability,
        "next_ex_date.time" it.next_ex_date.as_ref().map(|next| next.time),
        "next_ex_date.decision" it.next_ex_date.as_ref().map_or(Cell::Empty, |next| Cell::Text(next.decision)),
        "next_ex_date.exercise_value" it.next_ex_date.as_ref().map(|next| next.exercise_value),
        "next_ex_date.hold_value" it.next_ex_date.as_ref().map(|next| next.hold_value),
        "correlation_limit" it.correlation_limit,
        "stochastic_rate_effect" it.stochastic_rate_effect,
    }
    ImpliedVolatility(core::ImpliedVolatility) |it| {
        "volatility" it.volatility,
        "vega" it.vega,
    }
}
