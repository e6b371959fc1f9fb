//! The cells of a CSV file or a worksheet, before any has a meaning.

use std::borrow::Cow;
use std::ops::RangeInclusive;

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

/// ASCII's four information separators. In a grid, one ends each cell and gives its type.
const ENDS: RangeInclusive<u8> = 0x1c..=0x1f;
const TYPES: [CellType; 4] =
    [CellType::Text, CellType::Number, CellType::NumberOrPercentage, CellType::Date];

/// Rows of cells, packed so that each cell costs one byte beside its text.
#[derive(Default)]
pub struct Grid {
    text: String,
    /// Where each row ends in the text, and its line in the file.
    rows: Vec<(u32, u32)>,
    /// Whether the row in hand has anything in it.
    has_content: bool,
    separator: Option<u8>,
}

impl Grid {
    /// An empty grid for a CSV's cells.
    pub fn parted_by(separator: u8) -> Self {
        Self { separator: Some(separator), ..Self::default() }
    }

    /// Adds a cell to the row in hand.
    pub fn push(&mut self, text: &str, of: CellType) {
        if text.bytes().any(|byte| ENDS.contains(&byte)) {
            return self.push(&text.replace(['\x1c', '\x1d', '\x1e', '\x1f'], " "), of);
        }
        self.has_content = self.has_content || !text.chars().all(is_padding);
        self.text.push_str(text);
        self.text.push(char::from(ENDS.start() + of as u8));
    }

    /// Ends the row in hand, which is on this line of the file. A blank one is left out.
    pub fn end_row(&mut self, line: u32) {
        if std::mem::take(&mut self.has_content) {
            self.rows.push((self.text.len() as u32, line));
        } else {
            self.text.truncate(self.rows.last().map_or(0, |row| row.0 as usize));
        }
    }

    pub fn rows(&self) -> usize {
        self.rows.len()
    }

    /// The size of the packed cells.
    pub fn bytes(&self) -> usize {
        self.text.len()
    }

    /// The rows, in order.
    pub fn records(&self) -> impl Iterator<Item = Record> + '_ {
        self.rows
            .iter()
            .scan(0, |start, &(end, _)| Some(Record { start: std::mem::replace(start, end), end }))
    }

    /// Gives a row's cells from the left, for as long as `take` returns `true`.
    #[inline]
    pub fn visit<'a>(&'a self, record: Record, take: &mut (impl FnMut(Cell<'a>) -> bool + ?Sized)) {
        let mut rest = &self.text[record.start as usize..record.end as usize];
        while let Some(end) = rest.bytes().position(|byte| ENDS.contains(&byte)) {
            let of = TYPES[usize::from(rest.as_bytes()[end] - ENDS.start())];
            if !take(Cell { text: rest[..end].into(), of }) {
                return;
            }
            rest = &rest[end + 1..];
        }
    }

    /// The row's line in the file, counted from 1.
    pub fn line(&self, record: Record) -> u32 {
        let place = self.rows.partition_point(|row| row.0 < record.end);
        self.rows.get(place).map_or(1, |row| row.1)
    }

    /// What parts a CSV's cells.
    pub fn separator(&self) -> Option<u8> {
        self.separator
    }

    /// Replaces `cells` with the row's first `most`.
    pub fn read<'a>(&'a self, record: Record, most: usize, cells: &mut Vec<Cell<'a>>) {
        cells.clear();
        self.visit(record, &mut |cell| {
            cells.push(cell);
            cells.len() < most
        });
    }

    /// All of a row's cells, up to one past the limit.
    pub fn cells(&self, record: Record) -> Vec<Cell<'_>> {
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
