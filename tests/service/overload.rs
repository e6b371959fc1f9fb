//! Admission, deadlines, cancellation and shutdown.

use serde_json::json;

use crate::harness::{Reply, Service, long_job, whaley, whaley_with};

const BUSY: &str = "pricing_workers_busy{lane=\"heavy\"}";
const WAITING: &str = "pricing_queue_depth{lane=\"heavy\"}";

#[test]
fn a_full_queue_refuses_heavy_work_and_still_serves_light_work() {
    let service = Service::with(&["--workers", "1", "--queue-time", "1ms"]);
    let _running = service.begin("/greeks", &long_job());
    service.await_metric(BUSY, 1.0);
    let _waiting = service.begin("/greeks", &long_job());
    service.await_metric(WAITING, 1.0);

    let refused = service.post("/greeks", &long_job());
    refused.problem(503, "overloaded");
    assert_eq!(refused.header("retry-after"), Some("1"));
    service.answer("/delta", &whaley());
    service.answer("/price", &whaley_with(json!({"type": "put"})));
    assert_eq!(service.metric(WAITING), Some(1.0), "the light requests were answered first");
    assert_eq!(service.metric("pricing_refusals_total{code=\"overloaded\"}"), Some(1.0));
}

#[test]
fn bodies_that_fill_the_memory_budget_refuse_large_requests_only() {
    let service = Service::with(&["--queue-bytes", "1MiB", "--body-timeout", "100s"]);
    let _arriving =
        service.send_raw("POST /price HTTP/1.1\r\nhost: test\r\ncontent-length: 1048576\r\n\r\n");
    service.await_metric("pricing_queue_bytes", 1_048_576.0);
    service
        .post_bytes("/price", " ".repeat(100_000) + &whaley().to_string())
        .problem(503, "overloaded");
    service.answer("/price", &whaley());
    service.answer("/price", &whaley_with(json!({"type": "put"})));
}

#[test]
fn work_past_its_deadline_gets_504_and_gives_up_its_worker() {
    let service = Service::with(&["--workers", "1", "--deadline", "20ms"]);
    service.post("/greeks", &long_job()).problem(504, "deadline_exceeded");
    service.await_metric(BUSY, 0.0);
}

#[test]
fn clients_that_leave_give_up_their_worker_and_their_place_in_the_queue() {
    let service = Service::with(&["--workers", "1"]);
    let running = service.begin("/greeks", &long_job());
    service.await_metric(BUSY, 1.0);
    let waiting = service.begin("/greeks", &long_job());
    service.await_metric(WAITING, 1.0);
    drop((waiting, running));
    service.await_metric(
        "pricing_requests_total{route=\"/greeks\",method=\"POST\",status=\"499\"}",
        2.0,
    );
    service.await_metric(BUSY, 0.0);
    assert_eq!(service.metric(WAITING), Some(0.0));
    assert_eq!(service.metric("pricing_queue_seconds{lane=\"heavy\"}"), Some(0.0));
}

#[cfg(unix)]
#[test]
fn after_sigterm_readiness_fails_while_requests_are_still_served() {
    let mut service = Service::with(&["--shutdown-delay", "100s"]);
    service.get("/readyz").ok();
    service.signal("TERM");
    service.log_line(|line| line["message"] == "shutting down");
    service.get("/readyz").problem(503, "shutting_down");
    service.get("/healthz").ok();
    let reply = service.post("/price", &whaley());
    assert_eq!((reply.status, reply.header("connection")), (200, Some("close")));

    // An interrupt cuts the wait short.
    service.signal("INT");
    assert_eq!(service.exit_status().code(), Some(0));
}

#[cfg(unix)]
#[test]
fn after_sigterm_work_in_flight_finishes_and_the_exit_code_is_zero() {
    let mut service = Service::with(&["--shutdown-delay", "0s"]);
    let in_flight = service.begin("/greeks", &long_job());
    service.await_metric(BUSY, 1.0);
    service.signal("TERM");
    assert!(Reply::from_raw(in_flight).ok()["vega"].is_f64());
    assert_eq!(service.exit_status().code(), Some(0));
    service.log_line(|line| line["message"] == "stopped");
}
