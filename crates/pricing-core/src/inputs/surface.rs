//! A fitted volatility and borrow cost for every strike and expiry.
//!
//! At a quoted expiry the total variance σ²T is a natural cubic spline in k = ln(K/F), and is
//! straight beyond its knots. Between expiries, at a fixed k, it is linear in trading time. Beyond
//! the last, its value at the money goes on growing at its average rate. The log of the forward, and
//! each borrow cost times the time, are linear in calendar time.

use std::sync::Arc;

use crate::math::black;
use crate::math::spline::Spline;
use crate::{Error, Fault, FaultKind, Input};

/// The most expiries that a surface can have.
pub const MAX_SMILES: usize = 2000;
/// The most knots in one smile.
pub const MAX_KNOTS: usize = 200;
/// The most nodes of trading time, of which a week needs two.
const MAX_TIME_NODES: usize = 20_000;
/// A contract nearer than this to expiry, in years, has the volatility that it had then.
const SHORTEST: f64 = 1e-8;
/// The least distance between two knots or two times, and the furthest knot.
const LEAST_STEP: f64 = 1e-12;
const MAX_LOG_MONEYNESS: f64 = 1e3;

/// One expiry of a [`Surface`].
#[derive(Debug, Clone, PartialEq)]
pub struct Smile {
    /// Years from the fit.
    pub expiry: f64,
    /// The share's forward price.
    pub forward: f64,
    /// The flat borrow cost that gives the forward. Prices use it.
    pub borrow: f64,
    /// The part of that which is a fee for lending the share, and not the lag in settlement. Advice
    /// on a put uses it.
    pub fee: f64,
    /// The fee as far as the quotes prove it. Advice on a call uses it.
    pub proven_fee: f64,
    /// ln(K/F) at the knots, rising.
    pub log_moneyness: Vec<f64>,
    /// The volatility at each knot, without events.
    pub volatility: Vec<f64>,
    /// Whether Black's prices are interpolated from the smile before, in place of variances. That is
    /// for the rare two whose variances would mix to a butterfly arbitrage.
    pub mixes_prices: bool,
}

/// All that a [`Surface`] holds, as it is saved.
#[derive(Debug, Clone, PartialEq)]
pub struct SurfaceData {
    /// The share price at the fit.
    pub spot: f64,
    /// In time order.
    pub smiles: Vec<Smile>,
    /// `(years, trading time)` from the fit, both rising. It is linear from (0, 0) through them, and
    /// goes on at its average rate. Without any it is calendar time.
    pub trading_time: Vec<(f64, f64)>,
    /// `(from, to)` in years from the fit, between which the quotes contradict the dividends given.
    pub doubtful_dividends: Vec<(f64, f64)>,
}

/// Smiles, forwards and borrow costs, such as a chain's fit gives. Clones share them.
///
/// Give it to [`MarketBuilder::surface`](crate::MarketBuilder::surface), with the rates, dividends
/// and events of its fit.
#[derive(Debug, Clone, PartialEq)]
pub struct Surface {
    fitted: Arc<Fitted>,
    /// Years from the fit to valuation.
    elapsed: f64,
}

#[derive(Debug, PartialEq)]
struct Fitted {
    data: SurfaceData,
    /// For each smile its trading time, ln(F/S) and total variance.
    nodes: Vec<(f64, f64, Spline)>,
}

impl Surface {
    /// # Errors
    /// A number is out of range or out of order, or a list is empty or too long.
    pub fn new(data: SurfaceData) -> Result<Self, Error> {
        data.check()
            .map_err(|detail| Fault::new(FaultKind::InvalidValue, Input::Surface, detail))?;
        let nodes = data.smiles.iter().map(|smile| {
            let variances = smile.volatility.iter().map(|sigma| sigma * sigma * smile.expiry);
            let spline = Spline::new(smile.log_moneyness.iter().copied().zip(variances));
            (data.trading_time_to(smile.expiry), (smile.forward / data.spot).ln(), spline)
        });
        let nodes = nodes.collect();
        Ok(Self { fitted: Arc::new(Fitted { data, nodes }), elapsed: 0.0 })
    }

    /// What it was made from.
    pub fn data(&self) -> &SurfaceData {
        &self.fitted.data
    }

    /// The same, seen `years` later. Each contract's total variance shrinks with its trading time
    /// left, and it keeps its borrow cost.
    #[must_use]
    pub fn later(&self, years: f64) -> Self {
        Self { fitted: Arc::clone(&self.fitted), elapsed: self.elapsed + years }
    }

    /// The volatility, without events, at the fit's spot. `expiry` is in years from valuation.
    pub fn volatility(&self, strike: f64, expiry: f64) -> f64 {
        let left = expiry.max(SHORTEST);
        let expiry = (self.elapsed + left).max(SHORTEST);
        let [now, end] = [expiry - left, expiry].map(|time| self.data().trading_time_to(time));
        let variance = self.variance((strike / self.forward(expiry)).ln(), end);
        (variance * (end - now) / end / left).max(0.0).sqrt().min(*Input::Volatility.range().end())
    }

    /// The flat borrow cost to `expiry`, in years from valuation.
    pub fn borrow(&self, expiry: f64) -> f64 {
        self.rate(expiry, |smile| smile.borrow)
    }

    /// One of a smile's costs per year, to `expiry`. It is flat before the first and after the last.
    pub(crate) fn rate(&self, expiry: f64, of: fn(&Smile) -> f64) -> f64 {
        let (time, smiles) = (self.elapsed + expiry, &self.data().smiles);
        let next = smiles.partition_point(|smile| smile.expiry < time);
        let (early, late) = (&smiles[next.saturating_sub(1)], &smiles[next.min(smiles.len() - 1)]);
        if early.expiry == late.expiry {
            return of(late);
        }
        let weight = early.expiry * (late.expiry - time) / (time * (late.expiry - early.expiry));
        of(late) + weight * (of(early) - of(late))
    }

    /// Whether the quotes contradict a dividend that goes ex `ex_date` years from valuation.
    pub(crate) fn doubts_dividend(&self, ex_date: f64) -> bool {
        let time = self.elapsed + ex_date;
        self.data().doubtful_dividends.iter().any(|&(from, to)| from < time && time <= to)
    }

    /// To `time` years from the fit.
    pub(crate) fn forward(&self, time: f64) -> f64 {
        let Fitted { data, nodes } = &*self.fitted;
        let next = data.smiles.partition_point(|smile| smile.expiry < time);
        data.spot
            * linear(|at| (data.smiles[at].expiry, nodes[at].1), nodes.len(), next, time).exp()
    }

    /// The total variance from the fit, over this much trading time.
    pub(crate) fn variance(&self, k: f64, trading_time: f64) -> f64 {
        let nodes = &self.fitted.nodes;
        let next = nodes.partition_point(|node| node.0 < trading_time);
        if let Some((last, _, smile)) = nodes.last().filter(|_| next == nodes.len()) {
            return smile.at(k) + smile.at(0.0) * (trading_time / last - 1.0);
        }
        let variance =
            |k| linear(|at| (nodes[at].0, nodes[at].2.at(k)), nodes.len(), next, trading_time);
        if next == 0 || nodes[next].0 == trading_time || !self.data().smiles[next].mixes_prices {
            return variance(k);
        }
        // The weight is the one that keeps the variance at the money linear.
        let prices =
            |k| [next - 1, next].map(|at| black::time_value(k, nodes[at].2.at(k).max(0.0)));
        let ([start, end], [early, late]) = (prices(0.0), prices(k));
        let weight = (black::time_value(0.0, variance(0.0).max(0.0)) - start) / (end - start);
        black::variance(k, early + weight * (late - early)).unwrap_or_else(|| variance(k))
    }
}

/// The broken line from the origin through `count` nodes, which goes on at its average slope. `next`
/// is the first node at or after `x`.
fn linear(node: impl Fn(usize) -> (f64, f64), count: usize, next: usize, x: f64) -> f64 {
    let from = if next == 0 || next == count { (0.0, 0.0) } else { node(next - 1) };
    let to = node(next.min(count - 1));
    to.1 + (from.1 - to.1) * (to.0 - x) / (to.0 - from.0)
}

impl SurfaceData {
    /// From the fit to `time` years after it.
    pub(crate) fn trading_time_to(&self, time: f64) -> f64 {
        let nodes = &self.trading_time;
        let next = nodes.partition_point(|node| node.0 < time);
        match nodes.first() {
            None => time,
            Some(first) if next == 0 => time * first.1 / first.0,
            Some(_) => linear(|at| nodes[at], nodes.len(), next, time),
        }
    }

    fn check(&self) -> Result<(), String> {
        let of_surface = |fault: Fault| format!("In the surface: {fault}");
        Input::Spot.check(self.spot).map_err(of_surface)?;
        for (name, count, least, most) in [
            ("expiries", self.smiles.len(), 1, MAX_SMILES),
            ("nodes of trading time", self.trading_time.len(), 0, MAX_TIME_NODES),
            ("doubtful dividends", self.doubtful_dividends.len(), 0, MAX_SMILES),
        ] {
            if !(least..=most).contains(&count) {
                return Err(format!("The surface has {count} {name}; it needs {least} to {most}."));
            }
        }
        let nodes = self.trading_time.iter();
        if !rises_from(0.0, nodes.clone().map(|node| node.0), 1e3)
            || !rises_from(0.0, nodes.map(|node| node.1), 1e9)
        {
            return Err(
                "The surface's trading time must rise from zero, with its years.".to_owned()
            );
        }
        let expiries = self.smiles.iter().map(|smile| smile.expiry);
        if !rises_from(0.0, expiries, *Input::Expiry.range().end()) {
            return Err(
                "The surface's expiries must rise, from above 0 to at most 50 years.".to_owned()
            );
        }
        if !self.doubtful_dividends.iter().all(|(from, to)| from < to) {
            return Err(
                "Each of the surface's doubtful dividends must start before it ends.".to_owned()
            );
        }
        self.smiles.iter().enumerate().try_for_each(|(index, smile)| {
            smile.check().map_err(|detail| format!("In the surface's expiry {index}: {detail}"))
        })
    }
}

impl Smile {
    fn check(&self) -> Result<(), String> {
        let (knots, values) = (self.log_moneyness.len(), self.volatility.len());
        if knots != values || !(1..=MAX_KNOTS).contains(&knots) {
            return Err(format!(
                "It has {knots} knots and {values} volatilities; it needs 1 to {MAX_KNOTS} of both."
            ));
        }
        if !rises_from(-MAX_LOG_MONEYNESS, self.log_moneyness.iter().copied(), MAX_LOG_MONEYNESS) {
            return Err(format!("The log-moneyness must rise, within ±{MAX_LOG_MONEYNESS}."));
        }
        if !(self.forward > 0.0 && self.forward.is_finite()) {
            return Err(format!("The forward is {}; it must be above 0.", self.forward));
        }
        // Far out on an expiry of hours a knot can be above the range of a price's volatility.
        if let Some(sigma) = self.volatility.iter().find(|sigma| !(0.0..=1e6).contains(*sigma)) {
            return Err(format!("A volatility is {sigma}; it must be from 0 to 1e6."));
        }
        let costs = [self.borrow, self.fee, self.proven_fee];
        costs
            .into_iter()
            .try_for_each(|cost| Input::Borrow.check(cost).map(drop))
            .map_err(|fault| fault.detail)
    }
}

fn rises_from(mut last: f64, mut values: impl Iterator<Item = f64>, most: f64) -> bool {
    values.all(|value| value - std::mem::replace(&mut last, value) >= LEAST_STEP && value <= most)
}
