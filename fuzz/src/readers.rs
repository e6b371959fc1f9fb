//! The targets that read what a client sends.

use std::borrow::Cow;
use std::io::{Cursor, Write};
use std::panic;
use std::sync::Once;
use std::time::Duration;

use pricing_io::{
    Allowance, Batch, Code, Endpoint, Envelope, Fields, Format, Job, MEMORY_PER_BYTE, Outcome,
    Refusal, inflated_size,
};
use serde_json::{Value, json};
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

use crate::checks::{NOW, after, answer, check_problem};
use crate::proportion::{as_claimed, grown, in_proportion};

/// These targets price only what is this cheap, and spend their time on reading.
const READER_COST: Duration = Duration::from_micros(20);
/// A row that proves slower than its estimate is stopped after this.
const ROW_TIME: Duration = Duration::from_millis(5);
/// Later rows run the same code as these.
const ROWS: usize = 20;
/// Defaults under which a row needs only its contract.
const MARKET: &str = "spot=100&volatility=0.2&rate=0.04";

/// A single request's body.
pub fn json(bytes: &[u8]) {
    let bytes = grown(bytes);
    ask(bytes.len(), || Fields::from_json(&bytes));
}

/// The query of a GET.
pub fn query(bytes: &[u8]) {
    let bytes = grown(bytes);
    let query = String::from_utf8_lossy(&bytes);
    ask(query.len(), || Ok(Fields::from_query(&query)));
}

/// A batch in any format of text, after its query and a `?` if the first line has one.
pub fn csv(bytes: &[u8]) {
    let bytes = grown(bytes);
    let (query, body) = query_and_body(&bytes);
    batch(Endpoint::Price, &query, body, Format::Csv);
    batch(Endpoint::ImpliedVolatility, &query, body, Format::Ndjson);
}

pub fn query_and_body(bytes: &[u8]) -> (Cow<'_, str>, &[u8]) {
    let mut first_line = bytes.iter().take_while(|byte| **byte != b'\n');
    match first_line.position(|byte| *byte == b'?') {
        Some(end) => (String::from_utf8_lossy(&bytes[..end]), &bytes[end + 1..]),
        None => ("".into(), bytes),
    }
}

/// A workbook. Checksums would turn away nearly every change to a zipped one, so an input may also
/// be the files to zip: each after a form feed, with its name on its first line.
pub fn workbook(bytes: &[u8]) {
    // The reader turns a panic of calamine's into a refusal. The fuzzer's own hook would abort first.
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let abort = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            if !info.location().is_some_and(|place| place.file().contains("calamine")) {
                abort(info);
            }
        }));
    });
    let bytes = grown(bytes);
    let file = match bytes.strip_prefix(b"\x0c") {
        Some(files) => zipped(files).unwrap_or_default(),
        None => bytes.into_owned(),
    };
    batch(Endpoint::Price, MARKET, &file, Format::Csv);
}

fn zipped(files: &[u8]) -> Option<Vec<u8>> {
    let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
    let stored = SimpleFileOptions::default().compression_method(CompressionMethod::Stored);
    for file in files.split(|byte| *byte == b'\x0c') {
        let mut parts = file.splitn(2, |byte| *byte == b'\n');
        archive
            .start_file(
                str::from_utf8(parts.next()?).ok().filter(|name| name.len() < 1000)?,
                stored,
            )
            .ok()?;
        archive.write_all(parts.next()?).ok()?;
    }
    Some(archive.finish().ok()?.into_inner())
}

/// A valuation time, an expiry, a zone and a calendar, between `|`, in a request and in a sheet.
pub fn date(bytes: &[u8]) {
    let bytes = grown(bytes);
    let text = String::from_utf8_lossy(&bytes);
    let given =
        ["valuation_time", "expiry", "time_zone", "calendar"].into_iter().zip(text.split('|'));
    both_ways(&given.chain([("type", "call"), ("strike", "100")]).collect::<Vec<_>>());
}

/// A contract as an exchange or a broker writes it, as a symbol and in a column of descriptions.
pub fn symbol(bytes: &[u8]) {
    let bytes = grown(bytes);
    for name in ["symbol", "Description"] {
        both_ways(&[(name, &String::from_utf8_lossy(&bytes))]);
    }
}

fn both_ways(contract: &[(&str, &str)]) {
    let market = MARKET.split('&').filter_map(|pair| pair.split_once('='));
    let given = contract.iter().copied().chain(market).filter(|(_, text)| !text.is_empty());
    json(given.map(|(name, text)| (name, json!(text))).collect::<Value>().to_string().as_bytes());

    let quoted = |&(name, text): &(_, &str)| (name, format!("\"{}\"", text.replace('"', "\"\"")));
    let (names, cells): (Vec<&str>, Vec<_>) = contract.iter().map(quoted).unzip();
    let sheet = format!("{}\n{}\n", names.join(","), cells.join(","));
    batch(Endpoint::Price, MARKET, sheet.as_bytes(), Format::Csv);
}

fn ask<'a>(size: usize, fields: impl FnOnce() -> Result<Fields<'a>, Refusal>) {
    let job = in_proportion(size, || {
        let fields = fields()?;
        let quoted = fields.get("price").is_some();
        Job::read(
            if quoted { Endpoint::ImpliedVolatility } else { Endpoint::Delta },
            &[&fields],
            NOW,
        )
    });
    if let Ok(job) = job.inspect_err(check_problem) {
        answer(&job, READER_COST);
    }
}

fn batch(endpoint: Endpoint, query: &str, body: &[u8], accept: Format) {
    let envelope =
        Envelope { query: query.to_owned(), accepted: vec![accept], ..Envelope::default() };
    let (size, most) = (query.len() + body.len(), MEMORY_PER_BYTE * inflated_size(body));
    let book = as_claimed(size, || (Batch::read(endpoint, body.to_vec(), &envelope, NOW), most));
    let Ok(book) = book.inspect_err(check_problem) else { return };
    for row in 0..book.rows().min(ROWS) {
        let mut allowance = Allowance { cancel: &after(ROW_TIME), cost: Some(READER_COST) };
        let mut written = Vec::new();
        if let Ok(outcome) =
            as_claimed(size, || (book.write_row(row, &mut allowance, &mut written), most))
        {
            assert_ne!(outcome, Outcome::Failed(Code::Internal));
            assert!(written.ends_with(b"\n") && str::from_utf8(&written).is_ok());
            assert!(accept == Format::Csv || serde_json::from_slice::<Value>(&written).is_ok());
        }
    }
}
