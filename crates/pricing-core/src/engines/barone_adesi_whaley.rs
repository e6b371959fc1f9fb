//! The quadratic approximation of Barone-Adesi and Whaley (1987).
//!
//! With v the European's value, and T the time left,
//!
//! ```text
//! V = v(S) + A·(S/S*)^λ,      ½σ²λ(λ − 1) + (r − q)λ = r/(1 − e^(−rT))
//! ```
//!
//! where λ is the positive root for a call and the negative one for a put. A and S* make V meet the
//! payoff at S* with the same slope.

use super::engine::{Engine, Feature, Planned, approximation, cost_of, one_level, require};
use crate::Warning;
use crate::math::roots;
use crate::models::black::Black;
use crate::problem::{Band, Problem};
use crate::solution::{Policy, Quantities, Quantity, Settings, Solution};

/// The formula divides by the variance. This much volatility is worth under 1e-8 of the spot.
const MIN_VOLATILITY: f64 = 1e-9;
/// S* is sought within this log distance of the strike.
const FARTHEST: f64 = 200.0;
/// S* is found to this in its log, which is rounding.
const ROOT_TOLERANCE: f64 = 1e-13;
/// Enough points to draw the boundary.
const BOUNDARY_POINTS: u32 = 32;

pub(crate) struct BaroneAdesiWhaley;

impl Engine for BaroneAdesiWhaley {
    fn supports(&self, feature: Feature) -> bool {
        use Feature::*;
        matches!(feature, KnownRates | Call | Put)
    }

    fn restriction(&self, problem: &Problem) -> Result<(), &'static str> {
        let earned =
            if problem.is_call() { problem.short_yield() } else { problem.curve.forward(0.0) };
        require(
            earned >= 0.0 || problem.never_exercised_early(),
            "has one exercise boundary, and these negative rates give two",
        )
    }

    fn obeys_equation(&self) -> bool {
        false
    }

    fn cost(&self, _: &Problem, _: &Settings, wanted: Quantities) -> f64 {
        cost_of(wanted, [1.5, 15.0, 50.0, 1.5])
    }

    fn plan<'a>(&self, _: &'a Problem, _: &'a Settings) -> Planned<'a> {
        one_level(|problem, wanted| Ok(solve(problem, wanted)))
    }

    fn warning(&self, _: &Problem) -> Option<Warning> {
        approximation("The quadratic approximation can be out by a few percent of the price.")
    }
}

fn solve(problem: &Problem, wanted: Quantities) -> Solution {
    let (spot, sign) = (problem.spot, problem.sign());
    let quadratic = Quadratic::new(problem, problem.expiry);
    let (european, critical) = (quadratic.european(spot), quadratic.critical_price());
    let mut solution = if critical.is_some_and(|critical| sign * (spot - critical) >= 0.0) {
        Solution::exercised(problem, Quantities::PRICE)
    } else {
        let (premium, lambda) = critical.map_or((0.0, 0.0), |critical| {
            let gain = sign * (critical - problem.strike) - quadratic.european(critical).price();
            (gain.max(0.0) * (spot / critical).powf(quadratic.lambda), quadratic.lambda)
        });
        Solution::new(
            european.price() + premium,
            sign * quadratic.yield_discount * european.n_d1 + premium * lambda / spot,
            (european.curvature() + premium * lambda * (lambda - 1.0)) / (spot * spot),
        )
    };
    if wanted.has(Quantity::Boundary) {
        let boundary = (0..BOUNDARY_POINTS).filter_map(|point| {
            let gone = f64::from(point) / f64::from(BOUNDARY_POINTS);
            let left = problem.expiry * (1.0 - gone).powi(2);
            let critical = Quadratic::new(problem, left).critical_price()?;
            let band = if sign > 0.0 { Band::above(critical) } else { Band::below(critical) };
            Some((problem.expiry - left, band))
        });
        solution.policy = Some(Policy::new(Vec::new(), boundary.collect()));
    }
    solution
}

/// The approximation with some time left to run.
struct Quadratic<'a> {
    problem: &'a Problem,
    lambda: f64,
    yield_discount: f64,
    discount: f64,
    deviation: f64,
}

impl<'a> Quadratic<'a> {
    fn new(problem: &'a Problem, left: f64) -> Self {
        let (r, q) = (problem.curve.forward(0.0), problem.short_yield());
        let sigma = problem.volatility().max(MIN_VOLATILITY);
        // λ is a root of ½σ²λ² + bλ − c, taken in the form that does not cancel.
        let b = r - q - 0.5 * sigma * sigma;
        let c = if (r * left).abs() < 1e-12 { 1.0 / left } else { -r / (-r * left).exp_m1() };
        let root = problem.sign() * (b * b + 2.0 * sigma * sigma * c).sqrt();
        let lambda = if b * root > 0.0 { 2.0 * c / (b + root) } else { (root - b) / sigma.powi(2) };
        let (yield_discount, discount) = ((-q * left).exp(), (-r * left).exp());
        Self { problem, lambda, yield_discount, discount, deviation: sigma * left.sqrt() }
    }

    fn european(&self, spot: f64) -> Black {
        let cash = self.problem.strike * self.discount;
        Black::new(self.problem.sign(), spot * self.yield_discount, cash, self.deviation)
    }

    fn critical_price(&self) -> Option<f64> {
        if self.problem.never_exercised_early() {
            return None;
        }
        let (sign, strike, lambda) = (self.problem.sign(), self.problem.strike, self.lambda);
        // The payoff less the value, at a log distance `depth` into the money.
        let probe = |depth: f64| {
            let spot = strike * (sign * depth).exp();
            let european = self.european(spot);
            let unhedged =
                spot * (1.0 - self.yield_discount * european.n_d1) * (1.0 - 1.0 / lambda);
            let miss = sign * (unhedged - strike * (1.0 - self.discount * european.n_d2));
            (miss, -miss / (unhedged + sign * european.curvature() / lambda))
        };
        let depth = roots::rising((0.0, FARTHEST), self.deviation.min(1.0), ROOT_TOLERANCE, probe);
        (depth < 0.99 * FARTHEST).then(|| strike * (sign * depth).exp())
    }
}
