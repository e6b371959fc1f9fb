//! The escrowed European: Black's formula on the variance of the forward price.

use crate::models::black;
use crate::models::hull_white::HullWhite;
use crate::problem::Problem;
use crate::solution::{ROUNDING, Solution, Want};

/// Prices the problem as a European, whatever its style.
pub(super) fn solve(problem: &Problem, want: Want) -> Solution {
    let (model, sigma, expiry) = (HullWhite::of(problem), problem.volatility(), problem.expiry);
    let volatility = (model.share_variance(sigma, expiry) / expiry).sqrt();
    // Second-order Greeks in the variance of the forward are not those in the share's volatility.
    let want = if want.risks() { Want::Greeks } else { want };
    let mut solution = black::european(&problem.with_volatility(volatility), want);
    if let Some(risks) = &mut solution.risks {
        let (eta, rho) = (model.volatility, model.correlation);
        let (first, second) = model.duration_integrals(expiry);
        // The derivative of the price in half the variance.
        let convexity = solution.gamma * problem.lognormal_spot().powi(2);
        if volatility > 0.0 {
            risks.vega = convexity * (sigma * expiry + rho * eta * first);
        }
        let to_volatility = convexity * (rho * sigma * first + eta * second);
        risks.rate_model = Some((to_volatility, convexity * sigma * eta * first));
        let rate = problem.curve.forward(0.0);
        let running =
            rate * solution.price - (rate - problem.short_yield()) * problem.spot * solution.delta;
        risks.theta = Some(running - 0.5 * convexity * model.share_variance_rate(sigma, expiry));
        solution.set_closed_form_errors(problem, ROUNDING, volatility * expiry.sqrt());
    }
    solution
}
