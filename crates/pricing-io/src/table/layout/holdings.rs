//! The columns of a book that no name settles: its values, currencies and sides, and any quantity or
//! price that those values confirm.

use super::Layout;
use super::sample::{Sample, Sampled};
use crate::refusal::FaultCode;
use crate::request::Route;
use crate::table::currency;
use crate::table::direction::{is_direction, is_short};
use crate::table::grid::rough_number;
use crate::table::market_value::slack;
use crate::table::names::*;
use crate::table::settings::Settings;

const VALUE: Role = Role::Hint(Hint::Value);
const DIRECTION: Role = Role::Hint(Hint::Direction);
const CURRENCY: Role = Role::Field("currency");
const MULTIPLIER: Role = Role::Field("multiplier");

/// Words in the name of a cost, and in that of another of the day's prices.
const OF_A_COST: &str = "cost avg average paid book basis open entry purchase trade";
const OF_THE_DAY: &str = "close settle prev prior last mark mid bid ask";
/// The names of a column that gives the sides by a flag or a sign.
const OF_A_SIGN: &str = "sign isshort islong shortflag drcr crdr dc debitcredit creditdebit";
/// The most columns and lines over which a quantity and a price are sought.
const MOST_COLUMNS: usize = 30;
const MOST_LINES: usize = 20;

/// Whether a name is `Value` or `MV` with nothing but such words as `Market`, `Total` and a currency.
fn names_a_value(mut key: &str) -> bool {
    const WORDS: [&str; 18] = [
        "value", "val", "mv", "market", "mark", "mkt", "current", "position", "total", "local",
        "base", "in", "net", "closing", "ending", "end", "ccy", "currency",
    ];
    let mut is_value = false;
    while !key.is_empty() {
        let word = WORDS.iter().position(|word| key.starts_with(word));
        let code = || key.get(..3).and_then(currency::code).map(str::len);
        let Some(length) = word.map(|at| WORDS[at].len()).or_else(code) else { return false };
        is_value |= word.is_some_and(|at| at < 3);
        key = &key[length..];
    }
    is_value
}

impl Layout {
    pub(super) fn find_holdings(&mut self, sample: &Sample, settings: &Settings) {
        let is_numeric = |at: usize| {
            !sample.is_empty(at) && sample.mostly(at, |text| rough_number(text).is_some())
        };
        self.find_currency(sample);
        for at in 0..self.columns.len() {
            // DEGIRO has the currency under the name, and the amount after it.
            let name = self.columns[at].name.trim().is_empty().then(|| at.checked_sub(1)).flatten();
            let is_value = names_a_value(&self.columns[name.unwrap_or(at)].key);
            let column = &mut self.columns[at];
            if column.is_free() && is_numeric(at) && !column.name.contains('%') {
                if is_value {
                    column.read_as(VALUE);
                } else if column.mentions(OF_THE_DAY)
                    && !column.mentions(OF_A_COST)
                    && settings.route == Route::Portfolio
                {
                    column.read_as(Role::Hint(Hint::OtherPrice));
                }
            }
        }
        if settings.route == Route::Portfolio && !self.is_trades {
            self.find_direction(sample);
            self.find_by_value(sample, is_numeric);
            self.find_signs(sample, is_numeric);
            self.doubt_price(sample);
        }
        let price = [PRICE, LAST, ASK].into_iter().find_map(|role| self.best(role));
        self.currency = price.and_then(|at| currency::named_in(&self.columns[at].name));
        let has_quotes = self.has(ASK) || self.has(Role::Hint(Hint::Activity));
        self.is_market_data = has_quotes && !self.has_quantities() && !self.is_trades;
        let has_amounts = (0..self.columns.len()).any(|at| {
            let column = &self.columns[at];
            let is_unknown =
                column.meaning.role == Role::Own || lists("amount balance", &column.key);
            column.meaning.role == VALUE || (is_unknown && is_numeric(at))
        });
        let names_shares = sample.rows.iter().any(|row| !row.share.is_empty());
        self.may_be_positions = match self.is_trades {
            true => self.all(VALUE).any(|at| self.columns[at].mentions("mark mkt current")),
            false => !self.is_market_data && (self.has_options || (names_shares && has_amounts)),
        };
    }

    /// A column of currencies' codes is that of the prices, unless its name says that it is an account's.
    fn find_currency(&mut self, sample: &Sample) {
        let holds_codes = |at: &usize| {
            let column = &self.columns[*at];
            column.is_free()
                && !column.mentions("base account book cost fee comm settle report")
                && !sample.is_empty(*at)
                && sample.texts(*at).all(|text| currency::code(text).is_some())
        };
        let found: Vec<usize> = (0..self.columns.len()).filter(holds_codes).collect();
        let of_the_price = found.iter().find(|&&at| self.columns[at].mentions("price local trad"));
        let Some(&best) = of_the_price.or(found.first()).filter(|_| !self.has(CURRENCY)) else {
            return;
        };
        let differs = |at: &&usize| {
            sample
                .rows
                .iter()
                .any(|row| row.text(**at).is_some_and(|it| row.text(best) != Some(it)))
        };
        if let Some(&other) = found.iter().find(differs).filter(|_| of_the_price.is_none()) {
            let doubt = format!(
                "and {} both hold currencies. Name that of the prices, as columns.currency=NAME.",
                self.describe(best)
            );
            self.faults.push((other, FaultCode::InvalidValue, doubt));
        }
        self.columns[best].read_as(CURRENCY);
    }

    /// A column of nothing but such words as Long and Short gives the sides, unless it is a holding period.
    fn find_direction(&mut self, sample: &Sample) {
        for (at, column) in self.columns.iter_mut().enumerate() {
            let is_of_a_trade =
                lists("action transcode", &column.key) && column.meaning.rank != CHOSEN;
            let has_words = sample.texts(at).any(|text| text.len() > 1 && is_short(text));
            let is_free = column.is_free() || column.meaning.role == Role::Hint(Hint::AssetClass);
            if is_of_a_trade && !sample.texts(at).all(is_direction) {
                // Our own answer has `sell` there, as advice.
                column.pass_through();
            } else if is_free
                && !column.mentions("term period gain tax")
                && (has_words || column.mentions("direction side ls bs long short"))
                && !sample.is_empty(at)
                && sample.texts(at).all(is_direction)
            {
                column.read_as(DIRECTION);
            }
        }
    }

    /// Where no quantity is negative and no column gives the sides, an unread column may do so.
    fn find_signs(&mut self, sample: &Sample, is_numeric: impl Fn(usize) -> bool) {
        let is_negative =
            |at| sample.rows.iter().any(|row| row.number(at).is_some_and(|it| it < 0.0));
        self.has_signs = self.has(DIRECTION) || self.best(QUANTITY).is_none_or(is_negative);
        for (at, column) in self.columns.iter().enumerate().filter(|(_, it)| it.is_free()) {
            if !self.has_signs && !sample.is_empty(at) && lists(OF_A_SIGN, &column.key) {
                let doubt = "may say which positions are short. Give those a negative quantity, or write Long and Short there.";
                self.faults.push((at, FaultCode::InvalidValue, doubt.to_owned()));
            } else if !is_numeric(at) && !column.mentions("term period gain tax rating") {
                self.remarks.push(at);
            }
        }
    }

    /// Beside a last trade, a plain `Price` may be what was paid. It is in doubt if the two are too far
    /// apart for one day: on a share's line, or on any if the values are those of the last trades.
    fn doubt_price(&mut self, sample: &Sample) {
        let is_plain = |at: &usize| {
            self.columns[*at].key == "price" && self.columns[*at].meaning.rank != CHOSEN
        };
        let is_a_trade = |at: &usize| !self.columns[*at].mentions("close settle prev day");
        let (Some(price), Some(last), Some(quantity)) = (
            self.best(PRICE).filter(is_plain),
            self.all(LAST).find(is_a_trade),
            self.best(QUANTITY),
        ) else {
            return;
        };
        let lines: Vec<&Sampled> = sample
            .rows
            .iter()
            .filter(|row| row.strike.is_some() || !row.share.is_empty())
            .collect();
        let gives_values =
            |at| self.all(VALUE).any(|value| self.confirms(&lines, [quantity, at, value]));
        let by_last = gives_values(last);
        let is_apart = |row: &&Sampled| {
            let (both, is_a_share) =
                (row.number(price).zip(row.number(last)), row.strike.is_none());
            (is_a_share || by_last)
                && both.is_some_and(|(price, last)| {
                    last > 0.0 && (price - last).abs() > slack(last, is_a_share)
                })
        };
        if lines.iter().any(is_apart) && !gives_values(price) {
            let doubt = format!(
                "is far from {}, so it may be what was paid. If it is the mark, add columns.price={}.",
                self.describe(last),
                self.in_a_query(price)
            );
            self.faults.push((price, FaultCode::InvalidValue, doubt));
        }
    }

    /// Looks for the quantity, the price and the value that have no known name, by
    /// quantity × multiplier × price = value.
    fn find_by_value(&mut self, sample: &Sample, is_numeric: impl Fn(usize) -> bool) {
        let price = self.best(PRICE).or(self.best(LAST));
        let has_price = price.is_some() || self.has(ASK);
        if self.has_quantities() && (has_price || !self.has(QUANTITY)) {
            return;
        }
        let is_unknown = |at: &usize| {
            let column = &self.columns[*at];
            let is_free = column.is_free() || column.meaning.role == Role::Hint(Hint::OtherPrice);
            is_free && is_numeric(*at) && !column.mentions(OF_A_COST)
        };
        let unknown: Vec<usize> =
            (0..self.columns.len()).filter(is_unknown).take(MOST_COLUMNS).collect();
        let or_unknown = |known: Vec<usize>| if known.is_empty() { unknown.clone() } else { known };
        let lines = sample.rows.iter().filter(|row| row.strike.is_some() || !row.share.is_empty());
        let lines: Vec<&Sampled> = lines.take(MOST_LINES).collect();
        let mut found = Vec::new();
        for &quantity in &or_unknown(self.best(QUANTITY).into_iter().collect()) {
            for &price in &or_unknown(price.into_iter().collect()) {
                let values = or_unknown(self.all(VALUE).collect());
                let confirm = |&&value: &&usize| self.confirms(&lines, [quantity, price, value]);
                found.extend(values.iter().filter(confirm).map(|&value| [quantity, price, value]));
            }
        }
        if !self.has(VALUE) && price.is_none() {
            // A cost has the same form. The value is the one from which a third column, the gain, takes it.
            let all = found.clone();
            let is_gain = |value: usize, cost: usize| {
                unknown.iter().any(|&gain| {
                    ![value, cost].contains(&gain)
                        && agree(&lines, |row| {
                            Some([row.number(value)? - row.number(cost)?, row.number(gain)?])
                        })
                })
            };
            let is_a_cost = |at: &usize| self.columns[*at].mentions(OF_A_COST) && is_numeric(*at);
            let named: Vec<usize> =
                (0..self.columns.len()).filter(is_a_cost).take(MOST_COLUMNS).collect();
            found.retain(|it| {
                let alike = all.iter().filter(|cost| cost[0] == it[0] && cost[2] != it[2]);
                alike.map(|cost| &cost[2]).chain(&named).any(|&cost| is_gain(it[2], cost))
            });
        }
        if let Some(&[quantity, price, value]) = found.first()
            && found.iter().all(|other| other[..2] == [quantity, price])
        {
            for (at, role) in [(quantity, QUANTITY), (price, PRICE), (value, VALUE)] {
                if unknown.contains(&at) {
                    self.columns[at].read_as(role);
                }
            }
        }
    }

    /// Options come in whole contracts, and no price is negative: that tells a quantity from a price.
    fn confirms(&self, lines: &[&Sampled], [quantity, price, value]: [usize; 3]) -> bool {
        let multiplier = self.best(MULTIPLIER);
        let product = |row: &Sampled| {
            let (size, price) = (row.number(quantity)?, row.number(price)?);
            let is_sound = price >= 0.0 && (row.strike.is_none() || size.fract() == 0.0);
            let usual = if row.strike.is_some() { 100.0 } else { 1.0 };
            let size = size * multiplier.and_then(|at| row.number(at)).unwrap_or(usual);
            Some([if is_sound { (size * price).abs() } else { f64::NAN }, row.number(value)?.abs()])
        };
        quantity != price && quantity != value && price != value && agree(lines, product)
    }
}

/// Whether two amounts are the same, to rounding, on most of the lines that have them and are not zero.
fn agree(lines: &[&Sampled], amounts: impl Fn(&Sampled) -> Option<[f64; 2]>) -> bool {
    let pairs = || lines.iter().filter_map(|row| amounts(row)).filter(|pair| *pair != [0.0; 2]);
    let same = pairs().filter(|[a, b]| (a - b).abs() <= 0.01 + 1e-3 * b.abs()).count();
    4 * same > 3 * pairs().count()
}
