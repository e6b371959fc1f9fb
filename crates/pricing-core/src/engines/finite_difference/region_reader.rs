//! Reads the exercise region off one backward pass over a fixed range of prices.

use super::backward::SolvedSegment;
use super::convolution::{Absorption, Convolution};
use super::grid::Grid;
use super::implicit::Continuation;
use super::kinks::kinks;
use super::plan::Plan;
use super::transform::{Cover, Transform};
use crate::problem::Band;

/// A cubic places a call's critical price at an ex-date as well as smooth pasting would on cells this
/// fraction as wide.
const KINK_PLACEMENT: f64 = 0.02;

/// The exercise region at one level. Only a band that is known exactly, or not at all, has its errors.
pub(super) struct Region {
    /// At each ex-date: for a call just before the drop, and for a put just after it.
    pub dates: Vec<Option<Band>>,
    /// At each of the first level's other times that has exercise, in time order.
    pub points: Vec<(f64, Band)>,
    /// The width in log price of the cells on which each of those was placed, and the widest of all.
    pub date_cells: Vec<f64>,
    pub point_cells: Vec<f64>,
    pub widest_cell: f64,
    /// The range of the log of the lognormal part over all the boundaries.
    pub hull: (f64, f64),
}

pub(super) fn read(transform: &Transform, plan: &Plan, segments: &[SolvedSegment]) -> Region {
    let count = transform.problem.dates.len();
    let mut reader = Reader { transform, hull: (f64::INFINITY, f64::NEG_INFINITY) };
    let (mut dates, mut date_cells) = (vec![None; count], vec![0.0; count]);
    let (mut points, mut point_cells, mut widest_cell) = (Vec::new(), Vec::new(), 0.0_f64);
    for (solved, segment) in segments.iter().zip(&plan.segments).rev() {
        let (period, grid) = (solved.period, &solved.slice.grid);
        widest_cell = widest_cell.max(grid.step);
        let stages = solved.tape.steps.iter().rev().map(|[_, last]| last);
        for stage in stages.filter(|stage| segment.stops_at(stage.time)) {
            let Some(band) = reader.band(period, stage.time, grid, solved.tape.regions(stage))
            else {
                continue;
            };
            if period == 0 || stage.time > transform.periods[period].start {
                points.push((stage.time, band));
                point_cells.push(grid.step);
            } else if transform.side > 0.0 {
                (dates[period - 1], date_cells[period - 1]) = (Some(band), grid.step);
            }
        }
        if let Some(convolution @ Convolution { date: Some(date), .. }) = &solved.convolution {
            dates[*date] = reader.before_drop(convolution, *date);
            date_cells[*date] = KINK_PLACEMENT * convolution.integrand.grid.step;
        }
    }
    Region { dates, points, date_cells, point_cells, widest_cell, hull: reader.hull }
}

struct Reader<'a> {
    transform: &'a Transform<'a>,
    hull: (f64, f64),
}

impl Reader<'_> {
    /// From the lowest to the highest exercised price on one grid.
    fn band(
        &mut self,
        period: usize,
        time: f64,
        grid: &Grid,
        regions: &[Continuation],
    ) -> Option<Band> {
        let first = regions.first().filter(|region| region.below.is_none());
        let last = regions.last().filter(|region| region.above.is_none());
        let low =
            first.map_or(Some(f64::NEG_INFINITY), |first| Some(grid.z(first.above?.place())))?;
        let high = last.map_or(Some(f64::INFINITY), |last| Some(grid.z(last.below?.place())))?;
        self.between(period, time, low, high)
    }

    /// Where a call is exercised just before the drop.
    fn before_drop(&mut self, convolution: &Convolution, date: usize) -> Option<Band> {
        let (grid, gain) = (&convolution.integrand.grid, convolution.integrand.gain.as_ref()?);
        let z = |place: f64| {
            let after = grid.z(place);
            self.transform.periods[date].drop.map_or(after, |drop| -drop.before_one(-after))
        };
        let pays = |node: usize| gain.get(node).is_some_and(|gain| *gain > 0.0);
        let low =
            if pays(1) { Some(f64::NEG_INFINITY) } else { kinks(gain).next().map(|k| z(k.place)) };
        let high = if pays(gain.len() - 2) {
            Some(f64::INFINITY)
        } else {
            kinks(gain).last().map(|k| z(k.place))
        };
        let band =
            low.zip(high).and_then(|(low, high)| self.between(date, convolution.time, low, high));
        let (problem, payout) = (self.transform.problem, &self.transform.problem.dates[date]);
        // At expiry, or where the drop would take the whole share, any price in the money will do.
        let lower = if payout.escrow < problem.strike { problem.strike } else { 0.0 };
        if payout.time == problem.expiry {
            Some(Band::above(lower).exact())
        } else if matches!(convolution.absorption, Absorption::Exercise(..)) {
            Band::new(lower, band.map_or(payout.cum(0.0), |band| band.upper)).unless_empty()
        } else {
            band
        }
    }

    /// The prices between two values of z. An end beyond the range of the search is open.
    fn between(&mut self, period: usize, time: f64, low: f64, high: f64) -> Option<Band> {
        let (transform, problem) = (self.transform, self.transform.problem);
        let Cover::Fixed(bottom, top) = transform.span else { return None };
        let logs = [low, high].map(|z| transform.centre(period, time) + transform.side * z);
        let (low, high) = (logs[0].min(logs[1]), logs[0].max(logs[1]));
        if high <= bottom || low >= top {
            return None;
        }
        let mut end = |log: f64, open: f64| {
            if log <= bottom || log >= top {
                return open;
            }
            self.hull = (self.hull.0.min(log), self.hull.1.max(log));
            log.exp()
        };
        let escrow = problem.escrow_at(time, period);
        let mut band = Band::new(end(low, 0.0), end(high, f64::INFINITY)).shifted(escrow);
        // However coarse the grid, exercise pays only in the money.
        if !problem.is_call() {
            band.upper = band.upper.min(problem.strike);
        } else if band.lower > 0.0 || escrow < problem.strike {
            band.lower = band.lower.max(problem.strike);
        }
        // If the range stops short of the strike, a region that reaches that edge can end anywhere beyond it.
        let leaves_range = match problem.is_call() {
            true => low <= bottom && (escrow..bottom.exp() + escrow).contains(&problem.strike),
            false => high >= top && top.exp() + escrow < problem.strike,
        };
        if leaves_range {
            band = band.with_errors(f64::INFINITY, f64::INFINITY);
        }
        band.unless_empty()
    }
}
