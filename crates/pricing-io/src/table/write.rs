//! Writing CSV that a spreadsheet opens safely: text stays text, and numbers stay numbers.

use super::numbers::{Mark, Number};

/// How the answer's CSV is written.
#[derive(Clone, Copy)]
pub struct Dialect {
    pub separator: u8,
    pub mark: Mark,
    /// Excel reads UTF-8 as such only after a byte-order mark.
    pub byte_order_mark: bool,
}

impl Dialect {
    pub const PLAIN: Dialect =
        Dialect { separator: b',', mark: Mark::Point, byte_order_mark: false };

    /// Writes a cell and the separator after it.
    pub fn text(self, out: &mut Vec<u8>, cell: &str) {
        let plain = |byte: u8| byte.is_ascii_alphanumeric() || matches!(byte, b'.' | b'%' | b'_');
        if cell.bytes().all(plain) {
            return self.word(out, cell);
        }
        // A spreadsheet in another locale splits at another separator, which must not start a new cell.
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

    /// Writes a word that needs no quotes or guard, and the separator after it.
    pub fn word(self, out: &mut Vec<u8>, word: &str) {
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
    let starts = shown.starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠'])
        || cell.starts_with(['\t', '\r']);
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
        assert_eq!(written("a;=1"), "\"a;=1\"");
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
