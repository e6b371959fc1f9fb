//! The share prices at which exercise can pay, judged over the next instant alone.

use super::Band;
use crate::problem::Problem;

/// An open interval of share prices.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Prices {
    low: f64,
    high: f64,
}

impl Prices {
    /// Where holding for an instant loses against exercise: qS − rK for a call, or its negative.
    pub fn costly_to_hold(problem: &Problem, rate: f64) -> Self {
        let (all, sign) = (Self { low: 0.0, high: f64::INFINITY }, problem.sign());
        all.given(-sign * rate * problem.strike, sign * problem.carry)
    }

    /// Those of them that are in the money: the exercise region just before expiry.
    pub fn worth_exercising(problem: &Problem, rate: f64) -> Self {
        Self::costly_to_hold(problem, rate).given(-problem.sign() * problem.strike, problem.sign())
    }

    /// Those at which `constant + slope · S` is positive.
    #[must_use]
    pub fn given(self, constant: f64, slope: f64) -> Self {
        if slope > 0.0 {
            self.within(-constant / slope, f64::INFINITY)
        } else if slope < 0.0 {
            self.within(0.0, -constant / slope)
        } else {
            self.within(0.0, if constant > 0.0 { f64::INFINITY } else { 0.0 })
        }
    }

    #[must_use]
    pub fn within(self, low: f64, high: f64) -> Self {
        Self { low: self.low.max(low), high: self.high.min(high) }
    }

    pub fn contains(self, price: f64) -> bool {
        self.low < price && price < self.high
    }

    pub fn band(self) -> Option<Band> {
        (self.low < self.high).then_some(Band { lower: self.low, upper: self.high })
    }
}
