//! One row's cells as a request's fields, and a request's faults back at their cells.

use std::borrow::Cow;

use pricing_core::OptionType;

use super::Sheet;
use super::locale::{Reading, pairs};
use super::names::{Kind, Role};
use super::records::content;
use crate::request::symbol;
use crate::{Code, Fault, FaultCode, Fields, Problem, Raw, shortened};

const TOTALS: [&str; 6] = ["total", "totals", "subtotal", "sub-total", "grand total", "sum"];

impl Sheet {
    /// The row's `id`, which is text whatever it looks like.
    pub fn id<'a>(&self, cells: &'a [Cow<'_, str>]) -> Option<&'a str> {
        let column = self
            .header
            .position(|role| matches!(role, Role::Field(field) if field.kind == Kind::Id))?;
        Some(cells.get(column)?.trim()).filter(|id| !id.is_empty())
    }

    /// `cells` and `beyond` are those of [`Sheet::cells`].
    pub fn fields<'a>(
        &self,
        cells: &'a [Cow<'_, str>],
        beyond: Option<usize>,
    ) -> Result<Fields<'a>, Problem> {
        if let Some(index) = beyond {
            let separator = char::from(self.header.separator);
            let detail = format!(
                "The row runs on to {}, past the header. Put quotes around any cell that holds {separator:?}.",
                self.describe(index)
            );
            return Err(Problem::new(Code::Malformed, detail).at(1, index + 1));
        }
        if self.is_total(cells) {
            return Err(footer());
        }
        let mut reader = Reader { sheet: self, faults: Vec::new() };
        let (mut fields, mut dividends) = (Fields::with_capacity(cells.len()), Vec::new());
        let mut has_terms = false;
        for (column, cell) in self.header.columns.iter().zip(cells) {
            let (role, percent) = (column.meaning.role, column.meaning.percent);
            let Role::Field(field) = role else { continue };
            let Some(text) = content(cell) else { continue };
            has_terms |= field.kind != Kind::Id;
            let value = match field.kind {
                Kind::Id => continue,
                Kind::Word => Raw::Text(text.into()),
                Kind::OptionType => Raw::Text(option_type(text).into()),
                Kind::Rate if text.contains('@') => {
                    let nodes = pairs(text).enumerate().map(|(index, (rate, time))| {
                        reader.item(("rate", index), ("rate", rate, percent), ("time", time))
                    });
                    Raw::List(nodes.collect())
                }
                Kind::Number | Kind::Rate => {
                    reader.settle(text, self.scaled(text, percent), || pointer(field.name))
                }
                Kind::Time => reader.settle(text, self.time(text), || pointer(field.name)),
                Kind::Dividends => {
                    for (amount, ex_date) in pairs(text) {
                        reader.add_dividend(&mut dividends, amount, percent, ex_date);
                    }
                    continue;
                }
            };
            if field.nested {
                fields.push_dotted(field.name, value);
            } else {
                fields.push(field.name, value);
            }
        }
        for &(amount, ex_date) in &self.header.dividends {
            let percent = self.header.columns[amount].meaning.percent;
            let [amount, ex_date] =
                [amount, ex_date].map(|index| content(&cells[index]).unwrap_or(""));
            reader.add_dividend(&mut dividends, amount, percent, ex_date);
        }
        if !dividends.is_empty() {
            fields.push("dividends", Raw::List(dividends));
            has_terms = true;
        }
        if let Some(column) = self.symbol_column(cells) {
            fields.push("symbol", Raw::Text(content(&cells[column]).unwrap_or("").into()));
            has_terms = true;
        }
        if let Some(id) = self.id(cells) {
            fields.push("id", Raw::Text(id.into()));
        }
        if !has_terms {
            return Err(footer());
        }
        if reader.faults.is_empty() { Ok(fields) } else { Err(Problem::invalid(reader.faults)) }
    }

    /// Whether the row is labelled as a total and names no call or put. Defaults must not make an
    /// option of its sums.
    fn is_total(&self, cells: &[Cow<'_, str>]) -> bool {
        let label = cells.iter().map(|cell| cell.trim()).find(|cell| !cell.is_empty());
        let label = label.unwrap_or("").trim_end_matches(':');
        let names_option = |cell: &Cow<str>| {
            option_type(cell.trim()).parse::<OptionType>().is_ok()
                || symbol::parse(cell) != Ok(None)
        };
        TOTALS.iter().any(|total| label.eq_ignore_ascii_case(total))
            && !cells.iter().any(names_option)
    }

    pub fn describe(&self, column: usize) -> String {
        self.header.describe(column)
    }

    /// The column that a JSON pointer into the row's request came from.
    pub fn column_at(&self, pointer: &str, cells: &[Cow<'_, str>]) -> Option<usize> {
        let path = pointer.strip_prefix('/')?.replace('/', ".");
        let within = |inner: &str, outer: &str| {
            inner.strip_prefix(outer).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
        };
        let column = self.header.position(|role| {
            matches!(role, Role::Field(field) if within(&path, field.name) || within(field.name, &path))
        });
        if within(&path, "dividends") {
            // The list's dividends come first, then those with columns of their own.
            let text = |index: usize| content(&cells[index]).unwrap_or("");
            let listed = pairs(column.map_or("", text))
                .filter(|&(amount, ex_date)| is_dividend(amount, ex_date));
            let paired = self
                .header
                .dividends
                .iter()
                .filter(|&&(amount, ex_date)| is_dividend(text(amount), text(ex_date)));
            let paired = paired.map(|&(amount, ex_date)| {
                Some(if path.ends_with("ex_date") { ex_date } else { amount })
            });
            let index = path.split('.').nth(1).and_then(|index| index.parse().ok()).unwrap_or(0);
            return listed.map(|_| column).chain(paired).nth(index).unwrap_or(column);
        }
        let from_symbol = matches!(path.as_str(), "symbol" | "type" | "strike" | "expiry");
        column.or_else(|| self.symbol_column(cells).filter(|_| from_symbol))
    }

    /// The first column to hold an option's symbol, or else a ticker: exports often have one of each.
    fn symbol_column(&self, cells: &[Cow<'_, str>]) -> Option<usize> {
        let symbols = || {
            let columns = self.header.columns.iter().zip(cells).enumerate();
            columns
                .filter(|(_, (column, _))| column.meaning.role == Role::Symbol)
                .filter_map(|(index, (_, cell))| Some((index, content(cell)?)))
        };
        let (first, _) = symbols().next()?;
        let option = symbols()
            .nth(1)
            .and_then(|_| symbols().find(|(_, text)| symbol::parse(text) != Ok(None)));
        Some(option.map_or(first, |(index, _)| index))
    }

    /// A number, in percent if its column's name says so.
    fn scaled<'a>(&self, text: &'a str, percent: bool) -> Reading<'a> {
        let number = self.number(text)?;
        Ok(if percent && !number.ends_with('%') { format!("{number}%").into() } else { number })
    }
}

/// Gathers the faults of one row's cells.
struct Reader<'s> {
    sheet: &'s Sheet,
    faults: Vec<Fault>,
}

impl Reader<'_> {
    fn settle<'a>(
        &mut self,
        text: &str,
        reading: Reading<'a>,
        pointer: impl FnOnce() -> String,
    ) -> Raw<'a> {
        match reading {
            _ if text.is_empty() => Raw::Null,
            Ok(settled) => Raw::Text(settled),
            Err(why) => {
                self.faults.push(Fault::new(
                    FaultCode::InvalidValue,
                    pointer(),
                    format!("\"{}\" {why}.", shortened(text)),
                ));
                Raw::Null
            }
        }
    }

    /// An item of a list: a number, perhaps in percent, at a time. Each comes with its name.
    fn item<'a>(
        &mut self,
        (list, index): (&str, usize),
        (value_name, value, percent): (&'static str, &'a str, bool),
        (time_name, time): (&'static str, &'a str),
    ) -> Raw<'a> {
        let mut item = Fields::with_capacity(2);
        let readings = [
            (time_name, time, self.sheet.time(time)),
            (value_name, value, self.sheet.scaled(value, percent)),
        ];
        for (name, text, reading) in readings {
            item.push(name, self.settle(text, reading, || format!("/{list}/{index}/{name}")));
        }
        Raw::Object(item)
    }

    fn add_dividend<'a>(
        &mut self,
        dividends: &mut Vec<Raw<'a>>,
        amount: &'a str,
        percent: bool,
        ex_date: &'a str,
    ) {
        if is_dividend(amount, ex_date) {
            let name = if percent || amount.contains('%') { "proportion" } else { "amount" };
            dividends.push(self.item(
                ("dividends", dividends.len()),
                (name, amount, percent),
                ("ex_date", ex_date),
            ));
        }
    }
}

/// Sheets write a share that pays nothing as a blank or a zero, with no date.
fn is_dividend(amount: &str, ex_date: &str) -> bool {
    !ex_date.is_empty() || !amount.chars().all(|c| "0.,$%".contains(c))
}

fn footer() -> Problem {
    let detail = "The row holds no option. A total or a footer is not priced.";
    Fault::new(FaultCode::MissingField, "", detail).into()
}

fn pointer(dotted: &str) -> String {
    format!("/{}", dotted.replace('.', "/"))
}

fn option_type(text: &str) -> &str {
    match text {
        "C" | "c" | "Calls" | "calls" | "CALLS" => "call",
        "P" | "p" | "Puts" | "puts" | "PUTS" => "put",
        other => other,
    }
}
