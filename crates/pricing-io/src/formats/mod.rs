//! The formats of a file: finding its rows or cells, and writing tables.

pub(crate) mod csv;
pub(crate) mod dialect;
pub(crate) mod json;
pub(crate) mod lines;
mod negotiation;
pub(crate) mod tables;
pub(crate) mod text;
pub(crate) mod workbook;
mod xlsx;

pub use negotiation::{Format, Headers, Negotiation};
pub use tables::{RowWriter, Table, TableFormat};
