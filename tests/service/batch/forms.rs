//! A file and the rest of its request, sent as a form.

use serde_json::json;

use super::{JSON, gzipped};
use crate::harness::{Reply, Service, whaley};

fn post(service: &Service, path: &str, parts: &[(&str, &[u8])]) -> Reply {
    let mut body = Vec::new();
    for (name, bytes) in parts {
        let head = format!(
            "--Bound\r\nContent-Disposition: form-data; name=\"{name}\"; filename=\"a\"\r\n\
             Content-Type: application/vnd.ms-excel\r\n\r\n"
        );
        body.extend([head.as_bytes(), bytes, b"\r\n"].concat());
    }
    body.extend(b"--Bound--\r\n");
    let request = service.request("POST", path).header("accept", JSON).body(body);
    Reply::to(request.header("content-type", "multipart/form-data; boundary=Bound"))
}

#[test]
fn a_batch_takes_its_defaults_from_the_request() {
    let service = Service::start();
    let (sheet, request) = ("type,strike\ncall,100\n", json!({"defaults": whaley()}).to_string());
    for file in [sheet.into(), gzipped(sheet)] {
        let reply =
            post(&service, "/batch/price", &[("request", request.as_bytes()), ("file", &file)]);
        assert_eq!(reply.ok()["results"], json!([service.answer("/price", &whaley())]));
    }
}

#[test]
fn a_portfolio_has_the_value_of_the_same_request_in_json() {
    let service = Service::start();
    let mut request = json!({
        "defaults": {"rate": 0.04, "valuation_time": "2027-01-15"},
        "underlyings": {"XYZ": {"spot": 121.4, "volatility": 0.3, "dividends": "1.1@2027-02-08"}},
        "scenarios": {"spot": [-0.1, 0.1]},
    });
    let sheet = b"Symbol,Quantity\nXYZ270716C00125000,-40\n";
    let parts = [("file", &sheet[..]), ("request", &request.to_string().into_bytes())];
    let total = post(&service, "/portfolio", &parts).ok()["total"].take();
    request["positions"] = json!([{"symbol": "XYZ270716C00125000", "quantity": -40}]);
    assert!(total["value"].as_f64().unwrap() < -1000.0, "{total}");
    assert_eq!(total, service.post("/portfolio", &request).ok()["total"]);
}

#[test]
fn no_part_is_passed_over() {
    let service = Service::start();
    let file = ("file", &b"type,strike\ncall,100\n"[..]);
    for (other, fault) in [
        (("rate", &b"0.04"[..]), "unknown_field /rate"),
        (file, "invalid_value /file"),
        (("scenarios", b"spot\n0.1\n"), "unknown_field /scenarios"),
        (("request", br#"{"rate": 0.04}"#), "unknown_field /rate"),
    ] {
        assert_eq!(post(&service, "/batch/price", &[file, other]).faults(), [fault]);
    }
    assert_eq!(
        post(&service, "/portfolio", &[("request", b"{}")]).faults(),
        ["missing_field /file"]
    );
    post(&service, "/batch/price", &[file, ("request", br#"{"options": [{}]}"#)])
        .problem(400, "malformed");
}
