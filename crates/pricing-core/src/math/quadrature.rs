//! Gauss–Legendre rules.

use std::f64::consts::{FRAC_PI_2, PI};
use std::sync::OnceLock;

/// The most nodes in one rule.
pub const MAX_ORDER: usize = 128;
/// The map of [`evened`] costs an error of e to the power of minus twice this.
const MAP_DECAY: f64 = 13.0;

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

/// The same rule stretched to nearly even spacing, by the map of Kosloff and Tal-Ezer (1993). On an
/// integrand with like features throughout it needs up to a third fewer nodes.
pub fn evened(order: usize) -> &'static Rule {
    static RULES: [OnceLock<Rule>; MAX_ORDER] = [const { OnceLock::new() }; MAX_ORDER];
    let order = order.clamp(1, MAX_ORDER);
    RULES[order - 1].get_or_init(|| {
        let alpha = (MAP_DECAY / order as f64).cosh().recip();
        let mapped = gauss_legendre(order).over(-alpha, alpha).map(|(x, weight)| {
            (x.asin() / alpha.asin(), weight / (alpha.asin() * (1.0 - x * x).sqrt()))
        });
        let (nodes, weights) = mapped.unzip();
        Rule { nodes, weights }
    })
}

/// The order of [`evened`] whose spacings are no wider than the widest of a plain rule of this order.
pub fn even_order(plain: f64) -> f64 {
    (plain + MAP_DECAY) / FRAC_PI_2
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
    use crate::math::normal::{cdf, pdf};

    #[test]
    fn an_evened_rule_integrates_a_gaussian_wherever_it_lies() {
        for order in (32..=MAX_ORDER).step_by(8) {
            let length = (FRAC_PI_2 * order as f64 - MAP_DECAY) / 2.4;
            for centre in (0..=50).map(|index| length * f64::from(index) / 50.0) {
                let sum: f64 =
                    evened(order).over(0.0, length).map(|(x, w)| w * pdf(x - centre)).sum();
                assert!(
                    (sum - cdf(length - centre) + cdf(-centre)).abs() < 1e-10,
                    "{order} {centre}"
                );
            }
        }
    }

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
