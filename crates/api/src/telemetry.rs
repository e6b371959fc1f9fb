//! Logs, metrics and request ids.

use std::hash::{BuildHasher, RandomState};
use std::io::{self, BufWriter, Stdout, Write, stdout};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use axum::extract::{MatchedPath, Request};
use axum::http::{HeaderName, HeaderValue, Method};
use axum::middleware::Next;
use axum::response::Response;
use metrics::{
    SharedString, counter, describe_counter, describe_gauge, describe_histogram, histogram,
};
use metrics_exporter_prometheus::{BuildError, PrometheusBuilder, PrometheusHandle};
use pricing_io::Code;
use tracing::level_filters::LevelFilter;
use tracing_appender::non_blocking::{NonBlockingBuilder, WorkerGuard};

pub const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");
const MAX_REQUEST_ID: usize = 128;

const REQUESTS: &str = "pricing_requests_total";
const LATENCY: &str = "pricing_request_duration_seconds";
const REFUSALS: &str = "pricing_refusals_total";
const PANICS: &str = "pricing_panics_total";
pub const CONNECTIONS: &str = "pricing_connections";
pub const QUEUE_DEPTH: &str = "pricing_queue_depth";
pub const QUEUE_SECONDS: &str = "pricing_queue_seconds";
pub const QUEUE_BYTES: &str = "pricing_queue_bytes";
pub const WORKERS_BUSY: &str = "pricing_workers_busy";

/// From a closed form to the deadline, in seconds.
const LATENCY_BUCKETS: [f64; 13] =
    [25e-6, 1e-4, 25e-5, 1e-3, 25e-4, 5e-3, 0.025, 0.1, 0.25, 1.0, 2.5, 10.0, 60.0];
/// How often the recorder folds its samples into buckets. Until then they take memory.
const UPKEEP_EVERY: Duration = Duration::from_secs(1);
/// Log lines that may wait for a slow reader. Any more are dropped rather than stall a request.
const LOG_BACKLOG: usize = 8192;
/// The rest that the log's thread takes once it has caught up. Far fewer lines than the backlog come in it.
const LOG_PAUSE: Duration = Duration::from_millis(5);
/// The status recorded for a request whose client left first, as nginx numbers it.
const CLIENT_LEFT: u16 = 499;

/// Writes JSON lines to standard output until the guard is dropped.
pub fn start_logs(level: LevelFilter) -> WorkerGuard {
    let (writer, guard) = NonBlockingBuilder::default()
        .buffered_lines_limit(LOG_BACKLOG)
        .finish(Paced(BufWriter::new(stdout())));
    tracing_subscriber::fmt()
        .json()
        .flatten_event(true)
        .with_current_span(false)
        .with_span_list(false)
        .with_target(false)
        .with_max_level(level)
        .with_writer(writer)
        .init();
    // A panic's message can quote a position, so only its place is logged by default.
    std::panic::set_hook(Box::new(|panic| {
        counter!(PANICS).increment(1);
        tracing::error!(location = panic.location().map(tracing::field::display), "panic");
        tracing::debug!(cause = panic.payload_as_str(), "panic");
    }));
    guard
}

/// Lets lines gather between writes. Waking the log's thread for each would cost more than a price.
struct Paced(BufWriter<Stdout>);

impl Write for Paced {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        let flushed = self.0.flush();
        std::thread::sleep(LOG_PAUSE);
        flushed
    }
}

pub fn start_metrics() -> Result<PrometheusHandle, BuildError> {
    let handle = PrometheusBuilder::new().set_buckets(&LATENCY_BUCKETS)?.install_recorder()?;
    describe_counter!(REQUESTS, "Requests, by route, HTTP method and status");
    describe_histogram!(
        LATENCY,
        "Time to the start of the answer, by route, HTTP method and pricing method"
    );
    describe_counter!(REFUSALS, "Requests and connections refused, by error code");
    describe_counter!(PANICS, "Panics, each of which cost one answer");
    describe_gauge!(CONNECTIONS, "Open connections");
    describe_gauge!(QUEUE_DEPTH, "Requests and batch chunks waiting for a worker");
    describe_gauge!(QUEUE_SECONDS, "Estimated work of the waiting requests");
    describe_gauge!(QUEUE_BYTES, "Bytes of large or waiting requests in memory");
    describe_gauge!(WORKERS_BUSY, "Workers computing");
    // An alert on a rate needs the series to exist before its first event.
    counter!(PANICS).increment(0);
    for code in [Code::Overloaded, Code::DeadlineExceeded] {
        counter!(REFUSALS, "code" => code.name()).increment(0);
    }
    let recorder = handle.clone();
    tokio::spawn(async move {
        loop {
            tokio::time::sleep(UPKEEP_EVERY).await;
            recorder.run_upkeep();
        }
    });
    Ok(handle)
}

pub fn count_refusal(code: &'static str) {
    counter!(REFUSALS, "code" => code).increment(1);
}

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
