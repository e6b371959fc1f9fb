//! Cutting CSV text into records and cells.
//!
//! This is RFC 4180 with two allowances. Spaces may surround a quoted cell. And a quote that is never
//! properly closed is an ordinary character, where a strict reader would let it swallow the rows below.

use std::borrow::Cow;

use memchr::{memchr, memchr3};

/// The cells of the record at the start of a text.
pub struct Cells<'a> {
    rest: &'a str,
    separator: u8,
    ended: bool,
}

impl<'a> Cells<'a> {
    /// `separator` must be ASCII.
    pub fn new(text: &'a str, separator: u8) -> Self {
        Cells { rest: text, separator, ended: false }
    }

    fn ends_cell(&self, byte: u8) -> bool {
        byte == self.separator || byte == b'\n' || byte == b'\r'
    }

    /// The inside of the next cell and the cell's length, if it is properly quoted.
    fn quoted(&self) -> Option<(&'a str, usize)> {
        let inside = self.rest.trim_start_matches(' ').strip_prefix('"')?;
        let bytes = inside.as_bytes();
        let mut close = memchr(b'"', bytes)?;
        while bytes.get(close + 1) == Some(&b'"') {
            close += 2 + memchr(b'"', &bytes[close + 2..])?;
        }
        let after = inside[close + 1..].trim_start_matches(' ');
        let closed = after.bytes().next().is_none_or(|byte| self.ends_cell(byte));
        closed.then(|| (&inside[..close], self.rest.len() - after.len()))
    }

    /// The next cell's text, and whether it was quoted and so has its quotes doubled.
    fn step(&mut self) -> Option<(&'a str, bool)> {
        if self.ended {
            return None;
        }
        let (cell, length, quoted) = match self.quoted() {
            Some((inside, length)) => (inside, length, true),
            None => {
                let length = self
                    .rest
                    .bytes()
                    .position(|byte| self.ends_cell(byte))
                    .unwrap_or(self.rest.len());
                (&self.rest[..length], length, false)
            }
        };
        self.ended = self.rest.as_bytes().get(length) != Some(&self.separator);
        self.rest = &self.rest[length + usize::from(!self.ended)..];
        Some((cell, quoted))
    }
}

impl<'a> Iterator for Cells<'a> {
    type Item = Cow<'a, str>;

    fn next(&mut self) -> Option<Cow<'a, str>> {
        let (cell, quoted) = self.step()?;
        Some(if quoted && cell.contains('"') {
            cell.replace("\"\"", "\"").into()
        } else {
            cell.into()
        })
    }
}

/// The records of `text` from offset `from` on, each with its offset. Blank ones are left out.
pub fn records(text: &str, mut from: usize, separator: u8) -> impl Iterator<Item = (usize, &str)> {
    std::iter::from_fn(move || {
        loop {
            let rest = text.get(from..)?.trim_start_matches(['\n', '\r']);
            if rest.is_empty() {
                return None;
            }
            let start = text.len() - rest.len();
            let record = &rest[..record_length(rest, separator)];
            from = start + record.len();
            if !record.chars().all(|c| is_padding(c) || c == '"' || c == char::from(separator)) {
                return Some((start, record));
            }
        }
    })
}

fn record_length(text: &str, separator: u8) -> usize {
    match memchr3(b'\n', b'\r', b'"', text.as_bytes()) {
        None => text.len(),
        Some(end) if text.as_bytes()[end] != b'"' => end,
        Some(_) => {
            let mut cells = Cells::new(text, separator);
            while cells.step().is_some() {}
            text.len() - cells.rest.len()
        }
    }
}

/// Spaces of every kind, and the invisible characters that exports leave: NUL, DOS's end of file,
/// zero-width spaces, direction marks and stray byte-order marks.
fn is_padding(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\0' | '\x1a' | '\u{200b}'..='\u{200f}' | '\u{feff}')
}

/// What a cell holds, without padding or the guards (`'…`, `="…"`) that keep it text in a spreadsheet.
/// `None` if it is empty, or holds one of the marks that stand for empty.
pub fn content(cell: &str) -> Option<&str> {
    if let [b'0'..=b'9'] | [b'0'..=b'9', .., b'!'..=b'~'] = cell.as_bytes() {
        return Some(cell);
    }
    let cell = cell.trim_matches(is_padding);
    let guarded = cell.strip_prefix("=\"").and_then(|rest| rest.strip_suffix('"'));
    let cell = guarded.or_else(|| cell.strip_prefix('\'')).unwrap_or(cell);
    let empty = ["", "-", "--", "---", "\u{2013}", "\u{2014}", "n/a", "na", "n.a.", "null", "none"];
    (cell.len() > 4 || !empty.iter().any(|mark| cell.eq_ignore_ascii_case(mark))).then_some(cell)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn table(text: &str) -> Vec<Vec<String>> {
        records(text, 0, b',')
            .map(|(_, record)| Cells::new(record, b',').map(String::from).collect())
            .collect()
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
    fn blank_records_are_left_out() {
        assert_eq!(table("\n,,\n \t\n\"\",\"\"\na\n\x1a"), [["a"]]);
    }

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
