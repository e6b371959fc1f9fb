//! The option in the solver's terms: a put struck at 1, with time running back from a period's end.
//!
//! Y is the share's lognormal part, and R, Q and v are the rate, the yield and the variance
//! integrated back from the end of a period. Values are carried forward to that end, and the state
//! is f = ln F, where F = Y·e^(R − Q) is the forward to that end. With an escrow E there, a put pays
//!
//! ```text
//! (e^R − E·e^Q) − e^Q·F
//! ```
//!
//! A call, counted in units of Y, is a put on 1/Y with the rate and the yield exchanged (McDonald
//! and Schroder, 1998). So for a call F = e^(Q − R)/Y, and the two terms above change places.

use std::ops::{Add, Mul, Sub};

use crate::DividendModel;
use crate::problem::Problem;

/// The lowest ln F that the solver distinguishes from zero.
pub const LOWEST: f64 = -16.0;

/// The solver cannot vouch for this option at this resolution, or was told to stop.
#[derive(Debug, Clone, Copy)]
pub struct Unresolved;

/// The contract and the market, with money in units of the strike.
#[derive(Debug, Clone)]
pub struct Model {
    pub is_call: bool,
    pub is_american: bool,
    /// Whether early exercise can pay. If not, rounding must not suggest it far into the money.
    pub is_exercised: bool,
    /// Whether cash dividends are escrowed, rather than taken off Y.
    pub escrowed: bool,
    /// In time order, from valuation to expiry.
    pub stretches: Vec<Stretch>,
    pub dates: Vec<ExDate>,
}

/// A time in which the forward rate, the yield and the volatility are constant.
#[derive(Debug, Clone, Copy)]
pub struct Stretch {
    pub start: f64,
    pub totals: Totals,
    /// The index of the ex-date at its end.
    pub date: Option<usize>,
}

#[derive(Debug, Clone, Copy)]
pub struct ExDate {
    pub cash: f64,
    pub keep: f64,
    /// The escrow just before the drop.
    pub escrow: f64,
}

/// The market's parameters, integrated over some time.
#[derive(Debug, Clone, Copy, Default)]
pub struct Totals {
    pub time: f64,
    pub rate: f64,
    pub dividend_yield: f64,
    pub variance: f64,
    /// The derivative of the variance as the volatility shifts.
    pub variance_slope: f64,
}

impl Add for Totals {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self {
            time: self.time + other.time,
            rate: self.rate + other.rate,
            dividend_yield: self.dividend_yield + other.dividend_yield,
            variance: self.variance + other.variance,
            variance_slope: self.variance_slope + other.variance_slope,
        }
    }
}

impl Mul<f64> for Totals {
    type Output = Self;

    #[inline(always)]
    fn mul(self, share: f64) -> Self {
        Self {
            time: self.time * share,
            rate: self.rate * share,
            dividend_yield: self.dividend_yield * share,
            variance: self.variance * share,
            variance_slope: self.variance_slope * share,
        }
    }
}

/// Part of a stretch, as seen from the end of its period. A fraction 0 of it is its later end.
#[derive(Debug, Clone, Copy)]
pub struct Span {
    /// From the period's end back to this span.
    pub before: Totals,
    pub own: Totals,
}

impl Span {
    #[inline(always)]
    pub fn at(&self, fraction: f64) -> Totals {
        self.before + self.own * fraction
    }

    pub fn end(&self) -> Totals {
        self.before + self.own
    }

    pub fn between(&self, from: f64, to: f64) -> Self {
        Self { before: self.at(from), own: self.own * (to - from) }
    }
}

/// The function a − b·F.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Line {
    pub a: f64,
    pub b: f64,
}

impl Line {
    /// The line through two points (F, value).
    pub fn through((x0, y0): (f64, f64), (x1, y1): (f64, f64)) -> Self {
        let b = (y0 - y1) / (x1 - x0);
        Self { a: y0 + b * x0, b }
    }

    pub fn at(self, forward: f64) -> f64 {
        self.a - self.b * forward
    }

    /// The f at which the line is zero; NaN if there is none.
    pub fn root(self) -> f64 {
        (self.a / self.b).ln()
    }
}

impl Sub for Line {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self { a: self.a - other.a, b: self.b - other.b }
    }
}

/// What exercise pays in one period.
#[derive(Debug, Clone, Copy)]
pub struct Payoff {
    pub is_call: bool,
    /// The escrow at the period's end.
    pub escrow: f64,
}

impl Payoff {
    /// The parts that belong to the cash and to the share, as the a and b of a line, or the reverse.
    #[inline(always)]
    pub fn ordered<T>(self, cash: T, share: T) -> (T, T) {
        if self.is_call { (share, cash) } else { (cash, share) }
    }

    /// The escrow some time before the period's end.
    pub fn escrow_at(self, elapsed: Totals) -> f64 {
        self.escrow * (elapsed.dividend_yield - elapsed.rate).exp()
    }

    pub fn line(self, elapsed: Totals) -> Line {
        let share = elapsed.dividend_yield.exp();
        let (a, b) = self.ordered(elapsed.rate.exp() - self.escrow * share, share);
        Line { a, b }
    }

    /// What having exercised earns over the whole of `span`, at the rate that holds at `fraction` of
    /// it: the payoff's derivative, rK − qS for a put.
    pub fn gain(self, span: &Span, fraction: f64) -> Line {
        let elapsed = span.at(fraction);
        let share = span.own.dividend_yield * elapsed.dividend_yield.exp();
        let (a, b) = self.ordered(span.own.rate * elapsed.rate.exp() - self.escrow * share, share);
        Line { a, b }
    }

    /// The rate that discounts the equivalent put, and its yield.
    #[inline(always)]
    pub fn rates(self, totals: Totals) -> (f64, f64) {
        self.ordered(totals.rate, totals.dividend_yield)
    }

    /// f less the log of the equivalent put's underlying, Y or 1/Y.
    pub fn growth(self, totals: Totals) -> f64 {
        let (rate, dividend_yield) = self.rates(totals);
        rate - dividend_yield
    }
}

impl Model {
    pub fn new(problem: &Problem) -> Self {
        let stretches = problem.stretches().map(|stretch| Stretch {
            start: stretch.start,
            totals: Totals {
                time: stretch.duration(),
                rate: stretch.integrated_rate,
                dividend_yield: stretch.integrated_yield,
                variance: stretch.variance,
                variance_slope: stretch.variance_slope,
            },
            date: stretch.date,
        });
        let dates = problem.dates.iter().map(|date| ExDate {
            cash: date.cash / problem.strike,
            keep: date.keep,
            escrow: date.escrow / problem.strike,
        });
        Self {
            is_call: problem.is_call(),
            is_american: problem.is_american(),
            is_exercised: !problem.never_exercised_early(),
            escrowed: problem.model == DividendModel::Escrowed,
            stretches: stretches.collect(),
            dates: dates.collect(),
        }
    }

    /// +1 for a put and −1 for a call: the equivalent put's underlying is Y to this power.
    pub fn power(&self) -> f64 {
        if self.is_call { -1.0 } else { 1.0 }
    }

    /// The cash that comes off Y at an ex-date.
    pub fn cash_drop(&self, date: &ExDate) -> f64 {
        if self.escrowed { 0.0 } else { date.cash }
    }
}
