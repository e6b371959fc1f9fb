//! Every result of every engine, over the whole of the accepted ranges.

use pricing_core::{Accuracy, Cancel, DividendModel, Error, Method, Pricer, Style, WarningKind};

use crate::case::Case;
use crate::draw::{Draw, for_cases, wild};

fn extreme(draw: &mut Draw, method: Method) -> Case {
    let steps = method.default_steps().map(|_| draw.pick([1, 2, 3, 50, 301]));
    let plain = Case { steps, ..Case::extreme(draw).by(method) };
    let (volatility, correlation) = (wild(draw, 0.01, 1e-6, 1.0), wild(draw, 0.0, -1.0, 1.0));
    match method {
        Method::LiuLiu => plain.liu_liu(volatility, correlation),
        Method::TwoFactor | Method::MenkveldVorst | Method::MenkveldVorstTwoPoint => {
            plain.hull_white(wild(draw, 0.0, 1e-3, 1000.0), volatility, correlation)
        }
        _ => plain,
    }
}

fn survives(method: Method, count: u32) {
    for_cases(
        count,
        |draw| extreme(draw, method),
        |case| {
            let answers = case.ask(|option| {
                Ok((option.greeks()?, option.critical_price()?.value, option.early_exercise()?))
            });
            // Liu and Liu's extra drift can take the price itself out of the range of numbers.
            if method == Method::LiuLiu && case.volatility * case.expiry > 340.0 && answers.is_err()
            {
                return;
            }
            let (greeks, critical, exercise) =
                answers.unwrap_or_else(|error| panic!("{error} {case:?}"));
            let (greeks, exercise) = (greeks.value, exercise.value);
            assert_eq!(greeks.price, exercise.price, "{case:?}");
            let american = case.style == Style::American && method != Method::LiuLiu;
            let least = if american { exercise.intrinsic_value } else { 0.0 };
            assert!(greeks.price >= least - 1e-10 * case.unit(), "{greeks:?} {case:?}");
            for point in critical.boundary {
                let (lower, upper) =
                    (point.lower.unwrap_or(0.0), point.upper.unwrap_or(f64::INFINITY));
                assert!(lower <= upper && point.time <= case.expiry, "{point:?} {case:?}");
            }
        },
    );
}

#[test]
fn the_formulas_answer_on_any_input() {
    for method in [Method::BlackApproximation, Method::BaroneAdesiWhaley, Method::LiuLiu] {
        survives(method, 1000);
    }
}

#[test]
fn the_exact_engines_answer_on_any_input() {
    for method in [Method::BlackScholes, Method::RollGeskeWhaley, Method::MultiDividend] {
        survives(method, 500);
    }
}

#[test]
fn the_integral_equation_answers_on_any_input() {
    survives(Method::IntegralEquation, 200);
}

#[test]
fn finite_difference_answers_on_any_input() {
    survives(Method::FiniteDifference, 60);
}

#[test]
fn where_the_grids_cannot_agree_the_price_is_flagged_and_within_its_bounds() {
    let case = Case { strike: 1e-8, expiry: 50.0, volatility: 4.7, rate: -0.5, ..Case::call() };
    let case = case.by(Method::FiniteDifference).at(Accuracy::Fast);
    let answer = case.ask(|option| option.price()).unwrap();
    assert!((100.0 - 1e-8..=100.0).contains(&answer.value), "{answer:?}");
    assert_eq!(answer.warnings[0].kind, WarningKind::AccuracyNotMet);
    assert_eq!(answer.warnings[0].results, ["price"]);
}

#[test]
fn a_dividend_at_expiry_is_captured_at_any_price_above_the_strike() {
    let proportions = vec![(50.0, 0.19)];
    let case =
        Case { expiry: 50.0, volatility: 10.0, dividend_yield: 1.42, proportions, ..Case::call() };
    let boundary =
        case.at(Accuracy::Fast).ask(|option| option.critical_price()).unwrap().value.boundary;
    let last = boundary.last().unwrap();
    assert_eq!((last.time, last.lower, last.upper), (50.0, Some(100.0), None));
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
