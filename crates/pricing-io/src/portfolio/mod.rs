//! `/portfolio`: a file of positions in, and its value, risks and actions out.

pub mod answer;
mod position;
mod request;
mod summary;
mod tables;
mod write;

use pricing_core::portfolio::Portfolio;
use pricing_core::{Error, Pricer};

use crate::Refusal;
use crate::listed::{Context, Reply};
use crate::request::Route;
use position::Positions;
use request::Shared;

pub use request::{SCENARIO_LISTS, is_of_an_underlying};

/// What the library holds for each position: its results, and perhaps a warning.
const BYTES_PER_POSITION: usize = 400;

/// Values the book in `body`.
pub fn answer(body: Vec<u8>, context: &Context) -> Result<Reply, Refusal> {
    let rows = context.rows(Route::Portfolio, body)?;
    let shared = Shared::read(&rows, context.now)?;
    let profits = (rows.len() * shared.scenarios.len()).min(request::MOST_PROFITS);
    (context.claim)(rows.len() * BYTES_PER_POSITION + profits * size_of::<f64>())?;
    let positions = Positions::new(&rows, &shared, context);
    let pricer = Pricer::new().cancel_on(context.cancel.clone());
    // A row that is no position is read again when its line of the answer is written.
    let read = |row| positions.position(row).ok_or(Error::Cancelled);
    let report = Portfolio::new(&pricer, &shared.scenarios).value_each(rows.len(), &read, context);
    let report = report.map_err(|error| context.problem(&error).under("/scenarios"))?;
    write::reply(&positions, &report, context)
}
