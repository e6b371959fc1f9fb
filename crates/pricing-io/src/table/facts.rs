//! What a file as a whole says of its rows: their date, their shares' prices, and their headings.

use std::collections::HashMap;

use super::grid::{Cell, Record, content, rough_number, text_at};
use super::kinds::{LineKind, as_ticker};
use super::layout::View;
use super::names::{Side, key};
use super::sections::{SEARCH_RECORDS, Section};
use super::{Entry, Sheet, titles};
use crate::refusal::{Refusal, shortened};

/// A file's footer is looked for in this many rows at its end.
const FOOTER_RECORDS: usize = 12;

#[derive(Default)]
pub struct Facts {
    /// The valuation time that a title gives, as the API takes it.
    pub valuation_time: Option<String>,
    /// A date in a title that was not taken for the valuation time.
    pub unclear_date: Option<String>,
    pub spot: Option<f64>,
    /// By the keys of their tickers.
    pub shares: HashMap<String, Share>,
    /// The first two shares whose options have no spot on their own lines.
    pub without_spot: Vec<String>,
    /// In the order of the file.
    headings: Vec<Heading>,
}

/// What a share's own line says.
#[derive(Default)]
pub struct Share {
    /// As that line spells it.
    pub ticker: String,
    pub spot: Option<f64>,
    pub shows_dividend: bool,
}

/// What the lines above a row say of it.
#[derive(Clone, Default)]
pub struct Heading {
    start: u32,
    pub underlying: Option<String>,
    pub expiry: Option<String>,
    pub side: Option<Side>,
}

impl Facts {
    pub fn heading(&self, record: Record) -> Option<&Heading> {
        self.headings[..self.headings.partition_point(|it| it.start <= record.start)].last()
    }

    fn note_without_spot(&mut self, ticker: String) {
        match &self.without_spot[..] {
            [first] if *first == ticker || key(first) == key(&ticker) => {}
            [] | [_] => self.without_spot.push(ticker),
            _ => {}
        }
    }

    fn note_heading(&mut self, record: Record, text: &str, is_within: bool) {
        let mut heading =
            Heading { start: record.start, ..self.headings.last().cloned().unwrap_or_default() };
        if let Some(expiry) = titles::expiry(text, is_within) {
            heading.expiry = Some(shortened(expiry).into());
        } else if let Some(side) = titles::side(text) {
            heading.side = Some(side);
        } else if let Some(ticker) =
            as_ticker(text).filter(|it| is_within && !it.contains(char::is_lowercase))
        {
            heading.underlying = Some(ticker.to_owned());
        } else {
            return;
        }
        self.headings.push(heading);
    }
}

/// Whether a row shows a dividend that is not applied.
pub fn shows_dividend(view: &View, cells: &[Cell]) -> bool {
    let mut shown = view.shown_dividends.iter().filter_map(|&at| text_at(cells, Some(at)));
    shown.any(|text| text.contains(|c: char| c.is_ascii_digit()) && rough_number(text) != Some(0.0))
}

impl Sheet {
    /// Reads the lines above the first table that counts, small tables of one row, and the footer.
    pub(super) fn read_titles(&self, sections: &[Section], chosen: &[usize]) -> Facts {
        let texts = |record: Record| -> Vec<String> {
            let cells = self.grid.cells(record);
            cells
                .iter()
                .filter_map(|cell| Some(content(&cell.text)?.chars().take(300).collect()))
                .take(12)
                .collect()
        };
        let first = chosen.first().map_or(0, |&at| sections[at].header.start);
        let mut lines = Vec::new();
        for record in self.grid.records().take(SEARCH_RECORDS).take_while(|it| it.start < first) {
            let section = sections.iter().find(|it| {
                it.header == record
                    || it.rows.binary_search_by_key(&record.start, |row| row.start).is_ok()
            });
            match section {
                Some(section) if section.is_trades() || section.header == record => {}
                Some(section)
                    if section.rows[0] == record
                        && section.names.get(1).is_none_or(|it| it != "Header") =>
                {
                    let cells = self.grid.cells(record);
                    lines.extend(
                        section
                            .names
                            .iter()
                            .zip(cells)
                            .map(|(name, cell)| vec![name.clone(), shortened(&cell.text).into()]),
                    );
                }
                Some(section) if section.rows.len() > FOOTER_RECORDS => {}
                _ => lines.push(texts(record)),
            }
        }
        let spot = lines.iter().find_map(|line| self.value(&Cell::text(titles::spot(line)?)));
        let last = sections.iter().max_by_key(|section| section.rows.last().map(|row| row.start));
        let footer =
            last.into_iter().flat_map(|section| section.rows.iter().rev().take(FOOTER_RECORDS));
        let is_note = |line: &Vec<String>| {
            line.len() <= 2
                && line.first().is_some_and(|text| text.contains(' '))
                && titles::expiry(&line[0], true).is_none()
        };
        let footer = footer.map(|record| texts(*record)).filter(is_note);
        let is_contract = |line: &Vec<String>| {
            line.iter().any(|text| crate::request::symbol::parse(text) != Ok(None))
        };
        let lines = lines.into_iter().chain(footer).filter(|line| !is_contract(line));
        let dated = lines.filter_map(|line| titles::date(&line)).min_by_key(|dated| dated.doubt);

        let is_trades = self.layouts.iter().all(|layout| layout.is_trades);
        let clear = dated.as_ref().filter(|dated| dated.doubt < 2 && !is_trades);
        let valuation_time = clear.and_then(|dated| self.instant(&dated.text).ok()?);
        let unclear_date = dated.map(|dated| dated.text).filter(|_| valuation_time.is_none());
        Facts { valuation_time, unclear_date, spot, ..Facts::default() }
    }

    /// Whether any row needs something from another.
    pub(super) fn rows_depend_on_others(&self) -> bool {
        self.layouts.iter().any(|layout| {
            layout.is_grouped
                || self.settings.route.is_for_listed_options()
                || layout.views.iter().any(|view| {
                    let lacks = |column: Option<usize>, name| {
                        column.is_none() && !layout.has_symbols && !self.settings.gives(name)
                    };
                    let has_tickers =
                        !view.symbols.is_empty() || view.underlying.is_some() || layout.has_symbols;
                    (has_tickers && (view.spot.is_none() || self.settings.gives("spot")))
                        || !view.shown_dividends.is_empty()
                        || lacks(view.expiry, "expiry")
                        || (view.side.is_none() && lacks(view.option_type, "type"))
                })
        })
    }

    /// Goes through the rows once, for the shares' own lines and the headings.
    pub(super) fn read_rows(
        &self,
        mut facts: Facts,
        mut titles: &[Record],
    ) -> Result<Facts, Refusal> {
        let mut cells = Vec::new();
        for &Entry { record, layout, view } in &self.entries {
            while let Some(title) = titles.first().filter(|title| title.start < record.start) {
                self.grid.read(*title, super::grid::MAX_COLUMNS, &mut cells);
                facts.note_heading(
                    *title,
                    cells.iter().find_map(|cell| content(&cell.text)).unwrap_or(""),
                    false,
                );
                titles = &titles[1..];
            }
            let layout = &self.layouts[usize::from(layout)];
            let view = &layout.views[usize::from(view)];
            self.grid.read(record, layout.columns.len(), &mut cells);
            let identity = layout.identify(view, &cells, self.has_terms);
            let mut texts = cells.iter().filter_map(|cell| content(&cell.text));
            if let (LineKind::Other, Some(first)) = (identity.kind, texts.next())
                && (texts.next().is_none() || layout.is_grouped)
            {
                facts.note_heading(record, first, true);
            }
            let above = || facts.heading(record)?.underlying.clone();
            let ticker = identity.underlying.map(str::to_owned).or_else(above);
            match (identity.kind, ticker) {
                (LineKind::Option, Some(ticker)) if text_at(&cells, view.spot).is_none() => {
                    facts.note_without_spot(ticker)
                }
                // A line with a ticker and a price but no quantity gives a spot too.
                (kind, Some(ticker))
                    if kind == LineKind::Share
                        || (kind == LineKind::Other
                            && (identity.underlying.is_some() || layout.is_grouped)) =>
                {
                    let own = view.spot.and_then(|at| self.value(cells.get(at)?));
                    let is_own_line = kind == LineKind::Share
                        || key(&ticker)
                            == key(cells.iter().find_map(|cell| content(&cell.text)).unwrap_or(""));
                    let quoted = || {
                        self.quote(view, &cells).filter(|_| !layout.is_trades && is_own_line)?.ok()
                    };
                    let share = facts
                        .shares
                        .entry(key(&ticker))
                        .or_insert_with(|| Share { ticker, ..Share::default() });
                    share.spot = share.spot.or(own).or_else(quoted).filter(|spot| *spot > 0.0);
                    share.shows_dividend |= shows_dividend(view, &cells);
                }
                _ => {}
            }
        }
        Ok(facts)
    }
}
