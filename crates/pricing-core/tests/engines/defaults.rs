//! What a market that names no dividend model gets, and what is said of inputs that are left out.

use pricing_core::{
    Contract, Curve, Dividend, DividendModel, Event, KornRogers, Market, MarketBuilder, Method,
    OptionType, Pricer, RateModel, WarningKind,
};

fn paying() -> MarketBuilder {
    Market::builder(100.0, 0.2, Curve::flat(0.04).unwrap()).dividends([Dividend::cash(1.0, 5.0)])
}

fn call() -> Contract {
    Contract::new(OptionType::Call, 100.0, 2.0).unwrap()
}

#[test]
fn the_dividend_model_is_spot_unless_something_named_is_escrowed() {
    use DividendModel::{Escrowed, Spot};
    let (auto, named) = (Pricer::new, |method| Pricer::new().method(method));
    let liu_liu = RateModel::LiuLiu { volatility: 0.01, correlation: 0.0 };
    let stochastic = || paying().korn_rogers(KornRogers::new(1.5, 1.0, 0.0));
    for (pricer, market, expected) in [
        (auto(), paying(), Spot),
        (named(Method::Binomial), paying(), Spot),
        (auto(), stochastic().dividend_model(Spot), Spot),
        (named(Method::RollGeskeWhaley), paying(), Escrowed),
        (named(Method::BlackApproximation), paying(), Escrowed),
        (auto(), paying().rate_model(liu_liu), Escrowed),
        (auto(), stochastic(), Escrowed),
    ] {
        let (unset, set) = (market.clone().build(), market.dividend_model(expected).build());
        let (unset, set) = (unset.unwrap(), set.unwrap());
        let option = pricer.prepare(&call(), &unset).unwrap();
        assert_eq!(option.dividend_model(), expected);
        assert_eq!(option.price(), pricer.price(&call(), &set));
    }
}

#[test]
fn only_what_has_passed_is_warned_of() {
    let kinds = |time: f64| {
        let market =
            paying().dividends([Dividend::cash(time, 1.0)]).events([Event::new(time, 0.1)]);
        let answer = Pricer::new().price(&call(), &market.build().unwrap()).unwrap();
        answer.warnings.iter().map(|warning| warning.kind).collect::<Vec<_>>()
    };
    assert_eq!(kinds(0.0), [WarningKind::DividendIgnored, WarningKind::EventIgnored]);
    assert_eq!(kinds(3.0), []);
}
