//! Hard options whose right result follows from a limit, a bump, or the same option at a later date.

use std::ops::Range;

use pricing_core::{Accuracy, DividendModel, Method, Pricer, WarningKind};

use crate::case::{Case, close, warns};
use crate::draw::{Draw, for_cases};

fn on_the_grid(case: &Case) -> Case {
    case.by(Method::FiniteDifference)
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
    assert!(flagged < 15, "{flagged}");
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
    assert!(flagged.count() <= 5);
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

/// Just before each ex-date the boundary falls by a quarter in a day.
#[test]
fn the_grid_gives_no_point_of_a_falling_boundary_beyond_its_bound() {
    let cash =
        (0..6).map(|month| (0.072_548 + 0.082_191_8 * f64::from(month), 0.004_445_6)).collect();
    let case = Case { spot: 5.2233, strike: 4.648_475, expiry: 0.558_959, cash, ..Case::put() };
    let case = Case { volatility: 0.27, rate: 0.030_779, dividend_yield: 0.002_603_6, ..case };
    check_points(&on_the_grid(&case), &case, 0.0..0.4, 10, 5e-4);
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

/// Far in the money nothing is random. Today's S* is where the interest up to the ex-date pays for the
/// dividend and the yield.
#[test]
fn a_puts_critical_price_where_its_dividend_is_just_under_the_interest() {
    let mut unflagged = 0;
    for (days, critical) in (1..=25).flat_map(|days| [5.0, 12.0, 25.0].map(|at| (days, at))) {
        let (rate, dividend_yield, time) = (0.045, 0.006, f64::from(days) / 365.0);
        let forgone = -critical * (rate * time).exp() * (-dividend_yield * time).exp_m1();
        let cash = vec![(time, 100.0 * (rate * time).exp_m1() - forgone)];
        let case = Case { spot: 80.0, expiry: 0.4, rate, dividend_yield, cash, ..Case::put() };
        let case = Case { model: DividendModel::Spot, ..case };
        let answer = case.ask(|option| option.critical_price()).unwrap();
        assert_eq!(answer.value.critical_time, Some(0.0), "{case:?}");
        if !warns(&answer, WarningKind::AccuracyNotMet) {
            close(answer.value.critical_price.unwrap(), critical, 1e-3 * critical + 0.01, &case);
            unflagged += 1;
        }
    }
    assert!(unflagged >= 50, "{unflagged}");
}

/// The put is exercised in a band for a few days after each ex-date.
#[test]
fn a_long_put_with_a_slightly_negative_borrow_cost_needs_no_grid() {
    for amount in [1.26, 1.27, 1.28, 1.3] {
        let cash = (0..8).map(|quarter| (0.01 + 0.25 * f64::from(quarter), amount)).collect();
        let case = Case { expiry: 2.0, rate: 0.05, dividend_yield: -0.002, cash, ..Case::put() };
        let case = Case { model: DividendModel::Spot, ..case };
        let (got, grid) =
            (case.ask(|option| option.greeks()).unwrap(), on_the_grid(&case).greeks());
        assert_eq!((got.method, &got.warnings[..]), (Method::IntegralEquation, &[][..]));
        close(got.value.price, grid.price, 1e-4, &case);
        close(got.value.rho, grid.rho, 2e-3 * grid.rho.abs(), &case);
    }
}

/// The levels of a uniform grid agree on a rho that is 4% too small.
#[test]
fn the_grids_rho_a_few_cells_from_the_boundary() {
    let case = Case { spot: 535.25, strike: 469.96, expiry: 0.033_258, ..Case::call() };
    let case = Case { volatility: 0.328_14, rate: 0.020_122, dividend_yield: 0.056_306, ..case };
    let pricer = Pricer::new().error_estimates(true);
    let grid = on_the_grid(&case).ask_with(pricer, |option| option.greeks()).unwrap();
    let expected = case.by(Method::IntegralEquation).at(Accuracy::High).greeks().rho;
    close(grid.value.rho, expected, grid.error_estimates.unwrap().rho.unwrap(), &case);
}
