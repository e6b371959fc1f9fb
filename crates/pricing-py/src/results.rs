//! A batch's results as Arrow columns.

use std::sync::Arc;

use arrow_array::builder::{BooleanBuilder, Float64Builder, LargeStringBuilder};
use arrow_array::ffi_stream::FFI_ArrowArrayStream;
use arrow_array::{ArrayRef, RecordBatch, RecordBatchIterator};
use arrow_schema::ArrowError;
use pricing_io::formats::cells::{self, Kind};
use pyo3::prelude::*;
use pyo3::types::PyCapsule;

/// The results that are no numbers, by how their names end.
const TEXTS: [&str; 8] = [
    "method",
    "dividend_model",
    "valuation_time",
    "warnings",
    "error",
    ".decision",
    ".action",
    ".action_by",
];
const TRUTHS: [&str; 1] = ["exercise_now"];

enum Column {
    Numbers(Float64Builder),
    Truths(BooleanBuilder),
    Texts(LargeStringBuilder),
}

pub struct Results {
    /// One for each cell of a row. `None` leaves it out.
    columns: Vec<Option<(String, Column)>>,
}

impl Results {
    /// The first `inputs` columns repeat the input. A file's are kept, as text, since the caller has
    /// no other copy, and a table's are left out.
    pub fn new(header: &[String], inputs: usize, is_of_a_file: bool) -> Self {
        let column = |(at, name): (usize, &String)| {
            let is_among = |ends: &[&str]| ends.iter().any(|end| name.ends_with(end));
            let column = match () {
                () if at < inputs || is_among(&TEXTS) => Column::Texts(LargeStringBuilder::new()),
                () if is_among(&TRUTHS) => Column::Truths(BooleanBuilder::new()),
                () => Column::Numbers(Float64Builder::new()),
            };
            let name = if is_of_a_file { name } else { name.trim_start_matches("result_") };
            (is_of_a_file || at >= inputs).then(|| (name.to_owned(), column))
        };
        Self { columns: header.iter().enumerate().map(column).collect() }
    }

    /// Adds whole rows.
    pub fn add(&mut self, rows: &[u8]) {
        let mut at = 0;
        for cell in cells::read(rows) {
            let Some(column) = self.columns.get_mut(at) else {
                at = 0;
                continue;
            };
            at += 1;
            match column.as_mut().map(|(_, column)| column) {
                None => {}
                Some(Column::Numbers(numbers)) => numbers.append_option(cell.number()),
                Some(Column::Truths(truths)) => {
                    truths
                        .append_option((cell.kind == Kind::Boolean).then(|| cell.text() == "true"));
                }
                Some(Column::Texts(texts)) => match cell.number() {
                    Some(number) => texts.append_value(number.to_string()),
                    None => texts.append_option(Some(cell.text()).filter(|text| !text.is_empty())),
                },
            }
        }
    }

    pub fn finish(self) -> Result<Table, ArrowError> {
        let arrays = self.columns.into_iter().flatten().map(|(name, column)| {
            let array: ArrayRef = match column {
                Column::Numbers(mut numbers) => Arc::new(numbers.finish()),
                Column::Truths(mut truths) => Arc::new(truths.finish()),
                Column::Texts(mut texts) => Arc::new(texts.finish()),
            };
            (name, array, true)
        });
        RecordBatch::try_from_iter_with_nullable(arrays).map(Table)
    }
}

/// Results that any library which knows Arrow can take.
#[pyclass(frozen, module = "pricing_core._native")]
pub struct Table(RecordBatch);

#[pymethods]
impl Table {
    #[pyo3(signature = (requested_schema = None))]
    fn __arrow_c_stream__<'py>(
        &self,
        py: Python<'py>,
        requested_schema: Option<Bound<'py, PyAny>>,
    ) -> PyResult<Bound<'py, PyCapsule>> {
        // The interface lets a producer keep to its own schema.
        drop(requested_schema);
        let batches = RecordBatchIterator::new([Ok(self.0.clone())], self.0.schema());
        PyCapsule::new_with_value(
            py,
            FFI_ArrowArrayStream::new(Box::new(batches)),
            c"arrow_array_stream",
        )
    }
}
