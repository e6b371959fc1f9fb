//! What `two_factor` gives beyond the price.

use pricing_core::{Accuracy, DividendModel, FaultKind, Pricer, RateModel, WarningKind};

use crate::case::{Case, close, greeks_close, warns};
use crate::draw::{Draw, for_cases};

/// The rate's volatility and the correlation.
fn parameters(case: &mut Case) -> [&mut f64; 2] {
    match &mut case.rate_model {
        Some(RateModel::HullWhite { volatility, correlation, .. }) => [volatility, correlation],
        _ => panic!("no Hull–White model"),
    }
}

#[test]
fn the_greeks_match_bumps_of_the_price() {
    let make = |draw: &mut Draw| {
        let case = Case::ordinary_hull_white(draw);
        if draw.between(0.0, 1.0) < 0.25 { case.european() } else { case }
    };
    for_cases(12, make, |case| {
        let (got, fine) = (case.greeks(), case.at(Accuracy::High));
        let mut expected = got.clone();
        expected.delta = fine.slope(0.5, |case, step| case.spot += step);
        expected.vega = fine.slope(0.01, |case, step| case.volatility += step);
        expected.rho = fine.slope(0.002, |case, step| case.rate += step);
        expected.yield_rho = fine.slope(0.002, |case, step| case.dividend_yield += step);
        expected.theta = fine.slope(0.01 * case.expiry, Case::move_calendar);
        for (index, delta) in expected.dividend_delta.iter_mut().enumerate() {
            *delta = match case.cash.is_empty() {
                true => fine.slope(0.001, |case, step| case.proportions[index].1 += step),
                false => fine.slope(0.1, |case, step| case.cash[index].1 += step),
            };
        }
        greeks_close(&got, &expected, [0.005, 0.03], case);
        let rate_vega = fine.slope(0.003, |case, step| *parameters(case)[0] += step);
        close(got.rate_vega.unwrap(), rate_vega, 0.02 * rate_vega.abs() + 0.03, case);
        let to_correlation = fine.slope(0.2, |case, step| *parameters(case)[1] += step);
        close(
            got.correlation_delta.unwrap(),
            to_correlation,
            0.02 * to_correlation.abs() + 1e-3,
            case,
        );
    });
}

#[test]
fn the_greeks_are_smooth_in_spot() {
    let put = Case::put().hull_white(0.1, 0.01, 0.3);
    let along: Vec<_> =
        (0..60).map(|k| put.with(|case| case.spot = 90.0 + 0.25 * f64::from(k)).greeks()).collect();
    for [before, own, after] in along.array_windows() {
        let curvature = |greek: fn(&pricing_core::Greeks) -> f64| {
            (greek(before) - 2.0 * greek(own) + greek(after)).abs()
        };
        assert!(own.gamma > 0.0 && curvature(|greeks| greeks.gamma) < 5e-5);
        close(curvature(|greeks| greeks.vega), 0.0, 0.1, &put);
        close(curvature(|greeks| greeks.rho), 0.0, 0.1, &put);
        assert!(curvature(|greeks| greeks.theta) < 0.01);
    }
}

#[test]
fn without_rate_volatility_every_result_is_the_one_factor_one() {
    for_cases(16, Case::ordinary, |plain| {
        let plain = plain.at(Accuracy::High);
        let case = plain.hull_white(0.1, 1e-9, 0.0).at(Accuracy::Standard);
        greeks_close(&case.greeks(), &plain.greeks(), [0.003, 0.02], &case);

        let [got, expected] = [&case, &plain].map(|case| case.get(|o| o.early_exercise()));
        close(got.probability.unwrap(), expected.probability.unwrap(), 5e-3, &case);
        close(got.stochastic_rate_effect.unwrap(), 0.0, 1.1e-3 * case.unit(), &case);
        for (got, expected) in got.ex_dates.iter().zip(&expected.ex_dates) {
            close(got.probability.unwrap(), expected.probability.unwrap(), 5e-3, &case);
        }

        let [got, expected] = [&case, &plain].map(|case| case.get(|o| o.critical_price()));
        if let (Some(0.0), Some(critical)) = (expected.critical_time, expected.critical_price) {
            close(got.critical_price.unwrap(), critical, 3e-3 * critical.max(100.0), &case);
        }
    });
}

#[test]
fn the_boundary_parts_exercise_from_holding() {
    let call = Case { dividend_yield: 0.1, rate: 0.04, ..Case::call() };
    for (plain, sign) in [(Case::put(), -1.0), (call, 1.0)] {
        let case = plain.hull_white(0.1, 0.02, 0.4);
        let critical = case.get(|option| option.critical_price());
        assert_eq!(critical.critical_time, Some(0.0));
        assert!(critical.boundary.len() > 20);
        for (shift, exercised) in [(0.005, true), (-0.005, false)] {
            let spot = critical.critical_price.unwrap() * (1.0 + sign * shift);
            let answer = Case { spot, ..case.clone() }.get(|option| option.early_exercise());
            assert_eq!(answer.exercise_now, exercised);
            assert!(answer.probability.unwrap() > 0.95);
        }
    }
}

#[test]
fn negative_rates_give_a_put_two_boundaries() {
    let plain = Case { rate: -0.01, dividend_yield: -0.04, volatility: 0.1, ..Case::put() };
    let case = plain.hull_white(0.1, 1e-4, 0.0);
    let [got, expected] = [&case, &plain].map(|case| case.get(|o| o.critical_price()).boundary[0]);
    close(got.lower.unwrap(), expected.lower.unwrap(), 0.3, &case);
    close(got.upper.unwrap(), expected.upper.unwrap(), 0.3, &case);
}

#[test]
fn a_call_without_dividends_is_exercised_only_when_rates_turn_negative() {
    let case = Case { expiry: 5.0, rate: 0.01, ..Case::call() }.hull_white(0.1, 0.02, 0.0);
    let answer = case.get(|option| option.early_exercise());
    assert!(answer.early_exercise_premium > 0.1 && answer.probability.unwrap() > 0.05);
    assert_eq!(case.get(|option| option.critical_price()).boundary, []);
}

#[test]
fn the_implied_volatility_gives_back_the_price() {
    let make = |draw: &mut Draw| Case { spot: 100.0, ..Case::ordinary_hull_white(draw) };
    for_cases(12, make, |case| {
        let greeks = case.greeks();
        let implied = case.get(|option| option.implied_volatility(greeks.price));
        close(implied.volatility, case.volatility, 1e-3 / greeks.vega, case);
        close(implied.vega, greeks.vega, 0.01 * greeks.vega, case);
    });
}

#[test]
fn no_quote_just_under_the_price_at_zero_volatility_gets_a_volatility() {
    let make = |draw: &mut Draw| {
        Case { spot: 100.0, volatility: 0.0, ..Case::ordinary_hull_white(draw) }.at(Accuracy::Fast)
    };
    for_cases(8, make, |case| {
        let quote = 0.999 * case.price();
        assert!(case.ask(|option| option.implied_volatility(quote)).is_err(), "{case:?}");
    });
}

#[test]
fn a_quote_that_the_rate_alone_exceeds_is_refused() {
    let case = Case { expiry: 3.0, rate: 0.0, ..Case::put() }.european().hull_white(0.0, 0.02, 0.0);
    for case in [case.with(|case| case.style = pricing_core::Style::American), case] {
        let error =
            case.at(Accuracy::Fast).ask(|option| option.implied_volatility(1.0)).unwrap_err();
        assert_eq!(error.faults()[0].kind, FaultKind::PriceBelowMinimum);
    }
}

/// After the first ex-date the boundary falls from 40% of the strike to zero within the quarter.
#[test]
fn a_critical_price_far_from_the_strike_keeps_its_promise() {
    let proportions = vec![(0.239, 0.01313), (0.488, 0.01313)];
    let plain = Case { expiry: 0.632, volatility: 0.31, rate: 0.02176, proportions, ..Case::put() };
    let case = plain.hull_white(0.1, 1e-5, 0.0);
    let [got, expected] = [&case, &plain].map(|case| case.get(|o| o.critical_price()).ex_dates);
    for (got, expected) in got.iter().zip(&expected) {
        let expected = expected.critical_price.unwrap();
        close(got.critical_price.unwrap(), expected, 5e-3 * expected + 0.05, &case);
    }
}

#[test]
fn a_critical_price_hours_from_expiry_lies_beyond_where_the_yield_equals_the_interest() {
    let plain = Case { expiry: 9.2e-4, volatility: 0.293, dividend_yield: 0.018, ..Case::call() };
    let case = plain.hull_white(0.03, 1e-5, -0.7);
    let [got, expected] =
        [&case, &plain].map(|case| case.get(|o| o.critical_price()).critical_price.unwrap());
    close(got, expected, 2e-3 * expected, &case);
}

/// The rate is often below zero, and there a call is exercised before the ex-date and not at it.
#[test]
fn the_probabilities_at_the_ex_dates_converge_where_the_rate_changes_sign() {
    let cash = vec![(0.121, 0.425), (0.370, 0.425), (0.620, 0.425)];
    let call = Case { strike: 103.9, expiry: 0.67, volatility: 0.147, cash, ..Case::call() };
    let case = Case { rate: 0.0072, ..call }.hull_white(0.115, 0.025, -0.6);
    let probabilities = |pricer: Pricer| {
        let answer = case.ask_with(pricer, |option| option.early_exercise()).unwrap();
        assert!(!warns(&answer, WarningKind::AccuracyNotMet), "{:?}", answer.warnings);
        answer.value.ex_dates.into_iter().map(|date| date.probability.unwrap())
    };
    for (got, finer) in probabilities(Pricer::new()).zip(probabilities(Pricer::new().refine(1))) {
        close(got, finer, 2e-3, &case);
    }
}

/// The three coarsest extrapolations agree, and are all nearly twice the promise too high.
#[test]
fn the_price_where_coarse_grids_agree_by_chance() {
    let cash = [1.949_78e-4, 0.249_51, 0.498_825].map(|time| (time, 2.740_463)).to_vec();
    let case = Case { spot: 272.6623, strike: 373.6266, expiry: 0.610_703, cash, ..Case::put() };
    let case =
        Case { volatility: 0.289_814, rate: 0.050_033_1, dividend_yield: 0.015_536_9, ..case };
    let case =
        Case { model: DividendModel::Spot, ..case }.hull_white(0.621_422, 0.013_427_2, 0.599_765);
    close(case.price(), case.at(Accuracy::High).price(), 1e-5 * case.strike, &case);
}

/// The spot is within a cell of the boundary, where coarse grids leave it no time value. The rate's volatility
/// is too small to matter, so the Greeks are those under a known rate.
#[test]
fn the_greeks_a_hair_from_the_boundary_are_right_or_flagged() {
    let plain = Case { strike: 101.264, expiry: 0.04, volatility: 0.259, ..Case::put() };
    let plain = Case { rate: 0.052_06, dividend_yield: 0.002_79, ..plain };
    let boundary = plain.get(|option| option.critical_price()).critical_price.unwrap();
    let greeks =
        |case: &Case| case.ask_with(Pricer::new().second_order(true), |o| o.greeks()).unwrap();
    for above in [0.01, 0.03, 0.05, 0.5] {
        let plain = plain.with(|case| case.spot = boundary + above);
        let (got, expected) = (greeks(&plain.hull_white(0.3, 1e-4, 0.0)), greeks(&plain).value);
        let is_flagged = |name| got.warnings.iter().any(|warning| warning.detail.contains(name));
        let vanna = [&got.value, &expected].map(|greeks| greeks.second_order.unwrap().vanna);
        let results = [
            ("theta", [got.value.theta, expected.theta], 0.01 * expected.theta.abs() + 0.015),
            ("vanna", vanna, 0.05 * vanna[1].abs() + 0.025),
        ];
        for (name, [got, expected], allowed) in results {
            let is_right = (got - expected).abs() <= allowed;
            assert!(
                is_right || (above < 0.1 && is_flagged(name)),
                "{name} {got} {expected} {above}"
            );
        }
    }
}

/// A yield of 15 basis points would cost the holder what each dividend exceeds the interest by.
#[test]
fn the_rhos_where_the_dividends_nearly_equal_the_interest() {
    let cash = (0..10).map(|k| (0.052_29 + 0.249_315 * f64::from(k), 0.095_911)).collect();
    let plain = Case { spot: 21.2611, strike: 14.9414, expiry: 2.4842, cash, ..Case::call() };
    let plain = Case { volatility: 0.300_66, rate: 0.023_653, model: DividendModel::Spot, ..plain };
    let case = plain.hull_white(0.0, 0.0, 0.4);
    let (got, expected) = (case.ask(|option| option.greeks()).unwrap(), plain.greeks());
    assert!(got.warnings.iter().all(|warning| !warning.detail.contains("rho")), "{got:?}");
    close(got.value.rho, expected.rho, 0.01 * expected.rho.abs() + 0.003, &case);
    close(got.value.yield_rho, expected.yield_rho, 0.01 * expected.yield_rho.abs() + 0.003, &case);
}

/// The reference is `two_factor` refined, which gives 15.6408 ± 0.0005.
#[test]
fn the_price_under_perfect_correlation_is_within_its_bound() {
    let cash = [0.230_823_6, 0.480_138_7, 0.729_453_7].map(|time| (time, 0.290_065_9)).to_vec();
    let case =
        Case { spot: 255.834_37, strike: 249.464_47, expiry: 0.746_848_8, cash, ..Case::put() };
    let case =
        Case { volatility: 0.223_870_86, rate: 0.021_488_586, model: DividendModel::Spot, ..case };
    let case = case.hull_white(0.045_359_28, 0.021_653_87, 1.0);
    close(case.price(), 15.6408, 1e-5 * case.spot, &case);
}

#[test]
fn the_probability_at_an_ex_date_where_the_levels_swing() {
    let cash = vec![(0.100_441_6, 166.451_84), (0.118_449_3, 3.916_662)];
    let case =
        Case { spot: 581.955_11, strike: 426.838_18, expiry: 0.242_248_3, cash, ..Case::put() };
    let case =
        Case { volatility: 0.072_135_88, rate: 0.010_665_74, model: DividendModel::Spot, ..case };
    let case = case.hull_white(0.021_702_13, 0.008_642_194, 0.729_685_8);
    let at_date = |pricer| {
        let answer = case.ask_with(pricer, |option| option.early_exercise()).unwrap();
        answer.value.ex_dates[1].probability.unwrap()
    };
    close(at_date(Pricer::new()), at_date(Pricer::new().refine(1)), 5e-3, &case);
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
