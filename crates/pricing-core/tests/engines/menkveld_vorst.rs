use pricing_core::{FaultKind, Method, WarningKind};

use crate::case::{Case, close, greeks_close};
use crate::draw::{Draw, for_cases};

#[test]
fn the_price_rises_with_the_steps_and_stays_above_the_converged_one() {
    for (volatility, correlation, prices) in
        [(0.01, 0.0, [5.339, 5.375, 5.453, 5.579]), (0.0595, -0.3, [5.968, 6.495, 7.053, 8.110])]
    {
        let model = Case::put().hull_white(0.1, volatility, correlation);
        let mut last = model.price();
        for (steps, expected) in [25, 100, 400, 6400].into_iter().zip(prices) {
            let tree = model.by(Method::MenkveldVorst).steps(steps);
            close(tree.price(), expected, 1e-3, &tree);
            assert!(tree.price() > last && tree.warns(WarningKind::UpwardBias));
            last = tree.price();
        }
    }
}

#[test]
fn without_rate_volatility_it_converges_on_any_curve() {
    let make = |draw: &mut Draw| {
        Case::ordinary(draw).with(|case| {
            (case.option_type, case.spot) = (Case::put().option_type, draw.between(95.0, 110.0));
            (case.cash, case.proportions) = (Vec::new(), Vec::new());
        })
    };
    for_cases(10, make, |plain| {
        let tree = plain.hull_white(0.1, 0.0, 0.0).by(Method::MenkveldVorst).steps(2000);
        close(tree.price(), plain.price(), 5e-3, &tree);
        greeks_close(&tree.greeks(), &plain.greeks(), [0.02, 0.05], &tree);
    });
}

#[test]
fn its_european_converges_to_the_closed_form() {
    let exact = Case { slope: 0.01, expiry: 2.5, ..Case::put() }.european();
    let exact = exact.hull_white(0.1, 0.04, 0.5);
    for method in [Method::MenkveldVorst, Method::MenkveldVorstTwoPoint] {
        let tree = exact.by(method).steps(4000);
        close(tree.price(), exact.price(), 2e-3, &tree);
    }
}

#[test]
fn the_two_point_price_matches_table_2_and_does_not_grow_with_the_steps() {
    let put = Case { volatility: 0.206_066, ..Case::put() }.hull_white(0.1, 0.0595, -0.3);
    let case = put.by(Method::MenkveldVorstTwoPoint);
    close(case.price(), 5.61, 0.04, &case);
    close(case.steps(6400).price(), case.price(), 0.03, &case);
    assert!(case.warns(WarningKind::Approximation));
}

#[test]
fn calls_and_dividends_are_refused_with_a_method_that_prices_them() {
    for plain in [Case::call(), Case { cash: vec![(0.5, 1.0)], ..Case::put() }] {
        let tree = plain.hull_white(0.1, 0.01, 0.0).by(Method::MenkveldVorst);
        let error = tree.ask(|option| option.price()).unwrap_err();
        assert_eq!(error.faults()[0].kind, FaultKind::MethodNotApplicable);
        assert!(error.to_string().contains("two_factor"));
    }
}
