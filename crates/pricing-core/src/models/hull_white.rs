//! The moments of the model of Hull and White (1994).
//!
//! The short rate is `f(t) + Ω′(t) + ηζ`, where f is the curve's forward rate, η the rate's
//! volatility, and `dζ = −aζ dt + dW` from ζ = 0. The convexity Ω makes bond prices match the curve.

use crate::problem::Problem;
use crate::{Curve, RateModel};

/// Below this a·t the closed forms cancel, and their series take over.
const SERIES_LIMIT: f64 = 0.05;
/// The best of a Brownian path is 0.8 of a deviation on average, so this many is a safe bound.
const MAXIMUM_IN_DEVIATIONS: f64 = 1.5;

#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct HullWhite {
    pub reversion: f64,
    pub volatility: f64,
    pub correlation: f64,
}

/// The integral of e^(−rate · s) from 0 to `time`.
pub(crate) fn decayed(rate: f64, time: f64) -> f64 {
    if (rate * time).abs() < 1e-16 { time } else { -(-rate * time).exp_m1() / rate }
}

impl HullWhite {
    /// The problem's model; one without volatility if it has none.
    pub fn of(problem: &Problem) -> Self {
        match problem.rate_model {
            Some(RateModel::HullWhite { mean_reversion, volatility, correlation }) => {
                Self { reversion: mean_reversion, volatility, correlation }
            }
            _ => Self::default(),
        }
    }

    /// The problem under this model.
    pub fn imposed_on(self, problem: &Problem) -> Problem {
        let Self { reversion: mean_reversion, volatility, correlation } = self;
        let rate_model = Some(RateModel::HullWhite { mean_reversion, volatility, correlation });
        Problem { rate_model, ..problem.clone() }
    }

    /// B: the fall in the log of a bond with this `term`, per unit of short rate.
    pub fn duration(self, term: f64) -> f64 {
        decayed(self.reversion, term)
    }

    /// The integrals of B and of B² from 0 to `term`.
    pub fn duration_integrals(self, term: f64) -> (f64, f64) {
        let (a, y) = (self.reversion, self.reversion * term);
        if y >= SERIES_LIMIT {
            let b = self.duration(term);
            let first = (term - b) / a;
            return (first, (first - 0.5 * b * b) / a);
        }
        // `power` is (−y)ᵏ/(k + 2)!.
        let (mut first, mut second, mut power, mut doubling) = (0.0, 0.0, 0.5, 4.0);
        for k in 0..9 {
            first += power;
            power /= f64::from(k + 3);
            second += (doubling - 2.0) * power;
            (power, doubling) = (-y * power, 2.0 * doubling);
        }
        (first * term * term, second * term.powi(3))
    }

    /// Ω: half the variance of the integral of the short rate.
    pub fn convexity(self, time: f64) -> f64 {
        0.5 * self.volatility.powi(2) * self.duration_integrals(time).1
    }

    /// The risk-neutral mean of the short rate just after `time`.
    pub fn mean_rate(self, curve: &Curve, time: f64) -> f64 {
        curve.forward(time) + 0.5 * (self.volatility * self.duration(time)).powi(2)
    }

    /// The variance of ζ.
    pub fn factor_variance(self, time: f64) -> f64 {
        decayed(2.0 * self.reversion, time)
    }

    /// More than the rate's volatility can add to the price when the share has none. Each payment's
    /// discount factor strays by less than the time to expiry times the rate's last deviation.
    pub fn most_effect(self, problem: &Problem) -> f64 {
        let expiry = problem.expiry;
        let deviation = expiry * self.volatility * self.factor_variance(expiry).sqrt();
        let cash: f64 = problem.dates.iter().map(|date| date.cash).sum();
        let least = problem.curve.forward_range(expiry).0.min(0.0) + problem.short_yield().min(0.0);
        (MAXIMUM_IN_DEVIATIONS * deviation).exp_m1()
            * (problem.strike + 2.0 * cash)
            * (-least * expiry).exp()
    }

    /// The variance of the log, `term` from now, of a share with volatility `sigma`: the integral
    /// of equation (18) of Menkveld and Vorst.
    pub fn share_variance(self, sigma: f64, term: f64) -> f64 {
        let (eta, (first, second)) = (self.volatility, self.duration_integrals(term));
        let cross = 2.0 * self.correlation * sigma * eta;
        (sigma * sigma * term + cross * first + eta * eta * second).max(0.0)
    }

    /// The derivative of that in `term`.
    pub fn share_variance_rate(self, sigma: f64, term: f64) -> f64 {
        let bond = self.volatility * self.duration(term);
        (sigma * sigma + 2.0 * self.correlation * sigma * bond + bond * bond).max(0.0)
    }

    /// The log of a bond's price at `time` with ζ = 0, less that of its forward price.
    pub fn bond_adjustment(self, time: f64, maturity: f64) -> f64 {
        self.convexity(time) + self.convexity(maturity - time) - self.convexity(maturity)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::quadrature::gauss_legendre;

    #[test]
    fn the_duration_integrals_match_quadrature_on_both_sides_of_the_series() {
        for reversion in [0.0, 1e-12, 1e-4, 0.0249, 0.0251, 0.3, 8.0] {
            let model = HullWhite { reversion, ..HullWhite::default() };
            let integral = |power| -> f64 {
                let nodes = gauss_legendre(40).over(0.0, 2.0);
                nodes.map(|(term, weight)| weight * model.duration(term).powi(power)).sum()
            };
            let (first, second) = model.duration_integrals(2.0);
            assert!((first / integral(1) - 1.0).abs() < 1e-12, "{reversion}");
            assert!((second / integral(2) - 1.0).abs() < 1e-12, "{reversion}");
        }
    }
}
