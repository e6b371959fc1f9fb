//! Excel's .xlsx, read a cell at a time by calamine.

use std::io::Cursor;

use calamine::{DataRef, Reader, SheetType, SheetVisible, Style};
use memchr::memmem::find_iter;

use super::worksheet::{Shown, Worksheet};
use super::{Tab, Workbook, archive, damaged};
use crate::meter::{MAX_BYTES, Meter};
use crate::problem::Problem;

/// How a formula ends when the program that wrote it computed no value.
const UNCOMPUTED_ENDS: [&str; 4] = ["</f></c>", "</f><v/>", "</f><v />", "</f><v></v>"];
/// Stands for such a cell, so that a default does not take its place.
const UNCOMPUTED: &str = "#FORMULA WITH NO VALUE: open and save the workbook";

pub struct Xlsx<'a> {
    workbook: calamine::Xlsx<Cursor<&'a [u8]>>,
    has_uncomputed: bool,
}

impl<'a> Xlsx<'a> {
    pub fn open(bytes: &'a [u8], meter: &mut Meter) -> Result<Self, Problem> {
        let (mut archive, mut room) = (archive::open(bytes, meter)?, MAX_BYTES);
        let mut has_uncomputed = false;
        for place in 0..archive.len() {
            let part = archive::inflate(&mut archive, place, &mut room, meter)?;
            meter.release(part.capacity());
            meter.hold(kept_from(&part))?;
            has_uncomputed |=
                UNCOMPUTED_ENDS.iter().any(|end| find_iter(&part, end).next().is_some());
        }
        Ok(Self {
            workbook: calamine::Xlsx::new(Cursor::new(bytes)).map_err(damaged)?,
            has_uncomputed,
        })
    }

    /// Where a sheet has a formula and no value, in order.
    fn uncomputed(&mut self, name: &str, meter: &mut Meter) -> Result<Vec<(u32, u32)>, Problem> {
        let (mut cells, mut found) =
            (self.workbook.worksheet_cells_reader(name).map_err(damaged)?, Vec::new());
        while self.has_uncomputed
            && let Some(cell) = cells.next_cell_with_formula_metadata().map_err(damaged)?
        {
            meter.pace(16)?;
            if cell.formula.is_some() && cell.value == DataRef::Empty {
                meter.push(&mut found, cell.pos)?;
            }
        }
        Ok(found)
    }
}

/// A bound on what calamine keeps of a part: the shared strings, and a copy of its font and number
/// format for each cell format.
fn kept_from(part: &[u8]) -> usize {
    let count = |tag: &str| {
        ['<', ':'].map(|before| find_iter(part, &format!("{before}{tag}")).count()).iter().sum()
    };
    let (strings, formats): (usize, usize) = (count("si"), count("xf"));
    let longest_tag = || part.split(|byte| *byte == b'<').map(<[u8]>::len).max().unwrap_or(0);
    let strings = if strings > 0 { part.len() + strings * 2 * size_of::<String>() } else { 0 };
    let formats = if formats > 0 { formats * 2 * (size_of::<Style>() + longest_tag()) } else { 0 };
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

    fn sheet(&mut self, place: usize, meter: &mut Meter) -> Result<Worksheet, Problem> {
        let name = self
            .workbook
            .sheets_metadata()
            .get(place)
            .map(|sheet| sheet.name.clone())
            .unwrap_or_default();
        let uncomputed = self.uncomputed(&name, meter)?;
        let mut cells = self.workbook.worksheet_cells_reader(&name).map_err(damaged)?;
        let styles: Vec<Shown> = cells.styles().iter().map(shown).collect();
        let mut sheet = Worksheet::default();
        while let Some((cell, style)) = cells.next_cell_with_style_id().map_err(damaged)? {
            let shown = styles.get(style).copied().unwrap_or(Shown::Plain);
            let is_uncomputed = uncomputed.binary_search(&cell.get_position()).is_ok();
            let value =
                if is_uncomputed { &DataRef::SharedString(UNCOMPUTED) } else { cell.get_value() };
            sheet.push_data(cell.get_position(), value, shown, meter)?;
        }
        Ok(sheet)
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
