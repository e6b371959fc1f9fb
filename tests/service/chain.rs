//! `/chain`, on the generated chain in examples/. The library's own tests judge the fit.

use serde_json::{Value, json};

use crate::harness::{Reply, Service, assert_near, warnings};

const SHEET: &str = include_str!("../../examples/chain.csv");
const QUERY: &str =
    "rate=4%25&dividends=0.6@2027-02-08|0.6@2027-05-10|0.6@2027-08-09|0.6@2027-11-08";
const VALUATION: &str = "2027-01-15T16:00:00-05:00";

/// The example as JSON, with these quotes first.
pub fn request(more: Value) -> Value {
    let quotes = SHEET.lines().skip(1).map(|line| {
        let cells: Vec<_> = line.split(',').collect();
        let [bid, ask] = [cells[1], cells[2]].map(|cell| cell.parse::<f64>().unwrap());
        json!({"symbol": cells[0], "bid": bid, "ask": ask})
    });
    let quotes: Vec<_> = more.as_array().unwrap().iter().cloned().chain(quotes).collect();
    let dividends = ["02-08", "05-10", "08-09", "11-08"]
        .map(|day| json!({"ex_date": format!("2027-{day}"), "amount": 0.6}));
    json!({"spot": 121.4, "rate": 0.04, "valuation_time": VALUATION, "dividends": dividends, "quotes": quotes})
}

fn fit_sheet(service: &Service, sheet: &str, accept: &str) -> Reply {
    let request = service.request("POST", &format!("/chain?{QUERY}")).header("accept", accept);
    Reply::to(request.body(sheet.to_owned()))
}

pub fn list<'a>(answer: &'a Value, name: &str) -> &'a [Value] {
    answer[name].as_array().unwrap()
}

#[test]
fn the_market_a_borrow_and_a_volatility_give_each_quote_s_price_and_greeks() {
    let service = Service::start();
    let mut request =
        request(json!([{"type": "put", "strike": 117.3, "expiry": "2027-06-01T12:00:00-04:00"}]));
    // A low rate brings a funding spread, and the first dividend's cut-off has passed.
    request["rate"] = json!("2.5%@0.5|0.026@2");
    request["valuation_time"] = json!("2027-01-15T18:00:00-05:00");
    request["spot"] = json!(122.4);
    let dividends = request["dividends"].as_array_mut().unwrap();
    dividends.push(json!({"ex_date": "2027-01-19", "proportion": 1.0 / 122.4}));
    let answer = service.answer("/chain", &request);
    assert_near(&answer["funding_spread"], 0.0095, 0.002);
    assert_eq!(
        (&answer["market"]["calendar"], &answer["market"]["dividend_model"]),
        (&json!("us"), &json!("spot"))
    );

    let options = list(&answer, "quotes").iter().map(|quote| {
        let expiry =
            list(&answer, "expiries").iter().find(|e| e["expiry"] == quote["expiry"]).unwrap();
        json!({"type": quote["type"], "strike": quote["strike"], "expiry": quote["expiry"],
               "borrow": expiry["borrow"], "volatility": quote["fit_volatility"]})
    });
    let batch = json!({"defaults": answer["market"], "options": options.collect::<Vec<_>>()});
    let singles = service.answer("/batch/greeks", &batch);
    assert_eq!(list(&singles, "results").len(), SHEET.lines().count());
    for (quote, single) in list(&answer, "quotes").iter().zip(list(&singles, "results")) {
        // A chain shows fewer Greeks, so it can stop refining sooner. Each agrees to the absolute
        // part of its promise.
        for (ours, theirs, error) in [
            ("fit_price", "price", 1e-6),
            ("delta", "delta", 5e-5),
            ("gamma", "gamma", 1e-3 / 122.4),
            ("vega", "vega", 3e-5 * 122.4),
            ("theta", "theta", 3e-5 * 122.4),
        ] {
            assert_near(&quote[ours], single[theirs].as_f64().unwrap(), error);
        }
    }
}

#[test]
fn a_sheet_gives_the_same_fit_as_json_and_finds_its_stale_quotes_and_calls_to_exercise() {
    let service = Service::start();
    let (sheet, json) =
        (fit_sheet(&service, SHEET, "*/*").ok(), service.answer("/chain", &request(json!([]))));
    assert_eq!((&sheet["market"], &sheet["expiries"]), (&json["market"], &json["expiries"]));
    assert_eq!(sheet["columns"]["bid"], "bid");
    let stale = list(&sheet, "quotes").iter().filter(|quote| quote["status"] == "stale");
    assert_eq!(
        stale.map(|quote| quote["symbol"].as_str().unwrap()).collect::<Vec<_>>(),
        ["XYZ270219P00140000", "XYZ270319P00110000", "XYZ270716C00135000", "XYZ271015C00100000"]
    );
    let highest = sheet["expiries"][1]["exercise_calls_up_to"].as_f64().unwrap();
    let calls = list(&sheet, "quotes")
        .iter()
        .filter(|q| q["expiry"] == "2027-02-19" && q["type"] == "call");
    let (acting, holding): (Vec<_>, Vec<_>) =
        calls.partition(|call| call["strike"].as_f64().unwrap() <= highest);
    assert!(acting.len() > 3 && holding.len() > 3);
    let outlook = |call: &Value| call["next_ex_date"].clone();
    let is_due =
        |call: &&Value| outlook(call)["critical_price"].as_f64().is_some_and(|price| price < 121.4);
    assert!(acting.iter().all(is_due) && !holding.iter().any(is_due));
    // The ex-date is three weeks off, so there is nothing to do today.
    for call in acting {
        assert_eq!(
            (&call["action"], &outlook(call)["action_by"]),
            (&json!("hold"), &json!("2027-02-05T22:30:00Z"))
        );
    }
}

#[test]
fn the_market_alone_has_no_quotes_and_a_wrong_spot_gives_way_to_theirs() {
    let service = Service::start();
    let mut request = request(json!([]));
    request["spot"] = json!(123);
    let (mut whole, alone) =
        (service.answer("/chain", &request), service.answer("/chain?only=market", &request));
    assert_near(&whole["market"]["spot"], 121.4, 0.05);
    assert_near(&whole["spot_offset"], -1.6, 0.05);
    assert_eq!((warnings(&whole), &whole["underlying"]), (vec!["spot_mismatch"], &json!("XYZ")));
    for name in ["market", "summary", "spot_offset"] {
        assert_eq!(alone[name], whole[name].take());
    }
    assert!(alone.get("quotes").is_none() && list(&alone, "summary").len() >= 4);
    let csv = service.request("POST", "/chain?only=market").header("accept", "text/csv");
    let csv = Reply::to(csv.body(request.to_string())).text;
    assert_eq!(csv.lines().count(), 1 + list(&alone, "expiries").len());
    assert_eq!(service.post("/chain?only=quotes", &request).faults(), ["invalid_value /only"]);
}

#[test]
fn an_event_without_a_move_gets_that_of_the_quotes() {
    let service = Service::start();
    let market = json!({"spot": 100, "rate": 0.04, "valuation_time": VALUATION});
    let expiries = ["01-22", "01-29", "02-05", "02-12", "02-26"].map(|day| format!("2027-{day}"));
    let mut options = Vec::new();
    for (expiry, strike) in
        expiries.iter().flat_map(|expiry| (94..107).map(move |strike| (expiry, strike)))
    {
        options.extend(
            ["call", "put"].map(|side| json!({"type": side, "strike": strike, "expiry": expiry})),
        );
    }
    let mut truth = market.clone();
    (truth["volatility"], truth["events"]) =
        (json!(0.25), json!([{"time": "2027-02-02", "move": 0.07}]));
    let prices = service.answer("/batch/price", &json!({"defaults": truth, "options": options}));
    for (option, result) in options.iter_mut().zip(list(&prices, "results")) {
        option["price"] = result["price"].clone();
    }
    let mut request = market;
    request["quotes"] = json!(options);
    let answer = service.answer("/chain?events=2027-02-02|0.01@2028-01-03", &request);
    let events = list(&answer["market"], "events");
    assert_near(&events[0]["move"], 0.07, 5e-4);
    assert_eq!((&events[0]["time"], &events[1]["move"]), (&json!("2027-02-02"), &json!(0.01)));
    assert_near(&answer["expiries"][4]["atm_volatility"], 0.25, 2e-3);
}

#[test]
fn each_odd_quote_gets_its_status_and_leaves_the_fit_alone() {
    let service = Service::start();
    let odd = json!([
        {"symbol": "XYZ270716P00087000", "id": "mine"},
        {"symbol": "XYZ270716P00010000", "bid": 0, "ask": 0},
        {"symbol": "XYZ270716C00120000", "bid": 9, "ask": 8},
        {"symbol": "XYZ1270716C00120000", "bid": 1, "ask": 2},
        {"symbol": "XYZ270108C00120000", "bid": 1, "ask": 2},
        {"symbol": "XYZ270115C00120000", "bid": 1, "ask": 2},
        {"symbol": "XYZ270716C00120000", "bid": -1},
        {"symbol": "ABC270716C00120000", "bid": 1, "ask": 2},
        {"symbol": "XYZ270716C00120000", "bidd": 1},
        7,
    ]);
    let (answer, plain) =
        (service.answer("/chain", &request(odd)), service.answer("/chain", &request(json!([]))));
    let (odd, rest) = list(&answer, "quotes").split_at(10);
    let statuses = odd.iter().map(|quote| quote["status"].as_str().unwrap());
    assert_eq!(
        statuses.collect::<Vec<_>>().join(" "),
        "unquoted no_bid stale adjusted expired expired invalid invalid invalid invalid"
    );
    for (place, quote) in odd.iter().enumerate() {
        assert_eq!(
            (quote["fit_price"].is_number(), quote["error"].is_object()),
            (place < 3, place > 5)
        );
    }
    assert_eq!(
        (&odd[0]["id"], &odd[7]["error"]["errors"][0]["pointer"]),
        (&json!("mine"), &json!("/underlying"))
    );
    assert_eq!((rest, &answer["expiries"]), (list(&plain, "quotes"), &plain["expiries"]));
}

#[test]
fn rows_from_another_day_are_left_out_and_another_spot_is_outvoted() {
    let service = Service::start();
    let more = "XYZ270716C00120000,20,21,140,2027-01-14T16:00:00-05:00\nXYZ270716C00121000,,,99,2027-01-15T16:00:00-05:00\n";
    let answer = fit_sheet(&service, &format!("{SHEET}{more}"), "*/*").ok();
    assert_eq!(answer["expiries"], fit_sheet(&service, SHEET, "*/*").ok()["expiries"]);
    assert_eq!(warnings(&answer), ["mixed_markets"]);
    let [.., old, unquoted] = list(&answer, "quotes") else { panic!("no quotes") };
    assert_eq!((&old["status"], &unquoted["status"]), (&json!("invalid"), &json!("unquoted")));
}

#[test]
fn tables_have_a_line_for_each_quote() {
    let service = Service::start();
    let (json, csv) =
        (fit_sheet(&service, SHEET, "*/*").ok(), fit_sheet(&service, SHEET, "text/csv").text);
    let mut table = csv::Reader::from_reader(csv.as_bytes());
    let column = table.headers().unwrap().iter().position(|name| name == "fit_price").unwrap();
    let prices = table.records().map(|row| json!(row.unwrap()[column].parse::<f64>().unwrap()));
    assert!(prices.eq(list(&json, "quotes").iter().map(|quote| quote["fit_price"].clone())));

    // The workbook's first sheet is itself a chain, with the same fit.
    let xlsx = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet";
    let request = service.request("POST", &format!("/chain?{QUERY}")).header("accept", xlsx);
    let workbook = request.body(SHEET).send().unwrap().bytes().unwrap();
    assert_eq!(
        service.post_bytes(&format!("/chain?{QUERY}"), workbook).ok()["expiries"],
        json["expiries"]
    );
}

#[test]
fn a_chain_is_refused_with_what_it_lacks() {
    let service = Service::start();
    let with = |name: &str, value: Value| {
        let mut request = request(json!([]));
        request[name] = value;
        service.post("/chain", &request)
    };
    assert_eq!(with("rate", Value::Null).faults(), ["missing_field /rate"]);
    assert_eq!(with("volatility", json!(0.2)).faults(), ["unknown_field /volatility"]);
    assert_eq!(with("divdends", json!([])).faults(), ["unknown_field /divdends"]);
    assert_eq!(with("quotes", json!([])).faults(), ["invalid_value /quotes"]);
    let undated = json!([{"type": "call", "strike": 120, "bid": 1, "ask": 2}]);
    assert_eq!(
        with("quotes", undated).faults(),
        ["invalid_value /quotes", "missing_field /quotes/0/expiry"]
    );
    with("quotes", json!(vec![json!({}); 100_001])).problem(413, "too_large");

    let calls: Vec<_> = SHEET.lines().filter(|line| line.get(9..10) != Some("P")).collect();
    let refusal = fit_sheet(&service, &calls.join("\n"), "*/*").problem(422, "invalid_request");
    assert!(refusal["detail"].as_str().unwrap().contains("borrow"), "{refusal}");
    let known = service.post_bytes(&format!("/chain?{QUERY}&borrow=0.005"), calls.join("\n")).ok();
    assert_near(&known["expiries"][4]["borrow"], 0.005, 1e-12);
    assert!(warnings(&known).is_empty());
    assert_eq!(warnings(&with("borrow", json!(0.005)).ok()), ["borrow_ignored"]);
}

#[test]
fn a_chain_that_misses_the_deadline_is_stopped() {
    let service = Service::with(&["--batch-deadline", "200ms"]);
    let mut request = request(json!([]));
    (request["method"], request["steps"]) = (json!("binomial"), json!(50_000));
    service.post("/chain", &request).problem(504, "deadline_exceeded");
}

#[test]
fn the_spec_s_example_is_fitted_within_its_quotes() {
    let service = Service::start();
    let spec = service.get("/openapi.json").ok();
    let example =
        &spec["paths"]["/chain"]["post"]["requestBody"]["content"]["application/json"]["example"];
    let answer = service.answer("/chain", example);
    assert_eq!((&answer["expiries"][0]["inside"], warnings(&answer)), (&json!(10), vec![]));
}
