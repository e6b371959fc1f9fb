//! A book's results, against single options priced in markets that are moved by hand.

use std::sync::Arc;

use pricing_core::OptionType::{Call, Put};
use pricing_core::portfolio::{Action, Portfolio, Position, Report, Scenarios, Volatility};
use pricing_core::{
    Cancel, Contract, Curve, Dividend, DividendModel, Error, Event, Input, Market, MarketBuilder,
    OneThread, OptionType, Pricer, Style, WarningKind, Workers,
};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

const DAY: f64 = 1.0 / 365.0;

/// A share at 100 that pays 2 on each of these days.
fn share(ex_days: &[f64]) -> MarketBuilder {
    Market::builder(100.0, 0.2, Curve::flat(0.04).unwrap())
        .dividends(ex_days.iter().map(|days| Dividend::cash(days * DAY, 2.0)))
        .dividend_model(DividendModel::Spot)
}

fn option(market: &MarketBuilder, side: OptionType, strike: f64, days: f64, size: f64) -> Position {
    let contract = Contract::new(side, strike, days * DAY).unwrap();
    Position::option("A", &Arc::new(market.clone().build().unwrap()), contract, size)
}

fn price(market: MarketBuilder, side: OptionType, strike: f64, days: f64) -> f64 {
    let contract = Contract::new(side, strike, days * DAY).unwrap();
    Pricer::new().price(&contract, &market.build().unwrap()).unwrap().value
}

fn value(positions: &[Position], scenarios: &Scenarios) -> Report {
    Portfolio::new(&Pricer::new(), scenarios).value(positions, &OneThread).unwrap()
}

/// What one share or option is worth in one scenario.
fn worth(position: Position, spot: f64, volatility: f64, days: f64) -> f64 {
    let size = position.quantity * position.multiplier;
    let report = value(&[position], &Scenarios::new(&[spot], &[volatility], &[days]).unwrap());
    let sums = &report.totals[0].sums;
    (sums.measures.value + sums.profits[0]) / size
}

#[test]
fn scenarios_are_full_revaluations() {
    let mut random = StdRng::seed_from_u64(1);
    let scenarios = Scenarios::new(&[-0.15, 0.0, 0.06], &[-0.3, 0.0, 0.05], &[0.0, 7.0]).unwrap();
    for model in [DividendModel::Spot, DividendModel::Escrowed].repeat(4) {
        let side = if random.random() { Call } else { Put };
        let (strike, days) = (random.random_range(80.0..120.0), random.random_range(20.0..400.0));
        let market = |elapsed: f64| share(&[30.0 - elapsed, 121.0 - elapsed]).dividend_model(model);
        let report = value(&[option(&market(0.0), side, strike, days, -3.0)], &scenarios);
        let today = price(market(0.0), side, strike, days);
        for (scenario, profit) in scenarios.iter().zip(&report.totals[0].sums.profits) {
            let moved = market(scenario.days).spot(100.0 * (1.0 + scenario.spot));
            let moved = moved.volatility((0.2 + scenario.volatility).max(0.0));
            let change = price(moved, side, strike, days - scenario.days) - today;
            assert!((profit / -300.0 - change).abs() < 3e-4, "{side} {strike} {days} {scenario:?}");
        }
    }
}

#[test]
fn a_scenario_crosses_ex_dates_and_expiries() {
    let market = share(&[2.0, 8.0, 40.0]);
    let shares =
        |market: MarketBuilder| Position::shares("A", &Arc::new(market.build().unwrap()), 5.0);
    assert!((worth(shares(market.clone()), 0.1, 0.0, 10.0) - 110.0).abs() < 1e-9);
    assert!((worth(shares(market.clone().drop_ratio(0.75)), 0.1, 0.0, 10.0) - 111.0).abs() < 1e-9);

    let later = |side, strike| price(share(&[30.0]).spot(106.0), side, strike, 50.0);
    let european = |mut position: Position| {
        position.contract = position.contract.map(|terms| terms.with_style(Style::European));
        position
    };
    let cases = [
        (option(&market, Put, 105.0, 60.0, 1.0), later(Put, 105.0)),
        (option(&market, Call, 115.0, 60.0, 1.0), later(Call, 115.0)),
        (option(&market, Call, 60.0, 60.0, -1.0), 110.0 - 60.0),
        // These expire after the first dividend and before the second.
        (option(&market, Put, 120.0, 5.0, 1.0), 120.0 - 108.0),
        (european(option(&market, Call, 60.0, 5.0, 1.0)), 108.0 - 60.0),
        (option(&market, Put, 120.0, 10.0, 1.0), 120.0 - 106.0),
    ];
    for (position, expected) in cases {
        let terms = position.contract;
        assert!((worth(position, 0.1, 0.0, 10.0) - expected).abs() < 3e-4, "{terms:?}");
    }
}

#[test]
fn a_scenario_shifts_each_node_of_a_curve_and_passes_events() {
    let curve = |shift: f64| share(&[]).volatility_curve([(0.1, 0.3 + shift), (1.0, 0.2 + shift)]);
    let shifted = worth(option(&curve(0.0), Call, 100.0, 200.0, 1.0), 0.0, 0.05, 0.0);
    assert!((shifted - price(curve(0.05), Call, 100.0, 200.0)).abs() < 1e-9);
    // Total variance would fall from the first node to the second, so it stays level.
    let floored = worth(option(&curve(0.0), Call, 100.0, 365.0, 1.0), 0.0, -0.2, 0.0);
    assert!(
        (floored - price(share(&[]).volatility(0.001_f64.sqrt()), Call, 100.0, 365.0)).abs() < 1e-9
    );

    let earnings = share(&[]).events([Event::new(3.0 * DAY, 0.08)]);
    let after = worth(option(&earnings, Call, 100.0, 30.0, 1.0), 0.0, 0.0, 5.0);
    assert!((after - price(share(&[]), Call, 100.0, 25.0)).abs() < 1e-9);
}

#[test]
fn actions_have_their_deadlines_and_gains() {
    let (paying, plain) = (share(&[3.0]), share(&[]));
    let mut with_bid = option(&paying, Call, 80.0, 29.0, 3.0);
    with_bid.bid = Some(20.1);
    let positions = [
        option(&paying, Call, 80.0, 29.0, 3.0),
        option(&paying, Call, 80.0, 29.0, -3.0),
        with_bid,
        option(&plain, Put, 150.0, 29.0, 3.0),
        option(&paying, Call, 105.0, 29.0, 3.0),
        option(&paying, Put, 150.0, 29.0, 3.0),
        option(&plain, Call, 50.0, 29.0, 3.0),
    ];
    let across = 20.0 - price(plain.spot(98.0), Call, 80.0, 26.0);
    let expected = [
        Some((Action::Exercise, 3.0 * DAY, across)),
        Some((Action::ExpectAssignment, 3.0 * DAY, across)),
        Some((Action::Sell, 3.0 * DAY, across + 0.1)),
        Some((Action::Exercise, 0.0, 150.0 * (1.0 - (-0.04 * DAY).exp()))),
        None,
        None,
        None,
    ];
    for (risk, expected) in value(&positions, &Scenarios::default()).positions.iter().zip(expected)
    {
        let advice = risk.as_ref().unwrap().advice;
        assert_eq!(advice.map(|a| (a.action, a.deadline)), expected.map(|e| (e.0, e.1)));
        assert!(advice.zip(expected).is_none_or(|(a, e)| (a.gain - 300.0 * e.2).abs() < 1e-6));
    }
}

#[test]
fn a_mark_that_implies_no_volatility_falls_back_in_order() {
    let market = share(&[]);
    let marked = |name: &str, strike, days, price, or_market| {
        let mut position = option(&market, Call, strike, days, 1.0);
        position.underlying = name.to_owned();
        position.volatility = Volatility::Implied { price, or_market };
        position
    };
    let at =
        |volatility, strike, days| price(market.clone().volatility(volatility), Call, strike, days);
    let positions = [
        marked("A", 50.0, 90.0, 49.0, true),
        marked("A", 50.0, 90.0, 49.0, false),
        marked("B", 50.0, 90.0, 49.0, false),
        marked("A", 95.0, 80.0, at(0.35, 95.0, 80.0), false),
        marked("A", 110.0, 80.0, at(0.25, 110.0, 80.0), false),
        marked("A", 90.0, 300.0, at(0.45, 90.0, 300.0), false),
    ];
    let report = value(&positions, &Scenarios::default());
    for (place, expected) in [0.2, 0.35, 0.0, 0.35, 0.25, 0.45].into_iter().enumerate() {
        let risk = report.positions[place].as_ref().unwrap();
        assert!((risk.volatility.unwrap() - expected).abs() < 1e-6, "{place}");
        let warned = risk.warnings.iter().any(|w| w.kind == WarningKind::NoImpliedVolatility);
        assert_eq!(warned, place < 3);
    }
}

/// Takes the tasks from the last to the first, and leaves out the first `.0` of them.
struct Backward(usize);

impl Workers for Backward {
    fn run(&self, count: usize, task: &(dyn Fn(usize) + Sync)) {
        (self.0..count).rev().for_each(task);
    }
}

#[test]
fn sums_do_not_depend_on_the_workers_and_are_never_silently_short() {
    let mut random = StdRng::seed_from_u64(2);
    let positions = (0..5000).map(|place| {
        let (strike, size) = (random.random_range(80.0..120.0), random.random_range(-50.0..50.0));
        let mut position = option(&share(&[]), Call, strike, 90.0, size);
        position.underlying = format!("U{}", place % 7);
        position
    });
    let mut positions: Vec<_> = positions.collect();
    let (pricer, scenarios) = (Pricer::new(), Scenarios::default());
    let (book, whole) = (Portfolio::new(&pricer, &scenarios), value(&positions, &scenarios));
    assert!(whole.is_complete() && whole.underlyings.len() == 7);
    assert_eq!(book.value(&positions, &Backward(0)).unwrap(), whole);
    let each: f64 = whole.positions.iter().flatten().map(|risk| risk.measures.cash_delta).sum();
    assert!((whole.totals[0].sums.measures.cash_delta - each).abs() < 1e-4);

    assert_eq!(book.value(&positions, &Backward(1)).unwrap().positions[0], Err(Error::Cancelled));
    let cancel = Cancel::new();
    cancel.cancel();
    let late =
        Portfolio::new(&pricer.clone().cancel_on(cancel), &scenarios).value(&positions, &OneThread);
    assert!(!late.unwrap().is_complete());

    positions.push(option(&share(&[]), Call, 100.0, 90.0, f64::NAN));
    let broken = value(&positions, &scenarios);
    assert_eq!(broken.positions[5000].as_ref().unwrap_err().faults()[0].input, Input::Quantity);
    assert!(!broken.is_complete() && broken.totals == whole.totals);
}

#[test]
fn currencies_are_never_added() {
    let market = Arc::new(share(&[]).build().unwrap());
    let totals = |currencies: &[Option<&str>]| {
        let positions = currencies.iter().map(|currency| {
            let mut position = Position::shares("A", &market, 1.0);
            position.currency = currency.map(str::to_owned);
            position
        });
        let report = value(&positions.collect::<Vec<_>>(), &Scenarios::default());
        assert_eq!(report.underlyings.len(), report.totals.len());
        report.totals.iter().map(|total| total.sums.measures.value).collect::<Vec<_>>()
    };
    assert_eq!(totals(&[Some("USD"), None, Some("USD")]), [300.0]);
    assert_eq!(totals(&[Some("USD"), Some("EUR"), None, Some("USD")]), [100.0, 100.0, 200.0]);
}

#[test]
fn scenarios_have_limits() {
    let input = |spots: &[f64], days: &[f64]| {
        Scenarios::new(spots, &[0.0], days).unwrap_err().faults()[0].input
    };
    assert_eq!(input(&[0.0; 101], &[0.0; 10]), Input::Scenarios);
    assert_eq!(input(&[0.0, -15.0], &[0.0]), Input::SpotMove(1));
    assert_eq!(input(&[0.0], &[-1.0]), Input::Days(0));
}
