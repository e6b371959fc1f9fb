//! What the endpoints answer, and the forms in which a request may come.

use serde_json::{Value, json};

use crate::harness::{Reply, Service, assert_near, warnings, whaley, whaley_with};

const WHALEY_QUERY: &str =
    "type=call&spot=100&strike=100&expiry=2&volatility=0.2&rate=0.04&dividend_model=escrowed";

fn names(object: &Value) -> String {
    object.as_object().unwrap().keys().cloned().collect::<Vec<_>>().join(" ")
}

#[test]
fn whaley_s_example_gives_his_price_and_critical_price() {
    let service = Service::start();
    let reply = service.post("/price", &whaley());
    let (price, rest) = reply.text.split_once(',').unwrap();
    assert!(price.starts_with("{\"price\":12.111310125"), "{price}");
    assert_eq!(
        rest,
        r#""method":"roll_geske_whaley","dividend_model":"escrowed","expiry_years":2.0,"warnings":[]}"#
    );
    assert_eq!(reply.header("content-type"), Some("application/json"));
    assert_near(&service.answer("/critical-price", &whaley())["critical_price"], 123.582, 1e-3);
}

#[test]
fn each_endpoint_answers_with_the_fields_that_the_spec_requires() {
    let service = Service::start();
    let schemas = service.get("/openapi.json").ok()["components"]["schemas"].clone();
    let quoted = whaley_with(json!({"volatility": null, "price": 12}));
    for (path, request, schema) in [
        ("/price", whaley(), "PriceAnswer"),
        ("/delta", whaley(), "DeltaAnswer"),
        ("/greeks", whaley(), "GreeksAnswer"),
        ("/critical-price", whaley(), "CriticalPriceAnswer"),
        ("/early-exercise", whaley(), "EarlyExerciseAnswer"),
        ("/implied-volatility", quoted, "ImpliedVolatilityAnswer"),
    ] {
        let required = schemas[schema]["required"].as_array().unwrap().iter();
        let required: Value = required.map(|name| (name.as_str().unwrap(), 0)).collect();
        assert_eq!(names(&service.answer(path, &request)), names(&required), "{path}");
    }
}

#[test]
fn only_early_exercise_gives_an_ex_date_s_probability() {
    let service = Service::start();
    assert!(service.answer("/early-exercise", &whaley())["ex_dates"][0]["probability"].is_f64());
    let date = &service.answer("/critical-price", &whaley())["ex_dates"][0];
    assert!(date["min_dividend"].is_f64() && date.get("probability").is_none());
}

#[test]
fn every_spelling_of_a_request_gives_the_same_bytes() {
    let service = Service::start();
    let plain = service.post("/delta", &whaley()).text;
    let mut with_nulls = whaley();
    for name in ["id", "yield", "steps", "rate_model", "price", "valuation_time"] {
        with_nulls[name] = Value::Null;
    }
    let as_text = whaley_with(json!({
        "type": "Call", "style": "AMERICAN", "method": "Auto", "spot": " 100 ", "strike": "1e2", "expiry": "2",
        "volatility": "20%", "rate": "4 %", "dividends": [{"ex_date": "1", "amount": "5", "proportion": null}],
    }));
    let as_form = service
        .request("POST", "/delta")
        .header("content-type", "application/x-www-form-urlencoded");
    let utf16: Vec<u8> =
        format!("\u{feff}{}", whaley()).encode_utf16().flat_map(u16::to_le_bytes).collect();
    for reply in [
        service.post("/delta", &with_nulls),
        service.post("/delta", &as_text),
        service.post("/delta", &whaley_with(json!({"dividends": "5@1", "symbol": "XYZ"}))),
        service.post_bytes(
            "/delta",
            format!("\u{feff}{:#}\r\n", whaley()).replace("spot", "sp\\u006ft"),
        ),
        service.post_bytes("/delta", utf16),
        Reply::to(as_form.body(whaley().to_string())),
        service.get(&format!("/delta?{WHALEY_QUERY}&dividends=5@1&yield=&rate_model.name=")),
    ] {
        assert_eq!(reply.text, plain);
    }
}

#[test]
fn a_query_can_say_all_that_json_can() {
    let service = Service::start();
    let dated = whaley_with(json!({
        "id": "a b&ü", "valuation_time": "2027-01-04T10:00:00+01:00",
        "rate": [{"time": 0.5, "rate": 0.03}, {"time": "2029-01-19", "rate": 0.0425}],
        "dividends": [{"ex_date": "2027-02-08", "amount": 0.26}, {"ex_date": "2027-05-10", "proportion": 0.01},
                      {"ex_date": 0.6, "amount": 2}, {"ex_date": "2027-11-08T05:00:00Z", "amount": 2}],
        "korn_rogers": {"first_ex_date": 1.1, "interval": 0.25, "growth": -0.02},
    }));
    let query = "type=call&spot=100&strike=100&expiry=2&volatility=20%25&id=a+b%26%C3%BC\
                 &valuation_time=2027-01-04T10:00:00%2B01:00&rate=0.03@0.5;4.25%25@2029-01-19\
                 &dividends=0.26@2027-02-08|1%@2027-05-10+2@0.6;2@2027-11-08T05:00:00Z\
                 &korn_rogers.first_ex_date=1.1&korn_rogers.interval=0.25&korn_rogers.growth=-0.02";
    let answer = service.get(&format!("/delta?{query}")).ok();
    assert_eq!(answer, service.answer("/delta", &dated));
    assert_eq!(
        (&answer["id"], &answer["valuation_time"]),
        (&json!("a b&ü"), &json!("2027-01-04T09:00:00Z"))
    );
}

#[test]
fn a_symbol_supplies_the_contract() {
    let service = Service::start();
    let spelt_out = whaley_with(
        json!({"valuation_time": "2027-01-04", "expiry": "2029-01-19", "strike": 102.5}),
    );
    let wanted = service.answer("/price", &spelt_out);
    let mut request = spelt_out;
    request["symbol"] = json!("XYZ   290119C00102500");
    assert_eq!(service.answer("/price", &request), wanted);
    for name in ["type", "strike", "expiry"] {
        request[name] = Value::Null;
    }
    assert_eq!(service.answer("/price", &request), wanted);
}

#[test]
fn each_optional_field_reaches_the_pricer() {
    let service = Service::start();
    let price =
        |changes| service.answer("/price", &whaley_with(changes))["price"].as_f64().unwrap();
    let plain = price(json!({}));
    for changes in [
        json!({"style": "european"}),
        json!({"yield": 0.01}),
        json!({"borrow": 0.01}),
        json!({"drop_ratio": 0.8}),
        json!({"dividend_model": "spot"}),
        json!({"korn_rogers": {"first_ex_date": 1.5, "interval": 0.25, "growth": 0}}),
        json!({"rate_model": {"name": "liu_liu", "volatility": 0.01, "correlation": -0.5}}),
        json!({"rate_model": {"name": "hull_white", "mean_reversion": 0.1, "volatility": 0.01, "correlation": 0.5}}),
        json!({"method": "binomial", "steps": 10}),
    ] {
        assert!((price(changes.clone()) - plain).abs() > 1e-3, "{changes}");
    }
    assert_eq!(price(json!({"yield": 0.01})), price(json!({"borrow": 0.01})));
    assert_ne!(
        price(json!({"type": "put", "accuracy": "fast"})),
        price(json!({"type": "put", "accuracy": "high"}))
    );
}

#[test]
fn theta_per_day_follows_the_day_count() {
    let greeks = Service::start().answer("/greeks", &whaley_with(json!({"day_count": "act_360"})));
    assert_near(&greeks["desk"]["theta_per_day"], greeks["theta"].as_f64().unwrap() / 360.0, 1e-15);
}

#[test]
fn an_implausible_number_is_priced_with_a_warning_unless_it_has_a_percent_sign() {
    let service = Service::start();
    let curve = json!([{"time": 1, "rate": 0.3}, {"time": 2, "rate": 0.3}]);
    for (changes, count) in [
        (json!({"volatility": 3}), 0),
        (json!({"volatility": 3.5}), 1),
        (json!({"volatility": "3.5"}), 1),
        (json!({"volatility": "350%"}), 0),
        (json!({"rate": 0.25, "borrow": 0.5}), 0),
        (json!({"rate": 0.5, "yield": 0.5}), 2),
        (json!({"rate": -0.4}), 1),
        (json!({"rate": "50%", "yield": "50%"}), 0),
        (json!({"rate": curve}), 1),
    ] {
        let mut request = whaley_with(changes.clone());
        request["style"] = json!("european");
        let answer = service.answer("/price", &request);
        assert_eq!(warnings(&answer), vec!["looks_like_percent"; count], "{changes}");
    }
}
