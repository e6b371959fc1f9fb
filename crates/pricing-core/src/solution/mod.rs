//! What an engine is asked for, and what it hands back.

mod policy;
mod quantity;
mod rounding;
mod settings;
mod values;

pub(crate) use policy::{Moment, Policy};
pub(crate) use quantity::{Quantities, Quantity};
pub(crate) use rounding::ROUNDING;
pub use settings::Accuracy;
pub(crate) use settings::Settings;
pub(crate) use values::{Estimate, Solution};
