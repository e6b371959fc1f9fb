//! Solves with one method, and with a second where the first is at an edge or misses its promise.

use super::bumps::Bumper;
use super::policy;
use super::promise::{Miss, Tolerances};
use super::refinement::{has_digits, refine};
use super::task::{Task, Want};
use crate::engines::Convergence;
use crate::models::{black, zero_volatility};
use crate::problem::Problem;
use crate::solution::Quantity::*;
use crate::solution::{Estimate, Policy, Quantities, Settings, Solution};
use crate::{Error, Method};

/// One method's results.
#[derive(Debug, Clone)]
pub(crate) struct Outcome {
    /// The one that gave every number.
    pub method: Method,
    pub solution: Solution,
    /// `None` if the method promises nothing. The errors then mean nothing.
    pub tolerances: Option<Tolerances>,
    pub misses: Vec<Miss>,
    /// Whether the price has noise far above rounding.
    pub is_numerical: bool,
    /// Whether the price, though it may keep its promise, is too small to have right digits.
    lacks_digits: bool,
}

impl Outcome {
    /// The largest error that misses the promise, as a multiple of it; 0 if none does.
    fn excess(&self) -> f64 {
        self.misses.iter().map(Miss::excess).fold(0.0, f64::max)
    }
}

/// The method that checks this one at its edges, and takes over where it misses. It covers all that
/// this one covers, and promises as much.
fn second_method(method: Method) -> Option<Method> {
    (method == Method::IntegralEquation).then_some(Method::FiniteDifference)
}

/// Another method can answer only if this one was chosen `automatic`ally.
#[inline]
pub(crate) fn solve(
    method: Method,
    automatic: bool,
    problem: &Problem,
    settings: &Settings,
    want: Want,
) -> Result<Outcome, Error> {
    let Some(second) = second_method(method) else {
        return solve_with(method, problem, settings, want);
    };
    let mut first = solve_with(method, problem, settings, want)?;
    let is_at_edge = problem.expiry > 0.0 && method.engine().is_at_edge(problem, want.promised);
    let falls_short = !first.misses.is_empty() || first.lacks_digits;
    if !(is_at_edge || (automatic && falls_short)) {
        return Ok(first);
    }
    let second = solve_with(second, problem, settings, want)?;
    if is_at_edge {
        allow_for_difference(&mut first, &second, want);
    }
    let falls_short = !first.misses.is_empty() || first.lacks_digits;
    let is_better = second.excess() <= first.excess() && second.solution.price().is_finite();
    Ok(if automatic && falls_short && is_better { second } else { first })
}

/// Makes each error at least the distance from another method's result, less that one's own bound.
fn allow_for_difference(own: &mut Outcome, other: &Outcome, want: Want) {
    for quantity in (want.promised - Price - Quantities::POLICY).iter() {
        let pairs =
            own.solution.entries_mut(quantity).iter_mut().zip(other.solution.entries(quantity));
        for (own, other) in pairs {
            own.error = own.error.max((own.value - other.value).abs() - other.error);
        }
    }
    own.misses =
        own.tolerances.map_or(Vec::new(), |each| each.misses(&own.solution, want.promised));
}

#[inline]
fn solve_with(
    method: Method,
    problem: &Problem,
    settings: &Settings,
    want: Want,
) -> Result<Outcome, Error> {
    let tolerances = method.tolerances(problem, settings.accuracy);
    let outcome = |solution| Outcome {
        method,
        solution,
        tolerances,
        misses: Vec::new(),
        is_numerical: false,
        lacks_digits: false,
    };
    if problem.expiry == 0.0 {
        settings.proceed()?;
        return Ok(outcome(Solution::expired(problem, want.all())));
    }
    let scheme = &mut *method.engine().plan(problem, settings)?;
    let Some(tolerances) = tolerances else {
        let solved = Bumper { method, problem, settings, scheme, level: 0 }.solve(want.all())?;
        return Ok(outcome(solved.unwrap_or_default().0));
    };
    let task = Task { method, problem, settings, want, tolerances };
    let mut solution = if want.promised.has_any(Quantities::POLICY) {
        with_policy(&task, scheme)?
    } else {
        refine(&task, scheme)?
    };
    if !solution.given().has(Price) {
        solution = given_up(problem, want);
    }
    Ok(Outcome {
        misses: tolerances.misses(&solution, want.promised),
        is_numerical: scheme.convergence() != Convergence::Exact,
        lacks_digits: want.digits
            && scheme.faintest_price().is_some()
            && !has_digits(solution.get(Price)),
        ..outcome(solution)
    })
}

/// The results at the spot, and the exercise region.
fn with_policy(task: &Task, scheme: &mut dyn crate::engines::Scheme) -> Result<Solution, Error> {
    let Task { problem, want, .. } = *task;
    let is_whole = want.promised.has(Boundary);
    // Today's band, where there is one, shows which side the spot is on.
    let promised = if is_whole { want.promised - Clearance } else { want.promised };
    let mut solution = refine(&Task { want: Want { promised, ..want }, ..*task }, scheme)?;
    if solution.policy.is_some() {
        return Ok(solution);
    }
    let policy = if !problem.is_american() || (!is_whole && problem.dates.is_empty()) {
        Some(Policy::default())
    } else if zero_volatility::applies(problem) {
        policy::trace(&Task { problem: &zero_volatility::with_a_trace(problem), ..*task })?
    } else {
        policy::trace(task)?
    };
    if is_whole && scheme.convergence() != Convergence::Exact {
        let first = policy.as_ref().and_then(|policy| policy.boundary.first());
        let today = first.filter(|point| point.0 == 0.0).map(|point| point.1);
        let mut ends = today.into_iter().flat_map(|band| band.closed_ends());
        solution.exercise_now = if ends.any(|(end, error)| (problem.spot - end).abs() <= error) {
            let scheme = &mut *task.method.engine().plan(problem, task.settings)?;
            refine(&Task { want: Want::of(Quantities::PRICE), ..*task }, scheme)?.exercise_now
        } else {
            today.is_some_and(|band| band.contains(problem.spot))
        };
    }
    solution.policy = policy;
    Ok(solution)
}

/// The answer when no level converges: the European or the payoff, with no bound on its errors.
fn given_up(problem: &Problem, want: Want) -> Solution {
    let mut solution = black::european(problem, want.all() - Quantities::POLICY);
    if problem.is_american() && solution.price() < problem.intrinsic() {
        solution.set(Price, problem.intrinsic());
    }
    solution.widen(solution.given(), f64::INFINITY);
    solution
}

/// The price at each of `spots`, with the method that gave them and the worst of their misses. The
/// method is the second if any price is its own.
pub(crate) fn prices_at(
    method: Method,
    automatic: bool,
    problem: &Problem,
    settings: &Settings,
    spots: &[f64],
) -> Result<(Method, Vec<Estimate>, Option<Miss>), Error> {
    let allowed = method.tolerance(settings.accuracy).unwrap_or(f64::INFINITY) / 100.0;
    let is_kept = |(spot, price): (&f64, &Estimate)| {
        price.value.is_finite() && price.error <= allowed * spot.max(problem.strike)
    };
    let mut prices = vec![Estimate::UNKNOWN; spots.len()];
    if problem.expiry > 0.0 && second_method(method).is_some() && settings.refinement == 0 {
        let mut scheme = method.engine().plan(problem, settings)?;
        let mut level = scheme.first_level(Quantities::PRICE);
        while !spots.iter().zip(&prices).all(is_kept) && scheme.work(level, Price).is_finite() {
            settings.proceed()?;
            prices = scheme.prices_at(level, spots).unwrap_or(prices);
            level += 1;
        }
    }
    let (mut moved, mut answered, mut misses) = (problem.clone(), method, Vec::new());
    for (spot, price) in spots.iter().zip(&mut prices) {
        if price.error.is_infinite() || !is_kept((spot, price)) {
            moved.spot = *spot;
            // Only the grid's digits are worth a further level to a caller who wants many prices.
            let want = Want { digits: second_method(method).is_none(), ..Want::PRICE };
            let outcome = solve(method, automatic, &moved, settings, want)?;
            *price = outcome.solution.get(Price);
            answered = if outcome.method == method { answered } else { outcome.method };
            misses.extend(outcome.misses);
        }
    }
    Ok((answered, prices, misses.into_iter().max_by(|a, b| a.excess().total_cmp(&b.excess()))))
}
