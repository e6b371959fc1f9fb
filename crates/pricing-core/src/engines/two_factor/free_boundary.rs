//! Places the free boundary between the nodes of one grid.

use std::ops::Range;

use super::grid::Grid;
use crate::models::hull_white::HullWhite;
use crate::problem::Band;

/// Rows this close to the grid's ends, in log price, feel those more than the model.
pub(super) const MARGIN: f64 = 4.0;
/// The time value meets zero at an angle if its slope grows by less than this factor from one cell to
/// the next. A parabola's grows by 1.5 at least.
const STRAIGHT: f64 = 1.25;
/// A gain below this fraction of the payoff is rounding.
const TIE: f64 = 1e-11;
/// Beyond what two levels show, a boundary is placed to within this fraction of a cell.
const PLACEMENT: f64 = 0.15;
/// The same across the rates, where the levels can share more of the error.
const ACROSS_RATES: f64 = 0.15;

/// A call's band just before the drop at `time`.
pub(super) fn before_drop(grid: &Grid, time: f64) -> Option<Band> {
    across_rates(grid, time, Column::at_date)
}

/// The band after a step back to `time`.
pub(super) fn after_step(grid: &Grid, time: f64) -> Option<Band> {
    let (band, problem) = (across_rates(grid, time, Column::between_dates)?, grid.problem);
    // Within cells wider than the share moves up to the next date, the boundary may lie anywhere.
    let next = problem.dates.iter().map(|date| date.time).find(|date| *date > time);
    let deviation = problem.volatility() * (next.unwrap_or(problem.expiry) - time).sqrt();
    let line = Column::new(grid, time);
    let error = |end: f64| {
        let row = line.rows.clone().find(|&row| problem.sign() * (line.share(row) - end) > 0.0);
        let cell = row.map_or(0.0, |row| (line.share(row) - line.share(row - 1)).abs());
        cell * (cell / (deviation * end)).min(1.0).powi(2)
    };
    Some(band.widened(error(band.lower), error(band.upper)))
}

/// The band along the mean short rate. Its errors allow for how far its ends move from one rate to the next.
fn across_rates<'a>(
    grid: &'a Grid<'a>,
    time: f64,
    read: fn(&Column<'a>) -> Option<Band>,
) -> Option<Band> {
    let line = Column::new(grid, time);
    let band = read(&line)?;
    let beside =
        [line.column - 1, line.column + 1].map(|column| read(&Column { column, ..line.clone() }));
    let error = |end: fn(Band) -> f64| {
        let moves = beside.iter().flatten().map(|other| (end(*other) - end(band)).abs());
        ACROSS_RATES * moves.fold(end(band), f64::min)
    };
    Some(band.widened(error(|band| band.lower), error(|band| band.upper)))
}

/// The nodes of one short rate, at one time. Its rows run into the money.
#[derive(Clone)]
struct Column<'a> {
    grid: &'a Grid<'a>,
    time: f64,
    column: usize,
    discount: f64,
    rows: Range<usize>,
}

impl<'a> Column<'a> {
    /// That of the mean short rate.
    fn new(grid: &'a Grid<'a>, time: f64) -> Self {
        let (nodes, span, sign) = (&grid.log_prices, grid.plan.price, grid.problem.sign());
        let before = |end: f64| nodes.partition_point(|node| sign * node < end);
        let first = before(sign * span.from + MARGIN).max(2);
        let rows = first..before(sign * span.to - MARGIN).min(nodes.len() - 2);
        Self { grid, time, column: grid.origin.1, discount: grid.discount(time), rows }
    }

    fn payoff(&self, row: usize) -> f64 {
        self.grid.payoff.at(row, self.column)
    }

    fn share(&self, row: usize) -> f64 {
        self.grid.problem.strike + self.grid.problem.sign() * self.payoff(row) / self.discount
    }

    /// By how much holding beats exercise.
    fn time_value(&self, row: usize) -> f64 {
        self.grid.field.at(row, self.column) - self.payoff(row)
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

    /// There the time value crosses zero.
    fn at_date(&self) -> Option<Band> {
        let pays = |row| self.payoff(row) > 0.0 && self.time_value(row) < -TIE * self.payoff(row);
        self.band(pays, |[inside, outside, ..]| {
            let part =
                self.time_value(inside) / (self.time_value(inside) - self.time_value(outside));
            self.share(inside) + part.clamp(0.0, 1.0) * (self.share(outside) - self.share(inside))
        })
    }

    fn between_dates(&self) -> Option<Band> {
        let (grid, problem) = (self.grid, self.grid.problem);
        let rate =
            HullWhite::of(problem).mean_rate(&problem.curve, self.time) + grid.rates[self.column];
        let pays = |row| {
            let earns =
                problem.sign() * (problem.short_yield() * self.share(row) - rate * problem.strike);
            grid.field.is_stopped(row, self.column) && self.payoff(row) > 0.0 && earns > 0.0
        };
        self.band(pays, |rows| {
            place(rows.map(|row| self.share(row)), rows.map(|row| self.time_value(row)))
        })
    }
}

/// Where the time value vanishes, from its `values` at the last exercised node and the next three.
///
/// It touches zero like a parabola. If the boundary moves fast, as a put's does before an ex-date, it
/// instead meets zero at an angle.
fn place([first, second, third, fourth]: [f64; 4], values: [f64; 4]) -> f64 {
    let near = (values[2] - values[1]) / (third - second);
    let far = (values[3] - values[2]) / (fourth - third);
    if (0.0..STRAIGHT).contains(&(far / near)) {
        let cells = values[1] / (near * (second - first));
        return second + cells.clamp(0.0, 2.0) * (first - second);
    }
    let slope = (values[1] - values[0]) / (second - first);
    let curvature = (near - slope) / (third - first);
    let part = 0.5 - 0.5 * slope / (curvature * (second - first));
    let part = if curvature > 0.0 { part.clamp(-0.5, 1.0) } else { 0.0 };
    first + part * (second - first)
}

/// A node by its row and column, and a weight.
pub(super) type Weighted = ((usize, usize), f64);

/// The weights on the nodes beside the boundary that turn a sum over the exercised nodes into the integral
/// over the exercise region. Without them its error is of first order.
///
/// The lines of either direction would give the whole correction, so they share it by the boundary's slope.
pub(super) fn beside_boundary(grid: &Grid) -> Vec<Weighted> {
    let (field, rows, columns) = (&grid.field, grid.log_prices.len(), grid.rates.len());
    let time_value =
        |(row, column): (usize, usize)| field.at(row, column) - grid.payoff.at(row, column);
    let moved = |(row, column): (usize, usize), [down, right]: [isize; 2], times: isize| {
        (row.wrapping_add_signed(times * down), column.wrapping_add_signed(times * right))
    };
    let inner = (3..rows.saturating_sub(3))
        .flat_map(|row| (3..columns - 3).map(move |column| (row, column)));
    let mut weights = Vec::new();
    for node in inner
        .filter(|&(row, column)| field.is_stopped(row, column) && grid.payoff.at(row, column) > 0.0)
    {
        for direction in [[1, 0], [-1, 0], [0, 1], [0, -1]] {
            let line = [0, 1, 2, 3].map(|times| moved(node, direction, times));
            if line[1..].iter().any(|&(row, column)| field.is_stopped(row, column)) {
                continue;
            }
            let [along, across] = [direction, [direction[1], direction[0]]].map(|way| {
                (time_value(moved(line[1], way, 1)) - time_value(moved(line[1], way, -1))).powi(2)
            });
            let boundary = place([0.0, 1.0, 2.0, 3.0], line.map(time_value));
            // The exercised node's cell ends halfway to the next.
            let (excess, middle) =
                ((boundary - 0.5) * along / (along + across), 0.5 * (boundary + 0.5));
            if excess.is_finite() {
                weights.extend([(node, excess * (1.0 - middle)), (line[1], excess * middle)]);
            }
        }
    }
    weights
}
