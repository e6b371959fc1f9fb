//! The exercise region, which can lie far from any price that the spot is likely to reach.
//!
//! A coarse pass over all prices finds it, and the levels then cover the range that holds it. One
//! critical price can be solved for again, as if the share stood there.

use super::backward::{SolvedSegment, pass};
use super::grid::PLACEMENT;
use super::plan::{Density, Plan};
use super::region_reader::{Region, read};
use super::transform::{Cover, Transform};
use crate::Error;
use crate::engines::engine::{Convergence, Focus, Planned, Scheme, Variant};
use crate::problem::{Band, Problem, VarianceClock};
use crate::solution::{Moment, Policy, Quantities, Quantity, Settings, Solution};

/// The region is sought within this factor of the strike, below which a critical price is within
/// its tolerance of zero.
const BREADTH: f64 = 1e4;
/// It is also sought this far, in log price, beyond each price where rK = qS, up to the second
/// distance from the strike.
const BEYOND_BREAK_EVEN: f64 = 4.0;
const FARTHEST_BREAK_EVEN: f64 = 25.0;
/// For a put it is sought this far below each cash drop, unless that is a small part of the tolerance.
const BELOW_DROP: f64 = 1.5;
/// Paths from the boundary are covered to this many deviations, and to this distance in log price,
/// at which a martingale has no weight left.
const DEVIATIONS: f64 = 5.5;
const FARTHEST_PATH: f64 = 16.0;
/// The first level over all prices. Its time steps are the times at which the boundary is given.
const OVER_ALL_PRICES: Density = Density { nodes: 6.0, steps: 32.0, graded: false };
/// The first level around one critical price.
const AROUND_ONE_PRICE: Density = Density { nodes: 4.0, steps: 6.0, graded: true };
/// The range is narrowed at most this often, each time to this fraction of itself or less, and keeps
/// these cells beyond the boundaries found. One narrowing can gain a factor of a few hundred.
const NARROWINGS: usize = 4;
const WORTH_NARROWING: f64 = 0.6;
const SPARE_CELLS: f64 = 5.0;
/// A boundary that moves so fast that gamma's jump dies away within a cell is placed only to this many.
const FAST_PLACEMENT: f64 = 1.6;
/// A boundary is resolved if the share's deviation up to the next change is this many cells.
const RESOLVED: f64 = 0.5;
/// The grids' values are good to this fraction of the strike, where they are linear.
const PRECISION: f64 = 1e-8;
/// Rounding changes the gain from exercise by about this fraction of the strike on the first level, and
/// doubles on each.
const ROUNDING_IN_GAIN: f64 = 2e-12;
/// A boundary beside rK/q has no gain at all, and moves by the square of this number over the gain besides.
const AT_BREAK_EVEN: f64 = 2.5e-10;

/// Grids for the exercise region. They hold the whole of it, or with a `focus` one end of one band.
struct Grids<'a> {
    settings: &'a Settings,
    span: Cover,
    plan: Plan,
    /// With the option as it is at the moment of that band.
    focus: Option<(Focus, Problem)>,
    /// The first level, if planning has solved it.
    first: Option<Region>,
}

pub(super) fn over_all_prices<'a>(problem: &Problem, settings: &'a Settings) -> Planned<'a> {
    let clock = VarianceClock::new(problem);
    let (problem, mut narrowings) = (&*clock.problem, 0);
    let mut range = everywhere(problem);
    loop {
        let span = Cover::Fixed(range.0, range.1);
        let transform = Transform::new(problem, span);
        let plan = Plan::new(&transform, OVER_ALL_PRICES);
        let first = read(&transform, &plan, &pass(&transform, &plan, settings, 0, true)?);
        let margin = margin(problem) + SPARE_CELLS * first.widest_cell;
        // Below the grid a value is extrapolated, which is unstable if the drops keep coming back to it.
        let dropped = if problem.is_call() { 0.0 } else { cash_drops(problem) };
        let lowest = ((first.hull.0 - margin).exp() - dropped).max(0.0).ln();
        let narrower = (lowest.max(range.0), (first.hull.1 + margin).min(range.1));
        let width = (narrower.1 - narrower.0) / (range.1 - range.0);
        if narrowings == NARROWINGS || !(width > 0.0 && width < WORTH_NARROWING) {
            return Ok(Box::new(Grids { settings, span, plan, focus: None, first: Some(first) }));
        }
        (range, narrowings) = (narrower, narrowings + 1);
    }
}

/// `None` for a call at an ex-date, whose critical price has no solve of its own.
pub(super) fn around<'a>(
    focus: Focus,
    problem: &Problem,
    settings: &'a Settings,
) -> Option<Planned<'a>> {
    let then = match focus.moment {
        Moment::Date(_) if problem.is_call() => return None,
        Moment::Date(index) => problem.after_drop(&problem.dates[index], focus.price),
        Moment::Time(time) => problem.advanced(time, focus.price),
    };
    let deviation = then.volatility() * then.expiry.sqrt();
    if deviation == 0.0 || focus.price <= then.escrow || is_too_faint(&then) {
        return None;
    }
    // Far in the money the gain from exercise is so small that the rare paths to the strike count.
    let rarity = (then.spot / then.strike).ln().abs() / deviation + 0.5 * deviation;
    let span = Cover::to_strike(DEVIATIONS, rarity);
    let plan =
        Plan::new(&Transform::new(&VarianceClock::new(&then).problem, span), AROUND_ONE_PRICE);
    Some(Ok(Box::new(Grids { settings, span, plan, focus: Some((focus, then)), first: None })))
}

impl Scheme for Grids<'_> {
    fn convergence(&self) -> Convergence {
        Convergence::SecondOrder
    }

    fn work(&self, level: u8, _: Quantity) -> f64 {
        self.plan.work(level)
    }

    fn solve(&mut self, of: Variant, level: u8, _: Quantities) -> Result<Option<Solution>, Error> {
        let clock = VarianceClock::new(self.focus.as_ref().map_or(of.problem, |focus| &focus.1));
        let transform = &Transform::new(&clock.problem, self.span);
        let pass = |keep| pass(transform, &self.plan, self.settings, level, keep);
        let mut solution = Solution::default();
        solution.policy = Some(if let Some((focus, _)) = self.focus {
            let band =
                pass(false)?.last().and_then(|last| nearest_end(transform, last, focus, level));
            Policy::of_one(focus.moment, band)
        } else {
            let region = match self.first.take() {
                Some(first) => first,
                None => read(transform, &self.plan, &pass(true)?),
            };
            let mut policy = with_own_errors(region, &clock.problem, level).on_calendar(&clock);
            policy.add_limit_at_expiry(of.problem);
            policy
        });
        Ok(Some(solution))
    }
}

/// The band whose one closed end is the free boundary at valuation that is nearest the spot.
fn nearest_end(
    transform: &Transform,
    solved: &SolvedSegment,
    focus: Focus,
    level: u8,
) -> Option<Band> {
    let (grid, inward) = (&solved.slice.grid, if focus.is_upper { 1.0 } else { -1.0 });
    let all = solved.tape.last_regions()?.iter().flat_map(|region| region.boundaries());
    let facing = all.filter(|boundary| boundary.inward as f64 == inward * transform.side);
    let z = facing.map(|each| grid.z(each.place())).min_by(|a, b| a.abs().total_cmp(&b.abs()))?;
    let price = transform.price(0, 0.0, z);
    let error = price * (PLACEMENT * grid.step + rounding(transform.problem, 0.0, level));
    Some(Band::above(0.0).with_end(focus.is_upper, price, error))
}

/// Gives each band the errors that all levels can share.
fn with_own_errors(mut region: Region, problem: &Problem, level: u8) -> Policy {
    // Beyond the range of the search the value is extrapolated. That moves an end by about its distance
    // from zero at the bottom, and by the probability of getting to the top.
    let (bottom, top) = (problem.strike / BREADTH, everywhere(problem).1.exp());
    let at_dates = region.dates.iter_mut().zip(&region.date_cells);
    let at_dates = at_dates.filter_map(|(band, cell)| Some((band.as_mut()?, cell)));
    let between = region.points.iter_mut().map(|point| &mut point.1).zip(&region.point_cells);
    for (band, cell) in at_dates.chain(between).filter(|(band, _)| band.errors.is_none()) {
        let error = |end: f64| {
            let is_near_top = problem.is_call() && (top / end).ln() < margin(problem);
            let of_top = if is_near_top { end * end / top } else { 0.0 };
            PLACEMENT * (cell * end + of_top + 0.5 * bottom)
        };
        *band = band.with_errors(error(band.lower), error(band.upper));
    }
    doubt_unresolved(&mut region, problem, level);
    doubt_fast(&mut region, problem);
    if let Some((0.0, band)) = region.points.first_mut().filter(|_| is_too_faint(problem)) {
        *band = band.with_errors(f64::INFINITY, f64::INFINITY);
    }
    Policy::new(region.dates, region.points)
}

/// Gives no bound to a point so near the next ex-date, change of rate or expiry that the share moves by
/// less than a cell in that time. All the levels can then share its error. The others allow for rounding.
fn doubt_unresolved(region: &mut Region, problem: &Problem, level: u8) {
    for ((time, band), cell) in region.points.iter_mut().zip(&region.point_cells) {
        let date = problem.dates.iter().map(|date| date.time).find(|date| *date > *time);
        let next = problem.rate_changes(*time, problem.expiry).chain(date);
        let next = next.fold(problem.expiry, f64::min);
        let rounding = rounding(problem, *time, level);
        *band = band.widened(rounding * band.lower, rounding * band.upper);
        if *time > 0.0 && problem.variance_between(*time, next) < (RESOLVED * cell).powi(2) {
            *band = band.with_errors(f64::INFINITY, f64::INFINITY);
        }
    }
}

/// Widens the errors where the boundary moves fast. Beside one of speed v in log price, smooth pasting
/// holds over a layer σ²/2v wide, and levels that do not resolve it share an error. A put's boundary falls
/// to zero by the next ex-date, so at the last point before it v is at least one over the time left.
fn doubt_fast(region: &mut Region, problem: &Problem) {
    let (points, diffusivity) = (region.points.clone(), 0.5 * problem.volatility().powi(2));
    let period = |time: f64| problem.dates.partition_point(|date| date.time <= time);
    let widen = |time: f64, band: &mut Band, cell: f64| {
        let before = points[..points.partition_point(|point| point.0 < time)].last();
        let after = points.get(points.partition_point(|point| point.0 <= time));
        let beside = before.into_iter().chain(after).find(|point| period(point.0) == period(time));
        let Some(&(then, other)) = beside else { return };
        let is_last = then < time && after.is_none_or(|point| period(point.0) != period(time));
        let next = problem.dates.get(period(time)).filter(|_| is_last && !problem.is_call());
        let least = next.map_or(0.0, |date| (date.time - time).recip());
        let error = |end: f64, other: f64| {
            let speed = ((end / other).ln() / (time - then)).abs().max(least);
            FAST_PLACEMENT * cell * end * (speed * cell / diffusivity).min(1.0).powi(2)
        };
        *band = band.widened(error(band.lower, other.lower), error(band.upper, other.upper));
    };
    for ((time, band), &cell) in region.points.iter_mut().zip(&region.point_cells) {
        widen(*time, band, cell);
    }
    let dates = problem.dates.iter().zip(&mut region.dates).zip(&region.date_cells);
    for ((date, band), &cell) in dates.filter(|_| !problem.is_call()) {
        band.iter_mut().for_each(|band| widen(date.time, band, cell));
    }
}

/// What exercise at `time` earns up to expiry, and what it forgoes: for a put the interest and the yield.
fn earned(problem: &Problem, time: f64) -> (f64, f64) {
    let interest = problem.curve.integral(problem.expiry) - problem.curve.integral(time);
    let dividend_yield = problem.yield_between(time, problem.expiry);
    if problem.is_call() { (dividend_yield, interest) } else { (interest, dividend_yield) }
}

/// The fraction of itself by which rounding can move a boundary at `time`.
fn rounding(problem: &Problem, time: f64, level: u8) -> f64 {
    let (earned, forgone) = earned(problem, time);
    let gain = if earned > 0.0 { earned } else { forgone.abs() };
    let inverse = gain.max(f64::MIN_POSITIVE).recip();
    let at_break_even = if forgone > earned { (AT_BREAK_EVEN * inverse).powi(2) } else { 0.0 };
    ROUNDING_IN_GAIN * f64::from(1_u32 << level) * inverse + at_break_even
}

/// Whether exercise gains too little for any grid to show. That is so seconds from expiry, and for a put
/// whose next dividend is nearly the interest up to it.
fn is_too_faint(problem: &Problem) -> bool {
    let (earned, _) = earned(problem, 0.0);
    let with_dividend = problem.dates.first().filter(|_| !problem.is_call()).is_some_and(|date| {
        let interest = problem.strike * problem.curve.integral(date.time).exp_m1();
        date.cash > 0.0 && (date.cash - interest).abs() < PRECISION * problem.strike
    });
    with_dividend || (earned > 0.0 && earned < 0.2 * PRECISION)
}

/// The range of the log of the lognormal part in which a boundary is sought.
fn everywhere(problem: &Problem) -> (f64, f64) {
    let ratios = problem.forward_rates(0.0, problem.expiry).map(|(r, q)| (r / q).abs().ln());
    let ratios = ratios.filter(|ratio| ratio.abs() < FARTHEST_BREAK_EVEN);
    let (low, high) = ratios.fold((0.0_f64, 0.0_f64), |(low, high), x| (low.min(x), high.max(x)));
    let (strike, breadth, margin) = (problem.strike.ln(), BREADTH.ln(), margin(problem));
    if problem.is_call() {
        let escrow = problem.dates.iter().map(|date| date.escrow).fold(problem.escrow, f64::max);
        let net = (1.0 - escrow / problem.strike).max(BREADTH.recip()).ln();
        (strike + net - margin, strike + breadth.max(high + BEYOND_BREAK_EVEN))
    } else {
        // The value has a corner where a drop takes the whole share, which extrapolation would miss.
        let drops = problem.dates.iter().map(|date| problem.jump(date).ln() - BELOW_DROP);
        let drops = drops.filter(|drop| *drop > strike - breadth - 3.0 * BELOW_DROP);
        (drops.fold(strike - breadth.max(BEYOND_BREAK_EVEN - low), f64::min), strike + margin)
    }
}

/// All the cash that comes off the lognormal part.
fn cash_drops(problem: &Problem) -> f64 {
    problem.dates.iter().map(|date| problem.jump(date)).sum()
}

/// How far from the boundary, in log price, a path can go and still come back.
fn margin(problem: &Problem) -> f64 {
    let (up, down) = problem.stretches().fold((0.0_f64, 0.0), |(up, down), stretch| {
        let growth = stretch.integrated_rate - stretch.integrated_yield;
        (up + growth.max(0.0), down - growth.min(0.0))
    });
    let diffusion = (DEVIATIONS * problem.volatility() * problem.expiry.sqrt()).min(FARTHEST_PATH);
    // The continuation value before a drop needs the prices to which the drop takes the boundary.
    let dropped = (cash_drops(problem) / problem.strike).ln_1p();
    let proportion = problem.dates.iter().map(|date| -date.keep.ln()).fold(0.0, f64::max);
    diffusion + up.min(down - problem.kept().ln() + dropped) + 2.0 * dropped + proportion
}
