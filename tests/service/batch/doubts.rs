//! A reading in doubt is named, with the parameter that settles it, and each answer says what it read.

use serde_json::{Value, json};

use super::{CSV, JSON, Table, batch, file, results};
use crate::harness::{Reply, Service, warnings};

const MARKET: &str = "price?spot=84.2&rate=0.04&volatility=0.3";

/// The `name=value` that a message says to add to the query.
#[track_caller]
fn hint(detail: &Value) -> &str {
    let detail = detail.as_str().unwrap();
    let after = detail.rsplit_once("dd ").expect(detail).1;
    after.split(' ').next().filter(|hint| hint.contains('=')).expect(detail)
}

#[test]
fn following_a_hint_gives_the_right_answer() {
    let service = Service::start();
    let right = json!({"type": "call", "spot": 84.2, "strike": 85, "expiry": 0.2, "volatility": 0.3, "rate": 0.04});
    let right = service.answer("/price", &right)["price"].clone();
    let query = "price?spot=84.2&rate=0.04";
    for (sheet, code) in [
        ("type,strike,expiry,vol\ncall,85000,0.2,0.3", "invalid_value"),
        ("type,strike,expiry,vol\ncall,85,73,0.3", "out_of_range"),
        ("type,strike,expiry,Impl Vol\ncall,85,0.2,30", "out_of_range"),
        ("type,strike,expiry,vol,Method\ncall,85,0.2,0.3,FIFO", "invalid_value"),
    ] {
        let row = &results(batch(&service, query, CSV, sheet))[0];
        let doubt = &row["error"]["errors"][0];
        assert_eq!(doubt["code"], code, "{row}");
        let settled =
            results(batch(&service, &format!("{query}&{}", hint(&doubt["detail"])), CSV, sheet));
        assert_eq!(
            (&settled[0]["price"], &settled[0]["warnings"]),
            (&right, &json!([])),
            "{sheet}"
        );
    }
}

#[test]
fn a_column_that_was_overruled_is_named_when_its_field_is_missed() {
    let service = Service::start();
    let (query, sheet) =
        ("price?spot=84.2&rate=0.04&type=call&expiry=1", "strike,Vol,Open Int\n85,1,410");
    let detail = &results(batch(&service, query, CSV, sheet))[0]["error"]["detail"];
    assert!(detail.as_str().unwrap().contains("traded volume"), "{detail}");
    assert!(
        results(batch(&service, &format!("{query}&{}", hint(detail)), CSV, sheet))[0]["price"]
            .is_number()
    );

    let unfound =
        Reply::to(batch(&service, &format!("{query}&columns.volatility=Vola"), CSV, sheet));
    assert_eq!(unfound.faults(), ["invalid_value /columns.volatility"]);
    let misspelt = Reply::to(batch(&service, &format!("{query}&columns.vol=Vol"), CSV, sheet));
    assert_eq!(misspelt.faults(), ["unknown_field /columns.vol"]);
}

#[test]
fn each_doubt_fails_its_row_and_the_query_can_settle_it() {
    let service = Service::start();
    let dated = "Date,Symbol\n1/15/2027,QRVX600116C00085000";
    let paying = "Symbol,Qty,Ex-Date\nQRVX,200,2026-12-08\nQRVX600116C00085000,-2,";
    let terms = |column: &str, cells: [&str; 2]| {
        format!("type,strike,{column}\ncall,85,{}\ncall,85,{}", cells[0], cells[1])
    };
    for (sheet, pointer, settled) in [
        (&*terms("expiry", ["30", "2"]), "/expiry", "expiry_unit=days"),
        (&terms("expiry,yield", ["1,1.4", "1,0.2"]), "/yield", "percent=yield"),
        (&terms("expiry,borrow", ["1,1.4", "1,0.2"]), "/borrow", "fraction=borrow"),
        ("Symbol\nQRVX600116C85000", "/strike", "strike_scale=1000"),
        (dated, "/valuation_time", "valuation_time=now"),
        (paying, "/dividends", "yield=0.02"),
    ] {
        let last = |query: &str| results(batch(&service, query, CSV, sheet)).pop().unwrap();
        assert_eq!(last(MARKET)["error"]["errors"][0]["pointer"], pointer, "{sheet}");
        assert_eq!(warnings(&last(&format!("{MARKET}&{settled}"))), [""; 0], "{sheet}");
    }
    let first = |other: &str| {
        let list = json!([{"symbol": "SPX600116C00085000"}, {"symbol": other}]).to_string();
        results(batch(&service, MARKET, JSON, list)).remove(0)
    };
    assert_eq!(first("XYZ600116C85")["error"]["errors"][0]["pointer"], "/spot");
    assert!(first("SPXW600116C85")["price"].is_number());
}

#[test]
fn one_slip_among_fractions_costs_only_its_own_row() {
    let rows = results(batch(
        &Service::start(),
        "price?spot=84.2&rate=0.04&type=call&expiry=1",
        CSV,
        "strike,vol\n85,0.3\n85,30\n85,0.2",
    ));
    assert_eq!(
        rows.iter().map(|row| row["price"].is_number()).collect::<Vec<_>>(),
        [true, false, true]
    );
}

#[test]
fn what_a_file_implies_gives_way_to_the_query() {
    let service = Service::start();
    for (name, query, time) in [
        ("cboe-quotedata.csv", "", "2027-01-15T21:10:00Z"),
        ("cboe-quotedata.csv", "&valuation_time=2027-01-14", "2027-01-14"),
        ("cboe-datashop-eod.csv", "", "2027-01-15T20:45:00Z"),
        ("optionsdx-eod.txt", "", "2027-01-15T21:00:00Z"),
        ("thetadata-v2.csv", "", "2027-01-15T21:00:00Z"),
        ("orats-strikes.csv", "", "2027-01-15"),
        ("fidelity-positions.csv", "", "2027-01-15T21:10:00Z"),
        ("etrade-portfolio.csv", "", "2027-01-15T21:10:00Z"),
        ("ibkr-flex-positions.csv", "", "2027-01-15"),
        ("thinkorswim-account-statement.csv", "", "2027-01-15"),
    ] {
        let rows = results(batch(
            &service,
            &format!("implied-volatility?rate=0.04{query}"),
            CSV,
            file(name),
        ));
        let first = rows.iter().find(|row| row["volatility"].is_number());
        assert_eq!(first.map(|row| &row["valuation_time"]), Some(&json!(time)), "{name}: {rows:?}");
    }
    let price = |query: &str| {
        results(batch(
            &service,
            &format!("price?rate=0.04{query}"),
            CSV,
            file("cboe-quotedata.csv"),
        ))[0]["price"]
            .as_f64()
            .unwrap()
    };
    assert_eq!(price(""), price("&spot=84.2"));
    assert!(price("&spot=90") > price("") + 3.0);
}

#[test]
fn a_damaged_contract_fails_and_is_not_taken_for_a_share() {
    let sheet = "Symbol,Description,Qty\nQRVX,QORVEX INC,200\nQRVX27031C85,,1\nQRVX,QRVX MAR 2027 85 CALL,1\nXYLD,S&P 500 COVERED CALL ETF,9";
    let rows = results(batch(&Service::start(), MARKET, CSV, sheet));
    let codes: Vec<_> = rows.iter().map(|row| &row["error"]["errors"][0]["code"]).collect();
    assert_eq!(codes, ["not_an_option", "invalid_value", "invalid_value", "not_an_option"]);
}

#[test]
fn two_bids_that_are_not_a_calls_and_a_puts_are_refused() {
    let sheet = "Symbol,Bid,Bid,Ask\nQRVX600116C85,40,41,42";
    let reply =
        Reply::to(batch(&Service::start(), "implied-volatility?spot=84.2&rate=0.04", CSV, sheet));
    assert_eq!(reply.faults(), ["invalid_value /Bid"]);
}

#[test]
fn the_answer_says_which_columns_it_read() {
    let service = Service::start();
    let sheet = "Échéance,Calls,Bid,Ask,Strike,Puts,Bid,Ask\n2060-01-16,QRVX600116C85,40,41,85,QRVX600116P85,20,21";
    let path = "implied-volatility?spot=84.2&rate=0.04&columns.expiry=%C3%89ch%C3%A9ance";
    let reply = Reply::to(batch(&service, path, CSV, sheet).header("accept", JSON));
    let wanted = json!({"expiry": "Échéance", "strike": "Strike", "call.symbol": "Calls", "call.bid": "Bid", "call.ask": "Ask",
        "put.symbol": "Puts", "put.bid": "Bid", "put.ask": "Ask"});
    assert_eq!(reply.ok()["columns"], wanted);
    assert_eq!(
        serde_json::from_str::<Value>(reply.header("batch-columns").unwrap()).unwrap(),
        wanted
    );
    assert_eq!(Table::of(batch(&service, path, CSV, sheet), b',').column("type"), ["call", "put"]);
}

#[test]
fn a_cell_full_of_faults_gets_a_short_list() {
    let service = Service::start();
    let faults = |count: usize| {
        let sheet =
            format!("type,strike,expiry,dividends\ncall,85,1,{}", "1@1/2/28|".repeat(count));
        results(batch(&service, MARKET, CSV, sheet))[0]["error"]["errors"].as_array().unwrap().len()
    };
    assert_eq!([faults(3), faults(1000), faults(100_000)], [3, 100, 1]);
}

#[test]
fn a_setting_that_would_change_numbers_is_never_passed_over() {
    let service = Service::start();
    let faults = |setting: &str, format: &str, body: &str| {
        Reply::to(batch(&service, &format!("{MARKET}&{setting}"), format, body)).faults()
    };
    assert_eq!(faults("strike_scale=1000", JSON, "[]"), ["unknown_field /strike_scale"]);
    assert_eq!(
        faults("percent=IV,Yeld", CSV, "strike,IV,yield\n85,30,0.5"),
        ["invalid_value /percent"]
    );
}
