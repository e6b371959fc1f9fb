//! Averages that a few wrong values cannot move.

/// The median absolute deviation of a normal sample, times this, is its standard deviation.
const DEVIATIONS_PER_MAD: f64 = 1.4826;
/// Enough for a reweighted mean to settle well within its error.
const REWEIGHTINGS: usize = 20;
/// Estimates that agree better than their errors suggest are believed down to this fraction.
const LEAST_SCATTER: f64 = 0.6;
/// At about this width, Cauchy's weights double the variance of a mean of normal values.
const NARROW_WIDTH: f64 = 0.3;

/// Two estimates this many errors apart cannot both be within their bids and asks.
const CONTRADICTION: f64 = 2.5;

/// The value with half the weight on either side, from `(value, weight)` pairs.
pub(super) fn weighted_median(values: impl IntoIterator<Item = (f64, f64)>) -> Option<f64> {
    let mut values: Vec<_> = values.into_iter().collect();
    values.sort_by(|a, b| a.0.total_cmp(&b.0));
    let half = 0.5 * values.iter().map(|value| value.1).sum::<f64>();
    let mut below = 0.0;
    let place = values.iter().position(|value| {
        below += value.1;
        below >= half
    })?;
    let other = values.get(place + usize::from(below == half)).unwrap_or(&values[place]);
    Some(0.5 * (values[place].0 + other.0))
}

pub(super) fn median(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    weighted_median(values.into_iter().map(|value| (value, 1.0)))
}

/// A value and its standard error.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Estimate {
    pub value: f64,
    pub error: f64,
}

impl Estimate {
    /// The mean of independent estimates, weighted by their precision.
    pub fn pooled(estimates: impl IntoIterator<Item = Self>) -> Option<Self> {
        let (sum, precision) = estimates.into_iter().fold((0.0, 0.0), |(sum, precision), each| {
            let weight = each.error.powi(-2);
            (sum + weight * each.value, precision + weight)
        });
        let pooled = Self { value: sum / precision, error: precision.sqrt().recip() };
        (pooled.value.is_finite() && pooled.error.is_finite()).then_some(pooled)
    }

    /// Kish's effective sample size: (Σw)² / Σw², with the precisions as weights.
    pub fn effective_count(estimates: &[Self]) -> f64 {
        let sum = |power| estimates.iter().map(|each| each.error.powi(power)).sum::<f64>();
        sum(-2).powi(2) / sum(-4)
    }

    /// The pooled mean with Cauchy's weights, which halve at `width` errors from the result, starting
    /// from the weighted median. A tight estimate outweighs wide ones that allow it. If most of the
    /// others contradict it, it counts as no more precise than they are. The error follows the scatter.
    pub fn robust(estimates: &[Self], width: f64) -> Option<Self> {
        let typical = median(estimates.iter().map(|each| each.error))?;
        let weighed = |own: &Self| {
            let apart = |other: &&Self| {
                (own.value - other.value).abs() > CONTRADICTION * own.error.hypot(other.error)
            };
            let outvoted = 2 * estimates.iter().filter(apart).count() > estimates.len();
            Self { error: if outvoted { own.error.max(typical) } else { own.error }, ..*own }
        };
        let capped: Vec<_> = estimates.iter().map(weighed).collect();
        let capped = capped.iter().copied();
        let mut value =
            weighted_median(capped.clone().map(|each| (each.value, each.error.powi(-2))))?;
        let distance = |each: &Self, from: f64| (each.value - from).abs() / each.error;
        for _ in 0..REWEIGHTINGS {
            let weighted = capped.clone().map(|each| Self {
                error: each.error * (distance(&each, value) / width).hypot(1.0),
                ..each
            });
            value = Self::pooled(weighted)?.value;
        }
        let scatter = DEVIATIONS_PER_MAD * median(capped.clone().map(|e| distance(&e, value)))?;
        let scatter = scatter.max(if estimates.len() > 2 { LEAST_SCATTER } else { 1.0 });
        let inefficiency = (1.0 + NARROW_WIDTH / width).sqrt();
        Some(Self { value, error: Self::pooled(capped)?.error * scatter * inefficiency })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tight_estimate_outweighs_wide_ones_that_allow_it() {
        let estimates = [(11.5, 1.0), (11.6, 1.0), (11.4, 1.1), (9.7, 0.05)];
        let estimates = estimates.map(|(value, error)| Estimate { value, error });
        assert!((Estimate::robust(&estimates, 0.15).unwrap().value - 9.7).abs() < 0.01);
    }

    #[test]
    fn one_tight_outlier_does_not_move_the_estimate() {
        let estimates = [(1.0, 0.1), (1.1, 0.1), (0.9, 0.1), (5.0, 0.001)];
        let estimates = estimates.map(|(value, error)| Estimate { value, error });
        assert!((Estimate::robust(&estimates, 1.0).unwrap().value - 1.0).abs() < 0.01);
        assert_eq!(median([4.0, 1.0, 2.0, 9.0]), Some(3.0));
    }
}
