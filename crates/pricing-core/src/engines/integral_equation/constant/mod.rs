//! A flat rate, yield and volatility, with no discrete dividend.
//!
//! One polynomial then describes the whole boundary, as in Andersen, Lake and Offengenden (2016).
//! Newton's method takes the place of their fixed-point iteration, and its Jacobian gives the Greeks.
//! There are four levels, of 8 to 48 nodes, and the difference between two bounds the finer one's error.

mod boundary;
mod level;
mod premium;
mod put;

use boundary::Depth;
use level::{LEVELS, Level, Task};
use put::Put;

use super::results::{differences, floored, keeps_promise};
use crate::math::normal;
use crate::math::vector::{self as v, LANES, SimdBase, vectorized};
use crate::models::black::european;
use crate::problem::{Band, Problem};
use crate::solution::{Errors, Policy, Promise, Settings, Solution, SpotPrice, Want};

/// Interest below this part of the strike, over the whole life, is too little to solve for.
const NEGLIGIBLE_INTEREST: f64 = 1e-12;
/// Even that little puts the boundary within this many deviations of the strike.
const FURTHEST_BOUNDARY: f64 = 6.0;
const BOUNDARY_POINTS: usize = 5 * LANES;
/// A level's error is within this many times its difference from the level before.
const OF_DIFFERENCE: f64 = 2.0;
/// Where two levels can agree by chance, this share of the difference before counts too.
const OF_EARLIER_DIFFERENCE: f64 = 0.02;
/// A spot within this distance of today's boundary, in logs, has its side settled by the finer boundary
/// that `critical_price` gives. The first level is several times as exact.
const NEAR_BOUNDARY: f64 = 0.02;

pub(super) fn applies(problem: &Problem) -> bool {
    let is_flat = problem.rate_changes(0.0, problem.expiry).next().is_none();
    problem.dates.is_empty() && is_flat && problem.has_flat_volatility()
}

pub(super) fn has_one_boundary(problem: &Problem) -> bool {
    Put::new(problem).r >= 0.0 || problem.never_exercised_early()
}

/// The microseconds that a price takes.
pub(super) fn cost(problem: &Problem) -> f64 {
    let put = Put::new(problem);
    let is_hard = put.interest() > 1.0 || put.decay() > 4.0 || put.sigma > 1.5;
    if is_hard && !problem.never_exercised_early() { 150.0 } else { 8.0 }
}

/// Everything but the probability of exercise. `None` if no level converges.
pub(super) fn solve(problem: &Problem, settings: &Settings, want: Want) -> Option<Solution> {
    let task = Task::new(problem, settings, want);
    if task.put.interest() < NEGLIGIBLE_INTEREST && want != Want::Boundary {
        return Some(without_interest(&task, want));
    }
    let Level { mut solution, depth } = converge(&task, settings, want)?;
    if want == Want::Exercise {
        if (task.clearance(&depth)).abs() < NEAR_BOUNDARY {
            solution.exercise_now = solve(problem, settings, Want::Boundary)?.exercise_now;
        }
        if solution.exercise_now {
            solution.policy = Some(Policy { probability: 1.0, ..Policy::default() });
            solution.errors.probability = Some(0.0);
        }
    }
    Some(solution)
}

/// The prices at many spots, if the first level keeps the promise at all of them.
pub(super) fn prices_at(
    problem: &Problem,
    settings: &Settings,
    spots: &[f64],
) -> Option<Vec<SpotPrice>> {
    let first = Task::new(problem, settings, Want::Price);
    if first.put.interest() < NEGLIGIBLE_INTEREST || settings.refinement > 0 {
        return None;
    }
    let (depth, mut moved) = (first.level(0, None)?.depth, problem.clone());
    let each = spots.iter().map(|&spot| {
        moved.spot = spot;
        let task = Task::new(&moved, settings, Want::Price);
        let solution = task.on_boundary(&depth).0;
        let error = solution.errors.price? + coarse_error(task.put, &depth) * task.unit;
        (error <= task.tolerance).then_some(SpotPrice { price: solution.price, error: Some(error) })
    });
    each.collect()
}

/// Goes up the levels until every wanted result keeps its promise.
fn converge(task: &Task, settings: &Settings, want: Want) -> Option<Level> {
    let (problem, put) = (task.problem, task.put);
    let tolerances = Promise::ONE_FACTOR.tolerances(settings.accuracy, problem);
    // With a yield above the rate the boundary turns sharply before expiry. Where that turn is short
    // beside the life, two levels can agree by chance, so a third has to agree too.
    let erratic = put.q > put.r && (put.sigma > 1.5 || put.interest() > 1.0);
    let mut earlier = Errors::all(if erratic { f64::INFINITY } else { 0.0 });
    let (mut best, mut price): (Option<Level>, Option<(f64, Option<f64>)>) = (None, None);
    for index in 0..LEVELS {
        let Some(mut level) = task.level(index, best.as_ref().map(|coarser| &coarser.depth)) else {
            continue;
        };
        let mut difference = best.as_ref().map_or(Errors::all(f64::INFINITY), |coarser| {
            differences(&level.solution, &coarser.solution)
        });
        if index == 0 {
            difference.price = Some(coarse_error(put, &level.depth) * task.unit / OF_DIFFERENCE);
        } else {
            add_scaled(&mut level.solution.errors, &earlier, OF_EARLIER_DIFFERENCE);
            earlier = if erratic { difference } else { earlier };
        }
        add_scaled(&mut level.solution.errors, &difference, OF_DIFFERENCE);
        if let Some(coarser) = &best {
            let gap = (level.depth.deepest - coarser.depth.deepest).abs();
            task.allow_for_the_other_side(&mut level, OF_DIFFERENCE * gap);
        }
        if want == Want::Boundary {
            add_boundary(task, &mut level, best.as_ref().map(|coarser| &coarser.depth));
        }
        // The price is that of the first level to keep the promise, whatever else is wanted.
        let is_early = index < usize::from(settings.refinement);
        if index <= usize::from(settings.refinement)
            || price.is_none_or(|(_, error)| error > Some(task.tolerance))
        {
            price = Some((level.solution.price, level.solution.errors.price));
        }
        let has_price = !is_early && price.is_some_and(|(_, error)| error <= Some(task.tolerance));
        let others = if want == Want::Exercise { Want::Price } else { want };
        let is_enough = has_price
            && (others == Want::Price
                || keeps_promise(&mut level.solution, problem, &tolerances, others));
        best = Some(level);
        if is_enough {
            break;
        }
    }
    let (mut level, (price, error)) = (best?, price?);
    (level.solution.price, level.solution.errors.price) = (price, error);
    Some(level)
}

fn add_scaled(errors: &mut Errors, more: &Errors, factor: f64) {
    let Errors { price, delta, gamma, speed, vega, rho, yield_rho, .. } = errors;
    let more =
        [more.price, more.delta, more.gamma, more.speed, more.vega, more.rho, more.yield_rho];
    for (error, more) in [price, delta, gamma, speed, vega, rho, yield_rho].into_iter().zip(more) {
        *error = Some(error.unwrap_or_default() + factor * more.unwrap_or_default());
    }
}

/// The European, when exercise can gain almost nothing. Exercise still comes early on paths deep in the
/// money, which moves the rhos but not the price.
fn without_interest(task: &Task, want: Want) -> Solution {
    let mut solution = floored(european(task.problem, want), task.problem);
    let distance = task.spot.ln() / task.put.sigma - 0.5 * task.put.sigma + FURTHEST_BOUNDARY;
    let probability = (2.0 * normal::cdf(-distance)).min(1.0);
    let of_rate = probability * task.unit * task.problem.expiry;
    let more = Errors {
        rho: Some(of_rate),
        yield_rho: Some(of_rate),
        ..Errors::of_price(task.put.interest() * task.unit)
    };
    add_scaled(&mut solution.errors, &more, 1.0);
    solution
}

/// Points that crowd towards expiry, where the boundary turns fastest.
fn add_boundary(task: &Task, level: &mut Level, coarser: Option<&Depth>) {
    let (problem, spacing) = (task.problem, 1.0 / (BOUNDARY_POINTS - 1) as f64);
    let depths = |depth: &Depth| {
        let mut depths = [0.0; BOUNDARY_POINTS];
        vectorized!(simd => for at in (0..BOUNDARY_POINTS).step_by(LANES) {
            let root_left = v::ramp(simd, 1.0 - at as f64 * spacing, -spacing).max(0.0);
            v::store(depth.at(root_left), &mut depths, at);
        });
        (depths[0], depths[BOUNDARY_POINTS - 1]) = (depth.deepest, 0.0);
        depths
    };
    let (own, other) =
        (depths(&level.depth), coarser.map_or([f64::INFINITY; BOUNDARY_POINTS], depths));
    let points = (0..BOUNDARY_POINTS).map(|point| {
        // The two curves cross, so a point takes the largest gap about it.
        let about = point.saturating_sub(2)..(point + 3).min(BOUNDARY_POINTS);
        let gap =
            about.map(|near| (own[near] - other[near]).abs()).fold(level.depth.tail(), f64::max);
        let ratio = task.put.last_boundary() * (-own[point]).exp();
        let price = if problem.is_call() { problem.strike / ratio } else { problem.strike * ratio };
        let band = if problem.is_call() { Band::above(price) } else { Band::below(price) };
        let (gone, error) = (point as f64 * spacing, price * gap);
        let share = if point == BOUNDARY_POINTS - 1 { 1.0 } else { gone * (2.0 - gone) };
        (problem.expiry * share, band.with_errors(error, error))
    });
    let boundary: Vec<_> = points.collect();
    level.solution.exercise_now =
        (boundary[0].1.lower..=boundary[0].1.upper).contains(&problem.spot);
    level.solution.policy = Some(Policy { boundary, ..Policy::default() });
}

/// A bound on the first level's error per unit of strike, from the tail of its series. It is half
/// as much again as the worst error on 240,000 random puts, and is not trusted beyond their range.
fn coarse_error(put: Put, depth: &Depth) -> f64 {
    let (interest, decay, sigma) = (put.interest(), put.decay(), put.sigma);
    if decay > 4.0 || interest > 1.0 {
        return f64::INFINITY;
    }
    let tail = depth.tail() / sigma;
    let (of_tail, of_decay) = if put.q > put.r {
        (sigma * (0.02 + 0.5 * tail) + 0.04 * tail, 3e-7 * sigma)
    } else {
        (6.0 * tail, 3e-6 * sigma + 5e-7)
    };
    interest * (of_tail * tail + of_decay * decay * decay)
}
