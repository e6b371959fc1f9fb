//! `/chain` and `/portfolio`, which answer a whole file of listed options at once.

mod spec;

use axum::extract::{Request, State};
use axum::routing::{MethodRouter, post};
use pricing_io::listed::{Context, Counts, Reply};
use pricing_io::{Meter, Problem, chain, portfolio};
use utoipa_axum::router::OpenApiRouter;

use super::whole;
use crate::state::AppState;
use crate::telemetry::RowCounts;

pub fn routes() -> OpenApiRouter<AppState> {
    OpenApiRouter::with_openapi(spec::describe())
        .route(spec::CHAIN, handler(chain::answer))
        .route(spec::PORTFOLIO, handler(portfolio::answer))
}

fn handler(
    answer: fn(Vec<u8>, &Context, &mut Meter) -> Result<Reply, Problem>,
) -> MethodRouter<AppState> {
    post(move |State(state): State<AppState>, request: Request| async move {
        whole::answer(&state, request, move |file, envelope, meter, workers| {
            let context = Context {
                query: envelope.query(),
                negotiation: &envelope.negotiation,
                now: envelope.now,
                workers,
                cancel: workers.cancel(),
            };
            let Reply { bytes, content_type, columns, counts } = answer(file, &context, meter)?;
            let Counts { all, failed, late } = counts;
            Ok(whole::Reply { bytes, content_type, columns, rows: RowCounts { all, failed, late } })
        })
        .await
    })
}
