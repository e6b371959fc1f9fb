//! The dividend that a file shows beside a share, made into what its options are priced with.

use jiff::Span;
use jiff::civil::Date;

use super::Sheet;
use super::grid::{Cell, rough_number, text_at};
use super::layout::{Layout, View};
use super::locale::pairs;
use super::names::{Part, Unit, key};
use crate::request::{Projection, calendar};

/// The months between payments, and the words for them.
const FREQUENCIES: [(i32, &[&str]); 4] = [
    (1, &["month", "12"]),
    (3, &["quart", "qtr", "4"]),
    (6, &["semi", "half", "bian", "2"]),
    (12, &["annual", "year", "1"]),
];

#[derive(Clone)]
pub enum Dividend {
    /// As the API takes a list.
    Schedule(String),
    /// One payment, which is taken to repeat.
    Repeating(Projection),
    /// As the API takes a percentage.
    Yield(String),
    /// The share pays some, and the file does not say what or when.
    Unclear,
}

impl Dividend {
    /// Of two lines of one share, the one that says more. If they disagree, neither.
    pub fn with(self, other: Self) -> Self {
        match (&self, &other) {
            (Self::Repeating(a), Self::Repeating(b))
                if (a.amount, a.next) == (b.amount, b.next) =>
            {
                self
            }
            (Self::Schedule(a), Self::Schedule(b)) | (Self::Yield(a), Self::Yield(b)) if a == b => {
                self
            }
            _ => Self::Unclear,
        }
    }
}

/// The ex-date so many payments after this one, on a trading day.
fn ex_date(first: Date, months: i32, count: i32) -> Option<Date> {
    let date = first.checked_add(Span::new().try_months(months * count).ok()?).ok()?;
    if count == 0 { Some(date) } else { calendar::on_or_before(date) }
}

/// The payments up to a day, as the API takes a list.
pub fn schedule(
    Projection { amount, ex_date: first, months, .. }: Projection,
    until: Date,
) -> String {
    let dates =
        (0..pricing_core::MAX_DIVIDENDS as i32).map_while(|count| ex_date(first, months, count));
    let dates = dates.take_while(|date| *date <= until.max(first));
    dates.map(|date| format!("{amount}@{date}")).collect::<Vec<_>>().join("|")
}

impl Sheet {
    /// `None` if the line shows no dividend, or one of zero.
    pub(super) fn dividend(
        &self,
        layout: &Layout,
        view: &View,
        cells: &[Cell],
        spot: Option<f64>,
    ) -> Option<Dividend> {
        let shown = |wanted: Part| {
            let mut columns = view.shown_dividends.iter().filter(|(part, _)| *part == wanted);
            columns.find_map(|&(_, at)| Some((at, text_at(cells, Some(at))?)))
        };
        let is_a_payment = |&(part, at): &(Part, usize)| {
            let text = text_at(cells, Some(at)).filter(|_| part != Part::Frequency);
            text.is_some_and(|text| {
                text.contains(|c: char| c.is_ascii_digit()) && rough_number(text) != Some(0.0)
            })
        };
        view.shown_dividends.iter().find(|it| is_a_payment(it))?;
        let number = |part| self.value(&cells[shown(part)?.0]);
        let listed = || {
            let items = pairs(shown(Part::Schedule)?.1).map(|(amount, time)| {
                let (amount, time) =
                    (self.number(amount, false).ok()?, self.time(time, false).ok()?);
                (!time.is_empty()).then(|| format!("{amount}@{time}"))
            });
            Some(Dividend::Schedule(items.collect::<Option<Vec<_>>>()?.join("|")))
        };
        let percent = shown(Part::Yield).and_then(|(at, text)| {
            let is_percent = layout.columns[at].meaning.unit == Unit::Percent
                || layout.columns[at].name.contains('%');
            self.scaled(text, cells[at].is_number(), is_percent).ok().filter(|it| it.ends_with('%'))
        });
        let repeating = || {
            let first = self.time(shown(Part::ExDate)?.1, false).ok()?.get(..10)?.parse().ok()?;
            let by_yield = || {
                Some(percent.as_ref()?.trim_end_matches('%').parse::<f64>().ok()? * spot? / 100.0)
            };
            let (amount, annual) =
                (number(Part::Amount).or(number(Part::Schedule)), number(Part::Annual));
            let months = match shown(Part::Frequency) {
                Some((_, text)) => {
                    let name = key(text);
                    let is_named =
                        |word: &&str| name == *word || (word.len() > 2 && name.starts_with(word));
                    FREQUENCIES.iter().find(|(_, words)| words.iter().any(is_named))?.0
                }
                // A year's payments show how many there are.
                None => amount.zip(annual.or_else(by_yield)).map_or(3, |(amount, annual)| {
                    let distance =
                        |months: &i32| (f64::from(*months) * annual / (12.0 * amount)).ln().abs();
                    let all = FREQUENCIES
                        .iter()
                        .map(|it| it.0)
                        .filter(|months| distance(months).is_finite());
                    all.min_by(|a, b| distance(a).total_cmp(&distance(b))).unwrap_or(3)
                }),
            };
            let amount = amount.or(annual.map(|annual| annual * f64::from(months) / 12.0))?;
            Some(Dividend::Repeating(Projection {
                amount,
                ex_date: first,
                next: ex_date(first, months, 1)?,
                months,
            }))
        };
        // A yield says nothing of when to exercise, so it does not stand in for a dividend with a date.
        let as_yield = || {
            percent
                .as_ref()
                .filter(|_| shown(Part::ExDate).is_none())
                .map(|it| Dividend::Yield(it.to_string()))
        };
        Some(listed().or_else(repeating).or_else(as_yield).unwrap_or(Dividend::Unclear))
    }
}
