//! The shape of the grid for one option, apart from how fine it is.
//!
//! The share's lognormal part is `F(t) · eᶻ`. The centre F follows the forward, through dividends
//! too, so that even a share without volatility stays on a small grid.

use super::axis::Extent;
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
/// At most this many of them do, so that a daily curve does not multiply the steps.
const MAX_CURVE_STOPS: usize = 24;
/// The nodes are nearly even within this fraction of a deviation of the log price, and within the
/// second fraction of the rates' half-width; beyond that they spread out. These and the constants
/// below set the cost, not the accuracy, which refinement measures.
const EVEN_WIDTH: (f64, f64) = (0.8, 0.3);
/// The centre stays still for this many times the time that the drift takes to cross the boundary
/// layer, and the grid resolves the layer if the strike is within the second number of them.
const LAYER: (f64, f64) = (6.0, 10.0);
/// Discounting weighs low rates more, as if their mean were lower by this fraction of the covariance
/// of the rate with its integral.
const DISCOUNT_TILT: f64 = 0.7;
/// The steps close up towards valuation down to this fraction of the life at most.
const EARLIEST: f64 = 1e-6;
/// The nodes of a grid for the boundary are even over at least this much of the log price.
const BOUNDARY_WIDTH: f64 = 0.01;
/// Around one critical price, they are even over these fractions of their usual widths in price and rate.
const CLOSER: (f64, f64) = (0.5, 0.15);
/// Where the cash may take most of the share, the centre keeps a deviation's worth of it, up to this
/// fraction, so that it stays among the paths that survive.
const LEAST_LEFT: f64 = 0.3;
/// A life has this many steps at the least fineness, and a period the power of its fraction of them.
const STEPS: (f64, f64) = (3.0, 0.7);

/// How fine the grid is: densities of nodes, and a multiple of each period's steps.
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
pub(super) struct Interval {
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
    pub price: Extent,
    /// ζ, running towards the rates at which exercise pays.
    pub rate: Extent,
    pub periods: Vec<Interval>,
    /// Steps are even in `ln(1 + t / early)`: what happens before `early` can decide the price.
    early: f64,
    /// The centre falls behind the forward at this speed, which dies away at this rate.
    lag: (f64, f64),
    /// Whether the centre stays still at dividends.
    still: bool,
    /// Whether steps also close up toward the start of each period.
    both_ways: bool,
}

impl Plan {
    /// For the price and its derivatives at the problem's spot.
    pub fn around_spot(problem: &Problem) -> Self {
        let (model, expiry, sigma) = (HullWhite::of(problem), problem.expiry, problem.volatility());
        let deviation = deviation(problem, expiry);
        let mut width = (EVEN_WIDTH.0 * deviation).min(1.0);
        let mut early = expiry.min(2.0 / (sigma * sigma));
        let mut lag = (0.0, 0.0);
        // A drift out of the money leaves a thin layer at the strike, and a short time, in which
        // exercise is decided. The centre stays still for that time.
        let first = problem.dates.first().map_or(expiry, |date| date.time);
        let drift = problem.curve.forward(0.0) - problem.short_yield();
        if problem.is_american() && drift * problem.sign() < 0.0 {
            let layer = (sigma * sigma / (2.0 * drift.abs())).max(0.1 * MIN_DEVIATION);
            let crossing_time = 2.0 * layer / drift.abs();
            let steady = problem.curve.changes(0.0, expiry).next().unwrap_or(expiry).min(first);
            lag = (drift, (LAYER.0 * crossing_time).recip() + steady.recip() - expiry.recip());
            let distance = (problem.spot / problem.strike).ln().abs();
            if distance < LAYER.1 * layer {
                width = width.min(2.0 * layer);
                early = early.min(2.0 * crossing_time);
            }
        }
        let half_width = RATE_DEVIATIONS * model.factor_variance(expiry).sqrt();
        let tilt = DISCOUNT_TILT
            * model.volatility
            * model.duration(expiry)
            * model.factor_variance(expiry);
        let (from, to) = if problem.is_call() {
            (half_width, -half_width - tilt)
        } else {
            (-half_width - tilt, half_width)
        };
        let mut plan = Self {
            price: Extent { from: 0.0, to: 0.0, width },
            rate: Extent { from, to, width: EVEN_WIDTH.1 * half_width },
            periods: Vec::new(),
            early: early.max(EARLIEST * expiry),
            lag,
            still: false,
            both_ways: false,
        };
        plan.cover(problem, 0.0);
        plan.divide(problem, None);
        plan
    }

    /// For the exercise boundary at all times: a still centre, and a grid that extends
    /// `margin` beyond the prices at which it is sought.
    pub fn for_boundary(problem: &Problem, margin: f64) -> Self {
        let mut plan = Self::around_spot(problem);
        plan.lag = (problem.log_growth(problem.expiry) / problem.expiry, 0.0);
        (plan.still, plan.early) = (true, problem.expiry);
        plan.price.width = plan.price.width.max(BOUNDARY_WIDTH);
        plan.cover(problem, BOUNDARY_DEPTH + margin);
        plan.divide(problem, None);
        plan
    }

    /// The same for a critical price that is near the problem's spot at `time`. A boundary that moves fast
    /// needs short steps just after that time.
    pub fn around_critical_price(problem: &Problem, margin: f64, time: f64) -> Self {
        let mut plan = Self::for_boundary(problem, margin);
        plan.divide(problem, Some(time).filter(|time| *time > 0.0));
        plan.price.width *= CLOSER.0;
        plan.rate.width *= CLOSER.1;
        plan.for_both_ways()
    }

    /// For the forward Kolmogorov pass, which starts each period with a spike or a cliff.
    pub fn for_both_ways(mut self) -> Self {
        self.both_ways = true;
        self.periods.iter_mut().for_each(|period| period.steps += period.steps / 2);
        self
    }

    /// The same for the problem [`Problem::advanced`] by `elapsed`, which passes no period.
    pub fn advanced(&self, elapsed: f64) -> Self {
        let mut plan = self.clone();
        for (index, period) in plan.periods.iter_mut().enumerate() {
            period.start = if index == 0 { 0.0 } else { period.start - elapsed };
            period.end -= elapsed;
        }
        plan
    }

    /// How far the log of the centre has fallen behind that of the forward.
    pub fn lag(&self, time: f64) -> f64 {
        self.lag.0 * decayed(self.lag.1, time)
    }

    /// The centre between each two dates.
    pub fn centres(&self, problem: &Problem) -> Vec<Centre> {
        let model = HullWhite::of(problem);
        let (mut level, mut without_cash) = (problem.lognormal_spot(), problem.lognormal_spot());
        let mut pass = |date: &Payout| {
            let time = date.time;
            let growth = problem.log_growth(time) + model.convexity(time) - self.lag(time);
            let (before, kept) = (level, level * date.keep);
            let unit = if problem.model == DividendModel::Spot { (-growth).exp() } else { 0.0 };
            let cash = date.cash * unit;
            without_cash *= date.keep;
            let least = without_cash * deviation(problem, time).min(LEAST_LEFT);
            if !self.still {
                level = (kept - cash).max(least.min(kept));
            }
            Centre {
                level: before,
                scale: kept / level,
                cash: cash / level,
                per_cash: unit / level,
            }
        };
        let mut centres: Vec<_> = problem.dates.iter().map(&mut pass).collect();
        centres.push(Centre { level, scale: 1.0, cash: 0.0, per_cash: 0.0 });
        centres
    }

    /// Sets the span of z to hold all paths that matter, and at least `least` either way.
    fn cover(&mut self, problem: &Problem, least: f64) {
        let convexity = HullWhite::of(problem).convexity(problem.expiry);
        let limit = DEPTH + PRICE_DEVIATIONS * (2.0 * convexity).sqrt();
        // What the drops so far have added to the lowest and the highest path.
        let (mut offsets, mut span) = ([0.0; 2], [-least, least]);
        let ends = problem.dates.iter().map(|date| date.time).chain([problem.expiry]);
        for (time, centre) in ends.zip(self.centres(problem)) {
            let (spread, lag) = (PRICE_DEVIATIONS * deviation(problem, time), self.lag(time));
            let tilt = 2.0 * HullWhite::of(problem).convexity(time);
            let paths = [lag.min(0.0) - spread - tilt, lag.max(0.0) + spread];
            for (offset, path) in offsets.iter_mut().zip(paths) {
                let before = (*offset + path).clamp(-limit, limit);
                let after = (centre.scale * before.exp() - centre.cash).ln().max(-limit).min(limit);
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

    /// Sets the periods. One of them starts at `stop`.
    fn divide(&mut self, problem: &Problem, stop: Option<f64>) {
        let (curve, expiry) = (&problem.curve, problem.expiry);
        let change = |time: f64| (curve.forward(time) - curve.forward(time.next_down())).abs();
        let notable = |time: &f64| problem.is_american() && change(*time) > NOTABLE_CHANGE;
        let mut ends: Vec<_> = curve.changes(0.0, expiry).filter(notable).collect();
        ends.sort_by(|a, b| change(*b).total_cmp(&change(*a)));
        ends.truncate(MAX_CURVE_STOPS);
        ends.extend(problem.dates.iter().map(|date| date.time).chain([expiry]).chain(stop));
        ends.sort_by(f64::total_cmp);
        ends.dedup();
        // An implicit step must be short beside the lowest rate, at which values grow.
        let growth = -HullWhite::of(problem).volatility * self.rate.ends().0 * expiry;
        let whole = STEPS.0 * self.clock(expiry).max(1.0).sqrt() + 0.5 * growth;
        let (mut start, mut next) = (0.0, 0);
        let periods = ends.into_iter().map(|end| {
            let part = (self.clock(end) - self.clock(start)) / self.clock(expiry);
            let ends_on_date = problem.dates.get(next).is_some_and(|date| date.time == end);
            let steps = ((whole * part.powf(STEPS.1)).round() as usize).max(1);
            let period = Interval { start, end, next, ends_on_date, steps };
            (start, next) = (end, next + usize::from(ends_on_date));
            period
        });
        self.periods = periods.collect();
    }

    /// The times of a period from its start to its end. They close up toward the end, where the
    /// value has a kink and the boundary moves as the root of the time left.
    pub fn times(&self, period: &Interval, size: Size) -> Vec<f64> {
        let steps = period.steps * size.time;
        let (from, to) = (self.clock(period.start), self.clock(period.end));
        let inner = (1..steps).rev().map(|left| {
            let part = left as f64 / steps as f64;
            let part = part * part * if self.both_ways { 3.0 - 2.0 * part } else { 1.0 };
            let clock = to - (to - from) * part;
            (self.early * clock.exp_m1()).clamp(period.start, period.end)
        });
        [period.start].into_iter().chain(inner).chain([period.end]).collect()
    }

    /// About how many nodes a grid has, and how many steps.
    pub fn extent(&self, size: Size) -> (f64, f64) {
        let nodes =
            (self.price.length() * size.price + 6.0) * (self.rate.length() * size.rate + 6.0);
        let steps: usize = self.periods.iter().map(|period| period.steps * size.time).sum();
        (nodes, steps as f64)
    }
}

/// The centre up to an ex-date, at which eᶻ becomes `scale · eᶻ − cash`.
#[derive(Debug, Clone, Copy)]
pub(super) struct Centre {
    /// F without its growth since valuation.
    pub level: f64,
    pub scale: f64,
    pub cash: f64,
    /// The derivative of `cash` in the dividend's amount.
    pub per_cash: f64,
}

impl Centre {
    /// Whether eᶻ stays as it is.
    pub fn takes_whole_drop(self) -> bool {
        self.scale == 1.0 && self.cash == 0.0
    }
}

/// The deviation of the log price at `time`.
pub(super) fn deviation(problem: &Problem, time: f64) -> f64 {
    let variance = HullWhite::of(problem).share_variance(problem.volatility(), time);
    variance.sqrt().max(MIN_DEVIATION)
}
