//! The probes and the metrics.

use axum::Json;
use axum::extract::State;
use axum::http::header;
use axum::response::IntoResponse;
use pricing_io::{Code, Refusal};
use serde::Serialize;
use utoipa::ToSchema;

use crate::error_response::ErrorResponse;
use crate::state::AppState;

#[derive(Serialize, ToSchema)]
pub struct Health {
    #[schema(example = "ok")]
    status: &'static str,
}

const OK: Json<Health> = Json(Health { status: "ok" });

/// Liveness
#[utoipa::path(get, path = "/healthz", tag = "operations", responses((status = 200, description = "The process is serving", body = Health)))]
pub async fn healthz() -> Json<Health> {
    OK
}

/// Readiness
///
/// Fails from SIGTERM on, while requests are still served, so that a proxy can turn away first.
#[utoipa::path(get, path = "/readyz", tag = "operations", responses(
    (status = 200, description = "Send requests here", body = Health),
    (status = 503, description = "`shutting_down`", body = Refusal, content_type = "application/problem+json"),
))]
pub async fn readyz(State(state): State<AppState>) -> Result<Json<Health>, ErrorResponse> {
    if state.is_shutting_down() {
        Err(Refusal::new(Code::ShuttingDown, "Send new requests to another replica.").into())
    } else {
        Ok(OK)
    }
}

/// Prometheus metrics
#[utoipa::path(get, path = "/metrics", tag = "operations", responses(
    (status = 200, description = "The text exposition format", body = String, content_type = "text/plain"),
))]
pub async fn metrics(State(state): State<AppState>) -> impl IntoResponse {
    let text = state.metrics.render();
    ([(header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], text)
}
