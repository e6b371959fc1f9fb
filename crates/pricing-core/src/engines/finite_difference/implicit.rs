//! One implicit solve of the heat equation, with exercise inside it.
//!
//! # Without exercise
//!
//! In space the scheme is the compact one of fourth order (Crandall, 1955). With δ² the second
//! difference and M = 1 + δ²/12, a solve from the right-hand side R is
//!
//! ```text
//! (M − a·δ²) U⁰ = M·R,      a ≈ ½σ²·Δt/Δz²
//! ```
//!
//! The matrix is the same at every node, and βʲ solves the homogeneous equation, where
//! β = (a − 1/12)(1 − β)² and |β| < 1. So U⁰ is two geometric sums over R, which vectorise.
//!
//! # With exercise
//!
//! Number the nodes from a free boundary, so that node −1 is exercised and nodes 0, 1, … lie in the
//! continuation region. Write dⱼ = payoff − U⁰ for the deficit, and w = U − payoff for the time value.
//!
//! 1. In the continuation region U solves the same equation as U⁰, so U = U⁰ + λβʲ. Setting U to the
//!    payoff at node −1 would give w₀ = p, with p = β·d₋₁ − d₀. That is the solve of Brennan and
//!    Schwartz (1977), whose error depends on where the boundary falls between the nodes.
//! 2. At the boundary w and its slope vanish (smooth pasting), so the equation leaves a·w″ = L, where
//!    L is what waiting through the solve loses against exercise. So w ≈ c·x² at x cells from the
//!    boundary, with c = L/2a.
//! 3. Let the boundary lie θ of a cell from node −1. The difference at node 0 should see that parabola
//!    continued to node −1, c·θ², in place of 0 (a ghost point). A source of 1 at node 0 adds
//!    (1 − β)² there, so with g = a(1 − β)², w₀ = p + g·c·θ².
//! 4. Node 0 lies on the parabola too: c(1 − θ)² = p + g·c·θ². That is a quadratic for θ, and then
//!    λ = w₀ + d₀.
//! 5. Node 0 is itself exercised if θ ≥ 1, which is if d₀ − β·d₋₁ ≥ ½(1 − β)²L. That test needs only
//!    the deficits, so all nodes take it at once, each against the neighbour with the larger one.
//!
//! Where the boundary advances over nodes that had time value before the solve, as it does for a put
//! some time before an ex-date, waiting there loses that much less, and L is reduced by it.

use std::array::from_fn;
use std::ops::Range;

use super::transform::Payoff;
use crate::math::vector::{self as v, LANES, Simd, SimdBase, SimdFloat, SimdMask, Vector};
use crate::solution::ROUNDING;

/// The weight of each neighbour in the compact scheme's mass matrix.
const NEIGHBOUR: f64 = 1.0 / 12.0;
/// Added to the sums to keep them clear of slow subnormal numbers.
const TINY: f64 = 1e-250;

/// A geometric sum is cut off where its terms have fallen by e to this power, which is rounding.
const NEGLIGIBLE_EXPONENT: f64 = -35.0;
/// The slope at an end is continued only if its geometric sum converges at least this fraction as
/// fast as a constant's.
const LEAST_CONVERGENCE: f64 = 0.05;
/// Far below rounding in any value: the least `a`, and the fraction at which λβʲ is cut off.
const NEGLIGIBLE: f64 = 1e-30;

/// A continuation region: a run of nodes at which the option is not exercised.
#[derive(Debug, Clone)]
pub(super) struct Continuation {
    pub nodes: Range<usize>,
    /// The exercise boundary at each end, unless that is the end of the grid.
    pub below: Option<FreeBoundary>,
    pub above: Option<FreeBoundary>,
}

impl Continuation {
    pub fn boundaries(&self) -> impl Iterator<Item = FreeBoundary> + use<> {
        self.below.into_iter().chain(self.above)
    }
}

/// The runs that `regions` leave of `len` nodes.
pub(super) fn exercised(
    regions: &[Continuation],
    len: usize,
) -> impl Iterator<Item = Range<usize>> {
    let starts = [0].into_iter().chain(regions.iter().map(|region| region.nodes.end));
    let ends = regions.iter().map(|region| region.nodes.start).chain([len]);
    starts.zip(ends).map(|(start, end)| start..end).filter(|run| !run.is_empty())
}

/// A free boundary, which lies between two nodes.
#[derive(Debug, Clone, Copy)]
pub(super) struct FreeBoundary {
    /// Node 0, the first of the continuation region, and the direction in which more of them follow.
    pub node: usize,
    pub inward: isize,
    /// 1 − θ: its distance from that node, in cells.
    pub distance: f64,
    /// c: the time value one cell from it, as the equation gives it.
    pub curvature: f64,
    /// λ: what exercise adds to the value at that node.
    multiplier: f64,
}

impl FreeBoundary {
    pub fn place(&self) -> f64 {
        self.node as f64 - self.inward as f64 * self.distance
    }
}

/// Values with a vector's worth of room before and after them.
#[derive(Debug, Clone)]
pub(super) struct Padded(pub Vec<f64>);

impl Padded {
    pub fn zeros(len: usize) -> Self {
        Self(vec![0.0; len + 2 * LANES])
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.0.len() - 2 * LANES
    }

    #[inline(always)]
    pub fn values(&self) -> &[f64] {
        &self.0[LANES..LANES + self.len()]
    }

    #[inline(always)]
    pub fn values_mut(&mut self) -> &mut [f64] {
        let len = self.len();
        &mut self.0[LANES..LANES + len]
    }
}

/// How values go on beyond one end of a grid, linearly in eᶻ.
#[derive(Debug, Clone, Copy)]
pub(super) struct Extension {
    /// The ratio of eᶻ from one node to the next one out.
    ratio: f64,
    /// In the order of memory: that ratio to the power of the distance, and its partial sums.
    powers: [f64; LANES],
    sums: [f64; LANES],
}

impl Extension {
    /// For the low and the high end of a grid.
    pub fn both(step: f64) -> [Self; 2] {
        [(-step).exp(), step.exp()].map(|ratio| {
            let (mut powers, mut sums) = ([ratio; LANES], [ratio; LANES]);
            for lane in 1..LANES {
                powers[lane] = powers[lane - 1] * ratio;
                sums[lane] = sums[lane - 1] + powers[lane];
            }
            if ratio < 1.0 {
                powers.reverse();
                sums.reverse();
            }
            Self { ratio, powers, sums }
        })
    }
}

/// The solution of `(M − a·δ²) U = M·R`, where δ² is the second difference and M = 1 + δ²/12.
#[derive(Debug, Clone, Copy)]
pub(super) struct Implicit {
    a: f64,
    /// The solve multiplies eᶻ by `1 / (1 − gain)`.
    gain: f64,
    /// β: the factor by which a disturbance decays from one node to the next.
    decay: f64,
    /// The weight in U of R at the same node, and at the next one.
    centre: f64,
    wing: f64,
}

impl Implicit {
    /// The solve that multiplies eᶻ by `1 / (1 − gain)`. Fitting it to that one function makes a
    /// value that is linear in the share exact, so that time steps cause no false exercise.
    pub fn new(gain: f64, second_difference: f64) -> Self {
        let a = (gain * (second_difference.recip() + NEIGHBOUR)).max(NEGLIGIBLE);
        let excess = a - NEIGHBOUR;
        let decay = 2.0 * excess / (1.0 + 2.0 * excess + (1.0 + 4.0 * excess).sqrt());
        let rest = 1.0 - decay;
        let wing = rest / (1.0 + decay) * (decay + NEIGHBOUR * rest * rest);
        Self { a, gain, decay, centre: 1.0 - 2.0 * wing / rest, wing }
    }

    /// β⁰ to β⁷, and β⁸.
    #[inline(always)]
    fn powers(&self) -> ([f64; LANES], f64) {
        let (one, two) = (self.decay, self.decay * self.decay);
        let (low, four) = ([1.0, one, two, one * two], two * two);
        (from_fn(|lane| low[lane % 4] * if lane < 4 { 1.0 } else { four }), four * four)
    }

    /// Pads `values` beyond one end, and returns the geometric sums over all that lies further out.
    #[inline(always)]
    pub fn extend<S: Simd>(
        &self,
        simd: S,
        values: &mut Padded,
        extension: &Extension,
        sloping: bool,
    ) -> Vector<S> {
        let len = values.len();
        let (end, inner, pad) =
            if extension.ratio < 1.0 { (LANES, LANES + 1, 0) } else { (len + 7, len + 6, len + 8) };
        let (rest, tilted) = (1.0 - self.decay, 1.0 - self.decay * extension.ratio);
        let sloping = sloping && tilted > LEAST_CONVERGENCE * rest;
        let rise = if sloping { values.0[end] - values.0[inner] } else { 0.0 };
        let beyond = v::load(simd, &extension.sums, 0).mul_add(rise, values.0[end]);
        v::store(beyond, &mut values.0, pad);
        let further = if sloping { rise * extension.ratio / tilted } else { 0.0 };
        v::load(simd, &extension.powers, 0).mul_add(further, beyond) * rest.recip()
    }

    /// Solves without exercise. `sums` come from [`Self::extend`].
    #[inline(always)]
    pub fn diffuse<S: Simd>(&self, simd: S, from: &Padded, sums: [Vector<S>; 2], to: &mut Padded) {
        let ([mut below, mut above], (powers, eighth)) = (sums, self.powers());
        let to = to.values_mut().as_chunks_mut::<LANES>().0;
        for (block, to) in to.iter_mut().enumerate() {
            let near = &from.0[block * LANES..][..2 * LANES];
            let mut sum = v::splat(simd, TINY);
            for (lane, power) in powers.iter().enumerate() {
                sum = v::load(simd, near, LANES - 1 - lane).mul_add(*power, sum);
            }
            below = below.mul_add(eighth, sum);
            v::store(v::load(simd, near, LANES).mul_add(self.centre, below * self.wing), to, 0);
        }
        for (block, to) in to.iter_mut().enumerate().rev() {
            let near = &from.0[(block + 1) * LANES..][..2 * LANES];
            let mut sum = v::splat(simd, TINY);
            for (lane, power) in powers.iter().enumerate() {
                sum = v::load(simd, near, lane + 1).mul_add(*power, sum);
            }
            above = above.mul_add(eighth, sum);
            v::store(above.mul_add(self.wing, v::load(simd, to, 0)), to, 0);
        }
    }

    /// Turns the solution without exercise into that with it, and appends its continuation regions.
    #[inline(always)]
    pub fn exercise<S: Simd>(
        &self,
        simd: S,
        obstacle: &mut Obstacle,
        values: &mut [f64],
        regions: &mut Vec<Continuation>,
    ) {
        let (len, first) = (values.len(), regions.len());
        let Obstacle { payoff, loss, growth, start, ref mut deficit, ref mut time_value } =
            *obstacle;
        // The right-hand side at a node that was exercised, and a margin for its rounding.
        let exercised_start = Payoff {
            level: payoff.level - loss.level + ROUNDING * payoff.level.abs(),
            slope: (payoff.slope - loss.slope) * (1.0 - self.gain),
        };
        for at in (0..len).step_by(LANES) {
            let growth = v::load(simd, growth, at);
            v::store(payoff.of(growth) - v::load(simd, values, at), &mut deficit.0, at + LANES);
            let earlier = (v::load(simd, start, at) - exercised_start.of(growth)).max(0.0);
            v::store(earlier, &mut time_value.0, at + LANES);
        }
        (deficit.0[LANES - 1], deficit.0[len + LANES]) = (deficit.0[LANES], deficit.0[len + 7]);

        // Step 5. A node must also have a deficit, and lose by waiting.
        let threshold = 0.5 * (1.0 - self.decay).powi(2);
        let (mut from, mut previous) = (0, 0);
        for at in (0..len).step_by(LANES) {
            let near = &deficit.0[at..][..3 * LANES];
            let (here, loss) = (v::load(simd, near, LANES), loss.of(v::load(simd, growth, at)));
            let passed = v::load(simd, near, LANES - 1).max(v::load(simd, near, LANES + 1));
            let near = &time_value.0[at..][..3 * LANES];
            let earlier = v::load(simd, near, LANES - 1).min(v::load(simd, near, LANES + 1));
            let margin =
                passed.mul_add(-self.decay, (loss - earlier).max(0.0).mul_add(-threshold, here));
            let bits = margin.min(here).min(loss).simd_gt(0.0).to_bitmask();
            let mut changes = (bits ^ (bits << 1 | previous)) & 0xff;
            previous = bits >> (LANES - 1);
            while changes != 0 {
                let lane = changes.trailing_zeros();
                changes &= changes - 1;
                let node = at + lane as usize;
                if bits >> lane & 1 == 0 {
                    from = node;
                } else if node > 0 {
                    regions.push(Continuation { nodes: from..node, below: None, above: None });
                }
            }
        }
        if previous == 0 {
            regions.push(Continuation { nodes: from..len, below: None, above: None });
        }

        for region in &mut regions[first..] {
            let Range { start, end } = region.nodes;
            region.below = (start > 0).then(|| self.boundary(obstacle, start, 1));
            region.above = (end < len).then(|| self.boundary(obstacle, end - 1, -1));
            let lifts = [region.below, region.above]
                .map(|boundary| boundary.map_or(0.0, |boundary| boundary.multiplier));
            self.add_tails(simd, &mut values[start..end], self.decoupled(region, lifts));
        }
        for run in exercised(&regions[first..], len) {
            for (value, growth) in values[run.clone()].iter_mut().zip(&growth[run]) {
                *value = payoff.level - payoff.slope * growth;
            }
        }
    }

    /// Steps 1 to 4, for the boundary beside `node`.
    fn boundary(&self, obstacle: &Obstacle, node: usize, inward: isize) -> FreeBoundary {
        let (outer, deficit) = (node.wrapping_add_signed(-inward), obstacle.deficit.values());
        let growth = 0.5 * (obstacle.growth[node] + obstacle.growth[outer]);
        let loss = obstacle.loss.level - obstacle.loss.slope * growth;
        let loss = (loss - obstacle.time_value.values()[outer]).max(TINY);
        let (curvature, ghost) = (0.5 * loss / self.a, self.ghost());
        let plain = self.decay * deficit[outer] - deficit[node];
        let rest = (1.0 - plain / curvature).max(0.0).min(1.0 + ghost);
        let theta = (rest / (1.0 + (1.0 - (1.0 - ghost) * rest).max(0.0).sqrt())).min(1.0);
        let time_value = (plain + ghost * curvature * theta * theta).max(0.0);
        FreeBoundary {
            node,
            inward,
            distance: 1.0 - theta,
            curvature,
            multiplier: time_value + deficit[node],
        }
    }

    /// g: the weight at node 0 of the ghost point.
    fn ghost(&self) -> f64 {
        self.a * (1.0 - self.decay).powi(2)
    }

    /// The two values of λ in a region with two boundaries, where each one's βʲ is felt at the other.
    fn decoupled(&self, region: &Continuation, [below, above]: [f64; 2]) -> [f64; 2] {
        if region.below.is_none() || region.above.is_none() {
            return [below, above];
        }
        let across = self.decay.powi(region.nodes.len() as i32 + 1);
        [below - across * above, above - across * below].map(|x| x / (1.0 - across * across))
    }

    #[inline(always)]
    fn add_tails<S: Simd>(&self, simd: S, values: &mut [f64], [mut below, mut above]: [f64; 2]) {
        let (mut powers, eighth) = self.powers();
        let least = NEGLIGIBLE * (below.abs() + above.abs());
        let (blocks, rest) = values.as_chunks_mut::<LANES>();
        for block in blocks {
            if below.abs() <= least {
                break;
            }
            v::store(v::load(simd, &powers, 0).mul_add(below, v::load(simd, block, 0)), block, 0);
            below *= eighth;
        }
        rest.iter_mut().zip(powers).for_each(|(value, power)| *value += below * power);
        if above == 0.0 {
            return;
        }
        powers.reverse();
        let (rest, blocks) = values.as_rchunks_mut::<LANES>();
        for block in blocks.iter_mut().rev() {
            if above.abs() <= least {
                break;
            }
            v::store(v::load(simd, &powers, 0).mul_add(above, v::load(simd, block, 0)), block, 0);
            above *= eighth;
        }
        let nearest_first = rest.iter_mut().rev().zip(powers.iter().rev());
        nearest_first.for_each(|(value, power)| *value += above * power);
    }

    /// The transpose of [`Self::exercise`]: the part of each node's mass that exercise takes.
    pub fn absorb(&self, regions: &[Continuation], masses: &[f64], taken: &mut [f64]) {
        taken.copy_from_slice(masses);
        for region in regions {
            taken[region.nodes.clone()].fill(0.0);
        }
        let cutoff = (NEGLIGIBLE_EXPONENT / self.decay.abs().ln()) as usize + 2;
        for region in regions {
            let continuation = &masses[region.nodes.clone()];
            let (near, sum) =
                (cutoff.min(continuation.len()), |sum: f64, mass: &f64| self.decay * sum + mass);
            let sums = [
                region.below.map_or(0.0, |_| continuation[..near].iter().rev().fold(0.0, sum)),
                region.above.map_or(0.0, |_| {
                    continuation[continuation.len() - near..].iter().fold(0.0, sum)
                }),
            ];
            for (boundary, sum) in
                [region.below, region.above].into_iter().zip(self.decoupled(region, sums))
            {
                let Some(FreeBoundary { node, inward, distance, .. }) = boundary else { continue };
                let outer = distance / (distance + self.ghost() * (1.0 - distance));
                taken[node] += sum * (1.0 - outer);
                taken[node.wrapping_add_signed(-inward)] += sum * outer * self.decay;
            }
        }
    }
}

/// What exercise offers in one solve.
pub(super) struct Obstacle<'a> {
    pub payoff: Payoff,
    /// L: what waiting through the solve loses against the payoff, where exercise was optimal before.
    pub loss: Payoff,
    /// eᶻ at each node.
    pub growth: &'a [f64],
    /// R: the right-hand side.
    pub start: &'a [f64],
    /// Room for the deficit, and for the time value in R.
    pub deficit: &'a mut Padded,
    pub time_value: &'a mut Padded,
}
