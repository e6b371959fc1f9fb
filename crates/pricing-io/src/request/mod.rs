//! One reading of fields, for JSON, query strings and the rows of a sheet.

pub mod calendar;
mod doubts;
mod endpoint;
pub mod fields;
mod json;
pub(crate) mod names;
mod raw;
mod read;
mod reader;
pub mod shape;
pub mod surface;
pub mod symbol;
pub(crate) mod times;

pub use doubts::{Doubts, Projection};
pub use endpoint::Endpoint;
pub use names::nearest;
pub use raw::{Fields, Raw, Shown, shortened};
pub use read::{Deducted, Include, Listed, Reading, Spot, TermStructure};
pub use reader::Reader;
pub use shape::Route;
pub use times::{Calendar, Clock, Hour, Moment, Time, now};
