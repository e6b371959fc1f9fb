//! The exercise region over time, along the mean short rate.

use std::ops::Range;

use super::grid::{Grid, Stage};
use super::ladder::Level;
use super::plan::{Plan, Size};
use crate::Error;
use crate::models::hull_white::HullWhite;
use crate::problem::Problem;
use crate::solution::{Band, Policy, Settings};

/// About how many times are reported.
const POINTS: usize = 40;
/// Rows this close to the grid's ends, in log price, feel its edge more than the model.
const MARGIN: f64 = 4.0;
/// A gain below this share of the payoff is rounding.
const TIE: f64 = 1e-11;

/// Fills in the policy's boundary, and the bands of its dates.
pub(super) fn trace(
    problem: &Problem,
    level: Level,
    settings: &Settings,
    policy: &mut Policy,
) -> Result<(), Error> {
    // The region does not depend on the spot, and a grid around the strike is likelier to hold it.
    let problem = &Problem { spot: problem.strike + problem.escrow, ..problem.clone() };
    let plan = Plan::for_boundary(problem, MARGIN);
    let level = Level { rung: level.rung.max(4), aspect: level.aspect.max(1) };
    let size = level.affordable(&plan, 0).size();
    let mut points = Vec::new();
    let mut grid = Grid::new(problem, &plan, Size { price: 1.5 * size.price, ..size });
    grid.observe(settings, |grid, stage| match stage {
        Stage::Choice(date) => {
            policy.dates[date].band = Line::new(grid, problem.dates[date].time).at_date()
        }
        Stage::Step { time, stretch } => {
            let band = Line::new(grid, time).between_dates();
            match stretch.next.checked_sub(1).filter(|&last| problem.dates[last].time == time) {
                Some(_) if problem.is_call() => {}
                Some(date) => policy.dates[date].band = band,
                None => points.extend(band.map(|band| (time, band))),
            }
        }
        Stage::Dropped | Stage::Chosen => {}
    })?;
    let stride = points.len().div_ceil(POINTS).max(1);
    policy.boundary = points.into_iter().rev().step_by(stride).collect();
    Ok(())
}

/// The column of the mean short rate, at one time. Its rows run into the money.
struct Line<'a> {
    grid: &'a Grid<'a>,
    time: f64,
    discount: f64,
    rows: Range<usize>,
}

impl<'a> Line<'a> {
    fn new(grid: &'a Grid<'a>, time: f64) -> Self {
        let (nodes, span, sign) = (&grid.log_prices, grid.plan.price, grid.problem.sign());
        let before = |end: f64| nodes.partition_point(|node| sign * node < end);
        let first = before(sign * span.from + MARGIN).max(2);
        let rows = first..before(sign * span.to - MARGIN).min(nodes.len() - 2);
        Self { grid, time, discount: grid.discount(time), rows }
    }

    fn payoff(&self, row: usize) -> f64 {
        self.grid.payoff.at(row, self.grid.origin.1)
    }

    fn share(&self, row: usize) -> f64 {
        self.grid.problem.strike + self.grid.problem.sign() * self.payoff(row) / self.discount
    }

    /// By how much holding beats exercise.
    fn time_value(&self, row: usize) -> f64 {
        self.grid.field.at(row, self.grid.origin.1) - self.payoff(row)
    }

    /// The band of the rows that are `exercised`. `edge` places its end beside such a row, given
    /// that row and the next two away from the band.
    fn band(
        &self,
        exercised: impl Fn(usize) -> bool,
        edge: impl Fn([usize; 3]) -> f64,
    ) -> Option<Band> {
        let first = self.rows.clone().find(|&row| exercised(row))?;
        let beyond = (first..self.rows.end).find(|&row| !exercised(row));
        let entry = (first > self.rows.start).then(|| edge([first, first - 1, first - 2]));
        let exit = beyond.map(|row| edge([row - 1, row, row + 1]));
        let strike = self.grid.problem.strike;
        let band = if self.grid.problem.is_call() {
            let lower = entry.map_or(0.0, |entry| entry.max(strike));
            Band::new(lower, exit.unwrap_or(f64::INFINITY))
        } else {
            Band::new(exit.unwrap_or(0.0), entry.unwrap_or(strike).min(strike))
        };
        band.unless_empty()
    }

    /// For a call just before a drop, where the time value crosses zero.
    fn at_date(&self) -> Option<Band> {
        let pays = |row| self.payoff(row) > 0.0 && self.time_value(row) < -TIE * self.payoff(row);
        self.band(pays, |[inside, outside, _]| {
            let part =
                self.time_value(inside) / (self.time_value(inside) - self.time_value(outside));
            self.share(inside) + part.clamp(0.0, 1.0) * (self.share(outside) - self.share(inside))
        })
    }

    /// After a step, where the time value touches zero like a parabola.
    fn between_dates(&self) -> Option<Band> {
        let (grid, problem) = (self.grid, self.grid.problem);
        let rate = HullWhite::of(problem).mean_rate(&problem.curve, self.time);
        let pays = |row| {
            let earns =
                problem.sign() * (problem.short_yield() * self.share(row) - rate * problem.strike);
            grid.field.is_stopped(row, grid.origin.1) && self.payoff(row) > 0.0 && earns > 0.0
        };
        self.band(pays, |rows| {
            let [first, second, third] = rows.map(|row| self.share(row));
            let values = rows.map(|row| self.time_value(row));
            let slope = (values[1] - values[0]) / (second - first);
            let bend = ((values[2] - values[1]) / (third - second) - slope) / (third - first);
            let part = 0.5 - 0.5 * slope / (bend * (second - first));
            let part = if bend > 0.0 { part.clamp(-0.5, 1.0) } else { 0.0 };
            first + part * (second - first)
        })
    }
}
