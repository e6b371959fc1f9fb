//! A problem as an HTTP response.

use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use pricing_io::{Code, Refusal};

pub const PROBLEM_JSON: &str = "application/problem+json";

/// What a handler fails with.
pub struct ErrorResponse(pub Refusal);

impl From<Refusal> for ErrorResponse {
    fn from(problem: Refusal) -> Self {
        Self(problem)
    }
}

impl IntoResponse for ErrorResponse {
    fn into_response(self) -> Response {
        let code = self.0.code;
        let content_type = [(header::CONTENT_TYPE, HeaderValue::from_static(PROBLEM_JSON))];
        let status =
            StatusCode::from_u16(code.status()).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
        // What HTTP asks for beside some statuses.
        let extra = match code {
            Code::Unauthorized => Some([(header::WWW_AUTHENTICATE, "Bearer")]),
            Code::Overloaded | Code::ShuttingDown => Some([(header::RETRY_AFTER, "1")]),
            _ => None,
        };
        let mut response = (status, content_type, extra, self.0.to_json()).into_response();
        // For the log and the count of refusals.
        response.extensions_mut().insert(code);
        response
    }
}
