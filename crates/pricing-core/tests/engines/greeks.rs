//! The Greeks and the implied volatility of the engines for deterministic rates.

use pricing_core::{Accuracy, DividendModel, FaultKind, Method, OptionType, WarningKind};

use crate::case::{Case, close, greeks_close};
use crate::draw::{Draw, for_cases};

/// Such as a desk holds, and sometimes with a negative rate or a long life.
fn varied(draw: &mut Draw) -> Case {
    let case = Case::ordinary(draw);
    match draw.pick([0, 0, 1, 2, 3, 4]) {
        0 => case,
        1 => Case { rate: -0.01, carry: draw.pick([0.0, -0.03]), ..case },
        2 => Case { expiry: 3.0 * case.expiry, volatility: 2.0 * case.volatility, ..case },
        3 => Case { volatility: 0.3 * case.volatility, ..case },
        _ => case.european(),
    }
}

#[test]
fn the_greeks_match_bumps_of_the_price() {
    for_cases(60, varied, |case| {
        let (got, fine) = (case.greeks(), case.at(Accuracy::High));
        let exercised = |spot| {
            let moved = case.with(|case| case.spot *= spot);
            (moved.price() - (moved.spot - moved.strike).abs()).abs() < 1e-12
        };
        // A bump across the exercise boundary is no derivative.
        if exercised(0.98) != exercised(1.02) {
            return;
        }
        let mut bumped = got.clone();
        bumped.delta = fine.slope(0.05, |case, step| case.spot += step);
        bumped.vega = fine.slope(1e-3, |case, step| case.volatility += step);
        bumped.rho = fine.slope(2e-4, |case, step| case.rate += step);
        bumped.yield_rho = fine.slope(2e-4, |case, step| case.carry += step);
        if case.slope == 0.0 {
            bumped.theta = fine.slope(2e-3 * case.expiry, |case, step| {
                case.expiry -= step;
                case.cash.iter_mut().chain(&mut case.proportions).for_each(|date| date.0 -= step);
            });
        }
        for (index, delta) in bumped.dividend_delta.iter_mut().enumerate() {
            *delta = match case.cash.is_empty() {
                true => fine.slope(2e-4, |case, step| case.proportions[index].1 += step),
                false => fine.slope(0.02, |case, step| case.cash[index].1 += step),
            };
        }
        greeks_close(&got, &bumped, [3e-3, 5e-3], case);
        let delta = |step: f64| fine.with(|case| case.spot += step).greeks().delta;
        close(got.gamma, (delta(0.1) - delta(-0.1)) / 0.2, 0.01 * got.gamma.abs() + 1e-5, case);
    });
}

#[test]
fn the_grid_gives_the_greeks_of_the_other_engines() {
    for_cases(100, varied, |case| {
        let grid = case.by(Method::FiniteDifference).greeks();
        greeks_close(&grid, &case.greeks(), [3e-3, 2e-3], case);
    });
}

#[test]
fn the_greeks_are_smooth_in_spot() {
    let cash = vec![(0.002, 2.0), (0.25, 2.0), (0.5, 2.0), (0.75, 2.0)];
    let paying = Case { cash, model: DividendModel::Spot, ..Case::put() };
    let call = Case { option_type: OptionType::Call, carry: 0.1, ..Case::put() };
    for case in [paying, Case { slope: 0.004, ..Case::put() }, Case::put(), call] {
        let at = |step: i32| case.with(|case| case.spot = 95.0 + 0.1 * f64::from(step)).greeks();
        let all: Vec<_> = (0..100).map(at).collect();
        for [low, middle, high] in all.array_windows() {
            assert!(middle.gamma > 0.0 && middle.vega > 0.0, "{middle:?}");
            close(middle.delta, 0.5 * (low.delta + high.delta), 2e-5, &case);
            close(middle.gamma, 0.5 * (low.gamma + high.gamma), 1e-3 * middle.gamma, &case);
            close(middle.vega, 0.5 * (low.vega + high.vega), 1e-3 * middle.vega, &case);
            close(middle.theta, 0.5 * (low.theta + high.theta), 5e-3, &case);
        }
    }
}

#[test]
fn theta_has_no_spike_before_an_ex_date() {
    for model in [DividendModel::Escrowed, DividendModel::Spot] {
        let before = |time| Case { cash: vec![(time, 2.0), (0.5, 2.0)], model, ..Case::put() };
        let day = before(1.0 / 365.0).greeks().theta;
        for time in [1e-3, 1e-4, 1e-6, 1e-8] {
            close(before(time).greeks().theta, day, 0.02 * day.abs(), &before(time));
        }
    }
}

#[test]
fn the_implied_volatility_gives_back_the_price() {
    for_cases(300, Case::any, |case| {
        let Some((price, error)) = case.promised() else { return };
        match case.ask(|option| option.implied_volatility(price)) {
            Ok(answer) if answer.warnings.iter().any(|w| w.kind == WarningKind::AccuracyNotMet) => {
            }
            Ok(answer) => {
                let again = case.with(|case| case.volatility = answer.value.volatility);
                close(again.ask(|option| option.price()).unwrap().value, price, error, case);
            }
            Err(refusal) => {
                // Only a price that the volatility no longer moves may be refused.
                let fault = &refusal.faults()[0];
                assert_ne!(fault.kind, FaultKind::OutOfRange, "{refusal} {case:?}");
                close(fault.bound.unwrap_or(f64::NAN), price, 2.0 * error, case);
            }
        }
    });
}

#[test]
fn a_tiny_premium_implies_its_own_volatility() {
    let make = |draw: &mut Draw| {
        let case = Case { volatility: draw.between(0.1, 0.2), ..Case::ordinary(draw) };
        let deviations = draw.between(3.5, 6.0) * if case.is_call() { 1.0 } else { -1.0 };
        let distance = deviations * case.volatility * case.expiry.sqrt();
        Case { strike: case.spot * distance.exp(), ..case }
    };
    for_cases(60, make, |case| {
        let price = case.price();
        let implied = case.get(|option| option.implied_volatility(price));
        close(implied.volatility, case.volatility, 1e-4 * case.volatility, case);
    });
}
