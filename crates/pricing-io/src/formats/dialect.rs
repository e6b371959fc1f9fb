//! Writing CSV that a spreadsheet opens safely: text stays text, and numbers stay numbers.

use std::borrow::Cow;

use crate::table::numbers::{Mark, Number};

const FORMULA_STARTS: [char; 8] = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];
/// The bytes that need no quotes and, past the start of a cell, no guard.
const PLAIN_BYTES: [bool; 256] = {
    let (mut plain, mut byte) = ([false; 256], 0_u8);
    while byte.is_ascii() {
        plain[byte as usize] =
            byte.is_ascii_alphanumeric() || matches!(byte, b'.' | b'%' | b'_' | b'-' | b'@' | b'/');
        byte += 1;
    }
    plain
};

/// How the answer's CSV is written.
#[derive(Clone, Copy)]
pub struct Dialect {
    pub separator: u8,
    pub mark: Mark,
    /// Excel reads UTF-8 as such only after a byte-order mark.
    pub byte_order_mark: bool,
    /// Whether the input said itself which of its cells are numbers.
    pub is_from_workbook: bool,
}

impl Dialect {
    pub const PLAIN: Dialect = Dialect {
        separator: b',',
        mark: Mark::Point,
        byte_order_mark: false,
        is_from_workbook: false,
    };
    pub const FROM_WORKBOOK: Dialect = Dialect { is_from_workbook: true, ..Dialect::PLAIN };

    /// Writes a cell and the separator after it.
    #[inline]
    pub fn text(self, out: &mut Vec<u8>, cell: &str) {
        let plain = |byte: &u8| PLAIN_BYTES[usize::from(*byte)];
        let is_plain = match cell.as_bytes() {
            [] => return out.push(self.separator),
            [b'-', digits @ ..] => digits.iter().all(u8::is_ascii_digit),
            [b'@', ..] => false,
            bytes => bytes.iter().all(plain),
        };
        if is_plain { self.word(out, cell) } else { self.guarded(out, cell) }
    }

    /// The same for a cell that may need quotes or a guard.
    fn guarded(self, out: &mut Vec<u8>, cell: &str) {
        let cell = &*self.guard_parts(cell);
        let special = |byte: u8| {
            byte == self.separator || matches!(byte, b'"' | b'\n' | b'\r' | b'\t' | b';')
        };
        let quoted =
            cell.bytes().any(special) || (cell.contains(',') && Number::parse(cell).is_none());
        out.extend(quoted.then_some(b'"'));
        out.extend(runs_as_formula(cell).then_some(b'\''));
        if quoted {
            out.extend_from_slice(cell.replace('"', "\"\"").as_bytes());
            out.push(b'"');
        } else {
            out.extend_from_slice(cell.as_bytes());
        }
        out.push(self.separator);
    }

    /// A spreadsheet in another locale splits at another separator, and heeds no quotes in the middle
    /// of what it takes for one cell. So any part that it could start a cell with is guarded too.
    fn guard_parts(self, cell: &str) -> Cow<'_, str> {
        let splits = |c: char| {
            matches!(c, ',' | ';' | '\t' | '\n' | '\r') && c != char::from(self.separator)
        };
        let needs_guard = |at: usize| {
            let part = cell[at + 1..].trim_start_matches('"');
            part.trim_start_matches([' ', '"']).starts_with('=') || part.starts_with(FORMULA_STARTS)
        };
        let (mut guarded, mut from) = (String::new(), 0);
        for (at, _) in cell.match_indices(splits).filter(|(at, _)| needs_guard(*at)) {
            guarded.extend([&cell[from..=at], "'"]);
            from = at + 1;
        }
        if from == 0 { cell.into() } else { (guarded + &cell[from..]).into() }
    }

    /// Writes a word that needs no quotes or guard, and the separator after it.
    fn word(self, out: &mut Vec<u8>, word: &str) {
        out.extend_from_slice(word.as_bytes());
        out.push(self.separator);
    }

    /// Writes a number with JSON's digits and the file's decimal mark, and the separator after it.
    pub fn number(self, out: &mut Vec<u8>, number: f64) {
        let quote = (self.mark == Mark::Comma && self.separator == b',').then_some(b'"');
        out.extend(quote);
        let start = out.len();
        // Writing to memory cannot fail.
        let _ = serde_json::to_writer(&mut *out, &number);
        if self.mark == Mark::Comma {
            out[start..].iter_mut().filter(|byte| **byte == b'.').for_each(|point| *point = b',');
        }
        out.extend(quote);
        out.push(self.separator);
    }

    /// Turns the last cell's separator into a line end.
    pub fn end_record(self, out: &mut Vec<u8>) {
        out.pop();
        out.push(b'\n');
    }
}

fn runs_as_formula(cell: &str) -> bool {
    let shown = cell.trim_start_matches(|c: char| c.is_whitespace() || c.is_control());
    let starts = shown.starts_with(FORMULA_STARTS) || cell.starts_with(['\t', '\r']);
    // After a sign, `C$5` or `EUR5` would name a cell.
    let has_code = || shown.bytes().any(|byte| byte.is_ascii_alphabetic() && byte | 0x20 != b'e');
    starts
        && (Number::parse(shown).is_none() || has_code())
        && !cell.bytes().all(|byte| byte == b'-')
}

#[cfg(test)]
mod tests {
    use super::*;

    fn written(cell: &str) -> String {
        let mut out = Vec::new();
        Dialect::PLAIN.text(&mut out, cell);
        out.pop();
        String::from_utf8(out).unwrap()
    }

    #[test]
    fn a_formula_stays_text() {
        for cell in ["=1+1", "+A1", "-1+1", "@SUM(A1)", " =1", "-XYZ270618C1200", "-C$5", "＝1"] {
            assert_eq!(written(cell), format!("'{cell}"));
        }
        assert_eq!(written("=A(\"b\")"), "\"'=A(\"\"b\"\")\"");
    }

    #[test]
    fn no_other_separator_uncovers_a_formula() {
        assert_eq!(written("a;=1;b"), "\"a;'=1;b\"");
        assert_eq!(written("a\t@A1\n+A1; =1"), "\"a\t'@A1\n'+A1;' =1\"");
        assert_eq!(written("a,=1; b"), "\"a,=1; b\"", "quotes guard against the file's own");
    }

    #[test]
    fn a_number_stays_a_number() {
        for cell in ["-5", "+5", "-0.5%", "-$3.10", "-1e-7", "--"] {
            assert_eq!(written(cell), cell);
        }
    }

    #[test]
    fn results_take_the_files_decimal_mark() {
        let mut out = Vec::new();
        Dialect { separator: b';', mark: Mark::Comma, ..Dialect::PLAIN }.number(&mut out, -1.5e-7);
        Dialect { mark: Mark::Comma, ..Dialect::PLAIN }.number(&mut out, 1.5);
        assert_eq!(out, b"-1,5e-7;\"1,5\",");
    }
}
