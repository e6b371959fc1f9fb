//! Bearer keys and CORS.

use std::io::Write;

use tempfile::NamedTempFile;

use crate::harness::{Reply, Service, program, whaley};

fn key_file(text: &str) -> NamedTempFile {
    let mut file = NamedTempFile::new().unwrap();
    file.write_all(text.as_bytes()).unwrap();
    file
}

fn with_keys(flags: &[&str]) -> Service {
    let file = key_file("\u{feff}first-secret\r\n\r\n# the risk system\n  second-secret  \n");
    Service::with(&[&["--api-keys-file", file.path().to_str().unwrap()], flags].concat())
}

fn price(service: &Service, authorization: &str) -> Reply {
    Reply::to(
        service
            .request("POST", "/price")
            .header("authorization", authorization)
            .body(whaley().to_string()),
    )
}

#[test]
fn each_listed_key_is_accepted_and_nothing_else() {
    let service = with_keys(&[]);
    price(&service, "Bearer first-secret").ok();
    price(&service, "bearer second-secret").ok();
    for wrong in [
        "Bearer first-secre",
        "Bearer first-secrets",
        "Bearer ",
        "Basic first-secret",
        "Bearer # the risk system",
    ] {
        let reply = price(&service, wrong);
        reply.problem(401, "unauthorized");
        assert_eq!(reply.header("www-authenticate"), Some("Bearer"));
    }
}

#[test]
fn only_the_probes_and_static_pages_are_open() {
    let service = with_keys(&[]);
    for path in ["/healthz", "/readyz", "/openapi.json", "/docs"] {
        assert_eq!(service.get(path).status, 200, "{path}");
    }
    let spec = service.get("/openapi.json").ok();
    for (path, operations) in spec["paths"].as_object().unwrap() {
        for method in operations.as_object().unwrap().keys() {
            let reply = Reply::to(
                service.request(&method.to_uppercase(), &path.replace("{endpoint}", "price")),
            );
            let open = ["/", "/healthz", "/readyz", "/openapi.json"].contains(&path.as_str());
            assert_eq!(reply.status, if open { 200 } else { 401 }, "{method} {path}");
        }
    }
}

#[test]
fn keys_are_not_logged_at_any_level() {
    let service = with_keys(&["--log", "trace"]);
    price(&service, "Bearer first-secret").ok();
    price(&service, "Bearer wrong-secret");
    service.log_line(|line| line["status"] == 401);
    assert!(service.logs().iter().all(|line| !line.to_string().contains("secret")));
}

#[test]
fn a_missing_empty_or_senseless_key_file_stops_start_up() {
    let (empty, spaced) = (key_file("\n# none yet\n"), key_file("two secrets\n"));
    for path in [empty.path(), spaced.path(), "/no/such/file".as_ref(), "".as_ref()] {
        let output = program()
            .env("PRICING_LISTEN", "127.0.0.1:0")
            .env("PRICING_API_KEYS_FILE", path)
            .output()
            .unwrap();
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(
            !output.status.success() && message.contains("keys") && !message.contains("secrets"),
            "{message}"
        );
    }
}

fn allowed_origin(service: &Service, origin: &str) -> Option<String> {
    let preflight = service
        .request("OPTIONS", "/price")
        .header("origin", origin)
        .header("access-control-request-method", "POST");
    Reply::to(preflight).header("access-control-allow-origin").map(str::to_owned)
}

#[test]
fn cors_is_off_unless_origins_are_listed() {
    let desk = "https://desk.example.com";
    assert_eq!(allowed_origin(&Service::start(), desk), None);
    assert_eq!(allowed_origin(&Service::with(&["--cors-origins", ""]), desk), None);
    assert_eq!(
        allowed_origin(&Service::with(&["--cors-origins", "*"]), desk).as_deref(),
        Some("*")
    );

    // A browser sends its preflight without the key.
    let service =
        with_keys(&["--cors-origins", "https://risk.example.com, https://desk.example.com/"]);
    assert_eq!(allowed_origin(&service, desk).as_deref(), Some(desk));
    assert_eq!(allowed_origin(&service, "https://other.example.com"), None);
}
