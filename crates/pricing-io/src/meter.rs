//! The limits on reading a file, and the caller's say in the time and memory that it takes.

use pricing_core::Cancel;

use crate::problem::{Code, Problem};

pub const MIB: usize = 1 << 20;
/// The limit on a file, and on what it inflates to.
pub const MAX_BYTES: usize = 64 * MIB;
/// The most rows in one file.
pub const MAX_ROWS: usize = 250_000;
/// Bytes read between two looks at the cancel flag, which take well under a millisecond.
const STRIDE: usize = 16 << 10;

pub(crate) fn too_many_rows() -> Problem {
    Problem::new(Code::TooLarge, "The file is over the limit of 250,000 rows. Send it in parts.")
}

pub(crate) fn too_large_inflated() -> Problem {
    let detail = format!(
        "The workbook inflates to over the limit of {} MiB. Send the sheet as CSV, or in parts.",
        MAX_BYTES / MIB
    );
    Problem::new(Code::TooLarge, detail)
}

/// Is told the total of the bytes held, and may refuse it.
type Claim<'a> = &'a mut dyn FnMut(usize) -> Result<(), Problem>;

/// Counts the memory that reading a file takes, and stops the reading once it is cancelled.
#[derive(Default)]
pub struct Meter<'a> {
    cancel: Option<&'a Cancel>,
    claim: Option<Claim<'a>>,
    held: usize,
    unchecked: usize,
}

impl<'a> Meter<'a> {
    /// `claim` is called with the total held, the body included, each time that it is about to grow.
    pub fn new(cancel: &'a Cancel, claim: Claim<'a>) -> Self {
        Self { cancel: Some(cancel), claim: Some(claim), held: 0, unchecked: 0 }
    }

    /// The bytes held now.
    pub fn held(&self) -> usize {
        self.held
    }

    /// Claims this many more bytes.
    pub fn hold(&mut self, bytes: usize) -> Result<(), Problem> {
        self.check()?;
        self.claim(bytes)
    }

    /// The same for an answer, which is written even once the work is cancelled.
    pub fn claim(&mut self, bytes: usize) -> Result<(), Problem> {
        self.held = self.held.saturating_add(bytes);
        self.claim.as_mut().map_or(Ok(()), |claim| claim(self.held))
    }

    /// Adds to a list, claiming its memory as it grows.
    #[inline]
    pub fn push<T>(&mut self, list: &mut Vec<T>, item: T) -> Result<(), Problem> {
        if list.len() == list.capacity() {
            let more = (list.len() / 2).max(16);
            self.hold(more * size_of::<T>())?;
            list.reserve_exact(more);
        }
        list.push(item);
        Ok(())
    }

    /// Notes that about this many bytes were read, and now and then checks for cancellation.
    #[inline]
    pub fn pace(&mut self, bytes: u32) -> Result<(), Problem> {
        self.unchecked += bytes as usize + 16;
        if self.unchecked < STRIDE {
            return Ok(());
        }
        self.unchecked = 0;
        self.check()
    }

    /// Notes that this many bytes were freed.
    pub fn release(&mut self, bytes: usize) {
        self.held = self.held.saturating_sub(bytes);
    }

    /// Fails once the work is cancelled.
    pub fn check(&self) -> Result<(), Problem> {
        if self.cancel.is_some_and(Cancel::is_cancelled) {
            let detail = "The deadline passed while the file was being read.";
            return Err(Problem::new(Code::DeadlineExceeded, detail));
        }
        Ok(())
    }
}
