//! The nodes along one direction of the grid, and the differences on them.

use crate::math::vector::LANES;

/// Below this, five terms of the series of eˣ are exact to rounding.
const SERIES_LIMIT: f64 = 2e-3;
/// Over less than this much log price, a cubic misses eᶻ by under 1e-10.
const CUBIC_SPAN: f64 = 0.01;

/// The span of an axis that holds 0, with nodes even in `asinh(position / width)`.
#[derive(Debug, Clone, Copy)]
pub(super) struct Extent {
    pub from: f64,
    pub to: f64,
    pub width: f64,
}

impl Extent {
    /// The lower end and the upper.
    pub fn ends(self) -> (f64, f64) {
        (self.from.min(self.to), self.from.max(self.to))
    }

    /// How many nodes it has for each unit of density.
    pub fn length(self) -> f64 {
        (self.to / self.width).asinh().abs() + (self.from / self.width).asinh().abs()
    }

    /// The nodes, a whole number of vectors of them, and the index of the one at 0.
    pub fn nodes(self, density: f64, least_each_side: usize) -> (Vec<f64>, usize) {
        let count = |end: f64| {
            (((end / self.width).asinh().abs() * density).ceil() as usize).max(least_each_side)
        };
        let least = count(self.from) + 1 + count(self.to);
        let total = least.next_multiple_of(LANES);
        let origin = count(self.from) + (total - least) / 2;
        let width = self.width.copysign(self.to);
        let node = |index: usize| width * ((index as f64 - origin as f64) / density).sinh();
        ((0..total).map(node).collect(), origin)
    }
}

/// Three-point weights: at each node, on the node before, on itself and on the node after.
#[derive(Clone)]
pub(super) struct Stencil(pub [Vec<f64>; 3]);

impl Stencil {
    /// From the outer weights at each inner node, given the signed spacings to its neighbours. The
    /// stencil gives 0 on a constant, and at both ends.
    fn new(nodes: &[f64], outer: impl Fn(f64, f64, f64) -> (f64, f64)) -> Self {
        let mut stencil = Self(std::array::from_fn(|_| vec![0.0; nodes.len()]));
        for (index, &[before, node, after]) in nodes.array_windows().enumerate() {
            let (back, on) = outer(node, before - node, after - node);
            stencil.set(index + 1, [back, -back - on, on]);
        }
        stencil
    }

    /// For a log price z, the operator `diffusion · (∂² − ∂) + slope · ∂`. It is exact on z and on eᶻ,
    /// so the grid keeps the forward without error however wide its spacings.
    pub fn in_log_price(nodes: &[f64], diffusion: f64, slope: f64) -> Self {
        Self::new(nodes, |_, back, on| {
            // On z the result is `slope − diffusion`; on eᶻ − 1 − z it is `diffusion`.
            let (rest_back, rest_on) = (exp_remainder(back), exp_remainder(on));
            let determinant = back * rest_on - on * rest_back;
            (
                ((slope - diffusion) * rest_on - diffusion * on) / determinant,
                (diffusion * back - (slope - diffusion) * rest_back) / determinant,
            )
        })
    }

    /// The operator `diffusion · ∂² + slope(position) · ∂`, exact on quadratics.
    pub fn central(nodes: &[f64], diffusion: f64, slope: impl Fn(f64) -> f64) -> Self {
        Self::new(nodes, |node, back, on| {
            let weight = |own: f64, other: f64| {
                (2.0 * diffusion - slope(node) * other) / (own * (own - other))
            };
            (weight(back, on), weight(on, back))
        })
    }

    /// `slope · ∂` by the chord through the neighbours. Its square never outweighs the second
    /// difference, which keeps the grid stable at perfect correlation.
    pub fn chord(nodes: &[f64], slope: f64) -> Self {
        Self::new(nodes, |_, back, on| (slope / (back - on), slope / (on - back)))
    }

    #[inline(always)]
    pub fn at(&self, index: usize) -> [f64; 3] {
        [self.0[0][index], self.0[1][index], self.0[2][index]]
    }

    pub fn set(&mut self, index: usize, weights: [f64; 3]) {
        for (diagonal, weight) in self.0.iter_mut().zip(weights) {
            diagonal[index] = weight;
        }
    }

    pub fn transpose(&mut self) {
        let [before, _, after] = &mut self.0;
        before.rotate_left(1);
        after.rotate_right(1);
        std::mem::swap(before, after);
    }
}

/// eˣ − 1 − x, without the cancellation.
fn exp_remainder(x: f64) -> f64 {
    if x.abs() > SERIES_LIMIT {
        return x.exp_m1() - x;
    }
    x * x * (0.5 + x * (1.0 / 6.0 + x * (1.0 / 24.0 + x / 120.0)))
}

/// Weights on four log prices that give the value at `z`. They are exact on quadratics and on eᶻ.
pub(super) fn interpolation_weights(nodes: [f64; 4], z: f64) -> [f64; 4] {
    let others = |own: usize| (0..4).filter(move |&other| other != own).map(|other| nodes[other]);
    let divided: [f64; 4] = std::array::from_fn(|own| {
        others(own).map(|node| nodes[own] - node).product::<f64>().recip()
    });
    let cubic: [f64; 4] =
        std::array::from_fn(|own| divided[own] * others(own).map(|node| z - node).product::<f64>());
    if (nodes[3] - nodes[0]).abs() < CUBIC_SPAN {
        return cubic;
    }
    // A multiple of the third divided difference, which no quadratic sees, mends the miss on eᶻ.
    let rest = nodes.map(|node| exp_remainder(node - z));
    let on_rest = |weights: [f64; 4]| weights.iter().zip(rest).map(|(w, r)| w * r).sum::<f64>();
    let multiple = on_rest(cubic) / on_rest(divided);
    std::array::from_fn(|own| cubic[own] - multiple * divided[own])
}
