//! Exercise on trading days: what the holder of one option should do at the next cut-off.
//!
//! Prices are those of continuous exercise. A real holder has one chance each trading day, and
//! settles later, so advice comes from a Bermudan option on the caller's [`TradingDays`].
//! [`decide`] gives the decision and its critical price, and [`advise`] a position's action.
//!
//! [`TradingDays`]: crate::TradingDays

mod action;
mod bermudan;
mod days;
mod decision;
mod grid;

pub use action::{Action, Advice, Holding, Mark, advise};
pub use decision::{ExDateOutlook, Today, decide};
