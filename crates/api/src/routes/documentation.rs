//! The spec, and Swagger UI from files inside the binary.

use std::sync::Arc;

use axum::Extension;
use axum::http::{Uri, header};
use axum::response::{IntoResponse, Redirect, Response};
use axum::routing::get;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;
use utoipa_swagger_ui::Config;

use super::unmatched::not_found;
use crate::state::AppState;

/// Gives the whole spec, of which these routes are a part.
pub type Spec = fn() -> &'static str;

// Addresses are relative, so that the pages also work under a proxy's path prefix.
pub fn routes(spec: Spec) -> OpenApiRouter<AppState> {
    OpenApiRouter::new()
        .routes(routes!(openapi))
        .layer(Extension(spec))
        .route("/docs", get(|| async { Redirect::to("docs/") }))
        .route("/docs/", get(swagger_ui))
        .route("/docs/{file}", get(swagger_ui))
}

/// This description
#[utoipa::path(get, path = "/openapi.json", tag = "operations", responses((status = 200, description = "OpenAPI 3.1", body = Object)))]
async fn openapi(Extension(spec): Extension<Spec>) -> impl IntoResponse {
    ([(header::CONTENT_TYPE, "application/json")], spec())
}

async fn swagger_ui(uri: Uri) -> Response {
    let config = Config::from("../openapi.json")
        .validator_url("none")
        .use_base_layout()
        .try_it_out_enabled(true);
    match utoipa_swagger_ui::serve(uri.path().trim_start_matches("/docs/"), Arc::new(config)) {
        Ok(Some(file)) => ([(header::CONTENT_TYPE, file.content_type)], file.bytes).into_response(),
        _ => not_found(uri.path(), &[]).into_response(),
    }
}
