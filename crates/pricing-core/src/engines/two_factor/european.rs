//! The escrowed European: Black's formula on the variance of the forward price.

use crate::models::black;
use crate::models::hull_white::HullWhite;
use crate::problem::Problem;
use crate::solution::Quantity::*;
use crate::solution::{Quantities, ROUNDING, Solution};

/// Prices the problem as a European, whatever its style.
pub(super) fn solve(problem: &Problem, wanted: Quantities) -> Solution {
    let (model, sigma, expiry) = (HullWhite::of(problem), problem.volatility(), problem.expiry);
    let volatility = (model.share_variance(sigma, expiry) / expiry).sqrt();
    // Second-order Greeks in the variance of the forward are not those in the share's volatility.
    let wanted = wanted - Quantities::SECOND_ORDER;
    let mut solution = black::european(&problem.with_volatility(volatility), wanted);
    if solution.given().has(Vega) {
        let (eta, rho) = (model.volatility, model.correlation);
        let (first, second) = model.duration_integrals(expiry);
        // The derivative of the price in half the variance.
        let convexity = solution.value(Gamma) * problem.lognormal_spot().powi(2);
        if volatility > 0.0 {
            solution.set(Vega, convexity * (sigma * expiry + rho * eta * first));
        }
        solution.set(RateVega, convexity * (rho * sigma * first + eta * second));
        solution.set(CorrelationDelta, convexity * sigma * eta * first);
        let rate = problem.curve.forward(0.0);
        let running = rate * solution.price()
            - (rate - problem.short_yield()) * problem.spot * solution.value(Delta);
        solution.set(Theta, running - 0.5 * convexity * model.share_variance_rate(sigma, expiry));
        solution.certify_closed_form(problem, ROUNDING, volatility * expiry.sqrt());
    }
    solution
}
