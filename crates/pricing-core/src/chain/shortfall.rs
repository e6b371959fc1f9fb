//! What is left of each forward once rates, dividends and settlement are allowed for.
//!
//! A share bought today settles a day or two later, and so does one bought by exercise. Interest and
//! the fee f for lending the share run over the time τ between those two days. With G(t) the integral
//! of the rate less the yield, a flat borrow cost b to the expiry T therefore stands for
//!
//! ```text
//! b·T = lag + shortfall        lag = G(T) − G(second settlement) + G(first settlement)
//! shortfall = f·τ + ln(spot given / spot of the quotes) + a step for each dividend that is missing
//! ```
//!
//! So a wrong spot is the intercept of the shortfalls, and a wrong dividend a step in them.

use super::parity::Parity;
use super::statistics::{Estimate, median};
use crate::inputs::Payment;
use crate::{Market, TradingDays};

/// A step counts if it is this many standard errors.
const SIGNIFICANT: f64 = 4.0;
/// It must also be this fraction of the share, plus what the fee may drift over its time: this much
/// a year, and this share of the fee itself.
const LEAST_STEP: f64 = 7e-4;
const DRIFT: f64 = 0.004;
const RELATIVE_DRIFT: f64 = 0.75;
/// The intervals on each side whose fee a step is measured against.
const NEIGHBOURS: usize = 3;
/// The first expiries, through whose shortfalls a line is drawn.
pub(super) const FIRST_EXPIRIES: usize = 8;
/// One standard error of their fees about that line's slope: this much, and this share of the slope.
const FEE_SCATTER: f64 = 0.002;
const RELATIVE_FEE_SCATTER: f64 = 0.2;
/// One standard error of a fee before any quote is seen. It decides where there is only one expiry.
const ANY_FEE: f64 = 0.25;
/// The least error of the intercept: about a day's interest, which is how well the lag is known.
const LEAST_SPOT_ERROR: f64 = 1.5e-4;

/// The settlement of one expiry.
#[derive(Debug, Clone, Copy)]
pub(super) struct Settlement {
    pub expiry: f64,
    /// τ.
    pub carried: f64,
    pub lag: f64,
}

impl Settlement {
    /// Without a calendar, all settles at once.
    pub fn new(market: &Market, calendar: Option<&TradingDays>, expiry: f64) -> Self {
        let days = calendar.and_then(|days| days.settlement(0.0).zip(days.settlement(expiry)));
        let (first, second) = days.unwrap_or((0.0, expiry));
        let growth = |time| market.curve.integral(time) - market.yields.integral(time);
        let lag = growth(expiry) - growth(second) + growth(first);
        Self { expiry, carried: if second > first { second - first } else { expiry }, lag }
    }

    pub fn borrow(&self, fee: f64) -> f64 {
        (self.lag + fee * self.carried) / self.expiry
    }

    pub fn shortfall(self, parity: &Parity) -> Shortfall {
        let Estimate { value, error } = parity.borrow;
        let amount = Estimate { value: value * self.expiry - self.lag, error: error * self.expiry };
        Shortfall {
            settlement: self,
            amount,
            pairs: parity.pairs(),
            effective_pairs: parity.effective_pairs,
        }
    }
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Shortfall {
    pub settlement: Settlement,
    pub amount: Estimate,
    /// How many strikes it rests on, and how many when each counts by its precision.
    pub pairs: usize,
    pub effective_pairs: f64,
}

impl Shortfall {
    pub fn fee(&self) -> Estimate {
        let time = self.settlement.carried;
        Estimate { value: self.amount.value / time, error: self.amount.error / time }
    }
}

/// A jump in the shortfall from one expiry to the next.
#[derive(Debug, Clone, Copy)]
pub(super) struct Step {
    pub from: f64,
    pub to: f64,
    pub size: f64,
}

/// The cash that the dividends given take off the share after `from` and up to `to`.
pub(super) fn dividends_between(market: &Market, from: f64, to: f64) -> f64 {
    let between = market.dividends.iter().filter(|each| from < each.ex_date && each.ex_date <= to);
    let amounts = between.map(|dividend| match dividend.payment {
        Payment::Cash(amount) => amount,
        Payment::Proportion(share) => share * market.spot,
    });
    amounts.sum()
}

/// The steps that a dividend, missing or wrong, would explain.
pub(super) fn steps(market: &Market, shortfalls: &[Shortfall]) -> Vec<Step> {
    let known: Vec<_> = shortfalls.iter().filter(|each| each.pairs > 1).copied().collect();
    let rise = |[from, to]: &[Shortfall; 2]| to.amount.value - from.amount.value;
    let length = |[from, to]: &[Shortfall; 2]| to.settlement.carried - from.settlement.carried;
    let intervals: Vec<_> = known.array_windows().filter(|pair| length(pair) > 0.0).collect();
    let steps = intervals.iter().enumerate().filter_map(|(place, &interval @ [early, late])| {
        let near = place.saturating_sub(NEIGHBOURS)..intervals.len().min(place + NEIGHBOURS + 1);
        let others = near.filter(|&other| other != place).map(|other| intervals[other]);
        let fee =
            median(others.map(|other| rise(other) / length(other))).unwrap_or(early.fee().value);
        let size = rise(interval) - fee * length(interval);
        let drift = (DRIFT + RELATIVE_DRIFT * fee.abs()) * length(interval);
        let noise = SIGNIFICANT * early.amount.error.hypot(late.amount.error);
        let (from, to) = (early.settlement.expiry, late.settlement.expiry);
        let is_possible = size > 0.0 || dividends_between(market, from, to) > 0.0;
        (size.abs() > noise.max(LEAST_STEP + drift) && is_possible).then_some(Step {
            from,
            to,
            size,
        })
    });
    steps.collect()
}

/// The intercept of the weighted least-squares line through the first shortfalls, up to any step.
/// Its error grows with their scatter about the line.
pub(super) fn intercept(market: &Market, shortfalls: &[Shortfall]) -> Option<Estimate> {
    let mut first = &shortfalls[..shortfalls.len().min(FIRST_EXPIRIES)];
    if let Some(step) = steps(market, first).first().filter(|_| first.len() > 2) {
        first = &first[..first.partition_point(|each| each.settlement.expiry < step.to)];
    }
    let line = |fee: f64| {
        let points = first.iter().map(|Shortfall { settlement, amount, .. }| {
            let scatter = (FEE_SCATTER + RELATIVE_FEE_SCATTER * fee.abs()) * settlement.carried;
            (settlement.carried, amount.value, amount.error.hypot(scatter).powi(-2))
        });
        let sum = |term: &dyn Fn(f64, f64) -> f64| {
            points.clone().map(|(x, y, w)| w * term(x, y)).sum::<f64>()
        };
        let (w, wx, wxx) =
            (sum(&|_, _| 1.0), sum(&|x, _| x), sum(&|x, _| x * x) + ANY_FEE.powi(-2));
        let (wy, wxy, determinant) = (sum(&|_, y| y), sum(&|x, y| x * y), w * wxx - wx * wx);
        let (value, slope) =
            ((wxx * wy - wx * wxy) / determinant, (w * wxy - wx * wy) / determinant);
        let chi_squared =
            sum(&|x, y| (y - value - slope * x).powi(2)) / (first.len().max(3) - 2) as f64;
        let error = (chi_squared.max(1.0) * wxx / determinant).sqrt().hypot(LEAST_SPOT_ERROR);
        (Estimate { value, error }, slope)
    };
    let (intercept, _) = line(line(0.0).1);
    (intercept.value.is_finite() && intercept.error.is_finite()).then_some(intercept)
}
