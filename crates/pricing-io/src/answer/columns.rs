//! An answer's scalars, as the columns of a table.

use super::{Answer, ErrorEstimates, Values};
use crate::request::{Endpoint, Include, Moment};

/// One scalar of an answer.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cell {
    Empty,
    Number(f64),
    Bool(bool),
    Text(&'static str),
    Moment(Moment),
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

/// Declares the columns that each endpoint's values flatten to.
macro_rules! values {
    ($($endpoint:ident |$it:ident| { $($column:literal $cell:expr,)* })*) => {
        impl Endpoint {
            /// The names of the scalars that this endpoint always gives.
            pub fn columns(self) -> &'static [&'static str] {
                match self { $(Self::$endpoint => &[$($column),*],)* }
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
    Price |it| {
        "price" it.price,
    }
    Delta |it| {
        "price" it.price,
        "delta" it.delta,
        "gamma" it.gamma,
    }
    Greeks |it| {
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
    CriticalPrice |it| {
        "critical_price" it.critical_price,
        "critical_time" it.critical_time,
    }
    EarlyExercise |it| {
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
        "today.action" it.today.as_ref().map_or(Cell::Empty, |today| Cell::Text(today.action)),
        "today.action_by" it.today.as_ref().and_then(|today| today.action_by).map_or(Cell::Empty, Cell::Moment),
        "today.gain" it.today.as_ref().map(|today| today.gain),
        "today.critical_price" it.today.as_ref().and_then(|today| today.critical_price),
    }
    ImpliedVolatility |it| {
        "volatility" it.volatility,
        "vega" it.vega,
    }
}

const SECOND_ORDER: [&str; 3] = ["vanna", "volga", "charm"];

/// Finds one result's bound.
type Bound = fn(&ErrorEstimates) -> Option<f64>;

/// The columns whose results have an error.
const BOUNDS: [(&str, Bound); 19] = [
    ("price", |bounds| bounds.price),
    ("delta", |bounds| bounds.delta),
    ("gamma", |bounds| bounds.gamma),
    ("vega", |bounds| bounds.vega),
    ("rho", |bounds| bounds.rho),
    ("yield_rho", |bounds| bounds.yield_rho),
    ("theta", |bounds| bounds.theta),
    ("rate_vega", |bounds| bounds.rate_vega),
    ("correlation_delta", |bounds| bounds.correlation_delta),
    ("vanna", |bounds| bounds.vanna),
    ("volga", |bounds| bounds.volga),
    ("charm", |bounds| bounds.charm),
    ("critical_price", |bounds| bounds.critical_price),
    ("european_price", |bounds| bounds.european_price),
    ("early_exercise_premium", |bounds| bounds.early_exercise_premium),
    ("probability", |bounds| bounds.probability),
    ("stochastic_rate_effect", |bounds| bounds.stochastic_rate_effect),
    ("volatility", |bounds| bounds.volatility),
    ("next_ex_date.hold_value", |bounds| bounds.next_ex_date.as_ref().map(|next| next.hold_value)),
];

impl Include {
    fn gives_volatility(self, endpoint: Endpoint) -> bool {
        self.volatility && !endpoint.takes_quote()
    }

    fn second_order_columns(self, endpoint: Endpoint) -> &'static [&'static str] {
        if self.second_order && endpoint == Endpoint::Greeks { &SECOND_ORDER } else { &[] }
    }

    fn bounds(self, endpoint: Endpoint) -> impl Iterator<Item = &'static (&'static str, Bound)> {
        let results = endpoint.columns().iter().chain(self.second_order_columns(endpoint));
        let wanted = results.take_while(move |_| self.error_estimates);
        wanted.filter_map(|column| BOUNDS.iter().find(|(name, _)| name == column))
    }

    /// The names of the columns that this adds to the endpoint's own.
    pub fn columns(self, endpoint: Endpoint) -> impl Iterator<Item = String> {
        let second_order = self.second_order_columns(endpoint).iter().map(|name| name.to_string());
        let used = [("volatility", self.gives_volatility(endpoint)), ("strike", self.strike)];
        let used = used.into_iter().filter(|column| column.1).map(|column| column.0.to_owned());
        used.chain(second_order)
            .chain(self.bounds(endpoint).map(|(name, _)| format!("error_estimates.{name}")))
    }

    /// Gives the scalars in the order of [`Self::columns`].
    pub fn cells(self, endpoint: Endpoint, answer: &Answer, mut take: impl FnMut(Cell)) {
        let context = &answer.context;
        let used =
            [(context.volatility, self.gives_volatility(endpoint)), (context.strike, self.strike)];
        used.into_iter().filter(|column| column.1).for_each(|column| take(column.0.into()));
        if let (Values::Greeks(it), true) = (&answer.values, self.second_order) {
            [it.vanna, it.volga, it.charm].into_iter().for_each(|greek| take(greek.into()));
        }
        let bounds = answer.context.error_estimates.as_ref().and_then(Option::as_deref);
        self.bounds(endpoint).for_each(|(_, bound)| take(bounds.and_then(bound).into()));
    }
}
