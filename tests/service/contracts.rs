//! Contracts that are not standard: deliverables, special dividends, and what a root brings.

use serde_json::{Value, json};

use crate::harness::{Service, assert_near, number, with};

fn market() -> Value {
    json!({"spot": 100, "volatility": 0.3, "rate": 0.04, "valuation_time": "2027-01-15"})
}

/// The results of a sheet on a batch route.
fn rows(service: &Service, path: &str, sheet: &str) -> Value {
    let request = service.request("POST", path).header("accept", "application/json");
    crate::harness::Reply::to(request.body(sheet.to_owned())).ok()["results"].clone()
}

#[test]
fn an_adjusted_contract_is_its_shares_options_at_another_strike() {
    let service = Service::start();
    let paying = with(&market(), json!({"dividends": "1@2027-02-08"}));
    let adjusted = with(
        &paying,
        json!({"symbol": "XYZ1270716P00012500", "deliverable": {"shares": 12, "cash": 50}}),
    );
    let each = service.answer("/greeks", &with(&paying, json!({"symbol": "XYZ270716P00100000"})));
    let greeks = service.answer("/greeks", &adjusted);
    for pointer in [
        "/price",
        "/delta",
        "/gamma",
        "/vega",
        "/theta",
        "/dividend_delta/0",
        "/desk/gamma_per_percent",
    ] {
        assert_near(
            greeks.pointer(pointer).unwrap(),
            0.12 * number(each.pointer(pointer).unwrap()),
            1e-12,
        );
    }
    let quoted = with(&adjusted, json!({"volatility": null, "price": greeks["price"]}));
    assert_near(&service.answer("/implied-volatility", &quoted)["volatility"], 0.3, 1e-5);

    let book = service
        .answer("/portfolio", &json!({"positions": [with(&quoted, json!({"quantity": 2}))]}));
    let position = &book["positions"][0];
    assert_near(&position["delta"], 24.0 * number(&each["delta"]), 1e-3);
    assert_near(&position["price"], number(&greeks["price"]), 1e-5);
    assert_near(&position["mark_value"], 200.0 * number(&greeks["price"]), 1e-9);
    let bare = with(&adjusted, json!({"deliverable": null}));
    assert_eq!(service.post("/price", &bare).faults(), ["unsupported_contract /deliverable"]);
}

#[test]
fn a_special_dividend_is_no_reason_to_exercise() {
    let service = Service::start();
    let call = |amount: f64, special: bool| {
        let dividends = json!([{"ex_date": "2027-01-19", "amount": amount, "special": special}, {"ex_date": "2027-06-01", "amount": 0.2}]);
        with(&market(), json!({"symbol": "XYZ270716C00060000", "dividends": dividends}))
    };
    let today = |special| {
        service.answer("/early-exercise", &call(10.0, special))["today"]["action"].clone()
    };
    assert_eq!([today(false), today(true)], ["exercise", "hold"]);
    let price = |amount| number(&service.answer("/price", &call(amount, true))["price"]);
    let greeks = service.answer("/greeks", &call(10.0, true));
    assert_near(&greeks["dividend_delta"][0], (price(10.01) - price(9.99)) / 0.02, 1e-5);
    let written = with(&call(10.0, true), json!({"dividends": "10!@2027-01-19|0.2@2027-06-01"}));
    assert_eq!(service.answer("/price", &written)["price"], price(10.0));
}

#[test]
fn a_root_brings_its_terms_from_any_column() {
    let service = Service::start();
    let path =
        "/batch/price?spot=100&rate=0.04&volatility=0.3&valuation_time=2027-01-15T16:00:00-05:00";
    let by_symbol = |root: &str| {
        rows(&service, path, &format!("Symbol\n{root}270319P00120000"))[0]["price"].clone()
    };
    let [share, morning, evening] = ["XYZ", "SPX", "SPXW"].map(by_symbol);
    assert!(share != evening && morning != evening);
    for (columns, cells, wanted) in [
        ("Root", "SPX", &morning),
        ("Underlying,Root", "SPX,SPXW", &evening),
        ("Ticker", "^SIXM", &morning),
        ("Underlying", "MXWLD", &evening),
        ("Ticker,am_settlement", "SPX,0", &evening),
        ("Ticker,Description", "SPX,SPXW 03/19/2027 120.00 P", &evening),
        ("Ticker,ss_flag", "XYZ,0", &share),
    ] {
        let sheet = format!("{columns},Type,Strike,Expiry\n{cells},put,120,2027-03-19");
        assert_eq!(&rows(&service, path, &sheet)[0]["price"], wanted, "{sheet}");
    }
    for (columns, cells) in [
        ("Root", "XYZ1"),
        ("Underlying", "XYZ2"),
        ("Ticker,ss_flag", "XYZ,1"),
        ("Ticker,Deliverable", "XYZ,12 XYZ + $8.20"),
        ("Ticker", "VIX"),
        ("Ticker", "/ESH7"),
        ("Ticker,Asset Class", "CL,FOP"),
    ] {
        let sheet = format!("{columns},Type,Strike,Expiry\n{cells},put,120,2027-03-19");
        assert_eq!(
            rows(&service, path, &sheet)[0]["error"]["errors"][0]["code"],
            "unsupported_contract",
            "{sheet}"
        );
    }
}

#[test]
fn a_root_brings_its_multiplier_and_its_deadline() {
    let position = |symbol: &str| json!({"symbol": symbol, "quantity": 1, "spot": 100});
    let positions = ["XYZ7270319P00150000", "OEX270319P00150000"].map(position);
    let defaults = with(&market(), json!({"valuation_time": "2027-01-15T10:00:00-05:00"}));
    let book = json!({"defaults": defaults, "positions": positions});
    let answer = Service::start().answer("/portfolio", &book);
    let found = [0, 1].map(|at| {
        let it = &answer["positions"][at];
        (
            number(&it["multiplier"]),
            it["action_by"].as_str().unwrap(),
            number(&it["shares_delivered"]),
        )
    });
    assert_eq!(
        found,
        [(10.0, "2027-01-15T22:30:00Z", -10.0), (100.0, "2027-01-15T21:20:00Z", 0.0)]
    );
}

#[test]
fn cboes_snapshot_is_early_on_a_short_day() {
    let sheet = "underlying_symbol,quote_date,expiration,strike,option_type,bid_1545,ask_1545,active_underlying_price_1545\n\
                 XYZ,2026-11-27,2026-12-18,100,C,2.9,3.1,100";
    let found = rows(&Service::start(), "/batch/implied-volatility?rate=0.04", sheet);
    assert_eq!(found[0]["valuation_time"], "2026-11-27T17:45:00Z");
}
