//! A table that came by the Arrow C stream, read in place.

use arrow_array::cast::AsArray;
use arrow_array::ffi_stream::RecordBatchStreamReader;
use arrow_array::types::*;
use arrow_array::{Array, ArrayRef, OffsetSizeTrait, RecordBatchReader};
use arrow_schema::{DataType, TimeUnit};
use jiff::fmt::temporal::DateTimeParser;
use jiff::tz::TimeZone;
use jiff::{Timestamp, civil};
use pricing_io::{Fields, Frame, Raw};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyCapsule;

const NANOSECONDS_A_DAY: i128 = 86_400 * 1_000_000_000;

/// An array, with what reading it needs worked out once.
struct Column {
    array: ArrayRef,
    /// A list's items, a dictionary's values or a struct's fields.
    children: Vec<Column>,
    /// A dictionary's keys.
    keys: Vec<usize>,
    zone: Option<TimeZone>,
}

pub struct ArrowFrame {
    names: Vec<String>,
    is_nested: bool,
    /// Each batch's first row, and its columns.
    batches: Vec<(usize, Vec<Column>)>,
    rows: usize,
}

impl ArrowFrame {
    pub fn import(table: &Bound<PyAny>) -> PyResult<Self> {
        let unread = |error| PyValueError::new_err(format!("the table cannot be read: {error}"));
        let capsule = table.call_method0("__arrow_c_stream__")?.cast_into::<PyCapsule>()?;
        let stream = capsule.pointer_checked(Some(c"arrow_array_stream"))?;
        // SAFETY: Arrow's PyCapsule interface has a capsule of this name hold an ArrowArrayStream,
        // which its consumer moves out.
        let reader = unsafe { RecordBatchStreamReader::from_raw(stream.as_ptr().cast()) };
        let reader = reader.map_err(unread)?;
        let schema = reader.schema();
        let mut frame = Self {
            names: schema.fields().iter().map(|field| field.name().clone()).collect(),
            is_nested: false,
            batches: Vec::new(),
            rows: 0,
        };
        for batch in reader {
            let batch = batch.map_err(unread)?;
            frame.batches.push((frame.rows, batch.columns().iter().map(Column::new).collect()));
            frame.rows += batch.num_rows();
        }
        frame.is_nested = schema.fields().iter().any(|field| field.data_type().is_nested());
        Ok(frame)
    }
}

impl Frame for ArrowFrame {
    fn names(&self) -> &[String] {
        &self.names
    }

    fn rows(&self) -> usize {
        self.rows
    }

    fn is_nested(&self) -> bool {
        self.is_nested
    }

    fn cell(&self, row: usize, column: usize) -> Raw<'_> {
        let (first, columns) = &self.batches[self.batches.partition_point(|it| it.0 <= row) - 1];
        columns[column].get(row - first)
    }
}

impl Column {
    fn new(array: &ArrayRef) -> Self {
        let (mut children, mut keys, mut zone) = (&[][..], Vec::new(), None);
        let one = std::slice::from_ref;
        match array.data_type() {
            DataType::List(_) => children = one(array.as_list::<i32>().values()),
            DataType::LargeList(_) => children = one(array.as_list::<i64>().values()),
            DataType::FixedSizeList(..) => children = one(array.as_fixed_size_list().values()),
            DataType::Struct(_) => children = array.as_struct().columns(),
            DataType::Dictionary(..) if !array.as_any_dictionary().values().is_empty() => {
                let dictionary = array.as_any_dictionary();
                (children, keys) = (one(dictionary.values()), dictionary.normalized_keys());
            }
            DataType::Timestamp(_, Some(name)) => {
                zone =
                    Some(DateTimeParser::new().parse_time_zone(&**name).unwrap_or(TimeZone::UTC));
            }
            _ => {}
        }
        Self {
            array: array.clone(),
            children: children.iter().map(Self::new).collect(),
            keys,
            zone,
        }
    }

    fn get(&self, row: usize) -> Raw<'_> {
        let array = &self.array;
        macro_rules! value {
            ($type:ty) => {
                array.as_primitive::<$type>().value(row)
            };
        }
        match array.data_type() {
            _ if array.is_null(row) => Raw::Null,
            DataType::Null => Raw::Null,
            DataType::Float64 => Raw::Number(value!(Float64Type)),
            // By its shortest decimals, so that a strike of 92.7 stays that.
            DataType::Float32 => {
                Raw::Number(value!(Float32Type).to_string().parse().unwrap_or(f64::NAN))
            }
            DataType::Int64 => Raw::Number(value!(Int64Type) as f64),
            DataType::Int32 => Raw::Number(value!(Int32Type).into()),
            DataType::Int16 => Raw::Number(value!(Int16Type).into()),
            DataType::Int8 => Raw::Number(value!(Int8Type).into()),
            DataType::UInt64 => Raw::Number(value!(UInt64Type) as f64),
            DataType::UInt32 => Raw::Number(value!(UInt32Type).into()),
            DataType::UInt16 => Raw::Number(value!(UInt16Type).into()),
            DataType::UInt8 => Raw::Number(value!(UInt8Type).into()),
            DataType::Decimal128(_, scale) => {
                Raw::Number(value!(Decimal128Type) as f64 / 10_f64.powi((*scale).into()))
            }
            DataType::Boolean => Raw::Bool(array.as_boolean().value(row)),
            DataType::Utf8 => text(array.as_string::<i32>().value(row)),
            DataType::LargeUtf8 => text(array.as_string::<i64>().value(row)),
            DataType::Utf8View => text(array.as_string_view().value(row)),
            DataType::Date32 => self.time(i128::from(value!(Date32Type)) * NANOSECONDS_A_DAY),
            DataType::Date64 => self.time(i128::from(value!(Date64Type)) * 1_000_000),
            DataType::Timestamp(unit, _) => self.time(match unit {
                TimeUnit::Second => i128::from(value!(TimestampSecondType)) * 1_000_000_000,
                TimeUnit::Millisecond => i128::from(value!(TimestampMillisecondType)) * 1_000_000,
                TimeUnit::Microsecond => i128::from(value!(TimestampMicrosecondType)) * 1000,
                TimeUnit::Nanosecond => value!(TimestampNanosecondType).into(),
            }),
            DataType::Dictionary(..) => {
                self.children.first().map_or(Raw::Null, |it| it.get(self.keys[row]))
            }
            DataType::List(_) => self.list(array.as_list::<i32>().value_offsets(), row),
            DataType::LargeList(_) => self.list(array.as_list::<i64>().value_offsets(), row),
            DataType::FixedSizeList(_, length) => {
                let start = array.as_fixed_size_list().value_offset_at(row) as i64;
                self.list(&[start, start + i64::from(*length)], 0)
            }
            DataType::Struct(names) => {
                let mut fields = Fields::default();
                for (name, child) in names.iter().zip(&self.children) {
                    match child.get(row) {
                        Raw::Null => {}
                        value => fields.push(name.name().as_str(), value),
                    }
                }
                Raw::Object(fields)
            }
            // No field takes this, so a column that is read fails with its type in the error.
            other => Raw::Text(format!("#{other}").into()),
        }
    }

    fn list<O: OffsetSizeTrait>(&self, offsets: &[O], row: usize) -> Raw<'_> {
        let items = offsets[row].as_usize()..offsets[row + 1].as_usize();
        Raw::List(items.map(|item| self.children[0].get(item)).collect())
    }

    /// With the offset of the column's zone. Without one, midnight is how a date is kept.
    fn time(&self, nanoseconds: i128) -> Raw<'static> {
        let written = Timestamp::from_nanosecond(nanoseconds).map(|instant| match &self.zone {
            Some(zone) => instant.display_with_offset(zone.to_offset(instant)).to_string(),
            None => match TimeZone::UTC.to_datetime(instant) {
                time if time.time() == civil::Time::midnight() => time.date().to_string(),
                time => time.to_string(),
            },
        });
        Raw::Text(written.unwrap_or_else(|_| "#time out of range".to_owned()).into())
    }
}

/// An empty text is absent, as an empty cell is.
fn text(text: &str) -> Raw<'_> {
    if text.is_empty() { Raw::Null } else { Raw::Text(text.into()) }
}
