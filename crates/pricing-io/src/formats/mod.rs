//! The formats of a file, and the finding of its rows.

pub(crate) mod json;
pub(crate) mod lines;
mod negotiation;
pub(crate) mod rows;
pub(crate) mod text;

pub use negotiation::{Format, Headers, Negotiation};
pub use rows::MAX_ROWS;
