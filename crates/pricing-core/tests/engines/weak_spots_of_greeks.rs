//! Greeks and implied volatilities where a difference or a sum can miss a narrow feature.

use pricing_core::{Accuracy, Answer, DividendModel, FaultKind, Method, Pricer};

use crate::case::{Case, close, volatilities_that_fit};
use crate::weak_spots::on_the_grid;

/// Delta turns midway between the volatilities of an ordinary bump.
#[test]
fn vanna_beside_the_boundary_just_before_an_event() {
    let events = vec![(6.816e-5, 0.047_586), (0.008_815, 0.015_899), (0.016_382, 0.078_242)];
    let case = Case { spot: 11.330_638, strike: 17.690_661, events, ..Case::put() };
    let case = Case { expiry: 0.036_028_6, volatility: 0.700_043, rate: 0.050_178, ..case };
    let delta = |shift: f64| {
        let shifted = case.at(Accuracy::High).with(|case| case.volatility += shift);
        shifted.get(|option| option.delta()).delta
    };
    close(case.second_order().vanna, (delta(1e-3) - delta(-1e-3)) / 2e-3, 2e-3, &case);
}

/// The events make the value after the ex-date hundreds of times smoother than its kink.
#[test]
fn charm_beside_a_critical_price_seconds_before_the_ex_date() {
    let (cash, events) = (vec![(3.477e-7, 22.09)], vec![(1.423e-6, 0.1115), (1.51e-6, 0.0634)]);
    let case = Case { spot: 44.1987, strike: 44.1806, cash, events, ..Case::call() };
    let case = Case { expiry: 2.011e-6, volatility: 0.272, rate: 0.0105, ..case };
    let charm = |method| {
        let pricer = Pricer::new().second_order(true);
        let answer = case.by(method).ask_with(pricer, |option| option.greeks()).unwrap();
        answer.value.second_order.unwrap().charm
    };
    let expected = charm(Method::RollGeskeWhaley);
    close(charm(Method::MultiDividend), expected, 1e-3 * expected.abs(), &case);
}

#[test]
fn the_grids_yield_rho_a_cell_from_the_boundary() {
    let case = Case { spot: 394.4718, strike: 172.1732, expiry: 0.23805, ..Case::call() };
    let case = Case { volatility: 0.391_324, rate: 0.036_924, dividend_yield: 0.016_796_8, ..case };
    let case = Case { cash: vec![(0.033_017_6, 0.207_938)], model: DividendModel::Spot, ..case };
    let expected = case.at(Accuracy::High).greeks().yield_rho;
    close(on_the_grid(&case).greeks().yield_rho, expected, 5e-3, &case);
}

/// Paths that a drop leaves with almost nothing count for little in the price, but fully in its slope.
#[test]
fn the_grids_dividend_deltas_where_a_drop_takes_nearly_the_whole_share() {
    let cash = vec![(0.474, 5.58), (0.837, 12.5), (1.969, 7.55), (3.429, 12.7), (4.541, 10.5)];
    let case = Case { strike: 317.2, expiry: 4.719, volatility: 2.821, cash, ..Case::put() };
    let case = Case { rate: 0.044, dividend_yield: 0.0855, model: DividendModel::Spot, ..case };
    let (got, expected) = (on_the_grid(&case).greeks(), case.at(Accuracy::High).greeks());
    for (got, expected) in got.dividend_delta.into_iter().zip(expected.dividend_delta) {
        close(got, expected, 1e-5, &case);
    }
}

/// A yield of a tenth of the rate would already make exercise pay.
#[test]
fn two_factors_yield_rho_deep_in_the_money() {
    let plain =
        Case { strike: 10.026, expiry: 1.5746, volatility: 0.623, rate: 0.01777, ..Case::call() };
    let case = plain.hull_white(0.0136, 3.3e-4, -0.32);
    let expected = plain.greeks().yield_rho;
    close(case.greeks().yield_rho, expected, 0.004 * expected.abs(), &case);
}

#[test]
fn the_bound_on_an_implied_volatility_covers_a_quote_within_the_prices_error() {
    let case = Case { strike: 44.0, expiry: 0.37, volatility: 0.26, rate: 0.03, ..Case::put() };
    let case = on_the_grid(&case);
    let pricer = Pricer::new().error_estimates(true);
    let priced = case.ask_with(pricer.clone(), |option| option.price()).unwrap();
    let error = priced.error_estimates.unwrap().price.unwrap();
    let implied = |quote| case.ask_with(pricer.clone(), |option| option.implied_volatility(quote));
    let answer = implied(priced.value).unwrap();
    let lowest = implied(priced.value - error).unwrap().value.volatility;
    close(
        answer.value.volatility,
        lowest,
        answer.error_estimates.unwrap().volatility.unwrap(),
        &case,
    );
}

/// The dividends take the whole share unless it rises, so volatility at first lowers the price.
#[test]
fn a_quote_a_hair_above_the_price_at_zero_volatility_has_no_one_volatility_if_the_price_dips() {
    let cash = vec![(0.5, 60.0), (0.9, 60.0)];
    let case =
        Case { cash, rate: 0.01, model: DividendModel::Spot, volatility: 0.0, ..Case::put() };
    let floor = case.price();
    assert!(case.with(|case| case.volatility = 0.5).price() < floor - 1.0);
    let error = case.ask(|option| option.implied_volatility(floor + 1e-7)).unwrap_err();
    assert_eq!(error.faults()[0].kind, FaultKind::VolatilityNotUnique);
}

/// Volga triples within four percent of the volatility, as the dividend is nearly the interest up to it.
#[test]
fn volga_where_vega_turns_within_an_ordinary_shift() {
    let case =
        Case { spot: 73.865, strike: 98.935, expiry: 0.2081, volatility: 0.3002, ..Case::put() };
    let case = Case { rate: 0.05208, cash: vec![(0.19456, 0.9526)], ..case };
    let vega =
        |shift: f64| case.at(Accuracy::High).with(|case| case.volatility += shift).greeks().vega;
    let expected = (vega(3e-4) - vega(-3e-4)) / 6e-4;
    for case in [on_the_grid(&case), case.clone()] {
        let answer = case.ask_with(Pricer::new().second_order(true), |option| option.greeks());
        let Answer { value, warnings, .. } = answer.unwrap();
        assert!(warnings.iter().all(|warning| !warning.detail.contains("volga")), "{warnings:?}");
        close(value.second_order.unwrap().volga, expected, 0.01 * expected + 0.3, &case);
    }
}

/// The premium is a billionth of the strike, which a rough trial cannot tell from the quote.
#[test]
fn the_implied_volatility_of_a_tiny_premium_under_a_huge_borrow() {
    let case = Case { spot: 19.63, strike: 22.0, expiry: 0.4, volatility: 0.1709, ..Case::call() };
    let case = Case { rate: 0.025, dividend_yield: 1.5786, model: DividendModel::Spot, ..case };
    let case = Case { cash: vec![(0.1, 0.15), (0.35, 0.15)], ..case };
    let quote = case.price();
    close(case.get(|option| option.implied_volatility(quote)).volatility, 0.1709, 1e-3, &case);
}

/// An hour does not smooth what the shorter quadrature rule misses beside the boundary after the drop.
#[test]
fn delta_beside_the_boundary_an_hour_before_an_ex_date() {
    let proportions = [1.114e-4, 0.249_43, 0.498_74].map(|time| (time, 0.006_146)).to_vec();
    let case = Case { spot: 13.1729, strike: 11.7334, expiry: 0.7215, proportions, ..Case::call() };
    let case = Case { volatility: 0.643_65, rate: 0.022_13, dividend_yield: 1.1588, ..case };
    let expected = on_the_grid(&case).at(Accuracy::High).greeks().delta;
    close(case.greeks().delta, expected, 2e-5, &case);
}

/// The first is two hours before an ex-date, with the next dividend nearly the interest up to it. In the
/// second the share can fall below its tiny dividends.
#[test]
fn dividend_deltas_that_are_rougher_than_the_value() {
    let put = Case { model: DividendModel::Spot, ..Case::put() };
    let cash = vec![(2.437_14e-4, 0.157_566), (0.249_558, 0.157_566)];
    let first = Case { spot: 20.3355, strike: 26.4602, expiry: 0.429_412, cash, ..put.clone() };
    let first = Case { volatility: 0.626_632, rate: 0.024_111_5, ..first };
    let times = [0.0258, 0.0332, 0.4863, 0.5522, 0.6166, 0.7146, 0.9886, 1.884, 2.19, 2.464, 2.549];
    let amounts = [2.58, 2.32, 5.96, 2.39, 5.62, 4.11, 5.32, 2.59, 5.48, 3.87, 6.1];
    let cash = times.into_iter().zip(amounts.map(|amount| amount * 1e-4)).collect();
    let second = Case { spot: 1.4149, strike: 1.9167, expiry: 2.8942, cash, ..put };
    let second = Case { volatility: 2.2854, rate: -0.0059, dividend_yield: 0.4205, ..second };
    for case in [first, second] {
        let (got, expected) = (case.greeks(), on_the_grid(&case).greeks());
        close(got.dividend_delta[1], expected.dividend_delta[1], 5e-4, &case);
    }
}

/// The dividend is within a tenth of a cent of the interest up to it, and the put is exercised.
#[test]
fn two_factor_doubts_the_rho_of_holding_where_exercise_is_a_tie() {
    let cash = vec![(0.052_856, 0.710_746)];
    let plain = Case { spot: 189.3347, strike: 284.5836, expiry: 0.211_851, cash, ..Case::put() };
    let plain =
        Case { volatility: 0.312_975, rate: 0.047_242_7, model: DividendModel::Spot, ..plain };
    let case = plain.hull_white(0.7, 0.0, 0.0);
    let answer = case.ask_with(Pricer::new().error_estimates(true), |o| o.greeks()).unwrap();
    close(
        answer.value.rho,
        plain.greeks().rho,
        answer.error_estimates.unwrap().rho.unwrap(),
        &case,
    );
}

/// Just above the critical price vanna is far from zero, and the solver cannot tell the two sides apart.
#[test]
fn vanna_on_the_boundary_is_flagged_with_gamma() {
    let case = Case { cash: vec![(0.9, 0.5)], ..Case::put() };
    let spot = case.get(|option| option.critical_price()).critical_price.unwrap();
    assert!(case.with(|case| case.spot = 1.005 * spot).second_order().vanna.abs() > 1.0);
    let case = case.by(Method::IntegralEquation).with(|case| case.spot = spot * (1.0 - 1e-7));
    let answer = case.ask_with(Pricer::new().second_order(true), |option| option.greeks()).unwrap();
    let detail = &answer.warnings[0].detail;
    assert!(detail.contains("the gamma may") && detail.contains("the vanna may"), "{answer:?}");
}

/// The interest up to the first event is a ten-millionth of the strike, and the boundary rises by fifty
/// deviations in that time. The spot is just above it, so the holder gains the interest as time passes.
#[test]
fn theta_beside_a_boundary_that_rises_fast() {
    let events = vec![(5.463_44e-6, 0.128_975), (8.543_05e-6, 0.105_273)];
    let case = Case { spot: 39.438_05, strike: 81.850_31, events, ..Case::put() };
    let case = Case { expiry: 3.679_34e-5, volatility: 0.382_985, rate: 0.024_747_2, ..case };
    let theta = case.ask(|option| option.greeks()).unwrap().value.theta;
    close(theta, case.rate * case.strike, 5e-3, &case);
}

#[test]
fn vega_an_hour_before_a_drop_that_ends_beside_the_boundary() {
    let volatilities = vec![(0.1, 0.115_190_33), (0.25, 0.111_214_85)];
    let (cash, events) = (vec![(1.131_292e-4, 2.489_207)], vec![(0.120_779_1, 0.016_041_85)]);
    let case =
        Case { spot: 876.805_11, strike: 930.824_89, volatilities, cash, events, ..Case::put() };
    let case = Case { expiry: 0.163_472_3, rate: 0.041_844_08, ..case };
    let expected = on_the_grid(&case).greeks().vega;
    close(case.greeks().vega, expected, 2e-3 * expected + 3e-5 * case.strike, &case);
}

#[test]
fn the_delta_of_a_dividend_that_nearly_equals_the_interest_a_day_before_an_ex_date() {
    let cash = vec![(0.003_178_528, 0.109_656_4), (0.252_493_6, 0.109_656_4)];
    let events = vec![(0.238_588_5, 0.018)];
    let case = Case { spot: 10.036_835, strike: 14.401_547, cash, events, ..Case::put() };
    let case = Case { expiry: 0.500_528_8, volatility: 0.341_032_5, rate: 0.033_659_82, ..case };
    let case = Case { dividend_yield: 0.006_705_497, model: DividendModel::Spot, ..case };
    let expected = on_the_grid(&case).greeks().dividend_delta[1];
    close(case.greeks().dividend_delta[1], expected, 1e-3, &case);
}

/// The price falls by four cents between volatilities of 20% and 29%, and rises on either side.
#[test]
fn three_volatilities_fit_across_a_shallow_dip() {
    let times = [
        0.366_466, 0.370_003, 0.707_398, 1.365_058, 1.634_977, 2.3884, 2.674_621, 3.331_118,
        3.478_356,
    ];
    let amounts =
        [5.223_13, 6.092_97, 7.387_91, 5.869_69, 6.1359, 4.547_67, 5.363_89, 6.804_82, 7.761_88];
    let cash = times.into_iter().zip(amounts).collect();
    let case = Case { spot: 187.368_74, strike: 82.948_15, expiry: 4.195_626, cash, ..Case::put() };
    let case = Case { volatility: 0.25, rate: 0.067_571, dividend_yield: 0.465_361, ..case };
    let case = Case { model: DividendModel::Spot, ..case };
    let found = volatilities_that_fit(&case, case.price());
    assert_eq!(found.len(), 3, "{found:?}");
    close(found[1], 0.25, 1e-3, &case);
    for volatility in found {
        close(on_the_grid(&Case { volatility, ..case.clone() }).price(), case.price(), 4e-4, &case);
    }
}

/// The yield is negative for years, so the call is worth more than the share. At 1,000% the grid fails.
#[test]
fn a_quote_is_not_refused_on_a_price_that_is_flagged() {
    let times = [0.02, 0.1, 0.25, 0.5, 1.0, 2.0, 5.0, 10.0];
    let curve = |rates: [f64; 8]| times.into_iter().zip(rates.map(|rate| 1e-4 * rate)).collect();
    let rates = curve([462.769, 406.422, 324.075, 395.831, 433.122, 440.491, 450.995, 516.018]);
    let borrow = curve([-20.775, 68.885, 57.636, -21.608, -70.756, -71.273, -152.936, -57.533]);
    let case =
        Case { spot: 6915.978, strike: 2831.266, expiry: 9.151_562, rates, borrow, ..Case::call() };
    let case = Case { volatility: 2.182_43, proportions: vec![(5.556_81, 0.097_187)], ..case };
    let case = Case { model: DividendModel::Spot, ..case };
    assert_eq!(on_the_grid(&case).with(|case| case.volatility = 10.0).promised(), None);
    let quote = case.price();
    for case in [on_the_grid(&case), case] {
        close(
            case.get(|option| option.implied_volatility(quote)).volatility,
            2.182_43,
            1e-3,
            &case,
        );
    }
}
