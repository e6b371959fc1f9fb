//! From an engine's numbers to results with error bounds. Only this module knows a tolerance.
//!
//! | Step | Where |
//! |---|---|
//! | What each method promises | [`promise`] |
//! | Solve finer and finer levels, until each result keeps its promise | [`refinement`] |
//! | At each level, bump the inputs for a derivative that the engine does not give | [`bumps`] |
//! | Bound a result's error by its change from level to level | [`convergence`] |
//! | The same for the exercise region | [`policy`] |
//! | At an edge, or after a miss, solve with a second engine | [`driver`] |

mod bumps;
mod convergence;
mod driver;
mod policy;
mod promise;
mod refinement;
mod task;

pub(crate) use driver::{Outcome, prices_at, solve};
pub(crate) use promise::Miss;
pub(crate) use task::Want;
