//! The normal laws in one and two dimensions.

use std::f64::consts::{FRAC_1_SQRT_2, SQRT_2};

/// 1/√(2π).
pub const PEAK: f64 = 0.398_942_280_401_432_7;
/// Beyond this many deviations the tail underflows.
const FAR: f64 = 38.5;

#[inline]
pub fn pdf(x: f64) -> f64 {
    PEAK * (-0.5 * x * x).exp()
}

/// Accurate relative to its size in the lower tail.
#[inline]
pub fn cdf(x: f64) -> f64 {
    0.5 * libm::erfc(-x * FRAC_1_SQRT_2)
}

pub fn quantile(probability: f64) -> f64 {
    -SQRT_2 * statrs::function::erf::erfc_inv(2.0 * probability.clamp(0.0, 1.0))
}

/// `distance / deviation`, taken as 0 when both are.
#[inline]
pub fn standardized(distance: f64, deviation: f64) -> f64 {
    if distance == 0.0 { 0.0 } else { distance / deviation }
}

/// P(X ≤ x, Y ≤ y) for standard normals with correlation `rho`. Either limit can be infinite.
pub fn bivariate_cdf(x: f64, y: f64, rho: f64) -> f64 {
    if x.is_nan() || y.is_nan() || rho.is_nan() {
        return f64::NAN;
    }
    if x.min(y) <= -FAR || x.max(y) >= FAR {
        return cdf(x.min(y));
    }
    // The library divides by its arguments, so one too small to matter must be zero.
    let negated = |value: f64| if value.abs() < 1e-100 { 0.0 } else { -value };
    owens_t::biv_norm(negated(x), negated(y), rho.clamp(-1.0, 1.0)).clamp(0.0, 1.0)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::quadrature::gauss_legendre;
    use statrs::distribution::{ContinuousCDF, Normal};

    #[test]
    fn cdf_agrees_with_statrs_and_inverts() {
        for x in (-80..=50).map(|i| f64::from(i) / 10.0) {
            assert!((cdf(x) - Normal::standard().cdf(x)).abs() < 1e-10);
            assert!((quantile(cdf(x)) - x).abs() < 1e-8);
        }
    }

    #[test]
    fn bivariate_cdf_agrees_with_quadrature_near_perfect_correlation() {
        let rule = gauss_legendre(32);
        for rho in [-0.999_999, -0.99, -0.7, 0.0, 0.4, 0.9999_f64] {
            for (x, y) in [(0.3, -0.2), (0.0, 1.0), (-1.5, 1.5001), (2.0, 0.0), (-3.0, 4.0)] {
                let given = |u: f64| pdf(u) * cdf((y - rho * u) / (1.0 - rho * rho).sqrt());
                let knot = |i: i32| -9.0 + (x + 9.0) * f64::from(i) / 2000.0;
                let panels = (0..2000).flat_map(|i| rule.over(knot(i), knot(i + 1)));
                let expected: f64 = panels.map(|(u, weight)| weight * given(u)).sum();
                assert!((bivariate_cdf(x, y, rho) - expected).abs() < 1e-12, "{x} {y} {rho}");
            }
        }
    }
}
