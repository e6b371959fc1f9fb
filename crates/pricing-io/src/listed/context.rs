//! What a request for a chain or a book brings, and the reply that it gets.

use std::panic::{AssertUnwindSafe, catch_unwind};

use jiff::Timestamp;
use pricing_core::{Cancel, Error, Workers};

use crate::limits::{Claim, admit_answer};
use crate::request::Route;
use crate::{Code, Columns, Envelope, Fault, Format, Refusal, Rows};

/// All that a request brings besides its body, and the means to work on it.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub envelope: &'a Envelope,
    /// The valuation time if the request gives none.
    pub now: Timestamp,
    pub workers: &'a dyn Workers,
    /// Raised at the deadline.
    pub cancel: &'a Cancel,
    /// For the rows once they are read, then the results and the answer.
    pub claim: Claim<'a>,
}

/// An answer, ready to send.
pub struct Reply {
    pub bytes: Vec<u8>,
    pub format: Format,
    pub columns: Option<Columns>,
    pub counts: Counts,
    /// For a book, whether its sums hold every position.
    pub complete: Option<bool>,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Counts {
    pub all: usize,
    /// Those with an error, the late ones among them.
    pub failed: usize,
    pub late: usize,
    /// The lines and tables of a book that were left out, and may be positions.
    pub unread: usize,
}

impl Counts {
    pub(crate) fn add(&mut self, error: Option<Code>) {
        self.all += 1;
        self.failed += usize::from(error.is_some());
        self.late += usize::from(error == Some(Code::DeadlineExceeded));
    }
}

impl Reply {
    pub(crate) fn new(rows: &Rows, bytes: Vec<u8>, counts: Counts) -> Self {
        Self { bytes, format: rows.format, columns: rows.columns(), counts, complete: None }
    }
}

impl Context<'_> {
    /// The answer is JSON unless another format is asked for, since only JSON holds all of it.
    pub(crate) fn rows(&self, route: Route, body: Vec<u8>) -> Result<Rows, Refusal> {
        let mut rows = Rows::read(route, body, self.envelope)?;
        let parts = [&self.envelope.request, &self.envelope.scenarios].into_iter().flatten();
        (self.claim)(rows.memory() + parts.map(Vec::len).sum::<usize>())?;
        rows.format = self.envelope.answer_format(Format::Json);
        admit_answer(rows.format, rows.len(), self.envelope.any_length)?;
        Ok(rows)
    }

    /// The library reports a task that was left out as cancelled. Before the deadline, that can
    /// only be one that panicked.
    pub(crate) fn problem(&self, error: &Error) -> Refusal {
        match error {
            Error::Invalid(faults) => Refusal::invalid(faults.iter().map(Fault::from).collect()),
            _ if self.cancel.is_cancelled() => Refusal::new(
                Code::DeadlineExceeded,
                "The deadline passed before or during the computation.",
            ),
            _ => Refusal::internal(),
        }
    }
}

/// A panic in the pricer costs one task, and so one position.
impl Workers for Context<'_> {
    fn run(&self, count: usize, task: &(dyn Fn(usize) + Sync)) {
        // Tasks share no state that a panic could leave half changed.
        self.workers.run(count, &|index| drop(catch_unwind(AssertUnwindSafe(|| task(index)))));
    }
}
