//! The option on a share without volatility: the best moment on its one path.
//!
//! ```text
//! V = max over t of  e^(−∫r) · ω(S(t) − K),  or 0
//! ```
//!
//! The best t is valuation, expiry, an ex-date, a change of forward rate, or a time when rK = qS.

use crate::Error;
use crate::numerics::pathwise::{Moments, Pathwise};
use crate::problem::Problem;
use crate::solution::{DateExercise, ROUNDING, Solution, Want};

/// Below this σ√T the time value is under a thousandth of the tightest promise.
const NEGLIGIBLE_DEVIATION: f64 = 1e-12;
/// The exercise region is that of a share with this σ√T.
const TRACE_DEVIATION: f64 = 1e-10;

pub(crate) fn applies(problem: &Problem) -> bool {
    problem.volatility() * problem.expiry.sqrt() < NEGLIGIBLE_DEVIATION
}

/// Exercise at one moment of the path.
#[derive(Clone, Copy)]
struct Moment {
    time: f64,
    /// The index of the first date still to come.
    next: usize,
    value: f64,
    /// The lognormal part of the share, and its derivative in the same at valuation.
    share: f64,
    growth: f64,
}

/// Solves a problem to which this [`applies`]. The exercise region is the limit as the
/// volatility vanishes, which `boundary_of` finds on a problem with a trace of volatility.
pub(crate) fn solve(
    problem: &Problem,
    want: Want,
    boundary_of: impl FnOnce(&Problem) -> Result<Solution, Error>,
) -> Result<Solution, Error> {
    let best = best_moment(problem);
    let mut solution = Solution::default();
    let mut pathwise = Pathwise::new(problem);
    if let Some(Moment { time, next, value, share, growth }) = best {
        let discount = problem.curve.discount(time);
        solution.exercise_now = time == 0.0;
        solution.price = if time == 0.0 { problem.intrinsic() } else { value };
        solution.delta = problem.sign() * discount * growth;
        pathwise.exercise(time, next, Moments { cash: discount, share: discount * share });
        if want.risks() && problem.model == crate::DividendModel::Spot {
            let mut kept = 1.0;
            for (index, date) in problem.dates[..next].iter().enumerate() {
                kept *= date.keep;
                pathwise.cash_drop(
                    index,
                    solution.delta / (kept * problem.log_growth(date.time).exp()),
                );
            }
        }
    }
    solution.risks = (want.risks()).then(|| pathwise.risks(solution.delta, 0.0));
    if want.policy() {
        let volatility = TRACE_DEVIATION / problem.expiry.sqrt();
        let limit = boundary_of(&problem.with_volatility(volatility))?;
        let mut policy = limit.policy.unwrap_or_default();
        policy.dates.resize(problem.dates.len(), DateExercise::default());
        let early =
            best.filter(|best| best.time < problem.expiry || best.next < problem.dates.len());
        policy.probability = f64::from(early.is_some());
        for (date, exercise) in problem.dates.iter().zip(&mut policy.dates) {
            exercise.probability = f64::from(early.is_some_and(|best| best.time == date.time));
        }
        solution.policy = Some(policy);
    }
    solution.set_closed_form_errors(problem, ROUNDING, 0.0);
    Ok(solution)
}

/// `None` if the option never pays. Of equal moments, the last.
fn best_moment(problem: &Problem) -> Option<Moment> {
    let mut best: Option<Moment> = None;
    let (mut start, mut share, mut growth) = (0.0, problem.lognormal_spot(), 1.0);
    for next in 0..=problem.dates.len() {
        let date = problem.dates.get(next);
        let end = date.map_or(problem.expiry, |date| date.time);
        let at = |time: f64| {
            let factor = (problem.log_growth(time) - problem.log_growth(start)).exp();
            let payoff = share * factor + problem.escrow_at(time, next) - problem.strike;
            let value = problem.sign() * payoff * problem.curve.discount(time);
            Moment { time, next, value, share: share * factor, growth: growth * factor }
        };
        let mut consider = |moment: Moment| {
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
