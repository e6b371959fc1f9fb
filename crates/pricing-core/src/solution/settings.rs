//! The caller's choices.

use crate::keyword::keywords;
use crate::{Cancel, Error};

keywords! {
    /// How far the numerical methods refine. See [`Method::tolerance`](crate::Method::tolerance).
    #[derive(Default)]
    #[non_exhaustive]
    pub enum Accuracy {
        /// Ten times the standard error.
        Fast = "fast",
        /// Enough to trade on.
        #[default]
        Standard = "standard",
        /// A fifth to a tenth of the standard error.
        High = "high",
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Settings {
    /// To an engine, only a hint of how fine its first level should be.
    pub accuracy: Accuracy,
    /// How many times more than the accuracy needs a method that sizes itself halves its steps.
    pub refinement: u8,
    /// For the trees.
    pub steps: usize,
    pub cancel: Option<Cancel>,
}

impl Settings {
    /// Call this at least every few milliseconds.
    pub fn proceed(&self) -> Result<(), Error> {
        let cancelled = self.cancel.as_ref().is_some_and(Cancel::is_cancelled);
        if cancelled { Err(Error::Cancelled) } else { Ok(()) }
    }
}
