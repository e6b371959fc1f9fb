//! What a caller asks of an engine.

use super::Accuracy;
use crate::{Cancel, Error};

/// What a caller needs of a [`Solution`](super::Solution), each with its error if the engine makes a
/// promise.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Want {
    Price,
    /// Also `delta` and `gamma`.
    Delta,
    /// Those, and `risks` if the engine has a better way than bumping its inputs.
    Greeks,
    /// As `Greeks`, but only what a screen of quotes shows must keep its promise: the price, delta, gamma,
    /// vega and theta.
    Quoted,
    /// As `Quoted`, for a difference over volatilities. Of `risks`, only vega need be right.
    Shifted,
    /// As `Greeks`, but the engine may stop once it has the vega that they would give.
    Vega,
    /// As `Greeks`, and `second_order` or `speed` if the engine has a better way than bumping.
    SecondOrder,
    /// The price and `policy`, whose probabilities can be left out.
    Boundary,
    /// The price and `policy`, whose `boundary` can be left out.
    Exercise,
}

impl Want {
    pub fn delta(self) -> bool {
        self == Self::Delta || self.risks()
    }

    pub fn risks(self) -> bool {
        self.rhos() || self == Self::Shifted
    }

    /// Whether the sensitivities to the rates and the dividends are wanted too.
    pub fn rhos(self) -> bool {
        matches!(self, Self::Greeks | Self::Quoted | Self::Vega | Self::SecondOrder)
    }

    pub fn policy(self) -> bool {
        matches!(self, Self::Boundary | Self::Exercise)
    }
}

/// The caller's choices.
#[derive(Debug, Clone)]
pub(crate) struct Settings {
    pub accuracy: Accuracy,
    /// How many times more than the accuracy needs a method that sizes itself halves its steps.
    pub refinement: u8,
    /// For the trees.
    pub steps: usize,
    pub cancel: Option<Cancel>,
}

impl Settings {
    /// How many times more work, and less error, the extra refinement allows.
    pub fn work_multiple(&self) -> f64 {
        4_f64.powi(self.refinement.into())
    }

    /// Call this at least every few milliseconds.
    pub fn proceed(&self) -> Result<(), Error> {
        let cancelled = self.cancel.as_ref().is_some_and(Cancel::is_cancelled);
        if cancelled { Err(Error::Cancelled) } else { Ok(()) }
    }
}
