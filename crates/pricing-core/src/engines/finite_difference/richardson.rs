//! Richardson extrapolation: what each level gives at the spot, and what the levels say of the limit.
//!
//! The scheme's error is of second order, so from the results f₀, f₁, f₂ of the three finest levels,
//! finest first, the limit is f₀ + (f₀ − f₁)/3. Its error is judged by how far that lies from the same
//! extrapolation of f₁ and f₂. Two extrapolations can agree by chance, so part of f₀ − f₁ counts too.

use super::adjoint::{Adjoint, Sensitivities};
use super::backward::{self, SolvedSegment};
use super::plan::{Density, Plan};
use super::transform::Transform;
use crate::Error;
use crate::numerics::differences::Estimate;
use crate::problem::VarianceClock;
use crate::solution::{
    DateExercise, DateRisk, Errors, Policy, ROUNDING, Risks, Settings, Solution,
};

/// An extrapolation and its error need this many levels.
pub(super) const LEAST_LEVELS: usize = 3;
/// The finest level has a thousand times the first one's nodes, which only a tiny grid can afford.
const MOST_LEVELS: usize = 11;
/// The weights, in the error, of the difference between the two extrapolations and of that between
/// the two finest levels. The price converges the most regularly. A derivative in the spot, or in
/// another input, magnifies the ripple that the free boundary leaves as it passes the nodes. The
/// test `bounds::the_grid_bounds_its_errors` checks them, on more options with `MORE_CASES`.
const PRICE_WEIGHTS: [f64; 2] = [0.7, 0.1];
const DERIVATIVE_WEIGHTS: [f64; 2] = [1.0, 0.5];
/// That ripple can be the same on three levels, so the price's error includes a bound on it: this
/// multiple of the interest that exercise can earn, over the cube of the nodes per deviation. The
/// `survey` example checks it.
const RIPPLE: f64 = 0.6;
/// The third derivative feels the ripple most, so it has this much more error than the levels show.
const RIPPLE_IN_SPEED: f64 = 1.6;
/// Where exercise can pay, three levels can also share an error of this fraction of max(spot, strike)
/// over the square of the nodes per deviation, and of the second number over those nodes in a
/// probability. The `survey` example checks both.
const SHARED_IN_PRICE: f64 = 1e-5;
const SHARED_IN_PROBABILITY: f64 = 4e-3;
/// The free boundary is placed to within this fraction of a cell, beyond what the levels show.
const BOUNDARY_PLACEMENT: f64 = 0.05;
/// Within this many cells of the spot, the ripple is too large for gamma on a uniform grid.
const NEAR_CELLS: f64 = 12.0;
/// The convolutions' own nodes do not all refine, and leave this fraction of vega.
const SHARED_IN_VEGA: f64 = 2e-4;
/// A spot one cell from the boundary has its sensitivities out by up to this fraction of themselves on all
/// levels alike. That falls as the square of the distance.
const SHARED_BESIDE_BOUNDARY: f64 = 0.04;
/// Under a boundary that moves fast, each level may leave up to this fraction of the last one's error.
const SLOWEST: f64 = 0.75;
/// Below this fraction of max(spot, strike), a price's rounding is relative to the price itself.
const SMALL_PRICE: f64 = 1e-3;
/// The levels themselves show most of the rounding in a difference, so this fraction of its bound is
/// added.
const TYPICAL_ROUNDING: f64 = 0.1;
/// The paths beyond the grids move a sensitivity by less than this fraction of its natural size.
const TRUNCATION: f64 = 6e-7;

/// What one level gives at the spot.
#[derive(Debug, Clone, Default)]
pub(super) struct Level {
    pub price: f64,
    pub delta: f64,
    pub gamma: f64,
    speed: f64,
    pub exercised: bool,
    /// The width of a cell in z, at valuation.
    cell: f64,
    /// z at the nearest free boundary, and gamma just beside it.
    boundary: Option<(f64, f64)>,
    /// Empty unless the adjoint was wanted.
    pub sensitivities: Sensitivities,
}

impl Level {
    fn new(transform: &Transform, at_valuation: &SolvedSegment) -> Self {
        let (problem, SolvedSegment { tape, slice, .. }) = (transform.problem, at_valuation);
        let (spot, cell, regions) =
            (problem.lognormal_spot(), slice.grid.step, tape.last_regions());
        let boundaries = regions.unwrap_or_default().iter().flat_map(|region| region.boundaries());
        let boundary = boundaries
            .map(|b| (slice.grid.z(b.place()), 2.0 * b.curvature / (cell * spot).powi(2)))
            .min_by(|a, b| a.0.abs().total_cmp(&b.0.abs()));
        if tape.exercises(slice.origin()) && problem.intrinsic() > 0.0 {
            let (price, delta) = (problem.intrinsic(), problem.sign());
            return Self { price, delta, exercised: true, cell, boundary, ..Self::default() };
        }
        // A put is U(z) with z = ln(Y/Y₀), and a call is U(z)·Y/Y₀ with z = −ln(Y/Y₀).
        let [price, first, second, third] = slice.derivatives();
        let (delta, speed) = if transform.side > 0.0 {
            (first, third - 3.0 * second + 2.0 * first)
        } else {
            (price - first, first - third)
        };
        let (gamma, speed) = ((second - first) / spot.powi(2), speed / spot.powi(3));
        Self { price, delta: delta / spot, gamma, speed, cell, boundary, ..Self::default() }
    }
}

/// The levels of one plan, coarsest first.
pub(super) struct Refinement<'a> {
    pub clock: &'a VarianceClock<'a>,
    pub settings: &'a Settings,
    pub transform: Transform<'a>,
    pub plan: Plan,
    adjoint: bool,
    levels: Vec<Level>,
}

impl<'a> Refinement<'a> {
    /// With no level yet. Each level runs the adjoint too if `adjoint`.
    pub fn new(
        clock: &'a VarianceClock<'a>,
        settings: &'a Settings,
        transform: Transform<'a>,
        plan: Plan,
        adjoint: bool,
    ) -> Self {
        Self { clock, settings, transform, plan, adjoint, levels: Vec::new() }
    }

    pub fn count(&self) -> usize {
        self.levels.len()
    }

    /// Whether the next level would take no more than these nanoseconds.
    pub fn affords(&self, work: f64) -> bool {
        self.count() < MOST_LEVELS
            && self.plan.work(self.count() as u8) <= work * self.settings.work_multiple()
    }

    /// Adds a level.
    pub fn refine(&mut self) -> Result<(), Error> {
        let Self { clock, settings, transform, plan, adjoint, levels } = self;
        let segments = backward::pass(transform, plan, settings, levels.len() as u8, *adjoint)?;
        let mut level = segments.last().map(|last| Level::new(transform, last)).unwrap_or_default();
        if *adjoint && level.exercised {
            level.sensitivities.probability = 1.0;
        } else if *adjoint {
            let adjoint = Adjoint::new(clock, transform, settings, &segments)?;
            level.sensitivities = adjoint.sensitivities(level.delta);
        }
        levels.push(level);
        Ok(())
    }

    /// Whether the free boundary is so near the spot that [`Self::grade`] beats another level.
    pub fn would_gain_from_grading(&self) -> bool {
        let [fine, ..] = self.finest();
        let near = fine.boundary.is_some_and(|(z, _)| z.abs() < NEAR_CELLS * fine.cell);
        near && !self.plan.density.graded
    }

    /// Starts again, on grids that grow finer towards valuation.
    pub fn grade(&mut self) -> Result<(), Error> {
        self.plan = Plan::new(&self.transform, Density { graded: true, ..self.plan.density });
        self.levels.clear();
        (0..LEAST_LEVELS).try_for_each(|_| self.refine())
    }

    /// The three finest levels, finest first.
    pub fn finest(&self) -> [&Level; 3] {
        [1, 2, 3].map(|back| &self.levels[self.count() - back])
    }

    /// The limit of a result that keeps its sign. Extrapolating its log is the same where the levels
    /// are close, and keeps the sign in a far tail.
    fn signed_limit(&self, weights: [f64; 2], result: impl Fn(&Level) -> f64) -> Estimate {
        let extrapolated = |fine: &Level, coarse: &Level| {
            let ratio = result(fine) / result(coarse);
            let smooth = ratio > 0.0 && !fine.exercised && !coarse.exercised;
            result(fine) * if smooth { ratio.clamp(0.01, 2.0).cbrt() } else { 1.0 }
        };
        let [fine, middle, coarse] = self.finest();
        let (value, earlier) = (extrapolated(fine, middle), extrapolated(middle, coarse));
        let change = result(fine) - result(middle);
        Estimate { value, error: weights[0] * (value - earlier).abs() + weights[1] * change.abs() }
    }

    fn limit(&self, result: impl Fn(&Level) -> f64) -> Estimate {
        limit(self.finest().map(result))
    }

    /// The part of the price's error that the levels show.
    pub fn extrapolation_error(&self) -> f64 {
        self.signed_limit(PRICE_WEIGHTS, |level| level.price).error
    }

    /// The finest level's nodes per deviation.
    fn density(&self) -> f64 {
        self.plan.density.nodes * 2_f64.powi(self.count() as i32 - 1)
    }

    pub fn price(&self) -> Estimate {
        let (problem, limit) =
            (self.transform.problem, self.signed_limit(PRICE_WEIGHTS, |l| l.price));
        let density = self.density();
        let interest = self.plan.exercise_interest(problem).min(2.0 * limit.value.abs());
        let least = if problem.is_american() { problem.intrinsic() } else { 0.0 };
        // Clamping keeps a NaN, which the analytics refuse.
        let value = limit.value.clamp(least, problem.price_ceiling().max(least));
        let size =
            if problem.is_american() { problem.scale().min(value / SMALL_PRICE) } else { 0.0 };
        let ripple = RIPPLE * interest / density.powi(3) + SHARED_IN_PRICE * size / density.powi(2);
        Estimate { value, error: limit.error + ripple + self.transform.truncation_error() }
    }

    /// Whether the levels differ by more than the option can be worth.
    pub fn has_diverged(&self) -> bool {
        let error = self.extrapolation_error();
        error.is_nan() || error > self.transform.problem.price_ceiling()
    }

    /// Whether it is sure on which side of the free boundary the spot lies.
    pub fn is_decided(&self) -> bool {
        self.boundary_doubt().is_none()
    }

    /// If the spot may lie on the boundary's other side: by how much in z, and the jump in gamma.
    fn boundary_doubt(&self) -> Option<(f64, f64)> {
        let [fine, middle, coarse] = self.finest();
        let (z, gamma) = fine.boundary?;
        let place = |level: &Level| level.boundary.map_or(z, |boundary| boundary.0);
        let error = (z - place(middle)).abs()
            + 0.25 * (place(middle) - place(coarse)).abs()
            + BOUNDARY_PLACEMENT * fine.cell;
        (z.abs() < error.min(NEAR_CELLS * fine.cell)).then_some((error, gamma))
    }

    /// The limits of all that the levels hold, with their errors.
    pub fn solution(&self) -> Solution {
        let (problem, price) = (self.transform.problem, self.price());
        let mut solution = if self.finest()[0].exercised {
            let policy = Some(Policy { probability: 1.0, ..Policy::default() });
            Solution { policy, ..Solution::exercised(problem) }
        } else {
            self.continued(price.value)
        };
        (solution.numerical, solution.errors.price) = (true, Some(price.error));
        if let Some((distance, gamma)) = self.boundary_doubt() {
            let errors = &mut solution.errors;
            errors.delta = errors.delta.map(|e| e + gamma * distance * problem.lognormal_spot());
            errors.gamma = errors.gamma.map(|error| error + gamma);
        }
        solution
    }

    /// The solution where the option is not exercised at once.
    fn continued(&self, price: f64) -> Solution {
        let (problem, cell) = (self.transform.problem, self.finest()[0].cell);
        let (spot, scale) = (problem.lognormal_spot(), problem.scale());
        let rounding = ROUNDING * scale.max(price).min(price / SMALL_PRICE);
        // What rounding and the missing tails leave in the derivative of this order.
        let deviation = (problem.volatility() * problem.expiry.sqrt()).min(1.0);
        let noise = |order: i32| {
            TYPICAL_ROUNDING * rounding / (cell * spot).powi(order)
                + TRUNCATION * spot * deviation / (spot * deviation).powi(order)
        };
        let delta = self.signed_limit(DERIVATIVE_WEIGHTS, |level| level.delta).widened(noise(1));
        let gamma = self.signed_limit(DERIVATIVE_WEIGHTS, |level| level.gamma).widened(noise(2));
        let speed = self.limit(|level| level.speed);
        let speed = speed.widened(RIPPLE_IN_SPEED * speed.error + noise(3));
        let unresolved = self.plan.unresolved_gamma(&self.transform, self.count() as u8 - 1);
        let is_rounding = gamma.value.abs() <= rounding / (cell * spot).powi(2);
        let flat = is_rounding || (gamma.value < 0.0 && problem.is_convex());
        let (sign, steepest) = (problem.sign(), problem.largest_yield_discount());
        let mut solution = Solution {
            price,
            delta: sign * (sign * delta.value).clamp(0.0, steepest),
            gamma: if flat { 0.0 } else { gamma.value },
            speed: Some(speed.value),
            errors: Errors {
                delta: Some(delta.error),
                gamma: Some(gamma.error + unresolved + if flat { gamma.value.abs() } else { 0.0 }),
                speed: Some(speed.error),
                ..Errors::default()
            },
            ..Solution::default()
        };
        if self.adjoint {
            self.add_sensitivities(&mut solution);
        }
        solution
    }

    fn add_sensitivities(&self, solution: &mut Solution) {
        let (calendar, errors) = (self.clock.calendar, &mut solution.errors);
        let (scale, expiry) = (calendar.scale(), calendar.expiry);
        let limit = |error: &mut Option<f64>, size: f64, result: &dyn Fn(&Sensitivities) -> f64| {
            let limit = self.limit(|level| result(&level.sensitivities)).widened(TRUNCATION * size);
            *error = Some(error.map_or(limit.error, |most| most.max(limit.error)));
            limit.value
        };
        let vega = limit(&mut errors.vega, scale * expiry.sqrt(), &|s| s.risks.vega);
        let rho = limit(&mut errors.rho, scale * expiry, &|s| s.risks.rho);
        let yield_rho = limit(&mut errors.yield_rho, scale * expiry, &|s| s.risks.yield_rho);
        // The ripple in the price grows with the interest, so its derivatives in the rates share it.
        let steps = self.plan.exercise_interest(self.transform.problem) > 0.0;
        for (error, rho) in [(&mut errors.rho, rho), (&mut errors.yield_rho, yield_rho)] {
            let interest = if steps { (scale * expiry).min(2.0 * rho.abs()) } else { 0.0 };
            *error = error.map(|error| error + RIPPLE * interest / self.density().powi(3));
        }
        errors.vega = errors.vega.map(|error| error.max(SHARED_IN_VEGA * vega.abs()));
        let [fine, ..] = self.finest();
        let nearness = fine.boundary.map_or(0.0, |(z, _)| (fine.cell / z.abs()).min(1.0).powi(2));
        for (error, value) in
            [(&mut errors.vega, vega), (&mut errors.rho, rho), (&mut errors.yield_rho, yield_rho)]
        {
            *error = error.map(|error| error + SHARED_BESIDE_BOUNDARY * nearness * value.abs());
        }
        let dates = (0..calendar.dates.len()).map(|index| {
            let date = |s: &Sensitivities| s.risks.dates.get(index).copied().unwrap_or_default();
            DateRisk {
                cash: limit(&mut errors.date_cash, 1.0, &|s| date(s).cash),
                keep: limit(&mut errors.date_keep, scale, &|s| date(s).keep),
            }
        });
        let rises = calendar.is_convex() && calendar.has_flat_volatility();
        let vega = if rises { vega.max(0.0) } else { vega };
        solution.risks =
            Some(Risks { vega, rho, yield_rho, dates: dates.collect(), ..Risks::default() });

        let error = &mut errors.probability;
        let probability = limit(error, 1.0, &|s| s.probability);
        let dates = (0..self.transform.problem.dates.len()).map(|index| {
            let at_date = |s: &Sensitivities| s.at_dates.get(index).copied().unwrap_or_default();
            let rest = geometric_rest(self.finest().map(|level| at_date(&level.sensitivities)));
            *error = error.map(|error| error.max(rest));
            DateExercise { band: None, probability: limit(error, 1.0, &at_date) }
        });
        solution.policy = Some(Policy { dates: dates.collect(), probability, ..Policy::default() });
        // Where rK = qS the boundary moves infinitely fast at first, and the levels can agree while
        // they all miss as much as one cell holds there.
        let unseen =
            self.finest()[0].sensitivities.at_break_even + self.transform.probability_error();
        let shared = if steps { SHARED_IN_PROBABILITY / self.density() } else { 0.0 };
        *error = error.map(|error| {
            (error + unseen + shared).max(BOUNDARY_PLACEMENT * fine.sensitivities.at_boundary)
        });
    }
}

/// What is left if the changes from level to level go on shrinking only as fast as they have.
fn geometric_rest([fine, middle, coarse]: [f64; 3]) -> f64 {
    let ratio = (fine - middle) / (middle - coarse);
    let ratio = if ratio > 0.0 { ratio.min(SLOWEST) } else { 0.0 };
    (fine - middle).abs() * ratio / (1.0 - ratio)
}

/// The limit of a result other than the price, from the three finest levels, finest first.
pub(super) fn limit([fine, middle, coarse]: [f64; 3]) -> Estimate {
    let (value, earlier) = (fine + (fine - middle) / 3.0, middle + (middle - coarse) / 3.0);
    let [of_limits, of_change] = DERIVATIVE_WEIGHTS;
    let error = of_limits * (value - earlier).abs() + of_change * (fine - middle).abs();
    Estimate { value, error: if error.is_nan() { f64::INFINITY } else { error } }
}
