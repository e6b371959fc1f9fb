//! Time steps along one segment by SDIRK2, and their transpose.
//!
//! This is the two-stage, L-stable, singly diagonally implicit Runge–Kutta scheme of Alexander (1977).
//! With A = ½σ²∂², γ = 1 − 1/√2, and each solve subject to exercise, a step of Δt from U is
//!
//! ```text
//! (1 − γΔt·A) U₁ = U          (1 − γΔt·A) U₂ = U + (1 + √2)(U₁ − U)
//! ```
//!
//! L-stability damps the payoff's kink, which Crank–Nicolson would let ring.

use std::f64::consts::{FRAC_1_SQRT_2, SQRT_2};
use std::ops::Range;

use super::grid::{Grid, Slice};
use super::implicit::{Continuation, Extension, Implicit, Obstacle, Padded};
use super::transform::{Payoff, Transform};
use crate::Error;
use crate::math::vector::{self as v, Simd, vectorized};
use crate::solution::Settings;

/// The part of a step that the first stage takes.
const GAMMA: f64 = 1.0 - FRAC_1_SQRT_2;
/// The second stage starts from the first one's change, times this.
const EXTRAPOLATION: f64 = 1.0 + SQRT_2;

/// What the adjoint needs of one implicit solve.
#[derive(Debug, Clone)]
pub(super) struct RungeKuttaStage {
    pub time: f64,
    pub payoff: Payoff,
    implicit: Implicit,
    regions: Range<usize>,
}

/// What the adjoint needs of one segment's steps, back in time.
#[derive(Debug, Clone, Default)]
pub(super) struct Tape {
    pub steps: Vec<[RungeKuttaStage; 2]>,
    regions: Vec<Continuation>,
}

impl Tape {
    pub fn regions(&self, stage: &RungeKuttaStage) -> &[Continuation] {
        &self.regions[stage.regions.clone()]
    }

    /// The continuation regions after the last step.
    pub fn last_regions(&self) -> Option<&[Continuation]> {
        self.steps.last().map(|[_, stage]| self.regions(stage))
    }

    /// Whether the last step leaves the option exercised at this node.
    pub fn exercises(&self, node: usize) -> bool {
        self.last_regions()
            .is_some_and(|all| !all.iter().any(|region| region.nodes.contains(&node)))
    }

    /// Moves `masses` on in time, and calls `record` with what each stage's exercise takes.
    pub fn transpose(
        &self,
        settings: &Settings,
        masses: &mut [f64],
        mut record: impl FnMut(&RungeKuttaStage, &[f64]),
    ) -> Result<(), Error> {
        let [mut continuation, mut first, mut second] =
            [(); 3].map(|()| Padded::zeros(masses.len()));
        let mut taken = vec![0.0; masses.len()];
        let mut pass = |stage: &RungeKuttaStage, masses: &[f64], to: &mut Padded| {
            stage.implicit.absorb(self.regions(stage), masses, &mut taken);
            record(stage, &taken);
            for ((continuation, mass), taken) in
                continuation.values_mut().iter_mut().zip(masses).zip(&taken)
            {
                *continuation = mass - taken;
            }
            vectorized!(simd => stage.implicit.diffuse(simd, &continuation, [v::splat(simd, 0.0); 2], to));
        };
        for [one, two] in self.steps.iter().rev() {
            settings.proceed()?;
            pass(two, masses, &mut second);
            masses.iter_mut().zip(second.values()).for_each(|(mass, x)| *mass = EXTRAPOLATION * x);
            pass(one, masses, &mut first);
            for ((mass, first), second) in
                masses.iter_mut().zip(first.values()).zip(second.values())
            {
                *mass = first + (1.0 - EXTRAPOLATION) * second;
            }
        }
        Ok(())
    }
}

/// Takes the value back in time on one grid.
pub(super) struct TimeStepper<'a> {
    transform: &'a Transform<'a>,
    period: usize,
    grid: Grid,
    growth: Vec<f64>,
    /// The second difference of eᶻ, over eᶻ.
    second_difference: f64,
    extensions: [Extension; 2],
    time: f64,
    /// The payoff at `time`, as [`Transform::undamped_payoff`] gives it.
    undamped: Payoff,
    values: [Padded; 2],
    deficit: Padded,
    time_value: Padded,
    tape: Tape,
}

impl<'a> TimeStepper<'a> {
    /// Starts from `values` at `time`, which are raised to the payoff where they are below it.
    pub fn new(
        transform: &'a Transform<'a>,
        period: usize,
        grid: Grid,
        time: f64,
        values: &[f64],
    ) -> Self {
        let ((undamped, damping), growth) =
            (transform.undamped_payoff(period, time), grid.growth());
        let mut start = Padded::zeros(grid.len);
        for ((start, value), growth) in start.values_mut().iter_mut().zip(values).zip(&growth) {
            *start = value.max(undamped.level - undamped.slope * damping * growth);
        }
        Self {
            transform,
            period,
            grid,
            growth,
            second_difference: (2.0 * (0.5 * grid.step).sinh()).powi(2),
            extensions: Extension::both(grid.step),
            time,
            undamped,
            values: [start, Padded::zeros(grid.len)],
            deficit: Padded::zeros(grid.len),
            time_value: Padded::zeros(grid.len),
            tape: Tape::default(),
        }
    }

    pub fn step_to(&mut self, time: f64) {
        let (transform, start) = (self.transform, self.undamped);
        let between = self.time + GAMMA * (time - self.time);
        // The heat equation multiplies eᶻ by 1/(1 − part) over the first stage, and by 1/(1 − whole)
        // over the step. The second solve is fitted to make up the difference.
        let x = transform.diffusivity * (self.time - time);
        let (part, whole) = (-(-GAMMA * x).exp_m1(), -(-x).exp_m1());
        let gain = whole - EXTRAPOLATION * part * ((GAMMA - 1.0) * x).exp();
        let (first, first_damping) = transform.undamped_payoff(self.period, between);
        let (second, second_damping) = transform.undamped_payoff(self.period, time);
        let (level, slope) = (first.level - start.level, first.slope - start.slope);
        // The losses are formed from differences of the payoff, which keeps the digits of a tiny rate.
        let first_loss = Payoff { level, slope: slope * first_damping };
        let weight = EXTRAPOLATION / (1.0 + (EXTRAPOLATION - 1.0) * part);
        let second_loss = Payoff {
            level: second.level - start.level - EXTRAPOLATION * level,
            slope: (second.slope - start.slope - weight * slope) * second_damping,
        };
        let stage = |time, payoff: Payoff, damping, gain| RungeKuttaStage {
            time,
            payoff: Payoff { slope: payoff.slope * damping, ..payoff },
            implicit: Implicit::new(gain, self.second_difference),
            regions: 0..0,
        };
        let mut stages =
            [stage(between, first, first_damping, part), stage(time, second, second_damping, gain)];
        vectorized!(simd => {
            self.solve(simd, &mut stages[0], first_loss);
            let [start, staged] = &mut self.values;
            for (start, staged) in start.0.iter_mut().zip(&staged.0) {
                *start += EXTRAPOLATION * (staged - *start);
            }
            self.solve(simd, &mut stages[1], second_loss);
        });
        self.values.swap(0, 1);
        self.tape.steps.push(stages);
        (self.time, self.undamped) = (time, second);
    }

    /// From the first of `values` into the second.
    #[inline(always)]
    fn solve<S: Simd>(&mut self, simd: S, stage: &mut RungeKuttaStage, loss: Payoff) {
        let ([from, to], RungeKuttaStage { implicit, payoff, .. }) = (&mut self.values, &*stage);
        // Out of the money the value dies away. Continuing its slope there would amplify noise.
        let in_the_money = payoff.level > payoff.slope * self.growth[self.grid.len - 1];
        let below = implicit.extend(simd, from, &self.extensions[0], true);
        let above = implicit.extend(simd, from, &self.extensions[1], in_the_money);
        implicit.diffuse(simd, from, [below, above], to);
        let (growth, deficit, regions) =
            (&self.growth[..], &mut self.deficit, &mut self.tape.regions);
        let (first, mut obstacle) = (
            regions.len(),
            Obstacle {
                payoff: *payoff,
                loss,
                growth,
                start: from.values(),
                deficit,
                time_value: &mut self.time_value,
            },
        );
        implicit.exercise(simd, &mut obstacle, to.values_mut(), regions);
        stage.regions = first..regions.len();
    }

    pub fn finish(self) -> (Slice, Tape) {
        let payoff = self.tape.steps.last().map(|[_, stage]| stage.payoff).unwrap_or_default();
        let (values, regions) = (self.values[0].values().to_vec(), self.tape.last_regions());
        (Slice::new(self.grid, values, payoff, regions.unwrap_or_default()), self.tape)
    }
}
