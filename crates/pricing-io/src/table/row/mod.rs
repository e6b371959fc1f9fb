//! One row's cells as a request's fields.

mod inferred;
mod places;
mod values;

use std::borrow::Cow;

use super::grid::{Cell, Record, text_at, without_size};
use super::kinds::{Identity, LineKind, as_ticker};
use super::layout::{Layout, View};
use super::line::Line;
use super::names::Side;
use super::{Entry, Sheet};
use crate::refusal::{Code, Refusal};
use crate::request::symbol::roots;
use crate::request::{Fields, Raw};
use values::Reader;

pub struct SheetRow<'s> {
    sheet: &'s Sheet,
    layout: &'s Layout,
    view: &'s View,
    entry: Entry,
    cells: Vec<Cell<'s>>,
    /// The first cell beyond the header that is not empty.
    beyond: Option<usize>,
}

impl Sheet {
    pub fn row(&self, index: usize) -> SheetRow<'_> {
        let entry = self.entries[index];
        let layout = &self.layouts[usize::from(entry.layout)];
        let width = layout.columns.len();
        let (mut cells, mut beyond) = (Vec::with_capacity(width + 1), None);
        self.grid.read(entry.record, width + 1, &mut cells);
        if cells.len() > width {
            cells.truncate(width);
            let mut count = 0;
            self.grid.visit(entry.record, &mut |cell| {
                beyond = (count >= width && !cell.is_blank()).then_some(count);
                count += 1;
                beyond.is_none()
            });
        }
        SheetRow {
            sheet: self,
            layout,
            view: &layout.views[usize::from(entry.view)],
            entry,
            cells,
            beyond,
        }
    }

    pub fn line_number(&self, index: usize) -> u32 {
        self.grid.line(self.entries[index].record)
    }

    /// The size of a row in its grid, which for a CSV is in bytes.
    pub fn size(&self, index: usize) -> usize {
        let Record { start, end } = self.entries[index].record;
        (end - start) as usize
    }

    /// The line's price: its mark, else the middle of its bid and ask, else its last trade. The
    /// error is the column of one that is no number.
    pub(super) fn quote(&self, view: &View, cells: &[Cell]) -> Option<Result<f64, usize>> {
        let number = |column: Option<usize>| {
            let (at, text) = (column?, text_at(cells, column)?);
            Some(self.value(&Cell { text: without_size(text).into(), of: cells[at].of }).ok_or(at))
        };
        let middle = || match (number(view.bid)?, number(view.ask)?) {
            (Ok(bid), Ok(ask)) => (ask > 0.0).then_some(Ok((bid + ask) / 2.0)),
            (Err(at), _) | (_, Err(at)) => Some(Err(at)),
        };
        // Exports write a mark that they do not have as zero.
        let mark = number(view.price);
        mark.filter(|mark| *mark != Ok(0.0)).or_else(middle).or_else(|| number(view.last)).or(mark)
    }
}

impl SheetRow<'_> {
    /// The row's `id`, which is text whatever it looks like.
    pub fn id(&self) -> Option<&str> {
        Some(self.cells.get(self.view.id?)?.text.trim()).filter(|id| !id.is_empty())
    }

    pub fn line_number(&self) -> u32 {
        self.sheet.grid.line(self.entry.record)
    }

    /// `call` or `put`, where the line has both.
    pub fn side(&self) -> Option<&'static str> {
        self.view.side.map(Side::name)
    }

    /// The cells under [`Sheet::names`], each with whether it is an `id`.
    pub fn inputs(&self) -> impl Iterator<Item = (Option<&Cell<'_>>, bool)> {
        let places = self.sheet.places[usize::from(self.entry.layout)].iter();
        places.map(|at| (at.and_then(|at| self.cells.get(at)), *at == self.view.id))
    }

    fn identify(&self) -> Identity<'_> {
        self.layout.identify(self.view, &self.cells, self.sheet.has_terms)
    }

    pub fn read(&self) -> Result<Line<'_>, Refusal> {
        let identity = self.identify();
        let mut line = Line::new(identity.kind, Fields::with_capacity(self.view.reads.len() + 3));
        if matches!(identity.kind, LineKind::Other | LineKind::Unsupported) {
            return Ok(line);
        }
        if let Some(index) = self.beyond {
            let advice = self
                .sheet
                .separator()
                .map(|it| format!(" Put quotes around any cell that holds {:?}.", char::from(it)));
            let detail = format!(
                "The row runs on to {}, past the header.{}",
                self.layout.describe(index),
                advice.unwrap_or_default()
            );
            return Err(Refusal::new(Code::Malformed, detail).at(1, index + 1));
        }
        let mut reader = Reader { row: self, faults: Vec::new() };
        if identity.kind == LineKind::Share {
            line.fields.push("type", Raw::Text("share".into()));
            reader.columns(&mut line, |read| {
                matches!(read.name, "spot" | "currency" | "valuation_time" | "time_zone")
            });
        } else {
            reader.columns(&mut line, |_| true);
            self.add_symbol(&mut line, identity);
            reader.quotes(&mut line.fields);
            if line.fields.is_empty() && line.inferred.is_empty() {
                return Ok(Line::new(LineKind::Other, Fields::default()));
            }
            if let Some(side) = self.side().filter(|_| line.fields.get("type").is_none()) {
                line.fields.push("type", Raw::Text(side.into()));
            }
        }
        reader.quantity(&mut line.fields);
        reader.infer(&mut line, identity);
        if let Some(id) = self.id() {
            line.fields.push("id", Raw::Text(id.into()));
        }
        if reader.faults.is_empty() { Ok(line) } else { Err(Refusal::invalid(reader.faults)) }
    }

    /// The share's ticker, from the row or from the heading above it.
    fn underlying<'a>(&'a self, identity: Identity<'a>) -> Option<&'a str> {
        identity
            .underlying
            .or_else(|| self.sheet.facts.heading(self.entry.record)?.underlying.as_deref())
    }

    fn add_symbol<'a>(&'a self, line: &mut Line<'a>, identity: Identity<'a>) {
        let text = text_at(&self.cells, identity.symbol_column);
        let underlying = self.underlying(identity);
        let symbol: Option<Cow<str>> = match identity.symbol {
            // Spelt again, with the root or the strike that the rest of the file gives it.
            Some(symbol) if symbol.root.is_none() || self.layout.strike_scale.is_some() => {
                let is_weekly =
                    text.is_some_and(|text| text.to_ascii_lowercase().contains("weekly"));
                let root = symbol
                    .root
                    .or(underlying.map(|it| roots::spelt_out(it, symbol.expiry, is_weekly)));
                Some(
                    format!(
                        "{} {} ${} {}",
                        root.unwrap_or(""),
                        symbol.expiry,
                        symbol.strike,
                        symbol.option_type
                    )
                    .into(),
                )
            }
            // An index gives its options their style, whichever column names it.
            None if line.fields.get("strike").is_some()
                && let Some(index) = underlying.filter(|it| roots::terms(it).european) =>
            {
                Some(index.into())
            }
            // Beside a strike, a ticker is only a label.
            None if line.fields.get("strike").is_some()
                && text.is_some_and(|it| as_ticker(it).is_some()) =>
            {
                None
            }
            _ => text.map(Cow::from),
        };
        if let Some(symbol) = symbol {
            line.fields.push("symbol", Raw::Text(symbol));
        }
    }
}
