//! Carries the law of the share and the rate forward, taking out the paths that exercise.
//!
//! Undiscounted, that gives the probabilities of exercise. Discounted, it gives the sensitivities
//! to all the dividends in one pass, since to first order the policy can stay fixed while they move.

use super::field::{Field, Lanes, Payoff};
use super::grid::{Grid, Stage};
use super::ladder::Level;
use super::plan::{Frame, Plan, Size, Stretch};
use super::scheme::Scheme;
use crate::Error;
use crate::math::vector::LANES;
use crate::models::hull_white::HullWhite;
use crate::problem::Problem;
use crate::solution::{DateRisk, Policy, Settings};

/// The change in a drop by which its derivative is taken, relative to the share.
const NUDGE: f64 = 1e-7;

/// Fills in the policy's probabilities.
pub(super) fn probabilities(
    problem: &Problem,
    plan: Plan,
    level: Level,
    settings: &Settings,
    policy: &mut Policy,
) -> Result<(), Error> {
    let plan = plan.for_both_ways();
    let level = Level { rung: level.rung.max(4), aspect: level.aspect.max(1) };
    let size = level.affordable(&plan, 2 * problem.dates.len()).size();
    let size = Size { price: 1.5 * size.price, ..size };
    let mut walk = Walk::new(problem, &plan, size, false, settings)?;
    for stretch in &plan.stretches {
        walk.cross(stretch, settings, |_, exit| {
            let mass: f64 = exit.mass.iter().flat_map(|lanes| lanes.0).sum();
            policy.probability += mass;
            if let Some(date) = exit.date {
                policy.dates[date].probability = mass;
            }
        })?;
        walk.pass_drop(stretch);
    }
    if problem.dates.last().is_none_or(|date| date.time < problem.expiry) {
        policy.probability += walk.exercised_in_last_instant();
    }
    Ok(())
}

pub(super) fn date_risks(
    problem: &Problem,
    plan: &Plan,
    level: Level,
    settings: &Settings,
) -> Result<Vec<DateRisk>, Error> {
    let mut risks = vec![DateRisk::default(); problem.dates.len()];
    if risks.is_empty() {
        return Ok(risks);
    }
    let plan = plan.clone().for_both_ways();
    let level = Level { rung: level.rung.max(3), ..level }.affordable(&plan, 2 * risks.len());
    let mut walk = Walk::new(problem, &plan, level.size(), true, settings)?;
    // More escrow leaves less of the spot to the lognormal part.
    let mut today = vec![Lanes::default(); walk.grid.field.width];
    let column = walk.grid.origin.1;
    today[column / LANES].0[column % LANES] = -problem.sign() * walk.delta;
    book_escrow(&walk.grid, Exit { time: 0.0, next: 0, date: None, mass: &today }, &mut risks);
    for stretch in plan.stretches.iter().filter(|stretch| stretch.next < problem.dates.len()) {
        walk.cross(stretch, settings, |grid, exit| book_escrow(grid, exit, &mut risks))?;
        if stretch.ends_on_date {
            let (frame, after) = (walk.grid.frames[stretch.next], walk.dropped.pop());
            let slope = |scale: f64, cash: f64| {
                let worth = |side: f64| {
                    let (scale, cash) = (frame.scale + side * scale, frame.cash + side * cash);
                    let blends = walk.grid.drop_map(Frame { scale, cash, ..frame });
                    walk.grid.field.worth(&blends, after.as_deref().unwrap_or_default())
                };
                (worth(NUDGE) - worth(-NUDGE)) / (2.0 * NUDGE)
            };
            let risk = &mut risks[stretch.next];
            risk.keep += slope(frame.scale, 0.0) / problem.dates[stretch.next].keep;
            if frame.per_cash > 0.0 {
                risk.cash += slope(0.0, 1.0) * frame.per_cash;
            }
        }
        walk.pass_drop(stretch);
    }
    Ok(risks)
}

/// Exercise hands over the escrow, a strip of bonds that grows with each later dividend.
fn book_escrow(grid: &Grid, exit: Exit, risks: &mut [DateRisk]) {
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
struct Walk<'a> {
    grid: Grid<'a>,
    delta: f64,
    /// For each step, the nodes that exercise at its start.
    stopped: Vec<Vec<u8>>,
    /// For each date, the part of each node at which a call is exercised.
    chosen: Vec<Vec<Lanes>>,
    /// For each date, the values just after it, if the mass is discounted.
    dropped: Vec<Vec<Lanes>>,
}

impl<'a> Walk<'a> {
    fn new(
        problem: &'a Problem,
        plan: &'a Plan,
        size: Size,
        discounted: bool,
        settings: &Settings,
    ) -> Result<Self, Error> {
        let mut grid = Grid::new(problem, plan, size);
        let (mut stopped, mut chosen, mut dropped) = (Vec::new(), Vec::new(), Vec::new());
        let reading = grid.observe(settings, |Grid { field, .. }, stage| match stage {
            Stage::Step { .. } => stopped.push(field.stopped.clone()),
            Stage::Chosen => chosen.push(field.inner().iter().map(|cell| cell.ratio).collect()),
            Stage::Dropped if discounted => dropped.push(field.values()),
            Stage::Dropped | Stage::Choice(_) => {}
        })?;
        let mut operator = grid.scheme.operator.clone();
        if !discounted {
            operator.discount.fill(0.0);
            operator.price_slope.set(grid.field.rows - 1, [0.0; 3]);
        }
        grid.scheme = Scheme::new(operator.transposed());
        grid.field = Field::new(grid.field.rows, grid.rates.len());
        *grid.field.at_mut(grid.origin.0, grid.origin.1) = 1.0;
        Ok(Self { grid, delta: reading.solution.delta, stopped, chosen, dropped })
    }

    /// Goes from the start of a stretch to just before any drop at its end.
    fn cross(
        &mut self,
        stretch: &Stretch,
        settings: &Settings,
        mut book: impl FnMut(&Grid, Exit),
    ) -> Result<(), Error> {
        let Self { grid, stopped, chosen, .. } = self;
        let (problem, next, width) = (grid.problem, stretch.next, grid.field.width);
        let none = vec![Lanes::default(); width];
        let nothing = Payoff { scale: 0.0, share: vec![0.0; grid.field.rows], cash: none.clone() };

        let at_start = stopped.pop().unwrap_or_default();
        let mass = grid.field.take(|cell, lane| f64::from(at_start[cell] >> lane & 1));
        let just_dropped = |last: &usize| problem.dates[*last].time == stretch.start;
        let date = next.checked_sub(1).filter(just_dropped).filter(|_| !problem.is_call());
        book(grid, Exit { time: stretch.start, next, date, mass: &mass });

        grid.field.restart();
        let (times, mut mass) = (grid.plan.times(stretch, grid.size), none);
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
            book(grid, Exit { time: times[index + 1], next, date: None, mass: &mass });
        }

        if let Some(parts) = stretch.ends_on_date.then(|| chosen.pop()).flatten() {
            let mass = grid.field.take(|cell, lane| parts[cell].0[lane]);
            book(grid, Exit { time: stretch.end, next, date: Some(next), mass: &mass });
        }
        Ok(())
    }

    fn pass_drop(&mut self, stretch: &Stretch) {
        let frame = self.grid.frames[stretch.next];
        if stretch.ends_on_date && !frame.takes_whole_drop() {
            let blends = self.grid.drop_map(frame);
            self.grid.field.scatter(&blends);
        }
    }

    /// Toward expiry the region sweeps up to every node in the money at which waiting costs
    /// something, faster than any step can follow. This is the mass left on those nodes.
    fn exercised_in_last_instant(&mut self) -> f64 {
        let grid = &mut self.grid;
        let problem = grid.problem;
        grid.set_payoff(problem.expiry, problem.dates.len());
        let mean = HullWhite::of(problem).mean_rate(&problem.curve, problem.expiry.next_down());
        let (sign, discount) = (problem.sign(), grid.discount(problem.expiry));
        let Grid { field, payoff, rates, .. } = grid;
        let (width, last) = (field.width, field.rows - 1);
        let mass = field.take(|cell, lane| {
            let (row, column) = (cell / width, cell % width * LANES + lane);
            let paid = payoff.at(row, column);
            let share = problem.strike + sign * paid / discount;
            let earns =
                sign * (problem.short_yield() * share - (mean + rates[column]) * problem.strike);
            let rise = payoff.at((row + 1).min(last), column) - payoff.at(row.max(1) - 1, column);
            if earns > 0.0 {
                (0.5 + 2.0 * paid / rise.max(f64::MIN_POSITIVE)).clamp(0.0, 1.0)
            } else {
                0.0
            }
        });
        mass.iter().flat_map(|lanes| lanes.0).sum()
    }
}
