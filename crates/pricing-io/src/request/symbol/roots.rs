//! What an option's root says of its terms, from the product specifications of Cboe and Nasdaq and
//! the OCC's rules for symbols.

use jiff::civil::{Date, Weekday};

use crate::request::calendar;

/// The terms that differ from those of an option on 100 shares.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Terms {
    /// The index, if the option is settled in cash on one.
    pub index: Option<&'static str>,
    pub european: bool,
    /// Settled on the opening prices of its last day.
    pub at_the_open: bool,
    pub multiplier: Option<f64>,
    /// Listed outside the US.
    pub foreign: bool,
}

impl Terms {
    /// Whether the index is one of volatility, which is neither traded nor lognormal.
    pub fn is_on_volatility(self) -> bool {
        matches!(self.index, Some("VIX" | "SPIKE" | "VOLQ" | "V2X"))
    }
}

/// Each US index, with its roots that settle at the open and at the close. All but OEX are European.
const US_INDEXES: [(&str, &[&str], &[&str]); 41] = [
    ("SPX", &["SPX"], &["SPXW", "SPXQ", "SPXPM"]),
    ("XSP", &[], &["XSP"]),
    ("NANOS", &[], &["NANOS"]),
    ("SPESG", &["SPESG"], &[]),
    ("SPEQX", &["SPEQX"], &["SPEQW"]),
    ("OEX", &[], &["OEX", "XEO"]),
    ("NDX", &["NDX"], &["NDXP"]),
    ("NQX", &[], &["NQX"]),
    ("XND", &[], &["XND"]),
    ("MNX", &["MNX"], &[]),
    ("RUT", &["RUT"], &["RUTW", "RUTQ"]),
    ("MRUT", &[], &["MRUT"]),
    ("RUI", &["RUI"], &[]),
    ("DJX", &["DJX"], &["DJXW"]),
    ("MGTN", &["MGTN"], &["MGTNW"]),
    ("CBTX", &["CBTX"], &["CBTXW"]),
    ("MBTX", &["MBTX"], &["MBTXW"]),
    ("MXEA", &[], &["MXEA"]),
    ("MXEF", &[], &["MXEF"]),
    ("MXUSA", &[], &["MXUSA"]),
    ("MXACW", &[], &["MXACW"]),
    ("MXWLD", &[], &["MXWLD"]),
    ("SIXB", &["SIXB"], &[]),
    ("SIXC", &["SIXC"], &[]),
    ("SIXE", &["SIXE"], &[]),
    ("SIXI", &["SIXI"], &[]),
    ("SIXM", &["SIXM"], &[]),
    ("SIXR", &["SIXR"], &[]),
    ("SIXRE", &["SIXRE"], &[]),
    ("SIXT", &["SIXT"], &[]),
    ("SIXU", &["SIXU"], &[]),
    ("SIXV", &["SIXV"], &[]),
    ("SIXY", &["SIXY"], &[]),
    ("SOX", &["SOX"], &[]),
    ("OSX", &["OSX"], &[]),
    ("HGX", &["HGX"], &[]),
    ("UTY", &["UTY"], &[]),
    ("BKX", &["BKX"], &[]),
    ("VIX", &["VIX", "VIXW"], &[]),
    ("SPIKE", &["SPIKE"], &[]),
    ("VOLQ", &["VOLQ"], &[]),
];

/// Indexes abroad: their names, and the multiplier on the home exchange. All are European.
const FOREIGN_INDEXES: [(&[&str], f64); 13] = [
    (&["SX5E", "ESTX50", "OESX", "STOXX50E"], 10.0),
    (&["DAX", "ODAX", "GDAXI"], 5.0),
    (&["SMI", "OSMI", "SSMI"], 10.0),
    (&["UKX", "FTSE", "FTSE100"], 10.0),
    (&["CAC", "CAC40", "PXA", "FCHI"], 10.0),
    (&["AEX"], 100.0),
    (&["OMXS30"], 100.0),
    (&["NKY", "N225", "NK225"], 1000.0),
    (&["HSI"], 50.0),
    (&["HSCEI"], 50.0),
    (&["XJO", "AS51"], 10.0),
    (&["KOSPI200", "K200"], 250_000.0),
    (&["V2X", "VSTOXX", "OVS2"], 100.0),
];
/// These are also the tickers of US shares, which trade far below the index's level.
const ALSO_SHARES: [&str; 3] = ["DAX", "CAC", "SMI"];
const LEAST_INDEX_STRIKE: f64 = 1000.0;

const MINI_MULTIPLIER: f64 = 10.0;

/// A root without an index's `^` or `$`.
fn plain(root: &str) -> &str {
    root.trim_start_matches(['^', '$', '.'])
}

fn is_among(names: &[&str], name: &str) -> bool {
    names.iter().any(|known| known.eq_ignore_ascii_case(name))
}

fn foreign(name: &str) -> Option<(&'static str, f64)> {
    let found = FOREIGN_INDEXES.iter().find(|(names, _)| is_among(names, name));
    found.map(|&(names, multiplier)| (names[0], multiplier))
}

/// The letters of a root, and the digit that the OCC adds: 7 for a mini, and another once it has
/// adjusted the contract.
fn split(root: &str) -> (&str, Option<u8>) {
    let root = plain(root);
    match root.as_bytes() {
        [.., letter, digit @ b'1'..=b'9']
            if letter.is_ascii_alphabetic() && foreign(root).is_none() =>
        {
            (&root[..root.len() - 1], Some(*digit))
        }
        _ => (root, None),
    }
}

/// Whether a US contract with this root no longer delivers its multiplier in shares.
pub fn is_adjusted(root: &str) -> bool {
    split(root).1.is_some_and(|digit| digit != b'7')
}

/// The terms of a US contract with this root, or of one on an index abroad.
pub fn terms(root: &str, strike: f64) -> Terms {
    let (letters, digit) = split(root);
    let mini = digit.filter(|digit| *digit >= b'7').map(|_| MINI_MULTIPLIER);
    let terms = of_index(letters, strike);
    Terms { multiplier: terms.multiplier.or(mini), ..terms }
}

/// The terms of the options on an index, or the default if the name is not that of one.
pub fn of_index(name: &str, strike: f64) -> Terms {
    let name = plain(name);
    let is_a_share = strike < LEAST_INDEX_STRIKE && is_among(&ALSO_SHARES, name);
    let abroad = || {
        let (index, multiplier) = foreign(name).filter(|_| !is_a_share)?;
        let (index, multiplier) = (Some(index), Some(multiplier));
        Some(Terms { index, european: true, at_the_open: false, multiplier, foreign: true })
    };
    let mut indexes = US_INDEXES.iter();
    let found = indexes.find(|(_, open, close)| is_among(open, name) || is_among(close, name));
    let in_the_us = found.map(|&(index, open, _)| Terms {
        index: Some(index),
        european: !name.eq_ignore_ascii_case("OEX"),
        at_the_open: is_among(open, name),
        multiplier: (index == "NANOS").then_some(1.0),
        foreign: false,
    });
    in_the_us.or_else(abroad).unwrap_or_default()
}

/// The index that a name stands for, as `SPX` for `^SPX`, or else the name itself.
pub fn index_or(name: &str) -> &str {
    of_index(name, f64::INFINITY).index.unwrap_or(name)
}

/// The share or index that a root is on: `XYZ` for `XYZ1`, and `SPX` for `SPXW`.
pub fn underlying(root: &str) -> &str {
    index_or(split(root).0)
}

/// The root of a contract that is named by its index. Only the monthly series of the third Friday
/// settles at the open, so any other has the index's other root.
pub fn spelt_out(name: &str, expiry: Date, is_weekly: bool) -> &str {
    let index = US_INDEXES.iter().find(|(_, open, _)| is_among(open, plain(name)));
    let Some((_, _, [weekly, ..])) = index else { return name };
    let third_friday = expiry.nth_weekday_of_month(3, Weekday::Friday).ok();
    let is_monthly =
        third_friday.and_then(calendar::on_or_before) == calendar::on_or_before(expiry);
    if is_monthly && !is_weekly { name } else { weekly }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_digit_marks_an_adjusted_contract_or_a_mini() {
        for (root, on, adjusted, multiplier) in [
            ("XYZ1", "XYZ", true, None),
            ("XYZ7", "XYZ", false, Some(10.0)),
            ("XYZ8", "XYZ", true, Some(10.0)),
            ("^SPXW", "SPX", false, None),
            ("NANOS", "NANOS", false, Some(1.0)),
            ("7203", "7203", false, None),
            ("N225", "NKY", false, Some(1000.0)),
        ] {
            let found = (underlying(root), is_adjusted(root), terms(root, 50.0).multiplier);
            assert_eq!(found, (on, adjusted, multiplier), "{root}");
        }
    }

    #[test]
    fn a_share_is_not_taken_for_the_index_of_its_name() {
        assert!(terms("DAX", 24_000.0).european && !terms("DAX", 45.0).european);
    }
}
