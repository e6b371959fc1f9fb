//! Order, streaming, deadlines, and sharing the workers.

use std::io::{BufRead, BufReader, Read, Write};

use serde_json::{Value, json};

use super::{NDJSON, batch, lines, results};
use crate::harness::{Service, long_job, whaley, whaley_with};

const BUSY: &str = "pricing_workers_busy{lane=\"heavy\"}";

/// One light row, then hours of work.
fn endless() -> String {
    lines(&[whaley()]) + &lines(&vec![long_job(); 20_000])
}

#[test]
fn rows_of_mixed_cost_come_back_in_order() {
    let tree = |row: usize| row.is_multiple_of(97).then_some("binomial");
    let rows: Vec<Value> = (0..5000)
        .map(|row| whaley_with(json!({"id": row.to_string(), "method": tree(row)})))
        .collect();
    let answers =
        results(batch(&Service::with(&["--workers", "4"]), "price", NDJSON, lines(&rows)));
    assert_eq!(answers.len(), rows.len());
    for (row, answer) in answers.iter().enumerate() {
        assert_eq!(answer["id"], row.to_string());
        assert_eq!(answer["method"], tree(row).unwrap_or("roll_geske_whaley"));
    }
}

#[test]
fn results_come_while_all_workers_compute_and_leaving_frees_them() {
    let service = Service::with(&["--workers", "3"]);
    let mut reply = BufReader::new(batch(&service, "greeks", NDJSON, endless()).send().unwrap());
    let mut first = String::new();
    reply.read_line(&mut first).unwrap();
    assert_eq!(first.trim_end(), service.post("/greeks", &whaley()).text);
    service.await_metric(BUSY, 3.0);
    drop(reply);
    service.await_metric(BUSY, 0.0);
    service.await_metric("pricing_queue_bytes", 0.0);
}

#[test]
fn a_client_may_send_everything_before_it_reads() {
    // Both bodies are far larger than the sockets' buffers.
    let (service, rows) = (Service::start(), 40_000);
    let body = lines(&[whaley_with(json!({"id": "x".repeat(250)}))]).repeat(rows);
    let mut stream = service
        .send_raw(format!("POST /batch/price HTTP/1.0\r\ncontent-length: {}\r\n\r\n", body.len()));
    stream.write_all(body.as_bytes()).unwrap();
    let mut answer = String::new();
    stream.read_to_string(&mut answer).unwrap();
    assert_eq!(answer.matches("\"price\":12.1113").count(), rows);
}

#[test]
fn rows_left_at_the_deadline_each_say_so() {
    let service = Service::with(&["--batch-deadline", "1s"]);
    let body = lines(&vec![
        whaley_with(
            json!({"id": "late", "type": "put", "method": "binomial", "steps": 50_000})
        );
        2000
    ]);
    let rows = results(batch(&service, "greeks", NDJSON, body));
    assert_eq!(rows.len(), 2000);
    assert!(
        rows.iter()
            .all(|row| row["price"].is_number() || row["error"]["code"] == "deadline_exceeded")
    );
    assert_eq!((&rows[1999]["id"], &rows[1999]["error"]["line"]), (&json!("late"), &json!(2000)));
}

#[test]
fn a_large_batch_takes_turns_with_single_requests_and_light_batches() {
    let service = Service::with(&["--workers", "1"]);
    let tree = whaley_with(json!({"type": "put", "method": "binomial", "steps": 20_000}));
    let _running =
        batch(&service, "price", NDJSON, lines(&vec![tree.clone(); 50_000])).send().unwrap();
    service.await_metric(BUSY, 1.0);
    service.answer("/price", &tree);
    assert_eq!(
        results(batch(&service, "price", NDJSON, lines(&[whaley()]))),
        [service.answer("/price", &whaley())]
    );
    assert!(service.metric("pricing_queue_bytes") > Some(0.0), "the large batch is still in hand");
}
