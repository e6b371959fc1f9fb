//! The moves in spot, volatility and time under which a book is revalued.

use crate::error::Faults;
use crate::{Error, Input};

/// The stress range of the US rules on portfolio margin for single shares, in ten equal steps.
const DEFAULT_SPOTS: [f64; 10] = [-0.15, -0.12, -0.09, -0.06, -0.03, 0.03, 0.06, 0.09, 0.12, 0.15];

/// One move of the whole market.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Scenario {
    /// The relative move in every spot: −0.1 is a fall of 10%.
    pub spot: f64,
    /// What is added to every volatility, which stops at zero.
    pub volatility: f64,
    /// The calendar days that pass.
    pub days: f64,
}

/// Every combination of some moves in spot, in volatility and in days. The days vary fastest.
///
/// The default is the spot at ±3, 6, 9, 12 and 15%.
#[derive(Debug, Clone, PartialEq)]
pub struct Scenarios {
    pub(super) spots: Vec<f64>,
    pub(super) volatilities: Vec<f64>,
    pub(super) days: Vec<f64>,
}

impl Default for Scenarios {
    fn default() -> Self {
        Self { spots: DEFAULT_SPOTS.to_vec(), volatilities: vec![0.0], days: vec![0.0] }
    }
}

impl Scenarios {
    /// The moves are those of a [`Scenario`].
    ///
    /// # Errors
    /// A move, or the number of combinations, is outside its [`Input::range`].
    pub fn new(spots: &[f64], volatilities: &[f64], days: &[f64]) -> Result<Self, Error> {
        let spot_move: fn(usize) -> Input = Input::SpotMove;
        let axes = [(spots, spot_move), (volatilities, Input::VolatilityMove), (days, Input::Days)];
        Input::Scenarios.check(axes.iter().map(|axis| axis.0.len() as f64).product())?;
        let mut faults = Faults::default();
        for (moves, input) in axes {
            Input::Scenarios.check(moves.len() as f64)?;
            moves.iter().enumerate().for_each(|(index, &size)| faults.check(input(index), size));
        }
        faults.finish()?;
        Ok(Self { spots: spots.to_vec(), volatilities: volatilities.to_vec(), days: days.to_vec() })
    }

    /// How many combinations there are.
    pub fn len(&self) -> usize {
        self.spots.len() * self.volatilities.len() * self.days.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The combination at this place in a list of profits.
    pub fn get(&self, place: usize) -> Option<Scenario> {
        let (volatilities, days) = (self.volatilities.len(), self.days.len());
        (place < self.len()).then(|| Scenario {
            spot: self.spots[place / (volatilities * days)],
            volatility: self.volatilities[place / days % volatilities],
            days: self.days[place % days],
        })
    }

    /// Every combination, in order.
    pub fn iter(&self) -> impl Iterator<Item = Scenario> {
        (0..self.len()).filter_map(|place| self.get(place))
    }

    /// The place of a combination, from those of its three moves.
    pub(super) fn place(&self, spot: usize, volatility: usize, days: usize) -> usize {
        (spot * self.volatilities.len() + volatility) * self.days.len() + days
    }
}
