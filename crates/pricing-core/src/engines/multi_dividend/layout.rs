//! The continuation value through one ex-date, and where to put the nodes that describe it.
//!
//! One Gauss–Legendre rule serves where the steps before and after the date are alike. Where one is
//! much narrower, the value is fitted by Chebyshev panels, which each narrow Gaussian then samples.

use super::value::{Block, DateValue, Derivatives, Kernel, Panel};
use crate::math::chebyshev::{self, FIT_NODES, Fit};
use crate::math::quadrature::{MAX_ORDER, even_order, evened, gauss_legendre};
use crate::math::vector::{self as v, LANES, Simd, SimdBase, SimdFloat, Vector, vectorized};

/// Up to this many nodes a direct rule is cheaper than panels, and up to the second number if the
/// steps before and after are alike, so that each node has few neighbours.
const MAX_DIRECT: (f64, f64) = (72.0, 600.0);
/// Rules of more nodes than this are evened, if the tolerance leaves room for that.
const LEAST_EVENED: f64 = 40.0;
const EVENED_ERROR: f64 = 1e-11;
/// A direct rule this small is cheaper than a panel that may fail.
const SMALL_DIRECT: f64 = 32.0;
/// Each date's features are a small multiple of their distance from the boundary wide.
const PANEL_GROWTH: f64 = 1.8;
/// Far more than any input needs; past it the answer is flagged.
const MAX_PANELS: usize = 4000;
/// The steps before and after a date are alike if their deviations are in this ratio.
const ALIKE: std::ops::Range<f64> = 0.4..2.5;
/// The first panel is this many deviations long, which its polynomial just resolves, and at least
/// this fraction of the whole range. A remainder up to the third number of panels long is one panel.
const FIRST_PANEL: (f64, f64, f64) = (12.0, 1.0 / 300.0, 1.3);
/// A rule has a Gaussian no narrower than this fraction of its places, whose rounding would
/// otherwise upset the weights.
const NARROWEST: f64 = 1e-5;
/// Near a singularity, a rule needs this many nodes per root of its length over the distance.
const SINGULAR_NODES: f64 = 4.0;
/// An evened rule needs a singularity at least this many of its mean spacings away.
const EVENED_CLEARANCE: f64 = 12.0;
/// Without any Gaussian, the square of the sharpness of eᵘ itself, as the rules feel it.
const EXPONENTIAL_SHARPNESS: f64 = 0.1;
/// A rule that is too long is cut into parts of about this fraction of the longest.
const PART_OF_LONGEST: f64 = 0.85;
/// Probabilities vary over this much of u even where the value has levelled off, so no panel is
/// longer, unless it is within two deviations.
const LONGEST_PANEL: f64 = 4.0;

/// The value, just before a drop, of holding the option through it.
pub(super) struct Continuation<'a> {
    pub next: &'a DateValue,
    /// The step from just after the drop to the next date.
    pub kernel: Kernel,
    /// The cash drop as a value of u; −∞ if there is none.
    pub drop: f64,
}

impl Continuation<'_> {
    pub fn at(&self, u: f64) -> Derivatives<f64> {
        let left = if self.drop.is_finite() { -(self.drop - u).exp_m1() } else { 1.0 };
        if left <= 0.0 {
            return Derivatives::default();
        }
        let after = if left < 1.0 { u + left.ln() } else { u };
        let result = vectorized!(simd => self.next.expect_one(simd, &self.kernel, after));
        Derivatives { value: left * result.value, delta: result.delta, gamma: result.gamma / left }
    }

    /// Fills in a block whose places and weights are set, and returns the values there.
    #[inline(always)]
    fn evaluate<S: Simd>(&self, simd: S, block: &mut Block) -> Vector<S> {
        let (mut after, mut left) = (v::load(simd, &block.at, 0), v::splat(simd, 1.0));
        if self.drop.is_finite() {
            left = (left - v::exp(-after + self.drop)).max(1e-30);
            after += v::ln(left);
        }
        let result = self.next.expect(simd, &self.kernel, after);
        let value = left * result.value;
        (block.after, block.left) = (after.to_array(), left.to_array());
        block.mass = (value * v::load(simd, &block.weight, 0)).to_array();
        block.continued = Derivatives {
            value: result.value.to_array(),
            delta: result.delta.to_array(),
            gamma: result.gamma.to_array(),
        };
        value
    }
}

/// Places the nodes of one date.
pub(super) struct Layout<'a> {
    pub continuation: &'a Continuation<'a>,
    /// The deviation of the step that leads to this date.
    pub incoming: f64,
    /// Gauss–Legendre nodes per deviation, and the number added to each rule.
    pub density: (f64, f64),
    /// The error allowed in a panel.
    pub tolerance: f64,
}

impl Layout<'_> {
    /// Describes the continuation value from `from` to `to`. False if it ran out of panels.
    pub fn cover(&self, at_date: &mut DateValue, from: f64, to: f64) -> bool {
        if to <= from {
            return true;
        }
        let squeeze = -(self.continuation.drop - from).exp_m1();
        let alike = ALIKE.contains(&(squeeze * self.continuation.kernel.deviation / self.incoming));
        if self.direct_order(from, to) <= if alike { MAX_DIRECT.1 } else { MAX_DIRECT.0 } {
            self.direct(at_date, from, to);
            return true;
        }
        // The sharpest features are the later dates' boundaries, which lie near this one's.
        let (deviations, least, remainder) = FIRST_PANEL;
        let mut length = deviations * self.incoming.min(self.continuation.kernel.deviation);
        length = length.max(least * (to - from));
        let mut top = to;
        while top > from {
            let bottom = if top - from < remainder * length { from } else { top - length };
            if !self.refine(at_date, bottom, top) {
                return false;
            }
            (top, length) = (bottom, PANEL_GROWTH * (to - bottom));
        }
        true
    }

    /// The nodes that a Gauss–Legendre rule needs for the continuation value times the incoming Gaussian.
    fn direct_order(&self, from: f64, to: f64) -> f64 {
        if self.incoming < NARROWEST * from.abs().max(to.abs()) {
            return f64::INFINITY;
        }
        let (mut feature, mut singular) = (self.continuation.kernel.deviation, 0.0);
        if self.continuation.drop.is_finite() {
            // A cash drop squeezes the value's features, and makes it singular where it takes all.
            let clearance = (from - self.continuation.drop).max(0.0);
            feature *= -(-clearance).exp_m1();
            singular = SINGULAR_NODES * ((to - from) / clearance).sqrt();
        }
        let sharpness = (self.incoming.powi(-2) + feature.powi(-2) + EXPONENTIAL_SHARPNESS).sqrt();
        (self.density.0 * (to - from) * sharpness).max(singular) + self.density.1
    }

    fn direct(&self, at_date: &mut DateValue, from: f64, to: f64) {
        let plain = self.direct_order(from, to);
        // Only a plain rule crowds its ends enough for a singularity close by.
        let clear =
            plain * (from - self.continuation.drop).min(1.0) > EVENED_CLEARANCE * (to - from);
        let even = plain > LEAST_EVENED && clear && self.tolerance > EVENED_ERROR;
        let order = (if even { even_order(plain) } else { plain } as usize).next_multiple_of(LANES);
        if order > MAX_ORDER {
            let split =
                from + (to - from) / (order as f64 / (PART_OF_LONGEST * MAX_ORDER as f64)).ceil();
            self.direct(at_date, from, split);
            return self.direct(at_date, split, to);
        }
        let rule = if even { evened(order) } else { gauss_legendre(order) };
        let (middle, half) = (0.5 * (from + to), 0.5 * (to - from));
        let first = at_date.blocks.len();
        at_date.blocks.resize(first + rule.nodes.len() / LANES, Block::default());
        let parts =
            rule.nodes.as_chunks::<LANES>().0.iter().zip(rule.weights.as_chunks::<LANES>().0);
        vectorized!(simd => for (block, (nodes, weights)) in at_date.blocks[first..].iter_mut().zip(parts) {
            block.at = v::load(simd, nodes, 0).mul_add(half, middle).to_array();
            block.weight = (v::load(simd, weights, 0) * half).to_array();
            self.continuation.evaluate(simd, block);
        });
    }

    /// One panel if that is accurate enough; otherwise two halves.
    fn refine(&self, at_date: &mut DateValue, from: f64, to: f64) -> bool {
        if self.direct_order(from, to) <= SMALL_DIRECT {
            self.direct(at_date, from, to);
            return true;
        }
        let (middle, length) = (0.5 * (from + to), to - from);
        if length <= (2.0 * self.continuation.kernel.deviation).max(LONGEST_PANEL) {
            let (panel, size) = vectorized!(simd => self.panel(simd, from, to));
            // A panel shorter than the Gaussian has only part of its weight.
            let error = panel.fit.tail * (length / self.incoming).min(1.0);
            if error <= self.tolerance * size || length <= 1e-13 * middle.abs().max(1e-3) {
                at_date.panels.push(panel);
                return at_date.panels.len() < MAX_PANELS;
            }
            if !error.is_finite() {
                return false;
            }
        }
        self.refine(at_date, from, middle) && self.refine(at_date, middle, to)
    }

    /// The panel, and the size against which its error counts.
    #[inline(always)]
    fn panel<S: Simd>(&self, simd: S, from: f64, to: f64) -> (Panel, f64) {
        let mut blocks = [Block::default(); FIT_NODES / LANES];
        let mut values = [0.0; FIT_NODES];
        for (index, block) in blocks.iter_mut().enumerate() {
            let nodes = v::load(simd, &*chebyshev::NODES, index * LANES);
            block.at = nodes.mul_add(0.5 * (to - from), 0.5 * (from + to)).to_array();
            v::store(self.continuation.evaluate(simd, block), &mut values, index * LANES);
        }
        let size = values[0].abs().max(values[FIT_NODES - 1].abs()).max(1.0);
        (Panel { from, to, fit: Fit::new(&values), blocks }, size)
    }
}
