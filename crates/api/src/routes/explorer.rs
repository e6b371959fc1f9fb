//! The explorer page, from files inside the binary.

use axum::http::{HeaderName, header};
use axum::response::{Html, IntoResponse};
use axum::routing::get;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use crate::state::AppState;

/// Nothing inline, nothing from another host, and no way to turn text into markup.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; \
    base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'";

const HEADERS: [(HeaderName, &str); 4] = [
    (header::CONTENT_SECURITY_POLICY, POLICY),
    (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
    (header::REFERRER_POLICY, "no-referrer"),
    // The files change together with the binary, so a browser must never mix old with new.
    (header::CACHE_CONTROL, "no-cache"),
];

/// Each file's route, media type and text.
macro_rules! files {
    ($($media_type:literal: $($name:literal)*;)*) => {
        &[$($((
            concat!("/explorer/", $name),
            concat!($media_type, "; charset=utf-8"),
            include_str!(concat!("../../explorer/", $name)),
        ),)*)*]
    };
}

const FILES: &[(&str, &str, &str)] = files! {
    "text/javascript": "actions.js" "api.js" "batch.js" "book.js" "chain.js" "columns.js" "csv.js" "curves.js" "dom.js"
        "examples.js" "files.js" "fits.js" "form.js" "format.js" "job.js" "link.js" "main.js" "markets.js" "option.js"
        "plot.js" "precedence.js" "presets.js" "region.js" "risk.js" "scenarios.js" "smile.js" "summary.js" "table.js"
        "typed.js" "verdict.js" "wording.js" "vendor/uplot.js";
    "text/css": "style.css" "vendor/uplot.css";
    "image/svg+xml": "icon.svg";
    "text/plain": "vendor/uplot.LICENSE";
};

pub fn routes() -> OpenApiRouter<AppState> {
    FILES.iter().fold(
        OpenApiRouter::new().routes(routes!(explorer)),
        |router, &(path, media_type, text)| {
            router.route(
                path,
                get(move || async move { (HEADERS, [(header::CONTENT_TYPE, media_type)], text) }),
            )
        },
    )
}

/// The explorer page
#[utoipa::path(get, path = "/", tag = "operations", responses((status = 200, description = "A page for a browser", body = String, content_type = "text/html")))]
async fn explorer() -> impl IntoResponse {
    (HEADERS, Html(include_str!("../../explorer/index.html")))
}
