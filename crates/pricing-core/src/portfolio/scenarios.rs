//! The moves of the market under which a book is revalued.

use std::collections::HashMap;

use crate::error::Faults;
use crate::{Error, Input};

/// The stress range of the US rules on portfolio margin for single shares, in ten equal steps.
const DEFAULT_SPOTS: [f64; 10] = [-0.15, -0.12, -0.09, -0.06, -0.03, 0.03, 0.06, 0.09, 0.12, 0.15];
/// The scenarios that one task values a position under, so that no task is long.
const PER_TASK: usize = 32;

/// One move of the market. The default is no move.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Scenario {
    /// `None` in a grid.
    pub name: Option<String>,
    /// The relative move in every spot, before its beta: −0.1 is a fall of 10%.
    pub spot: f64,
    /// What is added to every volatility, which stops at zero.
    pub volatility: f64,
    /// What is added to every zero rate.
    pub rate: f64,
    /// The relative move in every cash dividend, with the spot unchanged.
    pub dividends: f64,
    /// The calendar days that pass.
    pub days: f64,
    /// By name, the moves that replace those above.
    pub underlyings: Vec<(String, Moves)>,
}

/// An underlying's own moves, each as in a [`Scenario`].
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct Moves {
    /// No beta applies to it.
    pub spot: Option<f64>,
    /// Added to its volatilities.
    pub volatility: Option<f64>,
    /// Added to its zero rates.
    pub rate: Option<f64>,
    /// Relative, of its cash dividends.
    pub dividends: Option<f64>,
}

/// All that a scenario does to one underlying but move its spot. Scenarios that share it share a solve.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(super) struct Shift {
    pub volatility: f64,
    pub rate: f64,
    pub dividends: f64,
    pub days: f64,
}

/// Some scenarios, in order. The default is the spot at ±3, 6, 9, 12 and 15%.
#[derive(Debug, Clone, PartialEq)]
pub struct Scenarios {
    list: Vec<Scenario>,
    /// Their places, with those of one common shift together.
    order: Vec<usize>,
    /// By [`underlying_key`], where its own moves are: the scenario's place, and theirs within it.
    own: HashMap<String, Vec<(usize, usize)>>,
}

/// What two names of one underlying share: `BRK.B`, `BRK B` and `brkb` are the same.
pub fn underlying_key(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_uppercase).collect()
}

impl Default for Scenarios {
    fn default() -> Self {
        Self::indexed(DEFAULT_SPOTS.map(|spot| Scenario { spot, ..Scenario::default() }).into())
    }
}

impl Scenarios {
    /// Every combination of some moves in spot, in volatility and in days. The days vary fastest.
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
        let mut list = Vec::new();
        for &spot in spots {
            for &volatility in volatilities {
                let each = |&days| Scenario { spot, volatility, days, ..Scenario::default() };
                list.extend(days.iter().map(each));
            }
        }
        Ok(Self::indexed(list))
    }

    /// These very scenarios.
    ///
    /// # Errors
    /// A move, or their number, is outside its [`Input::range`]. A fault's index is its scenario's.
    pub fn list(list: Vec<Scenario>) -> Result<Self, Error> {
        Input::ScenarioList.check(list.len() as f64)?;
        for (index, scenario) in list.iter().enumerate() {
            let &Scenario { spot, volatility, rate, dividends, days, .. } = scenario;
            Input::Days(index).check(days)?;
            let own = scenario.underlyings.iter();
            let own = own.map(|(_, own)| [own.spot, own.volatility, own.rate, own.dividends]);
            let inputs =
                [Input::SpotMove, Input::VolatilityMove, Input::RateMove, Input::DividendMove];
            for moves in own.chain([[spot, volatility, rate, dividends].map(Some)]) {
                for (input, size) in inputs.iter().zip(moves) {
                    input(index).check(size.unwrap_or_default())?;
                }
            }
        }
        Ok(Self::indexed(list))
    }

    fn indexed(list: Vec<Scenario>) -> Self {
        let mut order: Vec<_> = (0..list.len()).collect();
        order.sort_by_key(|&place| {
            let Scenario { volatility, rate, dividends, days, .. } = list[place];
            [volatility, rate, dividends, days].map(f64::to_bits)
        });
        let mut own: HashMap<_, Vec<_>> = HashMap::new();
        for (place, scenario) in list.iter().enumerate() {
            for (within, (name, _)) in scenario.underlyings.iter().enumerate() {
                own.entry(underlying_key(name)).or_default().push((place, within));
            }
        }
        Self { list, order, own }
    }

    /// How many there are.
    pub fn len(&self) -> usize {
        self.list.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.list.is_empty()
    }

    /// The one at this place in a list of profits.
    pub fn get(&self, place: usize) -> Option<&Scenario> {
        self.list.get(place)
    }

    /// Each, in order.
    pub fn iter(&self) -> impl Iterator<Item = &Scenario> {
        self.list.iter()
    }

    /// The places of the scenarios of each task.
    pub(super) fn tasks(&self) -> std::slice::Chunks<'_, usize> {
        self.order.chunks(PER_TASK)
    }

    /// What the scenarios at these places do to one underlying: its spot's move, and the rest.
    pub(super) fn moves(&self, places: &[usize], name: &str, beta: f64) -> Vec<(f64, Shift)> {
        let own = if self.own.is_empty() { None } else { self.own.get(&underlying_key(name)) };
        let own = own.map_or(&[][..], Vec::as_slice);
        let moves = places.iter().map(|&place| {
            let common = &self.list[place];
            let found = own.binary_search_by_key(&place, |&(place, _)| place);
            let own = found.map_or(Moves::default(), |at| common.underlyings[own[at].1].1);
            let shift = Shift {
                volatility: own.volatility.unwrap_or(common.volatility),
                rate: own.rate.unwrap_or(common.rate),
                dividends: own.dividends.unwrap_or(common.dividends),
                days: common.days,
            };
            (own.spot.unwrap_or((beta * common.spot).max(-1.0)), shift)
        });
        moves.collect()
    }
}
