//! The formula of Black (1976), and the European option that it prices.
//!
//! With F and K the present values of the share and the strike, s the standard deviation of the log
//! of the share at expiry, and ω = +1 for a call and −1 for a put:
//!
//! ```text
//! V = ω (F N(ωd₁) − K N(ωd₂))      d₁ = ln(F/K)/s + s/2      d₂ = d₁ − s
//! ```

use crate::math::normal;
use crate::numerics::pathwise::{Moments, Pathwise};
use crate::problem::Problem;
use crate::solution::Quantity::*;
use crate::solution::{Quantities, ROUNDING, Solution};

/// The European option under the escrowed model, whatever the problem's style.
pub(crate) fn european(problem: &Problem, wanted: Quantities) -> Solution {
    european_with(problem, wanted, || Pathwise::new(problem))
}

/// The same, with its sensitivities summed by `pathwise`.
#[inline]
pub(crate) fn european_with<'a>(
    problem: &Problem,
    wanted: Quantities,
    pathwise: impl FnOnce() -> Pathwise<'a>,
) -> Solution {
    let (expiry, spot) = (problem.expiry, problem.lognormal_spot());
    let discount = problem.curve.discount(expiry);
    let share = spot * problem.kept() * problem.yield_discount(0.0, expiry);
    let deviation = problem.volatility() * expiry.sqrt();
    let black = Black::new(problem.sign(), share, problem.strike * discount, deviation);
    let delta = black.sign * black.n_d1 * share / spot;
    let mut solution = Solution::default();
    solution.set(Price, black.price());
    if wanted != Quantities::PRICE {
        solution.set(Delta, delta);
        solution.set(Gamma, black.curvature() / (spot * spot));
    }
    let slope = problem.deviation_slope(expiry, deviation);
    if wanted.has_any(Quantities::RISKS) {
        let mut pathwise = pathwise();
        let moments = Moments { cash: discount * black.n_d2, share: share * black.n_d1 };
        pathwise.exercise(expiry, problem.dates.len(), moments);
        pathwise.add_to(&mut solution, black.vega() * slope);
    }
    if wanted.has_any(Quantities::SECOND_ORDER) {
        // Without variance, or where the density underflows, gamma and vega are flat at zero.
        let d1 = if black.curvature() > 0.0 { black.d1 } else { 0.0 };
        let (d2, gamma) = (d1 - deviation, solution.value(Gamma));
        solution.set(Speed, -gamma / spot * (1.0 + normal::standardized(d1, deviation)));
        solution.set(Vanna, -black.curvature() * d2 * slope / spot);
        // The second derivative of s in the shift of volatility is (T − slope²)/s.
        solution.set(Volga, black.curvature() * (slope * slope * (d1 * d2 - 1.0) + expiry));
    }
    solution.set_never_exercised(problem, wanted);
    solution.certify_closed_form(problem, ROUNDING, deviation);
    solution
}

/// Black's formula for exchanging two amounts, both given as present values.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Black {
    sign: f64,
    share: f64,
    cash: f64,
    deviation: f64,
    d1: f64,
    /// The probability of ending in the money under the share's measure: N(±d₁).
    pub n_d1: f64,
    /// The same under the risk-neutral measure: N(±d₂).
    pub n_d2: f64,
}

impl Black {
    /// `sign` is +1 for a call and −1 for a put; `deviation` is σ√T and can be 0.
    pub fn new(sign: f64, share: f64, cash: f64, deviation: f64) -> Self {
        let d1 = normal::standardized((share / cash.max(0.0)).ln(), deviation) + deviation / 2.0;
        let (n_d1, n_d2) = (normal::cdf(sign * d1), normal::cdf(sign * (d1 - deviation)));
        Self { sign, share, cash, deviation, d1, n_d1, n_d2 }
    }

    pub fn price(&self) -> f64 {
        (self.sign * (self.share * self.n_d1 - self.cash * self.n_d2)).max(0.0)
    }

    /// The derivative in the deviation.
    pub fn vega(&self) -> f64 {
        self.share * normal::pdf(self.d1)
    }

    /// The second derivative in the share's value, times its square; 0 without volatility.
    pub fn curvature(&self) -> f64 {
        if self.deviation > 0.0 { self.vega() / self.deviation } else { 0.0 }
    }
}
