//! The formats, and what a request's headers say about them.

use crate::{Code, Problem, shortened};

const ON_OFFER: &str =
    "application/json, application/x-ndjson, text/csv or the type of an .xlsx workbook";
const XLSX: &str = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Json,
    Ndjson,
    Csv,
    /// Any workbook in, and .xlsx out.
    Xlsx,
}

impl Format {
    const ALL: [Format; 4] = [Format::Json, Format::Ndjson, Format::Csv, Format::Xlsx];

    pub fn content_type(self) -> &'static str {
        match self {
            Format::Json => "application/json",
            Format::Ndjson => "application/x-ndjson",
            Format::Csv => "text/csv; charset=utf-8",
            Format::Xlsx => XLSX,
        }
    }

    fn named(media_type: &str) -> Option<Format> {
        match media_type {
            "application/json" | "text/json" => Some(Format::Json),
            "application/x-ndjson"
            | "application/ndjson"
            | "application/jsonl"
            | "application/x-jsonlines" => Some(Format::Ndjson),
            // Windows gives a .csv file Excel's media type.
            "text/csv"
            | "application/csv"
            | "text/tab-separated-values"
            | "application/vnd.ms-excel" => Some(Format::Csv),
            XLSX => Some(Format::Xlsx),
            _ => None,
        }
    }

    /// The format of a body that does not declare one.
    pub fn sniff(text: &str) -> Format {
        // JSON below a comment or a code fence is still JSON, and is best refused as such.
        let mut text = text.trim_start();
        while ["//", "#", "```", "/*"].iter().any(|mark| text.starts_with(mark)) {
            let block = text
                .strip_prefix("/*")
                .map(|rest| rest.split_once("*/").map_or("", |(_, after)| after));
            text = block.unwrap_or_else(|| &text[first_line(text).len()..]).trim_start();
        }
        let lists = ["\"options\"", "\"quotes\"", "\"positions\""];
        let is_row = |line: &str| {
            line.trim_end().ends_with('}') && !lists.iter().any(|list| line.contains(list))
        };
        match text.as_bytes() {
            [b'{', ..] if is_row(first_line(text)) => Format::Ndjson,
            // A sheet's title may be in square brackets.
            [b'[', next, ..] if next.is_ascii_alphabetic() => Format::Csv,
            [b'{' | b'[', ..] => Format::Json,
            _ => Format::Csv,
        }
    }
}

fn first_line(text: &str) -> &str {
    &text[..memchr::memchr2(b'\n', b'\r', text.as_bytes()).unwrap_or(text.len())]
}

/// The values of the headers that bear on formats. A repeated header's are joined by commas.
#[derive(Default)]
pub struct Headers {
    pub content_type: String,
    pub content_encoding: String,
    pub accept: String,
    pub accept_encoding: String,
}

/// What the headers say of the request's body and ask of the answer's.
pub struct Negotiation {
    /// `None` leaves it to the body to show.
    pub input: Option<Format>,
    pub charset: Option<String>,
    pub gzipped: bool,
    pub gzip_answer: bool,
    /// How much `Accept` wants each of [`Format::ALL`]: its weight, then how exactly it is named.
    wanted: [(f32, u8); 4],
}

impl Negotiation {
    pub fn read(headers: &Headers) -> Result<Self, Problem> {
        let unsupported = |what: &str, value: &str, advice: &str| {
            Problem::new(
                Code::UnsupportedMediaType,
                format!("The {what} {} is not supported. Send {advice}.", shortened(value)),
            )
        };
        let content_type = items(&headers.content_type).into_iter().next().unwrap_or_default();
        let input = match content_type.value.as_str() {
            // What clients send when they are not told a type.
            ""
            | "application/x-www-form-urlencoded"
            | "text/plain"
            | "application/octet-stream"
            | "application/gzip"
            | "application/x-gzip"
            | "application/zip" => None,
            // A workbook is known by its bytes.
            XLSX
            | "application/vnd.oasis.opendocument.spreadsheet"
            | "application/vnd.ms-excel.sheet.macroenabled.12" => None,
            other => Some(Format::named(other).ok_or_else(|| {
                unsupported(
                    "Content-Type",
                    other,
                    &format!("the file itself as the body, as {ON_OFFER}"),
                )
            })?),
        };
        let mut gzipped = false;
        for coding in items(&headers.content_encoding) {
            match coding.value.as_str() {
                "identity" => {}
                "gzip" | "x-gzip" if !gzipped => gzipped = true,
                other => {
                    return Err(unsupported(
                        "Content-Encoding",
                        other,
                        "the body plain, or gzipped once",
                    ));
                }
            }
        }
        let accept = items(&headers.accept);
        let wanted = Format::ALL
            .map(|format| if accept.is_empty() { (1.0, 0) } else { want(&accept, format) });
        if wanted.iter().all(|(weight, _)| *weight <= 0.0) {
            return Err(Problem::new(
                Code::NotAcceptable,
                format!("Accept must allow {ON_OFFER}."),
            ));
        }
        let gzip_answer = items(&headers.accept_encoding)
            .iter()
            .any(|coding| coding.value == "gzip" && coding.weight() > 0.0);
        Ok(Self {
            input,
            charset: content_type.parameter("charset").map(str::to_owned),
            gzipped,
            gzip_answer,
            wanted,
        })
    }

    /// The request's own format, unless `Accept` prefers another.
    pub fn output(&self, input: Format) -> Format {
        let wanted = |format: Format| self.wanted[format as usize];
        Format::ALL
            .into_iter()
            .fold(input, |best, other| if wanted(other) > wanted(best) { other } else { best })
    }
}

fn want(accept: &[Item], format: Format) -> (f32, u8) {
    let exactness = |item: &Item| match item.value.strip_suffix('*') {
        Some("*/") => Some(0),
        Some(family) => format.content_type().starts_with(family).then_some(1),
        None => (Format::named(&item.value) == Some(format)).then_some(2),
    };
    let nearest = accept
        .iter()
        .filter_map(|item| Some((item.weight(), exactness(item)?)))
        .max_by_key(|(_, exactness)| *exactness);
    nearest.unwrap_or((0.0, 0))
}

/// One item of a header's list, in lower case: `text/csv; q=0.5`.
#[derive(Default)]
struct Item {
    value: String,
    parameters: String,
}

impl Item {
    fn parameter(&self, name: &str) -> Option<&str> {
        let mut pairs = self.parameters.split(';').filter_map(|pair| pair.split_once('='));
        pairs.find(|(key, _)| key.trim() == name).map(|(_, value)| value.trim().trim_matches('"'))
    }

    fn weight(&self) -> f32 {
        self.parameter("q").and_then(|weight| weight.parse().ok()).unwrap_or(1.0)
    }
}

fn items(list: &str) -> Vec<Item> {
    list.split(',')
        .map(|item| item.split_once(';').unwrap_or((item, "")))
        .map(|(value, parameters)| Item {
            value: value.trim().to_ascii_lowercase(),
            parameters: parameters.to_ascii_lowercase(),
        })
        .filter(|item| !item.value.is_empty())
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_body_shows_its_format_below_any_comment() {
        for (text, format) in [
            ("// book\n{\n", Format::Json),
            ("```json\n{\"spot\": 1}\n", Format::Ndjson),
            ("# book\nspot,strike\n", Format::Csv),
            ("[Positions]\nspot,strike\n", Format::Csv),
        ] {
            assert_eq!(Format::sniff(text), format, "{text}");
        }
    }

    #[test]
    fn accept_is_followed_by_weight_then_exactness_then_the_requests_format() {
        for (accept, format) in [
            ("*/*", Format::Csv),
            ("application/json, text/csv", Format::Csv),
            ("application/json, */*", Format::Json),
            ("application/json;q=0.5, Application/X-NDJSON", Format::Ndjson),
            ("text/csv;q=0, */*", Format::Json),
            ("application/*", Format::Json),
        ] {
            let headers = Headers { accept: accept.to_owned(), ..Headers::default() };
            assert_eq!(
                Negotiation::read(&headers).unwrap().output(Format::Csv),
                format,
                "{accept}"
            );
        }
    }
}
