//! The contract: from its fields, its symbol, or both.

use std::fmt::Display;

use jiff::civil::Weekday;
use pricing_core::{Contract, Input, OptionType, Style};

use super::Reading;
use crate::refusal::FaultCode;
use crate::request::calendar;
use crate::request::fields::Slot;
use crate::request::raw::{Raw, Shown};
use crate::request::symbol::roots::{self, Terms};
use crate::request::symbol::{self, Symbol};
use crate::request::times::{Calendar, Hour, Moment, Time};
use crate::warning::Warning;

/// How far, in days, an expiry in years may be from its symbol's date: the hours of that day.
const SYMBOL_SLACK_DAYS: f64 = 1.0;

/// A contract, and what else its fields say of it.
#[derive(Clone, Copy, Debug)]
pub struct Listed<'a> {
    pub contract: Contract,
    /// As it was sent, or as the symbol has it.
    pub expiry: Time,
    /// The symbol's root, or the plain ticker that stands in a symbol's place.
    pub root: Option<&'a str>,
    /// Whether the root shows that the contract no longer delivers 100 shares.
    pub adjusted: bool,
}

impl<'a> Reading<'a> {
    /// With stand-ins for a type or a strike at fault, so that the other fields can be checked.
    pub fn contract(&mut self) -> Option<Listed<'a>> {
        let slots = [self.request.option_type, self.request.strike, self.request.expiry];
        let [type_slot, strike_slot, expiry_slot] = slots;
        let (symbol, root) = self.symbol(slots);
        // A symbol outranks the defaults beneath it, and must agree with the fields beside it.
        let symbol_layer = self.request.symbol.layer;
        let named = |slot: Slot| symbol.filter(|_| slot.raw.is_none() || slot.layer > symbol_layer);

        let option_type = match named(type_slot) {
            Some(symbol) => symbol.option_type.parse().ok(),
            None => self.reader.keyword(type_slot, OptionType::ALL),
        };
        let style = self.reader.keyword(self.request.style, Style::ALL);
        let strike = match named(strike_slot) {
            Some(symbol) => self.reader.in_range(strike_slot, symbol.strike),
            None => self.reader.number(strike_slot),
        };
        let expiry = match named(expiry_slot) {
            Some(symbol) => Some(Time::At(Moment::Date(symbol.expiry))),
            None => self.time(expiry_slot),
        };
        if let Some(symbol) = symbol {
            self.check_agreement(symbol, option_type, strike, expiry);
        }
        (self.strike, self.has_symbol) = (strike, symbol.is_some());

        let terms = root.map(roots::terms).unwrap_or_default();
        let adjusted = symbol.is_some() && root.is_some_and(roots::is_adjusted);
        self.warn_of_root(root.unwrap_or_default(), terms, adjusted);
        let expiry = expiry?;
        let years = self.expiry(expiry, symbol.map(|_| terms))?;
        let contract =
            Contract::new(option_type.unwrap_or(OptionType::Call), strike.unwrap_or(1.0), years);
        let style = style.unwrap_or(if terms.european { Style::European } else { Style::American });
        Some(Listed { contract: self.checked(contract)?.with_style(style), expiry, root, adjusted })
    }

    /// The symbol and its root. A plain ticker is accepted beside a complete contract.
    fn symbol(&mut self, terms: [Slot; 3]) -> (Option<Symbol<'a>>, Option<&'a str>) {
        let Some(text) = self.reader.text(self.request.symbol) else { return (None, None) };
        let cause = match symbol::parse(text) {
            Ok(Some(symbol)) => return (Some(symbol), symbol.root),
            Ok(None) if terms.iter().all(|slot| slot.raw.is_some()) => {
                return (None, Some(text.trim()).filter(|ticker| symbol::is_root(ticker)));
            }
            Ok(None) => "one looks like XYZ270716C00125000 or XYZ 07/16/2027 125 C".to_owned(),
            Err(cause) => cause,
        };
        let rule = format_args!("that is not an option symbol: {cause}");
        (self.reader.refuse(self.request.symbol, rule), None)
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

    fn warn_of_root(&mut self, root: &str, terms: Terms, adjusted: bool) {
        if adjusted {
            let detail = format!(
                "The root {root} ends in a digit, so the contract was adjusted for a split, a merger or a \
                 special dividend. It was priced as an option on one share at `spot`: check what it delivers."
            );
            self.reader.warn(Warning::ADJUSTED_CONTRACT, detail);
        }
        if terms.is_on_volatility() {
            let detail = format!(
                "{root} options settle on an index of volatility, which reverts to a mean and cannot be \
                 held. The model does not fit them."
            );
            self.reader.warn(Warning::MODEL_DOES_NOT_FIT, detail);
        }
    }

    /// Years to expiry. `terms` are those of the symbol, if there is one.
    fn expiry(&mut self, time: Time, terms: Option<Terms>) -> Option<f64> {
        let slot = self.request.expiry;
        let Time::At(sent) = time else {
            let years = self.years_to(slot, time, Hour::Close)?;
            return self.reader.in_range(slot, years);
        };
        let clock = self.clock.as_ref()?;
        let (valuation, us) = (clock.valuation, clock.calendar == Calendar::Us);
        let (expiry, hour) = match sent {
            Moment::Date(date) if us || terms.is_some() => {
                // Until 2015 a symbol gave the Saturday after the last trading day.
                let moves = us || date.weekday() == Weekday::Saturday;
                let date = moves.then(|| calendar::on_or_before(date)).flatten().unwrap_or(date);
                let (terms, close) = (terms.unwrap_or_default(), calendar::close(date));
                let hour = match terms {
                    Terms { at_the_open: true, .. } => Hour::NewYork(calendar::OPEN),
                    Terms { index: None, .. } if close == calendar::CLOSE => Hour::Close,
                    _ => Hour::NewYork(close),
                };
                (Moment::Date(date), hour)
            }
            _ => (sent, Hour::Close),
        };
        let years = self.years_to(slot, Time::At(expiry), hour)?;
        let in_whole_days = matches!(valuation, Moment::Date(_));
        let longest = *Input::Expiry.range().end();
        if years < 0.0 {
            let hour = match (expiry, hour) {
                (Moment::Instant(_), _) => String::new(),
                _ if in_whole_days => String::new(),
                (_, Hour::NewYork(time)) => format!("{} on ", time.strftime("%H:%M")),
                _ => "16:00 on ".to_owned(),
            };
            let detail = format_args!(
                "The option expired at {hour}{expiry}, before valuation at {valuation}. To price it as of an earlier \
                 time, set `valuation_time`."
            );
            return self.reader.fault(FaultCode::Expired, Some("expiry"), detail);
        } else if years > longest {
            let detail = format_args!(
                "The expiry, {expiry}, must be within {longest} years of valuation at {valuation}."
            );
            return self.reader.fault(FaultCode::OutOfRange, Some("expiry"), detail);
        } else if years == 0.0 && in_whole_days {
            let detail = "The option expires on the valuation date, so this is its intrinsic value. To price the \
                          hours that are left, send a timestamp as `valuation_time`.";
            self.reader.warn(Warning::EXPIRES_TODAY, detail);
        }
        self.reader.in_range(slot, years)
    }
}
