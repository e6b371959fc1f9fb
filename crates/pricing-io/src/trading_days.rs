//! The schedule of cut-offs, settlement dates and trading time on which advice is given.
//!
//! A holder has until 17:30 in New York to exercise, or 90 minutes after an early close (FINRA Rule
//! 2360(b)(23)). That also holds for the ETF options that trade to 16:15. An American index option
//! trades to 16:15 too, and has five minutes more (Cboe Rule 6.20). Shares settle on the next trading
//! day, or on the second before 28 May 2024 (SEC Rule 15c6-1), and an index's cash on the next.

use std::sync::{LazyLock, Mutex, PoisonError};

use jiff::civil::{Date, Weekday, date};
use pricing_core::{Day, ExerciseTimes, TradingDays};

use crate::request::{Calendar, Clock, Hour, Listed, Moment, calendar};

/// The trading time of a closed day. SPY's variance from Friday to Monday is about 1.1 weekdays'.
const CLOSED_DAY: f64 = 0.05;
const NEXT_DAY_SETTLEMENT: Date = date(2024, 5, 28);
/// Days added at each end, more than the exchanges have ever been closed for.
const SPARE_DAYS: usize = 8;
const MINUTES_PER_DAY: f64 = 1440.0;
/// From the open to the close, in days.
const SESSION: f64 = 6.5 / 24.0;
/// The most schedules that are kept for sharing.
const MAX_KEPT: usize = 32;

/// What exercise delivers, which sets its deadline.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Delivery {
    #[default]
    Shares,
    /// Cash, on an index.
    Cash,
}

impl Delivery {
    pub fn of(listed: &Listed) -> Self {
        if listed.cash_settled { Self::Cash } else { Self::Shares }
    }
}

fn is_open(clock: &Clock, day: Date) -> bool {
    match clock.calendar {
        Calendar::Us => calendar::is_trading_day(day),
        Calendar::None => !matches!(day.weekday(), Weekday::Saturday | Weekday::Sunday),
    }
}

/// Years to the close of the first trading day after today.
pub fn next_close(clock: &Clock) -> Option<f64> {
    let mut day = clock.date_of(clock.valuation)?.tomorrow().ok()?;
    while !is_open(clock, day) {
        day = day.tomorrow().ok()?;
    }
    clock.years_to(Moment::Date(day), Hour::Close)
}

/// [`trading_days`] to `years` or beyond, from the few schedules that all requests share.
pub fn shared(clock: &Clock, delivery: Delivery, years: f64) -> Option<TradingDays> {
    static SCHEDULES: LazyLock<Schedules> = LazyLock::new(Schedules::default);
    SCHEDULES.get(clock, delivery, years)
}

/// The days from valuation to `years` on. `None` at the very ends of the calendar.
///
/// Without a calendar the trading days are the weekdays, with the same hours in the request's zone.
pub fn trading_days(clock: &Clock, delivery: Delivery, years: f64) -> Option<TradingDays> {
    let (today, year) = (clock.date_of(clock.valuation)?, f64::from(clock.days_per_year));
    let trades = |day: &Date| is_open(clock, *day);
    let from = |day: Date| std::iter::successors(Some(day), |day| day.tomorrow().ok());
    let whole_days = |day: Date| day.duration_since(today).as_hours() as f64 / 24.0 / year;
    let to_cut_off = if delivery == Delivery::Cash { 20.0 } else { 90.0 } / MINUTES_PER_DAY / year;
    let day = |date: Date| {
        let (start, close, cut_off) = if let Moment::Date(_) = clock.valuation {
            // A date is whole days off and an expiry at the open is a session less, but a timestamp
            // counts from midnight. Each falls on its own day if that runs from open to open.
            let close = whole_days(date);
            (close - SESSION / year, close, close + (1.0 - SESSION) / year)
        } else {
            let close = clock.years_to(Moment::Date(date), Hour::Close)?;
            let hour = if clock.calendar == Calendar::Us {
                calendar::close(date)
            } else {
                calendar::CLOSE
            };
            (close - f64::from(hour.hour()) / 24.0 / year, close, close + to_cut_off)
        };
        if !trades(&date) {
            return Some(Day { start, close, weight: CLOSED_DAY, exercise: None });
        }
        let lag = if delivery == Delivery::Shares && date < NEXT_DAY_SETTLEMENT { 2 } else { 1 };
        let settlement = whole_days(from(date).filter(trades).nth(lag)?);
        Some(Day {
            start,
            close,
            weight: 1.0,
            exercise: Some(ExerciseTimes { cut_off, settlement }),
        })
    };
    let first = today.checked_sub(jiff::Span::new().days(SPARE_DAYS as i64)).ok()?;
    let dates = from(first).take((years * year) as usize + 2 * SPARE_DAYS + 1);
    TradingDays::new(dates.map(day).collect::<Option<Vec<_>>>()?).ok()
}

/// A cut-off of [`trading_days`] on the calendar: its moment, or from a valuation date its day.
pub fn cut_off_moment(clock: &Clock, years: f64) -> Option<Moment> {
    match clock.valuation {
        Moment::Date(today) => {
            let days = (years * f64::from(clock.days_per_year)).floor() as i64;
            today.checked_add(jiff::Span::new().try_days(days).ok()?).ok().map(Moment::Date)
        }
        Moment::Instant(_) => clock.after(years).map(Moment::Instant),
    }
}

/// Shares schedules among the rows of a batch or a book, whose clocks may differ.
#[derive(Debug, Default)]
pub struct Schedules(Mutex<Vec<(Clock, Delivery, TradingDays)>>);

impl Schedules {
    /// [`trading_days`] to `years` or beyond.
    pub fn get(&self, clock: &Clock, delivery: Delivery, years: f64) -> Option<TradingDays> {
        let kept = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let key = |c: &Clock| (c.valuation, c.calendar, c.days_per_year);
        let serves = |(known, delivers, days): &&(Clock, Delivery, TradingDays)| {
            (key(known), *delivers) == (key(clock), delivery)
                && known.zone == clock.zone
                && days.horizon() >= years
        };
        if let Some((.., days)) = kept().iter().rev().find(serves) {
            return Some(days.clone());
        }
        // Twice as long, so that rows in order of expiry need few schedules.
        let days = trading_days(clock, delivery, 2.0 * years)?;
        let mut kept = kept();
        if kept.len() == MAX_KEPT {
            kept.remove(0);
        }
        kept.push((clock.clone(), delivery, days.clone()));
        Some(days)
    }
}

#[cfg(test)]
mod tests {
    use pricing_core::advice::{Today, decide};
    use pricing_core::{Contract, Curve, Market, OptionType, Pricer};

    use super::*;

    fn clock(valuation: &str, calendar: Calendar) -> Clock {
        let valuation = Moment::parse(valuation, None).unwrap();
        Clock { valuation, zone: None, calendar, days_per_year: 365 }
    }

    /// For a put so deep that exercise gains 1 for each day's interest.
    fn deep_put(clock: &Clock, delivery: Delivery, expiry: f64) -> Today {
        let put = Contract::new(OptionType::Put, 365e4, expiry).unwrap();
        let market = Market::builder(1.0, 0.2, Curve::flat(1e-4).unwrap()).build().unwrap();
        let days = Schedules::default().get(clock, delivery, expiry).unwrap();
        decide(&Pricer::new().prepare(&put, &market).unwrap(), &days).unwrap()
    }

    #[test]
    fn cut_offs_and_days_of_interest_follow_the_calendar() {
        use {Calendar::*, Delivery::*};
        // Friday 15 January 2027 comes before a holiday Monday, and 27 November 2026 closes early.
        for (valuation, calendar, delivery, cut_off, interest) in [
            ("2027-01-13", Us, Shares, "2027-01-13", 1.0),
            ("2027-01-14", Us, Shares, "2027-01-14", 4.0),
            ("2027-01-14", None, Shares, "2027-01-14", 3.0),
            ("2027-01-16", Us, Shares, "2027-01-19", 1.0),
            ("2027-01-16", None, Shares, "2027-01-18", 1.0),
            ("2027-01-15T10:00:00-05:00", Us, Shares, "2027-01-15T22:30:00Z", 1.0),
            ("2027-01-15T17:00:00-05:00", Us, Shares, "2027-01-15T22:30:00Z", 1.0),
            ("2027-01-15T17:00:00-05:00", Us, Cash, "2027-01-19T21:20:00Z", 1.0),
            ("2026-11-27T10:00:00-05:00", Us, Shares, "2026-11-27T19:30:00Z", 1.0),
            ("2024-05-15", Us, Shares, "2024-05-15", 3.0),
            ("2024-05-15", Us, Cash, "2024-05-15", 1.0),
            ("2024-05-24", Us, Shares, "2024-05-24", 0.0),
        ] {
            let clock = clock(valuation, calendar);
            let today = deep_put(&clock, delivery, 0.1);
            assert_eq!(cut_off_moment(&clock, today.cut_off).unwrap().to_string(), cut_off);
            assert!((today.gain - interest).abs() < 1e-4, "{valuation} {}", today.gain);
        }
    }

    #[test]
    fn the_evening_of_expiry_keeps_that_days_cut_off() {
        let clock = clock("2027-01-13T19:00:00-05:00", Calendar::Us);
        let today = deep_put(&clock, Delivery::Shares, 0.0);
        assert_eq!(
            cut_off_moment(&clock, today.cut_off).unwrap().to_string(),
            "2027-01-13T22:30:00Z"
        );
        assert_eq!(today.gain, 365e4 - 1.0);
    }

    #[test]
    fn a_closed_day_counts_a_twentieth() {
        let days = trading_days(&clock("2027-01-15", Calendar::Us), Delivery::Shares, 0.1).unwrap();
        for (to, expected) in [(1.0, 0.05), (3.0, 0.15), (4.0, 1.15), (4.5, 1.65)] {
            assert!((days.trading_time(0.0, to / 365.0) - expected).abs() < 1e-12);
        }
    }
}
