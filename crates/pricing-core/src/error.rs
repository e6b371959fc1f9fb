//! Why there is no answer.

use crate::Input;
use crate::keyword::keywords;

/// Why there is no answer.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Everything found wrong with the inputs; never empty.
    #[error("{}", .0.iter().map(|fault| fault.detail.as_str()).collect::<Vec<_>>().join(" "))]
    Invalid(Vec<Fault>),
    /// The [`Cancel`](crate::Cancel) flag was raised.
    #[error("the computation was cancelled")]
    Cancelled,
    /// The line of a book is no [`Entry::Position`](crate::portfolio::Entry).
    #[error("the line describes no position that can be valued")]
    NotDescribed,
}

impl Error {
    /// The faults in the inputs, if that is the cause.
    pub fn faults(&self) -> &[Fault] {
        match self {
            Self::Invalid(faults) => faults,
            Self::Cancelled | Self::NotDescribed => &[],
        }
    }
}

impl From<Fault> for Error {
    fn from(fault: Fault) -> Self {
        Self::Invalid(vec![fault])
    }
}

/// One thing wrong with one input.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[error("{detail}")]
#[non_exhaustive]
pub struct Fault {
    /// The rule that was broken.
    pub kind: FaultKind,
    /// The input at fault.
    pub input: Input,
    /// The value, the rule and the likely fix, in sentences.
    pub detail: String,
    /// For a quote that gives no volatility, the price bound that it meets or crosses.
    pub bound: Option<f64>,
    /// For [`FaultKind::VolatilityNotUnique`], those that give the quote, in rising order. A 0 stands
    /// for a range of them that starts at zero.
    pub volatilities: Vec<f64>,
}

impl Fault {
    pub(crate) fn new(kind: FaultKind, input: Input, detail: String) -> Self {
        Self { kind, input, detail, bound: None, volatilities: Vec::new() }
    }
}

keywords! {
    /// The rule that an input broke.
    #[non_exhaustive]
    pub enum FaultKind {
        /// Not a finite number, or at odds with another input.
        InvalidValue = "invalid_value",
        /// Outside [`Input::range`].
        OutOfRange = "out_of_range",
        /// The expiry is before valuation.
        Expired = "expired",
        /// The escrowed dividends are worth the share or more.
        DividendsExceedSpot = "dividends_exceed_spot",
        /// The method does not cover this option or model.
        MethodNotApplicable = "method_not_applicable",
        /// No volatility gives a price this low.
        PriceBelowMinimum = "price_below_minimum",
        /// No accepted volatility gives a price this high.
        PriceAboveMaximum = "price_above_maximum",
        /// A range of volatilities gives this price.
        VolatilityNotUnique = "volatility_not_unique",
    }
}

/// Collects faults, so that one error can list them all.
#[derive(Default)]
pub(crate) struct Faults(Vec<Fault>);

impl Faults {
    pub fn check(&mut self, input: Input, value: f64) {
        self.0.extend(input.check(value).err());
    }

    pub fn add(&mut self, kind: FaultKind, input: Input, detail: String) {
        self.0.push(Fault::new(kind, input, detail));
    }

    pub fn count(&self) -> usize {
        self.0.len()
    }

    pub fn finish(self) -> Result<(), Error> {
        if self.0.is_empty() { Ok(()) } else { Err(Error::Invalid(self.0)) }
    }
}
