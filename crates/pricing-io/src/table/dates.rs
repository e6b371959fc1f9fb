//! Dates as spreadsheets show them: `6/18/2027`, `18.06.2027`, `18-Jun-27`, `Fri Jun 18 2027 4:00 PM`.
//!
//! No library keeps a date's numbers apart until the rest of the file has shown their order.

use std::borrow::Cow;

use jiff::civil::{Date, Time};
use jiff::tz::TimeZone;

use crate::request::times::{month_named, place_of_name};

/// The order of a date written in numbers alone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    Dmy,
    Mdy,
    Ymd,
}

const WEEKDAYS: &str = "monday tuesday wednesday thursday friday saturday sunday";

/// The names that US brokers give their zones. Winter's name is often written in summer too.
const ZONES: [(&str, &str); 3] = [
    ("et est edt eastern", "America/New_York"),
    ("ct cst cdt", "America/Chicago"),
    ("pt pst pdt", "America/Los_Angeles"),
];

/// A date taken apart, before the order of day and month is known.
pub struct Written<'a> {
    /// The three numbers as they stand. A named month is moved, to give year, month, day.
    parts: [i16; 3],
    /// Whether the spelling itself puts the year first.
    settled: bool,
    /// Days since Monday, if a weekday was named.
    weekday: Option<usize>,
    /// No country writes the month first with dots.
    pub dotted: bool,
    /// The time of day, and the offset from UTC as written, an IANA zone, or nothing.
    clock: Option<(Time, &'a str)>,
}

impl<'a> Written<'a> {
    /// `None` unless the text has the shape of a date.
    pub fn parse(text: &'a str) -> Option<Self> {
        let (date, clock) = match text.find(':') {
            Some(colon) => {
                let date = text[..colon].trim_end_matches(|c: char| c.is_ascii_digit());
                (
                    date.strip_suffix(['T', 't']).unwrap_or(date),
                    Some(read_clock(&text[date.len()..])?),
                )
            }
            None => (text, None),
        };
        let (mut numbers, mut count, mut month, mut weekday) = ([""; 3], 0, None, None);
        for token in tokens(date) {
            if token.bytes().all(|byte| byte.is_ascii_digit()) {
                *numbers.get_mut(count)? = token;
                count += 1;
            } else if let (Some(named), None) = (month_named(token), month) {
                month = Some(i16::from(named));
            } else if let (Some(index), None) = (place_of_name(WEEKDAYS, token), weekday) {
                weekday = Some(index);
            } else if !["st", "nd", "rd", "th"]
                .iter()
                .any(|ordinal| token.eq_ignore_ascii_case(ordinal))
            {
                return None;
            }
        }
        let n = |digits: &str| digits.parse::<i16>().ok();
        let (parts, settled) = match (&numbers[..count], month) {
            (&[all], None) if all.len() == 8 => {
                ([n(&all[..4])?, n(&all[4..6])?, n(&all[6..])?], true)
            }
            (&[year, day], Some(month)) if year.len() == 4 => ([n(year)?, month, n(day)?], true),
            (&[day, year], Some(month)) if matches!(year.len(), 2 | 4) => {
                ([n(year)?, month, n(day)?], true)
            }
            (&[year, month, day], None) if year.len() == 4 => {
                ([n(year)?, n(month)?, n(day)?], true)
            }
            (&[a, b, year], None) if matches!(year.len(), 2 | 4) => {
                ([n(a)?, n(b)?, n(year)?], false)
            }
            _ => return None,
        };
        Some(Written { parts, settled, weekday, dotted: date.contains('.'), clock })
    }

    /// The date under this order, if the calendar has it and it falls on the named weekday.
    pub fn date(&self, order: Order) -> Option<Date> {
        let [a, b, c] = self.parts;
        let (year, month, day) = match order {
            _ if self.settled => (a, b, c),
            Order::Ymd => (a, b, c),
            Order::Dmy => (c, b, a),
            Order::Mdy => (c, a, b),
        };
        let year = if year < 100 { year + 2000 } else { year };
        let date = Date::new(year, month.try_into().ok()?, day.try_into().ok()?).ok()?;
        self.weekday
            .is_none_or(|named| named as i8 == date.weekday().to_monday_zero_offset())
            .then_some(date)
    }

    /// The order that this date alone proves: none for `6/8/2027`, or for `18-Jun-27`.
    pub fn proven_order(&self) -> Option<Order> {
        match (self.date(Order::Dmy), self.date(Order::Mdy)) {
            (Some(_), None) => Some(Order::Dmy),
            (None, Some(_)) => Some(Order::Mdy),
            _ => None,
        }
    }

    /// Whether the calendar has the date under either order of day and month.
    pub fn is_possible(&self) -> bool {
        self.date(Order::Dmy)
            .or(self.date(Order::Mdy))
            .is_some_and(|date| (1970..2100).contains(&date.year()))
    }

    /// The text that the API takes. Midnight without an offset is how exports write a bare date.
    pub fn iso(&self, date: Date) -> String {
        match self.clock {
            Some((time, name))
                if name.contains('/')
                    && let Some(instant) = TimeZone::get(name)
                        .ok()
                        .and_then(|zone| zone.to_timestamp(date.to_datetime(time)).ok()) =>
            {
                instant.to_string()
            }
            Some((time, offset)) if time != Time::midnight() || !offset.is_empty() => {
                format!("{date}T{time}{offset}")
            }
            _ => date.to_string(),
        }
    }
}

/// A date with the time of day from another cell: `15:45:00`, or milliseconds since midnight.
pub fn with_time<'a>(date: &'a str, time: Option<&str>) -> Cow<'a, str> {
    match (time, time.and_then(|time| time.parse::<u32>().ok())) {
        _ if date.contains(':') => date.into(),
        (Some(time), _) if time.contains(':') => format!("{date} {time}").into(),
        (_, Some(milliseconds @ 1_000_000..)) => {
            let seconds = milliseconds / 1000;
            format!("{date} {}:{:02}:{:02} ET", seconds / 3600, seconds / 60 % 60, seconds % 60)
                .into()
        }
        _ => date.into(),
    }
}

/// Runs of digits, and runs of anything else but the marks that stand between a date's parts.
fn tokens(mut text: &str) -> impl Iterator<Item = &str> {
    let between = |c: char| c.is_whitespace() || matches!(c, '-' | '/' | '.' | ',' | '\'');
    std::iter::from_fn(move || {
        let rest = text.trim_start_matches(between);
        let digits = rest.chars().next()?.is_ascii_digit();
        let end =
            rest.find(|c: char| between(c) || c.is_ascii_digit() != digits).unwrap_or(rest.len());
        text = &rest[end..];
        Some(&rest[..end])
    })
}

/// Reads `16:00`, `4:00:00 PM` or `16:00:00.5 GMT-0400`. Of zones' names, only the US's are read.
fn read_clock(text: &str) -> Option<(Time, &str)> {
    let (clock, rest) = text
        .split_at(text.find(|c: char| !matches!(c, '0'..='9' | ':' | '.')).unwrap_or(text.len()));
    let (hour, minutes) = clock.split_once(':')?;
    let (mut hour, mut rest) = (hour.parse::<u8>().ok()?, rest.trim_start());
    for (half, hours) in [("am", 0), ("pm", 12)] {
        if let Some(after) = strip_word(rest, half) {
            hour = (1..=12).contains(&hour).then_some(hour % 12 + hours)?;
            rest = after.trim_start();
        }
    }
    // JavaScript follows the offset with the zone's name in brackets.
    let zone = rest.split_once(" (").map_or(rest, |(zone, _)| zone);
    let offset = match ["utc", "gmt", "z"].iter().find_map(|name| strip_word(zone, name)) {
        Some("") => "Z",
        Some(offset) => offset,
        None => zone,
    };
    let time = format!("{hour:02}:{minutes}").parse().ok()?;
    let is_named = |names: &str| names.split(' ').any(|name| name.eq_ignore_ascii_case(zone));
    if let Some((_, zone)) = ZONES.iter().find(|(names, _)| is_named(names)) {
        return Some((time, zone));
    }
    (matches!(offset, "" | "Z") || offset.starts_with(['+', '-'])).then_some((time, offset))
}

fn strip_word<'a>(text: &'a str, word: &str) -> Option<&'a str> {
    let (start, rest) = text.split_at_checked(word.len())?;
    start.eq_ignore_ascii_case(word).then_some(rest)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn iso(text: &str) -> Option<String> {
        let written = Written::parse(text)?;
        Some(written.iso(written.date(written.proven_order().unwrap_or(Order::Dmy))?))
    }

    #[test]
    fn every_spelling_gives_the_same_date() {
        for text in [
            "2027-06-18",
            "2027/6/18",
            "6/18/2027",
            "6/18/27",
            "18.06.2027",
            "18-Jun-27",
            "18JUN2027",
            "Fri Jun 18 2027",
            "Friday, June 18th, 2027",
            "Jun 18 '27",
            "2027-Jun-18",
            "20270618",
            "2027-06-18 00:00:00",
            "6/18/2027 12:00:00 AM",
        ] {
            assert_eq!(iso(text).as_deref(), Some("2027-06-18"), "{text}");
        }
    }

    #[test]
    fn a_time_of_day_is_kept() {
        assert_eq!(iso("6/18/2027 4:00 PM EST").unwrap(), "2027-06-18T20:00:00Z");
        assert_eq!(iso(&with_time("20270115", Some("57600000"))).unwrap(), "2027-01-15T21:00:00Z");
        assert_eq!(iso("6/18/2027 4:00 PM").unwrap(), "2027-06-18T16:00:00");
        assert_eq!(iso("2027-06-18T00:00:00.25Z").unwrap(), "2027-06-18T00:00:00.25Z");
        assert_eq!(
            iso("Fri Jun 18 2027 16:00:00 GMT-0400 (EDT)").unwrap(),
            "2027-06-18T16:00:00-0400"
        );
    }

    #[test]
    fn what_is_not_a_date_is_not_made_one() {
        for text in [
            "Jun-27",
            "31/02/2027",
            "Thu Jun 18 2027",
            "6/18",
            "18/6/2027 16:00 IST",
            "1/2/3/4",
            "é:é",
        ] {
            assert_eq!(iso(text), None, "{text}");
        }
    }

    #[test]
    fn small_days_prove_no_order() {
        let written = Written::parse("6/8/2027").unwrap();
        assert_eq!(written.proven_order(), None);
        assert_eq!(written.date(Order::Mdy), Some(jiff::civil::date(2027, 6, 8)));
        assert_eq!(written.date(Order::Dmy), Some(jiff::civil::date(2027, 8, 6)));
    }
}
