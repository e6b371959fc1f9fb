//! Writing a batch's results in each format.

use std::borrow::Cow;

use serde::Serialize;
use utoipa::ToSchema;

use crate::answer::{Answer, Cell};
use crate::formats::{Format, Table, TableFormat};
use crate::limits::Claim;
use crate::refusal::Refusal;
use crate::request::{Endpoint, Include};
use crate::rows::{Columns, Placed, Row, Rows};

/// The columns after an endpoint's own values.
const CONTEXT_COLUMNS: [&str; 6] =
    ["method", "dividend_model", "expiry_years", "valuation_time", "warnings", "error"];

/// A row that was not priced.
#[derive(Serialize, ToSchema)]
#[schema(as = FailedRow)]
pub struct Failure<'a> {
    /// The row's `id`, if it has one that could be read.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = String, required = false)]
    pub id: Option<Cow<'a, str>>,
    pub error: Refusal,
}

pub struct Output {
    pub format: Format,
    pub columns: Option<Columns>,
    endpoint: Endpoint,
    /// The rest is for a table.
    table: Option<TableFormat>,
    include: Include,
    has_type: bool,
    header: Vec<String>,
    /// The number of columns between the input's, or `type`, and `error`.
    results: usize,
}

impl Output {
    pub(super) fn new(endpoint: Endpoint, rows: &Rows) -> Self {
        let (table, has_type) = (rows.table_format(), rows.has_two_sides());
        let include = if table.is_some() { rows.includes() } else { Include::default() };
        let own =
            endpoint.columns().iter().map(|name| name.to_string()).chain(include.columns(endpoint));
        let names: Vec<String> = own.chain(CONTEXT_COLUMNS.map(str::to_owned)).collect();
        let results = names.len() - 1;
        let header = rows.header(has_type.then(|| "type".to_owned()).into_iter().chain(names));
        Output {
            format: rows.format,
            columns: rows.columns(),
            endpoint,
            table,
            include,
            has_type,
            header,
            results,
        }
    }

    /// Whether the answer is the opening, the rows and the closing. If not, it is what
    /// [`Self::assemble`] makes of all the rows.
    pub fn is_streamed(&self) -> bool {
        self.format != Format::Xlsx
    }

    /// The whole answer, from all that the rows wrote, in order.
    pub fn assemble(&self, rows: &[u8], claim: Claim) -> Result<Vec<u8>, Refusal> {
        match self.table {
            Some(table) => {
                table.finish(&[Table { name: "results", header: self.opening(), rows }], claim)
            }
            None => Ok([&self.opening(), rows, self.closing()].concat()),
        }
    }

    /// A table's columns, and how many of them repeat the input.
    pub fn header(&self) -> (&[String], usize) {
        (&self.header, self.header.len() - self.results - 1 - usize::from(self.has_type))
    }

    /// What goes before the first row.
    pub fn opening(&self) -> Vec<u8> {
        match (self.table, self.format, &self.columns) {
            (Some(table), ..) => table.header(&self.header),
            (_, Format::Json, Some(columns)) => format!(
                "{{\"columns\":{},\"results\":[",
                serde_json::to_string(columns).unwrap_or_default()
            )
            .into(),
            (_, Format::Json, None) => b"{\"results\":[".into(),
            _ => Vec::new(),
        }
    }

    /// What goes after the last row.
    pub fn closing(&self) -> &'static [u8] {
        if self.format == Format::Json { b"\n]}\n" } else { b"" }
    }

    pub(super) fn answer(&self, out: &mut Vec<u8>, index: usize, row: &Row, answer: &Answer) {
        let Some(table) = self.table else { return self.json(out, index, answer) };
        let (mut cells, context) = (table.row(out), &answer.context);
        row.write_inputs(context.id.as_deref(), &mut cells);
        if self.has_type {
            cells.text(row.side().unwrap_or(""));
        }
        let mut write = |cell| match cell {
            Cell::Empty => cells.text(""),
            Cell::Number(number) => cells.number(number),
            Cell::Bool(truth) => cells.boolean(truth),
            Cell::Text(word) => cells.text(word),
            Cell::Moment(moment) => cells.date(&moment.to_string()),
        };
        answer.values.cells(&mut write);
        self.include.cells(self.endpoint, answer, write);
        cells.text(context.method);
        cells.text(context.dividend_model);
        cells.number(context.expiry_years);
        cells.date(&context.valuation_time.map(|time| time.to_string()).unwrap_or_default());
        cells.warnings(&context.warnings);
        cells.text("");
    }

    pub(super) fn failure(&self, out: &mut Vec<u8>, index: usize, row: &Row, placed: Placed) {
        let id = row.id();
        let Some(table) = self.table else {
            return self.json(out, index, &Failure { id, error: placed.problem });
        };
        let mut cells = table.row(out);
        row.write_inputs(id.as_deref(), &mut cells);
        if self.has_type {
            cells.text(row.side().unwrap_or(""));
        }
        (0..self.results).for_each(|_| cells.text(""));
        cells.text(&placed.in_one_cell());
    }

    /// One result a line, in JSON too.
    fn json(&self, out: &mut Vec<u8>, index: usize, result: &impl Serialize) {
        if self.format == Format::Json {
            out.extend_from_slice(if index == 0 { b"\n" } else { b",\n" });
        }
        // Writing to memory cannot fail.
        let _ = serde_json::to_writer(&mut *out, result);
        out.extend((self.format == Format::Ndjson).then_some(b'\n'));
    }
}
