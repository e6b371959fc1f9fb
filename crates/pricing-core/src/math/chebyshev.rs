//! Polynomials through sixteen Chebyshev–Lobatto nodes on [−1, 1].

use std::array::from_fn;
use std::f64::consts::PI;
use std::sync::LazyLock;

use super::vector::{Simd, Vector, horner};

pub const FIT_NODES: usize = 16;
const DEGREE: usize = FIT_NODES - 1;

/// The nodes in rising order, both ends included.
pub static NODES: LazyLock<[f64; FIT_NODES]> =
    LazyLock::new(|| from_fn(|node| -(PI * node as f64 / DEGREE as f64).cos()));

struct Tables {
    /// `[node][degree]`: from values to Chebyshev coefficients.
    transform: [[f64; FIT_NODES]; FIT_NODES],
    /// `[degree][DEGREE − power]`: the Chebyshev polynomials in powers.
    powers: [[f64; FIT_NODES]; FIT_NODES],
}

static TABLES: LazyLock<Tables> = LazyLock::new(|| {
    let halved = |index: usize| if index.is_multiple_of(DEGREE) { 0.5 } else { 1.0 };
    let transform = from_fn(|node| {
        from_fn(|degree| {
            let angle = PI * (degree * (DEGREE - node) % (2 * DEGREE)) as f64 / DEGREE as f64;
            2.0 / DEGREE as f64 * halved(node) * halved(degree) * angle.cos()
        })
    });
    let mut powers = [[0.0; FIT_NODES]; FIT_NODES];
    (powers[0][DEGREE], powers[1][DEGREE - 1]) = (1.0, 1.0);
    for degree in 2..FIT_NODES {
        let raised = |slot: usize| powers[degree - 1].get(slot + 1).copied().unwrap_or(0.0);
        powers[degree] = from_fn(|slot| 2.0 * raised(slot) - powers[degree - 2][slot]);
    }
    Tables { transform, powers }
});

/// The polynomial through values at [`NODES`].
#[derive(Debug, Clone)]
pub struct Fit {
    /// Highest power first.
    coefficients: [f64; FIT_NODES],
    /// The size of the last two Chebyshev coefficients: an estimate of the error.
    pub tail: f64,
}

impl Fit {
    #[inline(always)]
    pub fn new(values: &[f64; FIT_NODES]) -> Self {
        let series = combine(values, &TABLES.transform);
        let tail = series[DEGREE].abs() + series[DEGREE - 1].abs();
        Self { coefficients: combine(&series, &TABLES.powers), tail }
    }

    #[inline(always)]
    pub fn at<S: Simd>(&self, x: Vector<S>) -> Vector<S> {
        horner(x, &self.coefficients)
    }

    /// Weights on the nodes that give every such polynomial the same sum as a measure whose
    /// Chebyshev moments these are.
    pub fn weights(moments: &[f64; FIT_NODES]) -> [f64; FIT_NODES] {
        TABLES.transform.map(|row| row.iter().zip(moments).map(|(a, b)| a * b).sum())
    }
}

#[inline(always)]
fn combine(weights: &[f64; FIT_NODES], rows: &[[f64; FIT_NODES]; FIT_NODES]) -> [f64; FIT_NODES] {
    let mut sum = [0.0; FIT_NODES];
    for (weight, row) in weights.iter().zip(rows) {
        for (sum, entry) in sum.iter_mut().zip(row) {
            *sum += weight * entry;
        }
    }
    sum
}
