//! What both solvers do with a level's results.

use crate::problem::Problem;
use crate::solution::{DateRisk, Errors, Quantity, Solution, Tolerances, Want};

/// Keeps the results within the bounds that hold for any option, which their small errors can pass.
pub(super) fn floored(mut solution: Solution, problem: &Problem) -> Solution {
    let least = if problem.is_american() { problem.intrinsic() } else { 0.0 };
    // A price that is NaN stays so.
    if solution.price < least {
        solution.price = least;
    }
    solution.delta = problem.sign() * (problem.sign() * solution.delta).max(0.0);
    if problem.is_convex() {
        solution.gamma = solution.gamma.max(0.0);
        solution
            .risks
            .iter_mut()
            .filter(|_| problem.has_flat_volatility())
            .for_each(|risks| risks.vega = risks.vega.max(0.0));
    }
    solution
}

/// Whether every wanted result is within its promise, theta and charm included.
pub(super) fn keeps_promise(
    solution: &mut Solution,
    problem: &Problem,
    tolerances: &Tolerances,
    want: Want,
) -> bool {
    if want == Want::Price {
        return solution.errors.price <= Some(tolerances.price);
    }
    solution.complete_theta(problem);
    let charm = solution.charm_from_speed(problem).filter(|_| want == Want::SecondOrder);
    tolerances.excess(solution, want) == 0.0
        && charm.is_none_or(|(charm, error)| error <= Some(tolerances.of(Quantity::Charm, charm)))
}

/// How far apart two solutions are in each result that both have.
pub(super) fn differences(first: &Solution, second: &Solution) -> Errors {
    let apart = |a: f64, b: f64| Some((a - b).abs());
    let mut errors = Errors {
        price: apart(first.price, second.price),
        delta: apart(first.delta, second.delta),
        gamma: apart(first.gamma, second.gamma),
        speed: apart(first.speed.unwrap_or_default(), second.speed.unwrap_or_default()),
        ..Errors::default()
    };
    if let (Some(a), Some(b)) = (&first.risks, &second.risks) {
        let of_dates = |field: fn(&DateRisk) -> f64| {
            a.dates
                .iter()
                .zip(&b.dates)
                .map(|(a, b)| (field(a) - field(b)).abs())
                .fold(0.0, f64::max)
        };
        (errors.vega, errors.rho) = (apart(a.vega, b.vega), apart(a.rho, b.rho));
        errors.yield_rho = apart(a.yield_rho, b.yield_rho);
        (errors.date_cash, errors.date_keep) =
            (Some(of_dates(|risk| risk.cash)), Some(of_dates(|risk| risk.keep)));
    }
    if let (Some(a), Some(b)) = (&first.policy, &second.policy) {
        let of_dates =
            a.dates.iter().zip(&b.dates).map(|(a, b)| (a.probability - b.probability).abs());
        errors.probability = Some(of_dates.fold((a.probability - b.probability).abs(), f64::max));
    }
    errors
}
