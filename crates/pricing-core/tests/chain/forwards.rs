//! Noise in the spot, the settlement or the quotes does not become a borrow cost or advice.

use pricing_core::OptionType::{Call, Put};
use pricing_core::advice::Action;
use pricing_core::chain::{Fit, Quote};
use pricing_core::{Dividend, Pricer, Style, WarningKind};

use crate::generated::{RATE, SPOT, Truth, dated_fit, fit};
use crate::{kinds, results};

const DAY: f64 = 1.0 / 365.0;

/// Expiries on Fridays.
fn weekly(borrow: f64) -> Truth {
    let expiries = [7.0, 14.0, 21.0, 28.0, 56.0, 91.0, 182.0].map(|days| days * DAY).to_vec();
    Truth { expiries, borrow, ..Truth::default() }
}

/// The quotes, after one deep call for each expiry that is bid just under its value.
fn with_deep_calls(truth: &Truth, quotes: Vec<Quote>) -> Vec<Quote> {
    let deep = truth.expiries.iter().map(|&time| {
        let call = truth.contract(Call, 50.0, time);
        Quote::new(call, truth.price(&call) - 0.3, truth.price(&call) + 0.3)
    });
    deep.chain(quotes).collect()
}

fn acting_calls(quotes: &[Quote], fit: &Fit) -> usize {
    let calls = quotes.iter().zip(results(fit)).filter(|(q, _)| q.contract.option_type() == Call);
    calls.filter(|(_, result)| result.advice.unwrap().action != Action::Hold).count()
}

#[test]
fn the_spot_comes_from_the_quotes_and_only_a_real_fee_has_calls_exercised() {
    for borrow in [0.0, 0.3] {
        let truth = weekly(borrow);
        let quotes = with_deep_calls(&truth, truth.quotes(1));
        for (given, error) in [(SPOT, 0.0), (100.08, 0.09), (101.1, 0.1), (97.0, 0.1)] {
            let fit = dated_fit(&truth.market().spot(given).build().unwrap(), &quotes);
            assert!((given + fit.spot_offset - SPOT).abs() <= error, "{given} {}", fit.spot_offset);
            assert!((fit.expiries[6].borrow - borrow).abs() < 0.003, "{:?}", fit.expiries[6]);
            let acting = acting_calls(&quotes, &fit);
            assert!(if borrow > 0.0 { acting >= 7 } else { acting == 0 }, "{given} {acting}");
        }
    }
}

#[test]
fn the_lag_in_settlement_is_in_the_forward_and_is_no_fee() {
    // Bought on Friday and again on the next Friday but one day, the share is carried for four days.
    let (truth, thursday) = (Truth { style: Style::European, ..weekly(0.0) }, 6.0 * DAY);
    let lagged = Truth { expiries: vec![thursday], borrow: RATE * 2.0 / 6.0, ..truth.clone() };
    let exact = |truth: &Truth| {
        let tight = |q: Quote| {
            Quote::new(
                q.contract,
                truth.price(&q.contract) * 0.9999,
                truth.price(&q.contract) * 1.0001,
            )
        };
        truth.quotes(2).into_iter().map(tight).collect::<Vec<_>>()
    };
    let fit =
        dated_fit(&truth.market().build().unwrap(), &[exact(&lagged), exact(&truth)].concat());
    let first = &fit.market.surface().unwrap().data().smiles[0];
    assert!((first.borrow - lagged.borrow).abs() < 1e-4 && first.fee.abs() < 1e-4, "{first:?}");
    assert_eq!((fit.spot_offset, first.proven_fee.max(0.0)), (0.0, 0.0));
}

#[test]
fn no_call_acts_on_a_dividend_that_is_missing_or_wrong() {
    let truth = Truth { dividend: 1.5, ..weekly(0.0) };
    let quotes = with_deep_calls(&truth, truth.quotes(3));
    let missing = dated_fit(&truth.market().dividends([]).build().unwrap(), &quotes);
    assert_eq!(kinds(&missing)[0], WarningKind::DividendMissing);
    assert_eq!(acting_calls(&quotes, &missing), 0);

    let truth = weekly(0.0);
    let quotes = with_deep_calls(&truth, truth.quotes(3));
    let market = truth.market().dividends([Dividend::cash(3.0 * DAY, 2.0)]).build().unwrap();
    let invented = dated_fit(&market, &quotes);
    assert_eq!(kinds(&invented)[0], WarningKind::DividendMismatch);
    assert_eq!((acting_calls(&quotes, &invented), invented.spot_offset), (0, 0.0));
}

#[test]
fn an_expiry_whose_borrow_is_at_its_floor_says_so_on_its_own_rows() {
    let truth = Truth { style: Style::European, ..weekly(0.0) };
    let market = truth.market().dividends([Dividend::cash(17.0 * DAY, 3.5)]).build().unwrap();
    let fit = fit(&market, &truth.quotes(4));
    assert_eq!(fit.expiries[2].borrow, -0.5);
    for result in results(&fit) {
        let says_so = result.warnings.iter().any(|w| w.kind == WarningKind::BorrowAtLimit);
        assert_eq!(says_so, result.expiry == 2);
    }
}

#[test]
fn a_tight_pair_outweighs_wide_ones() {
    let truth = Truth { expiries: vec![1.5], ..Truth::default() };
    let mut quotes = Vec::new();
    for strike in [80.0, 90.0, 100.0, 110.0, 120.0] {
        for (side, lean) in [(Call, 1.5), (Put, -1.5)] {
            let contract = truth.contract(side, strike, 1.5);
            let (lean, half) = if strike == 100.0 { (0.0, 0.05) } else { (lean, 2.5) };
            let mid = truth.price(&contract) + lean;
            quotes.push(Quote::new(contract, mid - half, mid + half));
        }
    }
    let fit = truth.fit(&quotes);
    assert!((fit.expiries[0].borrow - truth.borrow).abs() < 1e-3, "{:?}", fit.expiries[0]);
}

#[test]
fn thin_chains_that_are_hard_to_borrow_price_no_american_under_a_shorter_one() {
    let truth = Truth { volatility: 0.8, ..weekly(0.25) };
    let market = truth.market().build().unwrap();
    for seed in 0..4 {
        let quotes = truth.quotes(seed).into_iter().enumerate().filter(|(place, _)| place % 9 < 3);
        let wide = |q: Quote| Quote {
            bid: q.bid.map(|bid| 0.96 * bid),
            ask: q.ask.map(|ask| 1.03 * ask + 0.05),
            ..q
        };
        let fitted = fit(&market, &quotes.map(|(_, quote)| wide(quote)).collect::<Vec<_>>()).market;
        for (side, strike) in [(Call, 60.0), (Call, 85.0), (Put, 120.0), (Put, 160.0)] {
            let price =
                |&time: &f64| Pricer::new().price(&truth.contract(side, strike, time), &fitted);
            let prices: Vec<_> =
                truth.expiries.iter().map(|time| price(time).unwrap().value).collect();
            assert!(
                prices.array_windows().all(|[short, long]| short - long < 0.01),
                "{seed} {prices:?}"
            );
        }
    }
}

#[test]
fn one_stale_pair_that_only_wide_ones_could_outvote_gives_way_to_the_other_expiries() {
    let (truth, time) = (weekly(0.0), 70.0 * DAY);
    let mut quotes = truth.quotes(4);
    for (strike, half_spread, stale_by) in
        [(97.0, 2.0, 0.0), (100.0, 0.05, 2.0), (102.0, 2.0, 0.0), (104.0, 2.0, 0.0)]
    {
        for (side, shift) in [(Call, 0.0), (Put, stale_by)] {
            let contract = truth.contract(side, strike, time);
            let mid = truth.price(&contract) + shift;
            quotes.push(Quote::new(contract, mid - half_spread, mid + half_spread));
        }
    }
    let fit = truth.fit(&quotes);
    let forward = fit.expiries.iter().find(|expiry| expiry.time == time).unwrap().forward;
    assert!((forward - SPOT * (RATE * time).exp()).abs() < 0.1, "{forward}");
}
