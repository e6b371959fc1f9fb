//! A row as fields, and the warnings that depend on which layer's values are used.

use super::kinds::LineKind;
use crate::request::fields::Slot;
use crate::request::{Fields, Reading};
use crate::warning::Warning;

/// One row of any format, read.
pub struct Line<'a> {
    pub kind: LineKind,
    /// The row's own fields, which come before any defaults. A share's `type` is `share`.
    pub fields: Fields<'a>,
    /// What the file implies, such as its date or the share's price. It comes after all defaults.
    pub inferred: Fields<'a>,
    pub(crate) doubts: Doubts<'a>,
}

#[derive(Default)]
pub(crate) struct Doubts<'a> {
    pub warnings: Vec<Warning>,
    /// The strike is from a column whose scale nothing has settled.
    pub unscaled_strike: bool,
    /// A date in the file that was not taken for the valuation time.
    pub unclear_date: Option<&'a str>,
    /// The share, where the file shows a dividend of it.
    pub shown_dividend: Option<&'a str>,
    /// Two of the shares that would have one spot, if it came from the defaults.
    pub mixed: Option<[&'a str; 2]>,
}

impl<'a> Line<'a> {
    pub(crate) fn new(kind: LineKind, fields: Fields<'a>) -> Self {
        Self { kind, fields, inferred: Fields::default(), doubts: Doubts::default() }
    }

    /// Adds the warnings about how the row was read. Call it once the market has been read from
    /// layers that begin with [`Self::fields`].
    pub fn warn(&self, reading: &mut Reading) {
        let doubts = &self.doubts;
        reading.reader.warnings.extend_from_slice(&doubts.warnings);
        if doubts.unscaled_strike {
            reading.warn_of_scaled_strike();
        }
        let (request, is_absent) = (&reading.request, |slot: Slot| slot.raw.is_none());
        if let Some(date) =
            doubts.unclear_date.filter(|_| reading.dated && is_absent(request.valuation_time))
        {
            let detail = format!(
                "The file has the date {}, which is not clearly that of its prices, so the option was valued as of now. \
                 To value it as of another time, add valuation_time to the query.",
                crate::refusal::shortened(date)
            );
            reading.reader.warn(Warning::VALUED_NOW, detail);
        }
        if let Some(share) = doubts
            .shown_dividend
            .filter(|_| is_absent(request.dividends) && is_absent(request.dividend_yield))
        {
            let detail = format!(
                "The file shows a dividend of {share}, but one payment or date is not a schedule, so the option was priced \
                 without it. Give `dividends` or `yield`."
            );
            reading.reader.warn(Warning::DIVIDEND_NOT_APPLIED, detail);
        }
        if let Some([one, other]) =
            doubts.mixed.filter(|_| request.spot.layer > 0 && !is_absent(request.spot))
        {
            let detail = format!(
                "One spot serves options on both {one} and {other}. Give each row its own, or send each share's options apart."
            );
            reading.reader.warn(Warning::MIXED_UNDERLYINGS, detail);
        }
    }
}
