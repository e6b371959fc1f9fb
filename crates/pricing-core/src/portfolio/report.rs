//! What a book is worth and what it risks.

use super::Advice;
use crate::{Error, Warning};

/// Value and Greeks, times quantity and multiplier.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct Measures {
    /// In money.
    pub value: f64,
    /// In shares. It is 0 in a [`Total`], since different shares do not add up.
    pub delta: f64,
    /// The change in delta when the spot rises by 1%, in shares; 0 in a [`Total`].
    pub gamma_per_percent: f64,
    /// Delta times the spot.
    pub cash_delta: f64,
    /// Money per point (0.01) of volatility.
    pub vega_per_point: f64,
    /// Money per point (0.01) of rate.
    pub rho_per_point: f64,
    /// Money per calendar day.
    pub theta_per_day: f64,
}

impl Measures {
    /// Adds `size` times the other.
    pub(super) fn add(&mut self, size: f64, other: &Self) {
        self.value += size * other.value;
        self.delta += size * other.delta;
        self.gamma_per_percent += size * other.gamma_per_percent;
        self.cash_delta += size * other.cash_delta;
        self.vega_per_point += size * other.vega_per_point;
        self.rho_per_point += size * other.rho_per_point;
        self.theta_per_day += size * other.theta_per_day;
    }
}

/// One position's results.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct PositionRisk {
    /// The volatility to its expiry, events aside; `None` for shares.
    pub volatility: Option<f64>,
    /// The model's price per share.
    pub price: f64,
    /// For the whole position.
    pub measures: Measures,
    /// `None` is to hold.
    pub advice: Option<Advice>,
    /// Empty when there is nothing to know.
    pub warnings: Vec<Warning>,
}

/// The sums over some positions in one currency.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Sums {
    /// Value and Greeks.
    pub measures: Measures,
    /// The profit in each of the [`Scenarios`](super::Scenarios), in their order.
    pub profits: Vec<f64>,
}

impl Sums {
    pub(super) fn zero(scenarios: usize) -> Self {
        Self { measures: Measures::default(), profits: vec![0.0; scenarios] }
    }

    pub(super) fn add(&mut self, measures: &Measures, profits: &[f64]) {
        self.measures.add(1.0, measures);
        self.profits.iter_mut().zip(profits).for_each(|(sum, profit)| *sum += profit);
    }

    /// The place of the first scenario with the least profit.
    pub fn worst(&self) -> Option<usize> {
        (0..self.profits.len()).min_by(|&a, &b| self.profits[a].total_cmp(&self.profits[b]))
    }
}

/// The positions on one underlying, in one currency.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Underlying {
    /// As the positions give it.
    pub name: String,
    /// `None` if the positions name none.
    pub currency: Option<String>,
    /// Over the positions that did not fail.
    pub sums: Sums,
}

/// All the positions in one currency.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Total {
    /// `None` if the positions name none.
    pub currency: Option<String>,
    /// Over the positions that did not fail.
    pub sums: Sums,
}

/// A book's results. Amounts in different currencies are never added.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Report {
    /// One for each position, in the order given.
    pub positions: Vec<Result<PositionRisk, Error>>,
    /// In order of name.
    pub underlyings: Vec<Underlying>,
    /// One for each currency, and at least one. If only one currency is named, positions that name
    /// none are taken to be in it.
    pub totals: Vec<Total>,
}

impl Report {
    /// Whether every position is in the sums.
    pub fn is_complete(&self) -> bool {
        self.positions.iter().all(Result::is_ok)
    }
}
