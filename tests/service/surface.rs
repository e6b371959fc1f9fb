//! A chain's `market`, kept and sent to the other routes.

use serde_json::{Value, json};

use crate::chain::{list, request};
use crate::harness::{Reply, Service, assert_near};

/// The fit of examples/chain.csv as release 0.2.0 saved it, and some of its prices then.
const VERSION_1: &str = include_str!("../files/surface-version-1.json");

fn kept() -> Value {
    serde_json::from_str(VERSION_1).unwrap()
}

fn with(mut fields: Value, more: Value) -> Value {
    fields.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    fields
}

fn put(more: Value) -> Value {
    with(
        with(
            kept()["market"].take(),
            json!({"type": "put", "strike": 110, "expiry": "2027-03-19"}),
        ),
        more,
    )
}

fn terms(quote: &Value) -> Value {
    json!({"type": quote["type"], "strike": quote["strike"], "expiry": quote["expiry"]})
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

#[test]
fn a_surface_of_version_1_gives_the_prices_that_it_gave() {
    let (service, kept) = (Service::start(), kept());
    assert_eq!(list(&kept, "prices").len(), 8);
    for case in list(&kept, "prices") {
        let answer =
            service.answer("/price", &with(kept["market"].clone(), case["request"].clone()));
        assert_near(&answer["volatility"], number(&case["volatility"]), 1e-12);
        assert_near(&answer["price"], number(&case["price"]), 2e-4);
    }
}

#[test]
fn the_market_and_a_contract_give_the_fit_in_a_batch_and_in_a_book() {
    let service = Service::start();
    let fit = service.answer(
        "/chain",
        &request(json!([{"symbol": "XYZ270604P00117300"}, {"symbol": "XYZ310117C00200000"}])),
    );
    let (quotes, market) = (list(&fit, "quotes"), &fit["market"]);
    let options: Vec<_> = quotes.iter().map(terms).collect();
    let batch = service.answer("/batch/price", &json!({"defaults": market, "options": options}));
    // A mark, and the underlying's own volatility, give way to its surface.
    let held = json!({"underlying": "XYZ", "quantity": 1, "price": 1});
    let positions: Vec<_> = options.into_iter().map(|it| with(it, held.clone())).collect();
    let underlyings = json!({"XYZ": with(market.clone(), json!({"volatility": 0.9}))});
    let book =
        service.answer("/portfolio", &json!({"underlyings": underlyings, "positions": positions}));
    for ((quote, priced), held) in
        quotes.iter().zip(list(&batch, "results")).zip(list(&book, "positions"))
    {
        assert_eq!(
            (&priced["volatility"], &held["volatility"]),
            (&quote["fit_volatility"], &quote["fit_volatility"])
        );
        assert_near(&priced["price"], number(&quote["fit_price"]), 2e-4);
        assert_eq!(held["volatility_source"], "surface");
        assert_eq!(held["next_ex_date"], quote["next_ex_date"]);
    }
    // The market can go back to be fitted again.
    let again = service.answer("/chain?only=market", &with(request(json!([])), market.clone()));
    assert_near(
        &again["summary"][0]["atm_volatility"],
        number(&fit["summary"][0]["atm_volatility"]),
        1e-3,
    );
}

#[test]
fn a_volatility_or_a_borrow_cost_beats_the_surfaces() {
    let service = Service::start();
    let own = json!({"volatility": 0.4, "borrow": 0.1});
    let on_surface = service.answer("/price", &put(own.clone()));
    let plain = service.answer("/price", &put(with(own, json!({"surface": null}))));
    assert_eq!((&on_surface["price"], &on_surface["volatility"]), (&plain["price"], &json!(0.4)));
    assert!(plain.get("volatility").is_none());

    let fitted = service.answer("/price", &put(json!({})));
    let implied = service.answer("/implied-volatility", &put(json!({"price": fitted["price"]})));
    assert_near(&implied["volatility"], number(&fitted["volatility"]), 1e-5);
}

#[test]
fn another_spot_and_a_later_day_move_the_volatility_as_documented() {
    let service = Service::start();
    let volatility = |more| number(&service.answer("/price", &put(more))["volatility"]);
    let (here, up) = (volatility(json!({})), 1.05 * number(&kept()["market"]["spot"]));
    assert_eq!(volatility(json!({"spot": up})), here);
    assert!(
        (volatility(json!({"spot": up, "strike": 115.5, "skew_stickiness": 0})) - here).abs()
            < 1e-12
    );
    // Of 63 days to expiry 43 are trading days. The first four are a long weekend and a Tuesday.
    let left = (1.0 - 1.15 / 44.0) * 63.0 / 59.0_f64;
    for valuation in ["2027-01-19T16:00:00-05:00", "2027-01-19"] {
        assert!(
            (volatility(json!({"valuation_time": valuation})) / here - left.sqrt()).abs() < 1e-3
        );
    }
}

#[test]
fn a_delta_picks_the_strike_on_one_option_in_a_table_and_in_a_book() {
    let service = Service::start();
    let by_delta = put(json!({"strike": null, "strike_delta": -0.25}));
    let found = service.answer("/greeks", &by_delta);
    assert_near(
        &service.answer("/delta", &put(json!({"strike": found["strike"]})))["delta"],
        -0.25,
        1e-5,
    );

    let batch = json!({"defaults": by_delta, "options": [{}, {"strike": 100}]});
    let table = service.request("POST", "/batch/price").header("accept", "text/csv");
    let table = Reply::to(table.body(batch.to_string())).text;
    let columns = format!(",{},{},", found["volatility"], found["strike"]);
    assert!(table.contains(",price,volatility,strike,") && table.contains(&columns), "{table}");
    let sheet = "type,strike_delta,expiry\nput,-25%,0.5\n";
    let flat = service.request("POST", "/batch/delta?spot=100&rate=0.04&volatility=0.3");
    let flat = Reply::to(flat.header("accept", "application/json").body(sheet)).ok();
    assert_near(&flat["results"][0]["delta"], -0.25, 1e-5);

    let book = service
        .answer("/portfolio", &json!({"defaults": by_delta, "positions": [{"quantity": 2}]}));
    assert_eq!(book["positions"][0]["strike"], found["strike"]);
    assert_near(&book["positions"][0]["delta"], -50.0, 1e-2);

    assert_eq!(
        service.post("/price", &put(json!({"strike_delta": -0.25}))).faults(),
        ["invalid_value /strike_delta"]
    );
    let wrong_sign = with(by_delta, json!({"strike_delta": 0.25}));
    assert_eq!(service.post("/price", &wrong_sign).faults(), ["out_of_range /strike_delta"]);
}

#[test]
fn a_bad_or_future_surface_is_refused_with_the_cause() {
    let service = Service::start();
    let spoiled = |more| json!({"surface": with(kept()["market"]["surface"].take(), more)});
    for (fields, cause) in [
        (spoiled(json!({"version": 2, "slices": []})), "of version 2"),
        (spoiled(json!({"smiles": []})), "unknown field `smiles`"),
        (spoiled(json!({"expiries": []})), "0 expiries"),
        (spoiled(json!({"valuation_time": "today"})), "`valuation_time`"),
        (json!({"surface": kept()["market"]}), "missing field `version`"),
        (json!({"surface": "fit.json"}), "an answer of /chain"),
        (json!({"valuation_time": "2027-01-12"}), "after valuation"),
        (json!({"valuation_time": "2031-01-10", "expiry": 1}), "have passed"),
        (json!({"day_count": "act_360"}), "act_365"),
    ] {
        let refusal = service.post("/price", &put(fields)).problem(422, "invalid_request");
        let fault = &refusal["errors"][0];
        assert_eq!(fault["pointer"], "/surface");
        assert!(fault["detail"].as_str().unwrap().contains(cause), "{fault}");
    }
    let no_move = put(json!({"events": [{"time": "2027-02-02"}]}));
    assert_eq!(service.post("/price", &no_move).faults(), ["missing_field /events/0/move"]);
}
