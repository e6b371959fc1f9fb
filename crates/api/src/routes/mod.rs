//! The routes, each registered together with its OpenAPI entry, and the layers around them.

mod batch;
mod body;
mod documentation;
mod examples;
mod explorer;
mod form;
mod keys;
mod listed;
mod negotiation;
mod operations;
mod single;
mod spec;
mod unmatched;
mod upload;
mod whole;

use std::sync::{Arc, LazyLock};
use std::time::Duration;

use axum::http::{HeaderValue, Method, Uri, header};
use axum::response::IntoResponse;
use axum::{Router, middleware};
use pricing_io::Refusal;
use tower::ServiceBuilder;
use tower_http::catch_panic::CatchPanicLayer;
use tower_http::cors::{AllowHeaders, AllowOrigin, CorsLayer};
use tower_http::validate_request::ValidateRequestHeaderLayer;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use crate::error_response::ErrorResponse;
use crate::settings::Settings;
use crate::state::AppState;
use crate::telemetry;
pub use keys::Keys;
use unmatched::{SoundHeaders, method_not_allowed, not_found};

/// How long a browser may remember that its origin is allowed.
const PREFLIGHT_LIFE: Duration = Duration::from_secs(600);

/// The routes that need a key, where keys are set.
fn guarded_routes() -> OpenApiRouter<AppState> {
    OpenApiRouter::new()
        .merge(single::routes())
        .merge(batch::routes())
        .merge(listed::routes())
        .routes(routes!(operations::metrics))
}

/// The probes and the static pages.
fn open_routes() -> OpenApiRouter<AppState> {
    OpenApiRouter::new()
        .routes(routes!(operations::healthz))
        .routes(routes!(operations::readyz))
        .merge(documentation::routes(openapi_json))
        .merge(explorer::routes())
}

/// The spec, as it is served, printed and committed.
pub fn openapi_json() -> &'static str {
    static JSON: LazyLock<String> = LazyLock::new(|| {
        let spec = spec::describe(guarded_routes().into_openapi(), open_routes().into_openapi());
        spec.to_pretty_json().unwrap_or_default() + "\n"
    });
    &JSON
}

pub fn router(state: &AppState, keys: Option<Keys>) -> Router {
    let mut guarded = Router::from(guarded_routes());
    if let Some(keys) = keys {
        guarded = guarded.route_layer(ValidateRequestHeaderLayer::custom(keys));
    }
    let (open, mut spec) = open_routes().split_for_parts();
    spec.merge(guarded_routes().into_openapi());
    let paths: Arc<[String]> = spec.paths.paths.into_keys().collect();

    let mut router = guarded
        .merge(open)
        .fallback(move |uri: Uri| std::future::ready(not_found(uri.path(), &paths)))
        .method_not_allowed_fallback(method_not_allowed);
    if let Some(cors) = cors(&state.settings) {
        router = router.layer(cors);
    }
    let layers = ServiceBuilder::new()
        .layer(middleware::from_fn(telemetry::observe))
        .layer(CatchPanicLayer::custom(|_| ErrorResponse(Refusal::internal()).into_response()))
        .layer(ValidateRequestHeaderLayer::custom(SoundHeaders));
    router.layer(layers).with_state(state.clone())
}

fn cors(settings: &Settings) -> Option<CorsLayer> {
    let origins: Vec<HeaderValue> = settings.cors_origins.iter().flatten().cloned().collect();
    if origins.is_empty() {
        return None;
    }
    let origins = if origins.iter().any(|origin| origin == "*") {
        AllowOrigin::any()
    } else {
        AllowOrigin::list(origins)
    };
    let layer = CorsLayer::new()
        .allow_origin(origins)
        .allow_methods([Method::GET, Method::POST])
        .allow_headers(AllowHeaders::mirror_request())
        .expose_headers([
            telemetry::REQUEST_ID,
            header::RETRY_AFTER,
            batch::BATCH_ROWS,
            whole::BATCH_COLUMNS,
            whole::PORTFOLIO_COMPLETE,
        ])
        .max_age(PREFLIGHT_LIFE);
    Some(layer)
}
