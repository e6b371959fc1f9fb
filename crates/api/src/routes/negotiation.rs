//! What a request's headers say about the formats of its body and its answer.

use axum::http::{HeaderMap, HeaderName, header};
use headers_accept::Accept;
use mediatype::{MediaType, MediaTypeBuf, ReadParams, names};
use pricing_io::{Code, Envelope, Format, Refusal, shortened};

pub const XLSX: &str = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet";
pub const FORM: &str = "multipart/form-data";
const ON_OFFER: &str =
    "application/json, application/x-ndjson, text/csv or the type of an .xlsx workbook";

/// Each format's media types. Windows gives a .csv file Excel's.
const FORMATS: [(Format, &str); 4] = [
    (Format::Json, "application/json text/json"),
    (
        Format::Ndjson,
        "application/x-ndjson application/ndjson application/jsonl application/x-jsonlines",
    ),
    (Format::Csv, "text/csv application/csv text/tab-separated-values application/vnd.ms-excel"),
    (Format::Xlsx, XLSX),
];
/// What clients send when they are not told a type, and workbooks, which are known by their bytes.
const SHOWN_BY_THE_BODY: &str = "application/x-www-form-urlencoded text/plain application/octet-stream \
    application/gzip application/x-gzip application/zip application/vnd.oasis.opendocument.spreadsheet \
    application/vnd.ms-excel.sheet.macroenabled.12";

pub fn content_type(format: Format) -> &'static str {
    match format {
        Format::Json => "application/json",
        Format::Ndjson => "application/x-ndjson",
        Format::Csv => "text/csv; charset=utf-8",
        Format::Xlsx => XLSX,
    }
}

pub struct Negotiation {
    pub envelope: Envelope,
    /// What parts the body, if it is a form.
    pub boundary: Option<String>,
    pub gzipped: bool,
    pub gzip_answer: bool,
}

impl Negotiation {
    pub fn read(headers: &HeaderMap, query: &str) -> Result<Self, Refusal> {
        let list = |name: HeaderName| {
            let values = headers.get_all(name).iter().filter_map(|value| value.to_str().ok());
            values.collect::<Vec<_>>().join(",").to_ascii_lowercase()
        };
        let accepted = accepted(&list(header::ACCEPT))?;
        let mut envelope = Envelope { query: query.to_owned(), accepted, ..Envelope::default() };
        let declared = headers.get(header::CONTENT_TYPE).and_then(|value| value.to_str().ok());
        let boundary = declared.and_then(|declared| multer::parse_boundary(declared).ok());
        if let (Some(declared), None) = (declared.filter(|text| !text.is_empty()), &boundary) {
            declare(&mut envelope, declared)?;
        }
        let gzipped = match list(header::CONTENT_ENCODING).as_str() {
            "" | "identity" => false,
            "gzip" | "x-gzip" => true,
            other => return Err(unsupported("Content-Encoding", other, "plain, or gzipped once")),
        };
        let gzip_answer = list(header::ACCEPT_ENCODING).split(',').any(|coding| {
            MediaType::parse(&format!("coding/{}", coding.trim()))
                .is_ok_and(|coding| coding.subty == "gzip" && weight(&coding) > 0.0)
        });
        Ok(Self { envelope, boundary, gzipped, gzip_answer })
    }
}

/// Notes the format and the encoding that a file is said to have.
pub fn declare(envelope: &mut Envelope, content_type: &str) -> Result<(), Refusal> {
    let unknown = || unsupported("Content-Type", content_type, &format!("as {ON_OFFER}"));
    let declared: MediaTypeBuf = content_type.trim().parse().map_err(|_| unknown())?;
    let format = FORMATS.iter().find(|(_, types)| is_among(&declared, types)).map(|it| it.0);
    if format.is_none() && !is_among(&declared, SHOWN_BY_THE_BODY) {
        return Err(unknown());
    }
    envelope.format = format.filter(|format| *format != Format::Xlsx);
    envelope.charset = declared.get_param(names::CHARSET).map(|it| it.unquoted_str().into());
    Ok(())
}

fn unsupported(header: &str, value: &str, how: &str) -> Refusal {
    let detail =
        format!("The {header} {} is not supported. Send the file {how}.", shortened(value));
    Refusal::new(Code::UnsupportedMediaType, detail)
}

fn is_among(media_type: &MediaTypeBuf, types: &str) -> bool {
    let essence = media_type.essence().to_string();
    types.split(' ').any(|known| known.eq_ignore_ascii_case(&essence))
}

fn weight(item: &impl ReadParams) -> f32 {
    item.get_param(names::Q).and_then(|weight| weight.as_str().parse().ok()).unwrap_or(1.0)
}

/// The formats with the most weight and, of those, the ones that are named most exactly.
fn accepted(accept: &str) -> Result<Vec<Format>, Refusal> {
    let Some(accept) = accept.parse::<Accept>().ok().filter(|_| !accept.is_empty()) else {
        return Ok(Vec::new());
    };
    let wanted = FORMATS.map(|(format, types)| {
        let exactness = |range: &MediaTypeBuf| match (range.ty().as_str(), range.subty().as_str()) {
            ("*", "*") => Some(0),
            (family, "*") => types.starts_with(family).then_some(1),
            _ => is_among(range, types).then_some(2),
        };
        let ranges = accept.media_types().filter_map(|it| Some((weight(it), exactness(it)?)));
        (format, ranges.max_by_key(|(_, exactness)| *exactness).unwrap_or((0.0, 0)))
    });
    let most = wanted.iter().fold((0.0, 0), |most, it| if it.1 > most { it.1 } else { most });
    if most.0 <= 0.0 {
        return Err(Refusal::new(Code::NotAcceptable, format!("Accept must allow {ON_OFFER}.")));
    }
    Ok(wanted.iter().filter(|it| it.1 == most).map(|it| it.0).collect())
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
            let accepted = accepted(&accept.to_ascii_lowercase()).unwrap();
            let envelope = Envelope { accepted, ..Envelope::default() };
            assert_eq!(envelope.answer_format(Format::Csv), format, "{accept}");
        }
    }
}
