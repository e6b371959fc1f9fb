//! Curves of volatility and borrow cost, and events.

use pricing_core::{
    Accuracy, Contract, Curve, DividendModel, Event, FaultKind, Input, Market, Method, OptionType,
    Pricer,
};

use crate::case::{Case, close, greeks_close};
use crate::draw::{Draw, for_cases};

fn dividend_call(draw: &mut Draw) -> Case {
    let case = Case::with_term_structures(draw);
    Case { option_type: OptionType::Call, dividend_yield: 0.0, borrow: Vec::new(), ..case }
}

#[test]
fn a_european_depends_only_on_the_total_variance_and_yield() {
    let curves = Case {
        volatilities: vec![(0.25, 0.4), (0.5, 0.3)],
        borrow: vec![(0.5, 0.02), (2.0, 0.05)],
        events: vec![(0.3, 0.06), (1.0, 0.08), (1.5, 0.5), (-0.1, 0.5)],
        ..Case::put().european()
    };
    // The last forward variance, 0.02, runs on for half a year, and the last forward borrow is 6%.
    let variance: f64 = 0.045 + 0.01 + 0.06 * 0.06 + 0.08 * 0.08;
    let flat = Case { volatility: variance.sqrt(), dividend_yield: 0.04, ..Case::put().european() };
    close(curves.price(), flat.price(), 1e-12, &curves);
    close(curves.by(Method::FiniteDifference).price(), flat.price(), 1e-4, &curves);
}

#[test]
fn the_change_of_clock_agrees_with_the_engine_that_needs_none() {
    for_cases(60, dividend_call, |case| {
        let (exact, grid) = (case.by(Method::MultiDividend), case.by(Method::FiniteDifference));
        close(grid.price(), exact.price(), 1e-4 * case.unit(), case);
        greeks_close(&grid.greeks(), &exact.greeks(), [2e-3, 3e-3], case);
        close(case.price(), exact.price(), 2e-7 * case.unit(), case);
        let [grid, exact] = [grid, exact].map(|case| case.get(|option| option.early_exercise()));
        for (grid, exact) in grid.ex_dates.iter().zip(&exact.ex_dates) {
            close(grid.probability.unwrap(), exact.probability.unwrap(), 1e-3, case);
        }
    });
}

#[test]
fn the_tree_agrees_with_the_grid() {
    for_cases(20, Case::with_term_structures, |case| {
        let tree = case.by(Method::Binomial).steps(8000).price();
        close(case.by(Method::FiniteDifference).price(), tree, 4e-3 * case.unit(), case);
    });
}

#[test]
fn the_greeks_move_every_node_and_keep_the_forwards() {
    for make in [Case::with_term_structures, dividend_call] {
        for_cases(15, make, |case| {
            let expected = case.by(Method::FiniteDifference).at(Accuracy::High).bumped_greeks();
            greeks_close(&case.greeks(), &expected, [3e-3, 5e-3], case);
            greeks_close(
                &case.by(Method::FiniteDifference).greeks(),
                &expected,
                [3e-3, 5e-3],
                case,
            );
        });
    }
}

#[test]
fn a_stretch_without_variance_is_the_limit_of_one_with_little() {
    let with = |last: f64| {
        let volatilities = vec![(0.25, 0.4), (0.64, 0.25 + last), (1.0, 0.3)];
        Case { volatilities, ..Case::put() }.by(Method::FiniteDifference)
    };
    let (none, little) = (with(0.0), with(1e-5));
    close(none.price(), little.price(), 5e-4, &none);
    close(none.greeks().vega, none.vega_from_above(), 0.1, &none);
}

#[test]
fn a_dividend_is_paid_before_an_event_at_the_same_time() {
    // Exercise before the drop cannot wait for the event, so the event adds nothing to its value.
    let at_expiry = Case { cash: vec![(1.0, 60.0)], model: DividendModel::Spot, ..Case::call() };
    let with_event = Case { events: vec![(1.0, 0.05)], ..at_expiry.clone() };
    let before = Case { events: vec![(0.999_999, 0.05)], ..at_expiry.clone() };
    for method in [Method::MultiDividend, Method::FiniteDifference] {
        close(with_event.by(method).price(), at_expiry.price(), 1e-4, &with_event);
        assert!(before.by(method).price() > at_expiry.price() + 0.1);
    }
    // Holding through the drop still has the event's time value.
    let small = Case { cash: vec![(1.0, 0.5)], ..with_event };
    let hold_value = small.get(|option| option.early_exercise()).next_ex_date.unwrap().hold_value;
    let european = Case { spot: 99.5, volatility: 0.05, rate: 0.0, ..Case::call() };
    close(hold_value, european.price(), 1e-7, &small);
}

#[test]
fn the_boundary_is_given_in_calendar_time() {
    let volatilities = vec![(0.25, 0.5), (1.0, 0.3)];
    let case = Case { volatilities, events: vec![(0.6, 0.1)], ..Case::put() };
    let boundary = case.by(Method::FiniteDifference).get(|option| option.critical_price()).boundary;
    let late: Vec<_> = boundary.iter().filter(|point| (0.6..1.0).contains(&point.time)).collect();
    assert!(late.len() >= 4 && late[0].time == 0.6, "{boundary:?}");
    for point in late {
        let volatility = ((0.09 - 0.0625) / 0.75_f64).sqrt();
        let flat = Case { expiry: 1.0 - point.time, volatility, ..Case::put() };
        let expected = flat.get(|option| option.critical_price()).critical_price.unwrap();
        close(point.upper.unwrap(), expected, 1e-3 * expected + 1e-2, &case);
    }
}

#[test]
fn falling_total_variance_is_refused_with_both_nodes_named() {
    let market = Market::builder(100.0, 0.2, Curve::flat(0.03).unwrap());
    let error = market.volatility_curve([(1.0, 0.1), (0.5, 0.4)]).build().unwrap_err();
    let fault = &error.faults()[0];
    assert_eq!((fault.kind, fault.input), (FaultKind::InvalidValue, Input::VolatilityValue(0)));
    assert!(
        fault.detail.contains("at 0.5 years") && fault.detail.contains("at 1 years"),
        "{error}"
    );
}

#[test]
fn every_bad_node_and_event_is_named() {
    let market = Market::builder(100.0, 0.2, Curve::flat(0.03).unwrap())
        .volatility_curve([])
        .dividend_yield_curve([(0.5, 0.01), (0.5, 0.02)])
        .borrow_curve([(0.0, 0.01), (1.0, 9.0)])
        .events([Event::new(0.1, 0.05), Event::new(f64::NAN, 5.0)]);
    let inputs: Vec<_> = market.build().unwrap_err().faults().iter().map(|f| f.input).collect();
    use Input::*;
    let expected =
        [VolatilityNodes, YieldTime(1), BorrowTime(0), BorrowRate(1), EventTime(1), EventMove(1)];
    assert_eq!(inputs, expected);
}

#[test]
fn a_flat_value_replaces_its_curve() {
    let plain = Market::builder(100.0, 0.2, Curve::flat(0.03).unwrap());
    let curved = plain.clone().volatility_curve([(1.0, 0.5)]).borrow_curve([(1.0, 0.1)]);
    let curved = curved.events([Event::new(0.5, 0.1)]).build().unwrap();
    assert_eq!(curved.to_builder().volatility(0.2).borrow(0.0).events([]).build(), plain.build());
}

#[test]
fn a_curve_that_runs_away_beyond_its_last_node_is_refused() {
    let market = Market::builder(100.0, 0.2, Curve::flat(0.03).unwrap());
    let market = market.volatility_curve([(1.0, 0.1), (1.000_001, 9.0)]).build().unwrap();
    let put = Contract::new(OptionType::Put, 100.0, 2.0).unwrap();
    assert_eq!(
        Pricer::new().price(&put, &market).unwrap_err().faults()[0].input,
        Input::Volatility
    );
}

#[test]
fn a_rate_model_refuses_curves_and_events() {
    let case = Case { events: vec![(0.5, 0.05)], ..Case::put() }.hull_white(0.1, 0.01, 0.0);
    let error = case.ask(|option| option.price()).unwrap_err();
    assert_eq!(error.faults()[0].kind, FaultKind::MethodNotApplicable);
}
