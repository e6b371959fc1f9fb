//! Finding the tables in a file, and which of them count.
//!
//! A file may have titles above its header, and a statement has several tables, each with a header
//! of its own. Those of open positions count. A list of trades counts only if there is nothing else.

use super::dates::Written;
use super::grid::{Cell, Grid, MAX_COLUMNS, Record, content};
use super::layout::Layout;
use super::names::{self, Hint, QUANTITY, Role, key};
use super::numbers::Number;
use super::settings::Settings;
use crate::limits::too_many_rows;
use crate::refusal::{Code, Refusal};
use crate::request::symbol;

/// The first header is looked for in this many rows, and titles are read there.
pub const SEARCH_RECORDS: usize = 100;
/// A title line may name a field or two, as in `Rate,4%`. A line that names this many is a header.
const SURELY_HEADER: usize = 3;
/// The longest statements have about forty tables.
const MAX_TABLES: usize = 100;
/// Rows that a file may have beside those that count: its titles and its other tables' headers.
const SPARE_RECORDS: usize = 1000;

const TRADE_WORDS: [&str; 8] = [
    "trade",
    "transaction",
    "order",
    "history",
    "transfer",
    "closed",
    "exercises",
    "corporateaction",
];

/// The rows under all the headers that are alike.
pub struct Section {
    pub header: Record,
    pub names: Vec<String>,
    /// The row above the first such header.
    pub above: Option<Record>,
    pub rows: Vec<Record>,
    /// The lines that stand alone above its headers.
    pub titles: Vec<Record>,
    /// The statement's own name for the table, in lower-case letters.
    label: String,
}

impl Section {
    pub fn is_trades(&self) -> bool {
        let marks_trades = |name: &String| {
            names::meaning(name).is_some_and(|it| it.role == Role::Hint(Hint::Trade))
        };
        let is_open =
            ["position", "holding", "portfolio"].iter().any(|word| self.label.contains(word))
                && !self.label.contains("closed");
        !is_open
            && (TRADE_WORDS.iter().any(|word| self.label.contains(word))
                || self.names.iter().any(marks_trades))
    }
}

/// The row that names the most fields near the top, and how many it names. Failing that, it is the
/// row above the first option's symbol.
pub fn likeliest_header(grid: &Grid, settings: &Settings) -> Option<(usize, Record)> {
    let chosen: Vec<String> = settings.choices.iter().map(|choice| key(&choice.column)).collect();
    let names_a_field = |text: &&str| {
        names::meaning(text).is_some_and(|it| is_field(it.role))
            || (!chosen.is_empty() && text.len() > 1 && chosen.contains(&key(text)))
    };
    let (mut best, mut above, mut above_a_symbol) = (None, None, None);
    for record in grid.records().take(SEARCH_RECORDS) {
        let cells = grid.cells(record);
        let values = texts(&cells).filter(|text| is_value(text)).count();
        let fields = texts(&cells).filter(names_a_field).count().saturating_sub(values);
        if fields > best.map_or(0, |(most, _)| most) {
            best = Some((fields, record));
        }
        if values > 0
            && above_a_symbol.is_none()
            && texts(&cells).any(|text| symbol::parse(text) != Ok(None))
        {
            above_a_symbol = above;
        }
        above = (values == 0).then_some((0, record));
        // Below a line that names a field, a line of values shows that the rows have begun.
        if fields >= SURELY_HEADER || (best.is_some() && fields == 0 && values >= SURELY_HEADER) {
            break;
        }
    }
    best.or(above_a_symbol)
}

/// Parts the grid at its headers.
pub fn split(grid: &Grid, settings: &Settings) -> Result<Vec<Section>, Refusal> {
    let first = likeliest_header(grid, settings).map(|(_, record)| record);
    let (mut sections, mut current): (Vec<Section>, Option<usize>) = (Vec::new(), None);
    let (mut above, mut cells) = (None, Vec::new());
    for (count, record) in grid.records().enumerate() {
        if count == settings.max_rows.saturating_add(SPARE_RECORDS) {
            return Err(too_many_rows());
        }
        let before = above.replace(record);
        if Some(record) != first && !is_header(grid, record, &mut cells) {
            if let Some(current) = current {
                sections[current].rows.push(record);
            }
            continue;
        }
        let names: Vec<String> =
            grid.cells(record).into_iter().map(|cell| cell.text.into()).collect();
        if names.len() > MAX_COLUMNS {
            return Err(too_large(format!("The header has over {MAX_COLUMNS} columns.")));
        }
        let title = before.and_then(|before| Some((before, title(grid, before)?)));
        if let (Some((title, _)), Some(current)) = (&title, current) {
            sections[current].rows.pop_if(|last| last == title);
        }
        let label = match (&names[..], &title) {
            ([label, second, ..], _) if second == "Header" => key(label),
            (_, Some((_, title))) => key(title),
            _ => String::new(),
        };
        let section = Section {
            header: record,
            names,
            above: before,
            rows: Vec::new(),
            titles: Vec::new(),
            label,
        };
        let alike = |other: &Section| {
            other.names == section.names
                && (other.label == section.label || other.is_trades() == section.is_trades())
        };
        let place = sections.iter().position(alike).unwrap_or(sections.len());
        if place == MAX_TABLES {
            return Err(too_large(format!(
                "The file has over {MAX_TABLES} tables with different headers."
            )));
        } else if place == sections.len() {
            sections.push(section);
        }
        sections[place].titles.extend(title.map(|(record, _)| record));
        current = Some(place);
    }
    Ok(sections)
}

/// The places of the sections that count, in order, from their layouts.
pub fn choose(sections: &[Section], layouts: &[Layout]) -> Vec<usize> {
    let those = |wanted: &dyn Fn(&Section, &Layout) -> bool| -> Vec<usize> {
        (0..sections.len()).filter(|&at| wanted(&sections[at], &layouts[at])).collect()
    };
    let holds = |section: &Section, layout: &Layout| {
        !section.is_trades() && layout.has(QUANTITY) && layout.names_instruments()
    };
    let lists_options =
        |section: &Section, layout: &Layout| !section.is_trades() && layout.has_options;
    let mut choices = [
        those(&|section, layout| holds(section, layout) && section.label == "openpositions"),
        those(&holds),
        those(&lists_options),
        those(&|_, layout| layout.has_options),
    ];
    // Shares in one table do not hide options in another that has no quantities.
    if !choices[1].iter().any(|&at| layouts[at].has_options) {
        choices[1] =
            those(&|section, layout| holds(section, layout) || lists_options(section, layout));
    }
    choices.into_iter().find(|choice| !choice.is_empty()).unwrap_or_else(|| {
        let fields =
            |at: &usize| layouts[*at].columns.iter().filter(|it| is_field(it.meaning.role)).count();
        (0..sections.len()).rev().max_by_key(fields).into_iter().collect()
    })
}

fn texts<'a>(cells: &'a [Cell]) -> impl Iterator<Item = &'a str> {
    cells.iter().filter_map(|cell| content(&cell.text))
}

fn is_field(role: Role) -> bool {
    !matches!(role, Role::Hint(hint) if !matches!(hint, Hint::Last | Hint::Description))
}

/// Whether the text is a number, a date or an option's symbol, which no column is named.
fn is_value(text: &str) -> bool {
    text.bytes().any(|byte| byte.is_ascii_digit())
        && (text.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.')
            || Number::parse(text).is_some()
            || symbol::parse(text) != Ok(None)
            || Written::parse(text).is_some())
}

/// Whether a row is surely a header. Most rows are passed over at their first number.
fn is_header<'a>(grid: &'a Grid, record: Record, cells: &mut Vec<Cell<'a>>) -> bool {
    let mut has_value = false;
    cells.clear();
    grid.visit(record, &mut |cell| {
        has_value = is_value(&cell.text);
        cells.push(cell);
        !has_value && cells.len() <= MAX_COLUMNS
    });
    // Interactive Brokers marks each header in the second cell.
    if cells.get(1).is_some_and(|cell| cell.text == "Header") {
        return true;
    }
    if has_value {
        return false;
    }
    // A row's own words, such as `Call`, `Option` or `Close`, are also names of columns.
    let known = texts(cells)
        .filter_map(names::meaning)
        .filter(|it| it.side.is_none() || it.role != names::SYMBOL);
    let (known, fields) = known.fold((0, 0), |(known, fields), it| {
        (
            known + 1,
            fields + usize::from(matches!(it.role, Role::Field(_)) && it.rank != names::LOOSE),
        )
    });
    let all = texts(cells).count();
    (known >= SURELY_HEADER && (fields >= 2 || 2 * known >= all)) || (fields == 2 && all == 2)
}

/// The text of a row that has one cell, unless that is an option.
fn title(grid: &Grid, record: Record) -> Option<String> {
    let cells = grid.cells(record);
    let mut texts = texts(&cells);
    let only = texts.next().filter(|_| texts.next().is_none())?;
    let is_row = symbol::parse(only) != Ok(None) || Number::parse(only).is_some();
    (!is_row).then(|| only.chars().take(200).collect())
}

fn too_large(detail: String) -> Refusal {
    Refusal::new(Code::TooLarge, detail)
}
