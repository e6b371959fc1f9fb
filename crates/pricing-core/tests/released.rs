//! A program that uses every public item of release 0.1.0. It must compile and pass as it stands:
//! add to it for a new release, and never mend it to fit a change.

use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::ops::RangeInclusive;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::str::FromStr;
use std::time::Duration;

use pricing_core::{
    Accuracy, Answer, BoundaryPoint, Cancel, Contract, CriticalPrice, Curve, Decision, Delta,
    DeskGreeks, Dividend, DividendModel, EarlyExercise, Error, ExDate, Fault, FaultKind, Greeks,
    ImpliedVolatility, Input, KornRogers, MAX_CURVE_NODES, MAX_DIVIDENDS, Market, MarketBuilder,
    Method, NextExDate, OptionType, Pricer, RateModel, Replication, Style, Task, UnknownKeyword,
    Valuation, Warning, WarningKind,
};

const PRICER: Pricer = Pricer::new();

fn shared<T: Debug + Clone + Send + Sync + Unpin + UnwindSafe + RefUnwindSafe>() {}
fn compared<T: PartialEq>() {}
fn copied<T: Copy>() {}
fn hashed<T: Eq + Hash>() {}
fn defaulted<T: Default>() {}
fn an_error<T: std::error::Error>() {}

macro_rules! each {
    ($check:ident: $($type:ty),*) => { $($check::<$type>();)* };
}

macro_rules! keywords {
    ($type:ident: $($variant:ident $name:literal)*) => {
        shared::<$type>();
        $(
            const { $type::$variant.name() };
            keyword($type::$variant, $name, $type::ALL, $type::NAMES);
        )*
    };
}

fn keyword<T>(variant: T, name: &str, all: &'static [T], names: &'static [&'static str])
where
    T: Copy + Debug + Display + Eq + Hash + FromStr<Err = UnknownKeyword>,
{
    assert!(all.contains(&variant) && names.contains(&name));
    assert_eq!((variant.to_string().as_str(), name.parse()), (name, Ok(variant)));
    assert_eq!("?".parse::<T>().unwrap_err().expected, names);
}

#[track_caller]
fn near(got: f64, wanted: f64) {
    assert!((got - wanted).abs() < 1e-3, "got {got}, wanted {wanted}");
}

fn whaley() -> (Contract, MarketBuilder) {
    let market = Market::builder(100.0, 0.2, Curve::flat(0.04).unwrap());
    (
        Contract::new(OptionType::Call, 100.0, 2.0).unwrap(),
        market.dividends([Dividend::cash(1.0, 5.0)]),
    )
}

#[test]
fn the_types_keep_their_traits() {
    each!(shared: Cancel, Pricer, Valuation, MarketBuilder, Market, Curve, Contract, Dividend,
        KornRogers, RateModel, Input, Task, Error, Fault, UnknownKeyword, Warning, Answer<Delta>,
        Answer<Greeks>, Answer<CriticalPrice>, Answer<EarlyExercise>, Answer<ImpliedVolatility>);
    each!(compared: Market, Curve, Contract, Dividend, KornRogers, RateModel, Error, Fault,
        UnknownKeyword, Warning, Answer<f64>, Delta, Greeks, DeskGreeks, CriticalPrice, ExDate,
        BoundaryPoint, EarlyExercise, NextExDate, Replication, ImpliedVolatility);
    each!(copied: Contract, Dividend, KornRogers, RateModel, Input, Task, UnknownKeyword, Delta,
        DeskGreeks, ExDate, BoundaryPoint, NextExDate, Replication, ImpliedVolatility);
    each!(hashed: Input, Task);
    each!(defaulted: Cancel, Pricer);
    each!(an_error: Error, Fault, UnknownKeyword);
}

#[test]
fn the_keywords_keep_their_names() {
    keywords!(OptionType: Call "call" Put "put");
    keywords!(Style: American "american" European "european");
    keywords!(DividendModel: Escrowed "escrowed" Spot "spot");
    keywords!(Accuracy: Fast "fast" Standard "standard" High "high");
    keywords!(Decision: Exercise "exercise" Hold "hold");
    keywords!(Method: BlackScholes "black_scholes" RollGeskeWhaley "roll_geske_whaley"
        MultiDividend "multi_dividend" LiuLiu "liu_liu" IntegralEquation "integral_equation"
        FiniteDifference "finite_difference" TwoFactor "two_factor" Binomial "binomial"
        BlackApproximation "black_approximation" BaroneAdesiWhaley "barone_adesi_whaley"
        MenkveldVorst "menkveld_vorst" MenkveldVorstTwoPoint "menkveld_vorst_two_point");
    keywords!(FaultKind: InvalidValue "invalid_value" OutOfRange "out_of_range" Expired "expired"
        DividendsExceedSpot "dividends_exceed_spot" MethodNotApplicable "method_not_applicable"
        PriceBelowMinimum "price_below_minimum" PriceAboveMaximum "price_above_maximum"
        VolatilityNotUnique "volatility_not_unique");
    keywords!(WarningKind: DividendIgnored "dividend_ignored" DividendsMerged "dividends_merged"
        EscrowedUnderstates "escrowed_understates" Approximation "approximation"
        UpwardBias "upward_bias" NotArbitrageFree "not_arbitrage_free"
        AccuracyNotMet "accuracy_not_met");
    assert_eq!(
        <(Style, DividendModel, Accuracy)>::default(),
        (Style::American, DividendModel::Escrowed, Accuracy::Standard)
    );

    // These two enums are closed, so a program may match them in full.
    let (OptionType::Call | OptionType::Put) = OptionType::ALL[0];
    let (Decision::Exercise | Decision::Hold) = Decision::ALL[0];
    assert_eq!(Method::FiniteDifference.tolerance(Accuracy::Standard), Some(1e-4));
    assert_eq!(Method::Binomial.default_steps(), Some(1000_u32));
}

#[test]
fn the_inputs_are_built_and_checked_as_before() -> Result<(), Error> {
    use Input::*;
    for input in [
        Spot,
        Strike,
        Expiry,
        Volatility,
        Rate,
        CurveNodes,
        CurveTime(0),
        CurveRate(0),
        Yield,
        Borrow,
        Dividends,
        ExDate(0),
        Amount(0),
        Proportion(0),
        DropRatio,
        KornRogersFirstExDate,
        KornRogersInterval,
        KornRogersGrowth,
        RateModel,
        MeanReversion,
        RateVolatility,
        Correlation,
        Method,
        Steps,
        Price,
    ] {
        let range: RangeInclusive<f64> = input.range();
        assert_eq!(input.check(*range.end())?, *range.end());
    }
    let error = Error::from(Spot.check(-1.0).unwrap_err());
    let Error::Invalid(faults) = &error else { panic!("{error}") };
    let Fault { kind, input, detail, bound, .. } = faults[0].clone();
    assert_eq!((kind, input, bound), (FaultKind::OutOfRange, Spot, None::<f64>));
    assert_eq!((error.to_string(), error.faults()), (detail, faults.as_slice()));
    assert!([MAX_CURVE_NODES, MAX_DIVIDENDS] >= [500_usize, 1000]);

    let put = Contract::new(OptionType::Put, 90.0, 1.0)?.with_style(Style::European);
    let terms = (put.option_type(), put.style(), put.strike(), put.expiry());
    assert_eq!(terms, (OptionType::Put, Style::European, 90.0, 1.0));
    let curve = Curve::from_zero_rates([(1.0, 0.03), (2.0, 0.04)])?;
    near(curve.discount(2.0), (-0.08_f64).exp());
    let market: MarketBuilder = whaley().1.build()?.to_builder();
    let market = market.spot(95.0).volatility(0.3).curve(curve).dividend_yield(0.01).borrow(0.005);
    let market = market
        .dividends(vec![Dividend::proportional(0.5, 0.01)])
        .drop_ratio(0.9)
        .dividend_model(DividendModel::Spot);
    near(PRICER.price(&put, &market.build()?)?.value, 8.2811);
    Ok(())
}

#[test]
fn each_result_keeps_its_fields() -> Result<(), Error> {
    let (call, market) = (whaley().0, whaley().1.build()?);
    let option: Valuation<'_> = PRICER.days_per_year(360_u16).prepare(&call, &market)?;
    assert_eq!(option.method(), Method::RollGeskeWhaley);
    use Task as T;
    for task in
        [T::Price, T::Delta, T::Greeks, T::CriticalPrice, T::EarlyExercise, T::ImpliedVolatility]
    {
        assert!(option.cost(task) > Duration::ZERO);
    }
    let Answer { value, method, warnings, .. } = option.price()?;
    assert_eq!((method, warnings), (Method::RollGeskeWhaley, Vec::<Warning>::new()));
    near(value, 12.1113);

    let Delta { price, delta, gamma, .. } = option.delta()?.value;
    let greeks: Greeks = option.greeks()?.value;
    near(price + delta + gamma, greeks.price + greeks.delta + greeks.gamma);
    let DeskGreeks { vega_per_point, rho_per_point, theta_per_day, gamma_per_percent, .. } =
        greeks.desk;
    near(100.0 * (vega_per_point + rho_per_point), greeks.vega + greeks.rho);
    near(360.0 * theta_per_day + gamma_per_percent, greeks.theta + gamma);
    let per_dividend: Vec<f64> = greeks.dividend_delta;
    assert!(greeks.yield_rho < 0.0_f64 && per_dividend[0] < 0.0);
    assert_eq!([greeks.rate_vega, greeks.correlation_delta], [None::<f64>; 2]);

    let CriticalPrice { critical_price, critical_time, ex_dates, boundary, .. } =
        option.critical_price()?.value;
    near(critical_price.unwrap(), 123.582);
    let ExDate { time, critical_price_cum_dividend, min_dividend, .. } = ex_dates[0];
    assert_eq!((critical_time, ex_dates[0].critical_price), (Some(time), critical_price));
    near(min_dividend.unwrap(), 3.9211);
    let BoundaryPoint { time, lower, upper, .. } = boundary[0];
    assert_eq!((time, lower, upper), (1.0, critical_price_cum_dividend, None));

    let early: EarlyExercise = option.early_exercise()?.value;
    near(early.european_price + early.early_exercise_premium, early.price);
    assert_eq!((early.intrinsic_value, early.exercise_now), (0.0, false));
    near(early.probability.unwrap(), early.ex_dates[0].probability.unwrap());
    assert_eq!([early.correlation_limit, early.stochastic_rate_effect], [None::<f64>; 2]);
    let NextExDate { time, decision, exercise_value, hold_value, .. } = early.next_ex_date.unwrap();
    assert_eq!((time, decision, exercise_value < hold_value), (1.0, Decision::Hold, true));
    let Replication { long_call, short_compound, long_call_to_ex_date, .. } =
        early.replication.unwrap();
    near(long_call - short_compound + long_call_to_ex_date, price);

    let ImpliedVolatility { volatility, vega, .. } = option.implied_volatility(price)?.value;
    near(volatility + vega, 0.2 + greeks.vega);
    Ok(())
}

#[test]
fn the_pricer_keeps_its_choices_and_the_market_its_models() -> Result<(), Error> {
    let (call, market) = whaley();
    let tree = PRICER.method(Method::Binomial).steps(100_u32).accuracy(Accuracy::Fast).refine(1_u8);
    assert_eq!(tree.price(&call, &market.clone().build()?)?.method, Method::Binomial);
    let cancel = Cancel::new();
    cancel.cancel();
    assert!(cancel.is_cancelled());
    assert_eq!(
        tree.cancel_on(cancel).price(&call, &market.clone().build()?),
        Err(Error::Cancelled)
    );

    let hull_white =
        RateModel::HullWhite { mean_reversion: 0.1, volatility: 0.01, correlation: 0.3 };
    let method =
        |market: MarketBuilder| PRICER.price(&call, &market.build()?).map(|price| price.method);
    assert_eq!(method(market.clone().rate_model(hull_white))?, Method::TwoFactor);
    assert_eq!(
        method(market.clone().korn_rogers(KornRogers::new(1.5, 1.0, 0.01)))?,
        Method::MultiDividend
    );
    let liu_liu = market.rate_model(RateModel::LiuLiu { volatility: 0.01, correlation: 0.3 });
    let Warning { kind, detail, .. } = PRICER.price(&call, &liu_liu.build()?)?.warnings.remove(0);
    assert!(kind == WarningKind::NotArbitrageFree && !String::is_empty(&detail));
    Ok(())
}
