//! Telling an option's line from a share's, and both from cash, totals and notes.

use super::currency;
use super::grid::{Cell, content, rough_number, text_at};
use super::layout::{Layout, View};
use super::left_out::Reason;
use super::names::{Side, key, lists};
use crate::request::symbol::{self, Symbol, roots};

/// What a row holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LineKind {
    Option,
    Share,
    /// Cash, a total, a note and the like.
    Other(Reason),
    /// A holding that is not priced here, such as a bond or a future.
    Unsupported,
}

/// What a column such as `Asset Class` or `Type` says.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    Option,
    Share,
    MoneyMarket,
    /// Cash itself, or the cash account that holds a position.
    Cash,
    /// Another kind of account.
    Account,
    Unsupported,
}

impl Class {
    pub fn named(text: &str) -> Option<Self> {
        let name = key(text.get(..text.len().min(40))?);
        let has = |words: &[&str]| words.iter().any(|word| name.contains(word));
        Some(match () {
            // As in `Stocks / Options`, which says neither.
            () if text.contains('/') && has(&["option"]) && !has(&["future"]) => return None,
            () if has(&[
                "future",
                "bond",
                "fixedincome",
                "treasury",
                "forex",
                "crypto",
                "warrant",
            ]) || lists("fut fop cfd war bill", &name) =>
            {
                Self::Unsupported
            }
            () if has(&["option"]) || lists("opt optn", &name) => Self::Option,
            () if has(&["moneymarket", "cashand", "sweep"]) => Self::MoneyMarket,
            () if has(&["equit", "stock", "share", "etf", "fund"])
                || lists("stk eq adr reit common", &name) =>
            {
                Self::Share
            }
            () if name == "cash" => Self::Cash,
            () if lists("margin short long financing", &name) => Self::Account,
            () => return None,
        })
    }
}

/// Whether the text says that an option is on a future, as `Options On Futures` and `FOP` do.
pub fn says_future(text: &str) -> bool {
    let name = key(text.get(..text.len().min(40)).unwrap_or_default());
    (name.contains("future") && name.contains("opt")) || name == "fop"
}

/// A ticker without Bloomberg's words after it.
pub fn ticker(text: &str) -> &str {
    let rest =
        [" Equity", " Index", " EQUITY", " INDEX"].iter().find_map(|word| text.strip_suffix(word));
    rest.map_or(text, |rest| rest.split(' ').next().unwrap_or(rest))
}

/// The ticker that a cell holds. A damaged option symbol or a bond's CUSIP has more digits.
pub fn as_ticker(text: &str) -> Option<&str> {
    let text = ticker(text);
    let digits = text.bytes().filter(u8::is_ascii_digit).count();
    (symbol::is_root(text) && !text.starts_with('/') && (digits <= 2 || digits == text.len()))
        .then_some(text)
}

/// A row's kind, and the contract and the share that it names.
#[derive(Clone, Copy)]
pub struct Identity<'a> {
    pub kind: LineKind,
    /// The column that holds the option's symbol, or else a ticker or a symbol that is damaged.
    pub symbol_column: Option<usize>,
    pub symbol: Option<Symbol<'a>>,
    /// The share's ticker, where the row itself gives it.
    pub underlying: Option<&'a str>,
    /// The option's root, or what stands for it, from whichever column has one.
    pub root: Option<&'a str>,
    pub is_on_a_future: bool,
}

/// The cells of these columns that are not empty.
fn texts<'a>(cells: &'a [Cell], columns: &[usize]) -> impl Iterator<Item = (usize, &'a str)> {
    columns.iter().filter_map(|&at| Some((at, text_at(cells, Some(at))?)))
}

impl Layout {
    /// `has_terms` says that the query names a contract, so that any row may be an option.
    pub fn identify<'a>(&self, view: &View, cells: &'a [Cell], has_terms: bool) -> Identity<'a> {
        let parse = |(at, text)| {
            Some((at, symbol::parse_scaled(text, self.strike_scale).transpose()?.ok()))
        };
        let spelt = texts(cells, &view.symbols).find_map(parse).or_else(|| {
            let sound = texts(cells, &view.descriptions).filter_map(parse);
            sound.min_by_key(|(_, symbol)| symbol.is_none_or(|symbol| symbol.root.is_none()))
        });
        let symbol = spelt.and_then(|(_, symbol)| symbol);
        let named = texts(cells, &view.symbols).next();
        let described = || {
            let in_capitals =
                |(_, text): &(usize, &str)| !self.is_grouped && !text.contains(char::is_lowercase);
            texts(cells, &view.descriptions)
                .filter(in_capitals)
                .find_map(|(_, text)| as_ticker(text))
        };
        let ticker = texts(cells, &view.symbols).find_map(|(_, text)| as_ticker(text));
        let in_a_column =
            texts(cells, &view.roots).find_map(|(_, text)| match symbol::parse(text) {
                Ok(Some(symbol)) => symbol.root,
                _ => as_ticker(text),
            });
        let root = in_a_column.or(symbol.and_then(|it| it.root));
        let share = text_at(cells, view.underlying).and_then(as_ticker);
        let underlying = (share.map(roots::index_or))
            .or(symbol.and_then(|it| it.root).map(roots::underlying))
            .or(ticker.map(roots::index_or))
            .or(root.map(roots::underlying))
            .or_else(|| named.is_none().then(described).flatten());
        // An underlying's name may be anything, such as U1, but XYZ1 there is a root.
        let root = root.or(ticker).or(share.filter(|name| name.len() > 2));
        let symbol_column = spelt.map(|(at, _)| at).or(named.map(|(at, _)| at));
        let kind = LineKind::Option;
        let mut identity =
            Identity { kind, symbol_column, symbol, underlying, root, is_on_a_future: false };

        let has_type =
            view.side.is_none() && text_at(cells, view.option_type).and_then(Side::named).is_some();
        if text_at(cells, view.detail).is_some_and(|text| text.eq_ignore_ascii_case("lot")) {
            identity.kind = LineKind::Other(Reason::Lot);
        } else if spelt.is_none() && !has_type {
            identity.kind = self.kind_without_contract(view, cells, has_terms, &mut identity);
        }
        let is_held = view.quantities().any(|at| text_at(cells, Some(at)).is_some());
        if identity.kind == LineKind::Option || (identity.kind == LineKind::Unsupported && is_held)
        {
            let kinds = || texts(cells, &view.classes).chain(texts(cells, &view.kinds));
            let is_a_future = |text: &str| {
                Class::named(text) == Some(Class::Unsupported) && key(text).starts_with("fut")
            };
            let mut names =
                texts(cells, &view.symbols).map(|it| it.1).chain(text_at(cells, view.underlying));
            identity.is_on_a_future = kinds().any(|(_, text)| says_future(text))
                || (identity.kind == LineKind::Option
                    && (names.any(symbol::is_of_a_future)
                        || kinds().any(|(_, text)| is_a_future(text))));
        }
        // An option's ticker that ends in a digit is its root.
        if let (LineKind::Option, None, Some(ticker)) = (identity.kind, share, ticker) {
            identity.underlying =
                Some(roots::underlying(symbol.and_then(|it| it.root).unwrap_or(ticker)));
        }
        identity
    }

    /// The kind of a row that has no symbol and says neither call nor put. In doubt it is an
    /// option, which fails for what it lacks, and is not passed over.
    fn kind_without_contract(
        &self,
        view: &View,
        cells: &[Cell],
        has_terms: bool,
        identity: &mut Identity,
    ) -> LineKind {
        let [option_type, strike] = [view.option_type, view.strike].map(|at| text_at(cells, at));
        let quantity = view.quantities().find_map(|at| text_at(cells, Some(at)));
        let has_quantities = view.quantities().next().is_some();
        let is_alone =
            self.columns.len() > 1 && cells.iter().filter(|cell| !cell.is_blank()).count() == 1;
        let is_a_note = |text: &str| is_alone && text.contains(' ') && rough_number(text).is_none();
        let has_strike =
            strike.is_some_and(|text| rough_number(text) != Some(0.0) && !is_a_note(text));
        let typed = option_type.and_then(Class::named);
        // A list with no strikes or quantities has no place for a share.
        let is_plain_list =
            !self.has_symbols && (has_terms || (view.strike.is_none() && !has_quantities));
        let is_a_holding = identity.underlying.is_some() && quantity.is_some();
        if is_total(cells, is_a_holding, has_strike || (is_plain_list && has_terms)) {
            return LineKind::Other(Reason::Total);
        } else if has_strike && typed.is_none_or(|class| class == Class::Option) {
            return LineKind::Option;
        }

        let classes = texts(cells, &view.classes).filter(|_| !(is_plain_list && has_terms));
        let classes = classes.filter_map(|(_, text)| Class::named(text)).chain(typed);
        let class = classes.min_by_key(|class| matches!(class, Class::Cash | Class::Account));
        let words = || texts(cells, &view.symbols).chain(texts(cells, &view.descriptions));
        let damaged =
            words().find(|(_, text)| class != Some(Class::Share) && looks_like_option(text));
        let lacks_quantity = has_quantities && quantity.is_none();
        let has_own_terms =
            (option_type.is_some() && typed.is_none()) || text_at(cells, view.expiry).is_some();
        let says_cash = matches!(class, Some(Class::Cash | Class::MoneyMarket))
            || words().any(|(_, text)| says_cash(text));
        let ticker = identity.underlying;
        let is_cash = || is_cash(view, cells, ticker, class, says_cash);
        let volatility =
            || view.reads.iter().find(|read| read.name == "volatility").map(|read| read.column);
        match class {
            Some(Class::MoneyMarket) if is_cash() => LineKind::Other(Reason::Cash),
            Some(Class::Unsupported) if lacks_quantity => LineKind::Other(Reason::Text),
            Some(Class::Unsupported) => LineKind::Unsupported,
            _ if let Some((at, _)) = damaged => {
                identity.symbol_column = Some(at);
                LineKind::Option
            }
            _ if is_alone && (!is_plain_list || cells.iter().any(|cell| is_a_note(&cell.text))) => {
                LineKind::Other(if says_cash { Reason::Cash } else { Reason::Text })
            }
            Some(Class::Option) if !lacks_quantity => LineKind::Option,
            None if is_plain_list || has_own_terms => LineKind::Option,
            _ if is_cash() => LineKind::Other(Reason::Cash),
            _ if lacks_quantity => LineKind::Other(Reason::Text),
            _ if identity.underlying.is_some() || (self.is_grouped && quantity.is_some()) => {
                LineKind::Share
            }
            None if text_at(cells, volatility()).is_some() || !self.names_instruments() => {
                LineKind::Option
            }
            _ if quantity.is_some() => LineKind::Unsupported,
            None if view.side.is_none() => LineKind::Option,
            _ => LineKind::Other(Reason::Text),
        }
    }
}

/// Cash costs 1. A share may be called CASH, have the word in its name, or be held in a cash account,
/// so a line with an ordinary ticker is cash only if it has no quantity, or costs 1 and is in that class.
fn is_cash(
    view: &View,
    cells: &[Cell],
    ticker: Option<&str>,
    class: Option<Class>,
    says_cash: bool,
) -> bool {
    /// No currency is worth more, and the fund whose ticker is USD is.
    const DEAREST_CURRENCY: f64 = 4.0;
    let number = |at: usize| rough_number(text_at(cells, Some(at))?);
    let quantity = view.quantities().find_map(number);
    let by_value =
        || Some(view.values.iter().copied().find_map(number)? / quantity.filter(|it| *it != 0.0)?);
    let price = [view.price, view.last].into_iter().flatten().find_map(number).or_else(by_value);
    let is_unheld = quantity.is_none() && view.quantities().next().is_some();
    let (costs_one, may_cost_one) = (price == Some(1.0), price.is_none_or(|price| price == 1.0));
    let is_a_share = class == Some(Class::Share);
    match ticker {
        None if class == Some(Class::Cash) && quantity.is_some() => costs_one,
        None => says_cash && may_cost_one,
        // The tickers of money funds end in XX.
        Some(fund) if fund.len() == 5 && fund.ends_with("XX") => may_cost_one,
        Some(name) if currency::code(name).is_some() && !is_a_share => {
            price.is_none_or(|price| price < DEAREST_CURRENCY)
        }
        Some(name) if name.eq_ignore_ascii_case("cash") && !is_a_share => may_cost_one,
        Some(name) => {
            // A number there is the broker's own code.
            let is_a_fund = class == Some(Class::MoneyMarket) || rough_number(name).is_some();
            says_cash && ((is_unheld && may_cost_one) || (costs_one && is_a_fund))
        }
    }
}

/// Whether the row is labelled as a total. Defaults must not make an option of its sums. A row
/// that could be priced or held needs a label that says nothing else, unlike `Total Return`.
fn is_total(cells: &[Cell], is_a_holding: bool, could_be_priced: bool) -> bool {
    let is_total = |word: &str| {
        let totals =
            ["total", "totals", "subtotal", "subtotals", "sub-total", "sum", "grand total"];
        totals.iter().any(|total| total.eq_ignore_ascii_case(word))
    };
    let mut labels =
        cells.iter().filter_map(|cell| content(&cell.text)).filter(|text| text.len() < 60).take(2);
    if is_a_holding || could_be_priced {
        // SUM is also a ticker.
        return labels.next().is_some_and(|label| {
            is_total(label.trim_end_matches(':')) && !(is_a_holding && label == "SUM")
        });
    }
    labels.any(|label| {
        let mut words = label.split([' ', ':', '(']).filter(|word| !word.is_empty());
        words.next().is_some_and(is_total) || words.next_back().is_some_and(is_total)
    })
}

fn says_cash(text: &str) -> bool {
    let name = key(text.get(..text.len().min(80)).unwrap_or_default());
    let mut words = text.split(|c: char| !c.is_alphabetic());
    text.ends_with("**")
        || words.any(|word| {
            ["cash", "sweep", "deposit", "deposits"].iter().any(|it| it.eq_ignore_ascii_case(word))
        })
        || ["moneymarket", "moneyfund", "pendingactivity", "usdollar"]
            .iter()
            .any(|word| name.contains(word))
}

/// Whether text that is no symbol was meant as one, so that its line must fail and not be passed over.
fn looks_like_option(text: &str) -> bool {
    let has = |known: &[&str]| {
        text.split(|c: char| !c.is_ascii_alphabetic())
            .any(|word| known.iter().any(|it| it.eq_ignore_ascii_case(word)))
    };
    let digits = text.bytes().filter(u8::is_ascii_digit).count();
    let is_cusip = text.len() == 9 && text.starts_with(|c: char| c.is_ascii_digit());
    let has_a_right = has(&["call", "put"])
        || (digits >= 4 && has(&["c", "p"]) && !has(&["m", "cl", "class", "s"]));
    let is_packed = digits >= 4
        && !text.contains(' ')
        && text.starts_with(|c: char| !c.is_ascii_digit())
        && text.contains(['C', 'P']);
    text.len() < 80
        && digits >= 2
        && !is_cusip
        && (has_a_right || is_packed)
        && !has(&["etf", "fund", "covered", "write", "trust"])
}
