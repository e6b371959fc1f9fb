//! What a chain and a portfolio share: both read a whole file of listed options, and answer at once.

mod context;
mod lines;
mod terms;

pub use context::{Context, Counts, Reply};
pub(crate) use lines::{finish_json, in_parallel, table_rows, write_cells, write_json};
pub(crate) use terms::underlying_of;
pub use terms::{Terms, When};
