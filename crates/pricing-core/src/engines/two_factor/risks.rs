//! The sensitivities, as differences of prices on grids held fixed.
//!
//! The exercise boundary's passing the nodes leaves ripples in the price, which are small but
//! steep. So each bump is wide enough to span them, and its difference is of second order.

use super::forward;
use super::grid::Grid;
use super::ladder::Level;
use super::plan::{Plan, deviation};
use crate::Error;
use crate::models::hull_white::HullWhite;
use crate::problem::Problem;
use crate::solution::{Risks, Settings, Solution};

/// A bump as a share of the change that would alter the option: its truncation is within 1e-3.
const WIDTH: f64 = 0.04;
/// Over a year, rounding costs a bump this small a millionth.
const LEAST_BUMP: f64 = 1e-7;

pub(super) fn risks(
    problem: &Problem,
    plan: &Plan,
    (solution, level): (&Solution, Level),
    settings: &Settings,
) -> Result<Risks, Error> {
    // Sensitivities need fewer digits than the price, and one rung down costs a third.
    let level = Level { rung: (level.rung - 1).max(Level::FIRST_PAIR), ..level };
    // Extrapolating would add the larger ripples of a coarser grid.
    let price = |problem: &Problem, plan: &Plan| {
        Ok(Grid::new(problem, plan, level.size()).solve(settings)?.solution.price)
    };
    let (model, expiry, sigma) = (HullWhite::of(problem), problem.expiry, problem.volatility());
    let (width, least) = (width(problem, solution), LEAST_BUMP / expiry.clamp(1e-4, 1.0).sqrt());
    let bump = |natural: f64| (width * natural).max(least);
    let rate_bump = bump(rate_scale(problem));

    let vega = slope(bump(sigma), (-sigma, f64::INFINITY), |step| {
        price(&problem.with_volatility(sigma + step), plan)
    })?;
    let anywhere = (f64::NEG_INFINITY, f64::INFINITY);
    let rho = slope(rate_bump, anywhere, |step| price(&problem.rate_shifted(step), plan))?;
    let yield_rho = slope(rate_bump, anywhere, |step| price(&problem.yield_shifted(step), plan))?;
    // The calendar moves by a small part of the time to the next ex-date or change of rate.
    let calm = problem.dates.first().map_or(expiry, |date| date.time);
    let calm = problem.curve.changes(0.0, calm).next().unwrap_or(calm);
    let elapsed = (width * calm).max(10.0 * LEAST_BUMP * expiry);
    let theta = slope(elapsed, (f64::NEG_INFINITY, 0.5 * calm), |step| {
        price(&problem.advanced(step, problem.spot), &plan.advanced(step))
    })?;
    let HullWhite { volatility, correlation, .. } = model;
    // The price is nearly quadratic in the rate's volatility, so this bump can be wider still.
    let rate_vega = slope(bump(6.0 * volatility), (-volatility, f64::INFINITY), |step| {
        price(&HullWhite { volatility: volatility + step, ..model }.imposed_on(problem), plan)
    })?;
    let room = (-1.0 - correlation, 1.0 - correlation);
    let to_correlation = slope((2.0 * width).max(100.0 * least), room, |step| {
        price(&HullWhite { correlation: correlation + step, ..model }.imposed_on(problem), plan)
    })?;
    let rises = problem.is_convex() && correlation * volatility >= 0.0;
    Ok(Risks {
        vega: if rises { vega.max(0.0) } else { vega },
        rho,
        yield_rho,
        theta: Some(theta),
        dates: forward::date_risks(problem, plan, level, settings)?,
        rate_model: Some((rate_vega, to_correlation)),
    })
}

/// [`WIDTH`], or less where that would carry the exercise boundary across the spot.
fn width(problem: &Problem, solution: &Solution) -> f64 {
    if !problem.is_american() {
        return WIDTH;
    }
    let time_value = solution.price - problem.sign() * (problem.spot - problem.strike);
    let distance = (2.0 * time_value / solution.gamma).sqrt();
    let deviations = distance / (problem.lognormal_spot() * deviation(problem, problem.expiry));
    WIDTH.min(0.3 * deviations)
}

/// The change of rate or yield that would move the forward by a deviation, or alter what exercise
/// earns.
fn rate_scale(problem: &Problem) -> f64 {
    let (model, expiry) = (HullWhite::of(problem), problem.expiry);
    let (rate, deviation) = (problem.curve.integral(expiry) / expiry, deviation(problem, expiry));
    let size = rate.abs().max(problem.short_yield().abs());
    let earned = (rate - problem.short_yield()).abs().max(size * deviation).min(size);
    let spread = model.volatility * model.factor_variance(expiry).sqrt();
    (2.0 * earned.max(spread)).min(deviation / expiry)
}

/// The slope at 0, from steps that stay within `room`.
fn slope(
    step: f64,
    (low, high): (f64, f64),
    price: impl Fn(f64) -> Result<f64, Error>,
) -> Result<f64, Error> {
    if low <= -step && step <= high {
        return Ok((price(step)? - price(-step)?) / (2.0 * step));
    }
    let step = if step <= high { step } else { -step };
    Ok((4.0 * price(step)? - price(2.0 * step)? - 3.0 * price(0.0)?) / (2.0 * step))
}
