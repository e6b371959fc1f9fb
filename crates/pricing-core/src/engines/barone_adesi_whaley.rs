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

use super::{
    Band, Engine, Policy, Settings, Solution, Want, approximation, require,
    require_deterministic_rates, require_flat_volatility_and_yield,
};
use crate::math::roots;
use crate::models::black::Black;
use crate::problem::Problem;
use crate::{Error, Warning};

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
    fn covers(&self, problem: &Problem) -> Result<(), &'static str> {
        require_deterministic_rates(problem)?;
        require(problem.is_american(), "prices only American options")?;
        require(problem.dates.is_empty(), "takes a yield but no discrete dividends")?;
        require(problem.curve.changes(0.0, problem.expiry).next().is_none(), "needs a flat rate")?;
        require_flat_volatility_and_yield(problem)?;
        let earned =
            if problem.is_call() { problem.short_yield() } else { problem.curve.forward(0.0) };
        require(
            earned >= 0.0 || problem.never_exercised_early(),
            "has one exercise boundary, and these negative rates give two",
        )
    }

    fn cost(&self, _: &Problem, _: &Settings, want: Want) -> f64 {
        match want {
            Want::Price | Want::Delta | Want::Exercise => 1.5,
            Want::Vega | Want::Shifted | Want::Quoted | Want::Greeks | Want::SecondOrder => 15.0,
            Want::Boundary => 50.0,
        }
    }

    fn solve(&self, problem: &Problem, _: &Settings, want: Want) -> Result<Solution, Error> {
        let (spot, sign) = (problem.spot, problem.sign());
        let quadratic = Quadratic::new(problem, problem.expiry);
        let european = quadratic.european(spot);
        let mut solution = Solution {
            price: european.price(),
            delta: sign * quadratic.yield_discount * european.n_d1,
            gamma: european.curvature() / (spot * spot),
            ..Solution::default()
        };
        if let Some(critical) = quadratic.critical_price() {
            if sign * (spot - critical) >= 0.0 {
                (solution.price, solution.delta, solution.gamma) = (problem.intrinsic(), sign, 0.0);
                solution.exercise_now = true;
            } else {
                let lambda = quadratic.lambda;
                let gain =
                    sign * (critical - problem.strike) - quadratic.european(critical).price();
                let premium = gain.max(0.0) * (spot / critical).powf(lambda);
                solution.price += premium;
                solution.delta += premium * lambda / spot;
                solution.gamma += premium * lambda * (lambda - 1.0) / (spot * spot);
            }
        }
        if want.policy() {
            let points = if want == Want::Boundary { BOUNDARY_POINTS } else { 0 };
            let boundary = (0..points).filter_map(|point| {
                let left = problem.expiry * (1.0 - f64::from(point) / f64::from(points)).powi(2);
                let critical = Quadratic::new(problem, left).critical_price()?;
                let band = if sign > 0.0 { Band::above(critical) } else { Band::below(critical) };
                Some((problem.expiry - left, band))
            });
            let boundary = boundary.collect();
            solution.policy = Some(Policy { boundary, no_distribution: true, ..Policy::default() });
        }
        Ok(solution)
    }

    fn warning(&self, _: &Problem) -> Option<Warning> {
        approximation("The quadratic approximation can be out by a few percent of the price.")
    }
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
