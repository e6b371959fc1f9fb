//! Excel's .xlsx, read a cell at a time by calamine.

use std::io::Cursor;

use calamine::{DataRef, Reader, SheetType, SheetVisible, Style};
use memchr::memmem::{find, find_iter};

use super::worksheet::{Shown, Worksheet};
use super::{MOST_SHEETS, Tab, Workbook, archive, damaged, too_many_sheets};
use crate::limits::{MAX_BYTES, too_large_inflated};
use crate::refusal::Refusal;
use crate::table::grid::Grid;

/// How a formula ends when the program that wrote it computed no value.
const UNCOMPUTED_ENDS: [&str; 4] = ["</f></c>", "</f><v/>", "</f><v />", "</f><v></v>"];
/// Stands for such a cell, so that a default does not take its place.
const UNCOMPUTED: &str = "#FORMULA WITH NO VALUE: open and save the workbook";
/// Room for all the cell formats that Excel allows, which a worker holds only while it reads.
const STYLE_BYTES: usize = MAX_BYTES;
/// The most XML that reading the sheets may go through.
const MOST_PARSED: usize = 8 * MAX_BYTES;

pub struct Xlsx<'a> {
    workbook: calamine::Xlsx<Cursor<&'a [u8]>>,
    has_uncomputed: bool,
    has_merged: bool,
    room: usize,
    /// Many sheets can name one part, so the sheets that are read are counted too.
    sheets_left: usize,
}

impl<'a> Xlsx<'a> {
    pub fn open(bytes: &'a [u8], room: usize) -> Result<Self, Refusal> {
        let mut archive = archive::open_within_limit(bytes)?;
        let (mut has_uncomputed, mut has_merged, mut kept, mut largest) = (false, false, 0, 1);
        for place in 0..archive.len() {
            let part = archive::inflate(&mut archive, place)?;
            if tags(&part, "sheet ") > MOST_SHEETS {
                return Err(too_many_sheets());
            }
            has_uncomputed |=
                UNCOMPUTED_ENDS.iter().any(|end| find(&part, end.as_bytes()).is_some());
            has_merged |= find(&part, b"mergeCell").is_some();
            (kept, largest) = (kept + kept_from(&part), largest.max(part.len()));
        }
        if kept > room + STYLE_BYTES {
            return Err(too_large_inflated());
        }
        let workbook = calamine::Xlsx::new(Cursor::new(bytes)).map_err(damaged)?;
        Ok(Self { workbook, has_uncomputed, has_merged, room, sheets_left: MOST_PARSED / largest })
    }

    /// Where a sheet has a formula and no value, in order.
    fn uncomputed(&mut self, name: &str) -> Result<Vec<(u32, u32)>, Refusal> {
        let (mut cells, mut found) =
            (self.workbook.worksheet_cells_reader(name).map_err(damaged)?, Vec::new());
        while self.has_uncomputed
            && let Some(cell) = cells.next_cell_with_formula_metadata().map_err(damaged)?
        {
            if cell.formula.is_some() && cell.value == DataRef::Empty {
                found.push(cell.pos);
            }
        }
        Ok(found)
    }
}

fn tags(part: &[u8], name: &str) -> usize {
    ['<', ':'].map(|before| find_iter(part, &format!("{before}{name}")).count()).iter().sum()
}

/// A bound on what calamine keeps of a part: the shared strings, and a copy of its font and number
/// format for each cell format.
fn kept_from(part: &[u8]) -> usize {
    let (strings, formats) = (tags(part, "si"), tags(part, "xf"));
    let longest_tag = || part.split(|byte| *byte == b'<').map(<[u8]>::len).max().unwrap_or(0);
    let strings = if strings > 0 { part.len() + strings * size_of::<String>() } else { 0 };
    let formats = if formats > 0 { formats * (size_of::<Style>() + longest_tag()) } else { 0 };
    strings + formats
}

impl Workbook for Xlsx<'_> {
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
        let name = self
            .workbook
            .sheets_metadata()
            .get(place)
            .map(|sheet| sheet.name.clone())
            .unwrap_or_default();
        self.sheets_left = self.sheets_left.checked_sub(1).ok_or_else(too_large_inflated)?;
        let uncomputed = self.uncomputed(&name)?;
        let mut sheet = Worksheet::new(&mut self.room);
        if self.has_merged {
            let merged = self.workbook.merge_cells_by_sheet_name(&name).map_err(damaged)?;
            merged.into_iter().for_each(|cells| sheet.merge(cells));
        }
        let mut cells = self.workbook.worksheet_cells_reader(&name).map_err(damaged)?;
        let styles: Vec<Shown> = cells.styles().iter().map(shown).collect();
        while let Some((cell, style)) = cells.next_cell_with_style_id().map_err(damaged)? {
            let shown = styles.get(style).copied().unwrap_or(Shown::Plain);
            let is_uncomputed = uncomputed.binary_search(&cell.get_position()).is_ok();
            let value =
                if is_uncomputed { &DataRef::SharedString(UNCOMPUTED) } else { cell.get_value() };
            sheet.push_data(cell.get_position(), value, shown)?;
        }
        sheet.finish()
    }
}

/// A `%` in quotes or after a backslash is only a letter, and scales nothing.
fn shown(style: &Style) -> Shown {
    let code = style.number_format.as_ref().map_or("", |format| &format.format_code);
    let is_percentage = code
        .split('"')
        .step_by(2)
        .any(|part| part.replace("\\%", "").replace("_%", "").contains('%'));
    if is_percentage { Shown::Percentage } else { Shown::Plain }
}
