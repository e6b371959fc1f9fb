//! What an answer repeats of a quote or a position, so that it can be read without the request.

use serde::Serialize;
use utoipa::ToSchema;

use crate::FaultCode;
use crate::request::fields::MAX_ID_BYTES;
use crate::request::symbol::{self, roots};
use crate::request::{Fields, Listed, Moment, Raw, Reading, Time};

/// Years from valuation, or a date or a timestamp.
#[derive(Clone, Debug, PartialEq, PartialOrd, Serialize, ToSchema)]
#[serde(untagged)]
pub enum When {
    At(String),
    Years(f64),
}

/// The terms, as far as they could be read.
#[derive(Clone, Debug, Default, Serialize, ToSchema)]
pub struct Terms {
    /// As sent.
    pub id: Option<String>,
    /// Its worksheet, where a workbook has several.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub sheet: Option<String>,
    /// Its line in a sheet.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub line: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub symbol: Option<String>,
    /// `call`, `put` or `share`.
    #[serde(rename = "type", skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub kind: Option<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub strike: Option<f64>,
    /// As sent, or the date from a symbol or a sheet.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub expiry: Option<When>,
}

impl Terms {
    /// The id and the symbol.
    pub(crate) fn named(reading: &mut Reading) -> Self {
        let symbol = text(reading.request.symbol.raw).filter(|text| text.len() <= MAX_ID_BYTES);
        Self { id: reading.id(), symbol: symbol.map(str::to_owned), ..Self::default() }
    }

    /// Reads the contract. Its terms are repeated if none is at fault.
    pub(crate) fn contract(&mut self, reading: &mut Reading) -> Option<Listed> {
        let faults = reading.reader.faults.len();
        let listed = reading.contract()?;
        if reading.reader.faults[faults..]
            .iter()
            .any(|fault| fault.code != FaultCode::UnsupportedContract)
        {
            return None;
        }
        self.kind = Some(listed.contract.option_type().name());
        self.strike = listed.strike_delta.is_none().then(|| listed.contract.strike());
        self.expiry = Some(match (listed.expiry, text(reading.request.expiry.raw)) {
            (Time::Years(years), _) => When::Years(years),
            (Time::At(Moment::Instant(_)), Some(sent)) => When::At(sent.to_owned()),
            (Time::At(moment), _) => When::At(moment.to_string()),
        });
        Some(listed)
    }
}

fn text<'a>(raw: Option<&'a Raw>) -> Option<&'a str> {
    if let Raw::Text(text) = raw? {
        Some(text.trim()).filter(|text| !text.is_empty())
    } else {
        None
    }
}

/// The underlying that these fields name, or that their symbol is on.
pub fn underlying_of<'a>(fields: &'a Fields) -> Option<&'a str> {
    text(fields.get("underlying")).or_else(|| {
        let symbol = text(fields.get("symbol"))?;
        match symbol::parse(symbol).ok()? {
            Some(option) => option.root.map(roots::underlying),
            None => Some(roots::index_or(symbol)),
        }
    })
}
