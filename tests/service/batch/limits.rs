//! 250,000 rows and 64 MiB, compressed or not.

use serde_json::json;

use super::{CSV, JSON, NDJSON, batch, gzipped, lines, results};
use crate::harness::{Reply, Service, whaley, whaley_with};

const MIB: usize = 1 << 20;
const MAX_ROWS: usize = 250_000;

fn books(rows: usize) -> [(&'static str, String); 3] {
    [
        (JSON, format!("[{}{{}}]", "{},".repeat(rows - 1))),
        (NDJSON, "{}\n".repeat(rows)),
        (CSV, format!("type,spot,strike\n{}", "C\n".repeat(rows))),
    ]
}

/// The body's limit, and room for the program itself.
fn assert_within_memory(service: &Service) {
    if let Some(peak) = service.peak_memory() {
        assert!(peak < 120 * MIB, "{} MiB", peak / MIB);
    }
}

#[test]
fn the_last_row_within_the_limit_is_accepted() {
    let service = Service::start();
    for (format, body) in books(MAX_ROWS) {
        let reply = batch(&service, "price", format, body).send().unwrap();
        assert_eq!(
            (reply.status().as_u16(), reply.headers()["batch-rows"].as_bytes()),
            (200, &b"250000"[..])
        );
    }
}

#[test]
fn one_row_more_is_refused_compressed_or_not() {
    let service = Service::start();
    for (format, body) in books(MAX_ROWS + 1) {
        Reply::to(
            batch(&service, "price", format, gzipped(&body)).header("content-encoding", "gzip"),
        )
        .problem(413, "too_large");
        Reply::to(batch(&service, "price", format, body)).problem(413, "too_large");
    }
}

#[test]
fn millions_of_rows_are_refused_within_the_memory_cap() {
    for (format, body) in books(15_000_000) {
        let service = Service::start();
        Reply::to(batch(&service, "price", format, body)).problem(413, "too_large");
        assert_within_memory(&service);
    }
}

#[test]
fn a_declared_size_over_the_limit_is_refused_before_the_body_comes() {
    let service = Service::start();
    let head = format!(
        "POST /batch/price HTTP/1.1\r\nhost: test\r\ncontent-length: {}\r\n\r\n",
        64 * MIB + 1
    );
    Reply::from_raw(service.send_raw(head)).problem(413, "too_large");
}

#[test]
fn the_limit_is_on_the_inflated_size() {
    let service = Service::start();
    let gibibyte = gzipped(vec![b' '; MIB]).repeat(1024);
    Reply::to(batch(&service, "price", JSON, gibibyte).header("content-encoding", "gzip"))
        .problem(413, "too_large");
    assert_within_memory(&service);
}

#[test]
fn a_row_longer_than_a_single_request_fails_alone() {
    let body = lines(&[whaley_with(json!({"id": "x".repeat(MIB)})), whaley()]);
    let rows = results(batch(&Service::start(), "price", NDJSON, body));
    assert_eq!(rows[0]["error"]["code"], "too_large");
    assert!(rows[1]["price"].is_number());
}
