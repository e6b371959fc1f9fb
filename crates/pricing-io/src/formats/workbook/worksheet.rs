//! Builds the grid of one worksheet from its typed cells.

use std::collections::{BTreeMap, HashMap};
use std::fmt::Write;

use calamine::{DataRef, Dimensions, ExcelDateTime};

use crate::limits::too_large_inflated;
use crate::refusal::{Code, Refusal};
use crate::table::grid::{CellType, Grid, MAX_COLUMNS};

pub struct Worksheet<'a> {
    grid: Grid,
    /// The bytes that the cells of the whole workbook may still take.
    room: &'a mut usize,
    /// The row in hand and its next column, from 0.
    next: (u32, u32),
    /// The last row of each merged cell, by its first row and column.
    merged: HashMap<(u32, u32), u32>,
    /// The merged cells that have begun, by column: each one's last row, text and type.
    running: BTreeMap<u32, (u32, String, CellType)>,
}

/// How a workbook shows a number.
#[derive(Clone, Copy, PartialEq)]
pub enum Shown {
    Plain,
    Percentage,
    Unknown,
}

impl<'a> Worksheet<'a> {
    pub fn new(room: &'a mut usize) -> Self {
        let (grid, merged, running) = Default::default();
        Self { grid, room, next: (0, 0), merged, running }
    }

    /// A merged cell holds for each of its rows that has any other cell. Say so before it is added.
    pub fn merge(&mut self, Dimensions { start, end }: Dimensions) {
        if end.0 > start.0 {
            self.merged.insert(start, end.0);
        }
    }

    /// Adds a cell to the right of the last, or on a later row.
    pub fn push(&mut self, at: (u32, u32), text: &str, of: CellType) -> Result<(), Refusal> {
        let (row, column) = at;
        if text.trim().is_empty() || self.running.get(&column).is_some_and(|it| it.0 >= row) {
            return Ok(());
        } else if column as usize >= MAX_COLUMNS {
            let detail = format!("The sheet has over {MAX_COLUMNS} columns.");
            return Err(Refusal::new(Code::TooLarge, detail));
        } else if at < self.next {
            return Err(super::damaged("its cells are out of order"));
        } else if row > self.next.0 {
            self.end_row()?;
            self.running.retain(|_, (last, ..)| *last >= row);
            self.next = (row, 0);
        }
        self.fill_to(column)?;
        add(&mut self.grid, self.room, text, of)?;
        self.next.1 += 1;
        if let Some(last) = self.merged.remove(&at) {
            self.running.insert(column, (last, text.to_owned(), of));
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<Grid, Refusal> {
        self.end_row().map(|()| self.grid)
    }

    fn end_row(&mut self) -> Result<(), Refusal> {
        self.fill_to(self.running.keys().next_back().map_or(0, |last| last + 1))?;
        self.grid.end_row(self.next.0.saturating_add(1));
        Ok(())
    }

    /// Adds the merged and the empty cells before this column.
    fn fill_to(&mut self, column: u32) -> Result<(), Refusal> {
        while self.next.1 < column {
            let running = self.running.get(&self.next.1);
            let (text, of) = running.map_or(("", CellType::Text), |(_, text, of)| (text, *of));
            add(&mut self.grid, self.room, text, of)?;
            self.next.1 += 1;
        }
        Ok(())
    }

    pub fn push_number(
        &mut self,
        at: (u32, u32),
        number: f64,
        shown: Shown,
    ) -> Result<(), Refusal> {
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
        self.push(at, &text, of)
    }

    pub fn push_data(
        &mut self,
        at: (u32, u32),
        data: &DataRef,
        shown: Shown,
    ) -> Result<(), Refusal> {
        match data {
            DataRef::Empty => Ok(()),
            DataRef::Int(number) => self.push_number(at, *number as f64, shown),
            DataRef::Float(number) => self.push_number(at, *number, shown),
            DataRef::String(text) | DataRef::DurationIso(text) => {
                self.push(at, text, CellType::Text)
            }
            DataRef::SharedString(text) => self.push(at, text, CellType::Text),
            DataRef::Bool(truth) => {
                self.push(at, if *truth { "TRUE" } else { "FALSE" }, CellType::Text)
            }
            DataRef::DateTime(time) => self.push(at, &iso(time), CellType::Date),
            DataRef::DateTimeIso(text) => self.push(at, text, CellType::Date),
            DataRef::Error(error) => self.push(at, &error.to_string(), CellType::Text),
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

fn add(grid: &mut Grid, room: &mut usize, text: &str, of: CellType) -> Result<(), Refusal> {
    /// With its share of what a row takes beside its cells.
    const BYTES_PER_CELL: usize = 4;
    *room = room.checked_sub(text.len() + BYTES_PER_CELL).ok_or_else(too_large_inflated)?;
    grid.push(text, of);
    Ok(())
}
