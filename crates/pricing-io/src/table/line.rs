//! A row of any format, as fields.

use super::kinds::LineKind;
use super::market_value::MarketValue;
use crate::request::{Doubts, Fields};

pub struct Line<'a> {
    pub kind: LineKind,
    /// The row's own fields, which come before any defaults. A share's `type` is `share`.
    pub fields: Fields<'a>,
    /// What the file implies, such as its date or the share's price. It comes after all defaults.
    pub inferred: Fields<'a>,
    pub doubts: Doubts<'a>,
    /// What a book's file says that the line is worth.
    pub(crate) value: Option<MarketValue>,
}

impl<'a> Line<'a> {
    pub fn new(kind: LineKind, fields: Fields<'a>) -> Self {
        Self { kind, fields, inferred: Fields::default(), doubts: Doubts::default(), value: None }
    }

    /// Drops the dividends that the file shows, if these defaults have any or a yield.
    pub fn give_way_to(&mut self, defaults: &[&Fields]) {
        let names = ["dividends", "yield"];
        let gives = |fields: &Fields| names.iter().any(|name| fields.get(name).is_some());
        if gives(&self.inferred) && (gives(&self.fields) || defaults.iter().any(|it| gives(it))) {
            names.into_iter().for_each(|name| drop(self.inferred.remove(name)));
            self.doubts.projection = None;
        }
    }
}
