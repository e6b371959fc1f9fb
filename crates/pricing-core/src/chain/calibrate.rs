//! Fits one smile to its bands, by a sequence of quadratic programmes.
//!
//! With r the distance of the smile from a band's middle and x its distance outside the band, both
//! in half widths, each programme minimises
//!
//! ```text
//! Σ ½·(r/MID_ERROR)² + Σ OUTSIDE_COST·x + ½∫ (y′² + (y/BEND_LENGTH)²)/ROUGHNESS² du
//! ```
//!
//! where u = asinh z and y = v″·cosh u, less the same for the smile that it leans on. A band far
//! from the last solution is given less weight in the next (Cauchy's weights), so that a wrong quote
//! does not bend the smile. Durrleman's condition is linearised about the last solution, as in
//! Deschâtres's convex volatility interpolation. The calendar condition is linear as it stands.

use super::bands::{Band, NEGLIGIBLE};
use super::parity::MID_ERROR;
use super::programme::Programme;
use super::smile::{BlackSmile, Form, LEAST_VALUE, size};
use super::statistics::median;
use crate::math::black;

/// The cost of passing outside a band by its half width, in the units of the mids' squared errors.
const OUTSIDE_COST: f64 = 20.0;
/// The smile aims this many half widths within a band's edge, so that rounding leaves it inside.
const INSET: f64 = 0.03;
/// The half widths at which a band's weight halves.
const CAUCHY_WIDTH: f64 = 2.0;
/// The expected change in y over one unit of u, and the distance over which y decays to zero.
const ROUGHNESS: f64 = 0.8;
const BEND_LENGTH: f64 = 2.0;
/// The half width given to a band with one edge, and the least given to any, as fractions of w.
const OPEN_WIDTH: f64 = 0.05;
const LEAST_WIDTH: f64 = 1e-3;
/// A band is no harder to leave than the typical one among this many on each side.
const NEARBY: usize = 4;
/// Beyond this many strikes an even selection of them is fitted. That is ten or more to a knot.
const MAX_STRIKES: usize = 500;
/// Durrleman's g is required to be at least the first of these at the points of the grid, which
/// keeps it above zero between them. A solution is accepted at the second.
const DENSITY_AIM: f64 = 0.006;
const DENSITY_ACCEPTED: f64 = 0.002;
/// A point joins the programme once g has been below this there.
const DENSITY_WATCHED: f64 = 0.1;
/// The points of that grid from one knot to the next.
const DENSITY_POINTS: u32 = 5;
/// The cost of a unit of negative density, which no quote can pay.
pub(super) const ARBITRAGE_COST: f64 = 1e6;
/// A limit joins the programme once the smile has come within this fraction of it.
const LIMIT_WATCHED: f64 = 0.1;
/// A limit is met to this fraction.
const LIMIT_ACCEPTED: f64 = 1e-4;
/// Lee's (2004) bound on the slope of w in k is 2. At that slope the density vanishes.
const STEEPEST_WING: f64 = 1.8;
/// Two to four programmes are usual.
const MAX_PROGRAMMES: usize = 10;
const FLATTENINGS: [f64; 4] = [0.001, 0.004, 0.016, 0.064];

/// A floor or a cap that another expiry sets on the variance at one point.
#[derive(Debug, Clone, Copy)]
pub(super) struct Limit {
    pub k: f64,
    pub variance: f64,
    /// +1 for a floor and −1 for a cap.
    pub sign: f64,
    /// The cost of passing it by its own size.
    pub cost: f64,
}

impl Limit {
    /// How far the smile is on the right side, as a fraction of the limit.
    fn room(&self, smile: &BlackSmile) -> f64 {
        self.sign * (smile.variance(self.k) / self.variance - 1.0)
    }

    pub fn is_met(&self, smile: &BlackSmile) -> bool {
        self.room(smile) >= -LIMIT_ACCEPTED
    }
}

/// The smile that a fit takes where its quotes say nothing.
pub(super) struct Prior<'a> {
    /// w at k.
    pub variance: &'a dyn Fn(f64) -> f64,
    /// The expected distance from it, in v and in v′ at the money.
    pub error: f64,
}

/// One edge of a band, in v.
struct Edge {
    form: Form,
    value: f64,
    /// +1 for a bid and −1 for an ask.
    sign: f64,
    half_width: f64,
}

/// The middle of a band, in v.
struct Middle {
    form: Form,
    value: f64,
    half_width: f64,
}

/// Refits `smile`, and says whether it found one that has no butterfly arbitrage and keeps the limits
/// that no quote can pay for.
///
/// If it is not yet `near` the quotes, the first programme counts only the distance outside the
/// bands, in which a wrong quote has no more pull than a right one.
pub(super) fn calibrate(
    smile: &mut BlackSmile,
    mut near: bool,
    bands: &[Band],
    prior: &Prior,
    limits: &[Limit],
) -> bool {
    let (middles, edges) = targets(smile, bands);
    let (base, grid) = (regularised(smile, prior), smile.grid(DENSITY_POINTS));
    let (mut watched_points, mut watched_limits) =
        (vec![false; grid.len()], vec![false; limits.len()]);
    for _ in 0..MAX_PROGRAMMES {
        let mut programme = base.clone();
        add_quotes(&mut programme, near.then_some(smile), &middles, &edges);
        for (&z, watched) in grid.iter().zip(&mut watched_points) {
            let (g, gradient) = smile.density(z);
            *watched |= g < DENSITY_WATCHED;
            if *watched {
                let least = DENSITY_AIM - g + smile.apply(&gradient);
                programme.at_least(&gradient, least, ARBITRAGE_COST);
            }
        }
        for (limit, watched) in limits.iter().zip(&mut watched_limits) {
            *watched |= limit.room(smile) < LIMIT_WATCHED;
            if *watched {
                let form = smile.forms(smile.z(limit.k))[0];
                let terms = scaled(form, limit.sign * smile.unit / limit.variance);
                programme.at_least(&terms, limit.sign, limit.cost);
            }
        }
        let Some(coefficients) = programme.solve(&smile.coefficients) else { return false };
        smile.coefficients = coefficients;
        let mut unwatched = limits.iter().zip(&watched_limits).filter(|(_, watched)| !**watched);
        if near && is_convex(smile, &grid) && unwatched.all(|(limit, _)| limit.is_met(smile)) {
            break;
        }
        near = true;
    }
    // What little negative density is left goes with a small step toward a flat smile.
    for fraction in FLATTENINGS {
        if !is_convex(smile, &grid) {
            smile.flatten(fraction);
        }
    }
    let crosses = |limit: &Limit| {
        let [own, theirs] =
            [smile.variance(limit.k), limit.variance].map(|w| black::time_value(limit.k, w));
        limit.cost >= ARBITRAGE_COST
            && !limit.is_met(smile)
            && limit.sign * (theirs - own) > NEGLIGIBLE
    };
    is_convex(smile, &grid) && !limits.iter().any(crosses)
}

fn is_convex(smile: &BlackSmile, grid: &[f64]) -> bool {
    grid.iter().all(|&z| {
        smile.density(z).0 >= DENSITY_ACCEPTED
            && smile.apply(&smile.forms(z)[0]) > 0.5 * LEAST_VALUE
    })
}

fn scaled(form: Form, factor: f64) -> Form {
    form.map(|(index, weight)| (index, factor * weight))
}

/// The middle of every band, and the highest bid and the lowest ask at every strike.
fn targets(smile: &BlackSmile, bands: &[Band]) -> (Vec<Middle>, Vec<Edge>) {
    let strikes: Vec<_> = bands.chunk_by(|a, b| a.k == b.k).collect();
    let every = strikes.len().div_ceil(MAX_STRIKES).max(1);
    let strikes: Vec<_> = strikes.into_iter().step_by(every).collect();
    let width = |band: &Band| band.middle().map(|(middle, half)| (half / middle).max(LEAST_WIDTH));
    let tightest: Vec<_> =
        strikes.iter().map(|bands| bands.iter().filter_map(width).reduce(f64::min)).collect();
    let (mut middles, mut edges) = (Vec::new(), Vec::new());
    for (place, bands) in strikes.iter().enumerate() {
        let form = smile.forms(smile.z(bands[0].k))[0];
        let nearby =
            &tightest[place.saturating_sub(NEARBY)..tightest.len().min(place + NEARBY + 1)];
        let typical = median(nearby.iter().flatten().copied()).unwrap_or(OPEN_WIDTH);
        middles.extend(bands.iter().filter_map(|band| {
            let value = band.middle()?.0 / smile.unit;
            Some(Middle { form, value, half_width: value * width(band)?.max(0.5 * typical) })
        }));
        let low = bands.iter().filter_map(|band| band.low).reduce(f64::max);
        let high = bands.iter().filter_map(|band| band.high).reduce(f64::min);
        let own = tightest[place].unwrap_or(OPEN_WIDTH).min(OPEN_WIDTH);
        let overlap = low.zip(high).map_or(own, |(low, high)| (high / low - 1.0).max(0.0));
        let inset = (INSET * own).min(0.25 * overlap);
        for (edge, sign) in [(low, 1.0), (high, -1.0)] {
            edges.extend(edge.map(|variance| Edge {
                form,
                value: variance / smile.unit * (1.0 + sign * inset),
                sign,
                half_width: variance / smile.unit * own.max(typical.min(OPEN_WIDTH)),
            }));
        }
    }
    (middles, edges)
}

fn add_quotes(
    programme: &mut Programme,
    last: Option<&BlackSmile>,
    middles: &[Middle],
    edges: &[Edge],
) {
    let cauchy = |half_widths: f64| (1.0 + (half_widths / CAUCHY_WIDTH).powi(2)).recip();
    if let Some(last) = last {
        for Middle { form, value, half_width } in middles {
            let weight = cauchy((last.apply(form) - value) / half_width);
            programme.pull(form, *value, weight / (MID_ERROR * half_width).powi(2));
        }
    }
    for Edge { form, value, sign, half_width } in edges {
        let outside = last.map_or(0.0, |last| sign * (value - last.apply(form)) / half_width);
        let cost = OUTSIDE_COST * cauchy(outside.max(0.0));
        programme.at_least(&scaled(*form, sign / half_width), sign * value / half_width, cost);
    }
}

/// The programme before any quote: a smooth, positive spline near the prior, whose wings rise.
fn regularised(smile: &BlackSmile, prior: &Prior) -> Programme {
    let mut programme = Programme::new(smile.coefficients.len(), smile.continuity());
    let knots = smile.knots();
    let value = |z: f64| (prior.variance)(smile.k(z)) / smile.unit;
    // The prior's derivatives come from differences over about one step between knots.
    let step = |z: f64| 0.2 * size(z);
    let turn = |z: f64| {
        size(z) * (value(z - step(z)) - 2.0 * value(z) + value(z + step(z))) / step(z).powi(2)
    };
    let [level, skew, _] = smile.forms(0.0);
    programme.pull(&level, value(0.0), prior.error.powi(-2));
    let slope = (value(step(0.0)) - value(-step(0.0))) / (2.0 * step(0.0));
    programme.pull(&skew, slope, prior.error.powi(-2));
    let stiffness = ROUGHNESS.powi(-2);
    for (place, &[left, right]) in knots.array_windows().enumerate() {
        let (here, next, du) = (2 * place + 1, 2 * place + 3, right.asinh() - left.asinh());
        programme.pull(&[(here, -1.0), (next, 1.0)], turn(right) - turn(left), stiffness / du);
        programme.pull(&[(here, 1.0)], turn(left), stiffness * du / BEND_LENGTH.powi(2));
    }
    for (place, &z) in knots.iter().enumerate() {
        programme.at_least(&[(2 * place, 1.0)], LEAST_VALUE / size(z), ARBITRAGE_COST);
    }
    for (end, outward) in [(knots[0], -1.0), (knots[knots.len() - 1], 1.0)] {
        let slope = smile.forms(end)[1];
        programme.at_least(&scaled(slope, outward), 0.0, ARBITRAGE_COST);
        programme.at_least(
            &scaled(slope, -outward * smile.unit.sqrt()),
            -STEEPEST_WING,
            ARBITRAGE_COST,
        );
    }
    programme
}
