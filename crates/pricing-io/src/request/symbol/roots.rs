//! What an option's root says of its terms, from the product specifications of Cboe and Nasdaq.

use jiff::civil::{Date, Weekday};

use crate::request::calendar;

/// The terms that differ from those of an option on a share.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Terms {
    /// The index, if the option is settled in cash on one.
    pub index: Option<&'static str>,
    pub european: bool,
    /// Settled on the opening prices of its last day.
    pub at_the_open: bool,
}

impl Terms {
    /// Whether the index is one of volatility, which is neither traded nor lognormal.
    pub fn is_on_volatility(self) -> bool {
        matches!(self.index, Some("VIX" | "SPIKE"))
    }
}

const OPEN: bool = true;
const CLOSE: bool = false;

/// Each cash-settled root, its index, and when it is settled. All but OEX are European.
const INDEX_ROOTS: [(&str, &str, bool); 29] = [
    ("SPX", "SPX", OPEN),
    ("SPXW", "SPX", CLOSE),
    ("SPXQ", "SPX", CLOSE),
    ("SPXPM", "SPX", CLOSE),
    ("XSP", "XSP", CLOSE),
    ("NANOS", "NANOS", CLOSE),
    ("SPESG", "SPESG", OPEN),
    ("OEX", "OEX", CLOSE),
    ("XEO", "OEX", CLOSE),
    ("NDX", "NDX", OPEN),
    ("NDXP", "NDX", CLOSE),
    ("NQX", "NQX", CLOSE),
    ("XND", "XND", CLOSE),
    ("MNX", "MNX", OPEN),
    ("RUT", "RUT", OPEN),
    ("RUTW", "RUT", CLOSE),
    ("RUTQ", "RUT", CLOSE),
    ("MRUT", "MRUT", CLOSE),
    ("RUI", "RUI", OPEN),
    ("DJX", "DJX", OPEN),
    ("DJXW", "DJX", CLOSE),
    ("MXEA", "MXEA", CLOSE),
    ("MXEF", "MXEF", CLOSE),
    ("SOX", "SOX", OPEN),
    ("OSX", "OSX", OPEN),
    ("HGX", "HGX", OPEN),
    ("VIX", "VIX", OPEN),
    ("VIXW", "VIX", OPEN),
    ("SPIKE", "SPIKE", OPEN),
];

/// A root without the digit that the OCC adds when it adjusts a contract, or an index's `^` or `$`.
fn bare(root: &str) -> &str {
    let root = root.trim_start_matches(['^', '$', '.']);
    match root.trim_end_matches(|c: char| c.is_ascii_digit()) {
        "" => root,
        letters => letters,
    }
}

pub fn is_adjusted(root: &str) -> bool {
    !root.ends_with(bare(root))
}

pub fn terms(root: &str) -> Terms {
    let root = bare(root);
    let found = INDEX_ROOTS.iter().find(|(name, ..)| name.eq_ignore_ascii_case(root));
    found.map_or_else(Terms::default, |&(name, index, at_the_open)| Terms {
        index: Some(index),
        european: name != "OEX",
        at_the_open,
    })
}

/// The share or index that a root is on: `XYZ` for `XYZ1`, and `SPX` for `SPXW`.
pub fn underlying(root: &str) -> &str {
    terms(root).index.unwrap_or_else(|| bare(root))
}

/// The root of a contract that a broker spells out with the name of its index. Only the monthly
/// series of the third Friday settles at the open, so any other has the index's other root.
pub fn spelt_out(name: &str, expiry: Date, is_weekly: bool) -> &str {
    let third_friday = expiry.nth_weekday_of_month(3, Weekday::Friday).ok();
    let is_monthly =
        third_friday.and_then(calendar::on_or_before) == calendar::on_or_before(expiry);
    let twin =
        INDEX_ROOTS.iter().find(|(root, index, open)| *index == name && *root != name && !open);
    match twin {
        Some((root, ..)) if terms(name).at_the_open && (is_weekly || !is_monthly) => root,
        _ => name,
    }
}
