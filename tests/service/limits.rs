//! Limits on sizes, times and connections: each has a clear refusal.

use std::io::{ErrorKind, Read, Write};
use std::net::TcpStream;
use std::time::{Duration, Instant};

use crate::harness::{Reply, Service, eventually, program, whaley};

const MIB: usize = 1 << 20;
const HEALTH: &str = "GET /healthz HTTP/1.1\r\nhost: test\r\n\r\n";

/// What comes before the connection ends.
fn all_of(mut stream: TcpStream) -> String {
    let mut all = String::new();
    let error = stream.read_to_string(&mut all).err().map(|error| error.kind());
    assert!(matches!(error, None | Some(ErrorKind::ConnectionReset)), "{error:?}");
    all
}

fn padded(length: usize) -> String {
    let request = whaley().to_string();
    " ".repeat(length - request.len()) + &request
}

#[test]
fn a_body_may_fill_one_mebibyte_and_no_more() {
    let service = Service::start();
    service.post_bytes("/price", padded(MIB)).ok();
    service.post_bytes("/price", padded(MIB + 1)).problem(413, "too_large");
}

#[test]
fn a_declared_size_is_refused_before_the_body_comes() {
    let service = Service::start();
    let stream = service
        .send_raw("POST /price HTTP/1.1\r\nhost: test\r\ncontent-length: 99999999999\r\n\r\n");
    Reply::from_raw(stream).problem(413, "too_large");
}

#[test]
fn a_client_that_sends_a_large_chunked_body_to_its_end_still_reads_the_refusal() {
    let service = Service::start();
    let chunks = format!("{MIB:x}\r\n{}\r\n", " ".repeat(MIB)).repeat(8);
    let stream = service.send_raw(format!(
        "POST /price HTTP/1.1\r\nhost: test\r\ntransfer-encoding: chunked\r\n\r\n{chunks}0\r\n\r\n"
    ));
    Reply::from_raw(stream).problem(413, "too_large");
}

#[test]
fn deep_nesting_is_malformed() {
    let problem = Service::start()
        .post_bytes("/price", format!("{{\"dividends\":{}", "[".repeat(100_000)))
        .problem(400, "malformed");
    assert!(problem["detail"].as_str().unwrap().contains("nested"));
}

#[test]
fn slow_headers_and_slow_bodies_time_out() {
    let service = Service::with(&["--header-timeout", "100ms", "--body-timeout", "100ms"]);
    let headers = service.send_raw("POST /price HTTP/1.1\r\nhost: te");
    let body =
        service.send_raw("POST /price HTTP/1.1\r\nhost: test\r\ncontent-length: 100\r\n\r\n{");
    assert_eq!(all_of(headers), "");
    Reply::from_raw(body).problem(408, "request_timeout");
}

#[test]
fn an_idle_connection_outlives_the_header_timeout_and_is_closed_at_its_own() {
    let service = Service::with(&["--header-timeout", "50ms", "--idle-timeout", "700ms"]);
    let mut all = String::new();
    service.send_raw(HEALTH).read_to_string(&mut all).unwrap();
    assert!(all.starts_with("HTTP/1.1 200") && !all.contains("HTTP/1.1 408"), "{all}");
}

#[test]
fn a_client_that_never_reads_is_dropped() {
    let service = Service::with(&["--idle-timeout", "1s"]);
    let _unread = service
        .send_raw("GET /docs/swagger-ui-bundle.js HTTP/1.1\r\nhost: test\r\n\r\n".repeat(100));
    service.await_metric("pricing_refusals_total{code=\"answer_unread\"}", 1.0);
}

#[test]
fn bad_http_and_long_headers_are_refused() {
    let service = Service::start();
    assert!(all_of(service.send_raw("what is the price?\r\n\r\n")).starts_with("HTTP/1.1 400"));
    let with = |headers: String| {
        service.send_raw(format!(
            "GET /healthz HTTP/1.1\r\nhost: test\r\nconnection: close\r\n{headers}\r\n"
        ))
    };
    let long = |length| format!("long: {}\r\n", "x".repeat(length));
    Reply::from_raw(with(long(65_000))).ok();
    Reply::from_raw(with(long(100_000))).problem(431, "headers_too_large");
    Reply::from_raw(with(long(1).repeat(99))).problem(431, "headers_too_large");
    assert!(all_of(with(long(400_000))).starts_with("HTTP/1.1 431"));
}

#[test]
fn pipelined_requests_are_all_answered_errors_included() {
    let service = Service::start();
    let mut stream =
        service.send_raw(format!("{HEALTH}GET /nowhere HTTP/1.1\r\nhost: test\r\n\r\n"));
    stream.write_all(b"GET /delta HTTP/1.1\r\nhost: test\r\nconnection: close\r\n\r\n").unwrap();
    let mut all = String::new();
    stream.read_to_string(&mut all).unwrap();
    let statuses: Vec<_> = all.split("HTTP/1.1 ").skip(1).map(|answer| &answer[..3]).collect();
    assert_eq!(statuses, ["200", "404", "422"]);
}

#[test]
fn a_connection_over_the_limit_is_refused_until_another_closes() {
    let service = Service::with(&["--max-connections", "1"]);
    let mut first = service.send_raw(HEALTH);
    first.read_exact(&mut [0; 12]).unwrap();
    let refused = service.post("/price", &whaley());
    refused.problem(503, "overloaded");
    assert_eq!(refused.header("retry-after"), Some("1"));
    drop(first);
    eventually("a free connection", || (service.get("/readyz").status == 200).then_some(()));
}

#[test]
fn liveness_and_metrics_are_served_however_many_connections_are_over_the_limit() {
    let service = Service::with(&["--max-connections", "1"]);
    let _silent: Vec<_> = (0..400).map(|_| service.send_raw("")).collect();
    let alive = service.get("/healthz");
    assert_eq!((alive.status, alive.header("connection")), (200, Some("close")));
    assert_eq!(service.metric("pricing_connections"), Some(1.0));
}

#[cfg(unix)]
#[test]
fn a_low_limit_on_open_files_lowers_the_limit_on_connections() {
    let mut shell = std::process::Command::new("sh");
    shell.args(["-c", "ulimit -n 128 && exec \"$0\""]).arg(program().get_program());
    let service = Service::from_command(shell);
    let _silent: Vec<_> = (0..200).map(|_| service.send_raw("")).collect();
    service.get("/healthz").ok();
    assert_eq!(service.log_line(|line| line["level"] == "WARN")["connections"], 80);
}

#[test]
fn long_headers_are_served_on_only_so_many_connections_at_once() {
    let service = Service::with(&["--header-timeout", "100s"]);
    let begun = format!("GET /healthz HTTP/1.1\r\nhost: test\r\nlong: {}", "x".repeat(20_000));
    let whole = format!("{begun}\r\nconnection: close\r\n\r\n");
    let is_served = || all_of(service.send_raw(&whole)).starts_with("HTTP/1.1 200");
    let mut unfinished = Vec::new();
    while is_served() {
        unfinished.push(service.send_raw(&begun));
        assert!(unfinished.len() < 500);
    }
    assert!(unfinished.len() >= 255);
    service.post_bytes("/price", padded(MIB)).ok();
    drop(unfinished);
    eventually("a free buffer", || is_served().then_some(()));
}

#[test]
fn http_1_1_needs_exactly_one_host() {
    let service = Service::start();
    let ask = |rest: &str| {
        Reply::from_raw(
            service.send_raw(format!("GET /healthz {rest}\r\nconnection: close\r\n\r\n")),
        )
    };
    ask("HTTP/1.1").problem(400, "malformed");
    ask("HTTP/1.1\r\nhost: a\r\nhost: b").problem(400, "malformed");
    ask("HTTP/1.0").ok();
}

#[test]
fn a_content_coding_is_named_in_any_case() {
    let service = Service::start();
    let send = |coding| {
        let request = service.request("POST", "/price").header("content-encoding", coding);
        Reply::to(request.body(whaley().to_string()))
    };
    send("Identity").ok();
    send("GZIP").problem(415, "unsupported_media_type");
}

/// HTTP clients take an answer that comes before their request for a broken connection.
#[test]
fn a_connection_over_the_limit_has_time_to_ask_before_it_is_closed() {
    let service = Service::with(&["--max-connections", "1"]);
    let mut first = service.send_raw(HEALTH);
    first.read_exact(&mut [0; 12]).unwrap();
    let start = Instant::now();
    assert_eq!(all_of(service.send_raw("")), "");
    assert!(start.elapsed() >= Duration::from_secs(1));
}

/// Otherwise a client would send its next request on the connection, and lose it.
#[test]
fn an_answer_that_leaves_the_body_unread_says_that_the_connection_closes() {
    let service = Service::with(&["--body-timeout", "100ms"]);
    for (target, framing, status) in [
        ("POST /nowhere", "content-length: 100", 404),
        ("POST /healthz", "transfer-encoding: chunked", 405),
        ("POST /price", "content-length: 100", 408),
        ("POST /batch/price", "content-length: 99999999999", 413),
        ("GET /healthz", "content-length: 100", 200),
    ] {
        let request = format!("{target} HTTP/1.1\r\nhost: test\r\n{framing}\r\n\r\n");
        let reply = Reply::from_raw(service.send_raw(request));
        assert_eq!((reply.status, reply.header("connection")), (status, Some("close")), "{target}");
    }
}

#[test]
fn an_answer_to_a_whole_request_keeps_the_connection() {
    let service = Service::start();
    let post = "POST /price HTTP/1.1\r\nhost: test\r\n";
    let mut all = String::new();
    let requests = format!(
        "{post}content-length: 2\r\n\r\n{{}}\
         {post}transfer-encoding: chunked\r\n\r\n2\r\n{{}}\r\n0\r\n\r\n\
         {post}connection: close\r\n\r\n"
    );
    service.send_raw(requests).read_to_string(&mut all).unwrap();
    let answers = all.split("HTTP/1.1 ").skip(1);
    let closing: Vec<_> = answers.map(|answer| answer.contains("connection: close")).collect();
    assert_eq!(closing, [false, false, true], "{all}");
}
