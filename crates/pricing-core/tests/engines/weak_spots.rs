//! The options in `weak_spots.json`. Each result is within its promise of another engine's, or is flagged.

use pricing_core::{Answer, Method, Pricer};
use serde_json::Value;

use crate::case::Case;

fn case_of(option: &Value) -> Case {
    let number = |name: &str| option[name].as_f64().unwrap_or_default();
    let nodes = |name: &str| serde_json::from_value(option[name].clone()).unwrap_or_default();
    Case {
        option_type: option["type"].as_str().unwrap().parse().unwrap(),
        model: option["model"].as_str().unwrap().parse().unwrap(),
        spot: number("spot"),
        strike: number("strike"),
        expiry: number("expiry"),
        volatility: number("volatility"),
        rate: number("rate"),
        dividend_yield: number("dividend_yield"),
        rates: nodes("rates"),
        volatilities: nodes("volatilities"),
        borrow: nodes("borrow"),
        cash: nodes("cash"),
        proportions: nodes("proportions"),
        events: nodes("events"),
        ..Case::put()
    }
}

/// One result of one answer.
struct Found {
    method: Method,
    name: &'static str,
    index: usize,
    value: Option<f64>,
    is_flagged: bool,
}

fn found<T>(
    answer: &Answer<T>,
    name: &'static str,
    values: impl IntoIterator<Item = Option<f64>>,
) -> Vec<Found> {
    let is_flagged = answer.warnings.iter().any(|warning| warning.results.contains(&name));
    let each = values.into_iter().enumerate();
    each.map(|(index, value)| Found { method: answer.method, name, index, value, is_flagged })
        .collect()
}

fn greeks(case: &Case) -> Vec<Found> {
    let answer = case.ask_with(Pricer::new().second_order(true), |option| option.greeks()).unwrap();
    let (greeks, second) = (&answer.value, answer.value.second_order.unwrap());
    let single = [
        ("price", greeks.price),
        ("delta", greeks.delta),
        ("gamma", greeks.gamma),
        ("vega", greeks.vega),
        ("rho", greeks.rho),
        ("yield_rho", greeks.yield_rho),
        ("theta", greeks.theta),
        ("vanna", second.vanna),
        ("volga", second.volga),
        ("charm", second.charm),
    ];
    let mut all = found(&answer, "dividend_delta", greeks.dividend_delta.iter().copied().map(Some));
    all.extend(single.into_iter().flat_map(|(name, value)| found(&answer, name, [Some(value)])));
    all
}

fn exercise(case: &Case) -> Vec<Found> {
    let critical = case.ask(|option| option.critical_price()).unwrap();
    let today = critical.value.critical_price.filter(|_| critical.value.critical_time == Some(0.0));
    // A put's region can be left out if it is within the promise of a price of zero after the drop.
    let at_dates = critical.value.ex_dates.iter().map(|date| {
        let paid = case.cash.iter().find(|paid| paid.0 == date.time && !case.is_call());
        date.critical_price_cum_dividend.or(paid.map(|paid| paid.1))
    });
    let mut all = found(&critical, "critical_price", [today].into_iter().chain(at_dates));
    let early = case.ask(|option| option.early_exercise()).unwrap();
    let at_dates = early.value.ex_dates.iter().map(|date| date.probability);
    all.extend(found(&early, "probability", [early.value.probability].into_iter().chain(at_dates)));
    all
}

/// The table of `docs/accuracy.md`. A price is held to the grid's promise, as its reference was.
fn allowed(case: &Case, result: &Found, value: f64) -> f64 {
    let scale = 100.0 * case.unit();
    let (relative, absolute) = match result.name {
        "price" => (0.0, 1e-6 * scale),
        "delta" => (0.0, 5e-5),
        "gamma" => (3e-3, 1e-3 / scale),
        "dividend_delta" if result.index >= case.cash.len() => (0.0, 1e-3 * scale),
        "dividend_delta" | "probability" => (0.0, 1e-3),
        "vanna" | "charm" => (1e-2, 5e-3),
        "volga" => (1e-2, 3e-3 * scale),
        "critical_price" => (1e-3, 1e-4 * scale),
        _ => (2e-3, 3e-5 * scale),
    };
    relative * value.abs() + absolute
}

/// Checks the rows whose notes are `chosen`. Returns how many results it compared, and how many it left out
/// as flagged.
fn check(method: Option<Method>, chosen: fn(&str) -> bool) -> (usize, usize) {
    let file: Value = serde_json::from_str(include_str!("weak_spots.json")).unwrap();
    let (mut compared, mut flagged, mut misses) = (0, 0, Vec::new());
    for row in file["cases"].as_array().unwrap() {
        let (note, values) = (row["note"].as_str().unwrap(), row["values"].as_object().unwrap());
        if !chosen(note) {
            continue;
        }
        let case = Case { method, ..case_of(&row["option"]) };
        let has_price = values.values().any(|each| each.get("price").is_some());
        for result in if has_price { greeks(&case) } else { exercise(&case) } {
            let Found { method, name, index, value, is_flagged } = result;
            let others = values.iter().filter(|(by, _)| *by != method.name()).map(|each| each.1);
            let listed = format!("{name}/{index}");
            let expected = others.filter_map(|each| each.get(name).or(each.get(&listed))?.as_f64());
            for expected in expected {
                *(if is_flagged { &mut flagged } else { &mut compared }) += 1;
                let error = (value.unwrap_or_default() - expected).abs();
                if !is_flagged && error > allowed(&case, &result, expected) {
                    misses.push(format!("{note}: {method} has {listed} {value:?} for {expected}"));
                }
            }
        }
    }
    assert!(misses.is_empty(), "{misses:#?}");
    (compared, flagged)
}

#[test]
fn the_automatic_choice_keeps_its_promise() {
    let (compared, flagged) = check(None, |_| true);
    assert!(compared > 600 && flagged < 20, "{compared} compared, {flagged} flagged");
}

#[test]
fn the_grid_keeps_its_promise() {
    let (compared, flagged) =
        check(Some(Method::FiniteDifference), |note| note.contains("the grid"));
    assert!(compared > 60 && flagged < 20, "{compared} compared, {flagged} flagged");
}
