//! The exercise region over time, along the mean short rate.
//!
//! It is read off grids around the strike, since it does not depend on the spot. One critical price can be
//! read again, off grids whose nodes close up around it in both directions.

use super::free_boundary::{self, MARGIN};
use super::grid::{Checkpoint, Grid};
use super::levels::{FINENESS, Shape, first_aspect};
use super::plan::{Plan, Size};
use crate::Error;
use crate::engines::engine::{Convergence, Focus, Planned, Scheme, Variant};
use crate::problem::Problem;
use crate::solution::{Moment, Policy, Quantities, Quantity, Settings, Solution};

/// Around the strike, the prices are this much denser than the price needs.
const DENSER_PRICES: f64 = 2.0;
/// The grid around a critical price, per unit of fineness. Most of its error comes from the time steps.
const AROUND_ONE_PRICE: Size = Size { price: 3.0, rate: 1.3, time: 5 };

struct Grids<'a> {
    problem: Problem,
    settings: &'a Settings,
    plan: Plan,
    /// `None` around one critical price.
    aspect: Option<usize>,
}

pub(super) fn plan<'a>(
    problem: &Problem,
    settings: &'a Settings,
    focus: Option<Focus>,
) -> Option<Planned<'a>> {
    let with_lognormal = |part: f64| Problem { spot: part + problem.escrow, ..problem.clone() };
    let Some(Focus { moment, price, .. }) = focus else {
        let problem = with_lognormal(problem.strike);
        let aspect = first_aspect(&problem, &Plan::around_spot(&problem), settings);
        let plan = Plan::for_boundary(&problem, MARGIN);
        return Some(aspect.map(|aspect| {
            Box::new(Grids { problem, settings, plan, aspect: Some(aspect.max(1)) }) as _
        }));
    };
    let time = moment.time(problem);
    let next = match moment {
        Moment::Date(index) => index + usize::from(!problem.is_call()),
        Moment::Time(_) => problem.dates.partition_point(|date| date.time <= time),
    };
    let lognormal = Some(price - problem.escrow_at(time, next)).filter(|part| *part > 0.0)?;
    let problem = with_lognormal(lognormal);
    let plan = Plan::around_critical_price(&problem, MARGIN, time);
    Some(Ok(Box::new(Grids { problem, settings, plan, aspect: None })))
}

impl Grids<'_> {
    /// Around the strike each level is twice as fine as the last, so that they share their times.
    fn index(&self, level: u8) -> usize {
        if self.aspect.is_some() { 1 + 2 * usize::from(level) } else { level.into() }
    }

    fn size(&self, level: u8) -> Option<Size> {
        let index = self.index(level);
        let fineness = *FINENESS.get(index)?;
        Some(self.aspect.map_or(AROUND_ONE_PRICE.refined(fineness, fineness), |aspect| {
            let size = Shape { index, aspect }.size();
            Size { price: DENSER_PRICES * size.price, ..size }
        }))
    }
}

impl Scheme for Grids<'_> {
    fn convergence(&self) -> Convergence {
        Convergence::SecondOrder
    }

    fn fineness(&self, level: u8) -> f64 {
        FINENESS[self.index(level)] as f64
    }

    fn work(&self, level: u8, _: Quantity) -> f64 {
        self.size(level).map_or(f64::INFINITY, |size| size.work(&self.plan, 0))
    }

    fn solve(&mut self, _: Variant, level: u8, _: Quantities) -> Result<Option<Solution>, Error> {
        let Some(size) = self.size(level) else { return Ok(None) };
        let mut solution = Solution::default();
        solution.policy = Some(read(&self.problem, &self.plan, size, self.settings)?);
        Ok(Some(solution))
    }
}

/// The region on one grid. Each band's errors are those of placing its ends within their cells.
fn read(problem: &Problem, plan: &Plan, size: Size, settings: &Settings) -> Result<Policy, Error> {
    let (mut dates, mut points) = (vec![None; problem.dates.len()], Vec::new());
    Grid::new(problem, plan, size).observe(settings, |grid, checkpoint| match checkpoint {
        Checkpoint::Choice(date) => {
            dates[date] = free_boundary::before_drop(grid, problem.dates[date].time)
        }
        Checkpoint::Step { time, period } => {
            let band = free_boundary::after_step(grid, time);
            match period.next.checked_sub(1).filter(|&last| problem.dates[last].time == time) {
                Some(_) if problem.is_call() => {}
                Some(date) => dates[date] = band,
                None => points.extend(band.map(|band| (time, band))),
            }
        }
        Checkpoint::Dropped | Checkpoint::Chosen => {}
    })?;
    points.reverse();
    Ok(Policy::new(dates, points))
}
