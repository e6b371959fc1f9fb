//! What each level gives at the spot, and what the levels together say of the limit.

use super::backward::Passage;
use super::frame::Frame;
use crate::problem::Problem;
use crate::solution::{Errors, Solution};

/// Delta and gamma are refined until they move by less than these, the second as a share.
const DELTA_TOLERANCE: f64 = 4e-5;
const GAMMA_TOLERANCE: f64 = 3e-3;
/// A small premium is refined to this share of itself, down to [`TINY_PREMIUM`] of the tolerance.
const RELATIVE_TOLERANCE: f64 = 1e-3;
const TINY_PREMIUM: f64 = 1e-4;
/// As the exercise boundary passes the nodes it leaves an erratic error, which levels can share.
/// On 6,000 random options this times the earnings, over the density cubed, covered it.
const JITTER: f64 = 0.6;

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Reading {
    price: f64,
    delta: f64,
    /// Gamma times the lognormal part of the spot.
    bend: f64,
    /// The part of `bend` that rounding can explain.
    noise: f64,
    exercised: bool,
}

impl Reading {
    pub fn new(frame: &Frame, passages: &[Passage]) -> Self {
        let problem = frame.problem;
        let Some(Passage { trail, slice, .. }) = passages.last() else { return Self::default() };
        let held = |gap: &super::step::Gap| gap.nodes.contains(&slice.origin());
        if trail.last_gaps().is_some_and(|gaps| !gaps.iter().any(held)) && problem.intrinsic() > 0.0
        {
            let (price, delta) = (problem.intrinsic(), problem.sign());
            return Self { price, delta, exercised: true, ..Self::default() };
        }
        let ([price, slope, bend], spot) = (slice.jet(), problem.lognormal_spot());
        let lever = if frame.side > 0.0 { slope } else { price - slope };
        let noise = 1e-14 * problem.scale().max(price) / (slice.grid.step.powi(2) * spot);
        let noise = if price > 1e-3 * problem.scale() {
            noise
        } else {
            noise * 1e3 * price / problem.scale()
        };
        Self { price, delta: lever / spot, bend: (bend - slope) / spot, noise, exercised: false }
    }

    /// Richardson's extrapolation of second order, from this level and the one before.
    fn extrapolated(self, coarse: Self) -> Self {
        if self.exercised || coarse.exercised {
            return self;
        }
        // In logs it is the same where the levels are close, and keeps its sign in a far tail.
        let limit = |fine: f64, coarse: f64| {
            let ratio = fine / coarse;
            if ratio > 0.0 { fine * ratio.clamp(0.01, 2.0).cbrt() } else { fine }
        };
        Self {
            price: limit(self.price, coarse.price),
            delta: limit(self.delta, coarse.delta),
            bend: limit(self.bend, coarse.bend),
            ..self
        }
    }
}

/// The latest three levels, finest first.
pub(super) struct Convergence {
    readings: [Reading; 3],
    count: usize,
    tolerance: f64,
    /// What exercise can earn, and the first level's nodes per deviation.
    earnings: f64,
    density: f64,
}

impl Convergence {
    pub fn new(tolerance: f64, earnings: f64, density: f64) -> Self {
        Self { readings: Default::default(), count: 0, tolerance, earnings, density }
    }

    pub fn add(&mut self, reading: Reading) {
        self.readings = [reading, self.readings[0], self.readings[1]];
        self.count += 1;
    }

    /// The error of one quantity after extrapolation. Two extrapolations can agree by chance, so
    /// a part of the last level's own change counts too.
    fn error(&self, part: impl Fn(&Reading) -> f64) -> f64 {
        let [fine, middle, coarse] = self.readings;
        let (limit, earlier) = (fine.extrapolated(middle), middle.extrapolated(coarse));
        let (between, change) = (part(&limit) - part(&earlier), part(&fine) - part(&middle));
        if self.count < 3 { f64::INFINITY } else { 0.7 * between.abs() + 0.1 * change.abs() }
    }

    fn price_error(&self) -> f64 {
        let density = self.density * 2_f64.powi(self.count as i32 - 1);
        let earnings = self.earnings.min(2.0 * self.readings[0].price.abs());
        self.error(|reading| reading.price) + JITTER * earnings / density.powi(3)
    }

    pub fn meets_promise(&self) -> bool {
        self.price_error() <= self.tolerance
    }

    /// Whether the levels differ by more than the option can be worth.
    pub fn is_lost(&self, problem: &Problem) -> bool {
        let error = self.price_error();
        error.is_nan() || error > ceiling(problem)
    }

    pub fn is_polished(&self) -> bool {
        let fine = &self.readings[0];
        let premium = (RELATIVE_TOLERANCE * fine.price).max(TINY_PREMIUM * self.tolerance);
        self.error(|reading| reading.price) <= premium
            && self.error(|reading| reading.delta) <= DELTA_TOLERANCE
            && self.error(|reading| reading.bend)
                <= GAMMA_TOLERANCE * fine.bend.abs() + 4.0 * fine.noise + 2e-4
    }

    pub fn solution(&self, problem: &Problem) -> Solution {
        let limit = self.readings[0].extrapolated(self.readings[1]);
        let least = if problem.is_american() { problem.intrinsic() } else { 0.0 };
        let silent = limit.bend.abs() <= limit.noise || (limit.bend < 0.0 && problem.is_convex());
        let steepest = largest_discount_factor(&problem.yields, problem.expiry);
        Solution {
            // Clamping keeps a NaN, which the analytics refuse.
            price: limit.price.clamp(least, ceiling(problem).max(least)),
            delta: problem.sign() * (problem.sign() * limit.delta).clamp(0.0, steepest),
            gamma: if silent { 0.0 } else { limit.bend / problem.lognormal_spot() },
            errors: Errors::of_price(self.price_error()),
            exercise_now: limit.exercised,
            ..Solution::default()
        }
    }
}

/// The most that the option can be worth: the share or the strike, at the best time to have it.
fn ceiling(problem: &Problem) -> f64 {
    if problem.is_call() {
        problem.spot * largest_discount_factor(&problem.yields, problem.expiry)
    } else {
        problem.strike * largest_discount_factor(&problem.curve, problem.expiry)
    }
}

fn largest_discount_factor(curve: &crate::Curve, expiry: f64) -> f64 {
    curve.changes(0.0, expiry).chain([expiry]).map(|time| curve.discount(time)).fold(1.0, f64::max)
}
