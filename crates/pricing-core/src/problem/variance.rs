//! The variance of the log of the share's lognormal part: a flat volatility or a curve, and events.
//!
//! An event comes just after any dividend at its time. So "before `time`" leaves out an event at
//! `time`, and only the variance "to expiry" counts an event at expiry.

use std::sync::Arc;

use super::{Problem, Stretch};
use crate::inputs::VolatilityCurve;
use crate::math::normal;
use crate::numerics::differences::Stencil;
use crate::{Curve, Market, Warning, WarningKind};

/// A forward variance this far below zero is rounding, and is read as zero.
const FORWARD_VARIANCE_ROUNDING: f64 = 1e-12;
/// A stretch counts as without variance if a shift moves its forward volatility by more than this
/// many times as large a fraction as it moves the implied volatility.
const MOST_LEVERAGE: f64 = 30.0;

#[derive(Debug, Clone)]
pub(crate) struct Variance {
    /// The constant volatility that gives the same variance to expiry.
    average: f64,
    /// `None` if the volatility is constant and there is no event.
    varying: Option<Arc<Varying>>,
}

#[derive(Debug)]
pub(super) struct Varying {
    pub curve: VolatilityCurve,
    /// The time and the variance of each event. Times rise strictly, and lie in (0, expiry].
    pub events: Vec<(f64, f64)>,
}

impl Variance {
    pub fn flat(volatility: f64) -> Self {
        Self { average: volatility, varying: None }
    }

    #[inline]
    pub(super) fn of(market: &Market, strike: f64, expiry: f64) -> Self {
        let on_surface = market.volatility_on_surface(strike, expiry, market.spot, 0.0);
        // `abs` turns −0 into 0.
        let flat = on_surface.unwrap_or(market.volatility).abs();
        let Some(given) = &market.term_structures else { return Self::flat(flat) };
        let live = given.events.iter().filter(|e| e.time > 0.0 && e.time <= expiry);
        let mut events: Vec<_> = live.map(|event| (event.time, event.deviation.powi(2))).collect();
        events.retain(|&(_, variance)| variance > 0.0);
        events.sort_by(|a, b| a.0.total_cmp(&b.0));
        events.dedup_by(|next, first| {
            let same = next.0 == first.0;
            first.1 += if same { next.1 } else { 0.0 };
            same
        });
        let curve = market.volatility_curve.as_deref().cloned();
        Self::new(curve.unwrap_or(VolatilityCurve::flat(flat)), events, expiry)
    }

    fn new(curve: VolatilityCurve, events: Vec<(f64, f64)>, expiry: f64) -> Self {
        let first = curve.volatility.forward(0.0);
        let constant =
            curve.variance.joint_changes(&curve.volatility, 0.0, expiry).next().is_none();
        // A curve seen from a later date can be constant and yet not shift as a flat volatility does.
        if expiry == 0.0
            || (constant && events.is_empty() && curve.variance.forward(0.0) == first * first)
        {
            return Self::flat(first.abs());
        }
        let jumps: f64 = events.iter().map(|event| event.1).sum();
        let average = ((curve.variance.integral(expiry).max(0.0) + jumps) / expiry).sqrt();
        Self { average, varying: Some(Arc::new(Varying { curve, events })) }
    }

    pub(super) fn varying(&self) -> Option<&Varying> {
        self.varying.as_deref()
    }

    /// The same `elapsed` years later, with `left` to run. An event at `elapsed` itself is past,
    /// unless `pending` gives it a new time.
    pub(super) fn advanced(&self, elapsed: f64, left: f64, pending: Option<f64>) -> Self {
        let Some(Varying { curve, events }) = self.varying() else { return self.clone() };
        let later = events.iter().filter_map(|&(time, variance)| {
            let time = if time == elapsed { pending? } else { time - elapsed };
            (time > 0.0).then_some((time, variance))
        });
        Self::new(curve.advanced(elapsed), later.collect(), left)
    }
}

/// The warning for events that have passed.
pub(super) fn ignored_events(market: &Market) -> Option<Warning> {
    let past = market.term_structures.as_ref()?.events.iter().filter(|e| e.time <= 0.0).count();
    (past > 0).then(|| {
        let detail = format!("Events left out: {past} at or before valuation.");
        Warning::new(WarningKind::EventIgnored, detail)
    })
}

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
        self.diffusion_volatility() * (2.0 * (first / self.expiry).sqrt()).min(1.0)
    }

    /// A shift of volatility acts like a move of the spot by this many times itself, since that is how far
    /// it moves a critical price.
    fn spot_per_volatility(&self) -> f64 {
        2.0 * self.lognormal_spot() * self.expiry.sqrt()
    }

    /// How much vanna changes over one step of a stencil in the volatility. At the middle of a turn the
    /// three deltas lie on a line, but gamma has a peak.
    pub fn turn_in_vanna(&self, stencil: Stencil, deltas: [f64; 3], gammas: [f64; 3]) -> f64 {
        let peak = self.spot_per_volatility() * stencil.step.abs() * stencil.turn(gammas);
        stencil.turn(deltas).max(peak)
    }

    /// The share of such a change that can be the error of a difference over `step`.
    pub fn share_of_turn(&self, step: f64) -> f64 {
        (step.abs() / self.volatility_scale()).min(1.0)
    }

    /// What a turn within a stencil in the volatility can add to the errors of vanna and volga.
    pub fn errors_of_turn(
        &self,
        stencil: Stencil,
        [deltas, gammas, vegas]: [[f64; 3]; 3],
    ) -> [f64; 2] {
        let in_vanna = self.turn_in_vanna(stencil, deltas, gammas);
        let in_volga = stencil.turn(vegas).max(in_vanna * self.spot_per_volatility());
        [in_vanna, in_volga].map(|turn| self.share_of_turn(stencil.step) * turn)
    }

    /// The natural size of vega: that of an option at the money.
    pub fn vega_scale(&self) -> f64 {
        normal::PEAK * self.spot.min(self.strike) * self.expiry.sqrt()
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
