//! One row of a file in any format.

use std::borrow::Cow;

use super::{Rows, Source};
use crate::formats::RowWriter;
use crate::formats::json::Document;
use crate::formats::tables::JOINT;
use crate::limits::MIB;
use crate::refusal::{Code, Refusal};
use crate::request::Raw;
use crate::table::left_out::label;
use crate::table::{Line, LineKind, SheetRow};

/// A row may be as long as a single request.
const MAX_ROW_BYTES: usize = MIB;

pub struct Row<'r>(Inner<'r>);

enum Inner<'r> {
    Json(&'r Document, usize),
    Sheet(SheetRow<'r>),
    /// A sheet's row that is over the limit, its line, and the number of the input's columns.
    TooLarge(u32, usize),
}

/// A problem that says where in the file its row is.
pub struct Placed {
    pub problem: Refusal,
    /// The column of each of its faults, as `column E (Vol)`, where that is known.
    columns: Vec<Option<String>>,
}

impl Rows {
    /// # Panics
    /// If the index is not below [`Self::len`].
    pub fn row(&self, index: usize) -> Row<'_> {
        Row(match &self.source {
            Source::Json(document) => Inner::Json(document, index),
            Source::Sheet(sheet) if sheet.length(index) > MAX_ROW_BYTES => {
                Inner::TooLarge(sheet.line_number(index), sheet.names().len())
            }
            Source::Sheet(sheet) => Inner::Sheet(sheet.row(index)),
        })
    }
}

impl Row<'_> {
    /// A JSON row is an option, unless its `type` is `share`.
    pub fn read(&self) -> Result<Line<'_>, Refusal> {
        match &self.0 {
            Inner::Sheet(row) => row.read(),
            Inner::Json(document, index) if document.length(*index) <= MAX_ROW_BYTES => {
                let fields = document.fields(*index)?;
                let is_share = matches!(fields.get("type"), Some(Raw::Text(text)) if text.trim().eq_ignore_ascii_case("share"));
                Ok(Line::new(if is_share { LineKind::Share } else { LineKind::Option }, fields))
            }
            _ => Err(Refusal::new(
                Code::TooLarge,
                format!("The row is over the limit of {} MiB.", MAX_ROW_BYTES / MIB),
            )),
        }
    }

    /// The row's `id`, whether or not the row can be priced. It parses a JSON row again.
    pub fn id(&self) -> Option<Cow<'_, str>> {
        match &self.0 {
            Inner::Sheet(row) => row.id().map(Cow::Borrowed),
            _ => match self.read().ok()?.fields.remove("id")? {
                Raw::Text(id) => Some(id),
                Raw::Number(id) => Some(id.to_string().into()),
                _ => None,
            },
        }
    }

    /// Where the row starts in the file, counted from 1.
    pub fn line_number(&self) -> u32 {
        match &self.0 {
            Inner::Json(document, index) => document.place(*index).line,
            Inner::Sheet(row) => row.line_number(),
            Inner::TooLarge(line, _) => *line,
        }
    }

    /// The first few words of a sheet's row, to say which line was passed over.
    pub fn label(&self) -> String {
        let Inner::Sheet(row) = &self.0 else { return String::new() };
        label(row.inputs().filter_map(|(cell, _)| Some(&*cell?.text)))
    }

    /// The name of its worksheet, where several were read.
    pub fn tab(&self) -> Option<&str> {
        if let Inner::Sheet(row) = &self.0 { row.tab() } else { None }
    }

    /// `call` or `put`, where the line has both.
    pub fn side(&self) -> Option<&'static str> {
        if let Inner::Sheet(row) = &self.0 { row.side() } else { None }
    }

    /// Gives a problem with this row its line and column. Its pointers are within the row.
    pub fn place(&self, mut problem: Refusal) -> Placed {
        match &self.0 {
            Inner::Json(document, index) => {
                Placed { problem: document.place(*index).locate(problem), columns: Vec::new() }
            }
            Inner::Sheet(row) => {
                let columns =
                    row.place(&mut problem).into_iter().map(|at| Some(row.describe(at?))).collect();
                Placed { problem, columns }
            }
            Inner::TooLarge(line, _) => {
                Placed { problem: problem.at(*line as usize, 1), columns: Vec::new() }
            }
        }
    }

    /// Writes the cells under the input's names in [`Rows::header`]: for JSON, only this `id`.
    pub fn write_inputs(&self, id: Option<&str>, out: &mut RowWriter) {
        match &self.0 {
            Inner::Json(..) => out.text(id.unwrap_or("")),
            Inner::Sheet(row) => row.inputs().for_each(|input| match input {
                (Some(cell), false) => out.input(cell),
                (cell, _) => out.text(cell.map_or("", |cell| &cell.text)),
            }),
            Inner::TooLarge(_, width) => (0..*width).for_each(|_| out.text("")),
        }
    }
}

impl Placed {
    /// Each fault as `line 7, column E (Vol): out_of_range: …`, for one cell of a table.
    pub fn in_one_cell(&self) -> String {
        let (problem, line) = (&self.problem, self.problem.line.unwrap_or_default());
        if problem.errors.is_empty() {
            return format!("line {line}: {}: {}", problem.code.name(), problem.detail);
        }
        let faults = problem.errors.iter().enumerate().map(|(at, fault)| {
            let column =
                self.columns.get(at).and_then(Option::as_ref).map(|column| format!(", {column}"));
            let code = serde_json::to_value(fault.code).unwrap_or_default();
            format!(
                "line {line}{}: {}: {}",
                column.unwrap_or_default(),
                code.as_str().unwrap_or_default(),
                fault.detail
            )
        });
        faults.collect::<Vec<_>>().join(JOINT)
    }
}
