//! Warnings: those of the pricer, and those about how a request was read.

use serde::Serialize;
use utoipa::ToSchema;

/// Something to know about an answer.
#[derive(Clone, Debug, PartialEq, Serialize, ToSchema)]
pub struct Warning {
    /// Such as `accuracy_not_met`, `dividend_ignored` or `looks_like_percent`. The API's manual
    /// lists them all, and later releases may add codes.
    #[schema(example = "dividend_ignored")]
    pub code: &'static str,
    pub detail: String,
}

impl Warning {
    pub const ADJUSTED_CONTRACT: &str = "adjusted_contract";
    pub const DIVIDEND_NOT_APPLIED: &str = "dividend_not_applied";
    pub const EXPIRES_TODAY: &str = "expires_today";
    pub const LOOKS_LIKE_DAYS: &str = "looks_like_days";
    pub const LOOKS_LIKE_PERCENT: &str = "looks_like_percent";
    pub const LOOKS_LIKE_SCALED_STRIKE: &str = "looks_like_scaled_strike";
    pub const MIXED_UNDERLYINGS: &str = "mixed_underlyings";
    pub const MODEL_DOES_NOT_FIT: &str = "model_does_not_fit";
    pub const PAST_EXERCISE_CUT_OFF: &str = "past_exercise_cut_off";
    pub const SHEET_NOT_READ: &str = "sheet_not_read";
    pub const VALUED_NOW: &str = "valued_now";
}

impl From<pricing_core::Warning> for Warning {
    fn from(warning: pricing_core::Warning) -> Self {
        Self { code: warning.kind.name(), detail: warning.detail }
    }
}
