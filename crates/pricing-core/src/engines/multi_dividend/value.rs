//! The option's value just before one ex-date, and its Gaussian integrals.

use crate::math::chebyshev::{FIT_NODES, Fit};
use crate::math::quadrature::gauss_legendre;
use crate::math::vector::{self as v, LANES, Select, Simd, SimdBase, SimdFloat, Vector};

/// The product of two exponentials of this size does not overflow.
const LARGEST_EXPONENT: f64 = 330.0;
/// A Gaussian samples a panel with this many nodes per deviation, and this many more.
const PANEL_RULE: (f64, f64) = (1.4, 10.0);

/// The value `share − cash · e⁻ᵘ` of being sure to exercise at one date.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Claim {
    pub share: f64,
    pub cash: f64,
    /// The index of that date; the number of dates for expiry.
    pub date: usize,
}

impl Claim {
    /// The u above which the line is positive; −∞ if it is everywhere.
    pub fn strike(self) -> f64 {
        (self.cash / self.share).max(0.0).ln()
    }

    /// The line just before a cash drop, which is given as a value of eᵘ.
    pub fn through(self, drop: f64) -> Self {
        Self { cash: self.cash + self.share * drop, ..self }
    }
}

/// From `at` upward, `side` times the line is added to the value.
#[derive(Debug, Clone, Copy)]
pub(super) struct Breakpoint {
    pub at: f64,
    pub side: f64,
    pub line: Claim,
}

/// A value in units of the share, the option's delta, and Y times its gamma.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Derivatives<T> {
    pub value: T,
    pub delta: T,
    pub gamma: T,
}

/// Eight nodes, in rising order, in the continuation region.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Block {
    pub at: [f64; LANES],
    /// The quadrature weights, and the same times the value. Unused in a [`Panel`].
    pub weight: [f64; LANES],
    pub mass: [f64; LANES],
    /// Where each node is after the drop, and the part of the share that is left.
    pub after: [f64; LANES],
    pub left: [f64; LANES],
    /// The option just after the drop.
    pub continued: Derivatives<[f64; LANES]>,
}

/// A stretch over which the value is a polynomial, for use where the Gaussian is so narrow that
/// direct quadrature would take too many nodes.
#[derive(Debug, Clone)]
pub(super) struct Panel {
    pub from: f64,
    pub to: f64,
    pub fit: Fit,
    pub blocks: [Block; FIT_NODES / LANES],
}

/// The value is the sum of `base`, the breakpoints, the blocks and the panels.
#[derive(Debug, Clone, Default)]
pub(super) struct DateValue {
    /// The first date at or after `time`.
    pub date: usize,
    pub time: f64,
    /// The value at the lowest prices.
    pub base: Option<Claim>,
    /// There are at most four pieces: two below the band, the band, and one above it.
    pub breakpoints: [Option<Breakpoint>; 8],
    pub blocks: Vec<Block>,
    pub panels: Vec<Panel>,
    /// Where exercise is optimal, and how much delta jumps at each end.
    pub band: Option<[(f64, f64); 2]>,
}

/// The law of a step in u.
#[derive(Debug, Clone, Copy)]
pub(super) struct Kernel {
    pub deviation: f64,
    /// +½ of the variance under the share's measure, and −½ under the risk-neutral one.
    pub drift: f64,
    /// How many deviations below and above the mean matter.
    pub cutoff: (f64, f64),
}

impl Kernel {
    /// Whether any step from `from` can end between `low` and `high`.
    #[inline(always)]
    pub fn joins(&self, from: (f64, f64), low: f64, high: f64) -> bool {
        high >= from.0 + self.drift - self.cutoff.0 * self.deviation
            && low <= from.1 + self.drift + self.cutoff.1 * self.deviation
    }

    /// Calls `visit` with each vector of quadrature nodes for steps from `u` into the panel: their
    /// places in it, their standard normal variates, and their probabilities.
    #[inline(always)]
    pub fn over_panel<S: Simd>(
        &self,
        simd: S,
        u: f64,
        panel: &Panel,
        mut visit: impl FnMut(Vector<S>, Vector<S>, Vector<S>),
    ) {
        // Working in variates keeps the weights exact however narrow the Gaussian is.
        let variate = |end: f64| (end - u - self.drift) / self.deviation;
        let (low, high) =
            (variate(panel.from).max(-self.cutoff.0), variate(panel.to).min(self.cutoff.1));
        if high <= low {
            return;
        }
        let order = (PANEL_RULE.0 * (high - low) + PANEL_RULE.1) as usize;
        let rule = gauss_legendre(order.next_multiple_of(LANES));
        let (middle, half) = (0.5 * (low + high), 0.5 * (high - low));
        let stretch = 2.0 / (panel.to - panel.from);
        let origin = (u - panel.from + self.drift) * stretch - 1.0;
        for at in (0..rule.nodes.len()).step_by(LANES) {
            let x = v::load(simd, &rule.nodes, at).mul_add(half, middle);
            let probability = v::load(simd, &rule.weights, at) * half * v::pdf(x);
            visit(x.mul_add(self.deviation * stretch, origin), x, probability);
        }
    }

    /// For steps from `u` under the share's measure: the variate of the breakpoint at `at`, the density
    /// there, the probability of ending above it, and the expectation of e⁻ᵘ above it.
    #[inline(always)]
    pub fn above<S: Simd>(&self, u: Vector<S>, at: f64) -> [Vector<S>; 4] {
        let d1 = (u + (self.drift - at)) * self.deviation.recip();
        let (density, d2) = (v::pdf(d1), d1 - self.deviation);
        // e⁻ᵘ·n(d₂) is e^(−at)·n(d₁), which cannot overflow.
        let tail = density * v::mills(d2) * (-at).min(LARGEST_EXPONENT).exp();
        let cash = d2.simd_lt(0.0).select(tail, v::exp(-u) - tail);
        [d1, density, v::cdf_from_pdf(d1, density), cash]
    }
}

impl DateValue {
    pub fn add_breakpoint(&mut self, at: f64, side: f64, line: Option<Claim>) {
        let free = self.breakpoints.iter_mut().find(|breakpoint| breakpoint.is_none());
        if let (Some(free), Some(line)) = (free, line) {
            *free = Some(Breakpoint { at, side, line });
        }
    }

    /// Makes the value `line` between the two ends, either of which can be infinite.
    pub fn add_piece(&mut self, line: Option<Claim>, (from, to): (f64, f64)) {
        if to <= from {
            return;
        }
        if from > f64::NEG_INFINITY {
            self.add_breakpoint(from, 1.0, line);
        } else {
            self.base = line;
        }
        if to < f64::INFINITY {
            self.add_breakpoint(to, -1.0, line);
        }
    }

    pub fn breakpoints(&self) -> impl Iterator<Item = &Breakpoint> {
        self.breakpoints.iter().map_while(Option::as_ref)
    }

    /// Every node in the continuation region.
    pub fn nodes(&self) -> impl Iterator<Item = &Block> {
        self.blocks.iter().chain(self.panels.iter().flat_map(|panel| &panel.blocks))
    }

    /// The expected value after one step from each of eight rising values of u.
    #[inline(always)]
    pub fn expect<S: Simd>(
        &self,
        simd: S,
        kernel: &Kernel,
        u: Vector<S>,
    ) -> Derivatives<Vector<S>> {
        let (span, scale) = ((u[0], u[LANES - 1]), kernel.deviation.recip());
        let mut sums = [v::splat(simd, 0.0); 3];
        for block in &self.blocks {
            if kernel.joins(span, block.at[0], block.at[LANES - 1]) {
                for (at, mass) in block.at.iter().zip(&block.mass) {
                    let x = (u - (at - kernel.drift)) * -scale;
                    add_moments(&mut sums, x, v::pdf(x) * (mass * scale));
                }
            }
        }
        for panel in &self.panels {
            if kernel.joins(span, panel.from, panel.to) {
                let mut lanes = [[0.0; LANES]; 3];
                for lane in 0..LANES {
                    let mut moments = [v::splat(simd, 0.0); 3];
                    add_panel(simd, &mut moments, kernel, u[lane], panel);
                    for power in 0..3 {
                        lanes[power][lane] = moments[power].reduce_sum();
                    }
                }
                for power in 0..3 {
                    sums[power] += v::load(simd, &lanes[power], 0);
                }
            }
        }
        self.finish(kernel, u, sums)
    }

    /// The same from one value of u.
    #[inline(always)]
    pub fn expect_one<S: Simd>(&self, simd: S, kernel: &Kernel, u: f64) -> Derivatives<f64> {
        let scale = kernel.deviation.recip();
        let mut sums = [v::splat(simd, 0.0); 3];
        for block in &self.blocks {
            if kernel.joins((u, u), block.at[0], block.at[LANES - 1]) {
                let x = (v::load(simd, &block.at, 0) - (u + kernel.drift)) * scale;
                add_moments(&mut sums, x, v::pdf(x) * (v::load(simd, &block.mass, 0) * scale));
            }
        }
        for panel in &self.panels {
            add_panel(simd, &mut sums, kernel, u, panel);
        }
        for sum in &mut sums {
            *sum = v::splat(simd, sum.reduce_sum());
        }
        let result = self.finish(kernel, v::splat(simd, u), sums);
        Derivatives { value: result.value[0], delta: result.delta[0], gamma: result.gamma[0] }
    }

    /// Turns the moments of the part that has nodes into derivatives, and adds the closed-form parts.
    #[inline(always)]
    fn finish<S: Simd>(
        &self,
        kernel: &Kernel,
        u: Vector<S>,
        sums: [Vector<S>; 3],
    ) -> Derivatives<Vector<S>> {
        let scale = kernel.deviation.recip();
        let slope = sums[1] * scale;
        let gamma = (sums[2] - sums[0]).mul_add(scale * scale, slope);
        let mut result = Derivatives { value: sums[0], delta: sums[0] + slope, gamma };
        if let Some(line) = self.base {
            result.value += v::exp(-u).mul_add(-line.cash, line.share);
            result.delta += line.share;
        }
        for &Breakpoint { at, side, line } in self.breakpoints() {
            let (share, cash) = (side * line.share, side * line.cash);
            let [d1, density, probability, discounted] = kernel.above(u, at);
            let jump = share - cash * (-at).min(LARGEST_EXPONENT).exp();
            result.value += probability * share - discounted * cash;
            result.delta += probability * share + density * (jump * scale);
            result.gamma += density * scale * d1.mul_add(-jump * scale, share);
        }
        result
    }
}

#[inline(always)]
fn add_moments<S: Simd>(sums: &mut [Vector<S>; 3], x: Vector<S>, mass: Vector<S>) {
    let first = mass * x;
    *sums = [sums[0] + mass, sums[1] + first, first.mul_add(x, sums[2])];
}

#[inline(always)]
fn add_panel<S: Simd>(simd: S, sums: &mut [Vector<S>; 3], kernel: &Kernel, u: f64, panel: &Panel) {
    kernel.over_panel(
        simd,
        u,
        panel,
        #[inline(always)]
        |place, x, probability| add_moments(sums, x, probability * panel.fit.at(place)),
    );
}
