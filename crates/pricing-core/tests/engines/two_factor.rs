//! The prices of `two_factor`.

use pricing_core::{Accuracy, DividendModel, Method, OptionType, WarningKind};

use crate::case::{Case, close};
use crate::draw::{Draw, for_cases};
use crate::explicit_grid;

const LEVELS: [Accuracy; 3] = [Accuracy::Fast, Accuracy::Standard, Accuracy::High];

fn promise(case: &Case) -> f64 {
    Method::TwoFactor.tolerance(case.accuracy).unwrap() * case.unit()
}

#[test]
fn at_zero_rate_volatility_it_equals_the_one_factor_price() {
    let make = |draw: &mut Draw| {
        // The least rate volatility takes the grid even where none would take a formula.
        Case::ordinary(draw).hull_white(0.1, draw.pick([0.0, 1e-9]), draw.between(-1.0, 1.0))
    };
    for_cases(30, make, |model| {
        let expected = Case { rate_model: None, ..model.at(Accuracy::High) }.price();
        for case in LEVELS.map(|level| model.at(level)) {
            close(case.price(), expected, promise(&case), &case);
        }
    });
}

#[test]
fn the_grid_matches_the_closed_form_on_europeans() {
    let make = |draw: &mut Draw| {
        let plain = Case::ordinary(draw).european().with(|case| {
            case.cash.clear();
            (case.expiry, case.volatility) = (draw.log(0.1, 10.0), draw.log(0.02, 1.0));
        });
        let (reversion, volatility) = (draw.pick([0.0, 0.1, 3.0]), draw.between(0.0, 0.03));
        plain
            .hull_white(reversion, volatility, draw.pick([-1.0, -0.4, 0.6, 1.0]))
            .at(draw.pick(LEVELS))
    };
    for_cases(40, make, |formula| {
        // A cash dividend of nothing under the spot model changes only the route.
        let grid = formula.with(|case| {
            (case.cash, case.model) = (vec![(0.45 * case.expiry, 0.0)], DividendModel::Spot);
        });
        close(grid.price(), formula.price(), promise(&grid), &grid);
    });
}

#[test]
fn it_matches_an_explicit_grid_under_both_dividend_models() {
    for option_type in [OptionType::Put, OptionType::Call] {
        for (model, correlation) in [(DividendModel::Escrowed, 0.5), (DividendModel::Spot, -0.5)] {
            let cash = vec![(0.4, 3.0), (1.1, 4.0), (1.6, 3.0)];
            let plain = Case {
                option_type,
                model,
                cash,
                expiry: 2.0,
                rate: 0.07,
                dividend_yield: 0.01,
                ..Case::put()
            };
            let case = plain.hull_white(0.2, 0.03, correlation);
            assert!((case.price() - plain.price()).abs() > 0.04, "the rate must matter");
            close(case.price(), explicit_grid::price(&case), 4e-3, &case);
        }
    }
}

#[test]
fn it_gives_the_converged_prices_of_the_papers_put() {
    for (volatility, correlation, expected) in
        [(0.01, -0.5, 5.2592), (0.01, 0.0, 5.2769), (0.01, 0.5, 5.2939), (0.0595, -0.3, 5.3008)]
    {
        let case = Case::put().hull_white(0.1, volatility, correlation);
        close(case.price(), expected, 1e-3, &case);
    }
}

#[test]
fn each_level_is_within_its_promise_of_the_highest() {
    for_cases(30, Case::ordinary_hull_white, |model| {
        let expected = model.at(Accuracy::High).price();
        for case in [model.at(Accuracy::Fast), model.clone()] {
            close(case.price(), expected, 0.8 * promise(&case), &case);
        }
    });
}

#[test]
fn the_price_is_continuous_at_the_models_limits() {
    let put = Case { expiry: 2.0, cash: vec![(0.7, 2.0)], ..Case::put() };
    for (limit, near) in [
        (put.hull_white(0.0, 0.02, 0.3), put.hull_white(1e-6, 0.02, 0.3)),
        (put.hull_white(0.1, 0.0, 0.3), put.hull_white(0.1, 1e-6, 0.3)),
        (put.hull_white(0.1, 0.01, 1.0), put.hull_white(0.1, 0.01, 0.9999)),
        (put.hull_white(0.1, 0.01, -1.0), put.hull_white(0.1, 0.01, -0.9999)),
        (put.hull_white(1000.0, 0.01, 0.5), put.clone()),
    ] {
        close(limit.price(), near.price(), 1e-3, &limit);
    }
}

#[test]
fn strong_reversion_at_perfect_correlation_stays_stable() {
    let cash = [1.2, 2.7, 4.1, 5.6, 7.0].map(|time| (time, 3.0)).to_vec();
    let call = Case { spot: 80.0, expiry: 7.3, volatility: 0.1, rate: 0.4, cash, ..Case::call() };
    let case = Case { dividend_yield: 0.1, model: DividendModel::Spot, ..call }
        .hull_white(1.8, 0.006, -1.0);
    close(case.price(), case.at(Accuracy::High).price(), 1e-3, &case);
}

#[test]
fn a_put_that_only_a_moving_rate_keeps_alive_is_not_exercised() {
    let put = Case { spot: 40.19, expiry: 4.026, volatility: 0.297, rate: 0.094, ..Case::put() };
    let put = Case {
        dividend_yield: 0.033,
        cash: vec![(1.739, 10.4)],
        model: DividendModel::Spot,
        ..put
    };
    assert!(put.get(|option| option.early_exercise()).exercise_now);
    let case = put.hull_white(0.123, 0.0524, -0.02).at(Accuracy::Fast);
    assert!(case.price() > 59.81 + 0.04);
}

#[test]
fn a_rate_too_volatile_for_the_grid_is_flagged() {
    let case = Case { expiry: 30.0, ..Case::put() }.hull_white(0.0, 0.5, 0.0).at(Accuracy::Fast);
    assert!(case.warns(WarningKind::AccuracyNotMet));
}
