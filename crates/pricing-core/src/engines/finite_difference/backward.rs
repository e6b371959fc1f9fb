//! One pass from expiry to valuation, at one level of refinement.

use super::convolution::{Convolution, Setup};
use super::grid::Slice;
use super::plan::{Plan, SMOOTHING_CELLS, Segment};
use super::time_stepping::{Tape, TimeStepper};
use super::transform::{Cover, Transform};
use crate::Error;
use crate::solution::Settings;

/// A Gaussian cut this many deviations out loses 1e-15, too little to show even in gamma.
const LEAST_CUTOFF: f64 = 8.0;

/// One segment at one level: its value, and what the adjoint needs of it.
pub(super) struct SolvedSegment {
    pub period: usize,
    pub early: f64,
    /// `None` if the segment took over its values from the one before.
    pub convolution: Option<Convolution>,
    pub tape: Tape,
    /// The value at `early`.
    pub slice: Slice,
}

/// The segments back in time: all of them if `keep`, and otherwise only the one at valuation.
pub(super) fn pass(
    transform: &Transform,
    plan: &Plan,
    settings: &Settings,
    level: u8,
    keep: bool,
) -> Result<Vec<SolvedSegment>, Error> {
    let mut segments: Vec<SolvedSegment> = Vec::new();
    for segment in &plan.segments {
        settings.proceed()?;
        let solved = solve_segment(transform, plan, settings, level, segment, segments.last())?;
        if !keep {
            segments.clear();
        }
        segments.push(solved);
    }
    Ok(segments)
}

fn solve_segment(
    transform: &Transform,
    plan: &Plan,
    settings: &Settings,
    level: u8,
    segment: &Segment,
    previous: Option<&SolvedSegment>,
) -> Result<SolvedSegment, Error> {
    let (grid, fineness) = (segment.grid(level), f64::from(1_u32 << level));
    let (period, source) = (segment.period, previous.map(|previous| &previous.slice));
    let late = previous.map_or(transform.problem.expiry, |previous| previous.early);
    let (arrival, convolution, values) = match source.filter(|_| segment.continues) {
        Some(source) => (late, None, source.resampled(&grid)),
        None => {
            // Time steps start once the convolution has smoothed any kink over a cell.
            let smoothing = (SMOOTHING_CELLS * grid.step).powi(2) / (2.0 * transform.diffusivity);
            let early =
                segment.late.min(late - smoothing.min(0.5 * (late - segment.early) / fineness));
            let later = previous.map_or(transform.periods.len() - 1, |previous| previous.period);
            let deviations = if let Cover::AroundSpot(z) = transform.span { z } else { 0.0 };
            let (convolution, values) = Convolution::new(&Setup {
                transform,
                source,
                late,
                date: (later > period).then_some(period),
                early,
                target: grid,
                kink_nodes: plan.density.nodes * fineness,
                most_nodes: 4.0 * plan.most_nodes * fineness,
                cutoff: LEAST_CUTOFF.max(deviations + 1.0),
            });
            (early, Some(convolution), values)
        }
    };
    let (slice, tape) = if segment.is_active() {
        let mut stepper = TimeStepper::new(transform, period, grid, arrival, &values);
        for time in segment.times(arrival, level) {
            settings.proceed()?;
            stepper.step_to(time);
        }
        stepper.finish()
    } else {
        (Slice { grid, values, pastings: Vec::new() }, Tape::default())
    };
    Ok(SolvedSegment { period, early: segment.early, convolution, tape, slice })
}
