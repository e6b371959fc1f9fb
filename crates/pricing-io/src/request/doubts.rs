//! What a file leaves open about one of its rows, which only the request as a whole can settle.

use jiff::civil::Date;

use crate::refusal::Fault;
use crate::warning::Warning;

#[derive(Default)]
pub struct Doubts<'a> {
    /// What is wrong whatever else is given.
    pub faults: Vec<Fault>,
    pub warnings: Vec<Warning>,
    /// For a sheet's row, whether the scale of its strike is known.
    pub strike_is_settled: Option<bool>,
    /// Whether a column says that the contract is adjusted.
    pub adjusted: bool,
    /// Why a date in the file was not taken for the valuation time.
    pub unclear_date: Option<std::borrow::Cow<'a, str>>,
    /// Why the file gives no spot, where it has several.
    pub unclear_spot: Option<Fault>,
    /// The share, where the file shows that it pays dividends but not enough to price them.
    pub unclear_dividend: Option<&'a str>,
    /// The file's one dividend, where it was made into the row's `dividends`.
    pub projection: Option<Projection>,
}

/// A dividend that is taken to repeat.
#[derive(Clone, Copy)]
pub struct Projection {
    pub amount: f64,
    pub ex_date: Date,
    /// The first ex-date after it.
    pub next: Date,
    pub months: i32,
}
