//! Writing results in each of the three formats.

use std::borrow::Cow;
use std::collections::HashSet;

use serde::Serialize;
use utoipa::ToSchema;

use crate::answer::Cell;
use crate::formats::Format;
use crate::table::{Dialect, Sheet, key};
use crate::{Answer, Endpoint, Problem};

/// The columns after an endpoint's own values.
const CONTEXT_COLUMNS: [&str; 6] =
    ["method", "dividend_model", "expiry_years", "valuation_time", "warnings", "error"];
/// Between the warnings, or the faults, in one cell.
const JOINT: &str = " | ";

/// A row that was not priced.
#[derive(Serialize, ToSchema)]
#[schema(as = FailedRow)]
pub struct Failure<'a> {
    /// The row's `id`, if it has one that could be read.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = String, required = false)]
    pub id: Option<Cow<'a, str>>,
    pub error: Problem,
}

pub struct Output {
    pub format: Format,
    dialect: Dialect,
    /// A CSV's header. Rows that came as JSON have one input column, `id`.
    header: Vec<String>,
    input_columns: usize,
}

impl Output {
    pub fn new(format: Format, endpoint: Endpoint, sheet: Option<&Sheet>) -> Self {
        let mut header =
            sheet.map_or(vec!["id".to_owned()], |sheet| sheet.names().map(str::to_owned).collect());
        let input_columns = header.len();
        let taken: HashSet<String> = header.iter().map(|name| key(name)).collect();
        for &result in endpoint.columns().iter().chain(&CONTEXT_COLUMNS) {
            let mut name = result.to_owned();
            while taken.contains(&key(&name)) {
                name.insert_str(0, "result_");
            }
            header.push(name);
        }
        Output {
            format,
            dialect: sheet.map_or(Dialect::PLAIN, |sheet| sheet.dialect),
            header,
            input_columns,
        }
    }

    /// What goes before the first row.
    pub fn opening(&self) -> Vec<u8> {
        let mut out = Vec::new();
        match self.format {
            Format::Json => out.extend_from_slice(b"{\"results\":["),
            Format::Ndjson => {}
            Format::Csv => {
                if self.dialect.byte_order_mark {
                    out.extend_from_slice("\u{feff}".as_bytes());
                }
                self.header.iter().for_each(|name| self.dialect.text(&mut out, name));
                self.dialect.end_record(&mut out);
            }
        }
        out
    }

    /// What goes after the last row.
    pub fn closing(&self) -> &'static [u8] {
        if self.format == Format::Json { b"\n]}\n" } else { b"" }
    }

    /// `cells` are the row's own, if it came as CSV.
    pub fn answer(
        &self,
        out: &mut Vec<u8>,
        index: usize,
        cells: Option<&[Cow<str>]>,
        answer: &Answer,
    ) {
        if self.format != Format::Csv {
            return self.json(out, index, |out| drop(serde_json::to_writer(out, answer)));
        }
        let (dialect, context) = (self.dialect, &answer.context);
        self.input(out, cells, context.id.as_deref());
        answer.values.cells(|cell| match cell {
            Cell::Empty => dialect.word(out, ""),
            Cell::Number(number) => dialect.number(out, number),
            Cell::Bool(truth) => dialect.word(out, if truth { "true" } else { "false" }),
            Cell::Text(word) => dialect.word(out, word),
        });
        dialect.word(out, context.method);
        dialect.word(out, context.dividend_model);
        dialect.number(out, context.expiry_years);
        dialect.text(out, &context.valuation_time.map(|time| time.to_string()).unwrap_or_default());
        let warnings: Vec<_> = context
            .warnings
            .iter()
            .map(|warning| format!("{}: {}", warning.code, warning.detail))
            .collect();
        dialect.text(out, &warnings.join(JOINT));
        dialect.word(out, "");
        dialect.end_record(out);
    }

    /// `column` describes the CSV column that a fault's pointer came from.
    pub fn failure(
        &self,
        out: &mut Vec<u8>,
        index: usize,
        cells: Option<&[Cow<str>]>,
        failure: &Failure,
        column: &dyn Fn(&str) -> Option<String>,
    ) {
        if self.format != Format::Csv {
            // Writing to memory cannot fail.
            return self.json(out, index, |out| drop(serde_json::to_writer(out, failure)));
        }
        self.input(out, cells, failure.id.as_deref());
        (self.input_columns + 1..self.header.len()).for_each(|_| self.dialect.word(out, ""));
        self.dialect.text(out, &in_one_cell(&failure.error, column));
        self.dialect.end_record(out);
    }

    /// One result a line, in JSON too.
    fn json(&self, out: &mut Vec<u8>, index: usize, write: impl FnOnce(&mut Vec<u8>)) {
        if self.format == Format::Json {
            out.extend_from_slice(if index == 0 { b"\n" } else { b",\n" });
        }
        write(out);
        out.extend((self.format == Format::Ndjson).then_some(b'\n'));
    }

    fn input(&self, out: &mut Vec<u8>, cells: Option<&[Cow<str>]>, id: Option<&str>) {
        match cells {
            Some(cells) => cells.iter().for_each(|cell| self.dialect.text(out, cell)),
            None => (0..self.input_columns).for_each(|_| self.dialect.text(out, id.unwrap_or(""))),
        }
    }
}

/// Each fault as `line 7, column E (Vol): out_of_range: …`.
fn in_one_cell(problem: &Problem, column: &dyn Fn(&str) -> Option<String>) -> String {
    let line = problem.line.unwrap_or_default();
    if problem.errors.is_empty() {
        return format!("line {line}: {}: {}", problem.code.name(), problem.detail);
    }
    let faults = problem.errors.iter().map(|fault| {
        let column = column(&fault.pointer).map(|column| format!(", {column}")).unwrap_or_default();
        let code = serde_json::to_value(fault.code).unwrap_or_default();
        format!("line {line}{column}: {}: {}", code.as_str().unwrap_or_default(), fault.detail)
    });
    faults.collect::<Vec<_>>().join(JOINT)
}
