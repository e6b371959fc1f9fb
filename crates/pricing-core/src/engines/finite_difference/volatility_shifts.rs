//! Vanna and volga, as differences of delta and vega over three volatilities.
//!
//! The three are solved level by level on the same grids, so that most of the scheme's error cancels
//! in each difference, and the differences are then extrapolated like any other result.
//!
//! The same differences of the price give vega where a stretch has almost no variance. There the
//! adjoint's vega, which divides by the forward variance, would be mostly noise.

use super::plan::Plan;
use super::richardson::{self, Level, Refinement};
use super::transform::Transform;
use super::{OTHER_WORK, refined_tolerances};
use crate::numerics::differences::{Estimate, Stencil};
use crate::problem::VarianceClock;
use crate::solution::{Quantity, Solution, Want};
use crate::{Error, SecondOrder};

/// The shift as a fraction of the volatility. Truncation is then about 0.1% of each result, and the
/// ripple in vega is magnified to about as much.
const SHIFT: f64 = 0.02;
/// A stretch without variance makes the price more curved in the shift, and the difference one-sided.
const SHIFT_WITHOUT_VARIANCE: f64 = 0.006;
/// Below this volatility the fraction falls as its root, since vanna's promise is partly absolute.
const LOW_VOLATILITY: f64 = 0.1;
/// If delta can turn within this fraction of the volatility, the change in vanna counts as truncation.
const SHARP: f64 = 0.7;
/// The truncation is measured by halving, up to so many times, if that change or the prices show this
/// fraction of the promise.
const TURN: f64 = 0.3;
const MOST_HALVINGS: usize = 3;
/// The shift is at most the first fraction of that turn, unless that is less than the second of the usual.
const OF_TURN: f64 = 0.1;
const NARROWEST: f64 = 0.3;
/// A lower volatility is shifted as if it were this, so that the shift stays clear of rounding.
const LEAST_VOLATILITY: f64 = 1e-3;

/// Adds the second-order Greeks if they are wanted, and mends vega if it needs that.
pub(super) fn complete(
    solution: &mut Solution,
    base: &mut Refinement,
    want: Want,
) -> Result<(), Error> {
    let problem = base.clock.calendar;
    let size = problem.diffusion_volatility().max(LEAST_VOLATILITY);
    let mends_vega = problem.has_stretch_without_variance();
    if !mends_vega && want != Want::SecondOrder {
        return Ok(());
    }
    let mut slopes = None;
    let shift = if mends_vega { SHIFT_WITHOUT_VARIANCE } else { SHIFT };
    let shift = shift * (size / LOW_VOLATILITY).sqrt().min(1.0);
    let turn = (OF_TURN * problem.volatility_scale() / size).max(NARROWEST * shift);
    let shift = if mends_vega { shift } else { shift.min(turn) };
    for (step, central) in [(shift, true), (shift, false), (-shift, false)] {
        let stencil = Stencil { step: step * size, central, size };
        slopes = Slopes::new(base, stencil, mends_vega)?;
        let Some(wide) = slopes else { continue };
        // Beside the boundary it is the next stretch alone that counts, which can be far more sensitive.
        let is_beside = !central && !mends_vega && problem.stretches().nth(1).is_some();
        let is_sharp = problem.volatility_scale() < SHARP * size;
        let hidden = if is_sharp { problem.share_of_turn(stencil.step) * wide.turn } else { 0.0 };
        let allowed =
            refined_tolerances(problem, base.settings).of(Quantity::Vanna, wide.vanna.value);
        slopes = Some(Slopes { vanna: wide.vanna.widened(hidden), ..wide });
        if is_beside || wide.turns || (is_sharp && mends_vega) || hidden > TURN * allowed {
            slopes = Some(wide.narrowed(base, stencil, mends_vega)?);
        }
        break;
    }
    let Slopes { vega, vanna, volga, .. } = slopes.unwrap_or(Slopes::UNKNOWN);
    if let Some(risks) = solution.risks.as_mut().filter(|_| mends_vega) {
        (risks.vega, solution.errors.vega) = (vega.value, Some(vega.error));
    }
    if want == Want::SecondOrder {
        let charm = charm(solution, base)?;
        let errors = &mut solution.errors;
        [errors.vanna, errors.volga, errors.charm] = [vanna, volga, charm].map(|x| Some(x.error));
        solution.second_order =
            Some(SecondOrder { vanna: vanna.value, volga: volga.value, charm: charm.value });
    }
    Ok(())
}

/// Charm from the pricing equation, on further levels if it needs them.
fn charm(solution: &Solution, levels: &mut Refinement) -> Result<Estimate, Error> {
    let problem = levels.clock.calendar;
    let tolerances = refined_tolerances(problem, levels.settings);
    let charm_of = |solution: &Solution| match solution.charm_from_speed(problem) {
        Some((value, Some(error))) => Estimate { value, error },
        _ => Estimate::UNKNOWN,
    };
    let mut best = charm_of(solution);
    loop {
        let latest = charm_of(&levels.solution());
        best = if latest.error < best.error { latest } else { best };
        if best.error <= tolerances.of(Quantity::Charm, best.value) || !levels.affords(OTHER_WORK) {
            return Ok(best);
        }
        if levels.would_gain_from_grading() { levels.grade()? } else { levels.refine()? }
    }
}

#[derive(Clone, Copy)]
struct Slopes {
    vega: Estimate,
    vanna: Estimate,
    volga: Estimate,
    /// Whether the prices show that vega turns within the shift.
    turns: bool,
    /// The change in vanna over the shift.
    turn: f64,
}

impl Slopes {
    const UNKNOWN: Self = Self {
        vega: Estimate::UNKNOWN,
        vanna: Estimate::UNKNOWN,
        volga: Estimate::UNKNOWN,
        turns: false,
        turn: 0.0,
    };

    /// Halves the shift, and again for as long as vega turns within it and volga gains by that.
    fn narrowed(
        self,
        base: &mut Refinement,
        mut stencil: Stencil,
        from_prices: bool,
    ) -> Result<Self, Error> {
        let (mut wide, mut best) = (self, None::<Self>);
        for _ in 0..MOST_HALVINGS {
            stencil.step *= 0.5;
            let Some(narrow) = Self::new(base, stencil, from_prices)? else { break };
            let limit = narrow.extrapolated(&wide);
            if best.is_some_and(|best| best.volga.error < limit.volga.error) {
                break;
            }
            (wide, best) = (narrow, Some(limit));
            if !narrow.turns {
                break;
            }
        }
        Ok(best.unwrap_or(Self::UNKNOWN))
    }

    /// The limit as the shift vanishes, from these slopes and those of a shift twice as wide.
    fn extrapolated(self, wide: &Self) -> Self {
        let limit = |narrow: Estimate, wide: Estimate| {
            let change = (narrow.value - wide.value) / 3.0;
            Estimate { value: narrow.value + change, error: narrow.error + change.abs() }
        };
        Self {
            vega: limit(self.vega, wide.vega),
            vanna: limit(self.vanna, wide.vanna),
            volga: limit(self.volga, wide.volga),
            ..self
        }
    }

    /// `None` if one of the stencil's volatilities is not valid, or has the option exercised at once.
    fn new(
        base: &mut Refinement,
        stencil: Stencil,
        from_prices: bool,
    ) -> Result<Option<Self>, Error> {
        let (problem, settings) = (base.clock.calendar, base.settings);
        let [Some(near), Some(third)] = stencil.offsets().map(|h| problem.volatility_shifted(h))
        else {
            return Ok(None);
        };
        let clocks = [VarianceClock::new(&near), VarianceClock::new(&third)];
        let mut shifted = clocks.each_ref().map(|clock| {
            let transform = Transform::new(&clock.problem, base.transform.span);
            // On another clock the plan's times would not be those of the dates.
            let plan = if clock.is_calendar() && base.clock.is_calendar() {
                base.plan.clone()
            } else {
                Plan::new(&transform, base.plan.density)
            };
            Refinement::new(clock, settings, transform, plan, !from_prices)
        });
        let tolerances = refined_tolerances(problem, settings);
        let misses = |quantity, x: Estimate| x.error > tolerances.of(quantity, x.value);
        loop {
            for levels in &mut shifted {
                while levels.count() < base.count() {
                    levels.refine()?;
                }
                if levels.finest()[0].exercised {
                    return Ok(None);
                }
            }
            let all = [base.finest(), shifted[0].finest(), shifted[1].finest()];
            let limit = |difference: fn(Stencil, [f64; 3]) -> Estimate,
                         result: fn(&Level) -> f64| {
                let each =
                    [0, 1, 2].map(|level| difference(stencil, all.map(|x| result(x[level]))));
                richardson::limit(each.map(|x| x.value)).widened(each[0].error)
            };
            let of_prices = limit(Stencil::curvature, |level| level.price);
            let volga = match from_prices {
                true => of_prices,
                false => limit(Stencil::slope, |level| level.sensitivities.risks.vega),
            };
            // In a central difference, volga from the prices has half the truncation of volga from the vegas.
            let truncation = 2.0 * (volga.value - of_prices.value).abs();
            // Vega has a small error that no level removes, which the difference magnifies and the prices show.
            let shown = if stencil.central { 0.75 * truncation - of_prices.error } else { 0.0 };
            let volga = Estimate { error: volga.error.max(shown), ..volga };
            let slopes = Self {
                vega: limit(Stencil::slope, |level| level.price),
                vanna: limit(Stencil::slope, |level| level.delta).widened(stencil.tail_error(1.0)),
                volga: volga.widened(stencil.tail_error(problem.vega_scale())),
                turns: shown > TURN * tolerances.of(Quantity::Volga, volga.value),
                turn: problem.turn_in_vanna(
                    stencil,
                    all.map(|x| x[0].delta),
                    all.map(|x| x[0].gamma),
                ),
            };
            let second_order =
                misses(Quantity::Vanna, slopes.vanna) || misses(Quantity::Volga, slopes.volga);
            // No level mends the truncation of a one-sided second difference.
            let missed =
                if from_prices { misses(Quantity::Vega, slopes.vega) } else { second_order };
            if !missed || !base.affords(OTHER_WORK / 3.0) {
                return Ok(Some(slopes));
            }
            base.refine()?;
        }
    }
}
