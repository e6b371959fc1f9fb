//! Whether absorption at zero can give a put's quote more than one volatility.
//!
//! Under the spot model a put stops gaining once the dividends take the whole share. With D for the
//! dividends and K for the strike, both as shares at valuation, it is like a spread that is long a put
//! struck at K + D and short one struck at D. By Black's formula the vega of that spread is positive if
//!
//! ```text
//! σ²t > ln(D·(K + D)/S²).
//! ```
//!
//! So the price may fall at first, and then rises. The likeness is only rough, so trials confirm it.

use super::Search;
use super::scale::cash_as_shares;
use super::scan::{FACTOR, FIRST_DEVIATION, LAST_DEVIATION, stalls};
use crate::problem::Problem;
use crate::{Error, Input};

/// D·(K + D) counts as this many times larger, and t as this share of the dividends' mean time.
const MARGIN: f64 = 2.0;
const SHARE_OF_TIME: f64 = 0.5;
/// No vega exceeds this times S·√T. It is that of an option at the money, 0.4, with room to spare.
pub(super) const MOST_VEGA: f64 = 0.6;

/// The variance a year above which the price only rises; zero if it always does.
fn rising_variance(problem: &Problem) -> f64 {
    if problem.is_convex() {
        return 0.0;
    }
    let (mut cash, mut moment) = (0.0, 0.0);
    for (time, shares) in cash_as_shares(problem) {
        (cash, moment) = (cash + shares, moment + shares * time);
    }
    let kept = problem.kept();
    let strike = problem.strike / (kept * problem.log_growth(problem.expiry).exp()).min(1.0);
    let excess = MARGIN * (cash / problem.spot) * ((strike + cash) / problem.spot);
    if excess > 1.0 { excess.ln() * cash / (SHARE_OF_TIME * moment) } else { 0.0 }
}

/// The volatility above which the price only rises.
pub(super) fn rising_from(problem: &Problem) -> f64 {
    let last = (LAST_DEVIATION / problem.expiry.sqrt()).min(*Input::Volatility.range().end());
    if problem.rate_model.is_some() { last } else { rising_variance(problem).sqrt().min(last) }
}

/// Whether the price can fall as volatility rises.
pub(super) fn matters(problem: &Problem) -> bool {
    rising_variance(problem) != 0.0
}

impl Search<'_> {
    /// Whether rough prices show one that starts below the quote, and neither falls nor stalls once it has risen.
    pub(super) fn crosses_once(&mut self) -> Result<bool, Error> {
        let Self { ref problem, quote, .. } = *self;
        if problem.rate_model.is_some() {
            return Ok(false);
        }
        let (root_time, last) = (problem.expiry.sqrt(), rising_from(problem));
        let share = problem.spot * problem.yield_discount(0.0, problem.expiry).max(1.0);
        let (mut price, mut error, mut has_risen) = (self.solve(0.0)?.price, 0.0, false);
        if price + self.noise().min(price) >= quote {
            return Ok(false);
        }
        // Below this the price cannot have climbed to the quote.
        let first = ((quote - price) / (MOST_VEGA * share)).max(FIRST_DEVIATION) / root_time;
        let volatilities = std::iter::successors(Some(first), |before| {
            (*before < last).then(|| (FACTOR * before).min(last))
        });
        let mut trials = vec![(0.0, price - quote)];
        for volatility in volatilities.take_while(|_| first < last) {
            let solution = self.solve_fast(volatility)?;
            let own = solution.errors.price.unwrap_or_default();
            let (rise, noise) = (solution.price - price, own + error);
            let is_clear = rise.abs() > noise || (solution.price - quote).abs() > 2.0 * noise;
            trials.push((volatility, solution.price - quote));
            let has_stalled = trials.last_chunk().is_some_and(|three| stalls(*three, noise));
            if !is_clear || has_stalled || (has_risen && rise < -noise) {
                return Ok(false);
            }
            (price, error, has_risen) = (solution.price, own, has_risen || rise > noise);
        }
        Ok(true)
    }
}
