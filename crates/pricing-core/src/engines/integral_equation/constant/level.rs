//! The price and the Greeks at one level of refinement.

use std::sync::LazyLock;

use super::boundary::{Depth, Nodes};
use super::premium::{Integrand, Premium};
use super::put::Put;
use crate::models::black::european;
use crate::problem::Problem;
use crate::solution::Quantity::*;
use crate::solution::{Quantities, Solution};

pub const LEVELS: u8 = 4;

static COARSE: LazyLock<Nodes<8>> = LazyLock::new(|| Nodes::new(8));
static MEDIUM: LazyLock<Nodes<16>> = LazyLock::new(|| Nodes::new(16));
static FINE: LazyLock<Nodes<32>> = LazyLock::new(|| Nodes::new(32));
static FINEST: LazyLock<Nodes<48>> = LazyLock::new(|| Nodes::new(56));

/// The relative size of the bumps that give vega and the rhos.
const BUMP: f64 = 1e-6;
/// Further into the money than this, in log price, the boundary is not followed.
const DEPTH: f64 = 16.0;
/// The error allowed in the premium's quadrature at the first level, in units of the strike. Each level
/// allows a tenth of the last.
const QUADRATURE: f64 = 2e-7;

/// One level of one option.
pub(super) struct AtLevel<'a> {
    pub problem: &'a Problem,
    wanted: Quantities,
    level: u8,
    pub put: Put,
    /// The put's spot, and the money that its strike of 1 stands for.
    pub spot: f64,
    pub unit: f64,
}

impl<'a> AtLevel<'a> {
    pub fn new(problem: &'a Problem, wanted: Quantities, level: u8) -> Self {
        let (spot, strike) = (problem.spot, problem.strike);
        let (spot, unit) =
            if problem.is_call() { (strike / spot, spot) } else { (spot / strike, strike) };
        Self { problem, wanted, level, put: Put::new(problem), spot, unit }
    }

    /// The results and the boundary; `None` if Newton's method fails. It starts from `start`, if there is one.
    pub fn solve(&self, start: Option<&Depth>) -> Option<(Solution, Depth)> {
        match self.level {
            0 => self.with_scheme(&COARSE, start, 1e-3),
            1 => self.with_scheme(&MEDIUM, start, 1e-5),
            2 => self.with_scheme(&FINE, start, 1e-6),
            _ => self.with_scheme(&FINEST, start, 1e-6),
        }
    }

    fn with_scheme<const N: usize>(
        &self,
        scheme: &Nodes<N>,
        start: Option<&Depth>,
        precision: f64,
    ) -> Option<(Solution, Depth)> {
        let (put, problem) = (self.put, self.problem);
        let solved = scheme.solve(put, start, precision)?;
        let depth = scheme.depth(&solved);
        if self.wanted.is_empty() {
            return Some((Solution::default(), depth));
        }
        let (mut solution, premium) = self.on_boundary(&depth);
        if let Some(premium) = premium.filter(|_| self.wanted.has_any(Quantities::RISKS)) {
            let value =
                |put| Integrand::new(put, &scheme.nudged(&solved, put), self.spot).like(&premium);
            let (Put { r, q, sigma }, base) = (put, value(put));
            let slope = |bumped, step| (value(bumped) - base) / step * self.unit;
            let vega =
                slope(Put { sigma: sigma * (1.0 + BUMP), ..put }, BUMP * problem.volatility());
            solution.set(Vega, solution.value(Vega) + vega);
            // The boundary at expiry has a corner at r = q, so both bumps lead away from there.
            let away = if q > r { -BUMP } else { BUMP };
            let (dr, dq) = (away * put.interest(), -away * q.abs().max(r));
            let (of_r, of_q) = if problem.is_call() { (YieldRho, Rho) } else { (Rho, YieldRho) };
            for (rho, bumped, step) in
                [(of_r, Put { r: r + dr, ..put }, dr), (of_q, Put { q: q + dq, ..put }, dq)]
            {
                match self.wanted.has(rho) {
                    true => solution
                        .set(rho, solution.value(rho) + slope(bumped, step) * problem.expiry),
                    false => solution.remove(rho),
                }
            }
            solution.allow_for_deep_paths(problem, DEPTH, problem.expiry);
        }
        solution.price().is_finite().then_some((solution, depth))
    }

    /// The price and its derivatives in the spot, and the premium unless the option is exercised at once.
    pub fn on_boundary(&self, depth: &Depth) -> (Solution, Option<Premium>) {
        let (problem, integrand) = (self.problem, Integrand::new(self.put, depth, self.spot));
        if integrand.clearance() <= 0.0 {
            let mut solution = Solution::exercised(problem, self.wanted);
            solution.set(Clearance, integrand.clearance());
            return (solution, None);
        }
        let tolerance = QUADRATURE / 10_f64.powi(self.level.into());
        let premium = integrand.integrate(tolerance * problem.scale() / self.unit);
        let [value, slope, curvature, third] = premium.derivatives.map(|part| part * self.unit);
        let mut solution = european(problem, self.wanted - Quantities::POLICY);
        solution.remove(Quantities::SECOND_ORDER);
        solution.certified = Quantities::default();
        let spot = problem.spot;
        let (delta, speed) = if problem.is_call() {
            (value - slope, -curvature - third)
        } else {
            (slope, third - 2.0 * curvature)
        };
        let parts = [value.max(0.0), delta / spot, curvature / spot.powi(2), speed / spot.powi(3)];
        for (quantity, part) in [Price, Delta, Gamma, Speed].into_iter().zip(parts) {
            solution.entries_mut(quantity).iter_mut().for_each(|entry| entry.value += part);
        }
        solution.widen(Price, premium.error * self.unit);
        solution.widen(Delta, premium.slope_error * self.unit / spot);
        solution.set(Clearance, integrand.clearance());
        (solution, Some(premium))
    }
}
