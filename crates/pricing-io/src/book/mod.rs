//! A batch that has been read, and the answering of its rows.

mod output;
pub(crate) mod query;

use std::borrow::Cow;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Duration;

use jiff::Timestamp;
use pricing_core::Cancel;

use crate::MIB;
use crate::Meter;
use crate::formats::json;
use crate::formats::lines::{Lines, Place};
use crate::formats::rows::Rows;
use crate::formats::text;
use crate::formats::{Format, Negotiation};
use crate::table::Sheet;
use crate::{Answer, Code, Endpoint, FaultCode, Fields, Job, Problem, Raw};
pub use output::{Failure, Output};

/// A row may be as long as a single request.
const MAX_ROW_BYTES: usize = MIB;

enum Source {
    Json { text: String, rows: Rows },
    Csv(Sheet),
}

pub struct Book {
    endpoint: Endpoint,
    source: Source,
    lines: Lines,
    /// The body's defaults, then the query's.
    defaults: [Fields<'static>; 2],
    now: Timestamp,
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

impl Book {
    /// `now` is the valuation time of every row that names none.
    pub fn read(
        endpoint: Endpoint,
        body: Vec<u8>,
        query: &str,
        negotiation: &Negotiation,
        now: Timestamp,
        meter: &mut Meter,
    ) -> Result<Self, Problem> {
        meter.hold(body.capacity())?;
        let (settings, query_defaults) = query::read(query)?;
        let body = text::decode(body, negotiation.charset.as_deref())
            .map_err(|detail| Problem::new(Code::Malformed, detail).at(1, 1))?;
        let input = negotiation.input.unwrap_or_else(|| Format::sniff(&body.text));
        let (source, body_defaults) = match input {
            Format::Csv => {
                (Source::Csv(Sheet::read(body, endpoint, &settings)?), Fields::default())
            }
            Format::Ndjson => (
                Source::Json { rows: json::lines(&body.text)?, text: body.text },
                Fields::default(),
            ),
            Format::Json => {
                let (rows, defaults) = json::document(&body.text)?;
                (Source::Json { rows, text: body.text }, defaults)
            }
        };
        refuse_unknown(endpoint, &body_defaults, "/defaults", now)?;
        refuse_unknown(endpoint, &query_defaults, "", now)?;
        let sheet = if let Source::Csv(sheet) = &source { Some(sheet) } else { None };
        let output = Output::new(negotiation.output(input), endpoint, sheet);
        Ok(Book {
            endpoint,
            source,
            lines: Lines::default(),
            defaults: [body_defaults, query_defaults],
            now,
            output,
        })
    }

    fn parts(&self) -> (&str, &[Range<usize>]) {
        match &self.source {
            Source::Json { text, rows } | Source::Csv(Sheet { text, rows, .. }) => {
                (text, rows.ranges())
            }
        }
    }

    pub fn rows(&self) -> usize {
        self.parts().1.len()
    }

    fn place(&self, index: usize) -> Place {
        let (text, rows) = self.parts();
        self.lines.place(text, rows[index].start)
    }

    /// Appends the result of one row. A panic on the way costs that row its answer, and no other.
    pub fn write_row(
        &self,
        index: usize,
        allowance: &mut Allowance,
        out: &mut Vec<u8>,
    ) -> Result<Outcome, TooCostly> {
        let (text, rows) = self.parts();
        let (row, written) = (&text[rows[index].clone()], out.len());
        let problem = if row.len() > MAX_ROW_BYTES {
            Problem::new(
                Code::TooLarge,
                format!("The row is over the limit of {} MiB.", MAX_ROW_BYTES / MIB),
            )
        } else if let Ok(done) =
            catch_unwind(AssertUnwindSafe(|| self.answer_row(index, row, allowance, out)))
        {
            return done;
        } else {
            Problem::internal()
        };
        out.truncate(written);
        let failure = Failure { id: None, error: self.place(index).locate(problem) };
        self.output.failure(out, index, None, &failure, &|_| None);
        Ok(Outcome::Failed(failure.error.code))
    }

    fn answer_row(
        &self,
        index: usize,
        row: &str,
        allowance: &mut Allowance,
        out: &mut Vec<u8>,
    ) -> Result<Outcome, TooCostly> {
        match &self.source {
            Source::Json { .. } => {
                let fields = json::row(row);
                match self.answer(&fields, allowance)? {
                    Ok(answer) => self.output.answer(out, index, None, &answer),
                    Err(problem) => {
                        let failure = Failure {
                            id: fields.as_ref().ok().and_then(id),
                            error: self.place(index).locate(problem),
                        };
                        self.output.failure(out, index, None, &failure, &|_| None);
                        return Ok(Outcome::Failed(failure.error.code));
                    }
                }
            }
            Source::Csv(sheet) => {
                let (cells, beyond) = sheet.cells(row);
                match self.answer(&sheet.fields(&cells, beyond), allowance)? {
                    Ok(answer) => self.output.answer(out, index, Some(&cells), &answer),
                    Err(mut error) => {
                        let column = |pointer: &str| sheet.column_at(pointer, &cells);
                        let first = error.errors.iter().find_map(|fault| column(&fault.pointer));
                        error.column = error.column.or(Some(first.unwrap_or(0) as u32 + 1));
                        error.line = Some(self.place(index).line);
                        let failure = Failure { id: sheet.id(&cells).map(Cow::Borrowed), error };
                        self.output.failure(out, index, Some(&cells), &failure, &|pointer| {
                            column(pointer).map(|index| sheet.describe(index))
                        });
                        return Ok(Outcome::Failed(failure.error.code));
                    }
                }
            }
        }
        Ok(Outcome::Answered)
    }

    fn answer(
        &self,
        row: &Result<Fields, Problem>,
        allowance: &mut Allowance,
    ) -> Result<Result<Answer, Problem>, TooCostly> {
        let [body, query] = &self.defaults;
        // Past the deadline a row is not even checked, so that the rest of the answer comes at once.
        let job = match row {
            Ok(_) if allowance.cancel.is_cancelled() => Err(unfinished()),
            Ok(row) => Job::read(self.endpoint, &[row, body, query], self.now),
            Err(problem) => Err(problem.clone()),
        };
        match job {
            Ok(job) => run(&job, allowance),
            Err(problem) => Ok(Err(problem)),
        }
    }
}

fn run(job: &Job, allowance: &mut Allowance) -> Result<Result<Answer, Problem>, TooCostly> {
    let prepared = match job.prepare(Some(allowance.cancel)) {
        Ok(prepared) => prepared,
        Err(problem) => return Ok(Err(problem)),
    };
    if let Some(left) = &mut allowance.cost {
        let cost = prepared.cost();
        *left = left.checked_sub(cost).ok_or(TooCostly(cost))?;
    }
    let answer = prepared.run();
    Ok(answer.map_err(
        |problem| if problem.code == Code::DeadlineExceeded { unfinished() } else { problem },
    ))
}

fn unfinished() -> Problem {
    Problem::new(
        Code::DeadlineExceeded,
        "The batch's deadline passed before this row was priced. Send it again.",
    )
}

fn id<'a>(fields: &'a Fields) -> Option<Cow<'a, str>> {
    match fields.get("id")? {
        Raw::Text(id) => Some(Cow::Borrowed(id)),
        Raw::Number(id) => Some(id.to_string().into()),
        _ => None,
    }
}

/// A misspelt default would fail every row, so it fails the batch, once.
fn refuse_unknown(
    endpoint: Endpoint,
    defaults: &Fields,
    pointer: &str,
    now: Timestamp,
) -> Result<(), Problem> {
    if defaults.iter().next().is_none() {
        return Ok(());
    }
    let mut faults = Job::read(endpoint, &[defaults], now)
        .err()
        .map(|problem| problem.errors)
        .unwrap_or_default();
    faults.retain(|fault| fault.code == FaultCode::UnknownField);
    for fault in &mut faults {
        let setting = crate::nearest(&fault.pointer, query::SETTINGS)
            .filter(|_| pointer.is_empty() && fault.pointer.len() > 4);
        fault
            .detail
            .extend(setting.map(|setting| format!(" A batch's query also takes `{setting}`.")));
        fault.pointer.insert_str(0, pointer);
    }
    if faults.is_empty() { Ok(()) } else { Err(Problem::invalid(faults)) }
}
