//! The backward recursion: the value at each ex-date that matters, from expiry to valuation.

use super::recursion::{Recursion, Resolution, dates};
use super::step::{Kinks, Step};
use super::value::DateValue;
use crate::problem::Problem;
use crate::solution::Settings;
use crate::{DividendModel, Error};

impl<'a> Recursion<'a> {
    pub fn new(
        problem: &'a Problem,
        settings: &Settings,
        resolution: Resolution,
    ) -> Result<Self, Error> {
        let both_measures = resolution.both_measures
            || (problem.is_american() && problem.dates.iter().any(|d| d.escrow >= problem.strike));
        let ends_on_event = problem.event_variance(problem.expiry) > 0.0;
        let horizon = if ends_on_event { problem.expiry.next_up() } else { problem.expiry };
        let dates = dates(problem, resolution, both_measures);
        let values = Vec::with_capacity(dates.len());
        let mut recursion =
            Self { problem, resolution, dates, values, horizon, resolved: true, both_measures };
        let (last, mut kinks) = recursion.last_value();
        // A date at which the call is not exercised, and no cash can come off Y, needs no value of its own.
        let mut worthwhile =
            problem.worthwhile_dates().filter(|_| problem.is_american()).peekable();
        let mut needed = (0..problem.dates.len())
            .rev()
            .map(|index| (index, worthwhile.next_if_eq(&index).is_some()))
            .filter(|&(index, exercisable)| {
                index < last.date && (exercisable || problem.model == DividendModel::Spot)
            })
            .collect::<Vec<_>>()
            .into_iter()
            .peekable();
        recursion.values.push(last);
        while let Some((index, exercisable)) = needed.next() {
            settings.proceed()?;
            let previous = needed.peek().map_or(0.0, |&(index, _)| problem.dates[index].time);
            let [.., next] = recursion.values.as_slice() else { break };
            let step = Step::new(&recursion, next, kinks, index, previous);
            let (at_date, resolved) = step.value(exercisable);
            kinks = step.kinks(&at_date);
            recursion.resolved &= resolved;
            recursion.values.push(at_date);
        }
        Ok(recursion)
    }

    fn last_value(&self) -> (DateValue, Kinks) {
        let (problem, count) = (self.problem, self.problem.dates.len());
        let mut at_date = DateValue { date: count, time: self.horizon, ..DateValue::default() };
        let mut line = self.dates[count].exercise;
        if let Some(date) = problem.dates.last().filter(|date| date.time == self.horizon) {
            at_date.date = count - 1;
            let captured = problem.is_american() && (date.cash > 0.0 || date.keep < 1.0);
            line = if captured {
                self.dates[count - 1].exercise
            } else {
                line.through(self.dates[count - 1].drop)
            };
        }
        let strike = line.strike();
        if strike.is_finite() {
            at_date.add_breakpoint(strike, 1.0, Some(line));
        } else {
            at_date.base = Some(line);
        }
        at_date.band = (line.date < count).then_some([(strike, line.share), (f64::INFINITY, 0.0)]);
        (at_date, Kinks::of_payoff(line, self.horizon))
    }
}
