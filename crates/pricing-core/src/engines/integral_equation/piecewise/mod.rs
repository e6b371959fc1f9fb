//! Discrete dividends, curves and events: the boundary period by period, and piece by piece.
//!
//! Göttsche and Vellekoop (2011) carry the integral equation across ex-dates. In a period that ends
//! with the value V₀, and in the terms of [`model`],
//!
//! ```text
//! V(τ, F) = 𝔼 V₀ + ∫₀^τ [a(u)·N(−d₂) − b(u)·F·N(−d₁)] du,
//! ```
//!
//! where a − b·F is what having exercised earns, and d₁ and d₂ are Black's for the boundary B(u) and
//! the variance between u and τ. The boundary solves V(τ, B(τ)) = payoff.
//!
//! | Step | Where |
//! |---|---|
//! | Go back from expiry through the stretches and ex-dates | [`induction`] |
//! | Find when exercise begins, and guess the boundary | [`opening`] |
//! | Solve value matching at Radau points by Newton's method | [`collocation`], [`scheme`] |
//! | Cut each piece until the residual between its nodes is small | [`refinement`] |
//! | Carry the value across an ex-date as Chebyshev series | [`ex_date`], [`panel`] |
//! | Read off the results, and bound their errors | [`spots`], [`adjoint`], [`region`], [`errors`] |

mod adjoint;
mod collocation;
mod digital;
mod drop;
mod errors;
mod ex_date;
mod induction;
mod model;
mod opening;
mod panel;
mod period;
mod piece;
mod policy;
mod refinement;
mod region;
mod resolution;
mod scheme;
mod spots;
mod truncation;

use adjoint::Sensitivities;
use induction::Induction;
pub(super) use model::LOWEST;
use model::Model;
use resolution::{LEVELS, Resolution};

use super::results::{differences, floored, keeps_promise};
use crate::Accuracy;
use crate::math::vector::LANES;
use crate::numerics::differences::Estimate;
use crate::problem::Problem;
use crate::solution::{
    DateExercise, DateRisk, Errors, Policy, Promise, Quantity, Risks, Settings, Solution,
    SpotPrice, Tolerances, Want,
};

/// A finer level's error is within so many times its difference from the level before, plus a share of
/// its own bound in case the two agree by chance. That bound is loosest for what the adjoint pass gives.
const OF_DIFFERENCE: f64 = 3.0;
const OF_BOUND: f64 = 0.4;
const OF_ADJOINT_BOUND: f64 = 0.1;
/// Over more variance than the first number, two levels can share an error in a probability. So a finer
/// level's stray multipliers count in its bound too, the second number of times.
const OF_STRAY: (f64, f64) = (2.0, 6.0);
/// After a short first period they show only a part of the first level's error, and count this many times.
const AT_SHARP_START: f64 = 5.0;
/// Stray multipliers that add up to this show that the adjoint pass has failed, at any level.
const MOST_STRAY: f64 = 0.5;
/// Vega alone is trusted only from an adjoint pass whose probabilities are right to this.
const SOUND_ADJOINT: f64 = 0.05;
/// Where the gain from exercise vanishes at the boundary, the two levels with the shorter quadrature rule
/// can share an error of a twentieth of the probability. They serve only if that is below this.
const RARE: f64 = 5e-3;
/// Far out of the money, the promise alone would leave a price without a right digit, and so without an
/// implied volatility. The levels go on until its error is this share of it, unless it is below this
/// share of the spot or the strike.
const MOST_RELATIVE_ERROR: f64 = 5e-3;
const FAINTEST: f64 = 4e-8;
/// A drift is strong if it is this many times the variance.
const STRONG_DRIFT: f64 = 20.0;
/// The deviations of drift, over the option's life, beyond which the longer quadrature rules serve.
const SWEPT: f64 = 4.0;
/// After this many levels have failed, a finer one is unlikely to succeed.
const MAX_FAILURES: usize = 2;

/// The solver cannot vouch for this option at this resolution, or was told to stop.
#[derive(Debug, Clone, Copy)]
struct Unresolved;

/// One option, to be solved at whatever level its results need.
pub(super) struct Task<'a> {
    problem: &'a Problem,
    settings: &'a Settings,
    model: Model,
    tolerances: Tolerances,
}

impl<'a> Task<'a> {
    pub fn new(problem: &'a Problem, settings: &'a Settings) -> Self {
        let tolerances = Promise::ONE_FACTOR.tolerances(settings.accuracy, problem);
        Self { problem, settings, model: Model::new(problem), tolerances }
    }

    /// Under a strong drift towards it, a boundary lies almost where exercise gains nothing. An error
    /// too small for the residuals to show can then move it, so the first level is passed over.
    fn has_strong_drift(&self) -> bool {
        let problem = self.problem;
        let variance = problem.diffusion_volatility().powi(2) * problem.expiry;
        self.model.gain_can_vanish()
            && problem.log_growth(problem.expiry).abs() > STRONG_DRIFT * variance
    }

    /// Whether the share drifts through so many deviations that it passes a boundary within a small part of a
    /// piece. The shorter quadrature rules cannot follow that.
    fn is_swept(&self) -> bool {
        let problem = self.problem;
        problem.log_growth(problem.expiry).powi(2) > SWEPT.powi(2) * problem.variance_to_expiry(0.0)
    }

    /// What `solve` gives at each level that succeeds, from the first that the settings allow.
    fn levels<T>(
        &self,
        mut solve: impl FnMut(usize) -> Result<T, Unresolved>,
    ) -> impl Iterator<Item = T> {
        let first =
            usize::from(self.settings.accuracy == Accuracy::High || self.has_strong_drift())
                + usize::from(self.settings.refinement);
        let mut failures = 0;
        let solved = (first.min(LEVELS - 2)..LEVELS).map_while(move |level| {
            let result = (failures < MAX_FAILURES).then(|| solve(level).ok())?;
            failures += usize::from(result.is_none());
            Some(result)
        });
        solved.flatten()
    }

    /// Solves for paths from `log_price` up, and hands the result to `read`.
    fn induction<T>(
        &self,
        log_price: f64,
        resolution: Resolution,
        read: impl FnOnce(Induction) -> T,
    ) -> Result<T, Unresolved> {
        let proceed = || self.settings.proceed().is_ok();
        let resolution = Resolution { fine: resolution.fine || self.is_swept(), ..resolution };
        Induction::new(&self.model, log_price, resolution, &proceed).map(read)
    }

    /// The log of the equivalent put's underlying, when the share's lognormal part is `lognormal`.
    fn log_price(&self, lognormal: f64) -> f64 {
        self.model.power() * (lognormal / self.problem.strike).ln()
    }

    /// The price and the wanted Greeks or probabilities. `None` if the solver gives up.
    pub fn solve(&self, want: Want) -> Option<Solution> {
        let (mut best, mut price): (Option<Solution>, Option<SpotPrice>) = (None, None);
        let needs_digits = !matches!(want, Want::Boundary | Want::Quoted | Want::Shifted);
        let (mut is_first, mut first_vega) = (true, None);
        let level = |level| self.level(level, want, is_first).inspect(|_| is_first = false);
        for mut solution in self.levels(level) {
            match &best {
                Some(coarser) => tighten(&mut solution, coarser),
                // No residual bounds a probability's error near expiry, so it always takes two levels.
                None if want == Want::Exercise && !solution.exercise_now => {
                    solution.errors.probability = Some(1.0)
                }
                None => {}
            }
            if solution.policy.as_ref().is_some_and(|policy| policy.probability > RARE)
                && let Some(error) = solution.errors.probability.as_mut()
                && !solution.exercise_now
            {
                *error = error.max(self.model.unresolved_at_expiry());
            }
            // The price is that of the first level to keep the promise, whatever else is wanted.
            let is_good = |price: &SpotPrice| {
                price.error <= Some(self.tolerances.price)
                    && (!needs_digits || self.is_settled(price))
            };
            let own = SpotPrice { price: solution.price, error: solution.errors.price };
            let kept = price.filter(is_good).unwrap_or(own);
            price = Some(kept);
            first_vega =
                first_vega.or_else(|| self.good_vega(&solution).filter(|_| is_good(&kept)));
            solution.first_vega = first_vega.filter(|_| !solution.exercise_now);
            let is_enough = (want == Want::Vega && solution.first_vega.is_some())
                || (is_good(&kept)
                    && keeps_promise(&mut solution, self.problem, &self.tolerances, want));
            best = Some(solution);
            if is_enough {
                break;
            }
        }
        let (mut solution, price) = (best?, price?);
        (solution.price, solution.errors.price) = (price.price, price.error);
        solution.lacks_digits = needs_digits && !has_digits(&price);
        Some(solution)
    }

    /// The vega of an option that is held, if it keeps its promise.
    fn good_vega(&self, solution: &Solution) -> Option<Estimate> {
        let (value, error) = (solution.risks.as_ref()?.vega, solution.errors.vega?);
        let is_good = !solution.exercise_now
            && solution.errors.probability? <= SOUND_ADJOINT
            && error <= self.tolerances.of(Quantity::Vega, value);
        is_good.then_some(Estimate { value, error })
    }

    /// Whether a price has some right digits, or is so small that no level would give it any.
    fn is_settled(&self, price: &SpotPrice) -> bool {
        has_digits(price) || price.price < FAINTEST * self.problem.scale()
    }

    /// The first level has no other to be compared with, so its stray multipliers count as error. They
    /// overstate it where the spot is near the boundary.
    fn level(&self, level: usize, want: Want, is_first: bool) -> Result<Solution, Unresolved> {
        let (problem, strike) = (self.problem, self.problem.strike);
        let log_price = self.log_price(problem.lognormal_spot());
        let solution =
            self.induction(log_price, Resolution::for_price(level), |mut induction| {
                let at_spot = induction.at_spots(&[log_price; LANES])[0];
                if at_spot.clearance <= 0.0 {
                    let errors = induction.errors(problem, &at_spot, &Sensitivities::default());
                    let policy =
                        want.policy().then(|| Policy { probability: 1.0, ..Policy::default() });
                    return Solution {
                        errors,
                        policy,
                        numerical: true,
                        ..Solution::exercised(problem)
                    };
                }
                let mut solution = Solution {
                    price: at_spot.price * strike,
                    delta: at_spot.delta,
                    gamma: at_spot.gamma / strike,
                    speed: Some(at_spot.speed / strike / strike),
                    numerical: true,
                    ..Solution::default()
                };
                let mut adjoint = Sensitivities::default();
                if want.risks() || want == Want::Exercise {
                    adjoint = adjoint::sensitivities(&induction, log_price, at_spot.delta, want);
                    if !is_first && adjoint.stray < MOST_STRAY {
                        let is_long = problem.variance_to_expiry(0.0) > OF_STRAY.0;
                        adjoint.stray *= OF_STRAY.1 * f64::from(is_long && want == Want::Exercise);
                    } else if induction.starts_sharply() {
                        adjoint.stray *= AT_SHARP_START;
                    }
                    solution.risks = want.risks().then(|| risks(problem, &adjoint));
                    solution.policy = want.policy().then(|| Policy {
                        probability: adjoint.between_dates + adjoint.at_dates.iter().sum::<f64>(),
                        dates: adjoint
                            .at_dates
                            .iter()
                            .map(|&probability| DateExercise { band: None, probability })
                            .collect(),
                        ..Policy::default()
                    });
                }
                solution.errors = induction.errors(problem, &at_spot, &adjoint);
                // Near absorption the value is too small for its series to follow its slope in a dividend.
                if is_first && want.risks() && induction.absorbs() {
                    solution.errors.date_cash = Some(1.0);
                }
                if want.risks() && induction.starts_in_layer(at_spot.log_forward) {
                    solution.errors.vega = Some(problem.scale());
                }
                // Two levels can share the piece on which the boundary turns, so its error counts in full.
                if let (Want::Exercise, Some(error)) = (want, &mut solution.errors.probability) {
                    *error += induction.at_the_turn(&adjoint) / OF_ADJOINT_BOUND;
                }
                if want == Want::Exercise
                    && !induction.resolution.fine
                    && adjoint.between_dates > RARE
                    && self.model.gain_can_vanish()
                {
                    solution.errors.probability = Some(1.0);
                }
                floored(solution, problem)
            })?;
        if solution.price.is_finite() { Ok(solution) } else { Err(Unresolved) }
    }

    /// The prices at many spots, from one solve. `None` if the solver gives up.
    pub fn prices_at(&self, spots: &[f64]) -> Option<Vec<SpotPrice>> {
        let problem = self.problem;
        let at = |spot: f64| (spot - problem.escrow).max(spot * f64::EPSILON);
        let log_prices: Vec<f64> = spots.iter().map(|spot| self.log_price(at(*spot))).collect();
        let lowest = log_prices.iter().copied().reduce(f64::min)?;
        let read = |mut induction: Induction| {
            let (error, mut prices) =
                (induction.residuals(&[]).value, Vec::with_capacity(spots.len()));
            for (spots, log_prices) in spots.chunks(LANES).zip(log_prices.chunks(LANES)) {
                let lanes = std::array::from_fn(|lane| log_prices[lane.min(spots.len() - 1)]);
                prices.extend(spots.iter().zip(induction.at_spots(&lanes)).map(
                    |(&spot, at_spot)| {
                        let exercise = if problem.is_american() {
                            problem.sign() * (spot - problem.strike)
                        } else {
                            0.0
                        };
                        let held = if at_spot.clearance <= 0.0 {
                            exercise
                        } else {
                            at_spot.price * problem.strike
                        };
                        let unit = if problem.is_call() { at(spot) } else { problem.strike };
                        let error = if held.is_finite() { error * unit } else { f64::INFINITY };
                        SpotPrice { price: held.max(exercise).max(0.0), error: Some(error) }
                    },
                ));
            }
            prices
        };
        let per_unit = self.tolerances.price / problem.scale();
        let mut best = None;
        for prices in
            self.levels(|level| self.induction(lowest, Resolution::for_price(level), read))
        {
            let within = |(spot, priced): (&f64, &SpotPrice)| {
                priced.error <= Some(per_unit * spot.max(problem.strike))
            };
            if best
                .insert(prices)
                .iter()
                .zip(spots)
                .map(|(priced, spot)| (spot, priced))
                .all(within)
            {
                break;
            }
        }
        best
    }
}

fn has_digits(price: &SpotPrice) -> bool {
    price.error <= Some(MOST_RELATIVE_ERROR * price.price)
}

fn risks(problem: &Problem, adjoint: &Sensitivities) -> Risks {
    let strike = problem.strike;
    let dates: Vec<_> =
        adjoint.dates.iter().map(|&(cash, keep)| DateRisk { cash, keep: keep * strike }).collect();
    // A Korn–Rogers dividend takes more of the share when the rate is higher.
    let stochastic: f64 = problem
        .dates
        .iter()
        .zip(&dates)
        .map(|(date, risk)| risk.keep * date.keep * date.interval)
        .sum();
    Risks {
        vega: adjoint.vega * strike,
        rho: adjoint.rho * strike - stochastic,
        yield_rho: adjoint.yield_rho * strike,
        dates,
        ..Risks::default()
    }
}

/// Sets the errors of `finer` to what its difference from `coarser` shows.
fn tighten(finer: &mut Solution, coarser: &Solution) {
    if finer.exercise_now {
        return;
    }
    let difference = differences(finer, coarser);
    let Errors {
        delta, gamma, speed, vega, rho, yield_rho, date_cash, date_keep, probability, ..
    } = &mut finer.errors;
    for (error, difference) in [
        (delta, difference.delta),
        (gamma, difference.gamma),
        (speed, difference.speed),
        (vega, difference.vega),
    ] {
        if let (Some(error), Some(difference)) = (error, difference) {
            *error = error.min(OF_DIFFERENCE * difference + OF_BOUND * *error);
        }
    }
    let of_adjoint = [
        (rho, difference.rho),
        (yield_rho, difference.yield_rho),
        (date_cash, difference.date_cash),
        (date_keep, difference.date_keep),
        (probability, difference.probability),
    ];
    for (error, difference) in of_adjoint {
        if let (Some(error), Some(difference)) = (error, difference) {
            *error = OF_DIFFERENCE * difference + OF_ADJOINT_BOUND * *error;
        }
    }
}
