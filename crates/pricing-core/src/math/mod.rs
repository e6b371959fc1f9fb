//! Numerical tools that know nothing of options.

pub(crate) mod black;
pub(crate) mod chebyshev;
pub(crate) mod convolve;
pub(crate) mod linear;
pub(crate) mod normal;
pub(crate) mod quadrature;
pub(crate) mod roots;
pub(crate) mod spline;
pub(crate) mod vector;

/// Rounds to so many digits, for a message or a saved market.
pub fn significant_digits(value: f64, digits: i32) -> f64 {
    format!("{value:.*e}", digits as usize - 1).parse().unwrap_or(value)
}
