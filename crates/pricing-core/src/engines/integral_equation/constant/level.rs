//! The price and the Greeks at one level of refinement.

use std::sync::LazyLock;

use super::boundary::{Depth, Scheme};
use super::premium::{Integrand, Premium};
use super::put::Put;
use crate::engines::integral_equation::results::floored;
use crate::models::black::european;
use crate::problem::Problem;
use crate::solution::{Errors, Promise, Settings, Solution, Want};

pub(super) const LEVELS: usize = 4;

static COARSE: LazyLock<Scheme<8>> = LazyLock::new(|| Scheme::new(8));
static MEDIUM: LazyLock<Scheme<16>> = LazyLock::new(|| Scheme::new(16));
static FINE: LazyLock<Scheme<32>> = LazyLock::new(|| Scheme::new(32));
static FINEST: LazyLock<Scheme<48>> = LazyLock::new(|| Scheme::new(56));

/// The relative size of the bumps that give vega and the rhos.
const BUMP: f64 = 1e-6;
/// The share of the price's tolerance that is left to the quadrature of the premium.
const FOR_QUADRATURE: f64 = 0.2;
/// That quadrature is refined for the price and delta. It leaves the premium's other derivatives with
/// this share of their size as error, and the third with more.
const OF_DERIVATIVES: f64 = 2e-5;
const OF_SPEED: f64 = 5e-4;

pub(super) struct Task<'a> {
    pub problem: &'a Problem,
    want: Want,
    pub put: Put,
    /// The put's spot, and the money that its strike of 1 stands for.
    pub spot: f64,
    pub unit: f64,
    /// For the price.
    pub tolerance: f64,
    european: Solution,
}

/// A solution, whose errors are so far only those of the quadrature, and its boundary.
pub(super) struct Level {
    pub solution: Solution,
    pub depth: Depth,
}

impl<'a> Task<'a> {
    pub fn new(problem: &'a Problem, settings: &Settings, want: Want) -> Self {
        let (spot, strike) = (problem.spot, problem.strike);
        let (spot, unit) =
            if problem.is_call() { (strike / spot, spot) } else { (spot / strike, strike) };
        let tolerance = Promise::ONE_FACTOR.tolerances(settings.accuracy, problem).price
            / 10_f64.powi(settings.refinement.into());
        let european = Solution { second_order: None, policy: None, ..european(problem, want) };
        Self { problem, want, put: Put::new(problem), spot, unit, tolerance, european }
    }

    /// The log of the put's spot over today's boundary.
    pub fn clearance(&self, depth: &Depth) -> f64 {
        Integrand::new(self.put, depth, self.spot).clearance()
    }

    /// `None` if Newton's method fails. It starts from `start`, if there is one.
    pub fn level(&self, index: usize, start: Option<&Depth>) -> Option<Level> {
        match index {
            0 => self.with_scheme(&COARSE, start, 1e-3),
            1 => self.with_scheme(&MEDIUM, start, 1e-5),
            2 => self.with_scheme(&FINE, start, 1e-6),
            _ => self.with_scheme(&FINEST, start, 1e-6),
        }
    }

    fn with_scheme<const N: usize>(
        &self,
        scheme: &Scheme<N>,
        start: Option<&Depth>,
        precision: f64,
    ) -> Option<Level> {
        let (put, problem) = (self.put, self.problem);
        let solved = scheme.solve(put, start, precision)?;
        let depth = scheme.depth(&solved);
        let (mut solution, premium) = self.on_boundary(&depth);
        if let (Some(risks), Some(premium)) = (solution.risks.as_mut(), premium) {
            let value =
                |put| Integrand::new(put, &scheme.nudged(&solved, put), self.spot).like(&premium);
            let (Put { r, q, sigma }, base) = (put, value(put));
            let slope = |bumped, step| (value(bumped) - base) / step * self.unit;
            // The boundary at expiry has a corner at r = q, so both bumps lead away from there.
            let away = if q > r { -BUMP } else { BUMP };
            let (dr, dq) = (away * put.interest(), -away * q.abs().max(r));
            let (to_r, to_q) = if self.want.rhos() {
                (slope(Put { r: r + dr, ..put }, dr), slope(Put { q: q + dq, ..put }, dq))
            } else {
                (0.0, 0.0)
            };
            let (to_rate, to_yield) = if problem.is_call() { (to_q, to_r) } else { (to_r, to_q) };
            let vega =
                slope(Put { sigma: sigma * (1.0 + BUMP), ..put }, BUMP * problem.volatility());
            let parts = [vega, to_rate * problem.expiry, to_yield * problem.expiry];
            (risks.vega, risks.rho, risks.yield_rho) =
                ((risks.vega + vega).max(0.0), risks.rho + parts[1], risks.yield_rho + parts[2]);
            let errors = &mut solution.errors;
            for (error, part) in
                [&mut errors.vega, &mut errors.rho, &mut errors.yield_rho].into_iter().zip(parts)
            {
                *error = Some(error.unwrap_or_default() + OF_DERIVATIVES * part.abs());
            }
        }
        solution.price.is_finite().then_some(Level { solution, depth })
    }

    /// The price and its derivatives in the spot, and the premium unless the option is exercised at once.
    pub fn on_boundary(&self, depth: &Depth) -> (Solution, Option<Premium>) {
        let (problem, integrand) = (self.problem, Integrand::new(self.put, depth, self.spot));
        if integrand.clearance() <= 0.0 {
            return (Solution { numerical: true, ..Solution::exercised(problem) }, None);
        }
        let premium = integrand.integrate(FOR_QUADRATURE * self.tolerance / self.unit);
        let [value, slope, curvature, third] = premium.derivatives.map(|part| part * self.unit);
        let mut solution = Solution { numerical: true, ..self.european.clone() };
        let (spot, errors) = (problem.spot, &mut solution.errors);
        solution.price += value.max(0.0);
        *errors = Errors {
            price: errors.price.map(|error| error + premium.error * self.unit),
            theta: None,
            ..*errors
        };
        if self.want.delta() {
            let (delta, speed) = if problem.is_call() {
                (value - slope, -curvature - third)
            } else {
                (slope, third - 2.0 * curvature)
            };
            let (delta, gamma, speed) =
                (delta / spot, curvature / spot.powi(2), speed / spot.powi(3));
            solution.delta = (solution.delta + delta).clamp(-1.0, 1.0);
            solution.gamma += gamma;
            solution.speed = solution.speed.map(|european| european + speed);
            errors.delta = errors.delta.map(|error| error + premium.slope_error * self.unit / spot);
            errors.gamma = errors.gamma.map(|error| error + OF_DERIVATIVES * gamma.abs());
            errors.speed =
                Some(OF_SPEED * (speed.abs() + gamma.abs() / (spot * integrand.clearance())));
        }
        (floored(solution, problem), Some(premium))
    }

    /// Gamma jumps at the boundary, by 2(r − qB)/σ² in the put's terms. That jump is its error where the
    /// spot is within `doubt` of it.
    pub fn allow_for_the_other_side(&self, level: &mut Level, doubt: f64) {
        let Put { r, q, sigma } = self.put;
        if self.clearance(&level.depth).abs() <= doubt {
            let jump =
                2.0 * (r - q * self.spot).abs() / (sigma * self.problem.spot).powi(2) * self.unit;
            level.solution.errors.gamma = level.solution.errors.gamma.map(|error| error + jump);
        }
    }
}
