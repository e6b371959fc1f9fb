//! Dates, timestamps, zones and day counts.

use serde_json::{Value, json};

use crate::harness::{Service, assert_near, warnings, whaley, whaley_with};

fn dated(service: &Service, valuation: &str, expiry: &str, more: Value) -> Value {
    let mut changes = json!({"valuation_time": valuation, "expiry": expiry, "dividends": null});
    changes.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    service.answer("/price", &whaley_with(changes))
}

#[test]
fn dates_give_the_price_of_the_same_years() {
    let service = Service::start();
    let dividends =
        json!({"dividends": [{"ex_date": "2026-01-01", "amount": 5}], "calendar": "none"});
    let answer = dated(&service, "2025-01-01", "2027-01-01", dividends);
    assert_eq!(answer["price"], service.answer("/price", &whaley())["price"]);
    assert_eq!(answer["valuation_time"], "2025-01-01");
}

#[test]
fn the_day_count_sets_the_length_of_a_year() {
    let answer =
        dated(&Service::start(), "2027-01-01", "2027-04-01", json!({"day_count": "ACT_360"}));
    assert_eq!(answer["expiry_years"], 0.25);
}

#[test]
fn from_a_timestamp_an_expiry_date_is_four_in_the_afternoon_in_the_zone() {
    let service = Service::start();
    let hours = |more| {
        json!(
            dated(&service, "2027-06-17T13:30:00Z", "2027-06-17", more)["expiry_years"]
                .as_f64()
                .unwrap()
                * 8760.0
        )
    };
    assert_near(&hours(json!({})), 6.5, 1e-12);
    assert_near(&hours(json!({"time_zone": "Europe/London"})), 1.5, 1e-12);
}

#[test]
fn from_a_timestamp_an_ex_date_is_midnight_in_the_zone() {
    let service = Service::start();
    let ignored = |valuation| {
        let answer = dated(
            &service,
            valuation,
            "2027-09-17",
            json!({"dividends": [{"ex_date": "2027-06-18", "amount": 1}]}),
        );
        warnings(&answer).contains(&"dividend_ignored")
    };
    assert!(!ignored("2027-06-17T23:59:59-04:00"));
    assert!(ignored("2027-06-18T00:00:00-04:00"));
}

#[test]
fn expiry_on_the_valuation_date_is_intrinsic_with_a_warning() {
    let answer = dated(&Service::start(), "2027-06-17", "2027-06-17", json!({"spot": 103}));
    assert_eq!((&answer["price"], warnings(&answer)), (&json!(3.0), vec!["expires_today"]));
}

#[test]
fn on_the_evening_of_its_last_day_an_option_is_worth_its_payoff() {
    let service = Service::start();
    let at =
        |time| whaley_with(json!({"valuation_time": time, "expiry": "2027-06-17", "spot": 103}));
    let evening = service.answer("/delta", &at("2027-06-17T23:59:00-04:00"));
    assert_eq!([&evening["price"], &evening["delta"]], [3.0, 1.0]);
    assert_eq!(
        service.post("/price", &at("2027-06-18T00:00:01-04:00")).faults(),
        ["expired /expiry"]
    );
}

#[test]
fn the_present_is_reported_when_a_date_needs_it_and_reproduces_the_answer() {
    let service = Service::start();
    assert!(service.answer("/price", &whaley()).get("valuation_time").is_none());
    let mut request = whaley_with(json!({"expiry": "2070-01-17"}));
    let first = service.post("/price", &request);
    request["valuation_time"] = first.ok()["valuation_time"].clone();
    assert!(request["valuation_time"].is_string());
    assert_eq!(service.post("/price", &request).text, first.text);
}

#[test]
fn a_curve_node_on_the_expiry_date_gives_its_rate_to_expiry() {
    let service = Service::start();
    let price = |rate| {
        dated(&service, "2027-01-04T15:00:00Z", "2027-06-17", json!({"rate": rate}))["price"]
            .clone()
    };
    let curve = json!([{"time": "2028-01-21", "rate": 0.09}, {"time": "2027-06-17", "rate": "4%"}, {"time": 0.1, "rate": 0.02}]);
    assert_near(&price(curve), price(json!(0.04)).as_f64().unwrap(), 1e-12);
}
