//! Implied volatilities where the price is not monotone, is tiny, or cannot be trusted.

use pricing_core::{DividendModel, FaultKind, Method, Pricer};

use crate::case::{Case, close, volatilities_that_fit};
use crate::draw::{Draw, for_cases};

/// A put whose dividends can take the whole share. Its price may fall as volatility rises.
fn absorbed_put(draw: &mut Draw) -> Case {
    let (expiry, spot) = (draw.log(0.2, 2.0), draw.log(10.0, 100.0));
    let (count, total) = (draw.pick([1, 2, 4]), draw.between(0.2, 0.95) * spot);
    let cash = (0..count).map(|_| (draw.between(0.05, 1.0) * expiry, total / f64::from(count)));
    Case {
        spot,
        expiry,
        cash: cash.collect(),
        volatility: draw.log(0.1, 1.5),
        rate: draw.between(0.0, 0.08),
        dividend_yield: draw.pick([0.0, 0.02, 0.3]),
        model: DividendModel::Spot,
        ..Case::put()
    }
}

#[test]
fn a_quote_gets_one_volatility_only_if_no_other_fits() {
    for_cases(24, absorbed_put, |case| {
        let quote = case.price();
        let implied = match case.ask(|option| option.implied_volatility(quote)) {
            Ok(answer) => answer.value.volatility,
            Err(error) => {
                // A flat stretch of the price lies within its error of the least price.
                let fault = &error.faults()[0];
                let is_flat = fault.bound.is_some_and(|least| (least - quote).abs() < 2e-4);
                return assert!(fault.kind == FaultKind::VolatilityNotUnique || is_flat, "{error}");
            }
        };
        for volatility in (0..20).map(|step| 0.02 * 1.3_f64.powi(step)) {
            let price = case.with(|case| case.volatility = volatility).price();
            let beyond = (price - quote) * (volatility - implied).signum();
            assert!(beyond > -3e-4, "{volatility} gives {price}, for {quote} at {implied}");
        }
    });
}

#[test]
fn the_bound_on_an_implied_volatility_covers_a_quote_within_the_prices_error() {
    let case = Case { strike: 44.0, expiry: 0.37, volatility: 0.26, rate: 0.03, ..Case::put() };
    let case = case.by(Method::FiniteDifference);
    let pricer = Pricer::new().error_estimates(true);
    let priced = case.ask_with(pricer.clone(), |option| option.price()).unwrap();
    let error = priced.error_estimates.unwrap().price.unwrap();
    let implied = |quote| case.ask_with(pricer.clone(), |option| option.implied_volatility(quote));
    let answer = implied(priced.value).unwrap();
    let lowest = implied(priced.value - error).unwrap().value.volatility;
    close(
        answer.value.volatility,
        lowest,
        answer.error_estimates.unwrap().volatility.unwrap(),
        &case,
    );
}

/// The dividends take the whole share unless it rises, so volatility at first lowers the price.
#[test]
fn a_quote_a_hair_above_the_price_at_zero_volatility_has_no_one_volatility_if_the_price_dips() {
    let cash = vec![(0.5, 60.0), (0.9, 60.0)];
    let case =
        Case { cash, rate: 0.01, model: DividendModel::Spot, volatility: 0.0, ..Case::put() };
    let floor = case.price();
    assert!(case.with(|case| case.volatility = 0.5).price() < floor - 1.0);
    let error = case.ask(|option| option.implied_volatility(floor + 1e-7)).unwrap_err();
    assert_eq!(error.faults()[0].kind, FaultKind::VolatilityNotUnique);
}

/// The premium is a billionth of the strike, which a rough trial cannot tell from the quote.
#[test]
fn the_implied_volatility_of_a_tiny_premium_under_a_huge_borrow() {
    let case = Case { spot: 19.63, strike: 22.0, expiry: 0.4, volatility: 0.1709, ..Case::call() };
    let case = Case { rate: 0.025, dividend_yield: 1.5786, model: DividendModel::Spot, ..case };
    let case = Case { cash: vec![(0.1, 0.15), (0.35, 0.15)], ..case };
    let quote = case.price();
    close(case.get(|option| option.implied_volatility(quote)).volatility, 0.1709, 1e-3, &case);
}

/// The price falls by four cents between volatilities of 20% and 29%, and rises on either side.
#[test]
fn three_volatilities_fit_across_a_shallow_dip() {
    let times = [
        0.366_466, 0.370_003, 0.707_398, 1.365_058, 1.634_977, 2.3884, 2.674_621, 3.331_118,
        3.478_356,
    ];
    let amounts =
        [5.223_13, 6.092_97, 7.387_91, 5.869_69, 6.1359, 4.547_67, 5.363_89, 6.804_82, 7.761_88];
    let cash = times.into_iter().zip(amounts).collect();
    let case = Case { spot: 187.368_74, strike: 82.948_15, expiry: 4.195_626, cash, ..Case::put() };
    let case = Case { volatility: 0.25, rate: 0.067_571, dividend_yield: 0.465_361, ..case };
    let case = Case { model: DividendModel::Spot, ..case };
    let found = volatilities_that_fit(&case, case.price());
    assert_eq!(found.len(), 3, "{found:?}");
    close(found[1], 0.25, 1e-3, &case);
    for volatility in found {
        close(
            Case { volatility, ..case.by(Method::FiniteDifference) }.price(),
            case.price(),
            4e-4,
            &case,
        );
    }
}

/// The yield is negative for years, so the call is worth more than the share. At 1,000% the grid fails.
#[test]
fn a_quote_is_not_refused_on_a_price_that_is_flagged() {
    let times = [0.02, 0.1, 0.25, 0.5, 1.0, 2.0, 5.0, 10.0];
    let curve = |rates: [f64; 8]| times.into_iter().zip(rates.map(|rate| 1e-4 * rate)).collect();
    let rates = curve([462.769, 406.422, 324.075, 395.831, 433.122, 440.491, 450.995, 516.018]);
    let borrow = curve([-20.775, 68.885, 57.636, -21.608, -70.756, -71.273, -152.936, -57.533]);
    let case =
        Case { spot: 6915.978, strike: 2831.266, expiry: 9.151_562, rates, borrow, ..Case::call() };
    let case = Case { volatility: 2.182_43, proportions: vec![(5.556_81, 0.097_187)], ..case };
    let case = Case { model: DividendModel::Spot, ..case };
    assert_eq!(
        case.by(Method::FiniteDifference).with(|case| case.volatility = 10.0).promised(),
        None
    );
    let quote = case.price();
    for case in [case.by(Method::FiniteDifference), case] {
        close(
            case.get(|option| option.implied_volatility(quote)).volatility,
            2.182_43,
            1e-3,
            &case,
        );
    }
}
