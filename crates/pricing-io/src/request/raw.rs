//! A request's fields as they were sent, before any is given a meaning.
//!
//! JSON, a query string and a CSV row all become this one tree. It borrows its text from the
//! request, and keeps a repeated name so that the repeat can be refused.

use std::borrow::Cow;
use std::fmt;

use super::fields::flat_fields;
use super::surface::{DatedSurface, SentSurface};
use crate::formats::text;
use crate::refusal::Refusal;
pub use crate::refusal::shortened;

/// A request with more fields than this has unknown ones, so no object is sought beyond them.
const MOST_FIELDS: usize = 64;

/// One value as it was sent.
#[derive(Clone, Debug, PartialEq)]
pub enum Raw<'a> {
    Null,
    Bool(bool),
    Number(f64),
    Text(Cow<'a, str>),
    List(Vec<Raw<'a>>),
    Object(Fields<'a>),
    /// Any value of a JSON field called `surface`, which is read once however many rows it serves.
    Surface(SentSurface),
}

impl Raw<'_> {
    /// The value of a field called `surface`, from its JSON.
    pub fn surface(json: &str) -> Self {
        if json == "null" { Self::Null } else { Self::Surface(DatedSurface::read(json).into()) }
    }

    /// The same value, with its own copy of all text.
    pub fn into_owned(self) -> Raw<'static> {
        match self {
            Raw::Null => Raw::Null,
            Raw::Bool(value) => Raw::Bool(value),
            Raw::Surface(sent) => Raw::Surface(sent),
            Raw::Number(value) => Raw::Number(value),
            Raw::Text(text) => Raw::Text(text.into_owned().into()),
            Raw::List(items) => Raw::List(items.into_iter().map(Raw::into_owned).collect()),
            Raw::Object(fields) => Raw::Object(fields.into_owned()),
        }
    }
}

/// Named values, in the order sent.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Fields<'a>(Vec<(Cow<'a, str>, Raw<'a>)>);

impl<'a> Fields<'a> {
    /// Reads one JSON object, in any encoding that a file may have.
    pub fn from_json(bytes: &'a [u8]) -> Result<Self, Refusal> {
        fn parse(text: &str) -> Result<Fields<'_>, Refusal> {
            serde_json::from_str(text).map_err(|error| Refusal::malformed_json(&error, text))
        }
        match str::from_utf8(bytes) {
            Ok(text) => parse(text.trim_start_matches('\u{feff}')),
            Err(_) => parse(&text::decode(bytes, Some("utf-8"))?.text).map(Fields::into_owned),
        }
    }

    /// Reads a query string. A parameter with no value is absent.
    pub fn from_query(query: &'a str) -> Self {
        let mut fields = Self::default();
        for (name, text) in form_urlencoded::parse(query.as_bytes()) {
            let value = if text.is_empty() { Raw::Null } else { Raw::Text(text) };
            fields.push_dotted(name, value);
        }
        fields
    }

    pub fn with_capacity(fields: usize) -> Self {
        Self(Vec::with_capacity(fields))
    }

    /// The same fields, with their own copies of all text.
    pub fn into_owned(self) -> Fields<'static> {
        Fields(
            self.0
                .into_iter()
                .map(|(name, value)| (name.into_owned().into(), value.into_owned()))
                .collect(),
        )
    }

    #[inline(always)]
    pub fn push(&mut self, name: impl Into<Cow<'a, str>>, value: Raw<'a>) {
        self.0.push((name.into(), value));
    }

    /// The name and the value that were added last.
    #[inline]
    pub(super) fn last_mut(&mut self) -> Option<(&str, &mut Raw<'a>)> {
        self.0.last_mut().map(|(name, value)| (&**name, value))
    }

    /// Adds a value, nesting it if its name is dotted like `rate_model.name`.
    #[inline(always)]
    pub fn push_dotted(&mut self, name: impl Into<Cow<'a, str>>, value: Raw<'a>) {
        let name = name.into();
        match name.bytes().position(|byte| byte == b'.') {
            Some(dot) => self.push_nested(name, dot, value),
            None => self.push(name, value),
        }
    }

    fn push_nested(&mut self, name: Cow<'a, str>, dot: usize, value: Raw<'a>) {
        if value == Raw::Null && flat_fields().any(|(known, _)| known == name) {
            return;
        }
        let (outer, inner): (Cow<'a, str>, Cow<'a, str>) = match name {
            Cow::Borrowed(name) => (name[..dot].into(), name[dot + 1..].into()),
            Cow::Owned(name) => (name[..dot].to_owned().into(), name[dot + 1..].to_owned().into()),
        };
        let nested = self.0.iter_mut().take(MOST_FIELDS).find_map(|(name, value)| match value {
            Raw::Object(nested) if *name == outer => Some(nested),
            _ => None,
        });
        match nested {
            Some(nested) => nested.push(inner, value),
            None => self.push(outer, Raw::Object(Self(vec![(inner, value)]))),
        }
    }

    /// The first value of this name that is not `null`.
    #[inline]
    pub fn get(&self, name: &str) -> Option<&Raw<'a>> {
        self.iter()
            .find(|(key, value)| *key == name && !matches!(value, Raw::Null))
            .map(|(_, value)| value)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Takes out every value of this name, and gives the first that is not `null`.
    pub fn remove(&mut self, name: &str) -> Option<Raw<'a>> {
        let taken = self.0.extract_if(.., |(key, _)| key == name).map(|(_, value)| value);
        taken.filter(|value| *value != Raw::Null).reduce(|first, _| first)
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, &Raw<'a>)> {
        self.0.iter().map(|(name, value)| (name.as_ref(), value))
    }
}

/// Shows a value in an error message, cut short if it is long.
impl fmt::Display for Raw<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Raw::Null => f.write_str("null"),
            Raw::Bool(value) => value.fmt(f),
            Raw::Number(value) => Shown(*value).fmt(f),
            Raw::Text(text) => write!(f, "\"{}\"", shortened(text)),
            Raw::List(_) => f.write_str("a list"),
            Raw::Object(_) | Raw::Surface(_) => f.write_str("an object"),
        }
    }
}

/// A number as a person would write it: `5.25` and `1e300`, never three hundred zeros.
pub struct Shown(pub f64);

impl fmt::Display for Shown {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.0 == 0.0 || (1e-5..1e11).contains(&self.0.abs()) {
            write!(f, "{}", self.0)
        } else {
            write!(f, "{:e}", self.0)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_repeated_name_is_kept() {
        let fields = Fields::from_json(br#"{"spot":1,"spot":2}"#).unwrap();
        assert_eq!(fields.iter().count(), 2);
    }

    #[test]
    fn dotted_parameters_nest_like_json() {
        let json = br#"{"rate_model":{"name":"liu_liu","volatility":"1%"},"spot":"5"}"#;
        let query = "rate_model.name=liu_liu&spot=5&rate_model.volatility=1%25";
        assert_eq!(Fields::from_query(query), Fields::from_json(json).unwrap());
    }

    #[test]
    fn empty_nested_parameters_make_no_object() {
        assert_eq!(Fields::from_query("rate_model.name=&korn_rogers.growth="), Fields::default());
    }
}
