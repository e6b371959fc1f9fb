//! The Greeks as differences of prices and deltas, each from a request of its own.
//!
//! They share nothing with the engine's own Greeks but its price and delta. A difference of second
//! order is taken over a step and over twice that. The two are extrapolated, and their distance bounds
//! the truncation. The bounds of the prices and deltas give the rest of the error.

use pricing_core::{OptionType, Pricer, RateModel, Style};

use crate::case::{Case, Nodes};
use crate::results::{Number, Numbers};

/// The step is such that the price's error takes this share of the promise,
const NOISE: f64 = 0.1;
/// but it is between these shares of the change in the input that would alter the option.
const STEP: (f64, f64) = (1e-3, 0.1);
/// That change is at most this for the log of the spot, a rate or yield, the rate's volatility and the correlation.
const LOG_SPOT_SIZE: f64 = 0.3;
const RATE_SIZE: f64 = 0.2;
const RATE_VOLATILITY_SIZE: f64 = 0.05;
const CORRELATION_SIZE: f64 = 2.0;
const OF_BREAK_EVEN: f64 = 5.0;
/// A yield within this many steps of zero counts as zero.
const TURN_IN_YIELD: f64 = 2.0;

/// The inputs of two nested stencils, in steps: central, and to either side.
const STENCILS: [[f64; 4]; 3] =
    [[1.0, -1.0, 2.0, -2.0], [1.0, 2.0, 2.0, 4.0], [-1.0, -2.0, -2.0, -4.0]];

/// An input, and the Greeks that it gives.
struct Input {
    /// The slope of the price, the slope of delta and the curvature of the price.
    names: [Option<&'static str>; 3],
    size: f64,
    /// Returns `None` if the input has no room for the step.
    bump: fn(&Case, f64) -> Option<Case>,
}

/// A value and its bound.
type Bounded = (f64, f64);

#[derive(Clone, Copy)]
struct Point {
    price: Bounded,
    delta: Bounded,
    is_exercised: bool,
}

/// The Greeks of `answer` again. `allowed` gives the error that is promised in one of them.
pub fn greeks(
    pricer: &Pricer,
    case: &Case,
    answer: &Numbers,
    allowed: impl Fn(&Number) -> f64,
) -> Option<Numbers> {
    let pricer = pricer.clone().method(answer.method).error_estimates(true);
    let centre = solve(&pricer, case)?;
    let mut numbers = Vec::new();
    for Input { names, size, bump } in inputs(case) {
        let Some(slope) = names[0].and_then(|name| answer.get(name, 0)) else { continue };
        let step = (centre.price.1 / (NOISE * allowed(&slope))).clamp(STEP.0 * size, STEP.1 * size);
        // The Greeks jump at the exercise boundary, so a stencil stays on the spot's side of it.
        let at = |offset: f64| {
            solve(&pricer, &bump(case, offset)?).filter(|x| x.is_exercised == centre.is_exercised)
        };
        let Some((offsets, points)) = stencil(step, at) else { continue };
        let of = |value: fn(&Point) -> Bounded| {
            derivatives(offsets, value(&centre), points.each_ref().map(value))
        };
        let ([of_price, curvature], [of_delta, _]) = (of(|x| x.price), of(|x| x.delta));
        for (name, (value, bound)) in names.into_iter().zip([of_price, of_delta, curvature]) {
            numbers.extend(name.map(|name| Number { name, index: 0, value, bound }));
        }
    }
    Some(Numbers {
        flagged: Vec::new(),
        method: answer.method,
        numbers,
        warning: None,
        times: Vec::new(),
    })
}

fn solve(pricer: &Pricer, case: &Case) -> Option<Point> {
    let (contract, market) = case.build().ok()?;
    let answer = pricer.prepare(&contract, &market).ok()?.delta().ok()?;
    let (bounds, value) = (answer.error_estimates?, answer.value);
    Some(Point {
        price: (value.price, bounds.price? + f64::EPSILON * case.scale()),
        delta: (value.delta, bounds.delta? + f64::EPSILON),
        is_exercised: value.gamma == 0.0 && value.delta.abs() == 1.0,
    })
}

/// The first of [`STENCILS`] that has all its points.
fn stencil(step: f64, at: impl Fn(f64) -> Option<Point>) -> Option<([f64; 4], [Point; 4])> {
    STENCILS.iter().find_map(|steps| {
        let offsets = steps.map(|times| times * step);
        let (first, second) = (at(offsets[0])?, at(offsets[1])?);
        let third = if steps[2] == steps[1] { second } else { at(offsets[2])? };
        Some((offsets, [first, second, third, at(offsets[3])?]))
    })
}

/// The slope and the curvature at the centre.
fn derivatives(offsets: [f64; 4], centre: Bounded, values: [Bounded; 4]) -> [Bounded; 2] {
    // These are of the parabola through the centre and one pair of points.
    let parabola = |first: usize| {
        let (a, b) = (offsets[first], offsets[first + 1]);
        let weights =
            [(b / (a * (b - a)), a / (b * (a - b))), (2.0 / (a * (a - b)), 2.0 / (b * (b - a)))];
        weights.map(|(of_a, of_b): (f64, f64)| {
            let terms = [(of_a, values[first]), (of_b, values[first + 1]), (-of_a - of_b, centre)];
            let value = terms.iter().map(|(weight, x)| weight * (x.0 - centre.0)).sum::<f64>();
            (value, terms.iter().map(|(weight, x)| weight.abs() * x.1).sum::<f64>())
        })
    };
    let (near, far) = (parabola(0), parabola(2));
    let [slope, curvature] = [0, 1].map(|order| {
        let change = near[order].0 - far[order].0;
        (near[order].0 + change / 3.0, change.abs() + (4.0 * near[order].1 + far[order].1) / 3.0)
    });
    // A corner at the centre leaves the two slopes equal, but not the two curvatures.
    let corner = (offsets[0] * (near[1].0 - far[1].0)).abs();
    [(slope.0, slope.1 + corner), curvature]
}

fn inputs(case: &Case) -> [Input; 8] {
    let input = |names, size, bump| Input { names, size, bump };
    let only = |name| [Some(name), None, None];
    let (volatility, horizon) = (case.volatility[0].1, horizon(case));
    let rate_size = RATE_SIZE.min(volatility / case.expiry.sqrt()).min(to_break_even(case));
    let dividend = case.cash.first().or(case.proportions.first()).map_or(0.0, |paid| paid.1);
    let deviation = LOG_SPOT_SIZE.min(volatility * horizon.sqrt());
    let dividend_size = deviation * if case.cash.is_empty() { 1.0 } else { case.spot };
    [
        input([Some("delta"), Some("gamma"), None], case.spot * deviation, |case, step| {
            Some(Case { spot: case.spot + step, ..case.clone() })
        }),
        input([Some("vega"), Some("vanna"), Some("volga")], volatility, |case, step| {
            Some(Case { volatility: shifted(&case.volatility, step), ..case.clone() })
        }),
        input([Some("theta"), Some("charm"), None], horizon, |case, step| {
            (step > 0.0).then(|| case.advanced(step, case.spot))
        }),
        input(only("rho"), rate_size, |case, step| {
            Some(Case { rate: shifted(&case.rate, step), ..case.clone() })
        }),
        // An American call is exercised on its far paths at a yield of zero, and not at one just below. That
        // turn is too sharp for any step.
        input(only("yield_rho"), rate_size, |case, step| {
            let turns = case.option_type == OptionType::Call
                && case.style == Style::American
                && case.without_liu_liu().dividend_yield[0].1.abs() < TURN_IN_YIELD * step.abs();
            let dividend_yield = shifted(&case.dividend_yield, step);
            (!turns).then(|| Case { dividend_yield, ..case.clone() })
        }),
        input(only("dividend_delta"), dividend_size.min(10.0 * dividend), |case, step| {
            let mut bumped = case.clone();
            let paid = bumped.cash.first_mut().or(bumped.proportions.first_mut())?;
            paid.1 += step;
            (paid.1 > 0.0).then_some(bumped)
        }),
        input(only("rate_vega"), RATE_VOLATILITY_SIZE, |case, step| rates_bumped(case, step, 0.0)),
        input(only("correlation_delta"), CORRELATION_SIZE, |case, step| {
            rates_bumped(case, 0.0, step)
        }),
    ]
}

/// Under Hull–White, exercise turns on or off as the rate passes zero or the yield. This is a multiple of the
/// distance to that, or of the rate's deviation if that is more.
fn to_break_even(case: &Case) -> f64 {
    let (Some(RateModel::HullWhite { volatility, .. }), Style::American) =
        (case.rate_model, case.style)
    else {
        return f64::INFINITY;
    };
    let (rate, dividend_yield) = (case.rate[0].1, case.dividend_yield[0].1);
    let distance = rate.abs().min((rate - dividend_yield).abs());
    OF_BREAK_EVEN * distance.max(volatility * case.expiry.sqrt())
}

/// The time to the first ex-date, event or node of a curve, or else to expiry.
fn horizon(case: &Case) -> f64 {
    let curves = [&case.volatility, &case.rate, &case.dividend_yield];
    let nodes = curves.into_iter().filter(|nodes| nodes.len() > 1);
    let all = nodes.chain([&case.cash, &case.proportions, &case.events]).flatten();
    all.map(|node| node.0).fold(case.expiry, f64::min)
}

fn shifted(nodes: &Nodes, step: f64) -> Nodes {
    nodes.iter().map(|(time, value)| (*time, value + step)).collect()
}

fn rates_bumped(case: &Case, of_volatility: f64, of_correlation: f64) -> Option<Case> {
    let mut model = case.rate_model?;
    let (RateModel::HullWhite { volatility, correlation, .. }
    | RateModel::LiuLiu { volatility, correlation }) = &mut model
    else {
        return None;
    };
    (*volatility, *correlation) = (*volatility + of_volatility, *correlation + of_correlation);
    Some(Case { rate_model: Some(model), ..case.clone() })
}
