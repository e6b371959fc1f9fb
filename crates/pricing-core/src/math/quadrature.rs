//! Gauss–Legendre rules.

use std::f64::consts::PI;
use std::sync::OnceLock;

/// The most nodes in one rule.
pub const MAX_ORDER: usize = 128;

/// Nodes on [−1, 1] in rising order, with their weights.
pub struct Rule {
    pub nodes: Vec<f64>,
    pub weights: Vec<f64>,
}

impl Rule {
    /// The nodes and weights for an integral from `from` to `to`.
    #[inline]
    pub fn over(&self, from: f64, to: f64) -> impl Iterator<Item = (f64, f64)> {
        let (middle, half) = (0.5 * (from + to), 0.5 * (to - from));
        self.nodes.iter().zip(&self.weights).map(move |(x, w)| (middle + half * x, half * w))
    }
}

/// The rule with `order` nodes, from 1 to [`MAX_ORDER`], built on first use.
pub fn gauss_legendre(order: usize) -> &'static Rule {
    static RULES: [OnceLock<Rule>; MAX_ORDER] = [const { OnceLock::new() }; MAX_ORDER];
    let order = order.clamp(1, MAX_ORDER);
    RULES[order - 1].get_or_init(|| {
        let (nodes, weights) = (0..order).map(|index| node_and_weight(order, index)).unzip();
        Rule { nodes, weights }
    })
}

fn node_and_weight(order: usize, index: usize) -> (f64, f64) {
    let n = order as f64;
    let mut x = -(PI * (index as f64 + 0.75) / (n + 0.5)).cos();
    let mut slope = 1.0;
    // Newton's method doubles the two digits of that guess at each turn.
    for _ in 0..6 {
        let (previous, value) = (1..order).fold((1.0, x), |(previous, value), k| {
            let k = k as f64;
            (value, ((2.0 * k + 1.0) * x * value - k * previous) / (k + 1.0))
        });
        slope = n * (previous - x * value) / (1.0 - x * x);
        x -= value / slope;
    }
    (x, 2.0 / ((1.0 - x * x) * slope * slope))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_rule_is_exact_to_its_degree() {
        for order in 1..=MAX_ORDER {
            let degree = 2 * order as i32 - 1;
            let sum: f64 =
                gauss_legendre(order).over(0.0, 1.0).map(|(x, w)| w * x.powi(degree)).sum();
            assert!((sum * f64::from(degree + 1) - 1.0).abs() < 1e-12, "{order}");
        }
    }
}
