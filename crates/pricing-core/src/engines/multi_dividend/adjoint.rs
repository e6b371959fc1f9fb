//! The adjoint of the backward recursion, which moves the share's distribution on from valuation.
//!
//! It finds the weight that each node has in the price, and so how much of the distribution is
//! exercised at each date. That gives the probabilities and the pathwise sensitivities. Vega is
//! ½·Σ (d variance / d shift) · E[Y²Γ] over the steps, since E[Y²Γ] is constant within each.

use super::recursion::{Recursion, Resolution};
use super::value::{Block, Claim, DateValue, Kernel};
use crate::Error;
use crate::math::chebyshev::{FIT_NODES, Fit};
use crate::math::normal;
use crate::math::vector::{self as v, LANES, Simd, SimdBase, SimdFloat, vectorized};
use crate::numerics::pathwise::{Moments, Pathwise};
use crate::problem::Band;
use crate::solution::Quantity::*;
use crate::solution::{Policy, Quantities, ROUNDING, Settings, Solution};

/// The rules are sized for the value, which is smoother than the distribution. So a probability has
/// up to this many times its error. `bounds::multi_dividend_bounds_its_errors` checks it.
const ROUGHNESS: f64 = 2e3;
/// Vega is an expectation of gamma under the share's measure, and has only this fraction of that.
const VEGA_SMOOTHNESS: f64 = 0.05;
/// The critical prices are found only as closely as the price needs, which leaves vega this fraction
/// of its natural size.
const VEGA_AT_ROOTS: f64 = 1e-9;
/// A step without variance leaves the distribution this many times rougher still.
const WITHOUT_VARIANCE: f64 = 50.0;
/// A panel's weights put some mass, of either sign, on its outermost nodes, from where it can escape the
/// truncation bounds. Beyond them the value is right but its sensitivities are not, so if more than this
/// escapes they are found again without truncation.
const MOST_ESCAPED: f64 = 2e-5;
/// A point with less mass than this is passed over, which keeps products clear of underflow.
const NEGLIGIBLE_MASS: f64 = 1e-140;

/// Point masses at eight rising values of u.
#[derive(Clone, Copy)]
pub(super) struct Points {
    at: [f64; LANES],
    mass: [f64; LANES],
}

impl Points {
    /// A mass of 1 at `u`.
    pub fn unit(u: f64) -> Self {
        Self { at: [u; LANES], mass: std::array::from_fn(|lane| f64::from(lane == 0)) }
    }
}

/// Gives the solution its risks, and their errors from the size of the rules.
pub(super) fn add_risks(
    solution: &mut Solution,
    recursion: &Recursion,
    settings: &Settings,
    wanted: Quantities,
) -> Result<(), Error> {
    let (problem, resolution) = (recursion.problem, recursion.resolution);
    let deviation = problem.volatility() * problem.expiry.sqrt();
    let uncovered =
        if recursion.both_measures { 0.0 } else { normal::cdf(deviation - resolution.deviations) };
    let roughness =
        ROUGHNESS * if problem.has_stretch_without_variance() { WITHOUT_VARIANCE } else { 1.0 };
    let of_rules = roughness * solution.get(Price).error / problem.scale();
    let mut escaped = risks(recursion, settings, solution, wanted)?;
    if escaped > MOST_ESCAPED {
        let everywhere = Recursion::new(problem, settings, Resolution::FOR_RISKS)?;
        risks(&everywhere, settings, solution, wanted)?;
        escaped = if everywhere.resolved { 0.0 } else { f64::INFINITY };
    }
    let relative = of_rules + escaped + uncovered * problem.dates.len() as f64;
    let (size, expiry) = (problem.scale(), problem.expiry);
    solution.widen(Vega, (VEGA_SMOOTHNESS * of_rules + VEGA_AT_ROOTS) * size * expiry.sqrt());
    solution.widen(Quantities::of(&[Rho, YieldRho]), relative * size * expiry);
    solution.widen(CashDelta, relative);
    solution.widen(KeepDelta, relative * size);
    Ok(())
}

/// Gives the solution its risks, and returns the mass that escapes the truncation bounds.
fn risks(
    recursion: &Recursion,
    settings: &Settings,
    solution: &mut Solution,
    wanted: Quantities,
) -> Result<f64, Error> {
    let (problem, spot) = (recursion.problem, recursion.problem.lognormal_spot());
    let mut pathwise = Pathwise::new(problem);
    // The share's price just after a date's drop, at u = 0, in units of the spot.
    let after = |index: usize| recursion.dates[index].forward * problem.dates[index].keep / spot;
    let dropping = wanted.has_any(Quantities::RHOS) && problem.model == crate::DividendModel::Spot;
    let (mut vega, mut gamma) = (0.0, solution.value(Gamma) * spot);
    let (mut points, mut time) = (vec![Points::unit(0.0)], 0.0);
    let (mut escaped, mut has_panels) = (0.0, false);
    for at_date in recursion.values.iter().rev() {
        settings.proceed()?;
        vega += 0.5 * problem.variance_slope(time, at_date.time) * gamma * spot;
        let kernel = recursion.kernel(time, at_date.time);
        if has_panels && recursion.resolution.near_spot && at_date.time < recursion.horizon {
            escaped += beyond(&points, &kernel, recursion.dates[at_date.date].bounds);
        }
        has_panels |= !at_date.panels.is_empty();
        let exercise = |line: Claim, mass: f64, probability: f64| {
            let date = &recursion.dates[line.date];
            let share = spot * (line.share * mass + (date.exercise.cash - line.cash) * probability);
            pathwise.exercise(
                date.time,
                line.date,
                Moments { cash: date.discount * probability, share },
            );
            for index in (at_date.date..line.date).filter(|_| dropping) {
                pathwise.cash_drop(index, line.share * probability / after(index));
            }
        };
        if wanted.has_any(Quantities::RHOS) {
            onto_lines(&points, &kernel, at_date, exercise);
        }
        let masses = onto_nodes(&points, &kernel, at_date);
        let mut alive = 0.0;
        gamma = 0.0;
        points.clear();
        vectorized!(simd => for (block, mass) in at_date.nodes().zip(&masses) {
            let mass = v::load(simd, mass, 0);
            let left = mass * v::load(simd, &block.left, 0);
            gamma += (left * v::load(simd, &block.continued.gamma, 0)).reduce_sum();
            if dropping {
                let probability = mass * v::exp(-v::load(simd, &block.at, 0));
                alive += (probability * v::load(simd, &block.continued.delta, 0)).reduce_sum();
            }
            points.push(Points { at: block.after, mass: left.to_array() });
        });
        if dropping && !points.is_empty() {
            pathwise.cash_drop(at_date.date, alive / after(at_date.date));
        }
        time = at_date.time;
    }
    let vega = if problem.has_flat_volatility() { vega.max(0.0) } else { vega };
    pathwise.add_to(solution, vega);
    if !wanted.has_any(Quantities::RHOS) {
        solution.remove(Quantities::RHOS);
    }
    Ok(escaped)
}

/// The size of the masses that a step moves beyond each of the truncation `bounds`.
fn beyond(points: &[Points], kernel: &Kernel, bounds: (f64, f64)) -> f64 {
    let (mut below, mut above) = (0.0, 0.0);
    vectorized!(simd => for points in points {
        let (u, mass) = (v::load(simd, &points.at, 0), v::load(simd, &points.mass, 0));
        if bounds.0.is_finite() {
            below += (mass - mass * kernel.above(u, bounds.0)[2]).reduce_sum();
        }
        above += (mass * kernel.above(u, bounds.1)[2]).reduce_sum();
    });
    f64::abs(below) + f64::abs(above)
}

/// Gives the solution its critical prices and, if they are wanted, its probabilities.
pub(super) fn add_policy(
    solution: &mut Solution,
    recursion: &Recursion,
    settings: &Settings,
    wanted: Quantities,
) -> Result<(), Error> {
    let problem = recursion.problem;
    let error = if recursion.resolved { recursion.resolution.error } else { f64::INFINITY };
    let count = recursion.dates.len();
    let (mut dates, mut probabilities) = (vec![None; count], vec![0.0; count]);
    for at_date in &recursion.values {
        let (Some(ends), date) = (at_date.band, &recursion.dates[at_date.date]) else { continue };
        // An end's error is that of the continuation value, over the jump in delta there.
        let [lower, upper] = ends.map(|(u, jump)| {
            let price = date.forward * u.exp();
            (price, price * (ROUNDING + error * date.exercise.share / jump.abs()))
        });
        let band = Band::new(lower.0, upper.0).with_errors(lower.1, upper.1);
        let band = band.shifted(problem.dates[at_date.date].escrow);
        dates[at_date.date] = Some(band).filter(|band| band.lower.is_finite());
    }
    let (mut points, mut time) = (vec![Points::unit(0.0)], 0.0);
    for at_date in recursion.values.iter().rev().filter(|_| wanted.has(Probability)) {
        settings.proceed()?;
        let share = recursion.kernel(time, at_date.time);
        let kernel = Kernel { drift: -share.drift, ..share };
        onto_lines(&points, &kernel, at_date, |line, mass, _| probabilities[line.date] += mass);
        let masses = onto_nodes(&points, &kernel, at_date);
        let moved = |(block, mass): (&Block, _)| Points { at: block.after, mass };
        points = at_date.nodes().zip(masses).map(moved).collect();
        time = at_date.time;
    }
    // The last of the recursion's dates is expiry.
    dates.pop();
    probabilities.pop();
    solution.policy = Some(Policy::new(dates, Vec::new()));
    solution.set_probabilities(probabilities.iter().sum(), probabilities);
    solution.widen(Probability, ROUGHNESS * error * problem.dates.len() as f64);
    Ok(())
}

/// Calls `record` with each line of the value, the mass that a step moves onto it, and that mass
/// weighted by e⁻ᵘ. The calls for one line add up.
pub(super) fn onto_lines(
    points: &[Points],
    kernel: &Kernel,
    at_date: &DateValue,
    mut record: impl FnMut(Claim, f64, f64),
) {
    let base = at_date.base.map(|line| (f64::NEG_INFINITY, 1.0, line));
    for (at, side, line) in
        base.into_iter().chain(at_date.breakpoints().map(|e| (e.at, e.side, e.line)))
    {
        let (mut mass, mut probability) = (0.0, 0.0);
        vectorized!(simd => for points in points {
            let (u, weight) = (v::load(simd, &points.at, 0), v::load(simd, &points.mass, 0));
            let [.., above, discounted] =
                if at.is_finite() { kernel.above(u, at) } else { [u, u, v::splat(simd, 1.0), v::exp(-u)] };
            mass += (weight * above).reduce_sum();
            probability += (weight * discounted).reduce_sum();
        });
        record(line, side * mass, side * probability);
    }
}

/// The masses that a step moves onto each of [`DateValue::nodes`].
pub(super) fn onto_nodes(
    points: &[Points],
    kernel: &Kernel,
    at_date: &DateValue,
) -> Vec<[f64; LANES]> {
    vectorized!(simd => onto_nodes_with(simd, points, kernel, at_date))
}

#[inline(always)]
fn onto_nodes_with<S: Simd>(
    simd: S,
    points: &[Points],
    kernel: &Kernel,
    at_date: &DateValue,
) -> Vec<[f64; LANES]> {
    let mut masses = Vec::with_capacity(at_date.blocks.len() + 2 * at_date.panels.len());
    let sources = |low: f64, high: f64| {
        let near =
            points.iter().filter(move |p| kernel.joins((p.at[0], p.at[LANES - 1]), low, high));
        near.flat_map(|p| p.at.iter().zip(&p.mass)).filter(|(_, mass)| mass.abs() > NEGLIGIBLE_MASS)
    };
    let scale = kernel.deviation.recip();
    for block in &at_date.blocks {
        let (at, mut density) = (v::load(simd, &block.at, 0), v::splat(simd, 0.0));
        for (u, mass) in sources(block.at[0], block.at[LANES - 1]) {
            density = v::pdf((at - (u + kernel.drift)) * scale).mul_add(*mass, density);
        }
        masses.push((density * scale * v::load(simd, &block.weight, 0)).to_array());
    }
    for panel in &at_date.panels {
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
