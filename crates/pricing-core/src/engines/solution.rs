//! What an engine hands to the analytics.

use crate::Replication;

/// An engine's result. Parts that were not wanted may keep their defaults.
#[derive(Debug, Clone, Default)]
pub(crate) struct Solution {
    pub price: f64,
    pub delta: f64,
    pub gamma: f64,
    /// The estimated error of `price`, in money. Past the promise, the answer is flagged.
    pub error: f64,
    /// Whether exercise at valuation is optimal.
    pub exercise_now: bool,
    /// Whether it comes from a method that sizes itself, so that tiny bumps would be noise.
    pub numerical: bool,
    pub risks: Option<Risks>,
    pub policy: Option<Policy>,
}

impl Solution {
    /// From the prices at `spot` and at two neighbours, which lie `gaps` from it in log price.
    pub fn from_neighbours(spot: f64, gaps: [f64; 2], [before, price, after]: [f64; 3]) -> Self {
        let [back, on] = gaps.map(|gap| spot * gap.exp_m1());
        let (first, second) = ((before - price) / back, (after - price) / on);
        let (delta, gamma) = (first * on - second * back, 2.0 * (second - first));
        Self { price, delta: delta / (on - back), gamma: gamma / (on - back), ..Self::default() }
    }
}

/// Derivatives of the price with the quoted spot fixed, so that the escrow moves too.
#[derive(Debug, Clone, Default)]
pub(crate) struct Risks {
    pub vega: f64,
    /// As [`Problem::rate_shifted`](crate::problem::Problem::rate_shifted) shifts.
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
    /// Those of an option that is exercised at once: none.
    pub fn of_exercise_now(under_hull_white: bool) -> Self {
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

/// When the option is exercised early. The default, with no dates, is never.
#[derive(Debug, Clone, Default)]
pub(crate) struct Policy {
    /// One for each of the problem's dates, or none if no date has exercise.
    pub dates: Vec<DateExercise>,
    /// The exercise region at times other than the ex-dates, in time order: some tens of points,
    /// the first of them as early as exercise can be optimal.
    pub boundary: Vec<(f64, Band)>,
    /// Of any early exercise, at the ex-dates included.
    pub probability: f64,
    /// The method has no distribution behind it, so its probabilities mean nothing.
    pub no_distribution: bool,
    pub replication: Option<Replication>,
    pub correlation_limit: Option<f64>,
}

/// Exercise at an ex-date: a call just before the drop, a put just after it.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct DateExercise {
    pub band: Option<Band>,
    pub probability: f64,
}

/// The share prices, escrow included, at which to exercise. An open end is 0 or infinity.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Band {
    pub lower: f64,
    pub upper: f64,
}

impl Band {
    pub fn above(lower: f64) -> Self {
        Self { lower, upper: f64::INFINITY }
    }

    /// The band in the share's price, from that in its lognormal part. Open ends stay open.
    pub fn shifted(self, escrow: f64) -> Self {
        let lower = if self.lower > 0.0 { self.lower + escrow } else { 0.0 };
        Self { lower, upper: self.upper + escrow }
    }

    /// The ends of a band narrower than a grid's cell can cross.
    pub fn unless_empty(self) -> Option<Self> {
        (self.lower <= self.upper).then_some(self)
    }

    pub fn below(upper: f64) -> Self {
        Self { lower: 0.0, upper }
    }
}
