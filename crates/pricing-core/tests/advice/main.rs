//! Exercise on trading days, against a lattice and against sums that can be done by hand.

mod lattice;

use lattice::{Case, STRIKE};
use pricing_core::DividendModel::{Escrowed, Spot};
use pricing_core::OptionType::{Call, Put};
use pricing_core::advice::{Action, Advice, Holding, Mark, Today, advise, decide};
use pricing_core::{Cancel, Error, Pricer, Style};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use statrs::distribution::{ContinuousCDF, Normal};

/// A put on a Monday, 25 days from expiry.
fn plain() -> Case {
    Case {
        option_type: Put,
        spot: 70.0,
        weekday: 0,
        expiry: 25,
        node: 100,
        rates: [0.05; 2],
        yields: [0.0; 2],
        volatilities: [0.3; 2],
        dividends: Vec::new(),
        model: Spot,
        events: Vec::new(),
    }
}

fn random(rng: &mut StdRng) -> Case {
    let mut case = Case { weekday: rng.random_range(0..5), ..plain() };
    case.option_type = if rng.random() { Call } else { Put };
    case.model = if rng.random() { Spot } else { Escrowed };
    case.expiry = case.next(rng.random_range(1.0_f64..6.0).exp() as usize);
    case.node = rng.random_range(1..60);
    case.rates = [(); 2].map(|()| rng.random_range(0.0..0.08));
    let most_yield: f64 = if case.option_type == Call { 0.3 } else { 0.03 };
    case.yields = [(); 2].map(|()| rng.random_range(-most_yield..most_yield).max(0.0));
    case.volatilities = [(); 2].map(|()| rng.random_range(0.1..0.6));
    let mut day = case.next(rng.random_range(0_usize..40).saturating_sub(10));
    let size = [0.0, 0.1, 2.0][rng.random_range(0..3)];
    while day <= case.expiry && size > 0.0 {
        let amount = size * rng.random_range(0.3..1.0);
        let is_cash = rng.random_bool(0.7);
        case.dividends.push(if is_cash { (day, amount, 0.0) } else { (day, 0.0, amount / 100.0) });
        day = case.next(day + 90);
    }
    let event = (rng.random_range(1..=case.expiry), rng.random_range(0.02..0.1));
    case.events.extend(rng.random_bool(0.3).then_some(event));
    case
}

fn today(case: &Case) -> Today {
    decide(&Pricer::new().prepare(&case.contract(), &case.market()).unwrap(), &case.calendar())
        .unwrap()
}

fn advice(case: &Case, holding: Holding) -> Advice {
    let market = case.market();
    let option = Pricer::new().prepare(&case.contract(), &market).unwrap();
    advise(&option, &case.calendar(), holding).unwrap()
}

#[test]
fn gains_and_critical_prices_match_a_lattice() {
    const ERROR: f64 = 3e-4;
    let (mut rng, mut boundaries, mut ex_dates) = (StdRng::seed_from_u64(1), 0, 0);
    for _ in 0..60 {
        let mut case = random(&mut rng);
        let gains = case.gains(0);
        let critical = today(&case).critical_price.filter(|price| (60.0..165.0).contains(price));
        boundaries += usize::from(critical.is_some());
        assert!(critical.is_none_or(|price| gains(price).abs() < ERROR), "{critical:?} {case:?}");
        let near =
            critical.into_iter().flat_map(|price| [0.97, 0.997, 1.003, 1.03].map(|x| x * price));
        for spot in near.chain([70.0, 85.0, 100.0, 115.0, 130.0]) {
            case.spot = spot;
            let (got, expected) = (advice(&case, Holding::default()).gain, gains(spot).max(0.0));
            assert!((got - expected).abs() < ERROR, "{got} {expected} {case:?}");
            let depth =
                |price: f64| if case.option_type == Call { spot - price } else { price - spot };
            assert_eq!(got > 0.0, today(&case).critical_price.is_some_and(|p| depth(p) > 0.0));
        }
        let outlook = today(&case).next_ex_date;
        assert_eq!(outlook.is_some(), case.option_type == Call && !case.dividends.is_empty());
        if let Some(outlook) = outlook {
            let eve = (outlook.cut_off * 365.0) as usize;
            assert_eq!(case.next(eve), case.dividends[0].0);
            match outlook.critical_price.filter(|&price| price < 165.0) {
                Some(price) => assert!(case.gains(eve)(price).abs() < ERROR, "{price} {case:?}"),
                None => assert!(case.gains(eve)(130.0) < ERROR, "{case:?}"),
            }
            ex_dates += 1;
        }
    }
    assert!(boundaries >= 20 && ex_dates >= 15, "{boundaries} {ex_dates}");
}

#[test]
fn a_deep_put_gains_the_interest_between_two_settlements_at_any_volatility_and_expiry() {
    for (weekday, days) in [(0, 1.0), (3, 3.0), (4, 1.0)] {
        for (volatility, expiry) in [(0.0, 28), (1e-4, 700), (0.3, 28), (0.05, 14_000)] {
            let case =
                Case { weekday, expiry, volatilities: [volatility; 2], spot: 50.0, ..plain() };
            let interest = STRIKE * -(-0.05 * days / 365.0_f64).exp_m1();
            assert!((today(&case).gain - interest).abs() < 1e-9, "{case:?}");
        }
    }
}

#[test]
fn without_volatility_a_call_is_exercised_where_the_yield_beats_the_interest() {
    let case = Case { option_type: Call, yields: [0.02; 2], volatilities: [0.0; 2], ..plain() };
    let level = STRIKE * (-0.05 / 365.0_f64).exp_m1() / (-0.02 / 365.0_f64).exp_m1();
    assert!((today(&case).critical_price.unwrap() / level - 1.0).abs() < 1e-4);
}

#[test]
fn extreme_inputs_give_a_gain_within_the_payoff() {
    for option_type in [Call, Put] {
        for (volatility, expiry, cash) in [(9.0, 7000, 1.0), (0.0, 28, 500.0), (2.0, 700, 60.0)] {
            for spot in [0.01, 80.0, 1e4] {
                let (volatilities, dividends) =
                    ([volatility; 2], vec![(1, cash, 0.0), (15, cash, 0.0)]);
                let case = Case { option_type, spot, expiry, volatilities, dividends, ..plain() };
                assert!((0.0..=(spot - STRIKE).abs()).contains(&today(&case).gain), "{case:?}");
            }
        }
    }
}

#[test]
fn the_chance_of_assignment_is_that_of_closing_above_the_critical_price() {
    let case = Case { option_type: Call, spot: 105.0, dividends: vec![(21, 2.0, 0.0)], ..plain() };
    let outlook = today(&case).next_ex_date.unwrap();
    let variance: f64 = (1..=18).map(|day| case.variance(day)).sum();
    let forward = 105.0 * (0.05 * 20.0 / 365.0_f64).exp();
    let d2 = ((forward / outlook.critical_price.unwrap()).ln() - variance / 2.0) / variance.sqrt();
    assert!((outlook.probability - Normal::standard().cdf(d2)).abs() < 1e-9);
    assert!(!today(&case).exercise);
}

#[test]
fn the_action_depends_on_the_side_and_the_bid() {
    let gain = today(&plain()).gain;
    for (short, bid, action, expected) in [
        (false, 29.9, Action::Exercise, gain),
        (false, 30.25, Action::Sell, gain + 0.25),
        (true, 30.25, Action::ExpectAssignment, gain),
    ] {
        let got = advice(&plain(), Holding { short, bid: Some(bid), mark: None });
        assert_eq!((got.action, got.gain), (action, expected));
    }
}

#[test]
fn a_few_cents_over_parity_do_not_hide_an_assignment() {
    let call = Case { option_type: Call, spot: 125.0, dividends: vec![(1, 1.25, 0.0)], ..plain() };
    let at_mark = |price: f64, mark| {
        let market = call.market();
        let option = Pricer::new().prepare(&call.contract(), &market).unwrap();
        let volatilities = [option.implied_volatility(price).unwrap().value.volatility; 2];
        advice(&Case { volatilities, ..call.clone() }, Holding { short: true, bid: None, mark })
    };
    assert_eq!(at_mark(25.3, None).action, Action::Hold);
    assert_eq!(at_mark(26.0, Some(Mark::Price(26.0))).action, Action::Hold);
    assert_eq!(at_mark(26.0, Some(Mark::Quote { bid: 24.0, ask: 28.0 })).action, Action::Hold);
    let got = at_mark(25.3, Some(Mark::Quote { bid: 24.9, ask: 25.7 }));
    assert_eq!(got.action, Action::ExpectAssignment);
    // The dividend, less the interest from tomorrow to the Monday after expiry.
    assert!((got.gain - 1.25 - STRIKE * (-0.05 * 27.0 / 365.0_f64).exp_m1()).abs() < 1e-9);
    assert_eq!(got.next_ex_date.unwrap().probability, 1.0);
}

#[test]
fn at_expiry_a_cent_is_enough() {
    for (spot, action) in [(99.99, Action::Exercise), (99.995, Action::Hold), (101.0, Action::Hold)]
    {
        let holding = Holding { bid: Some(0.5), mark: Some(Mark::Price(0.6)), short: false };
        let got = advice(&Case { spot, expiry: 0, ..plain() }, holding);
        assert_eq!((got.action, got.at_expiry), (action, true));
    }
}

#[test]
fn a_european_waits_and_a_solve_can_be_cancelled() {
    let (case, cancel) = (plain(), Cancel::when(|| true));
    let (market, days) = (case.market(), case.calendar());
    let decided = |contract| {
        decide(&Pricer::new().cancel_on(cancel.clone()).prepare(&contract, &market)?, &days)
    };
    let european = decided(case.contract().with_style(Style::European)).unwrap();
    assert_eq!((european.exercise, european.critical_price), (false, None));
    assert_eq!(decided(case.contract()), Err(Error::Cancelled));
}
