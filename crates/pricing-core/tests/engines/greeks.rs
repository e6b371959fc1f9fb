//! The Greeks and the implied volatility of the engines for deterministic rates.

use pricing_core::{Accuracy, DividendModel, FaultKind, Method, OptionType, WarningKind};

use crate::case::{Case, close, greeks_close};
use crate::draw::{Draw, for_cases, for_most_cases};

/// Such as a desk holds, and sometimes with a negative rate or a long life.
fn varied(draw: &mut Draw) -> Case {
    let case = Case::ordinary(draw);
    match draw.pick([0, 0, 1, 2, 3, 4]) {
        0 => case,
        1 => Case { rate: -0.01, dividend_yield: draw.pick([0.0, -0.03]), ..case },
        2 => Case { expiry: 3.0 * case.expiry, volatility: 2.0 * case.volatility, ..case },
        3 => Case { volatility: 0.3 * case.volatility, ..case },
        _ => case.european(),
    }
}

#[test]
fn the_greeks_match_bumps_of_the_price() {
    for_most_cases(60, varied, |case| {
        let (got, fine) = (case.greeks(), case.at(Accuracy::High));
        let exercised = |spot| {
            let moved = case.with(|case| case.spot *= spot);
            (moved.price() - (moved.spot - moved.strike).abs()).abs() < 1e-12
        };
        // A bump across the exercise boundary is no derivative.
        if exercised(0.98) != exercised(1.02) {
            return None;
        }
        greeks_close(&got, &fine.bumped_greeks(), [3e-3, 5e-3], case);
        let delta = |step: f64| fine.with(|case| case.spot += step).greeks().delta;
        close(got.gamma, (delta(0.1) - delta(-0.1)) / 0.2, 0.01 * got.gamma.abs() + 1e-5, case);
        Some(())
    });
}

#[test]
fn the_grid_gives_the_greeks_of_the_other_engines() {
    for_most_cases(100, varied, |case| {
        let other = case.ask(|option| option.greeks()).unwrap();
        (other.method != Method::FiniteDifference).then(|| {
            greeks_close(
                &case.by(Method::FiniteDifference).greeks(),
                &other.value,
                [3e-3, 2e-3],
                case,
            );
        })
    });
}

#[test]
fn the_grid_gives_the_trees_greeks_for_a_put_with_dividends() {
    let make = |draw: &mut Draw| {
        let case = Case { option_type: OptionType::Put, ..Case::ordinary(draw) };
        Case {
            cash: vec![(0.3 * case.expiry, draw.between(0.5, 3.0)), (0.8 * case.expiry, 1.0)],
            proportions: Vec::new(),
            ..case
        }
    };
    for_cases(10, make, |case| {
        let (grid, tree) =
            (case.by(Method::FiniteDifference), case.by(Method::Binomial).steps(8000));
        close(grid.price(), tree.price(), 1e-3 * case.unit(), case);
        greeks_close(&grid.greeks(), &tree.greeks(), [5e-3, 0.03], case);
    });
}

#[test]
fn the_greeks_are_smooth_in_spot() {
    let cash = vec![(0.002, 2.0), (0.25, 2.0), (0.5, 2.0), (0.75, 2.0)];
    let paying = Case { cash, model: DividendModel::Spot, ..Case::put() };
    let call = Case { option_type: OptionType::Call, dividend_yield: 0.1, ..Case::put() };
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
    for_most_cases(300, Case::any, |case| {
        let (price, error) = case.promised()?;
        match case.ask(|option| option.implied_volatility(price)) {
            Ok(answer) if answer.warnings.iter().any(|w| w.kind == WarningKind::AccuracyNotMet) => {
                return None;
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
        Some(())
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
