//! One implicit solve of the heat equation, with exercise inside it.
//!
//! In space the scheme is the compact one of fourth order. Its matrix is the same at every node,
//! so the inverse is two geometric sums, which vectorise. Exercise then only adds a decaying
//! exponential beyond each boundary, and smooth pasting places that boundary between the nodes.

use std::array::from_fn;
use std::ops::Range;

use super::frame::Line;
use crate::math::vector::{self as v, LANES, Simd, SimdBase, SimdFloat, SimdMask, Vector};

/// The weight of each neighbour in the compact scheme's mass matrix.
const NEIGHBOUR: f64 = 1.0 / 12.0;
/// Added to the sums to keep them clear of slow subnormal numbers.
const TINY: f64 = 1e-250;

/// A stretch of nodes at which the option is held.
#[derive(Debug, Clone)]
pub(super) struct Gap {
    pub nodes: Range<usize>,
    /// The exercise boundary at each end, unless that is the end of the grid.
    pub below: Option<Edge>,
    pub above: Option<Edge>,
}

impl Gap {
    pub fn edges(&self) -> impl Iterator<Item = Edge> + use<> {
        self.below.into_iter().chain(self.above)
    }
}

/// The stretches that `gaps` leave of `len` nodes.
pub(super) fn exercised(gaps: &[Gap], len: usize) -> impl Iterator<Item = Range<usize>> {
    let starts = [0].into_iter().chain(gaps.iter().map(|gap| gap.nodes.end));
    let ends = gaps.iter().map(|gap| gap.nodes.start).chain([len]);
    starts.zip(ends).map(|(start, end)| start..end).filter(|run| !run.is_empty())
}

/// An exercise boundary.
#[derive(Debug, Clone, Copy)]
pub(super) struct Edge {
    /// The held node next to it, and the direction in which more of them follow.
    pub node: usize,
    pub inward: isize,
    /// Its distance from that node, in cells.
    pub distance: f64,
    /// The time value one cell from it, as the equation gives it.
    pub curvature: f64,
    /// What exercise adds to the value at that node.
    lift: f64,
}

impl Edge {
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
        let a = (gain * (second_difference.recip() + NEIGHBOUR)).max(1e-30);
        let excess = a - NEIGHBOUR;
        let decay = 2.0 * excess / (1.0 + 2.0 * excess + (1.0 + 4.0 * excess).sqrt());
        let rest = 1.0 - decay;
        let wing = rest / (1.0 + decay) * (decay + NEIGHBOUR * rest * rest);
        Self { a, decay, centre: 1.0 - 2.0 * wing / rest, wing }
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
        let sloping = sloping && tilted > 0.05 * rest;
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

    /// Turns the solution without exercise into that with it, and appends where it is held.
    #[inline(always)]
    pub fn exercise<S: Simd>(
        &self,
        simd: S,
        obstacle: &mut Obstacle,
        values: &mut [f64],
        gaps: &mut Vec<Gap>,
    ) {
        let (len, first) = (values.len(), gaps.len());
        let Obstacle { payoff, loss, growth, ref mut deficit } = *obstacle;
        for at in (0..len).step_by(LANES) {
            let short = payoff.of(v::load(simd, growth, at)) - v::load(simd, values, at);
            v::store(short, &mut deficit.0, at + LANES);
        }
        (deficit.0[LANES - 1], deficit.0[len + LANES]) = (deficit.0[LANES], deficit.0[len + 7]);

        // A node is exercised if what a neighbour's exercise would pass on to it falls short.
        let threshold = 0.5 * (1.0 - self.decay).powi(2);
        let (mut held_from, mut previous) = (0, 0);
        for at in (0..len).step_by(LANES) {
            let near = &deficit.0[at..][..3 * LANES];
            let (here, loss) = (v::load(simd, near, LANES), loss.of(v::load(simd, growth, at)));
            let passed = v::load(simd, near, LANES - 1).max(v::load(simd, near, LANES + 1));
            let margin = passed.mul_add(-self.decay, loss.mul_add(-threshold, here));
            let bits = margin.min(here).min(loss).simd_gt(0.0).to_bitmask();
            let mut changes = (bits ^ (bits << 1 | previous)) & 0xff;
            previous = bits >> (LANES - 1);
            while changes != 0 {
                let lane = changes.trailing_zeros();
                changes &= changes - 1;
                let node = at + lane as usize;
                if bits >> lane & 1 == 0 {
                    held_from = node;
                } else if node > 0 {
                    gaps.push(Gap { nodes: held_from..node, below: None, above: None });
                }
            }
        }
        if previous == 0 {
            gaps.push(Gap { nodes: held_from..len, below: None, above: None });
        }

        for gap in &mut gaps[first..] {
            let Range { start, end } = gap.nodes;
            gap.below = (start > 0).then(|| self.edge(obstacle, start, 1));
            gap.above = (end < len).then(|| self.edge(obstacle, end - 1, -1));
            let lifts = [gap.below, gap.above].map(|edge| edge.map_or(0.0, |edge| edge.lift));
            self.add_tails(simd, &mut values[start..end], self.untangle(gap, lifts));
        }
        for run in exercised(&gaps[first..], len) {
            for (value, growth) in values[run.clone()].iter_mut().zip(&growth[run]) {
                *value = payoff.level - payoff.slope * growth;
            }
        }
    }

    /// Near the boundary the time value is `c·x²`. Continuing it to the exercised neighbour gives
    /// one equation for the distance x of the held `node`.
    fn edge(&self, obstacle: &Obstacle, node: usize, inward: isize) -> Edge {
        let (outer, deficit) = (node.wrapping_add_signed(-inward), obstacle.deficit.values());
        let growth = 0.5 * (obstacle.growth[node] + obstacle.growth[outer]);
        let loss = (obstacle.loss.level - obstacle.loss.slope * growth).max(TINY);
        let (curvature, ghost) = (0.5 * loss / self.a, self.ghost());
        let plain = self.decay * deficit[outer] - deficit[node];
        let rest = (1.0 - plain / curvature).max(0.0).min(1.0 + ghost);
        let theta = (rest / (1.0 + (1.0 - (1.0 - ghost) * rest).max(0.0).sqrt())).min(1.0);
        let time_value = (plain + ghost * curvature * theta * theta).max(0.0);
        Edge { node, inward, distance: 1.0 - theta, curvature, lift: time_value + deficit[node] }
    }

    /// The weight that the continued time value has at the first held node.
    fn ghost(&self) -> f64 {
        self.a * (1.0 - self.decay).powi(2)
    }

    /// In a gap with two boundaries, each one's exponential reaches the other.
    fn untangle(&self, gap: &Gap, [below, above]: [f64; 2]) -> [f64; 2] {
        if gap.below.is_none() || gap.above.is_none() {
            return [below, above];
        }
        let across = self.decay.powi(gap.nodes.len() as i32 + 1);
        [below - across * above, above - across * below].map(|x| x / (1.0 - across * across))
    }

    #[inline(always)]
    fn add_tails<S: Simd>(&self, simd: S, values: &mut [f64], [mut below, mut above]: [f64; 2]) {
        let (mut powers, eighth) = self.powers();
        let least = 1e-30 * (below.abs() + above.abs());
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
    pub fn absorb(&self, gaps: &[Gap], masses: &[f64], taken: &mut [f64]) {
        taken.copy_from_slice(masses);
        for gap in gaps {
            taken[gap.nodes.clone()].fill(0.0);
        }
        let reach = (-35.0 / self.decay.abs().ln()) as usize + 2;
        for gap in gaps {
            let held = &masses[gap.nodes.clone()];
            let (near, sum) =
                (reach.min(held.len()), |sum: f64, mass: &f64| self.decay * sum + mass);
            let sums = [
                gap.below.map_or(0.0, |_| held[..near].iter().rev().fold(0.0, sum)),
                gap.above.map_or(0.0, |_| held[held.len() - near..].iter().fold(0.0, sum)),
            ];
            for (edge, sum) in [gap.below, gap.above].into_iter().zip(self.untangle(gap, sums)) {
                let Some(Edge { node, inward, distance, .. }) = edge else { continue };
                let outer = distance / (distance + self.ghost() * (1.0 - distance));
                taken[node] += sum * (1.0 - outer);
                taken[node.wrapping_add_signed(-inward)] += sum * outer * self.decay;
            }
        }
    }
}

/// What exercise offers in one solve.
pub(super) struct Obstacle<'a> {
    pub payoff: Line,
    /// What holding through the solve loses against the payoff, where exercise was optimal before.
    pub loss: Line,
    /// eᶻ at each node.
    pub growth: &'a [f64],
    /// Room for the payoff less the value without exercise.
    pub deficit: &'a mut Padded,
}
