//! The cases in `tests/reference`. Each file says how its values were made.

use serde_json::Value;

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
    let mut misses = Vec::new();
    for case in cases {
        let reply = service.post(case["path"].as_str().unwrap(), &case["request"]);
        if u64::from(reply.status) != case["status"].as_u64().unwrap_or(200) {
            misses.push(format!("{}: status {}: {}", case["id"], reply.status, reply.text));
            continue;
        }
        let answer = reply.json();
        for (pointer, want) in case["expect"].as_object().unwrap() {
            let got = answer.pointer(pointer);
            if !holds(got, want) {
                misses.push(format!("{}: {pointer} is {got:?}, wanted {want}", case["id"]));
            }
        }
    }
    assert!(misses.is_empty(), "{}", misses.join("\n"));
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
    escrowed_calls "escrowed-calls"
    greeks "greeks"
    hull_white "hull-white"
    korn_rogers "korn-rogers"
    papers_calls "papers-calls"
    papers_rates "papers-rates"
    spot_calls "spot-calls"
}
