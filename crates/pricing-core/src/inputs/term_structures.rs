//! Curves of volatility, yield and borrow cost, and events such as earnings.

use super::curve::NodeInputs;
use super::ranges::MAX_EVENTS;
use crate::error::Faults;
use crate::{Curve, FaultKind, Input};

/// Total variance may fall by this fraction between two nodes, which is rounding in σ²t.
const VARIANCE_ROUNDING: f64 = 1e-14;

/// A scheduled jump in the share, such as earnings.
/// [`MarketBuilder::build`](crate::MarketBuilder::build) checks it.
///
/// At its time the lognormal part of the share is multiplied by a lognormal factor of mean 1. This
/// comes on top of the volatility, and after any dividend at the same time.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Event {
    pub(crate) time: f64,
    pub(crate) deviation: f64,
}

impl Event {
    /// An event `time` years from valuation, at which the log of the factor has the standard
    /// deviation `deviation`: 0.05 is a move of 5%. It counts if it is after valuation and no later
    /// than expiry.
    pub fn new(time: f64, deviation: f64) -> Self {
        Self { time, deviation }
    }
}

/// `(time, value)` nodes as they were given.
pub(crate) type Nodes = Vec<(f64, f64)>;

/// The inputs that vary with time, other than the rate. A curve replaces the market's flat value.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct TermStructures {
    pub volatility: Option<Nodes>,
    pub dividend_yield: Option<Nodes>,
    pub borrow: Option<Nodes>,
    pub events: Vec<Event>,
}

/// Implied volatilities σᵢ at times tᵢ, as two functions that are linear between the nodes.
///
/// Adding h to every σᵢ turns the total variance V(t) into V(t) + 2h·A(t) + h²t.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct VolatilityCurve {
    /// Its integral is V, which passes through σᵢ²tᵢ.
    pub variance: Curve,
    /// Its integral is A, which passes through σᵢtᵢ.
    pub volatility: Curve,
}

impl VolatilityCurve {
    pub fn flat(volatility: f64) -> Self {
        Self {
            variance: Curve::unchecked_flat(volatility * volatility),
            volatility: Curve::unchecked_flat(volatility),
        }
    }

    pub fn shifted(&self, shift: f64) -> Self {
        Self {
            variance: self.variance.plus(2.0 * shift, &self.volatility).shifted(shift * shift),
            volatility: self.volatility.shifted(shift),
        }
    }

    pub fn advanced(&self, elapsed: f64) -> Self {
        let (variance, volatility) = (&self.variance, &self.volatility);
        Self { variance: variance.advanced(elapsed), volatility: volatility.advanced(elapsed) }
    }

    fn checked(nodes: &[(f64, f64)], faults: &mut Faults) -> Option<Self> {
        let inputs = NodeInputs {
            count: Input::VolatilityNodes,
            time: Input::VolatilityTime,
            value: Input::VolatilityValue,
        };
        let nodes = inputs.sorted(nodes.iter().copied(), faults)?;
        for &[(_, (time, volatility)), (index, (later, next))] in nodes.array_windows() {
            let (variance, next_variance) = (volatility * volatility * time, next * next * later);
            if next_variance < variance * (1.0 - VARIANCE_ROUNDING) {
                let detail = format!(
                    "Total variance falls from the node at {time} years (volatility {volatility}) \
                     to the node at {later} years (volatility {next}), which is an arbitrage. The \
                     later volatility must be at least {}.",
                    (variance / later).sqrt()
                );
                faults.add(FaultKind::InvalidValue, Input::VolatilityValue(index), detail);
            }
        }
        let nodes = nodes.iter().map(|&(_, node)| node);
        Some(Self {
            variance: Curve::through(nodes.clone().map(|(time, sigma)| (time, sigma * sigma))),
            volatility: Curve::through(nodes),
        })
    }
}

impl TermStructures {
    /// Checks every node and event. Gives the volatility curve if there is one, and the sum of the
    /// yield and the borrow cost, each of which is flat unless it has nodes.
    pub fn curves(
        &self,
        dividend_yield: f64,
        borrow: f64,
        faults: &mut Faults,
    ) -> (Option<VolatilityCurve>, Curve) {
        let volatility = self.volatility.as_ref().and_then(|v| VolatilityCurve::checked(v, faults));
        let mut curve = |nodes: &Option<Nodes>, flat: f64, inputs: NodeInputs| {
            let nodes = nodes.as_ref().and_then(|v| inputs.sorted(v.iter().copied(), faults));
            nodes.map_or(Curve::unchecked_flat(flat), |nodes| {
                Curve::through(nodes.into_iter().map(|(_, node)| node))
            })
        };
        let inputs = NodeInputs {
            count: Input::YieldNodes,
            time: Input::YieldTime,
            value: Input::YieldRate,
        };
        let yields = curve(&self.dividend_yield, dividend_yield, inputs);
        let inputs = NodeInputs {
            count: Input::BorrowNodes,
            time: Input::BorrowTime,
            value: Input::BorrowRate,
        };
        let yields = yields.plus(1.0, &curve(&self.borrow, borrow, inputs));
        faults.check(Input::Events, self.events.len() as f64);
        for (index, event) in self.events.iter().enumerate().take(MAX_EVENTS) {
            faults.check(Input::EventTime(index), event.time);
            faults.check(Input::EventMove(index), event.deviation);
        }
        (volatility, yields)
    }
}
