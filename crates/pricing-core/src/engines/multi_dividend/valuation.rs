//! The price and its derivatives in the spot, from the value at the first date, and their errors.
//!
//! The rules are sized so that a value is good to a known fraction of the share. Each derivative of
//! the first Gaussian divides that by its deviation, and multiplies it by the variate at which the
//! rule's error lies.

use super::adjoint::{Points, onto_lines, onto_nodes};
use super::recursion::Recursion;
use super::value::{DateValue, Derivatives, Kernel};
use crate::math::normal;
use crate::math::vector::vectorized;
use crate::solution::Quantity::{Delta, Gamma, Price, Speed};
use crate::solution::{Quantities, ROUNDING, Solution};

/// A first step narrower than this fraction of the second is not differentiated.
const NARROW: f64 = 0.1;
/// That needs the lowest share to be this many of its deviations above the first drop.
const CLEAR_OF_DROP: f64 = 3.0;
/// The variate at which the error of a rule lies. The test `bounds::multi_dividend_bounds_its_errors`
/// checks it, on more options with `MORE_CASES`.
const VARIATE: f64 = 8.0;
/// Speed is the difference of gamma over this fraction of a deviation either way.
const SPEED_STEP: f64 = 1e-3;

pub(super) fn solution(recursion: &Recursion, wanted: Quantities) -> Solution {
    let has_delta = wanted.has_any(Quantities::RISKS | Delta | Gamma | Speed);
    let (problem, spot) = (recursion.problem, recursion.problem.lognormal_spot());
    let [.., first] = recursion.values.as_slice() else { return Solution::default() };
    let kernel = recursion.kernel(0.0, first.time);
    // Differentiating a Gaussian much narrower than the value's features would magnify rounding,
    // so then the derivatives are integrated instead. But where the drop takes the whole share the
    // value has a feature of no width, whose gamma no rule resolves.
    let date = &recursion.dates[first.date];
    let is_smooth = date.drop.ln() < date.bounds.0.min(0.0) - CLEAR_OF_DROP * kernel.deviation;
    let integrated = match recursion.values.as_slice() {
        [.., second, _] if has_delta && is_smooth => {
            Some(recursion.kernel(first.time, second.time).deviation)
                .filter(|second| kernel.deviation < NARROW * second)
        }
        _ => None,
    };
    let at = |u: f64| {
        let mut result = vectorized!(simd => first.expect_one(simd, &kernel, u));
        if integrated.is_some() {
            integrate_derivatives(first, &kernel, u, &mut result);
        }
        result
    };
    let result = at(0.0);
    let units = recursion.dates.iter().map(|date| date.exercise.share).fold(0.0, f64::max);
    let error = if recursion.resolved { recursion.resolution.error * units } else { f64::INFINITY };
    let least = if problem.is_american() { problem.intrinsic() } else { 0.0 };
    let price = if spot * result.value < least { least } else { spot * result.value };
    let mut solution = Solution::new(price, result.delta.max(0.0), result.gamma.max(0.0) / spot);
    solution.widen(Price, error * spot + ROUNDING * problem.scale());
    if !has_delta {
        solution.remove(Quantities::of(&[Delta, Gamma]));
        return solution;
    }
    // Only the part of the value that has nodes has a quadrature error, in proportion to its size.
    let largest = first.nodes().flat_map(|block| block.continued.value).fold(0.0, f64::max);
    let total = recursion.kernel(0.0, recursion.horizon).deviation;
    let [local, later] = [integrated.unwrap_or(kernel.deviation), total].map(|s| 1.0 + VARIATE / s);
    let relative = error * (largest / units).min(1.0) + ROUNDING * largest;
    let error = |order: i32, size: f64| {
        let rules = relative * local.powi(order) + error * total.min(1.0) * later.powi(order);
        (rules + ROUNDING * size.abs() * VARIATE / kernel.deviation.max(ROUNDING))
            / spot.powi(order - 1)
    };
    solution.widen(Delta, error(1, result.gamma * kernel.deviation));
    solution.widen(Gamma, error(2, result.gamma));
    if wanted.has(Speed) {
        // `gamma` is Y·Γ, so its slope in u is Y·Γ + Y²·speed.
        // The kink at a critical price is as narrow as the first step, however wide the rest of the value.
        let mut kinks = first.band.into_iter().flatten();
        let is_kinked = kinks.any(|(at, _)| (at - kernel.drift).abs() < VARIATE * kernel.deviation);
        let smooth = integrated.filter(|_| !is_kinked).unwrap_or_default();
        let step = SPEED_STEP * kernel.deviation.max(NARROW * smooth).min(1.0);
        let [up, down] = [step, -step].map(|u| at(u).gamma);
        let speed = (up - down) / (2.0 * step) - result.gamma;
        let relative = SPEED_STEP * VARIATE;
        let truncation =
            relative * ((up - 2.0 * result.gamma + down).abs() / step + relative * speed.abs());
        solution.set(Speed, speed / (spot * spot));
        solution.widen(Speed, error(3, speed) + truncation / (spot * spot));
    }
    solution
}

/// Replaces delta and gamma by the expectations of those at the first date.
fn integrate_derivatives(
    first: &DateValue,
    kernel: &Kernel,
    u: f64,
    result: &mut Derivatives<f64>,
) {
    (result.delta, result.gamma) = (0.0, 0.0);
    let start = [Points::unit(u)];
    for (block, mass) in first.nodes().zip(onto_nodes(&start, kernel, first)) {
        for (lane, mass) in mass.into_iter().enumerate() {
            result.delta += mass * block.continued.delta[lane];
            result.gamma += mass * block.continued.gamma[lane] / block.left[lane];
        }
    }
    onto_lines(&start, kernel, first, |line, mass, _| result.delta += line.share * mass);
    for (at, jump) in first.band.into_iter().flatten() {
        let variate = (at - u - kernel.drift) / kernel.deviation;
        result.gamma += jump * normal::pdf(variate) / kernel.deviation;
    }
}
