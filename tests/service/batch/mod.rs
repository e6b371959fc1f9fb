//! `POST /batch/{endpoint}`.

mod doubts;
mod flow;
mod formats;
mod forms;
mod layouts;
mod limits;
mod sheet_answers;
mod sheet_forms;
mod workbooks;

use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;
use reqwest::blocking::RequestBuilder;
use serde_json::Value;

use crate::harness::{Reply, Service};

const JSON: &str = "application/json";
const NDJSON: &str = "application/x-ndjson";
const CSV: &str = "text/csv";

/// `path` is what follows `/batch/`, with any query.
fn batch(service: &Service, path: &str, format: &str, body: impl Into<Vec<u8>>) -> RequestBuilder {
    service
        .request("POST", &format!("/batch/{path}"))
        .header("content-type", format)
        .body(body.into())
}

/// The results as JSON, whatever the format of the request.
#[track_caller]
fn results(request: RequestBuilder) -> Vec<Value> {
    let reply = Reply::to(request.header("accept", JSON));
    let results = reply.ok()["results"].as_array().unwrap().clone();
    assert_eq!(reply.header("batch-rows"), Some(results.len().to_string().as_str()));
    results
}

/// A file in `tests/files`.
fn file(name: &str) -> Vec<u8> {
    std::fs::read(format!("{}/files/{name}", env!("CARGO_MANIFEST_DIR"))).expect(name)
}

fn lines(rows: &[Value]) -> String {
    rows.iter().map(|row| format!("{row}\n")).collect()
}

fn gzipped(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes.as_ref()).unwrap();
    encoder.finish().unwrap()
}

/// A CSV answer, as a strict reader sees it.
struct Table {
    header: Vec<String>,
    rows: Vec<Vec<String>>,
}

impl Table {
    #[track_caller]
    fn of(request: RequestBuilder, separator: u8) -> Self {
        let reply = Reply::to(request);
        assert_eq!(reply.status, 200, "{}", reply.text);
        let mut reader =
            csv::ReaderBuilder::new().delimiter(separator).from_reader(reply.text.as_bytes());
        let cells = |record: &csv::StringRecord| record.iter().map(str::to_owned).collect();
        let header = cells(reader.headers().unwrap());
        Self { header, rows: reader.records().map(|record| cells(&record.unwrap())).collect() }
    }

    #[track_caller]
    fn column(&self, name: &str) -> Vec<&str> {
        let index = self.header.iter().position(|column| column == name);
        let index = index.unwrap_or_else(|| panic!("no {name} in {:?}", self.header));
        self.rows.iter().map(|row| row[index].as_str()).collect()
    }
}
