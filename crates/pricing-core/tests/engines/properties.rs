//! What every price must obey, over the whole of the accepted ranges.

use pricing_core::{Accuracy, DividendModel, Method, OptionType, Style};

use crate::case::{Case, close};
use crate::draw::{Draw, for_cases, for_most_cases};

/// The two prices agree within the sum of their promises; `None` if either is flagged.
#[track_caller]
fn agree(case: &Case, other: &Case) -> Option<()> {
    let ((first, error), (second, more)) = (case.promised()?, other.promised()?);
    close(first, second, error + more, case);
    Some(())
}

fn american(draw: &mut Draw) -> Case {
    Case { style: Style::American, ..Case::any(draw) }
}

/// A call that is exercised only at ex-dates.
fn dividend_call(draw: &mut Draw) -> Case {
    let case = Case { option_type: OptionType::Call, ..american(draw) };
    Case { rate: case.rate.abs(), dividend_yield: case.dividend_yield.min(0.0), ..case }
}

#[test]
fn an_american_lies_between_the_european_or_intrinsic_and_what_it_can_pay() {
    for_most_cases(300, american, |case| {
        let ((price, error), (european, more)) = (case.promised()?, case.european().promised()?);
        let (intrinsic, most, rate) = match case.option_type {
            OptionType::Call => (case.spot - case.strike, case.spot, case.dividend_yield),
            OptionType::Put => (case.strike - case.spot, case.strike, case.rate),
        };
        assert!(price >= intrinsic.max(0.0) && price >= european - error - more, "{case:?}");
        assert!(price <= most * (-rate * case.expiry).exp().max(1.0) + error, "{price} {case:?}");
        Some(())
    });
}

#[test]
fn the_price_is_monotone_and_convex_in_the_spot() {
    for_most_cases(200, Case::any, |case| {
        let step = 0.3 * (case.volatility * case.expiry.sqrt()).clamp(1e-3, 1.0) * case.spot;
        let cases = [-step, 0.0, step].map(|step| case.with(|case| case.spot += step));
        let prices = cases.map(|case| case.is_accepted().then(|| case.promised()).flatten());
        let [Some((low, a)), Some((middle, b)), Some((high, c))] = prices else { return None };
        let (sign, error) = (if case.is_call() { 1.0 } else { -1.0 }, a + 2.0 * b + c);
        assert!(sign * (middle - low) >= -error && sign * (high - middle) >= -error, "{case:?}");
        // A put stops gaining once a cash drop takes the whole share.
        let convex = case.is_call() || case.model == DividendModel::Escrowed;
        assert!(!convex || low - 2.0 * middle + high >= -error, "{prices:?} {case:?}");
        Some(())
    });
}

#[test]
fn scaling_spot_strike_and_dividends_scales_the_price() {
    for_most_cases(200, Case::any, |case| {
        let factor = if case.unit() > 1.0 { 0.0137 } else { 73.1 };
        let scaled = case.with(|case| {
            (case.spot, case.strike) = (factor * case.spot, factor * case.strike);
            case.cash.iter_mut().for_each(|(_, amount)| *amount *= factor);
        });
        let (scaled, _) = scaled.is_accepted().then(|| scaled.promised())??;
        let (price, error) = case.promised()?;
        close(scaled / factor, price, error, case);
        Some(())
    });
}

#[test]
fn a_call_is_the_put_with_spot_and_strike_and_rate_and_yield_exchanged() {
    let make = |draw: &mut Draw| Case {
        option_type: OptionType::Call,
        slope: 0.0,
        cash: Vec::new(),
        proportions: Vec::new(),
        ..Case::any(draw)
    };
    for_most_cases(200, make, |call| {
        let (spot, strike, rate, dividend_yield) =
            (call.strike, call.spot, call.dividend_yield, call.rate);
        let put = Case {
            option_type: OptionType::Put,
            spot,
            strike,
            rate,
            dividend_yield,
            ..call.clone()
        };
        agree(call, &put.by(Method::FiniteDifference))
    });
}

#[test]
fn europeans_obey_put_call_parity() {
    for_most_cases(
        300,
        |draw| Case::any(draw).european(),
        |case| {
            let of = |option_type, strike| Case { option_type, strike, ..case.clone() };
            let less = |strike| {
                let (call, error) = of(OptionType::Call, strike).promised()?;
                let (put, more) = of(OptionType::Put, strike).promised()?;
                Some((call - put, error + more))
            };
            // Where a drop can take the whole share its forward has no formula, but two strikes share it.
            let other = case.spot.min(case.strike).max(2e-8) / 2.0;
            let ((first, error), (second, more)) = (less(case.strike)?, less(other)?);
            let discount = |time| case.curve().unwrap().discount(time);
            let strike = |strike: f64| strike * discount(case.expiry);
            close(first + strike(case.strike), second + strike(other), error + more, case);
            if case.model == DividendModel::Escrowed && case.proportions.is_empty() {
                let worth = |&(time, cash): &(f64, f64)| {
                    cash * discount(time) * (case.dividend_yield * (time - case.expiry)).exp()
                };
                let share = case.spot * (-case.dividend_yield * case.expiry).exp();
                let forward = share - case.cash.iter().map(worth).sum::<f64>();
                close(first + strike(case.strike), forward, error, case);
            }
            Some(())
        },
    );
}

#[test]
fn every_engine_that_covers_an_option_gives_its_price() {
    let others = [
        Method::BlackScholes,
        Method::RollGeskeWhaley,
        Method::MultiDividend,
        Method::IntegralEquation,
    ];
    for make in [Case::any, dividend_call] {
        for_most_cases(200, make, |case| {
            let grid = case.by(Method::FiniteDifference).at(Accuracy::Standard);
            let others = others.map(|method| case.by(method).at(Accuracy::Standard));
            // An engine that is asked for by name may flag what it cannot do.
            let agreed = others
                .iter()
                .filter(|other| other.is_accepted())
                .filter_map(|other| agree(other, &grid));
            (agreed.count() > 0).then_some(())
        });
    }
}

#[test]
fn the_price_is_continuous_where_the_method_changes() {
    const TINY: f64 = 1e-13;
    let changes: [fn(&mut Case); 4] = [
        |case| case.dividend_yield += TINY,
        |case| case.slope += 1e-11,
        |case| case.proportions.push((0.999 * case.expiry, TINY)),
        |case| {
            case.model = if case.cash.is_empty() { DividendModel::Spot } else { case.model };
            case.cash.push((0.37 * case.expiry, TINY * case.spot));
        },
    ];
    // A long life would magnify the changes themselves.
    let short = |case: Case| if case.expiry > 5.0 { Case::put() } else { case };
    for make in [american, dividend_call] {
        for_most_cases(
            50,
            |draw| short(make(draw)),
            |case| {
                let changed = changes.iter().map(|change| case.with(change));
                changed.filter(Case::is_accepted).try_for_each(|changed| agree(case, &changed))
            },
        );
    }
}

#[test]
fn the_price_is_continuous_where_the_critical_price_goes_to_infinity() {
    let make = |draw: &mut Draw| {
        let case = dividend_call(draw);
        let time = draw.between(0.01, 0.99) * case.expiry;
        let least = -case.strike * (-case.rate * (case.expiry - time)).exp_m1();
        let (cash, model) = (vec![(time, least)], DividendModel::Escrowed);
        Case { cash, proportions: Vec::new(), slope: 0.0, dividend_yield: 0.0, model, ..case }
    };
    for_most_cases(500, make, |case| {
        for excess in [-1e-12, 1e-15, 1e-12] {
            let near =
                case.with(|case| case.cash[0].1 = (case.cash[0].1 * (1.0 + excess)).min(1e12));
            agree(&case.european(), &near)?;
            agree(&case.european(), &near.by(Method::MultiDividend))?;
        }
        Some(())
    });
}

#[test]
fn the_prices_at_many_spots_are_those_of_separate_solves() {
    for_cases(30, Case::ordinary, |case| {
        let spots = [0.7, 0.97, 1.0, 1.2].map(|factor| factor * case.spot);
        for (spot, got) in spots.into_iter().zip(case.get(|option| option.prices_at(&spots))) {
            let moved = Case { spot, ..case.by(Method::FiniteDifference).at(Accuracy::High) };
            close(got, moved.price(), 1.1e-4 * moved.unit(), &moved);
        }
    });
}

#[test]
fn a_spot_that_the_escrow_exceeds_is_refused_among_many() {
    let case = Case { cash: vec![(0.5, 5.0)], ..Case::put() };
    let error = case.ask(|option| option.prices_at(&[100.0, 4.0])).unwrap_err();
    assert_eq!(error.faults()[0].kind, pricing_core::FaultKind::DividendsExceedSpot);
}
