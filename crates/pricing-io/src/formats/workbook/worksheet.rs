//! One worksheet's typed cells, packed so that each costs eight bytes beside its text.

use std::fmt::Write;

use calamine::{DataRef, ExcelDateTime};

use crate::meter::{MAX_BYTES, MAX_ROWS, Meter, too_large_inflated, too_many_rows};
use crate::problem::{Code, Problem};
use crate::table::grid::{Cell, CellType, Grid, MAX_COLUMNS, Record};

#[derive(Default)]
pub struct Worksheet {
    text: String,
    /// The cells that are not empty, row by row.
    cells: Vec<Packed>,
    /// Each row's first cell, and its number from 0.
    rows: Vec<(u32, u32)>,
}

#[derive(Clone, Copy)]
struct Packed {
    /// Where its text ends, and the next cell's starts.
    end: u32,
    column: u16,
    of: CellType,
}

/// How a workbook shows a number.
#[derive(Clone, Copy, PartialEq)]
pub enum Shown {
    Plain,
    Percentage,
    Unknown,
}

impl Worksheet {
    /// Adds a cell to the right of the last, or on a later row.
    pub fn push(
        &mut self,
        (row, column): (u32, u32),
        text: &str,
        of: CellType,
        meter: &mut Meter,
    ) -> Result<(), Problem> {
        meter.pace(16 + text.len() as u32)?;
        if text.trim().is_empty() {
            return Ok(());
        } else if column as usize >= MAX_COLUMNS {
            return Err(Problem::new(
                Code::TooLarge,
                format!("The sheet has over {MAX_COLUMNS} columns."),
            ));
        } else if self.text.len() + text.len() + self.cells.len() > MAX_BYTES {
            return Err(too_large_inflated());
        }
        match (self.rows.last(), self.cells.last()) {
            (Some(&(_, last)), Some(cell)) if (last, u32::from(cell.column)) >= (row, column) => {
                return Err(super::damaged("its cells are out of order"));
            }
            (Some(&(_, last)), _) if last == row => {}
            _ if self.rows.len() > 2 * MAX_ROWS => return Err(too_many_rows()),
            _ => meter.push(&mut self.rows, (self.cells.len() as u32, row))?,
        }
        if self.text.len() + text.len() > self.text.capacity() {
            let more = text.len().max(self.text.capacity() / 2);
            meter
                .hold(self.text.len() + more - self.text.capacity().min(self.text.len() + more))?;
            self.text.reserve_exact(more);
        }
        self.text.push_str(text);
        meter.push(
            &mut self.cells,
            Packed { end: self.text.len() as u32, column: column as u16, of },
        )
    }

    pub fn push_number(
        &mut self,
        at: (u32, u32),
        number: f64,
        shown: Shown,
        meter: &mut Meter,
    ) -> Result<(), Problem> {
        // The decimal point is moved, since multiplying would turn 0.07 into 7.000000000000001.
        let percent = || {
            let scientific = format!("{number:e}");
            let (digits, exponent) = scientific.split_once('e')?;
            format!("{digits}e{}", exponent.parse::<i32>().ok()? + 2).parse::<f64>().ok()
        };
        let write = |number: f64| {
            if (1e-20..1e20).contains(&number.abs()) || number == 0.0 {
                number.to_string()
            } else {
                format!("{number:e}")
            }
        };
        let (text, of) = match shown {
            Shown::Percentage if let Some(percent) = percent() => {
                (write(percent) + "%", CellType::Number)
            }
            Shown::Unknown => (write(number), CellType::NumberOrPercentage),
            _ => (write(number), CellType::Number),
        };
        self.push(at, &text, of, meter)
    }

    pub fn push_data(
        &mut self,
        at: (u32, u32),
        data: &DataRef,
        shown: Shown,
        meter: &mut Meter,
    ) -> Result<(), Problem> {
        match data {
            DataRef::Empty => meter.pace(16),
            DataRef::Int(number) => self.push_number(at, *number as f64, shown, meter),
            DataRef::Float(number) => self.push_number(at, *number, shown, meter),
            DataRef::String(text) | DataRef::DurationIso(text) => {
                self.push(at, text, CellType::Text, meter)
            }
            DataRef::SharedString(text) => self.push(at, text, CellType::Text, meter),
            DataRef::Bool(truth) => {
                self.push(at, if *truth { "TRUE" } else { "FALSE" }, CellType::Text, meter)
            }
            DataRef::DateTime(time) => self.push(at, &iso(time), CellType::Date, meter),
            DataRef::DateTimeIso(text) => self.push(at, text, CellType::Date, meter),
            DataRef::Error(error) => self.push(at, &error.to_string(), CellType::Text, meter),
        }
    }
}

/// A date, a time of day, or both.
fn iso(time: &ExcelDateTime) -> String {
    let (year, month, day, hour, minute, second, _) = time.to_ymd_hms_milli();
    let mut text = String::new();
    // Writing to memory cannot fail.
    if time.as_f64() >= 1.0 {
        let _ = write!(text, "{year:04}-{month:02}-{day:02}");
    }
    if text.is_empty() || (hour, minute, second) != (0, 0, 0) {
        text.extend((!text.is_empty()).then_some('T'));
        let _ = write!(text, "{hour:02}:{minute:02}:{second:02}");
    }
    text
}

impl Grid for Worksheet {
    fn records(&self) -> Box<dyn Iterator<Item = Record> + '_> {
        let ends = self.rows.iter().skip(1).map(|row| row.0).chain([self.cells.len() as u32]);
        Box::new(self.rows.iter().zip(ends).map(|(&(start, _), end)| Record { start, end }))
    }

    fn visit<'a>(&'a self, record: Record, take: &mut dyn FnMut(Cell<'a>) -> bool) {
        let (first, mut next) = (record.start as usize, 0);
        let mut start = first.checked_sub(1).map_or(0, |before| self.cells[before].end as usize);
        for cell in &self.cells[first..record.end as usize] {
            let text = self.text[start..cell.end as usize].into();
            if !((next..cell.column).all(|_| take(Cell::default()))
                && take(Cell { text, of: cell.of }))
            {
                return;
            }
            (start, next) = (cell.end as usize, cell.column + 1);
        }
    }

    fn line(&self, record: Record) -> u32 {
        let place = self.rows.partition_point(|row| row.0 < record.start);
        self.rows.get(place).map_or(1, |row| row.1.saturating_add(1))
    }

    fn separator(&self) -> Option<u8> {
        None
    }
}
