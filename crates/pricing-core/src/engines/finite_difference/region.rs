//! The exercise region, which can lie far from any price that the spot reaches.
//!
//! A pass over all prices finds it, passes over narrower ranges sharpen it, and the critical prices
//! that come first are then solved for as if the share stood there.

use super::backward::{Passage, pass};
use super::frame::{Frame, Span};
use super::grid::Grid;
use super::hop::{Hop, Ruin};
use super::kinks::kinks;
use super::plan::{Density, Plan};
use super::step::Gap;
use crate::Error;
use crate::problem::Prices;
use crate::problem::Problem;
use crate::solution::{Band, DateExercise, Policy, Settings};

/// The region is sought within this factor of the strike, and of the price where rK = qS.
const BREADTH: f64 = 1e4;
/// Paths from the boundary are followed this many deviations.
const DEVIATIONS: f64 = 5.5;
/// Each narrowing gains a factor of up to a few hundred in resolution.
const ZOOMS: usize = 4;
/// The grids are twice as fine where that takes under these nanoseconds.
const FINER_WORK: f64 = 1e7;
/// About so many points describe the boundary.
const POINTS: f64 = 48.0;
/// So many of a put's first critical prices at ex-dates are solved for again.
const SHARPENED_DATES: usize = 4;

pub(super) fn policy(problem: &Problem, settings: &Settings) -> Result<Policy, Error> {
    if !problem.is_american() {
        return Ok(Policy::default());
    }
    let (mut range, margin) = (everywhere(problem), margin(problem));
    let mut policy = Policy::default();
    for _ in 0..ZOOMS {
        let frame = Frame::new(problem, Span::Fixed(range.0, range.1));
        let plan = Plan::new(&frame, Density { nodes: 3.0, steps: 8.0, closest: 1.0 });
        let level = if plan.work(3) < FINER_WORK { 3 } else { 2 };
        let passages = pass(&frame, &plan, settings, level, true)?;
        let mut reader = Reader { frame: &frame, hull: (f64::INFINITY, f64::NEG_INFINITY) };
        policy = reader.policy(&passages);
        let cell = passages.iter().map(|passage| passage.slice.grid.step).fold(0.0, f64::max);
        let margin = margin + 20.0 * cell;
        let narrower =
            ((reader.hull.0 - margin).max(range.0), (reader.hull.1 + margin).min(range.1));
        let width = narrower.1 - narrower.0;
        if !(plan.is_capped() && width > 0.0 && width < 0.4 * (range.1 - range.0)) {
            break;
        }
        range = narrower;
    }
    if let Some((time, band)) = policy.boundary.first_mut() {
        *band = sharpened(problem, settings, *time, *band)?;
    }
    if !problem.is_call() {
        let dates = problem.dates.iter().zip(&mut policy.dates);
        let early = dates.filter(|(date, _)| date.time < problem.expiry);
        let bands = early.filter_map(|(date, exercise)| Some((date.time, exercise.band.as_mut()?)));
        for (time, band) in bands.take(SHARPENED_DATES) {
            *band = sharpened(problem, settings, time, *band)?;
        }
    }
    Ok(policy)
}

/// The range of the log of the lognormal part in which a boundary is sought.
fn everywhere(problem: &Problem) -> (f64, f64) {
    let ratios = problem.forward_rates(0.0, problem.expiry).map(|(r, q)| (r / q).abs().ln());
    let ratios = ratios.filter(|ratio| ratio.abs() < 25.0);
    let (low, high) = ratios.fold((0.0_f64, 0.0_f64), |(low, high), x| (low.min(x), high.max(x)));
    let (strike, breadth, margin) = (problem.strike.ln(), BREADTH.ln(), margin(problem));
    if problem.is_call() {
        let escrow = problem.dates.iter().map(|date| date.escrow).fold(problem.escrow, f64::max);
        let net = (1.0 - escrow / problem.strike).max(BREADTH.recip()).ln();
        (strike + net - margin, strike + breadth.max(high + 4.0))
    } else {
        (strike - breadth.max(4.0 - low), strike + margin)
    }
}

/// How far from the boundary, in log price, a path can go and still come back.
fn margin(problem: &Problem) -> f64 {
    let (up, down) = problem.stretches().fold((0.0, 0.0), |(up, down), stretch| {
        let growth = stretch.integrated_rate - stretch.integrated_yield;
        (up + growth.max(0.0), down - growth.min(0.0))
    });
    let cash: f64 = problem.dates.iter().map(|date| problem.jump(date)).sum();
    let down = down - problem.kept().ln();
    let diffusion = (DEVIATIONS * problem.volatility() * problem.expiry.sqrt()).min(16.0);
    // The call's hold value needs the prices to which a drop takes the boundary.
    let dropped = (cash / problem.strike).ln_1p();
    let drops = problem.dates.iter().map(|date| -date.keep.ln()).fold(0.0, f64::max);
    diffusion + f64::min(up, down + dropped) + 2.0 * dropped + drops
}

/// The band at `time` again, from grids centred on each of its ends.
fn sharpened(problem: &Problem, settings: &Settings, time: f64, band: Band) -> Result<Band, Error> {
    let mut ends = [band.lower, band.upper];
    for (end, inward) in ends.iter_mut().zip([-1.0, 1.0]) {
        let then = problem.advanced(time, *end);
        if !(end.is_finite() && *end > then.escrow && then.expiry > 0.0) {
            continue;
        }
        let frame = Frame::new(&then, Span::Reachable(DEVIATIONS));
        let plan = Plan::new(&frame, Density { nodes: 4.0, steps: 6.0, closest: 1e-3 });
        let passages = pass(&frame, &plan, settings, 3, false)?;
        let Some(Passage { trail, slice, .. }) = passages.last() else { continue };
        let edges = trail.last_gaps().unwrap_or_default().iter().flat_map(Gap::edges);
        let facing = edges.filter(|edge| edge.inward as f64 == inward * frame.side);
        let nearest = facing
            .map(|edge| slice.grid.z(edge.place()))
            .min_by(|a, b| a.abs().total_cmp(&b.abs()));
        *end = nearest.map_or(*end, |z| frame.price(0, 0.0, z));
    }
    Ok(if ends[0] < ends[1] { Band::new(ends[0], ends[1]) } else { band })
}

struct Reader<'a> {
    frame: &'a Frame<'a>,
    /// The range of the log of the lognormal part over all the boundaries read.
    hull: (f64, f64),
}

impl Reader<'_> {
    fn policy(&mut self, passages: &[Passage]) -> Policy {
        let (frame, problem) = (self.frame, self.frame.problem);
        let mut dates = vec![DateExercise::default(); problem.dates.len()];
        let mut boundary = Vec::new();
        for passage in passages.iter().rev() {
            let (period, span) = (passage.period, &frame.periods[passage.period]);
            let mut points = Vec::new();
            for [_, stage] in passage.trail.steps.iter().rev() {
                let band =
                    self.band(period, stage.time, &passage.slice.grid, passage.trail.gaps(stage));
                points.extend(band.map(|band| (stage.time, band)));
            }
            if let Some(&(_, band)) = points.first().filter(|p| period > 0 && p.0 == span.start) {
                dates[period - 1].band =
                    dates[period - 1].band.or((frame.side > 0.0).then_some(band));
                points.remove(0);
            }
            let wanted = (POINTS * (span.end - span.start) / problem.expiry).max(4.0);
            let stride = (points.len() as f64 / wanted).ceil().max(1.0) as usize;
            let last = points.len().saturating_sub(1);
            let kept =
                points.into_iter().enumerate().filter(|(i, _)| i % stride == 0 || *i == last);
            boundary.extend(kept.map(|(_, point)| point));
            if let Some(hop @ Hop { date: Some(date), .. }) = &passage.hop {
                dates[*date].band = self.before_drop(hop, *date);
            }
        }
        if problem.dates.last().is_none_or(|date| date.time < problem.expiry) {
            let limit = Prices::worth_exercising(problem, problem.expiry.next_down()).band();
            boundary.extend(limit.map(|band| (problem.expiry, band)));
        }
        Policy { dates, boundary, ..Policy::default() }
    }

    /// From the lowest to the highest exercised price on one grid.
    fn band(&mut self, period: usize, time: f64, grid: &Grid, gaps: &[Gap]) -> Option<Band> {
        let first = gaps.first().filter(|gap| gap.below.is_none());
        let last = gaps.last().filter(|gap| gap.above.is_none());
        let low = first.map_or(Some(f64::NEG_INFINITY), |gap| Some(grid.z(gap.above?.place())))?;
        let high = last.map_or(Some(f64::INFINITY), |gap| Some(grid.z(gap.below?.place())))?;
        self.between(period, time, low, high)
    }

    /// Where a call is exercised just before the drop.
    fn before_drop(&mut self, hop: &Hop, date: usize) -> Option<Band> {
        let (sheet, gain) = (&hop.sheet, hop.sheet.gain.as_ref()?);
        let z = |place: f64| {
            let after = sheet.grid.z(place);
            self.frame.periods[date].drop.map_or(after, |drop| -drop.before_one(-after))
        };
        let open = |gain: Option<&f64>| gain.is_some_and(|gain| *gain > 0.0);
        let low = if open(gain.get(1)) {
            Some(f64::NEG_INFINITY)
        } else {
            kinks(gain).next().map(|k| z(k.place))
        };
        let high = if open(gain.get(gain.len() - 2)) {
            Some(f64::INFINITY)
        } else {
            kinks(gain).last().map(|k| z(k.place))
        };
        let band = low.zip(high).and_then(|(low, high)| self.between(date, hop.time, low, high));
        let (problem, payout) = (self.frame.problem, &self.frame.problem.dates[date]);
        let last = payout.time == problem.expiry;
        if last || matches!(hop.ruin, Ruin::Exercise(..)) {
            let upper =
                if last { f64::INFINITY } else { band.map_or(payout.cum(0.0), |band| band.upper) };
            let lower = if payout.escrow < problem.strike { problem.strike } else { 0.0 };
            return Band::new(lower, upper).unless_empty();
        }
        band
    }

    /// The prices between two values of z. An end beyond the range of the search is open.
    fn between(&mut self, period: usize, time: f64, low: f64, high: f64) -> Option<Band> {
        let frame = self.frame;
        let Span::Fixed(bottom, top) = frame.span else { return None };
        let logs = [low, high].map(|z| frame.centre(period, time) + frame.side * z);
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
        let band = Band::new(end(low, 0.0), end(high, f64::INFINITY));
        let band = band.shifted(frame.problem.escrow_at(time, period));
        // However coarse the grid, exercise pays only in the money.
        let strike = frame.problem.strike;
        let band = if frame.side > 0.0 {
            Band { upper: band.upper.min(strike), ..band }
        } else if band.lower == 0.0 && frame.problem.escrow_at(time, period) >= strike {
            band
        } else {
            Band { lower: band.lower.max(strike), ..band }
        };
        band.unless_empty()
    }
}
