//! The formats, and what a request's headers say about them.

use pricing_io::{Code, Envelope, Format, Refusal, shortened};

const ON_OFFER: &str =
    "application/json, application/x-ndjson, text/csv or the type of an .xlsx workbook";
const XLSX: &str = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet";

const ALL: [Format; 4] = [Format::Json, Format::Ndjson, Format::Csv, Format::Xlsx];

pub fn content_type(format: Format) -> &'static str {
    match format {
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
    pub envelope: Envelope,
    pub gzipped: bool,
    pub gzip_answer: bool,
}

impl Negotiation {
    pub fn read(headers: &Headers, query: &str) -> Result<Self, Refusal> {
        let unsupported = |what: &str, value: &str, advice: &str| {
            Refusal::new(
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
            other => Some(named(other).ok_or_else(|| {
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
        let wanted =
            ALL.map(|format| if accept.is_empty() { (1.0, 0) } else { want(&accept, format) });
        if wanted.iter().all(|(weight, _)| *weight <= 0.0) {
            return Err(Refusal::new(
                Code::NotAcceptable,
                format!("Accept must allow {ON_OFFER}."),
            ));
        }
        let gzip_answer = items(&headers.accept_encoding)
            .iter()
            .any(|coding| coding.value == "gzip" && coding.weight() > 0.0);
        let best = wanted.into_iter().fold((0.0, 0), |best, it| if it > best { it } else { best });
        let envelope = Envelope {
            query: query.to_owned(),
            format: input,
            charset: content_type.parameter("charset").map(str::to_owned),
            accepted: ALL.into_iter().filter(|format| wanted[*format as usize] == best).collect(),
            ..Envelope::default()
        };
        Ok(Self { envelope, gzipped, gzip_answer })
    }
}

fn want(accept: &[Item], format: Format) -> (f32, u8) {
    let exactness = |item: &Item| match item.value.strip_suffix('*') {
        Some("*/") => Some(0),
        Some(family) => content_type(format).starts_with(family).then_some(1),
        None => (named(&item.value) == Some(format)).then_some(2),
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
                Negotiation::read(&headers, "").unwrap().envelope.answer_format(Format::Csv),
                format,
                "{accept}"
            );
        }
    }
}
