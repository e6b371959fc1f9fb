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

use super::scale::cash_as_shares;
use crate::Input;
use crate::problem::Problem;

/// D·(K + D) counts as this many times larger, and t as this share of the dividends' mean time.
const MARGIN: f64 = 2.0;
const SHARE_OF_TIME: f64 = 0.5;
/// No vega exceeds this times S·√T. It is that of an option at the money, 0.4, with room to spare.
pub(super) const MOST_VEGA: f64 = 0.6;
/// Above this σ√T the price is taken only to rise.
pub(super) const LAST_DEVIATION: f64 = 4.0;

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
