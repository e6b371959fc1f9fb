//! Finding the tables in a file, and which of them count.
//!
//! A file may have titles above its header, and a statement has several tables, each with a header
//! of its own. Those of open positions count. A list of trades counts only if there is nothing else.

use super::dates::Written;
use super::grid::{Cell, Grid, MAX_COLUMNS, Record, content};
use super::layout::Layout;
use super::names::{self, Hint, QUANTITY, Role, key, lists};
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

/// Words that make a title that of a list of trades. `Exchange Traded Funds` has none.
const TRADE_WORDS: &str =
    "trades transactions orders history transfers exercises actions activity realized";

/// The rows under all the headers that are alike.
pub struct Section {
    pub header: Record,
    pub names: Vec<String>,
    /// The row above the first such header.
    pub above: Option<Record>,
    pub rows: Vec<Record>,
    /// The lines that stand alone above its headers.
    pub titles: Vec<Record>,
    /// The statement's own name for the table, in lower case.
    label: String,
    /// The place of its worksheet among those that were read.
    pub tab: usize,
}

impl Section {
    pub fn is_trades(&self) -> bool {
        let marks_trades = |name: &String| {
            names::meaning(name).is_some_and(|it| it.role == Role::Hint(Hint::Trade))
        };
        let names_holdings =
            ["position", "holding", "portfolio"].iter().any(|it| self.label.contains(it));
        let mut words = self.label.split(|c: char| !c.is_alphabetic());
        match names_holdings {
            true => words.any(|word| word == "closed") && !self.label.contains("closed-end"),
            false => {
                words.any(|word| lists(TRADE_WORDS, word)) || self.names.iter().any(marks_trades)
            }
        }
    }

    /// Whether it is a statement's own list of all that is held. Interactive Brokers names it in the
    /// reader's language.
    pub fn is_open_positions(&self) -> bool {
        key(&self.label) == "openpositions"
            || (self.label.contains("posi")
                && self.names.iter().any(|name| name == "DataDiscriminator"))
    }

    /// Whether it restates positions that are listed elsewhere, as the other sheets of our own answer do.
    pub fn is_derived(&self) -> bool {
        let starts = |names: [&str; 2]| self.names.iter().take(2).eq(names);
        starts(["action", "action_by"])
            || (self.names.iter().any(|name| name == "complete")
                && !self.names.iter().any(|name| name == "quantity"))
            || (["profit", "performance"].iter().any(|word| self.label.contains(word))
                && !self
                    .names
                    .iter()
                    .any(|name| names::meaning(name).is_some_and(|it| it.role == QUANTITY)))
    }
}

/// The row that names the most fields near the top, and how many it names. Failing that, it is the
/// row above the first option's symbol.
pub fn likeliest_header(grid: &Grid, settings: &Settings) -> Option<(usize, Record)> {
    header_among(grid, grid.records(), settings)
}

fn header_among(
    grid: &Grid,
    records: impl Iterator<Item = Record>,
    settings: &Settings,
) -> Option<(usize, Record)> {
    let chosen: Vec<String> = settings.choices.iter().map(|choice| key(&choice.column)).collect();
    let names_a_field = |text: &&str| {
        names::meaning(text).is_some_and(|it| is_field(it.role))
            || (!chosen.is_empty() && text.len() > 1 && chosen.contains(&key(text)))
    };
    let (mut best, mut above, mut above_a_symbol) = (None, None, None);
    for record in records.take(SEARCH_RECORDS) {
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

/// Parts one worksheet's rows at their headers, and adds its tables to `sections`.
pub fn split(
    grid: &Grid,
    (tab, records): (usize, &[Record]),
    settings: &Settings,
    sections: &mut Vec<Section>,
) -> Result<(), Refusal> {
    if grid.rows() > settings.max_rows.saturating_add(SPARE_RECORDS) {
        return Err(too_many_rows());
    }
    let first = header_among(grid, records.iter().copied(), settings).map(|(_, record)| record);
    let (mut current, mut above, mut cells) = (None::<usize>, None, Vec::new());
    for &record in records {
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
            ([label, second, ..], _) if second == "Header" => label.to_lowercase(),
            (_, Some((_, title))) => title.to_lowercase(),
            _ => String::new(),
        };
        let section = Section {
            header: record,
            names,
            above: before,
            rows: Vec::new(),
            titles: Vec::new(),
            label,
            tab,
        };
        let alike = |other: &Section| {
            (&other.names, other.tab) == (&section.names, tab)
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
    Ok(())
}

/// The places of the sections that count, in order, from their layouts.
pub fn choose(sections: &[Section], layouts: &[Layout]) -> Vec<usize> {
    let those = |wanted: &dyn Fn(&Section, &Layout) -> bool| -> Vec<usize> {
        (0..sections.len()).filter(|&at| wanted(&sections[at], &layouts[at])).collect()
    };
    let holds = |section: &Section, layout: &Layout| {
        !section.is_trades()
            && !section.is_derived()
            && layout.has_quantities()
            && layout.names_instruments()
    };
    let lists_options = |section: &Section, layout: &Layout| {
        !section.is_trades() && !section.is_derived() && layout.has_options
    };
    // A statement's other tables repeat what its open positions hold.
    let is_statement = |tab: usize| {
        let mut tables = sections.iter().zip(layouts);
        tables.any(|(it, layout)| it.tab == tab && it.is_open_positions() && holds(it, layout))
    };
    let counts = |section: &Section| section.is_open_positions() || !is_statement(section.tab);
    let mut choices = [
        those(&|section, layout| holds(section, layout) && counts(section)),
        those(&lists_options),
        those(&|_, layout| layout.has_options),
    ];
    // Shares in one table do not hide options in another that has no quantities.
    if !choices[0].iter().any(|&at| layouts[at].has_options) {
        choices[0] = those(&|section, layout| {
            (holds(section, layout) || lists_options(section, layout)) && counts(section)
        });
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
    !matches!(role, Role::Hint(hint) if !matches!(hint, Hint::Last | Hint::Description | Hint::Root))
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
