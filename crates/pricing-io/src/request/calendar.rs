//! The days and hours of the US option exchanges, by rule, from 2000 on.
//!
//! They keep the holidays of NYSE Rule 7.2 and Cboe Rule 5.1. A holiday on a Sunday is kept on the
//! Monday, and one on a Saturday on the Friday, unless that Friday ends a year.

use jiff::civil::{Date, Time, Weekday, date, time};

pub const OPEN: Time = time(9, 30, 0, 0);
pub const CLOSE: Time = time(16, 0, 0, 0);
const EARLY_CLOSE: Time = time(13, 0, 0, 0);

/// 11 September 2001, Hurricane Sandy, and days of mourning for four presidents.
const SPECIAL_CLOSURES: [Date; 10] = [
    date(2001, 9, 11),
    date(2001, 9, 12),
    date(2001, 9, 13),
    date(2001, 9, 14),
    date(2004, 6, 11),
    date(2007, 1, 2),
    date(2012, 10, 29),
    date(2012, 10, 30),
    date(2018, 12, 5),
    date(2025, 1, 9),
];

pub fn is_trading_day(day: Date) -> bool {
    use Weekday::{Friday, Monday, Saturday, Sunday, Thursday};
    let (weekday, number) = (day.weekday(), day.day());
    let is_nth = |nth: i8, wanted: Weekday| weekday == wanted && (number + 6) / 7 == nth;
    let keeps = |holiday: i8| {
        number == holiday
            || (number == holiday + 1 && weekday == Monday)
            || (number == holiday - 1 && weekday == Friday)
    };
    let holiday = match day.month() {
        1 => keeps(1) || is_nth(3, Monday),
        2 => is_nth(3, Monday),
        3 | 4 => (day.month() - 3) * 31 + number == easter(day.year()) - 2,
        5 => weekday == Monday && number > 24,
        6 => day.year() >= 2022 && keeps(19),
        7 => keeps(4),
        9 => is_nth(1, Monday),
        11 => is_nth(4, Thursday),
        12 => keeps(25),
        _ => false,
    };
    !(holiday || matches!(weekday, Saturday | Sunday) || SPECIAL_CLOSURES.contains(&day))
}

/// Easter Sunday as a day of March, so that 32 is 1 April (Meeus, 1991, chapter 8).
fn easter(year: i16) -> i8 {
    let year = i32::from(year);
    let (golden, century, rest) = (year % 19, year / 100, year % 100);
    let lunar = (century - (century + 8) / 25 + 1) / 3;
    let full_moon = (19 * golden + century - century / 4 - lunar + 15) % 30;
    let to_sunday = (32 + 2 * (century % 4) + 2 * (rest / 4) - full_moon - rest % 4) % 7;
    (22 + full_moon + to_sunday - 7 * ((golden + 11 * full_moon + 22 * to_sunday) / 451)) as i8
}

/// The close in New York. It is early on 3 July, the day after Thanksgiving and Christmas Eve.
pub fn close(day: Date) -> Time {
    let early = match (day.year(), day.month(), day.day()) {
        // In 2002 the short day followed Independence Day, and in 2003 one followed Christmas.
        (2002, 7, number) => number == 5,
        (2003, 12, 26) | (_, 7, 3) | (_, 12, 24) => true,
        (_, 11, 23..=29) => day.weekday() == Weekday::Friday,
        _ => false,
    };
    if early && is_trading_day(day) { EARLY_CLOSE } else { CLOSE }
}

/// The last trading day on or before this one. `None` at the very start of the calendar.
pub fn on_or_before(mut day: Date) -> Option<Date> {
    while !is_trading_day(day) {
        day = day.yesterday().ok()?;
    }
    Some(day)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn days(year: i16) -> impl Iterator<Item = Date> {
        date(year, 1, 1).series(jiff::Span::new().days(1)).take_while(move |day| day.year() == year)
    }

    fn listed(year: i16, wanted: impl Fn(Date) -> bool) -> String {
        let weekdays = days(year).filter(|day| day.weekday().to_monday_one_offset() <= 5);
        let found = weekdays.filter(|day| wanted(*day));
        found.map(|day| format!("{}/{}", day.month(), day.day())).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn holidays_and_short_days_are_those_that_the_exchanges_published() {
        for (year, holidays, short) in [
            (2012, "1/2 1/16 2/20 4/6 5/28 7/4 9/3 10/29 10/30 11/22 12/25", "7/3 11/23 12/24"),
            (2021, "1/1 1/18 2/15 4/2 5/31 7/5 9/6 11/25 12/24", "11/26"),
            (2022, "1/17 2/21 4/15 5/30 6/20 7/4 9/5 11/24 12/26", "11/25"),
            (2025, "1/1 1/9 1/20 2/17 4/18 5/26 6/19 7/4 9/1 11/27 12/25", "7/3 11/28 12/24"),
            (2026, "1/1 1/19 2/16 4/3 5/25 6/19 7/3 9/7 11/26 12/25", "11/27 12/24"),
            (2027, "1/1 1/18 2/15 3/26 5/31 6/18 7/5 9/6 11/25 12/24", "11/26"),
        ] {
            assert_eq!(listed(year, |day| !is_trading_day(day)), holidays, "{year}");
            assert_eq!(listed(year, |day| close(day) == EARLY_CLOSE), short, "{year}");
        }
    }

    #[test]
    fn each_year_has_its_known_number_of_trading_days() {
        for (year, count) in [(2000, 252), (2001, 248), (2004, 252), (2008, 253), (2018, 251)] {
            assert_eq!(days(year).filter(|day| is_trading_day(*day)).count(), count, "{year}");
        }
    }
}
