//! The names that deployments and dashboards rely on.

use crate::harness::{Service, program, whaley};

#[test]
fn every_documented_setting_is_a_variable_and_a_flag() {
    let help = String::from_utf8(program().arg("--help").output().unwrap().stdout).unwrap();
    let settings = first_cells("PRICING_");
    assert_eq!(settings.len(), 15);
    for (variable, _) in settings {
        let flag = variable["PRICING_".len()..].to_lowercase().replace('_', "-");
        let (_, after) = help.split_once(&format!(" --{flag} <")).expect(variable);
        let named = after.split("[env: ").nth(1).and_then(|rest| rest.split('=').next());
        assert_eq!(named, Some(variable));
    }
}

#[test]
fn every_documented_metric_is_served_with_its_labels() {
    let service = Service::start();
    service.answer("/price", &whaley());
    let (served, metrics) = (service.get("/metrics").text, first_cells("pricing_"));
    assert_eq!(metrics.len(), 11);
    for (name, labels) in metrics {
        let series = served.lines().find(|line| line.starts_with(name)).expect(name);
        for label in labels.split('`').skip(1).step_by(2) {
            assert!(series.contains(&format!("{label}=")), "{series}");
        }
    }
}

/// The first two cells of the manual's rows whose name starts so.
fn first_cells(start: &str) -> Vec<(&'static str, &'static str)> {
    let rows = include_str!("../../docs/operations.md").lines().filter_map(|line| {
        let (name, rest) = line.strip_prefix("| `")?.split_once("` |")?;
        Some((name, rest.split('|').next()?))
    });
    rows.filter(|(name, _)| name.starts_with(start)).collect()
}
