//! Time counted in the days on which the exchanges are open, since little variance builds up on
//! the others. A day's share builds up evenly over the 24 hours to its close.

use crate::request::{Calendar, Clock, Hour, Moment, calendar};

const TRADING_DAYS_PER_YEAR: f64 = 252.0;

pub struct TradingTime {
    /// The trading days up to the close of each day, from the day before valuation on.
    closes: Vec<f64>,
    /// The days from the first of those closes to valuation.
    start: f64,
    days_per_year: f64,
}

impl TradingTime {
    /// It covers `longest` years. `None` without a calendar.
    pub fn new(clock: &Clock, longest: f64) -> Option<Self> {
        let today = clock.date_of(clock.valuation).filter(|_| clock.calendar == Calendar::Us)?;
        let days_per_year = f64::from(clock.days_per_year);
        let to_close = clock.years_to(Moment::Date(today), Hour::NewYork(calendar::CLOSE))?;
        let days = std::iter::successors(Some(today), |day| day.tomorrow().ok());
        let counts = days.take((longest * days_per_year) as usize + 3).scan(0.0, |count, day| {
            *count += f64::from(calendar::is_trading_day(day));
            Some(*count)
        });
        let closes = [0.0].into_iter().chain(counts).collect();
        Some(Self { closes, start: 1.0 - to_close * days_per_year, days_per_year })
    }

    /// The years of trading in this many years from valuation.
    pub fn within(&self, years: f64) -> f64 {
        (self.at(self.start + years * self.days_per_year) - self.at(self.start))
            / TRADING_DAYS_PER_YEAR
    }

    fn at(&self, days: f64) -> f64 {
        let close = |day: usize| self.closes[day.min(self.closes.len() - 1)];
        let (before, after) = (close(days as usize), close(days as usize + 1));
        before + days.max(0.0).fract() * (after - before)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_weekend_has_no_trading() {
        // Friday 15 January 2027 comes before a holiday Monday.
        for (valuation, days, expected) in [
            ("2027-01-14", [1.0, 4.0, 5.0], [1.0, 1.0, 2.0]),
            ("2027-01-15T10:00:00-05:00", [0.25, 3.25, 4.25], [0.25, 0.25, 1.25]),
        ] {
            let valuation = Moment::parse(valuation, None).unwrap();
            let clock = Clock { valuation, zone: None, calendar: Calendar::Us, days_per_year: 365 };
            let time = TradingTime::new(&clock, 1.0).unwrap();
            let counted = days.map(|days| (time.within(days / 365.0) * 252e6).round() / 1e6);
            assert_eq!(counted, expected);
        }
    }
}
