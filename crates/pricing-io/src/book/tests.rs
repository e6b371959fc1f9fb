//! Every reader knows every field, and reading a file answers to its meter.

use std::cell::Cell;

use serde_json::{Value, json};

use super::*;
use crate::formats::Headers;
use crate::request::Route;
use crate::request::fields::{Kind, flat_fields};

fn read(endpoint: Endpoint, query: &str, body: &str, meter: &mut Meter) -> Result<Book, Problem> {
    let headers = Headers { accept: "application/x-ndjson".to_owned(), ..Headers::default() };
    Book::read(
        endpoint,
        body.into(),
        query,
        &Negotiation::read(&headers)?,
        Timestamp::UNIX_EPOCH,
        meter,
    )
}

/// The first row's problem.
fn problem(endpoint: Endpoint, query: &str, body: &str) -> Value {
    let (book, mut out) = (read(endpoint, query, body, &mut Meter::default()).unwrap(), Vec::new());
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
    let negotiation = Negotiation::read(&Headers::default()).unwrap();
    let rows = Rows::read(Route::Portfolio, sheet.into(), "", &negotiation, &mut Meter::default())
        .unwrap();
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
        format!("Share type=share currency=USD quantity=200 underlying=BRK/B spot={spot}")
    );
    assert_eq!(
        shown(1),
        format!(
            "Option multiplier=150 currency=USD symbol=BRKB1270319C85 bid=4.1 ask=4.3 quantity=-2 underlying=BRK/B spot={spot}"
        )
    );
    assert_eq!(shown(2), "Other");
}

#[test]
fn reading_stops_soon_after_it_is_cancelled_or_refused_memory() {
    let many = |head: &str, row: &str, tail: &str| format!("{head}{}{tail}", row.repeat(20_000));
    for body in
        [many("type,strike\n", "call,1\n", ""), many("[", "{},", "{}]"), many("", "{}\n", "")]
    {
        let (cancel, most) = (Cancel::new(), Cell::new(0));
        let mut claim = |bytes: usize| {
            most.set(most.get().max(bytes));
            Ok(())
        };
        assert!(read(Endpoint::Price, "", &body, &mut Meter::new(&cancel, &mut claim)).is_ok());
        assert!(most.get() > body.len() + 20_000 * 8, "the index of the rows is counted");

        let mut refuse = |bytes| {
            if bytes < most.get() { Ok(()) } else { Err(Problem::new(Code::Overloaded, "")) }
        };
        let refused = read(Endpoint::Price, "", &body, &mut Meter::new(&cancel, &mut refuse));
        assert_eq!(refused.err().map(|problem| problem.code), Some(Code::Overloaded));

        let mut stop = |_| {
            cancel.cancel();
            Ok(())
        };
        let stopped = read(Endpoint::Price, "", &body, &mut Meter::new(&cancel, &mut stop));
        assert_eq!(stopped.err().map(|problem| problem.code), Some(Code::DeadlineExceeded));
    }
}
