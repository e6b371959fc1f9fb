//! The chain's fit, on quotes generated from a known market.

mod forwards;
mod generated;
mod surface;

use generated::{RATE, SPOT, Truth, dated_fit, fit, spoil};
use pricing_core::OptionType::{Call, Put};
use pricing_core::chain::{Chain, Fit, Quote, QuoteFit, Status};
use pricing_core::{
    Cancel, Contract, Curve, Decision, Dividend, Error, Event, Input, Market, OneThread, Pricer,
    Style, WarningKind, Workers,
};
use rand::rngs::StdRng;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};

fn results(fit: &Fit) -> Vec<&QuoteFit> {
    fit.quotes.iter().map(|quote| quote.as_ref().unwrap()).collect()
}

fn kinds(fit: &Fit) -> Vec<WarningKind> {
    fit.warnings.iter().map(|warning| warning.kind).collect()
}

/// The market in which `/price` gives this quote's fitted price.
fn market_of(fit: &Fit, quote: &QuoteFit) -> Market {
    let borrow = fit.expiries[quote.expiry].borrow;
    fit.market.to_builder().borrow(borrow).volatility(quote.volatility).build().unwrap()
}

/// The worst miss in volatility between deltas of 5 and 95. Beyond, cents do not fix the smile.
fn worst_miss(truth: &Truth, quotes: &[Quote], fit: &Fit) -> f64 {
    let near =
        quotes.iter().zip(results(fit)).filter(|(_, r)| (0.05..0.95).contains(&r.delta.abs()));
    let misses = near.map(|(Quote { contract, .. }, result)| {
        (result.volatility - truth.smile(contract.strike(), contract.expiry())).abs()
    });
    let misses: Vec<_> = misses.collect();
    assert!(2 * misses.len() > quotes.len());
    misses.into_iter().fold(0.0, f64::max)
}

/// Fits with a grid of European calls added, at quoted and unquoted expiries, and checks that
/// their prices are convex in the strike and, without dividends, rise with time.
fn assert_no_arbitrage(market: &Market, quotes: &[Quote], calendar: bool) {
    const STRIKES: usize = 120;
    let times = [0.005, 0.02, 0.05, 0.08, 0.16, 0.2, 0.3, 0.55, 0.6, 1.0, 1.6, 2.5];
    let call =
        |strike, time| Contract::new(Call, strike, time).unwrap().with_style(Style::European);
    let with = |grid: Vec<Contract>| {
        let all: Vec<_> =
            grid.into_iter().map(Quote::unquoted).chain(quotes.iter().copied()).collect();
        fit(market, &all)
    };
    let first = with(times.iter().map(|&time| call(SPOT, time)).collect());
    let forwards: Vec<_> =
        results(&first)[..times.len()].iter().map(|q| first.expiries[q.expiry].forward).collect();
    let moneyness = |step: usize| 0.3 + 0.0125 * step as f64;
    let grid = times.iter().zip(&forwards).flat_map(|(&time, forward)| {
        (0..STRIKES).map(move |step| call(forward * moneyness(step), time))
    });
    let dense = with(grid.collect());
    let (prices, rate) = (results(&dense), RATE + dense.funding_spread);
    let mut earlier = vec![0.0; STRIKES];
    for ((prices, time), forward) in prices.chunks(STRIKES).zip(times).zip(forwards) {
        let prices: Vec<_> =
            prices.iter().map(|q| q.price * (rate * time).exp() / forward).collect();
        for [low, body, high] in prices.array_windows() {
            assert!(low - 2.0 * body + high > -1e-7, "a butterfly at {time} years");
            assert!(high - body < 1e-7, "a vertical spread at {time} years");
        }
        let rises = prices.iter().zip(&earlier).all(|(late, early)| late - early > -1e-7);
        assert!(rises || !calendar, "a calendar spread at {time} years");
        earlier = prices;
    }
}

#[test]
fn noisy_chains_with_stale_quotes_give_back_their_borrow_and_smile() {
    let truths = [
        Truth::default(),
        Truth { dividend: 0.8, volatility: 0.2, borrow: 0.003, ..Truth::default() },
        Truth { borrow: 0.25, volatility: 0.6, ..Truth::default() },
        Truth { style: Style::European, dividend: 0.4, ..Truth::default() },
    ];
    for (seed, truth) in (1..).zip(truths) {
        let mut quotes = truth.quotes(seed);
        let spoiled = spoil(&mut quotes, seed);
        let fit = truth.fit(&quotes);
        let long: Vec<_> = fit.expiries.iter().filter(|expiry| expiry.time > 0.5).collect();
        assert_eq!(long.len(), 3);
        for expiry in long {
            assert!((expiry.borrow - truth.borrow).abs() < 1e-3, "{seed}: {expiry:?}");
            let miss = (expiry.borrow - truth.borrow).abs() * expiry.time * expiry.forward;
            assert!(miss < 4.0 * expiry.forward_error, "{seed}: {expiry:?}");
        }
        let miss = worst_miss(&truth, &quotes, &fit);
        assert!(miss < 0.004, "{seed}: {miss}");
        let stale = (0..quotes.len()).filter(|&place| results(&fit)[place].status == Status::Stale);
        assert_eq!(stale.collect::<Vec<_>>(), spoiled, "{seed}");
        assert!(!spoiled.is_empty());
        assert_eq!((fit.funding_spread, kinds(&fit)), (0.0, vec![]), "{seed}");
    }
}

#[test]
fn each_volatility_gives_back_its_price_and_the_calls_to_exercise_are_the_single_options() {
    let truth = Truth { dividend: 1.2, expiries: vec![0.16, 0.55], ..Truth::default() };
    let (quotes, pricer) = (truth.quotes(5), Pricer::new());
    let fit = dated_fit(&truth.market().build().unwrap(), &quotes);
    let (mut implied, mut highest) = (0, [None; 2]);
    for (quote, result) in quotes.iter().zip(results(&fit)) {
        let market = market_of(&fit, result);
        let single =
            pricer.prepare(&quote.contract, &market).unwrap().early_exercise().unwrap().value;
        assert!((single.price - result.price).abs() < 2e-4);
        let across = single.next_ex_date.is_some_and(|next| next.decision == Decision::Exercise);
        highest[result.expiry] = across.then(|| quote.contract.strike()).or(highest[result.expiry]);
        let sides = [(quote.bid, result.bid_volatility), (quote.ask, result.ask_volatility)];
        for (price, volatility) in sides.into_iter().filter_map(|(price, sigma)| price.zip(sigma)) {
            let market = market.to_builder().volatility(volatility).build().unwrap();
            assert!((pricer.price(&quote.contract, &market).unwrap().value - price).abs() < 3e-4);
            implied += 1;
        }
    }
    assert!(implied > quotes.len() && highest[0].is_some());
    // Daily and continuous exercise can differ on the one strike at the boundary.
    for (expiry, continuous) in fit.expiries.iter().zip(highest) {
        let strikes_apart = (expiry.exercise_calls_up_to.unwrap() / continuous.unwrap()).ln()
            / (0.22 * truth.volatility * expiry.time.sqrt());
        assert!(strikes_apart.abs() < 1.5, "{expiry:?}");
    }
}

#[test]
fn a_sound_chain_has_no_arbitrage_at_any_strike_or_expiry() {
    for truth in [Truth::default(), Truth { dividend: 1.0, ..Truth::default() }] {
        let quotes = Truth { style: Style::European, ..truth.clone() }.quotes(6);
        assert_no_arbitrage(&truth.market().build().unwrap(), &quotes, truth.dividend == 0.0);
    }
}

#[test]
fn quotes_full_of_arbitrage_give_a_surface_with_none() {
    let truth = Truth { style: Style::European, ..Truth::default() };
    for seed in 0..6 {
        let mut random = StdRng::seed_from_u64(seed);
        let mut quotes = Vec::new();
        for &time in &truth.expiries {
            let volatility = random.random_range(0.1..0.6);
            let own = Truth { volatility, expiries: vec![time], ..truth.clone() }.quotes(seed);
            let (kept, noise) = (random.random_range(0.1..1.0), random.random_range(0.001..0.3));
            quotes.extend(own.into_iter().filter_map(|quote| {
                let factor = 1.0 + random.random_range(-noise..noise);
                let (bid, ask) = (quote.bid? * factor, quote.ask? * factor);
                random.random_bool(kept).then(|| Quote::new(quote.contract, bid, ask))
            }));
        }
        let market = truth.market().build().unwrap();
        assert_no_arbitrage(&market, &quotes, true);
        assert!(kinds(&fit(&market, &quotes)).contains(&WarningKind::PoorFit));
    }
}

/// Two threads, which take the tasks from the last to the first.
struct Backward;

impl Workers for Backward {
    fn run(&self, count: usize, task: &(dyn Fn(usize) + Sync)) {
        std::thread::scope(|scope| {
            for parity in 0..2 {
                scope.spawn(move || (0..count).rev().filter(|i| i % 2 == parity).for_each(task));
            }
        });
    }
}

#[test]
fn neither_the_order_nor_the_workers_nor_unquoted_contracts_change_the_fit() {
    let truth = Truth::default();
    let mut quotes = truth.quotes(7);
    spoil(&mut quotes, 7);
    let first = truth.fit(&quotes);
    let mut order: Vec<_> = (0..quotes.len()).collect();
    order.shuffle(&mut StdRng::seed_from_u64(7));
    let mut shuffled: Vec<_> = order.iter().map(|&place| quotes[place]).collect();
    shuffled.extend(
        [(3.0, 0.3), (900.0, 4.0)].map(|(k, t)| Quote::unquoted(truth.contract(Put, k, t))),
    );
    let market = truth.market().build().unwrap();
    let second = Chain::new(&Pricer::new(), &market).fit(&shuffled, &Backward).unwrap();
    assert_eq!(first.expiries, second.expiries[..first.expiries.len()]);
    assert!(order.iter().zip(&second.quotes).all(|(&place, quote)| first.quotes[place] == *quote));
    assert_eq!(results(&second)[order.len()].status, Status::Unquoted);
}

#[test]
fn a_thin_expiry_leans_on_its_neighbours() {
    let truth = Truth::default();
    let mut quotes = truth.quotes(8);
    for quote in &mut quotes {
        let Quote { contract, .. } = *quote;
        let kept = contract.option_type() == Call && (100.0..104.0).contains(&contract.strike());
        if contract.expiry() == 0.55 || (contract.expiry() == 0.16 && !kept) {
            *quote = Quote::unquoted(contract);
        }
    }
    let fit = truth.fit(&quotes);
    assert!(fit.expiries[2].quotes <= 2 && fit.expiries[4].quotes == 0);
    assert!(worst_miss(&truth, &quotes, &fit) < 0.01);
    assert!((fit.expiries[4].borrow - truth.borrow).abs() < 1e-3);
}

#[test]
fn variance_between_expiries_follows_trading_time_and_events() {
    // From one Friday to the next, by way of the Sunday.
    let [friday, sunday, next] = [35.0, 37.0, 42.0].map(|days| days / 365.0);
    let truth = Truth { expiries: vec![friday, next], style: Style::European, ..Truth::default() };
    let mut quotes = truth.quotes(9);
    quotes.push(Quote::unquoted(truth.contract(Call, SPOT, sunday)));
    let market = truth.market().build().unwrap();
    let variances = |fit: &Fit| {
        [0, 1, 2].map(|at| fit.expiries[at].atm_volatility.powi(2) * fit.expiries[at].time)
    };
    let [early, between, late] = variances(&dated_fit(&market, &quotes));
    assert!(((between - early) / (late - early) - 0.1 / 5.1).abs() < 1e-6);

    // The event takes its variance out of the last expiry's volatility, and none out of the others'.
    let market = truth.market().events([Event::new(40.0 / 365.0, 0.02)]).build().unwrap();
    let [first, between, last] = variances(&fit(&market, &quotes));
    assert!((first - early).abs() < 1e-5 && (last + 0.0004 - late).abs() < 1e-5);
    assert!((between - first - 2.0 / 7.0 * (last - first)).abs() < 1e-6);
}

#[test]
fn a_negative_borrow_cost_goes_into_the_rate() {
    let truth = Truth { borrow: 0.0, ..Truth::default() };
    let market = truth.market().curve(Curve::flat(RATE - 0.006).unwrap()).build().unwrap();
    let fit = fit(&market, &truth.quotes(10));
    assert!((fit.funding_spread - 0.006).abs() < 7e-4, "{}", fit.funding_spread);
    assert!(fit.expiries[4..].iter().all(|expiry| expiry.borrow.abs() < 1e-3));
}

#[test]
fn wrong_inputs_are_pointed_out() {
    let expiries = vec![0.02, 0.06, 0.1, 0.15, 0.2, 0.3];
    let truth = Truth { dividend: 1.0, style: Style::European, expiries, ..Truth::default() };
    let quotes = truth.quotes(11);
    let cases = [
        (truth.market(), vec![]),
        (truth.market().dividends([]), vec![WarningKind::DividendMissing]),
        (
            truth.market().dividends([Dividend::cash(0.13, 0.5)]),
            vec![WarningKind::DividendMismatch],
        ),
        (truth.market().spot(100.5), vec![WarningKind::SpotMismatch]),
        (truth.market().curve(Curve::flat(0.0).unwrap()), vec![WarningKind::RateMismatch]),
    ];
    for (market, expected) in cases {
        assert_eq!(kinds(&fit(&market.build().unwrap(), &quotes)), expected);
    }
}

#[test]
fn a_bad_quote_fails_alone() {
    let truth = Truth { expiries: vec![0.3], ..Truth::default() };
    let sound = truth.quotes(12);
    let (call, put) = (truth.contract(Call, 101.0, 0.3), truth.contract(Put, 130.0, 0.3));
    let bad = [
        Quote::new(call, f64::NAN, 1.0),
        Quote::new(call, 1.0, -1.0),
        Quote::new(truth.contract(Call, 101.0, 0.0), 1.0, 2.0),
        Quote::new(call, 6.0, 5.0),
        Quote::new(put, 28.0, 29.0),
        Quote::new(call, 500.0, 600.0),
    ];
    let fit = truth.fit(&[&bad[..], &sound].concat());
    let inputs = fit.quotes[..3].iter().map(|quote| quote.as_ref().unwrap_err().faults()[0].input);
    assert_eq!(inputs.collect::<Vec<_>>(), [Input::Bid, Input::Ask, Input::Expiry]);
    assert!(fit.quotes[3..6].iter().flatten().map(|q| q.status).eq([Status::Stale; 3]));
    assert_eq!(fit.quotes[6..], truth.fit(&sound).quotes);
}

#[test]
fn a_chain_that_is_too_thin_is_refused_with_what_it_lacks() {
    let truth = Truth { expiries: vec![0.3], ..Truth::default() };
    let (quotes, pricer) = (truth.quotes(13), Pricer::new());
    let market = truth.market().borrow(truth.borrow).build().unwrap();
    let chain = Chain::new(&pricer, &market);
    let calls: Vec<_> =
        quotes.iter().filter(|q| q.contract.option_type() == Call).copied().collect();
    for (quotes, lack) in
        [(&[][..], "nothing to fit"), (&calls, "both"), (&quotes[20..24], "3 strikes")]
    {
        let error = chain.fit(quotes, &OneThread).unwrap_err().to_string();
        assert!(error.contains(lack), "{error}");
    }
    let known = chain.borrow_is_known(true).fit(&calls, &OneThread).unwrap();
    assert!(worst_miss(&truth, &calls, &known) < 0.01);
}

#[test]
fn the_market_alone_is_the_same_market() {
    let truth = Truth { dividend: 0.8, ..Truth::default() };
    let (mut quotes, market) = (truth.quotes(15), truth.market().build().unwrap());
    spoil(&mut quotes, 15);
    let alone =
        Chain::new(&Pricer::new(), &market).market_only(true).fit(&quotes, &OneThread).unwrap();
    let whole = truth.fit(&quotes);
    assert_eq!(
        (&alone.market, &alone.summary, alone.quotes.len()),
        (&whole.market, &whole.summary, 0)
    );
}

#[test]
fn an_expiry_within_the_hour_keeps_its_smile() {
    let truth = Truth {
        expiries: vec![1e-4, 0.5, 3.0],
        volatility: 0.9,
        style: Style::European,
        ..Truth::default()
    };
    let quotes = truth.quotes(16);
    let first = &truth.fit(&quotes).expiries[0];
    assert!(first.quotes > 20 && first.inside == first.quotes, "{first:?}");
}

#[test]
fn calls_at_parity_on_the_eve_of_an_ex_date_are_not_stale() {
    let given = Truth::default().market().dividends([Dividend::cash(1.0 / 365.0, 2.0)]);
    let truth = given.clone().volatility(0.25).borrow(0.01).build().unwrap();
    let mut quotes = Vec::new();
    for (time, strike) in
        [0.16, 0.49].into_iter().flat_map(|time| (14..=26).map(move |n| (time, 5 * n)))
    {
        quotes.extend([Call, Put].map(|side| {
            let contract = Contract::new(side, strike.into(), time).unwrap();
            let price = Pricer::new().price(&contract, &truth).unwrap().value;
            Quote::new(contract, (price - 0.03).max(0.0), price + 0.03)
        }));
    }
    let fit = fit(&given.build().unwrap(), &quotes);
    assert!(results(&fit).iter().all(|result| result.status != Status::Stale));
    assert!(
        fit.expiries.iter().all(|expiry| expiry.inside == expiry.quotes) && kinds(&fit).is_empty()
    );
}

#[test]
fn a_bid_just_over_parity_gets_the_volatility_that_gives_it() {
    let given = Truth::default().market().dividends([Dividend::cash(1e-4, 0.35)]);
    let (pricer, truth) = (Pricer::new(), given.clone().volatility(0.125).build().unwrap());
    let mut quotes = Vec::new();
    for strike in (0..40).map(|n| 96.0 + 0.2 * f64::from(n)) {
        quotes.extend([Call, Put].map(|side| {
            let contract = Contract::new(side, strike, 0.04).unwrap();
            let price = pricer.price(&contract, &truth).unwrap().value;
            let half = if side == Call && strike < 99.0 {
                (0.9 * (price + strike - SPOT)).max(0.01)
            } else {
                0.005
            };
            Quote::new(contract, price - half, price + half)
        }));
    }
    let (fit, mut checked) = (fit(&given.build().unwrap(), &quotes), 0);
    for (quote, result) in quotes.iter().zip(results(&fit)) {
        let Some(volatility) = result.bid_volatility else { continue };
        let market = fit.market.to_builder().volatility(volatility).build().unwrap();
        assert!(
            (pricer.price(&quote.contract, &market).unwrap().value - quote.bid.unwrap()).abs()
                < 3e-4
        );
        checked += 1;
    }
    assert!(checked > 70, "{checked}");
}

#[test]
fn an_earnings_move_is_implied_before_or_between_expiries() {
    let expiries = [7.0, 14.0, 21.0, 28.0, 42.0, 63.0].map(|days| days / 365.0).to_vec();
    for day in [3.0, 18.0] {
        let events = vec![Event::new(day / 365.0, 0.06)];
        let quotes = Truth { expiries: expiries.clone(), events, ..Truth::default() }.quotes(18);
        let (pricer, market) = (Pricer::new(), Truth::default().market().build().unwrap());
        let times = [day / 365.0, 1.0];
        let fit =
            Chain::new(&pricer, &market).unknown_events(&times).fit(&quotes, &OneThread).unwrap();
        assert!((fit.implied_moves[0].unwrap() - 0.06).abs() < 0.002, "{:?}", fit.implied_moves);
        assert_eq!((fit.implied_moves[1], kinds(&fit)), (None, vec![WarningKind::EventNotImplied]));
        assert!(
            fit.expiries
                .iter()
                .all(|e| (e.atm_volatility - 0.28).abs() < 0.01 && e.inside == e.quotes)
        );
    }
}

#[test]
fn cancellation_ends_the_fit() {
    let (truth, cancel) = (Truth { expiries: vec![0.3], ..Truth::default() }, Cancel::new());
    cancel.cancel();
    let (pricer, market) = (Pricer::new().cancel_on(cancel), truth.market().build().unwrap());
    assert_eq!(
        Chain::new(&pricer, &market).fit(&truth.quotes(14), &OneThread),
        Err(Error::Cancelled)
    );
}
