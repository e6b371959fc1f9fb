//! Curves, events, `include`, and the terms of listed contracts, beyond the reference cases.

use serde_json::{Value, json};

use crate::harness::{Service, assert_near, warnings, whaley, whaley_with};

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is no number"))
}

#[test]
fn a_european_option_sees_only_the_total_variance_and_the_average_yield() {
    let service = Service::start();
    let query = "/price?type=put&style=european&spot=100&strike=100&expiry=1&rate=0.04";
    let curved = service.get(&format!(
        "{query}&volatility=50%25@0.1|0.3@1&events=0.4@0.5&yield=0.09@0.2|0.02@1&borrow=0.01@1"
    ));
    let flat = service.get(&format!("{query}&volatility=0.5&yield=0.03")).ok();
    assert_near(&curved.ok()["price"], number(&flat["price"]), 1e-10);
}

#[test]
fn a_fault_in_a_curve_or_an_event_points_at_its_item() {
    let service = Service::start();
    for (changes, fault) in [
        (json!({"volatility": "0.5@1|0.2@2"}), "invalid_value /volatility/1/volatility"),
        (json!({"borrow": [{"time": 1, "rate": 9}]}), "out_of_range /borrow/0/rate"),
        (json!({"yield": "0.01@1|0.02@1"}), "invalid_value /yield/1/time"),
        (json!({"events": [{"time": 1}]}), "missing_field /events/0/move"),
        (json!({"include": ["errors"]}), "invalid_value /include"),
        (json!({"include": "second_order"}), "invalid_value /include"),
        (json!({"calendar": "nyse"}), "invalid_value /calendar"),
        (json!({"bid": 1}), "unknown_field /bid"),
    ] {
        assert_eq!(service.post("/price", &whaley_with(changes)).faults(), [fault]);
    }
}

#[test]
fn error_estimates_come_only_when_asked_for_and_change_no_result() {
    let service = Service::start();
    for (path, result) in [
        ("/price", "price"),
        ("/greeks", "vega"),
        ("/critical-price", "critical_price"),
        ("/early-exercise", "probability"),
    ] {
        let mut answer =
            service.answer(path, &whaley_with(json!({"include": ["error_estimates"]})));
        let bounds = answer.as_object_mut().unwrap().remove("error_estimates").unwrap();
        assert!((0.0..1e-3).contains(&number(&bounds[result])), "{path}: {bounds}");
        assert_eq!(answer, service.answer(path, &whaley()));
    }
    let tree = service.answer(
        "/price",
        &whaley_with(json!({"include": "error_estimates", "method": "binomial"})),
    );
    assert_eq!(tree.get("error_estimates"), Some(&Value::Null));
}

#[test]
fn a_table_gets_columns_for_what_any_row_includes() {
    let service = Service::start();
    let single = service
        .answer("/greeks", &whaley_with(json!({"include": ["second_order", "error_estimates"]})));
    let path = "/batch/greeks?type=call&spot=100&expiry=2&volatility=0.2&rate=0.04&dividends=5@1&dividend_model=escrowed";
    let listed =
        json!([{"strike": 90}, {"strike": 100, "include": ["second_order", "error_estimates"]}])
            .to_string();
    for (query, body) in [
        ("&include=second_order|error_estimates", "strike\n90\n100\n"),
        ("", "strike,include\n90,\n100,second_order|error_estimates\n"),
        ("", &listed),
    ] {
        let request =
            service.request("POST", &format!("{path}{query}")).header("accept", "text/csv");
        let text = request.body(body.to_owned()).send().unwrap().text().unwrap();
        let mut table = csv::Reader::from_reader(text.as_bytes());
        let header = table.headers().unwrap().clone();
        let row = table.records().nth(1).unwrap().unwrap();
        for name in ["vanna", "charm", "error_estimates.price", "error_estimates.volga"] {
            let cell = header.iter().position(|column| column == name).map(|at| &row[at]);
            let wanted =
                single.pointer(&format!("/{}", name.replace('.', "/"))).unwrap().to_string();
            assert_eq!(cell, Some(wanted.as_str()), "{name} in {text}");
        }
    }
}

fn hours_left(service: &Service, changes: Value) -> f64 {
    let mut request = whaley_with(changes);
    let fields = request.as_object_mut().unwrap();
    fields.retain(|name, value| name != "dividends" && (name != "expiry" || value != 2));
    (number(&service.answer("/price", &request)["expiry_years"]) * 365.0 * 24.0 * 1e6).round() / 1e6
}

#[test]
fn a_holiday_moves_an_expiry_only_under_the_us_calendar_and_a_saturday_in_any_symbol() {
    let service = Service::start();
    let noon = "2027-06-17T12:00:00-04:00";
    for (changes, hours) in [
        (json!({"symbol": "XYZ270618C100", "calendar": "none"}), 28.0),
        (json!({"symbol": "XYZ270618C100"}), 4.0),
        (json!({"expiry": "2027-06-19", "calendar": "none"}), 52.0),
        (json!({"expiry": "2027-06-19"}), 4.0),
        (json!({"symbol": "XYZ270619C100", "calendar": "none"}), 4.0),
        (json!({"symbol": "XYZ270619C100", "expiry": "2027-06-17"}), 4.0),
        (json!({"expiry": "2027-06-20", "calendar": "us", "time_zone": "Europe/London"}), 4.0),
        (json!({"symbol": "NDX270618C100", "expiry": "2027-06-18", "calendar": "none"}), 21.5),
        (json!({"symbol": "NDX270618C100", "expiry": "2027-06-18T16:00:00-04:00"}), 28.0),
        (json!({"symbol": "XSP270618C100", "calendar": "none"}), 28.0),
    ] {
        let mut changes = changes;
        changes["valuation_time"] = noon.into();
        assert_eq!(hours_left(&service, changes.clone()), hours, "{changes}");
    }
}

#[test]
fn a_root_brings_its_style_or_a_refusal() {
    let service = Service::start();
    let send = |root: &str, strike: &str| {
        let request = json!({"symbol": format!("{root}271217P{strike}"), "spot": 100, "volatility": 0.2, "rate": 0.04, "valuation_time": "2027-01-15"});
        service.post("/early-exercise", &request)
    };
    for (root, is_american) in
        [("XYZ", true), ("OEX", true), ("XEO", false), ("RUTW", false), ("DJX", false)]
    {
        assert_eq!(
            number(&send(root, "100").ok()["early_exercise_premium"]) > 0.1,
            is_american,
            "{root}"
        );
    }
    for (root, strike, code) in [
        ("VIXW", "100", "unsupported_contract"),
        ("XYZ2", "100", "unsupported_contract"),
        ("XYZ", "95000", "invalid_value"),
        ("XYZ", "00000095", "invalid_value"),
    ] {
        assert_eq!(
            send(root, strike).problem(422, "invalid_request")["errors"][0]["code"],
            code,
            "{root} {strike}"
        );
    }
}

#[test]
fn past_the_cut_off_the_greeks_are_still_in_the_quoted_spot_and_the_dividends_sent() {
    let service = Service::start();
    let greeks = |spot: f64, cash: f64, proportion: f64| {
        let dividends = json!([{"ex_date": "2027-05-10", "amount": 1}, {"ex_date": "2027-02-08", "amount": cash},
            {"ex_date": "2027-02-08", "proportion": proportion}]);
        // A Saturday, between Friday's cut-off and Monday's ex-date.
        let request = json!({"type": "call", "style": "european", "spot": spot, "strike": 80, "expiry": "2027-07-16", "volatility": 0.3,
            "rate": 0.04, "calendar": "us", "valuation_time": "2027-02-06T12:00:00-05:00", "dividends": dividends});
        service.answer("/greeks", &request)
    };
    let answer = greeks(85.0, 1.0, 0.05);
    assert_eq!(warnings(&answer), ["past_exercise_cut_off"]);
    let step = 1e-4;
    let slope = |result: &str, [spot, cash, proportion]: [f64; 3]| {
        let at = |sign: f64| {
            number(&greeks(85.0 + sign * spot, 1.0 + sign * cash, 0.05 + sign * proportion)[result])
        };
        (at(1.0) - at(-1.0)) / (2.0 * step)
    };
    assert_near(&answer["delta"], slope("price", [step, 0.0, 0.0]), 1e-7);
    assert_near(&answer["gamma"], slope("delta", [step, 0.0, 0.0]), 1e-7);
    assert_near(&answer["dividend_delta"][1], slope("price", [0.0, step, 0.0]), 1e-7);
    assert_near(&answer["dividend_delta"][2], slope("price", [0.0, 0.0, step]), 1e-4);
}
