//! What a client of the released program relies on, from a recording of that program.
//!
//! An answer may gain JSON fields and warnings, reword its texts, and move within the promised
//! errors. It may not lose a field, change a code, or gain or reorder a CSV column.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use crate::harness::{Reply, Service, program, whaley};

const RECORDING: &str = include_str!("../released/0.1.0.ndjson");
/// max(spot, strike) of the recorded options is about this.
const SCALE: f64 = 105.0;

fn recording() -> impl Iterator<Item = Value> {
    RECORDING.lines().map(|line| serde_json::from_str(line).unwrap())
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap()
}

fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

/// The error promised in a result of this name and size.
fn promise(name: &str, size: f64) -> f64 {
    let risk = |per: f64| 2e-3 * size + 3e-5 * SCALE * per;
    match name.rsplit('.').next().unwrap().trim_start_matches("result_") {
        "status" | "line" | "column" | "expiry_years" | "time" | "critical_time" => 1e-12,
        "delta" => 5e-5,
        "gamma" | "gamma_per_percent" => 3e-3 * size + 1e-3 / SCALE,
        "vega" | "rho" | "yield_rho" | "theta" | "rate_vega" | "correlation_delta" => risk(1.0),
        "vega_per_point" | "rho_per_point" | "theta_per_day" => risk(0.01),
        "dividend_delta" | "probability" | "correlation_limit" => 1e-3 * size.max(1.0),
        "critical_price" | "critical_price_cum_dividend" | "lower" | "upper" => {
            1e-3 * size + 1e-4 * SCALE
        }
        "volatility" => 1e-5,
        _ => 1e-6 * SCALE,
    }
}

#[derive(Default)]
struct Comparison {
    /// How much looser the promises of the method in hand are.
    looseness: f64,
    /// Whether the request left the choice of method to the service.
    automatic: bool,
    numbers: usize,
    breaks: Vec<String>,
}

impl Comparison {
    fn require(&mut self, holds: bool, name: &str, old: &Value, new: &Value) {
        self.breaks.extend((!holds).then(|| format!("{name} was {old}, and is {new}")));
    }

    fn values(&mut self, name: &str, old: &Value, new: &Value) {
        match (name, old) {
            ("detail" | "title", _) => self.require(new.is_string(), name, old, new),
            ("method", _) if self.automatic && old == "finite_difference" => {
                self.require(new == old || new == "integral_equation", name, old, new);
            }
            ("warnings" | "errors", Value::Array(items)) => {
                for item in items {
                    let alike = |other: &&Value| {
                        other["code"] == item["code"] && other["pointer"] == item["pointer"]
                    };
                    self.values(name, item, list(new).iter().find(alike).unwrap_or(&Value::Null));
                }
                self.require(new.is_array(), name, old, new);
            }
            // An engine chooses the times of its boundary, so only those in both are compared.
            ("boundary", Value::Array(points)) => {
                self.require(points.is_empty() == list(new).is_empty(), name, old, new);
                for point in points {
                    if let Some(same) = list(new).iter().find(|at| at["time"] == point["time"]) {
                        self.values("point", point, same);
                    }
                }
            }
            (_, Value::Array(items)) => {
                self.require(new.is_array() && items.len() == list(new).len(), name, old, new);
                items.iter().zip(list(new)).for_each(|(old, new)| self.values(name, old, new));
            }
            (_, Value::Object(fields)) => {
                for (field, value) in fields {
                    match new.get(field) {
                        Some(new) => self.values(field, value, new),
                        None => self.breaks.push(format!("{field} is gone from {name}")),
                    }
                }
            }
            (_, Value::Number(number)) => {
                let was = number.as_f64().unwrap();
                // Each of the two may be out by the promise.
                let allowed = 2.0 * self.looseness * promise(name, was.abs());
                self.numbers += 1;
                self.require(
                    new.as_f64().is_some_and(|is| (is - was).abs() <= allowed),
                    name,
                    old,
                    new,
                );
            }
            _ => self.require(old == new, name, old, new),
        }
    }

    fn tables(&mut self, old: &str, new: &str) {
        let separator = if old.lines().next().unwrap().contains(';') { b';' } else { b',' };
        let records = |text: &str| -> Vec<Vec<String>> {
            let mut reader = csv::ReaderBuilder::new();
            let reader =
                reader.has_headers(false).delimiter(separator).from_reader(text.as_bytes());
            reader.into_deserialize().map(Result::unwrap).collect()
        };
        let (old, new) = (records(old), records(new));
        let shape = |table: &[Vec<String>]| json!([table.len(), table[0]]);
        self.require(shape(&old) == shape(&new), "the table", &shape(&old), &shape(&new));
        for (old_row, new_row) in old.iter().zip(&new).skip(1) {
            for ((name, old), new) in old[0].iter().zip(old_row).zip(new_row) {
                let decimal = if separator == b';' { "," } else { "." };
                self.values(name, &cell(name, old, decimal), &cell(name, new, decimal));
            }
        }
    }
}

/// A cell as JSON would hold it. Of a fault, its place and code are kept, and its text is not.
fn cell(name: &str, text: &str, decimal: &str) -> Value {
    let parts = text.split(" | ").filter(|part| !part.is_empty());
    match name {
        "warnings" => parts.map(|part| json!({"code": part.split(':').next()})).collect(),
        "error" => parts.map(|part| part.split(": ").take(2).collect::<Value>()).collect(),
        _ if text.contains('.') && decimal != "." => json!(text),
        _ => text.replace(decimal, ".").parse::<f64>().map_or(json!(text), |number| json!(number)),
    }
}

fn replay(service: &Service, exchange: &Value) -> Comparison {
    let body = exchange["body"].as_str();
    let mut request = service.request(body.map_or("GET", |_| "POST"), text(&exchange["path"]));
    for (name, value) in exchange["headers"].as_object().unwrap() {
        request = request.header(name, text(value));
    }
    let reply = Reply::to(request.body(body.unwrap_or_default().to_owned()));

    let (old, old_text) = (&exchange["answer"], text(&exchange["answer"]["text"]));
    let mut comparison = Comparison {
        looseness: if old_text.contains("two_factor") { 10.0 } else { 1.0 },
        automatic: !body.unwrap_or_default().contains("method"),
        ..Comparison::default()
    };
    comparison.values("status", &old["status"], &json!(reply.status));
    for (name, value) in old["headers"].as_object().unwrap() {
        comparison.values(name, value, &json!(reply.header(name)));
    }
    if !comparison.breaks.is_empty() {
        comparison.breaks.push(reply.text);
    } else if text(&old["headers"]["content-type"]).starts_with("text/csv") {
        comparison.tables(old_text, &reply.text);
    } else {
        let documents = |text: &str| -> Value {
            serde_json::Deserializer::from_str(text)
                .into_iter::<Value>()
                .map(Result::unwrap)
                .collect()
        };
        comparison.values("the answer", &documents(old_text), &documents(&reply.text));
    }
    comparison
}

#[test]
fn every_recorded_request_gets_the_answer_that_it_got() {
    let service = Service::start();
    let (mut numbers, mut breaks) = (0, Vec::new());
    for exchange in recording().skip(1) {
        let comparison = replay(&service, &exchange);
        numbers += comparison.numbers;
        let request = format!("{} {}", text(&exchange["path"]), exchange["body"]);
        breaks.extend(comparison.breaks.iter().map(|change| format!("{request}: {change}")));
    }
    assert!(breaks.is_empty(), "{}", breaks.join("\n"));
    assert!(numbers > 500, "only {numbers} numbers were compared");
    for page in ["/", "/docs", "/openapi.json"] {
        assert_eq!(service.get(page).status, 200, "{page}");
    }
}

#[test]
fn the_comparison_notices_a_lost_field_a_moved_price_and_a_new_column() {
    let mut comparison = Comparison { looseness: 1.0, ..Comparison::default() };
    comparison.values("", &json!({"price": 1, "id": null}), &json!({"price": 1.001, "new": 1}));
    comparison.tables("id,price\na,1\n", "id,price,new\na,1,2\n");
    assert_eq!(comparison.breaks.len(), 3, "{:?}", comparison.breaks);
}

#[test]
fn the_commands_flags_and_variables_are_still_taken() {
    let names = recording().next().unwrap();
    let help = String::from_utf8(program().arg("--help").output().unwrap().stdout).unwrap();
    for command in list(&names["commands"]) {
        assert!(help.contains(&format!("\n  {} ", text(command))), "{command}");
    }
    assert_eq!(list(&names["settings"]).len(), 14);
    for setting in list(&names["settings"]) {
        let (_, after) = help.split_once(&format!(" {} <", text(&setting[0]))).expect("the flag");
        let variable = after.split("[env: ").nth(1).and_then(|rest| rest.split('=').next());
        assert_eq!(variable, setting[1].as_str());
    }
}

#[test]
fn the_metrics_keep_their_names_and_labels() {
    let service = Service::start();
    service.answer("/price", &whaley());
    let metrics = service.get("/metrics").text;
    for (name, labels) in recording().next().unwrap()["metrics"].as_object().unwrap() {
        let series = metrics.lines().find_map(|line| {
            line.strip_prefix(name.as_str()).filter(|rest| rest.starts_with(['{', ' ']))
        });
        let pairs = series.unwrap_or_else(|| panic!("{name} is gone")).split(['{', ',']);
        let found: BTreeSet<_> = pairs.filter_map(|pair| Some(pair.split_once('=')?.0)).collect();
        assert_eq!(found, list(labels).iter().map(text).collect(), "{name}");
    }
}
