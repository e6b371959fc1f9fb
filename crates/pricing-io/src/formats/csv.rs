//! CSV text as a grid: the choice of its separator, and two allowances for files typed by hand.

use csv_core::{ReadFieldResult, ReaderBuilder};
use memchr::{memchr, memchr2_iter};

use crate::table::grid::{CellType, Grid};
use crate::table::likeliest_header;
use crate::table::settings::Settings;

const SEPARATORS: [u8; 4] = [b',', b';', b'\t', b'|'];
/// The separator is chosen on this much of the file.
const SEARCH_BYTES: usize = 64 << 10;

/// Takes the separator that the file declares, or else the one that finds the best header.
pub fn read(text: &str, settings: &Settings) -> Grid {
    let start = &text[..text.floor_char_boundary(SEARCH_BYTES)];
    let fields = |separator: &u8| {
        memchr(*separator, start.as_bytes()).or((*separator == b',').then_some(0))?;
        likeliest_header(&parted(start, *separator, usize::MAX), settings).map(|(fields, _)| fields)
    };
    // Of equals the last is the maximum, so a file of one column gets commas.
    let best = || SEPARATORS.into_iter().rev().max_by_key(fields);
    let separator = declared_separator(start).or_else(best).unwrap_or(b',');
    // Far enough past the limit that the table refuses the file, whatever its titles and headers.
    parted(text, separator, settings.max_rows.saturating_mul(2))
}

/// Excel's first line, `sep=;`.
fn declared_separator(text: &str) -> Option<u8> {
    match text.trim_start_matches('"').as_bytes() {
        [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', separator, ..] => {
            (SEPARATORS.contains(separator) || b":~^!".contains(separator)).then_some(*separator)
        }
        _ => None,
    }
}

/// Spaces may surround a quoted cell. A quote that is never properly closed is an ordinary
/// character, so that it does not swallow the rows below.
fn parted(text: &str, separator: u8, most_rows: usize) -> Grid {
    let mut reader = ReaderBuilder::new().delimiter(separator).build();
    let (mut grid, mut cell) = (Grid::parted_by(separator), vec![0; text.len() + 1]);
    let (mut rest, mut line) = (text, 1);
    let mut line_ends = memchr2_iter(b'\n', b'\r', text.as_bytes())
        .filter(|at| !text[*at..].starts_with("\r\n"))
        .peekable();
    while grid.rows() < most_rows {
        rest = rest.trim_start_matches(['\n', '\r']);
        if rest.is_empty() {
            break;
        }
        while line_ends.next_if(|at| *at < text.len() - rest.len()).is_some() {
            line += 1;
        }
        loop {
            let quoted = Some(rest.trim_start_matches(' ')).filter(|rest| rest.starts_with('"'));
            let mut from = quoted.unwrap_or(rest);
            let (mut result, mut read, mut length) = reader.read_field(from.as_bytes(), &mut cell);
            if quoted.is_some() {
                let is_ended = result != ReadFieldResult::InputEmpty;
                let written = &from[..read - usize::from(is_ended)];
                let closed = written.trim_end_matches(' ');
                if is_quoted_form(closed, &cell[..length]) {
                    length -= written.len() - closed.len();
                } else {
                    // After any other character, the reader takes a quote for a character too.
                    reader.reset();
                    reader.read_field(b" ", &mut cell);
                    from = rest;
                    (result, read, length) = reader.read_field(from.as_bytes(), &mut cell);
                }
            }
            grid.push(str::from_utf8(&cell[..length]).unwrap_or_default(), CellType::Text);
            rest = &from[read..];
            if result != (ReadFieldResult::Field { record_end: false }) {
                break grid.end_row(line);
            }
        }
    }
    grid
}

fn is_quoted_form(written: &str, cell: &[u8]) -> bool {
    let quotes = |bytes: &[u8]| bytes.iter().filter(|byte| **byte == b'"').count();
    written.ends_with('"') && quotes(written.as_bytes()) == 2 + 2 * quotes(cell)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn table(text: &str) -> Vec<Vec<String>> {
        let grid = parted(text, b',', usize::MAX);
        let texts = |record| grid.cells(record).into_iter().map(|cell| cell.text.into()).collect();
        grid.records().map(texts).collect()
    }

    #[test]
    fn quotes_protect_separators_line_ends_and_quotes() {
        assert_eq!(
            table("\"a,b\", \"c\r\nd\" ,\"e\"\"f\",\rg"),
            [vec!["a,b", "c\r\nd", "e\"f", ""], vec!["g"]]
        );
    }

    #[test]
    fn a_stray_quote_swallows_no_row() {
        assert_eq!(table("\"a,b\nc,5\" d\n\"e\",f"), [["\"a", "b"], ["c", "5\" d"], ["e", "f"]]);
    }

    #[test]
    fn a_row_knows_its_line_whatever_the_line_ends() {
        let grid = parted("a\r\n\r\n\"b\nc\"\rd,\n\"e,\n\"f\",g", b',', usize::MAX);
        assert_eq!(grid.records().map(|row| grid.line(row)).collect::<Vec<_>>(), [1, 3, 5, 6, 7]);
    }

    #[test]
    fn blank_records_are_left_out() {
        assert_eq!(table("\n,,\n \t\n\"\",\"\"\na\n\x1a"), [["a"]]);
    }
}
