//! The contract: from its fields, its symbol, or both.

use std::fmt::Display;

use pricing_core::{Contract, Deliverable, OptionType, Style};

use super::Reading;
use super::expiry::Ending;
use crate::refusal::{FaultCode, shortened};
use crate::request::calendar;
use crate::request::fields::{self, Slot};
use crate::request::raw::{Fields, Raw, Shown};
use crate::request::symbol::roots::{self, Terms};
use crate::request::symbol::{self, Symbol};
use crate::request::times::{Calendar, Hour, Moment, Time};

/// That of a listed option, unless its root has another.
const USUAL_MULTIPLIER: f64 = 100.0;
/// How far, in days, an expiry in years may be from its symbol's date: the hours of that day.
const SYMBOL_SLACK_DAYS: f64 = 1.0;

/// A contract, and what else its fields say of it.
#[derive(Clone, Copy, Debug)]
pub struct Listed {
    /// With the strike as it is listed.
    pub contract: Contract,
    /// As it was sent, or as the symbol has it.
    pub expiry: Time,
    /// If this picks the strike, the contract has a stand-in.
    pub strike_delta: Option<f64>,
    pub multiplier: f64,
    pub deliverable: Option<Deliverable>,
    /// Whether it is on an index, and pays cash.
    pub cash_settled: bool,
}

impl Listed {
    /// The options on one share that each unit of its quoted price is for.
    pub fn shares_per_unit(&self) -> f64 {
        self.deliverable.map_or(1.0, |deliverable| deliverable.shares() / self.multiplier)
    }
}

impl<'a> Reading<'a> {
    /// With stand-ins for a type or a strike at fault, so that the other fields can be checked.
    pub fn contract(&mut self) -> Option<Listed> {
        let slots = [self.request.option_type, self.request.strike, self.request.expiry];
        let [type_slot, strike_slot, expiry_slot] = slots;
        let (symbol, root) = self.symbol(slots)?;
        // A symbol outranks the defaults beneath it, and must agree with the fields beside it.
        let symbol_layer = self.request.symbol.layer;
        let named = |slot: Slot| symbol.filter(|_| slot.raw.is_none() || slot.layer > symbol_layer);

        let option_type = match named(type_slot) {
            Some(symbol) => symbol.option_type.parse().ok(),
            None => self.reader.keyword(type_slot, OptionType::ALL),
        };
        let style = self.reader.keyword(self.request.style, Style::ALL);
        let strike_delta = self.strike_delta(symbol.map(|_| self.request.symbol));
        let strike = match named(strike_slot) {
            None if self.request.strike_delta.raw.is_some() && strike_slot.raw.is_none() => None,
            _ if strike_delta.is_some() => None,
            Some(symbol) => self.reader.in_range(strike_slot, symbol.strike),
            None => self.reader.number(strike_slot),
        };
        let expiry = match named(expiry_slot) {
            Some(symbol) => Some(Time::At(Moment::Date(symbol.expiry))),
            None => self.sent_expiry(),
        };
        if let Some(symbol) = symbol {
            self.check_agreement(symbol, option_type, strike, expiry);
        }
        let of_symbol = named(strike_slot).is_some();
        let is_settled = self.doubts.and_then(|doubts| doubts.strike_is_settled);
        self.unsure_strike =
            strike.filter(|_| !is_settled.unwrap_or(!of_symbol)).map(|strike| (strike, of_symbol));

        // An index's plain name does not say which of its roots is meant, but the date does.
        let root = root.map(|root| match (symbol, expiry) {
            (None, Some(Time::At(Moment::Date(date)))) => roots::spelt_out(root, date, false),
            _ => root,
        });
        let (terms, in_new_york) = self.listing(root, symbol.is_some(), strike.unwrap_or(1.0));
        let deliverable = self.object(self.request.deliverable, Self::deliverable);
        let multiplier = self.reader.number(self.request.multiplier).or(terms.multiplier);
        self.refuse_unsupported(root, terms, in_new_york);
        let at_the_open = self.reader.keyword(self.request.settles_at, &[true, false]);
        let ending = Ending { at_the_open: at_the_open.unwrap_or(terms.at_the_open), in_new_york };
        let expiry = expiry?;
        self.expiry = self.years_to_expiry(expiry, ending);
        let contract = Contract::new(
            option_type.unwrap_or(OptionType::Call),
            strike.unwrap_or(1.0),
            self.expiry?,
        );
        let style = style.unwrap_or(if terms.european { Style::European } else { Style::American });
        Some(Listed {
            contract: self.checked(contract)?.with_style(style),
            expiry,
            strike_delta,
            multiplier: multiplier.unwrap_or(USUAL_MULTIPLIER),
            deliverable,
            cash_settled: terms.index.is_some(),
        })
    }

    /// The option on one share that is priced, once the market has been read.
    pub fn per_share(&mut self, listed: &Listed) -> Option<Contract> {
        let contract = match listed.deliverable {
            Some(deliverable) => {
                self.checked(deliverable.per_share(&listed.contract, listed.multiplier))?
            }
            None => listed.contract,
        };
        let special = self.spot.special();
        if listed.strike_delta.is_some() {
            let at_the_money =
                Contract::new(contract.option_type(), self.spot.net(), contract.expiry());
            return Some(at_the_money.ok()?.with_style(contract.style()));
        } else if special == 0.0 {
            return Some(contract);
        } else if special >= contract.strike() {
            let detail =
                "The special dividends are worth the strike or more, so they cannot lower it.";
            return self.reader.fault(FaultCode::OutOfRange, Some("dividends"), detail);
        }
        let lowered =
            Contract::new(contract.option_type(), contract.strike() - special, contract.expiry());
        Some(self.checked(lowered)?.with_style(contract.style()))
    }

    /// For a chain's market: the calendar of a contract with this symbol.
    pub fn follow_symbol(&mut self, text: &str) {
        let symbol = symbol::parse(text).ok().flatten();
        let root = symbol.map_or(Some(text.trim()), |symbol| symbol.root);
        self.listing(root, symbol.is_some(), symbol.map_or(f64::INFINITY, |symbol| symbol.strike));
    }

    /// The root's terms, and whether it makes the contract a US one. That settles the default calendar.
    fn listing(&mut self, root: Option<&str>, has_symbol: bool, strike: f64) -> (Terms, bool) {
        let named =
            if let Some(Raw::Text(name)) = self.request.underlying.raw { name.trim() } else { "" };
        let index =
            match root.map(|root| roots::of_index(root, strike)).filter(|it| it.index.is_some()) {
                Some(terms) => terms,
                // Its underlying's name gives what all the roots on an index share.
                None if named.is_empty() => Terms::default(),
                None => Terms { at_the_open: false, ..roots::of_index(named, strike) },
            };
        let abroad = index.foreign || self.is_in_another_currency();
        let in_new_york = !abroad && (has_symbol || index.index.is_some());
        let Some(clock) = &mut self.clock else { return (index, in_new_york) };
        if self.request.calendar.raw.is_none() && (abroad || in_new_york) {
            clock.calendar = if abroad { Calendar::None } else { Calendar::Us };
        }
        let is_us = in_new_york || (!abroad && clock.calendar == Calendar::Us);
        let terms =
            root.filter(|_| is_us && index.index.is_none()).map(|it| roots::terms(it, strike));
        (terms.unwrap_or(index), in_new_york)
    }

    fn deliverable(&mut self, layers: &[&Fields]) -> Option<Deliverable> {
        let given: fields::Deliverable = self.reader.slots(layers);
        let (shares, cash) = (self.reader.number(given.shares), self.reader.number(given.cash));
        self.checked(Deliverable::new(shares?, cash.unwrap_or(0.0)))
    }

    fn refuse_unsupported(&mut self, root: Option<&str>, terms: Terms, in_new_york: bool) {
        let is_us =
            in_new_york || self.clock.as_ref().is_some_and(|it| it.calendar == Calendar::Us);
        let adjusted = root.filter(|root| is_us && roots::is_adjusted(root));
        let is_flagged = self.doubts.is_some_and(|doubts| doubts.adjusted);
        if let Some(index) = terms.index.filter(|_| terms.is_on_volatility()) {
            let detail = format_args!(
                "{index} options settle on an index of volatility, which reverts to a mean and cannot be held. \
                 They are not priced here."
            );
            self.reader.fault::<()>(FaultCode::UnsupportedContract, Some("symbol"), detail);
        } else if (adjusted.is_some() || is_flagged) && self.request.deliverable.raw.is_none() {
            let sign = adjusted.map_or("The file marks it as not standard".to_owned(), |root| {
                format!("The root {} ends in a digit", shortened(root))
            });
            let detail = format_args!(
                "{sign}, so the contract was adjusted for a split, a merger or the like. Give what one contract \
                 delivers, as `deliverable.shares` and `deliverable.cash`."
            );
            self.reader.fault::<()>(FaultCode::UnsupportedContract, Some("deliverable"), detail);
        }
    }

    /// The symbol and its root, or `None` for an option on a future. A plain ticker is accepted beside a
    /// complete contract.
    fn symbol(&mut self, terms: [Slot; 3]) -> Option<(Option<Symbol<'a>>, Option<&'a str>)> {
        let is_on_a_future =
            |slot: Slot| matches!(slot.raw, Some(Raw::Text(text)) if symbol::is_of_a_future(text));
        if is_on_a_future(self.request.symbol) || is_on_a_future(self.request.underlying) {
            let code = FaultCode::UnsupportedContract;
            return self.reader.fault(code, Some("symbol"), symbol::ON_A_FUTURE);
        }
        let Some(text) = self.reader.text(self.request.symbol) else { return Some((None, None)) };
        let cause = match symbol::parse(text) {
            Ok(Some(symbol)) => return Some((Some(symbol), symbol.root)),
            Ok(None) if terms.iter().all(|slot| self.is_given(*slot)) => {
                return Some((None, Some(text.trim()).filter(|ticker| symbol::is_root(ticker))));
            }
            Ok(None) => "one looks like XYZ270716C00125000 or XYZ 07/16/2027 125 C".to_owned(),
            Err(cause) => cause,
        };
        let rule = format_args!("that is not an option symbol: {cause}");
        Some((self.reader.refuse(self.request.symbol, rule), None))
    }

    fn is_given(&self, term: Slot) -> bool {
        term.raw.is_some()
            || (term.field.name == "strike" && self.request.strike_delta.raw.is_some())
    }

    fn check_agreement(
        &mut self,
        symbol: Symbol,
        option_type: Option<OptionType>,
        strike: Option<f64>,
        expiry: Option<Time>,
    ) {
        let request = &self.request;
        let agreements: [(Slot, bool, &dyn Display); 3] = [
            (
                request.option_type,
                option_type.is_none_or(|sent| sent.name() == symbol.option_type),
                &symbol.option_type,
            ),
            (
                request.strike,
                strike.is_none_or(|sent| sent == symbol.strike),
                &Shown(symbol.strike),
            ),
            (
                request.expiry,
                expiry.is_none_or(|sent| self.is_expiry_of(symbol, sent)),
                &symbol.expiry,
            ),
        ];
        for (slot, _, says) in agreements.into_iter().filter(|(_, agrees, _)| !agrees) {
            let (name, sent) = (slot.field.name, slot.raw.unwrap_or(&Raw::Null));
            let rule = format_args!("its {name} is {says}, but `{name}` is {sent}");
            self.reader.refuse::<()>(request.symbol, rule);
        }
    }

    fn is_expiry_of(&self, symbol: Symbol, expiry: Time) -> bool {
        self.clock.as_ref().is_none_or(|clock| match expiry {
            Time::At(moment) => clock.date_of(moment).is_some_and(|date| {
                date == symbol.expiry || Some(date) == calendar::on_or_before(symbol.expiry)
            }),
            Time::Years(years) => {
                clock.years_to(Moment::Date(symbol.expiry), Hour::Close).is_some_and(|named| {
                    (named - years).abs() * f64::from(clock.days_per_year) <= SYMBOL_SLACK_DAYS
                })
            }
        })
    }
}
