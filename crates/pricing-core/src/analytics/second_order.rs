//! Vanna, volga and charm by repricing, for the engines that have no better way.
//!
//! Vanna and volga are the slopes of delta and vega through three volatilities. Charm comes from
//! the pricing equation if the engine gives speed, and otherwise is the slope of delta through
//! three valuation dates. Each slope is central, unless one side is not a valid input or lies across
//! the exercise boundary, where these Greeks jump to zero.

use super::Run;
use crate::problem::Problem;
use crate::solution::{Settings, Solution, Want};
use crate::{Error, SecondOrder};

/// The step, as a fraction of the volatility or of the time over which delta changes. For a closed
/// form, truncation is then near 1e-5 of the result, and rounding no larger.
const FINE: f64 = 2e-3;
/// The same for a grid or a tree. Truncation is about 0.2%, and the error of delta is magnified to
/// about as much.
const COARSE: f64 = 0.025;
/// A lower volatility is bumped as if it were this, so that the bump stays clear of rounding.
const LEAST_VOLATILITY: f64 = 1e-3;
/// A bound on |f‴/f″| and on the root of |f‴/f′|, times the input's natural size. In Black's formula
/// they are near d², and beyond three deviations these Greeks are too small to matter.
const STEEPNESS: f64 = 4.0;

/// Gives the run's solution its second-order Greeks and their errors.
pub(super) fn add(run: &mut Run) -> Result<(), Error> {
    let (problem, base) = (run.problem, &run.solution);
    if base.exercise_now {
        let errors = &mut run.solution.errors;
        (errors.vanna, errors.volga, errors.charm) = (Some(0.0), Some(0.0), Some(0.0));
        run.solution.second_order = Some(SecondOrder::default());
        return Ok(());
    }
    let settings = &run.valuation.settings;
    let fraction = if base.numerical || settings.steps > 0 { COARSE } else { FINE };
    let step = fraction * problem.diffusion_volatility().max(LEAST_VOLATILITY);
    // A closed form's price has the digits for a second difference, and costs less than its vega.
    let want = if base.numerical { Want::Greeks } else { Want::Delta };
    let shifts =
        Stencil::new(run, settings, want, step, fraction, |h| problem.volatility_shifted(h))?;
    let vanna = shifts.slope(|solution| Some((solution.delta, solution.errors.delta)));
    let volga = shifts
        .slope(|solution| Some((solution.risks.as_ref()?.vega, solution.errors.vega)))
        .or_else(|| shifts.volga_from_prices());
    let charm = match base.charm_from_speed(problem) {
        Some(charm) => Some(charm),
        None => {
            // The calendar moves by a small part of the time to the next ex-date or change of rate.
            let horizon = problem.stretches().next().map_or(problem.expiry, |first| first.end);
            let later = |elapsed: f64| Some(problem.advanced(elapsed, problem.spot));
            Stencil::new(run, settings, Want::Delta, fraction * horizon, fraction, later)?
                .slope(|solution| Some((solution.delta, solution.errors.delta)))
        }
    };
    let [vanna, volga, charm] =
        [vanna, volga, charm].map(|x| x.unwrap_or((0.0, Some(f64::INFINITY))));
    let errors = &mut run.solution.errors;
    (errors.vanna, errors.volga, errors.charm) = (vanna.1, volga.1, charm.1);
    run.solution.second_order =
        Some(SecondOrder { vanna: vanna.0, volga: volga.0, charm: charm.0 });
    Ok(())
}

/// A value, and its error if known.
type Estimate = (f64, Option<f64>);

/// The solution at `step` from the run's own input, and another at `−step` or `2 · step`.
struct Stencil<'a> {
    base: &'a Solution,
    others: Option<[Solution; 2]>,
    central: bool,
    step: f64,
    /// The step over the input's natural size.
    fraction: f64,
}

impl<'a> Stencil<'a> {
    fn new(
        run: &'a Run,
        settings: &Settings,
        want: Want,
        step: f64,
        fraction: f64,
        bump: impl Fn(f64) -> Option<Problem>,
    ) -> Result<Self, Error> {
        let solve = |step: f64| {
            let solution = bump(step).map(|bumped| run.method.solve(&bumped, settings, want));
            Ok::<_, Error>(solution.transpose()?.filter(|solution| !solution.exercise_now))
        };
        let (others, central, step) = match (solve(step)?, solve(-step)?) {
            (Some(up), Some(down)) => (Some([up, down]), true, step),
            (Some(up), None) => (solve(2.0 * step)?.map(|far| [up, far]), false, step),
            (None, Some(down)) => (solve(-2.0 * step)?.map(|far| [down, far]), false, -step),
            (None, None) => (None, false, step),
        };
        Ok(Self { base: &run.solution, others, central, step, fraction })
    }

    /// The first and second derivative of a result at the run's own input, and the mean of its errors.
    fn derivatives(
        &self,
        result: impl Fn(&Solution) -> Option<Estimate>,
    ) -> Option<(f64, f64, Option<f64>)> {
        let [near, other] = self.others.as_ref()?;
        let [base, near, other] = [result(self.base)?, result(near)?, result(other)?];
        let second = if self.central {
            near.0 - 2.0 * base.0 + other.0
        } else {
            other.0 - 2.0 * near.0 + base.0
        };
        let first = (near.0 - base.0 - 0.5 * second) / self.step;
        let noise = || Some((base.1? + near.1? + other.1?) / 3.0);
        Some((first, second / self.step.powi(2), noise()))
    }

    /// The slope of a result. Its truncation error is h²f‴/6, or twice that if one-sided.
    fn slope(&self, result: impl Fn(&Solution) -> Option<Estimate>) -> Option<Estimate> {
        let (first, second, noise) = self.derivatives(result)?;
        let (step, relative) = (self.step.abs(), STEEPNESS * self.fraction);
        let truncation = relative * (step * second.abs() + relative * first.abs()) / 6.0;
        let sides = if self.central { 1.0 } else { 2.0 };
        Some((first, noise.map(|noise| sides * (noise / step + truncation))))
    }

    /// The second difference of the price.
    fn volga_from_prices(&self) -> Option<Estimate> {
        let (vega, volga, noise) = self.derivatives(|s| Some((s.price, s.errors.price)))?;
        let relative = STEEPNESS * self.fraction;
        let size = volga.abs() + vega.abs() * self.fraction / self.step.abs();
        let truncation = size * if self.central { relative * relative } else { relative };
        Some((volga, noise.map(|noise| 4.0 * noise / self.step.powi(2) + truncation)))
    }
}
