//! The term structure of interest rates.

use std::sync::Arc;

use crate::error::Faults;
use crate::{Error, FaultKind, Input};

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
        let inputs = NodeInputs {
            count: Input::CurveNodes,
            time: Input::CurveTime,
            value: Input::CurveRate,
        };
        let mut faults = Faults::default();
        let nodes = inputs.sorted(nodes, &mut faults).unwrap_or_default();
        faults.finish()?;
        Ok(Self::through(nodes.into_iter().map(|(_, node)| node)))
    }

    /// The curve through `(time, zero rate)` nodes whose times rise strictly.
    pub(crate) fn through(mut nodes: impl Iterator<Item = (f64, f64)>) -> Self {
        let (mut time, mut rate) = nodes.next().unwrap_or_default();
        let (short_rate, mut last_forward, mut knots) = (rate, rate, Vec::new());
        for (next_time, next_rate) in nodes {
            // In this form equal zero rates give exactly that forward rate, and no knot.
            let forward = next_rate + (next_rate - rate) * time / (next_time - time);
            if forward != last_forward {
                knots.push(Knot { time, integral: rate * time, forward });
            }
            (time, rate, last_forward) = (next_time, next_rate, forward);
        }
        Self::from_knots(short_rate, knots)
    }

    /// The curve with these `(start, forward rate)` pieces, of which the first starts at 0.
    pub(crate) fn from_forward_rates(pieces: impl IntoIterator<Item = (f64, f64)>) -> Self {
        let mut pieces = pieces.into_iter();
        let short_rate = pieces.next().unwrap_or_default().1;
        let first = Knot { time: 0.0, integral: 0.0, forward: short_rate };
        let knots = pieces.scan(first, |last, (time, forward)| {
            *last =
                Knot { time, integral: last.integral + last.forward * (time - last.time), forward };
            Some(*last)
        });
        Self::from_knots(short_rate, knots.collect())
    }

    /// The largest discount factor from valuation to `horizon`.
    pub(crate) fn largest_discount_factor(&self, horizon: f64) -> f64 {
        let times = self.changes(0.0, horizon).chain([horizon]);
        (-times.map(|time| self.integral(time)).fold(0.0, f64::min)).exp()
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
    #[inline]
    pub(crate) fn forward(&self, time: f64) -> f64 {
        self.knot_before(time).forward
    }

    /// The times strictly between `from` and `to` at which the forward rate changes.
    pub(crate) fn changes(&self, from: f64, to: f64) -> impl DoubleEndedIterator<Item = f64> {
        self.knots_between(from, to).iter().map(|knot| knot.time)
    }

    /// The times strictly between `from` and `to` at which either curve's forward rate changes.
    pub(crate) fn joint_changes<'a>(&'a self, other: &'a Self, from: f64, to: f64) -> Changes<'a> {
        Changes([self.knots_between(from, to), other.knots_between(from, to)])
    }

    #[inline]
    fn knots_between(&self, from: f64, to: f64) -> &[Knot] {
        let knots = self.knots();
        let knots = &knots[..knots.partition_point(|knot| knot.time < to)];
        &knots[knots.partition_point(|knot| knot.time <= from)..]
    }

    /// This curve plus `weight` times the other.
    pub(crate) fn plus(&self, weight: f64, other: &Self) -> Self {
        let knots = self.joint_changes(other, 0.0, f64::INFINITY).map(|time| Knot {
            time,
            integral: self.integral(time) + weight * other.integral(time),
            forward: self.forward(time) + weight * other.forward(time),
        });
        Self::from_knots(self.short_rate + weight * other.short_rate, knots.collect())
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

/// The times of two curves' knots, in order and each once.
#[derive(Debug, Clone)]
pub(crate) struct Changes<'a>([&'a [Knot]; 2]);

impl Iterator for Changes<'_> {
    type Item = f64;

    #[inline]
    fn next(&mut self) -> Option<f64> {
        let time = self.0.iter().filter_map(|knots| Some(knots.first()?.time)).reduce(f64::min)?;
        for knots in &mut self.0 {
            if knots.first().is_some_and(|knot| knot.time == time) {
                knots.split_off_first();
            }
        }
        Some(time)
    }
}

impl DoubleEndedIterator for Changes<'_> {
    fn next_back(&mut self) -> Option<f64> {
        let time = self.0.iter().filter_map(|knots| Some(knots.last()?.time)).reduce(f64::max)?;
        for knots in &mut self.0 {
            if knots.last().is_some_and(|knot| knot.time == time) {
                knots.split_off_last();
            }
        }
        Some(time)
    }
}

/// The inputs at which the faults in one curve's nodes point.
#[derive(Clone, Copy)]
pub(super) struct NodeInputs {
    pub count: Input,
    pub time: fn(usize) -> Input,
    pub value: fn(usize) -> Input,
}

impl NodeInputs {
    /// The nodes in time order, each with its index as given; `None` if any is at fault.
    pub fn sorted(
        self,
        nodes: impl IntoIterator<Item = (f64, f64)>,
        faults: &mut Faults,
    ) -> Option<Vec<(usize, (f64, f64))>> {
        let mut nodes: Vec<_> = nodes.into_iter().enumerate().collect();
        let known = faults.count();
        faults.check(self.count, nodes.len() as f64);
        if faults.count() > known {
            return None;
        }
        for &(index, (time, value)) in &nodes {
            faults.check((self.time)(index), time);
            faults.check((self.value)(index), value);
        }
        nodes.sort_by(|(_, a), (_, b)| a.0.total_cmp(&b.0));
        for &[(_, (time, _)), (index, (next_time, _))] in nodes.array_windows() {
            if next_time == time {
                let detail = format!("Two curve nodes have the time {time}; keep one.");
                faults.add(FaultKind::InvalidValue, (self.time)(index), detail);
            }
        }
        (faults.count() == known).then_some(nodes)
    }
}
