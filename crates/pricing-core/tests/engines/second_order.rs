//! Vanna, volga and charm.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use pricing_core::{Accuracy, Cancel, DividendModel, Method, OptionType, Pricer};

use crate::case::{Case, close};
use crate::draw::{Draw, for_cases, for_most_cases};

#[test]
fn vanna_volga_and_charm_match_bumps_of_the_grids_greeks() {
    let make = |draw: &mut Draw| draw.pick([Case::ordinary, Case::with_term_structures])(draw);
    for_most_cases(30, make, |case| {
        let fine = case.by(Method::FiniteDifference).at(Accuracy::High);
        let slopes = |step: f64, bump: fn(&mut Case, f64)| {
            let [up, down] = [step, -step].map(|step| fine.with(|case| bump(case, step)).greeks());
            // A bump across the exercise boundary is no derivative.
            let slopes = [up.delta - down.delta, up.vega - down.vega].map(|x| x / (2.0 * step));
            ((up.gamma == 0.0) == (down.gamma == 0.0)).then_some(slopes)
        };
        let [vanna, volga] = slopes(0.03 * case.volatility, Case::shift_volatility)?;
        let [charm, _] = slopes(2e-3 * case.expiry, Case::move_calendar)?;
        for case in [case, &case.by(Method::FiniteDifference)] {
            let got = case.second_order();
            close(got.vanna, vanna, 0.01 * vanna.abs() + 5e-3, case);
            close(got.volga, volga, 0.01 * volga.abs() + 0.3 * case.unit(), case);
            close(got.charm, charm, 0.01 * charm.abs() + 5e-3, case);
        }
        Some(())
    });
}

#[test]
fn vanna_volga_and_charm_are_smooth_in_spot() {
    let paying =
        Case { cash: vec![(0.25, 2.0), (0.75, 2.0)], model: DividendModel::Spot, ..Case::put() };
    let call = Case { option_type: OptionType::Call, ..paying.clone() };
    for case in [paying.by(Method::FiniteDifference), paying, call] {
        let at =
            |step: i32| case.with(|case| case.spot = 90.0 + 0.25 * f64::from(step)).second_order();
        for [low, middle, high] in (0..60).map(at).collect::<Vec<_>>().array_windows() {
            close(middle.vanna, 0.5 * (low.vanna + high.vanna), 5e-3, &case);
            close(
                middle.volga,
                0.5 * (low.volga + high.volga),
                5e-3 * middle.volga.abs() + 0.15,
                &case,
            );
            close(middle.charm, 0.5 * (low.charm + high.charm), 5e-3, &case);
        }
    }
}

/// A negative yield gives the region of exercise an upper end too.
#[test]
fn the_formulas_charm_is_the_slope_of_their_delta() {
    let make = |draw: &mut Draw| {
        let (expiry, strike) = (draw.log(0.05, 2.0), draw.between(70.0, 120.0));
        let cash = vec![(expiry * draw.between(0.05, 0.95), draw.between(2.0, 12.0))];
        let (volatility, dividend_yield) = (draw.between(0.1, 0.6), draw.pick([0.0, -0.05]));
        let case = Case { expiry, strike, cash, volatility, dividend_yield, ..Case::call() };
        let with_rates = case.liu_liu(0.05, draw.between(-1.0, 1.0));
        match draw.pick([0, 1, 2]) {
            0 => case.by(Method::RollGeskeWhaley),
            1 => with_rates,
            _ => with_rates.european(),
        }
    };
    for_cases(200, make, |case| {
        let step = 1e-4 * case.cash[0].0;
        let [later, sooner] =
            [step, -step].map(|step| case.with(|case| case.move_calendar(step)).greeks().delta);
        let expected = (later - sooner) / (2.0 * step);
        close(case.second_order().charm, expected, 1e-5 * (1.0 + expected.abs()), case);
    });
}

/// Delta turns within a small part of the usual shift of volatility, at spots beside the critical price.
#[test]
fn vanna_and_volga_minutes_before_an_ex_date_are_the_formulas() {
    let mut checked = 0;
    for minutes in [5.0, 60.0, 3000.0] {
        let time = minutes / 525_600.0;
        let case = Case { cash: vec![(time, 4.0)], expiry: 0.4, ..Case::call() };
        let first = case.get(|option| option.critical_price()).ex_dates[0];
        let critical = first.critical_price_cum_dividend.unwrap();
        for deviations in [-30.0, -4.0, -1.5, -0.5, 0.0, 0.5, 1.5, 4.0] {
            let spot = critical * (deviations * case.volatility * time.sqrt()).exp();
            let case = Case { spot, ..case.clone() };
            let expected = case.by(Method::RollGeskeWhaley).second_order();
            for case in [Method::MultiDividend, Method::FiniteDifference].map(|by| case.by(by)) {
                let answer =
                    case.ask_with(Pricer::new().second_order(true), |o| o.greeks()).unwrap();
                let is_flagged = |name| answer.warnings.iter().any(|w| w.detail.contains(name));
                let got = answer.value.second_order.unwrap();
                for (name, got, expected, least) in [
                    ("vanna", got.vanna, expected.vanna, 5e-3),
                    ("volga", got.volga, expected.volga, 0.3 * case.unit()),
                ] {
                    if !is_flagged(name) {
                        close(got, expected, 0.01 * expected.abs() + least, &case);
                        checked += 1;
                    }
                }
            }
        }
    }
    assert!(checked >= 80, "{checked} of 96");
}

/// The deltas at three volatilities lie on a line there, though vanna falls on either side.
#[test]
fn vanna_and_volga_at_their_peak_beside_the_boundary() {
    let rates = vec![(0.02, 0.031_295_37), (0.1, 0.028_252_06), (0.25, 0.020_246_36)];
    let cash = vec![(0.063_865_71, 0.003_135_335), (0.134_208_5, 0.002_733_423)];
    let case = Case { spot: 2.140_538_35, strike: 2.167_143_14, rates, cash, ..Case::put() };
    let case = Case { expiry: 0.140_685_6, volatility: 0.028_190_85, ..case };
    let fine = case.by(Method::FiniteDifference).at(Accuracy::High);
    let [up, down] = [2e-4, -2e-4].map(|step| fine.with(|case| case.volatility += step).greeks());
    let (got, vanna, volga) =
        (case.second_order(), (up.delta - down.delta) / 4e-4, (up.vega - down.vega) / 4e-4);
    close(got.vanna, vanna, 0.01 * vanna, &case);
    close(got.volga, volga, 0.01 * volga, &case);
}

/// The work of the Greeks with the second order over that without. The engines ask whether to go on once
/// for each piece or date that they solve, which counts it.
fn solves(case: &Case) -> f64 {
    let [first, second] = [false, true].map(|second_order| {
        let count = Arc::new(AtomicU32::new(0));
        let counter = Arc::clone(&count);
        let never = Cancel::when(move || counter.fetch_add(1, Ordering::Relaxed) == u32::MAX);
        let pricer = Pricer::new().second_order(second_order).cancel_on(never);
        case.ask_with(pricer, |option| option.greeks()).unwrap();
        f64::from(count.load(Ordering::Relaxed))
    });
    second / first
}

/// The first put's vanna is near zero, where it changes by more than itself over a shift of volatility.
#[test]
fn two_more_solves_at_each_level_give_the_second_order() {
    let paying = |amount, first: f64| {
        let cash = (0..4).map(|quarter| (first + 0.25 * f64::from(quarter), amount)).collect();
        Case { cash, model: DividendModel::Spot, ..Case::put() }
    };
    let call = Case { option_type: OptionType::Call, strike: 120.0, ..paying(2.0, 1e-4) };
    for case in [paying(0.5, 0.125), paying(2.0, 0.02).by(Method::FiniteDifference), call] {
        assert!((2.5..=6.5).contains(&solves(&case)), "{} {case:?}", solves(&case));
    }
}
