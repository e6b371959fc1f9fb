//! Known and stochastic dividends.

use crate::keyword::keywords;

keywords! {
    /// What is lognormal when the share pays cash dividends.
    #[derive(Default)]
    #[non_exhaustive]
    pub enum DividendModel {
        /// The share less the present value of the cash dividends up to expiry (Roll, 1977).
        Escrowed = "escrowed",
        /// The share itself, which falls by the dividend, or to zero, on each ex-date.
        #[default]
        Spot = "spot",
    }
}

/// A known dividend. [`MarketBuilder::build`](crate::MarketBuilder::build) checks it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Dividend {
    pub(crate) ex_date: f64,
    pub(crate) payment: Payment,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Payment {
    Cash(f64),
    Proportion(f64),
}

impl Dividend {
    /// `amount` per share, going ex `ex_date` years from valuation.
    pub fn cash(ex_date: f64, amount: f64) -> Self {
        Self { ex_date, payment: Payment::Cash(amount) }
    }

    /// A share of the whole price: 0.01 is 1%. Cash on the same date comes off after it.
    pub fn proportional(ex_date: f64, proportion: f64) -> Self {
        Self { ex_date, payment: Payment::Proportion(proportion) }
    }
}

/// Stochastic dividends in the model of Korn and Rogers (2005), after all the known ones.
///
/// Each is the share `1 − exp(−(r − growth) · interval)` of the price, where `r` is the forward
/// rate over the interval that follows it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct KornRogers {
    pub(crate) first_ex_date: f64,
    pub(crate) interval: f64,
    pub(crate) growth: f64,
}

impl KornRogers {
    /// A dividend every `interval` years from `first_ex_date`, expected to grow at `growth` a year.
    pub fn new(first_ex_date: f64, interval: f64, growth: f64) -> Self {
        Self { first_ex_date, interval, growth }
    }
}
