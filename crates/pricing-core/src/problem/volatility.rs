//! An option's variance between two times, and how it moves when the volatility shifts.

use super::variance::{Variance, Varying};
use super::{Problem, Stretch};
use crate::Curve;
use crate::inputs::VolatilityCurve;

/// A forward variance this far below zero is rounding, and is read as zero.
const FORWARD_VARIANCE_ROUNDING: f64 = 1e-12;
/// A stretch counts as without variance if a shift moves its forward volatility by more than this
/// many times as large a fraction as it moves the implied volatility.
const MOST_LEVERAGE: f64 = 30.0;

impl Problem {
    /// The constant volatility that gives the same variance to expiry, events included.
    #[inline]
    pub fn volatility(&self) -> f64 {
        self.variance.average
    }

    /// The implied volatility to expiry without the events: the size of what vega shifts.
    pub fn diffusion_volatility(&self) -> f64 {
        self.variance.varying().map_or(self.volatility(), |varying| {
            (varying.curve.variance.integral(self.expiry).max(0.0) / self.expiry).sqrt()
        })
    }

    /// The shift of volatility over which delta can change character. A shift moves a critical price
    /// by about twice the change in the deviation to expiry, and just before an ex-date or an event
    /// delta turns within the deviation up to it.
    pub fn volatility_scale(&self) -> f64 {
        let first = self.dates.first().map_or(self.expiry, |date| date.time);
        let first = self.events().first().map_or(first, |event| event.0.min(first));
        self.diffusion_volatility() * (2.0 * (first / self.expiry).sqrt()).clamp(0.3, 1.0)
    }

    /// Whether some stretch has so little variance that a shift of volatility changes it many times
    /// over. Formulas for vega that divide by the variance then give mostly noise.
    pub fn has_stretch_without_variance(&self) -> bool {
        let volatility = self.diffusion_volatility();
        let thin =
            |s: Stretch| s.variance_slope.abs() * volatility > 2.0 * MOST_LEVERAGE * s.variance;
        !self.has_flat_volatility() && self.stretches().any(thin)
    }

    /// Whether the volatility is constant up to expiry, with no event.
    #[inline]
    pub fn has_flat_volatility(&self) -> bool {
        self.variance.varying.is_none()
    }

    /// The time and the variance of each event, in time order.
    pub fn events(&self) -> &[(f64, f64)] {
        self.variance.varying().map_or(&[], |varying| &varying.events)
    }

    /// The variance from just before any event at `from` to just before any event at `to`.
    #[inline]
    pub fn variance_between(&self, from: f64, to: f64) -> f64 {
        let Some(Varying { curve, events }) = self.variance.varying() else {
            return self.volatility().powi(2) * (to - from);
        };
        let before = |time: f64| events.partition_point(|event| event.0 < time);
        let between = events.get(before(from)..before(to)).unwrap_or_default();
        let jumps: f64 = between.iter().map(|event| event.1).sum();
        (curve.variance.integral(to) - curve.variance.integral(from)).max(0.0) + jumps
    }

    /// The variance from just before any event at `from` to the payoff.
    #[inline]
    pub fn variance_to_expiry(&self, from: f64) -> f64 {
        self.variance_between(from, self.expiry) + self.event_variance(self.expiry)
    }

    /// The variance of the event at `time`, or 0.
    #[inline]
    pub fn event_variance(&self, time: f64) -> f64 {
        let events = self.events();
        events.binary_search_by(|event| event.0.total_cmp(&time)).map_or(0.0, |at| events[at].1)
    }

    /// The variance per year just after `time`.
    pub fn forward_variance(&self, time: f64) -> f64 {
        let varying = self.variance.varying();
        varying.map_or(self.volatility().powi(2), |v| v.curve.variance.forward(time).max(0.0))
    }

    /// The derivative of [`Self::variance_between`] in a shift of every implied volatility. The
    /// second derivative is `2 · (to − from)`.
    #[inline]
    pub fn variance_slope(&self, from: f64, to: f64) -> f64 {
        2.0 * match self.variance.varying() {
            None => self.volatility() * (to - from),
            Some(v) => v.curve.volatility.integral(to) - v.curve.volatility.integral(from),
        }
    }

    /// The derivative in that shift of `deviation`, the root of the variance from 0 to `time`.
    #[inline]
    pub fn deviation_slope(&self, time: f64, deviation: f64) -> f64 {
        if deviation > 0.0 { 0.5 * self.variance_slope(0.0, time) / deviation } else { time.sqrt() }
    }

    /// Replaces the volatility, or its curve, by a flat one. The events stay.
    pub fn set_volatility(&mut self, volatility: f64) {
        self.variance = match self.events() {
            [] => Variance::flat(volatility),
            events => {
                Variance::new(VolatilityCurve::flat(volatility), events.to_vec(), self.expiry)
            }
        };
    }

    /// The same option with a flat `volatility`. The events stay.
    pub fn with_volatility(&self, volatility: f64) -> Self {
        let mut replaced = self.clone();
        replaced.set_volatility(volatility);
        replaced
    }

    /// The same option with every implied volatility multiplied by `factor`. The events stay.
    pub fn volatility_scaled(&self, factor: f64) -> Self {
        let Some(Varying { curve, events }) = self.variance.varying() else {
            return self.with_volatility(factor * self.volatility());
        };
        let times = |factor: f64, curve: &Curve| Curve::unchecked_flat(0.0).plus(factor, curve);
        let curve = VolatilityCurve {
            variance: times(factor * factor, &curve.variance),
            volatility: times(factor, &curve.volatility),
        };
        Self { variance: Variance::new(curve, events.clone(), self.expiry), ..self.clone() }
    }

    /// The same option with `shift` added to every implied volatility. `None` if that would take
    /// the first of them, or a forward variance before expiry, below zero.
    pub fn volatility_shifted(&self, shift: f64) -> Option<Self> {
        let Some(Varying { curve, events }) = self.variance.varying() else {
            let volatility = self.volatility() + shift;
            return (volatility >= 0.0).then(|| self.with_volatility(volatility));
        };
        let curve = curve.shifted(shift);
        let valid = curve.volatility.forward(0.0) >= 0.0
            && curve.variance.forward_range(self.expiry).0 >= -FORWARD_VARIANCE_ROUNDING;
        let variance = valid.then(|| Variance::new(curve, events.clone(), self.expiry))?;
        Some(Self { variance, ..self.clone() })
    }
}
