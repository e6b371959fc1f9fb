//! A change of clock that turns a volatility curve and events into a constant volatility.
//!
//! Let V(t) be the variance up to t, and σ̄² = V(T)/T. In the time τ = V(t)/σ̄² the share has the
//! constant volatility σ̄ (Dambis, 1965; Dubins and Schwarz, 1965). Each stretch keeps its integrated
//! rate and yield, so its forward rates are multiplied by σ̄²/σ². An event becomes a stretch with no
//! rate and no yield. Prices, delta, gamma and critical prices are the same on either clock.
//!
//! Wherever the forward variance changes, the new problem has an ex-date that pays nothing. So an
//! engine starts its time steps afresh there, as it must where the boundary can jump.

use std::borrow::Cow;

use super::{Payout, Problem, Stretch, Variance};
use crate::Curve;

/// A stretch without variance is given this fraction of the average, so that it takes some time on
/// the new clock. That moves a price by about as small a fraction.
const LEAST_VARIANCE: f64 = 1e-10;
/// No stretch is shorter than this fraction of the option's life, some hundred roundings of it.
const LEAST_LENGTH: f64 = 2e-14;
/// Forward variances that differ by less than this fraction are one, but for rounding.
const SAME: f64 = 1e-9;

pub(crate) struct VarianceClock<'a> {
    /// The problem in calendar time.
    pub calendar: &'a Problem,
    /// The same with a constant volatility.
    pub problem: Cow<'a, Problem>,
    /// τ and t at the end of each stretch. Both lists are empty if the two clocks are the same.
    times: Vec<(f64, f64)>,
    /// One for the time before each of the new problem's dates, and one for the time after the last.
    periods: Vec<Section>,
}

#[derive(Clone, Copy)]
struct Section {
    /// The index of the calendar's first date that is still to come.
    next_date: usize,
    /// Whether that date is the one that ends the period.
    ends_on_date: bool,
    log_volatility_slope: f64,
}

impl<'a> VarianceClock<'a> {
    pub fn new(calendar: &'a Problem) -> Self {
        let (mut times, mut periods) = (Vec::new(), Vec::new());
        let average = calendar.volatility().powi(2);
        if calendar.has_flat_volatility() || average == 0.0 {
            let mut problem = Cow::Borrowed(calendar);
            if !calendar.has_flat_volatility() {
                problem.to_mut().set_volatility(0.0);
            }
            return Self { calendar, problem, times, periods };
        }
        let (mut rates, mut yields, mut dates) = (Vec::new(), Vec::new(), Vec::new());
        let (mut now, mut next_date) = (0.0, 0);
        let mut stretches = calendar.stretches().peekable();
        while let Some(stretch) = stretches.next() {
            let length = (stretch.variance / average).max(LEAST_VARIANCE * stretch.duration());
            let end = now + length.max(LEAST_LENGTH * calendar.expiry);
            rates.push((now, stretch.integrated_rate / (end - now)));
            yields.push((now, stretch.integrated_yield / (end - now)));
            times.push((end, stretch.end));
            let period = Section {
                next_date,
                ends_on_date: stretch.date.is_some(),
                log_volatility_slope: 0.5 * stretch.variance_slope / (average * length),
            };
            let changes = stretches.peek().is_some_and(|next| !same_variance(&stretch, next));
            if stretch.date.is_some() || changes {
                let payout =
                    stretch.date.map_or(Payout::nothing(end), |index| calendar.dates[index]);
                dates.push(Payout { time: end, ..payout });
                periods.push(period);
                next_date += usize::from(period.ends_on_date);
            }
            if stretches.peek().is_none() {
                periods.push(Section { next_date, ends_on_date: false, ..period });
            }
            now = end;
        }
        let problem = Problem {
            expiry: now,
            variance: Variance::flat(calendar.volatility()),
            curve: Curve::from_forward_rates(rates),
            yields: Curve::from_forward_rates(yields),
            dates,
            ..*calendar
        };
        Self { calendar, problem: Cow::Owned(problem.with_escrow()), times, periods }
    }

    /// Whether the two clocks are the same.
    pub fn is_calendar(&self) -> bool {
        self.times.is_empty()
    }

    /// The calendar time at `time` on this clock. It stands still through an event.
    pub fn calendar_time(&self, time: f64) -> f64 {
        let index = self.times.partition_point(|&(end, _)| end <= time);
        let (start, from) = index.checked_sub(1).map_or((0.0, 0.0), |last| self.times[last]);
        match self.times.get(index) {
            Some(&(end, to)) => (from + (to - from) * (time - start) / (end - start)).min(to),
            None if self.is_calendar() => time,
            None => from,
        }
    }

    /// The index of the calendar's first date still to come, from that of this clock's.
    pub fn next_calendar_date(&self, next: usize) -> usize {
        self.periods.get(next).map_or(next, |period| period.next_date)
    }

    /// The calendar's index of this clock's date; `None` for a date that the clock added.
    pub fn calendar_date(&self, date: usize) -> Option<usize> {
        self.periods.get(date).map_or(Some(date), |p| p.ends_on_date.then_some(p.next_date))
    }

    /// The index of the calendar's ex-date at `time` on this clock. The end of an event is a date of the
    /// clock's own, but can be at an ex-date's time.
    pub fn calendar_date_at(&self, time: f64) -> Option<usize> {
        let time = self.calendar_time(time);
        self.calendar.dates.binary_search_by(|date| date.time.total_cmp(&time)).ok()
    }

    /// For each of the calendar's dates, the sum of the `amounts` at this clock's dates that fall on it.
    pub fn by_calendar_date(&self, amounts: &[f64]) -> Vec<f64> {
        let mut sums = vec![0.0; self.calendar.dates.len()];
        for (date, amount) in self.problem.dates.iter().zip(amounts) {
            self.calendar_date_at(date.time).into_iter().for_each(|index| sums[index] += amount);
        }
        sums
    }

    /// The derivative of the log of the forward volatility, before this clock's date `next`, in a
    /// shift of every implied volatility. It is 1/σ for a flat volatility, and 0 in an event.
    pub fn log_volatility_slope(&self, next: usize) -> f64 {
        let flat = || self.calendar.volatility().recip();
        self.periods.get(next).map_or_else(flat, |period| period.log_volatility_slope)
    }
}

/// Whether two stretches have the same forward variance, and it shifts alike.
fn same_variance(first: &Stretch, second: &Stretch) -> bool {
    let close = |a: f64, b: f64| {
        let (a, b) = (a / first.duration(), b / second.duration());
        (a - b).abs() <= SAME * a.abs().min(b.abs())
    };
    close(first.variance, second.variance) && close(first.variance_slope, second.variance_slope)
}
