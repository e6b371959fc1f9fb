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
    /// For `accuracy_not_met`, the results concerned.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(required = false)]
    pub results: Vec<&'static str>,
    /// Among a book's warnings, how many of its positions have this one.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub positions: Option<usize>,
}

impl Warning {
    pub const DIVIDENDS_PROJECTED: &str = "dividends_projected";
    pub const EXPIRED: &str = "expired";
    pub const EXPIRES_TODAY: &str = "expires_today";
    pub const LOOKS_LIKE_PERCENT: &str = "looks_like_percent";
    pub const PAST_EXERCISE_CUT_OFF: &str = "past_exercise_cut_off";
    pub const SHEET_NOT_READ: &str = "sheet_not_read";

    pub fn new(code: &'static str, detail: impl Into<String>) -> Self {
        Self { code, detail: detail.into(), results: Vec::new(), positions: None }
    }
}

impl From<pricing_core::Warning> for Warning {
    fn from(warning: pricing_core::Warning) -> Self {
        Self { results: warning.results, ..Self::new(warning.kind.name(), warning.detail) }
    }
}
