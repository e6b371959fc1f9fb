//! Admission, deadlines, cancellation and shutdown.

use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};

use serde_json::{Value, json};

use crate::harness::{Reply, Service, eventually, long_job, program, whaley, whaley_with};

const BUSY: &str = "pricing_workers_busy{lane=\"heavy\"}";
const BYTES: &str = "pricing_queue_bytes";
const SECONDS: &str = "pricing_queue_seconds{lane=\"heavy\"}";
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
fn memory_is_claimed_as_a_body_arrives_and_refuses_large_requests_only() {
    let service = Service::with(&["--queue-bytes", "1MiB", "--body-timeout", "100s"]);
    let large = " ".repeat(900_000) + &whaley().to_string();
    let mut arriving = service
        .send_raw("POST /batch/price HTTP/1.1\r\nhost: test\r\ncontent-length: 67108864\r\n\r\n");
    service.post_bytes("/price", large.clone()).ok();
    service.await_metric(BYTES, 0.0);

    arriving.write_all(&[b' '; 1_000_000]).unwrap();
    service.await_metric(BYTES, 1e6);
    service.post_bytes("/price", large).problem(503, "overloaded");
    service.answer("/price", &whaley());
    service.answer("/greeks", &whaley_with(json!({"type": "put", "method": "binomial"})));
    service.answer("/batch/price", &json!(vec![whaley(); 100]));
}

#[test]
fn unread_answers_are_counted_and_stop_their_batches() {
    let service = Service::with(&["--queue-bytes", "4MiB"]);
    // Each answer is over 30 MB, from a request of 80 kB.
    let book = json!({"defaults": whaley_with(json!({"id": "x".repeat(250), "dividends": null, "type": "put"})), "options": vec![json!({}); 20_000]});
    let unread = [(); 3].map(|()| service.begin("/batch/critical-price", &book));
    let held = eventually("the batches to stall", || {
        let full = service.metric(BYTES).filter(|held| *held >= f64::from(4 << 20));
        full.filter(|_| service.metric(BUSY) == Some(0.0))
    });
    assert!(held < 12e6, "{held} bytes");
    drop(unread);
    service.await_metric(BYTES, 0.0);
    service.await_metric("pricing_batches", 0.0);
}

#[test]
fn batches_are_admitted_up_to_a_limit_and_keep_no_single_request_waiting() {
    let service = Service::with(&["--workers", "1", "--max-batches", "4", "--queue-time", "50ms"]);
    let slow = json!({"defaults": long_job(), "options": vec![json!({}); 10_000]});
    let running = [(); 4].map(|()| service.begin("/batch/greeks", &slow));
    service.await_metric("pricing_batches", 4.0);
    service.post("/batch/greeks", &slow).problem(503, "overloaded");
    assert!(service.metric(WAITING) >= Some(3.0) && service.metric(SECONDS) > Some(1000.0));

    service.answer(
        "/price",
        &whaley_with(json!({"type": "put", "method": "binomial", "steps": 20_000})),
    );
    service.answer("/batch/price", &json!([whaley()]));
    drop(running);
    for series in [BUSY, WAITING, SECONDS] {
        service.await_metric(series, 0.0);
    }
}

/// Black's approximation is estimated to be cheap, but its exercise probabilities need a grid.
#[test]
fn work_that_overruns_its_estimate_moves_to_the_heavy_lane() {
    let service = Service::with(&["--workers", "1"]);
    let dividends: Vec<_> =
        (0..120).map(|n| json!({"ex_date": 0.2 + 0.4 * f64::from(n), "amount": 0.25})).collect();
    let changes = json!({"method": "black_approximation", "expiry": 50, "volatility": 10, "borrow": 0.01, "dividends": dividends});
    let client = service.begin("/early-exercise", &whaley_with(changes));
    service.await_metric(BUSY, 1.0);
    drop(client);
    service.await_metric(BUSY, 0.0);
}

#[test]
fn rows_that_miss_the_deadline_are_counted_and_logged() {
    let service = Service::with(&["--batch-deadline", "20ms"]);
    let answer = service.post("/batch/greeks", &json!(vec![long_job(); 20]));
    assert_eq!(answer.text.matches("\"code\":\"deadline_exceeded\"").count(), 20);
    assert_eq!(service.metric("pricing_rows_past_deadline_total"), Some(20.0));
    let line = service.log_line(|line| line["rows_past_deadline"] == 20);
    assert_eq!(line["request_id"].as_str(), answer.header("x-request-id"));
    assert_eq!((&line["level"], &line["route"]), (&json!("WARN"), &json!("/batch/greeks")));
}

#[cfg(unix)]
#[test]
fn a_log_that_no_one_reads_does_not_prevent_exit() {
    let mut command = program();
    command.args(["--listen", "127.0.0.1:0", "--shutdown-delay", "0s"]).stdout(Stdio::piped());
    let mut child = command.spawn().unwrap();
    let mut log = BufReader::new(child.stdout.take().unwrap()).lines();
    let listening: Value = serde_json::from_str(&log.next().unwrap().unwrap()).unwrap();
    let client = reqwest::blocking::Client::builder().no_proxy().build().unwrap();
    // More lines than the pipe and the backlog hold together.
    for _ in 0..10_000 {
        client
            .get(format!("http://{}/healthz", listening["address"].as_str().unwrap()))
            .send()
            .unwrap();
    }
    drop(client);
    assert!(
        Command::new("sh")
            .args(["-c", &format!("kill {}", child.id())])
            .status()
            .unwrap()
            .success()
    );
    let _ = eventually("the service to exit", || child.try_wait().unwrap());
    assert!(child.wait().unwrap().success());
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
    assert_eq!(service.metric(SECONDS), Some(0.0));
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
