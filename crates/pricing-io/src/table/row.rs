//! One row's cells as a request's fields.

use std::borrow::Cow;

use super::facts::shows_dividend;
use super::grid::{Cell, Record, content, text_at, without_size};
use super::kinds::{Identity, LineKind, as_ticker, is_short};
use super::layout::{Layout, Read, View};
use super::line::Line;
use super::locale::{Settled, pairs};
use super::names::{Side, Unit, key};
use super::{Entry, Sheet};
use crate::problem::{Code, Fault, FaultCode, MAX_FAULTS, Problem, shortened};
use crate::request::fields::{DIVIDENDS, Kind, List};
use crate::request::symbol::roots;
use crate::request::{Fields, Raw, Route};
use crate::warning::Warning;

/// A whole number of years above this is more often a number of days.
const LONGEST_WHOLE_YEARS: f64 = 5.0;

pub struct SheetRow<'s> {
    pub(super) sheet: &'s Sheet,
    pub(super) layout: &'s Layout,
    pub(super) view: &'s View,
    entry: Entry,
    pub(super) cells: Vec<Cell<'s>>,
    /// The first cell beyond the header that is not empty.
    beyond: Option<usize>,
}

impl Sheet {
    pub fn row(&self, index: usize) -> SheetRow<'_> {
        let entry = self.entries[index];
        let layout = &self.layouts[usize::from(entry.layout)];
        let width = layout.columns.len();
        let (mut cells, mut beyond, mut count) = (Vec::with_capacity(width), None, 0);
        self.grid.visit(entry.record, &mut |cell| {
            if count < width {
                cells.push(cell);
            } else if !cell.is_blank() {
                beyond = Some(count);
            }
            count += 1;
            beyond.is_none()
        });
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

    pub(super) fn identify(&self) -> Identity<'_> {
        self.layout.identify(self.view, &self.cells, self.sheet.has_terms)
    }

    pub fn read(&self) -> Result<Line<'_>, Problem> {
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
            return Err(Problem::new(Code::Malformed, detail).at(1, index + 1));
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
        if reader.faults.is_empty() { Ok(line) } else { Err(Problem::invalid(reader.faults)) }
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

/// Gathers the faults of one row's cells.
struct Reader<'a> {
    row: &'a SheetRow<'a>,
    faults: Vec<Fault>,
}

impl<'a> Reader<'a> {
    fn columns(&mut self, line: &mut Line<'a>, wanted: impl Fn(&Read) -> bool) {
        let (row, sheet) = (self.row, self.row.sheet);
        let mut dividends = Vec::new();
        for read in row.view.reads.iter().filter(|read| wanted(read)) {
            let Some(text) = text_at(&row.cells, Some(read.column)) else { continue };
            let (cell, percent) = (&row.cells[read.column], read.unit == Unit::Percent);
            let pointer = || format!("/{}", read.name.replace('.', "/"));
            let value = match read.kind {
                Kind::List(list) if read.name == "dividends" => {
                    self.items(
                        &mut dividends,
                        (read.name, list),
                        percent,
                        pairs(text).filter(|it| is_dividend(it.0, it.1)),
                    );
                    continue;
                }
                Kind::List(list) | Kind::Curve(_, list)
                    if text.contains('@') || matches!(read.kind, Kind::List(_)) =>
                {
                    let mut items = Vec::new();
                    self.items(&mut items, (read.name, list), percent, pairs(text));
                    Raw::List(items)
                }
                Kind::Text
                | Kind::Method
                | Kind::Keyword(_)
                | Kind::Keywords(_)
                | Kind::List(_)
                | Kind::Object { .. } => Raw::Text(keyword(read.name, text).into()),
                Kind::Time(_) | Kind::Moment => {
                    self.settle(text, sheet.time(text, cell.is_number()), pointer)
                }
                _ => self.settle(text, sheet.scaled(text, cell.is_number(), percent), pointer),
            };
            let value = self.convert(read, value, line);
            let fields = if read.inferred { &mut line.inferred } else { &mut line.fields };
            fields.push_dotted(read.name, value);
        }
        if line.kind == LineKind::Option {
            for &(amount, ex_date) in &row.view.dividends {
                let percent = row.layout.columns[amount].meaning.unit == Unit::Percent;
                let [amount_text, ex_date] =
                    [amount, ex_date].map(|at| text_at(&row.cells, Some(at)).unwrap_or(""));
                if is_dividend(amount_text, ex_date) {
                    let is_number = row.cells.get(amount).is_some_and(Cell::is_number);
                    let item = self.item(
                        ("dividends", DIVIDENDS),
                        dividends.len(),
                        (amount_text, is_number, percent),
                        ex_date,
                    );
                    dividends.push(item);
                }
            }
        }
        if !dividends.is_empty() {
            line.fields.push("dividends", Raw::List(dividends));
        }
    }

    /// Applies the strikes' scale and the expiries' unit, or notes that one is in doubt.
    fn convert(&self, read: &Read, value: Raw<'a>, line: &mut Line) -> Raw<'a> {
        let (row, settings) = (self.row, &self.row.sheet.settings);
        let number = || {
            if let Raw::Text(text) = &value {
                text.parse::<f64>().ok().filter(|it| it.is_finite())
            } else {
                None
            }
        };
        match (read.name, row.layout.strike_scale) {
            ("strike", Some(scale)) if let Some(strike) = number() => {
                return Raw::Number(strike / scale);
            }
            ("strike", _) => line.doubts.unscaled_strike = true,
            ("expiry", _)
                if read.unit == Unit::Days
                    && let Some(days) = number() =>
            {
                let own = row.view.reads.iter().find(|read| read.name == "day_count");
                let count =
                    text_at(&row.cells, own.map(|read| read.column)).or(settings.text("day_count"));
                return Raw::Number(
                    days / if count.is_some_and(|it| it.ends_with("360")) { 360.0 } else { 365.0 },
                );
            }
            ("expiry", _) if settings.expiry_in_days.is_none() => {
                if let Some(years) =
                    number().filter(|years| *years > LONGEST_WHOLE_YEARS && years.fract() == 0.0)
                {
                    let detail = format!(
                        "The expiry is {years}, which was priced as years. Add expiry_unit=days to the query if it counts days, \
                         or expiry_unit=years to confirm."
                    );
                    line.doubts.warnings.push(Warning { code: Warning::LOOKS_LIKE_DAYS, detail });
                }
            }
            _ => {}
        }
        value
    }

    /// A number in a column that is not read one for one.
    fn number(&mut self, name: &str, column: Option<usize>) -> Option<Raw<'a>> {
        let text = without_size(text_at(&self.row.cells, column)?);
        let settled = self.row.sheet.number(text, self.row.cells[column?].is_number());
        Some(self.settle(text, settled, || format!("/{name}")))
    }

    /// A route that takes a bid and an ask gets those as they are, and not their middle.
    fn quotes(&mut self, fields: &mut Fields<'a>) {
        let (row, view, route) = (self.row, self.row.view, self.row.sheet.settings.route);
        if route == Route::Pricing {
            return;
        }
        let mut quote = row.sheet.quote(view, &row.cells);
        if route.is_for_listed_options() {
            let positive = |at: Option<usize>| {
                text_at(&row.cells, at)
                    .and_then(super::grid::rough_number)
                    .is_some_and(|it| it > 0.0)
            };
            for (name, column) in [("bid", view.bid), ("ask", view.ask)] {
                if let Some(value) = self.number(name, column) {
                    fields.push(name, value);
                }
            }
            let is_the_middle =
                !positive(view.price) && positive(view.ask) && fields.get("bid").is_some();
            quote = quote.filter(|_| !is_the_middle);
        }
        let price = quote.and_then(|quote| {
            quote.map_or_else(|at| self.number("price", Some(at)), |it| Some(Raw::Number(it)))
        });
        if let Some(price) = price {
            fields.push("price", price);
        }
    }

    fn quantity(&mut self, fields: &mut Fields<'a>) {
        let row = self.row;
        let column = row.view.quantity.filter(|_| row.sheet.settings.route == Route::Portfolio);
        let Some(quantity) = self.number("quantity", column) else { return };
        let is_short = row
            .view
            .directions
            .iter()
            .any(|&at| text_at(&row.cells, Some(at)).is_some_and(is_short));
        fields.push(
            "quantity",
            match quantity {
                Raw::Text(text) if is_short && let Ok(size) = text.parse::<f64>() => {
                    Raw::Number(-size.abs())
                }
                signed => signed,
            },
        );
    }

    /// Adds what the rest of the file says of the row.
    fn infer(&mut self, line: &mut Line<'a>, identity: Identity<'a>) {
        let (row, view, sheet, facts) =
            (self.row, self.row.view, self.row.sheet, &self.row.sheet.facts);
        let underlying = row.underlying(identity);
        let share = underlying
            .filter(|_| !facts.shares.is_empty())
            .and_then(|it| facts.shares.get(&key(it)));
        if let Some(ticker) = underlying.filter(|_| sheet.settings.route.is_for_listed_options()) {
            line.fields
                .push("underlying", Raw::Text(share.map_or(ticker, |share| &share.ticker).into()));
        }

        let middle = view.underlying_quote.and_then(|(bid, ask)| {
            let [bid, ask] =
                [bid, ask].map(|at| sheet.value(row.cells.get(at)?).filter(|it| *it > 0.0));
            Some((bid? + ask?) / 2.0)
        });
        let own_spot = middle.or(share.and_then(|share| share.spot));
        let is_own = own_spot.is_some() || line.inferred.get("spot").is_some();
        if let Some(spot) = own_spot.or(facts.spot).filter(|_| line.inferred.get("spot").is_none())
        {
            line.inferred.push("spot", Raw::Number(spot));
        }
        if let [one, other] = &facts.without_spot[..]
            && (sheet.settings.gives("spot") || (!is_own && facts.spot.is_some()))
        {
            line.doubts.mixed = Some([one, other]);
        }
        if share.is_some_and(|share| share.shows_dividend) || shows_dividend(view, &row.cells) {
            line.doubts.shown_dividend =
                Some(underlying.unwrap_or("the share")).filter(|_| line.kind == LineKind::Option);
        }

        match text_at(&row.cells, view.quote_date) {
            Some(date) => {
                let time = text_at(&row.cells, view.quote_time)
                    .or(row.layout.vendor.and_then(|it| it.quote_time));
                let instant = sheet.instant(&super::dates::with_time(date, time));
                let instant = instant.map(|instant| instant.map_or(date.into(), Cow::Owned));
                let value = self.settle(date, instant, || "/valuation_time".to_owned());
                line.inferred.push("valuation_time", value);
            }
            None if let Some(time) = &facts.valuation_time => {
                line.inferred.push("valuation_time", Raw::Text(time.into()))
            }
            None => {
                line.doubts.unclear_date =
                    facts.unclear_date.as_deref().or(text_at(&row.cells, view.other_date))
            }
        }
        if let Some(heading) =
            facts.heading(row.entry.record).filter(|_| line.kind == LineKind::Option)
        {
            if let Some(date) = heading
                .expiry
                .as_deref()
                .filter(|_| view.expiry.is_none() && identity.symbol.is_none())
            {
                let value = self.settle(date, sheet.time(date, false), || "/expiry".to_owned());
                line.inferred.push("expiry", value);
            }
            if let Some(side) = heading.side.filter(|_| view.option_type.is_none()) {
                line.inferred.push("type", Raw::Text(side.name().into()));
            }
        }
        line.doubts.warnings.extend(sheet.warning.clone());
    }

    fn settle(
        &mut self,
        text: &str,
        settled: Settled<'a>,
        pointer: impl FnOnce() -> String,
    ) -> Raw<'a> {
        match settled {
            _ if text.is_empty() => Raw::Null,
            Ok(settled) => Raw::Text(settled),
            Err(why) => {
                let detail = format!("\"{}\" {why}.", shortened(text));
                self.faults.push(Fault::new(FaultCode::InvalidValue, pointer(), detail));
                Raw::Null
            }
        }
    }

    /// Reads `value@time` pairs, unless there are more than the list takes.
    fn items(
        &mut self,
        items: &mut Vec<Raw<'a>>,
        (name, list): (&str, List),
        percent: bool,
        pairs: impl Iterator<Item = (&'a str, &'a str)> + Clone,
    ) {
        let count = pairs.clone().count();
        if let Some(fault) = list.count.check(count as f64).err().filter(|_| count > 0) {
            return self.faults.push(Fault::new(
                fault.kind.into(),
                format!("/{name}"),
                fault.detail,
            ));
        }
        for (value, time) in pairs {
            if self.faults.len() >= MAX_FAULTS {
                break;
            }
            let item = self.item((name, list), items.len(), (value, false, percent), time);
            items.push(item);
        }
    }

    /// An item of a list: a number, which may be typed or in percent, at a time.
    fn item(
        &mut self,
        (name, list): (&str, List),
        index: usize,
        (value, is_number, percent): (&'a str, bool, bool),
        time: &'a str,
    ) -> Raw<'a> {
        let [value_name, time_name] = list.names(percent || value.contains('%'));
        let sheet = self.row.sheet;
        let mut item = Fields::with_capacity(2);
        for (field, text, settled) in [
            (time_name, time, sheet.time(time, false)),
            (value_name, value, sheet.scaled(value, is_number, percent)),
        ] {
            item.push(field, self.settle(text, settled, || format!("/{name}/{index}/{field}")));
        }
        Raw::Object(item)
    }
}

/// Sheets write a share that pays nothing as a blank or a zero, with no date.
pub fn is_dividend(amount: &str, ex_date: &str) -> bool {
    !ex_date.is_empty() || !amount.chars().all(|c| "0.,$%".contains(c))
}

/// A keyword in full, where sheets write a letter.
fn keyword<'a>(field: &str, text: &'a str) -> &'a str {
    match (field, content(text)) {
        ("type", _) => Side::named(text).map_or(text, |side| side.name()),
        ("style", Some("A" | "a")) => "american",
        ("style", Some("E" | "e")) => "european",
        _ => text,
    }
}
