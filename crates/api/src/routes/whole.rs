//! Routes whose answer needs the whole file at once, under a batch's rules of admission, memory,
//! fairness and time.

use axum::body::Body;
use axum::extract::Request;
use axum::http::{HeaderMap, HeaderName, HeaderValue, header};
use axum::response::{IntoResponse, Response};
use pricing_io::{Meter, Problem};

use super::gzip;
use super::upload::{Envelope, Upload};
use crate::compute::Workers;
use crate::refusal::Refusal;
use crate::state::AppState;
use crate::telemetry::RowCounts;

/// Which column was read as which field.
pub const BATCH_COLUMNS: HeaderName = HeaderName::from_static("batch-columns");

pub struct Reply {
    pub bytes: Vec<u8>,
    pub content_type: &'static str,
    /// For the `Batch-Columns` header.
    pub columns: Option<String>,
    pub rows: RowCounts,
}

/// Answers with what `job` makes of the inflated file. The job counts what it holds in the meter,
/// and runs its loops on the workers. At the deadline it is cancelled, and its reply is still sent.
pub async fn answer<F>(state: &AppState, request: Request, job: F) -> Result<Response, Refusal>
where
    F: FnOnce(Vec<u8>, &Envelope, &mut Meter, &Workers) -> Result<Reply, Problem> + Send + 'static,
{
    let upload = Upload::receive(state, request).await?;
    let envelope = upload.envelope.clone();
    let gzip = envelope.negotiation.gzip_answer;
    let batch = state.compute.admit(envelope.deadline).await?;
    let cost = upload.cost();
    let job = move |workers: &Workers| {
        upload.open(workers.cancel(), |file, envelope, meter| {
            let reply = job(file, envelope, meter, workers)?;
            Ok(Reply { bytes: if gzip { gzip::whole(&reply.bytes) } else { reply.bytes }, ..reply })
        })
    };
    let (mut reply, claim) = batch.run(cost, job).await??;
    envelope.tally.add(reply.rows);
    reply.bytes.shrink_to_fit();
    let headers = headers(reply.content_type, reply.columns, gzip);
    Ok((headers, Body::from(claim.attach(reply.bytes))).into_response())
}

/// The headers of any answer to a file.
pub fn headers(content_type: &'static str, columns: Option<String>, gzip: bool) -> HeaderMap {
    let mut headers = HeaderMap::new();
    headers.insert(header::CONTENT_TYPE, HeaderValue::from_static(content_type));
    headers.insert(header::VARY, HeaderValue::from_static("accept, accept-encoding"));
    headers.extend(gzip.then_some((header::CONTENT_ENCODING, HeaderValue::from_static("gzip"))));
    headers
        .extend(columns.and_then(|text| Some((BATCH_COLUMNS, HeaderValue::try_from(text).ok()?))));
    headers
}
