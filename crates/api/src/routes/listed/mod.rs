//! `/chain` and `/portfolio`, which answer a whole file of listed options at once.

mod spec;

use axum::extract::{Request, State};
use axum::routing::{MethodRouter, post};
use pricing_io::{chain, portfolio};
use utoipa_axum::router::OpenApiRouter;

use super::whole;
use crate::state::AppState;

pub fn routes() -> OpenApiRouter<AppState> {
    OpenApiRouter::with_openapi(spec::describe())
        .route(spec::CHAIN, handler(chain::answer))
        .route(spec::PORTFOLIO, handler(portfolio::answer))
}

fn handler(job: whole::Job) -> MethodRouter<AppState> {
    post(move |State(state): State<AppState>, request: Request| async move {
        whole::answer(&state, request, job).await
    })
}
