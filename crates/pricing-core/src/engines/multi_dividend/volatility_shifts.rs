//! Results that are differences over three volatilities: vanna and volga, and vega where a stretch
//! has almost no variance.

use crate::numerics::differences::{Estimate, Stencil};
use crate::problem::Problem;
use crate::solution::{Solution, Want};
use crate::{Error, SecondOrder};

/// The shift, as a fraction of the one that would alter the option: truncation is then near 1e-5.
const SHIFT: f64 = 2e-3;
/// It is widened, up to the first fraction, until the errors of delta and vega cost vanna no more than
/// the second number, and volga that fraction of max(spot, strike): a fifth to a third of the promise.
const WIDEST_SHIFT: f64 = 0.02;
const NOISE: f64 = 1e-3;
/// The errors of prices at such near volatilities seldom differ by this share of their bound. If they
/// do, the option is only solved again more finely.
const ROUGHNESS: f64 = 0.05;

/// Solves the option at another volatility.
pub(super) type Solver<'a> = &'a dyn Fn(&Problem, Want) -> Result<Solution, Error>;

/// Gives the solution its second-order Greeks, unless the volatility has no room to shift.
pub(super) fn add_second_order(
    solution: &mut Solution,
    problem: &Problem,
    solve: Solver,
) -> Result<(), Error> {
    let delta = |s: &Solution| (s.delta, s.errors.delta.unwrap_or_default());
    let vega = |s: &Solution| {
        (s.risks.as_ref().map_or(0.0, |r| r.vega), s.errors.vega.unwrap_or_default())
    };
    let (sharpest, volatility) = (problem.volatility_scale(), problem.diffusion_volatility());
    let noise = delta(solution).1.max(vega(solution).1 / problem.scale());
    let step = (noise / NOISE).max(SHIFT * sharpest).min(WIDEST_SHIFT * volatility);
    let size = (step / SHIFT).min(volatility);
    let stencil = Stencil { step, central: problem.volatility_shifted(-step).is_some(), size };
    let Some((charm, charm_error)) = solution.charm_from_speed(problem).filter(|_| step > 0.0)
    else {
        return Ok(());
    };
    let Some([near, third]) = shifted(problem, solve, stencil, Want::Shifted)? else {
        return Ok(());
    };
    let slope = |result: &dyn Fn(&Solution) -> (f64, f64), scale: f64| {
        let all = [&*solution, &near, &third].map(result);
        let noise = all.iter().map(|number| number.1).fold(0.0, f64::max) * stencil.magnification();
        stencil.slope(all.map(|number| number.0)).widened(noise + stencil.tail_error(scale))
    };
    let (mut vanna, mut volga) = (slope(&delta, 1.0), slope(&vega, problem.vega_scale()));
    let all = [&*solution, &near, &third];
    // Just before an ex-date, a step that is clear of the noise can be too long for a turn in delta.
    if step > SHIFT * sharpest && sharpest < volatility {
        let results = [all.map(|s| s.delta), all.map(|s| s.gamma), all.map(|s| vega(s).0)];
        let [in_vanna, in_volga] = problem.errors_of_turn(stencil, results);
        (vanna, volga) = (vanna.widened(in_vanna), volga.widened(in_volga));
    }
    // Delta and vega have a corner at the volatility where a band of exercise closes.
    let noise = ROUGHNESS * solution.errors.price.unwrap_or_default();
    let vegas = (all.map(|s| vega(s).0), vega(solution).1);
    let shown = stencil.error_shown((all.map(|s| s.price), noise), vegas);
    if shown > volga.error {
        (vanna, volga.error) = (vanna.widened(stencil.turn(all.map(|s| s.delta))), shown);
    }
    let errors = &mut solution.errors;
    (errors.vanna, errors.volga, errors.charm) =
        (Some(vanna.error), Some(volga.error), charm_error);
    solution.second_order = Some(SecondOrder { vanna: vanna.value, volga: volga.value, charm });
    Ok(())
}

/// Vega from the prices at two higher volatilities.
pub(super) fn vega_from_prices(
    base: &Solution,
    problem: &Problem,
    solve: Solver,
) -> Result<Estimate, Error> {
    let size = problem.diffusion_volatility();
    let stencil = Stencil { step: 0.5 * SHIFT * size, central: false, size };
    let Some([near, far]) = shifted(problem, solve, stencil, Want::Price)? else {
        return Ok(Estimate::UNKNOWN);
    };
    // The price can be as steep as the root of the shift, so the whole curvature counts as error.
    let curvature = (far.price - 2.0 * near.price + base.price).abs() / stencil.step;
    let noise = base.errors.price.unwrap_or_default() * stencil.magnification();
    Ok(stencil.slope([base.price, near.price, far.price]).widened(curvature + noise))
}

/// The solutions at the stencil's other two volatilities; `None` if one of them is not valid.
fn shifted(
    problem: &Problem,
    solve: Solver,
    stencil: Stencil,
    want: Want,
) -> Result<Option<[Solution; 2]>, Error> {
    let [Some(near), Some(third)] =
        stencil.offsets().map(|shift| problem.volatility_shifted(shift))
    else {
        return Ok(None);
    };
    Ok(Some([solve(&near, want)?, solve(&third, want)?]))
}
