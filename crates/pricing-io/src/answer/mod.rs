//! Answers, as serde types and as columns. The comments on their fields are their OpenAPI
//! descriptions.

mod columns;
mod context;
mod estimates;
mod quoted;
mod results;

pub use columns::Cell;
pub use context::{Answer, Context};
pub use estimates::ErrorEstimates;
pub use results::*;

pub use crate::warning::Warning;
