//! Where a column's cells overrule its name, or speak for a column whose name says nothing.

use std::ops::RangeInclusive;

use super::Layout;
use super::sample::Sample;
use crate::request::fields::Kind;
use crate::request::symbol;
use crate::request::times::month_named;
use crate::table::dates::Written;
use crate::table::direction::is_direction;
use crate::table::grid::rough_number;
use crate::table::kinds::{Class, says_future};
use crate::table::locale::pairs;
use crate::table::names::*;
use crate::table::settings::Settings;

/// Strikes are listed within about this ratio of the spot, and few options are worth as much.
const NEAR_THE_STRIKE: RangeInclusive<f64> = 0.5..=2.0;
/// A price this many times the ask, and a dollar more, is not the option's.
const FAR_ABOVE_THE_ASK: f64 = 2.0;
/// Two prices of one share in one file are within this fraction of each other.
const SAME_PRICE: f64 = 0.2;
const DESCRIPTION: Role = Role::Hint(Hint::Description);

/// Whether the text is written as a value of this kind is.
pub fn is_written_as(kind: Kind, text: &str) -> bool {
    let is_among =
        |names: &[&str], word: &str| names.iter().any(|name| name.eq_ignore_ascii_case(word));
    let is_list = || {
        pairs(text)
            .next()
            .is_some_and(|(value, time)| rough_number(value).is_some() && !time.is_empty())
    };
    match kind {
        Kind::Keyword(names) => is_among(names, text),
        Kind::Keywords(names) => {
            text.split(['|', ';', ',', ' ']).all(|word| word.is_empty() || is_among(names, word))
        }
        Kind::Time(_) | Kind::Moment => {
            Written::parse(text).is_some() || rough_number(text).is_some()
        }
        Kind::List(_) => is_list(),
        Kind::Curve(..) => rough_number(text).is_some() || is_list(),
        Kind::Number(_) | Kind::Between(..) | Kind::Fraction(_) | Kind::Whole(_) => {
            rough_number(text).is_some()
        }
        Kind::Text | Kind::Flag | Kind::Method | Kind::Surface | Kind::Object { .. } => true,
    }
}

/// A keyword in full, where sheets write a letter or a flag.
pub fn keyword<'a>(field: &str, text: &'a str) -> &'a str {
    let is = |words: &str| words.split(' ').any(|word| word.eq_ignore_ascii_case(text));
    match field {
        "type" => Side::named(text).map_or(text, |side| side.name()),
        "style" if is("a") => "american",
        "style" if is("e") => "european",
        "settles_at" if is("am a.m. a 1 true") => "open",
        "settles_at" if is("pm p.m. p 0 false") => "close",
        _ => text,
    }
}

/// Such as `Mar 19`.
fn lacks_a_year(text: &str) -> bool {
    text.split([' ', '-']).any(|word| month_named(word).is_some()) && Written::parse(text).is_none()
}

impl Layout {
    /// Passes through the columns whose cells are not what their names suggest.
    pub(super) fn pass_misnamed_through(&mut self, sample: &Sample) {
        let is_number = |text: &str| rough_number(text).is_some();
        for (at, column) in self.columns.iter_mut().enumerate() {
            let Meaning { role, rank, side, .. } = column.meaning;
            let kind = role.field().map_or(Kind::Text, |field| field.kind);
            let mut texts = sample.texts(at);
            let fits = match role {
                _ if rank == CHOSEN => true,
                TYPE if !sample.is_empty(at) && !texts.any(|text| Side::named(text).is_some()) => {
                    if rank > FIRM || sample.mostly(at, |text| Class::named(text).is_some()) {
                        column.meaning = Meaning::new(Role::Hint(Hint::AssetClass), BY_CONTENT);
                    }
                    true
                }
                EXPIRY if !sample.is_empty(at) && texts.all(lacks_a_year) => {
                    column.read_as(Role::Hint(Hint::DayOfExpiry));
                    true
                }
                Role::Own
                    if !column.kept
                        && texts.any(|text| {
                            says_future(text) || Class::named(text) == Some(Class::Option)
                        }) =>
                {
                    column.read_as(Role::Hint(Hint::Kind));
                    true
                }
                _ if rank < OTHER => true,
                Role::Field("settles_at") => {
                    texts.all(|text| is_written_as(kind, keyword("settles_at", text)))
                }
                Role::Hint(Hint::Long | Hint::Short) => texts.all(is_number),
                TYPE => true,
                SYMBOL if side.is_some() || lists("code contractid", &column.key) => {
                    sample.has_symbols(at)
                }
                UNDERLYING
                    if !sample.is_empty(at)
                        && texts.all(|text| is_number(text) && text.contains(['.', ','])) =>
                {
                    column.infer(SPOT);
                    true
                }
                UNDERLYING => {
                    sample.mostly(at, |text| symbol::is_root(crate::table::kinds::ticker(text)))
                }
                QUANTITY if !sample.is_empty(at) && sample.mostly(at, is_direction) => {
                    column.meaning = Meaning::new(Role::Hint(Hint::Direction), BY_CONTENT);
                    true
                }
                Role::Field("currency") => sample.mostly(at, |text| text.len() == 3),
                Role::Hint(
                    Hint::Last
                    | Hint::TradePrice
                    | Hint::Days
                    | Hint::UnderlyingBid
                    | Hint::UnderlyingAsk,
                ) => sample.mostly(at, is_number),
                Role::Hint(Hint::QuoteDate | Hint::Date | Hint::OtherDate | Hint::TradeDate) => {
                    texts.any(|text| Written::parse(text).is_some() || column.key == "windowstart")
                }
                Role::Hint(Hint::QuoteTime) if texts.any(|text| Written::parse(text).is_some()) => {
                    column.meaning.role = Role::Hint(Hint::QuoteDate);
                    true
                }
                _ => sample.mostly(at, |text| is_written_as(kind, text)),
            };
            if !fits {
                column.pass_through();
            }
        }
    }

    /// Looks for the terms that no column is named for and the query does not give.
    pub(super) fn find_contracts(&mut self, sample: &Sample, settings: &Settings) {
        let lacks = |layout: &Self, role: Role| {
            !layout.has(role) && !matches!(role, Role::Field(name) if settings.gives(name))
        };
        let is_complete = ![TYPE, STRIKE, EXPIRY].into_iter().any(|role| lacks(self, role));
        let mut spelt = self.all(SYMBOL).any(|at| sample.has_symbols(at));
        for (at, column) in self.columns.iter_mut().enumerate() {
            match column.meaning.role {
                // Beside complete terms, a contract that is spelt out still has its root to give.
                DESCRIPTION | Role::Own
                    if is_complete
                        && !spelt
                        && !column.kept
                        && sample.mostly(at, |text| {
                            symbol::parse(text).is_ok_and(|it| it.is_some())
                        })
                        && !sample.is_empty(at) =>
                {
                    column.read_as(Role::Hint(Hint::Root));
                }
                DESCRIPTION if is_complete => column.pass_through(),
                DESCRIPTION => spelt |= sample.has_symbols(at),
                Role::Own | Role::Hint(Hint::Kind)
                    if !is_complete && !spelt && !column.kept && sample.has_symbols(at) =>
                {
                    column.meaning = Meaning::new(DESCRIPTION, BY_CONTENT);
                }
                _ => {}
            }
        }
        if spelt || self.all(DESCRIPTION).any(|at| sample.has_symbols(at)) {
            // Beside symbols, a `Type` with no call or put in it is something else.
            for at in self.all(TYPE).collect::<Vec<_>>() {
                let is_other = !sample.is_empty(at)
                    && !sample.texts(at).any(|text| Side::named(text).is_some());
                if is_other && self.columns[at].meaning.rank != CHOSEN {
                    self.columns[at].pass_through();
                }
            }
            return;
        }
        if lacks(self, TYPE) {
            let holds_types = |at: &usize| {
                let column = &self.columns[*at];
                let is_free =
                    matches!(column.meaning.role, Role::Own | Role::Hint(_)) && !column.kept;
                is_free
                    && !sample.is_empty(*at)
                    && sample.mostly(*at, |text| Side::named(text).is_some())
            };
            // Letters for exchanges or ratings can look the same, so only a lone such column counts.
            let found: Vec<usize> = (0..self.columns.len()).filter(holds_types).collect();
            let has_two_halves = self.all(BID).count() > 1
                || self.columns.iter().any(|it| it.meaning.side.is_some());
            if let ([at], false) = (&found[..], has_two_halves) {
                self.columns[*at].infer(TYPE);
            }
        }
        if lacks(self, EXPIRY) {
            let lone_ex_date = self
                .best(Role::ExDate(0))
                .filter(|&at| self.columns[at].key == "exdate" && !self.has(Role::Amount(0)));
            if let Some(at) = lone_ex_date {
                self.columns[at].infer(EXPIRY);
            } else if let Some(at) = self.best(Role::Hint(Hint::Days)) {
                self.columns[at].infer(EXPIRY);
                self.columns[at].meaning.unit = Unit::Days;
            }
        }
    }

    /// Finds traded volume under `Vol`, and prices that are not what they are called.
    pub(super) fn correct_by_cells(&mut self, sample: &Sample) {
        for at in 0..self.columns.len() {
            let Meaning { role, rank, side, unit } = self.columns[at].meaning;
            let name = key(bare(&self.columns[at].name));
            let (field, holds, instead) = match role {
                _ if rank == CHOSEN || unit == Unit::Percent => continue,
                VOLATILITY
                    if (name.starts_with("vol") || side.is_some())
                        && name.len() <= "callsvol".len()
                        && name.contains("vol")
                        && self.is_volume(at, sample) =>
                {
                    (
                        "volatility",
                        "whole numbers, as traded volume does",
                        Meaning::new(Role::Hint(Hint::Activity), BY_CONTENT),
                    )
                }
                SPOT if lists("shareprice stockprice", &name)
                    && self.is_each_lines_price(at, sample) =>
                {
                    ("spot", "each line's own price", Meaning::new(PRICE, BY_CONTENT))
                }
                PRICE if name == "premium" && self.is_a_total(at, sample) => {
                    ("price", "each trade's total", Meaning::OWN)
                }
                PRICE | LAST if self.is_the_shares_price(at, sample) => {
                    self.columns[at].inferred = true;
                    ("price", "the share's price", Meaning::new(SPOT, BY_CONTENT))
                }
                _ => continue,
            };
            self.columns[at].meaning = instead;
            let (column, name) = (self.describe(at), self.in_a_query(at));
            self.notes.push((field, format!("The cells of {column} hold {holds}. To read it all the same, add columns.{field}={name} to the query.")));
        }
        let has_quote = [PRICE, ASK, LAST].into_iter().any(|role| self.has(role));
        if let Some(at) =
            self.best(Role::Hint(Hint::TradePrice)).filter(|_| self.is_trades && !has_quote)
        {
            self.columns[at].meaning.role = LAST;
        }
    }

    /// Whole numbers may also be volatilities in percent, which are refused with that advice.
    fn is_volume(&self, at: usize, sample: &Sample) -> bool {
        let numbers = || sample.texts(at).filter_map(rough_number);
        let is_whole = numbers().next().is_some()
            && numbers().all(|number| number.fract() == 0.0)
            && !sample.texts(at).any(|text| text.contains(['%', '@']));
        let side = self.columns[at].meaning.side;
        let has_rival = self
            .all(VOLATILITY)
            .any(|other| other != at && self.columns[other].meaning.side == side);
        let is_market_data =
            [ASK, LAST, Role::Hint(Hint::Activity)].into_iter().any(|role| self.has(role));
        // No book has volatilities both under 4% and over 10%, or any over 1,000%.
        let is_small = |number: f64| number < 4.0;
        let varies = numbers().any(|number| Some(number) != numbers().next());
        let ranges_widely = numbers().any(|number| number > 1000.0)
            || (numbers().any(is_small)
                && (numbers().any(|number| number > 10.0) || (varies && self.has_symbols)));
        let volume_is_elsewhere = self.columns.iter().any(|column| column.key == "volume");
        is_whole && (has_rival || (!volume_is_elsewhere && (is_market_data || ranges_widely)))
    }

    fn is_each_lines_price(&self, at: usize, sample: &Sample) -> bool {
        let differ = |a: f64, b: f64| (a - b).abs() > SAME_PRICE * a.max(b);
        let priced =
            || sample.options().filter_map(|(row, strike)| Some((row, strike, row.number(at)?)));
        let shares =
            || sample.rows.iter().filter(|row| row.strike.is_none() && !row.share.is_empty());
        let own_line_differs = priced().any(|(option, _, price)| {
            shares().any(|row| {
                row.share == option.share && row.number(at).is_some_and(|spot| differ(spot, price))
            })
        });
        let far_below =
            priced().filter(|(_, strike, price)| price / strike < *NEAR_THE_STRIKE.start()).count();
        let is_holdings =
            self.has(QUANTITY) && self.has_symbols && !self.has(PRICE) && !self.has(LAST);
        own_line_differs || (is_holdings && 2 * far_below > priced().count())
    }

    fn is_a_total(&self, at: usize, sample: &Sample) -> bool {
        let others = [ASK, LAST, Role::Hint(Hint::TradePrice)]
            .into_iter()
            .filter_map(|role| self.best(role));
        let others: Vec<usize> =
            others.chain(self.all(PRICE).filter(|other| *other != at)).collect();
        let spot = self.best(SPOT);
        self.most_options(at, sample, |row, strike, premium| {
            // A contract is for 100 shares, so half of that leaves room for any spread.
            match others.iter().find_map(|&other| row.number(other)).filter(|price| *price > 0.0) {
                Some(price) => premium.abs() >= 50.0 * price,
                None => {
                    premium.abs() > strike.max(spot.and_then(|at| row.number(at)).unwrap_or(0.0))
                }
            }
        })
    }

    fn is_the_shares_price(&self, at: usize, sample: &Sample) -> bool {
        let side = self.columns[at].meaning.side;
        let ask =
            self.all(ASK).find(|&ask| side.is_none() || self.columns[ask].meaning.side == side);
        let spot = self.best(SPOT).filter(|&spot| !sample.is_empty(spot));
        self.most_options(at, sample, |row, strike, price| {
            let is_near = NEAR_THE_STRIKE.contains(&(price / strike));
            let is_shared = || {
                let mut same = sample.options().filter(|(other, _)| {
                    other.share == row.share && other.number(at) == Some(price)
                });
                same.any(|(_, other)| other != strike)
            };
            match (
                spot.and_then(|at| row.number(at)),
                ask.and_then(|at| row.number(at)).filter(|ask| *ask > 0.0),
            ) {
                (Some(spot), _) => price == spot,
                (_, Some(ask)) => price > FAR_ABOVE_THE_ASK * ask + 1.0 && (is_near || is_shared()),
                _ => is_near && is_shared(),
            }
        })
    }

    /// Whether the test holds for most of the options that have a number in this column.
    fn most_options(
        &self,
        at: usize,
        sample: &Sample,
        test: impl Fn(&super::sample::Sampled, f64, f64) -> bool,
    ) -> bool {
        /// Enough for a majority to mean something, as a test may compare each with all the rest.
        const MOST: usize = 40;
        let step = sample.options().count() / MOST + 1;
        let numbers = sample
            .options()
            .step_by(step)
            .filter_map(|(row, strike)| Some((row, strike, row.number(at)?)));
        let votes =
            numbers.map(|(row, strike, number)| if test(row, strike, number) { 1 } else { -1 });
        votes.sum::<i32>() > 0
    }
}
