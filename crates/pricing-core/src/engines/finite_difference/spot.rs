//! What one level gives at the spot: everything but the exercise region.

use super::adjoint::Adjoint;
use super::backward::{self, SolvedSegment};
use super::plan::{Density, Plan};
use super::transform::{Cover, Transform};
use crate::engines::engine::{Convergence, Scheme, Variant};
use crate::problem::{Problem, VarianceClock};
use crate::solution::Quantity::{self, *};
use crate::solution::{Estimate, Quantities, ROUNDING, Settings, Solution};
use crate::{Accuracy, Error};

/// Beyond this σ²T/2, eᶻ overflows within the grid of a call whose value grows with it. Beyond twice
/// this, the levels of any call that is exercised early can agree on a wrong price.
const MOST_DIFFUSION: f64 = 150.0;
/// Further into the money than this, in log price, the gain from exercise is lost in the scheme's error.
const DEPTH: f64 = 16.0;
/// A free boundary within this many cells of the spot is too near for gamma on a uniform grid.
const NEAR_CELLS: f64 = 12.0;
/// Where the free boundary lies between two nodes is not smooth in the level, so the levels can hide its
/// error. That is of third order: this share of the interest that exercise earns, over the cube of the nodes
/// per deviation.
const BETWEEN_NODES: f64 = 0.6;
/// The paths beyond the grids move a sensitivity by less than this fraction of its natural size.
const TRUNCATION: f64 = 6e-7;
/// Below this fraction of max(spot, strike), a price's rounding is relative to the price itself.
const SMALL_PRICE: f64 = 1e-3;

pub(super) struct AtSpot<'a> {
    clock: VarianceClock<'a>,
    settings: &'a Settings,
    span: Cover,
    plan: Plan,
    /// Whether a level that counts had the free boundary within [`NEAR_CELLS`].
    is_near_boundary: bool,
}

impl<'a> AtSpot<'a> {
    pub fn new(problem: &'a Problem, settings: &'a Settings) -> Self {
        let clock = VarianceClock::new(problem);
        let (span, density) = sizes(&clock.problem, settings);
        let plan = Plan::new(&Transform::new(&clock.problem, span), density);
        Self { clock, settings, span, plan, is_near_boundary: false }
    }

    fn solve_on(
        &self,
        clock: &VarianceClock,
        level: u8,
        wanted: Quantities,
    ) -> Result<Solution, Error> {
        let (problem, transform) = (clock.calendar, &Transform::new(&clock.problem, self.span));
        // On another clock, or at another date, the plan's times would not be those of the dates.
        let is_same = std::ptr::eq(clock, &self.clock)
            || (clock.is_calendar() && problem.expiry == self.clock.calendar.expiry);
        let other = (!is_same).then(|| Plan::new(transform, self.plan.density));
        let plan = other.as_ref().unwrap_or(&self.plan);
        let has_adjoint = wanted.has_any(Quantities::RISKS | Probability);
        let segments = backward::pass(transform, plan, self.settings, level, has_adjoint)?;
        let Some(SolvedSegment { tape, slice, .. }) = segments.last() else {
            return Ok(Solution::default());
        };
        let cell = slice.grid.step;
        let is_exercised = tape.exercises(slice.origin()) && problem.intrinsic() > 0.0;
        let mut solution = if is_exercised {
            Solution::exercised(problem, wanted)
        } else {
            let mut solution = held(transform, slice.derivatives(), cell);
            solution.widen(Gamma, plan.unresolved_gamma(transform, level));
            if has_adjoint {
                Adjoint::new(clock, transform, self.settings, &segments)?.add_to(&mut solution);
                add_truncation(&mut solution, problem);
                solution.widen(Probability, transform.probability_error());
                solution.allow_for_deep_paths(problem, DEPTH, problem.expiry);
            }
            // The adjoint's vega divides by the forward variance.
            if problem.has_stretch_without_variance() {
                solution.remove(Vega);
            }
            solution
        };
        let density = plan.density.nodes * f64::from(1_u32 << level);
        let interest = plan.exercise_interest(transform.problem).min(2.0 * solution.price().abs());
        solution.widen(
            Price,
            transform.truncation_error() + BETWEEN_NODES * interest / density.powi(3),
        );
        let boundaries =
            tape.last_regions().unwrap_or_default().iter().flat_map(|r| r.boundaries());
        let distances = boundaries.map(|boundary| slice.grid.z(boundary.place()).abs());
        if let Some(z) = distances.reduce(f64::min).filter(|z| *z < NEAR_CELLS * cell) {
            let value = if is_exercised { -z } else { z };
            solution.put(Clearance, [Estimate { value, error: super::grid::PLACEMENT * cell }]);
        }
        let diffusion = transform.diffusivity * problem.expiry;
        if (transform.cash_heavy && diffusion > MOST_DIFFUSION)
            || (problem.is_call() && transform.is_exercised && diffusion > 2.0 * MOST_DIFFUSION)
        {
            solution.widen(solution.given(), f64::INFINITY);
        }
        Ok(solution)
    }
}

impl Scheme for AtSpot<'_> {
    fn convergence(&self) -> Convergence {
        Convergence::SecondOrder
    }

    fn solve(
        &mut self,
        of: Variant,
        level: u8,
        wanted: Quantities,
    ) -> Result<Option<Solution>, Error> {
        if of.is_bumped {
            return self.solve_on(&VarianceClock::new(of.problem), level, wanted).map(Some);
        }
        let solution = self.solve_on(&self.clock, level, wanted)?;
        self.is_near_boundary |=
            level >= 2 && wanted != Quantities::PRICE && solution.given().has(Clearance);
        Ok(Some(solution))
    }

    fn work(&self, level: u8, _: Quantity) -> f64 {
        self.plan.work(level)
    }

    /// Beside the boundary the levels of a uniform grid agree on wrong sensitivities. Those then come from
    /// grids that grow finer towards valuation.
    fn replan(&mut self, _: u8, open: Quantities, _: f64) -> Result<bool, Error> {
        let grades = self.is_near_boundary && !open.has(Price) && !self.plan.density.graded;
        if grades {
            let density = Density { graded: true, ..self.plan.density };
            self.plan = Plan::new(&Transform::new(&self.clock.problem, self.span), density);
        }
        Ok(grades)
    }

    fn faintest_price(&self) -> Option<f64> {
        Some(1e-9)
    }
}

/// The price and its derivatives in the spot, from those of U in z. A put is U(z) with z = ln(Y/Y₀), and
/// a call is U(z)·Y/Y₀ with z = −ln(Y/Y₀).
fn held(transform: &Transform, [price, first, second, third]: [f64; 4], cell: f64) -> Solution {
    let (problem, spot) = (transform.problem, transform.problem.lognormal_spot());
    let (delta, speed) = if transform.side > 0.0 {
        (first, third - 3.0 * second + 2.0 * first)
    } else {
        (price - first, first - third)
    };
    let rounding = ROUNDING * problem.scale().max(price).min(price.abs() / SMALL_PRICE);
    let is_flat = (second - first).abs() <= rounding / (cell * cell);
    let gamma = if is_flat { 0.0 } else { (second - first) / spot.powi(2) };
    let mut solution = Solution::new(price, delta / spot, gamma);
    solution.set(Speed, speed / spot.powi(3));
    // What rounding and the missing tails leave in the derivative of each order.
    let width = spot * (problem.volatility() * problem.expiry.sqrt()).min(1.0);
    for (order, quantity) in (1..).zip([Delta, Gamma, Speed]) {
        let of_rounding = 0.1 * rounding / (cell * spot).powi(order);
        solution.widen(quantity, of_rounding + TRUNCATION * width.powi(1 - order));
    }
    solution
}

fn add_truncation(solution: &mut Solution, problem: &Problem) {
    let (scale, expiry) = (problem.scale(), problem.expiry);
    solution.widen(Vega, TRUNCATION * scale * expiry.sqrt());
    solution.widen(Quantities::of(&[Rho, YieldRho]), TRUNCATION * scale * expiry);
    solution.widen(Quantities::of(&[CashDelta, Probability]), TRUNCATION);
    solution.widen(KeepDelta, TRUNCATION * scale);
}

/// The prices that the grids cover, and how fine the first of them is.
fn sizes(problem: &Problem, settings: &Settings) -> (Cover, Density) {
    // With these nodes and steps most options are done at the third level.
    let (deviations, nodes, steps) = match settings.accuracy {
        Accuracy::Fast => (5.0, 3.0, 3.0),
        Accuracy::Standard => (5.4, 4.0, 5.0),
        Accuracy::High => (5.9, 5.0, 7.0),
    };
    let deviations: f64 = deviations + 0.5 * f64::from(settings.refinement);
    // Negative rates make the tails worth more than the strike and the spot.
    let growth = problem.largest_discount_factor().max(problem.largest_yield_discount());
    let (spot, net_strike) = (problem.lognormal_spot(), problem.strike - problem.escrow);
    let cash: f64 = problem.dates.iter().map(|date| problem.jump(date)).sum();
    let forward = (spot * problem.kept() - cash) * problem.log_growth(problem.expiry).exp();
    let distance = |share: f64, strike: f64| problem.sign() * (strike / share.max(0.0)).ln();
    let distance = distance(spot, net_strike).min(distance(forward, problem.strike));
    let rarity = distance / (problem.volatility() * problem.expiry.sqrt());
    let deviations = (deviations * deviations + 2.0 * growth.ln()).sqrt();
    (Cover::to_strike(deviations, rarity), Density { nodes, steps, graded: false })
}
