//! When and where an option is exercised early.

use crate::Replication;
use crate::problem::{Band, VarianceClock};

/// When the option is exercised early. The default, with no dates, is never.
#[derive(Debug, Clone, Default)]
pub(crate) struct Policy {
    /// One for each of the problem's dates, or none if no date has exercise.
    pub dates: Vec<DateExercise>,
    /// The exercise region at times other than the ex-dates, in time order: some tens of points,
    /// the first of them as early as exercise can be optimal.
    pub boundary: Vec<(f64, Band)>,
    /// Of any early exercise, at the ex-dates included.
    pub probability: f64,
    /// The method has no distribution behind it, so its probabilities mean nothing.
    pub no_distribution: bool,
    pub replication: Option<Replication>,
    pub correlation_limit: Option<f64>,
}

/// Exercise at an ex-date: a call just before the drop, a put just after it.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct DateExercise {
    pub band: Option<Band>,
    pub probability: f64,
}

impl Policy {
    /// This policy of the clock's problem, in calendar times and with the calendar's dates.
    #[must_use]
    pub fn on_calendar(mut self, clock: &VarianceClock) -> Self {
        if clock.is_calendar() {
            return self;
        }
        let calendar = &clock.calendar.dates;
        let mut dates = vec![DateExercise::default(); calendar.len()];
        self.boundary.iter_mut().for_each(|(time, _)| *time = clock.calendar_time(*time));
        for (date, exercise) in clock.problem.dates.iter().zip(&self.dates) {
            // The end of an event is a date of the clock's own, but can be at an ex-date's time.
            let time = clock.calendar_time(date.time);
            match calendar.binary_search_by(|date| date.time.total_cmp(&time)) {
                Ok(index) => {
                    dates[index].band = dates[index].band.or(exercise.band);
                    dates[index].probability += exercise.probability;
                }
                Err(_) => self.boundary.extend(exercise.band.map(|band| (time, band))),
            }
        }
        self.boundary.sort_by(|a, b| a.0.total_cmp(&b.0));
        Self { dates, ..self }
    }
}
