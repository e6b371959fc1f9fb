use pricing_core::{FaultKind, Method, WarningKind};

use crate::case::{Case, close, greeks_close, volatilities_that_fit};
use crate::draw::{Draw, for_cases};

/// The paper's base case.
fn base() -> Case {
    let call = Case { spot: 25.0, strike: 25.0, expiry: 0.5, volatility: 0.5, ..Case::call() };
    Case { rate: 0.15, cash: vec![(0.25, 1.5)], ..call }
}

#[test]
fn at_zero_correlation_it_equals_roll_geske_whaley() {
    let make = |draw: &mut Draw| {
        base().with(|case| {
            (case.spot, case.expiry) = (draw.log(15.0, 50.0), draw.log(0.05, 5.0));
            (case.volatility, case.rate) = (draw.log(0.05, 1.5), draw.between(0.001, 0.2));
            case.cash = vec![(case.expiry * draw.between(0.05, 0.95), draw.log(0.1, 5.0))];
        })
    };
    for_cases(200, make, |plain| {
        let (exact, case) = (plain.by(Method::RollGeskeWhaley), plain.liu_liu(0.02, 0.0));
        close(case.price(), exact.price(), 1e-12, &case);
        greeks_close(&case.greeks(), &exact.greeks(), [1e-5, 1e-5], &case);
        assert!(!case.warns(WarningKind::NotArbitrageFree));
    });
}

/// The table holds one less the delta of the call after the ex-date. It is said to be the base
/// case, but was computed with r = −0.15 and σ_Q = 0.02.
#[test]
fn it_reproduces_table_2() {
    let table = [
        (-0.8, [0.982, 0.825, 0.518, 0.100, 0.014]),
        (-0.6, [0.981, 0.824, 0.516, 0.098, 0.013]),
        (-0.4, [0.981, 0.823, 0.514, 0.096, 0.012]),
        (-0.2, [0.981, 0.822, 0.512, 0.095, 0.011]),
        (0.0, [0.981, 0.821, 0.510, 0.093, 0.010]),
        (0.2, [0.981, 0.819, 0.508, 0.092, 0.009]),
        (0.4, [0.980, 0.818, 0.506, 0.090, 0.008]),
        (0.6, [0.980, 0.817, 0.504, 0.089, 0.007]),
        (0.8, [0.980, 0.816, 0.502, 0.087, 0.006]),
    ];
    for (correlation, row) in table {
        for (moneyness, printed) in [0.6, 0.8, 1.0, 1.4, 1.8].into_iter().zip(row) {
            let continuation = Case { spot: 25.0 * moneyness, expiry: 0.25, rate: -0.15, ..base() };
            let case =
                Case { cash: Vec::new(), ..continuation }.european().liu_liu(0.02, correlation);
            // The paper rounds twice: it prints 0.98049 as 0.981.
            close(1.0 - case.greeks().delta, printed, 5.5e-4, &case);
        }
    }
}

#[test]
fn a_positive_correlation_gives_a_band_of_exercise_and_then_none() {
    let band = base().liu_liu(0.05, 0.5).get(|option| option.critical_price()).boundary[0];
    for cum in [band.lower.unwrap(), band.upper.unwrap()] {
        let case = Case { spot: cum, ..base() }.liu_liu(0.05, 0.5);
        let next = case.get(|option| option.early_exercise()).next_ex_date.unwrap();
        close(next.hold_value, next.exercise_value, 1e-8, &case);
    }
    let case = base().liu_liu(0.2, 0.9);
    assert_eq!(case.get(|option| option.critical_price()).critical_price, None);
    close(case.price(), case.european().price(), 1e-12, &case);
    assert!(case.warns(WarningKind::NotArbitrageFree));
}

#[test]
fn the_three_options_sum_to_the_price() {
    for correlation in [-0.8, 0.0, 0.5, 1.0] {
        let case = base().liu_liu(0.05, correlation);
        let answer = case.get(|option| option.early_exercise());
        let parts = answer.replication.unwrap();
        let sum = parts.long_call - parts.short_compound + parts.long_call_to_ex_date;
        close(sum, answer.price, 1e-12, &case);
        close(answer.stochastic_rate_effect.unwrap(), answer.price - base().price(), 1e-12, &case);
    }
}

#[test]
fn at_the_correlation_limit_the_held_call_has_a_delta_of_one() {
    let call = Case { spot: 45.0, ..base() };
    let limit = call.liu_liu(0.05, 0.1).get(|option| option.early_exercise()).correlation_limit;
    let continuation =
        Case { expiry: 0.25, cash: Vec::new(), ..call }.liu_liu(0.05, limit.unwrap());
    close(continuation.greeks().delta, 1.0, 1e-10, &continuation);
}

#[test]
fn a_put_is_refused_with_a_method_that_prices_it() {
    let error = Case::put().liu_liu(0.01, 0.5).ask(|option| option.price()).unwrap_err();
    assert_eq!(error.faults()[0].kind, FaultKind::MethodNotApplicable);
    assert!(error.to_string().contains("two_factor"));
}

#[test]
fn its_greeks_match_bumps_of_the_price() {
    let make = |draw: &mut Draw| {
        let case = Case { spot: draw.between(20.0, 32.0), dividend_yield: -0.01, ..base() };
        let case = case.liu_liu(draw.between(0.0, 0.1), draw.between(-1.0, 1.0));
        if draw.pick([false, false, true]) { case.european() } else { case }
    };
    for_cases(30, make, |case| {
        // The exercise band can be about to close, where only a tiny bump is a derivative.
        let got = case.greeks();
        let slope = |bump: fn(&mut Case, f64)| case.slope(1e-6, bump);
        close(got.vega, slope(Case::shift_volatility), 1e-5, case);
        close(got.rho, slope(|case, step| case.rate += step), 1e-5, case);
        close(got.yield_rho, slope(|case, step| case.dividend_yield += step), 1e-5, case);
        close(got.theta, slope(Case::move_calendar), 1e-5, case);
        close(got.dividend_delta[0], slope(|case, step| case.cash[0].1 += step), 1e-5, case);
    });
}

/// The extra drift is −0.08σ, so the price has a peak and then falls.
#[test]
fn a_negative_correlation_gives_a_quote_a_second_volatility_if_the_price_falls_back_to_it() {
    let case = Case { expiry: 3.0, cash: Vec::new(), ..base() }.liu_liu(0.05, -0.8);
    let at = |volatility| case.with(|case| case.volatility = volatility);
    for volatility in [1.2, 1.5, 2.5] {
        let quote = at(volatility).price();
        let listed = volatilities_that_fit(&case, quote);
        assert!(listed.len() >= 2, "{listed:?}");
        assert!(listed.iter().any(|listed| (listed - volatility).abs() < 1e-5), "{listed:?}");
        listed.into_iter().for_each(|listed| close(at(listed).price(), quote, 1e-4, &case));
    }
    let peak = (1..400).map(|step| at(0.01 * f64::from(step)).price()).fold(0.0, f64::max);
    let error = case.ask(|option| option.implied_volatility(peak + 0.1)).unwrap_err();
    assert_eq!(error.faults()[0].kind, FaultKind::PriceAboveMaximum);
    close(error.faults()[0].bound.unwrap(), peak, 1e-3, &case);
    let short = base().liu_liu(0.05, -0.8);
    let implied = short.get(|option| option.implied_volatility(short.price()));
    close(implied.volatility, 0.5, 1e-8, &short);
}

/// In the first, exercise at the ex-date lifts the price again. In the second, the dip ends at a deviation of 0.1%.
#[test]
fn a_second_fall_or_an_early_dip_hides_no_volatility() {
    let long = Case { spot: 50.6, expiry: 2.0, volatility: 1.9726, rate: 0.0208, ..base() };
    let long = Case { cash: vec![(0.031_24, 0.09)], ..long }.liu_liu(0.045_76, -0.7387);
    let short = Case { spot: 25.111, expiry: 9e-5, volatility: 0.1353, rate: 0.02, ..base() };
    let short = Case { cash: Vec::new(), ..short }.liu_liu(0.03, -0.7);
    for (case, count) in [(long, 3), (short, 2)] {
        let listed = volatilities_that_fit(&case, case.price());
        assert_eq!(listed.len(), count, "{listed:?}");
        assert!(listed.iter().any(|listed| (listed - case.volatility).abs() < 1e-4), "{listed:?}");
    }
}
