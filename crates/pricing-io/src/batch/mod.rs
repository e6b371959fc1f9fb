//! A batch that has been read, and the answering of its rows.

mod output;
mod parts;
#[cfg(test)]
mod tests;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::OnceLock;
use std::time::Duration;

use jiff::Timestamp;
use pricing_core::Cancel;

pub use output::{Failure, Output};
pub use parts::Parts;

use crate::envelope::Envelope;
use crate::limits::admit_answer;
use crate::listed::{Context, Counts};
use crate::rows::{DefaultSpot, Row, Rows};
use crate::table::LineKind;
use crate::table::settings::SETTINGS;
use crate::{Answer, Code, Endpoint, Fault, FaultCode, Fields, Job, Refusal};

pub struct Batch {
    endpoint: Endpoint,
    rows: Rows,
    spot: DefaultSpot,
    now: Timestamp,
    /// If this is a part of a file: the rows and the lines before it.
    before: (usize, u32),
    pub output: Output,
}

/// What a run of rows may spend.
pub struct Allowance<'a> {
    /// Raised once the deadline has passed, or no one is listening.
    pub cancel: &'a Cancel,
    /// The estimated cost that is left, if that is limited.
    pub cost: Option<Duration>,
}

/// The row is left for later: it is estimated to cost this, which is more than is allowed.
pub struct TooCostly(pub Duration);

/// What became of a row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    Answered,
    /// A share, cash or total line.
    NotAnOption,
    Failed(Code),
}

impl Batch {
    /// `now` is the valuation time of every row that names none.
    pub fn read(
        endpoint: Endpoint,
        body: Vec<u8>,
        envelope: &Envelope,
        now: Timestamp,
    ) -> Result<Self, Refusal> {
        if envelope.scenarios.is_some() {
            let detail = "Only a portfolio takes `scenarios`.";
            return Err(Fault::new(FaultCode::UnknownField, "/scenarios", detail).into());
        }
        let rows = Rows::read(endpoint.route(), body, envelope)?;
        admit_answer(rows.format, rows.len(), envelope.any_length)?;
        refuse_unknown(endpoint, &rows.defaults, "/defaults", now)?;
        refuse_unknown(endpoint, rows.query(), "", now)?;
        Ok(Batch {
            endpoint,
            output: Output::new(endpoint, &rows),
            spot: rows.default_spot(|_| false),
            rows,
            now,
            before: (0, 0),
        })
    }

    pub fn rows(&self) -> usize {
        self.rows.len()
    }

    /// About the memory that this holds.
    pub fn memory(&self) -> usize {
        self.rows.memory()
    }

    /// Appends the result of one row. A panic on the way costs that row its answer, and no other.
    pub fn write_row(
        &self,
        index: usize,
        allowance: &mut Allowance,
        out: &mut Vec<u8>,
    ) -> Result<Outcome, TooCostly> {
        let (row, index) = (self.rows.row(index), self.before.0 + index);
        let written = out.len();
        let answered = catch_unwind(AssertUnwindSafe(|| {
            self.answer(&row, allowance, |answer| self.output.answer(out, index, &row, answer))
        }));
        let Err(problem) = answered.unwrap_or_else(|_| Ok(Err(Refusal::internal())))? else {
            return Ok(Outcome::Answered);
        };
        out.truncate(written);
        let outcome = match &problem.errors[..] {
            [Fault { code: FaultCode::NotAnOption, .. }] => Outcome::NotAnOption,
            _ => Outcome::Failed(problem.code),
        };
        let mut placed = row.place(problem);
        placed.problem.line = placed.problem.line.map(|line| line.saturating_add(self.before.1));
        self.output.failure(out, index, &row, placed);
        Ok(outcome)
    }

    /// Answers every row on the workers, and gives `write` the answer in order. `done` is told of
    /// rows as they are finished.
    pub fn write_all<E: From<Refusal>>(
        &self,
        context: &Context,
        done: &(dyn Fn(usize) + Sync),
        mut write: impl FnMut(&[u8]) -> Result<(), E>,
    ) -> Result<Counts, E> {
        if self.output.is_streamed() {
            write(&self.output.opening())?;
            let counts = self.write_rows(context, done, &mut write)?;
            return write(self.output.closing()).map(|()| counts);
        }
        let mut rows = Vec::new();
        let hold = |bytes: &[u8]| {
            rows.extend_from_slice(bytes);
            Ok::<_, E>(())
        };
        let counts = self.write_rows(context, done, hold)?;
        write(&self.output.assemble(&rows, context.claim)?).map(|()| counts)
    }

    /// The same for the rows alone.
    pub fn write_rows<E>(
        &self,
        context: &Context,
        done: &(dyn Fn(usize) + Sync),
        mut write: impl FnMut(&[u8]) -> Result<(), E>,
    ) -> Result<Counts, E> {
        /// The rows whose results are held at once, and the tasks that they are parted into.
        const WAVE: usize = 1 << 15;
        const TASKS: usize = 1 << 9;
        let mut counts = Counts::default();
        for first in (0..self.rows()).step_by(WAVE) {
            let end = self.rows().min(first + WAVE);
            let length = (end - first).div_ceil(TASKS);
            let pieces: Vec<_> =
                (first..end).step_by(length).map(|at| (at, OnceLock::new())).collect();
            context.workers.run(pieces.len(), &|task| {
                let ((start, piece), mut bytes) = (&pieces[task], Vec::new());
                // Each row clones its flag, so workers that shared one would contend for its count.
                let shared = context.cancel.clone();
                let cancel = &Cancel::when(move || shared.is_cancelled());
                let mut allowance = Allowance { cancel, cost: None };
                let rows = *start..end.min(start + length);
                let outcomes: Vec<_> =
                    rows.flat_map(|row| self.write_row(row, &mut allowance, &mut bytes)).collect();
                done(outcomes.len());
                piece.get_or_init(|| (outcomes, bytes));
            });
            for (outcomes, bytes) in pieces.into_iter().filter_map(|(_, piece)| piece.into_inner())
            {
                for outcome in outcomes {
                    counts.add(if let Outcome::Failed(code) = outcome { Some(code) } else { None });
                }
                write(&bytes)?;
            }
        }
        Ok(counts)
    }

    /// Lends `take` the row's answer. What is large to move stays where it was made.
    fn answer(
        &self,
        row: &Row,
        allowance: &mut Allowance,
        take: impl FnOnce(&Answer),
    ) -> Result<Result<(), Refusal>, TooCostly> {
        let mut line = match row.read() {
            Ok(line) => line,
            Err(problem) => return Ok(Err(problem)),
        };
        let problem = match line.kind {
            // Past the deadline a row is not even checked, so that the rest of the answer comes at once.
            LineKind::Option if allowance.cancel.is_cancelled() => unfinished(),
            LineKind::Option => {
                line.give_way_to(&[&self.rows.defaults, self.rows.query()]);
                if line.fields.get("spot").is_none() {
                    line.doubts.faults.extend(self.spot.fault(None));
                }
                let layers = [&line.fields, &self.rows.defaults, self.rows.query(), &line.inferred];
                match Job::read_row(self.endpoint, &layers, self.now, Some(&line.doubts)) {
                    Ok(ref job) => return run(job, allowance, take),
                    Err(problem) => problem,
                }
            }
            LineKind::Share => not_an_option("It is a share's line."),
            LineKind::Other(_) => {
                not_an_option("Cash, a total, a heading or a footer is not priced.")
            }
            LineKind::Unsupported => Refusal::invalid(line.doubts.faults),
        };
        Ok(Err(problem))
    }
}

fn not_an_option(why: &str) -> Refusal {
    Fault::new(FaultCode::NotAnOption, "", format!("The row holds no option. {why}")).into()
}

fn run(
    job: &Job,
    allowance: &mut Allowance,
    take: impl FnOnce(&Answer),
) -> Result<Result<(), Refusal>, TooCostly> {
    let admit = |cost: &dyn Fn() -> Duration| {
        if let Some(left) = &mut allowance.cost {
            let cost = cost();
            *left = left.checked_sub(cost).ok_or(TooCostly(cost))?;
        }
        Ok(())
    };
    Ok(job.run_with(allowance.cancel, admit, take)?.map_err(|problem| {
        if problem.code == Code::DeadlineExceeded { unfinished() } else { problem }
    }))
}

fn unfinished() -> Refusal {
    Refusal::new(
        Code::DeadlineExceeded,
        "The batch's deadline passed before this row was priced. Send it again.",
    )
}

/// A misspelt default would fail every row, so it fails the batch, once.
fn refuse_unknown(
    endpoint: Endpoint,
    defaults: &Fields,
    pointer: &str,
    now: Timestamp,
) -> Result<(), Refusal> {
    if defaults.is_empty() {
        return Ok(());
    }
    let mut faults = Job::read(endpoint, &[defaults], now)
        .err()
        .map(|problem| problem.errors)
        .unwrap_or_default();
    faults.retain(|fault| fault.code == FaultCode::UnknownField);
    for fault in &mut faults {
        let setting = crate::nearest(&fault.pointer, SETTINGS)
            .filter(|_| pointer.is_empty() && fault.pointer.len() > 4);
        fault
            .detail
            .extend(setting.map(|setting| format!(" A batch's query also takes `{setting}`.")));
        fault.pointer.insert_str(0, pointer);
    }
    if faults.is_empty() { Ok(()) } else { Err(Refusal::invalid(faults)) }
}
