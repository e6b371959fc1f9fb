//! The term structure of interest rates.

use std::sync::Arc;

use crate::error::Faults;
use crate::{Error, FaultKind, Input};

/// The most nodes that a [`Curve`] can have.
pub const MAX_CURVE_NODES: usize = 500;

/// Continuously compounded interest rates, linear in the log of the discount factor.
///
/// The forward rate is constant between nodes, and keeps its last value beyond the last node.
#[derive(Debug, Clone, PartialEq)]
pub struct Curve {
    /// Where the forward rate changes, in time order; `None` for a flat curve.
    knots: Option<Arc<[Knot]>>,
    /// The forward rate before the first knot.
    short_rate: f64,
}

#[derive(Debug, Clone, Copy, PartialEq)]
struct Knot {
    time: f64,
    /// The integral of the forward rate up to here.
    integral: f64,
    /// The forward rate from here on.
    forward: f64,
}

impl Curve {
    /// The same rate for every maturity.
    ///
    /// # Errors
    /// The rate is outside its [`Input::range`].
    pub fn flat(rate: f64) -> Result<Self, Error> {
        Ok(Self::unchecked_flat(Input::Rate.check(rate)?))
    }

    /// A curve through `(time in years, zero rate)` nodes, in any order.
    ///
    /// # Errors
    /// There are no nodes or too many, one is outside its [`Input::range`], or two share a time.
    pub fn from_zero_rates(nodes: impl IntoIterator<Item = (f64, f64)>) -> Result<Self, Error> {
        let mut nodes: Vec<_> = nodes.into_iter().enumerate().collect();
        Input::CurveNodes.check(nodes.len() as f64)?;
        let mut faults = Faults::default();
        for &(index, (time, rate)) in &nodes {
            faults.check(Input::CurveTime(index), time);
            faults.check(Input::CurveRate(index), rate);
        }
        nodes.sort_by(|(_, a), (_, b)| a.0.total_cmp(&b.0));
        let mut knots = Vec::new();
        let short_rate = nodes[0].1.1;
        let mut last_forward = short_rate;
        for &[(_, (time, rate)), (index, (next_time, next_rate))] in nodes.array_windows() {
            if next_time == time {
                let detail = format!("Two curve nodes have the time {time}; keep one.");
                faults.add(FaultKind::InvalidValue, Input::CurveTime(index), detail);
            }
            // In this form equal zero rates give exactly that forward rate, and no knot.
            let forward = next_rate + (next_rate - rate) * time / (next_time - time);
            if forward != last_forward {
                knots.push(Knot { time, integral: rate * time, forward });
            }
            last_forward = forward;
        }
        faults.finish()?;
        Ok(Self::from_knots(short_rate, knots))
    }

    /// The value at valuation of 1 paid after `time` years.
    pub fn discount(&self, time: f64) -> f64 {
        (-self.integral(time)).exp()
    }

    pub(crate) fn unchecked_flat(rate: f64) -> Self {
        Self { knots: None, short_rate: rate }
    }

    fn from_knots(short_rate: f64, knots: Vec<Knot>) -> Self {
        Self { knots: (!knots.is_empty()).then(|| knots.into()), short_rate }
    }

    fn knots(&self) -> &[Knot] {
        self.knots.as_deref().unwrap_or_default()
    }

    #[inline]
    fn knot_before(&self, time: f64) -> Knot {
        let knots = self.knots();
        match knots.partition_point(|knot| knot.time <= time) {
            0 => Knot { time: 0.0, integral: 0.0, forward: self.short_rate },
            count => knots[count - 1],
        }
    }

    /// The integral of the forward rate from 0 to `time`: minus the log of the discount factor.
    #[inline]
    pub(crate) fn integral(&self, time: f64) -> f64 {
        let knot = self.knot_before(time);
        knot.integral + knot.forward * (time - knot.time)
    }

    /// The instantaneous forward rate just after `time`.
    pub(crate) fn forward(&self, time: f64) -> f64 {
        self.knot_before(time).forward
    }

    /// The times strictly between `from` and `to` at which the forward rate changes.
    pub(crate) fn changes(&self, from: f64, to: f64) -> impl DoubleEndedIterator<Item = f64> {
        let knots = self.knots();
        let knots = &knots[..knots.partition_point(|knot| knot.time < to)];
        knots[knots.partition_point(|knot| knot.time <= from)..].iter().map(|knot| knot.time)
    }

    /// The least and the greatest forward rate before `horizon`.
    pub(crate) fn forward_range(&self, horizon: f64) -> (f64, f64) {
        let knots = self.knots().iter().take_while(|knot| knot.time < horizon);
        knots.fold((self.short_rate, self.short_rate), |(low, high), knot| {
            (low.min(knot.forward), high.max(knot.forward))
        })
    }

    /// The curve with `shift` added to every rate.
    pub(crate) fn shifted(&self, shift: f64) -> Self {
        let knots = self.knots().iter().map(|knot| Knot {
            integral: knot.integral + shift * knot.time,
            forward: knot.forward + shift,
            ..*knot
        });
        Self::from_knots(self.short_rate + shift, knots.collect())
    }

    /// The curve seen `elapsed` years later, each calendar day keeping its forward rate.
    pub(crate) fn advanced(&self, elapsed: f64) -> Self {
        let past = self.integral(elapsed);
        let knots = self.knots().iter().filter(|knot| knot.time > elapsed).map(|knot| Knot {
            time: knot.time - elapsed,
            integral: knot.integral - past,
            ..*knot
        });
        Self::from_knots(self.forward(elapsed), knots.collect())
    }
}
