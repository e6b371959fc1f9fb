//! The bodies of the targets in `targets/`. Each panics if its input shows a fault: a panic, an
//! answer in the wrong form, or time or memory out of proportion to the input.

mod checks;
mod listed;
mod pricing;
mod proportion;
mod readers;
mod surface;

pub use listed::listed;
pub use pricing::pricing;
pub use readers::{csv, date, json, query, symbol, workbook};
pub use surface::surface;
