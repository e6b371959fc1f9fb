//! The loop over levels for the exercise region.
//!
//! An end of a band moves among a grid's nodes too erratically to extrapolate. With B its place at the
//! finest level, and B′ and B″ those at half and a quarter of the fineness,
//!
//! ```text
//! error = 2·|B − B′| + ½·|B′ − B″| + the engine's own error,
//! ```
//!
//! where only a grid has the second term. A critical price that misses its promise is solved for again,
//! on a scheme that closes up around it. Any other point of the boundary that misses it is left out.

use super::convergence::{Level, Rule, half_as_fine};
use super::task::Task;
use crate::Error;
use crate::engines::{Focus, Scheme, Variant};
use crate::problem::Band;
use crate::solution::Quantity::{Boundary, CriticalPrice};
use crate::solution::{Moment, Policy, Quantities};

/// The levels go on until this share of the points between ex-dates keeps the promise. A collocation takes
/// only one more for them, since any that it still misses are beside a singularity.
const POINTS_KEPT: f64 = 0.7;
/// A grid's boundary is thinned to at most this many points.
const MOST_POINTS: usize = 64;

/// `None` if the method cannot find the region.
pub(super) fn trace(task: &Task) -> Result<Option<Policy>, Error> {
    let Task { method, problem, settings, want, tolerances } = *task;
    let plan = |focus| method.engine().plan_policy(problem, settings, focus).transpose();
    let Some(mut scheme) = plan(None)? else { return Ok(None) };
    let (rule, is_whole) = (Rule::of(task, scheme.convergence()), want.promised.has(Boundary));
    // The ends of the bands that give critical prices, and that miss their promise.
    let misses = |policy: &Policy| -> Vec<Focus> {
        let first = policy.boundary.first().filter(|_| is_whole).map(|first| Moment::Time(first.0));
        let moments = first.into_iter().chain((0..policy.dates.len()).map(Moment::Date));
        let ends = moments.flat_map(|moment| [(moment, false), (moment, true)]);
        ends.filter_map(|(moment, is_upper)| {
            let (price, error) = policy.band(moment)?.closed_end(is_upper)?;
            let is_kept = error <= tolerances.of(CriticalPrice, price);
            (!is_kept).then_some(Focus { moment, is_upper, price })
        })
        .collect()
    };
    let mut has_gone_on = false;
    let budget = |policy: &Policy| {
        let may_go_on = rule.extrapolates || !std::mem::replace(&mut has_gone_on, true);
        // A grid can close up around any critical price but a call's at an ex-date.
        let has_focus = |miss: &Focus| {
            rule.extrapolates && !(problem.is_call() && matches!(miss.moment, Moment::Date(_)))
        };
        if !misses(policy).iter().all(has_focus) {
            return Some(rule.other_work);
        }
        let kept = policy.boundary.iter().filter(|point| tolerances.holds_for(point.1)).count();
        let lacks_points = is_whole && (kept as f64) < POINTS_KEPT * policy.boundary.len() as f64;
        (may_go_on && lacks_points).then_some(rule.points_work)
    };
    let Some(mut policy) = refine(task, &mut *scheme, &mut 0.0, budget)? else { return Ok(None) };
    let mut spent = 0.0;
    for focus in misses(&policy) {
        let is_kept = |policy: &Policy| {
            let end = policy.band(focus.moment).and_then(|band| band.closed_end(focus.is_upper));
            end.is_none_or(|(price, error)| error <= tolerances.of(CriticalPrice, price))
        };
        let left = 3.0 * rule.other_work - spent;
        let budget = |again: &Policy| (!is_kept(again)).then_some(0.5 * left);
        // One solve often mends several.
        if left > 0.0
            && !is_kept(&policy)
            && let Some(mut scheme) = plan(Some(focus))?
            && let Some(again) = refine(task, &mut *scheme, &mut spent, budget)?
        {
            misses(&policy).into_iter().for_each(|miss| mend(&mut policy, &again, miss));
        }
    }
    let first = policy.boundary.first().map(|point| point.0);
    policy.boundary.retain(|point| Some(point.0) == first || tolerances.holds_for(point.1));
    if rule.extrapolates {
        let (count, mut index) = (policy.boundary.len(), 0..);
        let is_shown =
            |at: usize| at.is_multiple_of(count.div_ceil(MOST_POINTS)) || at + 1 == count;
        policy.boundary.retain(|_| index.next().is_some_and(is_shown));
    }
    Ok(Some(policy))
}

/// Solves levels for as long as `budget` gives the most work that the next may take, and adds their work
/// to `spent`.
fn refine(
    task: &Task,
    scheme: &mut dyn Scheme,
    spent: &mut f64,
    mut budget: impl FnMut(&Policy) -> Option<f64>,
) -> Result<Option<Policy>, Error> {
    let (wanted, rule) =
        (task.want.promised & Quantities::POLICY, Rule::of(task, scheme.convergence()));
    let own = Variant { problem: task.problem, is_bumped: false, elapsed: 0.0 };
    let (mut levels, mut level) = (Vec::<Level>::new(), scheme.first_level(wanted));
    let (mut best, mut most, mut extra) = (None, f64::MAX, task.settings.refinement);
    while scheme.work(level, CriticalPrice) <= most {
        task.settings.proceed()?;
        *spent += scheme.work(level, CriticalPrice);
        if let Some(solution) = scheme.solve(own, level, wanted)? {
            let (fineness, certified) = (scheme.fineness(level), solution.certified);
            levels.push(Level { fineness, solution });
            let least = if rule.extrapolates { 3 } else { 2 };
            let policy = best.insert(compared(&levels, &rule));
            if levels.len() >= least || (wanted - certified).is_empty() {
                most = match budget(policy) {
                    Some(most) => most,
                    None if extra > 0 => rule.other_work,
                    None => break,
                };
                extra = extra.saturating_sub(1);
            }
        }
        if scheme.replan(level, wanted, 0.0)? {
            levels.clear();
            level = scheme.first_level(wanted);
        } else {
            level += 1;
        }
    }
    Ok(best)
}

/// The last level's policy, with the errors that the levels before it show.
fn compared(levels: &[Level], rule: &Rule) -> Policy {
    let (finest, never) = (levels.len() - 1, Policy::default());
    let policy_at = |at: usize| levels[at].solution.policy.as_ref().unwrap_or(&never);
    let half = half_as_fine(levels, finest);
    let quarter = half_as_fine(levels, half);
    let compare = |moment: Moment, band: &mut Band| {
        // A band that a coarser level lacks may have either end anywhere within it.
        let at = |level: usize| policy_at(level).band(moment).filter(|_| level < finest);
        let [middle, coarse] =
            [half, quarter].map(|level| at(level).unwrap_or(Band::new(band.upper, band.lower)));
        let error = |end: fn(&Band) -> f64| {
            let has_third = rule.extrapolates && quarter < half && at(quarter).is_some();
            let earlier = if has_third { (end(&middle) - end(&coarse)).abs() } else { 0.0 };
            let error = 2.0 * (end(band) - end(&middle)).abs() + 0.5 * earlier;
            if error.is_nan() { f64::INFINITY } else { error }
        };
        if !band.is_exact() {
            *band = band.widened(error(|band| band.lower), error(|band| band.upper));
        }
    };
    let (mut policy, certified) = (policy_at(finest).clone(), levels[finest].solution.certified);
    for (index, band) in policy.dates.iter_mut().enumerate() {
        if let Some(band) = band.as_mut().filter(|_| !certified.has(CriticalPrice)) {
            compare(Moment::Date(index), band);
        }
    }
    if !certified.has(Boundary) {
        // Only the times that the coarser level shares can be judged. The first stays if none is shared.
        let first = policy.boundary.first().copied();
        policy.boundary.retain(|point| {
            point.0 == 0.0 || policy_at(half).band(Moment::Time(point.0)).is_some()
        });
        if policy.boundary.is_empty() {
            policy.boundary.extend(first);
        }
        policy.boundary.iter_mut().for_each(|(time, band)| compare(Moment::Time(*time), band));
    }
    policy
}

/// Takes one end of a band from `again`, if its error there is less.
fn mend(policy: &mut Policy, again: &Policy, Focus { moment, is_upper, .. }: Focus) {
    let other = again.band(moment).and_then(|band| band.closed_end(is_upper));
    if let (Some(band), Some((price, error))) = (policy.band_mut(moment), other)
        && band.closed_end(is_upper).is_some_and(|own| error < own.1)
    {
        *band = band.with_end(is_upper, price, error).unless_empty().unwrap_or(*band);
    }
}
