//! The metrics' names, and their recorder.

use std::time::Duration;

use metrics::{counter, describe_counter, describe_gauge, describe_histogram};
use metrics_exporter_prometheus::{BuildError, PrometheusBuilder, PrometheusHandle};
use pricing_io::Code;

pub const REQUESTS: &str = "pricing_requests_total";
pub const LATENCY: &str = "pricing_request_duration_seconds";
const REFUSALS: &str = "pricing_refusals_total";
pub const PANICS: &str = "pricing_panics_total";
pub const LATE_ROWS: &str = "pricing_rows_past_deadline_total";
pub const BATCHES: &str = "pricing_batches";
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

pub fn start_metrics() -> Result<PrometheusHandle, BuildError> {
    let handle = PrometheusBuilder::new().set_buckets(&LATENCY_BUCKETS)?.install_recorder()?;
    describe_counter!(REQUESTS, "Requests, by route, HTTP method and status");
    describe_histogram!(
        LATENCY,
        "Time to the start of the answer, by route, HTTP method and pricing method"
    );
    describe_counter!(REFUSALS, "Requests and connections refused, by error code");
    describe_counter!(PANICS, "Panics, each of which cost one answer");
    describe_counter!(LATE_ROWS, "Rows of batches, chains and portfolios that missed the deadline");
    describe_gauge!(BATCHES, "Batches, chains and portfolios in progress");
    describe_gauge!(CONNECTIONS, "Open connections");
    describe_gauge!(QUEUE_DEPTH, "Requests and batches waiting for a worker");
    describe_gauge!(QUEUE_SECONDS, "Estimated work that has not started");
    describe_gauge!(QUEUE_BYTES, "Bytes held for requests and their answers");
    describe_gauge!(WORKERS_BUSY, "Workers computing");
    // An alert on a rate needs the series to exist before its first event.
    counter!(PANICS).increment(0);
    counter!(LATE_ROWS).increment(0);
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
