//! Named scenarios, value at risk, buckets and the explanation of profit, against single requests.

use serde_json::{Value, json};

use crate::harness::{Reply, Service, assert_near, number, warnings, with};

/// A price's promise, on 100 shares at 100, a few times over.
const ROOM: f64 = 0.05;

fn put() -> Value {
    json!({"type": "put", "strike": 100, "expiry": "2027-03-19"})
}

/// One contract's value.
fn value(service: &Service, parts: &[&Value]) -> f64 {
    let request = parts.iter().fold(json!({}), |all, part| with(&all, (*part).clone()));
    100.0 * number(&service.answer("/price", &request)["price"])
}

fn day(date: &str) -> Value {
    json!({"rate": 0.04, "valuation_time": date, "calendar": "none"})
}

fn market(spot: f64, volatility: f64, dividend: f64) -> Value {
    json!({"spot": spot, "volatility": volatility, "dividends": [{"ex_date": "2027-02-08", "amount": dividend}]})
}

fn pair() -> Value {
    let held =
        |name: &str, quantity: i32| with(&put(), json!({"underlying": name, "quantity": quantity}));
    json!({"defaults": day("2027-01-13"), "positions": [held("A", 1), held("B", -1)],
           "underlyings": {"A": with(&market(100.0, 0.3, 1.0), json!({"beta": 2})), "B": market(100.0, 0.3, 1.0)}})
}

#[test]
fn a_named_scenario_moves_each_underlying_by_its_own_moves_or_its_beta() {
    let service = Service::start();
    let scenarios = json!([
        {"name": "fall", "spot": -0.05, "volatility": 0.02, "days": 1, "rate": 0.01},
        {"name": "cut", "spot": 0.01, "underlyings": {"b": {"spot": -0.2, "dividends": -0.5}}},
    ]);
    let answer = service.answer(
        "/portfolio",
        &with(
            &pair(),
            json!({"scenarios": scenarios, "var": [0.5], "include": ["position_scenarios"]}),
        ),
    );
    let (today, later) = (day("2027-01-13"), with(&day("2027-01-14"), json!({"rate": 0.05})));
    let profit = |day: &Value, market: Value| {
        value(&service, &[&put(), day, &market])
            - value(&service, &[&put(), &today, &self::market(100.0, 0.3, 1.0)])
    };
    let a = [profit(&later, market(90.0, 0.32, 1.0)), profit(&today, market(102.0, 0.3, 1.0))];
    let b = [-profit(&later, market(95.0, 0.32, 1.0)), -profit(&today, market(80.0, 0.3, 0.5))];
    let total = &answer["total"];
    for (at, name) in ["fall", "cut"].into_iter().enumerate() {
        assert_eq!(total["scenarios"][at]["name"], name);
        assert_near(&total["scenarios"][at]["profit"], a[at] + b[at], ROOM);
        assert_near(&answer["positions"][1]["scenarios"][at]["profit"], b[at], ROOM);
    }
    assert_near(&total["stress_loss"], -a[1] - b[1], ROOM);
    assert_near(&total["var"][0]["loss"], -a[1] - b[1], ROOM);
    assert_near(&total["beta_cash_delta"], number(&answer["positions"][0]["cash_delta"]), 1e-6);
}

#[test]
fn a_sheet_of_scenarios_is_the_same_list() {
    let service = Service::start();
    let list = json!([{"name": "fall", "spot": -0.05, "days": 1, "underlyings": {"B": {"spot": -0.07, "volatility": 0.02}}}, {"name": "up", "rate": 0.01}]);
    let wanted =
        service.answer("/portfolio", &with(&pair(), json!({"scenarios": list})))["total"].clone();
    let send = |sheet: &str| {
        let part = |name: &str, text: &str| {
            format!("--b\r\ncontent-disposition: form-data; name=\"{name}\"\r\n\r\n{text}\r\n")
        };
        let body =
            format!("{}{}--b--\r\n", part("file", &pair().to_string()), part("scenarios", sheet));
        Reply::to(
            service
                .request("POST", "/portfolio")
                .header("content-type", "multipart/form-data; boundary=b")
                .body(body),
        )
    };
    for sheet in [
        "scenario,underlying,days,spot,volatility,rate\nfall,,1,-0.05,,\nup,,,,,1%\nfall,B,,-0.07,0.02,",
        "Stress tests\nName;Ticker;Days;Spot (%);Vol (%);Rate\nfall;;1;-5;;\nfall;B;1;-7;2;\nup;;;;;0,01",
        "scenario,underlying,days,spot,volatility,rate,remark\nfall,,1,-0.05,,,as in October\nFall,B,,-0.07,0.02,,\nup,,,,,1%,\nTotal,,1,-0.12,0.02,1%,\nSource: ours",
    ] {
        assert_eq!(send(sheet).ok()["total"], wanted, "{sheet}");
    }
    for (sheet, cause) in [
        ("scenario,spot\nfall,-5", "percentage"),
        ("scenario,spot,skew\nfall,0,1", "skew"),
        ("scenario,spot\n", "no scenario"),
        ("scenario,spot\na,0\na,0", "line 3"),
    ] {
        assert!(
            send(sheet).problem(422, "invalid_request")["detail"].as_str().unwrap().contains(cause),
            "{sheet}"
        );
    }
}

#[test]
fn buckets_dividend_risk_and_the_second_order_are_those_of_the_greeks() {
    let service = Service::start();
    let answer = service.answer("/portfolio?include=second_order", &pair());
    let single = with(
        &with(&put(), day("2027-01-13")),
        with(&market(100.0, 0.3, 1.0), json!({"include": ["second_order"]})),
    );
    let (greeks, sums) = (service.answer("/greeks", &single), &answer["underlyings"]["A"]);
    let buckets: Vec<_> = sums["vega_by_expiry"]
        .as_array()
        .unwrap()
        .iter()
        .map(|it| number(&it["vega_per_point"]))
        .collect();
    assert_eq!(buckets, [0.0, 0.0, number(&sums["vega_per_point"]), 0.0, 0.0, 0.0, 0.0]);
    assert_near(&sums["dividend_risk"], number(&greeks["dividend_delta"][0]), 1e-9);
    for name in ["vanna", "volga", "charm"] {
        assert_near(&sums[name], 100.0 * number(&greeks[name]), 1e-6);
    }
}

fn explained(service: &Service, position: &Value, [then, now]: [(&Value, &Value); 2]) -> Value {
    let request = json!({"defaults": now.0, "underlyings": {"A": now.1}, "previous": {"defaults": then.0, "underlyings": {"A": then.1}},
                         "positions": [with(position, json!({"underlying": "A", "quantity": 1}))]});
    service.answer("/portfolio", &request)
}

#[test]
fn a_dividend_on_the_way_is_explained_as_time() {
    let service = Service::start();
    let (friday, monday) = (day("2027-02-05"), with(&day("2027-02-08"), json!({"borrow": 0.02})));
    let (then, now) = (market(100.0, 0.3, 1.0), market(97.0, 0.32, 1.0));
    let days = [(&friday, &then), (&monday, &now)];
    let shares = explained(&service, &json!({"type": "share"}), days);
    assert_eq!(
        ["time", "spot", "total"].map(|name| number(&shares["total"]["explain"][name])),
        [0.0, -2.0, -2.0]
    );

    let at = |day: &Value, market: Value| value(&service, &[&put(), day, &market]);
    let unmoved = day("2027-02-08");
    let steps = [
        at(&friday, then.clone()),
        at(&unmoved, market(99.0, 0.3, 1.0)),
        at(&unmoved, market(97.0, 0.3, 1.0)),
        at(&unmoved, now.clone()),
        at(&monday, now.clone()),
    ];
    let explain = &explained(&service, &put(), days)["total"]["explain"];
    for (name, step) in ["time", "spot", "volatility", "rates"].into_iter().zip(steps.windows(2)) {
        assert_near(&explain[name], step[1] - step[0], ROOM);
    }
    assert_near(&explain["dividends"], 0.0, ROOM);
    assert_eq!(explain["complete"], true);
}

#[test]
fn an_expiry_on_the_way_is_explained_as_time() {
    let service = Service::start();
    let (thursday, monday, then) = (day("2027-03-18"), day("2027-03-22"), market(98.0, 0.3, 0.0));
    let answer =
        explained(&service, &put(), [(&thursday, &then), (&monday, &market(95.0, 0.3, 0.0))]);
    let position = &answer["positions"][0];
    assert_near(
        &position["explain"]["time"],
        200.0 - value(&service, &[&put(), &thursday, &then]),
        ROOM,
    );
    assert_near(&position["explain"]["spot"], 300.0, 1e-9);
    assert_eq!(
        (warnings(position), &position["action"], &position["shares_delivered"]),
        (vec!["expired"], &json!("hold"), &json!(0.0))
    );
}

#[test]
fn a_weekend_uses_up_variance_by_trading_time() {
    let service = Service::start();
    let at = |time: &str| json!({"rate": 0.04, "valuation_time": format!("{time}T16:00:00-05:00")});
    let (friday, monday, market) =
        (at("2027-01-22"), at("2027-01-25"), json!({"spot": 100, "volatility": 0.3}));
    let call = json!({"type": "call", "strike": 100, "expiry": "2027-01-29"});
    // Four trading days are left of five and two closed ones, in four calendar days of seven.
    let left = json!({"spot": 100, "volatility": 0.3 * f64::sqrt(4.0 / 5.1 * 7.0 / 4.0)});
    let decay =
        value(&service, &[&call, &monday, &left]) - value(&service, &[&call, &friday, &market]);
    assert_near(
        &explained(&service, &call, [(&friday, &market), (&monday, &market)])["total"]["explain"]["time"],
        decay,
        1e-6,
    );
    assert_near(
        &explained(&service, &call, [(&friday, &market), (&friday, &market)])["total"]["decay"],
        decay,
        1e-6,
    );
}

#[test]
fn a_positions_own_previous_mark_is_where_its_profit_starts() {
    let service = Service::start();
    let (then, now) = (day("2027-01-13"), day("2027-01-14"));
    let days = [(&then, &json!({"spot": 100})), (&now, &json!({"spot": 101}))];
    let marked = with(&put(), json!({"price": 4.4}));
    let answer = explained(&service, &with(&marked, json!({"previous": {"price": 5}})), days);
    assert_near(&answer["total"]["explain"]["total"], -60.0, ROOM);
    let answer = explained(&service, &marked, days);
    assert_eq!(
        (&answer["complete"], &answer["total"]["explain"]["complete"]),
        (&json!(true), &json!(false))
    );
    assert_eq!(warnings(&answer), ["not_explained"]);
}

#[test]
fn what_is_wrong_with_the_scenarios_is_refused_whole() {
    let service = Service::start();
    for (more, fault) in [
        (json!({"scenarios": [{"spot": -15}]}), "out_of_range /scenarios/0/spot"),
        (
            json!({"scenarios": [{}, {"underlyings": {"A": {"days": 1}}}]}),
            "unknown_field /scenarios/1/underlyings/A/days",
        ),
        (json!({"scenarios": vec![json!({}); 5001]}), "out_of_range /scenarios"),
        (json!({"var": [99]}), "out_of_range /var/0"),
        (json!({"include": ["vanna"]}), "invalid_value /include"),
        (json!({"previous": {"defaults": {"rat": 0}}}), "unknown_field /previous/defaults/rat"),
    ] {
        assert_eq!(service.post("/portfolio", &with(&pair(), more)).faults(), [fault]);
    }
}

#[test]
fn the_eve_of_an_ex_date_has_one_decision() {
    let service = Service::start();
    let mut actions = Vec::new();
    // Friday's expiry settles on Monday, so holding saves 31 days' interest on the strike: 0.285.
    for amount in [0.27, 0.30] {
        let answer = service.answer("/early-exercise", &json!({
            "type": "call", "spot": 120, "strike": 80, "volatility": 0.2, "rate": 0.042, "valuation_time": "2027-01-07",
            "expiry": "2027-02-05", "dividends": [{"ex_date": "2027-01-08", "amount": amount}],
        }));
        let (today, next) = (&answer["today"], &answer["next_ex_date"]);
        assert_eq!(today["action"], next["decision"]);
        assert_near(
            &next["hold_value"],
            120.0 - amount - 80.0 * (-0.042_f64 * 31.0 / 365.0).exp(),
            1e-6,
        );
        actions.push(today["action"].clone());
    }
    assert_eq!(actions, ["hold", "exercise"]);
}

#[test]
fn scenarios_and_an_explanation_follow_a_surface() {
    let service = Service::start();
    let kept: Value =
        serde_json::from_str(include_str!("../files/surface-version-1.json")).unwrap();
    let then = with(&kept["market"], json!({"skew_stickiness": 0}));
    let moved = json!({"spot": number(&then["spot"]) * 0.95});
    let later = json!({"valuation_time": "2027-01-19T16:00:00-05:00"});
    let contract = json!({"type": "put", "strike": 115, "expiry": "2027-03-19"});
    let positions = [with(&contract, json!({"underlying": "XYZ", "quantity": 1}))];
    let [start, after_time, after_spot, after_both] =
        [&[][..], &[&later], &[&moved], &[&later, &moved]]
            .map(|changes| value(&service, &[&[&then, &contract], changes].concat()));
    let sticky = value(&service, &[&then, &contract, &moved, &json!({"skew_stickiness": 1})]);
    assert!((after_spot - sticky).abs() > 20.0 * ROOM, "the smile does not move");

    let book = json!({"underlyings": {"XYZ": then}, "positions": positions, "scenarios": [{"spot": -0.05}]});
    assert_near(
        &service.answer("/portfolio", &book)["total"]["scenarios"][0]["profit"],
        after_spot - start,
        ROOM,
    );
    let book = json!({"underlyings": {"XYZ": with(&with(&then, later), moved)}, "positions": positions,
                      "previous": {"underlyings": {"XYZ": then}}});
    let explain = &service.answer("/portfolio", &book)["total"]["explain"];
    assert_near(&explain["time"], after_time - start, ROOM);
    assert_near(&explain["spot"], after_both - after_time, ROOM);
    assert_near(&explain["volatility"], 0.0, ROOM);
    assert_near(&explain["total"], after_both - start, ROOM);
}
