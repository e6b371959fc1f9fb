//! The coefficients of the pricing equation at valuation:
//!
//! ```text
//! θ + ((r − q)S + μY)·Δ + ½σ²Y²·Γ = rV
//! ```
//!
//! Y is the share's lognormal part. μ is zero but in the model of Liu and Liu, where it is 2ρσ_Qσ.

use super::Problem;
use crate::RateModel;

impl Problem {
    /// μ/σ.
    #[inline]
    pub fn extra_drift_per_volatility(&self) -> f64 {
        match self.rate_model {
            Some(RateModel::LiuLiu { volatility, correlation }) => 2.0 * correlation * volatility,
            _ => 0.0,
        }
    }

    /// μ.
    #[inline]
    pub fn extra_drift(&self) -> f64 {
        self.extra_drift_per_volatility() * self.volatility()
    }

    /// The coefficient of delta.
    #[inline]
    pub fn spot_drift(&self) -> f64 {
        (self.curve.forward(0.0) - self.short_yield()) * self.spot
            + self.extra_drift() * self.lognormal_spot()
    }

    /// The coefficient of gamma.
    #[inline]
    pub fn spot_diffusion(&self) -> f64 {
        0.5 * self.forward_variance(0.0) * self.lognormal_spot().powi(2)
    }
}
