//! Rows that a caller holds in memory.

use std::fmt;

use crate::request::Raw;

/// A table with named columns, such as a data frame.
pub trait Frame: Send + Sync {
    fn names(&self) -> &[String];

    fn rows(&self) -> usize;

    /// Whether any column holds lists or objects.
    fn is_nested(&self) -> bool;

    fn cell(&self, row: usize, column: usize) -> Raw<'_>;
}

impl fmt::Debug for dyn Frame {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} rows of {:?}", self.rows(), self.names())
    }
}
