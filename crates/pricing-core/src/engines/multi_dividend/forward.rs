//! What the stages say at valuation, and the forward pass that follows the share through them.
//!
//! The forward pass is the transpose of the backward one: it finds the weight that each node has
//! in the price, and so how much of the distribution is exercised at each date.

use super::backward::Chain;
use super::stage::{Block, Kernel, Line, Stage};
use crate::Error;
use crate::math::chebyshev::{FIT_NODES, Fit};
use crate::math::normal;
use crate::math::vector::{self as v, LANES, Simd, SimdBase, SimdFloat, vectorized};
use crate::numerics::pathwise::{Moments, Pathwise};
use crate::solution::{Band, DateExercise, Errors, Policy, Risks, Settings, Solution};

/// Point masses at eight rising values of u.
#[derive(Clone, Copy)]
struct Points {
    at: [f64; LANES],
    mass: [f64; LANES],
}

const SPOT: Points = Points { at: [0.0; LANES], mass: [1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0] };

pub(super) fn value(chain: &Chain) -> Solution {
    let (problem, spot) = (chain.problem, chain.problem.lognormal_spot());
    let [.., first] = chain.stages.as_slice() else { return Solution::default() };
    let kernel = chain.kernel(0.0, first.time);
    let mut jet = vectorized!(simd => first.expect_one(simd, &kernel, 0.0));
    // Differentiating a Gaussian much narrower than the value's features would magnify rounding,
    // so then the derivatives are integrated instead.
    if let [.., second, _] = chain.stages.as_slice()
        && kernel.deviation < 0.1 * chain.kernel(first.time, second.time).deviation
    {
        (jet.delta, jet.bend) = (0.0, 0.0);
        for (block, mass) in first.nodes().zip(spread(&[SPOT], &kernel, first)) {
            for (lane, mass) in mass.into_iter().enumerate() {
                jet.delta += mass * block.held.delta[lane];
                jet.bend += mass * block.held.bend[lane] / block.left[lane];
            }
        }
        absorb(&[SPOT], &kernel, first, |line, mass, _| jet.delta += line.share * mass);
        for (at, jump) in first.band.into_iter().flatten() {
            jet.bend +=
                jump * normal::pdf((at - kernel.drift) / kernel.deviation) / kernel.deviation;
        }
    }
    let units = spot * chain.dates.iter().map(|date| date.exercise.share).fold(0.0, f64::max);
    let least = if problem.is_american() { problem.intrinsic() } else { 0.0 };
    Solution {
        price: if spot * jet.value < least { least } else { spot * jet.value },
        delta: jet.delta.max(0.0),
        gamma: jet.bend.max(0.0) / spot,
        errors: Errors::of_price(if chain.resolved {
            chain.resolution.error * units
        } else {
            f64::INFINITY
        }),
        ..Solution::default()
    }
}

pub(super) fn risks(
    chain: &Chain,
    settings: &Settings,
    solution: &Solution,
) -> Result<Risks, Error> {
    let (problem, spot) = (chain.problem, chain.problem.lognormal_spot());
    let mut pathwise = Pathwise::new(problem);
    // The share's price just after a date's drop, at u = 0, in units of the spot.
    let after = |index: usize| chain.dates[index].forward * problem.dates[index].keep / spot;
    let dropping = problem.model == crate::DividendModel::Spot;
    // Vega is σ times the integral over time of E[Y²Γ], which is constant between stages.
    let (mut vega, mut bend) = (0.0, solution.gamma * spot);
    let (mut points, mut time) = (vec![SPOT], 0.0);
    // Zero dividends have no stage, but do have a sensitivity: to the delta of all that is alive.
    let (mut passed, mut alive) = (0, solution.delta);
    for stage in chain.stages.iter().rev() {
        settings.proceed()?;
        vega += problem.volatility() * (stage.time - time) * bend * spot;
        for index in (passed..stage.date).filter(|_| dropping) {
            pathwise.cash_drop(index, alive / after(index));
        }
        let kernel = chain.kernel(time, stage.time);
        absorb(&points, &kernel, stage, |line, mass, odds| {
            let date = &chain.dates[line.date];
            let share = spot * (line.share * mass + (date.exercise.cash - line.cash) * odds);
            pathwise.exercise(date.time, line.date, Moments { cash: date.discount * odds, share });
            for index in (stage.date..line.date).filter(|_| dropping) {
                pathwise.cash_drop(index, line.share * odds / after(index));
            }
        });
        let masses = spread(&points, &kernel, stage);
        (bend, alive) = (0.0, 0.0);
        points.clear();
        vectorized!(simd => for (block, mass) in stage.nodes().zip(&masses) {
            let mass = v::load(simd, mass, 0);
            let left = mass * v::load(simd, &block.left, 0);
            bend += (left * v::load(simd, &block.held.bend, 0)).reduce_sum();
            if dropping {
                let odds = mass * v::exp(-v::load(simd, &block.at, 0));
                alive += (odds * v::load(simd, &block.held.delta, 0)).reduce_sum();
            }
            points.push(Points { at: block.after, mass: left.to_array() });
        });
        if dropping && !points.is_empty() {
            pathwise.cash_drop(stage.date, alive / after(stage.date));
        }
        (time, passed) = (stage.time, stage.date + 1);
    }
    Ok(pathwise.risks(solution.delta, vega.max(0.0)))
}

pub(super) fn policy(chain: &Chain, settings: &Settings) -> Result<Policy, Error> {
    let problem = chain.problem;
    let mut dates = vec![DateExercise::default(); chain.dates.len()];
    let (mut points, mut time) = (vec![SPOT], 0.0);
    for stage in chain.stages.iter().rev() {
        settings.proceed()?;
        if let Some([(lower, _), (upper, _)]) = stage.band {
            let price = |u: f64| chain.dates[stage.date].forward * u.exp();
            let band = Band::new(price(lower), price(upper));
            let band = band.shifted(problem.dates[stage.date].escrow);
            dates[stage.date].band = Some(band).filter(|band| band.lower.is_finite());
        }
        let share = chain.kernel(time, stage.time);
        let kernel = Kernel { drift: -share.drift, ..share };
        absorb(&points, &kernel, stage, |line, mass, _| dates[line.date].probability += mass);
        let masses = spread(&points, &kernel, stage);
        let moved = |(block, mass): (&Block, _)| Points { at: block.after, mass };
        points = stage.nodes().zip(masses).map(moved).collect();
        time = stage.time;
    }
    dates.pop();
    let probability = dates.iter().map(|date| date.probability).sum();
    Ok(Policy { dates, probability, ..Policy::default() })
}

/// Calls `book` with each line of the stage, the mass that a step carries onto it, and that mass
/// weighted by e⁻ᵘ. The calls for one line add up.
fn absorb(points: &[Points], kernel: &Kernel, stage: &Stage, mut book: impl FnMut(Line, f64, f64)) {
    let base = stage.base.map(|line| (f64::NEG_INFINITY, 1.0, line));
    for (at, side, line) in base.into_iter().chain(stage.edges().map(|e| (e.at, e.side, e.line))) {
        let (mut mass, mut odds) = (0.0, 0.0);
        vectorized!(simd => for points in points {
            let (u, weight) = (v::load(simd, &points.at, 0), v::load(simd, &points.mass, 0));
            let [.., above, discounted] =
                if at.is_finite() { kernel.above(u, at) } else { [u, u, v::splat(simd, 1.0), v::exp(-u)] };
            mass += (weight * above).reduce_sum();
            odds += (weight * discounted).reduce_sum();
        });
        book(line, side * mass, side * odds);
    }
}

/// The masses that a step carries onto each of [`Stage::nodes`].
fn spread(points: &[Points], kernel: &Kernel, stage: &Stage) -> Vec<[f64; LANES]> {
    vectorized!(simd => spread_with(simd, points, kernel, stage))
}

#[inline(always)]
fn spread_with<S: Simd>(
    simd: S,
    points: &[Points],
    kernel: &Kernel,
    stage: &Stage,
) -> Vec<[f64; LANES]> {
    let mut masses = Vec::with_capacity(stage.blocks.len() + 2 * stage.panels.len());
    let sources = |low: f64, high: f64| {
        let near =
            points.iter().filter(move |p| kernel.joins((p.at[0], p.at[LANES - 1]), low, high));
        near.flat_map(|p| p.at.iter().zip(&p.mass)).filter(|(_, mass)| mass.abs() > 1e-140)
    };
    let scale = kernel.deviation.recip();
    for block in &stage.blocks {
        let (at, mut density) = (v::load(simd, &block.at, 0), v::splat(simd, 0.0));
        for (u, mass) in sources(block.at[0], block.at[LANES - 1]) {
            density = v::pdf((at - (u + kernel.drift)) * scale).mul_add(*mass, density);
        }
        masses.push((density * scale * v::load(simd, &block.weight, 0)).to_array());
    }
    for panel in &stage.panels {
        let mut sums = [v::splat(simd, 0.0); FIT_NODES];
        for (u, mass) in sources(panel.from, panel.to) {
            kernel.over_panel(
                simd,
                *u,
                panel,
                #[inline(always)]
                |place, _, probability| {
                    let mut terms = (probability * *mass, probability * *mass * place);
                    for sum in &mut sums {
                        *sum += terms.0;
                        terms = (terms.1, (place + place).mul_sub(terms.1, terms.0));
                    }
                },
            );
        }
        let mut moments = [0.0; FIT_NODES];
        for (moment, sum) in moments.iter_mut().zip(sums) {
            *moment = sum.reduce_sum();
        }
        masses.extend_from_slice(Fit::weights(&moments).as_chunks().0);
    }
    masses
}
