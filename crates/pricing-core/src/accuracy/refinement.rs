//! The one loop over levels for the results at the spot.
//!
//! Each result is frozen at the first level that keeps its promise, so that it is the same whatever else
//! is wanted. It thaws if a finer level, solved for another result, shows it to be wrong. All but the price
//! also thaw if the scheme changes its plan.

use super::bumps::Bumper;
use super::convergence::{Level, Rule};
use super::task::Task;
use crate::Error;
use crate::engines::{Convergence, Scheme};
use crate::problem::Problem;
use crate::solution::Quantity::{self, *};
use crate::solution::{Estimate, Quantities, Solution};

/// Far out of the money the promise alone would leave a price without a right digit. So the levels go on
/// until its error is this share of it.
const DIGITS: f64 = 5e-3;
/// Two levels can agree to digits that neither has. So no bound on a Greek or a probability that comes from
/// them is less than this share of its promise.
const LEAST_BOUND: f64 = 0.01;
/// The most nanoseconds of a level that is solved only for those digits, or after the levels have diverged.
const SPARE_WORK: f64 = 5e6;
/// A formula's bumps are halved at most this often, and then are mostly rounding.
const MOST_HALVINGS: u8 = 7;

pub(super) fn has_digits(price: Estimate) -> bool {
    price.error <= DIGITS * price.value
}

/// The wanted results but for the policy, each with its bound. One that no level gave is left out.
#[inline]
pub(super) fn refine(task: &Task, scheme: &mut dyn Scheme) -> Result<Solution, Error> {
    let Task { method, problem, settings, want, .. } = *task;
    let level = scheme.first_level(want.all());
    let first = Bumper { method, problem, settings, scheme, level }.solve(want.all())?;
    match first {
        // Most options end here, with a certified price or a formula.
        Some((mut solution, _)) if is_final(task, scheme, &solution) => {
            keep_within_bounds(&mut solution, problem, scheme);
            Ok(solution)
        }
        first => Refinement::new(task, scheme).run(level, first),
    }
}

#[inline]
fn is_final(task: &Task, scheme: &dyn Scheme, solution: &Solution) -> bool {
    let promised = task.want.promised - Quantities::POLICY;
    (promised - solution.certified).is_empty()
        && task.settings.refinement == 0
        && (promised - Clearance).iter().all(|each| task.tolerances.excess(solution, each) <= 1.0)
        && !seeks_digits(task, scheme, solution.get(Price))
}

fn seeks_digits(task: &Task, scheme: &dyn Scheme, price: Estimate) -> bool {
    let faintest = scheme.faintest_price().filter(|_| task.want.digits);
    !has_digits(price) && faintest.is_some_and(|least| price.value >= least * task.problem.scale())
}

struct Refinement<'a> {
    task: &'a Task<'a>,
    scheme: &'a mut dyn Scheme,
    rule: Rule,
    levels: Vec<Level>,
    best: Solution,
    /// The promised results that are not yet frozen, and those that take bumps.
    open: Quantities,
    bumped: Quantities,
    /// The fineness at which each result first kept its promise.
    kept_since: [Option<f64>; CriticalPrice as usize],
}

impl<'a> Refinement<'a> {
    fn new(task: &'a Task<'a>, scheme: &'a mut dyn Scheme) -> Self {
        Self {
            task,
            rule: Rule::of(task, scheme.convergence()),
            scheme,
            levels: Vec::with_capacity(4),
            best: Solution::default(),
            open: task.want.promised - Quantities::POLICY,
            bumped: Quantities::default(),
            kept_since: Default::default(),
        }
    }

    fn run(
        mut self,
        mut level: u8,
        mut solved: Option<(Solution, Quantities)>,
    ) -> Result<Solution, Error> {
        let Task { method, problem, settings, want, tolerances } = *self.task;
        let mut asked = self.open;
        loop {
            if let Some((mut solution, bumped)) = solved {
                self.best.policy = self.best.policy.take().or(solution.policy.take());
                self.levels.push(Level { fineness: self.scheme.fineness(level), solution });
                self.bumped = self.bumped | bumped;
                self.read_level(asked);
            }
            let excess = tolerances.excess(&self.best, Price);
            if self.scheme.replan(level, self.open, excess)? {
                self.levels.clear();
                let others = want.promised - Price - Quantities::POLICY;
                self.best.widen(others, f64::INFINITY);
                self.open = self.open | others;
                level = self.scheme.first_level(self.open);
            } else {
                level += 1;
            }
            asked = self.open.iter().filter(|q| self.affords(level, *q)).collect();
            if asked.is_empty() {
                keep_within_bounds(&mut self.best, problem, self.scheme);
                return Ok(self.best);
            }
            let scheme = &mut *self.scheme;
            solved =
                Bumper { method, problem, settings, scheme, level }.solve(asked | want.rough)?;
        }
    }

    fn affords(&self, level: u8, quantity: Quantity) -> bool {
        let is_bumped = self.bumped.has(quantity);
        if is_bumped && self.scheme.convergence() == Convergence::Exact {
            return level <= MOST_HALVINGS;
        }
        let price = self.best.get(Price);
        let has_diverged =
            price.error > self.task.problem.price_ceiling() && price.error.is_finite();
        let most = match quantity {
            _ if self.levels.len() < self.rule.least_levels => f64::MAX,
            _ if has_diverged || price.value.is_nan() => SPARE_WORK,
            Price
                if price.error <= self.task.tolerances.price
                    && self.task.settings.refinement == 0 =>
            {
                SPARE_WORK
            }
            Price => self.rule.price_work,
            // A difference takes three solves.
            _ if is_bumped => self.rule.other_work / 3.0,
            _ => self.rule.other_work,
        };
        self.scheme.work(level, quantity) <= most
    }

    /// Takes what the last level, which was `asked` for these results, adds to the best so far.
    fn read_level(&mut self, asked: Quantities) {
        let Some(Level { fineness, solution: last }) = self.levels.last() else { return };
        let Task { problem, settings, want, tolerances, .. } = *self.task;
        let (mut latest, given) = (Solution::default(), (want.all() & last.given()) - Clearance);
        for quantity in given.iter() {
            let entries = 0..last.entries(quantity).len();
            let is_sure = quantity == Price || last.certified.has(quantity) || last.exercise_now;
            let share = if is_sure { 0.0 } else { LEAST_BOUND };
            let limits = entries.map(|at| self.rule.limit(&self.levels, quantity, at));
            latest.put(
                quantity,
                limits.map(|Estimate { value, error }| Estimate {
                    value,
                    error: error.max(share * tolerances.of(quantity, value)),
                }),
            );
        }
        latest.exercise_now = last.exercise_now;
        if self.open.has(Clearance) || last.exercise_now != self.best.exercise_now {
            self.best.exercise_now = last.exercise_now;
            self.open = self.open - Clearance;
            if want.promised.has(Clearance) && !self.is_side_sure() {
                self.open = self.open | Clearance;
                allow_for_other_side(&mut latest, problem);
            }
        }
        for quantity in given.iter() {
            let excess = tolerances.excess(&latest, quantity);
            let mut pairs = latest.entries(quantity).iter().zip(self.best.entries(quantity));
            let refutes = pairs.any(|(new, old)| {
                let allowed = tolerances.of(quantity, old.value).max(old.error);
                (new.value - old.value).abs() > allowed + new.error
            });
            if !(refutes || asked.has(quantity) || want.rough.has(quantity)) {
                continue;
            }
            // Rounding grows with refinement, so the finest level need not be the best.
            if refutes || excess <= tolerances.excess(&self.best, quantity).max(1.0) {
                self.best.put(quantity, latest.entries(quantity).iter().copied());
            }
            let mut price = latest.get(Price);
            if !last.certified.has(Price) {
                price.error -= last.get(Price).error;
            }
            let is_kept = excess <= 1.0
                && !(quantity == Price && seeks_digits(self.task, self.scheme, price));
            let since = &mut self.kept_since[quantity as usize];
            *since = since.or(is_kept.then_some(*fineness));
            let is_extra =
                since.is_some_and(|at| *fineness < at * f64::from(1 << settings.refinement));
            let is_frozen = (is_kept && !is_extra) || self.is_hopeless(quantity, &latest);
            self.open = (self.open - quantity)
                | (want.promised & if is_frozen { Quantities::default() } else { quantity.into() });
        }
    }

    /// Whether the levels agree on which side of today's exercise boundary the spot lies.
    fn is_side_sure(&self) -> bool {
        let [.., last] = &self.levels[..] else { return false };
        let (before, last) = (self.levels.iter().nth_back(1), &last.solution);
        if last.certified.has(Clearance) {
            return true;
        }
        let Some(Level { solution: before, .. }) = before else { return false };
        let Estimate { value, error } = last.get(Clearance);
        let change =
            if before.given().has(Clearance) { value - before.value(Clearance) } else { 0.0 };
        before.exercise_now == last.exercise_now
            && (!last.given().has(Clearance) || value.abs() > 2.0 * change.abs() + error)
    }

    /// Whether most of a result's error is the engine's own, is past the promise, and no longer falls.
    fn is_hopeless(&self, quantity: Quantity, latest: &Solution) -> bool {
        let excess = |solution: &Solution| self.task.tolerances.excess(solution, quantity);
        let [.., before, last] = &self.levels[..] else { return false };
        let own = excess(&last.solution);
        self.levels.len() >= self.rule.least_levels
            && !self.bumped.has(quantity)
            && self.rule.extrapolates
            && own > 1.0
            && own >= 0.9 * excess(&before.solution)
            && 2.0 * own >= excess(latest)
    }
}

/// Widens the errors of results whose side of the exercise boundary is in doubt. Those of an option that
/// is held may in truth be an exercised one's. Of one that is exercised, only the price and delta are
/// known, since they are continuous across the boundary.
fn allow_for_other_side(solution: &mut Solution, problem: &Problem) {
    let exercised = Solution::exercised(problem, solution.given());
    for quantity in (solution.given() - Price).iter() {
        let is_held = !solution.exercise_now;
        for (own, other) in
            solution.entries_mut(quantity).iter_mut().zip(exercised.entries(quantity))
        {
            let is_known = is_held || quantity == Delta;
            let distance = if is_known { (own.value - other.value).abs() } else { f64::INFINITY };
            own.error = own.error.max(distance);
        }
    }
}

/// Keeps the results within the bounds that hold for any option, which their small errors can pass. A
/// NaN stays, for the analytics to refuse.
#[inline]
fn keep_within_bounds(solution: &mut Solution, problem: &Problem, scheme: &dyn Scheme) {
    if scheme.convergence() == Convergence::Exact {
        return;
    }
    let mut clamp = |quantity, low: f64, high: f64| {
        for entry in solution.entries_mut(quantity) {
            entry.value = entry.value.clamp(low, high.max(low));
        }
    };
    let payoff = if problem.is_american() { problem.intrinsic() } else { 0.0 };
    let has_known_rates = problem.rate_model.is_none();
    let ceiling = if has_known_rates { problem.price_ceiling() } else { f64::INFINITY };
    clamp(Price, payoff.max(scheme.least_price()), ceiling);
    let steepest = if has_known_rates { problem.largest_yield_discount() } else { f64::INFINITY };
    if problem.is_call() {
        clamp(Delta, 0.0, steepest)
    } else {
        clamp(Delta, -steepest, 0.0)
    }
    if problem.is_convex() {
        clamp(Gamma, 0.0, f64::INFINITY);
        // A share's volatility can offset the rate's if the two are negatively correlated.
        let offsets = problem.rate_model.is_some_and(|mut model| *model.parameters().1 < 0.0);
        if problem.has_flat_volatility() && !offsets {
            clamp(Vega, 0.0, f64::INFINITY);
        }
    }
}
