//! The deadline for acting on an option, on the calendar.

use jiff::civil::Date;

use crate::request::{Calendar, Clock, Hour, Moment, calendar};

/// An ex-date this near a whole number of days was sent as a date.
const ROUNDING_DAYS: f64 = 1e-6;

/// The last moment, or from a valuation date the last day, on which to act. `years` is the time to
/// the ex-date that the action must precede, or 0 for one to take now.
pub fn action_by(clock: &Clock, years: f64) -> Option<Moment> {
    let days = years * f64::from(clock.days_per_year);
    match clock.valuation {
        Moment::Date(today) if (days - days.round()).abs() < ROUNDING_DAYS => {
            let eve = jiff::Span::new().try_days(days.round() as i64 - 1).ok()?;
            let eve = today.checked_add(eve).ok()?;
            let eve =
                if clock.calendar == Calendar::Us { calendar::on_or_before(eve)? } else { eve };
            Some(Moment::Date(eve.max(today)))
        }
        Moment::Instant(now) if years == 0.0 => {
            let today = clock.date_of(clock.valuation)?;
            let days = std::iter::successors(Some(today), |day: &Date| day.tomorrow().ok());
            let mut cut_offs = days.map_while(|day| clock.instant(Moment::Date(day), Hour::CutOff));
            cut_offs.find(|cut_off| *cut_off > now).map(Moment::Instant)
        }
        _ => clock.after(years).map(Moment::Instant),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_deadline_is_the_last_chance_before_a_long_weekend_ends() {
        // Friday 15 January 2027 comes before a holiday Monday.
        for (valuation, calendar, days, expected) in [
            ("2027-01-14", Calendar::Us, 5.0, "2027-01-15"),
            ("2027-01-14", Calendar::None, 5.0, "2027-01-18"),
            ("2027-01-14", Calendar::Us, 0.0, "2027-01-14"),
            ("2027-01-15T10:00:00-05:00", Calendar::Us, 0.0, "2027-01-15T22:30:00Z"),
            ("2027-01-15T18:00:00-05:00", Calendar::Us, 0.0, "2027-01-19T22:30:00Z"),
            ("2027-01-15T10:00:00-05:00", Calendar::Us, 0.25, "2027-01-15T21:00:00Z"),
        ] {
            let valuation = Moment::parse(valuation, None).unwrap();
            let clock = Clock { valuation, zone: None, calendar, days_per_year: 365 };
            assert_eq!(action_by(&clock, days / 365.0).unwrap().to_string(), expected);
        }
    }
}
