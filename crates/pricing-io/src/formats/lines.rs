//! The line and column of a byte offset. Only failed rows ask, so nothing is counted until one does.

use std::sync::OnceLock;

use crate::Refusal;

/// Bytes between checkpoints: a look-up scans at most this many.
const STRIDE: usize = 512;

/// A place in the text, counted from 1. Columns count characters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Place {
    pub line: u32,
    pub column: u32,
}

impl Place {
    const START: Place = Place { line: 1, column: 1 };

    /// The place of `to`, given that `from` is here.
    fn advance(mut self, bytes: &[u8], from: usize, to: usize) -> Place {
        for (at, &byte) in (from..).zip(bytes.get(from..to).unwrap_or_default()) {
            if byte == b'\n' || (byte == b'\r' && bytes.get(at + 1) != Some(&b'\n')) {
                self = Place { line: self.line + 1, column: 1 };
            } else if byte & 0xc0 != 0x80 {
                self.column += 1;
            }
        }
        self
    }

    /// Places in the whole text a problem with the JSON that starts here.
    pub fn locate(self, mut problem: Refusal) -> Refusal {
        let (line, column) = (problem.line.unwrap_or(1), problem.column.unwrap_or(1));
        problem.line = Some(self.line + line - 1);
        problem.column = Some(if line == 1 { self.column + column - 1 } else { column });
        problem
    }

    /// The place of `offset`, for a text that is asked only once.
    pub fn of(text: &str, offset: usize) -> Place {
        Place::START.advance(text.as_bytes(), 0, offset.min(text.len()))
    }
}

/// Finds places in one text in constant time.
#[derive(Default)]
pub struct Lines {
    checkpoints: OnceLock<Vec<Place>>,
}

impl Lines {
    pub fn place(&self, text: &str, offset: usize) -> Place {
        let bytes = text.as_bytes();
        let checkpoints = self.checkpoints.get_or_init(|| {
            let mut place = Place::START;
            (0..=bytes.len())
                .step_by(STRIDE)
                .map(|from| {
                    let here = place;
                    place = place.advance(bytes, from, from + STRIDE);
                    here
                })
                .collect()
        });
        let offset = offset.min(bytes.len());
        let checkpoint = checkpoints.get(offset / STRIDE).unwrap_or(&Place::START);
        checkpoint.advance(bytes, offset - offset % STRIDE, offset)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_line_end_counts_once() {
        let text = "a\r\nb\rc\néd";
        assert_eq!(Place::of(text, text.len() - 1), Place { line: 4, column: 2 });
    }

    #[test]
    fn checkpoints_agree_with_counting_from_the_start() {
        let text = "row é\r\n".repeat(256);
        let lines = Lines::default();
        for offset in 0..=text.len() {
            assert_eq!(lines.place(&text, offset), Place::of(&text, offset));
        }
    }
}
