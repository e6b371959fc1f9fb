//! Pathwise sensitivities to rates and dividends (Broadie and Glasserman, 1996).
//!
//! The exercise policy is optimal, so to first order it can stay fixed, path by path, while an input
//! x moves (the envelope theorem). With τ the time of exercise and ω = ±1 for a call or a put,
//!
//! ```text
//! ∂V/∂x = E[ ∂/∂x ( e^(−∫r) · ω(Y_τ + escrow_τ − K) ) ]
//! ```
//!
//! which the discounted expectations of 1 and of Y over each payout determine. The cost does not grow
//! with the number of dividends, and there is no bump to add noise.

use crate::problem::Problem;
use crate::solution::{Quantity, Solution};

/// Discounted expectations over the paths that exercise at one time. All are of the payoff
/// `Y + escrow − K`, and so change sign for a put.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Moments {
    /// Of 1.
    pub cash: f64,
    /// Of Y.
    pub share: f64,
}

/// Sums over the payouts between two ex-dates.
#[derive(Clone, Copy, Default)]
struct Payouts {
    /// Of the derivative in the log of Y.
    share: f64,
    /// Of the derivative in the escrow, grown from valuation at r − q; and the same times t.
    escrow: f64,
    escrow_time: f64,
    /// Of the derivative in the cash that comes off Y at the period's end.
    jump: f64,
}

/// Derivatives of the price in a [`Payout`](crate::problem::Payout)'s fields.
#[derive(Clone, Copy, Default)]
pub(crate) struct DateRisk {
    pub cash: f64,
    pub keep: f64,
}

pub(crate) struct Pathwise<'a> {
    problem: &'a Problem,
    periods: Vec<Payouts>,
    /// The derivatives in the drift of Y, and in the rate of discount.
    drift: f64,
    discount: f64,
}

impl<'a> Pathwise<'a> {
    pub fn new(problem: &'a Problem) -> Self {
        let periods = vec![Payouts::default(); problem.dates.len() + 1];
        Self { problem, periods, drift: 0.0, discount: 0.0 }
    }

    /// Adds exercise at `time`, when `next` is the index of the first date still to come.
    pub fn exercise(&mut self, time: f64, next: usize, moments: Moments) {
        let (problem, sign) = (self.problem, self.problem.sign());
        let mut net_strike = problem.strike;
        let period = &mut self.periods[next];
        if next < problem.dates.len() && problem.model == crate::DividendModel::Escrowed {
            let grown = sign * moments.cash * problem.log_growth(time).exp();
            period.escrow += grown;
            period.escrow_time += grown * time;
            net_strike -= problem.escrow_at(time, next);
        }
        period.share += sign * moments.share;
        self.drift += sign * moments.share * time;
        self.discount -= sign * (moments.share - net_strike * moments.cash) * time;
    }

    /// Adds a cash drop under the spot model. Over the paths that live through it, `delta` is the
    /// discounted expectation of the option's delta after the drop.
    pub fn cash_drop(&mut self, index: usize, delta: f64) {
        let date = &self.problem.dates[index];
        self.periods[index].jump -= delta;
        self.periods[index + 1].share += date.cash * delta;
        self.drift += date.cash * delta * date.time;
    }

    /// Gives the sensitivities to a solution that has its delta. They hold the quoted spot fixed, so the
    /// escrow moves too.
    pub fn add_to(self, solution: &mut Solution, vega: f64) {
        let Self { problem, periods, mut drift, discount } = self;
        let vega = vega + problem.extra_drift_per_volatility() * drift;
        let escrowed = problem.model == crate::DividendModel::Escrowed;
        let mut dates = vec![DateRisk::default(); problem.dates.len()];
        // Cash raises the escrow at each earlier exercise, and lowers Y at valuation.
        let (mut kept, mut exposure, mut exposure_time) =
            (1.0, -solution.value(Quantity::Delta), 0.0);
        for ((date, risk), period) in problem.dates.iter().zip(&mut dates).zip(&periods) {
            risk.cash = period.jump;
            if escrowed {
                exposure += period.escrow * kept;
                exposure_time += period.escrow_time * kept;
                kept *= date.keep;
                let unit = (-problem.log_growth(date.time)).exp() / kept;
                risk.cash = exposure * unit;
                drift -= date.cash * unit * (exposure * date.time - exposure_time);
                // A proportion grosses up the escrow before it.
                risk.keep = -exposure * unit * date.escrow;
            }
        }
        let (mut later_share, mut stochastic) = (0.0, 0.0);
        for ((date, risk), after) in problem.dates.iter().zip(&mut dates).zip(&periods[1..]).rev() {
            later_share += after.share;
            risk.keep += later_share / date.keep;
            stochastic -= risk.keep * date.keep * date.interval;
        }
        solution.set(Quantity::Vega, vega);
        solution.set(Quantity::Rho, drift + discount + stochastic);
        solution.set(Quantity::YieldRho, -drift);
        solution.set_list(Quantity::CashDelta, dates.iter().map(|risk| risk.cash));
        solution.set_list(Quantity::KeepDelta, dates.iter().map(|risk| risk.keep));
    }
}
