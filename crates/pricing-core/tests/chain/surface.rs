//! Pricing on a surface: now, at another spot, on a later day and by delta.

use pricing_core::OptionType::{Call, Put};
use pricing_core::{
    Contract, Curve, Event, Market, MarketBuilder, Pricer, Smile, Style, Surface, SurfaceData,
};

use crate::generated::{SPOT, Truth, dated_fit};

const DAY: f64 = 1.0 / 365.0;

/// Total variance is T·(0.09 − 0.1·k + 0.2·k²) at one and four weeks, from a Friday's close.
fn data() -> SurfaceData {
    let log_moneyness: Vec<f64> = (-20..=20).map(|knot| 0.025 * f64::from(knot)).collect();
    let smile = |days: f64, borrow: f64| Smile {
        expiry: days * DAY,
        forward: SPOT,
        borrow,
        fee: borrow,
        proven_fee: borrow,
        volatility: log_moneyness.iter().map(|k| (0.09 - 0.1 * k + 0.2 * k * k).sqrt()).collect(),
        log_moneyness: log_moneyness.clone(),
        mixes_prices: false,
    };
    let weeks = (0..6).map(f64::from);
    let turns = weeks.flat_map(|n| {
        [((7.0 * n + 2.0) * DAY, 5.1 * n + 0.1), ((7.0 * n + 7.0) * DAY, 5.1 * n + 5.1)]
    });
    SurfaceData {
        spot: SPOT,
        smiles: vec![smile(7.0, 0.08), smile(28.0, 0.05)],
        trading_time: turns.collect(),
        doubtful_dividends: Vec::new(),
    }
}

fn by_hand(strike: f64) -> f64 {
    let k = (strike / SPOT).ln();
    (0.09 - 0.1 * k + 0.2 * k * k).sqrt()
}

fn flat() -> MarketBuilder {
    Market::builder(SPOT, 0.0, Curve::flat(0.05).unwrap())
}

fn market() -> MarketBuilder {
    flat().surface(Surface::new(data()).unwrap())
}

fn put(strike: f64, days: f64) -> Contract {
    Contract::new(Put, strike, days * DAY).unwrap()
}

fn price(contract: &Contract, market: MarketBuilder) -> f64 {
    Pricer::new().price(contract, &market.build().unwrap()).unwrap().value
}

#[test]
fn a_contract_takes_its_volatility_and_borrow_unless_they_are_given() {
    // The cost to two weeks is (0.08·7 + (0.05·28 − 0.08·7)/3)/14.
    let (option, volatility, borrow) = (put(93.0, 14.0), by_hand(93.0), 0.06);
    for (on_surface, plain) in [
        (market(), flat().volatility(volatility).borrow(borrow)),
        (market().volatility(0.5), flat().volatility(0.5).borrow(borrow)),
        (market().borrow(0.0), flat().volatility(volatility)),
        (market().spot(95.0), flat().spot(95.0).volatility(volatility).borrow(borrow)),
    ] {
        let events = [Event::new(3.0 * DAY, 0.03)];
        assert!(
            (price(&option, on_surface.events(events)) - price(&option, plain.events(events)))
                .abs()
                < 1e-7
        );
    }
}

#[test]
fn delta_gamma_and_prices_at_other_spots_include_the_smiles_move() {
    for stickiness in [0.0, 0.5, 1.0, 2.0] {
        let (option, market) = (put(96.0, 28.0), market().skew_stickiness(stickiness));
        let expected = [SPOT - 0.1, SPOT, SPOT + 0.1, 80.0].map(|spot| {
            let volatility = by_hand(96.0 * (SPOT / spot).powf(1.0 - stickiness));
            price(&option, flat().spot(spot).volatility(volatility).borrow(0.05))
        });
        let ([down, here, up, far], market) = (expected, market.build().unwrap());
        let option = Pricer::new().prepare(&option, &market).unwrap();
        let (delta, greeks) = (option.delta().unwrap().value, option.greeks().unwrap().value);
        assert!((delta.delta - (up - down) / 0.2).abs() < 1e-4, "{stickiness}");
        assert!((delta.gamma - (up - 2.0 * here + down) / 0.01).abs() < 1e-4, "{stickiness}");
        assert!((greeks.delta - delta.delta).abs() < 1e-5 && greeks.second_order.is_none());
        assert!((option.prices_at(&[80.0]).unwrap().value[0] - far).abs() < 1e-4);
    }
}

#[test]
fn a_weekend_uses_up_a_tenth_of_a_day() {
    let monday = Surface::new(data()).unwrap().later(3.0 * DAY);
    let expected = by_hand(105.0) * (7.0 / 4.0 * 4.0 / 5.1_f64).sqrt();
    assert!((monday.volatility(105.0, 4.0 * DAY) - expected).abs() < 1e-9);
    assert!((monday.borrow(4.0 * DAY) - 0.08).abs() < 1e-12);
    assert!(monday.volatility(105.0, 0.0) > 0.3 && monday.later(5.0).volatility(105.0, 1.0) > 0.29);
}

#[test]
fn a_strike_is_found_by_its_delta_or_refused_with_the_cause() {
    let (pricer, market) = (Pricer::new(), market().skew_stickiness(0.0).build().unwrap());
    let strike = |side, days, delta| {
        pricer.strike_for_delta(&Contract::new(side, 1.0, days * DAY)?, &market, delta)
    };
    for (side, delta) in [(Put, -0.25), (Put, -0.95), (Call, 0.001), (Call, 0.5)] {
        let found = strike(side, 20.0, delta).unwrap();
        let got = pricer.prepare(&found, &market).unwrap().delta().unwrap().value.delta;
        assert!((got - delta).abs() < 1e-5, "{delta} {got}");
    }
    for (days, delta, cause) in
        [(20.0, 0.25, "a put's between"), (20.0, -25.0, "give -0.25"), (0.0, -0.25, "jumps")]
    {
        let error = strike(Put, days, delta).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn a_bad_surface_is_refused_with_the_cause() {
    type Spoil = fn(&mut SurfaceData);
    let cases: [(Spoil, &str); 7] = [
        (|data| data.smiles.clear(), "0 expiries"),
        (|data| data.smiles.reverse(), "expiries must rise"),
        (|data| data.smiles[1].volatility.truncate(3), "expiry 1: It has 41 knots and 3"),
        (|data| data.smiles[0].volatility[2] = f64::NAN, "volatility is NaN"),
        (|data| data.smiles[0].log_moneyness[2] = 3.0, "log-moneyness must rise"),
        (|data| data.smiles[0].fee = 9.0, "borrow cost is 9"),
        (|data| data.trading_time[3].1 = 0.0, "trading time must rise"),
    ];
    for (spoil, cause) in cases {
        let mut data = data();
        spoil(&mut data);
        let error = Surface::new(data).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn the_summary_has_the_true_level_and_skew() {
    let expiries = [14.0, 28.0, 42.0, 70.0, 98.0].map(|days| days * DAY).to_vec();
    let truth = Truth { expiries, style: Style::European, ..Truth::default() };
    let fit = dated_fit(&truth.market().build().unwrap(), &truth.quotes(1));
    assert_eq!(fit.summary.iter().map(|row| row.days).collect::<Vec<_>>(), [30, 60, 90]);
    for row in &fit.summary {
        let time = f64::from(row.days) * DAY;
        let [call, put] = [(Call, 0.25), (Put, -0.25)].map(|(side, delta)| {
            let found = Pricer::new().strike_for_delta(
                &truth.contract(side, 1.0, time),
                &fit.market,
                delta,
            );
            truth.smile(found.unwrap().strike(), time)
        });
        // Thirty days from a Friday end on a Sunday, which would take 2.5% off the volatility.
        assert!((row.atm_volatility - truth.volatility).abs() < 1e-3, "{row:?}");
        assert!((row.risk_reversal.unwrap() - (call - put)).abs() < 2.5e-3, "{row:?}");
        assert!((row.butterfly.unwrap() - (0.5 * (call + put) - truth.volatility)).abs() < 1e-3);
    }
}
