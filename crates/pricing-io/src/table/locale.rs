//! The decimal mark and the order of day and month: from the query, or from the file as a whole.
//!
//! Most cells can be read only one way. Those that can settle the others.

use std::borrow::Cow;
use std::ops::RangeInclusive;

use jiff::Timestamp;
use jiff::civil::DateTime;

use super::dates::{Order, Written};
use super::grid::{Cell, content, text_at, without_size};
use super::layout::View;
use super::numbers::{Mark, Number};
use super::units::Votes;
use super::{Entry, Sheet};
use crate::refusal::Refusal;
use crate::request::fields::Kind;
use crate::request::{Route, symbol, times};

/// What a spreadsheet shows for the dates of this century when a cell has lost its format.
const DATE_SERIALS: RangeInclusive<f64> = 35_000.0..=73_050.0;

/// What the file shows.
#[derive(Default)]
pub struct Locale {
    mark: Evidence<Mark>,
    order: Evidence<Order>,
    /// The mark of the first cell to show one.
    first_mark: Option<Mark>,
    /// Whether a symbol has a date that can only have its month first.
    has_us_symbol: bool,
    /// By table and column.
    pub votes: Vec<Vec<Votes>>,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Evidence<T> {
    #[default]
    Silent,
    For(T),
    Mixed,
}

impl<T: PartialEq + Copy> Evidence<T> {
    fn add(&mut self, proven: Option<T>) {
        *self = match (*self, proven) {
            (Evidence::Silent, Some(proven)) => Evidence::For(proven),
            (Evidence::For(known), Some(proven)) if known != proven => Evidence::Mixed,
            (unchanged, _) => unchanged,
        };
    }

    fn why_unsettled(self) -> &'static str {
        if self == Evidence::Mixed {
            "the file has both"
        } else {
            "nothing in the file shows which"
        }
    }
}

impl Locale {
    /// All that bears on the reading of a row.
    pub fn evidence(&self) -> impl PartialEq + use<> {
        let doubted = self.votes.iter().flatten().map(|votes| votes.is_for_other());
        (self.mark, self.order, doubted.collect::<Vec<_>>())
    }

    fn add_number(&mut self, text: &str) {
        let proven = match is_plain(text) {
            true => text.bytes().any(|byte| byte == b'.').then_some(Mark::Point),
            false => Number::parse(without_size(text)).and_then(|number| number.proven_mark()),
        };
        self.mark.add(proven);
        self.first_mark = self.first_mark.or(proven);
    }

    fn add_time(&mut self, text: &str) {
        match (text.len() > 5 && !is_iso_date(text)).then(|| Written::parse(text)) {
            Some(Some(written)) => self.order.add(written.proven_order()),
            _ if is_iso_date(text) => {}
            _ => self.add_number(text),
        }
    }

    /// Only the columns that are read count: `1.2` in one of the user's own may be a version or a label.
    fn add_row(&mut self, view: &View, cells: &[Cell], reads_quotes: bool) {
        let text = |at: usize| {
            cells.get(at).filter(|cell| !cell.is_number()).and_then(|cell| content(&cell.text))
        };
        for (kind, text) in
            view.reads.iter().filter_map(|read| Some((read.kind, text(read.column)?)))
        {
            match kind {
                Kind::Curve(..) | Kind::List(_) if split_at_sign(text).is_some() => {
                    for (value, time) in pairs(text) {
                        self.add_number(value);
                        self.add_time(time);
                    }
                }
                Kind::Time(_) | Kind::Moment => self.add_time(text),
                Kind::Number(_)
                | Kind::Between(..)
                | Kind::Fraction(_)
                | Kind::Whole(_)
                | Kind::Curve(..) => self.add_number(text),
                _ => {}
            }
        }
        let quotes = [view.price, view.bid, view.ask, view.last]
            .into_iter()
            .flatten()
            .filter(|_| reads_quotes);
        quotes
            .chain(view.dividends.iter().map(|it| it.0))
            .filter_map(text)
            .for_each(|text| self.add_number(text));
        view.dividends
            .iter()
            .map(|it| it.1)
            .chain(view.quote_date)
            .filter_map(text)
            .for_each(|text| self.add_time(text));

        if !self.has_us_symbol
            && let Some(text) = text_at(cells, view.spelt).filter(|text| text.contains('/'))
            && let Ok(Some(symbol)) = symbol::parse(text)
        {
            let date = format!("{}/{}/", symbol.expiry.month(), symbol.expiry.day());
            self.has_us_symbol = symbol.expiry.day() > 12 && text.contains(&date);
        }
        // A symbol shows the order of the expiry beside it.
        if self.order == Evidence::Silent
            && let Some(named) =
                text_at(cells, view.spelt).and_then(|text| symbol::parse(text).ok()?)
            && let Some(written) = text_at(cells, view.expiry).and_then(Written::parse)
        {
            let agrees =
                [Order::Dmy, Order::Mdy].map(|order| written.date(order) == Some(named.expiry));
            self.order.add((agrees[0] != agrees[1]).then_some(if agrees[0] {
                Order::Dmy
            } else {
                Order::Mdy
            }));
        }
    }
}

/// A cell as the API takes it, or why it cannot be settled. Text that is no number or date comes back
/// as it was, to be refused with the row's other faults.
pub type Settled<'a> = Result<Cow<'a, str>, String>;

impl Sheet {
    /// `is_typed` says that a workbook holds the cell as a number.
    #[inline(always)]
    pub(super) fn number<'a>(&self, text: &'a str, is_typed: bool) -> Settled<'a> {
        if is_typed || (is_plain(text) && self.settings.decimal != Some(Mark::Comma)) {
            return Ok(text.into());
        }
        self.local_number(text)
    }

    fn local_number<'a>(&self, text: &'a str) -> Settled<'a> {
        let Some(number) = Number::parse(text) else { return Ok(text.into()) };
        let mark = match (self.settings.decimal, number.proven_mark()) {
            (Some(asked), Some(proven)) if asked != proven => {
                return Err(format!(
                    "does not have {:?} as its decimal mark, as the query's decimal says",
                    asked.symbol()
                ));
            }
            (Some(mark), _) | (None, Some(mark)) => mark,
            (None, None) if !number.holds(Mark::Point) && !number.holds(Mark::Comma) => Mark::Point,
            (None, None) => match self.locale.mark {
                Evidence::For(mark) => mark,
                // Where commas part the cells, a point is not a mark between thousands.
                Evidence::Silent
                    if self.separator().is_none_or(|it| it == b',')
                        && number.holds(Mark::Point) =>
                {
                    Mark::Point
                }
                unsettled => {
                    let (point, comma) = (number.plain(Mark::Point), number.plain(Mark::Comma));
                    return Err(format!(
                        "is {point} with a decimal point and {comma} with a decimal comma, and {}: \
                         add decimal=point or decimal=comma to the query",
                        unsettled.why_unsettled()
                    ));
                }
            },
        };
        Ok(number.plain(mark))
    }

    pub(super) fn time<'a>(&self, text: &'a str, is_typed: bool) -> Settled<'a> {
        if is_iso_date(text) {
            return Ok(text.into());
        }
        let Some(written) = (text.len() > 5).then(|| Written::parse(text)).flatten() else {
            let years = self.number(text, is_typed)?;
            if let Some(instant) = unix_time(&years) {
                return Ok(instant.into());
            }
            if years.len() >= 5 && years.parse().is_ok_and(|serial| DATE_SERIALS.contains(&serial))
            {
                return Err("looks like a spreadsheet's serial number for a date: format the cell as a date".to_owned());
            }
            return Ok(years);
        };
        let order = match (
            self.settings.date_order,
            written.date(Order::Dmy),
            written.date(Order::Mdy),
        ) {
            (Some(asked), _, _) => asked,
            (None, Some(day_first), Some(month_first)) if day_first != month_first => {
                match self.locale.order {
                    Evidence::For(order) => order,
                    Evidence::Silent if written.dotted => Order::Dmy,
                    unsettled => {
                        return Err(format!(
                            "is ambiguous: {day_first} with the day first and {month_first} with the month first, and {}: \
                         add date_order=dmy or date_order=mdy to the query",
                            unsettled.why_unsettled()
                        ));
                    }
                }
            }
            (None, None, _) => Order::Mdy,
            (None, Some(_), _) => Order::Dmy,
        };
        match written.date(order) {
            Some(date) => Ok(written.iso(date).into()),
            None if self.settings.date_order.is_some() => {
                Err("is not a day in the calendar under the query's date_order".to_owned())
            }
            None => Err("is not a day in the calendar".to_owned()),
        }
    }

    /// A number, in percent if its column's name says so.
    #[inline(always)]
    pub(super) fn scaled<'a>(&self, text: &'a str, is_typed: bool, percent: bool) -> Settled<'a> {
        let number = self.number(text, is_typed)?;
        Ok(if percent && !number.ends_with('%') { format!("{number}%").into() } else { number })
    }

    /// The number in a cell, if it holds one that is settled.
    pub(super) fn value(&self, cell: &Cell) -> Option<f64> {
        let number = self.number(content(&cell.text)?, cell.is_number()).ok()?;
        number.parse().ok().filter(|number: &f64| number.is_finite())
    }

    /// The date or the instant of the file's prices, if the text is one. A time of day with no zone
    /// is in that of the query.
    pub(super) fn instant(&self, text: &str) -> Result<Option<String>, String> {
        if Written::parse(text).is_none() {
            return Ok(None);
        }
        let iso = self.time(text, false)?.into_owned();
        let is_local = iso.contains('T') && iso.parse::<Timestamp>().is_err();
        let local = is_local.then(|| iso.parse::<DateTime>().ok()).flatten();
        let instant = local.and_then(|local| {
            let named = self.settings.text("time_zone").and_then(|name| times::zone(name).ok());
            named.as_ref().or(times::new_york())?.to_timestamp(local).ok()
        });
        Ok(Some(instant.map_or(iso, |instant| instant.to_string())))
    }

    /// The mark for the answer's numbers.
    pub fn written_mark(&self) -> Mark {
        let usual = if self.separator() == Some(b';') { Mark::Comma } else { Mark::Point };
        self.settings.decimal.or(self.locale.first_mark).unwrap_or(usual)
    }

    /// Goes through the rows for the mark and the order. Returns each table's width without the
    /// columns that trailing separators make, which have no name and no cells.
    pub(super) fn survey(&mut self) -> Result<Vec<usize>, Refusal> {
        let is_named = |column: &super::layout::Column| !column.name.trim().is_empty();
        let mut widths: Vec<usize> = self
            .layouts
            .iter()
            .map(|it| it.columns.iter().rposition(is_named).map_or(0, |last| last + 1))
            .collect();
        let (mut locale, mut cells) = (Locale::default(), Vec::new());
        locale.votes =
            self.layouts.iter().map(|it| vec![Votes::default(); it.columns.len()]).collect();
        for &Entry { record, layout, view } in &self.entries {
            let table = usize::from(layout);
            let (width, layout) = (&mut widths[table], &self.layouts[table]);
            let view = &layout.views[usize::from(view)];
            self.grid.read(record, layout.columns.len() + 1, &mut cells);
            // A row longer than the header is refused, and must not widen it.
            if cells.len() <= layout.columns.len() && cells.len() > *width {
                *width = cells
                    .iter()
                    .rposition(|cell| !cell.is_blank())
                    .map_or(*width, |last| (last + 1).max(*width));
            }
            if (record.end - record.start) as usize <= crate::MIB {
                let gives_spots = view.spot.is_none() && !self.settings.gives("spot");
                locale.add_row(view, &cells, self.settings.route != Route::Pricing || gives_spots);
                for read in &view.reads {
                    locale.votes[table][read.column].add(read, &cells, &self.settings);
                }
            }
        }
        if locale.order == Evidence::Silent {
            let of_vendor = self.layouts.iter().find_map(|layout| layout.vendor?.date_order);
            locale.order.add(of_vendor.or(locale.has_us_symbol.then_some(Order::Mdy)));
        }
        self.locale = locale;
        Ok(widths)
    }
}

/// Reads seconds or milliseconds since 1970. Vendors write a bare date as its midnight in UTC.
fn unix_time(digits: &str) -> Option<String> {
    let instant = match digits.len() {
        10 => Timestamp::from_second(digits.parse().ok()?),
        13 => Timestamp::from_millisecond(digits.parse().ok()?),
        _ => return None,
    };
    let text = instant.ok()?.to_string();
    Some(text.strip_suffix("T00:00:00Z").unwrap_or(&text).to_owned())
}

fn is_iso_date(text: &str) -> bool {
    matches!(text.as_bytes(), [b'0'..=b'9', b'0'..=b'9', b'0'..=b'9', _, b'-', _, _, b'-', _, _])
}

/// Digits with at most a point that cannot be a mark between thousands: nearly every cell of a clean file.
#[inline]
fn is_plain(text: &str) -> bool {
    let whole = text.bytes().take_while(u8::is_ascii_digit).count();
    match &text.as_bytes()[whole..] {
        [] => true,
        [b'.', fraction @ ..] => {
            fraction.iter().all(u8::is_ascii_digit)
                && (fraction.len() != 3 || text.starts_with('0'))
        }
        _ => false,
    }
}

/// The text on each side of the first `@`.
#[inline]
pub fn split_at_sign(text: &str) -> Option<(&str, &str)> {
    let at = text.bytes().position(|byte| byte == b'@')?;
    Some((&text[..at], &text[at + 1..]))
}

/// The items of a `value@time` list. They are parted by `|` or `;`, or else by the last space before
/// each `@`'s value, since a date may hold spaces of its own. An item without `@` has an empty time.
pub fn pairs(list: &str) -> impl Iterator<Item = (&str, &str)> + Clone {
    list.split(['|', ';', '\n', '\r']).flat_map(|part| {
        let mut rest = part.trim();
        std::iter::from_fn(move || {
            let (value, after) = split_at_sign(rest).or((!rest.is_empty()).then_some((rest, "")))?;
            let next_value = split_at_sign(after)
                .and_then(|(between, _)| between.trim_end().rfind(char::is_whitespace));
            let (time, next) = after.split_at(next_value.unwrap_or(after.len()));
            rest = next;
            Some((value.trim(), time.trim().trim_end_matches(',')))
        })
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_list_keeps_the_spaces_in_its_dates() {
        let items: Vec<_> = pairs("1@Feb 8, 2027 2 @ 0,5; 3%@1|4|").collect();
        assert_eq!(items, [("1", "Feb 8, 2027"), ("2", "0,5"), ("3%", "1"), ("4", "")]);
    }
}
