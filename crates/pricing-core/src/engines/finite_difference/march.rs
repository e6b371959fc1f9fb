//! Time steps along one leg: the two-stage, L-stable, diagonally implicit Runge–Kutta scheme of
//! second order, and its transpose.

use std::f64::consts::{FRAC_1_SQRT_2, SQRT_2};
use std::ops::Range;

use super::frame::{Frame, Line};
use super::grid::{Grid, Slice};
use super::step::{Extension, Gap, Implicit, Obstacle, Padded};
use crate::Error;
use crate::math::vector::{self as v, Simd, vectorized};
use crate::solution::Settings;

/// The part of a step that the first stage takes.
const GAMMA: f64 = 1.0 - FRAC_1_SQRT_2;
/// The second stage starts from the first one's change, times this.
const STRETCH: f64 = 1.0 + SQRT_2;

/// One implicit solve, as it was done.
#[derive(Debug, Clone)]
pub(super) struct Stage {
    pub time: f64,
    pub payoff: Line,
    implicit: Implicit,
    gaps: Range<usize>,
}

/// The steps of one leg, as they were done, back in time.
#[derive(Debug, Clone, Default)]
pub(super) struct Trail {
    pub steps: Vec<[Stage; 2]>,
    gaps: Vec<Gap>,
}

impl Trail {
    pub fn gaps(&self, stage: &Stage) -> &[Gap] {
        &self.gaps[stage.gaps.clone()]
    }

    /// Where the option is held after the last step.
    pub fn last_gaps(&self) -> Option<&[Gap]> {
        self.steps.last().map(|[_, stage]| self.gaps(stage))
    }

    /// Carries `masses` forward in time, and calls `book` with what each stage's exercise takes.
    pub fn follow(
        &self,
        settings: &Settings,
        masses: &mut [f64],
        mut book: impl FnMut(&Stage, &[f64]),
    ) -> Result<(), Error> {
        let [mut held, mut first, mut second] = [(); 3].map(|()| Padded::zeros(masses.len()));
        let mut taken = vec![0.0; masses.len()];
        let mut pass = |stage: &Stage, masses: &[f64], to: &mut Padded| {
            stage.implicit.absorb(self.gaps(stage), masses, &mut taken);
            book(stage, &taken);
            for ((held, mass), taken) in held.values_mut().iter_mut().zip(masses).zip(&taken) {
                *held = mass - taken;
            }
            vectorized!(simd => stage.implicit.diffuse(simd, &held, [v::splat(simd, 0.0); 2], to));
        };
        for [one, two] in self.steps.iter().rev() {
            settings.proceed()?;
            pass(two, masses, &mut second);
            masses.iter_mut().zip(second.values()).for_each(|(mass, x)| *mass = STRETCH * x);
            pass(one, masses, &mut first);
            for ((mass, first), second) in
                masses.iter_mut().zip(first.values()).zip(second.values())
            {
                *mass = first + (1.0 - STRETCH) * second;
            }
        }
        Ok(())
    }
}

/// Takes the value back in time on one grid.
pub(super) struct March<'a> {
    frame: &'a Frame<'a>,
    period: usize,
    grid: Grid,
    growth: Vec<f64>,
    /// The second difference of eᶻ, over eᶻ.
    second_difference: f64,
    extensions: [Extension; 2],
    time: f64,
    /// The payoff at `time`, as [`Frame::unfaded_payoff`] gives it.
    unfaded: Line,
    values: [Padded; 2],
    deficit: Padded,
    trail: Trail,
}

impl<'a> March<'a> {
    /// Starts from `values` at `time`, which are raised to the payoff where they are below it.
    pub fn new(frame: &'a Frame<'a>, period: usize, grid: Grid, time: f64, values: &[f64]) -> Self {
        let ((unfaded, fade), growth) = (frame.unfaded_payoff(period, time), grid.growth());
        let mut start = Padded::zeros(grid.len);
        for ((start, value), growth) in start.values_mut().iter_mut().zip(values).zip(&growth) {
            *start = value.max(unfaded.level - unfaded.slope * fade * growth);
        }
        Self {
            frame,
            period,
            grid,
            growth,
            second_difference: (2.0 * (0.5 * grid.step).sinh()).powi(2),
            extensions: Extension::both(grid.step),
            time,
            unfaded,
            values: [start, Padded::zeros(grid.len)],
            deficit: Padded::zeros(grid.len),
            trail: Trail::default(),
        }
    }

    pub fn step_to(&mut self, time: f64) {
        let (frame, start) = (self.frame, self.unfaded);
        let between = self.time + GAMMA * (time - self.time);
        // Over the first stage and over the step, eᶻ grows by the inverse of one less these.
        let x = frame.diffusivity * (self.time - time);
        let (part, whole) = (-(-GAMMA * x).exp_m1(), -(-x).exp_m1());
        let gain = whole - STRETCH * part * ((GAMMA - 1.0) * x).exp();
        let (first, first_fade) = frame.unfaded_payoff(self.period, between);
        let (second, second_fade) = frame.unfaded_payoff(self.period, time);
        let (level, slope) = (first.level - start.level, first.slope - start.slope);
        let first_loss = Line { level, slope: slope * first_fade };
        let weight = STRETCH / (1.0 + (STRETCH - 1.0) * part);
        let second_loss = Line {
            level: second.level - start.level - STRETCH * level,
            slope: (second.slope - start.slope - weight * slope) * second_fade,
        };
        let stage = |time, payoff: Line, fade, gain| Stage {
            time,
            payoff: Line { slope: payoff.slope * fade, ..payoff },
            implicit: Implicit::new(gain, self.second_difference),
            gaps: 0..0,
        };
        let mut stages =
            [stage(between, first, first_fade, part), stage(time, second, second_fade, gain)];
        vectorized!(simd => {
            self.solve(simd, &mut stages[0], first_loss);
            let [start, staged] = &mut self.values;
            for (start, staged) in start.0.iter_mut().zip(&staged.0) {
                *start += STRETCH * (staged - *start);
            }
            self.solve(simd, &mut stages[1], second_loss);
        });
        self.values.swap(0, 1);
        self.trail.steps.push(stages);
        (self.time, self.unfaded) = (time, second);
    }

    /// From the first of `values` into the second.
    #[inline(always)]
    fn solve<S: Simd>(&mut self, simd: S, stage: &mut Stage, loss: Line) {
        let ([from, to], Stage { implicit, payoff, .. }) = (&mut self.values, &*stage);
        // Out of the money the value dies away. Continuing its slope there would amplify noise.
        let in_the_money = payoff.level > payoff.slope * self.growth[self.grid.len - 1];
        let below = implicit.extend(simd, from, &self.extensions[0], true);
        let above = implicit.extend(simd, from, &self.extensions[1], in_the_money);
        implicit.diffuse(simd, from, [below, above], to);
        let (growth, deficit, gaps) = (&self.growth[..], &mut self.deficit, &mut self.trail.gaps);
        let (first, mut obstacle) =
            (gaps.len(), Obstacle { payoff: *payoff, loss, growth, deficit });
        implicit.exercise(simd, &mut obstacle, to.values_mut(), gaps);
        stage.gaps = first..gaps.len();
    }

    pub fn finish(self) -> (Slice, Trail) {
        let payoff = self.trail.steps.last().map(|[_, stage]| stage.payoff).unwrap_or_default();
        let (values, gaps) = (self.values[0].values().to_vec(), self.trail.last_gaps());
        (Slice::new(self.grid, values, payoff, gaps.unwrap_or_default()), self.trail)
    }
}
