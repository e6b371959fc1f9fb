//! The cases in `tests/reference`. Each file says how its values were made.

use serde_json::{Value, json};

use crate::harness::Service;

fn holds(got: Option<&Value>, want: &Value) -> bool {
    let Some(got) = got else { return false };
    if let Some(value) = want.get("equals") {
        return got == value || got.as_f64().is_some_and(|got| Some(got) == value.as_f64());
    }
    if let Some(code) = want.get("has_code") {
        return got.as_array().is_some_and(|list| list.iter().any(|item| item["code"] == *code));
    }
    let number = |name| want[name].as_f64().unwrap();
    got.as_f64().is_some_and(|got| match want.get("at_least") {
        Some(_) => got >= number("at_least"),
        None => (got - number("value")).abs() <= number("tolerance"),
    })
}

fn check(file: &str) {
    let service = Service::start();
    let file: Value = serde_json::from_str(file).unwrap();
    let cases = file["cases"].as_array().unwrap();
    assert!(!cases.is_empty());
    let (mut misses, mut flagged) = (Vec::new(), 0);
    for case in cases {
        let reply = service.post(case["path"].as_str().unwrap(), &case["request"]);
        if u64::from(reply.status) != case["status"].as_u64().unwrap_or(200) {
            misses.push(format!("{}: status {}: {}", case["id"], reply.status, reply.text));
            continue;
        }
        let answer = reply.json();
        let warns = holds(answer.get("warnings"), &json!({"has_code": "accuracy_not_met"}));
        if case["or_flagged"] == true && warns {
            flagged += 1;
            continue;
        }
        for (pointer, want) in case["expect"].as_object().unwrap() {
            let got = answer.pointer(pointer);
            if !holds(got, want) {
                misses.push(format!("{}: {pointer} is {got:?}, wanted {want}", case["id"]));
            }
        }
    }
    assert!(misses.is_empty(), "{}", misses.join("\n"));
    assert!(2 * flagged < cases.len(), "{flagged} of {} cases were only flagged", cases.len());
}

macro_rules! files {
    ($($test:ident $name:literal)*) => {$(
        #[test]
        fn $test() {
            check(include_str!(concat!("../reference/", $name, ".json")));
        }
    )*};
}

files! {
    any_exercise "any-exercise"
    awkward_calls "awkward-calls"
    awkward_general "awkward-general"
    conventions "conventions"
    escrowed_calls "escrowed-calls"
    greeks "greeks"
    hull_white "hull-white"
    korn_rogers "korn-rogers"
    other_results "other-results"
    papers_calls "papers-calls"
    papers_rates "papers-rates"
    second_order "second-order"
    spot_calls "spot-calls"
    term_structures "term-structures"
}
