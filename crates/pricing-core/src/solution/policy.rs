//! When and where an option is exercised early.

use crate::Replication;
use crate::problem::{Band, Prices, Problem, VarianceClock};

/// The default is never.
#[derive(Debug, Clone, Default)]
pub(crate) struct Policy {
    /// At each of the problem's dates: for a call just before the drop, and for a put just after it.
    /// It can be empty if no date has exercise.
    pub dates: Vec<Option<Band>>,
    /// At other times, in time order: some tens of points, the first of them as early as exercise can
    /// be optimal.
    pub boundary: Vec<(f64, Band)>,
    pub replication: Option<Replication>,
    pub correlation_limit: Option<f64>,
}

/// When a band holds: at the ex-date of this index, or at the time of a point between them.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Moment {
    Date(usize),
    Time(f64),
}

impl Moment {
    pub fn time(self, problem: &Problem) -> f64 {
        match self {
            Self::Date(index) => problem.dates[index].time,
            Self::Time(time) => time,
        }
    }
}

impl Policy {
    pub fn new(dates: Vec<Option<Band>>, boundary: Vec<(f64, Band)>) -> Self {
        Self { dates, boundary, ..Self::default() }
    }

    /// A policy that says nothing but of one moment.
    pub fn of_one(moment: Moment, band: Option<Band>) -> Self {
        match moment {
            Moment::Date(index) => Self::new([vec![None; index], vec![band]].concat(), Vec::new()),
            Moment::Time(time) => Self::new(Vec::new(), Vec::from_iter(band.map(|b| (time, b)))),
        }
    }

    fn point(&self, time: f64) -> Option<usize> {
        self.boundary.binary_search_by(|point| point.0.total_cmp(&time)).ok()
    }

    pub fn band(&self, moment: Moment) -> Option<Band> {
        match moment {
            Moment::Date(index) => *self.dates.get(index)?,
            Moment::Time(time) => Some(self.boundary[self.point(time)?].1),
        }
    }

    pub fn band_mut(&mut self, moment: Moment) -> Option<&mut Band> {
        match moment {
            Moment::Date(index) => self.dates.get_mut(index)?.as_mut(),
            Moment::Time(time) => self.point(time).map(|index| &mut self.boundary[index].1),
        }
    }

    /// Ends the boundary with its limit at expiry, which is exact.
    pub fn add_limit_at_expiry(&mut self, problem: &Problem) {
        let expiry = problem.expiry;
        if problem.dates.last().is_none_or(|date| date.time < expiry)
            && problem.event_variance(expiry) == 0.0
        {
            let limit = Prices::worth_exercising(problem, expiry.next_down()).band();
            self.boundary.extend(limit.map(|band| (expiry, band.exact())));
        }
    }

    /// This policy of the clock's problem, in calendar times and with the calendar's dates.
    #[must_use]
    pub fn on_calendar(mut self, clock: &VarianceClock) -> Self {
        if clock.is_calendar() {
            return self;
        }
        let mut dates = vec![None; clock.calendar.dates.len()];
        self.boundary.iter_mut().for_each(|(time, _)| *time = clock.calendar_time(*time));
        for (date, band) in clock.problem.dates.iter().zip(&self.dates) {
            match clock.calendar_date_at(date.time) {
                Some(index) => dates[index] = dates[index].or(*band),
                None => self.boundary.extend(band.map(|b| (clock.calendar_time(date.time), b))),
            }
        }
        self.boundary.sort_by(|a, b| a.0.total_cmp(&b.0));
        self.boundary.dedup_by_key(|point| point.0);
        Self { dates, ..self }
    }
}
