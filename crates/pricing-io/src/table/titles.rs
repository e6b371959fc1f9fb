//! The date and the spot that a file states outside its tables.

use super::dates::Written;
use super::grid::content;
use super::names::{Side, key, lists};
use super::numbers::Number;
use crate::request::times::month_named;

/// A title is read up to this many characters.
const LONGEST: usize = 300;
/// Words that make a date that of the prices, and words that only make it that of the file.
const DATES_THE_PRICES: &str =
    "asof asofdate as period through on date valuation valued quote quotes positions holdings";
const DATES_THE_FILE: &str = "downloaded generated whengenerated exported created printed run";
const DATES_SOMETHING_ELSE: &str = "exp expiry expiration expires expiring maturity trade settlement settle opened dividend \
    earnings inception";
const SPOT_LABELS: &str = "last lastprice spot spotprice underlyingprice underlyinglast stockprice shareprice underlyingvalue";

/// German months whose names do not start as the English ones do.
const GERMAN_MONTHS: [(&str, &str); 6] = [
    ("März", "Mar"),
    ("Mai", "May"),
    ("Juni", "Jun"),
    ("Juli", "Jul"),
    ("Oktober", "Oct"),
    ("Dezember", "Dec"),
];

/// A date in a title.
pub struct Dated {
    /// The date, and the time of day and zone that go with it, as a cell would have them.
    pub text: String,
    /// 0 where it dates the prices, 1 where it dates the file, and 2 where that is not clear.
    pub doubt: u8,
}

/// The last date in a line, as in `since 1/14/27 through 1/15/27`.
pub fn date(cells: &[String]) -> Option<Dated> {
    let line: String = cells.join(" ").chars().take(LONGEST).collect();
    let words = line.split_whitespace().map(|word| word.trim_matches([',', ';', '(', ')', '"']));
    let in_english = |word| GERMAN_MONTHS.iter().find(|it| it.0 == word).map_or(word, |it| it.1);
    let words: Vec<&str> = words.map(in_english).collect();
    let found = (0..words.len()).rev().find_map(|start| {
        let spelt = words
            .get(start..start + 3)
            .filter(|three| three.iter().any(|word| month_named(word).is_some()));
        let word = words[start].trim_end_matches('.');
        let is_labelled = start > 0 && lists("of date", &key(words[start - 1]));
        let alone = (is_labelled || !word.bytes().all(|byte| byte.is_ascii_digit()))
            .then(|| word.to_owned());
        let is_date =
            |text: &String| Written::parse(text).is_some_and(|written| written.is_possible());
        Some((
            start,
            alone.filter(is_date).or_else(|| spelt.map(|three| three.join(" ")).filter(is_date))?,
        ))
    });
    // A day, a word and a year are a date in some language.
    let unread = || {
        let is_between = |word: &str, most: u32| {
            word.trim_end_matches('.').parse().is_ok_and(|n| (1..=most).contains(&n))
        };
        let start = words.windows(3).rposition(|three| {
            let is_month =
                |word: &str| word.chars().count() > 2 && word.chars().all(char::is_alphabetic);
            (three[2].starts_with("20") && three[2].len() == 4 && is_between(three[2], 2099))
                && [[0, 1], [1, 0]]
                    .iter()
                    .any(|&[day, month]| is_between(three[day], 31) && is_month(three[month]))
        })?;
        Some((start, words[start..start + 3].join(" ")))
    };
    let (start, date) = found.or_else(unread)?;
    let is_time =
        |word: &&str| word.starts_with(|c: char| c.is_ascii_digit()) && word.contains(':');
    let clock = words.iter().rposition(is_time).filter(|_| !date.contains(':')).map(|at| {
        let is_of_time = |word: &&&str| {
            lists("am pm eastern", &key(word))
                || word.starts_with("GMT")
                || word.starts_with("UTC")
                || ((2..=4).contains(&word.len())
                    && word.ends_with(['T', 'C'])
                    && !word.contains(char::is_lowercase)
                    && month_named(word).is_none())
        };
        let after =
            words[at + 1..].iter().take(2).take_while(is_of_time).map(|word| word.replace('.', ""));
        [words[at].trim_end_matches('.').to_owned()]
            .into_iter()
            .chain(after)
            .collect::<Vec<_>>()
            .join(" ")
    });
    let says = |list: &str| words[..start].iter().any(|word| lists(list, &key(word)));
    let doubt = match () {
        () if says(DATES_SOMETHING_ELSE) => return None,
        () if says(DATES_THE_FILE) => 1,
        () if says(DATES_THE_PRICES) => 0,
        () => 2,
    };
    Some(Dated { text: clock.map_or(date.clone(), |clock| format!("{date} {clock}")), doubt })
}

/// The number after a label such as `Last:`, in its cell or the next.
pub fn spot(cells: &[String]) -> Option<&str> {
    cells.iter().enumerate().find_map(|(at, cell)| {
        let (label, after) = cell.split_once([':', '=']).unwrap_or((cell, ""));
        let value = content(after).or_else(|| content(cells.get(at + 1)?))?;
        (lists(SPOT_LABELS, &key(label)) && Number::parse(value).is_some()).then_some(value)
    })
}

/// `Calls` or `Put Options`, above the rows that it speaks for.
pub fn side(title: &str) -> Option<Side> {
    let mut sides =
        title.split_whitespace().take(8).filter(|word| word.len() > 1).filter_map(Side::named);
    sides.next().filter(|_| sides.next().is_none())
}

/// The date in `19 MAR 27 (63) 100` or `Expiration: March 19, 2027`. Within a table a date may
/// also stand alone; above one, that could be the day of the prices.
pub fn expiry(title: &str, is_within: bool) -> Option<&str> {
    let (label, rest) = title.split_once(':').unwrap_or(("", title));
    let (date, days) = rest.split_once('(').unwrap_or((rest, ""));
    let is_named = key(label).starts_with("exp") || days.starts_with(|c: char| c.is_ascii_digit());
    (Written::parse(date.trim()).is_some() && (is_named || (is_within && label.is_empty())))
        .then(|| date.trim())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn cells(line: &str) -> Vec<String> {
        line.split('|').map(str::to_owned).collect()
    }

    #[test]
    fn a_date_is_found_with_its_time_and_what_it_dates() {
        for (line, text, doubt) in [
            (
                "Positions for account 001 as of 04:10 PM ET, 2027/01/15",
                "2027/01/15 04:10 PM ET",
                0,
            ),
            ("Date: January 15, 2027 at 4:10 PM EST|Bid: 84.19", "January 15 2027 4:10 PM EST", 0),
            ("Statement for 20201010 since 1/14/27 through 1/15/27", "1/15/27", 0),
            ("Statement|Data|Period|January 4, 2027 - January 15, 2027", "January 15 2027", 0),
            ("Date downloaded Jan-15-2027 4:10 p.m ET", "Jan-15-2027 4:10 pm ET", 1),
            ("Desk 7, 15 Jan 2027", "15 Jan 2027", 2),
        ] {
            let found = date(&cells(line)).expect(line);
            assert_eq!((found.text.as_str(), found.doubt), (text, doubt));
        }
        for line in
            ["Expiration date: 3/19/2027", "Trade date|1/15/2027", "Account 20201010", "1 2 27"]
        {
            assert!(date(&cells(line)).is_none(), "{line}");
        }
    }

    #[test]
    fn a_spot_follows_its_label() {
        assert_eq!(spot(&cells("Acme Inc|Last: 84.2|Change: 0.4")), Some("84.2"));
        assert_eq!(spot(&cells("Underlying Price|$84.20")), Some("$84.20"));
        assert_eq!(spot(&cells("Last updated|4")), None);
    }
}
