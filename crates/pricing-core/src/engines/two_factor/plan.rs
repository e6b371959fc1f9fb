//! The shape of the grid for one option, apart from how fine it is.
//!
//! The share's lognormal part is `F(t) · eᶻ`. The frame F follows the forward, through dividends
//! too, so that even a share without volatility stays on a small grid.

use super::axis::Span;
use crate::DividendModel;
use crate::models::hull_white::{HullWhite, decayed};
use crate::problem::{Payout, Problem};

/// How many deviations the grid covers in log price and in the rate.
const PRICE_DEVIATIONS: f64 = 5.0;
const RATE_DEVIATIONS: f64 = 4.5;
/// This far from its mean in log, a martingale has no weight left, whatever its volatility.
const DEPTH: f64 = 16.0;
/// The exercise boundary is sought at least this far from the strike, in log.
const BOUNDARY_DEPTH: f64 = 9.0;
/// A narrower grid would give a delta and a gamma that are mostly rounding.
const MIN_DEVIATION: f64 = 1e-5;
/// A change of forward rate this large bends the exercise value enough to earn a time node.
const NOTABLE_CHANGE: f64 = 0.005;
const MAX_CURVE_STOPS: usize = 24;

/// How fine the grid is: densities of nodes, and a multiple of each stretch's steps.
#[derive(Debug, Clone, Copy)]
pub(super) struct Size {
    pub price: f64,
    pub rate: f64,
    pub time: usize,
}

impl Size {
    /// Finer by one factor in the price and the time, and by another in the rate.
    pub fn refined(self, others: usize, rate: usize) -> Self {
        let price = self.price * others as f64;
        Self { price, rate: self.rate * rate as f64, time: self.time * others }
    }
}

/// A period with no ex-date and no notable change of forward rate inside it.
#[derive(Debug, Clone, Copy)]
pub(super) struct Stretch {
    pub start: f64,
    pub end: f64,
    /// The index of the first date after `start`, and whether that date is at `end`.
    pub next: usize,
    pub ends_on_date: bool,
    steps: usize,
}

#[derive(Debug, Clone)]
pub(super) struct Plan {
    /// z, running into the money.
    pub price: Span,
    /// ζ, running towards the rates at which exercise pays.
    pub rate: Span,
    pub stretches: Vec<Stretch>,
    /// Steps are even in `ln(1 + t / early)`: what happens before `early` can decide the price.
    early: f64,
    /// The frame falls behind the forward at this speed, which dies away at this rate.
    lag: (f64, f64),
    /// Whether the frame stays still at dividends.
    still: bool,
    /// Whether steps also close up toward the start of each stretch.
    both_ways: bool,
}

impl Plan {
    /// For the price and its derivatives at the problem's spot.
    pub fn around_spot(problem: &Problem) -> Self {
        let (model, expiry, sigma) = (HullWhite::of(problem), problem.expiry, problem.volatility());
        let deviation = deviation(problem, expiry);
        let mut width = (0.8 * deviation).min(1.0);
        let mut early = expiry.min(2.0 / (sigma * sigma));
        let mut lag = (0.0, 0.0);
        // A drift out of the money leaves a thin layer at the strike, and a short time, in which
        // exercise is decided. The frame stays still for that time.
        let first = problem.dates.first().map_or(expiry, |date| date.time);
        let drift = problem.curve.forward(0.0) - problem.short_yield();
        if problem.is_american() && drift * problem.sign() < 0.0 {
            let layer = (sigma * sigma / (2.0 * drift.abs())).max(0.1 * MIN_DEVIATION);
            let passage = 2.0 * layer / drift.abs();
            let held = problem.curve.changes(0.0, expiry).next().unwrap_or(expiry).min(first);
            lag = (drift, (6.0 * passage).recip() + held.recip() - expiry.recip());
            let distance = (problem.spot / problem.strike).ln().abs();
            if distance < 10.0 * layer {
                width = width.min(2.0 * layer);
                early = early.min(2.0 * passage);
            }
        }
        let reach = RATE_DEVIATIONS * model.factor_variance(expiry).sqrt();
        // Discounting weighs low rates more, as if their mean were this much lower.
        let tilt = 0.7 * model.volatility * model.duration(expiry) * model.factor_variance(expiry);
        let (from, to) =
            if problem.is_call() { (reach, -reach - tilt) } else { (-reach - tilt, reach) };
        let mut plan = Self {
            price: Span { from: 0.0, to: 0.0, width },
            rate: Span { from, to, width: 0.3 * reach },
            stretches: Vec::new(),
            early: early.max(1e-6 * expiry),
            lag,
            still: false,
            both_ways: false,
        };
        plan.cover(problem, 0.0);
        plan.divide(problem);
        plan
    }

    /// For the exercise boundary at all times: a still frame, and a grid that reaches
    /// `margin` beyond the prices at which it is sought.
    pub fn for_boundary(problem: &Problem, margin: f64) -> Self {
        let mut plan = Self::around_spot(problem);
        plan.lag = (problem.log_growth(problem.expiry) / problem.expiry, 0.0);
        (plan.still, plan.early) = (true, problem.expiry);
        plan.price.width = plan.price.width.max(0.01);
        plan.cover(problem, BOUNDARY_DEPTH + margin);
        plan.divide(problem);
        plan
    }

    /// For carrying mass forward, which starts each stretch with a spike or a cliff.
    pub fn for_both_ways(mut self) -> Self {
        self.both_ways = true;
        self.stretches.iter_mut().for_each(|stretch| stretch.steps += stretch.steps / 2);
        self
    }

    /// The same for the problem [`Problem::advanced`] by `elapsed`, which passes no stretch.
    pub fn advanced(&self, elapsed: f64) -> Self {
        let mut plan = self.clone();
        for (index, stretch) in plan.stretches.iter_mut().enumerate() {
            stretch.start = if index == 0 { 0.0 } else { stretch.start - elapsed };
            stretch.end -= elapsed;
        }
        plan
    }

    /// How far the log of the frame has fallen behind that of the forward.
    pub fn lag(&self, time: f64) -> f64 {
        self.lag.0 * decayed(self.lag.1, time)
    }

    /// The frame between each two dates.
    pub fn frames(&self, problem: &Problem) -> Vec<Frame> {
        let model = HullWhite::of(problem);
        let (mut level, mut without_cash) = (problem.lognormal_spot(), problem.lognormal_spot());
        let mut pass = |date: &Payout| {
            let time = date.time;
            let growth = problem.log_growth(time) + model.convexity(time) - self.lag(time);
            let (before, kept) = (level, level * date.keep);
            let unit = if problem.model == DividendModel::Spot { (-growth).exp() } else { 0.0 };
            let cash = date.cash * unit;
            without_cash *= date.keep;
            // Where the cash may take most of the share, the frame stays with the paths that live.
            let least = without_cash * deviation(problem, time).min(0.3);
            if !self.still {
                level = (kept - cash).max(least.min(kept));
            }
            Frame { level: before, scale: kept / level, cash: cash / level, per_cash: unit / level }
        };
        let mut frames: Vec<_> = problem.dates.iter().map(&mut pass).collect();
        frames.push(Frame { level, scale: 1.0, cash: 0.0, per_cash: 0.0 });
        frames
    }

    /// Sets the span of z to hold all paths that matter, and at least `least` either way.
    fn cover(&mut self, problem: &Problem, least: f64) {
        let convexity = HullWhite::of(problem).convexity(problem.expiry);
        let limit = DEPTH + PRICE_DEVIATIONS * (2.0 * convexity).sqrt();
        // What the drops so far have added to the lowest and the highest path.
        let (mut offsets, mut span) = ([0.0; 2], [-least, least]);
        let ends = problem.dates.iter().map(|date| date.time).chain([problem.expiry]);
        for (time, frame) in ends.zip(self.frames(problem)) {
            let (spread, lag) = (PRICE_DEVIATIONS * deviation(problem, time), self.lag(time));
            let tilt = 2.0 * HullWhite::of(problem).convexity(time);
            let paths = [lag.min(0.0) - spread - tilt, lag.max(0.0) + spread];
            for (offset, path) in offsets.iter_mut().zip(paths) {
                let before = (*offset + path).clamp(-limit, limit);
                let after = (frame.scale * before.exp() - frame.cash).ln().max(-limit).min(limit);
                *offset += after - before;
                span = [span[0].min(before).min(after), span[1].max(before).max(after)];
            }
        }
        let [low, high] = span;
        (self.price.from, self.price.to) =
            if problem.is_call() { (low, high) } else { (high, low) };
    }

    fn clock(&self, time: f64) -> f64 {
        (time / self.early).ln_1p()
    }

    fn divide(&mut self, problem: &Problem) {
        let (curve, expiry) = (&problem.curve, problem.expiry);
        let change = |time: f64| (curve.forward(time) - curve.forward(time.next_down())).abs();
        let notable = |time: &f64| problem.is_american() && change(*time) > NOTABLE_CHANGE;
        let mut ends: Vec<_> = curve.changes(0.0, expiry).filter(notable).collect();
        ends.sort_by(|a, b| change(*b).total_cmp(&change(*a)));
        ends.truncate(MAX_CURVE_STOPS);
        ends.extend(problem.dates.iter().map(|date| date.time).chain([expiry]));
        ends.sort_by(f64::total_cmp);
        ends.dedup();
        // An implicit step must be short beside the lowest rate, at which values grow.
        let growth = -HullWhite::of(problem).volatility * self.rate.ends().0 * expiry;
        let whole = 3.0 * self.clock(expiry).max(1.0).sqrt() + 0.5 * growth;
        let (mut start, mut next) = (0.0, 0);
        let stretches = ends.into_iter().map(|end| {
            let part = (self.clock(end) - self.clock(start)) / self.clock(expiry);
            let ends_on_date = problem.dates.get(next).is_some_and(|date| date.time == end);
            let steps = ((whole * part.powf(0.7)).round() as usize).max(1);
            let stretch = Stretch { start, end, next, ends_on_date, steps };
            (start, next) = (end, next + usize::from(ends_on_date));
            stretch
        });
        self.stretches = stretches.collect();
    }

    /// The times of a stretch from its start to its end. They close up toward the end, where the
    /// value has a kink and the boundary moves as the root of the time left.
    pub fn times(&self, stretch: &Stretch, size: Size) -> Vec<f64> {
        let steps = stretch.steps * size.time;
        let (from, to) = (self.clock(stretch.start), self.clock(stretch.end));
        let inner = (1..steps).rev().map(|left| {
            let part = left as f64 / steps as f64;
            let part = part * part * if self.both_ways { 3.0 - 2.0 * part } else { 1.0 };
            let clock = to - (to - from) * part;
            (self.early * clock.exp_m1()).clamp(stretch.start, stretch.end)
        });
        [stretch.start].into_iter().chain(inner).chain([stretch.end]).collect()
    }

    /// About how many nodes a grid has, and how many steps.
    pub fn extent(&self, size: Size) -> (f64, f64) {
        let nodes =
            (self.price.length() * size.price + 6.0) * (self.rate.length() * size.rate + 6.0);
        let steps: usize = self.stretches.iter().map(|stretch| stretch.steps * size.time).sum();
        (nodes, steps as f64)
    }
}

/// The frame up to an ex-date, at which eᶻ becomes `scale · eᶻ − cash`.
#[derive(Debug, Clone, Copy)]
pub(super) struct Frame {
    /// F without its growth since valuation.
    pub level: f64,
    pub scale: f64,
    pub cash: f64,
    /// The derivative of `cash` in the dividend's amount.
    pub per_cash: f64,
}

impl Frame {
    /// Whether eᶻ stays as it is.
    pub fn takes_whole_drop(self) -> bool {
        self.scale == 1.0 && self.cash == 0.0
    }
}

/// The most that the deviation of the log price reaches up to `time`.
pub(super) fn deviation(problem: &Problem, time: f64) -> f64 {
    let variance = HullWhite::of(problem).share_variance(problem.volatility(), time);
    variance.sqrt().max(MIN_DEVIATION)
}
