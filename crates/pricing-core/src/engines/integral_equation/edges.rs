//! Where the usual levels of the collocation can share an error, and what is done there.
//!
//! A new kind of miss moves a row of this table, or mends the scheme. It adds no term to a bound.
//!
//! | Ratio | Edge | What is shared | Then |
//! |---|---|---|---|
//! | Variance to the first ex-date over that from there to the next | Under 0.1 | The first average does not smooth the error of the series, or of the rule beside the boundary | That series is a level finer, on a graded rule |
//! | Yield over rate, of the equivalent put | Over 0.9 | The boundary ends where exercise gains nothing | So do the probabilities |
//! | There, drift over variance | Over 20 | An error too small for the residuals moves the boundary | Everything starts a level finer |
//! | Drift over deviation | Over 4 | The share passes the boundary within part of a piece | Longer quadrature rules |
//! | Variance to expiry | Over 16 | The rhos come from paths far beyond the price's | The grid solves too |

use crate::problem::Problem;

const SHORT_START: f64 = 0.1;
const YIELD_OVER_RATE: f64 = 0.9;
const DRIFT_OVER_VARIANCE: f64 = 20.0;
const DRIFT_OVER_DEVIATION: f64 = 4.0;
const MOST_VARIANCE: f64 = 16.0;

/// The first four rows.
#[derive(Clone, Copy)]
pub(super) struct Edges {
    pub has_short_start: bool,
    pub gain_can_vanish: bool,
    pub has_strong_drift: bool,
    pub has_fast_drift: bool,
}

impl Edges {
    pub fn of(problem: &Problem) -> Self {
        let gain_can_vanish = problem.forward_rates(0.0, problem.expiry).any(|(r, q)| {
            let (earned, forgone) = if problem.is_call() { (q, r) } else { (r, q) };
            earned > 0.0 && forgone > YIELD_OVER_RATE * earned
        });
        let has_short_start = problem.dates.first().is_some_and(|first| {
            let next = problem.dates.get(1).map_or(problem.expiry, |next| next.time);
            problem.variance_between(0.0, first.time)
                < SHORT_START * problem.variance_between(first.time, next)
        });
        let drift = problem.log_growth(problem.expiry).abs();
        let diffusion = problem.diffusion_volatility().powi(2) * problem.expiry;
        Self {
            has_short_start,
            gain_can_vanish,
            has_strong_drift: gain_can_vanish && drift > DRIFT_OVER_VARIANCE * diffusion,
            has_fast_drift: drift > DRIFT_OVER_DEVIATION * problem.variance_to_expiry(0.0).sqrt(),
        }
    }
}

/// The last row.
pub(super) fn needs_second_engine(problem: &Problem) -> bool {
    problem.variance_to_expiry(0.0) > MOST_VARIANCE && !problem.never_exercised_early()
}
