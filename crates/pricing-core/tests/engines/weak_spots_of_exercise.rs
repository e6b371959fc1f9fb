//! Critical prices and probabilities of exercise, on the inputs where one engine is weakest.

use std::ops::Range;

use pricing_core::{Accuracy, DividendModel, ExDate, Method, WarningKind};

use crate::case::{Case, close, warns};
use crate::weak_spots::on_the_grid;

/// Holds the boundary's points within `times`, of which there are at least `least`, against today's critical
/// price of `reference` as it will be then. They may differ by 0.1% and `absolute`.
fn check_points(case: &Case, reference: &Case, times: Range<f64>, least: usize, absolute: f64) {
    let boundary = case.get(|option| option.critical_price()).boundary;
    let is_inner = |time: f64| times.contains(&time) && case.cash.iter().all(|date| date.0 != time);
    let points: Vec<_> = boundary.iter().filter(|point| is_inner(point.time)).collect();
    assert!(points.len() >= least, "{boundary:?}");
    for point in points {
        let mut then = reference.with(|case| case.move_calendar(point.time));
        then.cash.retain(|date| date.0 > 0.0);
        then.events.retain(|event| event.0 > 0.0);
        let expected = then.get(|option| option.critical_price()).critical_price.unwrap();
        close(point.upper.unwrap(), expected, 1e-3 * expected + absolute, &then);
    }
}

#[test]
fn the_boundary_as_it_passes_the_price_that_a_dividend_wipes_out() {
    let case = Case {
        spot: 167.0,
        expiry: 8.947,
        volatility: 0.12554,
        rate: 0.06143,
        dividend_yield: 0.09955,
        cash: vec![(7.434, 10.812)],
        model: DividendModel::Spot,
        ..Case::put()
    };
    let boundary = case.get(|option| option.critical_price()).boundary;
    let low: Vec<_> = boundary.iter().filter(|point| (4.0..7.4).contains(&point.time)).collect();
    assert!(low.len() >= 2, "{boundary:?}");
    for point in low {
        let then = on_the_grid(&case.with(|case| case.move_calendar(point.time)));
        let expected = then.get(|option| option.critical_price()).critical_price.unwrap();
        close(point.upper.unwrap(), expected, 2e-3 * expected + 2e-2, &then);
    }
}

#[test]
fn the_probability_of_exercise_beside_the_boundary_at_a_high_volatility() {
    let case = Case {
        spot: 997.42,
        expiry: 0.4613,
        volatility: 3.549,
        rate: 0.04271,
        dividend_yield: 0.01514,
        ..Case::call()
    };
    let [got, expected] = [case.clone(), on_the_grid(&case).at(Accuracy::High)]
        .map(|case| case.get(|option| option.early_exercise()).probability.unwrap());
    close(got, expected, 1e-3, &case);
}

/// The escrow is below the strike at every ex-date, and above it today.
#[test]
fn a_call_whose_escrow_passes_its_strike_before_the_first_ex_date() {
    let cash = vec![(0.5, 30.0), (1.0, 55.0)];
    let case = Case { spot: 112.0, expiry: 2.0, volatility: 0.04, cash, ..Case::call() };
    let case = Case { rate: 0.05, dividend_yield: 0.3, ..case };
    let greeks = case.greeks();
    assert_eq!((greeks.price, greeks.delta), (12.0, 1.0));
    assert!(case.get(|option| option.early_exercise()).exercise_now);
}

#[test]
fn the_probability_of_exercise_where_the_boundary_begins_with_no_gain() {
    let proportions = vec![(1.813_757, 5.05e-4), (6.036_753, 5.33e-4)];
    let long = Case { spot: 47.7667, expiry: 8.446, volatility: 0.2149, ..Case::call() };
    let long = Case { rate: 0.023_739, dividend_yield: 0.022_273, proportions, ..long };
    let deep = Case { spot: 389.825, expiry: 2.5167, volatility: 0.509_647, ..Case::call() };
    let deep = Case { rate: 0.029_879, dividend_yield: 0.012_036, ..deep };
    for case in [long, deep] {
        let [got, expected] = [case.clone(), case.by(Method::FiniteDifference)]
            .map(|case| case.get(|option| option.early_exercise()).probability.unwrap());
        close(got, expected, 1e-3, &case);
    }
}

/// The boundary is that of the perpetual put, K·2r/(2r + σ²), from soon after valuation to near the time
/// at which the interest no longer pays for the dividend.
#[test]
fn a_boundary_under_a_strong_drift_stays_below_the_perpetual_puts() {
    let proportions = vec![(7.0347, 0.0904)];
    let case = Case { spot: 115.0, expiry: 8.2366, volatility: 0.0966, rate: 0.27, ..Case::put() };
    let case = Case { proportions, model: DividendModel::Spot, ..case };
    let perpetual = 100.0 * 0.54 / (0.54 + 0.0966_f64.powi(2));
    let boundary = case.get(|option| option.critical_price()).boundary;
    let before: Vec<_> = boundary.iter().filter(|point| point.time < 7.0).collect();
    assert!(before.len() >= 2, "{boundary:?}");
    for point in before {
        assert!(point.upper.unwrap() <= 1.001 * perpetual, "{point:?} {perpetual}");
    }
}

/// The share that ends between rK/q and the strike is not exercised, so the probability falls as q passes r.
#[test]
fn the_probability_of_exercise_as_the_yield_passes_the_rate() {
    let (cash, model) = (vec![(0.33, 0.5)], DividendModel::Spot);
    let case = Case { spot: 75.0, expiry: 0.4, volatility: 0.6, cash, model, ..Case::put() };
    for ratio in [1.001, 1.004, 1.005, 1.006, 1.007, 1.012, 1.025, 1.05] {
        let case = Case { rate: 0.009_126, dividend_yield: ratio * 0.009_126, ..case.clone() };
        let [got, expected] = [case.clone(), case.by(Method::FiniteDifference)]
            .map(|case| case.get(|option| option.early_exercise()).probability.unwrap());
        close(got, expected, 1e-3, &case);
    }
}

/// The critical price tends to rK/q.
#[test]
fn the_grids_critical_price_seconds_from_expiry_is_right_or_flagged() {
    let case = Case { volatility: 0.58, rate: 0.001, dividend_yield: 0.003, ..Case::put() };
    let flagged = [1e-3, 1e-4, 1e-5, 3e-6, 1e-6, 3e-7, 1e-7].into_iter().filter(|&expiry| {
        let case = Case { expiry, ..case.by(Method::FiniteDifference) };
        let answer = case.ask(|option| option.critical_price()).unwrap();
        let is_flagged = warns(&answer, WarningKind::AccuracyNotMet);
        if !is_flagged {
            let expected = 100.0 / 3.0 * (1.0 - 0.6388 * 0.58 * expiry.sqrt());
            close(answer.value.critical_price.unwrap(), expected, 0.04, &case);
        }
        is_flagged
    });
    assert_eq!(flagged.count(), 5);
}

#[test]
fn a_calls_critical_prices_near_where_exercise_gains_nothing() {
    let amounts = [342, 247, 333, 316, 202, 350, 257, 362, 171, 319, 274, 131];
    let paid = |(index, amount)| (0.0198 + 0.037_825 * f64::from(index), 1e-4 * f64::from(amount));
    let cash = (0..).zip(amounts).map(paid).collect();
    let case = Case { spot: 41.68, expiry: 0.4539, volatility: 0.0306, cash, ..Case::call() };
    let case = Case { rate: 0.0721, dividend_yield: 0.008_56, model: DividendModel::Spot, ..case };
    let dates = |case: &Case| case.ask(|option| option.critical_price()).unwrap().value.ex_dates;
    let pairs = dates(&case).into_iter().zip(dates(&case.by(Method::FiniteDifference)));
    let prices: Vec<_> = pairs.map(|(a, b)| [a, b].map(|d| d.critical_price.unwrap())).collect();
    assert_eq!(prices.len(), 12);
    for [got, expected] in prices {
        close(got, expected, 1e-3 * expected, &case);
    }
}

/// Just before each ex-date the boundary falls by a quarter in a day.
#[test]
fn the_grid_gives_no_point_of_a_falling_boundary_beyond_its_bound() {
    let cash =
        (0..6).map(|month| (0.072_548 + 0.082_191_8 * f64::from(month), 0.004_445_6)).collect();
    let case = Case { spot: 5.2233, strike: 4.648_475, expiry: 0.558_959, cash, ..Case::put() };
    let case = Case { volatility: 0.27, rate: 0.030_779, dividend_yield: 0.002_603_6, ..case };
    check_points(&on_the_grid(&case), &case, 0.0..0.4, 10, 5e-4);
}

/// Exercise pays only below the interest up to the next ex-date, though rK = qS at three dividends.
#[test]
fn the_grid_finds_no_false_boundary_under_weekly_dividends_at_one_basis_point() {
    let cash = (0..56).map(|week| (0.010_44 + f64::from(week) * 7.0 / 365.0, 0.336)).collect();
    let volatilities =
        vec![(0.1, 0.2006), (0.25, 0.1754), (0.5, 0.1569), (1.0, 0.147), (2.0, 0.1216)];
    let case =
        Case { spot: 135.29, strike: 144.28, expiry: 1.0743, cash, volatilities, ..Case::put() };
    let case = Case { rate: 1e-4, dividend_yield: 0.01396, model: DividendModel::Spot, ..case };
    let dates = on_the_grid(&case).ask(|option| option.critical_price()).unwrap().value.ex_dates;
    assert_eq!(dates.len(), 56);
    for date in &dates[..55] {
        close(date.critical_price.unwrap_or_default(), 0.0, 0.015, &case);
    }
}

#[test]
fn the_grids_probability_just_after_an_ex_date_hours_away() {
    let case = Case {
        spot: 8.58374,
        strike: 8.72978,
        expiry: 0.008_135,
        volatility: 0.18133,
        ..Case::put()
    };
    let case =
        Case { rate: 0.04691, cash: vec![(0.000_855, 0.0795)], model: DividendModel::Spot, ..case };
    let [got, expected] = [on_the_grid(&case), case.at(Accuracy::High)]
        .map(|case| case.get(|option| option.early_exercise()).ex_dates[0].probability.unwrap());
    close(got, expected, 5e-4, &case);
}

/// Between the two ex-dates the forward grows seventeen-fold.
#[test]
fn the_grid_finds_a_calls_critical_price_after_years_of_drift() {
    let proportions = vec![(1.11, 0.004), (6.99, 0.0029)];
    let case = Case { expiry: 9.2, volatility: 0.038, rate: 0.49, proportions, ..Case::call() };
    let [got, expected] =
        [on_the_grid(&case), case.clone()].map(|case| case.get(|o| o.critical_price()).ex_dates);
    for (got, expected) in got.iter().zip(&expected) {
        let expected = expected.critical_price.unwrap();
        close(got.critical_price.unwrap(), expected, 1e-3 * expected, &case);
    }
}

/// One polynomial cannot follow this boundary, and the grid takes fifty times as long as pieces.
#[test]
fn a_calls_boundary_over_a_large_variance_needs_no_grid() {
    let case = Case { strike: 495.0, expiry: 0.5068, volatility: 2.6715, ..Case::call() };
    let case = Case { rate: 0.0526, dividend_yield: 0.0254, ..case };
    let answer = case.ask(|option| option.critical_price()).unwrap();
    assert_eq!((answer.method, &answer.warnings[..]), (Method::IntegralEquation, &[][..]));
    let points = answer.value.boundary.iter().filter(|point| point.time < 0.9 * case.expiry);
    let checked = points.step_by(4).map(|point| {
        let then = on_the_grid(&case).with(|case| case.expiry -= point.time);
        let expected = then.get(|option| option.critical_price()).critical_price.unwrap();
        close(point.lower.unwrap(), expected, 1e-3 * expected, &then);
    });
    assert!(checked.count() >= 2);
}

/// The share hardly moves between these ex-dates. So the put is exercised below the least price at which the
/// interest up to some later one pays for the dividends on the way.
#[test]
fn a_puts_critical_price_with_ex_dates_minutes_apart() {
    let shares = [2056, 1122, 1721, 1322, 1376, 810, 1551, 1506, 1803, 1959, 1462, 806, 1680];
    let time = |index: u32| 8.967e-6 + 4.510_67e-5 * f64::from(index);
    let proportions = (0..).zip(shares).map(|(i, x)| (time(i), 1e-6 * f64::from(x))).collect();
    let case = Case { spot: 11.29, strike: 26.608, expiry: 5.864e-4, proportions, ..Case::put() };
    let case = Case { volatility: 0.327_94, rate: 0.305_77, dividend_yield: 0.326_41, ..case };
    let (mut kept, mut least) = (1.0, f64::INFINITY);
    for &(later, share) in &case.proportions[1..] {
        kept *= 1.0 - share;
        let wait = later - time(0);
        let interest = -case.strike * (-case.rate * wait).exp_m1();
        least = least.min(interest / (1.0 - kept * (-case.dividend_yield * wait).exp()));
    }
    let first = case.get(|option| option.critical_price()).ex_dates[0];
    close(first.critical_price.unwrap(), least, 1.5e-3, &case);
}

/// The critical prices are about the size of the dividends, a ten-thousandth of the strike.
#[test]
fn the_grids_critical_prices_under_dividends_at_the_bottom_of_its_search() {
    let amount = |index: u32| 0.05 + 0.01 * f64::from(index * 7 % 10);
    let cash = (0..30).map(|index| (4.2e-5 + 5.77e-4 * f64::from(index), amount(index))).collect();
    let case = Case { spot: 1494.0, strike: 1202.7, expiry: 0.0173, cash, ..Case::put() };
    let case = Case { volatility: 1.4, rate: 0.0254, model: DividendModel::Spot, ..case };
    let [got, expected] =
        [on_the_grid(&case), case.clone()].map(|case| case.get(|o| o.critical_price()).ex_dates);
    for (got, expected) in got.iter().zip(&expected).take(29) {
        let cum_dividend = |date: &ExDate| date.critical_price_cum_dividend.unwrap_or_default();
        close(cum_dividend(got), cum_dividend(expected), 0.05, &case);
    }
}

/// Half a minute from expiry, rounding moves the grid's boundary from rK/q by half a percent.
#[test]
fn the_grid_flags_a_critical_price_that_rounding_decides() {
    let case = Case { spot: 16.1, strike: 16.175_66, volatility: 0.622_28, ..Case::call() };
    for expiry in [7.3e-7, 8.2e-7, 1e-6, 1.2e-6] {
        let case = Case { expiry, rate: 0.050_285, dividend_yield: 0.003_45, ..case.clone() };
        let answer = on_the_grid(&case).ask(|option| option.critical_price()).unwrap();
        assert!(warns(&answer, WarningKind::AccuracyNotMet), "{case:?}");
    }
}

/// The boundary rises through its last hour so fast that the solver's first piece starts in the wrong place.
#[test]
fn the_boundary_as_it_rises_before_a_large_event() {
    let case = Case { spot: 229.190_767, strike: 205.020_814, expiry: 0.030_837_66, ..Case::put() };
    let events =
        vec![(0.008_237_29, 0.023_029_5), (0.009_670_04, 0.128_671_6), (0.020_915_54, 0.140_28)];
    let case = Case { volatility: 0.371_536_7, rate: 0.007_214_908, events, ..case };
    check_points(&case, &on_the_grid(&case).at(Accuracy::High), 0.0206..0.0209, 2, 2e-2);
}

/// The yield falls for the last hours, so the boundary jumps by far more than the share can move.
#[test]
fn a_boundary_that_jumps_stays_below_where_the_yield_equals_the_interest() {
    let amounts = [0.628, 0.62, 0.695, 0.358, 0.54, 0.532, 0.383, 0.767, 0.622, 0.288, 0.585];
    let times = (0..).map(|index| 1.958e-4 + 1.887_43e-3 * f64::from(index));
    let (cash, borrow) = (times.zip(amounts).collect(), vec![(0.02, 0.089_552), (0.1, 0.082_071)]);
    let case = Case { spot: 116.6, strike: 49.317, expiry: 0.020_761_8, cash, ..Case::put() };
    let case = Case { volatility: 0.019_669, rate: 0.071_762, borrow, ..case };
    let boundary = on_the_grid(&case).get(|option| option.critical_price()).boundary;
    assert!(boundary.len() >= 2, "{boundary:?}");
    for point in boundary {
        let forward_yield = if point.time < 0.02 { 0.089_552 } else { 0.080_201 };
        let break_even = case.strike * case.rate / forward_yield;
        close(point.upper.unwrap(), break_even, 2e-3 * break_even, &case);
    }
}

/// The boundary is a thousand times the strike, and the share can go on from there past the top of the grid.
#[test]
fn a_calls_boundary_near_the_top_of_the_grid() {
    let case = Case { spot: 83.0, expiry: 1.68, volatility: 2.843, rate: 0.07, ..Case::call() };
    let borrow = vec![(0.25, 0.0105), (1.0, 0.0062), (2.0, -0.0004)];
    let case = Case { borrow, cash: vec![(0.16, 0.12), (0.31, 0.21)], ..case };
    let boundary = on_the_grid(&case).ask(|option| option.critical_price()).unwrap().value.boundary;
    let early: Vec<_> = boundary.iter().filter(|point| point.time < 0.159).collect();
    assert!(!early.is_empty(), "{boundary:?}");
    for point in early {
        let then = case.with(|case| case.move_calendar(point.time)).by(Method::IntegralEquation);
        let expected = then.get(|option| option.critical_price()).critical_price.unwrap();
        close(point.lower.unwrap(), expected, 1e-3 * expected, &then);
    }
}

/// One Bermudan exercise stands for all later ones, and the solver's boundary falls from it to the true one.
#[test]
fn the_boundary_as_it_opens_under_a_strong_drift() {
    let times = [0.215_963, 0.560_268, 0.967_476, 2.488_417, 2.797_968, 3.870_831, 4.126_781];
    let later = [4.329_554, 5.126_731, 6.451_909, 6.782_339, 7.018_129, 7.913_643, 9.211_601];
    let amounts =
        [4017, 5342, 6377, 4435, 2713, 2274, 4967, 5879, 3801, 5542, 5416, 3804, 4588, 3320];
    let cash = times.into_iter().chain(later).zip(amounts.map(|x| 1e-6 * f64::from(x))).collect();
    let case = Case { spot: 18.3, strike: 14.985_116, expiry: 9.216_376, cash, ..Case::put() };
    let case =
        Case { volatility: 0.032_937_7, rate: 0.026_317_17, dividend_yield: 0.168_624_4, ..case };
    check_points(&case, &on_the_grid(&case), 2.48..2.79, 1, 2e-3);
}

/// The interest up to the event is a hundred-millionth of the strike.
#[test]
fn the_critical_price_seconds_before_an_event() {
    for seconds in [8.0, 12.0, 30.0] {
        let first = seconds / 31_536_000.0;
        let events = vec![(first, 0.061_671), (first + 9.6e-7, 0.010_398)];
        let case = Case {
            expiry: first + 1.33e-6,
            volatility: 0.2247,
            rate: 0.0423,
            events,
            ..Case::put()
        };
        let [got, expected] = [case.clone(), on_the_grid(&case).at(Accuracy::High)]
            .map(|case| case.get(|option| option.critical_price()).critical_price.unwrap());
        close(got, expected, 1e-3 * expected + 0.01, &case);
    }
}

/// The solver's pieces stop short of the boundary just before the event, and it starts again from there.
#[test]
fn the_critical_price_minutes_before_an_event() {
    for first in [8e-6, 3.97e-5] {
        let (expiry, events) = (0.193_000_98 + first, vec![(first, 0.038_101_13)]);
        let case = Case { spot: 190.0, expiry, volatility: 2.524_27, events, ..Case::call() };
        let case = Case { rate: 0.191_135_7, dividend_yield: 0.014_251_45, ..case };
        let [got, expected] = [case.clone(), on_the_grid(&case).at(Accuracy::High)]
            .map(|case| case.get(|option| option.critical_price()).critical_price.unwrap());
        close(got, expected, 1e-3 * expected, &case);
    }
}

/// The dividends are so small that the region closes only hours before each.
#[test]
fn the_grids_last_point_before_a_tiny_dividend() {
    let times = [0.636_376, 0.689_259, 1.028_098, 1.031_79, 1.164_557, 1.600_651, 1.671_951];
    let amounts = [0.059_434, 0.031_678, 0.065_053, 0.037_508, 0.063_183, 0.039_645, 0.034_113];
    let later = [(1.853_279, 0.085_36), (2.060_93, 0.052_39)];
    let cash = times.into_iter().zip(amounts).chain(later).collect();
    let case = Case { spot: 492.56, strike: 1_150.832, expiry: 2.096_124, cash, ..Case::put() };
    let case =
        Case { volatility: 1.889_231, rate: 0.034_375_5, model: DividendModel::Spot, ..case };
    check_points(&on_the_grid(&case), &case.at(Accuracy::High), 1.04..1.164, 2, 0.115);
}

/// The boundary keeps near the strike, which the forward leaves by many deviations. The solver begins a year
/// before each ex-date, where no earlier path can be, and starts again there.
#[test]
fn the_boundary_where_the_solver_starts_again_under_a_strong_drift() {
    let rates = vec![
        (0.02, 0.254_537_1),
        (0.1, 0.250_827_7),
        (0.25, 0.244_639_7),
        (0.5, 0.252_373_8),
        (1.0, 0.248_279_3),
        (2.0, 0.243_264),
        (5.0, 0.239_491),
        (10.0, 0.238_809_6),
    ];
    let proportions =
        vec![(1.124_081_4, 0.059_417_3), (4.010_518_9, 0.060_702_4), (6.896_956_5, 0.044_753_05)];
    let case = Case { spot: 5.733_163, strike: 7.139_948, rates, proportions, ..Case::put() };
    let case = Case {
        expiry: 8.659_312_6,
        volatility: 0.047_754_06,
        dividend_yield: -0.025_642_93,
        ..case
    };
    // So far from an ex-date the put is as good as perpetual (Merton, 1973).
    let (rate, variance) = ((5.0 * 0.239_491 - 2.0 * 0.243_264) / 3.0, case.volatility.powi(2));
    let drift = rate - case.dividend_yield - 0.5 * variance;
    let power = (drift + (drift * drift + 2.0 * rate * variance).sqrt()) / variance;
    let boundary = case.get(|option| option.critical_price()).boundary;
    let points: Vec<_> = boundary.iter().filter(|point| (2.0..3.3).contains(&point.time)).collect();
    assert!(points.len() >= 2, "{boundary:?}");
    for point in points {
        close(point.upper.unwrap(), case.strike * power / (1.0 + power), 7e-3, &case);
    }
}

/// The boundary ends at rK/q, and turns an hour before that.
#[test]
fn the_probability_where_the_boundary_turns_just_before_expiry() {
    let case = Case { spot: 95.0, expiry: 0.043_45, volatility: 1.97, ..Case::put() };
    let case = Case { rate: 0.076_311_1, dividend_yield: 0.082_000_6, ..case };
    let case = Case { cash: vec![(0.042_335_5, 0.64)], ..case };
    let probability = |case: &Case| case.get(|option| option.early_exercise()).probability.unwrap();
    close(probability(&case), probability(&on_the_grid(&case)), 1e-3, &case);
}
