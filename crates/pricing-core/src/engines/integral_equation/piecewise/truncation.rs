//! How far towards exercise the share can go. A price needs no boundary beyond that.

use super::model::{LOWEST, Model, Payoff};

/// Bounds on the log of the equivalent put's underlying during one stretch.
#[derive(Debug, Clone, Copy)]
pub struct Bounds {
    /// Paths stay above this, but for a normal tail of `deviations`.
    pub floor: f64,
    median: f64,
    deviations: f64,
    /// The variance from valuation to the end of the stretch.
    variance: f64,
}

impl Bounds {
    /// Roughly the probability that a path first gets down to `log_price` within a time of `variance`.
    pub fn probability_within(&self, log_price: f64, variance: f64) -> f64 {
        let share =
            if self.deviations.is_finite() { 2.0 * (variance / self.variance).sqrt() } else { 1.0 };
        share.min(1.0) * self.probability(log_price)
    }

    /// Roughly the probability that a path gets down to `log_price`, erring upward.
    pub fn probability(&self, log_price: f64) -> f64 {
        if log_price >= self.median || self.deviations.is_infinite() {
            return 1.0;
        }
        // Under cash dividends the floor can reach zero, so the distance counts in price where that
        // gives fewer deviations.
        let share = if self.floor > LOWEST {
            ((self.median - log_price) / (self.median - self.floor)).min(1.0)
        } else {
            ((self.median - log_price) / (self.deviations * self.variance.sqrt())).min(0.5)
        };
        (-0.5 * (share * self.deviations).powi(2)).exp()
    }
}

/// The bounds for each stretch, for paths that start at `log_price`. Infinite `deviations` leave
/// nothing out.
pub fn bounds(model: &Model, log_price: f64, deviations: f64) -> Vec<Bounds> {
    let payoff = Payoff { is_call: model.is_call, escrow: 0.0 };
    let (mut floor, mut median, mut variance) = (log_price, log_price, 0.0_f64);
    let each = model.stretches.iter().map(|stretch| {
        let drift = payoff.growth(stretch.totals) - 0.5 * stretch.totals.variance;
        let before = variance.sqrt();
        variance += stretch.totals.variance;
        floor = if deviations.is_finite() {
            floor - deviations * (variance.sqrt() - before)
        } else {
            f64::NEG_INFINITY
        };
        let bounds = Bounds {
            floor: (floor + drift.min(0.0)).max(LOWEST),
            median: median + drift.min(0.0),
            deviations,
            variance,
        };
        (floor, median) = (floor + drift, median + drift);
        if let Some(date) = stretch.date.map(|index| &model.dates[index]) {
            let (cash, power) = (model.cash_drop(date), model.power());
            let after = |log: f64| power * (date.keep * (power * log).exp() - cash).max(0.0).ln();
            (floor, median) = (after(floor), after(median));
        }
        bounds
    });
    each.collect()
}
