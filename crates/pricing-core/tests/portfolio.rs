//! A book's results, against single options priced in markets that are moved by hand.

use std::sync::Arc;

use pricing_core::OptionType::{Call, Put};
use pricing_core::portfolio::{
    Action, Portfolio, Position, Report, Scenario, Scenarios, Volatility, VolatilitySource,
};
use pricing_core::{
    Cancel, Contract, Curve, Dividend, DividendModel, Error, Event, FaultKind, Input, Market,
    MarketBuilder, OneThread, OptionType, Pricer, Style, Workers,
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
    // Total variance would fall from the first node to the second, so the curve is scaled.
    let floored = worth(option(&curve(0.0), Call, 100.0, 365.0, 1.0), 0.0, -0.15, 0.0);
    assert!((floored - price(share(&[]).volatility(0.05), Call, 100.0, 365.0)).abs() < 1e-9);

    let earnings = share(&[]).events([Event::new(3.0 * DAY, 0.08)]);
    let after = worth(option(&earnings, Call, 100.0, 30.0, 1.0), 0.0, 0.0, 5.0);
    assert!((after - price(share(&[]), Call, 100.0, 25.0)).abs() < 1e-9);
}

#[test]
fn without_a_calendar_exercise_is_open_each_day() {
    let (paying, plain) = (share(&[0.5]), share(&[]));
    let mut with_bid = option(&paying, Call, 80.0, 29.0, 3.0);
    with_bid.bid = Some(20.1);
    // What is held on is a call on 98 that is all but sure to be exercised.
    let across = 20.0 - price(plain.clone().spot(98.0), Call, 80.0, 29.0);
    for (position, action, gain, delivered) in [
        (option(&paying, Call, 80.0, 29.0, 3.0), Action::Exercise, across, 300.0),
        (option(&paying, Call, 80.0, 29.0, -3.0), Action::ExpectAssignment, across, -300.0),
        (with_bid, Action::Sell, across + 0.1, 0.0),
        (
            option(&plain, Put, 150.0, 29.0, 3.0),
            Action::Exercise,
            150.0 * (1.0 - (-0.04 * DAY).exp()),
            -300.0,
        ),
        (option(&share(&[3.0]), Call, 80.0, 29.0, 3.0), Action::Hold, 0.0, 0.0),
        (option(&paying, Put, 150.0, 29.0, 3.0), Action::Hold, 0.0, 0.0),
    ] {
        let risk = value(&[position], &Scenarios::default()).positions.remove(0).unwrap();
        let advice = risk.advice.unwrap();
        assert_eq!((advice.action, risk.measures.shares_delivered), (action, delivered));
        assert!((advice.gain / 300.0 - gain).abs() < 1e-3, "{action} {}", advice.gain);
    }
}

#[test]
fn a_mark_that_implies_no_volatility_never_takes_another_positions() {
    let market = share(&[]);
    let marked = |strike, price, or_market| {
        let mut position = option(&market, Put, strike, 90.0, 1.0);
        position.volatility = Volatility::Implied { price, or_market };
        position
    };
    let sound = price(market.clone().volatility(0.35), Put, 95.0, 90.0);
    let positions = [
        marked(95.0, sound, false),
        marked(150.0, 49.0, true),
        marked(150.0, 49.8, false),
        marked(150.0, 49.0, false),
    ];
    let report = value(&positions, &Scenarios::default());
    let sources = [
        (0.35, VolatilitySource::Mark),
        (0.2, VolatilitySource::Underlying),
        (0.0, VolatilitySource::NoTimeValue),
    ];
    for (risk, (volatility, source)) in report.positions.iter().flatten().zip(sources) {
        assert!(
            (risk.volatility.unwrap() - volatility).abs() < 1e-5
                && risk.volatility_source == Some(source)
        );
    }
    assert_eq!(report.totals[0].sums.failed, 1);
    assert_eq!(
        report.positions[3].as_ref().unwrap_err().faults()[0].kind,
        FaultKind::PriceBelowMinimum
    );
}

#[test]
fn value_at_risk_is_the_kth_worst_loss() {
    let falls = (1..=100).map(|percent| {
        let mut scenario = Scenario::default();
        scenario.spot = -f64::from(percent) / 100.0;
        scenario
    });
    let shares = Position::shares("A", &Arc::new(share(&[]).build().unwrap()), 1.0);
    let report = value(&[shares], &Scenarios::list(falls.collect()).unwrap());
    for (level, loss, shortfall) in [(0.95, 96.0, 98.0), (0.99, 100.0, 100.0), (0.975, 98.0, 99.0)]
    {
        let found = report.totals[0].sums.value_at_risk(level).unwrap();
        assert!((found.loss - loss).abs() + (found.shortfall - shortfall).abs() < 1e-9, "{level}");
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
    assert!(
        !broken.is_complete() && broken.totals[0].sums.measures == whole.totals[0].sums.measures
    );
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
    assert_eq!(totals(&[Some("CAD"), None, None]), [200.0, 100.0]);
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
