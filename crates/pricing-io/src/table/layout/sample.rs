//! Rows from all through a table, which show what its columns hold.

use super::Layout;
use crate::request::symbol;
use crate::table::grid::{Cell, Grid, Record, rough_number, text_at};
use crate::table::names::{Hint, Role, STRIKE, SYMBOL, UNDERLYING, key};

/// Enough rows to meet each kind of line in a real file, and few enough to cost a millisecond.
const MOST_ROWS: usize = 400;
const MOST_CELLS: usize = 20_000;

pub struct Sample<'a> {
    pub rows: Vec<Sampled<'a>>,
}

pub struct Sampled<'a> {
    cells: Vec<Cell<'a>>,
    /// `None` if the row names no contract.
    pub strike: Option<f64>,
    /// The key of its share's ticker, or empty.
    pub share: String,
}

impl Sampled<'_> {
    pub fn text(&self, column: usize) -> Option<&str> {
        text_at(&self.cells, Some(column))
    }

    pub fn number(&self, column: usize) -> Option<f64> {
        rough_number(self.text(column)?)
    }

    pub fn cell(&self, column: usize) -> Option<&Cell<'_>> {
        self.cells.get(column)
    }
}

impl<'a> Sample<'a> {
    pub fn new(grid: &'a Grid, records: &[Record], width: usize) -> Self {
        let count = records.len().min(MOST_ROWS).min(MOST_CELLS / width.max(1));
        // Steps of the golden ratio fall in with no pattern in the rows, as even steps could.
        let spread = |step: usize| {
            ((step as f64 * 0.618_033_988_75).fract() * records.len() as f64) as usize
        };
        let mut places: Vec<usize> = (0..count)
            .map(
                |step| if count == records.len() || step < count / 4 { step } else { spread(step) },
            )
            .collect();
        places.sort_unstable();
        places.dedup();
        let rows = places.into_iter().filter_map(|place| records.get(place)).map(|record| {
            let mut cells = Vec::new();
            grid.read(*record, width, &mut cells);
            Sampled { cells, strike: None, share: String::new() }
        });
        Sample { rows: rows.collect() }
    }

    /// The cells of a column that are not empty.
    pub fn texts(&self, column: usize) -> impl Iterator<Item = &str> + Clone {
        self.rows.iter().filter_map(move |row| row.text(column))
    }

    pub fn is_empty(&self, column: usize) -> bool {
        self.texts(column).next().is_none()
    }

    /// Whether at least half of a column's cells pass the test, as those of an empty one do.
    pub fn mostly(&self, column: usize, test: impl Fn(&str) -> bool) -> bool {
        2 * self.texts(column).filter(|text| test(text)).count() >= self.texts(column).count()
    }

    /// Whether any cell of a column spells out an option.
    pub fn has_symbols(&self, column: usize) -> bool {
        self.texts(column).any(|text| symbol::parse(text) != Ok(None))
    }

    /// The rows that name a contract, with their strikes.
    pub fn options(&self) -> impl Iterator<Item = (&Sampled<'a>, f64)> + Clone {
        self.rows.iter().filter_map(|row| Some((row, row.strike?)))
    }

    /// Notes each row's strike and share, and what they show of the table.
    pub fn find_options(&mut self, layout: &mut Layout) {
        let spelt: Vec<usize> =
            layout.all(SYMBOL).chain(layout.all(Role::Hint(Hint::Description))).collect();
        let tickers: Vec<usize> = [UNDERLYING, SYMBOL, Role::Hint(Hint::Root)]
            .into_iter()
            .flat_map(|role| layout.all(role))
            .collect();
        let (strike, scale) = (layout.best(STRIKE), layout.strike_scale);
        for row in &mut self.rows {
            let texts = |columns: &[usize]| -> Vec<&str> {
                columns.iter().filter_map(|&at| row.text(at)).collect()
            };
            let symbols = texts(&spelt)
                .into_iter()
                .filter_map(|text| symbol::parse_scaled(text, scale).ok()?);
            let symbol = symbols.min_by_key(|symbol| symbol.root.is_none());
            let ticker = texts(&tickers).into_iter().find(|text| symbol::is_root(text));
            let is_ticker =
                |text: &&str| symbol::is_root(text) && !text.contains(char::is_lowercase);
            let ticker = ticker.or_else(|| {
                texts(&spelt)
                    .into_iter()
                    .find(is_ticker)
                    .filter(|_| symbol.is_none() && tickers.is_empty())
            });
            let share =
                ticker.or(symbol.and_then(|symbol| symbol.root)).map(symbol::roots::underlying);
            let written = strike.and_then(|at| row.number(at)).filter(|strike| *strike != 0.0);
            let strike = written.map(|it| it / scale.unwrap_or(1.0)).or(symbol.map(|it| it.strike));
            layout.has_symbols |= symbol.is_some();
            layout.is_grouped |= symbol.is_some() && share.is_none();
            layout.has_options |= strike.is_some();
            (row.share, row.strike) = (key(share.unwrap_or_default()), strike);
        }
    }
}
