//! Files as brokers and vendors save them give the results of the options that they mean.
//!
//! All the tickers, accounts and numbers here and in `tests/files` are invented.

use serde_json::{Value, json};

use super::{JSON, batch, file, results};
use crate::harness::{Reply, Service};

const UNTYPED: &str = "application/octet-stream";

/// What is wrong, unless the priced rows match single requests and the other rows are no options.
fn misreading(
    service: &Service,
    name: &str,
    path: &str,
    body: Vec<u8>,
    options: &[Value],
) -> Option<String> {
    let (endpoint, _) = path.split_once('?').unwrap();
    let key = if endpoint == "implied-volatility" { "volatility" } else { "price" };
    let wanted = results(batch(service, endpoint, JSON, json!(options).to_string()));
    let reply = Reply::to(batch(service, path, UNTYPED, body).header("accept", JSON));
    let rows = reply.json()["results"].as_array().cloned().unwrap_or_default();
    let is_option = |row: &&Value| row["error"]["errors"][0]["code"] != "not_an_option";
    let got: Vec<&Value> = rows.iter().filter(is_option).collect();
    let agrees = |(got, wanted): (&&Value, &Value)| {
        let value = wanted[key].as_f64().expect(name);
        got[key].as_f64().is_some_and(|it| (it - value).abs() < 1e-9)
            && got["valuation_time"] == wanted["valuation_time"]
    };
    let is_right = got.len() == wanted.len() && got.iter().zip(&wanted).all(agrees);
    (!is_right).then(|| format!("{name}: {}", reply.text))
}

#[test]
fn each_saved_file_is_read_as_it_means() {
    let service = Service::start();
    let expected: Value = serde_json::from_slice(&file("expected.json")).unwrap();
    let files = expected["files"].as_array().unwrap();
    let mut wrong = Vec::new();
    for entry in files {
        let [name, path, query] = ["file", "path", "query"].map(|key| entry[key].as_str().unwrap());
        let path = format!("{}?{query}", path.trim_start_matches("/batch/"));
        wrong.extend(misreading(
            &service,
            name,
            &path,
            file(name),
            entry["options"].as_array().unwrap(),
        ));
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
    assert_eq!(files.len(), 26);
}

/// Each case of `layouts.txt` is a line `## name`, a line `> path?query`, a line `= fields` for
/// each option, and then the file. The options' fields are added to those of the query.
#[test]
fn each_further_kind_of_layout_is_read_as_it_means() {
    let service = Service::start();
    let text = String::from_utf8(file("layouts.txt")).unwrap();
    let cases: Vec<&str> = text.split("## ").skip(1).collect();
    let mut wrong = Vec::new();
    for case in &cases {
        let mut lines = case.lines().peekable();
        let (name, path) = (lines.next().unwrap(), &lines.next().unwrap()[2..]);
        let query = path.split_once('?').unwrap().1;
        let is_setting = |name: &str| {
            name.starts_with("columns.")
                || ["percent", "strike_scale", "expiry_unit"].contains(&name)
        };
        let mut options = Vec::new();
        while let Some(line) = lines.next_if(|line| line.starts_with("= ")) {
            let pairs =
                query.split('&').chain(line[2..].split(' ')).filter_map(|it| it.split_once('='));
            options.push(pairs.filter(|(name, _)| !is_setting(name)).collect::<Value>());
        }
        wrong.extend(misreading(
            &service,
            name,
            path,
            lines.collect::<Vec<_>>().join("\n").into(),
            &options,
        ));
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
    assert!(cases.len() >= 30, "{}", cases.len());
}
