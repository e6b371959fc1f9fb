//! The exercise region over time, along the mean short rate.
//!
//! It is read off grids that are each twice as fine as the last, at the times that they share, and
//! their differences give its errors. A point between the ex-dates that misses its promise is left
//! out, unless it is the first.

use std::ops::Range;

use super::grid::{Checkpoint, Grid};
use super::plan::{Plan, Size};
use super::refinement::Level;
use crate::Error;
use crate::models::hull_white::HullWhite;
use crate::problem::Problem;
use crate::solution::{Band, Policy, Promise, Settings, Want};

/// About how many times are reported, and the fraction of them for which refinement goes on.
const POINTS: usize = 40;
const POINTS_KEPT: f64 = 0.6;
/// Rows this close to the grid's ends, in log price, feel those more than the model.
const MARGIN: f64 = 4.0;
/// The time value meets zero at an angle if its slope grows by less than this factor from one cell to
/// the next. A parabola's grows by 1.5 at least.
const STRAIGHT: f64 = 1.25;
/// A gain below this fraction of the payoff is rounding.
const TIE: f64 = 1e-11;
/// The first level, which is the coarsest to have [`POINTS`] steps, and how much denser the prices
/// are than the price needs.
const FIRST_INDEX: usize = 3;
const DENSER_PRICES: f64 = 2.0;
/// The most nodes times steps of a level: about two seconds for the sake of the critical prices, and a
/// third of a second for that of the points between ex-dates.
const CRITICAL_WORK: f64 = 4e8;
const POINTS_WORK: f64 = 7e7;
/// Beyond what two levels show, a boundary is placed to within this fraction of a cell.
const PLACEMENT: f64 = 0.15;
/// The weight in its error of the change between them, which allows for convergence of first order.
const CHANGE: f64 = 1.5;

/// The bands at the dates, and at the other times in time order.
struct Region {
    dates: Vec<Option<Band>>,
    points: Vec<(f64, Band)>,
}

/// Fills in the policy's boundary, and the bands of its dates.
pub(super) fn trace(
    problem: &Problem,
    level: Level,
    settings: &Settings,
    want: Want,
    policy: &mut Policy,
) -> Result<(), Error> {
    let promised = Promise::TWO_FACTOR.tolerances(settings.accuracy, problem);
    let tolerances = promised.tightened(settings.work_multiple());
    // The region does not depend on the spot, and a grid around the strike is likelier to hold it.
    let problem = &Problem { spot: problem.strike + problem.escrow, ..problem.clone() };
    let plan = Plan::for_boundary(problem, MARGIN);
    let mut level =
        Level { index: FIRST_INDEX + 2, aspect: level.aspect.max(1) }.affordable(&plan, 0);
    level.index = level.index.max(Level::FIRST_PAIR);
    let mut coarse = read(problem, &plan, level.halved(), settings)?;
    let region = loop {
        let fine = read(problem, &plan, level, settings)?;
        let compared = fine.compared_with(&coarse);
        let first =
            compared.points.first().filter(|_| want == Want::Boundary).map(|point| &point.1);
        let kept = compared.points.iter().filter(|point| tolerances.holds_for(point.1)).count();
        let mut critical = compared.dates.iter().flatten().chain(first);
        let lacks_points = (kept as f64) < POINTS_KEPT * compared.points.len() as f64;
        let most = if !critical.all(|band| tolerances.holds_for(*band)) {
            CRITICAL_WORK
        } else if want == Want::Boundary && lacks_points {
            POINTS_WORK
        } else {
            0.0
        };
        let next = level.finer().and_then(Level::finer);
        match next.filter(|next| next.fits(&plan, 0, most * settings.work_multiple())) {
            Some(next) => (level, coarse) = (next, fine),
            None => break compared,
        }
    };
    policy.dates.iter_mut().zip(region.dates).for_each(|(date, band)| date.band = band);
    let points = region.points.into_iter().enumerate();
    let kept: Vec<_> =
        points.filter(|(index, point)| *index == 0 || promised.holds_for(point.1)).collect();
    let stride = kept.len().div_ceil(POINTS).max(1);
    policy.boundary = kept.into_iter().step_by(stride).map(|(_, point)| point).collect();
    Ok(())
}

/// The region on one grid. Each band's errors are those of placing its ends within their cells.
fn read(
    problem: &Problem,
    plan: &Plan,
    level: Level,
    settings: &Settings,
) -> Result<Region, Error> {
    let (mut dates, mut points) = (vec![None; problem.dates.len()], Vec::new());
    let size = Size { price: DENSER_PRICES * level.size().price, ..level.size() };
    Grid::new(problem, plan, size).observe(settings, |grid, checkpoint| match checkpoint {
        Checkpoint::Choice(date) => {
            dates[date] = Line::new(grid, problem.dates[date].time).at_date()
        }
        Checkpoint::Step { time, period } => {
            let band = Line::new(grid, time).between_dates();
            match period.next.checked_sub(1).filter(|&last| problem.dates[last].time == time) {
                Some(_) if problem.is_call() => {}
                Some(date) => dates[date] = band,
                None => points.extend(band.map(|band| (time, band))),
            }
        }
        Checkpoint::Dropped | Checkpoint::Chosen => {}
    })?;
    points.reverse();
    Ok(Region { dates, points })
}

impl Region {
    /// This region at the times that it shares with a coarser one, whose differences from it add to
    /// its errors.
    fn compared_with(&self, coarse: &Self) -> Self {
        let compared = |band: Band, other: Option<Band>| {
            // A band that the coarser level lacks may have either end anywhere within it.
            let other = other.unwrap_or(Band::new(band.upper, band.lower));
            let [lower, upper] = band.errors.unwrap_or_default();
            band.with_errors(
                lower + CHANGE * (band.lower - other.lower).abs(),
                upper + CHANGE * (band.upper - other.upper).abs(),
            )
        };
        let dates = self.dates.iter().zip(&coarse.dates);
        let mut points: Vec<_> = (self.points.iter())
            .filter_map(|&(time, band)| {
                let index =
                    coarse.points.binary_search_by(|point| point.0.total_cmp(&time)).ok()?;
                Some((time, compared(band, Some(coarse.points[index].1))))
            })
            .collect();
        if points.is_empty() {
            points.extend(self.points.first().map(|&(time, band)| (time, compared(band, None))));
        }
        Self {
            dates: dates.map(|(band, other)| Some(compared((*band)?, *other))).collect(),
            points,
        }
    }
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

    /// The band of the rows that are `exercised`. `locate` places its end beside such a row, given
    /// that row and the next three away from the band.
    fn band(
        &self,
        exercised: impl Fn(usize) -> bool,
        locate: impl Fn([usize; 4]) -> f64,
    ) -> Option<Band> {
        let first = self.rows.clone().find(|&row| exercised(row))?;
        let beyond = (first..self.rows.end).find(|&row| !exercised(row));
        let entry =
            (first > self.rows.start).then(|| locate([first, first - 1, first - 2, first - 3]));
        let exit = beyond.map(|row| locate([row - 1, row, row + 1, row + 2]));
        let strike = self.grid.problem.strike;
        let error = |row: usize| PLACEMENT * (self.share(row) - self.share(row - 1)).abs();
        let (at_entry, at_exit) = (error(first), beyond.map_or(0.0, error));
        let band = if self.grid.problem.is_call() {
            let lower = entry.map_or(0.0, |entry| entry.max(strike));
            Band::new(lower, exit.unwrap_or(f64::INFINITY)).with_errors(at_entry, at_exit)
        } else {
            Band::new(exit.unwrap_or(0.0), entry.unwrap_or(strike).min(strike))
                .with_errors(at_exit, at_entry)
        };
        band.unless_empty()
    }

    /// For a call just before a drop, where the time value crosses zero.
    fn at_date(&self) -> Option<Band> {
        let pays = |row| self.payoff(row) > 0.0 && self.time_value(row) < -TIE * self.payoff(row);
        self.band(pays, |[inside, outside, ..]| {
            let part =
                self.time_value(inside) / (self.time_value(inside) - self.time_value(outside));
            self.share(inside) + part.clamp(0.0, 1.0) * (self.share(outside) - self.share(inside))
        })
    }

    /// After a step, where the time value touches zero like a parabola. If the boundary moves fast, as
    /// a put's does before an ex-date, the time value instead meets zero at an angle.
    fn between_dates(&self) -> Option<Band> {
        let (grid, problem) = (self.grid, self.grid.problem);
        let rate = HullWhite::of(problem).mean_rate(&problem.curve, self.time);
        let pays = |row| {
            let earns =
                problem.sign() * (problem.short_yield() * self.share(row) - rate * problem.strike);
            grid.field.is_stopped(row, grid.origin.1) && self.payoff(row) > 0.0 && earns > 0.0
        };
        self.band(pays, |rows| {
            let [first, second, third, fourth] = rows.map(|row| self.share(row));
            let values = rows.map(|row| self.time_value(row));
            let near = (values[2] - values[1]) / (third - second);
            let far = (values[3] - values[2]) / (fourth - third);
            if (0.0..STRAIGHT).contains(&(far / near)) {
                let cells = values[1] / (near * (second - first));
                return second + cells.clamp(0.0, 2.0) * (first - second);
            }
            let slope = (values[1] - values[0]) / (second - first);
            let curvature = ((values[2] - values[1]) / (third - second) - slope) / (third - first);
            let part = 0.5 - 0.5 * slope / (curvature * (second - first));
            let part = if curvature > 0.0 { part.clamp(-0.5, 1.0) } else { 0.0 };
            first + part * (second - first)
        })
    }
}
