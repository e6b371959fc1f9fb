//! A flat rate and no discrete dividend, by the integral equation for the exercise boundary.
//!
//! The equation and its collocation are those of Andersen, Lake and Offengenden (2016). Newton's
//! method takes the place of their fixed-point iteration, and its Jacobian gives the Greeks.

mod boundary;
mod premium;
mod put;

use std::sync::LazyLock;

use boundary::{Depth, Scheme};
use premium::Integrand;
use put::Put;

use super::{
    Band, Engine, FiniteDifference, Policy, Settings, Solution, Want, finite_difference, require,
    require_deterministic_rates,
};
use crate::math::vector::{self as v, LANES, SimdBase, vectorized};
use crate::models::{black::european, zero_volatility};
use crate::problem::Problem;
use crate::solution::Errors;
use crate::solution::Promise;
use crate::{Accuracy, Error};

static COARSE: LazyLock<Scheme<8>> = LazyLock::new(|| Scheme::new(8));
static MEDIUM: LazyLock<Scheme<16>> = LazyLock::new(|| Scheme::new(16));
static FINE: LazyLock<Scheme<32>> = LazyLock::new(|| Scheme::new(32));
static FINEST: LazyLock<Scheme<48>> = LazyLock::new(|| Scheme::new(56));

/// Interest below this part of the strike, over the whole life, is too little to solve for.
const NEGLIGIBLE_INTEREST: f64 = 1e-12;
/// The relative size of the bumps that give vega and the rhos.
const BUMP: f64 = 1e-6;
const BOUNDARY_POINTS: usize = 5 * LANES;

pub(crate) struct IntegralEquation;

impl Engine for IntegralEquation {
    fn covers(&self, problem: &Problem) -> Result<(), &'static str> {
        require_deterministic_rates(problem)?;
        require(problem.dates.is_empty(), "takes no discrete dividends")?;
        let flat = problem.curve.changes(0.0, problem.expiry).next().is_none();
        super::require_flat_volatility_and_yield(problem)?;
        require(flat, "needs a flat rate")?;
        require(
            Put::new(problem).r >= 0.0 || problem.never_exercised_early(),
            "allows one exercise boundary, but this negative rate and yield give two",
        )
    }

    fn promise(&self) -> Option<Promise> {
        Some(Promise::ONE_FACTOR)
    }

    fn cost(&self, problem: &Problem, settings: &Settings, want: Want) -> f64 {
        let put = Put::new(problem);
        let hard = put.interest() > 1.0 || put.decay() > 4.0 || put.sigma > 1.5;
        let price = match (hard && !problem.never_exercised_early(), settings.accuracy) {
            (true, _) => 150.0,
            (false, Accuracy::High) => 25.0,
            (false, _) => 5.0,
        };
        match want {
            Want::Price | Want::Delta => price,
            Want::Greeks | Want::SecondOrder => 2.0 * price,
            Want::Boundary => 25.0 + price,
            Want::Exercise => FiniteDifference.cost(problem, settings, Want::Greeks),
        }
    }

    fn solve(&self, problem: &Problem, settings: &Settings, want: Want) -> Result<Solution, Error> {
        if problem.never_exercised_early() {
            return Ok(european(problem, want));
        }
        if zero_volatility::applies(problem) {
            return zero_volatility::solve(problem, want, |near| {
                self.solve(near, settings, Want::Boundary)
            });
        }
        let want = if want.risks() { Want::Greeks } else { want };
        let task = Task::new(problem, settings, want);
        let (mut solution, depth) = task.converge();
        if want == Want::Boundary {
            let finer =
                MEDIUM.solve(task.put, depth.as_ref(), 1e-6).map(|finer| MEDIUM.depth(&finer));
            solution.policy = Some(match finer.or(depth) {
                Some(depth) => task.boundary(&depth),
                None => FiniteDifference.solve(problem, settings, want)?.policy.unwrap_or_default(),
            });
        } else if want == Want::Exercise {
            // The equation knows where the option is exercised, but not how often.
            let followed = finite_difference::converge(problem, settings, want)?.policy;
            let certain = Policy { probability: 1.0, ..Policy::default() };
            solution.policy = if solution.exercise_now { Some(certain) } else { followed };
        }
        Ok(solution)
    }
}

struct Task<'a> {
    problem: &'a Problem,
    want: Want,
    refinement: u8,
    put: Put,
    /// The put's spot, and the money that its strike of 1 stands for.
    spot: f64,
    unit: f64,
    tolerance: f64,
    european: Solution,
}

impl<'a> Task<'a> {
    fn new(problem: &'a Problem, settings: &Settings, want: Want) -> Self {
        let (spot, strike) = (problem.spot, problem.strike);
        let (spot, unit) =
            if problem.is_call() { (strike / spot, spot) } else { (spot / strike, strike) };
        let tolerance = Promise::ONE_FACTOR.tolerances(settings.accuracy, problem).price
            / 10_f64.powi(settings.refinement.into());
        let (put, european) = (Put::new(problem), european(problem, want));
        Self {
            problem,
            want,
            refinement: settings.refinement,
            put,
            spot,
            unit,
            tolerance,
            european,
        }
    }

    /// Goes up the levels until two agree, unless the first is known to be enough.
    fn converge(&self) -> (Solution, Option<Depth>) {
        let interest = self.put.interest();
        if interest < NEGLIGIBLE_INTEREST {
            return (
                self.floored(Solution {
                    errors: Errors::of_price(interest * self.unit),
                    ..self.european.clone()
                }),
                None,
            );
        }
        let mut best = self.level(&COARSE, None, 1e-3);
        if let Some((solution, depth)) = &mut best {
            *solution.errors.price.get_or_insert(0.0) += coarse_error(self.put, depth) * self.unit;
        }
        // With a yield above the rate the boundary turns sharply before expiry. Where that turn is
        // short beside the life, two levels can agree by chance, so a third has to agree too.
        let erratic = self.put.q > self.put.r && (self.put.sigma > 1.5 || interest > 1.0);
        let mut last_change = if erratic { f64::INFINITY } else { 0.0 };
        for level in 1..=3 {
            let enough =
                |(solution, _): &(Solution, _)| solution.errors.price <= Some(self.tolerance);
            if level > self.refinement && best.as_ref().is_some_and(enough) {
                break;
            }
            let start = best.as_ref().map(|(_, depth)| depth);
            let finer = match level {
                1 => self.level(&MEDIUM, start, 1e-5),
                2 => self.level(&FINE, start, 1e-6),
                _ => self.level(&FINEST, start, 1e-6),
            };
            if let Some((mut solution, depth)) = finer {
                let coarser = best.map_or(f64::INFINITY, |(coarser, _)| coarser.price);
                let change = (solution.price - coarser).abs();
                *solution.errors.price.get_or_insert(0.0) += 2.0 * change + 0.02 * last_change;
                last_change = if erratic { change } else { 0.0 };
                best = Some((solution, depth));
            }
        }
        match best {
            Some((solution, depth)) => (solution, Some(depth)),
            None => (
                self.floored(Solution {
                    errors: Errors::of_price(f64::INFINITY),
                    ..self.european.clone()
                }),
                None,
            ),
        }
    }

    fn level<const N: usize>(
        &self,
        scheme: &Scheme<N>,
        start: Option<&Depth>,
        precision: f64,
    ) -> Option<(Solution, Depth)> {
        let (put, problem) = (self.put, self.problem);
        let solved = scheme.solve(put, start, precision)?;
        let depth = scheme.depth(&solved);
        let integrand = Integrand::new(put, &depth, self.spot);
        if integrand.clearance() <= 0.0 {
            return Some((self.exercised(), depth));
        }
        let premium = integrand.integrate(0.2 * self.tolerance / self.unit);
        let [value, lever, bend] = premium.jet.map(|part| part * self.unit);
        let mut solution = Solution {
            errors: Errors::of_price(premium.error * self.unit),
            numerical: true,
            ..self.european.clone()
        };
        solution.price += value.max(0.0);
        let delta =
            solution.delta + if problem.is_call() { value - lever } else { lever } / problem.spot;
        solution.delta = problem.sign() * (problem.sign() * delta).clamp(0.0, 1.0);
        solution.gamma = (solution.gamma + bend / problem.spot.powi(2)).max(0.0);
        if let Some(risks) = solution.risks.as_mut().filter(|_| self.want.risks()) {
            let value =
                |put| Integrand::new(put, &scheme.nudged(&solved, put), self.spot).like(&premium);
            let (Put { r, q, sigma }, base) = (put, value(put));
            let slope = |bumped, step| (value(bumped) - base) / step * self.unit;
            // The boundary at expiry has a corner at r = q, so both bumps lead away from there.
            let away = if q > r { -BUMP } else { BUMP };
            let (dr, dq) = (away * put.interest(), -away * q.abs().max(r));
            let (to_r, to_q) =
                (slope(Put { r: r + dr, ..put }, dr), slope(Put { q: q + dq, ..put }, dq));
            let (to_rate, to_carry) = if problem.is_call() { (to_q, to_r) } else { (to_r, to_q) };
            let vega =
                slope(Put { sigma: sigma * (1.0 + BUMP), ..put }, BUMP * problem.volatility());
            risks.vega = (risks.vega + vega).max(0.0);
            risks.rho += to_rate * problem.expiry;
            risks.yield_rho += to_carry * problem.expiry;
        }
        solution.price.is_finite().then(|| (self.floored(solution), depth))
    }

    fn exercised(&self) -> Solution {
        Solution {
            price: self.problem.intrinsic(),
            delta: self.problem.sign(),
            exercise_now: true,
            numerical: true,
            risks: Some(Default::default()),
            ..Solution::default()
        }
    }

    fn floored(&self, solution: Solution) -> Solution {
        Solution { price: solution.price.max(self.problem.intrinsic()), ..solution }
    }

    /// Points that crowd towards expiry, where the boundary turns fastest.
    fn boundary(&self, depth: &Depth) -> Policy {
        let (problem, spacing) = (self.problem, 1.0 / (BOUNDARY_POINTS - 1) as f64);
        let mut depths = [0.0; BOUNDARY_POINTS];
        vectorized!(simd => for at in (0..BOUNDARY_POINTS).step_by(LANES) {
            let root_left = v::ramp(simd, 1.0 - at as f64 * spacing, -spacing).max(0.0);
            v::store(depth.at(root_left), &mut depths, at);
        });
        let points = depths.into_iter().enumerate().map(|(point, depth)| {
            let (gone, last) = (point as f64 * spacing, point == BOUNDARY_POINTS - 1);
            let ratio = self.put.last_boundary() * if last { 1.0 } else { (-depth).exp() };
            let band = if problem.is_call() {
                Band::above(problem.strike / ratio)
            } else {
                Band::below(problem.strike * ratio)
            };
            (problem.expiry * if last { 1.0 } else { gone * (2.0 - gone) }, band)
        });
        Policy { boundary: points.collect(), ..Policy::default() }
    }
}

/// A bound on the first level's error per unit of strike, from the tail of its series. It is half
/// as much again as the worst error on 240,000 random puts, and is not trusted beyond their range.
fn coarse_error(put: Put, depth: &Depth) -> f64 {
    let (interest, decay, sigma) = (put.interest(), put.decay(), put.sigma);
    if decay > 4.0 || interest > 1.0 {
        return f64::INFINITY;
    }
    let tail = depth.tail() / sigma;
    let (of_tail, of_decay) = if put.q > put.r {
        (sigma * (0.02 + 0.5 * tail) + 0.04 * tail, 3e-7 * sigma)
    } else {
        (6.0 * tail, 3e-6 * sigma + 5e-7)
    };
    interest * (of_tail * tail + of_decay * decay * decay)
}
