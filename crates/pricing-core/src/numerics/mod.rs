//! Numerical methods that several engines share.

pub(crate) mod lattice;
pub(crate) mod pathwise;
pub(crate) mod truncation;
