//! Black's (1976) formula on a forward of 1, in log-moneyness k = ln(K/F) and total variance w.
//!
//! The inverse is our own because the searches that call it start from a nearby value, which no library takes.

use crate::math::{normal, roots};

/// The price of the option that is out of the money, which is also the other one's time value.
pub fn time_value(k: f64, variance: f64) -> f64 {
    let deviation = variance.sqrt();
    let d1 = normal::standardized(-k.abs(), deviation) + 0.5 * deviation;
    let call = normal::cdf(d1) - k.abs().exp() * normal::cdf(d1 - deviation);
    call.max(0.0) * k.min(0.0).exp()
}

/// What a call pays if the share ends at its forward.
pub fn intrinsic(k: f64) -> f64 {
    (-k.exp_m1()).max(0.0)
}

pub fn call(k: f64, variance: f64) -> f64 {
    intrinsic(k) + time_value(k, variance)
}

/// The total variance that gives this time value, if one does.
pub fn variance(k: f64, value: f64) -> Option<f64> {
    Some(deviation(k.abs(), value / k.min(0.0).exp(), None)?.powi(2))
}

/// The √w at which the call with k = `m` ≥ 0 is worth `value`, if there is one. `near` is close to it.
pub fn deviation(m: f64, value: f64, near: Option<f64>) -> Option<f64> {
    if !(value > 0.0 && value < 1.0) {
        return None;
    }
    let (log_value, growth) = (value.ln(), m.exp());
    let guess =
        near.unwrap_or_else(|| (value / normal::PEAK + 0.4 * m).max(m / (-2.0 * log_value).sqrt()));
    // Halley's method on the logs of both, which keep a tiny price's digits. It cubes the error, so a step
    // of 2e-5 leaves none.
    let log_deviation = roots::rising((-60.0, 6.0), guess.ln(), 2e-5, |x| {
        let s = x.exp();
        let (d1, d2) = (0.5 * s - m / s, -0.5 * s - m / s);
        let trial = (normal::cdf(d1) - growth * normal::cdf(d2)).max(0.0);
        let (miss, slope) = (trial.ln() - log_value, s * normal::pdf(d1) / trial);
        (miss, roots::halley_step(miss, slope, slope * (1.0 + d1 * d2 - slope)))
    });
    Some(log_deviation.exp())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn prices_match_the_textbook_and_invert() {
        assert!((call(0.0, 0.04) - 0.079_655_674_554).abs() < 1e-11);
        for (k, w) in [(0.0, 1e-6), (-0.3, 0.01), (0.3, 0.002), (1.5, 4.0), (-4.0, 0.5)] {
            let back = variance(k, time_value(k, w)).unwrap();
            assert!((back / w - 1.0).abs() < 1e-9, "{k} {w} {back}");
        }
    }
}
