//! The escrowed European: Black's formula on the variance of the forward price.

use crate::engines::hull_white::HullWhite;
use crate::engines::{Solution, Want, black_scholes};
use crate::problem::Problem;

/// Prices the problem as a European, whatever its style.
pub(super) fn solve(problem: &Problem, want: Want) -> Solution {
    let (model, sigma, expiry) = (HullWhite::of(problem), problem.volatility, problem.expiry);
    let volatility = (model.share_variance(sigma, expiry) / expiry).sqrt();
    let mut solution = black_scholes::european(&Problem { volatility, ..problem.clone() }, want);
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
        let carried =
            rate * solution.price - (rate - problem.carry) * problem.spot * solution.delta;
        risks.theta = Some(carried - 0.5 * convexity * model.share_variance_rate(sigma, expiry));
    }
    solution
}
