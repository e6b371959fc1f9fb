//! Turns dates and timestamps into years from valuation.

use std::collections::HashMap;
use std::sync::LazyLock;

use jiff::civil::{Date, DateTime, Time as WallTime};
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};
use serde::{Serialize, Serializer};

use super::calendar;
use super::names::{alphabet, letters, nearest};

pub const DEFAULT_ZONE: &str = "America/New_York";

const DATE_LENGTH: usize = "2027-06-18".len();
const SECONDS_PER_DAY: f64 = 86_400.0;
/// Holders have until 17:30 on a full day to decide on exercise (FINRA Rule 2360(b)(23)).
const CLOSE_TO_CUT_OFF: SignedDuration = SignedDuration::from_mins(90);

const MONTHS: &str =
    "january february march april may june july august september october november december";

/// A time as a request gives it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Time {
    Years(f64),
    At(Moment),
}

/// A point in the calendar.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Moment {
    Date(Date),
    Instant(Timestamp),
}

/// The hour that a bare date stands for when valuation is an instant.
#[derive(Clone, Copy)]
pub enum Hour {
    Midnight,
    /// When listed options stop trading: 16:00, or the day's own close under the `us` calendar.
    Close,
    /// The last moment to exercise for a dividend with this ex-date: 00:00 without a calendar.
    CutOff,
    /// When they start: 09:30.
    Open,
    /// This time on the exchanges' own clock.
    NewYork(WallTime),
}

/// Whose holidays and hours the dates follow.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Calendar {
    None,
    Us,
}

/// The number of the month whose name starts with this word of three letters or more.
pub fn month_named(word: &str) -> Option<i8> {
    place_of_name(MONTHS, word).map(|place| place as i8 + 1)
}

/// The place, among names between spaces, of the one that this word is short for.
pub fn place_of_name(names: &str, word: &str) -> Option<usize> {
    let starts =
        |name: &str| name.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word));
    let is_word = word.len() >= 3 && word.starts_with(char::is_alphabetic);
    is_word.then(|| names.split(' ').position(starts)).flatten()
}

impl Moment {
    /// Whether the text starts like `2027-06-18`.
    pub fn has_date(text: &str) -> bool {
        let fits = |(place, byte): (usize, &u8)| {
            if place == 4 || place == 7 { *byte == b'-' } else { byte.is_ascii_digit() }
        };
        text.as_bytes().get(..DATE_LENGTH).is_some_and(|date| date.iter().enumerate().all(fits))
    }

    /// Reads `2027-06-18` or an RFC 3339 timestamp, whose offset may be left to a zone that the
    /// request names. The error says what is wrong with the text.
    pub fn parse(text: &str, zone: Option<&TimeZone>) -> Result<Self, &'static str> {
        if !Self::has_date(text) {
            return Err("write a date as 2027-07-16, and a timestamp as 2027-07-16T16:00:00-04:00");
        }
        let date =
            text[..DATE_LENGTH].parse().map_err(|_| "there is no such day in the calendar")?;
        if text.len() == DATE_LENGTH {
            return Ok(Self::Date(date));
        }
        if !text.contains('[') {
            if let Ok(instant) = text.parse() {
                return Ok(Self::Instant(instant));
            }
            if let Ok(wall_time) = text.parse::<DateTime>() {
                // Pandas writes a date so.
                if zone.is_none() && wall_time.time() == WallTime::midnight() {
                    return Ok(Self::Date(date));
                }
                let zone = zone.ok_or("a timestamp needs its offset from UTC, such as Z or -04:00, or else a `time_zone`")?;
                let instant = zone.to_ambiguous_timestamp(wall_time).unambiguous();
                return instant
                    .map(Self::Instant)
                    .map_err(|_| "the zone skips or repeats that time, so give its offset");
            }
        }
        Err(if text.get(DATE_LENGTH + 1..).is_some_and(|rest| rest.contains(' ')) {
            "a timestamp has no space before its offset, and in a query + is written %2B"
        } else {
            "write a timestamp as RFC 3339 does: 2027-07-16T16:00:00-04:00"
        })
    }
}

impl std::fmt::Display for Moment {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Date(date) => date.fmt(f),
            Self::Instant(instant) => instant.fmt(f),
        }
    }
}

impl Serialize for Moment {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

/// The present, to the microsecond: the finest that most clients can read back and send again.
pub fn now() -> Timestamp {
    let now = Timestamp::now();
    Timestamp::from_microsecond(now.as_microsecond()).unwrap_or(now)
}

/// Finds an IANA zone. The error is the nearest name, if one is near.
pub fn zone(name: &str) -> Result<TimeZone, Option<&'static str>> {
    TimeZone::get(name).ok().filter(|zone| !zone.is_unknown()).ok_or_else(|| nearest_zone(name))
}

/// Comparing a name with all 600 would cost a hundred prices, so it is compared only with those
/// of nearly the same length and letters.
#[cold]
fn nearest_zone(name: &str) -> Option<&'static str> {
    static ZONES: LazyLock<Vec<(String, u32)>> = LazyLock::new(|| {
        let names = jiff::tz::db().available();
        names.map(|name| (name.to_string(), alphabet(name.as_str()))).collect()
    });
    static CITIES: LazyLock<HashMap<String, &str>> =
        LazyLock::new(|| ZONES.iter().map(|(zone, _)| (city(zone), zone.as_str())).collect());
    fn city(name: &str) -> String {
        letters(&crate::refusal::shortened(name.rsplit('/').next().unwrap_or(name)))
    }
    CITIES.get(&city(name)).copied().or_else(|| {
        let sent = alphabet(name);
        let near = ZONES.iter().filter(|(zone, known)| {
            zone.len().abs_diff(name.len()) <= 1 && (known ^ sent).count_ones() <= 1
        });
        nearest(name, near.map(|(zone, _)| zone.as_str()))
    })
}

/// Whether an IANA zone is one of the US.
pub fn is_in_the_us(zone: &TimeZone) -> bool {
    const CITIES: &str = "New_York Chicago Denver Los_Angeles Phoenix Anchorage Honolulu Detroit Boise Indianapolis \
        Louisville Menominee Juneau Sitka Nome Adak Yakutat Metlakatla EST5EDT CST6CDT MST7MDT PST8PDT EST MST HST \
        US Indiana Kentucky North_Dakota";
    let mut parts = zone.iana_name().unwrap_or_default().split('/');
    parts.any(|part| CITIES.split(' ').any(|city| city == part))
}

/// The exchanges' zone, which is also the default.
pub fn new_york() -> Option<&'static TimeZone> {
    static ZONE: LazyLock<Option<TimeZone>> = LazyLock::new(|| TimeZone::get(DEFAULT_ZONE).ok());
    ZONE.as_ref()
}

/// The valuation time and the conventions that count years from it.
#[derive(Clone, Debug)]
pub struct Clock {
    pub valuation: Moment,
    /// `None` is the default zone, which is loaded only when a date needs it.
    pub zone: Option<TimeZone>,
    pub calendar: Calendar,
    pub days_per_year: u16,
}

impl Clock {
    /// Years from valuation, negative for the past. `None` at the very ends of the calendar.
    pub fn years_to(&self, moment: Moment, hour: Hour) -> Option<f64> {
        let elapsed = match (self.valuation, moment) {
            (Moment::Date(from), Moment::Date(to)) => to.duration_since(from),
            (from, to) => {
                self.instant(to, hour)?.duration_since(self.instant(from, Hour::Midnight)?)
            }
        };
        Some(elapsed.as_secs_f64() / SECONDS_PER_DAY / f64::from(self.days_per_year))
    }

    /// The day on which an instant falls, in the request's zone.
    pub fn date_of(&self, moment: Moment) -> Option<Date> {
        match moment {
            Moment::Date(date) => Some(date),
            Moment::Instant(instant) => Some(self.zone()?.to_datetime(instant).date()),
        }
    }

    /// The date of an expiry that was written as its midnight, by its own offset or in the request's zone.
    pub fn date_at_midnight(&self, instant: Timestamp, written: &str) -> Option<Date> {
        let as_written = written.trim_end_matches(['Z', 'z']).parse::<DateTime>().ok();
        let mut times =
            as_written.into_iter().chain(self.zone().map(|zone| zone.to_datetime(instant)));
        times.find(|time| time.time() == WallTime::midnight()).map(|time| time.date())
    }

    /// The instant that lies this many years from valuation, to the second.
    pub fn after(&self, years: f64) -> Option<Timestamp> {
        let seconds = (years * f64::from(self.days_per_year) * SECONDS_PER_DAY).round();
        let elapsed = SignedDuration::try_from_secs_f64(seconds).ok()?;
        let instant = self.instant(self.valuation, Hour::Midnight)?.checked_add(elapsed).ok()?;
        instant.round(jiff::Unit::Second).ok()
    }

    /// The instant of a moment, in which a date means this hour.
    pub fn instant(&self, moment: Moment, hour: Hour) -> Option<Timestamp> {
        let date = match moment {
            Moment::Instant(instant) => return Some(instant),
            Moment::Date(date) => date,
        };
        let (zone, time) = match (hour, self.calendar) {
            (Hour::CutOff, Calendar::Us) => {
                let eve = Moment::Date(calendar::on_or_before(date.yesterday().ok()?)?);
                return self.instant(eve, Hour::Close)?.checked_add(CLOSE_TO_CUT_OFF).ok();
            }
            (Hour::Midnight | Hour::CutOff, _) => (self.zone(), WallTime::midnight()),
            (Hour::Open, Calendar::None) => (self.zone(), calendar::OPEN),
            (Hour::Open, Calendar::Us) => (new_york(), calendar::OPEN),
            (Hour::Close, Calendar::None) => (self.zone(), calendar::CLOSE),
            (Hour::Close, Calendar::Us) => (new_york(), calendar::close(date)),
            (Hour::NewYork(time), _) => (new_york(), time),
        };
        zone?.to_timestamp(date.to_datetime(time)).ok()
    }

    fn zone(&self) -> Option<&TimeZone> {
        self.zone.as_ref().or_else(|| new_york())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn hours(valuation: &str, to: &str, hour: Hour, zone_name: Option<&str>) -> f64 {
        let clock = Clock {
            valuation: Moment::parse(valuation, None).unwrap(),
            zone: zone_name.map(|name| zone(name).unwrap()),
            calendar: Calendar::None,
            days_per_year: 365,
        };
        let years = clock.years_to(Moment::parse(to, None).unwrap(), hour).unwrap();
        (years * 365.0 * 24.0 * 1e6).round() / 1e6
    }

    #[test]
    fn dates_count_in_whole_days_across_a_change_of_clocks() {
        assert_eq!(hours("2027-03-13", "2027-03-15", Hour::Close, None), 48.0);
    }

    #[test]
    fn from_an_instant_a_date_means_its_hour_in_the_zone() {
        assert_eq!(hours("2027-06-18T09:30:00-04:00", "2027-06-18", Hour::Close, None), 6.5);
        assert_eq!(hours("2027-06-18T09:30:00-04:00", "2027-06-19", Hour::Midnight, None), 14.5);
        assert_eq!(
            hours("2027-06-18T00:00:00Z", "2027-06-18", Hour::Close, Some("Asia/Tokyo")),
            7.0
        );
    }

    #[test]
    fn from_an_instant_the_lost_hour_of_spring_is_not_counted() {
        assert_eq!(hours("2027-03-13T16:00:00-05:00", "2027-03-14", Hour::Close, None), 23.0);
    }

    #[test]
    fn a_timestamp_counts_from_the_start_of_a_valuation_date() {
        assert_eq!(hours("2027-06-18", "2027-06-18T16:00:00-04:00", Hour::Close, None), 16.0);
    }

    #[test]
    fn each_bad_form_gets_its_own_advice() {
        for (text, advice) in [
            ("6/18/2027", "2027-07-16"),
            ("2027-02-30", "no such day"),
            ("2027-06-18T16:00:00", "offset"),
            ("2027-06-18T16:00:00 02:00", "%2B"),
            ("2027-06-18é", "RFC 3339"),
        ] {
            assert!(Moment::parse(text, None).unwrap_err().contains(advice), "{text}");
        }
    }

    #[test]
    fn a_named_zone_supplies_the_offset_unless_its_clocks_are_changing() {
        let parse = |text| Moment::parse(text, zone("Europe/Paris").ok().as_ref());
        assert_eq!(parse("2027-06-18T16:00"), parse("2027-06-18T14:00:00Z"));
        assert!(parse("2027-03-28T02:30:00").is_err() && parse("2027-10-31T02:30:00").is_err());
    }

    #[test]
    fn a_misspelt_zone_gets_the_nearest_name() {
        for name in ["America/New York", "new york", "America/New_Yrok"] {
            assert_eq!(zone(name).unwrap_err(), Some(DEFAULT_ZONE), "{name}");
        }
    }
}
