//! Gives a request's fields their meaning, as the pricer's inputs.

mod contract;
mod doubts;
mod expiry;
mod market;
mod nested;
mod surface;

use jiff::Timestamp;
use pricing_core::{Accuracy, Method, Pricer};

pub use contract::Listed;
pub use market::{Deducted, Spot, TermStructure};

use super::Doubts;
use super::fields::{self, MAX_ID_BYTES, Request, Route, Shape, Slot};
use super::raw::{Fields, Raw};
use super::reader::Reader;
use super::times::{self, Calendar, Clock, Hour, Moment, Time};
use crate::refusal::{Fault, FaultCode};
/// The results that `include` asks for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Include {
    pub error_estimates: bool,
    pub second_order: bool,
    /// For a table: whether rows are on a surface, and whether a delta picks their strikes.
    pub volatility: bool,
    pub strike: bool,
}

impl Include {
    /// Adds each result whose word is in the text.
    pub fn add_named_in(&mut self, text: &str) {
        let text = text.to_ascii_lowercase();
        let [error_estimates, second_order] = fields::INCLUDES.map(|word| text.contains(word));
        self.error_estimates |= error_estimates;
        self.second_order |= second_order;
    }
}

/// One request being read. Call the methods for the parts that the route needs, each once, and
/// then look at the reader's faults: a method may return stand-ins for values that are at fault.
pub struct Reading<'a> {
    pub reader: Reader,
    pub request: Request<'a>,
    /// `None` if the valuation time or its zone is at fault, and dates cannot be counted.
    pub clock: Option<Clock>,
    /// Whether the valuation time was sent or used, and so belongs in the answer.
    pub dated: bool,
    pub spot: Spot,
    /// Whether an option that has expired is read as one that expires now, and not refused.
    pub keeps_expired: bool,
    /// The times of a chain's events that have no `move`.
    pub unknown_events: Vec<f64>,
    layers: &'a [&'a Fields<'a>],
    doubts: Option<&'a Doubts<'a>>,
    /// Years to expiry, once the contract has been read.
    expiry: Option<f64>,
    /// The strike, if it may be a thousand times too large or too small, and whether it is a symbol's.
    unsure_strike: Option<(f64, bool)>,
}

impl<'a> Reading<'a> {
    /// `layers` are the request's own fields and then any defaults, and `now` is the valuation
    /// time if they give none.
    pub fn new(route: Route, layers: &'a [&'a Fields<'a>], now: Timestamp) -> Self {
        let mut reading = Self::unstarted(route, layers);
        reading.start(now);
        reading
    }

    /// With [`Self::start`], this is [`Self::new`] without the copy of a kilobyte that it ends in.
    #[inline(always)]
    pub(crate) fn unstarted(route: Route, layers: &'a [&'a Fields<'a>]) -> Self {
        Self {
            reader: Reader::new(route),
            request: Request::empty(),
            clock: None,
            dated: false,
            spot: Spot::default(),
            keeps_expired: false,
            unknown_events: Vec::new(),
            layers,
            doubts: None,
            expiry: None,
            unsure_strike: None,
        }
    }

    /// Sorts the fields into their slots, and reads the clock.
    pub(crate) fn start(&mut self, now: Timestamp) {
        self.reader.fill(&mut self.request, self.layers);
        self.clock = clock(&mut self.reader, &self.request, now);
        self.dated = self.request.valuation_time.raw.is_some();
    }

    pub fn id(&mut self) -> Option<String> {
        let id = self.reader.text(self.request.id)?;
        if id.len() > MAX_ID_BYTES {
            let detail =
                format_args!("`id` is {} bytes long; it must be at most {MAX_ID_BYTES}.", id.len());
            return self.reader.fault(FaultCode::OutOfRange, Some("id"), detail);
        }
        Some(id.to_owned())
    }

    /// Whether `type` is `share`, which only a position's can be.
    pub fn is_share(&self) -> bool {
        matches!(self.request.option_type.raw, Some(Raw::Text(text)) if text.trim().eq_ignore_ascii_case("share"))
    }

    pub fn include(&mut self) -> Include {
        let [error_estimates, second_order] = self.reader.keywords(self.request.include);
        Include { error_estimates, second_order, ..Include::default() }
    }

    pub fn pricer(&mut self) -> Pricer {
        let request = &self.request;
        let mut pricer = Pricer::new()
            .days_per_year(self.clock.as_ref().map_or(365, |clock| clock.days_per_year));
        let place = self.reader.choice(request.method, fields::method_names());
        let method = place.and_then(|place| Method::ALL.get(place.checked_sub(1)?)).copied();
        let method_is_known = place.is_some() || request.method.raw.is_none();
        if let Some(method) = method {
            pricer = pricer.method(method);
        }
        if let Some(steps) = self.reader.number(request.steps) {
            if steps.fract() != 0.0 {
                self.reader.refuse::<()>(request.steps, "it must be a whole number");
            } else if method.is_some_and(|method| method.default_steps().is_some()) {
                pricer = pricer.steps(steps as u32);
            } else if method_is_known {
                let name = method.map_or(fields::AUTO, Method::name);
                let rule = format_args!(
                    "only the trees take steps, and {name} sizes itself. Leave it out, or choose binomial"
                );
                self.reader.refuse::<()>(request.steps, rule);
            }
        }
        if let Some(accuracy) = self.reader.keyword(request.accuracy, Accuracy::ALL) {
            pricer = pricer.accuracy(accuracy);
            if let Some(method) = method.filter(|method| method.tolerance(accuracy).is_none()) {
                let rule = format_args!(
                    "{method} promises no accuracy. Leave it out, or let the method be auto"
                );
                self.reader.refuse::<()>(request.accuracy, rule);
            }
        }
        pricer
    }

    /// Whether the request gives the contract a currency other than the US dollar.
    fn is_in_another_currency(&self) -> bool {
        is_another_currency(self.request.currency)
    }

    #[inline(always)]
    pub fn checked<T>(&mut self, built: Result<T, pricing_core::Error>) -> Option<T> {
        match built {
            Ok(value) => Some(value),
            Err(error) => {
                self.reader.faults.extend(error.faults().iter().map(Fault::from));
                None
            }
        }
    }

    #[inline]
    fn time(&mut self, slot: Slot) -> Option<Time> {
        self.reader.time(slot, self.clock.as_ref().and_then(|clock| clock.zone.as_ref()))
    }

    fn years(&mut self, slot: Slot, hour: Hour) -> Option<f64> {
        let time = self.time(slot)?;
        let years = self.years_to(slot, time, hour)?;
        self.reader.in_range(slot, years)
    }

    #[inline]
    fn years_to(&mut self, slot: Slot, time: Time, hour: Hour) -> Option<f64> {
        match time {
            Time::Years(years) => Some(years),
            Time::At(moment) => {
                self.dated = true;
                let years = self.clock.as_ref()?.years_to(moment, hour);
                years.or_else(|| {
                    self.reader
                        .refuse(slot, "it or the valuation time is at the very end of the calendar")
                })
            }
        }
    }
}

fn is_another_currency(slot: Slot) -> bool {
    let is_dollar =
        |code: &str| ["", "USD", "US$", "$"].iter().any(|it| it.eq_ignore_ascii_case(code));
    matches!(slot.raw, Some(Raw::Text(code)) if !is_dollar(code.trim()))
}

/// Unless it is given, the calendar is that of the currency and the zone. A root can still change it.
fn clock(reader: &mut Reader, request: &Request, now: Timestamp) -> Option<Clock> {
    let faults = reader.faults.len();
    let zone = reader.text(request.time_zone).and_then(|name| match times::zone(name.trim()) {
        Ok(zone) => Some(zone),
        Err(near) => {
            let example = near.unwrap_or(times::DEFAULT_ZONE);
            reader.refuse(
                request.time_zone,
                format_args!("it must be an IANA name, such as {example}"),
            )
        }
    });
    let valuation = match request.valuation_time.raw {
        Some(Raw::Text(text)) if text.trim().eq_ignore_ascii_case("now") => None,
        _ => reader.moment(request.valuation_time, zone.as_ref()),
    };
    let valuation = valuation.unwrap_or(Moment::Instant(now));
    let sound = reader.faults.len() == faults;
    let days_per_year = reader.keyword(request.day_count, &[365, 360]).unwrap_or(365);
    if reader.text(request.currency).is_some_and(|code| code.len() > MAX_ID_BYTES) {
        reader.refuse::<()>(request.currency, "it must be a code, such as USD");
    }
    let abroad =
        is_another_currency(request.currency) || !zone.as_ref().is_none_or(times::is_in_the_us);
    let usual = if abroad { Calendar::None } else { Calendar::Us };
    let calendar =
        reader.keyword(request.calendar, &[Calendar::None, Calendar::Us]).unwrap_or(usual);
    sound.then_some(Clock { valuation, zone, calendar, days_per_year })
}
