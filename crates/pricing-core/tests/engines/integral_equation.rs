//! The integral equation against the grid, where its boundary opens, leaps, closes or is a band.

use pricing_core::{Accuracy, DividendModel, Method, OptionType};

use crate::case::{Case, close, volatilities_that_fit};
use crate::draw::{Draw, for_cases, for_most_cases};

/// The price is the grid's. `None` if the engine cannot vouch for it.
#[track_caller]
fn agrees_with_the_grid(case: &Case) -> Option<()> {
    let (price, promise) = case.by(Method::IntegralEquation).promised()?;
    let (expected, its_promise) =
        case.by(Method::FiniteDifference).at(Accuracy::High).promised()?;
    close(price, expected, promise + its_promise, case);
    Some(())
}

/// A put whose quarterly dividends are each near the interest on the strike, so that exercise comes and
/// goes.
fn quarterly_put(draw: &mut Draw) -> Case {
    let (case, first) = (Case::ordinary(draw), draw.between(0.002, 0.25));
    let dates = (0..)
        .map(|quarter| first + 0.25 * f64::from(quarter))
        .take_while(|time| *time < case.expiry);
    let cash = dates.map(|time| (time, 25.0 * case.rate * draw.between(0.2, 1.3))).collect();
    Case { option_type: OptionType::Put, cash, proportions: Vec::new(), ..case }
}

#[test]
fn a_put_is_exercised_between_dividends_as_on_the_grid() {
    for_cases(40, quarterly_put, |case| agrees_with_the_grid(case).expect("flagged"));
}

#[test]
fn a_negative_borrow_cost_opens_the_region_as_a_band() {
    let make =
        |draw: &mut Draw| Case { dividend_yield: draw.between(-0.02, 0.0), ..quarterly_put(draw) };
    for_cases(30, make, |case| {
        let expected = case.by(Method::FiniteDifference).at(Accuracy::High).price();
        close(case.price(), expected, 1.1e-4 * case.unit(), case);
    });
    // Where each dividend is below the interest, the band soon reaches zero, and the engine needs no grid.
    let below_interest = |draw: &mut Draw| {
        make(draw).with(|case| case.cash.iter_mut().for_each(|paid| paid.1 *= 0.7))
    };
    for_most_cases(30, below_interest, agrees_with_the_grid);
}

#[test]
fn dividends_that_can_take_the_whole_share_are_allowed_for() {
    let make = |draw: &mut Draw| {
        let (spot, volatility) = (draw.log(5.0, 60.0), draw.between(0.6, 1.5));
        Case { spot, volatility, model: DividendModel::Spot, ..quarterly_put(draw) }
    };
    for_most_cases(16, make, agrees_with_the_grid);
}

/// At such volatilities paths reach the small boundary below the dividend, and the concave value above it.
#[test]
fn the_boundary_below_a_dividend_counts_at_a_high_volatility() {
    let cash = (0..4).map(|quarter| (0.092 + 0.2493 * f64::from(quarter), 0.1285)).collect();
    let put = Case {
        spot: 12.43,
        strike: 61.59,
        rate: 0.0176,
        dividend_yield: 0.0072,
        cash,
        model: DividendModel::Spot,
        ..Case::put()
    };
    for volatility in [1.8, 2.58, 3.2] {
        for accuracy in [Accuracy::Standard, Accuracy::High] {
            agrees_with_the_grid(&put.with(|case| case.volatility = volatility).at(accuracy))
                .expect("flagged");
        }
    }
}

#[test]
fn a_curve_that_crosses_the_yield_makes_the_boundary_jump() {
    let make = |draw: &mut Draw| {
        let case = Case::ordinary(draw);
        let (mut integral, mut last) = (0.0, 0.0);
        let rates = [0.2, 0.45, 0.7, 1.0].map(|part| {
            let time = part * case.expiry;
            integral += draw.pick([0.0, 0.01, 0.035, 0.045, 0.12]) * (time - last);
            last = time;
            (time, integral / time)
        });
        Case { rates: rates.to_vec(), slope: 0.0, dividend_yield: 0.04, ..case }
    };
    for_most_cases(40, make, agrees_with_the_grid);
}

/// An event widens the value's tail, and exercise at each earlier ex-date adds a narrower one.
#[test]
fn close_dates_before_an_event_keep_their_critical_prices() {
    let cash = (1..12).map(|day| (f64::from(day) / 3650.0, 1.8)).collect();
    let events = vec![(0.0032, 0.12)];
    let case = Case {
        expiry: 0.0034,
        volatility: 1.5,
        dividend_yield: 0.03,
        cash,
        events,
        model: DividendModel::Spot,
        ..Case::call()
    };
    agrees_with_the_grid(&case).expect("flagged");
    let dates =
        |method| case.by(method).ask(|option| option.critical_price()).unwrap().value.ex_dates;
    let pairs: Vec<_> =
        dates(Method::IntegralEquation).into_iter().zip(dates(Method::FiniteDifference)).collect();
    assert_eq!(pairs.len(), 11);
    for (got, expected) in pairs {
        let [got, expected] = [got, expected].map(|date| date.critical_price_cum_dividend.unwrap());
        close(got, expected, 1e-4 * expected, &case);
    }
}

#[test]
fn one_solve_gives_the_price_at_every_spot() {
    for_cases(20, Case::ordinary, |case| {
        let spots: Vec<_> =
            (0..11).map(|step| case.spot * (0.6 + 0.08 * f64::from(step))).collect();
        let prices = case.by(Method::IntegralEquation).get(|option| option.prices_at(&spots));
        assert_eq!(prices.len(), spots.len());
        for (spot, price) in spots.into_iter().zip(prices) {
            let moved = case.with(|case| case.spot = spot).by(Method::FiniteDifference);
            close(price, moved.price(), 2e-4 * moved.unit(), &moved);
        }
    });
}

#[test]
fn the_vega_of_an_implied_volatility_is_that_of_the_greeks() {
    for_most_cases(30, Case::ordinary, |case| {
        let quote = case.price();
        let implied = case.ask(|option| option.implied_volatility(quote)).ok()?.value;
        let greeks = case.with(|case| case.volatility = implied.volatility).greeks();
        assert_eq!(implied.vega, greeks.vega, "{case:?}");
        close(greeks.price, quote, 1e-5 * case.unit(), case);
        Some(())
    });
}

#[test]
fn a_faint_premium_has_the_grids_digits_and_keeps_its_critical_prices() {
    let (cash, model) = (vec![(0.1, 2.55)], DividendModel::Spot);
    let case = Case { spot: 633.87, strike: 420.0, expiry: 0.23, cash, model, ..Case::put() };
    let case = Case { volatility: 0.167, rate: 0.0427, dividend_yield: 0.0082, ..case };
    let exercise = case.get(|option| option.early_exercise());
    let on_the_grid = case.by(Method::FiniteDifference).price();
    assert!((1e-7..1e-5).contains(&on_the_grid), "{on_the_grid}");
    assert_eq!((exercise.price, case.price()), (on_the_grid, on_the_grid));
    let critical = case.get(|option| option.critical_price());
    let [got, expected] = [exercise.ex_dates[0], critical.ex_dates[0]]
        .map(|date| date.critical_price_cum_dividend.unwrap());
    close(got, expected, 1e-3 * expected, &case);
}

#[test]
fn every_volatility_that_fits_is_named() {
    let case = Case {
        strike: 200.0,
        rate: 0.04,
        dividend_yield: 0.5,
        cash: vec![(0.99, 50.0)],
        model: DividendModel::Spot,
        ..Case::put()
    };
    let quote = 172.35;
    let volatilities = volatilities_that_fit(&case, quote);
    assert_eq!(volatilities.len(), 2, "{volatilities:?}");
    for volatility in volatilities {
        let fitted = case.with(|case| case.volatility = volatility).by(Method::FiniteDifference);
        close(fitted.price(), quote, 5e-4, &fitted);
    }
}
