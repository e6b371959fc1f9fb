//! Every reader knows every field.

use serde_json::{Value, json};

use super::*;
use crate::Format;
use crate::request::Route;
use crate::request::fields::{Kind, flat_fields};

fn read(endpoint: Endpoint, query: &str, body: &str) -> Result<Batch, Refusal> {
    let envelope =
        Envelope { query: query.into(), accepted: vec![Format::Ndjson], ..Envelope::default() };
    Batch::read(endpoint, body.into(), &envelope, Timestamp::UNIX_EPOCH)
}

/// The first row's problem.
fn problem(endpoint: Endpoint, query: &str, body: &str) -> Value {
    let (book, mut out) = (read(endpoint, query, body).unwrap(), Vec::new());
    assert!(
        book.write_row(0, &mut Allowance { cancel: &Cancel::new(), cost: None }, &mut out).is_ok()
    );
    serde_json::from_slice::<Value>(&out).unwrap()["error"].take()
}

/// A field that a reader passed over would take a bad value without a fault.
#[test]
fn json_a_query_and_a_sheet_each_refuse_a_bad_value_of_every_field() {
    let mut checked = 0;
    for endpoint in [Endpoint::Price, Endpoint::ImpliedVolatility] {
        for (name, field) in flat_fields().filter(|(_, field)| endpoint.route().takes(field)) {
            let bad = match field.kind {
                Kind::List(_) => "-9@1".to_owned(),
                _ => "x".repeat(300),
            };
            let nested = name.rsplit('.').fold(json!(bad), |inner, name| json!({name: inner}));
            let sheet = format!("q,{name}\n0,{bad}");
            let answers = [
                problem(endpoint, "", &json!([nested]).to_string()),
                problem(endpoint, &format!("{name}={bad}"), "[{}]"),
                problem(endpoint, &format!("columns.{name}={name}"), &sheet),
            ];
            let pointer = format!("/{}", name.replace('.', "/"));
            for answer in &answers {
                let is_about_it = |fault: &Value| {
                    fault["pointer"].as_str().unwrap().starts_with(&pointer)
                        && !["missing_field", "unknown_field"]
                            .contains(&fault["code"].as_str().unwrap())
                };
                assert!(
                    answer["errors"].as_array().unwrap().iter().any(is_about_it),
                    "{name}: {answer}"
                );
            }
            assert_eq!(answers[2]["column"], 2, "{name}");
            checked += 1;
        }
    }
    assert!(checked >= 2 * 30, "{checked}");
}

#[test]
fn a_sheet_gives_a_portfolio_every_field_of_a_position() {
    let sheet = "Symbol,Long/Short,Qty,Mult,Ccy,Bid,Ask,Last\nBRK/B,Long,200,1,USD,84.1,84.3,84\nBRKB1270319C85,Short,2,150,USD,4.1,4.3,4\nUSD,Long,9,,USD,,,";
    let rows = Rows::read(Route::Portfolio, sheet.into(), &Envelope::default()).unwrap();
    let shown = |index: usize| {
        let row = rows.row(index);
        let line = row.read().unwrap();
        let fields = line.fields.iter().chain(line.inferred.iter());
        format!(
            "{:?}{}",
            line.kind,
            fields.map(|(name, value)| format!(" {name}={value}")).collect::<String>()
        )
        .replace('"', "")
    };
    let spot = (84.1 + 84.3) / 2.0;
    assert_eq!(
        shown(0),
        format!(
            "Share type=share currency=USD price={spot} quantity=200 underlying=BRK/B spot={spot}"
        )
    );
    assert_eq!(
        shown(1),
        format!(
            "Option multiplier=150 currency=USD symbol=BRKB1270319C85 bid=4.1 ask=4.3 quantity=-2 underlying=BRK/B spot={spot}"
        )
    );
    assert_eq!(shown(2), "Other(Cash)");
}
