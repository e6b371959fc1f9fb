//! The errors that come of finite precision, which no finer level removes.

use super::quantity::Quantity::*;
use super::values::Solution;
use crate::math::normal;
use crate::problem::Problem;

/// Rounding costs a closed form this fraction of its largest term: some tens of operations, each
/// good to 1e-16.
pub(crate) const ROUNDING: f64 = 1e-14;
/// The normal density underflows beyond this many deviations, so no |d₁| that matters is larger.
const LARGEST_VARIATE: f64 = 40.0;
/// A rate or yield below this is too small to decide on exercise.
const NEGLIGIBLE_RATE: f64 = 1e-6;

impl Solution {
    /// Allows for the paths that go further into the money than `depth`, in log price, by `time`.
    ///
    /// There a call without a yield, or a put without a rate, is worth as much held as exercised. The
    /// price does not feel which is chosen, but its derivative in that yield or rate does.
    pub fn allow_for_deep_paths(&mut self, problem: &Problem, depth: f64, time: f64) {
        let is_call = problem.is_call();
        let (rho, size) = if is_call { (YieldRho, problem.spot) } else { (Rho, problem.strike) };
        let mut rates = problem.forward_rates(0.0, problem.expiry);
        if !self.given().has(rho)
            || !rates.any(|(r, q)| if is_call { q } else { r }.abs() < NEGLIGIBLE_RATE)
            || problem.never_exercised_early()
        {
            return;
        }
        let deviation = problem.variance_between(0.0, time).sqrt();
        let moneyness = (problem.spot / problem.strike).ln() + problem.log_growth(time);
        let distance = (depth - (problem.sign() * moneyness).max(0.0)).max(f64::MIN_POSITIVE);
        let probability = normal::cdf(0.5 * deviation - distance / deviation);
        self.widen(rho, size * problem.expiry * probability);
    }

    /// Certifies a closed form whose terms are good to the fraction `precision`.
    ///
    /// Each result also carries the rounding of ln(S/K), which d₁ divides by `deviation`, the
    /// smallest standard deviation in the formula.
    #[inline]
    pub fn certify_closed_form(&mut self, problem: &Problem, precision: f64, deviation: f64) {
        let (size, expiry) = (problem.scale().max(self.price()), problem.expiry);
        let relative = if deviation > 0.0 { ROUNDING * LARGEST_VARIATE / deviation } else { 0.0 };
        let of_digital = precision + ROUNDING * self.value(Gamma).abs() * problem.spot;
        for quantity in self.given().iter() {
            // The quantity's natural size, and whether it is made of densities or of probabilities.
            let (unit, is_density) = match quantity {
                Gamma => (size.recip(), true),
                Speed => (size.powi(-2), true),
                Vega => (size * expiry.sqrt(), true),
                Theta | RateVega | CorrelationDelta | Volga => (size, true),
                Vanna | Charm => (1.0, true),
                Rho | YieldRho => (size * expiry, false),
                KeepDelta => (size, false),
                _ => (1.0, false),
            };
            for entry in self.entries_mut(quantity) {
                let relative = precision + if is_density { relative } else { 0.0 };
                entry.error = match quantity {
                    Price => precision * size,
                    _ => relative * entry.value.abs() + of_digital * unit,
                };
            }
        }
        self.certify();
    }
}
