//! `POST /batch/{endpoint}`: many options in JSON, NDJSON or CSV, answered in order as they are ready.
//!
//! The whole body is read first. That lets a limit refuse it with a status, lets a CSV as a whole
//! settle its dates and numbers, and serves a client that reads nothing until it has sent everything.

mod gzip;
mod piece;
mod schedule;
mod spec;

use std::time::{Duration, Instant};

use axum::body::Body;
use axum::extract::{Request, State};
use axum::http::{HeaderMap, HeaderName, header};
use axum::response::{IntoResponse, Response};
use axum::routing::post;
use pricing_core::Cancel;
use pricing_io::{Allowance, Book, Endpoint, Headers, MAX_BYTES, Meter, Negotiation};
use tokio::sync::mpsc;
use utoipa_axum::router::OpenApiRouter;

use crate::body;
use crate::compute::CancelOnDrop;
use crate::refusal::Refusal;
use crate::routes::AppState;
use piece::{Piece, Stream};
use schedule::Schedule;

/// How many results the answer will hold, so that a client can show progress.
pub const BATCH_ROWS: HeaderName = HeaderName::from_static("batch-rows");

/// Decoding a byte and finding its row take about this long.
const BYTE_COST: Duration = Duration::from_nanos(2);
/// What gzip usually makes of a book, for estimating the cost of reading one.
const GZIP_RATIO: usize = 20;
/// A batch of up to this many rows starts at once, and goes on while they are cheap. So a handful of
/// light rows, like one light request, never waits behind heavy work.
const SMALL_BATCH: usize = 1000;
const HEAD_START: Duration = Duration::from_millis(5);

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
) -> Result<Response, Refusal> {
    let (request, body) = request.into_parts();
    let mut reservation = state.compute.reservation();
    let body = body::read(body, MAX_BYTES, &mut reservation, &state).await?;
    let (now, deadline) = (pricing_io::now(), Instant::now() + state.settings.batch_deadline);
    let negotiation = Negotiation::read(&format_headers(&request.headers))?;
    let (gzipped, gzip) =
        (negotiation.gzipped || body.starts_with(&gzip::MAGIC), negotiation.gzip_answer);

    let size = if gzipped { body.len() * GZIP_RATIO } else { body.len() }.min(MAX_BYTES);
    let read = move |cancel: &Cancel| {
        let body = if gzipped {
            gzip::inflate(&{ body }, MAX_BYTES, &mut reservation)?
        } else {
            body.into()
        };
        let book = Book::read(
            endpoint,
            body,
            request.uri.query().unwrap_or_default(),
            &negotiation,
            now,
            &mut Meter::new(cancel, &mut |_| Ok(())),
        )?;
        let rows = if book.rows() <= SMALL_BATCH { 0..book.rows() } else { 0..0 };
        let allowance = Allowance { cancel, cost: Some(HEAD_START) };
        let first =
            Piece::write(&book, rows, allowance, deadline.min(Instant::now() + HEAD_START), gzip);
        Ok((book, first, reservation))
    };
    let (book, first, reservation) = state.compute.run(BYTE_COST * size as u32, read).await?;

    let headers = [
        (header::CONTENT_TYPE, book.output.format.content_type().to_owned()),
        (header::VARY, "accept, accept-encoding".to_owned()),
        (BATCH_ROWS, book.rows().to_string()),
    ];
    let (sender, receiver) = mpsc::channel(1);
    let cancel = CancelOnDrop::default();
    let flag = cancel.0.clone();
    let stream = Stream::new(&book, receiver, gzip, cancel);
    let schedule = Schedule::new(book, first, gzip, flag);
    tokio::spawn(async move {
        let _reservation = reservation;
        schedule.run(&state.compute, sender, deadline).await;
    });
    Ok((headers, gzip.then_some([(header::CONTENT_ENCODING, "gzip")]), Body::new(stream))
        .into_response())
}

fn format_headers(headers: &HeaderMap) -> Headers {
    let joined = |name| {
        let values = headers.get_all(name).iter().filter_map(|value| value.to_str().ok());
        values.collect::<Vec<_>>().join(",")
    };
    Headers {
        content_type: joined(header::CONTENT_TYPE),
        content_encoding: joined(header::CONTENT_ENCODING),
        accept: joined(header::ACCEPT),
        accept_encoding: joined(header::ACCEPT_ENCODING),
    }
}
