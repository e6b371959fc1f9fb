//! The currency that a cell, a title or a ticker shows.

use crate::request::names::lists;

const CODES: [&str; 32] = [
    "USD", "EUR", "GBP", "GBX", "CHF", "JPY", "CAD", "AUD", "NZD", "HKD", "SGD", "SEK", "NOK",
    "DKK", "PLN", "CZK", "HUF", "CNY", "CNH", "INR", "KRW", "TWD", "BRL", "MXN", "ZAR", "ILS",
    "TRY", "AED", "SAR", "THB", "MYR", "IDR",
];
/// The longer of two signs that end alike comes first. A bare `$` says nothing.
const SIGNS: [(&str, &str); 9] = [
    ("US$", "USD"),
    ("CA$", "CAD"),
    ("C$", "CAD"),
    ("HK$", "HKD"),
    ("A$", "AUD"),
    ("€", "EUR"),
    ("£", "GBP"),
    ("¥", "JPY"),
    ("₹", "INR"),
];
/// The exchanges that vendors put after a ticker.
const SUFFIXES: [(&str, &str); 8] = [
    ("TO", "CAD"),
    ("L", "GBX"),
    ("DE PA AS MI MC BR HE", "EUR"),
    ("SW", "CHF"),
    ("HK", "HKD"),
    ("T", "JPY"),
    ("AX", "AUD"),
    ("NS", "INR"),
];

/// The ISO code that the text is, in any case. `GBp` is pence.
pub fn code(text: &str) -> Option<&'static str> {
    let text = if text == "GBp" { "GBX" } else { text };
    CODES.into_iter().find(|code| code.eq_ignore_ascii_case(text))
}

/// The currency named in an amount, a column's name or a title: `C$4.20`, `Price (CAD)`, `EUR account`.
pub fn named_in(text: &str) -> Option<&'static str> {
    let of_word = |word: &str| match word {
        "Canadian" => Some("CAD"),
        "US" => Some("USD"),
        _ if word == "GBp" || !word.contains(char::is_lowercase) => code(word),
        _ => None,
    };
    let by_sign = SIGNS.iter().find(|(sign, _)| text.contains(sign)).map(|(_, code)| *code);
    by_sign.or_else(|| text.split(|c: char| !c.is_ascii_alphabetic()).find_map(of_word))
}

/// That of the exchange after a ticker, as in `SHOP.TO`.
pub fn of_ticker(ticker: &str) -> Option<&'static str> {
    let (_, exchange) = ticker.rsplit_once('.')?;
    SUFFIXES.iter().find(|(all, _)| lists(all, exchange)).map(|(_, code)| *code)
}
