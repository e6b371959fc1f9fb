//! The cases in `tests/reference`. Each file says how its values were made.

use serde_json::{Value, json};

use crate::harness::{Reply, Service};

fn holds(got: Option<&Value>, want: &Value) -> bool {
    let Some(got) = got else { return false };
    if let Some(value) = want.get("equals") {
        return got == value || got.as_f64().is_some_and(|got| Some(got) == value.as_f64());
    }
    if let Some(text) = want.get("mentions") {
        return got.to_string().contains(text.as_str().unwrap());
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

/// The request is JSON, a sheet's text, or a file's name.
fn send(service: &Service, case: &Value) -> Reply {
    let body = match (case["file"].as_str(), case["request"].as_str()) {
        (Some(file), _) => {
            std::fs::read(format!("{}/reference/{file}", env!("CARGO_MANIFEST_DIR"))).unwrap()
        }
        (None, Some(sheet)) => sheet.into(),
        (None, None) => case["request"].to_string().into(),
    };
    let request = service.request("POST", case["path"].as_str().unwrap());
    Reply::to(request.header("accept", "application/json").body(body))
}

/// What is wrong with the answer to one case; `None` if the case allows a failure or a warning in
/// place of its numbers, and got one.
fn misses(service: &Service, case: &Value) -> Option<Vec<String>> {
    let reply = send(service, case);
    let (answer, refused) = (reply.json(), (400..500).contains(&reply.status));
    let rows = ["results", "positions"].into_iter().filter_map(|name| answer[name].as_array());
    let errors: Vec<_> = rows.flatten().filter_map(|row| row.get("error")).collect();
    if let Some(cause) = case["fails"].as_str() {
        if !json!(if refused { vec![&answer] } else { errors }).to_string().contains(cause) {
            return Some(vec![format!("no error mentions {cause}: {answer}")]);
        } else if refused {
            return Some(Vec::new());
        }
    } else if case["or_fails"] == true && (refused || !errors.is_empty()) {
        return None;
    }
    if u64::from(reply.status) != case["status"].as_u64().unwrap_or(200) {
        return Some(vec![format!("status {}: {answer}", reply.status)]);
    }
    let warns = holds(answer.get("warnings"), &json!({"has_code": "accuracy_not_met"}));
    let missed = case["expect"].as_object().unwrap().iter().filter_map(|(pointer, want)| {
        let got = answer.pointer(pointer);
        (!holds(got, want)).then(|| format!("{pointer} is {got:?}, wanted {want}"))
    });
    (!(case["or_flagged"] == true && warns)).then(|| missed.collect())
}

fn check(file: &str) {
    let service = Service::start();
    let file: Value = serde_json::from_str(file).unwrap();
    let cases = file["cases"].as_array().unwrap();
    let judged = cases.iter().filter_map(|case| Some((&case["id"], misses(&service, case)?)));
    let judged: Vec<_> = judged.collect();
    let missed: Vec<_> = judged.iter().filter(|(_, misses)| !misses.is_empty()).collect();
    assert!(missed.is_empty(), "{missed:#?}");
    assert!(2 * judged.len() > cases.len(), "only {} of {} were judged", judged.len(), cases.len());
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
    defaults "defaults"
    escrowed_calls "escrowed-calls"
    exercise "exercise"
    greeks "greeks"
    hull_white "hull-white"
    korn_rogers "korn-rogers"
    near_ties "near-ties"
    other_results "other-results"
    papers_calls "papers-calls"
    papers_rates "papers-rates"
    second_order "second-order"
    spot_calls "spot-calls"
    statements "statements"
    term_structures "term-structures"
}
