//! Optional bearer keys.

use std::io;
use std::path::Path;
use std::sync::Arc;

use axum::extract::Request;
use axum::http::header;
use axum::response::{IntoResponse, Response};
use pricing_io::{Code, Refusal};
use subtle::{Choice, ConstantTimeEq};
use tower_http::validate_request::ValidateRequest;

use crate::error_response::ErrorResponse;

/// The accepted keys. There is no `Debug`, so that they cannot reach a log.
#[derive(Clone)]
pub struct Keys(Arc<[String]>);

impl Keys {
    /// Reads one key a line, passing over blank lines and those that start with `#`.
    pub fn load(path: &Path) -> io::Result<Self> {
        let text = std::fs::read_to_string(path)?;
        let mut keys = Vec::new();
        for (line, key) in (1..).zip(text.trim_start_matches('\u{feff}').lines().map(str::trim)) {
            if key.is_empty() || key.starts_with('#') {
                continue;
            }
            if !key.bytes().all(|byte| byte.is_ascii_graphic()) {
                return Err(io::Error::other(format!(
                    "the key on line {line} is not ASCII without spaces"
                )));
            }
            keys.push(key.to_owned());
        }
        if keys.is_empty() {
            return Err(io::Error::other("the file holds no key"));
        }
        Ok(Self(keys.into()))
    }

    /// Compares with every key in full, so that the time taken tells nothing of their contents.
    fn hold(&self, offered: &str) -> bool {
        self.0
            .iter()
            .fold(Choice::from(0), |found, key| found | key.as_bytes().ct_eq(offered.as_bytes()))
            .into()
    }
}

impl ValidateRequest<axum::body::Body> for Keys {
    type ResponseBody = axum::body::Body;

    fn validate(&mut self, request: &mut Request) -> Result<(), Response> {
        let credentials =
            request.headers().get(header::AUTHORIZATION).and_then(|value| value.to_str().ok());
        let detail = match credentials.and_then(|text| text.split_once(' ')) {
            Some((scheme, key)) if scheme.eq_ignore_ascii_case("bearer") => {
                if self.hold(key.trim()) {
                    return Ok(());
                }
                "The key is not one that this service accepts."
            }
            _ => "Send the header `Authorization: Bearer <key>`.",
        };
        Err(ErrorResponse(Refusal::new(Code::Unauthorized, detail)).into_response())
    }
}
