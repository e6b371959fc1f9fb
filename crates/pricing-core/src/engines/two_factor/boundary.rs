//! The exercise region over time, along the mean short rate.
//!
//! It is read off grids that are each twice as fine as the last, at the times that they share, and
//! their differences give its errors. A critical price that misses its promise is read again, off grids
//! whose nodes close up around it in both directions. A point between the ex-dates that misses it is
//! left out.

use super::free_boundary::{self, MARGIN};
use super::grid::{Checkpoint, Grid};
use super::plan::{Plan, Size};
use super::refinement::{FINENESS, Level};
use crate::Error;
use crate::problem::Problem;
use crate::solution::{Band, Policy, Promise, Quantity, Settings, Tolerances, Want};

/// About how many times are reported, and the fraction of them for which refinement goes on.
const POINTS: usize = 40;
const POINTS_KEPT: f64 = 0.6;
/// The first level, which is the coarsest to have [`POINTS`] steps, and how much denser the prices
/// are than the price needs.
const FIRST_INDEX: usize = 3;
const DENSER_PRICES: f64 = 2.0;
/// The most nodes times steps: a third of a second for a level around the strike, and about three
/// seconds for all the levels around critical prices.
const POINTS_WORK: f64 = 7e7;
const CRITICAL_WORK: f64 = 6e8;
/// The grid around a critical price, per unit of fineness. Most of its error comes from the time steps.
const AROUND_ONE_PRICE: Size = Size { price: 3.0, rate: 1.3, time: 5 };
/// The weight in its error of the change between them, which allows for convergence slower than first order.
const CHANGE: f64 = 2.0;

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
    let search = Search { problem, settings, tolerances, whole: want == Want::Boundary };
    let mut region = search.around_strike(level.aspect)?;
    search.sharpen(&mut region)?;
    policy.dates.iter_mut().zip(region.dates).for_each(|(date, band)| date.band = band);
    let points = region.points.into_iter().enumerate();
    let kept: Vec<_> =
        points.filter(|(index, point)| *index == 0 || promised.holds_for(point.1)).collect();
    let stride = kept.len().div_ceil(POINTS).max(1);
    policy.boundary = kept.into_iter().step_by(stride).map(|(_, point)| point).collect();
    Ok(())
}

struct Search<'a> {
    problem: &'a Problem,
    settings: &'a Settings,
    tolerances: Tolerances,
    /// Whether the points between the ex-dates are wanted.
    whole: bool,
}

impl Search<'_> {
    /// The region does not depend on the spot, and a grid around the strike is likelier to hold it.
    fn around_strike(&self, aspect: usize) -> Result<Region, Error> {
        let Self { problem, settings, tolerances, whole } = *self;
        let problem = &Problem { spot: problem.strike + problem.escrow, ..problem.clone() };
        let plan = Plan::for_boundary(problem, MARGIN);
        let read = |level: Level| {
            let size = Size { price: DENSER_PRICES * level.size().price, ..level.size() };
            read(problem, &plan, size, settings)
        };
        let mut level =
            Level { index: FIRST_INDEX + 2, aspect: aspect.max(1) }.affordable(&plan, 0);
        level.index = level.index.max(Level::FIRST_PAIR);
        let mut coarse = read(level.halved())?;
        loop {
            let fine = read(level)?;
            let compared = fine.compared_with(&coarse);
            let kept = compared.points.iter().filter(|point| tolerances.holds_for(point.1)).count();
            let lacks_points = whole && (kept as f64) < POINTS_KEPT * compared.points.len() as f64;
            let most = POINTS_WORK * settings.work_multiple();
            match level.doubled().filter(|next| lacks_points && next.fits(&plan, 0, most)) {
                Some(next) => (level, coarse) = (next, fine),
                None => return Ok(compared),
            }
        }
    }

    /// Reads again each critical price that misses its promise. One solve often mends several.
    fn sharpen(&self, region: &mut Region) -> Result<(), Error> {
        let problem = self.problem;
        let mut work_left = CRITICAL_WORK * self.settings.work_multiple();
        let first = region.points.first().filter(|_| self.whole).map(|point| Moment::Time(point.0));
        let moments: Vec<_> =
            first.into_iter().chain((0..problem.dates.len()).map(Moment::Date)).collect();
        for (&moment, side) in moments.iter().flat_map(|moment| [(moment, 0), (moment, 1)]) {
            let Some(guess) = self.miss(region, moment, side) else { continue };
            let lognormal = guess - moment.escrow(problem);
            if lognormal <= 0.0 {
                continue;
            }
            let problem = &Problem { spot: lognormal + problem.escrow, ..problem.clone() };
            let plan = Plan::around_critical_price(problem, MARGIN, moment.time(problem));
            let mut levels = Vec::new();
            for fineness in FINENESS {
                let size = AROUND_ONE_PRICE.refined(fineness, fineness);
                let (nodes, steps) = plan.extent(size);
                if self.miss(region, moment, side).is_none()
                    || !size.fits(&plan, 0, 0.5 * work_left)
                {
                    break;
                }
                work_left -= nodes * steps;
                levels.push(read(problem, &plan, size, self.settings)?);
                if let [.., coarse, _, fine] = &levels[..] {
                    let again = fine.compared_with(coarse);
                    moments.iter().for_each(|&moment| self.mend(region, &again, moment));
                    if fine.band(moment).or(coarse.band(moment)).is_none() {
                        break;
                    }
                }
            }
        }
        Ok(())
    }

    /// The lower (0) or upper (1) end of a band, if it is closed and misses its promise.
    fn miss(&self, region: &Region, moment: Moment, side: usize) -> Option<f64> {
        let band = region.band(moment)?;
        let (end, error) = ([band.lower, band.upper][side], band.errors?[side]);
        let is_closed = end > 0.0 && end.is_finite();
        (is_closed && error > self.tolerances.of(Quantity::CriticalPrice, end)).then_some(end)
    }

    /// Takes the band of `again` in place of one that misses its promise, if it comes nearer.
    fn mend(&self, region: &mut Region, again: &Region, moment: Moment) {
        let excess = |band: Band| {
            let of_end = |(end, error): (f64, Option<f64>)| {
                error.unwrap_or(f64::INFINITY) / self.tolerances.of(Quantity::CriticalPrice, end)
            };
            band.closed_ends().map(of_end).reduce(f64::max)
        };
        let (Some(band), Some(other)) = (region.band_mut(moment), again.band(moment)) else {
            return;
        };
        if excess(*band) > Some(1.0) && excess(other).is_some() && excess(other) < excess(*band) {
            *band = other;
        }
    }
}

/// When a critical price holds: at an ex-date, or at the time of a point between them.
#[derive(Clone, Copy)]
enum Moment {
    Date(usize),
    Time(f64),
}

impl Moment {
    fn time(self, problem: &Problem) -> f64 {
        match self {
            Self::Date(index) => problem.dates[index].time,
            Self::Time(time) => time,
        }
    }

    /// What the share's price holds then beside its lognormal part.
    fn escrow(self, problem: &Problem) -> f64 {
        match self {
            Self::Date(index) => problem
                .escrow_at(problem.dates[index].time, index + usize::from(!problem.is_call())),
            Self::Time(time) => {
                problem.escrow_at(time, problem.dates.partition_point(|date| date.time <= time))
            }
        }
    }
}

/// The region on one grid. Each band's errors are those of placing its ends within their cells.
fn read(problem: &Problem, plan: &Plan, size: Size, settings: &Settings) -> Result<Region, Error> {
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
    Ok(Region { dates, points })
}

impl Region {
    fn band(&self, moment: Moment) -> Option<Band> {
        match moment {
            Moment::Date(index) => self.dates[index],
            Moment::Time(time) => {
                self.points.iter().find(|point| point.0 == time).map(|point| point.1)
            }
        }
    }

    fn band_mut(&mut self, moment: Moment) -> Option<&mut Band> {
        match moment {
            Moment::Date(index) => self.dates[index].as_mut(),
            Moment::Time(time) => {
                self.points.iter_mut().find(|point| point.0 == time).map(|point| &mut point.1)
            }
        }
    }

    /// This region at the times that it shares with a coarser one, whose differences from it add to
    /// its errors.
    fn compared_with(&self, coarse: &Self) -> Self {
        let compared = |band: Band, other: Option<Band>| {
            // A band that the coarser level lacks may have either end anywhere within it.
            let other = other.unwrap_or(Band::new(band.upper, band.lower));
            band.widened(
                CHANGE * (band.lower - other.lower).abs(),
                CHANGE * (band.upper - other.upper).abs(),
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
