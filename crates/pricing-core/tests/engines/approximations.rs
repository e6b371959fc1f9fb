use pricing_core::{DividendModel, Method, OptionType, WarningKind};

use crate::case::{Case, close};
use crate::draw::{Draw, for_cases};

#[test]
fn blacks_approximation_lies_between_the_european_and_the_american() {
    let make = |draw: &mut Draw| {
        Case::ordinary(draw).with(|case| {
            (case.option_type, case.model, case.dividend_yield) =
                (OptionType::Call, DividendModel::Escrowed, 0.0);
        })
    };
    for_cases(200, make, |exact| {
        let black = exact.by(Method::BlackApproximation);
        let range = exact.european().price() - 1e-12..=exact.price() + 1e-7;
        assert!(range.contains(&black.price()), "{black:?}");
        let greeks = black.greeks();
        close(greeks.vega, black.slope(1e-6, |case, step| case.volatility += step), 1e-5, &black);
        close(greeks.rho, black.slope(1e-6, |case, step| case.rate += step), 1e-5, &black);
    });
}

#[test]
fn blacks_approximation_takes_the_call_that_expires_before_a_large_dividend() {
    let call = Case { cash: vec![(0.9, 10.0)], ..Case::call() }.by(Method::BlackApproximation);
    let spot = 100.0 - 10.0 * (-0.08 * 0.9_f64).exp();
    let shorter = Case { spot, strike: 90.0, expiry: 0.9, ..Case::call() }.european();
    close(call.price(), shorter.price(), 1e-12, &call);
    assert!(call.warns(WarningKind::Approximation));
}

/// From the `BaroneAdesiWhaleyApproximationEngine` of QuantLib 1.44, which finds S* to 1e-6.
#[test]
fn barone_adesi_whaley_matches_quantlib() {
    for (plain, [spot, expiry, volatility, rate, dividend_yield], expected) in [
        (Case::call(), [110.0, 0.5, 0.35, 0.1, 0.1], 15.568_428),
        (Case::call(), [90.0, 3.0, 0.2, 0.08, 0.12], 4.966_372),
        (Case::put(), [100.0, 1.0, 0.25, 0.05, 0.02], 8.580_054),
        (Case::put(), [90.0, 0.25, 0.4, 0.08, 0.0], 12.514_159),
    ] {
        let case = Case { spot, expiry, volatility, rate, dividend_yield, ..plain };
        let case = case.by(Method::BaroneAdesiWhaley);
        close(case.price(), expected, 1e-4, &case);
        close(case.greeks().delta, case.slope(1e-4, |case, step| case.spot += step), 1e-7, &case);
        assert!(case.warns(WarningKind::Approximation));
    }
}

#[test]
fn barone_adesi_whaley_meets_the_payoff_smoothly_at_its_critical_price() {
    let put = Case::put().by(Method::BaroneAdesiWhaley);
    let critical = put.get(|option| option.critical_price()).critical_price.unwrap();
    let greeks = put.with(|case| case.spot = critical + 1e-6).greeks();
    close(greeks.price, 100.0 - critical, 2e-6, &put);
    close(greeks.delta, -1.0, 1e-6, &put);
    let inside = put.with(|case| case.spot = critical - 1e-6).greeks();
    assert_eq!([inside.vega, inside.rho, inside.theta], [0.0; 3]);
}
