//! Bad input gets a problem that points at each cause.

use serde_json::{Value, json};

use crate::harness::{Service, whaley, whaley_with};

#[test]
fn each_fault_has_its_code_its_pointer_and_a_detail_that_helps() {
    let service = Service::start();
    let dividend = |fields: Value| json!({"dividends": [{"ex_date": 0.5, "amount": 1}, fields]});
    let model = |fields: Value| json!({"rate_model": fields});
    let stochastic = |first, interval, growth| json!({"korn_rogers": {"first_ex_date": first, "interval": interval, "growth": growth}});
    #[rustfmt::skip]
    let cases = [
        (json!({"spot": null}), "missing_field /spot", "share price"),
        (json!({"dividendModel": "spot"}), "unknown_field /dividendModel", "`dividend_model`"),
        (json!({"a/b~": 1}), "unknown_field /a~1b~0", "spot, strike"),
        (json!({"price": 12}), "unknown_field /price", "/implied-volatility"),
        (json!({"id": 7}), "invalid_value /id", "quotes"),
        (json!({"id": "é".repeat(129)}), "out_of_range /id", "258 bytes"),
        (json!({"type": "cal"}), "invalid_value /type", "`call`"),
        (json!({"spot": "1,250"}), "invalid_value /spot", "\"1,250\""),
        (json!({"spot": "NaN"}), "invalid_value /spot", "number"),
        (json!({"spot": "100%"}), "invalid_value /spot", "plain"),
        (json!({"spot": true}), "invalid_value /spot", "true"),
        (json!({"strike": 0}), "out_of_range /strike", "1e-8"),
        (json!({"volatility": 20}), "out_of_range /volatility", "0.2"),
        (json!({"expiry": 90}), "out_of_range /expiry", "years"),
        (json!({"expiry": -1}), "expired /expiry", "expired"),
        (json!({"expiry": "2001-01-19"}), "expired /expiry", "valuation_time"),
        (json!({"expiry": "9999-01-19"}), "out_of_range /expiry", "50 years"),
        (json!({"expiry": "9999-12-31"}), "invalid_value /expiry", "calendar"),
        (json!({"expiry": "6/18/2027"}), "invalid_value /expiry", "2027-07-16"),
        (json!({"expiry": "2060-02-30"}), "invalid_value /expiry", "no such day"),
        (json!({"expiry": "2060-06-18T16:00:00"}), "invalid_value /expiry", "offset"),
        (json!({"valuation_time": 0}), "invalid_value /valuation_time", "date"),
        (json!({"time_zone": "Europe/Londn"}), "invalid_value /time_zone", "Europe/London"),
        (json!({"day_count": "act/360"}), "invalid_value /day_count", "`act_360`"),
        (json!({"rate": []}), "out_of_range /rate", "nodes"),
        (json!({"rate": [{"time": 1, "rate": 4}]}), "out_of_range /rate/0/rate", "0.04"),
        (json!({"rate": [{"time": 1, "rate": 0.04}, {"time": 1, "rate": 0.05}]}), "invalid_value /rate/1/time", "Two"),
        (json!({"dividends": {"ex_date": 1, "amount": 5}}), "invalid_value /dividends", "list"),
        (json!({"dividends": "1@0.5|5"}), "invalid_value /dividends/1", "value@time"),
        (json!({"dividends": "0.01@1 ".repeat(1001)}), "out_of_range /dividends", "1001"),
        (dividend(json!(5)), "invalid_value /dividends/1", "object"),
        (dividend(json!({"ex_date": 1})), "missing_field /dividends/1/amount", "proportion"),
        (dividend(json!({"ex_date": 20270618, "amount": 1})), "out_of_range /dividends/1/ex_date", "20270618"),
        (dividend(json!({"ex_date": 1, "proportion": 1})), "out_of_range /dividends/1/proportion", "below 1"),
        (dividend(json!({"ex_date": 1, "amount": 1, "proportion": 0.1})), "invalid_value /dividends/1/proportion", "two"),
        (dividend(json!({"ex_date": 1, "amount": 200})), "dividends_exceed_spot /dividends", "spot"),
        (stochastic(0.5, 0.25, 0.0), "invalid_value /korn_rogers/first_ex_date", "after"),
        (stochastic(1.5, 0.0, 0.0), "out_of_range /korn_rogers/interval", "interval"),
        (model(json!("hull_white")), "invalid_value /rate_model", "object"),
        (model(json!({"name": "vasicek", "volatility": 0, "correlation": 0})), "invalid_value /rate_model/name", "hull_white"),
        (model(json!({"name": "hull_white", "volatility": 0, "correlation": 0})), "missing_field /rate_model/mean_reversion", "Ho–Lee"),
        (model(json!({"name": "liu_liu", "mean_reversion": 0, "volatility": 0, "correlation": 0})), "unknown_field /rate_model/mean_reversion", "liu_liu"),
        (model(json!({"name": "liu_liu", "volatility": 0, "correlation": -1.5})), "out_of_range /rate_model/correlation", "-1.5"),
        (json!({"method": "black_scholes"}), "method_not_applicable /method", "roll_geske_whaley"),
        (json!({"method": "binomal", "steps": 10}), "invalid_value /method", "`binomial`"),
        (json!({"steps": 100}), "invalid_value /steps", "trees"),
        (json!({"method": "binomial", "steps": 2.5}), "invalid_value /steps", "whole"),
        (json!({"method": "binomial", "accuracy": "high"}), "invalid_value /accuracy", "promises no"),
        (json!({"symbol": "XYZ290119P00100000", "expiry": null, "valuation_time": "2027-01-04"}), "invalid_value /symbol", "put"),
        (json!({"symbol": "XYZ290119C00100000", "valuation_time": "2027-01-04"}), "invalid_value /symbol", "2029-01-19"),
    ];
    for (changes, fault, help) in cases {
        let reply = service.post("/price", &whaley_with(changes.clone()));
        assert_eq!(reply.faults(), [fault], "{changes}");
        let detail = reply.json()["errors"][0]["detail"].as_str().unwrap().to_owned();
        assert!(detail.contains(help), "{detail}");
    }
}

#[test]
fn all_the_faults_are_listed_at_once() {
    let request = json!({
        "type": "straddle", "spot": -1, "expiry": "soon", "vol": 0.2, "rate": 5, "steps": 0,
        "dividends": [{"ex_date": 1, "amount": -1}, {"exdate": 1, "amount": 1}],
    });
    let mut faults = Service::start().post("/greeks", &request).faults();
    faults.sort();
    let wanted = [
        "invalid_value /expiry",
        "invalid_value /type",
        "missing_field /dividends/1/ex_date",
        "missing_field /strike",
        "missing_field /volatility",
        "out_of_range /dividends/0/amount",
        "out_of_range /rate",
        "out_of_range /spot",
        "out_of_range /steps",
        "unknown_field /dividends/1/exdate",
        "unknown_field /vol",
    ];
    assert_eq!(faults, wanted);
}

#[test]
fn a_fault_between_sound_fields_is_listed_with_the_rest_and_no_other_is_made_up() {
    let service = Service::start();
    let faults = |changes| service.post("/price", &whaley_with(changes)).faults();
    assert_eq!(
        faults(json!({"volatility": -1, "spot": 2})),
        ["out_of_range /volatility", "dividends_exceed_spot /dividends"]
    );
    assert_eq!(
        faults(json!({"dividend_model": "spto", "spot": 2})),
        ["invalid_value /dividend_model"]
    );
    assert_eq!(
        faults(json!({"style": "europian", "method": "black_scholes"})),
        ["invalid_value /style"]
    );
    assert_eq!(
        faults(json!({"valuation_time": "today", "expiry": "2001-01-19"})),
        ["invalid_value /valuation_time"]
    );
}

#[test]
fn a_repeated_field_is_refused_at_any_depth_and_in_a_query() {
    let service = Service::start();
    let repeat = |name: &str| {
        whaley().to_string().replace(&format!("\"{name}\""), &format!("\"{name}\":5,\"{name}\""))
    };
    assert_eq!(service.post_bytes("/price", repeat("strike")).faults(), ["invalid_value /strike"]);
    assert_eq!(
        service.post_bytes("/price", repeat("amount")).faults(),
        ["invalid_value /dividends/0/amount"]
    );
    let query = "/delta?type=call&spot=100&strike=100&expiry=2&volatility=0.2&rate=0.04&dividends=1@1&dividends=1@1.5";
    assert_eq!(service.get(query).faults(), ["invalid_value /dividends"]);
}

#[test]
fn a_query_on_a_post_is_not_passed_over() {
    assert_eq!(
        Service::start().post("/price?yield=0.02", &whaley()).faults(),
        ["unknown_field /yield"]
    );
}

#[test]
fn implied_volatility_wants_a_quote_and_says_which_bound_it_breaks() {
    let service = Service::start();
    assert_eq!(
        service.post("/implied-volatility", &whaley()).faults(),
        ["unknown_field /volatility", "missing_field /price"]
    );
    let reply = service
        .post("/implied-volatility", &whaley_with(json!({"volatility": null, "price": 101})));
    assert_eq!(reply.faults(), ["price_above_maximum /price"]);
    assert!(reply.json()["errors"][0]["bound"].as_f64().is_some_and(|bound| bound <= 100.0));
}

#[test]
fn a_body_that_is_no_json_object_is_malformed_at_a_line_and_column() {
    let service = Service::start();
    let cases: [(&[u8], u32, u32); 7] = [
        (b"", 1, 1),
        (b"[1]", 1, 1),
        (b"{\n  \"spot\": 100,\n}", 3, 1),
        (b"{\"spot\": NaN}", 1, 10),
        (b"{\"spot\": 1e999}", 1, 14),
        (b"{} {}", 1, 4),
        (b"{\"id\": \"\xff\"}", 1, 9),
    ];
    for (body, line, column) in cases {
        let problem = service.post_bytes("/price", body).problem(400, "malformed");
        assert_eq!(
            (&problem["line"], &problem["column"]),
            (&json!(line), &json!(column)),
            "{problem}"
        );
    }
}

#[test]
fn a_body_in_a_code_page_is_told_to_be_utf_8() {
    let reply = Service::start().post_bytes("/price", *b"{\n\"id\": \"M\xfcller\"}");
    let detail = reply.problem(400, "malformed")["detail"].to_string();
    assert!(detail.contains("not UTF-8 at line 2 column 9"), "{detail}");
}

#[test]
fn a_huge_bad_request_gets_a_small_refusal() {
    let service = Service::start();
    let strays: Value = (0..50_000).map(|n| (format!("field{n}"), 0)).collect();
    for request in [
        strays,
        whaley_with(json!({"type": "x".repeat(500_000), "y".repeat(500_000): 1})),
        json!("z".repeat(500_000)),
    ] {
        let reply = service.post("/price", &request);
        assert!(
            reply.status / 100 == 4 && reply.text.len() < 50_000,
            "{} with {} bytes",
            reply.status,
            reply.text.len()
        );
    }
}
