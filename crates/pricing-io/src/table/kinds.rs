//! Telling an option's line from a share's, and both from cash, totals and notes.

use super::grid::{Cell, content, rough_number, text_at};
use super::layout::{Layout, View};
use super::names::{Side, key, lists};
use crate::request::symbol::{self, Symbol, roots};

/// What a row holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LineKind {
    Option,
    Share,
    /// Cash, a total, a heading, a note, or a lot of a position that is listed whole.
    Other,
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
            () if text.contains('/') && has(&["option"]) => return None,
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

const SHORT: &str = "short sell sold s sld sto stc selltoopen selltoclose sellshort";

pub fn is_direction(text: &str) -> bool {
    is_short(text) || lists("long buy l b", &text.to_ascii_lowercase())
}

pub fn is_short(text: &str) -> bool {
    text.len() < 20 && lists(SHORT, &key(text))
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
        let root =
            text_at(cells, view.underlying).and_then(as_ticker).or(symbol.and_then(|it| it.root));
        let underlying = root
            .map(roots::underlying)
            .or_else(|| texts(cells, &view.symbols).find_map(|(_, text)| as_ticker(text)))
            .or_else(|| named.is_none().then(described).flatten());
        let symbol_column = spelt.map(|(at, _)| at).or(named.map(|(at, _)| at));
        let mut identity = Identity { kind: LineKind::Option, symbol_column, symbol, underlying };

        let has_type =
            view.side.is_none() && text_at(cells, view.option_type).and_then(Side::named).is_some();
        if text_at(cells, view.detail).is_some_and(|text| text.eq_ignore_ascii_case("lot")) {
            identity.kind = LineKind::Other;
        } else if spelt.is_none() && !has_type {
            identity.kind = self.kind_without_contract(view, cells, has_terms, &mut identity);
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
        let [option_type, strike, quantity] =
            [view.option_type, view.strike, view.quantity].map(|at| text_at(cells, at));
        let is_alone =
            self.columns.len() > 1 && cells.iter().filter(|cell| !cell.is_blank()).count() == 1;
        let is_a_note = |text: &str| is_alone && text.contains(' ') && rough_number(text).is_none();
        let has_strike =
            strike.is_some_and(|text| rough_number(text) != Some(0.0) && !is_a_note(text));
        let typed = option_type.and_then(Class::named);
        // A list with no strikes or quantities has no place for a share.
        let is_plain_list =
            !self.has_symbols && (has_terms || (view.strike.is_none() && view.quantity.is_none()));
        let is_a_holding = identity.underlying.is_some() && quantity.is_some();
        if is_total(cells, is_a_holding, has_strike || (is_plain_list && has_terms)) {
            return LineKind::Other;
        } else if has_strike && typed.is_none_or(|class| class == Class::Option) {
            return LineKind::Option;
        }

        let classes = texts(cells, &view.classes).filter(|_| !(is_plain_list && has_terms));
        let classes = classes.filter_map(|(_, text)| Class::named(text)).chain(typed);
        let class = classes.min_by_key(|class| matches!(class, Class::Cash | Class::Account));
        let words = || texts(cells, &view.symbols).chain(texts(cells, &view.descriptions));
        let damaged =
            words().find(|(_, text)| class != Some(Class::Share) && looks_like_option(text));
        let lacks_quantity = view.quantity.is_some() && quantity.is_none();
        let has_own_terms =
            (option_type.is_some() && typed.is_none()) || text_at(cells, view.expiry).is_some();
        // A share may be called CASH, or be held in a cash account, but it does not cost 1.
        let is_cash = || {
            let price = [view.price, view.last]
                .into_iter()
                .find_map(|at| rough_number(text_at(cells, at)?));
            (class == Some(Class::Cash) || words().any(|(_, text)| says_cash(text)))
                && price.is_none_or(|price| price == 1.0)
        };
        let volatility =
            || view.reads.iter().find(|read| read.name == "volatility").map(|read| read.column);
        match class {
            Some(Class::MoneyMarket) => LineKind::Other,
            Some(Class::Unsupported) if lacks_quantity => LineKind::Other,
            Some(Class::Unsupported) => LineKind::Unsupported,
            _ if let Some((at, _)) = damaged => {
                identity.symbol_column = Some(at);
                LineKind::Option
            }
            _ if is_alone && (!is_plain_list || cells.iter().any(|cell| is_a_note(&cell.text))) => {
                LineKind::Other
            }
            Some(Class::Option) if !lacks_quantity => LineKind::Option,
            None if is_plain_list || has_own_terms => LineKind::Option,
            _ if lacks_quantity || is_cash() => LineKind::Other,
            _ if identity.underlying.is_some() || (self.is_grouped && quantity.is_some()) => {
                LineKind::Share
            }
            None if text_at(cells, volatility()).is_some() || !self.names_instruments() => {
                LineKind::Option
            }
            _ if quantity.is_some() => LineKind::Unsupported,
            None if view.side.is_none() => LineKind::Option,
            _ => LineKind::Other,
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
    text.ends_with("**")
        || lists("usd eur gbp cad chf jpy aud hkd usdollar", &name)
        || ["cash", "moneymarket", "moneyfund", "sweep", "deposit", "pendingactivity"]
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
