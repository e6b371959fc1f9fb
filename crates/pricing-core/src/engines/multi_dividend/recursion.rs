//! The dates and the rules of the backward recursion, and the values that it has found.

use super::value::{Claim, DateValue, Kernel};
use crate::DividendModel;
use crate::numerics::truncation::Truncation;
use crate::problem::Problem;

/// A share that a drop leaves with less than this part of the drop is worth its square, near 1e-11.
const FLOOR: f64 = 3e-6;
/// Each step has at least this fraction of the variance to expiry, which moves no price, so that the
/// prices that a share can take are never a single point.
const LEAST_VARIANCE: f64 = 1e-22;
/// A step's tails are cut at every date, so this many deviations further out than a whole path's.
const STEP_MARGIN: f64 = 1.1;
/// Below this integral of the yield, the share's units and so the errors outgrow the standard rules.
const INFLATING_YIELD: f64 = -0.5;
/// A strike more than the first number of deviations away is rare. Up to the second number, the rules
/// also cover the paths that pass it, which lie within the third number of its own.
const RARE_STRIKE: (f64, f64, f64) = (2.0, 20.0, 6.0);

/// How finely, and where, the nodes describe the value.
#[derive(Debug, Clone, Copy)]
pub(super) struct Resolution {
    /// How many deviations of a path from its mean are covered.
    pub deviations: f64,
    /// Gauss–Legendre nodes per deviation, and the number added to each rule.
    pub density: (f64, f64),
    /// The error allowed in a panel, and the bound on that of the price, in units of the share.
    pub tolerance: f64,
    pub error: f64,
    /// Only at the prices that the share is likely to take; otherwise at every price.
    pub near_spot: bool,
    /// Whether those are the likely prices under the risk-neutral measure as well as the share's.
    pub both_measures: bool,
}

impl Resolution {
    /// For critical prices, which can lie anywhere and be ill-conditioned.
    pub const EVERYWHERE: Self = Self {
        deviations: 8.0,
        density: (2.0, 10.0),
        tolerance: 2e-13,
        error: 2e-12,
        near_spot: false,
        both_measures: false,
    };

    /// For sensitivities that the paths near the spot do not settle.
    pub const FOR_RISKS: Self = Self { both_measures: true, ..Self::EVERYWHERE };

    pub fn for_price(problem: &Problem, finer: bool) -> Self {
        let standard = Self {
            deviations: 6.3,
            density: (1.55, 6.0),
            tolerance: 1e-10,
            error: 5e-10,
            near_spot: true,
            both_measures: false,
        };
        let inflated = problem.yields.integral(problem.expiry) < INFLATING_YIELD;
        let finer = finer || inflated;
        let mut resolution =
            if finer { Self { near_spot: true, ..Self::EVERYWHERE } } else { standard };
        // Far out of the money the paths that pay are rare. Covering them keeps the premium's digits.
        let distance =
            (problem.strike / problem.spot).ln() - problem.log_growth(problem.expiry).min(0.0);
        let rarity = distance / (problem.volatility() * problem.expiry.sqrt());
        let (rare, rarest, beyond) = RARE_STRIKE;
        if rarity > rare {
            resolution.deviations = resolution.deviations.max(rarity.min(rarest).hypot(beyond));
        }
        resolution
    }
}

/// One ex-date, or expiry, in the engine's units.
#[derive(Debug, Clone, Copy)]
pub(super) struct Date {
    pub time: f64,
    pub discount: f64,
    /// The lognormal part of the share just before the drop, at u = 0.
    pub forward: f64,
    pub exercise: Claim,
    /// The cash drop as a value of eᵘ.
    pub drop: f64,
    /// Where the share can be just before the drop.
    pub bounds: (f64, f64),
}

pub(super) struct Recursion<'a> {
    pub problem: &'a Problem,
    pub resolution: Resolution,
    /// The problem's dates, then expiry.
    pub dates: Vec<Date>,
    /// From expiry backward; never empty.
    pub values: Vec<DateValue>,
    /// The time of the payoff: expiry, or an instant later if an event falls at expiry.
    pub horizon: f64,
    /// Whether every date's value met the tolerance.
    pub resolved: bool,
    /// Whether the paths that are likely under the risk-neutral measure are covered. They matter if
    /// the escrow exceeds the strike at some date, since the value is then not bounded by the share.
    pub both_measures: bool,
}

impl Recursion<'_> {
    /// The step from `from` to `to` under the share's measure.
    pub fn kernel(&self, from: f64, to: f64) -> Kernel {
        let deviation = variance(self.problem, from, to).sqrt().max(1e-100);
        let above = self.resolution.deviations + STEP_MARGIN;
        let below = if self.both_measures { above + deviation } else { above };
        Kernel { deviation, drift: 0.5 * deviation * deviation, cutoff: (below, above) }
    }

    /// The time of the last date worth exercising at whose critical price is not found within `depth`
    /// of the strike, in log price, though the share can go further.
    pub fn last_date_beyond(&self, depth: f64) -> Option<f64> {
        let limit = |date: &Date| depth + (self.problem.strike / date.forward).ln();
        let is_beyond = |at_date: &&DateValue| {
            let date = &self.dates[at_date.date];
            date.bounds.1 > limit(date)
                && at_date.band.is_none_or(|[(lower, _), _]| lower > limit(date))
                && self.problem.worthwhile_dates().any(|index| index == at_date.date)
        };
        self.values.iter().find(is_beyond).map(|at_date| at_date.time)
    }
}

/// The variance of a step. Only one that ends after expiry includes an event at expiry.
#[inline]
fn variance(problem: &Problem, from: f64, to: f64) -> f64 {
    if problem.has_flat_volatility() {
        return problem.variance_between(from, to);
    }
    let variance = if to > problem.expiry {
        problem.variance_to_expiry(from)
    } else {
        problem.variance_between(from, to)
    };
    variance.max(LEAST_VARIANCE * problem.volatility().powi(2) * (to - from))
}

pub(super) fn dates(problem: &Problem, resolution: Resolution, both_measures: bool) -> Vec<Date> {
    // The bounds run on the clock of variance, on which the volatility is 1.
    let (spot, drift) = (problem.lognormal_spot(), 0.5);
    let drifts = (if both_measures { -drift } else { drift }, drift);
    let mut bounds = Truncation::new(1.0, resolution.deviations, drifts);
    let mut kept = 1.0;
    let each = (0..=problem.dates.len()).map(|index| {
        let payout = problem.dates.get(index);
        let (time, escrow) = payout.map_or((problem.expiry, 0.0), |date| (date.time, date.escrow));
        let (discount, elapsed) = (problem.curve.discount(time), variance(problem, 0.0, time));
        let share = kept * problem.yield_discount(0.0, time);
        let exercise =
            Claim { share, cash: discount * (problem.strike - escrow) / spot, date: index };
        let forward = spot * share / discount;
        let mut date =
            Date { time, discount, forward, exercise, drop: 0.0, bounds: bounds.at(elapsed) };
        if let Some(payout) = payout {
            kept *= payout.keep;
            if problem.model == DividendModel::Spot && payout.cash > 0.0 {
                date.drop = payout.cash / (forward * payout.keep);
                bounds.pass(elapsed, date.drop.ln(), FLOOR);
            }
        }
        date
    });
    each.collect()
}
