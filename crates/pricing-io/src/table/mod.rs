//! Sheets as people, brokers and vendors really save them.
//!
//! A [`Grid`] of typed cells is parted at its headers (`sections`). Each table's columns get their
//! meanings (`layout`), the file settles its decimal mark and order of dates (`locale`) and what its
//! rows share (`facts`), and then each row becomes the fields of its single request (`row`).

mod cells;
pub mod currency;
mod dates;
mod direction;
mod dividend;
mod facts;
pub mod grid;
mod kinds;
mod layout;
pub mod left_out;
mod line;
mod locale;
mod market_value;
mod misspelt;
mod names;
pub mod numbers;
mod row;
mod sections;
pub mod settings;
mod spots;
mod tabs;
mod titles;
mod units;
mod vendors;

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

pub use kinds::LineKind;
pub use line::Line;
pub use names::{key, split_unit};
pub use row::SheetRow;
pub use sections::likeliest_header;

use crate::limits::too_many_rows;
use crate::refusal::{Fault, FaultCode, Refusal, pointer_to, shortened};
use crate::request::Route;
use crate::warning::Warning;
use facts::Facts;
use grid::{Grid, Record};
use layout::Layout;
use left_out::LeftOut;
use locale::Locale;
use sections::Section;
use settings::Settings;
use tabs::Tab;

/// One result's row, and the table and the side of it that it is read by.
#[derive(Clone, Copy)]
struct Entry {
    record: Record,
    layout: u8,
    view: u8,
}

/// A sheet whose headers have been read and whose rows have been found.
pub struct Sheet {
    grid: Grid,
    settings: Arc<Settings>,
    /// Whether the query gives a strike or a symbol.
    has_terms: bool,
    layouts: Vec<Layout>,
    entries: Vec<Entry>,
    locale: Locale,
    facts: Facts,
    tabs: Vec<Tab>,
    /// The tables and worksheets of a book that do not count.
    pub left_out: Vec<LeftOut>,
    /// The names of the input's columns in the answer.
    names: Vec<String>,
    /// For each layout, the column that goes under each of those names.
    places: Vec<Vec<Option<usize>>>,
    /// What every option's answer is to say about the file.
    pub warning: Option<Warning>,
}

/// The tables of a grid, and which of them count.
pub struct Tables {
    grid: Grid,
    sections: Vec<Section>,
    layouts: Vec<Layout>,
    chosen: Vec<usize>,
    /// Each worksheet, and its rows.
    tabs: Vec<(Tab, Vec<Record>)>,
}

impl Sheet {
    /// The size of the cells.
    pub fn bytes(&self) -> usize {
        self.grid.bytes()
    }
}

impl Tables {
    /// `None` if the grid has no header.
    pub fn find(grid: Grid, settings: &Settings) -> Result<Option<Self>, Refusal> {
        Self::find_in(grid, vec![(0, None)], settings)
    }

    /// The same for several worksheets in one grid, each with where it starts and its name.
    pub fn find_in(
        grid: Grid,
        sheets: Vec<(u32, Option<String>)>,
        settings: &Settings,
    ) -> Result<Option<Self>, Refusal> {
        let tabs = sheets
            .into_iter()
            .map(|(start, name)| (Tab { start, name, ..Tab::default() }, Vec::new()));
        let (mut tabs, mut sections): (Vec<_>, _) = (tabs.collect(), Vec::new());
        for record in grid.records() {
            let tab = tabs.partition_point(|(tab, _)| tab.start <= record.start);
            tabs[tab - 1].1.push(record);
        }
        for (tab, (_, records)) in tabs.iter().enumerate() {
            sections::split(&grid, (tab, records), settings, &mut sections)?;
        }
        let mut layouts = Vec::new();
        for section in &sections {
            layouts.push(Layout::new(&grid, section, settings));
        }
        let chosen = sections::choose(&sections, &layouts);
        // A file that has lost its line ends is one header with values in it.
        let is_run_together = |section: &Section| {
            section.rows.is_empty()
                && section.names.iter().any(|name| numbers::Number::parse(name).is_some())
        };
        let found = chosen.first().is_some_and(|&at| !is_run_together(&sections[at]));
        Ok(found.then_some(Tables { grid, sections, layouts, chosen, tabs }))
    }

    /// Whether a table that counts names any contract.
    pub fn has_options(&self) -> bool {
        self.chosen.iter().any(|&at| self.layouts[at].has_options)
    }

    /// What a book leaves out, beside single lines.
    fn left_out(&self) -> Vec<LeftOut> {
        let mut found = Vec::new();
        for (place, (tab, records)) in self.tabs.iter().enumerate() {
            let (grid, name) = (&self.grid, tab.name.as_ref());
            let tables = || (0..self.sections.len()).filter(|&at| self.sections[at].tab == place);
            let first = tables().next().map_or(u32::MAX, |at| self.sections[at].header.start);
            let above = &records[..records.partition_point(|record| record.start < first)];
            let whole = || {
                records
                    .first()
                    .filter(|_| first == u32::MAX)
                    .map(|it| LeftOut::text(grid, *it, name))
            };
            found.extend(LeftOut::above_tables(grid, above, name).or_else(whole));
            let in_a_statement = tables()
                .any(|at| self.chosen.contains(&at) && self.sections[at].is_open_positions());
            for at in tables()
                .filter(|at| !self.chosen.contains(at) && !self.sections[*at].rows.is_empty())
            {
                found.push(LeftOut::table(
                    grid,
                    (&self.sections[at], &self.layouts[at]),
                    name,
                    in_a_statement,
                ));
            }
        }
        found
    }

    pub fn read(self, settings: Arc<Settings>) -> Result<Sheet, Refusal> {
        let left_out =
            if settings.route == Route::Portfolio { self.left_out() } else { Vec::new() };
        let Tables { grid, sections, layouts, chosen, tabs } = self;
        let (tabs, records): (Vec<_>, Vec<_>) = tabs.into_iter().unzip();
        let layouts: Vec<Layout> =
            (0..).zip(layouts).filter(|(at, _)| chosen.contains(at)).map(|(_, it)| it).collect();
        refuse_unfound(&layouts, &settings)?;
        refuse_other_kind(&layouts, &settings)?;
        let (mut entries, mut titles) = (Vec::new(), Vec::new());
        for (place, (layout, section)) in
            (0..).zip(layouts.iter().zip(chosen.iter().map(|&at| &sections[at])))
        {
            if let Some(problem) = layout.refusal(grid.line(section.header)) {
                return Err(problem);
            }
            for &record in &section.rows {
                for view in 0..layout.views.len() as u8 {
                    entries.push(Entry { record, layout: place, view });
                }
            }
            titles.extend(&section.titles);
        }
        if entries.len() > settings.max_rows {
            return Err(too_many_rows());
        }
        entries.sort_by_key(|entry| entry.record.start);
        titles.sort_by_key(|title: &Record| title.start);

        let mut sheet = Sheet {
            has_terms: settings.gives("strike") || settings.gives("symbol"),
            grid,
            settings,
            layouts,
            entries,
            locale: Locale::default(),
            facts: Facts::default(),
            tabs,
            left_out,
            names: Vec::new(),
            places: Vec::new(),
            warning: None,
        };
        let widths = sheet.survey()?;
        for (tab, records) in records.iter().enumerate() {
            let own: Vec<&Section> = sections.iter().filter(|section| section.tab == tab).collect();
            let first = chosen.iter().map(|&at| &sections[at]).find(|section| section.tab == tab);
            sheet.read_titles(
                tab,
                records,
                &own,
                first.map_or(u32::MAX, |section| section.header.start),
            );
        }
        if sheet.rows_depend_on_others() {
            sheet.facts = sheet.read_rows(&titles);
        }
        sheet.list_rows(&widths);
        Ok(sheet)
    }
}

impl Sheet {
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// The names of the input's columns in the answer: those of all its tables, each once.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// The shares that have an option with no spot on its own line.
    pub fn shares_without_spot(&self) -> impl Iterator<Item = &str> {
        self.facts.optioned.values().filter(|(_, lacks)| *lacks).map(|(ticker, _)| ticker.as_str())
    }

    /// What the cells show of their marks, dates and units, if the sheet is one table of rows that stand alone.
    pub fn evidence(&self) -> Option<impl PartialEq + use<>> {
        let [layout] = &self.layouts[..] else { return None };
        let below_first = self.grid.records().skip(1);
        let is_plain = below_first.eq(self
            .entries
            .iter()
            .step_by(layout.views.len().max(1))
            .map(|it| it.record));
        (is_plain && !self.rows_depend_on_others()).then(|| self.locale.evidence())
    }

    /// Whether any line has a call and a put.
    pub fn has_two_sides(&self) -> bool {
        self.layouts.iter().any(|layout| layout.views.len() > 1)
    }

    pub fn separator(&self) -> Option<u8> {
        self.grid.separator()
    }

    /// Leaves out tables of shares alone unless positions are wanted, and lines up the others'
    /// columns. `widths` leave out the empty columns that trailing separators make.
    fn list_rows(&mut self, widths: &[usize]) {
        let wants_all = self.settings.route == Route::Portfolio
            || !self.layouts.iter().any(|it| it.has_options);
        let is_listed: Vec<bool> =
            self.layouts.iter().map(|layout| wants_all || layout.has_options).collect();
        self.entries.retain(|entry| is_listed[usize::from(entry.layout)]);
        self.places = vec![Vec::new(); self.layouts.len()];
        let mut known = HashMap::new();
        for (at, layout) in self.layouts.iter_mut().enumerate().filter(|(at, _)| is_listed[*at]) {
            layout.columns.truncate(widths[at]);
            let mut repeats = HashMap::new();
            for (index, column) in layout.columns.iter().enumerate() {
                let repeat: &mut usize = repeats.entry(&column.name).or_default();
                *repeat += 1;
                let place =
                    *known.entry((column.name.clone(), *repeat)).or_insert(self.names.len());
                if place == self.names.len() {
                    self.names.push(column.name.clone());
                }
                self.places[at].resize(self.names.len(), None);
                self.places[at][place] = Some(index);
            }
        }
        self.names.truncate(grid::MAX_COLUMNS);
        self.places.iter_mut().for_each(|places| places.resize(self.names.len(), None));
    }
}

/// A chain that was sent as a book, or the reverse.
fn refuse_other_kind(layouts: &[Layout], settings: &Settings) -> Result<(), Fault> {
    let is_a_chain = |layout: &Layout| layout.is_market_data && layout.has_options;
    let is_a_book =
        |layout: &Layout| layout.has_quantities() && !layout.has(names::ASK) && !layout.is_trades;
    let (pointer, detail) = match settings.route {
        Route::Portfolio
            if layouts.iter().all(is_a_chain)
                && !settings.gives("quantity")
                && !settings.has_request =>
        {
            (
                "/quantity",
                "The file has quotes and no quantities, as a chain does: send it to /chain. If it is a book, name \
             its quantities with columns.quantity=NAME.",
            )
        }
        Route::Chain if layouts.iter().all(is_a_book) => (
            "/quotes",
            "The file has quantities and no bids and asks, as a book does: send it to /portfolio. If it is a \
             chain, name its quantities in keep=NAME.",
        ),
        _ => return Ok(()),
    };
    Err(Fault::new(FaultCode::MissingField, pointer, detail))
}

/// A column that the query names must be there.
fn refuse_unfound(layouts: &[Layout], settings: &Settings) -> Result<(), Fault> {
    let columns = || layouts.iter().flat_map(|layout| layout.columns.iter().enumerate());
    let keys: HashSet<String> = columns().map(|(_, column)| key(&column.name)).collect();
    let is_there = |name: &str| keys.contains(&key(name));
    let mut choices =
        settings.choices.iter().map(|choice| (choice.parameter.as_str(), &choice.column));
    let mut lists = settings.percent_lists.iter().map(|list| ("percent", list));
    let unfound =
        choices.find(|(_, name)| !columns().any(|(at, column)| column.is_called(at, name)));
    let unfound = unfound
        .or_else(|| lists.find(|(_, list)| !is_there(list) && !list.split(',').all(is_there)));
    unfound.map_or(Ok(()), |(parameter, name)| {
        let names: Vec<_> =
            columns().take(40).map(|(_, column)| shortened(column.name.trim())).collect();
        let detail = format!(
            "`{parameter}` is {:?}, but the columns are: {}.",
            shortened(name),
            names.join(", ")
        );
        Err(Fault::new(FaultCode::InvalidValue, pointer_to(parameter), detail))
    })
}

/// Whether a sheet's reader would make anything of a column of this name.
pub fn has_meaning(name: &str) -> bool {
    use names::{Hint, Role};
    match names::meaning(name) {
        Some(meaning) => !matches!(meaning.role, Role::Own | Role::Hint(Hint::Heading)),
        None => misspelt::misspelt_field(name).is_some(),
    }
}
