//! Results on the inputs where one engine is weakest, against another engine or bumps of the price.

use pricing_core::{Accuracy, DividendModel, FaultKind, Method, Pricer, WarningKind};

use crate::case::{Case, close, warns};
use crate::draw::{Draw, for_cases};

pub fn on_the_grid(case: &Case) -> Case {
    case.by(Method::FiniteDifference)
}

/// Exercise happens within weeks or never, though the first ex-date is years away.
#[test]
fn rho_beside_the_boundary_under_a_strong_drift() {
    let case = Case {
        spot: 99.63,
        expiry: 8.076,
        volatility: 0.0565,
        rate: 0.382,
        dividend_yield: 0.0917,
        cash: vec![(3.4817, 2.31), (7.5198, 5.35)],
        ..Case::put()
    };
    let (got, expected) = (case.by(Method::IntegralEquation).greeks(), on_the_grid(&case).greeks());
    let pairs =
        [(got.rho, expected.rho), (got.yield_rho, expected.yield_rho), (got.vega, expected.vega)];
    for (got, expected) in pairs {
        close(got, expected, 2e-3 * expected.abs() + 3e-3, &case);
    }
}

#[test]
fn a_dividend_of_zero_has_the_sensitivity_of_a_small_one() {
    for time in [0.2, 0.6, 0.9] {
        let cash = vec![(time, 0.0), (0.5, 3.0)];
        let case = Case { cash, model: DividendModel::Spot, ..Case::call() };
        let case = case.by(Method::MultiDividend);
        let slope = (case.with(|case| case.cash[0].1 = 1e-3).price() - case.price()) / 1e-3;
        close(case.greeks().dividend_delta[0], slope, 1e-4, &case);
    }
}

/// The steps between the dates are hundreds of times narrower than those across the events.
#[test]
fn dividend_deltas_between_events_at_a_low_volatility() {
    let times = [0.7, 11.4, 19.4, 23.1, 24.8, 27.0, 27.5, 45.3, 46.9, 47.9, 60.0, 65.0, 78.8, 81.4];
    let case = Case {
        spot: 99.8,
        expiry: 0.01,
        volatility: 0.017,
        cash: times.map(|time| (1e-4 * time, 1.8)).to_vec(),
        events: vec![(0.00223, 0.037), (0.00598, 0.089), (0.0076, 0.1)],
        ..Case::call()
    };
    let got = case.by(Method::MultiDividend).greeks().dividend_delta;
    for (got, expected) in got.into_iter().zip(on_the_grid(&case).greeks().dividend_delta) {
        close(got, expected, 2e-5, &case);
    }
}

/// Most of the share's value lies far above the critical price, which is itself within reach.
#[test]
fn a_calls_yield_rho_at_an_enormous_variance() {
    let cash = vec![(6.2, 9.0)];
    let case = Case { expiry: 7.2, volatility: 3.0, rate: 0.04, cash, ..Case::call() };
    let [got, expected] = [Method::MultiDividend, Method::RollGeskeWhaley]
        .map(|method| case.by(method).greeks().yield_rho);
    close(got, expected, 2e-3 * expected.abs() + 3e-3, &case);
}

/// The first critical price is so high that the dividend is lost in the rounding of the share.
#[test]
fn a_calls_yield_rho_is_flagged_where_exercise_cannot_be_told_from_holding() {
    let cash = vec![(0.9, 2.0), (1.8, 2.0), (2.85, 2.0)];
    let case = Case { expiry: 3.0, volatility: 6.0, rate: 0.02, cash, ..Case::call() };
    let case = Case { model: DividendModel::Spot, ..case };
    for method in [Method::MultiDividend, Method::IntegralEquation] {
        let warnings = case.by(method).ask(|option| option.greeks()).unwrap().warnings;
        let flag = warnings.iter().find(|warning| warning.kind == WarningKind::AccuracyNotMet);
        assert!(flag.is_some_and(|flag| flag.detail.contains("yield_rho")), "{warnings:?}");
    }
}

/// A put whose dividends can take the whole share. Its price may fall as volatility rises.
fn absorbed_put(draw: &mut Draw) -> Case {
    let (expiry, spot) = (draw.log(0.2, 2.0), draw.log(10.0, 100.0));
    let (count, total) = (draw.pick([1, 2, 4]), draw.between(0.2, 0.95) * spot);
    let cash = (0..count).map(|_| (draw.between(0.05, 1.0) * expiry, total / f64::from(count)));
    Case {
        spot,
        expiry,
        cash: cash.collect(),
        volatility: draw.log(0.1, 1.5),
        rate: draw.between(0.0, 0.08),
        dividend_yield: draw.pick([0.0, 0.02, 0.3]),
        model: DividendModel::Spot,
        ..Case::put()
    }
}

#[test]
fn a_quote_gets_one_volatility_only_if_no_other_fits() {
    for_cases(24, absorbed_put, |case| {
        let quote = case.price();
        let implied = match case.ask(|option| option.implied_volatility(quote)) {
            Ok(answer) => answer.value.volatility,
            Err(error) => {
                // A flat stretch of the price lies within its error of the least price.
                let fault = &error.faults()[0];
                let is_flat = fault.bound.is_some_and(|least| (least - quote).abs() < 2e-4);
                return assert!(fault.kind == FaultKind::VolatilityNotUnique || is_flat, "{error}");
            }
        };
        for volatility in (0..20).map(|step| 0.02 * 1.3_f64.powi(step)) {
            let price = case.with(|case| case.volatility = volatility).price();
            let beyond = (price - quote) * (volatility - implied).signum();
            assert!(beyond > -3e-4, "{volatility} gives {price}, for {quote} at {implied}");
        }
    });
}

/// The first step is much the narrower, and yet the first dividend can take the whole share.
#[test]
fn gamma_when_an_early_dividend_can_take_the_share() {
    for (spot, volatility) in [(70.0, 2.87), (110.0, 2.87), (30.0, 1.5)] {
        let cash = vec![(0.027, 9.8), (4.15, 7.9)];
        let case = Case { spot, expiry: 6.73, volatility, rate: 0.1, cash, ..Case::call() };
        let case = Case { model: DividendModel::Spot, ..case };
        let [got, expected] = [Method::MultiDividend, Method::IntegralEquation]
            .map(|method| case.by(method).greeks());
        close(got.gamma, expected.gamma, 3e-3 * expected.gamma + 1e-8, &case);
        close(got.vega, expected.vega, 2e-3 * expected.vega.abs() + 3e-3, &case);
    }
}

/// No dividend exceeds the interest after it, so the call is a European.
#[test]
fn a_call_that_is_never_exercised_has_the_yield_rho_of_a_european() {
    let cash = (0..20).map(|index| (0.3 + 0.45 * f64::from(index), 0.2)).collect();
    let case = Case { spot: 45.0, expiry: 9.9, volatility: 2.1, rate: 0.05, cash, ..Case::call() };
    let case = Case { model: DividendModel::Spot, ..case };
    let expected = case.by(Method::MultiDividend).greeks().yield_rho;
    let got = on_the_grid(&case).ask(|option| option.greeks()).unwrap().value.yield_rho;
    close(got, expected, 2e-4 * expected.abs(), &case);
}

/// Under a negative yield this call is exercised in a band, which closes at a volatility of 21.69%.
fn call_with_a_band(volatility: f64) -> Case {
    Case {
        spot: 130.5926,
        strike: 111.8849,
        expiry: 0.575_441,
        volatility,
        rate: 0.033_781,
        dividend_yield: -0.023_463,
        cash: vec![(0.124_255, 1.454_546), (0.373_57, 1.454_546)],
        model: DividendModel::Spot,
        ..Case::call()
    }
}

#[test]
fn the_integral_equation_does_not_pass_over_a_narrow_band() {
    for volatility in [0.21, 0.214, 0.216, 0.2165, 0.22] {
        let case = call_with_a_band(volatility);
        let expected = case.by(Method::MultiDividend).greeks().rho;
        let answer = case.by(Method::IntegralEquation).ask(|option| option.greeks()).unwrap();
        let is_right = (answer.value.rho - expected).abs() <= 2e-3 * expected;
        assert!(is_right || warns(&answer, WarningKind::AccuracyNotMet), "{answer:?} {expected}");
    }
}

/// Under a rate that changes sign, the integral equation's adjoint pass can overflow.
#[test]
fn vega_where_the_adjoint_pass_fails() {
    let times = [0.02, 0.1, 0.25, 0.5, 1.0, 2.0, 5.0];
    let rates = [-0.0166, -0.0078, -0.0015, 0.0045, 0.0001, 0.0023, -0.0029];
    let cash = (0..20).map(|quarter| (0.125 + 0.25 * f64::from(quarter), 0.03)).collect();
    let case = Case { spot: 63.0, expiry: 5.0, volatility: 2.3, cash, ..Case::call() };
    let rates = times.into_iter().zip(rates).collect();
    let case = Case { rates, model: DividendModel::Spot, ..case };
    let grid = on_the_grid(&case).ask(|option| option.greeks()).unwrap().value;
    let greeks = case.ask(|option| option.greeks()).unwrap().value;
    let implied = case.ask(|option| option.implied_volatility(grid.price)).unwrap().value;
    close(greeks.vega, grid.vega, 2e-3 * grid.vega + 3e-3, &case);
    close(implied.vega, grid.vega, 2e-3 * grid.vega + 3e-3, &case);
}

#[test]
fn a_yield_rho_that_is_noise_is_flagged() {
    let case = Case { spot: 38.9, expiry: 6.47, volatility: 2.726, rate: -0.0284, ..Case::call() };
    let answer = case.ask(|option| option.greeks()).unwrap();
    let most = case.spot * case.expiry;
    let is_possible = (-most..0.0).contains(&answer.value.yield_rho);
    assert!(is_possible || warns(&answer, WarningKind::AccuracyNotMet), "{answer:?}");
}

#[test]
fn volga_beside_the_volatility_at_which_a_band_closes() {
    let mut flagged = 0;
    for volatility in (0..30).map(|step| 0.2155 + 1e-4 * f64::from(step)) {
        let vega = |shift: f64| call_with_a_band(volatility + shift).greeks().vega;
        let expected = (vega(1e-5) - vega(-1e-5)) / 2e-5;
        let case = call_with_a_band(volatility);
        let pricer = Pricer::new().second_order(true);
        let answer = case.ask_with(pricer, |option| option.greeks()).unwrap();
        if warns(&answer, WarningKind::AccuracyNotMet) {
            flagged += 1;
        } else {
            let volga = answer.value.second_order.unwrap().volga;
            close(volga, expected, 0.01 * expected.abs() + 3e-3 * case.spot, &case);
        }
    }
    assert!((1..15).contains(&flagged), "{flagged}");
}

/// The spot is beside the critical price of an ex-date a minute away, which moves with the volatility.
#[test]
fn vanna_a_minute_before_an_ex_date_is_right_or_flagged() {
    let cash = (0..17).map(|week| (2e-6 + 0.019_178 * f64::from(week), 0.24)).collect();
    let case = Case { spot: 149.22, strike: 99.166, expiry: 0.3157, cash, ..Case::call() };
    let case = Case { rate: 0.0207, dividend_yield: 0.0244, model: DividendModel::Spot, ..case };
    let mut checked = 0;
    for volatility in (0..20).map(|step| 0.554 + 7e-4 * f64::from(step)) {
        let at = |shift: f64| case.with(|case| case.volatility = volatility + shift);
        let finely = |shift: f64| at(shift).by(Method::IntegralEquation).at(Accuracy::High);
        let delta = |shift: f64| finely(shift).ask(|option| option.delta()).unwrap().value.delta;
        let expected = (delta(3e-5) - delta(-3e-5)) / 6e-5;
        let pricer = Pricer::new().second_order(true);
        let answer = at(0.0).by(Method::IntegralEquation).ask_with(pricer, |o| o.greeks()).unwrap();
        if !answer.warnings.iter().any(|warning| warning.detail.contains("the vanna")) {
            let vanna = answer.value.second_order.unwrap().vanna;
            close(vanna, expected, 0.01 * expected.abs() + 5e-3, &at(0.0));
            checked += 1;
        }
    }
    assert!(checked >= 10, "{checked}");
}

#[test]
fn vanna_beside_the_boundary_on_a_rising_volatility_curve() {
    let at = |shift: f64| {
        let nodes = [(0.1, 0.15), (0.25, 0.278), (0.5, 0.3193)];
        let volatilities = nodes.map(|(time, volatility)| (time, volatility + shift)).to_vec();
        Case { expiry: 0.411, rate: 0.0425, dividend_yield: 0.005, volatilities, ..Case::put() }
    };
    let spot = 1.0004 * at(0.0).get(|option| option.critical_price()).critical_price.unwrap();
    let near = |shift: f64| Case { spot, ..at(shift) };
    let delta = |shift: f64| near(shift).at(Accuracy::High).get(|option| option.delta()).delta;
    let expected = (delta(1e-4) - delta(-1e-4)) / 2e-4;
    for method in [Method::IntegralEquation, Method::FiniteDifference] {
        let pricer = Pricer::new().second_order(true);
        let greeks = near(0.0).by(method).ask_with(pricer, |option| option.greeks()).unwrap().value;
        close(greeks.second_order.unwrap().vanna, expected, 0.01 * expected, &near(0.0));
    }
}

/// The escrow shrinks so fast at first that waiting pays, and later the interest on the strike is more.
#[test]
fn a_put_that_is_exercised_only_midway_to_its_ex_date() {
    let case = Case { spot: 95.0, expiry: 9.87, cash: vec![(9.127, 2.957)], ..Case::put() };
    for volatility in [0.3, 1.0, 2.69] {
        let case = Case { volatility, rate: 0.0873, dividend_yield: 0.4235, ..case.clone() };
        close(case.price(), case.by(Method::FiniteDifference).price(), 2e-4, &case);
    }
}

#[test]
fn a_put_with_years_of_high_interest_before_its_ex_date() {
    for (volatility, proportion) in [(0.0663, 0.0823), (0.1, 0.2), (0.2, 0.2)] {
        for (ex_date, dividend_yield) in [(2.5, 0.45), (4.85, 0.45), (4.85, 0.38), (7.0, 0.43)] {
            let proportions = vec![(ex_date, proportion)];
            let case = Case { spot: 102.0, expiry: ex_date + 2.0, proportions, ..Case::put() };
            let case = Case { volatility, rate: 0.48, dividend_yield, ..case };
            close(case.price(), case.by(Method::FiniteDifference).price(), 2e-4, &case);
        }
    }
}

/// The region opens after the curve's node at 0.25, but far from the spot, and the rise ends before it.
#[test]
fn a_put_whose_boundary_rises_across_a_node_of_a_curve() {
    let volatilities = vec![(0.1, 0.336_677), (0.25, 0.353_227), (0.5, 0.368_088)];
    let proportions = vec![(0.035_459, 0.001_39), (0.284_775, 0.001_39)];
    let case = Case { spot: 96.037, expiry: 0.300_812, volatilities, proportions, ..Case::put() };
    for rate in [0.02, 0.021, 0.022, 0.022_736, 0.023, 0.024] {
        let case = Case { rate, dividend_yield: 0.004_422, ..case.clone() };
        let expected = case.by(Method::FiniteDifference).at(Accuracy::High).price();
        close(case.price(), expected, 1e-4, &case);
    }
}

#[test]
fn a_long_call_whose_boundary_begins_with_no_gain() {
    let volatilities =
        vec![(0.1, 0.3182), (0.25, 0.2956), (0.5, 0.4893), (1.0, 0.5305), (2.0, 0.4572)];
    let cash = vec![(8.4364, 46.374)];
    let case = Case { spot: 258.395, expiry: 8.9239, volatilities, cash, ..Case::call() };
    let case = Case { rate: 0.402_33, dividend_yield: 0.028, ..case };
    let expected = case.by(Method::FiniteDifference).at(Accuracy::High).price();
    close(case.price(), expected, 1e-4 * case.unit(), &case);
}

#[test]
fn a_put_that_drifts_to_where_exercise_gains_nothing() {
    let cash =
        [(0.1880, 0.1336), (0.4817, 0.1204), (1.2519, 0.0763), (1.628, 0.1477), (3.9029, 0.1052)];
    let parts = [(0.844, 39.2), (1.2795, 68.65), (2.7203, 56.87), (3.8919, 63.54), (4.9315, 24.0)];
    let (cash, proportions) = (cash.to_vec(), parts.map(|(time, bp)| (time, 1e-4 * bp)).to_vec());
    let case = Case { spot: 29.2122, strike: 67.5474, cash, proportions, ..Case::put() };
    let case = Case { expiry: 4.9699, volatility: 0.010_056, model: DividendModel::Spot, ..case };
    let case = Case { rate: 0.022_495, dividend_yield: 0.067_776, ..case };
    let expected = case.by(Method::FiniteDifference).at(Accuracy::High).price();
    close(case.price(), expected, 1e-4 * case.unit(), &case);
}

#[test]
fn a_call_whose_share_drifts_eight_deviations_to_its_boundary() {
    let rates = [(0.02, 0.4760), (0.1, 0.4680), (0.25, 0.4584), (0.5, 0.4521), (1.0, 0.4483)];
    let rates = [&rates[..], &[(2.0, 0.44017), (5.0, 0.44374), (10.0, 0.44185)]].concat();
    let case = Case { spot: 255.7, expiry: 7.812, volatility: 0.12939, rates, ..Case::call() };
    let case = Case { dividend_yield: 0.05475, cash: vec![(7.2036, 2.11)], ..case };
    let case = Case { model: DividendModel::Spot, ..case };
    close(case.price(), on_the_grid(&case).at(Accuracy::High).price(), 2e-5 * case.unit(), &case);
}

/// Without interest, a put is exercised for a negative yield, in a band above the prices that the dividends
/// can wipe out.
#[test]
fn a_put_under_a_negative_yield_where_dividends_can_take_the_share() {
    let schedules = [(9.0, 0.47, 4), (9.0, 0.47, 9), (5.0, 0.7, 10)];
    for ((expiry, volatility, count), rate) in schedules.into_iter().zip([0.0, -1e-4, 0.0]) {
        let cash = (1..=count).map(|k| (expiry * f64::from(k) / f64::from(count), 0.1)).collect();
        let case = Case { expiry, volatility, cash, model: DividendModel::Spot, ..Case::put() };
        let case = Case { rate, dividend_yield: -0.01, ..case };
        close(case.price(), on_the_grid(&case).at(Accuracy::High).price(), 1.1e-4, &case);
    }
}

/// The interest alone never pays for the dividend, but with the yield it does, so the region is a band.
#[test]
fn a_put_whose_dividends_are_between_the_interest_and_that_plus_a_negative_yield() {
    let make = |draw: &mut Draw| {
        let (rate, expiry) = (draw.log(1e-3, 0.05), draw.between(1.0, 6.0));
        let dividend_yield = -draw.log(0.2, 3.0) * rate;
        let amount = 100.0 * (rate - draw.between(0.05, 0.4) * dividend_yield) * expiry / 4.0;
        let cash = (1..=4).map(|k| (expiry * f64::from(k) / 4.0, amount.min(8.0))).collect();
        let (spot, volatility) = (draw.between(50.0, 100.0), draw.between(0.2, 0.7));
        let case = Case { spot, expiry, volatility, rate, dividend_yield, cash, ..Case::put() };
        Case { model: DividendModel::Spot, ..case }
    };
    for_cases(60, make, |case| close(case.price(), on_the_grid(case).price(), 2e-4, case));
}
