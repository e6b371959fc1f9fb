//! The heat-equation transform: coordinates in which every option is a put on a Brownian motion.
//!
//! A put is valued under the risk-neutral measure, with z = σW rising in the share. A call is valued
//! under the share's measure, with z falling in it, which makes it a put (McDonald and Schroder,
//! 1998). Either way the discounted value U(t, z) obeys
//!
//! ```text
//! U_t + ½σ²U_zz = 0,      U ≥ level(t) − slope(t)·eᶻ
//! ```
//!
//! so the rates, the yield and the escrow only move the obstacle.

use crate::math::normal;
use crate::math::vector::{self as v, Select, Simd, SimdBase, SimdFloat, Vector};
use crate::numerics::truncation::Truncation;
use crate::problem::Problem;

/// eˣ overflows soon after this.
pub(super) const LARGEST_EXPONENT: f64 = 690.0;
/// The damping e^(−σ²t/2) stops at this exponent, short of underflow.
const LEAST_DAMPING: f64 = -600.0;
/// The centre falls with a drop unless the drop takes it to within this log distance of zero.
const LEAST_LEFT: f64 = 1e-3;
/// A share left with less than this fraction of a drop, times the root of its deviation, is taken as
/// worthless. What lies below is worth the fraction's square times a density of 0.4/(σ√t): 2e-8.
const WORTHLESS: f64 = 2e-4;
/// Beyond the grid the value is continued in a straight line, which misses less than this fraction
/// of a deviation.
const TAIL_TIME_VALUE: f64 = 0.2;
/// The grids reach a strike up to this many deviations off, and the paths that pass it by this many.
const RAREST_STRIKE: f64 = 9.0;
const BEYOND_STRIKE: f64 = 4.5;

/// The function `level − slope · eᶻ`.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Payoff {
    pub level: f64,
    pub slope: f64,
}

impl Payoff {
    pub fn at(self, z: f64) -> f64 {
        self.level - self.slope * z.min(LARGEST_EXPONENT).exp()
    }

    /// The line at eight values of eᶻ.
    #[inline(always)]
    pub fn of<S: Simd>(self, growth: Vector<S>) -> Vector<S> {
        growth.mul_add(-self.slope, self.level)
    }
}

/// The share prices that the grids have to cover.
#[derive(Debug, Clone, Copy)]
pub(super) enum Cover {
    /// Those within so many deviations of the spot's path.
    AroundSpot(f64),
    /// Those whose lognormal part has its log in this range, at all times.
    Fixed(f64, f64),
}

impl Cover {
    /// At least `deviations` around the spot. Where the strike is `rarity` deviations off, the paths that
    /// reach it are rare, and covering them keeps the premium's digits.
    pub fn to_strike(deviations: f64, rarity: f64) -> Self {
        let rarity = if rarity > 0.0 { rarity.min(RAREST_STRIKE) } else { 0.0 };
        Self::AroundSpot(deviations.max(rarity.hypot(BEYOND_STRIKE)))
    }
}

/// The time between two ex-dates.
#[derive(Debug, Clone, Copy)]
pub(super) struct Frame {
    pub start: f64,
    pub end: f64,
    /// The log of the lognormal part at z = 0, without its drift since valuation.
    centre: f64,
    bounds: Truncation,
    /// What the cash drops so far have taken off `centre`.
    offset: f64,
    /// The cash drop at the period's end.
    pub drop: Option<CashDrop>,
}

/// A cash drop under the spot model, in terms of y = ±z, which rises in the share.
///
/// The centre of the transform falls by the cash too while it can, so that a narrow distribution
/// stays near zero, where its coordinates have the most digits.
#[derive(Debug, Clone, Copy)]
pub(super) struct CashDrop {
    /// The y at which the drop takes the whole share.
    absorption: f64,
    /// The log of the part of the centre that is left.
    left: f64,
    recentred: bool,
    /// A share left with less than this part of the drop is taken as worthless.
    floor: f64,
}

impl CashDrop {
    /// The lowest y after the drop that the grids cover.
    pub fn lowest(self) -> f64 {
        self.absorption - self.left + self.floor.ln()
    }

    /// y after the drop, from y before it; −∞ if nothing is left.
    pub fn after(self, y: f64) -> f64 {
        y + (-(self.absorption - y).exp_m1()).max(0.0).ln() - self.left
    }

    /// y before the drop from y after it, and the derivative of that map.
    #[inline(always)]
    pub fn before<S: Simd>(self, y: Vector<S>) -> (Vector<S>, Vector<S>) {
        let (cash, left) = (self.absorption.min(LARGEST_EXPONENT).exp(), self.left.exp());
        let share = v::exp(y) * left;
        let mut before = v::ln(share + cash);
        if self.recentred {
            let change = v::exp_m1(y) * left;
            before = change.abs().simd_lt(0.5).select(v::ln_1p(change), before);
        }
        (before, share / (share + cash))
    }

    /// y before the drop, from y after it.
    pub fn before_one(self, y: f64) -> f64 {
        ((y + self.left).exp() + self.absorption.exp()).ln()
    }

    /// The part of the centre that is left.
    pub fn left(self) -> f64 {
        self.left.exp()
    }
}

pub(super) struct Transform<'a> {
    pub problem: &'a Problem,
    /// +1 for a put and −1 for a call.
    pub side: f64,
    /// σ²/2.
    pub diffusivity: f64,
    pub span: Cover,
    /// The escrow of a call exceeds its strike at some time, so that its value grows like eᶻ.
    pub cash_heavy: bool,
    /// Whether early exercise can pay. If not, rounding must not suggest it far into the money.
    pub is_exercised: bool,
    pub periods: Vec<Frame>,
}

impl<'a> Transform<'a> {
    pub fn new(problem: &'a Problem, span: Cover) -> Self {
        let (side, sigma) = (-problem.sign(), problem.volatility());
        let diffusivity = 0.5 * sigma * sigma;
        let escrows = problem.dates.iter().map(|date| date.escrow).chain([problem.escrow]);
        let cash_heavy = problem.is_call()
            && problem.is_american()
            && escrows.fold(0.0, f64::max) >= problem.strike;
        let drift = -side * diffusivity;
        let deviations = if let Cover::AroundSpot(deviations) = span { deviations } else { 0.0 };
        let bounds =
            Truncation::new(sigma, deviations, (if cash_heavy { -drift } else { drift }, drift));
        let centre = problem.lognormal_spot().ln();
        let mut period = Frame { start: 0.0, end: 0.0, centre, bounds, offset: 0.0, drop: None };
        let mut periods = Vec::with_capacity(problem.dates.len() + 1);
        for date in &problem.dates {
            let time = date.time;
            let mut next = Frame { start: time, centre: period.centre + date.keep.ln(), ..period };
            if problem.jump(date) > 0.0 {
                let absorption =
                    date.cash.ln() - next.centre - problem.log_growth(time) - drift * time;
                let recentred = absorption < -LEAST_LEFT;
                let left = if recentred { (-absorption.exp()).ln_1p() } else { 0.0 };
                let floor = WORTHLESS * (sigma * time.sqrt()).min(1.0).sqrt();
                next.bounds.pass(time, absorption + drift * time + period.offset, floor);
                next.centre += left;
                next.offset += left;
                period.drop = Some(CashDrop { absorption, left, recentred, floor });
            }
            periods.push(Frame { end: time, ..period });
            period = next;
        }
        periods.push(Frame { end: problem.expiry, ..period });
        let is_exercised = !problem.never_exercised_early();
        Self { problem, side, diffusivity, span, cash_heavy, is_exercised, periods }
    }

    /// The probability, under the transform's measure, that a path leaves the grids.
    fn exit_probability(&self) -> f64 {
        let Cover::AroundSpot(deviations) = self.span else { return 0.0 };
        4.0 * normal::cdf(-deviations)
    }

    /// A bound on what those paths take from the price.
    pub fn truncation_error(&self) -> f64 {
        let deviation = (2.0 * self.diffusivity * self.problem.expiry).sqrt().min(1.0);
        TAIL_TIME_VALUE * deviation * self.exit_probability() * self.problem.scale()
    }

    /// A bound on their risk-neutral probability of exercise. A call is exercised above the strike,
    /// where that measure has at most spot/strike times the weight of the share's.
    pub fn probability_error(&self) -> f64 {
        let ratio = if self.side > 0.0 { 1.0 } else { self.problem.spot / self.problem.strike };
        let Cover::AroundSpot(deviations) = self.span else { return 0.0 };
        let shift = (2.0 * self.diffusivity * self.problem.expiry).sqrt();
        (self.exit_probability() * ratio.max(1.0)).min(4.0 * normal::cdf(shift - deviations))
    }

    /// The log of the share's lognormal part at z = 0.
    pub fn centre(&self, period: usize, time: f64) -> f64 {
        self.periods[period].centre + self.problem.log_growth(time)
            - self.side * self.diffusivity * time
    }

    /// The share price at z, escrow included.
    pub fn price(&self, period: usize, time: f64, z: f64) -> f64 {
        (self.centre(period, time) + self.side * z).exp() + self.problem.escrow_at(time, period)
    }

    /// What exercise pays.
    pub fn payoff(&self, period: usize, time: f64) -> Payoff {
        let (line, damping) = self.undamped_payoff(period, time);
        Payoff { slope: line.slope * damping, ..line }
    }

    /// The payoff without the factor e^(−σ²t/2) on its slope, and that factor.
    pub fn undamped_payoff(&self, period: usize, time: f64) -> (Payoff, f64) {
        let problem = self.problem;
        let share = (self.periods[period].centre - problem.yields.integral(time)).exp();
        let cash =
            problem.curve.discount(time) * (problem.strike - problem.escrow_at(time, period));
        let (level, slope) = if self.side > 0.0 { (cash, share) } else { (share, cash) };
        (Payoff { level, slope }, (-self.diffusivity * time).max(LEAST_DAMPING).exp())
    }

    /// The present value of a put on a share that is worthless from `time` on, and when it pays.
    pub fn absorbed_put(&self, time: f64) -> (f64, f64) {
        let (problem, curve) = (self.problem, &self.problem.curve);
        let earlier = curve.changes(time, problem.expiry).rev().chain([time]);
        let best = earlier.filter(|_| problem.is_american()).fold(problem.expiry, |best, time| {
            if curve.integral(time) < curve.integral(best) { time } else { best }
        });
        (problem.strike * curve.discount(best), best)
    }

    /// The range of z to cover between two times of one period.
    pub fn window(&self, period: usize, early: f64, late: f64) -> (f64, f64) {
        let (low, high) = match self.span {
            Cover::AroundSpot(_) => self.around_spot(period, late),
            Cover::Fixed(low, high) => {
                let (least, most) = self.centres(period, early, late);
                (low - most, high - least)
            }
        };
        if self.side > 0.0 { (low, high) } else { (-high, -low) }
    }

    /// The range of the lognormal part that matters between two times of one period.
    pub fn shares(&self, period: usize, early: f64, late: f64) -> (f64, f64) {
        let (low, high) = match self.span {
            Cover::AroundSpot(_) => {
                let ((low, high), (least, most)) =
                    (self.around_spot(period, late), self.centres(period, early, late));
                (low + least, high + most)
            }
            Cover::Fixed(low, high) => (low, high),
        };
        (low.exp(), high.exp())
    }

    fn around_spot(&self, period: usize, time: f64) -> (f64, f64) {
        let Frame { bounds, offset, .. } = self.periods[period];
        let ((low, high), shift) = (bounds.at(time), self.side * self.diffusivity * time - offset);
        (low + shift, high + shift)
    }

    fn centres(&self, period: usize, early: f64, late: f64) -> (f64, f64) {
        let first = self.centre(period, early);
        let later = self.problem.rate_changes(early, late).chain([late]);
        later
            .map(|time| self.centre(period, time))
            .fold((first, first), |(least, most), centre| (least.min(centre), most.max(centre)))
    }
}
