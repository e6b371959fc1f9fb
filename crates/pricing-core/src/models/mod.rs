//! Closed forms that several engines share.

pub(crate) mod black;
pub(crate) mod hull_white;
pub(crate) mod zero_volatility;
