//! Which column dates a table's prices, or may do so.

use super::Layout;
use super::sample::Sample;
use crate::table::dates::{Order, Written};
use crate::table::names::*;

/// Within a name, words for the day of the prices, for the making of a line, and for any other day.
const OF_THE_PRICES: &str =
    "asof cob business valuation price quote report statement snapshot eod mark";
const OF_THE_LINE: &str = "created updated recv timestamp";
const OF_SOMETHING_ELSE: &str = "exp matur exdate div pay record earning event settle open acquir purchas bought \
    entry inception list issue start next cost actionby";

impl Layout {
    /// A column of dates that is not clearly that of the prices becomes [`Hint::OtherDate`], for which
    /// a row without a valuation time fails.
    pub(super) fn find_date(&mut self, sample: &Sample) {
        let is_dated =
            self.has(Role::Field("valuation_time")) || self.has(Role::Hint(Hint::QuoteDate));
        let (of_quotes, of_trades) = (self.is_market_data, self.is_trades);
        for (at, column) in self.columns.iter_mut().enumerate().filter(|_| !is_dated) {
            let day = |text| {
                let written = Written::parse(text).filter(Written::is_possible)?;
                written.date(Order::Mdy).or(written.date(Order::Dmy))
            };
            let first = sample.texts(at).next().and_then(day);
            let is_one_day = || first.is_some() && sample.texts(at).all(|text| day(text) == first);
            let hint = match column.meaning.role {
                Role::Hint(Hint::Date) if of_quotes => Hint::QuoteDate,
                // A book's lines were opened on many days, but are marked on one.
                Role::Hint(Hint::Date) => Hint::OtherDate,
                Role::Hint(Hint::TradeDate) if of_quotes || of_trades => Hint::OtherDate,
                _ if !column.is_free() || first.is_none() => continue,
                _ if column.mentions(OF_SOMETHING_ELSE) || column.key.starts_with("result") => {
                    continue;
                }
                _ if column.mentions(OF_THE_PRICES) && !column.mentions("last") => Hint::QuoteDate,
                _ if column.mentions(OF_THE_LINE) && of_quotes && is_one_day() => Hint::QuoteDate,
                _ if column.mentions(OF_THE_LINE) || is_one_day() => Hint::OtherDate,
                _ => continue,
            };
            column.read_as(Role::Hint(hint));
        }
    }
}
