//! The refusals of a request that no handler takes.

use axum::body::Body;
use axum::extract::Request;
use axum::http::{Method, Uri, Version, header};
use axum::response::{IntoResponse, Response};
use pricing_io::{Code, Refusal, nearest, shortened};
use tower_http::validate_request::ValidateRequest;

use crate::error_response::ErrorResponse;

pub fn not_found(path: &str, known: &[String]) -> ErrorResponse {
    let advice = match nearest(path, known.iter().map(String::as_str)) {
        Some(near) => format!("Did you mean {near}?"),
        None => "/docs lists the routes.".to_owned(),
    };
    let detail = format!("There is nothing at {}. {advice}", shortened(path));
    Refusal::new(Code::NotFound, detail).into()
}

pub async fn method_not_allowed(method: Method, uri: Uri) -> ErrorResponse {
    let (method, path) = (shortened(method.as_str()), shortened(uri.path()));
    let detail = format!("{path} does not take {method}. The Allow header says what it takes.");
    Refusal::new(Code::MethodNotAllowed, detail).into()
}

/// The request line and headers: room for a query string with 1,000 dividends.
const MAX_HEADER_BYTES: usize = 64 << 10;
const MAX_HEADERS: usize = 100;

/// Refuses headers that are over the limits or, as RFC 9112 has it in section 3.2, lack one `Host`.
#[derive(Clone)]
pub struct SoundHeaders;

impl ValidateRequest<Body> for SoundHeaders {
    type ResponseBody = Body;

    fn validate(&mut self, request: &mut Request) -> Result<(), Response> {
        let headers = request.headers();
        let target = request.uri().path_and_query().map_or(0, |target| target.as_str().len());
        let bytes: usize = headers.iter().map(|(name, it)| name.as_str().len() + it.len()).sum();
        let refusal = match headers.get_all(header::HOST).iter().count() {
            _ if target + bytes > MAX_HEADER_BYTES || headers.len() > MAX_HEADERS => {
                let kib = MAX_HEADER_BYTES >> 10;
                let detail = format!("The limits are {kib} KiB and {MAX_HEADERS} headers.");
                Refusal::new(Code::HeadersTooLarge, detail)
            }
            1 => return Ok(()),
            0 if request.version() < Version::HTTP_11 => return Ok(()),
            _ => Refusal::new(
                Code::Malformed,
                "An HTTP/1.1 request must have exactly one Host header.",
            ),
        };
        Err(ErrorResponse(refusal).into_response())
    }
}
