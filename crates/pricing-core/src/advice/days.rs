//! An option's market on its trading days.
//!
//! Interest and yield run from one settlement to the next. Variance runs from close to close: each
//! piece of the volatility curve is shared out by trading time, and events keep their dates. A
//! dividend comes off just after the last cut-off that gets it.

use crate::inputs::Session;
use crate::problem::Problem;
use crate::{DividendModel, Error, Smile, TradingDays, Valuation};

/// Beyond this variance the share is next to nothing on almost every path, and a grid would overflow.
const MAX_VARIANCE: f64 = 200.0;

/// The market at one cut-off, before any dividend that follows it.
///
/// The share is Y plus the escrow, and Y is lognormal between dividends.
#[derive(Debug, Clone, Copy)]
pub(super) struct Stop {
    /// ∫r and ∫q from valuation to its settlement.
    pub interest: f64,
    pub yield_: f64,
    /// Of ln Y, from valuation to its close.
    pub variance: f64,
    pub escrow: f64,
    /// Just after the cut-off Y becomes `keep · Y − jump`, or zero.
    pub keep: f64,
    pub jump: f64,
}

impl Stop {
    pub fn ex(&self, cum: f64) -> f64 {
        (self.keep * cum - self.jump).max(0.0)
    }

    pub fn has_dividend(&self) -> bool {
        self.keep < 1.0 || self.jump > 0.0
    }

    /// The mean change in ln Y from just after this cut-off to a later one, with no dividend between.
    pub fn drift_to(&self, later: &Self) -> f64 {
        (later.interest - self.interest)
            - (later.yield_ - self.yield_)
            - 0.5 * (later.variance - self.variance)
    }
}

/// All that comes off the share between one cut-off and the next.
struct Dividend {
    day: usize,
    keep: f64,
    cash: f64,
    /// Just before it.
    escrow: f64,
}

/// Day 0 is that of the next cut-off.
pub(super) struct Days<'a> {
    problem: &'a Problem,
    /// Added to the yield. A surface's borrow cost allows for the lag in settlement, as these days
    /// do themselves, so here it gives way to the fee.
    yield_shift: f64,
    /// Whether it is a call whose dividend tonight the quotes contradict.
    pub dividend_in_doubt: bool,
    sessions: &'a [Session],
    dividends: Vec<Dividend>,
    /// Trading time and variance without events, from today's close to expiry. It is linear between.
    variances: Vec<(f64, f64)>,
    /// The variance without events up to today's close.
    variance_today: f64,
    /// The share at the next cut-off: the spot, less any dividend that goes ex before it.
    pub spot: f64,
}

impl<'a> Days<'a> {
    /// `problem` is the option's own, or the same at another volatility.
    pub fn new(
        option: &Valuation,
        problem: &'a Problem,
        calendar: &'a TradingDays,
    ) -> Result<Self, Error> {
        let sessions = calendar.until(problem.expiry)?;
        let close = sessions[0].close.clamp(0.0, problem.expiry);
        let curve =
            option.market.volatility_curve.iter().filter(|_| !problem.has_flat_volatility());
        let nodes = curve.flat_map(|curve| curve.variance.changes(close, problem.expiry));
        let diffusion = |time: f64| {
            let events = problem.events().iter().take_while(|event| event.0 < time);
            problem.variance_between(0.0, time) - events.map(|event| event.1).sum::<f64>()
        };
        let times = [close].into_iter().chain(nodes).chain([problem.expiry]);
        let surface = option.market.borrow_surface.as_ref();
        let fee: fn(&Smile) -> f64 = if problem.is_call() { |s| s.proven_fee } else { |s| s.fee };
        let tonight = |date: f64| {
            sessions[0].gets_dividend(date)
                && sessions.get(1).is_some_and(|next| !next.gets_dividend(date))
        };
        let doubted = |date: f64| surface.is_some_and(|surface| surface.doubts_dividend(date));
        let mut days = Self {
            problem,
            yield_shift: surface
                .map_or(0.0, |s| s.rate(problem.expiry, fee) - s.borrow(problem.expiry)),
            dividend_in_doubt: problem.is_call()
                && problem.dates.iter().any(|date| tonight(date.time) && doubted(date.time)),
            sessions,
            dividends: Vec::new(),
            variances: times.map(|t| (calendar.trading_time_to(t), diffusion(t))).collect(),
            variance_today: diffusion(close),
            spot: problem.spot,
        };
        days.place_dividends();
        if problem.variance_to_expiry(0.0) > MAX_VARIANCE {
            let last = (1..days.last()).find(|&day| days.variance(day) > MAX_VARIANCE);
            days.sessions = &sessions[..=last.unwrap_or(days.last())];
            days.dividends.retain(|dividend| dividend.day + 1 < days.sessions.len());
        }
        Ok(days)
    }

    fn place_dividends(&mut self) {
        for date in &self.problem.dates {
            let before = self.sessions.partition_point(|day| day.gets_dividend(date.time));
            let Some(day) = before.checked_sub(1) else {
                self.spot = date.ex(self.spot);
                continue;
            };
            match self.dividends.last_mut() {
                Some(same) if same.day == day => {
                    same.keep *= date.keep;
                    same.cash = same.cash * date.keep + date.cash;
                }
                _ if day + 1 == self.sessions.len() => {}
                _ => {
                    let (keep, cash) = (date.keep, date.cash);
                    self.dividends.push(Dividend { day, keep, cash, escrow: 0.0 });
                }
            }
        }
        if self.problem.model == DividendModel::Escrowed {
            for index in (0..self.dividends.len()).rev() {
                let after = self.escrow(self.dividends[index].day, index + 1);
                let dividend = &mut self.dividends[index];
                dividend.escrow = (after + dividend.cash) / dividend.keep;
            }
        }
    }

    /// The escrow on `day`, when `next` is the index of the first dividend still to come.
    fn escrow(&self, day: usize, next: usize) -> f64 {
        let growth = |day: usize| {
            let settlement = self.sessions[day].settlement;
            self.problem.log_growth(settlement) - self.yield_shift * settlement
        };
        let next = self.dividends.get(next).filter(|dividend| dividend.escrow > 0.0);
        next.map_or(0.0, |dividend| dividend.escrow * (growth(day) - growth(dividend.day)).exp())
    }

    /// +1 for a call and −1 for a put.
    pub fn sign(&self) -> f64 {
        self.problem.sign()
    }

    pub fn strike(&self) -> f64 {
        self.problem.strike
    }

    /// The day of expiry.
    pub fn last(&self) -> usize {
        self.sessions.len() - 1
    }

    pub fn cut_off(&self, day: usize) -> f64 {
        self.sessions[day].cut_off
    }

    /// The last day before each ex-date.
    pub fn eves(&self) -> impl Iterator<Item = usize> {
        self.dividends.iter().map(|dividend| dividend.day)
    }

    pub fn stop(&self, day: usize) -> Stop {
        let next = self.dividends.partition_point(|dividend| dividend.day < day);
        let dividend = self.dividends.get(next).filter(|dividend| dividend.day == day);
        let drops = self.problem.model == DividendModel::Spot;
        let settlement = self.sessions[day].settlement;
        Stop {
            interest: self.problem.curve.integral(settlement),
            yield_: self.problem.yields.integral(settlement) + self.yield_shift * settlement,
            variance: self.variance(day),
            escrow: self.escrow(day, next),
            keep: dividend.map_or(1.0, |dividend| dividend.keep),
            jump: dividend.filter(|_| drops).map_or(0.0, |dividend| dividend.cash),
        }
    }

    fn variance(&self, day: usize) -> f64 {
        let Session { close, trading_time, .. } = self.sessions[day];
        let close = if day == self.last() { self.problem.expiry } else { close };
        let events = self.problem.events().iter().take_while(|event| event.0 <= close);
        let next = self.variances.partition_point(|node| node.0 < trading_time);
        let diffusion = match self.variances.get(next) {
            _ if day == 0 || next == 0 => self.variance_today,
            Some(to) if day < self.last() => {
                let from = self.variances[next - 1];
                from.1 + (to.1 - from.1) * (trading_time - from.0) / (to.0 - from.0)
            }
            _ => self.variances[self.variances.len() - 1].1,
        };
        diffusion + events.map(|event| event.1).sum::<f64>()
    }
}
