//! `/portfolio`: how a book is read and written. The library's own tests judge the numbers.

use serde_json::{Value, json};

use crate::harness::{Reply, Service, assert_near, number, warnings};

const SHEET: &str = include_str!("../../examples/positions.csv");
const QUERY: &str = "rate=0.04&underlyings.XYZ.dividends=0.6@2027-02-08|0.6@2027-05-10";

fn book(positions: Value) -> Value {
    json!({"defaults": {"rate": 0.04, "valuation_time": "2027-01-15"},
           "underlyings": {"XYZ": {"spot": 121.4, "volatility": 0.3, "dividends": [{"ex_date": "2027-01-19", "amount": 1.1}]}},
           "positions": positions})
}

fn column<'a>(answer: &'a Value, name: &str) -> Vec<&'a Value> {
    answer["positions"].as_array().unwrap().iter().map(|position| &position[name]).collect()
}

#[test]
fn a_position_is_its_single_request_times_its_size() {
    let service = Service::start();
    // At 18:00 the spot still holds a dividend that exercise no longer gets.
    for valuation in ["2027-01-15", "2027-01-15T18:00:00-05:00"] {
        let mut request = book(json!([
            {"symbol": "XYZ270716P00125000", "quantity": -40, "multiplier": 10},
            {"underlying": "XYZ", "type": "share", "quantity": 7},
        ]));
        request["defaults"]["valuation_time"] = json!(valuation);
        request["scenarios"] = json!({"spot": [-0.1], "volatility": [0.05]});
        let answer = service.answer("/portfolio", &request);
        let single = |path, spot: f64, volatility: f64| {
            let request = json!({"symbol": "XYZ270716P00125000", "spot": spot, "volatility": volatility, "rate": 0.04,
                "dividends": "1.1@2027-01-19", "valuation_time": valuation, "calendar": "us", "dividend_model": "spot"});
            service.answer(path, &request)
        };
        let (greeks, sums) = (single("/greeks", 121.4, 0.3), &answer["underlyings"]["XYZ"]);
        let delta = 7.0 - 400.0 * number(&greeks["delta"]);
        assert_near(&sums["value"], 7.0 * 121.4 - 400.0 * number(&greeks["price"]), 1e-6);
        assert_near(&sums["delta"], delta, 1e-6);
        assert_near(&answer["total"]["cash_delta"], 121.4 * delta, 1e-6);
        for name in ["gamma_per_percent", "vega_per_point", "rho_per_point", "theta_per_day"] {
            assert_near(&sums[name], -400.0 * number(&greeks["desk"][name]), 1e-6);
        }
        let change =
            number(&single("/price", 0.9 * 121.4, 0.35)["price"]) - number(&greeks["price"]);
        assert_near(&answer["total"]["worst"]["profit"], -400.0 * change - 7.0 * 12.14, 0.1);
    }
}

#[test]
fn own_fields_come_before_the_underlying_s_the_defaults_and_the_query() {
    let service = Service::start();
    let option = |name: &str| json!({"underlying": name, "type": "call", "strike": 100, "expiry": 1, "quantity": 1});
    let mut own = option("A");
    own["volatility"] = json!(0.1);
    let mut request = json!({"defaults": {"volatility": 0.3}, "underlyings": {"a": {"volatility": 0.2}, "AA": {}},
                             "positions": [own, option("A"), option("BRK.B"), option("C")]});
    let path = "/portfolio?spot=100&rate=0&volatility=0.5&underlyings.BRK.B.volatility=0.4&scenarios.days=1|2";
    let answer = service.answer(path, &request);
    assert_eq!(column(&answer, "volatility"), [0.1, 0.2, 0.3, 0.3]);
    assert_eq!(warnings(&answer), ["unused_underlying"]);
    assert_eq!(
        (&answer["total"]["worst"]["spot"], &answer["total"]["worst"]["days"]),
        (&json!(0.0), &json!(2.0))
    );
    request["defaults"] = json!({});
    assert_eq!(column(&service.answer(path, &request), "volatility"), [0.1, 0.2, 0.4, 0.5]);
}

#[test]
fn a_default_spot_serves_only_one_share() {
    let service = Service::start();
    let option = |symbol| json!({"symbol": symbol, "quantity": 1, "volatility": 0.2});
    let failed = |symbols: &[&'static str]| {
        let request = book(symbols.iter().copied().map(option).collect());
        let answer = service.answer("/portfolio?spot=100", &request);
        column(&answer, "error")
            .into_iter()
            .map(|error| error["errors"][0]["pointer"] == "/spot")
            .collect::<Vec<_>>()
    };
    assert_eq!(failed(&["XYZ270716C00125000", "ABC270716C00125000"]), [false, false]);
    assert_eq!(
        failed(&["XYZ270716C00125000", "ABC270716C00125000", "DEF270716C00125000"]),
        [false, true, true]
    );
}

#[test]
fn a_sheet_and_a_rate_give_the_marks_value_and_the_actions() {
    let answer = Service::start().post_bytes(&format!("/portfolio?{QUERY}"), SHEET).ok();
    assert_eq!(
        (&answer["complete"], &answer["valuation_time"]),
        (&json!(true), &json!("2027-01-15"))
    );
    assert_near(&answer["total"]["value"], 221_680.0, 0.1);
    assert_eq!(answer["total"]["scenarios"].as_array().unwrap().len(), 10);
    assert_eq!(answer["ignored"], json!([{"line": 11, "text": "Cash", "reason": "cash"}]));
    let (call, put) = (&answer["positions"][3], &answer["positions"][8]);
    assert_eq!(
        (&call["action"], &call["next_ex_date"]["action_by"]),
        (&json!("hold"), &json!("2027-02-05"))
    );
    assert_eq!(
        (&put["action"], &put["action_by"]),
        (&json!("expect_assignment"), &json!("2027-01-15"))
    );
    assert_eq!(warnings(put), ["no_implied_volatility"]);
}

#[test]
fn a_position_that_fails_is_named_and_the_sums_say_so() {
    let service = Service::start();
    let sound = json!({"symbol": "XYZ270716C00125000", "quantity": 1});
    let answer = service.answer(
        "/portfolio",
        &book(json!([
            sound,
            {"id": "no spot", "symbol": "ABC270716C00125000", "quantity": 1, "price": 3},
            {"id": "no quantity", "symbol": "XYZ270716C00125000"},
            {"id": "no volatility", "symbol": "DEF270716C00125000", "quantity": 1, "spot": 120},
            {"id": "share", "symbol": "GHI", "type": "share", "quantity": 2, "price": 50},
        ])),
    );
    let pointers =
        column(&answer, "error").into_iter().map(|error| error["errors"][0]["pointer"].as_str());
    assert_eq!(
        pointers.collect::<Vec<_>>(),
        [None, Some("/spot"), Some("/quantity"), Some("/volatility"), None]
    );
    assert_eq!(
        (&answer["positions"][1]["id"], &answer["positions"][1]["underlying"]),
        (&json!("no spot"), &json!("ABC"))
    );
    let complete = [&answer, &answer["underlyings"]["XYZ"], &answer["underlyings"]["GHI"]]
        .map(|it| &it["complete"]);
    assert_eq!(
        (complete, warnings(&answer)),
        ([&json!(false), &json!(false), &json!(true)], vec!["incomplete"])
    );
    let alone = service.answer("/portfolio", &book(json!([sound])));
    assert_near(&answer["total"]["value"], number(&alone["total"]["value"]) + 100.0, 1e-9);
}

#[test]
fn positions_that_miss_the_deadline_are_named() {
    let service = Service::with(&["--batch-deadline", "2s"]);
    let slow = |id: usize| json!({"id": id.to_string(), "symbol": "XYZ270716P00125000", "quantity": 1, "method": "binomial", "steps": 50_000});
    let share = json!({"underlying": "XYZ", "type": "share", "quantity": 10});
    let positions: Vec<_> = [share].into_iter().chain((1..3000).map(slow)).collect();
    let answer = service.answer("/portfolio", &book(positions.into()));
    assert_eq!(
        (&answer["complete"], &answer["positions"][0]["value"]),
        (&json!(false), &json!(1214.0))
    );
    let last = &answer["positions"][2999];
    assert_eq!(
        (&last["id"], &last["error"]["code"]),
        (&json!("2999"), &json!("deadline_exceeded"))
    );
}

#[test]
fn currencies_get_their_own_totals() {
    let share = |name, currency| json!({"underlying": name, "type": "share", "quantity": 1, "spot": 10, "currency": currency});
    let positions = json!([share("A", "usd"), share("A", "EUR"), share("B", "USD")]);
    let answer = Service::start().answer("/portfolio", &json!({"positions": positions}));
    assert_eq!((&answer["total"], warnings(&answer)), (&Value::Null, vec!["mixed_currencies"]));
    assert_eq!(
        [&answer["currencies"]["USD"]["value"], &answer["currencies"]["EUR"]["value"]],
        [20.0, 10.0]
    );
    assert!(answer["underlyings"].as_object().unwrap().keys().eq(["A (EUR)", "A (USD)", "B"]));
}

#[test]
fn what_all_positions_share_is_refused_whole() {
    let service = Service::start();
    for (name, value, fault) in [
        ("rate", json!(0.04), "unknown_field /rate"),
        ("defaults", json!({"rat": 0.04}), "unknown_field /defaults/rat"),
        ("underlyings", json!([]), "invalid_value /underlyings"),
        ("underlyings", json!({"XYZ": 121.4}), "invalid_value /underlyings/XYZ"),
        ("underlyings", json!({"XYZ": {"price": 121.4}}), "unknown_field /underlyings/XYZ/price"),
        ("scenarios", json!({"spots": [0]}), "unknown_field /scenarios/spots"),
        ("scenarios", json!({"days": ["soon"]}), "invalid_value /scenarios/days"),
        ("scenarios", json!({"spot": [0, -15]}), "out_of_range /scenarios/spot/1"),
        (
            "scenarios",
            json!({"spot": vec![0; 101], "days": vec![0; 10]}),
            "out_of_range /scenarios",
        ),
    ] {
        let mut request = book(json!([]));
        request[name] = value;
        assert_eq!(service.post("/portfolio", &request).faults(), [fault]);
    }
    assert_eq!(
        service.post("/portfolio?underlyings.XYZ.spt=1", &book(json!([]))).faults(),
        ["unknown_field /underlyings/XYZ/spt"]
    );
}

#[test]
fn tables_hold_the_same_numbers_and_keep_text_as_text() {
    let service = Service::start();
    let request = book(
        json!([{"id": "=1+1", "symbol": "XYZ270219C00090000", "quantity": 3}, {"quantity": 1}]),
    );
    let send = |accept| {
        service.request("POST", "/portfolio").header("accept", accept).body(request.to_string())
    };
    let (json, csv) = (service.answer("/portfolio", &request), Reply::to(send("text/csv")).text);
    let mut table = csv::Reader::from_reader(csv.as_bytes());
    let header = table.headers().unwrap().clone();
    let rows: Vec<_> = table.records().map(Result::unwrap).collect();
    let cell =
        |row: usize, name| &rows[row][header.iter().position(|column| column == name).unwrap()];
    assert_eq!((rows.len(), cell(0, "id"), cell(0, "action")), (2, "'=1+1", "exercise"));
    assert_eq!(cell(0, "value").parse::<f64>().unwrap(), number(&json["total"]["value"]));
    assert!(cell(1, "error").contains("missing_field"));

    let lines = Reply::to(send("application/x-ndjson")).text;
    let lines: Vec<Value> = lines.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert_eq!((&lines[0], &lines[2]["total"]), (&json["positions"][0], &json["total"]));

    // The workbook's sheet of actions is itself a book, of the one position to act on.
    let xlsx = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet";
    let workbook = send(xlsx).send().unwrap().bytes().unwrap();
    let query =
        "rate=0.04&valuation_time=2027-01-15&spot=121.4&volatility=0.3&dividends=1.1@2027-01-19";
    let actions =
        service.post_bytes(&format!("/portfolio?{query}&sheet=actions"), workbook.clone()).ok();
    assert_eq!(column(&actions, "id"), [&json!("=1+1")]);
    assert_eq!(actions["underlyings"]["XYZ"], json["underlyings"]["XYZ"]);
    let refusal =
        service.post_bytes("/portfolio?sheet=9", workbook).problem(422, "invalid_request");
    let sheets = r#""summary", "positions", "underlyings", "scenarios", "actions""#;
    assert!(refusal["detail"].as_str().unwrap().contains(sheets), "{refusal}");
}
