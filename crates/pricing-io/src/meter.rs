//! The limits on reading a file, and the caller's say in the time and memory that it takes.

use pricing_core::Cancel;

use crate::problem::{Code, Problem};

pub const MIB: usize = 1 << 20;
/// The limit on a file, and on what it inflates to.
pub const MAX_BYTES: usize = 64 * MIB;

/// Is told the total of the bytes held, and may refuse it.
type Claim<'a> = &'a mut dyn FnMut(usize) -> Result<(), Problem>;

/// Counts the memory that reading a file takes, and stops the reading once it is cancelled.
#[derive(Default)]
pub struct Meter<'a> {
    cancel: Option<&'a Cancel>,
    claim: Option<Claim<'a>>,
    held: usize,
}

impl<'a> Meter<'a> {
    /// `claim` is called with the total held, the body included, each time that it is about to grow.
    pub fn new(cancel: &'a Cancel, claim: Claim<'a>) -> Self {
        Self { cancel: Some(cancel), claim: Some(claim), held: 0 }
    }

    /// The bytes held now.
    pub fn held(&self) -> usize {
        self.held
    }

    /// Claims this many more bytes.
    pub fn hold(&mut self, bytes: usize) -> Result<(), Problem> {
        self.check()?;
        self.held = self.held.saturating_add(bytes);
        self.claim.as_mut().map_or(Ok(()), |claim| claim(self.held))
    }

    /// Notes that this many bytes were freed.
    pub fn release(&mut self, bytes: usize) {
        self.held = self.held.saturating_sub(bytes);
    }

    /// Fails once the work is cancelled.
    pub fn check(&self) -> Result<(), Problem> {
        if self.cancel.is_some_and(Cancel::is_cancelled) {
            let detail = "The deadline passed while the file was being read or written.";
            return Err(Problem::new(Code::DeadlineExceeded, detail));
        }
        Ok(())
    }
}
