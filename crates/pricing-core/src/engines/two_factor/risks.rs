//! The sensitivities, as derivatives of the scheme on grids held fixed.

use super::grid::Grid;
use super::ladder::{Level, extrapolated};
use super::plan::Plan;
use super::{forward, is_convex};
use crate::Error;
use crate::engines::hull_white::HullWhite;
use crate::engines::{Risks, Settings};
use crate::problem::Problem;

/// On a fixed grid the price is smooth, so a one-sided bump can be this small. Truncation and
/// rounding are then both near a millionth.
const BUMP: f64 = 1e-7;

pub(super) fn risks(
    problem: &Problem,
    plan: &Plan,
    level: Level,
    settings: &Settings,
) -> Result<Risks, Error> {
    // Sensitivities need fewer digits than the price, and one rung down costs a third.
    let level = Level { rung: (level.rung - 1).max(Level::FIRST_PAIR), ..level };
    let price = |problem: &Problem, plan: &Plan| {
        let read = |level: Level| Grid::new(problem, plan, level.size()).solve(settings);
        Ok::<_, Error>(extrapolated(
            read(level.halved())?.solution.price,
            read(level)?.solution.price,
        ))
    };
    let base = price(problem, plan)?;
    let slope = |bumped: Problem, bump: f64| Ok::<_, Error>((price(&bumped, plan)? - base) / bump);

    let model = HullWhite::of(problem);
    // Over a short life a rate moves the price little, and needs a larger bump to beat rounding.
    let bump = BUMP / problem.expiry.clamp(1e-4, 1.0).sqrt();
    let vega = slope(Problem { volatility: problem.volatility + bump, ..problem.clone() }, bump)?;
    let wilder = HullWhite { volatility: model.volatility + bump, ..model };
    let inward = -(100.0 * bump).copysign(model.correlation);
    let turned = HullWhite { correlation: model.correlation + inward, ..model };
    let carried = Problem { carry: problem.carry + bump, ..problem.clone() }.with_escrow();
    // Turning the calendar back straddles no ex-date.
    let elapsed = -10.0 * BUMP * problem.expiry;
    let earlier = price(&problem.advanced(elapsed, problem.spot), &plan.advanced(elapsed))?;
    let rises = is_convex(problem) && model.correlation * model.volatility >= 0.0;
    Ok(Risks {
        vega: if rises { vega.max(0.0) } else { vega },
        rho: slope(problem.rate_shifted(bump), bump)?,
        yield_rho: slope(carried, bump)?,
        theta: Some((earlier - base) / elapsed),
        dates: forward::date_risks(problem, plan, level, settings)?,
        rate_model: Some((
            slope(wilder.imposed_on(problem), bump)?,
            slope(turned.imposed_on(problem), inward)?,
        )),
    })
}
