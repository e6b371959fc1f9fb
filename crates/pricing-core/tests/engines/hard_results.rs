//! Results other than the price, on the inputs where they are hardest. The expected values are from
//! an independent solver of the same equation, at two resolutions that agree.

use pricing_core::{Accuracy, DividendModel, Method};

use crate::case::{Case, close};

/// By the automatic choice, and by the grid.
fn both(case: Case) -> [Case; 2] {
    [case.by(Method::FiniteDifference), case]
}

#[test]
fn a_puts_critical_price_when_its_dividend_nearly_equals_the_interest() {
    let put = Case { spot: 80.0, model: DividendModel::Spot, ..Case::put() };
    let first = Case {
        expiry: 0.2,
        rate: 0.047,
        dividend_yield: 0.005,
        cash: vec![(9.0 / 365.0, 0.11)],
        ..put.clone()
    };
    let second = Case {
        expiry: 0.07,
        volatility: 0.44,
        rate: 0.021,
        dividend_yield: 0.003,
        cash: vec![(7.0 / 365.0, 0.04)],
        ..put
    };
    for (case, expected) in [(first, 48.26121), (second, 4.898_052_5)] {
        for case in both(case) {
            let critical = case.get(|option| option.critical_price()).critical_price.unwrap();
            close(critical, expected, 1e-3 * expected + 1e-2, &case);
        }
    }
}

#[test]
fn rho_at_a_rate_of_one_basis_point() {
    let put = Case {
        spot: 662.03,
        strike: 1270.0,
        expiry: 37.0 / 365.0,
        volatility: 0.6245,
        rate: 1e-4,
        ..Case::put()
    };
    for case in both(put) {
        close(case.greeks().rho, -40.372_227, 0.12, &case);
    }
}

#[test]
fn theta_beside_the_boundary() {
    let put = Case {
        spot: 124.71,
        strike: 141.0,
        expiry: 0.0442,
        volatility: 0.2953,
        rates: vec![(0.02, 0.0481), (0.08, 0.0484)],
        ..Case::put()
    };
    for case in both(put.at(Accuracy::High)).into_iter().chain(both(put)) {
        close(case.greeks().theta, -0.338_697_31, 5e-3, &case);
    }
}

#[test]
fn gamma_when_the_drift_is_far_larger_than_the_volatility() {
    let put = Case {
        spot: 98.0,
        expiry: 20.0,
        volatility: 0.015,
        rate: 0.066,
        dividend_yield: 1.2,
        ..Case::put()
    };
    let answer = put
        .by(Method::FiniteDifference)
        .ask_with(pricing_core::Pricer::new().error_estimates(true), |option| option.delta())
        .unwrap();
    close(answer.value.gamma, 5.124_425_2e-4, answer.error_estimates.unwrap().gamma.unwrap(), &put);
}

#[test]
fn a_calls_rho_at_a_volatility_of_several_hundred_percent() {
    for (expiry, volatility, expected) in [(2.0, 4.0, 7.608_168_6), (3.0, 6.0, 10.625_813)] {
        let cash = [0.3, 0.6, 0.95].map(|part| (part * expiry, 2.0)).to_vec();
        let case = Case { expiry, volatility, rate: 0.02, cash, ..Case::call() };
        let answer = case.by(Method::MultiDividend).ask(|option| option.greeks()).unwrap();
        close(answer.value.rho, expected, 2e-3 * expected + 3e-3, &case);
        // Only yield_rho feels the paths on which a dividend is lost in the share's rounding.
        let mut words = answer.warnings.iter().flat_map(|warning| warning.detail.split([' ', ',']));
        assert!(!words.any(|word| word == "rho"), "{:?}", answer.warnings);
    }
}

#[test]
fn hull_white_rate_vega_when_it_is_small() {
    let cash = [0.056_257_61, 0.305_572_68, 0.554_887_75].map(|time| (time, 0.07)).to_vec();
    let call = Case {
        spot: 68.25,
        strike: 63.0,
        expiry: 0.688_335_24,
        volatility: 0.1316,
        rate: 0.0214,
        dividend_yield: 0.003,
        cash,
        model: DividendModel::Spot,
        ..Case::call()
    };
    let case = call.hull_white(0.5, 0.0107, -0.16);
    close(case.greeks().rate_vega.unwrap(), -0.143_399_98, 0.012, &case);
}

#[test]
fn hull_white_theta_minutes_from_expiry() {
    let put = Case {
        spot: 287.61,
        strike: 295.0,
        expiry: 76.0 / 525_600.0,
        volatility: 0.7166,
        rate: 0.0541,
        ..Case::put()
    };
    let case = put.hull_white(0.5, 0.0158, -0.15);
    close(case.greeks().theta, -30.994_824, 0.36, &case);
}

#[test]
fn vanna_the_day_before_an_ex_date_near_the_critical_price() {
    let cash = [0.002, 0.25, 0.5, 0.75].map(|time| (time, 1.3)).to_vec();
    let call =
        Case { spot: 110.5, expiry: 0.85, volatility: 0.155, rate: 0.018, cash, ..Case::call() };
    let delta = |shift| call.with(|case| case.shift_volatility(shift)).greeks().delta;
    let expected = (delta(1e-5) - delta(-1e-5)) / 2e-5;
    for case in both(call.clone()).into_iter().chain([call.by(Method::IntegralEquation)]) {
        let greeks =
            case.ask_with(pricing_core::Pricer::new().second_order(true), |option| option.greeks());
        close(
            greeks.unwrap().value.second_order.unwrap().vanna,
            expected,
            2e-3 * expected.abs() + 1e-3,
            &case,
        );
    }
}
