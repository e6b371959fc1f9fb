//! `/portfolio`: a file of positions in, and its value, risks and actions out.

pub mod answer;
mod member;
mod moves;
mod position;
mod previous;
mod request;
mod scenario_sheet;
mod scenarios;
mod summary;
mod tables;
mod write;

use pricing_core::Pricer;
use pricing_core::portfolio::{MAX_POSITION_SCENARIOS, MAX_UNDERLYING_SCENARIOS, Portfolio};

use crate::Refusal;
use crate::listed::{Context, Reply};
use crate::request::Route;
use position::Positions;
use request::Shared;

pub use moves::MOVES;
pub use request::{INCLUDES, MAX_LEVELS, is_of_an_underlying};
pub use scenarios::SCENARIO_LISTS;

/// What the library holds for each position: its results, and perhaps a warning.
const BYTES_PER_POSITION: usize = 600;

/// Values the book in `body`.
pub fn answer(body: Vec<u8>, context: &Context) -> Result<Reply, Refusal> {
    let rows = context.rows(Route::Portfolio, body)?;
    let shared = Shared::read(&rows, context)?;
    let most_profits = MAX_UNDERLYING_SCENARIOS + MAX_POSITION_SCENARIOS;
    let profits = (2 * rows.len() * shared.scenarios.len()).min(most_profits);
    (context.claim)(rows.len() * BYTES_PER_POSITION + profits * size_of::<f64>())?;
    let positions = Positions::new(&rows, &shared, context);
    let pricer = Pricer::new().cancel_on(context.cancel.clone());
    let portfolio =
        Portfolio::new(&pricer, &shared.scenarios).position_scenarios(shared.position_scenarios);
    let report = portfolio.value_each(rows.len(), &|row| positions.entry(row), context);
    let report = report.map_err(|error| context.problem(&error).under("/scenarios"))?;
    write::reply(&positions, &report, context)
}
