//! Answers, as serde types and as columns. The comments on their fields are their OpenAPI
//! descriptions.

mod columns;
mod estimates;
mod results;

use serde::Serialize;
use utoipa::ToSchema;

pub use columns::Cell;
pub use estimates::ErrorEstimates;
pub use results::*;

use crate::request::{Moment, Spot};
pub use crate::warning::Warning;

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
    #[schema(example = "escrowed")]
    pub dividend_model: &'static str,
    /// Years from valuation to expiry.
    pub expiry_years: f64,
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

    /// Turns Greeks in the spot less dividends into Greeks in the quoted spot and those dividends,
    /// by the chain rule. Error bounds stay valid, since no Greek grows.
    #[cold]
    pub(crate) fn refer_to_quoted(&mut self, spot: &Spot) {
        let kept = spot.kept();
        match &mut self.values {
            Values::Delta(it) => (it.delta, it.gamma) = (it.delta * kept, it.gamma * kept * kept),
            Values::Greeks(it) => {
                let mut bounds = self.context.error_estimates.as_mut().and_then(Option::as_mut);
                for dividend in &spot.past_cut_off {
                    let fall = match dividend.proportion {
                        0.0 => spot.drop_ratio,
                        proportion => spot.quoted * kept / (1.0 - proportion),
                    };
                    let place = dividend.index.min(it.dividend_delta.len());
                    it.dividend_delta.insert(place, -it.delta * fall);
                    if let Some(bounds) = &mut bounds {
                        let place = place.min(bounds.dividend_delta.len());
                        bounds.dividend_delta.insert(place, bounds.delta.map(|bound| bound * fall));
                    }
                }
                (it.delta, it.gamma) = (it.delta * kept, it.gamma * kept * kept);
                (it.vanna, it.charm) = (it.vanna.map(|x| x * kept), it.charm.map(|x| x * kept));
                it.desk.gamma_per_percent = it.gamma * spot.quoted / 100.0;
                if let Some(bounds) = bounds
                    && let Some(desk) = &mut bounds.desk
                {
                    desk.gamma_per_percent = bounds.gamma.map(|bound| bound * spot.quoted / 100.0);
                }
            }
            _ => {}
        }
    }
}
