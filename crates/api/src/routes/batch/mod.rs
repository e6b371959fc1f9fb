//! `POST /batch/{endpoint}`: many options in a list or a sheet, answered in order as they are ready.

mod piece;
mod schedule;
mod spec;
mod stream;
mod workbook;

use std::sync::Arc;
use std::time::Instant;

use axum::body::Body;
use axum::extract::{Request, State};
use axum::http::HeaderName;
use axum::response::{IntoResponse, Response};
use axum::routing::post;
use jiff::Timestamp;
use pricing_core::Cancel;
use pricing_io::{Endpoint, Refusal};
use tokio::sync::mpsc;
use utoipa_axum::router::OpenApiRouter;

use super::upload::{Opened, Upload};
use super::whole;
use crate::compute::{QUICK_COST, Workers};
use crate::error_response::ErrorResponse;
use crate::state::AppState;
use piece::{OpenFile, Piece};
use schedule::Schedule;
use stream::Stream;

/// How many results the answer will hold, so that a client can show progress.
pub const BATCH_ROWS: HeaderName = HeaderName::from_static("batch-rows");

/// A batch of up to this many rows starts in the quick lane, and goes on there while they are cheap.
/// So a handful of light rows, like one light request, never waits behind heavy work.
const SMALL_BATCH: usize = 1000;

pub fn routes() -> OpenApiRouter<AppState> {
    Endpoint::ALL.into_iter().fold(
        OpenApiRouter::with_openapi(spec::describe()),
        |router, endpoint| {
            router.route(
                &spec::path(endpoint),
                post(move |State(state), request| answer(endpoint, state, request)),
            )
        },
    )
}

async fn answer(
    endpoint: Endpoint,
    state: AppState,
    request: Request,
) -> Result<Response, ErrorResponse> {
    let upload = Upload::receive(&state, request).await?;
    let (head, cost) = (upload.head.clone(), upload.cost());
    let (mut begun, now) = (None, head.now);
    if cost <= QUICK_COST {
        let copy = upload.copy_within(QUICK_COST);
        let begin = move |cancel: &Cancel| {
            let Some(opened) = copy() else { return Ok(None) };
            let open = read(endpoint, opened, now, cancel)?;
            let rows = Some(open.file.rows()).filter(|rows| *rows <= SMALL_BATCH).unwrap_or(0);
            Ok(Some((open.begin(rows, QUICK_COST, cancel)?, open)))
        };
        begun = state.compute.try_quickly(cost, Instant::now(), begin).await?.flatten();
    }
    let (first, open, batch) = match begun {
        Some((first, open)) if first.rows.end == open.file.rows() => (first, open, None),
        Some((first, open)) => {
            drop(upload);
            (first, open, Some(state.compute.admit(head.deadline).await?))
        }
        None => {
            let batch = state.compute.admit(head.deadline).await?;
            let read =
                move |workers: &Workers| read(endpoint, upload.open()?, now, workers.cancel());
            (Piece::default(), batch.run(cost, read).await??, Some(batch))
        }
    };

    let open = Arc::new(open);
    let output = &open.file.output;
    // A workbook is compressed already.
    let gzip = head.negotiation.gzip_answer && output.is_streamed();
    let mut headers = whole::headers(output.format, output.columns.clone(), gzip);
    headers.insert(BATCH_ROWS, open.file.rows().into());
    if !output.is_streamed() {
        let batch = match batch {
            Some(batch) => batch,
            None => state.compute.admit(head.deadline).await?,
        };
        let bytes = workbook::answer(open, first, batch, &head.tally).await?;
        return Ok((headers, Body::from(bytes)).into_response());
    }
    let (sender, receiver) = mpsc::channel(1);
    let schedule = Schedule::new(open.clone(), first.rows.end);
    let stream = Stream::new(&open, first, receiver, gzip, head.tally.clone())?;
    if let Some(batch) = batch {
        tokio::spawn(async move { schedule.run(&batch, sender).await });
    }
    Ok((headers, Body::new(stream)).into_response())
}

fn read(
    endpoint: Endpoint,
    (file, envelope, mut claim): Opened,
    now: Timestamp,
    cancel: &Cancel,
) -> Result<OpenFile, Refusal> {
    let file = pricing_io::Batch::read(endpoint, file, &envelope, now)?;
    claim.grow_to(file.memory())?;
    claim.set(file.memory());
    Ok(OpenFile::new(file, claim, cancel))
}
