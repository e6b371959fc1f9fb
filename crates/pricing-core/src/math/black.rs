//! Black's (1976) formula on a forward of 1, in log-moneyness k = ln(K/F) and total variance w.

use crate::math::{normal, roots};

/// The range of ln √w in which a price is inverted.
const LOG_DEVIATIONS: (f64, f64) = (-20.0, 3.0);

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
    let most = k.min(0.0).exp();
    if !(value > 0.0 && value < most) {
        return None;
    }
    let guess = (value / most / normal::PEAK).max(k.abs() / (-2.0 * (value / most).ln()).sqrt());
    // Newton's method on the logs of both, in which the price is concave and keeps its digits.
    let log_deviation = roots::rising(LOG_DEVIATIONS, guess.ln(), 1e-9, |x| {
        let deviation = x.exp();
        let trial = time_value(k, deviation * deviation);
        let vega = normal::pdf(0.5 * deviation - k / deviation);
        let miss = (trial / value).ln();
        (miss, -miss * trial / (deviation * vega))
    });
    Some((2.0 * log_deviation).exp())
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
