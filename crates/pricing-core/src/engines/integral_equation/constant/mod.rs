//! A flat rate, yield and volatility, with no discrete dividend.
//!
//! One polynomial then describes the whole boundary, as in Andersen, Lake and Offengenden (2016).
//! Newton's method takes the place of their fixed-point iteration, and its Jacobian gives the Greeks.
//! There are four levels, of 8 to 48 nodes. The first certifies its own price.

mod boundary;
mod level;
mod premium;
mod put;

use boundary::Depth;
use level::AtLevel;
pub(super) use level::LEVELS;
use put::Put;

use crate::engines::engine::Variant;
use crate::math::normal;
use crate::math::vector::{self as v, LANES, SimdBase, vectorized};
use crate::models::black::european;
use crate::problem::{Band, Problem};
use crate::solution::Quantity::*;
use crate::solution::{Estimate, Policy, Quantities, Solution};

/// Interest below this part of the strike, over the whole life, is too little to solve for.
const NEGLIGIBLE_INTEREST: f64 = 1e-12;
/// Even that little puts the boundary within this many deviations of the strike.
const FURTHEST_BOUNDARY: f64 = 6.0;
const BOUNDARY_POINTS: usize = 5 * LANES;

pub(super) fn applies(problem: &Problem) -> bool {
    let is_flat = problem.rate_changes(0.0, problem.expiry).next().is_none();
    problem.dates.is_empty() && is_flat && problem.has_flat_volatility()
}

pub(super) fn has_one_boundary(problem: &Problem) -> bool {
    Put::new(problem).r >= 0.0 || problem.never_exercised_early()
}

/// The microseconds that a price takes.
pub(super) fn cost(problem: &Problem) -> f64 {
    let put = Put::new(problem);
    let is_hard = put.interest() > 1.0 || put.decay() > 4.0 || put.sigma > 1.5;
    if is_hard && !problem.never_exercised_early() { 150.0 } else { 8.0 }
}

#[derive(Default)]
pub(super) struct Constant {
    /// The last level's boundary, from which Newton's method starts on the next.
    last: Option<Box<Depth>>,
}

impl Constant {
    /// All but the probability of exercise. `None` if Newton's method fails.
    pub fn at_spot(&mut self, of: Variant, level: u8, wanted: Quantities) -> Option<Solution> {
        let at_level = AtLevel::new(of.problem, wanted - Probability, level);
        if at_level.put.interest() < NEGLIGIBLE_INTEREST {
            return Some(without_interest(&at_level, wanted - Probability));
        }
        let (mut solution, depth) = at_level.solve(self.last.as_deref().filter(|_| level > 0))?;
        if level == 0 {
            solution.widen(Price, coarse_error(at_level.put, &depth) * at_level.unit);
            solution.certified = Quantities::PRICE;
        }
        if !of.is_bumped {
            self.last = Some(Box::new(depth));
        }
        Some(solution)
    }

    /// Points that crowd towards expiry, where the boundary turns fastest.
    pub fn policy(&mut self, problem: &Problem, level: u8) -> Option<Solution> {
        let at_level = AtLevel::new(problem, Quantities::default(), level);
        let depth = self.last.insert(Box::new(at_level.solve(self.last.as_deref())?.1));
        let (mut depths, spacing) = ([0.0; BOUNDARY_POINTS], 1.0 / (BOUNDARY_POINTS - 1) as f64);
        vectorized!(simd => for at in (0..BOUNDARY_POINTS).step_by(LANES) {
            let root_left = v::ramp(simd, 1.0 - at as f64 * spacing, -spacing).max(0.0);
            v::store(depth.at(root_left), &mut depths, at);
        });
        depths[0] = depth.deepest;
        let points = (0..BOUNDARY_POINTS - 1).map(|point| {
            let ratio = at_level.put.last_boundary() * (-depths[point]).exp();
            let price =
                if problem.is_call() { problem.strike / ratio } else { problem.strike * ratio };
            let band = if problem.is_call() { Band::above(price) } else { Band::below(price) };
            // Two levels' curves cross, and there only the series' tail shows the error.
            let (gone, error) = (point as f64 * spacing, price * depth.tail());
            (problem.expiry * gone * (2.0 - gone), band.with_errors(error, error))
        });
        let mut solution = Solution::default();
        solution
            .policy
            .insert(Policy::new(Vec::new(), points.collect()))
            .add_limit_at_expiry(problem);
        Some(solution)
    }
}

/// The prices at many spots, from the first level.
pub(super) fn prices_at(problem: &Problem, spots: &[f64]) -> Option<Vec<Estimate>> {
    let first = AtLevel::new(problem, Quantities::PRICE, 0);
    if first.put.interest() < NEGLIGIBLE_INTEREST {
        return None;
    }
    let (depth, mut moved) = (first.solve(None)?.1, problem.clone());
    let each = spots.iter().map(|&spot| {
        moved.spot = spot;
        let at_level = AtLevel::new(&moved, Quantities::PRICE, 0);
        let Estimate { value, error } = at_level.on_boundary(&depth).0.get(Price);
        Estimate {
            value: value.max(moved.intrinsic()),
            error: error + coarse_error(at_level.put, &depth) * at_level.unit,
        }
    });
    Some(each.collect())
}

/// The European, when exercise can gain almost nothing. Exercise still comes early on paths deep in the
/// money, which moves the rhos but not the price.
fn without_interest(at_level: &AtLevel, wanted: Quantities) -> Solution {
    let mut solution = european(at_level.problem, wanted - Quantities::POLICY);
    let distance =
        at_level.spot.ln() / at_level.put.sigma - 0.5 * at_level.put.sigma + FURTHEST_BOUNDARY;
    let probability = (2.0 * normal::cdf(-distance)).min(1.0);
    solution.widen(Price, at_level.put.interest() * at_level.unit);
    solution.widen(
        Quantities::of(&[Rho, YieldRho]),
        probability * at_level.unit * at_level.problem.expiry,
    );
    solution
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
