//! The forward Kolmogorov pass: the law of the share and the rate, less the paths that exercise.
//!
//! It is the transpose of the backward scheme. Undiscounted, it gives the probabilities of exercise.
//! Discounted, it gives the sensitivities to all the dividends in one pass, since to first order the
//! policy can stay fixed while they move.

use super::field::{Field, Lanes, Payoff};
use super::free_boundary::{Weighted, beside_boundary};
use super::grid::{Checkpoint, Grid};
use super::plan::{Centre, Interval, Plan, Size};
use super::scheme::Stepper;
use crate::Error;
use crate::math::vector::LANES;
use crate::models::hull_white::HullWhite;
use crate::numerics::pathwise::DateRisk;
use crate::problem::Problem;
use crate::solution::{Quantity, Settings};

/// The change in a drop by which its derivative is taken, relative to the share.
const DROP_BUMP: f64 = 1e-7;

/// The probability of any early exercise, and then that of exercise at each date.
pub(super) fn probabilities(
    problem: &Problem,
    plan: &Plan,
    size: Size,
    settings: &Settings,
) -> Result<Vec<f64>, Error> {
    let mut all = vec![0.0; 1 + problem.dates.len()];
    let mut distribution = Distribution::new(problem, plan, size, false, settings)?;
    for period in &plan.periods {
        if let Some(date) = put_date_before(problem, period) {
            let (weights, field) =
                (distribution.beside.pop().unwrap_or_default(), &distribution.grid.field);
            all[1 + date] =
                weights.iter().map(|&((row, column), weight)| weight * field.at(row, column)).sum();
        }
        distribution.cross(period, settings, |_, exit| {
            let mass: f64 = exit.mass.iter().flat_map(|lanes| lanes.0).sum();
            all[0] += mass;
            if let Some(date) = exit.date {
                all[1 + date] += mass;
            }
        })?;
        distribution.pass_drop(period);
    }
    if problem.dates.last().is_none_or(|date| date.time < problem.expiry) {
        all[0] += distribution.exercised_in_last_instant();
    }
    Ok(all)
}

/// The date at which the period starts, if the option is a put, and so can be exercised just after it.
fn put_date_before(problem: &Problem, period: &Interval) -> Option<usize> {
    let just_dropped = |last: &usize| problem.dates[*last].time == period.start;
    period.next.checked_sub(1).filter(just_dropped).filter(|_| !problem.is_call())
}

/// The sensitivities to each date.
pub(super) fn date_risks(
    problem: &Problem,
    plan: &Plan,
    size: Size,
    settings: &Settings,
) -> Result<Vec<DateRisk>, Error> {
    let mut risks = vec![DateRisk::default(); problem.dates.len()];
    let mut distribution = Distribution::new(problem, plan, size, true, settings)?;
    // More escrow leaves less of the spot to the lognormal part.
    let mut today = vec![Lanes::default(); distribution.grid.field.width];
    let column = distribution.grid.origin.1;
    today[column / LANES].0[column % LANES] = -problem.sign() * distribution.delta;
    add_escrow_risks(
        &distribution.grid,
        Exit { time: 0.0, next: 0, date: None, mass: &today },
        &mut risks,
    );
    for period in plan.periods.iter().filter(|period| period.next < problem.dates.len()) {
        distribution
            .cross(period, settings, |grid, exit| add_escrow_risks(grid, exit, &mut risks))?;
        if period.ends_on_date {
            let (centre, after) =
                (distribution.grid.centres[period.next], distribution.dropped.pop());
            let slope = |scale: f64, cash: f64| {
                let worth = |side: f64| {
                    let (scale, cash) = (centre.scale + side * scale, centre.cash + side * cash);
                    let blends = distribution.grid.drop_map(Centre { scale, cash, ..centre });
                    distribution.grid.field.worth(&blends, after.as_deref().unwrap_or_default())
                };
                (worth(DROP_BUMP) - worth(-DROP_BUMP)) / (2.0 * DROP_BUMP)
            };
            let risk = &mut risks[period.next];
            risk.keep += slope(centre.scale, 0.0) / problem.dates[period.next].keep;
            if centre.per_cash > 0.0 {
                risk.cash += slope(0.0, 1.0) * centre.per_cash;
            }
        }
        distribution.pass_drop(period);
    }
    Ok(risks)
}

/// Exercise hands over the escrow, a strip of bonds that grows with each later dividend.
fn add_escrow_risks(grid: &Grid, exit: Exit, risks: &mut [DateRisk]) {
    let masses = || exit.mass.iter().flat_map(|lanes| lanes.0);
    if masses().all(|mass| mass == 0.0) {
        return;
    }
    let strip: Vec<_> = grid.strip(exit.time, exit.next).collect();
    let dates = grid.problem.dates[exit.next..].iter().zip(&mut risks[exit.next..]);
    let mut later = 0.0;
    for ((date, risk), (worth, duration)) in dates.zip(strip).rev() {
        let bonds = masses().zip(&grid.rates).map(|(mass, rate)| mass * (-rate * duration).exp());
        let per_cash = grid.problem.sign() * worth * bonds.sum::<f64>();
        later += date.cash * per_cash;
        risk.cash += per_cash;
        risk.keep -= later / date.keep;
    }
}

/// The paths that exercise at one time.
#[derive(Clone, Copy)]
struct Exit<'a> {
    time: f64,
    /// The index of the first date still to come, and of the date at this time if there is one.
    next: usize,
    date: Option<usize>,
    /// At each rate.
    mass: &'a [Lanes],
}

/// The mass on a grid, and what the backward pass left for it, each list last first.
struct Distribution<'a> {
    grid: Grid<'a>,
    delta: f64,
    /// For each step, the nodes that exercise at its start.
    stopped: Vec<Vec<u8>>,
    /// For each date, the part of each node at which a call is exercised.
    chosen: Vec<Vec<Lanes>>,
    /// For each date before expiry, what places a put's boundary just after it, unless the mass is discounted.
    beside: Vec<Vec<Weighted>>,
    /// For each date, the values just after it, if the mass is discounted.
    dropped: Vec<Vec<Lanes>>,
}

impl<'a> Distribution<'a> {
    fn new(
        problem: &'a Problem,
        plan: &'a Plan,
        size: Size,
        discounted: bool,
        settings: &Settings,
    ) -> Result<Self, Error> {
        let mut grid = Grid::new(problem, plan, size);
        let (mut stopped, mut chosen, mut dropped) = (Vec::new(), Vec::new(), Vec::new());
        let mut beside = Vec::new();
        let spot_values =
            grid.observe(settings, |grid @ Grid { field, .. }, checkpoint| match checkpoint {
                Checkpoint::Step { time, period } => {
                    stopped.push(field.stopped.clone());
                    if !discounted
                        && time == period.start
                        && put_date_before(problem, period).is_some()
                    {
                        beside.push(beside_boundary(grid));
                    }
                }
                Checkpoint::Chosen => {
                    chosen.push(field.inner().iter().map(|cell| cell.ratio).collect())
                }
                Checkpoint::Dropped if discounted => dropped.push(field.values()),
                Checkpoint::Dropped | Checkpoint::Choice(_) => {}
            })?;
        let mut operator = grid.scheme.operator.clone();
        if !discounted {
            operator.discount.fill(0.0);
            operator.price_slope.set(grid.field.rows - 1, [0.0; 3]);
        }
        grid.scheme = Stepper::new(operator.transposed());
        grid.field = Field::new(grid.field.rows, grid.rates.len());
        *grid.field.at_mut(grid.origin.0, grid.origin.1) = 1.0;
        Ok(Self {
            grid,
            delta: spot_values.value(Quantity::Delta),
            stopped,
            chosen,
            beside,
            dropped,
        })
    }

    /// Goes from the start of a period to just before any drop at its end.
    fn cross(
        &mut self,
        period: &Interval,
        settings: &Settings,
        mut record: impl FnMut(&Grid, Exit),
    ) -> Result<(), Error> {
        let Self { grid, stopped, chosen, .. } = self;
        let (problem, next, width) = (grid.problem, period.next, grid.field.width);
        let none = vec![Lanes::default(); width];
        let nothing = Payoff { scale: 0.0, share: vec![0.0; grid.field.rows], cash: none.clone() };

        let at_start = stopped.pop().unwrap_or_default();
        let mass = grid.field.take(|cell, lane| f64::from(at_start[cell] >> lane & 1));
        let date = put_date_before(problem, period);
        record(grid, Exit { time: period.start, next, date, mass: &mass });

        grid.field.restart();
        let (times, mut mass) = (grid.plan.times(period, grid.size), none);
        for (index, step) in grid.steps(&times).into_iter().enumerate() {
            settings.proceed()?;
            let inside = index + 2 < times.len();
            match inside.then(|| stopped.pop()).flatten() {
                Some(nodes) => grid.field.stopped = nodes,
                None => grid.field.stopped.fill(0),
            }
            // Through its memory, a step also repeats a part of what the last one took out.
            for (mass, taken) in
                mass.iter_mut().zip(grid.scheme.absorb(&mut grid.field, step, &nothing))
            {
                mass.0 = std::array::from_fn(|lane| taken.0[lane] + step.memory * mass.0[lane]);
            }
            record(grid, Exit { time: times[index + 1], next, date: None, mass: &mass });
        }

        if let Some(parts) = period.ends_on_date.then(|| chosen.pop()).flatten() {
            // Where waiting costs something, a call is exercised just before the date and not at it.
            let costly = costly_to_hold(grid, period.end, next);
            let before = |cell: usize, lane: usize| parts[cell].0[lane] * costly[cell].0[lane];
            let mass = grid.field.take(before);
            record(grid, Exit { time: period.end, next, date: None, mass: &mass });
            let mass = grid.field.take(|cell, lane| {
                let taken = before(cell, lane);
                if taken < 1.0 { (parts[cell].0[lane] - taken) / (1.0 - taken) } else { 0.0 }
            });
            record(grid, Exit { time: period.end, next, date: Some(next), mass: &mass });
        }
        Ok(())
    }

    fn pass_drop(&mut self, period: &Interval) {
        let centre = self.grid.centres[period.next];
        if period.ends_on_date && !centre.takes_whole_drop() {
            let blends = self.grid.drop_map(centre);
            self.grid.field.scatter(&blends);
        }
    }

    /// Toward expiry the region sweeps up to every node in the money at which waiting costs
    /// something, faster than any step can follow. This is the mass left on those nodes.
    fn exercised_in_last_instant(&mut self) -> f64 {
        let (problem, grid) = (self.grid.problem, &mut self.grid);
        let parts = costly_to_hold(grid, problem.expiry, problem.dates.len());
        let mass = grid.field.take(|cell, lane| parts[cell].0[lane]);
        mass.iter().flat_map(|lanes| lanes.0).sum()
    }
}

/// For each node, the part of its cell that is in the money and where waiting costs something, just before
/// `time`. `next` is the index of the first date to come.
fn costly_to_hold(grid: &mut Grid, time: f64, next: usize) -> Vec<Lanes> {
    let problem = grid.problem;
    grid.set_payoff(time, next);
    let mean = HullWhite::of(problem).mean_rate(&problem.curve, time.next_down());
    let (sign, discount) = (problem.sign(), grid.discount(time));
    let Grid { field, payoff, rates, .. } = grid;
    let (width, last) = (field.width, field.rows - 1);
    let of_node = |row: usize, column: usize| {
        let paid = payoff.at(row, column);
        let share = problem.strike + sign * paid / discount;
        let earns =
            sign * (problem.short_yield() * share - (mean + rates[column]) * problem.strike);
        let rise = payoff.at((row + 1).min(last), column) - payoff.at(row.max(1) - 1, column);
        let beside = rates[(column + 1).min(rates.len() - 1)] - rates[column.max(1) - 1];
        let change =
            (beside * problem.strike).abs().max((problem.short_yield() * rise / discount).abs());
        let part = |value: f64, over_two_cells: f64| {
            (0.5 + 2.0 * value / over_two_cells.max(f64::MIN_POSITIVE)).clamp(0.0, 1.0)
        };
        if change == 0.0 && earns <= 0.0 { 0.0 } else { part(paid, rise) * part(earns, change) }
    };
    let of_cell = |cell: usize| {
        Lanes(std::array::from_fn(|lane| of_node(cell / width, cell % width * LANES + lane)))
    };
    (0..field.rows * width).map(of_cell).collect()
}
