//! What each column of one table supplies, from its name, the query and a sample of its cells.

mod cells;
mod dating;
mod doubts;
mod holdings;
mod sample;
mod sides;
mod view;

pub use cells::keyword;
pub use view::{Read, View};

use super::grid::Grid;
use super::names::{
    self, CHOSEN, EXPIRY, Hint, Meaning, QUANTITY, Role, SYMBOL, UNDERLYING, Unit, key,
};
use super::sections::Section;
use super::settings::Settings;
use super::vendors::{self, Vendor};
use crate::refusal::{Fault, FaultCode, Refusal, pointer_to, shortened};
use sample::Sample;

pub struct Column {
    pub name: String,
    /// The name in lower-case letters and digits.
    key: String,
    pub meaning: Meaning,
    /// Whether what it gives is only inferred, and so gives way to the query.
    pub inferred: bool,
    /// Whether the query says to leave it unread.
    kept: bool,
}

#[derive(Default)]
pub struct Layout {
    pub columns: Vec<Column>,
    /// One, or one for the calls and one for the puts.
    pub views: Vec<View>,
    pub vendor: Option<&'static Vendor>,
    pub strike_scale: Option<f64>,
    /// The currency in the name of the price's column.
    pub currency: Option<&'static str>,
    pub is_trades: bool,
    /// Whether it has quotes or traded volume, and no quantities.
    pub is_market_data: bool,
    /// Whether its lines could be positions, were it not read as such.
    pub may_be_positions: bool,
    /// Whether the sample names any contract, by a strike or a symbol.
    pub has_options: bool,
    pub has_symbols: bool,
    /// Whether the sample shows how short positions are told from long ones.
    pub has_signs: bool,
    /// The columns of text that nothing reads, and that may yet contradict a quantity.
    pub remarks: Vec<usize>,
    /// Whether some contracts leave their share to a line above them.
    pub is_grouped: bool,
    /// Why a column was not read as the field that it is named for.
    pub notes: Vec<(&'static str, String)>,
    /// Each column that can be neither read nor passed through, and why.
    faults: Vec<(usize, FaultCode, String)>,
}

impl Layout {
    pub fn new(grid: &Grid, section: &Section, settings: &Settings) -> Self {
        let keys: Vec<String> = section.names.iter().map(|name| key(name)).collect();
        let vendor = vendors::recognise(&keys);
        let columns = section.names.iter().zip(keys).enumerate();
        let mut layout = Layout {
            columns: columns
                .map(|(at, (name, key))| Column::new(at, name, key, vendor, settings))
                .collect(),
            vendor,
            strike_scale: settings.strike_scale.or(vendor.and_then(|vendor| vendor.strike_scale)),
            is_trades: section.is_trades(),
            ..Layout::default()
        };
        let mut sample = Sample::new(grid, &section.rows, layout.columns.len());
        layout.pass_misnamed_through(&sample);
        layout.find_contracts(&sample, settings);
        sample.find_options(&mut layout);
        let above = section.above.map(|record| grid.cells(record)).unwrap_or_default();
        let sides = layout.find_sides(&sample, &above, settings);
        layout.find_holdings(&sample, settings);
        layout.correct_by_cells(&sample);
        layout.find_date(&sample);
        layout.weigh_doubts(&sample, settings);
        layout.views = sides.into_iter().map(|side| layout.view(side, &sample, settings)).collect();
        layout
    }

    /// The columns that have this role, from the left.
    fn all(&self, role: Role) -> impl Iterator<Item = usize> + '_ {
        (0..self.columns.len()).filter(move |&at| self.columns[at].meaning.role == role)
    }

    /// The column with the best claim to this role.
    fn best(&self, role: Role) -> Option<usize> {
        self.all(role).min_by_key(|&at| self.columns[at].meaning.rank)
    }

    pub fn has(&self, role: Role) -> bool {
        self.best(role).is_some()
    }

    pub fn has_quantities(&self) -> bool {
        self.has(QUANTITY)
            || (self.has(Role::Hint(Hint::Long)) && self.has(Role::Hint(Hint::Short)))
    }

    /// Whether a column says what each line holds.
    pub fn names_instruments(&self) -> bool {
        self.has_options
            || [SYMBOL, UNDERLYING, Role::Hint(Hint::Description), Role::Hint(Hint::Root)]
                .iter()
                .any(|role| self.has(*role))
    }

    /// A column as an error names it: by its letters in a spreadsheet, and by its name.
    pub fn describe(&self, index: usize) -> String {
        match self.columns.get(index).map(|column| column.name.trim()) {
            None | Some("") => format!("column {}", letters(index)),
            Some(name) => format!("column {} ({})", letters(index), shortened(name)),
        }
    }

    /// A column's name as a query writes it.
    pub fn in_a_query(&self, index: usize) -> String {
        let name = self.columns.get(index).map_or("", |column| column.name.trim());
        form_urlencoded::byte_serialize(shortened(name).as_bytes()).collect()
    }

    /// The problem with the header on this line, if it has one.
    pub fn refusal(&self, line: u32) -> Option<Refusal> {
        let mut faults: Vec<_> = self.faults.iter().collect();
        faults.sort_by_key(|(index, ..)| *index);
        faults.dedup_by_key(|(index, ..)| *index);
        let column = faults.first()?.0 + 1;
        let faults = faults.into_iter().map(|(index, code, what)| {
            let detail = format!(
                "On line {line}, {} {what} To pass it through unread, add keep={} to the query.",
                self.describe(*index),
                self.in_a_query(*index)
            );
            Fault::new(*code, pointer_to(self.columns[*index].name.trim()), detail)
        });
        Some(Refusal::invalid(faults.collect()).at(line as usize, column))
    }
}

impl Column {
    fn new(
        at: usize,
        name: &str,
        key: String,
        vendor: Option<&Vendor>,
        settings: &Settings,
    ) -> Self {
        let named = names::meaning(name).unwrap_or(Meaning::OWN);
        let mut column =
            Column { name: name.to_owned(), meaning: named, inferred: false, kept: false, key };
        let particular =
            vendor.and_then(|it| it.columns.iter().find(|(known, _)| *known == column.key));
        let choice = settings.choices.iter().find(|choice| column.is_called(at, &choice.column));
        let is_chosen = |role: Role| {
            settings.choices.iter().any(|choice| choice.role == role && choice.side.is_none())
        };
        if let Some(choice) = choice {
            let unit = if name.contains('%') { Unit::Percent } else { Unit::Plain };
            column.meaning =
                Meaning { side: choice.side, unit, ..Meaning::new(choice.role, CHOSEN) };
        } else if settings.keep.contains(&column.key)
            || is_chosen(particular.map_or(named.role, |it| it.1))
        {
            (column.meaning, column.kept) = (Meaning::OWN, true);
        } else if let Some((_, role)) = particular {
            column.meaning = Meaning::new(*role, CHOSEN);
        }
        if settings.percent.contains(&column.key) {
            column.meaning.unit = Unit::Percent;
        } else if column.meaning.role == EXPIRY && settings.expiry_in_days == Some(true) {
            column.meaning.unit = Unit::Days;
        }
        column
    }

    /// Whether the query means this column: by its name, or as `$C` by its letters.
    pub fn is_called(&self, at: usize, called: &str) -> bool {
        match called.strip_prefix('$') {
            Some(called) if called.eq_ignore_ascii_case(&letters(at)) => true,
            Some(_) => called == self.name.trim(),
            None => called == self.name.trim() || (!self.key.is_empty() && key(called) == self.key),
        }
    }

    /// Whether nothing has been made of it, and the query leaves it free.
    fn is_free(&self) -> bool {
        matches!(self.meaning.role, Role::Own | Role::Hint(Hint::Heading)) && !self.kept
    }

    /// Whether any of these words is within its name.
    fn mentions(&self, words: &str) -> bool {
        words.split_ascii_whitespace().any(|word| self.key.contains(word))
    }

    /// Gives the column a role that its cells show.
    fn read_as(&mut self, role: Role) {
        self.meaning = Meaning::new(role, names::BY_CONTENT);
    }

    fn pass_through(&mut self) {
        self.meaning = Meaning::OWN;
    }

    /// Gives the column a role that its cells suggest, beneath the query.
    fn infer(&mut self, role: Role) {
        (self.meaning, self.inferred) = (Meaning::new(role, names::BY_CONTENT), true);
    }
}

/// A column's letters in a spreadsheet.
fn letters(index: usize) -> String {
    let places = std::iter::successors(Some(index), |rest| (rest / 26).checked_sub(1));
    places.fold(String::new(), |after, rest| {
        format!("{}{after}", char::from(b'A' + (rest % 26) as u8))
    })
}
