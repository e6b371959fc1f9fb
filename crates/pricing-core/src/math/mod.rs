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
