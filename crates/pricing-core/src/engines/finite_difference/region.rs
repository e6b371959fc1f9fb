//! The exercise region, which can lie far from any price that the spot is likely to reach.
//!
//! A coarse pass over all prices finds it, and finer levels over the range that holds it give each
//! critical price and its error. A critical price that still misses its promise is solved for
//! again, as if the share stood there. A point between the ex-dates that misses it is left out.

use super::backward::{SolvedSegment, pass};
use super::plan::{Density, Plan};
use super::region_reader::{Region, read};
use super::richardson::LEAST_LEVELS;
use super::transform::{Span, Transform};
use super::{BEYOND_STRIKE, RAREST_STRIKE, refined_tolerances};
use crate::Error;
use crate::numerics::differences::Estimate;
use crate::problem::{Band, Prices, Problem, VarianceClock};
use crate::solution::{DateExercise, Policy, Promise, Quantity, Settings, Tolerances, Want};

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
/// Beyond what the levels show, a boundary is placed to within this fraction of a cell.
const PLACEMENT: f64 = 0.08;
/// One that moves so fast that gamma's jump dies away within a cell is placed only to this many.
const FAST_PLACEMENT: f64 = 1.6;
/// The weights in a critical price's error of the last two changes from level to level. They allow
/// for the slow convergence of a boundary that moves fast. `bounds::the_grid_bounds_its_errors` checks them.
const WEIGHTS: [f64; 2] = [2.2, 0.5];
/// Near the bottom of the search a critical price is out by up to this fraction of the strike, which
/// the levels share.
const NEAR_ZERO: f64 = 3e-6;
/// At the top a call's is out by up to this fraction of itself, since later ones lie beyond the search.
const NEAR_TOP: f64 = 0.06;
/// A boundary is resolved if the share's deviation up to the next change is this many cells.
const RESOLVED: f64 = 0.5;
/// The grids' values are good to this fraction of the strike, where they are linear.
const TIE: f64 = 1e-8;
/// A boundary is placed only if exercise earns this fraction of the strike over the option's life.
const LEAST_GAIN: f64 = 2e-9;
/// Rounding changes that gain by about this fraction of the strike on the first level, and doubles on each.
const ROUNDING_IN_GAIN: f64 = 2e-12;
/// A boundary beside rK/q has no gain at all, and moves by the square of this number over the gain besides.
const AT_BREAK_EVEN: f64 = 2.5e-10;
/// Refinement goes on until this fraction of the points between ex-dates keeps the promise.
const POINTS_KEPT: f64 = 0.75;
/// Nanoseconds: the most for one level over all prices, for the sake of the points between ex-dates
/// and for that of the critical prices, and the most for all the solves around single prices.
const POINTS_WORK: f64 = 2e7;
const CRITICAL_WORK: f64 = 2e8;
const SINGLE_PRICES_WORK: f64 = 3e8;
/// Up to this many critical prices are cheaper to solve for singly than by another level.
const FEW: usize = 2;
/// These narrow a range to a four-thousandth of itself.
const BISECTIONS: usize = 12;
/// Only a tiny grid can afford more levels.
const MOST_LEVELS: u8 = 8;

/// Gives `policy` its bands, on the clock's own times and dates.
pub(super) fn add_to(
    policy: &mut Policy,
    clock: &VarianceClock,
    settings: &Settings,
    want: Want,
) -> Result<(), Error> {
    let (problem, whole) = (&*clock.problem, want == Want::Boundary);
    if !problem.is_american() || (!whole && clock.calendar.dates.is_empty()) {
        return Ok(());
    }
    let mut search = Search {
        problem,
        settings,
        tolerances: refined_tolerances(problem, settings),
        whole,
        work_left: SINGLE_PRICES_WORK * settings.work_multiple(),
    };
    let mut region = search.over_all_prices()?;
    if let Some((time, band)) = region.points.first_mut().filter(|_| whole) {
        *band = match *time == 0.0 && is_tied(problem) {
            true => band.with_errors(f64::INFINITY, f64::INFINITY),
            false => search.sharpened(*time, *band)?,
        };
    }
    for (date, band) in problem.dates.iter().zip(&mut region.dates) {
        if let Some(band) = band.as_mut().filter(|_| !problem.is_call()) {
            *band = search.sharpened(date.time, *band)?;
        }
    }
    policy.dates.resize(problem.dates.len(), DateExercise::default());
    policy.dates.iter_mut().zip(region.dates).for_each(|(date, band)| date.band = band);
    let promised = Promise::ONE_FACTOR.tolerances(settings.accuracy, problem);
    let points = region.points.into_iter().enumerate();
    let kept = points.filter(|(index, (_, band))| *index == 0 || promised.holds_for(*band));
    policy.boundary = kept.map(|(_, point)| point).collect();
    if problem.dates.last().is_none_or(|date| date.time < problem.expiry) {
        let limit = Prices::worth_exercising(problem, problem.expiry.next_down()).band();
        policy.boundary.extend(limit.map(|band| (problem.expiry, band.exact())));
    }
    Ok(())
}

struct Search<'a> {
    problem: &'a Problem,
    settings: &'a Settings,
    tolerances: Tolerances,
    /// Whether the points between the ex-dates are wanted.
    whole: bool,
    work_left: f64,
}

impl Search<'_> {
    fn over_all_prices(&self) -> Result<Region, Error> {
        let (problem, settings) = (self.problem, self.settings);
        let (mut range, mut narrowings) = (everywhere(problem), 0);
        loop {
            let transform = Transform::new(problem, Span::Fixed(range.0, range.1));
            let plan = Plan::new(&transform, OVER_ALL_PRICES);
            let solve = |level| {
                Ok(read(&transform, &plan, &pass(&transform, &plan, settings, level, true)?))
            };
            let first: Region = solve(0)?;
            let margin = margin(problem) + SPARE_CELLS * first.widest_cell;
            // Below the grid a value is extrapolated, which is unstable if the drops keep coming back to it.
            let dropped = if problem.is_call() { 0.0 } else { cash_drops(problem) };
            let lowest = ((first.hull.0 - margin).exp() - dropped).max(0.0).ln();
            let narrower = (lowest.max(range.0), (first.hull.1 + margin).min(range.1));
            let width = (narrower.1 - narrower.0) / (range.1 - range.0);
            if narrowings == NARROWINGS || !(width > 0.0 && width < WORTH_NARROWING) {
                return self.refined(&plan, first, solve);
            }
            (range, narrowings) = (narrower, narrowings + 1);
        }
    }

    /// Adds levels to the `first` until the bands keep their promise, or are few enough to mend.
    fn refined(
        &self,
        plan: &Plan,
        first: Region,
        solve: impl Fn(u8) -> Result<Region, Error>,
    ) -> Result<Region, Error> {
        let (mut middle, mut coarse) = (solve(1)?, first);
        for level in 2.. {
            let mut fine = solve(level)?;
            set_errors(
                &mut fine,
                [&middle, &coarse],
                NEAR_ZERO * self.problem.strike / self.settings.work_multiple(),
            );
            doubt_unresolved(&mut fine, self.problem, level);
            doubt_fast(&mut fine, self.problem);
            doubt_near_top(&mut fine, self.problem);
            let misses = |band: &&Band| !self.tolerances.holds_for(**band);
            let at_dates = fine.dates.iter().flatten().filter(misses).count();
            let between = fine.points.iter().map(|point| &point.1).filter(misses).count();
            // A call's critical price at an ex-date has no solve of its own.
            let most = if at_dates > if self.problem.is_call() { 0 } else { FEW } {
                CRITICAL_WORK
            } else if self.whole && between as f64 > (1.0 - POINTS_KEPT) * fine.points.len() as f64
            {
                POINTS_WORK
            } else {
                0.0
            };
            if level == MOST_LEVELS || plan.work(level + 1) > most * self.settings.work_multiple() {
                return Ok(fine);
            }
            (middle, coarse) = (fine, middle);
        }
        Ok(middle)
    }

    /// The band at `time`, with each end that misses its promise solved for again.
    fn sharpened(&mut self, time: f64, band: Band) -> Result<Band, Error> {
        let errors = band.errors.unwrap_or([f64::INFINITY; 2]);
        let mut ends = [(band.lower, errors[0]), (band.upper, errors[1])]
            .map(|(value, error)| Estimate { value, error });
        for (end, inward) in ends.iter_mut().zip([-1.0, 1.0]) {
            let then = self.problem.advanced(time, end.value);
            let closed = end.value.is_finite() && end.value > then.escrow;
            if closed && then.expiry > 0.0 && self.misses(*end) {
                let again = self.search_around(then, *end, inward)?;
                *end = if again.error < end.error { again } else { *end };
            }
        }
        let [lower, upper] = ends;
        let sharpened = Band::new(lower.value, upper.value).with_errors(lower.error, upper.error);
        Ok(sharpened.unless_empty().unwrap_or(band))
    }

    fn misses(&self, end: Estimate) -> bool {
        end.error > self.tolerances.of(Quantity::CriticalPrice, end.value)
    }

    /// The free boundary at valuation near `guess`, which has the continuation region above it if
    /// `inward` is 1, and below it if it is −1.
    ///
    /// A boundary that moves fast leaves so little time for exercise that a grid around the spot is
    /// narrow, and may not hold it. The spot then bisects the range in which it lies.
    fn search_around(
        &mut self,
        mut problem: Problem,
        guess: Estimate,
        inward: f64,
    ) -> Result<Estimate, Error> {
        let doubt = (2.0 * guess.error).min(0.5 * (guess.value - problem.escrow));
        let (mut exercised, mut continued) = (None, None);
        for _ in 0..BISECTIONS {
            match self.around(&problem, inward)? {
                Found::Boundary(boundary) => return Ok(boundary),
                Found::Exercise => exercised = Some(problem.spot),
                Found::Continuation => continued = Some(problem.spot),
            }
            let inside = exercised.unwrap_or(guess.value - inward * doubt);
            let outside = continued.unwrap_or(guess.value + inward * doubt);
            problem.spot = 0.5 * (inside + outside);
            let bracket = Estimate { value: problem.spot, error: 2.0 * (outside - inside).abs() };
            if exercised.and(continued).is_some() && !self.misses(bracket) {
                return Ok(bracket);
            }
        }
        Ok(Estimate::UNKNOWN)
    }

    /// What grids around the problem's spot find at valuation.
    fn around(&mut self, problem: &Problem, inward: f64) -> Result<Found, Error> {
        // Far in the money the gain from exercise is so small that the rare paths to the strike count.
        let deviation = problem.volatility() * problem.expiry.sqrt();
        let rarity = (problem.spot / problem.strike).ln().abs() / deviation + 0.5 * deviation;
        let to_strike = if rarity < RAREST_STRIKE { rarity.hypot(BEYOND_STRIKE) } else { 0.0 };
        let transform = Transform::new(problem, Span::AroundSpot(DEVIATIONS.max(to_strike)));
        let plan = Plan::new(&transform, AROUND_ONE_PRICE);
        let (mut places, mut best) = ([f64::NAN; 3], Estimate::UNKNOWN);
        for level in 0..=MOST_LEVELS {
            let rounding = rounding(problem, 0.0, level);
            let is_hopeless = level > 0
                && self
                    .misses(Estimate { value: problem.spot, error: 0.5 * rounding * problem.spot });
            if !self.misses(best) || is_hopeless || plan.work(level) > 0.5 * self.work_left {
                break;
            }
            self.work_left -= plan.work(level);
            let segments = pass(&transform, &plan, self.settings, level, false)?;
            let Some(SolvedSegment { tape, slice, .. }) = segments.last() else { break };
            let regions = tape.last_regions().unwrap_or_default();
            let facing = (regions.iter().flat_map(|region| region.boundaries()))
                .filter(|boundary| boundary.inward as f64 == inward * transform.side);
            let nearest = facing
                .map(|boundary| slice.grid.z(boundary.place()))
                .min_by(|a, b| a.abs().total_cmp(&b.abs()));
            if nearest.is_none()
                && usize::from(level) + 1 >= LEAST_LEVELS
                && best.error.is_infinite()
            {
                return Ok(if tape.exercises(slice.origin()) {
                    Found::Exercise
                } else {
                    Found::Continuation
                });
            }
            let value = nearest.map_or(f64::NAN, |z| transform.price(0, 0.0, z));
            places = [value, places[0], places[1]];
            let error = placement_error(places, value * slice.grid.step) + rounding * value;
            if error < best.error {
                best = Estimate { value, error };
            }
        }
        Ok(Found::Boundary(best))
    }
}

/// A free boundary on a grid, or else what holds on the whole of it.
enum Found {
    Boundary(Estimate),
    Exercise,
    Continuation,
}

/// The error of a critical price, from its three finest values and the width of a cell in money. It
/// moves among the nodes too erratically to extrapolate.
fn placement_error([fine, middle, coarse]: [f64; 3], cell: f64) -> f64 {
    let error = WEIGHTS[0] * (fine - middle).abs()
        + WEIGHTS[1] * (middle - coarse).abs()
        + PLACEMENT * cell;
    if error.is_nan() { f64::INFINITY } else { error }
}

/// Gives each of the finest level's bands its errors, of `least` or more.
fn set_errors(fine: &mut Region, [middle, coarse]: [&Region; 2], least: f64) {
    let with_errors = |band: Band, cell: f64, others: [Option<Band>; 2]| {
        if band.errors.is_some() {
            return band;
        }
        // A band that a coarser level lacks may have either end anywhere within it.
        let [middle, coarse] =
            others.map(|other| other.unwrap_or(Band::new(band.upper, band.lower)));
        let error = |end: fn(Band) -> f64| {
            placement_error([band, middle, coarse].map(end), cell * end(band)) + least
        };
        band.with_errors(error(|band| band.lower), error(|band| band.upper))
    };
    for (index, band) in fine.dates.iter_mut().enumerate() {
        let others = [middle, coarse].map(|level| level.dates[index]);
        *band = band.map(|band| with_errors(band, fine.date_cells[index], others));
    }
    for ((time, band), &cell) in fine.points.iter_mut().zip(&fine.point_cells) {
        let others = [middle, coarse].map(|level| {
            let found = level.points.binary_search_by(|point| point.0.total_cmp(time));
            found.ok().map(|index| level.points[index].1)
        });
        *band = with_errors(*band, cell, others);
    }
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

/// Widens the errors of a call's bands by the probability that the share goes on from there to the
/// top of the search, which is at most the ratio of the two.
fn doubt_near_top(region: &mut Region, problem: &Problem) {
    let (top, margin) = (everywhere(problem).1, margin(problem));
    let points = region.points.iter_mut().map(|point| &mut point.1);
    for band in region.dates.iter_mut().flatten().chain(points).filter(|_| problem.is_call()) {
        let distance = top - band.lower.ln();
        if distance < margin {
            *band = band.widened(NEAR_TOP * band.lower * (-distance).exp(), 0.0);
        }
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
fn is_tied(problem: &Problem) -> bool {
    let (earned, _) = earned(problem, 0.0);
    let with_dividend = problem.dates.first().filter(|_| !problem.is_call()).is_some_and(|date| {
        let interest = problem.strike * problem.curve.integral(date.time).exp_m1();
        date.cash > 0.0 && (date.cash - interest).abs() < TIE * problem.strike
    });
    with_dividend || (earned > 0.0 && earned < LEAST_GAIN)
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
