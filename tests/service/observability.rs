//! Request ids, logs and metrics.

use serde_json::json;

use crate::harness::{Reply, Service, whaley, whaley_with};

fn with_id(service: &Service, path: &str, id: &str) -> Reply {
    Reply::to(service.request("POST", path).header("x-request-id", id).body(whaley().to_string()))
}

#[test]
fn a_request_id_is_accepted_returned_and_logged() {
    let service = Service::start();
    assert_eq!(
        with_id(&service, "/price", "desk-\"7\"").header("x-request-id"),
        Some("desk-\"7\"")
    );
    let line = service.log_line(|line| line["request_id"] == "desk-\"7\"");
    assert_eq!(
        (&line["route"], &line["status"], &line["pricing_method"]),
        (&json!("/price"), &json!(200), &json!("roll_geske_whaley"))
    );
    assert_eq!(with_id(&service, "/nowhere", "lost").header("x-request-id"), Some("lost"));
}

#[test]
fn a_missing_or_overlong_request_id_is_replaced_by_a_new_one() {
    let service = Service::start();
    let (first, second) = (service.get("/healthz"), with_id(&service, "/price", &"x".repeat(129)));
    assert_eq!(
        [&first, &second].map(|reply| reply.header("x-request-id").unwrap().len()),
        [32, 32]
    );
    assert_ne!(first.header("x-request-id"), second.header("x-request-id"));
}

#[test]
fn positions_are_logged_only_at_debug_level() {
    for (level, logged) in [("info", false), ("debug", true)] {
        let service = Service::with(&["--log", level]);
        service.answer("/price", &whaley_with(json!({"id": "position-a"})));
        service.post("/price", &whaley_with(json!({"spot": "position-b"})));
        service.get("/delta?id=position-c");
        service.log_line(|line| line["route"] == "/delta" && line["message"] == "request");
        let logs = json!(service.logs()).to_string();
        assert_eq!(
            ["position-a", "position-b", "position-c"].map(|id| logs.contains(id)),
            [logged; 3],
            "{logs}"
        );
    }
}

#[test]
fn metrics_count_requests_latency_and_refusals() {
    let service = Service::start();
    service.answer("/price", &whaley());
    service.answer("/price", &whaley());
    service.post("/price", &json!({}));
    for (series, value) in [
        (r#"pricing_requests_total{route="/price",method="POST",status="200"}"#, 2.0),
        (
            r#"pricing_request_duration_seconds_bucket{route="/price",method="POST",pricing_method="roll_geske_whaley",le="+Inf"}"#,
            2.0,
        ),
        (r#"pricing_refusals_total{code="invalid_request"}"#, 1.0),
        (r#"pricing_queue_depth{lane="heavy"}"#, 0.0),
    ] {
        assert_eq!(service.metric(series), Some(value), "{series}");
    }
}

#[test]
fn a_client_cannot_add_labels() {
    let service = Service::start();
    for n in 0..20 {
        Reply::to(service.request(&format!("INVENTED{n}"), &format!("/invented{n}")));
        service.get(&format!("/docs/invented{n}"));
    }
    assert!(!service.get("/metrics").text.to_lowercase().contains("invented"));
    assert_eq!(
        service.metric(r#"pricing_requests_total{route="unmatched",method="other",status="404"}"#),
        Some(20.0)
    );
}

#[test]
fn the_operations_page_lists_every_metric() {
    let service = Service::start();
    service.get("/healthz");
    let metrics = service.get("/metrics").text;
    let names: Vec<_> = metrics
        .lines()
        .filter_map(|line| line.strip_prefix("# TYPE ")?.split(' ').next())
        .collect();
    assert!(names.len() >= 9, "{names:?}");
    for name in names {
        assert!(include_str!("../../docs/operations.md").contains(&format!("`{name}`")), "{name}");
    }
}
