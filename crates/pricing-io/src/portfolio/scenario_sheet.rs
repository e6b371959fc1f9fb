//! Scenarios from a sheet with a line for each scenario and underlying. A line that names no
//! underlying has the moves for all.

use std::collections::{HashMap, HashSet};

use pricing_core::Input;
use pricing_core::portfolio::{Scenario, underlying_key};

use super::moves::{MOVES, count_move, moves_of, set_common};
use crate::formats::{csv, text, workbook};
use crate::listed::Context;
use crate::request::Route;
use crate::request::fields::MAX_ID_BYTES;
use crate::table::grid::{Cell, Grid, Record, content, rough_number, text_at};
use crate::table::numbers::{Mark, Number};
use crate::table::settings::Settings;
use crate::table::{key, split_unit};
use crate::{Fault, FaultCode, Refusal, shortened};

/// The names of each column: the scenario's, the underlying's, the days, and then the moves.
const NAMES: [&str; 7] = [
    "scenario name scenarioname date",
    "underlying symbol ticker",
    "days",
    "spot spotmove return",
    "volatility vol volatilitymove volmove",
    "rate ratemove",
    "dividends dividend dividendmove",
];
/// The header is among this many lines, and as many after it show what a column holds.
const MOST_TITLES: usize = 20;

/// Where each of [`NAMES`] is, and whether its name says that it is in percent.
type Columns = [Option<(usize, bool)>; 7];

pub fn read(file: &[u8], context: &Context) -> Result<Vec<Scenario>, Refusal> {
    (context.claim)(workbook::inflated_size(file) * crate::MEMORY_PER_BYTE)?;
    let grid = if workbook::is_workbook(file) {
        workbook::with(file, |it| {
            it.sheet(it.tabs().iter().position(|(_, hidden)| !hidden).unwrap_or(0))
        })?
    } else {
        csv::read(&text::decode(file, None)?.text, &Settings::read(Route::Portfolio, "")?)
    };
    let (header, columns) = header(&grid)?;
    let lines = || grid.records().filter(move |record| record.start > header.start);
    let mut marks = lines().flat_map(|record| {
        let cells = grid.cells(record);
        let numbers = columns[2..]
            .iter()
            .filter_map(|it| cells.get((*it)?.0))
            .filter(|cell| !cell.is_number());
        numbers
            .filter_map(|cell| Number::parse(content(&cell.text)?)?.proven_mark())
            .collect::<Vec<_>>()
    });
    let mark = marks.next().unwrap_or(Mark::Point);

    let (mut scenarios, mut places) = (Vec::<Scenario>::new(), HashMap::new());
    let (mut seen, mut days_of, mut count) = (HashSet::new(), HashMap::new(), 0);
    for record in lines() {
        let (cells, line) = (grid.cells(record), grid.line(record));
        let refuse = |detail: String| at_line(line, detail);
        let [name, underlying] = [0, 1].map(|at| text_at(&cells, columns[at].map(|it| it.0)));
        let is_a_note = cells.iter().filter(|cell| !cell.is_blank()).count() == 1 && name.is_some();
        if is_a_note || name.is_some_and(|name| key(name) == "total") {
            continue;
        }
        let name = name.ok_or_else(|| refuse("the scenario has no name".to_owned()))?;
        if name.len().max(underlying.map_or(0, str::len)) > MAX_ID_BYTES {
            return Err(refuse(format!("a name is over {MAX_ID_BYTES} bytes long")));
        }
        let place =
            *places.entry(name.trim_end_matches('.').to_lowercase()).or_insert(scenarios.len());
        if place == scenarios.len() {
            Input::ScenarioList.check(place as f64 + 1.0).map_err(|fault| refuse(fault.detail))?;
            scenarios.push(Scenario::default());
            scenarios[place].name = Some(name.to_owned());
        }
        let size = |at: usize, input| number(&cells, columns[at], mark, input).map_err(refuse);
        let [spot, volatility, rate, dividends] = [0, 1, 2, 3].map(|at| size(3 + at, MOVES[at].1));
        let moves = [spot?, volatility?, rate?, dividends?];
        if let Some(days) = size(2, Input::Days(0))? {
            scenarios[place].days = days;
            if *days_of.entry(place).or_insert(days) != days {
                return Err(refuse(format!(
                    "the days differ from those of another line of {:?}",
                    shortened(name)
                )));
            }
        }
        if !seen.insert((place, underlying.map(underlying_key))) {
            let moved = shortened(underlying.unwrap_or("all underlyings"));
            return Err(refuse(format!("{:?} has an earlier line for {moved}", shortened(name))));
        }
        match underlying {
            None => set_common(&mut scenarios[place], moves),
            Some(underlying) => {
                count_move(&mut count, context)?;
                scenarios[place].underlyings.push((underlying.to_owned(), moves_of(moves)));
            }
        }
    }
    if scenarios.is_empty() {
        return Err(at_line(grid.line(header), "the header has no scenario under it".to_owned()));
    }
    Ok(scenarios)
}

fn at_line(line: u32, detail: String) -> Refusal {
    let detail = format!("On line {line} of the scenarios, {}.", detail.trim_end_matches('.'));
    Refusal::from(Fault::new(FaultCode::InvalidValue, "", detail)).at(line as usize, 1)
}

/// A column of numbers that is not understood may be a move, so it is refused.
fn header(grid: &Grid) -> Result<(Record, Columns), Refusal> {
    let role = |cell: &Cell| {
        let name = key(split_unit(cell.text.trim()).0);
        NAMES.iter().position(|names| names.split(' ').any(|known| known == name))
    };
    let is_header = |record: &Record| grid.cells(*record).iter().filter_map(role).count() > 1;
    let rule = "the columns are scenario, underlying, days, spot, volatility, rate and dividends";
    let found = grid.records().take(MOST_TITLES).find(is_header);
    let header = found.ok_or_else(|| at_line(1, format!("no header was found: {rule}")))?;
    let has_numbers = |at: usize| {
        let mut first =
            grid.records().filter(|record| record.start > header.start).take(MOST_TITLES);
        first.any(|record| text_at(&grid.cells(record), Some(at)).and_then(rough_number).is_some())
    };
    let mut columns = Columns::default();
    for (at, cell) in grid.cells(header).iter().enumerate().filter(|(_, cell)| !cell.is_blank()) {
        let unit = split_unit(cell.text.trim()).1;
        let is_percent = unit.contains('%') || ["pct", "percent"].contains(&key(unit).as_str());
        match role(cell).filter(|&role| columns[role].is_none() && (unit.is_empty() || is_percent))
        {
            Some(role) => columns[role] = Some((at, is_percent)),
            None if role(cell).is_none() && columns[1].is_some() && !has_numbers(at) => {}
            None => {
                return Err(at_line(
                    grid.line(header),
                    format!("{:?} is unknown or repeated: {rule}", shortened(&cell.text)),
                ));
            }
        }
    }
    Ok((header, columns))
}

fn number(
    cells: &[Cell],
    column: Option<(usize, bool)>,
    mark: Mark,
    input: Input,
) -> Result<Option<f64>, String> {
    let Some(((at, is_percent), text)) = column.zip(text_at(cells, column.map(|it| it.0))) else {
        return Ok(None);
    };
    let mark = if cells[at].is_number() { Mark::Point } else { mark };
    let plain =
        Number::parse(text).filter(|number| number.fits(mark)).map(|number| number.plain(mark));
    let plain = plain.ok_or_else(|| {
        format!("{:?} is no number with the file's decimal mark", shortened(text))
    })?;
    let size: f64 = plain
        .trim_end_matches('%')
        .parse()
        .map_err(|_| format!("{:?} is no number", shortened(text)))?;
    let size = match is_percent || plain.ends_with('%') {
        _ if input == Input::Days(0) => size,
        true => size / 100.0,
        false if size.abs() > 1.0 => {
            return Err(format!(
                "{size} looks like a percentage: write {size}%, or put (%) after the column's name"
            ));
        }
        false => size,
    };
    input.check(size).map(Some).map_err(|fault| fault.detail)
}
