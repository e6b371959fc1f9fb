//! The three formats give each row the answer of its single request.

use std::collections::BTreeSet;
use std::io::Read;

use flate2::read::GzDecoder;
use serde_json::{Value, json};

use super::{CSV, JSON, NDJSON, Table, batch, gzipped, lines, results};
use crate::harness::{Reply, Service, whaley, whaley_with};

const ENDPOINTS: [&str; 6] =
    ["price", "delta", "greeks", "critical-price", "early-exercise", "implied-volatility"];

fn one_for_each_method() -> Vec<Value> {
    let two = json!([{"ex_date": 0.5, "amount": 4}, {"ex_date": 1.5, "proportion": 0.04}]);
    let hull_white = json!({"name": "hull_white", "mean_reversion": 0.1, "volatility": 0.01, "correlation": -0.3});
    let liu_liu = json!({"name": "liu_liu", "volatility": 0.01, "correlation": -0.3});
    let curve = json!([{"time": 1, "rate": 0.03}, {"time": 3, "rate": 0.04}]);
    [
        json!({"style": "european", "id": "é \"1\""}),
        json!({}),
        json!({"dividends": two, "rate": curve}),
        json!({"rate_model": liu_liu}),
        json!({"type": "put", "dividends": null}),
        json!({"type": "put", "dividend_model": "spot"}),
        json!({"type": "put", "dividends": null, "rate_model": hull_white, "accuracy": "fast"}),
        json!({"type": "put", "method": "finite_difference"}),
        json!({"method": "binomial", "steps": 200}),
        json!({"method": "black_approximation"}),
        json!({"type": "put", "dividends": null, "method": "barone_adesi_whaley"}),
        json!({"type": "put", "dividends": null, "rate_model": hull_white, "method": "menkveld_vorst"}),
        json!({"type": "put", "dividends": null, "rate_model": hull_white, "method": "menkveld_vorst_two_point"}),
    ]
    .map(whaley_with)
    .to_vec()
}

/// The requests as a CSV, with nested fields dotted and lists as `value@time`.
fn as_sheet(requests: &[Value]) -> Vec<u8> {
    let header = "id type style spot strike expiry volatility price rate dividends dividend_model method steps accuracy \
        rate_model.name rate_model.mean_reversion rate_model.volatility rate_model.correlation";
    let item = |item: &Value| {
        let first = |names: &[&str]| names.iter().find_map(|name| item.get(name)).unwrap();
        format!("{}@{}", first(&["amount", "proportion", "rate"]), first(&["ex_date", "time"]))
            .replace("0.04@1.5", "4%@1.5")
    };
    let mut sheet = csv::Writer::from_writer(Vec::new());
    sheet.write_record(header.split(' ')).unwrap();
    for request in requests {
        let cell = |name: &str| match request.pointer(&format!("/{}", name.replace('.', "/"))) {
            None => String::new(),
            Some(Value::String(text)) => text.clone(),
            Some(Value::Array(items)) => items.iter().map(item).collect::<Vec<_>>().join("|"),
            Some(number) => number.to_string(),
        };
        sheet.write_record(header.split(' ').map(cell)).unwrap();
    }
    sheet.into_inner().unwrap()
}

#[test]
fn a_row_has_the_bytes_of_its_single_request_for_every_method_endpoint_and_format() {
    let service = Service::start();
    let spec = service.get("/openapi.json").ok();
    let methods = spec.pointer("/components/schemas/OptionRequest/properties/method/enum").unwrap();
    for endpoint in ENDPOINTS {
        let mut requests = one_for_each_method();
        if endpoint == "implied-volatility" {
            for request in &mut requests {
                request["price"] = json!(11);
                request.as_object_mut().unwrap().remove("volatility");
            }
        }
        let singles: Vec<Reply> =
            requests.iter().map(|request| service.post(&format!("/{endpoint}"), request)).collect();
        let used: BTreeSet<String> =
            singles.iter().map(|single| single.ok()["method"].to_string()).collect();
        assert_eq!(used.len() + 1, methods.as_array().unwrap().len(), "all but auto: {used:?}");
        let expected: String = singles.iter().map(|single| format!("{}\n", single.text)).collect();

        let list = Value::from(requests.clone()).to_string().into_bytes();
        for (format, body) in
            [(JSON, list), (NDJSON, lines(&requests).into()), (CSV, as_sheet(&requests))]
        {
            let reply = Reply::to(batch(&service, endpoint, format, body).header("accept", NDJSON));
            assert_eq!(reply.text, expected, "{endpoint} from {format}");
        }

        let table = Table::of(
            batch(&service, endpoint, JSON, Value::from(requests).to_string())
                .header("accept", CSV),
            b',',
        );
        for name in table.header.iter().filter(|name| *name != "warnings") {
            for (cell, single) in table.column(name).into_iter().zip(&singles) {
                match single.json().pointer(&format!("/{}", name.replace('.', "/"))) {
                    None | Some(Value::Null) => assert_eq!(cell, "", "{name}"),
                    Some(Value::String(text)) => assert_eq!(cell, text),
                    Some(value) => assert_eq!(cell, value.to_string(), "{name}"),
                }
            }
        }
    }
}

#[test]
fn the_two_example_books_agree() {
    let service = Service::start();
    let from_json =
        results(batch(&service, "greeks", JSON, include_str!("../../../examples/book.json")));
    assert!(
        from_json.len() == 7 && from_json.iter().all(|row| row["warnings"] == json!([])),
        "{from_json:?}"
    );
    assert_eq!(
        results(batch(&service, "greeks", CSV, include_str!("../../../examples/book.csv"))),
        from_json
    );
}

#[test]
fn every_example_in_the_spec_is_priced() {
    let service = Service::start();
    let spec = service.get("/openapi.json").ok();
    for endpoint in ENDPOINTS {
        for format in [JSON, NDJSON, CSV] {
            let request = &spec["paths"][format!("/batch/{endpoint}")]["post"]["requestBody"];
            let media = &request["content"][format];
            let body = match format {
                JSON => media["example"].to_string(),
                CSV => media["example"].as_str().unwrap().to_owned(),
                // The example of NDJSON stands in its description, between backticks.
                _ => {
                    let description = media["schema"]["description"].as_str().unwrap();
                    description.split('`').nth(1).unwrap().to_owned()
                }
            };
            let rows = results(batch(&service, endpoint, format, body));
            assert!(
                !rows.is_empty() && rows.iter().all(|row| row.get("error").is_none()),
                "{rows:?}"
            );
        }
    }
}

#[test]
fn a_row_outranks_the_bodys_defaults_and_those_the_querys() {
    let service = Service::start();
    let body = json!({
        "options": [{"strike": 90}, {"spot": null}],
        "defaults": {"type": "call", "strike": 100, "spot": 100, "volatility": 0.2},
    });
    let rows = results(batch(
        &service,
        "price?spot=1&expiry=2&rate=4%25&dividends=5@1&dividend_model=escrowed",
        JSON,
        body.to_string(),
    ));
    assert_eq!(
        rows,
        [whaley_with(json!({"strike": 90})), whaley()]
            .map(|request| service.answer("/price", &request))
    );
}

#[test]
fn a_misspelt_default_refuses_the_batch() {
    let service = Service::start();
    let refused =
        |path, body: Value| Reply::to(batch(&service, path, JSON, body.to_string())).faults();
    assert_eq!(refused("price?divdends=5@1", json!([whaley()])), ["unknown_field /divdends"]);
    assert_eq!(
        refused("price", json!({"defaults": {"yeild": 0.1}, "options": []})),
        ["unknown_field /defaults/yeild"]
    );
    assert_eq!(refused("price", json!({"default": {}, "options": []})), ["unknown_field /default"]);
    assert_eq!(refused("price", json!({"defaults": {}})), ["missing_field /options"]);
}

#[test]
fn a_bad_row_gets_its_own_error_and_its_place() {
    let service = Service::start();
    let (good, bad) = (whaley(), whaley_with(json!({"id": "b", "spot": -1})));
    for (format, body) in [
        (JSON, format!("[{good},\n\n{bad},\n{{\"spot\": 1e999}},\n7,\n{good}]")),
        (NDJSON, format!("{good}\r\n\r\n{bad}\r\n{{\"spot\": 1e999}}\r\n7\r\n{good}")),
    ] {
        let rows = results(batch(&service, "price", format, body));
        let priced = service.answer("/price", &good);
        assert_eq!((rows.len(), &rows[0], &rows[4]), (5, &priced, &priced));
        assert_eq!(rows[1]["id"], "b");
        assert_eq!(rows[1]["error"]["errors"], service.post("/price", &bad).json()["errors"]);
        let place = |row: &Value| {
            json!([row["error"]["code"], row["error"]["line"], row["error"]["column"]])
        };
        assert_eq!(place(&rows[1]), json!(["invalid_request", 3, 1]));
        assert_eq!(place(&rows[2]), json!(["malformed", 4, 14]));
        assert_eq!(place(&rows[3]), json!(["malformed", 5, 1]));
    }
}

#[test]
fn a_list_that_is_cut_short_is_refused_whole() {
    let problem =
        Reply::to(batch(&Service::start(), "price", JSON, format!("[{},\n{{\"spot\":", whaley())))
            .problem(400, "malformed");
    assert_eq!(problem["line"], 2);
}

#[test]
fn an_empty_batch_has_an_empty_answer() {
    let service = Service::start();
    for (format, body) in [(JSON, "[]"), (NDJSON, ""), (CSV, "type,spot,strike\n")] {
        assert_eq!(results(batch(&service, "price", format, body)), [(); 0].map(|()| Value::Null));
    }
}

#[test]
fn one_present_serves_the_whole_batch() {
    let row = whaley_with(json!({"expiry": "2060-01-16"}));
    let rows = results(batch(&Service::start(), "price", NDJSON, lines(&vec![row; 3000])));
    assert!(rows[0]["valuation_time"].is_string());
    assert!(rows.iter().all(|row| *row == rows[0]));
}

#[test]
fn the_body_shows_its_format_when_no_header_does() {
    let service = Service::start();
    let sheet = "type,spot,strike,expiry,vol,rate\ncall,100,100,2,0.2,0.04\n".to_owned();
    for (body, format) in [
        (json!([whaley()]).to_string(), JSON),
        (json!({"options": [whaley()]}).to_string(), JSON),
        (lines(&[whaley(), whaley()]), NDJSON),
        (sheet, CSV),
    ] {
        let reply = Reply::to(batch(&service, "price", "application/x-www-form-urlencoded", body));
        assert!(
            reply.status == 200 && reply.header("content-type").unwrap().starts_with(format),
            "{reply:?}"
        );
    }
}

#[test]
fn other_formats_are_refused() {
    let service = Service::start();
    Reply::to(batch(&service, "price", "image/png", "")).problem(415, "unsupported_media_type");
    Reply::to(batch(&service, "price", JSON, "[]").header("content-encoding", "br"))
        .problem(415, "unsupported_media_type");
    Reply::to(batch(&service, "price", JSON, "[]").header("accept", "text/xml"))
        .problem(406, "not_acceptable");
    Reply::to(batch(&service, "price", CSV, *b"PK\x03\x04")).problem(400, "malformed");
}

#[test]
fn request_and_answer_may_be_gzipped() {
    let service = Service::start();
    let rows: Vec<Value> = (0..3000).map(|row| whaley_with(json!({"strike": 50 + row}))).collect();
    for (format, body) in [
        (JSON, Value::from(rows.clone()).to_string()),
        (NDJSON, lines(&rows)),
        (JSON, "[]".to_owned()),
    ] {
        let plain = Reply::to(batch(&service, "price", format, body.clone())).text;
        let request = batch(&service, "price", format, gzipped(body));
        let reply = request
            .header("content-encoding", "gzip")
            .header("accept-encoding", "br, gzip")
            .send()
            .unwrap();
        assert_eq!(reply.headers()["content-encoding"], "gzip");
        let mut inflated = String::new();
        GzDecoder::new(reply).read_to_string(&mut inflated).unwrap();
        assert!(inflated == plain, "{format}");
    }
}

#[test]
fn gzip_that_is_cut_short_is_refused() {
    let mut body = gzipped(lines(&vec![whaley(); 100]));
    body.truncate(body.len() - 4);
    Reply::to(batch(&Service::start(), "price", NDJSON, body).header("content-encoding", "gzip"))
        .problem(400, "malformed");
}
