//! Workbooks out. Text is only ever written as a string, so none can run as a formula.

use std::collections::HashMap;

use jiff::civil::date;
use jiff::fmt::temporal::Pieces;
use rust_xlsxwriter::{DocProperties, ExcelDateTime, Format, Workbook, XlsxError};

use super::cells::{self, Kind::*};
use crate::limits::Claim;
use crate::refusal::{Code, Refusal};

/// What the library holds for a cell and its XML, and for each byte of text, which may be escaped.
const BYTES_PER_CELL: usize = 170;
const BYTES_PER_BYTE: usize = 8;
/// Wide enough for a date and a time.
const COLUMN_WIDTH: u8 = 21;

/// A workbook of these sheets, each a name, its header and its rows.
pub fn workbook(sheets: &[(&str, [&[u8]; 2])], claim: Claim) -> Result<Vec<u8>, Refusal> {
    let all = sheets.iter().flat_map(|(_, pieces)| pieces).flat_map(|piece| cells::read(piece));
    let memory = all.map(|cell| match cell.kind {
        _ if cell.bytes.is_empty() => 0,
        Text | Heading => BYTES_PER_CELL + BYTES_PER_BYTE * cell.bytes.len(),
        _ => BYTES_PER_CELL,
    });
    claim(memory.sum())?;

    let (mut workbook, mut formats) = (Workbook::new(), HashMap::new());
    // The same request gives the same bytes.
    let created = ExcelDateTime::from_ymd(2000, 1, 1)?;
    workbook.set_properties(&DocProperties::new().set_creation_datetime(&created));
    let (bold, percent) = (Format::new().set_bold(), Format::new().set_num_format("0.00%"));
    for (name, pieces) in sheets {
        let sheet = workbook.add_worksheet().set_name(*name)?.set_freeze_panes(1, 0)?;
        let (mut row, mut column) = (0, 0);
        for cell in pieces.iter().flat_map(|piece| cells::read(piece)) {
            let number = cell.number().unwrap_or_default();
            match cell.kind {
                EndOfRow => {
                    (row, column) = (row + 1, 0);
                    // A claim is refused once no one waits for the answer.
                    claim(0)?;
                    continue;
                }
                Date if let Some((days, code)) = serial(cell.text()) => {
                    let format = formats.entry(code);
                    let format =
                        format.or_insert_with_key(|code| Format::new().set_num_format(code));
                    sheet.write_number_with_format(row, column, days, format)
                }
                Text | Date => sheet.write_string(row, column, cell.text()),
                Heading => sheet.set_column_width(column, COLUMN_WIDTH)?.write_string_with_format(
                    row,
                    column,
                    cell.text(),
                    &bold,
                ),
                Boolean => sheet.write_boolean(row, column, cell.text() == "true"),
                Number => sheet.write_number(row, column, number),
                Percentage => sheet.write_number_with_format(row, column, number, &percent),
            }?;
            column += 1;
        }
    }
    Ok(workbook.save_to_buffer()?)
}

/// Excel's number for a date, in days from the end of 1899, and its format. A spreadsheet has no
/// zones, so the format shows any offset.
fn serial(text: &str) -> Option<(f64, String)> {
    let pieces = Pieces::parse(text).ok().filter(|pieces| pieces.date().year() > 1900)?;
    let time = pieces.date().to_datetime(pieces.time().unwrap_or_default());
    let days = time.duration_since(date(1899, 12, 30).into()).as_secs_f64() / 86_400.0;
    let code = match (pieces.time(), pieces.to_numeric_offset()) {
        (None, _) => "yyyy-mm-dd".to_owned(),
        (_, None) => "yyyy-mm-dd hh:mm".to_owned(),
        (_, Some(offset)) if offset.is_zero() => r#"yyyy-mm-dd hh:mm "UTC""#.to_owned(),
        (_, Some(offset)) => format!(r#"yyyy-mm-dd hh:mm "{offset}""#),
    };
    Some((days, code))
}

impl From<XlsxError> for Refusal {
    fn from(error: XlsxError) -> Self {
        match error {
            XlsxError::RowColumnLimitError => {
                Refusal::new(Code::TooLarge, "A sheet cannot hold the answer. Ask for CSV or JSON.")
            }
            _ => Refusal::internal(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_timestamp_keeps_its_offset_in_view() {
        let (days, code) = serial("2027-03-19T18:00:00-04:00").unwrap();
        assert_eq!((days, code.as_str()), (46465.75, r#"yyyy-mm-dd hh:mm "-04""#));
    }
}
