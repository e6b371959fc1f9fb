//! American equity option prices, Greeks and exercise boundaries, to a stated error.
