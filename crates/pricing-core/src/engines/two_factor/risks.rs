//! The sensitivities, as differences of prices and deltas on grids that stay fixed.
//!
//! The free boundary leaves ripples in the price as it passes the nodes, which are small but steep.
//! So each bump is wide enough to span them, and its difference is of second order. A bump twice as
//! wide shows its truncation. Each difference is then refined and extrapolated to its own tolerance.

use std::cell::RefCell;

use super::grid::Grid;
use super::plan::{Plan, deviation};
use super::refinement::Level;
use super::{adjoint, limits};
use crate::models::hull_white::HullWhite;
use crate::numerics::differences::{Estimate, Stencil};
use crate::problem::Problem;
use crate::solution::{Quantity, Risks, Settings, Solution, Tolerances, Want};
use crate::{Error, SecondOrder};

/// A bump as a fraction of the change that would alter the option: its truncation is within 1e-3.
const WIDTH: f64 = 0.04;
/// It is narrowed until truncation takes only this fraction of the tolerance, but to no less than the
/// second fraction of itself, where the ripples would take over.
const TRUNCATION: f64 = 0.3;
const NARROWEST: f64 = 0.2;
/// Narrowing aims at this share of that limit, so that it seldom falls just short.
const AIM: f64 = 0.8;
/// Doubling a bump changes its difference by three times the truncation, if the price is smooth on that
/// scale. The truncation is taken as this share of the change.
const OF_DOUBLING: f64 = 0.5;
/// A bump is at most this fraction of the spot's distance from the free boundary, in deviations.
const CLEAR_OF_BOUNDARY: f64 = 0.3;
/// Over a year, rounding costs a bump this small a millionth.
const LEAST_BUMP: f64 = 1e-7;
/// The same for the calendar, as a fraction of the life.
const LEAST_ELAPSED: f64 = 1e-6;
/// The price is nearly quadratic in the rate's volatility, and nearly linear in the correlation. So
/// they change its character only over this multiple of the first, and this much of the second.
const RATE_VOLATILITY_SIZE: f64 = 4.0;
const CORRELATION_SIZE: f64 = 2.0;
/// A rate is bumped as if it had to change by this multiple of its distance from a tie between a dividend and
/// the interest, or of its own deviation by then. That narrows the bump to no less than the second fraction.
const NEAR_A_TIE: (f64, f64) = (8.0, 0.1);
/// A time value below this share of max(spot, strike) is rounding.
const ROUNDING: f64 = 1e-13;

/// The most nodes times steps of a level, of which each result solves two: about a sixth of a second.
const MAX_WORK: f64 = 6e7;

const ANYWHERE: (f64, f64) = (f64::NEG_INFINITY, f64::INFINITY);

/// Gives `solution`, which is not exercised at once, its risks and their errors, and its second-order
/// Greeks if they are wanted.
pub(super) fn add_to(
    solution: &mut Solution,
    (problem, plan, level): (&Problem, &Plan, Level),
    settings: &Settings,
    tolerances: Tolerances,
    want: Want,
) -> Result<(), Error> {
    let (model, expiry, sigma) = (HullWhite::of(problem), problem.expiry, problem.volatility());
    let bumper = Bumper {
        problem,
        plan,
        level,
        settings,
        tolerances,
        width: width(problem, solution),
        second_order: want == Want::SecondOrder,
        solved: RefCell::default(),
    };
    let same_plan = |problem: Problem| (problem, plan.clone());
    let [vega, vanna, volga] = bumper.slopes(
        [Some(Quantity::Vega), Some(Quantity::Vanna), Some(Quantity::Volga)],
        (sigma, (-sigma, f64::INFINITY)),
        |step| same_plan(problem.with_volatility(sigma + step)),
    )?;
    let rises = problem.is_convex() && model.correlation * model.volatility >= 0.0;
    let vega = Estimate { value: if rises { vega.value.max(0.0) } else { vega.value }, ..vega };
    if want == Want::Vega {
        solution.risks = Some(Risks { vega: vega.value, ..Risks::default() });
        solution.errors.vega = Some(vega.error);
        return Ok(());
    }
    let rates = (rate_scale(problem), ANYWHERE);
    let rho = bumper.slope(Quantity::Rho, rates, |step| same_plan(problem.rate_shifted(step)))?;
    let yield_rho =
        bumper.slope(Quantity::YieldRho, rates, |step| same_plan(problem.yield_shifted(step)))?;
    // The calendar moves by a small part of the time to the next ex-date or change of rate.
    let horizon = problem.stretches().next().map_or(expiry, |first| first.end);
    let [theta, charm, _] = bumper.slopes(
        [Some(Quantity::Theta), Some(Quantity::Charm), None],
        (horizon, (f64::NEG_INFINITY, 0.5 * horizon)),
        |step| (problem.advanced(step, problem.spot), plan.advanced(step)),
    )?;
    let HullWhite { volatility, correlation, .. } = model;
    let rate_vega = bumper.slope(
        Quantity::RateVega,
        (RATE_VOLATILITY_SIZE * volatility, (-volatility, f64::INFINITY)),
        |step| same_plan(HullWhite { volatility: volatility + step, ..model }.imposed_on(problem)),
    )?;
    let to_correlation = bumper.slope(
        Quantity::CorrelationDelta,
        (CORRELATION_SIZE, (-1.0 - correlation, 1.0 - correlation)),
        |step| {
            same_plan(HullWhite { correlation: correlation + step, ..model }.imposed_on(problem))
        },
    )?;
    let errors = &mut solution.errors;
    [errors.vega, errors.rho, errors.yield_rho, errors.theta] =
        [vega, rho, yield_rho, theta].map(|x| Some(x.error));
    (errors.rate_vega, errors.correlation_delta) =
        (Some(rate_vega.error), Some(to_correlation.error));
    solution.risks = Some(Risks {
        vega: vega.value,
        rho: rho.value,
        yield_rho: yield_rho.value,
        theta: Some(theta.value),
        dates: adjoint::date_risks((problem, plan, level), settings, tolerances, errors)?,
        rate_model: Some((rate_vega.value, to_correlation.value)),
    });
    if bumper.second_order {
        [errors.vanna, errors.volga, errors.charm] = [vanna, volga, charm].map(|x| Some(x.error));
        solution.second_order =
            Some(SecondOrder { vanna: vanna.value, volga: volga.value, charm: charm.value });
    }
    Ok(())
}

struct Bumper<'a> {
    problem: &'a Problem,
    plan: &'a Plan,
    level: Level,
    settings: &'a Settings,
    tolerances: Tolerances,
    /// A bump as a fraction of its input's natural size.
    width: f64,
    second_order: bool,
    solved: RefCell<Vec<(Level, (f64, f64))>>,
}

/// An input's natural size, and the least and the most that may be added to it.
type Room = (f64, (f64, f64));

impl Bumper<'_> {
    fn slope(
        &self,
        quantity: Quantity,
        room: Room,
        bump: impl Fn(f64) -> (Problem, Plan),
    ) -> Result<Estimate, Error> {
        Ok(self.slopes([Some(quantity), None, None], room, bump)?[0])
    }

    /// The slope of the price, the slope of delta and the curvature of the price, in one input. The
    /// last two are refined for only if they are among `quantities`, and the second order is wanted.
    fn slopes(
        &self,
        quantities: [Option<Quantity>; 3],
        (size, (low, high)): Room,
        bump: impl Fn(f64) -> (Problem, Plan),
    ) -> Result<[Estimate; 3], Error> {
        let least =
            (LEAST_BUMP / self.problem.expiry.clamp(1e-4, 1.0).sqrt()).min(0.5 * high.max(-low));
        let stencil = |step: f64| {
            let step = if quantities[0] == Some(Quantity::Theta) {
                step.max(LEAST_ELAPSED * self.problem.expiry).min(high)
            } else {
                step.max(least)
            };
            let (central, step) =
                (low <= -step && step <= high, if step <= high { step } else { -step });
            Stencil { step, central, size: size.max(step.abs() / WIDTH) }
        };
        let differences = |stencil: Stencil, level: Level| {
            let [near, third] = stencil.offsets().map(&bump);
            let all =
                [self.unbumped(level)?, self.solve(&near, level)?, self.solve(&third, level)?];
            let (prices, deltas) = (all.map(|values| values.0), all.map(|values| values.1));
            Ok::<_, Error>(vec![
                stencil.slope(prices),
                stencil.slope(deltas),
                stencil.curvature(prices),
            ])
        };
        let allowed = |at: usize, value: f64| {
            let wanted = quantities[at].filter(|_| at == 0 || self.second_order);
            wanted.map_or(f64::INFINITY, |quantity| self.tolerances.of(quantity, value))
        };
        // The truncation of each difference, and the most of them over what is allowed.
        let truncation = |step: f64, level: Level| {
            let [own, double] = [step, 2.0 * step].map(|step| differences(stencil(step), level));
            let (own, double) = (own?, double?);
            let errors = [0, 1, 2].map(|at| {
                own[at].error.max(OF_DOUBLING * (own[at].value - double[at].value).abs())
            });
            let excess = [0, 1, 2].map(|at| errors[at] / (TRUNCATION * allowed(at, own[at].value)));
            Ok::<_, Error>((errors, excess.into_iter().fold(0.0, f64::max)))
        };
        // A coarse level shows whether the bump is too wide. Truncation falls as its square.
        let coarse = Level { index: Level::FIRST_PAIR, ..self.level }.affordable(self.plan, 0);
        let mut step = stencil(self.width * size).step.abs();
        let (mut errors, mut excess) = truncation(step, coarse)?;
        if excess > 1.0 {
            let narrower = step * (AIM / excess).sqrt().max(NARROWEST);
            let again = truncation(narrower, coarse)?;
            if again.1 < excess {
                (step, (errors, excess)) = (narrower, again);
            }
        }
        // What is still too large may be the coarse level's ripple, so the finest level measures it again.
        let (included, mut finest) = (errors.map(|error| error / excess.max(1.0)), coarse);
        let solve = |level: Level| {
            finest = level;
            let errors = if self.has_time_value(level)? { included } else { [f64::INFINITY; 3] };
            let each = differences(stencil(step), level)?.into_iter().zip(errors);
            Ok(each.map(|(x, error)| Estimate { error, ..x }).collect())
        };
        let doubt = limits::doubt(self.problem);
        let holds = |at: usize, limit: Estimate| doubt * limit.error <= allowed(at, limit.value);
        let limits =
            limits::refine((self.plan, self.level), (MAX_WORK, 0), self.settings, solve, holds)?;
        if excess > 1.0 {
            errors = truncation(step, finest)?.0;
        }
        Ok([0, 1, 2].map(|at| {
            let beyond = (errors[at] - included[at]).max(0.0);
            Estimate { error: doubt * limits[at].error + beyond, ..limits[at] }
        }))
    }

    /// Within a cell of the boundary, a level can leave the spot's node at its payoff. No small bump then moves
    /// the price, so that level says nothing of the slopes.
    fn has_time_value(&self, level: Level) -> Result<bool, Error> {
        let (problem, intrinsic) = (self.problem, self.problem.intrinsic());
        let is_at_payoff =
            (self.unbumped(level)?.0 - intrinsic).abs() <= ROUNDING * problem.scale();
        Ok(!(problem.is_american() && intrinsic > 0.0 && is_at_payoff))
    }

    /// The price and delta at one level.
    fn solve(&self, (problem, plan): &(Problem, Plan), level: Level) -> Result<(f64, f64), Error> {
        let solution = Grid::new(problem, plan, level.size()).solve(self.settings)?.solution;
        Ok((solution.price, solution.delta))
    }

    /// Those of the problem itself, which every difference shares.
    fn unbumped(&self, level: Level) -> Result<(f64, f64), Error> {
        let known = self.solved.borrow().iter().find(|known| known.0 == level).map(|known| known.1);
        if let Some(values) = known {
            return Ok(values);
        }
        let values = self.solve(&(self.problem.clone(), self.plan.clone()), level)?;
        self.solved.borrow_mut().push((level, values));
        Ok(values)
    }
}

/// [`WIDTH`], or less where that would move the free boundary across the spot.
fn width(problem: &Problem, solution: &Solution) -> f64 {
    if !problem.is_american() {
        return WIDTH;
    }
    let time_value = solution.price - problem.sign() * (problem.spot - problem.strike);
    let distance = (2.0 * time_value / solution.gamma).sqrt();
    let deviations = distance / (problem.lognormal_spot() * deviation(problem, problem.expiry));
    WIDTH.min(CLEAR_OF_BOUNDARY * deviations)
}

/// The change of rate or yield that would move the forward by a deviation, or alter what exercise
/// earns.
fn rate_scale(problem: &Problem) -> f64 {
    let (model, expiry, q) = (HullWhite::of(problem), problem.expiry, problem.short_yield());
    let (r, deviation) = (problem.curve.integral(expiry) / expiry, deviation(problem, expiry));
    let size = r.abs().max(q.abs());
    let earned = (r - q).abs().max(size * deviation).min(size);
    let spread = model.volatility * model.factor_variance(expiry).sqrt();
    let scale = (2.0 * earned.max(spread)).min(deviation / expiry);
    (NEAR_A_TIE.0 * distance_from_a_tie(problem)).max(NEAR_A_TIE.1 * scale).min(scale)
}

/// The least change of rate or yield that turns exercise for a dividend on or off, or the rate's deviation then if
/// that is more. A call gives up the interest until the next ex-date, and a put earns that since the last.
fn distance_from_a_tie(problem: &Problem) -> f64 {
    let (model, dates) = (HullWhite::of(problem), &problem.dates);
    let each = dates.iter().enumerate().filter(|_| problem.is_american()).map(|(index, date)| {
        let (from, to) = match problem.is_call() {
            true => (date.time, dates.get(index + 1).map_or(problem.expiry, |next| next.time)),
            false => (index.checked_sub(1).map_or(0.0, |last| dates[last].time), date.time),
        };
        let interest = problem.strike * (problem.curve.integral(to) - problem.curve.integral(from));
        let paid =
            date.cash + problem.spot * (1.0 - date.keep + problem.short_yield() * (to - from));
        let distance = (paid - interest).abs() / (problem.scale() * (to - from));
        distance.max(model.volatility * model.factor_variance(date.time).sqrt())
    });
    each.fold(f64::INFINITY, f64::min)
}
