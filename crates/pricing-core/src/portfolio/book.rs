//! Values every position, and adds the results up in an order that no number of workers changes.

use std::collections::{BTreeMap, BTreeSet};

use super::position::Valued;
use super::{Position, PositionRisk, Report, Scenarios, Sums, Total, Underlying};
use crate::workers::map;
use crate::{Contract, Error, Fault, FaultKind, Input, Pricer, WarningKind, Workers};

/// The most that the number of underlyings times the number of scenarios can be.
pub const MAX_UNDERLYING_SCENARIOS: usize = 2_000_000;

/// The positions valued between two rounds of adding up. It bounds the profits held at once.
const WAVE: usize = 2048;

/// How to value a book.
#[derive(Debug, Clone, Copy)]
#[must_use]
pub struct Portfolio<'a> {
    pricer: &'a Pricer,
    scenarios: &'a Scenarios,
}

/// An underlying's name and currency.
type Key = (String, Option<String>);

/// The options on one underlying that have a volatility of their own: expiry, strike, volatility.
type Known = Vec<[f64; 3]>;

/// The results so far.
struct Tally {
    positions: Vec<Result<PositionRisk, Error>>,
    sums: BTreeMap<Key, Sums>,
    known: BTreeMap<String, Known>,
    /// The positions that wait for the nearest one's volatility.
    waiting: Vec<usize>,
}

impl<'a> Portfolio<'a> {
    /// `pricer` serves the positions that have none of their own.
    pub fn new(pricer: &'a Pricer, scenarios: &'a Scenarios) -> Self {
        Self { pricer, scenarios }
    }

    /// A position that fails, or is not reached before the work is cancelled, gets an error of its
    /// own and is missing from the sums: see [`Report::is_complete`].
    ///
    /// # Errors
    /// There are more than [`MAX_UNDERLYING_SCENARIOS`] profits to report.
    pub fn value(&self, positions: &[Position], workers: &dyn Workers) -> Result<Report, Error> {
        self.value_each(positions.len(), &|place| Ok(positions[place].clone()), workers)
    }

    /// The same for `count` positions that are made as they are needed, so that a large book need
    /// not be held at once. `read` may be asked for a position twice.
    ///
    /// # Errors
    /// Those of [`Self::value`].
    pub fn value_each(
        &self,
        count: usize,
        read: &(dyn Fn(usize) -> Result<Position, Error> + Sync),
        workers: &dyn Workers,
    ) -> Result<Report, Error> {
        let mut tally = Tally {
            positions: vec![Err(Error::Cancelled); count],
            sums: BTreeMap::new(),
            known: BTreeMap::new(),
            waiting: Vec::new(),
        };
        self.add(&mut tally, &(0..count).collect::<Vec<_>>(), None, read, workers)?;
        let (mut known, waiting) =
            (std::mem::take(&mut tally.known), std::mem::take(&mut tally.waiting));
        for options in known.values_mut().filter(|_| !waiting.is_empty()) {
            options.sort_by_key(|option| option.map(f64::to_bits));
        }
        self.add(&mut tally, &waiting, Some(&known), read, workers)?;
        Ok(tally.report(self.scenarios.len()))
    }

    fn add(
        &self,
        tally: &mut Tally,
        places: &[usize],
        known: Option<&BTreeMap<String, Known>>,
        read: &(dyn Fn(usize) -> Result<Position, Error> + Sync),
        workers: &dyn Workers,
    ) -> Result<(), Error> {
        for wave in places.chunks(WAVE) {
            let results = map(workers, wave.len(), |place| {
                self.pricer.proceed()?;
                let position = read(wave[place])?;
                let nearest = known.map(|known| {
                    nearest(known.get(&position.underlying)?, position.contract.as_ref()?)
                });
                let valued = position.value(self.pricer, self.scenarios, nearest)?;
                Ok(((position.underlying, position.currency), position.contract, valued))
            });
            for (&place, result) in wave.iter().zip(results) {
                match result.unwrap_or(Err(Error::Cancelled)) {
                    Ok((key, contract, Some(valued))) => tally.add(place, key, contract, valued),
                    Ok((.., None)) => tally.waiting.push(place),
                    Err(error) => tally.positions[place] = Err(error),
                }
            }
            let (underlyings, scenarios) = (tally.sums.len(), self.scenarios.len());
            if underlyings * scenarios > MAX_UNDERLYING_SCENARIOS {
                let detail = format!(
                    "{scenarios} scenarios for each of {underlyings} or more underlyings are over \
                     the limit of {MAX_UNDERLYING_SCENARIOS} in all. Ask for fewer, or split the book."
                );
                return Err(Fault::new(FaultKind::OutOfRange, Input::Scenarios, detail).into());
            }
        }
        Ok(())
    }
}

/// The volatility at the nearest strike of the nearest expiry. `known` is sorted.
fn nearest(known: &[[f64; 3]], contract: &Contract) -> Option<f64> {
    let closest = |options: &[[f64; 3]], by: usize, target: f64| {
        let place = options.partition_point(|option| option[by] < target);
        let around = options[place.saturating_sub(1)..].iter().take(2).copied();
        around.min_by(|a, b| (a[by] - target).abs().total_cmp(&(b[by] - target).abs()))
    };
    let [expiry, ..] = closest(known, 0, contract.expiry())?;
    let from = known.partition_point(|option| option[0] < expiry);
    let same_expiry = &known[from..known.partition_point(|option| option[0] <= expiry)];
    closest(same_expiry, 1, contract.strike()).map(|[.., volatility]| volatility)
}

impl Tally {
    fn add(&mut self, place: usize, key: Key, contract: Option<Contract>, (risk, profits): Valued) {
        let borrowed = risk.warnings.iter().any(|w| w.kind == WarningKind::NoImpliedVolatility);
        if let (Some(contract), Some(volatility), false) = (contract, risk.volatility, borrowed) {
            let known = self.known.entry(key.0.clone()).or_default();
            known.push([contract.expiry(), contract.strike(), volatility]);
        }
        let sums = self.sums.entry(key).or_insert_with(|| Sums::zero(profits.len()));
        sums.add(&risk.measures, &profits);
        self.positions[place] = Ok(risk);
    }

    fn report(self, scenarios: usize) -> Report {
        let named: BTreeSet<_> = self.sums.keys().filter_map(|key| key.1.clone()).collect();
        let only = named.first().filter(|_| named.len() == 1);
        let mut underlyings: Vec<Underlying> = Vec::with_capacity(self.sums.len());
        let mut totals = BTreeMap::new();
        for ((name, currency), sums) in self.sums {
            let currency = currency.or(only.cloned());
            let total = totals.entry(currency.clone()).or_insert_with(|| Sums::zero(scenarios));
            total.add(&sums.measures, &sums.profits);
            (total.measures.delta, total.measures.gamma_per_percent) = (0.0, 0.0);
            match underlyings.last_mut() {
                Some(same) if same.name == name && same.currency == currency => {
                    same.sums.add(&sums.measures, &sums.profits);
                }
                _ => underlyings.push(Underlying { name, currency, sums }),
            }
        }
        if totals.is_empty() {
            totals.insert(None, Sums::zero(scenarios));
        }
        let totals = totals.into_iter().map(|(currency, sums)| Total { currency, sums }).collect();
        Report { positions: self.positions, underlyings, totals }
    }
}
