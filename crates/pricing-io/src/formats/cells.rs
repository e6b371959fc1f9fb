//! Typed cells as bytes: each is its kind, its length and its content.
//!
//! Workers write their rows so, side by side. A workbook or a data frame is then built from them.

/// Excel's limit on the characters in a cell.
const LONGEST_TEXT: usize = 32_767;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Text,
    Heading,
    /// `true` or `false`.
    Boolean,
    /// In ISO 8601, with or without a time of day and an offset.
    Date,
    Number,
    Percentage,
    EndOfRow,
}

use Kind::*;
const KINDS: [Kind; 7] = [Text, Heading, Boolean, Date, Number, Percentage, EndOfRow];

pub struct Cell<'a> {
    pub kind: Kind,
    pub bytes: &'a [u8],
}

impl<'a> Cell<'a> {
    pub fn text(&self) -> &'a str {
        str::from_utf8(self.bytes).unwrap_or_default()
    }

    pub fn number(&self) -> Option<f64> {
        let bytes = self.bytes.try_into().ok().filter(|_| matches!(self.kind, Number | Percentage));
        bytes.map(f64::from_le_bytes)
    }
}

pub(super) fn text(out: &mut Vec<u8>, kind: Kind, text: &str) {
    let mut units = 0;
    let is_past = |c: char| {
        units += c.len_utf16();
        units > LONGEST_TEXT
    };
    let end = if text.len() > LONGEST_TEXT { text.find(is_past) } else { None };
    put(out, kind, &text.as_bytes()[..end.unwrap_or(text.len())]);
}

pub(super) fn number(out: &mut Vec<u8>, kind: Kind, number: f64) {
    if number.is_finite() { put(out, kind, &number.to_le_bytes()) } else { text(out, Text, "") }
}

fn put(out: &mut Vec<u8>, kind: Kind, bytes: &[u8]) {
    out.push(kind as u8);
    out.extend((bytes.len() as u32).to_le_bytes());
    out.extend(bytes);
}

pub fn read(mut rest: &[u8]) -> impl Iterator<Item = Cell<'_>> {
    std::iter::from_fn(move || {
        let (&[kind, length @ ..], after) = rest.split_first_chunk::<5>()?;
        let bytes;
        (bytes, rest) = after.split_at_checked(u32::from_le_bytes(length) as usize)?;
        Some(Cell { kind: *KINDS.get(usize::from(kind))?, bytes })
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_cell_is_cut_by_characters() {
        let mut out = Vec::new();
        text(&mut out, Text, &"é".repeat(40_000));
        assert!(read(&out).next().unwrap().text() == "é".repeat(LONGEST_TEXT));
    }
}
