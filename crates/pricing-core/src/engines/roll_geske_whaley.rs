//! The call with one date worth exercising at, in closed form: equation (1) of Whaley (1981), after
//! Roll (1977) and Geske (1979).
//!
//! With a dividend D at t, Y the share less its escrow, and N₂ the bivariate normal law,
//!
//! ```text
//! C = Y·[N(b₁) + N₂(a₁, −b₁; −ρ)] − K·e^(−rT)·N₂(a₂, −b₂; −ρ) − (K − D)·e^(−rt)·N(b₂)
//! ```
//!
//! where a₁,₂ are Black's d₁,₂ for the strike K at expiry, b₁,₂ those for the critical price S* at t,
//! and ρ² is the fraction of the variance that comes before t. At S* the European call after the drop
//! is worth S* + D − K.
//!
//! A proportional dividend makes it Theorem 3.1 of Kruse and Müller (2009). With a negative yield,
//! holding wins again at high prices, and the formula is the difference of two such terms.

use super::engine::{Engine, Feature, Planned, one_level, require};
use crate::Replication;
use crate::math::normal::{bivariate_cdf, cdf, pdf, quantile, standardized};
use crate::math::roots;
use crate::models::black::{self, Black};
use crate::numerics::pathwise::{Moments, Pathwise};
use crate::problem::{Band, Problem};
use crate::solution::Quantity::{CriticalPrice, Gamma, Probability, Speed};
use crate::solution::{Policy, Quantities, ROUNDING, Settings, Solution};

/// The log of the highest critical price. One beyond it is never reached, and counts as none.
const HIGHEST: f64 = 600.0;
/// The bivariate normal is tested against quadrature to this, and dominates the error.
const PRECISION: f64 = 1e-12;
/// Beyond this many deviations the normal tail underflows.
const FAR: f64 = 39.0;
/// A bracket's end lies this far beyond a root's bound in log price, clear of rounding.
const CLEARANCE: f64 = 1e-9;
/// Halley's method cubes the error, so a step of this fraction of a deviation leaves none. No step
/// need be smaller than the second number, which is rounding.
const LAST_STEP: (f64, f64) = (1e-6, 2e-15);

pub(crate) struct RollGeskeWhaley;

impl Engine for RollGeskeWhaley {
    fn supports(&self, feature: Feature) -> bool {
        use Feature::*;
        matches!(feature, KnownRates | RateCurve | YieldCurve | VarianceCurve | Call | Dividends)
    }

    fn restriction(&self, problem: &Problem) -> Result<(), &'static str> {
        require_exercise_at_dates(problem)?;
        require(
            problem.dates.len() < 2 || problem.worthwhile_dates().nth(1).is_none(),
            "allows only one ex-date worth exercising at",
        )
    }

    fn cost(&self, problem: &Problem, _: &Settings, _: Quantities) -> f64 {
        1.5 + 0.1 * problem.dates.len() as f64
    }

    fn plan<'a>(&self, _: &'a Problem, _: &'a Settings) -> Planned<'a> {
        one_level(|problem, wanted| Ok(solve(problem, wanted)))
    }
}

pub(crate) fn require_exercise_at_dates(problem: &Problem) -> Result<(), &'static str> {
    require(
        problem.waits_between_dates(),
        "allows exercise only at ex-dates, but a yield, borrow cost or negative rate makes it pay \
         between them",
    )
}

/// The three options that replicate a call with one dividend, if this formula covers it.
pub(crate) fn replication(problem: &Problem) -> Option<Replication> {
    let covered = problem.dates.len() == 1 && RollGeskeWhaley.covers(problem).is_ok();
    covered.then(|| solve(problem, CriticalPrice.into()).policy?.replication)?
}

fn solve(problem: &Problem, wanted: Quantities) -> Solution {
    let only = if problem.dates.len() == 1 { Some(0) } else { problem.worthwhile_dates().next() };
    match only {
        Some(index) => solve_at(problem, index, wanted, &|| Pathwise::new(problem)),
        None => black::european(problem, wanted),
    }
}

/// The escrowed call that can be exercised just before the date `index` and at expiry, whatever
/// the yield. No other date may have a proportional dividend. `pathwise` sums its sensitivities.
pub(crate) fn solve_at<'a>(
    problem: &Problem,
    index: usize,
    wanted: Quantities,
    pathwise: &dyn Fn() -> Pathwise<'a>,
) -> Solution {
    let (date, expiry) = (&problem.dates[index], problem.expiry);
    let (t, spot) = (date.time, problem.lognormal_spot());
    let interest = problem.curve.integral(expiry) - problem.curve.integral(t);
    let (early_variance, late_variance) =
        (problem.variance_between(0.0, t), problem.variance_to_expiry(t));
    let choice = Choice {
        net_strike: problem.strike - date.escrow,
        later_strike: problem.strike * (-interest).exp(),
        excess: date.escrow + problem.strike * (-interest).exp_m1(),
        escrow: date.escrow,
        retained: date.keep * problem.yield_discount(t, expiry),
        deviation: late_variance.sqrt(),
    };
    let band = choice.band();

    // Present values of the share's lognormal part at t and at expiry, and of cash then.
    let (share, discount) = (spot * problem.yield_discount(0.0, t), problem.curve.discount(t));
    let (late_share, late_cash) = (share * choice.retained, choice.later_strike * discount);
    let (v, total) = (early_variance.sqrt(), (early_variance + late_variance).sqrt());
    let rho = if total > 0.0 { v / total } else { (t / expiry).sqrt() };
    let european = Black::new(1.0, late_share, late_cash, total);
    let a1 = standardized((late_share / late_cash).ln(), total) + total / 2.0;
    let ends = band.into_iter().flat_map(|band| [(band.lower, 1.0), (band.upper, -1.0)]);

    // Probabilities of the band, and of the band and then ending in the money, in both measures.
    let (mut n_b1, mut n_b2, mut n_a1_b1, mut n_a2_b2) = (0.0, 0.0, 0.0, 0.0);
    // Y²Γσ, in the parts that arise at t and at expiry.
    let (mut kink, mut late_kink) = (0.0, european.vega());
    // The part of Y³·speed that comes of the band's ends.
    let mut of_ends = 0.0;
    for (critical, side) in ends.filter(|(critical, _)| critical.is_finite()) {
        let b1 = standardized((share / (critical * discount)).ln(), v) + v / 2.0;
        n_b1 += side * cdf(b1);
        n_b2 += side * cdf(b1 - v);
        n_a1_b1 += side * bivariate_cdf(a1, b1, rho);
        n_a2_b2 += side * bivariate_cdf(a1 - total, b1 - v, rho);
        if wanted != Quantities::PRICE && total > 0.0 {
            let rest = choice.deviation / total;
            let given =
                |x: f64, y: f64| standardized(if rho > 0.0 { x - rho * y } else { x }, rest);
            let own = side * pdf(b1) * (share - late_share * cdf(given(a1, b1)));
            kink += own;
            late_kink -= side * european.vega() * cdf(given(b1, a1));
            if wanted.has(Speed) && b1.is_finite() {
                let crossing = side * european.vega() * pdf(given(b1, a1)) * rest / total;
                of_ends -= (own * b1 / v + crossing) / v;
            }
        }
    }
    let given_up = late_share * n_a1_b1 - late_cash * n_a2_b2;
    let premium = share * n_b1 - choice.net_strike * discount * n_b2 - given_up;
    let continued_share = late_share * (european.n_d1 - n_a1_b1);
    let delta = ((share * n_b1 + continued_share) / spot).max(0.0);
    let (kink, late_kink) = (kink.max(0.0), late_kink.max(0.0));
    let gamma = (standardized(kink, v) + standardized(late_kink, total)) / (spot * spot);
    let mut solution = Solution::new(european.price() + premium.max(0.0), delta, gamma);
    if wanted == Quantities::PRICE || total == 0.0 {
        solution.set(Gamma, 0.0);
    }
    let speed = (of_ends - late_kink * a1 / (total * total) - gamma * spot * spot) / spot.powi(3);
    if wanted.has(Speed) && v > 0.0 && speed.is_finite() {
        solution.set(Speed, speed);
    }
    if wanted.has_any(Quantities::RISKS) {
        let mut pathwise = pathwise();
        pathwise.exercise(t, index, Moments { cash: discount * n_b2, share: share * n_b1 });
        let cash = late_cash / problem.strike * (european.n_d2 - n_a2_b2);
        pathwise.exercise(expiry, problem.dates.len(), Moments { cash, share: continued_share });
        let vega = kink * problem.deviation_slope(t, v)
            + late_kink * problem.deviation_slope(expiry, total);
        pathwise.add_to(&mut solution, vega);
    }
    if wanted.has(Probability) {
        let at_dates = (0..problem.dates.len()).map(|date| if date == index { n_b2 } else { 0.0 });
        solution.set_probabilities(n_b2, at_dates);
    }
    if wanted.has(CriticalPrice) {
        let critical = band.map_or(0.0, |band| band.lower);
        let mut dates = vec![None; problem.dates.len()];
        dates[index] = band.map(|band| choice.with_errors(band).shifted(date.escrow));
        let replication = Replication {
            long_call: european.price(),
            short_compound: given_up - (critical - choice.net_strike) * discount * n_b2,
            long_call_to_ex_date: share * n_b1 - critical * discount * n_b2,
        };
        let replication = Some(replication);
        solution.policy = Some(Policy { dates, replication, ..Policy::default() });
    }
    solution.certify_closed_form(problem, PRECISION, if v > 0.0 { v } else { total });
    solution
}

/// The holder's choice just before the drop, as a function of the lognormal part x of the share:
/// `x − net_strike` now, or a European call on `retained · x` struck at `later_strike`.
struct Choice {
    net_strike: f64,
    later_strike: f64,
    /// `later_strike − net_strike`, without the cancellation.
    excess: f64,
    escrow: f64,
    retained: f64,
    deviation: f64,
}

impl Choice {
    /// The values of x at which exercise is better. The gain is concave, so they are one band.
    fn band(&self) -> Option<Band> {
        let Self { net_strike, later_strike, excess, retained, deviation: s, .. } = *self;
        if retained >= 1.0 && excess <= 0.0 {
            return None;
        }
        let at_d1 = |d1: f64| (later_strike / retained).ln() + s * (d1 - s / 2.0);
        let high = match retained.total_cmp(&1.0) {
            std::cmp::Ordering::Less => (net_strike / (1.0 - retained)).ln() + CLEARANCE,
            std::cmp::Ordering::Equal => at_d1(s + FAR),
            // The gain peaks where the call's delta is 1.
            std::cmp::Ordering::Greater => at_d1(quantile(1.0 / retained).clamp(-FAR, FAR)),
        };
        let high = high.min(HIGHEST);
        let unsure = retained > 1.0 || high == HIGHEST;
        if net_strike > 0.0 && unsure && self.probe(high).0 <= 0.0 {
            return None;
        }
        let tolerance = (LAST_STEP.0 * s.min(1.0)).max(LAST_STEP.1);
        let mut band = Band::above(0.0);
        if net_strike > 0.0 {
            // A first guess, from the put that is given up. Near the money it is worth s·(0.4 − d/2) of
            // its strike, and beyond that it falls like the normal density. Any guess converges.
            let size = excess.max(0.0) + (1.0 - retained) * later_strike;
            let ratio = size / (later_strike * s * crate::math::normal::PEAK);
            let d = if ratio < 1.0 {
                (0.7 - 1.6 * ratio.ln()).sqrt() - 0.84
            } else {
                0.5 * (1.0 - ratio)
            };
            let bracket = (net_strike.ln(), high);
            band.lower = roots::rising(bracket, at_d1(d + s), tolerance, |y| self.probe(y)).exp();
        }
        if retained > 1.0 {
            let beyond = (excess / (retained - 1.0)).ln();
            let falling = |y: f64| {
                let (gain, step) = self.probe(y);
                (-gain, step)
            };
            band.upper = roots::rising(
                (high.min(beyond), beyond + CLEARANCE),
                beyond - CLEARANCE,
                tolerance,
                falling,
            )
            .exp();
        }
        Some(band)
    }

    /// The band with the error of each end: the rounding of the gain there, over its slope.
    fn with_errors(&self, band: Band) -> Band {
        let error = |x: f64| {
            let s = self.deviation;
            let d1 = standardized((self.retained * x / self.later_strike).ln(), s) + s / 2.0;
            let (shed, unhedged) = (1.0 - self.retained, self.retained * cdf(-d1));
            let size = self.escrow + self.excess.abs() + x * (f64::from(shed != 0.0) + unhedged);
            PRECISION * x + ROUNDING * size / (shed + unhedged).abs()
        };
        band.with_errors(error(band.lower), error(band.upper))
    }

    /// A number with the sign of the gain from exercise at x = eʸ, and Halley's step to its root.
    fn probe(&self, y: f64) -> (f64, f64) {
        let (x, s) = (y.exp(), self.deviation);
        let after = self.retained * x;
        let d1 = standardized((after / self.later_strike).ln(), s) + s / 2.0;
        let curvature = if s > 0.0 { after * pdf(d1) / s } else { 0.0 };
        if d1 < 0.0 {
            let delta = after * cdf(d1);
            let gain = x - self.net_strike - (delta - self.later_strike * cdf(d1 - s));
            return (gain, roots::halley_step(gain, x - delta, x - delta - curvature));
        }
        // In the money the gain is a small difference of large numbers. By put-call parity it is
        // what is captured less the put given up, and their logs are nearly straight.
        let delta = after * cdf(-d1);
        let put = (self.later_strike * cdf(s - d1) - delta).max(0.0);
        let shed = (1.0 - self.retained) * x;
        let captured = shed + self.excess;
        if captured <= 0.0 || put <= 0.0 || self.retained != 1.0 {
            let gain = captured - put;
            return (gain, roots::halley_step(gain, shed + delta, shed + delta - curvature));
        }
        let (miss, slope) = ((captured / put).ln(), delta / put);
        (miss, roots::halley_step(miss, slope, slope * (1.0 + slope) - curvature / put))
    }
}
