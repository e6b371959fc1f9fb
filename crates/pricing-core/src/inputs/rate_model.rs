//! Models of a stochastic interest rate.

/// A stochastic interest rate, fitted to the market's curve.
/// [`MarketBuilder::build`](crate::MarketBuilder::build) checks it.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum RateModel {
    /// Hull and White (1994): `dr = (θ(t) − mean_reversion · r) dt + volatility · dW`.
    HullWhite {
        /// Per year; 0 is the model of Ho and Lee (1986).
        mean_reversion: f64,
        /// Of the short rate, per year: 0.01 is 100 basis points.
        volatility: f64,
        /// Between the share and the short rate.
        correlation: f64,
    },
    /// The stochastic discount factor of Liu and Liu, as published. It admits arbitrage unless
    /// `volatility` or `correlation` is zero.
    LiuLiu {
        /// Of the discount factor: the paper's σ_Q.
        volatility: f64,
        /// Between the share and the discount factor.
        correlation: f64,
    },
}

impl RateModel {
    /// The volatility and the correlation.
    pub(crate) fn parameters(&mut self) -> (&mut f64, &mut f64) {
        let (Self::HullWhite { volatility, correlation, .. }
        | Self::LiuLiu { volatility, correlation }) = self;
        (volatility, correlation)
    }

    /// Whether every price is the same as without the model.
    pub(crate) fn is_idle(self) -> bool {
        match self {
            Self::HullWhite { volatility, .. } => volatility == 0.0,
            Self::LiuLiu { volatility, correlation } => volatility * correlation == 0.0,
        }
    }
}
