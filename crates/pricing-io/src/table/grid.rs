//! The cells of a CSV file or a worksheet, before any has a meaning.

use std::borrow::Cow;

use super::numbers::{Mark, Number};

/// Short rows are padded to the header's width, so the width bounds the size of the answer.
pub const MAX_COLUMNS: usize = 1000;

/// What the file itself says that a cell holds. All of a CSV's cells are text.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum CellType {
    #[default]
    Text,
    /// Written with a decimal point, and with `%` if the workbook shows it so.
    Number,
    /// A number from a file that does not tell whether it shows as a percentage.
    NumberOrPercentage,
    /// Written as in ISO 8601, with or without a time of day.
    Date,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Cell<'a> {
    pub text: Cow<'a, str>,
    pub of: CellType,
}

impl<'a> Cell<'a> {
    pub fn text(text: &'a str) -> Self {
        Self { text: text.into(), of: CellType::Text }
    }

    pub fn is_blank(&self) -> bool {
        self.text.trim().is_empty()
    }

    pub fn is_number(&self) -> bool {
        matches!(self.of, CellType::Number | CellType::NumberOrPercentage)
    }
}

/// Where a row lies in its grid.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Record {
    pub start: u32,
    pub end: u32,
}

pub trait Grid: Send + Sync {
    /// The rows that are not blank, in order.
    fn records(&self) -> Box<dyn Iterator<Item = Record> + '_>;

    /// Gives a row's cells from the left, for as long as `take` returns `true`.
    fn visit<'a>(&'a self, record: Record, take: &mut dyn FnMut(Cell<'a>) -> bool);

    /// The row's line in the file, counted from 1.
    fn line(&self, record: Record) -> u32;

    /// What parts a CSV's cells.
    fn separator(&self) -> Option<u8>;

    /// Replaces `cells` with the row's first `most`.
    fn read<'a>(&'a self, record: Record, most: usize, cells: &mut Vec<Cell<'a>>) {
        cells.clear();
        self.visit(record, &mut |cell| {
            cells.push(cell);
            cells.len() < most
        });
    }

    /// All of a row's cells, up to one past the limit.
    fn cells(&self, record: Record) -> Vec<Cell<'_>> {
        let mut cells = Vec::new();
        self.read(record, MAX_COLUMNS + 1, &mut cells);
        cells
    }
}

/// Spaces of every kind, and the invisible characters that exports leave: NUL, DOS's end of file,
/// zero-width spaces, direction marks and stray byte-order marks.
pub fn is_padding(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\0' | '\x1a' | '\u{200b}'..='\u{200f}' | '\u{feff}')
}

/// What a cell holds, without padding or the guards (`'…`, `="…"`) that keep it text in a spreadsheet.
/// `None` if it is empty, or holds one of the marks that stand for empty.
#[inline]
pub fn content(cell: &str) -> Option<&str> {
    match cell.as_bytes() {
        // No mark for empty starts with a digit, or with a letter but `n`.
        [b'n' | b'N', ..] => cleaned(cell),
        [b'0'..=b'9'] => Some(cell),
        [first, .., b'!'..=b'~'] if first.is_ascii_alphanumeric() => Some(cell),
        _ => cleaned(cell),
    }
}

fn cleaned(cell: &str) -> Option<&str> {
    let cell = cell.trim_matches(is_padding);
    let guarded = cell.strip_prefix("=\"").and_then(|rest| rest.strip_suffix('"'));
    let cell = guarded.or_else(|| cell.strip_prefix('\'')).unwrap_or(cell);
    let empty = ["", "-", "--", "---", "\u{2013}", "\u{2014}", "n/a", "na", "n.a.", "null", "none"];
    (cell.len() > 4 || !empty.iter().any(|mark| cell.eq_ignore_ascii_case(mark))).then_some(cell)
}

/// The content of a row's cell in this column, if there is such a column.
#[inline]
pub fn text_at<'a>(cells: &'a [Cell], column: Option<usize>) -> Option<&'a str> {
    content(&cells.get(column?)?.text)
}

/// A quote without what some write around it, as in `4.10 x 9` or `@4.20`.
pub fn without_size(quote: &str) -> &str {
    let quote = quote.strip_prefix('@').unwrap_or(quote);
    let is_size = |size: &str| size.trim_start().starts_with(|c: char| c.is_ascii_digit());
    let parts =
        quote.split_once(['x', '×']).filter(|(price, size)| !price.is_empty() && is_size(size));
    parts.map_or(quote, |(price, _)| price.trim_end())
}

/// A number read before the file's decimal mark is known: good for telling what a column holds,
/// and never priced.
pub fn rough_number(text: &str) -> Option<f64> {
    let number = Number::parse(without_size(text))?;
    number.plain(number.proven_mark().unwrap_or(Mark::Point)).trim_end_matches('%').parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn guards_and_marks_for_empty_are_not_content() {
        assert_eq!(content(" =\"0012\" "), Some("0012"));
        assert_eq!(content("'-XYZ"), Some("-XYZ"));
        assert_eq!(content("#N/A"), Some("#N/A"), "a failed look-up is not an empty cell");
        for empty in ["", " ", "--", "N/A", "\u{a0}"] {
            assert_eq!(content(empty), None);
        }
    }
}
