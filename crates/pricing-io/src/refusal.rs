//! Errors as RFC 9457 problems, and the one table of their codes and statuses.
//!
//! A failed row of a file holds the same problem, `status` and all, so the numbers are here.

use std::borrow::Cow;
use std::fmt;

use pricing_core::FaultKind;
use serde::Serialize;
use utoipa::openapi::{ObjectBuilder, RefOr, Schema, Type};
use utoipa::{PartialSchema, ToSchema};

/// The most faults that one problem lists. Reading stops there.
pub const MAX_FAULTS: usize = 100;
/// Characters of a client's text that an error quotes back.
const QUOTED_CHARS: usize = 60;

macro_rules! codes {
    ($($variant:ident $name:literal $status:literal $title:literal,)*) => {
        /// Why a request was refused.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
        pub enum Code {
            $(#[serde(rename = $name)] $variant,)*
        }

        // The derived schema would not see the names through this macro.
        impl PartialSchema for Code {
            fn schema() -> RefOr<Schema> {
                ObjectBuilder::new()
                    .schema_type(Type::String)
                    .description(Some("Why a request was refused. Later releases may add codes."))
                    .enum_values(Some([$($name,)*]))
                    .into()
            }
        }

        impl Code {
            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name,)* }
            }

            pub fn status(self) -> u16 {
                match self { $(Self::$variant => $status,)* }
            }

            pub fn title(self) -> &'static str {
                match self { $(Self::$variant => $title,)* }
            }
        }
    };
}

codes! {
    Malformed "malformed" 400 "The request cannot be read",
    Unauthorized "unauthorized" 401 "A valid API key is needed",
    NotFound "not_found" 404 "No such route",
    MethodNotAllowed "method_not_allowed" 405 "The route does not take this HTTP method",
    NotAcceptable "not_acceptable" 406 "No acceptable format is on offer",
    RequestTimeout "request_timeout" 408 "The request arrived too slowly",
    TooLarge "too_large" 413 "The request is too large",
    UnsupportedMediaType "unsupported_media_type" 415 "The body's format or encoding is not supported",
    InvalidRequest "invalid_request" 422 "The request is not valid",
    HeadersTooLarge "headers_too_large" 431 "The request line and headers are too large",
    Internal "internal_error" 500 "The service failed on this request",
    Overloaded "overloaded" 503 "The service is overloaded",
    ShuttingDown "shutting_down" 503 "The service is shutting down",
    DeadlineExceeded "deadline_exceeded" 504 "The deadline passed before the answer was ready",
}

impl ToSchema for Code {
    fn name() -> Cow<'static, str> {
        "ProblemCode".into()
    }
}

/// What is wrong with one field. Later releases may add codes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum FaultCode {
    MissingField,
    UnknownField,
    InvalidValue,
    OutOfRange,
    Expired,
    DividendsExceedSpot,
    MethodNotApplicable,
    PriceBelowMinimum,
    PriceAboveMaximum,
    VolatilityNotUnique,
    NotAnOption,
    UnsupportedContract,
}

/// One thing that is wrong with a request.
#[derive(Clone, Debug, PartialEq, Serialize, ToSchema)]
pub struct Fault {
    pub code: FaultCode,
    /// A JSON pointer to the field.
    #[schema(example = "/dividends/0/amount")]
    pub pointer: String,
    /// The value, the rule it breaks and the likely fix.
    pub detail: String,
    /// For a quote that gives no implied volatility, the price bound that it meets or passes.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub bound: Option<f64>,
    /// For `volatility_not_unique`, those that give the quote. A 0 stands for a range that starts there.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(required = false)]
    pub volatilities: Vec<f64>,
}

impl Fault {
    pub fn new(code: FaultCode, pointer: impl Into<String>, detail: impl Into<String>) -> Self {
        let (pointer, detail) = (pointer.into(), detail.into());
        Self { code, pointer, detail, bound: None, volatilities: Vec::new() }
    }
}

/// A client's text, cut to a length fit for an error message.
pub fn shortened(text: &str) -> Cow<'_, str> {
    match text.char_indices().nth(QUOTED_CHARS) {
        Some((end, _)) => format!("{}…", &text[..end]).into(),
        None => text.into(),
    }
}

/// The JSON pointer to a field that a client named.
pub fn pointer_to(name: &str) -> String {
    format!("/{}", shortened(name).replace('~', "~0").replace('/', "~1"))
}

const NO_COMMENTS: &str = "JSON has no comments, so remove this one";
const NO_TRAILING_COMMA: &str =
    "JSON allows no trailing comma, so remove the one after the last item";

fn starts_with_comment(text: &str) -> bool {
    ["//", "/*", "#"].iter().any(|mark| text.starts_with(mark))
}

/// An error, as RFC 9457 describes. Match on `code`: the texts may change.
#[derive(Clone, Debug, PartialEq, Serialize, ToSchema)]
#[schema(as = Problem)]
pub struct Refusal {
    /// The kind of problem, as a URI.
    #[serde(rename = "type")]
    #[schema(value_type = String, example = "urn:pricing-api:problem:invalid_request")]
    kind: Kind,
    title: &'static str,
    /// The HTTP status.
    status: u16,
    pub code: Code,
    pub detail: String,
    /// Where in the body the trouble is, counted from 1.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub line: Option<u32>,
    /// Where on that line, counted from 1.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub column: Option<u32>,
    /// For `invalid_request`, what is wrong: up to 100 faults.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(required = false)]
    pub errors: Vec<Fault>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
struct Kind(Code);

impl Serialize for Kind {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(&format_args!("urn:pricing-api:problem:{}", self.0.name()))
    }
}

impl Refusal {
    pub fn new(code: Code, detail: impl Into<String>) -> Self {
        Self {
            kind: Kind(code),
            title: code.title(),
            status: code.status(),
            code,
            detail: detail.into(),
            line: None,
            column: None,
            errors: Vec::new(),
        }
    }

    /// A 422 that lists these faults.
    pub fn invalid(mut errors: Vec<Fault>) -> Self {
        errors.truncate(MAX_FAULTS);
        let detail = match errors.as_slice() {
            [] => String::new(),
            [only] => only.detail.clone(),
            [first, ..] if errors.len() == MAX_FAULTS => {
                format!("{} There is more in `errors`, which stops at {MAX_FAULTS}.", first.detail)
            }
            [first, ..] => {
                format!("{} There is more in `errors`: {} in all.", first.detail, errors.len())
            }
        };
        Self { errors, ..Self::new(Code::InvalidRequest, detail) }
    }

    /// `text` is the JSON that gave the error.
    pub fn malformed_json(error: &serde_json::Error, text: &str) -> Self {
        let lines = text.split_inclusive('\n').take(error.line().saturating_sub(1));
        let at = lines.map(str::len).sum::<usize>() + error.column().saturating_sub(1);
        let (before, rest) = text.split_at_checked(at).unwrap_or_default();
        // The parser quotes a whole string where it wanted an object.
        let cause = match error.classify() {
            _ if starts_with_comment(rest) => format!("{error}; {NO_COMMENTS}"),
            _ if rest.starts_with([']', '}']) && before.trim_end().ends_with(',') => {
                format!("{error}; {NO_TRAILING_COMMA}")
            }
            serde_json::error::Category::Data if error.to_string().starts_with("invalid type") => {
                format!(
                    "expected an object of fields at line {} column {}",
                    error.line(),
                    error.column()
                )
            }
            _ if error.to_string().starts_with("trailing characters") => {
                format!("{error}; for one option a line, send NDJSON to a batch")
            }
            _ if error.to_string().starts_with("expected value") => format!(
                "{error}; JSON has no comments, NaN or Infinity, and its text is in double quotes"
            ),
            _ => error.to_string(),
        };
        Self::new(Code::Malformed, format!("The JSON cannot be read: {cause}."))
            .at(error.line(), error.column())
    }

    /// The answer to a request whose computation panicked.
    pub fn internal() -> Self {
        Self::new(
            Code::Internal,
            "This is a fault in the service. Please report it, with the request.",
        )
    }

    /// Says where in the body the trouble is.
    pub fn at(mut self, line: usize, column: usize) -> Self {
        let from_one = |n: usize| Some(u32::try_from(n.max(1)).unwrap_or(u32::MAX));
        (self.line, self.column) = (from_one(line), from_one(column));
        self
    }

    /// Puts this pointer before that of each fault.
    pub fn under(mut self, pointer: &str) -> Self {
        self.errors.iter_mut().for_each(|fault| fault.pointer.insert_str(0, pointer));
        self
    }

    pub fn to_json(&self) -> Vec<u8> {
        serde_json::to_vec(self).unwrap_or_default()
    }
}

/// One line for each fault. It can quote the file, which must not control a terminal.
impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let place = self.line.map(|line| format!("line {line}: ")).unwrap_or_default();
        let line = |code: &str, detail: &str| {
            format!("{place}{code}: {}", detail.replace(char::is_control, " "))
        };
        let faults = self.errors.iter().map(|fault| {
            let code = serde_json::to_value(fault.code).unwrap_or_default();
            line(code.as_str().unwrap_or_default(), &fault.detail)
        });
        let whole = self.errors.is_empty().then(|| line(self.code.name(), &self.detail));
        f.write_str(&faults.chain(whole).collect::<Vec<_>>().join("\n"))
    }
}

impl std::error::Error for Refusal {}

impl From<Fault> for Refusal {
    fn from(fault: Fault) -> Self {
        Self::invalid(vec![fault])
    }
}

impl From<FaultKind> for FaultCode {
    fn from(kind: FaultKind) -> Self {
        match kind {
            FaultKind::OutOfRange => Self::OutOfRange,
            FaultKind::Expired => Self::Expired,
            FaultKind::DividendsExceedSpot => Self::DividendsExceedSpot,
            FaultKind::MethodNotApplicable => Self::MethodNotApplicable,
            FaultKind::PriceBelowMinimum => Self::PriceBelowMinimum,
            FaultKind::PriceAboveMaximum => Self::PriceAboveMaximum,
            FaultKind::VolatilityNotUnique => Self::VolatilityNotUnique,
            _ => Self::InvalidValue,
        }
    }
}
