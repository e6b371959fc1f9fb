//! Contracts as brokers spell them out: `XYZ 03/19/2027 85.00 C`, `XYZ Mar 19 '27 $85 Call`.
//!
//! The text is cut into words and numbers. It names a contract if these hold one date, one strike
//! and one word for a call or a put, in any order. A date in figures has its month first.

use std::ops::Range;

use jiff::civil::Date;

use super::{Symbol, is_root, read_strike, roots};
use crate::request::times::month_named;

/// No broker's description of a contract is longer.
const LONGEST: usize = 120;
/// Words beside a contract that are no part of a company's name.
const FILLERS: [&str; 20] = [
    "equity",
    "index",
    "option",
    "options",
    "opt",
    "exp",
    "expires",
    "expiry",
    "strike",
    "weekly",
    "weeklys",
    "quarterlys",
    "w",
    "am",
    "pm",
    "shs",
    "st",
    "nd",
    "rd",
    "th",
];
/// The usual multiplier, which some brokers write beside the strike.
const MULTIPLIER: &str = "100";

/// A run of letters or a number, and the character before it.
#[derive(Clone, Copy)]
struct Token<'a> {
    text: &'a str,
    before: u8,
}

impl Token<'_> {
    fn is_number(self) -> bool {
        self.text.ends_with(|c: char| c.is_ascii_digit())
    }

    /// A whole number that is not a sum of money, if it has one of these lengths.
    fn whole(self, lengths: &[usize]) -> Option<i32> {
        let fits = self.before != b'$' && lengths.contains(&self.text.len());
        self.text.parse().ok().filter(|_| fits)
    }

    fn is_any(self, words: &[&str]) -> bool {
        words.iter().any(|word| word.eq_ignore_ascii_case(self.text))
    }
}

pub fn parse(text: &str, scale: Option<f64>) -> Option<Symbol<'_>> {
    if text.len() > LONGEST || text.bytes().filter(u8::is_ascii_digit).count() < 4 {
        return None;
    }
    let word = text.split([' ', '\u{a0}', '|', '_']).next()?;
    // A class of shares, as in `BRK B 19MAR27 500 C`. A C there could be the call.
    let word = match text.as_bytes()[word.len()..] {
        [b' ', b'A' | b'B', b' ', ..] => &text[..word.len() + 2],
        _ => word,
    };
    let letters = word.split(|c: char| c.is_ascii_digit() || c == '-').next()?;
    let root = if is_root(word) && word.bytes().filter(u8::is_ascii_digit).count() <= 1 {
        word
    } else {
        letters
    };
    let is_type = Token { text: root, before: 0 }.is_any(&["call", "put"]);
    let rooted = (is_root(root) && !is_type && root.contains(|c: char| c.is_ascii_alphabetic()))
        .then(|| contract(Some(root), &text[root.len()..], scale));
    rooted.flatten().or_else(|| contract(None, text, scale).filter(|_| word.len() < text.len()))
}

fn contract<'a>(root: Option<&'a str>, text: &'a str, scale: Option<f64>) -> Option<Symbol<'a>> {
    let tokens = tokens(text);
    let (expiry, date) = (0..tokens.len()).find_map(|at| date_at(&tokens, at))?;
    let rest = || tokens.iter().copied().enumerate().filter(|(at, _)| !date.contains(at));

    let only = |words: &[&str]| {
        let mut found = rest().filter(|(_, token)| token.is_any(words));
        found.next().map(|first| found.next().is_none().then_some(first))
    };
    let (type_at, named) =
        only(&["call", "put", "calls", "puts"]).or_else(|| only(&["c", "p"]))??;

    let numbers: Vec<_> = rest().filter(|(_, token)| token.is_number()).collect();
    let is_multiplier = |token: Token| token.text == MULTIPLIER && token.before != b'$';
    let strike = match numbers[..] {
        // In `100 MAR 27 30 CALL` the day is missing, and 30 is no year.
        [(at, first)]
            if at < date.start && is_multiplier(first) && tokens[date.end - 1].before == b' ' =>
        {
            return None;
        }
        [(_, strike)] => strike,
        [(at, first), (_, strike)] if at < date.start && is_multiplier(first) => strike,
        [(_, strike), (_, last)] if is_multiplier(last) => strike,
        _ => return None,
    };
    let strike = read_strike(&strike.text.replace(',', ""), scale).ok()?;

    let is_country = |at: usize, token: Token| at == 0 && root.is_some() && token.is_any(&["us"]);
    let words: Vec<_> = rest()
        .filter(|&(at, token)| at != type_at && !token.is_number() && !is_country(at, token))
        .filter(|(_, token)| !token.is_any(&FILLERS))
        .map(|(_, token)| token)
        .collect();
    // Other words are a company's name, whose first is not its ticker.
    let root = match words[..] {
        [] => root,
        [word] if root.is_none() => Some(word.text),
        [word, ..] if root.is_none() && word.before == b'(' => Some(word.text),
        _ => None,
    };
    let option_type = if named.text.starts_with(['c', 'C']) { "call" } else { "put" };
    let is_weekly = rest().any(|(_, token)| token.is_any(&["weekly", "weeklys", "w", "pm"]));
    let root =
        root.filter(|root| is_root(root)).map(|root| roots::spelt_out(root, expiry, is_weekly));
    Some(Symbol { root, option_type, expiry, strike })
}

/// The date that starts at this token, and the tokens that it takes.
fn date_at(tokens: &[Token], at: usize) -> Option<(Date, Range<usize>)> {
    let date = |year: i32, month: i32, day: i32, length: usize| {
        let year = if year < 100 { year + 2000 } else { year };
        let date = Date::new(year.try_into().ok()?, month as i8, day as i8).ok()?;
        (2000..2100).contains(&year).then_some((date, at..at + length))
    };
    let (small, year) = (|token: Token| token.whole(&[1, 2]), |token: Token| token.whole(&[2, 4]));
    let month = |token: Token| month_named(token.text).map(i32::from);
    let spelt = || match tokens[at..] {
        [_, _, _, next, ..] if next.before == b'\'' => None,
        [a, b, c, ..] if month(b).is_some() => date(year(c)?, month(b)?, small(a)?, 3),
        [a, b, c, d, ..] if c.is_any(&["st", "nd", "rd", "th"]) => {
            date(year(d)?, month(a)?, small(b)?, 4)
        }
        [a, b, c, ..] if month(a).is_some() => date(year(c)?, month(a)?, small(b)?, 3),
        [a, b, c, ..] if b.before == c.before && matches!(b.before, b'/' | b'-') => {
            match a.whole(&[4]) {
                Some(year) => date(year, small(b)?, small(c)?, 3),
                None => date(year(c)?, small(a)?, small(b)?, 3),
            }
        }
        _ => None,
    };
    spelt().or_else(|| {
        let packed = tokens[at].whole(&[6, 8]).filter(|_| !tokens[at].text.starts_with("00"))?;
        date(packed / 10_000, packed / 100 % 100, packed % 100, 1)
    })
}

fn tokens(text: &str) -> Vec<Token<'_>> {
    let bytes = text.as_bytes();
    let digits_from =
        |at: usize| bytes[at..].iter().take_while(|byte| byte.is_ascii_digit()).count();
    let (mut tokens, mut at) = (Vec::new(), 0);
    while let Some(first) = bytes.get(at) {
        let start = at;
        if first.is_ascii_alphabetic() {
            at += bytes[at..].iter().take_while(|byte| byte.is_ascii_alphabetic()).count();
        } else if first.is_ascii_digit() {
            at += digits_from(at);
            while let Some(mark @ (b'.' | b',')) = bytes.get(at)
                && let digits = digits_from(at + 1)
                && (digits == 3 || (digits > 0 && *mark == b'.'))
            {
                at += 1 + digits;
            }
        } else {
            at += 1;
            continue;
        }
        let before = start.checked_sub(1).map_or(b' ', |before| bytes[before]);
        // The rest of a strike such as `.50` must not be taken for fifty.
        let start = if before == b'.' && first.is_ascii_digit() { start - 1 } else { start };
        tokens.push(Token { text: &text[start..at], before });
    }
    tokens
}
