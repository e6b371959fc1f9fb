//! When early exercise cannot pay, judged without pricing the option.
//!
//! Holding a call for an instant rather than exercising it earns rK − qS a year, and holding a put
//! earns qS − rK. Exercise can be optimal only in the money and where that is negative.

use super::{Band, Problem};

impl Problem {
    /// Whether exercise between ex-dates never pays, at any share price.
    #[inline]
    pub fn waits_between_dates(&self) -> bool {
        let mut rates = self.forward_rates(0.0, self.expiry);
        rates.all(|(r, q)| if self.is_call() { q <= 0.0 && r >= q } else { r <= 0.0 && q >= r })
    }

    /// Whether the option is worth the same as the European.
    pub fn never_exercised_early(&self) -> bool {
        !self.is_american()
            || self.expiry == 0.0
            || (self.waits_between_dates()
                && (!self.is_call() || self.worthwhile_dates().next().is_none()))
    }

    /// For each date, last first, its index and the cash at or below which a call is not exercised
    /// there, given that the yield is never positive and the date has no proportional dividend.
    ///
    /// Up to that cash, a promise to exercise at some later date beats exercise now at any price.
    pub fn least_dividends(&self) -> impl Iterator<Item = (usize, f64)> {
        // Seen from `time`: the strike at the best date to come, and the cash forgone by waiting for it.
        let (mut time, mut strike, mut forgone) = (self.expiry, self.strike, 0.0);
        self.dates.iter().enumerate().rev().map(move |(index, date)| {
            let interest = self.curve.integral(time) - self.curve.integral(date.time);
            // `exp_m1` keeps the digits of a small threshold.
            let saved = self.strike - strike - strike * (-interest).exp_m1();
            if forgone > 0.0 {
                forgone *= (self.yield_between(date.time, time) - interest).exp();
            }
            let least = saved - forgone;
            (time, strike, forgone) = if date.keep < 1.0 || date.cash > least {
                (date.time, self.strike, 0.0)
            } else {
                (date.time, self.strike - saved, forgone + date.cash)
            };
            (index, least.max(0.0))
        })
    }

    /// The indices, last first, of the dates at which a call that waits between dates may be
    /// exercised.
    pub fn worthwhile_dates(&self) -> impl Iterator<Item = usize> {
        self.least_dividends().filter_map(|(index, least)| {
            let date = &self.dates[index];
            (date.keep < 1.0 || date.cash > least).then_some(index)
        })
    }
}

/// An open interval of share prices.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Prices {
    low: f64,
    high: f64,
}

impl Prices {
    /// Where holding for the instant after `time` loses against exercise.
    pub fn costly_to_hold(problem: &Problem, time: f64) -> Self {
        let (all, sign) = (Self { low: 0.0, high: f64::INFINITY }, problem.sign());
        let (r, q) = (problem.curve.forward(time), problem.yields.forward(time));
        all.given(-sign * r * problem.strike, sign * q)
    }

    /// Those of them that are in the money: the exercise region just before expiry.
    pub fn worth_exercising(problem: &Problem, time: f64) -> Self {
        Self::costly_to_hold(problem, time).given(-problem.sign() * problem.strike, problem.sign())
    }

    /// Those at which `constant + slope · S` is positive.
    #[must_use]
    pub fn given(self, constant: f64, slope: f64) -> Self {
        if slope > 0.0 {
            self.within(-constant / slope, f64::INFINITY)
        } else if slope < 0.0 {
            self.within(0.0, -constant / slope)
        } else {
            self.within(0.0, if constant > 0.0 { f64::INFINITY } else { 0.0 })
        }
    }

    #[must_use]
    pub fn within(self, low: f64, high: f64) -> Self {
        Self { low: self.low.max(low), high: self.high.min(high) }
    }

    pub fn band(self) -> Option<Band> {
        (self.low < self.high).then_some(Band::new(self.low, self.high))
    }
}
