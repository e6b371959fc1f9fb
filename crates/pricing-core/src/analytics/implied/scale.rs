//! A scale on which any option's price is nearly proportional to its volatility.
//!
//! A price is read as the Black volatility of an out-of-the-money European that has the same time
//! value and about the same room to grow. For a European the reading is the volatility itself, and
//! for an American it is close enough for two or three secant steps to finish the job. It works
//! on the log of the time value, so a tiny premium keeps all its digits.

use crate::DividendModel;
use crate::math::black;
use crate::problem::Problem;

pub(super) struct Scale {
    floor: f64,
    /// The most time value that any volatility can give.
    room: f64,
    /// |ln(forward/strike)| of the European.
    moneyness: f64,
    root_time: f64,
}

/// Each ex-date's time, and its cash as shares at valuation.
pub(super) fn cash_as_shares(problem: &Problem) -> impl Iterator<Item = (f64, f64)> {
    problem.dates.iter().scan(1.0, |kept, date| {
        *kept *= date.keep;
        Some((date.time, date.cash / (*kept * problem.log_growth(date.time).exp())))
    })
}

/// The cash that drops off the share, as shares at valuation, in two parts: one that acts as if it came
/// off the spot, and one that acts as if it were added to the strike (Bos and Vandermark, 2002).
fn near_and_far(problem: &Problem) -> (f64, f64) {
    let (mut near, mut far) = (0.0, 0.0);
    if problem.model != DividendModel::Spot {
        return (near, far);
    }
    for (time, shares) in cash_as_shares(problem) {
        let late = time / problem.expiry;
        (near, far) = (near + (1.0 - late) * shares, far + late * shares);
    }
    (near, far)
}

impl Scale {
    /// `floor` is the price at zero volatility.
    pub fn new(problem: &Problem, floor: f64) -> Self {
        let yield_discount = problem.yield_discount(0.0, problem.expiry);
        let mut share = problem.lognormal_spot() * problem.kept() * yield_discount;
        let mut cash = problem.strike * problem.curve.discount(problem.expiry);
        let (near, far) = near_and_far(problem);
        let (near, far) =
            (near * share / problem.lognormal_spot(), far * share / problem.lognormal_spot());
        let forward_moneyness = ((share - near).max(0.01 * share) / (cash + far)).ln().abs();
        if problem.is_american() {
            share = problem.lognormal_spot() * yield_discount.max(1.0);
            cash = cash.max(problem.strike);
        }
        let room = if problem.is_call() { share + problem.escrow } else { cash } - floor;
        let room = room.min(share).max(f64::MIN_POSITIVE);
        let moneyness = if floor > 0.0 { (floor / room).ln_1p() } else { forward_moneyness };
        Self { floor, room, moneyness: moneyness.min(300.0), root_time: problem.expiry.sqrt() }
    }

    /// The reading of `price`. `near` is a reading close to it, if one is known. `None` at either end
    /// of the scale.
    pub fn read(&self, price: f64, near: Option<f64>) -> Option<f64> {
        let (value, near) =
            ((price - self.floor) / self.room, near.map(|near| near * self.root_time));
        Some(black::deviation(self.moneyness, value, near)? / self.root_time)
    }
}
