//! The option on a share without volatility: the best moment on its one path.
//!
//! ```text
//! V = max over t of  e^(−∫r) · ω(S(t) − K),  or 0
//! ```
//!
//! The best t is valuation, expiry, an ex-date, a change of forward rate, or a time when rK = qS.

use crate::numerics::pathwise::{Moments, Pathwise};
use crate::problem::Problem;
use crate::solution::Quantity::*;
use crate::solution::{Quantities, ROUNDING, Solution};

/// Below this σ√T the time value is under a thousandth of the tightest promise.
const NEGLIGIBLE_DEVIATION: f64 = 1e-12;
/// The exercise region is that of a share with this σ√T.
const TRACE_DEVIATION: f64 = 1e-10;

pub(crate) fn applies(problem: &Problem) -> bool {
    problem.volatility() * problem.expiry.sqrt() < NEGLIGIBLE_DEVIATION
}

/// Exercise at one moment of the path.
#[derive(Clone, Copy)]
struct Stop {
    time: f64,
    /// The index of the first date still to come.
    next: usize,
    value: f64,
    /// The lognormal part of the share, and its derivative in the same at valuation.
    share: f64,
    growth: f64,
}

/// The exercise region is the limit as the volatility vanishes, which is that of this problem.
pub(crate) fn with_a_trace(problem: &Problem) -> Problem {
    problem.with_volatility(TRACE_DEVIATION / problem.expiry.sqrt())
}

/// Whether the problem has no more volatility than such a trace.
pub(crate) fn is_a_trace(problem: &Problem) -> bool {
    problem.volatility() * problem.expiry.sqrt() < 2.0 * TRACE_DEVIATION
}

/// All but the policy of a problem to which this [`applies`].
pub(crate) fn solve(problem: &Problem, wanted: Quantities) -> Solution {
    let best = best_moment(problem);
    let (mut solution, mut pathwise) = (Solution::new(0.0, 0.0, 0.0), Pathwise::new(problem));
    if let Some(Stop { time, next, value, share, growth }) = best {
        let discount = problem.curve.discount(time);
        let (price, delta) = (
            if time == 0.0 { problem.intrinsic() } else { value },
            problem.sign() * discount * growth,
        );
        solution = Solution::new(price, delta, 0.0);
        solution.exercise_now = time == 0.0;
        pathwise.exercise(time, next, Moments { cash: discount, share: discount * share });
        if wanted.has_any(Quantities::RHOS) && problem.model == crate::DividendModel::Spot {
            let mut kept = 1.0;
            for (index, date) in problem.dates[..next].iter().enumerate() {
                kept *= date.keep;
                pathwise.cash_drop(index, delta / (kept * problem.log_growth(date.time).exp()));
            }
        }
    }
    if wanted.has_any(Quantities::RISKS) {
        pathwise.add_to(&mut solution, 0.0);
    }
    for quantity in
        (wanted & Quantities::of(&[Speed, Vanna, Volga, RateVega, CorrelationDelta])).iter()
    {
        solution.set(quantity, 0.0);
    }
    if wanted.has(Probability) {
        let early =
            best.filter(|best| best.time < problem.expiry || best.next < problem.dates.len());
        let at_dates = problem.dates.iter().map(|d| early.is_some_and(|best| best.time == d.time));
        solution.set_probabilities(early.is_some().into(), at_dates.map(f64::from));
    }
    solution.add_from_equation(problem, wanted);
    solution.certify_closed_form(problem, ROUNDING, 0.0);
    // Where the holder picks a time between the dates, a little variance is worth something.
    let is_chosen = |best: Stop| {
        best.time > 0.0
            && best.time < problem.expiry
            && problem.dates.iter().all(|d| d.time != best.time)
    };
    if best.is_some_and(is_chosen) {
        solution.widen(Volga, f64::INFINITY);
    }
    solution
}

/// `None` if the option never pays. Of equal moments, the last.
fn best_moment(problem: &Problem) -> Option<Stop> {
    let mut best: Option<Stop> = None;
    let (mut start, mut share, mut growth) = (0.0, problem.lognormal_spot(), 1.0);
    for next in 0..=problem.dates.len() {
        let date = problem.dates.get(next);
        let end = date.map_or(problem.expiry, |date| date.time);
        let at = |time: f64| {
            let factor = (problem.log_growth(time) - problem.log_growth(start)).exp();
            let payoff = share * factor + problem.escrow_at(time, next) - problem.strike;
            let value = problem.sign() * payoff * problem.curve.discount(time);
            Stop { time, next, value, share: share * factor, growth: growth * factor }
        };
        let mut consider = |moment: Stop| {
            let rounding = 4.0 * f64::EPSILON * problem.scale();
            if moment.value > 0.0 && best.is_none_or(|best| moment.value >= best.value - rounding) {
                best = Some(moment);
            }
        };
        if problem.is_american() {
            let mut from = start;
            for to in problem.rate_changes(start, end).chain([end]) {
                let first = at(from);
                consider(first);
                // While the forward rate and yield hold, the value turns only where qS = rK.
                let (r, q) = (problem.curve.forward(from), problem.yields.forward(from));
                let price = first.share + problem.escrow_at(from, next);
                let ratio = r * problem.strike / (q * price);
                let turn = from + ratio.ln() / (r - q);
                if turn > from && turn < to {
                    consider(at(turn));
                }
                from = to;
            }
        }
        let last = at(end);
        if problem.is_american() || date.is_none() {
            consider(last);
        }
        if let Some(date) = date {
            (start, share) = (end, (last.share * date.keep - problem.jump(date)).max(0.0));
            growth = if share > 0.0 { last.growth * date.keep } else { 0.0 };
        }
    }
    best
}
