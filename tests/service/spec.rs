//! The OpenAPI description and Swagger UI.

use serde_json::{Value, json};

use crate::harness::{Reply, Service, program, whaley_with};

#[test]
fn the_committed_spec_is_the_one_printed_and_served() {
    let printed = String::from_utf8(program().arg("openapi").output().unwrap().stdout).unwrap();
    assert!(
        printed == include_str!("../../openapi/openapi.json").replace("\r\n", "\n"),
        "the spec is stale: run `cargo run -- openapi > openapi/openapi.json`"
    );
    assert!(Service::start().get("/openapi.json").text == printed);
}

#[test]
fn every_example_in_the_spec_is_priced() {
    let service = Service::start();
    let spec = service.get("/openapi.json").ok();
    let single =
        spec["paths"].as_object().unwrap().iter().filter(|(_, item)| item["get"].is_object());
    let mut endpoints = 0;
    for (path, body) in
        single.filter_map(|(path, item)| Some((path, item.pointer("/post/requestBody")?)))
    {
        let examples = body["content"]["application/json"]["examples"].as_object().unwrap();
        assert!(!examples.is_empty());
        for example in examples.values() {
            service.answer(path, &example["value"]);
        }
        endpoints += 1;
    }
    assert_eq!(endpoints, 6);

    let pair = |parameter: &Value| {
        let example = parameter.get("example")?;
        Some(format!(
            "{}={}",
            parameter["name"].as_str()?,
            example.as_str().map_or(example.to_string(), str::to_owned)
        ))
    };
    let mut queries = 0;
    for (path, item) in spec["paths"].as_object().unwrap() {
        let Some(parameters) = item["get"]["parameters"].as_array() else { continue };
        let query = parameters.iter().filter_map(pair).collect::<Vec<_>>().join("&");
        let changes = match path.as_str() {
            "/implied-volatility" => {
                json!({"volatility": null, "price": 12.3886, "dividend_model": null})
            }
            _ => json!({"dividend_model": null}),
        };
        let reply = service.get(&format!("{path}?{query}"));
        assert_eq!(reply.ok(), service.answer(path, &whaley_with(changes)));
        assert_eq!(reply.header("cache-control"), Some("no-store"));
        queries += 1;
    }
    assert_eq!(queries, 6);
}

#[test]
fn the_spec_spells_error_codes_as_answers_do() {
    let service = Service::start();
    let spec = service.get("/openapi.json").ok();
    let codes = spec["components"]["schemas"]["ProblemCode"]["enum"].as_array().unwrap();
    assert!(codes.contains(&service.get("/nowhere").problem(404, "not_found")["code"]));
    assert!(codes.contains(&"internal_error".into()));
}

#[test]
fn swagger_ui_is_served_from_the_binary_and_calls_no_validator() {
    let service = Service::start();
    assert!(service.get("/docs").text.contains("swagger-ui-bundle.js"));
    assert_eq!(service.get("/docs/swagger-ui-bundle.js").status, 200);
    let setup = service.get("/docs/swagger-initializer.js").text;
    assert!(
        setup.contains(r#""validatorUrl": "none""#) && setup.contains("openapi.json"),
        "{setup}"
    );
}

#[test]
fn unknown_routes_and_methods_are_problems() {
    let service = Service::start();
    let detail = service.get("/greek").problem(404, "not_found")["detail"].to_string();
    assert!(detail.contains("/greeks"), "{detail}");
    service.get("/docs/nothing.js").problem(404, "not_found");
    for (method, path, allowed) in
        [("GET", "/batch/price", "POST"), ("DELETE", "/healthz", "GET,HEAD")]
    {
        let reply = Reply::to(service.request(method, path));
        reply.problem(405, "method_not_allowed");
        assert_eq!(reply.header("allow"), Some(allowed));
    }
}
