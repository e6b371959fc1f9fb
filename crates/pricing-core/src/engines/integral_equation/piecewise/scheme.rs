//! The collocation nodes and the quadrature rules for one piece of the boundary.
//!
//! On a piece, ln B is a polynomial of degree 7 in ξ, where ξ² is the fraction of the piece that
//! has elapsed. Value matching is imposed at the eight Radau points, which include ξ = 1.
//! The price's error is the residual integrated against the density of the exercise time, and
//! Radau's rule makes most of that cancel.
//!
//! An integral up to ξ takes the variable θ, with ξ·cos θ for the earlier time. That removes the
//! square root at its upper end.

use std::array::from_fn;
use std::f64::consts::FRAC_PI_2;
use std::sync::OnceLock;

use crate::math::quadrature::gauss_legendre;
use crate::math::roots;
use crate::math::vector::{LANES, Lanes};

/// The Gauss–Legendre points in θ for Newton's method and for the residual, in each set of rules.
const POINTS: [[usize; 2]; 5] = [[6, 8], [8, 10], [9, 11], [14, 18], [16, 18]];
/// The coarsest level has the same pieces as the next, so it takes its nodes at this power of Radau's. The
/// two then share no error of interpolation.
const CROWDING: f64 = 1.2;

pub struct Rules {
    pub nodes: Targets,
    /// The midpoints between the nodes, and ξ = 1, under a finer rule.
    pub checks: Targets,
    /// `[node][degree]`: the Lagrange polynomials, in powers of 2ξ − 1.
    pub monomials: [Lanes; LANES],
}

/// Eight times at which the equation is evaluated.
pub struct Targets {
    pub places: Lanes,
    pub fractions: Lanes,
    /// `[node][target]`: the node's weight in the boundary at the target.
    pub basis: [Lanes; LANES],
    pub points: Vec<Point>,
}

/// One quadrature point of the integrals up to the targets.
pub struct Point {
    /// Its fraction of the piece, and its weight, over the target's fraction.
    pub share: f64,
    pub weight: f64,
    /// √(1 − share).
    pub root_rest: f64,
    /// `[node][target]`: the node's weight in the boundary at this point.
    pub basis: [Lanes; LANES],
}

impl Rules {
    pub fn get(rules: usize) -> &'static Self {
        static ALL: [OnceLock<Rules>; POINTS.len()] = [const { OnceLock::new() }; _];
        ALL[rules].get_or_init(|| Self::new(POINTS[rules], if rules == 0 { CROWDING } else { 1.0 }))
    }

    fn new([for_newton, for_residual]: [usize; 2], power: f64) -> Self {
        let nodes = radau_points().map(|node| node.powf(power));
        let between = from_fn(|i| nodes.get(i + 1).map_or(1.0, |next| 0.5 * (nodes[i] + next)));
        let monomials = from_fn(|node| {
            let mut product: Lanes = from_fn(|degree| f64::from(degree == 0));
            for other in (0..LANES).filter(|other| *other != node) {
                let (root, scale) = (2.0 * nodes[other] - 1.0, 0.5 / (nodes[node] - nodes[other]));
                let raised =
                    |degree: usize| degree.checked_sub(1).map_or(0.0, |less| product[less]);
                product = from_fn(|degree| (raised(degree) - root * product[degree]) * scale);
            }
            product
        });
        let targets = |places: Lanes, order: usize| {
            let basis = |shrink: f64| {
                monomials.map(|lagrange| places.map(|place| polynomial(&lagrange, place * shrink)))
            };
            let points = gauss_legendre(order).over(0.0, FRAC_PI_2).map(|(angle, weight)| {
                let (sine, cosine) = angle.sin_cos();
                let weight = 2.0 * weight * sine * cosine;
                Point { share: cosine * cosine, weight, root_rest: sine, basis: basis(cosine) }
            });
            let fractions = places.map(|place| place * place);
            Targets { places, fractions, basis: basis(1.0), points: points.collect() }
        };
        let (nodes, checks) = (targets(nodes, for_newton), targets(between, for_residual));
        Self { nodes, checks, monomials }
    }

    /// The polynomial through `values` at the nodes, in powers of 2ξ − 1.
    pub fn interpolate(&self, values: &Lanes) -> Lanes {
        let mut sum = [0.0; LANES];
        for (value, lagrange) in values.iter().zip(&self.monomials) {
            sum.iter_mut().zip(lagrange).for_each(|(sum, term)| *sum += value * term);
        }
        sum
    }
}

/// The polynomial with these coefficients of 2ξ − 1, at ξ.
pub fn polynomial(coefficients: &Lanes, place: f64) -> f64 {
    coefficients.iter().rev().fold(0.0, |sum, term| sum * (2.0 * place - 1.0) + term)
}

/// The roots of P₈ − P₇ on (0, 1]. One lies between each two neighbouring roots of P₈.
fn radau_points() -> Lanes {
    let difference = |x: f64| {
        let (previous, last) = (1..LANES).fold((1.0, x), |(previous, last), k| {
            let k = k as f64;
            (last, ((2.0 * k + 1.0) * x * last - k * previous) / (k + 1.0))
        });
        last - previous
    };
    let gauss = &gauss_legendre(LANES).nodes;
    from_fn(|node| {
        let Some(&high) = gauss.get(node + 1) else { return 1.0 };
        let probe = |x| (difference(x) * difference(high).signum(), f64::NAN);
        0.5 * (1.0 + roots::rising((gauss[node], high), f64::NAN, 1e-16, probe))
    })
}
