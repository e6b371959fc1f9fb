//! Backward induction over cut-offs, with a Gaussian step in ln Y from each to the next.
//!
//! Let Pᵢ = ±(S − K) be what exercise pays on day i, and Hᵢ what holding gains over that. Then
//!
//! ```text
//! Hᵢ = (Dᵢ·E[Pᵢ₊₁] − Pᵢ) + Dᵢ·E[max(Hᵢ₊₁, 0)]        H = −P at expiry
//! ```
//!
//! with Dᵢ the discount factor between the two settlements. The first term is the carry, which is
//! in closed form. So deep in the money, where the second vanishes, the gain is exact.

use super::days::{Days, Stop};
use super::grid::{self, DEVIATIONS, Kernel, STENCIL};
use crate::math::normal;
use crate::{Cancel, Error, Fault, FaultKind, Input};

/// Nodes to the deviation of the shortest step, and at least so many to that of all the steps.
const NODES_PER_STEP: f64 = 1.5;
const NODES_PER_LIFE: f64 = 8.0;
const MAX_NODES: f64 = 3000.0;
/// The spacing in ln Y where there is no variance.
const LEAST_SPACING: f64 = 1e-7;
/// A share that dividends take below this fraction of the strike is valued as if it were there.
pub(super) const WORTHLESS: f64 = 1e-6;

/// ln Y at evenly spaced nodes.
#[derive(Clone, Copy)]
struct Nodes {
    first: f64,
    spacing: f64,
    count: usize,
}

impl Nodes {
    /// They cover `low` to `high` with half a stencil to spare, and lie whole steps from `anchor`.
    fn covering((low, high): (f64, f64), anchor: f64, spacing: f64) -> Self {
        let below = ((low - anchor) / spacing).floor() - (STENCIL / 2) as f64;
        let count = ((high - low) / spacing) as usize + STENCIL + 2;
        Self { first: anchor + below * spacing, spacing, count }
    }

    fn place(&self, log: f64) -> f64 {
        (log - self.first) / self.spacing
    }

    fn price(&self, place: f64) -> f64 {
        (self.first + place * self.spacing).exp()
    }
}

/// A function of Y on one day.
pub(super) struct Profile {
    nodes: Nodes,
    values: Vec<f64>,
}

impl Profile {
    pub fn at(&self, price: f64) -> f64 {
        grid::interpolate(&self.values, self.nodes.place(price.ln()))
    }

    /// The first Y at which it turns negative, going up or down.
    pub fn first_root(&self, upward: bool) -> Option<f64> {
        let values = &self.values;
        let (cell, end) = match upward {
            true => (values.iter().position(|&value| value < 0.0)?.checked_sub(1), 0),
            false => {
                let node = values.iter().rposition(|&value| value < 0.0)?;
                ((node + 1 < values.len()).then_some(node), node)
            }
        };
        Some(self.nodes.price(cell.map_or(end as f64, |cell| grid::root(values, cell))))
    }

    /// Y and the value at the node `index` from the upper or the lower end.
    pub fn end_node(&self, upper: bool, index: usize) -> (f64, f64) {
        let node = if upper { self.values.len() - 1 - index } else { index };
        (self.nodes.price(node as f64), self.values[node])
    }
}

/// D·E[P at `to`] − P at `from`: what is gained by putting off exercise from one to the other.
#[derive(Clone, Copy)]
pub(super) struct Carry {
    /// The value at `from` of one share delivered at `to`.
    share: f64,
    discount: f64,
    cash: f64,
    sign: f64,
    from: Stop,
}

impl Carry {
    pub fn new(days: &Days, from: &Stop, to: &Stop) -> Self {
        let discount = (from.interest - to.interest).exp();
        let cash = discount * (to.escrow - days.strike()) - (from.escrow - days.strike());
        Self {
            share: (from.yield_ - to.yield_).exp(),
            discount,
            cash,
            sign: days.sign(),
            from: *from,
        }
    }

    pub fn at(&self, price: f64) -> f64 {
        self.sign * (self.share * self.from.ex(price) - price + self.cash)
    }
}

/// A cut-off, with the least and the greatest ln Y that paths reach by then.
type Reach = (Stop, (f64, f64));

/// The option, exercisable on some of its days.
pub(super) struct Bermudan<'a> {
    pub days: &'a Days<'a>,
    pub cancel: Option<&'a Cancel>,
}

impl Bermudan<'_> {
    /// H on the day `start`, for Y from `low` to `high`. Exercise is open on the eve of each
    /// ex-date, at expiry, and on the days that `next` leads to from one another.
    pub fn holding_gain(
        &self,
        start: usize,
        (low, high): (f64, f64),
        next: impl Fn(usize) -> usize,
    ) -> Result<Profile, Error> {
        let stops = self.stops(start..=self.days.last(), next);
        let reaches = self.worth_a_stop(self.reaches(&stops, (low.ln(), high.ln()))?);
        let all_nodes = lay_out(&reaches);
        let spacing = all_nodes[0].spacing;
        let widest = all_nodes.iter().map(|nodes| nodes.count).max().unwrap_or(0);
        let ratio = spacing.exp();
        let ratios: Vec<f64> =
            std::iter::successors(Some(1.0), |power| Some(power * ratio)).take(widest).collect();
        let prices = |nodes: Nodes| {
            let lowest = nodes.first.exp();
            ratios[..nodes.count].iter().map(move |ratio| lowest * ratio)
        };

        let (expiry, nodes) = (reaches[reaches.len() - 1].0, all_nodes[reaches.len() - 1]);
        let payoff = |price: f64| self.days.sign() * (price + expiry.escrow - self.days.strike());
        let mut values: Vec<f64> = prices(nodes).map(|price| -payoff(price)).collect();
        let (mut kernel, mut held, mut padded, mut means) = Default::default();
        for (&[(from, _), (to, _)], &[nodes, later]) in
            reaches.array_windows().zip(all_nodes.array_windows()).rev()
        {
            if self.cancel.is_some_and(Cancel::is_cancelled) {
                return Err(Error::Cancelled);
            }
            Kernel::set_variance(
                &mut kernel,
                (to.variance - from.variance).max(0.0) / spacing.powi(2),
            );
            if Kernel::is_resolved(&kernel) {
                grid::positive_part(&values, &mut held);
            } else {
                held = values.iter().map(|value| value.max(0.0)).collect();
            }
            let (carry, drift) = (Carry::new(self.days, &from, &to), from.drift_to(&to));
            values.clear();
            if from.jump > 0.0 {
                kernel.expect(&held, (0, later.count), &mut padded, &mut means);
                values.extend(prices(nodes).map(|price| {
                    let mean = grid::interpolate(&means, later.place(from.ex(price).ln() + drift));
                    carry.at(price) + carry.discount * mean.max(0.0)
                }));
            } else {
                let first = later.place(nodes.first + from.keep.ln() + drift).round() as isize;
                kernel.expect(&held, (first, nodes.count), &mut padded, &mut means);
                let terms = prices(nodes).zip(&means);
                values.extend(terms.map(|(y, mean)| carry.at(y) + carry.discount * mean.max(0.0)));
            }
        }
        finite(values.iter().sum())?;
        Ok(Profile { nodes: all_nodes[0], values })
    }

    /// The probability that Y is above `level` at the first eve of an ex-date, `day`.
    pub fn probability_above(&self, day: usize, level: f64) -> f64 {
        let (today, eve) = (self.days.stop(0), self.days.stop(day));
        let price = (self.days.spot - today.escrow).max(0.0);
        let distance = (price / level).ln() + today.drift_to(&eve) - 0.5 * today.variance;
        normal::cdf(normal::standardized(distance, eve.variance.sqrt()))
    }

    fn stops(
        &self,
        days: std::ops::RangeInclusive<usize>,
        next: impl Fn(usize) -> usize,
    ) -> Vec<Stop> {
        let (mut day, last) = days.into_inner();
        let (mut stops, mut eves) = (vec![self.days.stop(day)], self.days.eves().peekable());
        while day < last {
            while eves.next_if(|&eve| eve <= day).is_some() {}
            day = next(day).min(eves.peek().copied().unwrap_or(last));
            stops.push(self.days.stop(day));
        }
        stops
    }

    /// Follows the two paths that stay [`DEVIATIONS`] from the mean. The upper one has the drift of
    /// the share's own measure, under which a payoff that grows with the share is weighed.
    fn reaches(
        &self,
        stops: &[Stop],
        (mut low, mut high): (f64, f64),
    ) -> Result<Vec<Reach>, Error> {
        let (mut reaches, mut deviation) = (vec![(stops[0], (low, high))], 0.0);
        for [from, to] in stops.array_windows() {
            if from.has_dividend() {
                let floor = if from.jump > 0.0 { WORTHLESS * self.days.strike() } else { 0.0 };
                [low, high] = [low, high].map(|log| from.ex(log.exp()).max(floor).ln());
            }
            let wider = (to.variance - stops[0].variance).max(0.0).sqrt();
            low += from.drift_to(to) - DEVIATIONS * (wider - deviation);
            high += from.drift_to(to) + DEVIATIONS * (wider - deviation);
            high += to.variance - from.variance;
            deviation = wider;
            reaches.push((*to, (low, high)));
        }
        finite(low + high).map(|()| reaches)
    }

    /// Leaves out each day on which, at every price in the money, it pays to wait for the next.
    fn worth_a_stop(&self, mut reaches: Vec<Reach>) -> Vec<Reach> {
        let mut kept = reaches.len() - 1;
        for index in (0..kept).rev() {
            let (stop, (low, high)) = reaches[index];
            let may_exercise = || {
                let at_the_money = self.days.strike() - stop.escrow;
                let (low, high) = match self.days.sign() > 0.0 {
                    true => (low.exp().max(at_the_money), high.exp()),
                    false => (low.exp(), high.exp().min(at_the_money)),
                };
                let carry = Carry::new(self.days, &stop, &reaches[kept].0);
                low <= high && carry.at(low).min(carry.at(high)) < 0.0
            };
            if index == 0 || stop.has_dividend() || may_exercise() {
                kept -= 1;
                reaches[kept] = reaches[index];
            }
        }
        reaches.split_off(kept)
    }
}

/// Nodes for each stop. They move with the drift, so that a step takes each node to a node.
fn lay_out(reaches: &[Reach]) -> Vec<Nodes> {
    let steps = || reaches.array_windows().map(|[from, to]| to.0.variance - from.0.variance);
    let shortest = steps().filter(|&variance| variance > 0.0).fold(f64::INFINITY, f64::min);
    let widest = reaches.iter().map(|(_, (low, high))| high - low).fold(0.0, f64::max);
    let spacing = (shortest.sqrt() / NODES_PER_STEP)
        .min(steps().sum::<f64>().max(0.0).sqrt() / NODES_PER_LIFE)
        .max(widest / MAX_NODES)
        .max(LEAST_SPACING);
    let mut anchor = reaches[0].1.0;
    let mut nodes = vec![Nodes::covering(reaches[0].1, anchor, spacing)];
    for [(from, _), (to, reach)] in reaches.array_windows() {
        anchor += from.keep.ln() + from.drift_to(to);
        anchor = if from.jump > 0.0 { reach.0 } else { anchor };
        nodes.push(Nodes::covering(*reach, anchor, spacing));
    }
    nodes
}

fn finite(value: f64) -> Result<(), Error> {
    if value.is_finite() {
        return Ok(());
    }
    let detail = "Together the expiry, rates and volatilities overflow the advice on exercise. \
                  Check their units: 0.2 is 20%, and times are in years.";
    Err(Fault::new(FaultKind::OutOfRange, Input::Expiry, detail.to_owned()).into())
}
