//! The six questions that can be asked of an option.

use pricing_core::Task;

use super::shape::Route;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Endpoint {
    Price,
    Delta,
    Greeks,
    CriticalPrice,
    EarlyExercise,
    ImpliedVolatility,
}

impl Endpoint {
    pub const ALL: [Self; 6] = [
        Self::Price,
        Self::Delta,
        Self::Greeks,
        Self::CriticalPrice,
        Self::EarlyExercise,
        Self::ImpliedVolatility,
    ];

    /// The path, without its slash.
    pub fn name(self) -> &'static str {
        match self {
            Self::Price => "price",
            Self::Delta => "delta",
            Self::Greeks => "greeks",
            Self::CriticalPrice => "critical-price",
            Self::EarlyExercise => "early-exercise",
            Self::ImpliedVolatility => "implied-volatility",
        }
    }

    /// Whether the request gives a `price` in place of a `volatility`.
    pub fn takes_quote(self) -> bool {
        self == Self::ImpliedVolatility
    }

    pub fn route(self) -> Route {
        if self.takes_quote() { Route::ImpliedVolatility } else { Route::Pricing }
    }

    pub(crate) fn task(self) -> Task {
        match self {
            Self::Price => Task::Price,
            Self::Delta => Task::Delta,
            Self::Greeks => Task::Greeks,
            Self::CriticalPrice => Task::CriticalPrice,
            Self::EarlyExercise => Task::EarlyExercise,
            Self::ImpliedVolatility => Task::ImpliedVolatility,
        }
    }
}
