//! The variance of the log of the share's lognormal part: a flat volatility or a curve, and events.
//!
//! An event comes just after any dividend at its time. So "before `time`" leaves out an event at
//! `time`, and only the variance "to expiry" counts an event at expiry.

use std::sync::Arc;

use crate::inputs::VolatilityCurve;
use crate::{Market, Warning, WarningKind};

#[derive(Debug, Clone)]
pub(crate) struct Variance {
    /// The constant volatility that gives the same variance to expiry.
    pub(super) average: f64,
    /// `None` if the volatility is constant and there is no event.
    pub(super) varying: Option<Arc<Varying>>,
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

    pub(super) fn new(curve: VolatilityCurve, events: Vec<(f64, f64)>, expiry: f64) -> Self {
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
