//! One reading of fields, for JSON, query strings and the rows of a sheet.

pub(crate) mod endpoint;
pub mod fields;
pub(crate) mod json;
mod names;
pub(crate) mod raw;
mod read;
mod reader;
pub mod symbol;
pub(crate) mod times;

pub use endpoint::Endpoint;
pub use names::nearest;
pub use raw::{Fields, Raw, shortened};
pub use times::now;
