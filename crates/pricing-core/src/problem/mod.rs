//! A contract and a market reduced to what the engines need.
//!
//! Both dividend models are one picture. A lognormal part Y drifts at r − q, and at an ex-date
//! becomes `keep · Y`, less the cash under the spot model. The share is Y plus the escrow, which
//! is zero under the spot model.

mod band;
mod clock;
mod dividends;
mod equation;
mod exercise;
mod option;
mod stretches;
mod variance;
mod volatility;

pub(crate) use band::Band;
pub(crate) use clock::VarianceClock;
pub(crate) use dividends::Payout;
pub(crate) use exercise::Prices;
pub(crate) use option::Problem;
pub(crate) use stretches::Stretch;
pub(crate) use variance::Variance;
