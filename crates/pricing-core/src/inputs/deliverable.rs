//! What an adjusted contract delivers.
//!
//! Exercise of a contract with strike K and multiplier m exchanges n shares and cash c for m·K. Since
//!
//! n·S + c − m·K = n·(S − K′), with K′ = (m·K − c) / n,
//!
//! the contract is n options on one share at the strike K′, and is quoted at n / m times their price.

use crate::error::Faults;
use crate::{Contract, Error, Fault, FaultKind, Input};

/// The shares and the cash that one contract delivers, after a split, a merger or the like.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Deliverable {
    shares: f64,
    cash: f64,
}

impl Deliverable {
    /// # Errors
    /// The shares or the cash are outside their [`Input::range`].
    pub fn new(shares: f64, cash: f64) -> Result<Self, Error> {
        let mut faults = Faults::default();
        faults.check(Input::DeliveredShares, shares);
        faults.check(Input::DeliveredCash, cash);
        faults.finish().map(|()| Self { shares, cash })
    }

    /// The shares of one contract, which is as many options on one share.
    pub fn shares(&self) -> f64 {
        self.shares
    }

    /// The option on one share, from the contract as it is listed.
    ///
    /// # Errors
    /// The cash alone is worth the strike times the multiplier, so that nothing is left to chance.
    pub fn per_share(&self, listed: &Contract, multiplier: f64) -> Result<Contract, Error> {
        let paid = multiplier * listed.strike;
        if self.cash >= paid {
            let detail = format!(
                "The cash delivered, {}, is no less than the {paid} that exercise exchanges for it. The \
                 call is a holding of the shares, and the put is worthless.",
                self.cash
            );
            return Err(Fault::new(FaultKind::OutOfRange, Input::DeliveredCash, detail).into());
        }
        let strike = Input::Strike.check((paid - self.cash) / self.shares)?;
        Ok(Contract { strike, ..*listed })
    }
}
