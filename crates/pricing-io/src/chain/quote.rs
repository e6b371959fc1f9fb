//! One row as a quote.

use jiff::Timestamp;
use pricing_core::chain::Quote;

use super::answer::ChainQuote;
use super::source::Source;
use crate::listed::Terms;
use crate::request::{Clock, Reading, Route};
use crate::table::{Line, LineKind};
use crate::{Fault, FaultCode, Refusal, Rows};

/// Reads the rows of one chain, on any thread and as often as needed.
pub struct Quotes<'a> {
    pub rows: &'a Rows,
    pub source: &'a Source,
    pub clock: &'a Clock,
    pub now: Timestamp,
}

impl Quotes<'_> {
    /// What the answer says of a row before the fit, and the quote if it goes into the fit. `None`
    /// for a line of a sheet that is no option.
    pub fn read(&self, index: usize) -> Option<(ChainQuote, Option<Quote>)> {
        if self.source.leaves_out(index) {
            return None;
        }
        let (row, is_sheet) = (self.rows.row(index), self.rows.is_sheet());
        let mut echo = ChainQuote::default();
        let quote = match row.read() {
            Ok(line) if is_sheet && line.kind != LineKind::Option => return None,
            Ok(line) => self.quote(&line, &mut echo),
            Err(problem) => Err(problem),
        };
        echo.terms.line = is_sheet.then(|| row.line_number());
        let quote = quote.unwrap_or_else(|problem| {
            echo.fail(problem);
            None
        });
        Some((echo, quote))
    }

    fn quote(&self, line: &Line, echo: &mut ChainQuote) -> Result<Option<Quote>, Refusal> {
        let rows = self.rows;
        let layers = [&line.fields, &rows.members, &rows.defaults, rows.query(), &line.inferred];
        let mut reading = Reading::new(Route::Chain, &layers, self.now);
        reading.clock = Some(self.clock.clone());
        reading.heed(&line.doubts);
        echo.terms = Terms::named(&mut reading);
        let listed = echo.terms.contract(&mut reading);
        let Reading { mut reader, request, .. } = reading;
        (echo.bid, echo.ask) = (reader.number(request.bid), reader.number(request.ask));
        // Among live quotes, a sheet's row with no bid or ask has only an old trade for a price.
        let is_quote = request.price.raw.is_some() && !(rows.is_sheet() && self.source.has_spreads);
        if is_quote && echo.bid.or(echo.ask).is_none() {
            echo.bid = reader.number(request.price);
            echo.ask = echo.bid;
        }
        reader.faults.extend(self.source.stranger(line));
        echo.warnings = reader.warnings;
        let is_adjusted = |fault: &Fault| fault.pointer == "/deliverable";
        let adjusted = matches!(&reader.faults[..], [only] if is_adjusted(only));
        match listed.filter(|_| reader.faults.is_empty()) {
            _ if adjusted || listed.is_some_and(|listed| listed.deliverable.is_some()) => {
                echo.status = "adjusted";
                echo.warnings.clear();
                Ok(None)
            }
            None => Err(Refusal::invalid(reader.faults)),
            Some(listed) => {
                Ok(Some(Quote { contract: listed.contract, bid: echo.bid, ask: echo.ask }))
            }
        }
    }
}

impl ChainQuote {
    /// An expired contract is no error in a chain saved on its last day.
    pub(super) fn fail(&mut self, problem: Refusal) {
        let expired = matches!(problem.errors[..], [Fault { code: FaultCode::Expired, .. }]);
        self.warnings.clear();
        (self.status, self.error) =
            if expired { ("expired", None) } else { ("invalid", Some(problem)) };
    }
}
