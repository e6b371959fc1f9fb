//! Excel's .xlsx, read a cell at a time by calamine.

use std::io::Cursor;

use calamine::{Reader, SheetType, SheetVisible, Style};
use memchr::memmem::find_iter;

use super::worksheet::{Shown, Worksheet};
use super::{Tab, Workbook, archive, damaged};
use crate::meter::{MAX_BYTES, Meter};
use crate::problem::Problem;

pub struct Xlsx<'a>(calamine::Xlsx<Cursor<&'a [u8]>>);

impl<'a> Xlsx<'a> {
    pub fn open(bytes: &'a [u8], meter: &mut Meter) -> Result<Self, Problem> {
        let (mut archive, mut room) = (archive::open(bytes, meter)?, MAX_BYTES);
        for place in 0..archive.len() {
            let part = archive::inflate(&mut archive, place, &mut room, meter)?;
            meter.release(part.capacity());
            meter.hold(kept_from(&part))?;
        }
        calamine::Xlsx::new(Cursor::new(bytes)).map(Self).map_err(damaged)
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
        self.0
            .sheets_metadata()
            .iter()
            .map(|sheet| (sheet.name.clone(), is_hidden(sheet)))
            .collect()
    }

    fn sheet(&mut self, place: usize, meter: &mut Meter) -> Result<Worksheet, Problem> {
        let name =
            self.0.sheets_metadata().get(place).map(|sheet| sheet.name.clone()).unwrap_or_default();
        let mut cells = self.0.worksheet_cells_reader(&name).map_err(damaged)?;
        let styles: Vec<Shown> = cells.styles().iter().map(shown).collect();
        let mut sheet = Worksheet::default();
        while let Some((cell, style)) = cells.next_cell_with_style_id().map_err(damaged)? {
            let shown = styles.get(style).copied().unwrap_or(Shown::Plain);
            sheet.push_data(cell.get_position(), cell.get_value(), shown, meter)?;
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
