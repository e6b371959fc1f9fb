//! The one option that the engine solves: a put struck at 1 that expires at time 1.

use crate::problem::Problem;

/// The boundary is within e⁻¹⁶ of its limit after this many of its decay times.
const SETTLED: f64 = 16.0;

#[derive(Debug, Clone, Copy)]
pub(super) struct Put {
    pub r: f64,
    pub q: f64,
    pub sigma: f64,
}

impl Put {
    /// A call is the put with rate and yield exchanged (McDonald and Schroder, 1998).
    pub fn new(problem: &Problem) -> Self {
        let (rate, dividend_yield) = (problem.curve.forward(0.0), problem.short_yield());
        let (r, q) =
            if problem.is_call() { (dividend_yield, rate) } else { (rate, dividend_yield) };
        Self { r, q, sigma: problem.volatility() }.over(problem.expiry)
    }

    /// The same market with `time` as the unit of time.
    pub fn over(self, time: f64) -> Self {
        Self { r: self.r * time, q: self.q * time, sigma: self.sigma * time.sqrt() }
    }

    /// X: the boundary just before expiry.
    pub fn last_boundary(self) -> f64 {
        if self.q > self.r { self.r / self.q } else { 1.0 }
    }

    /// The most that exercise can earn per unit of time.
    pub fn interest(self) -> f64 {
        self.r - self.q.min(0.0)
    }

    /// The drift of the log of the share.
    pub fn drift(self) -> f64 {
        self.r - self.q - 0.5 * self.sigma * self.sigma
    }

    /// ln(X/B) for the perpetual put's boundary B.
    pub fn perpetual_depth(self) -> f64 {
        let (Self { r, q, sigma }, drift) = (self, self.drift());
        let root = (drift * drift + 2.0 * r * sigma * sigma).sqrt();
        let power =
            if drift > 0.0 { (root + drift) / sigma.powi(2) } else { 2.0 * r / (root - drift) };
        if q > r { sigma * sigma * (1.0 + power) / (2.0 * q) } else { power.recip() }.ln_1p()
    }

    /// The rate at which the boundary approaches the perpetual one.
    pub fn decay(self) -> f64 {
        self.r + 0.5 * (self.drift() / self.sigma).powi(2)
    }

    /// The time before expiry beyond which the boundary no longer moves; at most 1. Solving only up
    /// to there keeps the equation as easy at low volatility as at any other.
    pub fn horizon(self) -> f64 {
        if self.decay() <= SETTLED {
            return 1.0;
        }
        // A boundary that has far to go first travels with the drift.
        let travel = self.perpetual_depth() * (-self.drift()).max(0.0) / self.sigma.powi(2);
        ((SETTLED + travel) / self.decay()).min(1.0)
    }
}
