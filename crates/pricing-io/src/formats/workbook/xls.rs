//! Excel's binary .xls, which calamine reads whole as it opens it.

use std::io::{Cursor, Read};

use calamine::{Data, DataRef, Reader, SheetType, SheetVisible, XlsError, XlsOptions};

use super::worksheet::{Shown, Worksheet};
use super::{Tab, Workbook, damaged};
use crate::limits::too_large_inflated;
use crate::refusal::Refusal;
use crate::table::grid::Grid;

/// Cells in all the sheets' ranges, the empty ones too, for each byte of the file and at most.
const CELLS_PER_BYTE: usize = 4;
const MOST_CELLS: usize = 2_000_000;

/// The records of the format [MS-XLS] that bear on the size of the text.
const SHARED_STRINGS: u16 = 0x00fc;
const CONTINUATION: u16 = 0x003c;
const SHARED_STRING_CELL: u16 = 0x00fd;
const SHEET: u16 = 0x0085;

pub struct Xls<'a> {
    workbook: calamine::Xls<Cursor<&'a [u8]>>,
    room: usize,
}

fn most_cells(bytes: &[u8]) -> usize {
    (bytes.len() * CELLS_PER_BYTE).min(MOST_CELLS)
}

/// The file, and each cell that calamine may make of it.
pub fn unpacked_size(bytes: &[u8]) -> usize {
    bytes.len() + most_cells(bytes) * size_of::<Data>()
}

impl<'a> Xls<'a> {
    pub fn open(bytes: &'a [u8], room: usize) -> Result<Self, Refusal> {
        let mut options = XlsOptions::default();
        options.max_cells = most_cells(bytes);
        let mut file = cfb::CompoundFile::open(Cursor::new(bytes)).map_err(damaged)?;
        let stream =
            file.open_stream("Workbook").or_else(|_| file.open_stream("Book")).map_err(damaged)?;
        let mut records = Vec::new();
        stream.take(bytes.len() as u64).read_to_end(&mut records).map_err(damaged)?;
        let text = shared_text(&records).ok_or_else(|| damaged("its strings or sheets overlap"))?;
        if text > room {
            return Err(too_large_inflated());
        }
        match calamine::Xls::new_with_options(Cursor::new(bytes), options) {
            Err(XlsError::CellLimitExceeded { .. }) => Err(too_large_inflated()),
            opened => Ok(Self { workbook: opened.map_err(damaged)?, room }),
        }
    }
}

/// The bytes of text in all the cells that refer to a shared string, each of which gets a copy.
fn shared_text(mut stream: &[u8]) -> Option<usize> {
    let (mut table, mut in_table, mut uses, mut sheets) =
        (Vec::new(), false, Vec::new(), Vec::new());
    while let [a, b, c, d, rest @ ..] = stream
        && let Some((data, rest)) = rest.split_at_checked(usize::from(u16::from_le_bytes([*c, *d])))
    {
        let kind = u16::from_le_bytes([*a, *b]);
        in_table = kind == SHARED_STRINGS || (in_table && kind == CONTINUATION);
        match kind {
            SHARED_STRINGS => table.push(data.get(8..)?),
            CONTINUATION if in_table => table.push(data),
            SHARED_STRING_CELL => uses.push(u32::from_le_bytes(*data.get(6..)?.first_chunk()?)),
            SHEET => sheets.push(data.first_chunk::<4>()?),
            _ => {}
        }
        stream = rest;
    }
    sheets.sort_unstable();
    if sheets.windows(2).any(|pair| pair[0] == pair[1]) {
        return None;
    }
    let mut strings = Strings { part: &[], rest: &table };
    let sizes: Vec<usize> = std::iter::from_fn(|| strings.next_size()).collect();
    Some(uses.iter().map(|&place| sizes.get(place as usize).copied().unwrap_or(0)).sum())
}

/// The table of shared strings, which runs on from one record to the next.
struct Strings<'a> {
    part: &'a [u8],
    rest: &'a [&'a [u8]],
}

impl Strings<'_> {
    fn byte(&mut self) -> Option<usize> {
        while self.part.is_empty() {
            self.part = self.rest.split_off_first()?;
        }
        self.part.split_off_first().map(|byte| usize::from(*byte))
    }

    fn number(&mut self, bytes: usize) -> Option<usize> {
        (0..bytes).try_fold(0, |number, place| Some(number | self.byte()? << (8 * place)))
    }

    /// Passes over one string, and gives a bound on its size as UTF-8.
    fn next_size(&mut self) -> Option<usize> {
        let (letters, flags) = (self.number(2)?, self.byte()?);
        let runs = if flags & 8 != 0 { self.number(2)? } else { 0 };
        let phonetic = if flags & 4 != 0 { self.number(4)? } else { 0 };
        let mut width = 1 + (flags & 1);
        for _ in 0..letters {
            // Letters that run on into a new record say again how wide they are.
            if self.part.is_empty() {
                width = 1 + (self.byte()? & 1);
            }
            self.number(width)?;
        }
        (0..4 * runs + phonetic).try_for_each(|_| self.byte().map(drop))?;
        Some(letters * (1 + width))
    }
}

impl Workbook for Xls<'_> {
    fn tabs(&self) -> Vec<Tab> {
        let is_hidden = |sheet: &calamine::Sheet| {
            sheet.visible != SheetVisible::Visible || sheet.typ != SheetType::WorkSheet
        };
        self.workbook
            .sheets_metadata()
            .iter()
            .map(|sheet| (sheet.name.clone(), is_hidden(sheet)))
            .collect()
    }

    fn sheet(&mut self, place: usize) -> Result<Grid, Refusal> {
        let range = self
            .workbook
            .worksheet_range_at(place)
            .ok_or_else(|| damaged("a sheet is missing"))?
            .map_err(damaged)?;
        let ((top, left), mut sheet) =
            (range.start().unwrap_or_default(), Worksheet::new(&mut self.room));
        let merged = self.workbook.merge_cells_by_sheet_id(place).map_err(damaged)?;
        merged.into_iter().for_each(|cells| sheet.merge(cells));
        for (row, column, data) in range.used_cells() {
            let data = match data {
                Data::Int(number) => DataRef::Int(*number),
                Data::Float(number) => DataRef::Float(*number),
                Data::String(text) => DataRef::SharedString(text),
                Data::DateTime(time) => DataRef::DateTime(*time),
                other => DataRef::String(other.to_string()),
            };
            sheet.push_data((top + row as u32, left + column as u32), &data, Shown::Unknown)?;
        }
        sheet.finish()
    }
}
