//! Bounds on the errors of an answer's results, in the shape of the answer.

use serde::Serialize;
use utoipa::ToSchema;

/// Declares the bounds. Those named first are numbers that the pricer gives under the same names.
macro_rules! estimates {
    ($($name:ident)*) => {
        /// A bound on the absolute error of each result, under that result's name. A result that
        /// is exact or `null` has none.
        #[derive(Clone, Debug, Serialize, ToSchema)]
        pub struct ErrorEstimates {
            $(
                #[serde(skip_serializing_if = "Option::is_none")]
                #[schema(nullable = false)]
                pub $name: Option<f64>,
            )*
            #[serde(skip_serializing_if = "Vec::is_empty")]
            #[schema(required = false)]
            pub dividend_delta: Vec<Option<f64>>,
            #[serde(skip_serializing_if = "Option::is_none")]
            #[schema(nullable = false)]
            pub desk: Option<DeskErrors>,
            #[serde(skip_serializing_if = "Vec::is_empty")]
            #[schema(required = false)]
            pub ex_dates: Vec<ExDateErrors>,
            /// One for each point, which holds for both its ends.
            #[serde(skip_serializing_if = "Vec::is_empty")]
            #[schema(required = false)]
            pub boundary: Vec<Option<f64>>,
            #[serde(skip_serializing_if = "Option::is_none")]
            #[schema(nullable = false)]
            pub next_ex_date: Option<NextExDateErrors>,
        }

        impl ErrorEstimates {
            /// The spot and the day count give the desk's units.
            pub fn new(bounds: pricing_core::ErrorEstimates, spot: f64, days_per_year: u16) -> Self {
                Self {
                    $($name: bounds.$name,)*
                    desk: DeskErrors::new(&bounds, spot, days_per_year),
                    ex_dates: bounds.ex_dates.iter().map(ExDateErrors::from).collect(),
                    next_ex_date: bounds.hold_value.map(|hold_value| NextExDateErrors { hold_value }),
                    dividend_delta: bounds.dividend_delta,
                    boundary: bounds.boundary,
                }
            }
        }
    };
}

estimates! {
    price delta gamma vega rho yield_rho theta rate_vega correlation_delta vanna volga charm
    critical_price european_price early_exercise_premium probability stochastic_rate_effect volatility
}

/// Bounds on the errors of the Greeks in the desk's units.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct DeskErrors {
    pub vega_per_point: Option<f64>,
    pub rho_per_point: Option<f64>,
    pub theta_per_day: Option<f64>,
    pub gamma_per_percent: Option<f64>,
}

impl DeskErrors {
    fn new(bounds: &pricing_core::ErrorEstimates, spot: f64, days_per_year: u16) -> Option<Self> {
        bounds.rho.or(bounds.theta).map(|_| Self {
            vega_per_point: bounds.vega.map(|bound| bound / 100.0),
            rho_per_point: bounds.rho.map(|bound| bound / 100.0),
            theta_per_day: bounds.theta.map(|bound| bound / f64::from(days_per_year)),
            gamma_per_percent: bounds.gamma.map(|bound| bound * spot / 100.0),
        })
    }
}

/// Bounds on the errors of the results at one ex-date.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct ExDateErrors {
    pub critical_price: Option<f64>,
    pub critical_price_cum_dividend: Option<f64>,
    pub probability: Option<f64>,
}

impl From<&pricing_core::ExDateErrors> for ExDateErrors {
    fn from(bounds: &pricing_core::ExDateErrors) -> Self {
        Self {
            critical_price: bounds.critical_price,
            critical_price_cum_dividend: bounds.critical_price_cum_dividend,
            probability: bounds.probability,
        }
    }
}

/// A bound on the error of the value of holding over the next ex-date.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct NextExDateErrors {
    pub hold_value: f64,
}
