//! Vanna, volga and charm by repricing, for the engines that have no better way.
//!
//! Vanna and volga are differences of delta and of the price, or of vega, over three volatilities.
//! Charm comes from the pricing equation if the engine gives speed, and otherwise is a difference
//! of delta over three valuation dates. Each difference is central, unless one side is not a valid
//! input or lies across the exercise boundary, where these Greeks jump to zero.

use super::Run;
use crate::numerics::differences::Stencil;
use crate::problem::Problem;
use crate::solution::{Quantity, Settings, Solution, Want};
use crate::{Error, Method, SecondOrder};

/// The step, as a fraction of the volatility or of the time over which delta changes. For a closed
/// form, truncation is then near 1e-5 of the result.
const FINE: f64 = 2e-3;
/// The same for a grid or a tree. Truncation is about 0.2%, and the error of delta is magnified to
/// about as much.
const COARSE: f64 = 0.025;
/// A lower volatility is bumped as if it were this, so that the bump stays clear of rounding.
const LEAST_VOLATILITY: f64 = 1e-3;
/// A closed form's step is widened until the error of its prices costs volga this fraction of
/// max(spot, strike), a third of what is promised.
const VOLGA_NOISE: f64 = 1e-3;

/// Just before an ex-date or an event, delta can turn within a small shift of volatility. The step is
/// narrowed, to no less than this fraction, if the three solutions show that.
const NARROWEST: f64 = 0.05;
/// They show it if vanna changes over a step by the first fraction of itself plus the second number, a
/// few times what it does in Black's formula. Or if volga from the prices differs from volga from the
/// vegas by a fifth of its promise, which is that fraction of itself and of max(spot, strike).
const TURN_IN_VANNA: (f64, f64) = (0.15, 0.008);
const TURN_IN_VOLGA: (f64, f64) = (2e-3, 6e-4);

/// Doubling a step changes its result by three times its truncation error, if that is small. The error
/// is taken as this share of the change.
const OF_DOUBLING: f64 = 0.6;

/// A central difference is out by a sixth of the derivative's second difference. This allows twice that.
const OF_PEAK: f64 = 1.0 / 3.0;

/// The noise in volga from the vegas is within so many times its difference from volga from the prices,
/// plus a share of its own bound in case the two agree by chance.
const OF_DIFFERENCE: f64 = 3.0;
const OF_BOUND: f64 = 0.4;

/// Beside the exercise boundary the Greeks change within this fraction of their usual range.
const BESIDE_THE_BOUNDARY: f64 = 0.4;

/// The most times to solve again, and the most microseconds that the Greeks may cost for that.
const MAX_REFINEMENTS: usize = 2;
const MOST_COST: f64 = 5000.0;

/// A value, and its error if the method has one.
type Number = (f64, Option<f64>);
const UNKNOWN: Number = (0.0, Some(f64::INFINITY));

/// Gives the run's solution its second-order Greeks and their errors.
pub(super) fn add(run: &mut Run) -> Result<(), Error> {
    let [vanna, volga, charm] =
        if run.solution.exercise_now { [(0.0, Some(0.0)); 3] } else { refined(run)? };
    let errors = &mut run.solution.errors;
    (errors.vanna, errors.volga, errors.charm) = (vanna.1, volga.1, charm.1);
    run.solution.second_order =
        Some(SecondOrder { vanna: vanna.0, volga: volga.0, charm: charm.0 });
    Ok(())
}

/// Solves again more finely for each of the three while it misses its promise, and keeps the best.
fn refined(run: &Run) -> Result<[Number; 3], Error> {
    let (method, problem, mut settings) = (run.method, run.problem, run.valuation.settings.clone());
    let first =
        Centre { method, problem, settings: &run.valuation.settings, solution: &run.solution };
    let ([mut vanna, mut volga], mut charm) = (in_volatility(&first)?, in_time(&first)?);
    let better = |best: Number, finer: Number| {
        if finer.0.is_finite() && finer.1 < best.1 { finer } else { best }
    };
    for _ in 0..MAX_REFINEMENTS {
        let has_charm = first.keeps_promise(Quantity::Charm, charm);
        let has_others = first.keeps_promise(Quantity::Vanna, vanna)
            && first.keeps_promise(Quantity::Volga, volga);
        if (has_charm && has_others)
            || method.engine().cost(problem, &settings, Want::Greeks) > MOST_COST
        {
            break;
        }
        settings.refinement += 1;
        let want = if has_charm { Want::Shifted } else { Want::SecondOrder };
        let solution = method.solve(problem, &settings, want)?;
        let finer = Centre { method, problem, settings: &settings, solution: &solution };
        if !has_others {
            let others = in_volatility(&finer)?;
            (vanna, volga) = (better(vanna, others[0]), better(volga, others[1]));
        }
        if !has_charm {
            charm = better(charm, in_time(&finer)?);
        }
    }
    Ok([vanna, volga, charm])
}

/// The solution that the bumps start from.
struct Centre<'a> {
    method: Method,
    problem: &'a Problem,
    settings: &'a Settings,
    solution: &'a Solution,
}

impl Centre<'_> {
    fn is_exact(&self) -> bool {
        !self.solution.numerical && self.settings.steps == 0
    }

    /// A bump as a fraction of its input's natural size.
    fn fraction(&self) -> f64 {
        // A finer solve has less noise, and so can afford a shorter step.
        let finer = f64::from(1_u8 << self.settings.refinement.min(MAX_REFINEMENTS as u8));
        (if self.is_exact() { FINE } else { COARSE }) / finer
    }

    fn keeps_promise(&self, quantity: Quantity, (value, error): Number) -> bool {
        let tolerances = self.method.tolerances(self.problem, self.settings);
        tolerances.is_none_or(|tolerances| error <= Some(tolerances.of(quantity, value)))
    }
}

/// Vanna and volga.
fn in_volatility(run: &Centre) -> Result<[Number; 2], Error> {
    let (problem, base, is_exact) = (run.problem, run.solution, run.is_exact());
    let size = problem.diffusion_volatility().max(LEAST_VOLATILITY);
    // Without a vega of the engine's own, volga is a second difference of the price.
    let (want, noise) = match base.risks {
        Some(_) if is_exact || run.settings.refinement > 0 => (Want::Shifted, 0.0),
        None if is_exact => (Want::Delta, base.errors.price.unwrap_or_default() / problem.scale()),
        _ => (Want::Shifted, base.errors.price.unwrap_or_default() / problem.scale()),
    };
    let narrowing = (problem.volatility_scale() / size).max(NARROWEST);
    // A closed form has the digits for a narrow step, so it need not wait to be shown a turn.
    let (own, narrowing) = if is_exact { (size * narrowing, 1.0) } else { (size, narrowing) };
    let step = (4.0 * noise / VOLGA_NOISE).sqrt().max(run.fraction() * own).min(COARSE * size);
    let bumped =
        |step, size| Bumped::new(run, want, step, size, |shift| problem.volatility_shifted(shift));
    let Some(wide) = bumped(step, own)? else { return Ok([UNKNOWN; 2]) };
    let usual = wide.vanna_and_volga(problem);
    if narrowing >= 1.0 {
        return Ok(usual);
    }
    if let Some(usual) = wide.despite_a_turn(run, usual) {
        return Ok(usual);
    }
    // The turn can be sharper still, which the change from a step twice as long shows.
    let [narrow, double] = [1.0, 2.0].map(|times| {
        let shifts = bumped(times * narrowing * step, size * narrowing.sqrt())?;
        Ok::<_, Error>(shifts.map_or([UNKNOWN; 2], |shifts| shifts.vanna_and_volga(problem)))
    });
    let (narrow, double) = (narrow?, double?);
    Ok([0, 1].map(|index| {
        let ((value, error), (other, _)) = (narrow[index], double[index]);
        (value, error.map(|error| error.max(OF_DOUBLING * (value - other).abs())))
    }))
}

/// Charm. Beside the boundary the bound on the spot's third derivative is loose, and a bump of the
/// calendar then shows how near the result is.
fn in_time(run: &Centre) -> Result<Number, Error> {
    let problem = run.problem;
    let own = run.solution.charm_from_speed(problem);
    if let Some(own) = own.filter(|own| run.keeps_promise(Quantity::Charm, *own)) {
        return Ok(own);
    }
    // The calendar moves by a small part of the time to the next ex-date or change of rate.
    let mut horizon = problem.stretches().next().map_or(problem.expiry, |first| first.end);
    if run.is_exact() {
        // Under a strong drift, delta changes in the time that the forward takes to move a deviation.
        let drift = problem.log_growth(problem.expiry).abs() / problem.expiry;
        let size = problem.diffusion_volatility().max(LEAST_VOLATILITY);
        horizon = horizon.min(size * horizon.sqrt() / drift);
    }
    let later = |elapsed: f64| Some(problem.advanced(elapsed, problem.spot));
    let dates = Bumped::new(run, Want::Delta, run.fraction() * horizon, horizon, later)?;
    Ok(match (own, dates.and_then(|dates| dates.slope(delta))) {
        (Some((value, Some(error))), Some((other, Some(of_other)))) => {
            (value, Some(error.min((value - other).abs() + of_other)))
        }
        (own, bumped) => own.or(bumped).unwrap_or(UNKNOWN),
    })
}

fn delta(solution: &Solution) -> Option<Number> {
    Some((solution.delta, solution.errors.delta))
}

fn vega(solution: &Solution) -> Option<Number> {
    Some((solution.risks.as_ref()?.vega, solution.errors.vega))
}

/// The solutions at a stencil's three inputs.
struct Bumped<'a> {
    stencil: Stencil,
    base: &'a Solution,
    others: [Solution; 2],
    roughness: f64,
}

impl<'a> Bumped<'a> {
    /// `None` if neither side has room for the stencil.
    fn new(
        run: &'a Centre,
        want: Want,
        step: f64,
        size: f64,
        bump: impl Fn(f64) -> Option<Problem>,
    ) -> Result<Option<Self>, Error> {
        let solve = |step: f64| {
            let solution = bump(step).map(|p| run.method.solve(&p, run.settings, want));
            Ok::<_, Error>(solution.transpose()?.filter(|solution| !solution.exercise_now))
        };
        let (others, step, central) = match (solve(step)?, solve(-step)?) {
            (Some(up), Some(down)) => (Some([up, down]), step, true),
            (Some(up), None) => (solve(2.0 * step)?.map(|far| [up, far]), step, false),
            (None, Some(down)) => (solve(-2.0 * step)?.map(|far| [down, far]), -step, false),
            (None, None) => return Ok(None),
        };
        let size = if central { size } else { BESIDE_THE_BOUNDARY * size };
        let (stencil, roughness) =
            (Stencil { step, central, size }, run.method.engine().roughness());
        Ok(others.map(|others| Self { stencil, base: run.solution, others, roughness }))
    }

    /// The stencil's vanna and volga, unless delta or vega turns too sharply within it for them to hold.
    fn despite_a_turn(&self, run: &Centre, [vanna, volga]: [Number; 2]) -> Option<[Number; 2]> {
        let (problem, stencil) = (run.problem, self.stencil);
        let all = [self.base, &self.others[0], &self.others[1]];
        let (deltas, gammas) = (all.map(|s| s.delta), all.map(|s| s.gamma));
        let vegas = self.values(vega).map(|(vegas, _)| vegas);
        let disagreement = (volga.0 - stencil.curvature(all.map(|s| s.price)).value).abs();
        if disagreement > TURN_IN_VOLGA.0 * volga.0.abs() + TURN_IN_VOLGA.1 * problem.scale() {
            return None;
        }
        let turn = problem.turn_in_vanna(stencil, deltas, gammas);
        if turn <= TURN_IN_VANNA.0 * vanna.0.abs() + TURN_IN_VANNA.1 {
            return Some([vanna, volga]);
        }
        // A turn that is many steps wide only adds to the errors.
        let [in_vanna, in_volga] = problem.errors_of_turn(stencil, [deltas, gammas, vegas?]);
        let [vanna, volga] =
            [(vanna.0, Some(vanna.1? + in_vanna)), (volga.0, Some(volga.1? + in_volga))];
        (run.keeps_promise(Quantity::Vanna, vanna) && run.keeps_promise(Quantity::Volga, volga))
            .then_some([vanna, volga])
    }

    /// These are for a stencil in the volatility.
    fn vanna_and_volga(&self, problem: &Problem) -> [Number; 2] {
        let with_tails = |number: Option<Number>, scale: f64| {
            let (value, error) = number.unwrap_or(UNKNOWN);
            let at_a_peak = OF_PEAK * self.peak_in_gamma() * value.abs();
            (value, error.map(|error| error.max(at_a_peak) + self.stencil.tail_error(scale)))
        };
        let mut vanna = with_tails(self.slope(delta), 1.0);
        let mut volga =
            with_tails(self.vega_slope().or_else(|| self.price_curvature()), problem.vega_scale());
        // Delta and vega have a corner at the volatility where a band of exercise closes.
        if let (Some((turn, shown)), Some(known)) = (self.corner(), volga.1) {
            volga.1 = Some(known.max(shown));
            if shown > known + TURN_IN_VOLGA.0 * volga.0.abs() + TURN_IN_VOLGA.1 * problem.scale() {
                vanna.1 = vanna.1.map(|error| error + turn);
            }
        }
        [vanna, volga]
    }

    /// Gamma's second difference as a share of itself. Near a boundary vanna and volga go as gamma does, so
    /// that shows a peak of theirs, over which the three deltas or vegas lie on a line.
    fn peak_in_gamma(&self) -> f64 {
        let gammas = [self.base, &self.others[0], &self.others[1]].map(|solution| solution.gamma);
        let most = gammas.into_iter().map(f64::abs).fold(f64::MIN_POSITIVE, f64::max);
        self.stencil.turn(gammas) * self.stencil.step.abs() / most
    }

    /// How much vanna changes over a step, and the error in volga that the prices show.
    fn corner(&self) -> Option<(f64, f64)> {
        let (prices, noise) = self.values(|s| Some((s.price, s.errors.price)))?;
        let (vegas, deltas) = (self.values(vega)?.0, self.values(delta)?.0);
        let shown = self.stencil.error_shown((prices, noise?), (vegas, self.base.errors.vega?));
        Some((self.stencil.turn(deltas), shown))
    }

    /// One result at the three inputs, and the most by which their errors can differ.
    fn values(
        &self,
        result: impl Fn(&Solution) -> Option<Number>,
    ) -> Option<([f64; 3], Option<f64>)> {
        let all = [result(self.base)?, result(&self.others[0])?, result(&self.others[1])?];
        let noise = all.iter().try_fold(0.0, |most, number| Some(number.1?.max(most)));
        Some((all.map(|number| number.0), noise.map(|noise| noise * self.roughness)))
    }

    fn slope(&self, result: impl Fn(&Solution) -> Option<Number>) -> Option<Number> {
        let (values, noise) = self.values(result)?;
        let slope = self.stencil.slope(values);
        Some((slope.value, noise.map(|noise| slope.error + noise * self.stencil.magnification())))
    }

    /// Vega and the price have errors of their own, so volga from one measures the noise in the other's.
    fn vega_slope(&self) -> Option<Number> {
        let ((vegas, noise), (from_prices, _)) = (self.values(vega)?, self.price_curvature()?);
        let slope = self.stencil.slope(vegas);
        let measured = OF_DIFFERENCE * (slope.value - from_prices).abs();
        let noise = noise.map(|noise| noise * self.stencil.magnification());
        let noise = noise.map(|noise| noise.min(measured + OF_BOUND * noise));
        Some((slope.value, noise.map(|noise| slope.error + noise)))
    }

    fn price_curvature(&self) -> Option<Number> {
        let (values, noise) =
            self.values(|solution| Some((solution.price, solution.errors.price)))?;
        let (curvature, step) = (self.stencil.curvature(values), self.stencil.step);
        Some((curvature.value, noise.map(|noise| curvature.error + 4.0 * noise / (step * step))))
    }
}
