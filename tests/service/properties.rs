//! One market on every route, and positions that do not depend on each other.

use pricing_core::{Contract, Curve, Dividend, Market, OptionType, Pricer};
use rand::rngs::StdRng;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use crate::harness::{Service, assert_near, number, with};

#[test]
fn an_option_has_one_price_on_every_route_and_in_the_library() {
    let (service, mut random) = (Service::start(), StdRng::seed_from_u64(1));
    for _ in 0..25 {
        let side = if random.random() { OptionType::Call } else { OptionType::Put };
        let [spot, strike, volatility, rate] =
            [50.0..150.0, 60.0..140.0, 0.1..0.6, 0.0..0.07].map(|range| random.random_range(range));
        // Fridays and Mondays of February to December 2027 that are no holidays, from Friday 15 January.
        let (expiry, days) = [("2027-02-19", 35.0), ("2027-07-16", 182.0), ("2027-12-17", 336.0)]
            [random.random_range(0..3)];
        let paid = [("2027-02-08", 24.0), ("2027-05-10", 115.0), ("2027-08-09", 206.0)]
            .map(|date| (date, random.random_range(0.0..3.0)));
        let dividends = paid.map(|((date, _), amount)| json!({"ex_date": date, "amount": amount}));
        let option = json!({"type": side.name(), "spot": spot, "strike": strike, "expiry": expiry, "volatility": volatility,
                            "rate": rate, "dividends": dividends, "valuation_time": "2027-01-15"});

        let market = Market::builder(spot, volatility, Curve::flat(rate).unwrap())
            .dividends(paid.map(|((_, days), amount)| Dividend::cash(days / 365.0, amount)));
        let contract = Contract::new(side, strike, days / 365.0).unwrap();
        let price = Pricer::new().price(&contract, &market.build().unwrap()).unwrap().value;
        assert_near(&service.answer("/price", &option)["price"], price, 1e-12);
        assert_near(
            &service.answer("/batch/price", &json!([option]))["results"][0]["price"],
            price,
            1e-12,
        );
        let book = json!({"positions": [with(&option, json!({"quantity": 1}))]});
        // A book's price comes with its Greeks, which may take a finer level within the same promise.
        assert_near(
            &service.answer("/portfolio", &book)["positions"][0]["price"],
            price,
            2e-6 * f64::max(spot, strike),
        );
    }
}

#[test]
fn no_position_depends_on_the_order_of_the_lines_or_on_another_position() {
    let (service, mut random) = (Service::start(), StdRng::seed_from_u64(2));
    let mut lines = Vec::new();
    for (ticker, spot, currency) in
        [("XYZ", 100.0, "USD"), ("XYZ", 137.0, "CAD"), ("QRVX", 40.0, "USD")]
    {
        lines.push(format!("{ticker},{},{spot},{currency}", random.random_range(-500..500)));
        for _ in 0..8 {
            let (sign, side) = if random.random() { (1.0, 'C') } else { (-1.0, 'P') };
            let strike = (spot * random.random_range(0.5..1.5_f64)).round();
            // From just under the payoff, which implies no volatility, to well above it.
            let mark = (sign * (spot - strike)).max(0.0) + spot * random.random_range(-0.002..0.04);
            let (expiry, quantity) = (
                ["270122", "270319", "270716"][random.random_range(0..3)],
                random.random_range(-9..9),
            );
            lines.push(format!(
                "{ticker}{expiry}{side}{strike},{quantity},{:.2},{currency}",
                mark.max(0.01)
            ));
        }
    }
    let results = |lines: &[String]| {
        let sheet = format!("Symbol,Quantity,Mark,Currency\n{}", lines.join("\n"));
        let answer =
            service.post_bytes("/portfolio?rate=0.04&valuation_time=2027-01-15", sheet).ok();
        let each = answer["positions"].as_array().unwrap().iter().map(|position| {
            let error = position["error"]["detail"].clone();
            with(position, json!({"line": null, "error": error}))
        });
        lines.iter().cloned().zip(each).collect::<std::collections::BTreeMap<String, Value>>()
    };
    let first = results(&lines);
    assert!(
        first.values().filter(|it| it["value"].is_number() && number(&it["price"]) > 0.0).count()
            > 20
    );
    for added in
        ["XYZ270122C00060000,1,55.00,USD", "QRVX270716P00040000,-3,19.00,USD", "ZUMB,10,5.00,EUR"]
    {
        let mut more = [&lines[..], &[added.to_owned()]].concat();
        more.shuffle(&mut random);
        let mut again = results(&more);
        again.remove(added);
        assert_eq!(again, first);
    }
}
