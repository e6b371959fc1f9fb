//! An engine's estimates of its own errors.

use super::Solution;
use crate::math::normal;
use crate::problem::Problem;

/// Rounding costs a closed form this fraction of its largest term: some tens of operations, each
/// good to 1e-16.
pub(crate) const ROUNDING: f64 = 1e-14;
/// The normal density underflows beyond this many deviations, so no |d₁| that matters is larger.
const LARGEST_VARIATE: f64 = 40.0;
/// A rate or yield below this is too small to decide on exercise.
const TIED_RATE: f64 = 1e-6;

/// Bounds on the absolute error of each result. `None` where the engine has no estimate, and
/// infinite where it has given up. The errors of critical prices are in each [`Band`](super::Band).
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Errors {
    pub price: Option<f64>,
    pub delta: Option<f64>,
    pub gamma: Option<f64>,
    pub vega: Option<f64>,
    pub rho: Option<f64>,
    pub yield_rho: Option<f64>,
    /// Filled in with theta, if that comes from the pricing equation.
    pub theta: Option<f64>,
    /// The largest over all dates, in [`DateRisk::cash`](super::DateRisk) and in `keep`.
    pub date_cash: Option<f64>,
    pub date_keep: Option<f64>,
    pub rate_vega: Option<f64>,
    pub correlation_delta: Option<f64>,
    pub speed: Option<f64>,
    pub vanna: Option<f64>,
    pub volga: Option<f64>,
    pub charm: Option<f64>,
    /// The largest over the total probability of early exercise and that of each date.
    pub probability: Option<f64>,
}

impl Errors {
    /// The same bound on every result: 0 for an exact solution.
    pub fn all(error: f64) -> Self {
        let error = Some(error);
        Self {
            price: error,
            delta: error,
            gamma: error,
            vega: error,
            rho: error,
            yield_rho: error,
            theta: error,
            date_cash: error,
            date_keep: error,
            rate_vega: error,
            correlation_delta: error,
            speed: error,
            vanna: error,
            volga: error,
            charm: error,
            probability: error,
        }
    }

    /// An estimate for the price alone.
    pub fn of_price(error: f64) -> Self {
        Self { price: Some(error), ..Self::default() }
    }
}

impl Solution {
    /// Allows for the paths that go further into the money than `depth`, in log price, by `time`.
    ///
    /// There a call without a yield, or a put without a rate, is worth as much held as exercised. The
    /// price does not feel which is chosen, but its derivative in that yield or rate does.
    pub fn allow_for_ties(&mut self, problem: &Problem, depth: f64, time: f64) {
        let is_call = problem.is_call();
        let mut rates = problem.forward_rates(0.0, problem.expiry);
        let is_tied = rates.any(|(r, q)| if is_call { q } else { r }.abs() < TIED_RATE);
        if !is_tied || depth.is_infinite() || problem.never_exercised_early() {
            return;
        }
        let deviation = problem.variance_between(0.0, time).sqrt();
        let moneyness = (problem.spot / problem.strike).ln() + problem.log_growth(time);
        let distance = (depth - (problem.sign() * moneyness).max(0.0)).max(f64::MIN_POSITIVE);
        let probability = normal::cdf(0.5 * deviation - distance / deviation);
        let (error, size) = if is_call {
            (&mut self.errors.yield_rho, problem.spot)
        } else {
            (&mut self.errors.rho, problem.strike)
        };
        *error = error.map(|error| error + size * problem.expiry * probability);
    }

    /// A rho is at most about the option's life times the spot or the strike. Far beyond that it is noise,
    /// which a promise in proportion to the result would let pass.
    pub fn doubt_impossible_rhos(&mut self, problem: &Problem) {
        /// Room for the dividends' own share of a rho.
        const MOST: f64 = 10.0;
        let (Some(risks), errors) = (&self.risks, &mut self.errors) else { return };
        let size = MOST * problem.scale() * problem.expiry.max(1.0);
        let growth = || problem.largest_discount_factor().max(problem.largest_yield_discount());
        for (rho, error) in [(risks.rho, &mut errors.rho), (risks.yield_rho, &mut errors.yield_rho)]
        {
            if rho.abs() > size && rho.abs() > size * growth() {
                *error = error.map(|_| rho.abs());
            }
        }
    }

    /// Sets the errors of a closed form whose terms are good to the fraction `precision`.
    ///
    /// Each result also carries the rounding of ln(S/K), which d₁ divides by `deviation`, the
    /// smallest standard deviation in the formula.
    #[inline]
    pub fn set_closed_form_errors(&mut self, problem: &Problem, precision: f64, deviation: f64) {
        let size = problem.scale().max(self.price);
        let magnified = if deviation > 0.0 { ROUNDING * LARGEST_VARIATE / deviation } else { 0.0 };
        let of_digital = ROUNDING * self.gamma.abs() * problem.spot;
        let error = |value: f64, unit: f64| {
            Some((precision + magnified) * value.abs() + (precision + of_digital) * unit)
        };
        let errors = &mut self.errors;
        errors.price = Some(precision * size);
        errors.delta = Some(precision * self.delta.abs().max(1.0) + of_digital);
        errors.gamma = error(self.gamma, size.recip());
        errors.probability = Some(precision + of_digital);
        if self.speed.is_some() {
            let steepness = 2.0 + normal::standardized(LARGEST_VARIATE, deviation);
            errors.speed = errors.gamma.map(|gamma| gamma * steepness / problem.lognormal_spot());
        }
        if let Some(risks) = &self.risks {
            let of_rate =
                |value: f64| Some((precision + of_digital) * (value.abs() + size * problem.expiry));
            errors.vega = error(risks.vega, size * problem.expiry.sqrt());
            (errors.rho, errors.yield_rho) = (of_rate(risks.rho), of_rate(risks.yield_rho));
            errors.theta = risks.theta.and_then(|theta| error(theta, size));
            errors.date_cash = errors.delta;
            errors.date_keep = errors.delta.map(|error| error * size);
            if let Some((rate_vega, correlation_delta)) = risks.rate_model {
                errors.rate_vega = error(rate_vega, size);
                errors.correlation_delta = error(correlation_delta, size);
            }
        }
        if let Some(second) = self.second_order {
            errors.vanna = error(second.vanna, 1.0);
            (errors.volga, errors.charm) = (error(second.volga, size), error(second.charm, 1.0));
        }
    }
}
