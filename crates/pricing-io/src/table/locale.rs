//! The decimal mark and the order of day and month: from the query, or from the file as a whole.
//!
//! Most cells can be read only one way. The file is surveyed, once, when one turns up that cannot.

use std::borrow::Cow;
use std::ops::RangeInclusive;
use std::sync::OnceLock;

use super::Sheet;
use super::dates::{Order, Written};
use super::names::{Kind, Role};
use super::numbers::{Mark, Number};
use super::records::{Cells, content};

/// What a spreadsheet shows for the dates of this century when a cell has lost its format.
const DATE_SERIALS: RangeInclusive<f64> = 35_000.0..=73_050.0;

/// What the query says, and what the file has been found to show.
#[derive(Default)]
pub struct Locale {
    mark: Option<Mark>,
    order: Option<Order>,
    survey: OnceLock<Survey>,
}

impl Locale {
    pub fn new(mark: Option<Mark>, order: Option<Order>) -> Self {
        Locale { mark, order, survey: OnceLock::new() }
    }
}

#[derive(Default)]
struct Survey {
    mark: Evidence<Mark>,
    order: Evidence<Order>,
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

impl Survey {
    fn add_number(&mut self, text: &str) {
        self.mark.add(Number::parse(text).and_then(|number| number.proven_mark()));
    }

    fn add_time(&mut self, text: &str) {
        match Written::parse(text) {
            Some(written) => self.order.add(written.proven_order()),
            None => self.add_number(text),
        }
    }
}

/// A cell as the API takes it, or why it cannot be settled. Text that is no number or date comes back
/// as it was, to be refused with the row's other faults.
pub type Reading<'a> = Result<Cow<'a, str>, String>;

impl Sheet {
    pub(super) fn number<'a>(&self, text: &'a str) -> Reading<'a> {
        if is_plain(text) && self.locale.mark != Some(Mark::Comma) {
            return Ok(text.into());
        }
        let Some(number) = Number::parse(text) else { return Ok(text.into()) };
        let mark = match (self.locale.mark, number.proven_mark()) {
            (Some(asked), Some(proven)) if asked != proven => {
                return Err(format!(
                    "does not have {:?} as its decimal mark, as the query's decimal says",
                    asked.symbol()
                ));
            }
            (Some(mark), _) | (None, Some(mark)) => mark,
            (None, None) if !number.holds(Mark::Point) && !number.holds(Mark::Comma) => Mark::Point,
            (None, None) => match self.survey().mark {
                Evidence::For(mark) => mark,
                // Where commas part the cells, a point is not a mark between thousands.
                Evidence::Silent if self.header.separator == b',' && number.holds(Mark::Point) => {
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

    pub(super) fn time<'a>(&self, text: &'a str) -> Reading<'a> {
        if matches!(
            text.as_bytes(),
            [b'0'..=b'9', b'0'..=b'9', b'0'..=b'9', _, b'-', _, _, b'-', _, _]
        ) {
            return Ok(text.into());
        }
        let Some(written) = (text.len() > 5).then(|| Written::parse(text)).flatten() else {
            let years = self.number(text)?;
            if years.len() >= 5 && years.parse().is_ok_and(|serial| DATE_SERIALS.contains(&serial))
            {
                return Err("looks like a spreadsheet's serial number for a date: format the cell as a date".to_owned());
            }
            return Ok(years);
        };
        let order = match (self.locale.order, written.date(Order::Dmy), written.date(Order::Mdy)) {
            (Some(asked), _, _) => asked,
            (None, Some(day_first), Some(month_first)) if day_first != month_first => {
                match self.survey().order {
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
            None if self.locale.order.is_some() => {
                Err("is not a day in the calendar under the query's date_order".to_owned())
            }
            None => Err("is not a day in the calendar".to_owned()),
        }
    }

    /// The mark for the answer's numbers: that of the first row to show one.
    pub(super) fn written_mark(&self) -> Mark {
        /// Enough rows to find a fraction in any real book, and few enough to cost nothing.
        const SAMPLE: usize = 1000;
        let shown = self.rows.texts(&self.text).take(SAMPLE).find_map(|row| {
            let mut survey = Survey::default();
            self.add_row(&mut survey, row);
            if let Evidence::For(mark) = survey.mark { Some(mark) } else { None }
        });
        self.locale.mark.or(shown).unwrap_or(if self.header.separator == b';' {
            Mark::Comma
        } else {
            Mark::Point
        })
    }

    fn survey(&self) -> &Survey {
        self.locale.survey.get_or_init(|| {
            let mut survey = Survey::default();
            self.rows.texts(&self.text).for_each(|row| self.add_row(&mut survey, row));
            survey
        })
    }

    /// Only the columns that are read count: `1.2` in one of the user's own may be a version or a label.
    fn add_row(&self, survey: &mut Survey, row: &str) {
        for (column, cell) in self.header.columns.iter().zip(Cells::new(row, self.header.separator))
        {
            let kind = match column.meaning.role {
                Role::Field(field) => field.kind,
                Role::Amount(_) => Kind::Number,
                Role::ExDate(_) => Kind::Time,
                Role::Symbol | Role::Own => continue,
            };
            let Some(text) = content(&cell) else { continue };
            match kind {
                Kind::Rate | Kind::Dividends if text.contains('@') => {
                    for (value, time) in pairs(text) {
                        survey.add_number(value);
                        survey.add_time(time);
                    }
                }
                Kind::Number | Kind::Rate => survey.add_number(text),
                Kind::Time => survey.add_time(text),
                _ => {}
            }
        }
    }
}

/// Digits with at most a point that cannot be a mark between thousands: nearly every cell of a clean file.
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

/// The items of a `value@time` list. They are parted by `|` or `;`, or else by the last space before
/// each `@`'s value, since a date may hold spaces of its own. An item without `@` has an empty time.
pub fn pairs(list: &str) -> impl Iterator<Item = (&str, &str)> {
    list.split(['|', ';', '\n', '\r']).flat_map(|part| {
        let mut rest = part.trim();
        std::iter::from_fn(move || {
            let (value, after) =
                rest.split_once('@').or((!rest.is_empty()).then_some((rest, "")))?;
            let next_value = after
                .split_once('@')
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
