//! The legs from expiry back to valuation, each with its own uniform grid.
//!
//! The plan is the same at every level of refinement. A level only halves the spacing and the time
//! steps once more, which is what extrapolation needs.

use super::activity::active_times;
use super::frame::{Frame, Span};
use super::grid::Grid;
use crate::problem::Problem;

/// A hop onto a grid spreads over at least this many of its cells, so that they resolve the result.
pub(super) const HOP_CELLS: f64 = 0.73;
/// A leg towards an early time leaves this part of its time to the next, finer one.
const SPLIT: f64 = 0.125;
/// No grid is made for less than this part of the option's life: gamma would be mostly rounding.
const SHORTEST: f64 = 1e-8;
/// Where nothing is exercised the error falls so fast that this share of the nodes is enough.
const FREE_DENSITY: f64 = 0.6;
/// At the first level: the nodes of all legs together, and the bounds on one leg's share of them.
const NODE_BUDGET: (f64, f64, f64) = (200_000.0, 256.0, 3000.0);
/// At the first level, the most steps between two changes of rate.
const MAX_STEPS: f64 = 48.0;

/// How fine the first level is.
#[derive(Debug, Clone, Copy)]
pub(super) struct Density {
    /// Nodes per deviation.
    pub nodes: f64,
    /// Time steps over an option's life.
    pub steps: f64,
    /// Legs towards valuation go on splitting down to this part of the first period.
    pub closest: f64,
}

#[derive(Debug, Clone)]
pub(super) struct Leg {
    pub period: usize,
    /// The leg takes steps from `late` back to `early`; with none, the two are the same.
    pub early: f64,
    pub late: f64,
    /// It continues the previous leg's steps. Otherwise a Gaussian hop leads to it.
    pub continues: bool,
    /// The steps are even in the root of the time before this, where the boundary starts to move.
    origin: f64,
    /// Back in time: the early end of each stretch of constant rate, and its steps.
    stretches: Vec<(f64, usize)>,
    window: (f64, f64),
    spacing: f64,
}

impl Leg {
    pub fn grid(&self, level: u8) -> Grid {
        Grid::covering(self.window, self.spacing / f64::from(1_u32 << level))
    }

    pub fn is_active(&self) -> bool {
        !self.stretches.is_empty()
    }

    /// The early end of each step, back in time from `arrival`.
    pub fn times(&self, arrival: f64, level: u8) -> impl Iterator<Item = f64> {
        let mut from = arrival;
        let root = |time: f64| (self.origin - time).max(0.0).sqrt();
        self.stretches.iter().filter(move |(end, _)| *end < arrival).flat_map(
            move |&(end, count)| {
                let (count, first, last) = (count << level, root(from), root(end));
                from = end;
                // Counting from the early end keeps the digits of a time near valuation.
                (0..count).rev().map(move |left| {
                    let gap = (last - first) * left as f64 / count as f64;
                    end + gap * (2.0 * last - gap)
                })
            },
        )
    }
}

pub(super) struct Plan {
    /// Back in time.
    pub legs: Vec<Leg>,
    pub density: Density,
    /// At the first level.
    pub most_nodes: f64,
}

impl Plan {
    pub fn new(frame: &Frame, density: Density) -> Self {
        let (total, least, most) = NODE_BUDGET;
        let most_nodes = (total / frame.periods.len() as f64).clamp(least, most);
        let mut plan = Self { legs: Vec::new(), density, most_nodes };
        for (index, period) in frame.periods.iter().enumerate().rev() {
            if period.end > period.start {
                plan.add_period(frame, index);
            }
        }
        plan
    }

    /// Whether some grid is coarser than it should be, for want of nodes.
    pub fn is_capped(&self) -> bool {
        let nodes = |leg: &Leg| (leg.window.1 - leg.window.0) / leg.spacing;
        self.legs.iter().any(|leg| nodes(leg) > self.most_nodes - 1.0)
    }

    /// What exercise between the ex-dates can earn, in money. The errors of many periods partly
    /// cancel, so beyond eight it grows only as the root of their number.
    pub fn earnings(&self, problem: &Problem) -> f64 {
        let each = self.legs.iter().filter(|leg| leg.is_active()).map(|leg| {
            let interest = problem.curve.integral(leg.late) - problem.curve.integral(leg.early);
            let forgone = problem.yield_between(leg.early, leg.late);
            (-problem.sign() * interest).max(0.0) + (problem.sign() * forgone).max(0.0)
        });
        let periods = self.legs.iter().filter(|leg| leg.is_active() && !leg.continues).count();
        each.sum::<f64>().min(1.0) * problem.strike / (periods as f64 / 8.0).max(1.0).sqrt()
    }

    /// Roughly the nanoseconds that a level takes.
    pub fn work(&self, level: u8) -> f64 {
        let fineness = f64::from(1_u32 << level);
        let each = self.legs.iter().map(|leg| {
            let steps: usize = leg.stretches.iter().map(|stretch| stretch.1).sum();
            let nodes = fineness * (leg.window.1 - leg.window.0) / leg.spacing;
            (nodes + 100.0) * (60.0 + 2.5 * fineness * steps as f64)
        });
        each.sum()
    }

    fn add_period(&mut self, frame: &Frame, period: usize) {
        let (start, end) = (frame.periods[period].start, frame.periods[period].end);
        let Some((first, origin)) = active_times(frame, period) else {
            return self.add_free(frame, period, end);
        };
        // The hop into the period needs room, and a short free stretch is not worth its own hop.
        let hop = (HOP_CELLS * self.spacing(frame, period, first, origin)).powi(2);
        let first = first.min(end - hop / frame.diffusivity);
        let first = if first - start > 0.5 * (origin - first) { first } else { start };
        let mut late = origin;
        loop {
            let early = self.split(frame, period, first, late).unwrap_or(first);
            let mut leg =
                self.leg(frame, period, early, late, self.spacing(frame, period, early, late));
            (leg.origin, leg.continues) = (origin, late < origin);
            leg.stretches = self.stretches(frame, &leg, origin - first);
            self.legs.push(leg);
            if early == first {
                break;
            }
            late = early;
        }
        if first > start {
            self.add_free(frame, period, first);
        }
    }

    /// One hop from `from` to the start of the period.
    fn add_free(&mut self, frame: &Frame, period: usize, from: f64) {
        let (problem, start) = (frame.problem, frame.periods[period].start);
        let deviation = problem.volatility() * (from - start).max(SHORTEST * problem.expiry).sqrt();
        // Delta and gamma are differences on the last grid, which has few nodes anyway.
        let nodes = self.density.nodes * if start > 0.0 { FREE_DENSITY } else { 1.0 };
        self.legs.push(self.leg(frame, period, start, start, deviation.min(1.0) / nodes));
    }

    fn leg(&self, frame: &Frame, period: usize, early: f64, late: f64, spacing: f64) -> Leg {
        let window = frame.window(period, early, late);
        let spacing = spacing.max((window.1 - window.0) / self.most_nodes);
        let stretches = Vec::new();
        Leg { period, early, late, continues: false, origin: late, stretches, window, spacing }
    }

    /// Where a finer leg should take over, as the share's distribution narrows towards valuation.
    fn split(&self, frame: &Frame, period: usize, first: f64, late: f64) -> Option<f64> {
        let Span::Reachable(_) = frame.span else { return None };
        let cut = SPLIT * late;
        // Up to valuation itself one grid will do, unless the boundary's own time scale is shorter.
        let layer = (frame.problem.volatility() * steepness(frame, first, late)).powi(-2);
        let closest = self.density.closest * frame.periods[period].end;
        let limit = if first > 0.0 { 2.0 * first } else { (0.25 * layer).min(closest) };
        (cut > limit.max(SHORTEST * frame.problem.expiry)).then_some(cut)
    }

    fn spacing(&self, frame: &Frame, period: usize, early: f64, late: f64) -> f64 {
        let (start, end) = (frame.periods[period].start, frame.periods[period].end);
        // A period that is short for its time has sharp features, but they carry little weight.
        let feature = match frame.span {
            Span::Reachable(_) => ((end - start) * (end / (end - start)).sqrt().min(9.0)).min(late),
            Span::Fixed(..) => end - start,
        };
        let variance = 2.0 * frame.diffusivity * feature.max(SHORTEST * frame.problem.expiry);
        let layer = (0.5 * steepness(frame, early, late)).powi(2).min(36.0 / variance);
        (variance.recip() + layer + 0.5).sqrt().recip() / self.density.nodes
    }

    /// `active` is the length of all the period's steps.
    fn stretches(&self, frame: &Frame, leg: &Leg, active: f64) -> Vec<(f64, usize)> {
        let (problem, steps) = (frame.problem, self.density.steps);
        let horizon = frame.periods[leg.period].end;
        let weight = match frame.span {
            Span::Reachable(_) => (active / horizon).powf(0.2),
            Span::Fixed(..) => 1.0,
        };
        let ends = problem.rate_changes(leg.early, leg.late).rev().chain([leg.early]);
        let mut late = leg.late;
        let each = ends.map(|early| {
            let (rate, q) = (problem.curve.forward(early), problem.yields.forward(early));
            let length = late - early;
            let root = |time: f64| ((leg.origin - time) / active).sqrt();
            let graded = weight * (root(early) - root(late));
            // The boundary moves through the frame as fast as the share drifts.
            let speed = (rate - q - frame.side * frame.diffusivity).abs();
            let travel = speed * length / (problem.volatility() * leg.late.sqrt());
            let growth = length * rate.abs().max(q.abs()).max(frame.diffusivity);
            let share = if leg.continues { 0.4 * length / leg.late } else { 0.0 };
            let count = steps * (graded.max(share) + 0.25 * travel.min(8.0) + 0.25 * growth);
            late = early;
            (early, (count.min(MAX_STEPS).round() as usize).max(1))
        });
        each.collect()
    }
}

/// The rate per unit of z at which the perpetual option's value falls away from its boundary.
fn steepness(frame: &Frame, early: f64, late: f64) -> f64 {
    let (problem, diffusivity) = (frame.problem, frame.diffusivity);
    let each = problem.forward_rates(early, late).map(|(rate, q)| {
        let drift = (frame.side * (rate - q) - diffusivity).abs();
        let discount = if frame.side > 0.0 { rate } else { q }.abs();
        (drift + (drift * drift + 4.0 * discount * diffusivity).sqrt()) / (2.0 * diffusivity)
    });
    each.fold(0.0, f64::max)
}
