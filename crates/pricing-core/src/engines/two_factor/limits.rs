//! Richardson extrapolation of the results, each to its own tolerance.
//!
//! The free boundary leaves a ripple in every result as it passes the nodes, so the error is judged
//! from two earlier extrapolations.

use super::plan::Plan;
use super::refinement::Level;
use crate::Error;
use crate::models::hull_white::HullWhite;
use crate::numerics::differences::Estimate;
use crate::problem::Problem;
use crate::solution::Settings;

/// The weights in the error of the last extrapolation's differences from the two before it.
/// `bounds::two_factor_bounds_its_errors` checks them, on more options with `MORE_CASES`.
const WEIGHTS: [f64; 2] = [2.0, 0.8];
/// The weight of the last change between two levels.
const CHANGE: f64 = 0.15;
/// An error within this multiple of the part that no level removes is not worth refining.
const HOPELESS: f64 = 1.1;
/// Beyond this correlation the levels converge unevenly, and their error counts this many times.
const NEARLY_PERFECT: (f64, f64) = (0.95, 2.0);

/// The factor on the error that the levels show.
pub(super) fn doubt(problem: &Problem) -> f64 {
    let HullWhite { volatility, correlation, .. } = HullWhite::of(problem);
    if volatility > 0.0 && correlation.abs() > NEARLY_PERFECT.0 { NEARLY_PERFECT.1 } else { 1.0 }
}

/// Richardson's extrapolation from the results at the levels up to `index`, coarsest first.
fn extrapolated(result: impl Fn(usize) -> f64, index: usize) -> f64 {
    match index {
        0 => result(0),
        // The first two levels differ by half, and all later pairs by a factor of two.
        1 => result(1) + 0.8 * (result(1) - result(0)),
        _ => result(index) + (result(index) - result(index - 2)) / 3.0,
    }
}

/// The limit of a result from its values at the first `count` levels, which are three or more. The
/// extrapolations can agree by chance, so part of the last change between two levels counts in its error.
pub(super) fn limit(result: impl Fn(usize) -> f64, count: usize) -> Estimate {
    let [value, last, before] = [1, 2, 3].map(|back| extrapolated(&result, count - back));
    let error = WEIGHTS[0] * (value - last).abs() + WEIGHTS[1] * (value - before).abs();
    let error = error + CHANGE * (result(count - 1) - result(count - 2)).abs();
    Estimate { value, error: if error.is_nan() { f64::INFINITY } else { error } }
}

/// The limits of the results that `solve` gives at each level, refined until `holds` for each of
/// them, or until the next level would take over `work` nodes times steps, or `kept` copies of it too
/// much memory.
///
/// The levels are of the aspect that the price chose, and go at least to the one below the price's.
pub(super) fn refine(
    (plan, price_level): (&Plan, Level),
    (work, kept): (f64, usize),
    settings: &Settings,
    mut solve: impl FnMut(Level) -> Result<Vec<Estimate>, Error>,
    holds: impl Fn(usize, Estimate) -> bool,
) -> Result<Vec<Estimate>, Error> {
    let first_pair = Level { index: Level::FIRST_PAIR, ..price_level }.affordable(plan, kept);
    let (mut levels, mut best) = (Vec::new(), Vec::<Estimate>::new());
    loop {
        let level = Level { index: levels.len(), ..first_pair };
        levels.push(solve(level)?);
        if level.index < Level::FIRST_PAIR {
            continue;
        }
        // What `solve` itself gives as an error, such as a bump's truncation, no level removes.
        let finest = levels[level.index].iter().enumerate();
        let limits =
            finest.map(|(at, x)| limit(|i| levels[i][at].value, levels.len()).widened(x.error));
        let limits: Vec<_> = limits.collect();
        // A finer level's estimate is the more reliable, unless the grid has begun to oscillate.
        best.resize(limits.len(), Estimate::UNKNOWN);
        for (best, latest) in best.iter_mut().zip(limits) {
            let oscillates = latest.error > super::refinement::UNSTABLE * best.error
                && level.index > Level::FIRST_PAIR + 2;
            *best =
                if oscillates { best.widened((latest.value - best.value).abs()) } else { latest };
        }
        let done = level.index + 1 >= price_level.index
            && level.index > Level::FIRST_PAIR
            && (best.iter().zip(&levels[level.index]).enumerate()).all(|(at, (limit, finest))| {
                holds(at, *limit) || limit.error < HOPELESS * finest.error
            });
        let next =
            level.finer().filter(|next| next.fits(plan, kept, work * settings.work_multiple()));
        if done || next.is_none() {
            return Ok(best);
        }
    }
}
