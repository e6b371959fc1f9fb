//! The formats of a file: finding its rows or cells, and writing tables.

pub mod cells;
pub(crate) mod csv;
pub(crate) mod dialect;
mod format;
pub mod gzip;
pub(crate) mod json;
pub(crate) mod lines;
pub(crate) mod tables;
pub mod text;
pub(crate) mod workbook;
mod xlsx;

pub use format::Format;
pub use tables::{RowWriter, Table, TableFormat};
