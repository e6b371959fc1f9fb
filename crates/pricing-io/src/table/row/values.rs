//! A row's own cells, as the values that the API takes.

use super::SheetRow;
use crate::refusal::{Fault, FaultCode, MAX_FAULTS, shortened};
use crate::request::fields::{DIVIDENDS, Kind, List, without_special};
use crate::request::{Fields, Raw, Route};
use crate::table::direction::{is_direction, suggests_short};
use crate::table::grid::{Cell, rough_number, text_at, without_size};
use crate::table::kinds::{Identity, LineKind};
use crate::table::layout::{Read, keyword};
use crate::table::line::Line;
use crate::table::locale::{Settled, pairs, split_at_sign};
use crate::table::names::{Side, Unit};

/// A volatility of this or less is a vendor's sign that it has none.
const NO_VOLATILITY: f64 = 1e-4;

/// Gathers the faults of one row's cells.
pub struct Reader<'a> {
    pub row: &'a SheetRow<'a>,
    pub faults: Vec<Fault>,
}

impl<'a> Reader<'a> {
    pub fn columns(&mut self, line: &mut Line<'a>, wanted: impl Fn(&Read) -> bool) {
        let (row, sheet) = (self.row, self.row.sheet);
        let mut dividends = Vec::new();
        for read in row.view.reads.iter().filter(|read| wanted(read)) {
            let Some(text) = text_at(&row.cells, Some(read.column)) else { continue };
            let (cell, percent) = (&row.cells[read.column], read.unit == Unit::Percent);
            let pointer = || format!("/{}", read.name.replace('.', "/"));
            if read.name == "volatility" && self.is_no_volatility(text, percent) {
                continue;
            }
            let votes = sheet.locale.votes[usize::from(row.entry.layout)][read.column];
            line.doubts.faults.extend(votes.doubt(row.layout, read, &row.cells, &sheet.settings));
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
                    if split_at_sign(text).is_some() || matches!(read.kind, Kind::List(_)) =>
                {
                    let mut items = Vec::new();
                    self.items(&mut items, (read.name, list), percent, pairs(text));
                    Raw::List(items)
                }
                Kind::Text
                | Kind::Flag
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
            let value = self.convert(read, value);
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

    /// In a sheet of options to price, with no quotes, a zero is meant.
    fn is_no_volatility(&self, text: &str, percent: bool) -> bool {
        let (layout, route) = (self.row.layout, self.row.sheet.settings.route);
        let least = NO_VOLATILITY * if percent || text.ends_with('%') { 100.0 } else { 1.0 };
        (route == Route::Portfolio || layout.is_market_data || self.row.view.last.is_some())
            && rough_number(text).is_some_and(|number| (0.0..=least).contains(&number))
    }

    /// Applies the strikes' scale and the expiries' unit.
    #[inline(always)]
    fn convert(&self, read: &Read, value: Raw<'a>) -> Raw<'a> {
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
    pub fn quotes(&mut self, fields: &mut Fields<'a>, identity: Identity) {
        let (row, view, route) = (self.row, self.row.view, self.row.sheet.settings.route);
        if route == Route::Pricing {
            return;
        } else if route.is_for_listed_options() {
            for (name, column) in [("bid", view.bid), ("ask", view.ask)] {
                if let Some(value) = self.number(name, column) {
                    fields.push(name, value);
                }
            }
            let has_ask =
                text_at(&row.cells, view.ask).and_then(rough_number).is_some_and(|it| it > 0.0);
            if has_ask
                && fields.get("bid").is_some()
                && !row.sheet.has_current_price(view, &row.cells)
            {
                return;
            }
        }
        self.price(fields, identity);
    }

    pub fn price(&mut self, fields: &mut Fields<'a>, identity: Identity) {
        let quote =
            self.row.sheet.quote((self.row.layout, self.row.view), &self.row.cells, identity);
        self.push("price", quote, fields);
    }

    pub fn quantity(&mut self, line: &mut Line<'a>) {
        let row = self.row;
        if row.sheet.settings.route != Route::Portfolio {
            return;
        }
        let is_short = row.sheet.facts.heading(row.entry.record).is_some_and(|it| it.is_short);
        let quantity = row.sheet.quantity(row.view, &row.cells);
        let quantity = quantity.map(|it| it.map(|size| if is_short { -size.abs() } else { size }));
        let texts = |columns: &'a [usize]| {
            columns.iter().filter_map(|&at| Some((at, text_at(&row.cells, Some(at))?)))
        };
        let is_long = matches!(quantity, Some(Ok(1e-9..)));
        let is_unsigned = is_long && !row.layout.has_signs && line.kind == LineKind::Option;
        let is_unclear = |text: &str| is_long && !is_direction(text) && Side::named(text).is_none();
        let is_over = |text: &str| {
            ["closed", "expired", "exercised", "assigned"]
                .iter()
                .any(|it| it.eq_ignore_ascii_case(text))
        };
        let doubts = [
            (
                texts(&row.view.directions).find(|it| is_unclear(it.1)),
                "says neither long nor short. Write one of those",
            ),
            (
                texts(&row.layout.remarks).find(|it| is_unsigned && suggests_short(it.1)),
                "suggests a short position. Give it a negative quantity",
            ),
            (
                texts(&row.layout.remarks).find(|it| quantity != Some(Ok(0.0)) && is_over(it.1)),
                "says that the position is no longer held. Take the line out",
            ),
        ];
        for (found, what) in doubts {
            let Some((at, text)) = found else { continue };
            let (text, column, name) =
                (shortened(text), row.layout.describe(at), row.layout.in_a_query(at));
            let detail = format!(
                "\"{text}\" in {column} {what}, or add keep={name} to the query if the quantities are right as they stand."
            );
            line.doubts.faults.push(Fault::new(FaultCode::InvalidValue, "/quantity", detail));
        }
        self.push("quantity", quantity, &mut line.fields);
    }

    /// A number, or the text of the cell that is none, to be refused with the row's other faults.
    fn push(
        &mut self,
        name: &'static str,
        number: crate::table::cells::Number,
        fields: &mut Fields<'a>,
    ) {
        let value = number.and_then(|it| {
            it.map_or_else(|at| self.number(name, Some(at)), |it| Some(Raw::Number(it)))
        });
        value.into_iter().for_each(|value| fields.push(name, value));
    }

    #[inline(always)]
    pub fn settle(
        &mut self,
        text: &str,
        settled: Settled<'a>,
        pointer: impl FnOnce() -> String,
    ) -> Raw<'a> {
        match settled {
            _ if text.is_empty() => Raw::Null,
            Ok(settled) => Raw::Text(settled),
            Err(why) => {
                self.refuse(text, &why, pointer());
                Raw::Null
            }
        }
    }

    #[cold]
    fn refuse(&mut self, text: &str, why: &str, pointer: String) {
        let detail = format!("\"{}\" {why}.", shortened(text));
        self.faults.push(Fault::new(FaultCode::InvalidValue, pointer, detail));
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
        let (value, special) = without_special(value);
        let [value_name, time_name] = list.names(percent || value.bytes().any(|byte| byte == b'%'));
        let sheet = self.row.sheet;
        let mut item = Fields::with_capacity(2);
        let mut add = |field: &'static str, text, settled| {
            item.push(field, self.settle(text, settled, || format!("/{name}/{index}/{field}")));
        };
        add(time_name, time, sheet.time(time, false));
        add(value_name, value, sheet.scaled(value, is_number, percent));
        if special {
            item.push("special", Raw::Bool(true));
        }
        Raw::Object(item)
    }
}

/// Sheets write a share that pays nothing as a blank or a zero, with no date.
pub fn is_dividend(amount: &str, ex_date: &str) -> bool {
    !ex_date.is_empty() || !amount.chars().all(|c| "0.,$%".contains(c))
}
