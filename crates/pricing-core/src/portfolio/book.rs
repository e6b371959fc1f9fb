//! Values every position, and adds the results up in an order that no number of workers changes.

use std::collections::{BTreeMap, BTreeSet};

use super::risk::Valued;
use super::{Position, PositionRisk, Report, Scenarios, Sums, Total, Underlying, VEGA_BUCKETS};
use crate::workers::map;
use crate::{Error, Fault, FaultKind, Input, Pricer, Warning, Workers};

/// The most that the number of underlyings times the number of scenarios can be.
pub const MAX_UNDERLYING_SCENARIOS: usize = 2_000_000;
/// The same for the positions, where each keeps its own profits.
pub const MAX_POSITION_SCENARIOS: usize = 2_500_000;

/// The most tasks between two rounds of adding up. A task is one position under a few scenarios.
const WAVE: usize = 2048;

/// How to value a book.
#[derive(Debug, Clone, Copy)]
#[must_use]
pub struct Portfolio<'a> {
    pricer: &'a Pricer,
    scenarios: &'a Scenarios,
    position_scenarios: bool,
}

/// One line of a book, for [`Portfolio::value_each`].
#[derive(Debug, Clone)]
pub enum Entry {
    /// One to value.
    Position(Box<Position>),
    /// A position that the caller could not describe in full. It counts as failed.
    Incomplete {
        /// `None` if even that is unknown.
        underlying: Option<String>,
        /// That of its mark.
        currency: Option<String>,
        /// Its value at its mark.
        mark_value: Option<f64>,
    },
    /// No position, such as a sheet's line of totals.
    Nothing,
}

/// An underlying's name and currency.
type Key = (String, Option<String>);

/// The results so far.
struct Tally {
    positions: Vec<Result<PositionRisk, Error>>,
    /// With the spots of the positions, least and greatest.
    sums: BTreeMap<Key, (Sums, [f64; 2])>,
    unplaced: usize,
    scenarios: usize,
}

impl<'a> Portfolio<'a> {
    /// `pricer` serves the positions that have none of their own.
    pub fn new(pricer: &'a Pricer, scenarios: &'a Scenarios) -> Self {
        Self { pricer, scenarios, position_scenarios: false }
    }

    /// Whether each position keeps its [`PositionRisk::profits`]; not by default.
    pub fn position_scenarios(self, position_scenarios: bool) -> Self {
        Self { position_scenarios, ..self }
    }

    /// A position that fails, or is not reached before the work is cancelled, gets an error of its
    /// own and is missing from the sums: see [`Report::is_complete`].
    ///
    /// # Errors
    /// There are more profits to report than [`MAX_UNDERLYING_SCENARIOS`] or
    /// [`MAX_POSITION_SCENARIOS`]. That is found before any position is valued.
    pub fn value(&self, positions: &[Position], workers: &dyn Workers) -> Result<Report, Error> {
        let read = |place: usize| Entry::Position(Box::new(positions[place].clone()));
        self.value_each(positions.len(), &read, workers)
    }

    /// The same for `count` lines that are made as they are needed, so that a large book need not be
    /// held at once. `read` may be asked for a line twice.
    ///
    /// # Errors
    /// Those of [`Self::value`].
    pub fn value_each(
        &self,
        count: usize,
        read: &(dyn Fn(usize) -> Entry + Sync),
        workers: &dyn Workers,
    ) -> Result<Report, Error> {
        self.check_size(count, read, workers)?;
        let scenarios = self.scenarios.len();
        let positions = Vec::with_capacity(count);
        let mut tally = Tally { positions, sums: BTreeMap::new(), unplaced: 0, scenarios };
        // The first task comes with the valuation, so that most books have whole positions to show at a deadline.
        let tasks: Vec<_> = self.scenarios.tasks().collect();
        let (first_task, later_tasks) =
            tasks.split_first().map_or((&[][..], &[][..]), |(a, b)| (*a, b));
        let wave = (WAVE / tasks.len().max(1)).max(1);
        for first in (0..count).step_by(wave) {
            let lines = map(workers, wave.min(count - first), |place| {
                self.pricer.proceed().ok()?;
                let entry = read(first + place);
                let valued = match &entry {
                    Entry::Position(position) => {
                        position.value(self.pricer).and_then(|mut valued| {
                            let profits = position.profits(
                                self.pricer,
                                &valued,
                                (self.scenarios, first_task),
                            )?;
                            valued.risk.profits = vec![0.0; scenarios];
                            valued.risk.record(first_task, profits);
                            Ok(valued)
                        })
                    }
                    _ => Err(Error::NotDescribed),
                };
                Some((entry, valued))
            });
            let mut lines: Vec<_> = lines.map(Option::flatten).collect();
            self.add_profits(&mut lines, later_tasks, workers);
            lines.into_iter().for_each(|line| self.add(&mut tally, line));
        }
        Ok(tally.report())
    }

    fn check_size(
        &self,
        count: usize,
        read: &(dyn Fn(usize) -> Entry + Sync),
        workers: &dyn Workers,
    ) -> Result<(), Fault> {
        let scenarios = self.scenarios.len();
        let refuse = |each: String, limit: usize| {
            let detail = format!(
                "{scenarios} scenarios for each of {each} are over the limit of {limit} in all. Ask \
                 for fewer, or split the book."
            );
            Err(Fault::new(FaultKind::OutOfRange, Input::Scenarios, detail))
        };
        if self.position_scenarios && count * scenarios > MAX_POSITION_SCENARIOS {
            return refuse(format!("{count} positions"), MAX_POSITION_SCENARIOS);
        } else if count * scenarios <= MAX_UNDERLYING_SCENARIOS {
            return Ok(());
        }
        let mut keys = BTreeSet::new();
        for first in (0..count).step_by(WAVE) {
            let key = |place| self.pricer.proceed().ok().and_then(|()| read(first + place).key());
            keys.extend(map(workers, WAVE.min(count - first), key).flatten().flatten());
            if keys.len() * scenarios > MAX_UNDERLYING_SCENARIOS {
                let each = format!("{} or more underlyings", keys.len());
                return refuse(each, MAX_UNDERLYING_SCENARIOS);
            }
        }
        Ok(())
    }

    fn add_profits(&self, lines: &mut [Option<Line>], tasks: &[&[usize]], workers: &dyn Workers) {
        let results = map(workers, lines.len() * tasks.len(), |task| {
            let Some((Entry::Position(position), Ok(valued))) = &lines[task / tasks.len()] else {
                return Err(Error::NotDescribed);
            };
            self.pricer.proceed()?;
            position.profits(self.pricer, valued, (self.scenarios, tasks[task % tasks.len()]))
        });
        for (task, result) in results.collect::<Vec<_>>().into_iter().enumerate() {
            let Some((_, outcome)) = &mut lines[task / tasks.len()] else { continue };
            let Ok(Valued { risk, .. }) = outcome else { continue };
            match result.unwrap_or(Err(Error::Cancelled)) {
                Err(error) => *outcome = Err(error),
                Ok(profits) => risk.record(tasks[task % tasks.len()], profits),
            }
        }
    }

    fn add(&self, tally: &mut Tally, line: Option<Line>) {
        let Some((entry, valued)) = line else {
            tally.unplaced += 1;
            return tally.positions.push(Err(Error::Cancelled));
        };
        let mut result = valued.map(|valued| valued.risk);
        if let Some(key) = entry.key() {
            let zero = || (Sums::zero(tally.scenarios), [f64::MAX, 0.0]);
            let (sums, [least, greatest]) = tally.sums.entry(key).or_insert_with(zero);
            sums.add_mark(entry.mark_value());
            sums.unmarked += usize::from(entry.mark_value().is_none());
            sums.failed += usize::from(result.is_err());
            match result.as_ref().map(|risk| &risk.explain) {
                Ok(Some(Ok(explain))) => sums.explain.add(1.0, explain),
                _ => sums.unexplained += 1,
            }
            if let (Entry::Position(position), Ok(risk)) = (&entry, &mut result) {
                let spot = position.quoted().spot;
                (*least, *greatest) = (least.min(spot), greatest.max(spot));
                sums.measures.add(1.0, &risk.measures);
                sums.vega_by_expiry[self.bucket(position)] += risk.measures.vega_per_point;
                sums.add_profits(&risk.profits);
                if !self.position_scenarios {
                    risk.profits = Vec::new();
                }
            }
        } else if !matches!(entry, Entry::Nothing) {
            tally.unplaced += 1;
        }
        tally.positions.push(result);
    }

    /// By the nearest whole number of days to expiry.
    fn bucket(&self, position: &Position) -> usize {
        let year = position.pricer.as_ref().unwrap_or(self.pricer).year_in_days();
        let days = position.contract.map_or(0.0, |contract| (contract.expiry() * year).round());
        VEGA_BUCKETS.partition_point(|&last| f64::from(last) < days)
    }
}

impl PositionRisk {
    /// Keeps the profits in the scenarios at these places, and any warning that is new.
    fn record(&mut self, places: &[usize], (profits, missed): (Vec<f64>, Option<Warning>)) {
        places.iter().zip(profits).for_each(|(&place, profit)| self.profits[place] = profit);
        let missed = missed.filter(|new| self.warnings.iter().all(|old| old.kind != new.kind));
        self.warnings.extend(missed);
    }
}

/// A line that was read, and its valuation.
type Line = (Entry, Result<Valued, Error>);

impl Entry {
    fn key(&self) -> Option<Key> {
        match self {
            Self::Position(it) => Some((it.underlying.clone(), it.currency.clone())),
            Self::Incomplete { underlying, currency, .. } => {
                Some((underlying.clone()?, currency.clone()))
            }
            Self::Nothing => None,
        }
    }

    fn mark_value(&self) -> Option<f64> {
        let value = match self {
            Self::Position(position) => position.mark.map(|mark| mark * position.size()),
            Self::Incomplete { mark_value, .. } => *mark_value,
            Self::Nothing => None,
        };
        value.filter(|value| value.is_finite())
    }
}

impl Tally {
    fn report(self) -> Report {
        let named: BTreeSet<_> = self.sums.keys().filter_map(|key| key.1.clone()).collect();
        let dollars = named.first().filter(|only| named.len() == 1 && *only == "USD");
        let mut merged: BTreeMap<Key, (Sums, [f64; 2])> = BTreeMap::new();
        for ((name, currency), (sums, spots)) in self.sums {
            let key = (name, currency.or(dollars.cloned()));
            if let Some((same, [least, greatest])) = merged.get_mut(&key) {
                same.add(&sums);
                (*least, *greatest) = (least.min(spots[0]), greatest.max(spots[1]));
            } else {
                merged.insert(key, (sums, spots));
            }
        }
        let zero =
            |currency| Total { currency, sums: Sums::zero(self.scenarios), stress_loss: 0.0 };
        let (mut underlyings, mut totals) = (Vec::new(), BTreeMap::new());
        for ((name, currency), (sums, [least, greatest])) in merged {
            let total = totals.entry(currency.clone()).or_insert_with(|| zero(currency.clone()));
            total.sums.add(&sums);
            total.stress_loss -= sums.profits.iter().fold(0.0, |worst, &each| each.min(worst));
            let all = &mut total.sums.measures;
            [all.delta, all.gamma_per_percent, all.shares_delivered, all.vanna, all.charm] =
                [0.0; 5];
            let spot = (least == greatest).then_some(least);
            underlyings.push(Underlying { name, currency, spot, sums });
        }
        let mut totals: Vec<_> = totals.into_values().collect();
        if totals.is_empty() {
            totals.push(zero(None));
        }
        Report { positions: self.positions, underlyings, totals, unplaced: self.unplaced }
    }
}
