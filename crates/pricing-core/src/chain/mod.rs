//! From the quotes on one share to its forwards, borrow costs and an arbitrage-free volatility for
//! every strike and expiry.
//!
//! 1. American put–call parity gives the spot, the funding spread and each expiry's borrow cost.
//! 2. Each bid and ask gives a bound on the European price at its strike.
//! 3. A smile is fitted within those bounds, and quotes that offer an arbitrage are set aside.
//! 4. The smiles become a [`Surface`](crate::Surface), on which each contract is priced.
//!
//! ```
//! use pricing_core::chain::{Chain, Quote};
//! use pricing_core::{Contract, Curve, Market, OneThread, OptionType, Pricer};
//!
//! // Quotes a cent either side of the prices at a volatility of 30% and a borrow cost of 2%.
//! let (pricer, market) = (Pricer::new(), Market::builder(100.0, 0.3, Curve::flat(0.04)?));
//! let truth = market.clone().borrow(0.02).build()?;
//! let mut quotes = Vec::new();
//! for strike in [90.0, 95.0, 100.0, 105.0, 110.0] {
//!     for side in [OptionType::Call, OptionType::Put] {
//!         let contract = Contract::new(side, strike, 0.5)?;
//!         let price = pricer.price(&contract, &truth)?.value;
//!         quotes.push(Quote::new(contract, price - 0.01, price + 0.01));
//!     }
//! }
//! let fit = Chain::new(&pricer, &market.build()?).fit(&quotes, &OneThread)?;
//! assert!((fit.expiries[0].borrow - 0.02).abs() < 1e-4);
//! assert!((fit.expiries[0].atm_volatility - 0.3).abs() < 1e-4);
//! # Ok::<(), pricing_core::Error>(())
//! ```

mod bands;
mod borrow;
mod calibrate;
mod european;
mod events;
mod expiry;
mod fit;
mod forwards;
mod implied;
mod nearby;
mod parity;
mod priced;
mod programme;
mod quotes;
mod sampled;
mod shortfall;
mod slice;
mod smile;
mod smiles;
mod sorted;
mod statistics;
mod summary;
mod warnings;

pub use fit::{CALENDAR_BEYOND, Chain};
pub use quotes::{ExpiryFit, Fit, Maturity, Quote, QuoteFit, Status};
pub use sorted::MAX_QUOTED_EXPIRIES;
