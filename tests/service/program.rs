//! The command line.

use crate::harness::{Service, program};

#[test]
fn healthcheck_succeeds_only_while_the_service_runs() {
    let service = Service::start();
    let listen = service.address.replace("127.0.0.1", "0.0.0.0");
    assert!(
        program().arg("healthcheck").env("PRICING_LISTEN", &listen).status().unwrap().success()
    );

    // A port that this test holds and that does not speak HTTP.
    let silent = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let mut probe = program();
    probe.args(["healthcheck", "--listen", &silent.local_addr().unwrap().to_string()]);
    let hang_up = std::thread::spawn(move || drop(silent.accept()));
    assert_eq!(probe.output().unwrap().status.code(), Some(1));
    hang_up.join().unwrap();
}

#[test]
fn a_port_in_use_or_a_bad_setting_stops_start_up_and_is_named() {
    let service = Service::start();
    for (name, value, cause) in [
        ("PRICING_LISTEN", service.address.as_str(), "cannot listen"),
        ("PRICING_LISTEN", "8080", "HOST:PORT"),
        ("PRICING_WORKERS", "0", "--workers"),
        ("PRICING_DEADLINE", "soon", "--deadline"),
    ] {
        let output =
            program().env("PRICING_LISTEN", "127.0.0.1:0").env(name, value).output().unwrap();
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(!output.status.success() && message.contains(cause), "{message}");
    }
}

#[test]
fn the_operations_page_lists_every_setting() {
    let help = String::from_utf8(program().arg("--help").output().unwrap().stdout).unwrap();
    let variables: Vec<_> =
        help.split("[env: ").skip(1).filter_map(|rest| rest.split('=').next()).collect();
    assert!(variables.contains(&"PRICING_WORKERS"));
    for variable in variables {
        assert!(
            include_str!("../../docs/operations.md").contains(&format!("| `{variable}` |")),
            "{variable}"
        );
    }
}
