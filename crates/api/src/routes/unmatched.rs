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

/// RFC 9112, section 3.2, has a server refuse an HTTP/1.1 request without exactly one `Host`.
#[derive(Clone)]
pub struct OneHost;

impl ValidateRequest<Body> for OneHost {
    type ResponseBody = Body;

    fn validate(&mut self, request: &mut Request) -> Result<(), Response> {
        match request.headers().get_all(header::HOST).iter().count() {
            1 => Ok(()),
            0 if request.version() < Version::HTTP_11 => Ok(()),
            _ => {
                let detail = "An HTTP/1.1 request must have exactly one Host header.";
                Err(ErrorResponse(Refusal::new(Code::Malformed, detail)).into_response())
            }
        }
    }
}
