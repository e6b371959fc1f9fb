//! The results, each written once over any engine.

mod answer;
mod exercise;
mod greeks;
mod implied;
mod price;
pub(crate) mod smile;

pub(crate) use exercise::{critical_price, early_exercise};
pub(crate) use greeks::{delta, greeks, quoted_greeks};
pub(crate) use implied::{implied_volatility, implied_volatility_near};
pub(crate) use price::{price, prices_at};
