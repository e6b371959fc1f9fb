//! The formula of Black and Scholes (1973), on the lognormal part of the share.

use super::ledger::{Ledger, Moments};
use super::{Engine, Policy, Settings, Solution, Want, require, require_deterministic_rates};
use crate::math::normal;
use crate::problem::Problem;
use crate::{DividendModel, Error};

pub(crate) struct BlackScholes;

impl Engine for BlackScholes {
    fn covers(&self, problem: &Problem) -> Result<(), &'static str> {
        require_deterministic_rates(problem)?;
        require(
            problem.model == DividendModel::Escrowed,
            "takes cash dividends only under the escrowed model",
        )?;
        require(
            never_exercised_early(problem),
            "prices only Europeans, and Americans never worth exercising early",
        )
    }

    fn cost(&self, problem: &Problem, _: &Settings, _: Want) -> f64 {
        0.3 + 0.1 * problem.dates.len() as f64
    }

    fn solve(&self, problem: &Problem, _: &Settings, want: Want) -> Result<Solution, Error> {
        Ok(european(problem, want))
    }
}

/// The European option under the escrowed model, whatever the problem's style.
pub(crate) fn european(problem: &Problem, want: Want) -> Solution {
    let (expiry, spot) = (problem.expiry, problem.lognormal_spot());
    let discount = problem.curve.discount(expiry);
    let share = spot * problem.kept() * (-problem.carry * expiry).exp();
    let deviation = problem.volatility * expiry.sqrt();
    let black = Black::new(problem.sign(), share, problem.strike * discount, deviation);
    let delta = black.sign * black.share_odds * share / spot;
    let mut solution = Solution { price: black.price(), delta, ..Solution::default() };
    if want == Want::Price {
        return solution;
    }
    solution.gamma = black.curvature() / (spot * spot);
    if want == Want::Greeks {
        let mut ledger = Ledger::new(problem);
        let moments = Moments { cash: discount * black.cash_odds, share: share * black.share_odds };
        ledger.exercise(expiry, problem.dates.len(), moments);
        solution.risks = Some(ledger.risks(delta, black.vega() * expiry.sqrt()));
    }
    solution.policy = want.policy().then(Policy::default);
    solution
}

/// Black's formula for exchanging two amounts, both given as present values.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Black {
    sign: f64,
    share: f64,
    cash: f64,
    deviation: f64,
    d1: f64,
    /// The probability of ending in the money under the share's measure: N(±d₁).
    pub share_odds: f64,
    /// The same under the risk-neutral measure: N(±d₂).
    pub cash_odds: f64,
}

impl Black {
    /// `sign` is +1 for a call and −1 for a put; `deviation` is σ√T and can be 0.
    pub fn new(sign: f64, share: f64, cash: f64, deviation: f64) -> Self {
        let d1 = normal::standardized((share / cash.max(0.0)).ln(), deviation) + deviation / 2.0;
        let (share_odds, cash_odds) =
            (normal::cdf(sign * d1), normal::cdf(sign * (d1 - deviation)));
        Self { sign, share, cash, deviation, d1, share_odds, cash_odds }
    }

    pub fn price(&self) -> f64 {
        (self.sign * (self.share * self.share_odds - self.cash * self.cash_odds)).max(0.0)
    }

    /// The derivative in the deviation.
    pub fn vega(&self) -> f64 {
        self.share * normal::pdf(self.d1)
    }

    /// The second derivative in the share's value, times its square; 0 without volatility.
    pub fn curvature(&self) -> f64 {
        if self.deviation > 0.0 { self.vega() / self.deviation } else { 0.0 }
    }
}

/// Whether exercise between ex-dates never pays, at any share price.
pub(crate) fn waits_between_dates(problem: &Problem) -> bool {
    let (least, greatest) = problem.curve.forward_range(problem.expiry);
    // Waiting earns a call rK − qS a year, for any S above K, and a put qS − rK for any S below.
    if problem.is_call() {
        problem.carry <= 0.0 && least >= problem.carry
    } else {
        greatest <= 0.0 && problem.carry >= greatest
    }
}

/// Whether the option is worth the same as the European.
pub(crate) fn never_exercised_early(problem: &Problem) -> bool {
    !problem.is_american()
        || problem.expiry == 0.0
        || (waits_between_dates(problem)
            && (!problem.is_call() || worthwhile_dates(problem).next().is_none()))
}

/// For each date, last first, its index and the cash at or below which a call is not exercised
/// there, given that the carry is not positive and the date has no proportional dividend.
///
/// Up to that cash, a promise to exercise at some later date beats exercise now at any price.
pub(crate) fn least_dividends(problem: &Problem) -> impl Iterator<Item = (usize, f64)> {
    // Seen from `time`: the strike at the best date to come, plus the cash lost by waiting for it.
    let (mut time, mut strike, mut lost) = (problem.expiry, problem.strike, 0.0);
    problem.dates.iter().enumerate().rev().map(move |(index, date)| {
        let interest = problem.curve.integral(time) - problem.curve.integral(date.time);
        // `exp_m1` keeps the digits of a small threshold.
        let saved = problem.strike - strike - strike * (-interest).exp_m1();
        if lost > 0.0 {
            lost *= (problem.carry * (time - date.time) - interest).exp();
        }
        let least = saved - lost;
        (time, strike, lost) = if date.keep < 1.0 || date.cash > least {
            (date.time, problem.strike, 0.0)
        } else {
            (date.time, problem.strike - saved, lost + date.cash)
        };
        (index, least.max(0.0))
    })
}

/// The indices, last first, of the dates at which a call that waits between dates may be exercised.
pub(crate) fn worthwhile_dates(problem: &Problem) -> impl Iterator<Item = usize> {
    least_dividends(problem).filter_map(|(index, least)| {
        let date = &problem.dates[index];
        (date.keep < 1.0 || date.cash > least).then_some(index)
    })
}
