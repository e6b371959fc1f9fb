//! Every result of every engine, over the whole of the accepted ranges.

use pricing_core::{
    Accuracy, Cancel, DividendModel, Error, FaultKind, Method, OptionType, Pricer, Style,
};

use crate::case::{Case, Draw};

/// Mostly one of the ends, or anywhere between them.
fn wild(draw: &mut Draw, usual: f64, low: f64, high: f64) -> f64 {
    let between = if low > 0.0 { draw.log(low, high) } else { draw.between(low, high) };
    draw.pick([usual, usual, usual, between, between, between, low, high])
}

fn extreme(draw: &mut Draw, method: Method) -> Case {
    let spot = wild(draw, 100.0, 1e-8, 1e12);
    let expiry = wild(draw, 1.0, 1e-9, 50.0);
    let dividends = draw.pick([0, 0, 1, 1, 3]);
    let proportional = draw.pick([false, false, true]);
    let mut dates = |size: f64| {
        let date = |_| (expiry * wild(draw, 0.5, 1e-9, 1.0), size * wild(draw, 0.02, 0.0, 0.3));
        (0..dividends).map(date).collect()
    };
    let (cash, proportions) =
        if proportional { (vec![], dates(1.0)) } else { (dates(spot), vec![]) };
    let plain = Case {
        option_type: draw.pick([OptionType::Call, OptionType::Put]),
        style: draw.pick([Style::American, Style::American, Style::American, Style::European]),
        spot,
        strike: (spot * wild(draw, 1.0, 1e-3, 1e3)).clamp(1e-8, 1e12),
        expiry,
        volatility: wild(draw, 0.3, 1e-6, 10.0) * draw.pick([0.0, 1.0, 1.0, 1.0, 1.0]),
        rate: wild(draw, 0.05, -0.5, 2.0),
        carry: wild(draw, 0.0, -0.5, 2.0),
        cash,
        proportions,
        model: draw.pick([DividendModel::Escrowed, DividendModel::Spot]),
        method: Some(method),
        steps: method.default_steps().map(|_| draw.pick([1, 2, 3, 50, 301])),
        accuracy: Accuracy::Fast,
        ..Case::put()
    };
    let (volatility, correlation) = (wild(draw, 0.01, 1e-6, 1.0), wild(draw, 0.0, -1.0, 1.0));
    match method {
        Method::LiuLiu => plain.liu_liu(volatility, correlation),
        Method::TwoFactor | Method::MenkveldVorst | Method::MenkveldVorstTwoPoint => {
            plain.hull_white(wild(draw, 0.0, 1e-3, 1000.0), volatility, correlation)
        }
        _ => plain,
    }
}

fn survives(method: Method, count: usize) {
    let (mut draw, mut priced) = (Draw::new(12), 0);
    while priced < count {
        let case = extreme(&mut draw, method);
        if let Err(error) = case.ask(|_| Ok(())) {
            let fair = [FaultKind::MethodNotApplicable, FaultKind::DividendsExceedSpot];
            assert!(fair.contains(&error.faults()[0].kind), "{error} {case:?}");
            continue;
        }
        priced += 1;
        let answers = case.ask(|option| {
            Ok((
                option.greeks()?.value,
                option.critical_price()?.value,
                option.early_exercise()?.value,
            ))
        });
        let (greeks, critical, exercise) =
            answers.unwrap_or_else(|error| panic!("{error} {case:?}"));
        assert_eq!(greeks.price, exercise.price, "{case:?}");
        let american = case.style == Style::American && method != Method::LiuLiu;
        let least = if american { exercise.intrinsic_value } else { 0.0 };
        assert!(greeks.price >= least - 1e-10 * case.unit(), "{greeks:?} {case:?}");
        for point in critical.boundary {
            let (lower, upper) = (point.lower.unwrap_or(0.0), point.upper.unwrap_or(f64::INFINITY));
            assert!(lower <= upper && point.time <= case.expiry, "{point:?} {case:?}");
        }
    }
}

#[test]
fn the_formulas_answer_on_any_input() {
    for method in [Method::BlackApproximation, Method::BaroneAdesiWhaley, Method::LiuLiu] {
        survives(method, 1000);
    }
}

#[test]
fn the_trees_answer_on_any_input() {
    for method in [Method::Binomial, Method::MenkveldVorst, Method::MenkveldVorstTwoPoint] {
        survives(method, 300);
    }
}

#[test]
fn two_factor_answers_on_any_input() {
    survives(Method::TwoFactor, 40);
}

#[test]
fn a_raised_flag_stops_a_long_computation() {
    let tree = Case::put().hull_white(0.1, 0.01, 0.0).by(Method::MenkveldVorst).steps(50_000);
    let cash = (1..1000).map(|day| (f64::from(day) / 1000.0, 0.01)).collect();
    let dividends = Case { cash, model: DividendModel::Spot, ..Case::put() };
    let grid = dividends.hull_white(0.0, 0.06, 1.0).at(Accuracy::High);
    for case in [tree, dividends.by(Method::Binomial).steps(50_000), grid] {
        let cancel = Cancel::new();
        let result = case.ask_with(Pricer::new().cancel_on(cancel.clone()), |option| {
            std::thread::scope(|scope| {
                let work = scope.spawn(|| option.greeks());
                std::thread::sleep(std::time::Duration::from_millis(5));
                cancel.cancel();
                work.join().unwrap()
            })
        });
        assert_eq!(result, Err(Error::Cancelled));
    }
}
