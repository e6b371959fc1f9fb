//! What is asked of one method on one option.

use super::promise::Tolerances;
use crate::Method;
use crate::problem::Problem;
use crate::solution::{Quantities, Quantity, Settings};

/// What a caller needs.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Want {
    /// The results that must keep their promise.
    pub promised: Quantities,
    /// Further ones that are wanted at whatever error those leave them.
    pub rough: Quantities,
    /// Whether a tiny price should have right digits, so that it implies a volatility.
    pub digits: bool,
}

impl Want {
    pub const PRICE: Self =
        Self { promised: Quantities::PRICE, rough: Quantities::of(&[]), digits: true };

    /// The price, the side of the boundary that the spot is on, and `others`.
    pub fn of(others: Quantities) -> Self {
        Self { promised: others | Quantity::Price | Quantity::Clearance, ..Self::PRICE }
    }

    pub fn all(self) -> Quantities {
        self.promised | self.rough
    }
}

#[derive(Clone, Copy)]
pub(super) struct Task<'a> {
    pub method: Method,
    pub problem: &'a Problem,
    pub settings: &'a Settings,
    pub want: Want,
    pub tolerances: Tolerances,
}
