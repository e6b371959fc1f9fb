//! A result's limit and its error, from its values at successive levels.
//!
//! With f the value at the finest level and f′ that at the level half as fine, a grid's limit is
//! Richardson's L = f + (f − f′)/3. For any other scheme it is L = f. Then
//!
//! ```text
//! error = a · max |L − L′|  +  b · |f − f′|  +  the engine's own error,
//! ```
//!
//! where L′ is the limit at each earlier level that is at least half as fine. The first term is the
//! estimate. The second is for two extrapolations that agree by chance, as they can when the free
//! boundary passes the nodes. The factors are in [`Rule::of`], and are the same for every option.

use super::task::Task;
use crate::engines::Convergence;
use crate::solution::{Estimate, Quantity, Solution};
use crate::{Accuracy, Method};

/// What a scheme gave at one level.
pub(super) struct Level {
    pub fineness: f64,
    pub solution: Solution,
}

/// How a scheme's levels are read, and how much they may cost.
pub(super) struct Rule {
    pub extrapolates: bool,
    /// So many levels are solved whatever they cost, and fewer give no bound.
    pub least_levels: usize,
    /// a, and b for the price and for most other results.
    of_limits: f64,
    of_price_change: f64,
    of_change: f64,
    /// The most nanoseconds of one level: for the price, for another result that has a promise, and for
    /// more points of the boundary.
    pub price_work: f64,
    pub other_work: f64,
    pub points_work: f64,
}

impl Rule {
    pub fn of(task: &Task, convergence: Convergence) -> Self {
        let more = 4_f64.powi(task.settings.refinement.into());
        let rapid = Self {
            extrapolates: false,
            least_levels: 2,
            of_limits: 3.0,
            of_price_change: 0.0,
            of_change: 0.0,
            price_work: 1.5e9 * more,
            other_work: 1.5e8 * more,
            points_work: 2e7 * more,
        };
        let grid = Self { extrapolates: true, least_levels: 3, of_limits: 2.0, ..rapid };
        match (convergence, task.method) {
            // Its levels are only √2 apart, and each takes a hundred times as long as in one dimension.
            (Convergence::SecondOrder, Method::TwoFactor) => Self {
                least_levels: match task.settings.accuracy {
                    Accuracy::Fast => 3,
                    Accuracy::Standard => 4,
                    Accuracy::High => 5,
                },
                of_price_change: 0.05,
                of_change: 0.05,
                other_work: 5e8 * more,
                points_work: 2e8 * more,
                ..grid
            },
            (Convergence::SecondOrder, _) => Self { of_price_change: 0.15, of_change: 0.5, ..grid },
            _ => rapid,
        }
    }

    /// The limit of the entry at `index` of a quantity that the last of the `levels` has.
    pub fn limit(&self, levels: &[Level], quantity: Quantity, index: usize) -> Estimate {
        let having = levels.iter().rev().take_while(|level| level.solution.given().has(quantity));
        let levels = &levels[levels.len() - having.count()..];
        let (finest, entry) =
            (levels.len() - 1, |at: usize| levels[at].solution.entries(quantity)[index]);
        let own = entry(finest);
        if levels[finest].solution.certified.has(quantity) {
            return own;
        }
        if levels.len() < self.least_levels {
            return Estimate { error: f64::INFINITY, ..own };
        }
        let limit = |at: usize| {
            let half = half_as_fine(levels, at);
            let [fine, coarse] = [at, half].map(|at| &levels[at]);
            let same_side = fine.solution.exercise_now == coarse.solution.exercise_now;
            if !self.extrapolates || half == at || !same_side {
                return entry(at).value;
            }
            let weight = ((fine.fineness / coarse.fineness).powi(2) - 1.0).recip();
            richardson(quantity, entry(at).value, entry(half).value, weight)
        };
        let (value, half) = (limit(finest), half_as_fine(levels, finest));
        let spread = (half..finest).map(|at| (value - limit(at)).abs()).fold(0.0, max_or_nan);
        let b = match quantity {
            Quantity::Price => self.of_price_change,
            // A probability moves with the boundary, which a grid places only to first order.
            Quantity::Probability if self.extrapolates => 1.0,
            _ => self.of_change,
        };
        let error = self.of_limits * spread + b * (own.value - entry(half).value).abs() + own.error;
        Estimate { value, error: if error.is_nan() { f64::INFINITY } else { error } }
    }
}

/// The index of the last level that is at most half as fine as that `at`, or else of the first.
pub(super) fn half_as_fine(levels: &[Level], at: usize) -> usize {
    levels[..at].iter().rposition(|level| 2.0 * level.fineness <= levels[at].fineness).unwrap_or(0)
}

/// The price, delta and gamma are extrapolated in their logs. That is the same where the levels are
/// close, and keeps the sign in a far tail.
fn richardson(quantity: Quantity, fine: f64, coarse: f64, weight: f64) -> f64 {
    let ratio = fine / coarse;
    match quantity {
        Quantity::Price | Quantity::Delta | Quantity::Gamma if ratio > 0.0 => {
            fine * ratio.clamp(0.01, 2.0).powf(weight)
        }
        Quantity::Price | Quantity::Delta | Quantity::Gamma => fine,
        _ => fine + weight * (fine - coarse),
    }
}

fn max_or_nan(a: f64, b: f64) -> f64 {
    if a > b || a.is_nan() { a } else { b }
}
