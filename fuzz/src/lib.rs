//! The bodies of the targets in `fuzz/`. Each panics if its input shows a fault.

mod pricing;

use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use jiff::Timestamp;
use pricing_core::Cancel;
use pricing_io::{Allowance, Book, Headers, Meter, Negotiation};
use pricing_io::{Answer, Code, Endpoint, Fields, Job, Problem};
use serde_json::{Value, json};

use crate::compute::INLINE_COST;
pub use pricing::pricing;

/// 2027-01-15T15:30:00Z, so that a finding can be replayed.
const NOW: Timestamp = Timestamp::constant(1_800_027_000, 0);
/// The readers' targets price only what is this cheap, and spend their time on reading.
const READER_COST: Duration = Duration::from_micros(20);
/// As in the service, work that is not inline has a deadline.
const DEADLINE: Duration = Duration::from_secs(1);

/// A single request's body.
pub fn json(bytes: &[u8]) {
    let fields = Fields::from_json(bytes);
    if let Ok(text) = str::from_utf8(bytes) {
        let general = serde_json::from_str::<Fields>(text.strip_prefix('\u{feff}').unwrap_or(text));
        assert_eq!(format!("{:?}", fields.as_ref().ok()), format!("{:?}", general.ok()));
    }
    match fields {
        Ok(fields) => ask(&fields),
        Err(problem) => check_problem(&problem),
    }
}

/// The query of `GET /delta`.
pub fn query(bytes: &[u8]) {
    ask(&Fields::from_query(&String::from_utf8_lossy(bytes)));
}

/// A batch in any of its formats, after its query and a `?` if the first line has one.
pub fn csv(bytes: &[u8]) {
    let mut first_line = bytes.iter().take_while(|byte| **byte != b'\n');
    let (query, body) = match first_line.position(|byte| *byte == b'?') {
        Some(end) => (&bytes[..end], &bytes[end + 1..]),
        None => (&[][..], bytes),
    };
    for accept in ["text/csv", "application/x-ndjson"] {
        batch(&String::from_utf8_lossy(query), body, accept);
    }
}

/// A valuation time, an expiry and a zone, between `|`, in a request and in a spreadsheet.
pub fn date(bytes: &[u8]) {
    let text = String::from_utf8_lossy(bytes);
    let mut parts = text.split('|');
    let [valuation, expiry, zone] = [(); 3].map(|()| parts.next().unwrap_or_default());
    both_ways(&[
        ("type", "call"),
        ("strike", "100"),
        ("valuation_time", valuation),
        ("expiry", expiry),
        ("time_zone", zone),
    ]);
}

/// An option symbol, in a request and in a spreadsheet.
pub fn symbol(bytes: &[u8]) {
    both_ways(&[("symbol", &String::from_utf8_lossy(bytes))]);
}

fn both_ways(contract: &[(&str, &str)]) {
    let fields = [contract, &[("spot", "100"), ("volatility", "0.2"), ("rate", "0.04")]].concat();
    let given = fields.iter().filter(|(_, text)| !text.is_empty());
    json(given.map(|(name, text)| (*name, json!(text))).collect::<Value>().to_string().as_bytes());

    let quoted = |(name, text): (_, &str)| (name, format!("\"{}\"", text.replace('"', "\"\"")));
    let (names, cells): (Vec<_>, Vec<_>) = fields.into_iter().map(quoted).unzip();
    batch("", format!("{}\n{}\n", names.join(","), cells.join(",")).as_bytes(), "text/csv");
}

fn ask(fields: &Fields) {
    let quoted = fields.get("price").is_some();
    answer(if quoted { Endpoint::ImpliedVolatility } else { Endpoint::Delta }, fields, READER_COST);
}

/// The answer, checked for its form. `None` if the request is refused or costs more than this.
fn answer(endpoint: Endpoint, fields: &Fields, most: Duration) -> Option<Answer> {
    let job = Job::read(endpoint, &[fields], NOW).inspect_err(check_problem).ok()?;
    let cancel = Cancel::new();
    let prepared = job.prepare(Some(&cancel)).inspect_err(check_problem).ok()?;
    let cost = Some(prepared.cost()).filter(|cost| *cost <= most)?;
    let answer =
        if cost <= INLINE_COST { prepared.run() } else { by_deadline(&cancel, || prepared.run())? };
    let answer = answer.inspect_err(check_problem).ok()?;
    let values = format!("{:?}", answer.values);
    assert!(!values.contains("NaN") && !values.contains("inf"), "{values} from {fields:?}");
    assert!(serde_json::from_slice::<Value>(&answer.to_json()).is_ok());
    Some(answer)
}

/// `None` if the deadline passed. Work that ignores it is left to the fuzzer's own timeout.
fn by_deadline<T>(cancel: &Cancel, work: impl FnOnce() -> T) -> Option<T> {
    let (running, finished) = mpsc::channel::<()>();
    let result = thread::scope(|scope| {
        scope.spawn(move || {
            if finished.recv_timeout(DEADLINE) == Err(mpsc::RecvTimeoutError::Timeout) {
                cancel.cancel();
            }
        });
        let _running = running;
        work()
    });
    (!cancel.is_cancelled()).then_some(result)
}

fn check_problem(problem: &Problem) {
    assert!(problem.code.status() < 500 && !problem.detail.is_empty(), "{problem:?}");
    assert_eq!(problem.code == Code::InvalidRequest, !problem.errors.is_empty(), "{problem:?}");
}

fn batch(query: &str, body: &[u8], accept: &'static str) {
    let headers = Headers { accept: accept.to_owned(), ..Headers::default() };
    let book = Negotiation::read(&headers).and_then(|formats| {
        Book::read(Endpoint::Price, body.to_vec(), query, &formats, NOW, &mut Meter::default())
    });
    let Ok(book) = book.inspect_err(check_problem) else { return };
    for row in 0..book.rows() {
        let mut allowance = Allowance { cancel: &Cancel::new(), cost: Some(READER_COST) };
        let mut written = Vec::new();
        if book.write_row(row, &mut allowance, &mut written).is_ok() {
            assert!(written.ends_with(b"\n") && str::from_utf8(&written).is_ok());
            assert!(accept == "text/csv" || serde_json::from_slice::<Value>(&written).is_ok());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sound_request_gets_as_far_as_its_answer() {
        let fields = Fields::from_query("symbol=XYZ270618C100&spot=100&volatility=0.2&rate=0.04");
        assert!(answer(Endpoint::Delta, &fields, READER_COST).is_some());
    }
}
