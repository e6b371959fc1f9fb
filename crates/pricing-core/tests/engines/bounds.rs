//! Each engine's error bounds, against a different engine or a much finer solve.

use pricing_core::{Accuracy, Method, OptionType, Pricer};

use crate::case::Case;
use crate::draw::{Draw, for_cases, for_most_cases};
use crate::results::{Results, Route};

/// Every result of `case` is within the sum of its bound and the reference's. `None` if either is
/// flagged.
#[track_caller]
fn within_bounds(case: &Case, reference: &Case, refinement: u8) -> Option<()> {
    for route in Route::ALL {
        let got = Results::of(case, Pricer::new(), route);
        let expected = Results::of(reference, Pricer::new().refine(refinement), route);
        if got.flagged.is_some() || expected.flagged.is_some() {
            return None;
        }
        let mut compared = 0;
        for (name, got, expected) in got.shared_with(&expected) {
            let bound = got.bound.unwrap_or_else(|| panic!("no bound on {name}: {case:?}"));
            let miss = (got.value - expected.value).abs();
            let allowed = bound + expected.bound.unwrap_or_default();
            assert!(miss <= allowed, "{name}: {got:?} is {miss:.1e} from {expected:?}: {case:?}");
            compared += 1;
        }
        assert!(compared > 0 || route == Route::CriticalPrice, "{route:?} {case:?}");
    }
    Some(())
}

fn dividend_call(draw: &mut Draw) -> Case {
    Case { option_type: OptionType::Call, dividend_yield: 0.0, ..Case::ordinary(draw) }
}

#[test]
fn the_grid_bounds_its_errors() {
    let grid = |case: Case| case.by(Method::FiniteDifference);
    for_cases(20, dividend_call, |case| {
        within_bounds(&grid(case.clone()), &case.by(Method::MultiDividend), 0).expect("flagged");
    });
    for_most_cases(12, |draw| grid(Case::ordinary(draw)), |case| within_bounds(case, case, 1));
}

#[test]
fn multi_dividend_bounds_its_errors() {
    let make = |draw: &mut Draw| {
        let case = dividend_call(draw);
        let (volatility, scale) = (draw.log(0.05, 2.0), draw.log(0.02, 1.0));
        Case { volatility, ..case }.with_times_scaled(scale).by(Method::MultiDividend)
    };
    for_most_cases(200, make, |case| within_bounds(case, case, 1));
}

#[test]
fn the_closed_forms_bound_their_errors() {
    let make = |draw: &mut Draw| {
        let case = Case { model: pricing_core::DividendModel::Escrowed, ..dividend_call(draw) };
        case.with(|case| {
            case.cash.truncate(1);
            case.proportions.truncate(1);
        })
    };
    for_cases(200, make, |case| {
        within_bounds(case, &case.by(Method::MultiDividend), 1).expect("flagged");
    });
}

#[test]
fn two_factor_bounds_its_errors() {
    let make = |draw: &mut Draw| Case::ordinary(draw).hull_white(0.1, 1e-9, 0.0);
    for_most_cases(6, make, |case| {
        let one_factor = Case { rate_model: None, ..case.clone() };
        within_bounds(case, &one_factor.at(Accuracy::High), 0)
    });
}

#[test]
fn a_method_without_a_promise_gives_no_bounds() {
    let pricer = Pricer::new().error_estimates(true);
    let tree = Case::put().by(Method::Binomial).ask_with(pricer, |option| option.greeks());
    assert_eq!(tree.unwrap().error_estimates, None);
}

#[test]
fn the_warning_names_the_result_that_misses() {
    // So little volatility cannot be shifted clear of rounding, though the price is right.
    let case = Case { volatility: 1e-9, rate: 0.0, ..Case::put() }.by(Method::FiniteDifference);
    assert_eq!(Results::of(&case, Pricer::new(), Route::Price).flagged, None);
    let detail = Results::of(&case, Pricer::new(), Route::Greeks).flagged.unwrap();
    assert!(detail.contains("the vanna") && !detail.contains("the price"), "{detail}");
}
