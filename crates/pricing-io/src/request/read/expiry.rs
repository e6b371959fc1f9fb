//! Years to expiry: on which day a contract ends, and at what hour.

use jiff::civil::{Date, Weekday};
use pricing_core::Input;

use super::Reading;
use crate::refusal::FaultCode;
use crate::request::calendar;
use crate::request::raw::Raw;
use crate::request::times::{Calendar, Clock, Hour, Moment, Time};
use crate::warning::Warning;

/// From the open to the close.
const SESSION_DAYS: f64 = 6.5 / 24.0;

/// What a contract's symbol and terms say of its end.
#[derive(Clone, Copy)]
pub(super) struct Ending {
    pub at_the_open: bool,
    /// Whether it has a US symbol, and so keeps New York's hours under any calendar.
    pub in_new_york: bool,
}

impl Ending {
    fn on(self, date: Date, clock: &Clock) -> (Date, Hour) {
        // Until 2015 a symbol gave the Saturday after the last trading day.
        let moves = clock.calendar == Calendar::Us
            || (self.in_new_york && date.weekday() == Weekday::Saturday);
        let date = moves.then(|| calendar::on_or_before(date)).flatten().unwrap_or(date);
        let hour = match (self.in_new_york, self.at_the_open) {
            (true, true) => Hour::NewYork(calendar::OPEN),
            (true, false) => Hour::NewYork(calendar::close(date)),
            (false, true) => Hour::Open,
            (false, false) => Hour::Close,
        };
        (date, hour)
    }
}

impl Reading<'_> {
    /// The `expiry` field. Pandas and some APIs write a date as its midnight.
    pub(super) fn sent_expiry(&mut self) -> Option<Time> {
        let (slot, time) = (self.request.expiry, self.time(self.request.expiry)?);
        Some(match (time, slot.raw, &self.clock) {
            (Time::At(Moment::Instant(instant)), Some(Raw::Text(text)), Some(clock))
                if let Some(date) = clock.date_at_midnight(instant, text.trim()) =>
            {
                Time::At(Moment::Date(date))
            }
            _ => time,
        })
    }

    pub(super) fn years_to_expiry(&mut self, time: Time, ending: Ending) -> Option<f64> {
        let slot = self.request.expiry;
        let Time::At(sent) = time else {
            let years = self.years_to(slot, time, Hour::Close)?;
            return self.reader.in_range(slot, years);
        };
        let clock = self.clock.as_ref()?;
        let (valuation, year) = (clock.valuation, f64::from(clock.days_per_year));
        let in_whole_days = matches!(valuation, Moment::Date(_));
        let (expiry, hour) = match sent {
            Moment::Date(date) => {
                let (date, hour) = ending.on(date, clock);
                (Moment::Date(date), hour)
            }
            Moment::Instant(_) => (sent, Hour::Close),
        };
        let mut years = self.years_to(slot, Time::At(expiry), hour)?;
        let mut is_over = false;
        if let (Moment::Date(date), true) = (expiry, ending.at_the_open) {
            // A valuation date stands for its close.
            years -= if in_whole_days { SESSION_DAYS / year } else { 0.0 };
            is_over = years < 0.0 && self.clock.as_ref()?.date_of(valuation) == Some(date);
        } else if let (Moment::Date(date), true) = (expiry, years < 0.0 && !in_whole_days) {
            // It can still be exercised on the evening of its last day.
            let next = Moment::Date(date.tomorrow().ok()?);
            let midnight = match hour {
                Hour::Close if self.clock.as_ref()?.calendar == Calendar::None => Hour::Midnight,
                _ => Hour::NewYork(jiff::civil::Time::midnight()),
            };
            years = if self.clock.as_ref()?.years_to(next, midnight)? > 0.0 { 0.0 } else { years };
        }
        let longest = *Input::Expiry.range().end();
        if years < 0.0 && self.keeps_expired {
            let detail = format!(
                "The option expired on {expiry}. It is valued at its payoff on today's spot."
            );
            self.reader.warn(Warning::EXPIRED, detail);
            return Some(0.0);
        } else if years < 0.0 {
            let when = if is_over { "at the open on" } else { "on" };
            let detail = format_args!(
                "The option expired {when} {expiry}, before valuation at {valuation}. To price it as of an earlier \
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
