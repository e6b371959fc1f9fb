//! One row's cells as a request's fields.

mod inferred;
mod places;
mod values;

use std::borrow::Cow;

use super::grid::{Cell, Record, text_at};
use super::kinds::{Identity, LineKind, as_ticker};
use super::layout::{Layout, View};
use super::left_out::Reason;
use super::line::Line;
use super::names::{Side, key};
use super::{Entry, Sheet};
use crate::refusal::{Code, Fault, FaultCode, Refusal};
use crate::request::symbol::{ON_A_FUTURE, roots};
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
    pub fn length(&self, index: usize) -> usize {
        let Record { start, end } = self.entries[index].record;
        (end - start) as usize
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

    /// The worksheet's name, where several were read.
    pub fn tab(&self) -> Option<&str> {
        self.sheet.tab(self.entry.record).name.as_deref()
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
        let mut identity = self.identify();
        if identity.kind == LineKind::Other(Reason::Text) {
            identity.kind = LineKind::Other(self.reason(identity));
        }
        let mut line = Line::new(identity.kind, Fields::with_capacity(self.view.reads.len() + 3));
        if let LineKind::Other(_) = identity.kind {
            return Ok(line);
        } else if identity.kind == LineKind::Unsupported || identity.is_on_a_future {
            return Ok(self.unsupported(line, identity));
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
                let names = [
                    "spot",
                    "currency",
                    "valuation_time",
                    "time_zone",
                    "beta",
                    "previous.price",
                    "previous.spot",
                ];
                names.contains(&read.name)
            });
            reader.price(&mut line.fields, identity);
        } else {
            reader.columns(&mut line, |_| true);
            self.add_symbol(&mut line, identity);
            reader.quotes(&mut line.fields, identity);
            self.correct_terms(&mut line, identity);
            if line.fields.is_empty() && line.inferred.is_empty() {
                return Ok(Line::new(LineKind::Other(Reason::Text), Fields::default()));
            }
            if let Some(side) = self.side().filter(|_| line.fields.get("type").is_none()) {
                line.fields.push("type", Raw::Text(side.into()));
            }
        }
        reader.quantity(&mut line);
        reader.infer(&mut line, identity);
        if let Some(id) = self.id() {
            line.fields.push("id", Raw::Text(id.into()));
        }
        if reader.faults.is_empty() { Ok(line) } else { Err(Refusal::invalid(reader.faults)) }
    }

    /// Why a line that holds nothing was left out. A ticker with a price may lack only its quantity.
    fn reason(&self, identity: Identity) -> Reason {
        let Some(ticker) = identity.underlying.filter(|_| !self.layout.is_grouped) else {
            return Reason::Text;
        };
        let is_above_zero = |at: &usize| {
            self.cells.get(*at).and_then(|it| self.sheet.value(it)).is_some_and(|it| it != 0.0)
        };
        let has_price =
            [self.view.price, self.view.last, self.view.ask].iter().flatten().any(is_above_zero);
        let has_options = self.sheet.facts.optioned.contains_key(&key(ticker));
        match (self.view.values.iter().any(is_above_zero), has_price) {
            (false, false) => Reason::Text,
            (false, true) if has_options => Reason::Spot,
            _ => Reason::NoQuantity,
        }
    }

    /// A bond, a future or an option on one, with as much as shows its value.
    fn unsupported<'a>(&'a self, mut line: Line<'a>, identity: Identity<'a>) -> Line<'a> {
        let mut reader = Reader { row: self, faults: Vec::new() };
        line.kind = LineKind::Unsupported;
        reader.columns(&mut line, |read| matches!(read.name, "currency" | "multiplier"));
        reader.price(&mut line.fields, identity);
        reader.quantity(&mut line);
        reader.infer(&mut line, identity);
        line.doubts.faults = vec![match identity.is_on_a_future {
            true => Fault::new(FaultCode::UnsupportedContract, "", ON_A_FUTURE),
            false => Fault::new(
                FaultCode::NotAnOption,
                "",
                "A bond, a future or the like is not priced here.",
            ),
        }];
        line
    }

    /// What a vendor's flags, or its way with indexes, change.
    fn correct_terms(&self, line: &mut Line, identity: Identity) {
        let says_so = |text: &str| {
            let mut words = text.split(|c: char| !c.is_alphabetic());
            words.any(|word| ["adj", "adjusted"].iter().any(|it| it.eq_ignore_ascii_case(word)))
        };
        // A list of what is delivered is standard if it is 100 of one thing.
        let is_flagged = |text: &str| match text.split_whitespace().collect::<Vec<_>>()[..] {
            ["100"] | ["100", _] | ["100", _, "shares"] | ["100", "shares", ..] => {
                text.contains(['$', '+'])
            }
            _ => !super::names::lists("0 00 false n no standard regular", &key(text)),
        };
        let texts = |columns: &'_ [usize]| -> Vec<&str> {
            columns.iter().filter_map(|&at| text_at(&self.cells, Some(at))).collect()
        };
        line.doubts.adjusted = texts(&self.view.adjusted).into_iter().any(is_flagged)
            || texts(&self.view.descriptions).into_iter().any(says_so);
        if self.layout.vendor.is_some_and(|vendor| vendor.has_forwards)
            && identity.root.is_some_and(|root| roots::of_index(root, 0.0).index.is_some())
        {
            line.fields.remove("spot");
            let level = self.view.index_level.and_then(|at| self.sheet.value(self.cells.get(at)?));
            line.fields
                .push("spot", level.filter(|level| *level > 0.0).map_or(Raw::Null, Raw::Number));
        }
    }

    /// The share's ticker, from the row or from the heading above it. A ticker abroad may end in a digit.
    fn underlying<'a>(&'a self, identity: Identity<'a>) -> Option<&'a str> {
        let facts = &self.sheet.facts;
        let has_own_line =
            |root: &&str| roots::is_adjusted(root) && facts.shares.contains_key(&key(root));
        (identity.root.filter(has_own_line))
            .or(identity.underlying)
            .or_else(|| facts.heading(self.entry.record)?.underlying.as_deref())
    }

    fn add_symbol<'a>(&'a self, line: &mut Line<'a>, identity: Identity<'a>) {
        let text = text_at(&self.cells, identity.symbol_column);
        let underlying = self.underlying(identity);
        let has_terms = |root: Option<&str>| {
            root.is_some_and(|root| {
                roots::is_adjusted(root)
                    || roots::terms(root, f64::INFINITY) != roots::Terms::default()
            })
        };
        let symbol: Option<Cow<str>> = match identity.symbol {
            // Spelt again, with the root or the strike that the rest of the file gives it.
            Some(symbol)
                if symbol.root.is_none()
                    || self.layout.strike_scale.is_some()
                    || (has_terms(identity.root) && identity.root != symbol.root) =>
            {
                let is_weekly =
                    text.is_some_and(|text| text.to_ascii_lowercase().contains("weekly"));
                let root = identity
                    .root
                    .filter(|root| has_terms(Some(root)))
                    .or(symbol.root)
                    .or(underlying);
                let root = root.map(|it| roots::spelt_out(it, symbol.expiry, is_weekly));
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
            // A root brings its terms, whichever column names it.
            None if line.fields.get("strike").is_some()
                && let Some(root) =
                    [identity.root, underlying].into_iter().find(|it| has_terms(*it)).flatten() =>
            {
                Some(root.into())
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
