//! One pass from expiry to valuation, at one level of refinement.

use super::frame::{Frame, Span};
use super::grid::Slice;
use super::hop::{Hop, Route};
use super::march::{March, Trail};
use super::plan::{HOP_CELLS, Leg, Plan};
use crate::Error;
use crate::solution::Settings;

/// A Gaussian cut this many deviations out loses 1e-15, too little to show even in gamma.
const LEAST_REACH: f64 = 8.0;

/// One leg, as it was done.
pub(super) struct Passage {
    pub period: usize,
    pub early: f64,
    /// `None` if the leg took over its values from the one before.
    pub hop: Option<Hop>,
    pub trail: Trail,
    /// The value at `early`.
    pub slice: Slice,
}

/// The legs back in time: all of them if `keep`, and otherwise only the one at valuation.
pub(super) fn pass(
    frame: &Frame,
    plan: &Plan,
    settings: &Settings,
    level: u8,
    keep: bool,
) -> Result<Vec<Passage>, Error> {
    let mut passages: Vec<Passage> = Vec::new();
    for leg in &plan.legs {
        settings.proceed()?;
        let passage = travel(frame, plan, settings, level, leg, passages.last())?;
        if !keep {
            passages.clear();
        }
        passages.push(passage);
    }
    Ok(passages)
}

fn travel(
    frame: &Frame,
    plan: &Plan,
    settings: &Settings,
    level: u8,
    leg: &Leg,
    previous: Option<&Passage>,
) -> Result<Passage, Error> {
    let (grid, fineness) = (leg.grid(level), f64::from(1_u32 << level));
    let (period, source) = (leg.period, previous.map(|previous| &previous.slice));
    let late = previous.map_or(frame.problem.expiry, |previous| previous.early);
    let (arrival, hop, values) = match source.filter(|_| leg.continues) {
        Some(source) => (late, None, source.resampled(&grid)),
        None => {
            // Time steps start once the hop has smoothed any kink over a cell.
            let smoothing = (HOP_CELLS * grid.step).powi(2) / (2.0 * frame.diffusivity);
            let early = leg.late.min(late - smoothing.min(0.5 * (late - leg.early) / fineness));
            let later = previous.map_or(frame.periods.len() - 1, |previous| previous.period);
            let deviations = if let Span::Reachable(z) = frame.span { z } else { 0.0 };
            let (hop, values) = Hop::new(&Route {
                frame,
                source,
                late,
                date: (later > period).then_some(period),
                early,
                target: grid,
                kink_nodes: plan.density.nodes * fineness,
                most_nodes: 4.0 * plan.most_nodes * fineness,
                reach: LEAST_REACH.max(deviations + 1.0),
            });
            (early, Some(hop), values)
        }
    };
    let (slice, trail) = if leg.is_active() {
        let mut march = March::new(frame, period, grid, arrival, &values);
        for time in leg.times(arrival, level) {
            settings.proceed()?;
            march.step_to(time);
        }
        march.finish()
    } else {
        (Slice { grid, values, bends: Vec::new() }, Trail::default())
    };
    Ok(Passage { period, early: leg.early, hop, trail, slice })
}
