//! Critical prices and exercise probabilities, engine against engine and against the price itself.

use pricing_core::{BoundaryPoint, Method, OptionType};

use crate::case::{Case, close};
use crate::draw::{Draw, for_cases, for_most_cases};

fn dividend_call(draw: &mut Draw) -> Case {
    Case { option_type: OptionType::Call, dividend_yield: 0.0, ..Case::ordinary(draw) }
}

#[test]
fn the_grid_finds_the_exact_critical_prices_and_probabilities_of_a_call() {
    for_cases(40, dividend_call, |case| {
        let exercise = |method| case.by(method).get(|option| option.early_exercise());
        let (exact, grid) = (exercise(Method::MultiDividend), exercise(Method::FiniteDifference));
        close(grid.probability.unwrap(), exact.probability.unwrap(), 1e-3, case);
        for (grid, exact) in grid.ex_dates.iter().zip(&exact.ex_dates) {
            close(grid.probability.unwrap(), exact.probability.unwrap(), 1e-3, case);
            match exact.critical_price {
                Some(price) => close(grid.critical_price.unwrap_or(0.0), price, 1e-3 * price, case),
                None => assert_eq!(grid.critical_price, None, "{case:?}"),
            }
        }
    });
}

#[test]
fn the_grid_finds_the_integral_equations_boundary() {
    let make = |draw: &mut Draw| {
        let (cash, proportions, dividend_yield) =
            (Vec::new(), Vec::new(), draw.between(0.01, 0.08));
        Case { cash, proportions, dividend_yield, slope: 0.0, ..Case::ordinary(draw) }
    };
    for_cases(20, make, |case| {
        let critical = |case: &Case, method| case.by(method).get(|option| option.critical_price());
        for point in critical(case, Method::FiniteDifference).boundary {
            let later = case.with(|case| case.expiry = (case.expiry - point.time).max(1e-12));
            let expected = critical(&later, Method::IntegralEquation).critical_price.unwrap();
            let allowed = if point.time == 0.0 { 3e-4 } else { 1e-3 };
            close(point.lower.or(point.upper).unwrap(), expected, allowed * expected, case);
        }
    });
}

#[test]
fn the_boundary_parts_exercise_from_holding() {
    let make = |draw: &mut Draw| {
        let case = Case { option_type: OptionType::Put, ..Case::ordinary(draw) };
        if draw.pick([true, false, false]) {
            Case { rate: -0.01, dividend_yield: -0.05, volatility: 0.1, slope: 0.0, ..case }
        } else {
            case
        }
    };
    for_most_cases(20, make, |case| {
        let flat = case.with(|case| case.slope = 0.0);
        let boundary = flat.get(|option| option.critical_price()).boundary;
        // Just before an ex-date the boundary dives, and its last digits no longer move the price.
        let clear = |point: &&BoundaryPoint| point.time < flat.expiry && point.upper > Some(20.0);
        let points: Vec<_> = boundary.iter().filter(clear).step_by(9).collect();
        for point in &points {
            let is_exercised = |spot: f64| {
                let later = flat.with(|case| {
                    (case.spot, case.expiry) = (spot, case.expiry - point.time);
                    let dates = case.cash.iter_mut().chain(&mut case.proportions);
                    dates.for_each(|date| date.0 -= point.time);
                });
                later.is_accepted().then(|| later.get(|o| o.early_exercise()).exercise_now)
            };
            let (lower, upper) = (point.lower.unwrap_or(0.0), point.upper.unwrap());
            let inside = 0.2 * lower + 0.8 * upper;
            assert_ne!(is_exercised(inside.max(0.99 * upper)), Some(false), "{point:?} {flat:?}");
            assert_ne!(is_exercised(1.01 * upper), Some(true), "{point:?} {flat:?}");
            assert_ne!(is_exercised(0.99 * lower), Some(true), "{point:?} {flat:?}");
        }
        points.first().map(|_| ())
    });
}
