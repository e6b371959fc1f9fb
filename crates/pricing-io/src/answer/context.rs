//! An answer: its route's values, and what every answer carries.

use serde::Serialize;
use utoipa::ToSchema;

use super::{ErrorEstimates, Values};
use crate::request::Moment;
use crate::warning::Warning;

/// One flat object.
#[derive(Clone, Debug, Serialize)]
pub struct Answer {
    #[serde(flatten)]
    pub values: Values,
    #[serde(flatten)]
    pub context: Context,
}

/// What every answer carries.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct Context {
    /// The method that gave the answer; never `auto`.
    #[schema(example = "roll_geske_whaley")]
    pub method: &'static str,
    /// The dividend model in force.
    #[schema(example = "spot")]
    pub dividend_model: &'static str,
    /// Years from valuation to expiry.
    pub expiry_years: f64,
    /// On a surface, the volatility that was used.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub volatility: Option<f64>,
    /// With `strike_delta`, the strike that has it.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub strike: Option<f64>,
    /// The valuation date, or its instant in UTC. Present if it was sent or a date needed it.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = String, required = false)]
    pub valuation_time: Option<Moment>,
    /// The request's `id`, if it had one.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = String, required = false)]
    pub id: Option<String>,
    pub warnings: Vec<Warning>,
    /// With `include=error_estimates`; `null` from a method that promises nothing.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<ErrorEstimates>)]
    pub error_estimates: Option<Option<Box<ErrorEstimates>>>,
}

impl Answer {
    pub fn to_json(&self) -> Vec<u8> {
        let mut json = Vec::with_capacity(256);
        // Writing to memory cannot fail.
        let _ = serde_json::to_writer(&mut json, self);
        json
    }
}
