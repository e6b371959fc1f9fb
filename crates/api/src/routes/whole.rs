//! Routes whose answer needs the whole file at once, under a batch's rules of admission, memory,
//! fairness and time.

use std::fmt::Write;
use std::io::Read;

use axum::body::Body;
use axum::extract::Request;
use axum::http::{HeaderMap, HeaderName, HeaderValue, header};
use axum::response::{IntoResponse, Response};
use flate2::Compression;
use flate2::bufread::GzEncoder;
use pricing_io::listed::{Context, Counts, Reply};
use pricing_io::{Columns, Format, Refusal};

use super::negotiation;
use super::upload::Upload;
use crate::compute::{CancelOnDrop, Claims, Workers};
use crate::error_response::ErrorResponse;
use crate::state::AppState;
use crate::telemetry::RowCounts;

/// Which column was read as which field.
pub const BATCH_COLUMNS: HeaderName = HeaderName::from_static("batch-columns");

/// `complete`, for an answer in any format.
pub const PORTFOLIO_COMPLETE: HeaderName = HeaderName::from_static("portfolio-complete");

/// What makes the answer from the inflated file.
pub type Job = fn(Vec<u8>, &Context) -> Result<Reply, Refusal>;

/// At the deadline the job is cancelled, and its reply is still sent.
pub async fn answer(
    state: &AppState,
    request: Request,
    job: Job,
) -> Result<Response, ErrorResponse> {
    let upload = Upload::receive(state, request).await?;
    let head = upload.head.clone();
    let gzip = head.negotiation.gzip_answer;
    let batch = state.compute.admit(head.deadline).await?;
    let cost = upload.cost();
    // Raised when this future is dropped, which is when the client leaves.
    let listening = CancelOnDrop::default();
    let (now, left) = (head.now, listening.0.clone());
    let job = move |workers: &Workers| {
        let (file, envelope, claim) = upload.open()?;
        let claims = Claims::new(claim, left);
        let context = Context {
            envelope: &envelope,
            now,
            workers,
            cancel: workers.cancel(),
            claim: &|bytes| claims.add(bytes),
        };
        let reply = job(file, &context)?;
        let bytes = if gzip { gzipped(&reply.bytes)? } else { reply.bytes };
        Ok::<_, Refusal>((Reply { bytes, ..reply }, claims))
    };
    let (reply, claims) = batch.run(cost, job).await??;
    let Counts { all, late, .. } = reply.counts;
    head.tally.add(RowCounts { all, late });
    let mut headers = headers(reply.format, reply.columns, gzip);
    let complete = reply.complete.map(|whole| if whole { "true" } else { "false" });
    headers.extend(complete.map(|text| (PORTFOLIO_COMPLETE, HeaderValue::from_static(text))));
    Ok((headers, Body::from(claims.attach(reply.bytes))).into_response())
}

fn gzipped(bytes: &[u8]) -> Result<Vec<u8>, Refusal> {
    let mut out = Vec::new();
    let written = GzEncoder::new(bytes, Compression::fast()).read_to_end(&mut out);
    written.map(|_| out).map_err(|_| Refusal::internal())
}

/// The headers of any answer to a file.
pub fn headers(format: Format, columns: Option<Columns>, gzip: bool) -> HeaderMap {
    let mut headers = HeaderMap::new();
    headers
        .insert(header::CONTENT_TYPE, HeaderValue::from_static(negotiation::content_type(format)));
    headers.insert(header::VARY, HeaderValue::from_static("accept, accept-encoding"));
    headers.extend(gzip.then_some((header::CONTENT_ENCODING, HeaderValue::from_static("gzip"))));
    headers.extend(
        columns.and_then(|columns| {
            Some((BATCH_COLUMNS, HeaderValue::try_from(in_ascii(columns)).ok()?))
        }),
    );
    headers
}

/// As JSON in printable ASCII, which a header can hold.
fn in_ascii(mut shown: Columns) -> String {
    /// Proxies refuse an answer whose headers pass 8 or 16 KiB.
    const LONGEST: usize = 4096;
    loop {
        let mut header = String::new();
        for unit in serde_json::to_string(&shown).unwrap_or_default().encode_utf16() {
            // Writing to memory cannot fail.
            let _ = match u8::try_from(unit) {
                Ok(byte @ b' '..=b'~') => header.write_char(byte.into()),
                _ => write!(header, "\\u{unit:04x}"),
            };
        }
        if header.len() <= LONGEST || shown.0.pop().is_none() {
            return header;
        }
    }
}
