//! From fields back to columns: for a row's faults, and for the account of how a sheet was read.

use super::SheetRow;
use super::values::is_dividend;
use crate::refusal::{Fault, FaultCode, Refusal, shortened};
use crate::request::fields::Kind;
use crate::request::{Include, Route};
use crate::table::Sheet;
use crate::table::grid::{rough_number, text_at};
use crate::table::locale::pairs;
use crate::table::names::{Role, Unit};

/// The account goes in a header, which must stay short.
const MOST_DIVIDENDS_NAMED: usize = 12;

impl SheetRow<'_> {
    /// Gives a problem with this row its line and column, and advice that fits a sheet. Returns the
    /// column of each fault.
    pub fn place(&self, problem: &mut Refusal) -> Vec<Option<usize>> {
        let symbol = self.identify().symbol_column;
        let list =
            self.view.reads.iter().find(|read| read.name == "dividends").map(|read| read.column);
        let items = pairs(text_at(&self.cells, list).unwrap_or(""));
        let listed = items.filter(|&(amount, ex_date)| is_dividend(amount, ex_date)).count();
        let columns: Vec<_> = problem
            .errors
            .iter()
            .map(|fault| self.column_at(&fault.pointer, symbol, listed))
            .collect();

        let mut errors = std::mem::take(&mut problem.errors);
        let view = self.view;
        let lacks_prices = self.sheet.settings.route == Route::Portfolio
            && view.price.or(view.last).or(view.ask).is_none();
        for (fault, column) in errors.iter_mut().zip(&columns) {
            let is_from_prices =
                ["/spot", "/volatility"].contains(&fault.pointer.as_str()) && column.is_none();
            if lacks_prices && fault.code == FaultCode::MissingField && is_from_prices {
                fault.detail = "No column was read as the price, from which a share's spot and an option's volatility \
                                come. Add columns.price=NAME to the query."
                    .to_owned();
            } else if let Some(advice) = self.advice(fault, *column) {
                fault.detail = format!("{} {advice}", fault.detail);
            }
        }
        if !errors.is_empty() {
            *problem = Refusal::invalid(errors);
        }
        let first = columns.iter().flatten().next().map_or(1, |column| *column as u32 + 1);
        (problem.line, problem.column) = (Some(self.line_number()), problem.column.or(Some(first)));
        columns
    }

    pub fn describe(&self, column: usize) -> String {
        self.layout.describe(column)
    }

    /// The column that a JSON pointer into the row's request came from. `listed` dividends are in
    /// a list, and come before those with columns of their own.
    fn column_at(&self, pointer: &str, symbol: Option<usize>, listed: usize) -> Option<usize> {
        let (view, path) = (self.view, pointer.strip_prefix('/')?.replace('/', "."));
        let within = |inner: &str, outer: &str| {
            inner.strip_prefix(outer).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
        };
        let read =
            view.reads.iter().find(|read| within(&path, read.name) || within(read.name, &path));
        let column = read.map(|read| read.column);
        if within(&path, "dividends") {
            let text = |at: usize| text_at(&self.cells, Some(at)).unwrap_or("");
            let mut paired = view.dividends.iter().filter(|it| is_dividend(text(it.0), text(it.1)));
            let index: usize =
                path.split('.').nth(1).and_then(|index| index.parse().ok()).unwrap_or(0);
            let own = index.checked_sub(listed).and_then(|index| paired.nth(index));
            return own.map(|it| if path.ends_with("ex_date") { it.1 } else { it.0 }).or(column);
        }
        let filled = |column: &Option<usize>| text_at(&self.cells, *column).is_some();
        column.or(match path.as_str() {
            "symbol" | "type" | "strike" | "expiry" => symbol,
            "price" => {
                [view.price, view.ask, view.last].into_iter().find(filled).unwrap_or(view.price)
            }
            "id" => view.id,
            "bid" => view.bid,
            "ask" => view.ask,
            "quantity" => view.quantity,
            "underlying" => view.underlying,
            "valuation_time" => view.quote_date,
            _ => None,
        })
    }

    /// The parameter that would settle a fault.
    fn advice(&self, fault: &Fault, column: Option<usize>) -> Option<String> {
        let name = fault.pointer.strip_prefix('/')?;
        let read = self.view.reads.iter().find(|read| read.name == name);
        let number =
            text_at(&self.cells, column).filter(|text| !text.contains('%')).and_then(rough_number);
        let called = || column.map(|at| self.layout.in_a_query(at));
        Some(match (fault.code, read.map(|read| (read.kind, read.unit))) {
            (FaultCode::MissingField, _)
                if let Some((_, note)) =
                    self.layout.notes.iter().find(|(field, _)| *field == name) =>
            {
                note.clone()
            }
            (FaultCode::MissingField, None) if ["valuation_time", "dividends"].contains(&name) => {
                return None;
            }
            (FaultCode::MissingField, None)
                if !name.is_empty() && !name.contains('/') && column.is_none() =>
            {
                format!(
                    "No column was read as it: add {name}=VALUE or columns.{name}=NAME to the query."
                )
            }
            (FaultCode::OutOfRange, Some((Kind::Curve(..) | Kind::Fraction(_), Unit::Plain)))
                if number? > 1.0 =>
            {
                format!("If the column is in percent, add percent={} to the query.", called()?)
            }
            (FaultCode::OutOfRange, Some((Kind::Time(_), Unit::Plain)))
                if name == "expiry" && number? > 1.0 =>
            {
                "If the column counts days, add expiry_unit=days to the query.".to_owned()
            }
            (FaultCode::InvalidValue, Some((Kind::Keyword(_) | Kind::Method, _))) => {
                format!("If the column means something else, add keep={} to the query.", called()?)
            }
            (FaultCode::InvalidValue, None)
                if name == "symbol" && fault.detail.contains("its strike is") =>
            {
                "If the strikes are in thousandths, add strike_scale=1000 to the query.".to_owned()
            }
            _ => return None,
        })
    }
}

impl Sheet {
    /// Each field that a column gives, and that column's name. Where a line has a call and a put,
    /// a field of one side is named as `call.bid`.
    pub fn columns(&self) -> Vec<(String, String)> {
        let mut found: Vec<(String, String)> = Vec::new();
        let route = self.settings.route;
        let layouts = self
            .layouts
            .iter()
            .filter(|it| it.has_options)
            .chain(self.layouts.iter().filter(|it| !it.has_options));
        for (layout, view) in
            layouts.flat_map(|layout| layout.views.iter().map(move |view| (layout, view)))
        {
            let if_on = |wanted: bool, column: Option<usize>| column.filter(|_| wanted);
            let (quoted, infers_spot) =
                (route != Route::Pricing, view.spot.is_none() && !self.settings.gives("spot"));
            let derived = [
                ("id", view.id),
                ("symbol", view.spelt.or(view.symbols.first().copied())),
                ("price", if_on(quoted, view.price)),
                ("bid", if_on(quoted, view.bid)),
                ("ask", if_on(quoted, view.ask)),
                ("last", if_on(quoted, view.last)),
                ("quantity", if_on(route == Route::Portfolio, view.quantity)),
                ("side", view.directions.first().copied()),
                ("value", view.values.first().copied()),
                ("root", view.roots.first().copied()),
                ("underlying", if_on(route.is_for_listed_options(), view.underlying)),
                ("valuation_time", view.quote_date),
                ("underlying_bid", if_on(infers_spot, view.underlying_quote.map(|it| it.0))),
                ("underlying_ask", if_on(infers_spot, view.underlying_quote.map(|it| it.1))),
            ];
            let reads = view.reads.iter().map(|read| (read.name, Some(read.column))).chain(derived);
            let reads = reads.filter_map(|(name, column)| Some((name.to_owned(), column?)));
            let dividends = view.dividends.iter().take(MOST_DIVIDENDS_NAMED).enumerate().flat_map(
                |(index, &(amount, ex_date))| {
                    [
                        (format!("dividends.{index}.amount"), amount),
                        (format!("dividends.{index}.ex_date"), ex_date),
                    ]
                },
            );
            for (name, column) in reads
                .chain(dividends)
                .filter_map(|(name, at)| Some((name, layout.columns.get(at)?)))
            {
                let name = column
                    .meaning
                    .side
                    .map_or(name.clone(), |side| format!("{}.{name}", side.name()));
                if found.iter().all(|(known, _)| *known != name) {
                    found.push((name, shortened(column.name.trim()).into()));
                }
            }
        }
        found
    }

    /// All that the cells of an `include` column ask for.
    pub fn includes(&self) -> Include {
        let mut include = Include::default();
        for index in 0..if self.layouts.iter().any(|it| it.has(Role::Field("include"))) {
            self.len()
        } else {
            0
        } {
            let row = self.row(index);
            let read = row.view.reads.iter().find(|read| read.name == "include");
            include.add_named_in(text_at(&row.cells, read.map(|read| read.column)).unwrap_or(""));
        }
        include
    }
}
