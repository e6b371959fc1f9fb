//! Where each row lies in a batch's text.

use std::ops::Range;

use crate::{Code, Problem};

/// The most rows in one batch.
pub const MAX_ROWS: usize = 250_000;

/// The byte ranges of the rows, in order.
#[derive(Default)]
pub struct Rows(Vec<Range<usize>>);

impl Rows {
    /// Refuses the first row past the limit, so that nothing after it is read.
    pub fn push(&mut self, row: Range<usize>) -> Result<(), Problem> {
        if self.0.len() == MAX_ROWS {
            return Err(Problem::new(
                Code::TooLarge,
                "The batch is over the limit of 250,000 rows. Send it in parts.",
            ));
        }
        self.0.push(row);
        Ok(())
    }

    pub fn ranges(&self) -> &[Range<usize>] {
        &self.0
    }

    pub fn texts<'a>(&self, text: &'a str) -> impl Iterator<Item = &'a str> {
        self.0.iter().map(|row| &text[row.clone()])
    }
}
