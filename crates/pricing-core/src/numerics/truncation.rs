//! Truncation bounds: the part of the price axis that a numerical engine has to cover.

/// Bounds on a Brownian log price x that falls to `ln(eˣ − eᵈ)` at each cash drop.
///
/// They hold on every path whose Brownian motion stays within `deviations` of its mean, by
/// `eˣ = e^W · (1 − Σ e^(dₖ − Wₖ))`.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Truncation {
    /// The drift of W per year that gives the lower and the upper bound.
    drifts: (f64, f64),
    /// `deviations` times the volatility.
    spread: f64,
    /// The log of the bracket above, on the lowest and the highest path.
    offsets: (f64, f64),
}

impl Truncation {
    pub fn new(volatility: f64, deviations: f64, drifts: (f64, f64)) -> Self {
        Self { drifts, spread: volatility * deviations, offsets: (0.0, 0.0) }
    }

    /// The bounds at `time`, given the drops passed so far.
    pub fn at(&self, time: f64) -> (f64, f64) {
        let width = self.spread * time.sqrt();
        (
            self.offsets.0 + self.drifts.0 * time - width,
            self.offsets.1 + self.drifts.1 * time + width,
        )
    }

    /// Passes a drop of eᵈ at `time`. A share left with less than `floor` times the drop is
    /// taken as worthless.
    pub fn pass(&mut self, time: f64, d: f64, floor: f64) {
        let (low, high) = self.at(time);
        let lowest = d + floor.ln();
        let left = |x: f64| (-(d - x).exp()).ln_1p();
        // `left` is NaN once the drop exceeds the share.
        self.offsets.0 = if low + left(low) > lowest {
            self.offsets.0 + left(low)
        } else {
            lowest.min(low) - self.drifts.0 * time
        };
        self.offsets.1 += (high + left(high)).max(lowest.min(high)) - high;
    }
}
