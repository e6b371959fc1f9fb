//! The one column that gives each field, for a whole line or for one side of it.

use super::Layout;
use super::sample::Sample;
use crate::refusal::FaultCode;
use crate::request::Route;
use crate::request::fields::{Kind, flat_fields};
use crate::table::names::*;
use crate::table::settings::Settings;

/// A column whose cells become a field one for one.
#[derive(Clone, Copy)]
pub struct Read {
    /// Dotted if nested.
    pub name: &'static str,
    pub kind: Kind,
    pub column: usize,
    pub unit: Unit,
    pub inferred: bool,
}

#[derive(Default)]
pub struct View {
    pub side: Option<Side>,
    /// In the order of their columns.
    pub reads: Vec<Read>,
    /// The amount and ex-date columns of each dividend that has columns of its own.
    pub dividends: Vec<(usize, usize)>,
    /// Exports often have one column for the ticker and one for the option's symbol.
    pub symbols: Vec<usize>,
    pub descriptions: Vec<usize>,
    /// The first of those two kinds in which the sample has an option.
    pub spelt: Option<usize>,
    pub classes: Vec<usize>,
    pub directions: Vec<usize>,
    /// Columns that show something of the share's dividends.
    pub shown_dividends: Vec<(Part, usize)>,
    pub roots: Vec<usize>,
    pub kinds: Vec<usize>,
    pub adjusted: Vec<usize>,
    pub values: Vec<usize>,
    /// Each of the day's prices.
    pub prices: Vec<usize>,
    /// Whether `price` may be the last trade, for all that its name says.
    pub price_may_be_old: bool,
    pub long_and_short: Option<(usize, usize)>,
    pub multiplier: Option<usize>,
    pub currency: Option<usize>,
    pub valuation_time: Option<usize>,
    pub index_level: Option<usize>,
    pub day_of_expiry: Option<usize>,
    pub id: Option<usize>,
    pub option_type: Option<usize>,
    pub strike: Option<usize>,
    pub expiry: Option<usize>,
    pub spot: Option<usize>,
    pub price: Option<usize>,
    pub bid: Option<usize>,
    pub ask: Option<usize>,
    pub last: Option<usize>,
    pub quantity: Option<usize>,
    pub underlying: Option<usize>,
    pub underlying_quote: Option<(usize, usize)>,
    pub quote_date: Option<usize>,
    pub quote_time: Option<usize>,
    /// A column of dates that do not clearly date the prices.
    pub other_date: Option<usize>,
    /// The column that marks lots, where the table also has their sums.
    pub detail: Option<usize>,
}

impl View {
    /// The one column of quantities, or the two.
    pub fn quantities(&self) -> impl Iterator<Item = usize> {
        let two = self.long_and_short.filter(|_| self.quantity.is_none());
        self.quantity.into_iter().chain(two.into_iter().flat_map(<[usize; 2]>::from))
    }
}

/// Fields that a row's reader works out from more than one column.
const DERIVED: &str = "id symbol price bid ask quantity underlying";

impl Layout {
    pub(super) fn view(
        &mut self,
        side: Option<Side>,
        sample: &Sample,
        settings: &Settings,
    ) -> View {
        let mut view = View { side, ..View::default() };
        for (name, field) in flat_fields().filter(|(name, _)| *name != "symbol") {
            let (role, mut is_taken) = (Role::Field(name), settings.route.takes(field));
            // One option's price does not depend on its multiplier, unless it has a deliverable.
            is_taken &= name != "multiplier"
                || settings.route == Route::Portfolio
                || settings.gives("deliverable")
                || settings.choices.iter().any(|choice| choice.role == role)
                || self.has(Role::Field("deliverable.shares"));
            let is_quote = matches!(role, BID | ASK) && settings.route != Route::Pricing;
            let Some(column) = self.settle(role, side, is_taken || is_quote, sample) else {
                continue;
            };
            let (unit, inferred) =
                (self.columns[column].meaning.unit, self.columns[column].inferred);
            if is_taken && !lists(DERIVED, name) && !(inferred && settings.gives(name)) {
                view.reads.push(Read { name, kind: field.kind, column, unit, inferred });
            }
            match role {
                ID => view.id = Some(column),
                TYPE => view.option_type = Some(column),
                STRIKE => view.strike = Some(column),
                EXPIRY => view.expiry = Some(column),
                SPOT => view.spot = Some(column),
                PRICE => view.price = Some(column),
                BID => view.bid = Some(column),
                ASK => view.ask = Some(column),
                QUANTITY => view.quantity = Some(column),
                UNDERLYING => view.underlying = Some(column),
                Role::Field("multiplier") => view.multiplier = Some(column),
                Role::Field("currency") => view.currency = Some(column),
                Role::Field("valuation_time") => view.valuation_time = Some(column),
                _ => {}
            }
        }
        view.reads.sort_by_key(|read| read.column);
        for at in 0..self.columns.len() {
            if let role @ Role::Amount(number) = self.columns[at].meaning.role {
                let [amount, ex_date] =
                    [role, Role::ExDate(number)].map(|role| self.settle(role, side, true, sample));
                view.dividends.extend(amount.filter(|amount| *amount == at).zip(ex_date));
            }
        }

        let all = |role: Role| self.claimants(role, side, sample);
        let hint = |hint: Hint| all(Role::Hint(hint)).first().copied();
        view.symbols = all(SYMBOL);
        view.descriptions = all(Role::Hint(Hint::Description));
        view.spelt = view
            .symbols
            .iter()
            .chain(&view.descriptions)
            .copied()
            .find(|&at| sample.has_symbols(at));
        view.classes = all(Role::Hint(Hint::AssetClass));
        view.shown_dividends = (self.columns.iter().enumerate())
            .filter_map(|(at, column)| match column.meaning.role {
                Role::Hint(Hint::Dividend(part)) => Some((part, at)),
                _ => None,
            })
            .collect();
        [view.roots, view.kinds, view.adjusted] =
            [Hint::Root, Hint::Kind, Hint::Adjusted].map(|hint| all(Role::Hint(hint)));
        (view.index_level, view.day_of_expiry) = (hint(Hint::IndexLevel), hint(Hint::DayOfExpiry));
        view.long_and_short = hint(Hint::Long).zip(hint(Hint::Short));
        view.price_may_be_old = view.price.is_some_and(|at| {
            self.columns[at].meaning.rank != CHOSEN && !self.columns[at].mentions("mark mid")
        });
        if settings.route == Route::Portfolio {
            view.directions = all(Role::Hint(Hint::Direction));
            view.values = if self.is_trades { Vec::new() } else { all(Role::Hint(Hint::Value)) };
            view.prices =
                [PRICE, LAST, Role::Hint(Hint::OtherPrice)].into_iter().flat_map(all).collect();
        }
        view.last = hint(Hint::Last);
        view.underlying_quote = hint(Hint::UnderlyingBid).zip(hint(Hint::UnderlyingAsk));
        if !settings.gives("valuation_time") {
            (view.quote_date, view.quote_time) = (hint(Hint::QuoteDate), hint(Hint::QuoteTime));
        }
        view.other_date = hint(Hint::OtherDate);
        view.detail = hint(Hint::Detail)
            .filter(|&at| sample.texts(at).any(|text| !text.eq_ignore_ascii_case("lot")));
        view
    }

    /// The columns of a role on this side, the best first. One that is empty gives way.
    fn claimants(&self, role: Role, side: Option<Side>, sample: &Sample) -> Vec<usize> {
        let meaning = |at: usize| self.columns[at].meaning;
        let mut found: Vec<usize> = self
            .all(role)
            .filter(|&at| meaning(at).side.is_none_or(|own| Some(own) == side))
            .collect();
        found.sort_by_cached_key(|&at| {
            (sample.is_empty(at), meaning(at).side.is_none(), meaning(at).rank)
        });
        found
    }

    /// Two columns with an equal claim are refused if the route reads them and their cells differ.
    fn settle(
        &mut self,
        role: Role,
        side: Option<Side>,
        is_read: bool,
        sample: &Sample,
    ) -> Option<usize> {
        let claimants = self.claimants(role, side, sample);
        let (&best, rivals) = claimants.split_first()?;
        let Meaning { rank, side, .. } = self.columns[best].meaning;
        let is_contested = |rival: &&usize| match role {
            BID | ASK => self.columns[**rival].key == self.columns[best].key && !self.has(PRICE),
            _ => rank <= FIRM || (rank == LOOSE && role != ID),
        };
        let rivals: Vec<usize> =
            rivals.iter().filter(|_| is_read).filter(is_contested).copied().collect();
        for rival in rivals {
            let meaning = self.columns[rival].meaning;
            let differs = sample
                .rows
                .iter()
                .any(|row| row.text(rival).is_some_and(|text| row.text(best) != Some(text)));
            if (meaning.rank, meaning.side) == (rank, side) && differs {
                self.faults.push((
                    rival,
                    FaultCode::InvalidValue,
                    format!("gives the same field as {}.", self.describe(best)),
                ));
            }
        }
        Some(best)
    }
}
