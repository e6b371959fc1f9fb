//! From a CSV's text or a workbook's bytes to its sheet.

use std::sync::Arc;

use crate::formats::csv;
use crate::formats::workbook::{self, Tab, Workbook};
use crate::limits::MAX_BYTES;
use crate::refusal::{Code, Fault, FaultCode, Refusal, shortened};
use crate::request::Route;
use crate::table::grid::Grid;
use crate::table::left_out::{LeftOut, Reason};
use crate::table::settings::Settings;
use crate::table::{Sheet, Tables};
use crate::warning::Warning;

/// The sheets that are searched for options, and that an error lists.
const MOST_SHEETS: usize = 20;

pub fn from_csv(text: String, settings: Arc<Settings>) -> Result<Sheet, Refusal> {
    let no_header = match text.trim() {
        "" => {
            "The body is empty. Send JSON, NDJSON, a workbook, or a CSV header and then one option a row."
        }
        line if !line.contains(['\n', '\r']) => {
            "The body is one line, and not a CSV header. With curl, send a file by --data-binary: -d drops its line ends."
        }
        page if page.starts_with('<') => {
            "The body is HTML or XML, whatever the file's name. Save it as CSV or .xlsx."
        }
        _ => {
            "No CSV header was found. A line above the rows must name the columns, such as type,spot,strike,expiry."
        }
    };
    let grid = csv::read(&text, &settings);
    drop(text);
    let tables = Tables::find(grid, &settings)?;
    tables.ok_or_else(|| Refusal::new(Code::Malformed, no_header).at(1, 1))?.read(settings)
}

/// Reads the sheet that the query names. Without one, a book is all the visible sheets, and any other
/// file the first of them that has options.
pub fn from_workbook(bytes: &[u8], settings: Arc<Settings>) -> Result<Sheet, Refusal> {
    if settings.route == Route::Portfolio && settings.sheet.is_none() {
        let (tables, hidden) = workbook::with(bytes, |workbook| all_visible(workbook, &settings))?;
        let mut sheet = tables.read(settings)?;
        sheet.left_out.extend(hidden);
        return Ok(sheet);
    }
    let (tables, warning) = workbook::with(bytes, |workbook| choose(workbook, &settings))?;
    let mut sheet = tables.read(settings)?;
    sheet.warning = warning;
    Ok(sheet)
}

/// The visible sheets one after the other, and the hidden ones as left out.
fn all_visible(
    workbook: &mut dyn Workbook,
    settings: &Settings,
) -> Result<(Tables, Vec<LeftOut>), Refusal> {
    let tabs = workbook.tabs();
    let (mut grid, mut starts, mut hidden) = (Grid::default(), Vec::new(), Vec::new());
    for (place, (name, is_hidden)) in tabs.iter().enumerate() {
        let name = shortened(name).into_owned();
        if *is_hidden {
            hidden.push(LeftOut {
                sheet: Some(name.clone()),
                line: 1,
                text: name,
                reason: Reason::HiddenSheet,
            });
            continue;
        }
        starts.push((grid.bytes() as u32, Some(name).filter(|_| tabs.len() > 1)));
        let sheet = workbook.sheet(place)?;
        if grid.bytes() + sheet.bytes() > MAX_BYTES {
            return Err(Refusal::new(
                Code::TooLarge,
                "The workbook's sheets together are over the limit of 64 MiB.",
            ));
        }
        for record in sheet.records() {
            sheet.visit(record, &mut |cell| {
                grid.push(&cell.text, cell.of);
                true
            });
            grid.end_row(sheet.line(record));
        }
    }
    Ok((Tables::find_in(grid, starts, settings)?.ok_or_else(|| no_header(&tabs))?, hidden))
}

fn choose(
    workbook: &mut dyn Workbook,
    settings: &Settings,
) -> Result<(Tables, Option<Warning>), Refusal> {
    let tabs = workbook.tabs();
    let places: Vec<usize> = match &settings.sheet {
        Some(name) => vec![named(&tabs, name)?],
        None => (0..tabs.len()).filter(|&place| !tabs[place].1).take(MOST_SHEETS).collect(),
    };
    // The best so far, and its place.
    let mut best: Option<(Tables, usize)> = None;
    for place in places {
        let found = workbook.sheet(place).and_then(|sheet| Tables::find(sheet, settings));
        let has_options = best.as_ref().is_some_and(|(best, ..)| best.has_options());
        // A sheet that was not asked for and cannot be read does not spoil the one in hand.
        let found = found.or_else(|problem| if has_options { Ok(None) } else { Err(problem) })?;
        match (found, best.take()) {
            (Some(other), Some((first, read))) if has_options && other.has_options() => {
                let [read, other] = [read, place].map(|place| shortened(&tabs[place].0));
                let detail = format!(
                    "Only the sheet {read:?} was read, and {other:?} has options too. Add sheet=NAME to the query to choose one."
                );
                return Ok((first, Some(Warning::new(Warning::SHEET_NOT_READ, detail))));
            }
            (Some(better), earlier) if earlier.is_none() || better.has_options() => {
                best = Some((better, place));
            }
            (_, earlier) => best = earlier,
        }
    }
    best.map(|(tables, ..)| (tables, None)).ok_or_else(|| no_header(&tabs))
}

fn no_header(tabs: &[Tab]) -> Refusal {
    let detail = format!(
        "No header was found. A row above the options must name the columns, such as type, spot, strike and expiry. \
         The sheets are {}, and sheet=NAME in the query chooses one.",
        listed(tabs)
    );
    Refusal::new(Code::Malformed, detail).at(1, 1)
}

/// A sheet by its name, or else by its number from 1.
fn named(tabs: &[Tab], name: &str) -> Result<usize, Fault> {
    let by_name =
        tabs.iter().position(|(tab, _)| tab.trim().to_lowercase() == name.trim().to_lowercase());
    let by_number =
        || name.parse::<usize>().ok()?.checked_sub(1).filter(|place| *place < tabs.len());
    by_name.or_else(by_number).ok_or_else(|| {
        let detail =
            format!("`sheet` is {:?}, but the sheets are {}.", shortened(name), listed(tabs));
        Fault::new(FaultCode::InvalidValue, "/sheet", detail)
    })
}

fn listed(tabs: &[Tab]) -> String {
    tabs.iter()
        .take(MOST_SHEETS)
        .map(|(name, _)| format!("{:?}", shortened(name)))
        .collect::<Vec<_>>()
        .join(", ")
}
