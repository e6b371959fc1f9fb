//! Writing tables, as CSV or as the sheets of a workbook: text stays text, and numbers stay numbers.

use super::cells::{self, Kind};
use super::dialect::Dialect;
use super::format::Format;
use super::xlsx;
use crate::limits::Claim;
use crate::refusal::Refusal;
use crate::table::grid::{Cell, CellType};
use crate::table::numbers::Number;
use crate::warning::Warning;

/// Between the warnings, or the faults, in one cell.
pub const JOINT: &str = " | ";
/// A spreadsheet keeps this many digits, so a longer account number stays text.
const MOST_DIGITS: usize = 15;

/// How the rows of a table are written.
#[derive(Clone, Copy)]
pub struct TableFormat {
    is_workbook: bool,
    dialect: Dialect,
}

impl TableFormat {
    /// `None` unless the format is one of tables. `dialect` is that of the input.
    pub(crate) fn new(format: Format, dialect: Dialect) -> Option<Self> {
        matches!(format, Format::Csv | Format::Xlsx)
            .then_some(Self { is_workbook: format == Format::Xlsx, dialect })
    }

    pub fn is_workbook(self) -> bool {
        self.is_workbook
    }

    /// Starts a row, which ends when it is dropped. It needs at least one cell.
    pub fn row(self, out: &mut Vec<u8>) -> RowWriter<'_> {
        RowWriter { format: self, out }
    }

    /// The first row, with what goes before it.
    pub fn header(self, names: &[impl AsRef<str>]) -> Vec<u8> {
        let mark = if self.dialect.byte_order_mark && !self.is_workbook { "\u{feff}" } else { "" };
        let mut out = mark.as_bytes().to_vec();
        let mut row = self.row(&mut out);
        names.iter().for_each(|name| row.styled(name.as_ref(), Kind::Heading));
        drop(row);
        out
    }

    /// The whole file. A CSV holds only the first table.
    pub fn finish(self, tables: &[Table], claim: Claim) -> Result<Vec<u8>, Refusal> {
        let sheets: Vec<_> =
            tables.iter().map(|table| (table.name, [&table.header[..], table.rows])).collect();
        if self.is_workbook {
            return xlsx::workbook(&sheets, claim);
        }
        let pieces = sheets.first().map_or([&[][..]; 2], |(_, pieces)| *pieces);
        Ok(pieces.concat())
    }
}

/// One table of an answer.
pub struct Table<'a> {
    /// The name of its sheet, in plain letters.
    pub name: &'static str,
    /// From [`TableFormat::header`].
    pub header: Vec<u8>,
    /// What [`TableFormat::row`] wrote.
    pub rows: &'a [u8],
}

pub struct RowWriter<'a> {
    format: TableFormat,
    out: &'a mut Vec<u8>,
}

impl RowWriter<'_> {
    fn styled(&mut self, text: &str, kind: Kind) {
        if self.format.is_workbook {
            cells::text(self.out, kind, text)
        } else {
            self.format.dialect.text(self.out, text)
        }
    }

    /// Any text, which no spreadsheet will run.
    pub fn text(&mut self, text: &str) {
        self.styled(text, Kind::Text);
    }

    /// A number, or an empty cell for `None`.
    pub fn number(&mut self, number: impl Into<Option<f64>>) {
        match number.into() {
            None => self.text(""),
            Some(number) if self.format.is_workbook => {
                cells::number(self.out, Kind::Number, number)
            }
            Some(number) => self.format.dialect.number(self.out, number),
        }
    }

    pub fn boolean(&mut self, truth: bool) {
        self.styled(if truth { "true" } else { "false" }, Kind::Boolean);
    }

    /// A date or a timestamp in ISO 8601. Anything else is written as text.
    pub fn date(&mut self, text: &str) {
        self.styled(text, Kind::Date);
    }

    /// Each as `code: detail`, in one cell.
    pub fn warnings(&mut self, warnings: &[Warning]) {
        let each: Vec<_> =
            warnings.iter().map(|it| format!("{}: {}", it.code, it.detail)).collect();
        self.text(&each.join(JOINT));
    }

    /// A cell of the input. A workbook gets its numbers and dates as such.
    pub(crate) fn input(&mut self, cell: &Cell) {
        if self.format.is_workbook {
            let text = cell.text.trim();
            if let Some((number, kind)) = self.number_in(text, cell.of) {
                return cells::number(self.out, kind, number);
            }
            if cell.of == CellType::Date
                || (text.len() == "2027-07-16".len() && text.as_bytes()[4] == b'-')
            {
                return self.date(text);
            }
        }
        self.text(&cell.text);
    }

    fn number_in(&self, text: &str, of: CellType) -> Option<(f64, Kind)> {
        let number = Number::parse(text)?;
        let plain = match of {
            CellType::Number | CellType::NumberOrPercentage => text.into(),
            _ if self.format.dialect.is_from_workbook => return None,
            _ => {
                let is_padded = matches!(text.as_bytes(), [b'0', b'0'..=b'9', ..]);
                let is_long =
                    text.len() > MOST_DIGITS && text.bytes().all(|byte| byte.is_ascii_digit());
                let is_a_code = text.contains(['e', 'E']) && !text.contains(['.', ',', '-']);
                if is_padded || is_long || is_a_code || !number.fits(self.format.dialect.mark) {
                    return None;
                }
                number.plain(self.format.dialect.mark)
            }
        };
        match plain.strip_suffix('%') {
            Some(percent) => Some((format!("{percent}e-2").parse().ok()?, Kind::Percentage)),
            None => Some((plain.parse().ok()?, Kind::Number)),
        }
    }
}

impl Drop for RowWriter<'_> {
    fn drop(&mut self) {
        if self.format.is_workbook {
            cells::text(self.out, Kind::EndOfRow, "")
        } else {
            self.format.dialect.end_record(self.out)
        }
    }
}
