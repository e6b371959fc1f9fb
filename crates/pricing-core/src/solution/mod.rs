//! What an engine hands to the analytics.

mod errors;
mod policy;
mod promise;
mod settings;

pub(crate) use errors::{Errors, ROUNDING};
pub(crate) use policy::{DateExercise, Policy};
pub use promise::Accuracy;
pub(crate) use promise::{Miss, Promise, Quantity, Tolerances};
pub(crate) use settings::{Settings, Want};

use crate::SecondOrder;
use crate::numerics::differences::Estimate;
pub(crate) use crate::problem::Band;
use crate::problem::Problem;

/// An engine's result. Parts that were not wanted may keep their defaults.
#[derive(Debug, Clone, Default)]
pub(crate) struct Solution {
    pub price: f64,
    pub delta: f64,
    pub gamma: f64,
    /// The derivative of gamma in the spot, from which the pricing equation gives charm.
    pub speed: Option<f64>,
    pub second_order: Option<SecondOrder>,
    /// Past the promise, the fallback takes over or the answer is flagged.
    pub errors: Errors,
    /// Whether the price, though within its promise, is too small to have right digits. The fallback
    /// then takes over too.
    pub lacks_digits: bool,
    /// Whether exercise at valuation is optimal.
    pub exercise_now: bool,
    /// Whether it comes from a method that sizes itself, so that tiny bumps would be noise.
    pub numerical: bool,
    pub risks: Option<Risks>,
    /// Vega at the first level that kept its promise and the price's. Answers give this one, so that it
    /// is the same whatever else is wanted. Differences take the finer one in `risks`.
    pub first_vega: Option<Estimate>,
    pub policy: Option<Policy>,
}

/// The price at one of several spots.
#[derive(Debug, Clone, Copy)]
pub(crate) struct SpotPrice {
    pub price: f64,
    pub error: Option<f64>,
}

impl Solution {
    /// Puts `first_vega`, if there is one, in place of the finer vega.
    pub fn keep_first_vega(&mut self) {
        if let (Some(first), Some(risks)) = (self.first_vega, &mut self.risks) {
            (risks.vega, self.errors.vega) = (first.value, Some(first.error));
        }
    }

    /// The exact solution for an option that is exercised at once.
    pub fn exercised(problem: &Problem) -> Self {
        Self {
            price: problem.intrinsic(),
            delta: problem.sign(),
            exercise_now: true,
            errors: Errors::all(0.0),
            risks: Some(Risks::none(problem)),
            second_order: Some(SecondOrder::default()),
            ..Self::default()
        }
    }

    /// The exact solution at expiry. At the strike, delta is midway between its two values.
    pub fn expired(problem: &Problem) -> Self {
        let exercise_now = problem.intrinsic() > 0.0;
        let moneyness = if problem.spot == problem.strike { 0.5 } else { f64::from(exercise_now) };
        let (delta, policy) = (problem.sign() * moneyness, Some(Policy::default()));
        Self { delta, exercise_now, policy, ..Self::exercised(problem) }
    }

    /// Where the risks have no theta, takes it and its error from the Black–Scholes equation
    /// θ = rV − ((r − q)S + μY)Δ − ½σ²Y²Γ, where μ is Liu–Liu's extra drift. That holds at valuation
    /// itself, so it straddles no ex-date.
    #[inline]
    pub fn complete_theta(&mut self, problem: &Problem) {
        let Some(risks) = self.risks.as_mut().filter(|risks| risks.theta.is_none()) else { return };
        let (rate, drift, diffusion) =
            (problem.curve.forward(0.0), problem.spot_drift(), problem.spot_diffusion());
        let theta = rate * self.price - drift * self.delta - diffusion * self.gamma;
        risks.theta = Some(if self.exercise_now { 0.0 } else { theta });
        let Errors { price, delta, gamma, .. } = self.errors;
        if let (None, Some(price), Some(delta), Some(gamma)) =
            (self.errors.theta, price, delta, gamma)
        {
            self.errors.theta = Some(rate.abs() * price + drift.abs() * delta + diffusion * gamma);
        }
    }

    /// Charm and its error, from the derivative of that equation in the spot:
    /// (q − μ)Δ − ((r − q)S + μY + σ²Y)Γ − ½σ²Y² · speed.
    pub fn charm_from_speed(&self, problem: &Problem) -> Option<(f64, Option<f64>)> {
        let of_delta = problem.short_yield() - problem.extra_drift();
        let of_gamma =
            problem.spot_drift() + problem.forward_variance(0.0) * problem.lognormal_spot();
        let of_speed = problem.spot_diffusion();
        let charm = of_delta * self.delta - of_gamma * self.gamma - of_speed * self.speed?;
        let Errors { delta, gamma, speed, .. } = self.errors;
        let error = || Some(of_delta.abs() * delta? + of_gamma.abs() * gamma? + of_speed * speed?);
        Some((charm, error()))
    }

    /// From the prices at `spot` and at two neighbours, which lie `distances` from it in log price.
    pub fn from_neighbours(
        spot: f64,
        distances: [f64; 2],
        [before, price, after]: [f64; 3],
    ) -> Self {
        let [back, on] = distances.map(|distance| spot * distance.exp_m1());
        let (first, second) = ((before - price) / back, (after - price) / on);
        let (delta, gamma) = (first * on - second * back, 2.0 * (second - first));
        Self { price, delta: delta / (on - back), gamma: gamma / (on - back), ..Self::default() }
    }
}

/// Derivatives of the price with the quoted spot fixed, so that the escrow moves too.
#[derive(Debug, Clone, Default)]
pub(crate) struct Risks {
    /// As [`Problem::volatility_shifted`] shifts.
    pub vega: f64,
    /// As [`Problem::rate_shifted`] shifts.
    pub rho: f64,
    pub yield_rho: f64,
    /// `None` to have it from the Black–Scholes equation, which needs deterministic rates.
    pub theta: Option<f64>,
    /// One for each of the problem's dates.
    pub dates: Vec<DateRisk>,
    /// To the rate's volatility and to the correlation, under Hull–White.
    pub rate_model: Option<(f64, f64)>,
}

impl Risks {
    /// Those of an option that is exercised at once or has expired.
    pub fn none(problem: &Problem) -> Self {
        let under_hull_white =
            matches!(problem.rate_model, Some(crate::RateModel::HullWhite { .. }));
        let rate_model = under_hull_white.then_some((0.0, 0.0));
        Self { theta: Some(0.0), rate_model, ..Self::default() }
    }
}

/// Derivatives of the price in a [`Payout`](crate::problem::Payout)'s fields.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct DateRisk {
    pub cash: f64,
    pub keep: f64,
}
