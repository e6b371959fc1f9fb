//! Cutting CSV text into records and cells.
//!
//! This is RFC 4180 with two allowances. Spaces may surround a quoted cell. And a quote that is never
//! properly closed is an ordinary character, where a strict reader would let it swallow the rows below.

use std::borrow::Cow;

use memchr::{memchr, memchr3};

use super::lines::Lines;
use crate::table::grid::{Cell, Grid, Record, is_padding};
use crate::table::likeliest_header;
use crate::table::settings::Settings;

const SEPARATORS: [u8; 4] = [b',', b';', b'\t', b'|'];
/// The separator is chosen on this much of the file.
const SEARCH_BYTES: usize = 64 << 10;

pub struct Csv<Text> {
    text: Text,
    separator: u8,
    lines: Lines,
}

impl Csv<String> {
    /// Takes the separator that the file declares, or else the one that finds the best header.
    pub fn new(text: String, settings: &Settings) -> Self {
        let start = &text[..text.floor_char_boundary(SEARCH_BYTES)];
        let fields = |separator: &u8| {
            let is_used = *separator == b',' || memchr(*separator, start.as_bytes()).is_some();
            let trial = Csv { text: start, separator: *separator, lines: Lines::default() };
            is_used.then(|| likeliest_header(&trial, settings)).flatten().map(|(fields, _)| fields)
        };
        // Of equals the last is the maximum, so a file of one column gets commas.
        let best = || SEPARATORS.into_iter().rev().max_by_key(fields);
        let separator = declared_separator(start).or_else(best).unwrap_or(b',');
        Csv { text, separator, lines: Lines::default() }
    }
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

impl<Text: AsRef<str> + Send + Sync> Grid for Csv<Text> {
    fn records(&self) -> Box<dyn Iterator<Item = Record> + '_> {
        let all = records(self.text.as_ref(), 0, self.separator);
        Box::new(
            all.map(|(start, text)| Record {
                start: start as u32,
                end: (start + text.len()) as u32,
            }),
        )
    }

    fn visit<'a>(&'a self, record: Record, take: &mut dyn FnMut(Cell<'a>) -> bool) {
        let text = &self.text.as_ref()[record.start as usize..record.end as usize];
        Cells::new(text, self.separator).all(|text| take(Cell { text, ..Cell::default() }));
    }

    fn read<'a>(&'a self, record: Record, most: usize, cells: &mut Vec<Cell<'a>>) {
        cells.clear();
        let text = &self.text.as_ref()[record.start as usize..record.end as usize];
        for text in Cells::new(text, self.separator).take(most.max(1)) {
            cells.push(Cell { text, ..Cell::default() });
        }
    }

    fn line(&self, record: Record) -> u32 {
        self.lines.place(self.text.as_ref(), record.start as usize).line
    }

    fn separator(&self) -> Option<u8> {
        Some(self.separator)
    }
}

/// The cells of the record at the start of a text.
struct Cells<'a> {
    rest: &'a str,
    separator: u8,
    ended: bool,
}

impl<'a> Cells<'a> {
    /// `separator` must be ASCII.
    fn new(text: &'a str, separator: u8) -> Self {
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
    #[inline(always)]
    fn step(&mut self) -> Option<(&'a str, bool)> {
        if self.ended {
            return None;
        }
        let may_be_quoted = matches!(self.rest.as_bytes(), [b' ' | b'"', ..]);
        let (cell, length, quoted) = match may_be_quoted.then(|| self.quoted()).flatten() {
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

    #[inline(always)]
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
fn records(text: &str, mut from: usize, separator: u8) -> impl Iterator<Item = (usize, &str)> {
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
}
