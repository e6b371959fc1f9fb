//! Each request's id, log line and counts.

use std::hash::{BuildHasher, RandomState};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use axum::extract::{MatchedPath, Request};
use axum::http::{HeaderName, HeaderValue, Method};
use axum::middleware::Next;
use axum::response::Response;
use metrics::{SharedString, counter, histogram};
use pricing_io::Code;

use super::metrics::{LATENCY, REQUESTS, count_refusal};

pub const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");
const MAX_REQUEST_ID: usize = 128;
/// The status recorded for a request whose client left first, as nginx numbers it.
const CLIENT_LEFT: u16 = 499;

/// The pricing method behind an answer, left in the response for the log and the metrics.
#[derive(Clone, Copy)]
pub struct PricedBy(pub &'static str);

/// Gives each request an id, and logs and counts it.
pub async fn observe(mut request: Request, next: Next) -> Response {
    let sent = request.headers().get(REQUEST_ID).filter(|id| is_fit_for_a_log(id));
    let id = sent.cloned().unwrap_or_else(new_request_id);
    request.headers_mut().insert(REQUEST_ID, id.clone());
    let mut record = Record {
        id,
        route: request.extensions().get::<MatchedPath>().cloned(),
        method: method_label(request.method()),
        start: Instant::now(),
        status: CLIENT_LEFT,
        code: None,
        priced_by: None,
    };
    let mut response = next.run(request).await;
    record.status = response.status().as_u16();
    record.code = response.extensions().get::<Code>().map(|code| code.name());
    record.priced_by = response.extensions().get::<PricedBy>().map(|method| method.0);
    response.headers_mut().insert(REQUEST_ID, record.id.clone());
    response
}

fn is_fit_for_a_log(id: &HeaderValue) -> bool {
    (1..=MAX_REQUEST_ID).contains(&id.len()) && id.to_str().is_ok()
}

/// A random number for this process, and a count.
fn new_request_id() -> HeaderValue {
    static PROCESS: LazyLock<u64> =
        LazyLock::new(|| RandomState::new().hash_one(std::process::id()));
    static COUNT: AtomicU64 = AtomicU64::new(0);
    let id = u128::from(*PROCESS) << 64 | u128::from(COUNT.fetch_add(1, Ordering::Relaxed));
    HeaderValue::try_from(format!("{id:032x}")).unwrap_or(HeaderValue::from_static("none"))
}

/// A client can invent methods, and must not be able to invent labels.
fn method_label(method: &Method) -> &'static str {
    ["GET", "POST", "HEAD", "OPTIONS"].into_iter().find(|known| method == known).unwrap_or("other")
}

/// Written when dropped, so that a request whose client left is recorded too.
struct Record {
    id: HeaderValue,
    /// The route's pattern and never the URL, whose query can hold a position.
    route: Option<MatchedPath>,
    method: &'static str,
    start: Instant,
    status: u16,
    code: Option<&'static str>,
    priced_by: Option<&'static str>,
}

impl Drop for Record {
    fn drop(&mut self) {
        let elapsed = self.start.elapsed();
        let route = self.route.as_ref().map_or("unmatched", MatchedPath::as_str);
        let label = SharedString::from(route.to_owned());
        let pricing_method = self.priced_by.unwrap_or("none");
        counter!(REQUESTS, "route" => label.clone(), "method" => self.method, "status" => self.status.to_string()).increment(1);
        histogram!(LATENCY, "route" => label, "method" => self.method, "pricing_method" => pricing_method).record(elapsed);
        if let Some(code) = self.code {
            count_refusal(code);
        }
        macro_rules! log {
            ($level:ident) => {
                tracing::$level!(
                    request_id = self.id.to_str().unwrap_or_default(),
                    method = self.method,
                    route,
                    status = self.status,
                    duration_us = elapsed.as_micros() as u64,
                    pricing_method = self.priced_by,
                    code = self.code,
                    "request"
                )
            };
        }
        if self.status >= 500 { log!(warn) } else { log!(info) }
    }
}
