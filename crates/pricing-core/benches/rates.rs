//! The stochastic-rate engines and the trees: `cargo bench -p pricing-core --bench rates`.

use std::hint::black_box;
use std::time::Duration;

use criterion::Criterion;
use pricing_core::{
    Accuracy, Contract, Curve, Dividend, Error, Market, Method, OptionType, Pricer, RateModel,
};

/// Times preparing the option and asking it for `results`.
fn time<T>(
    criterion: &mut Criterion,
    name: &str,
    (pricer, contract, market): (&Pricer, &Contract, &Market),
    results: impl Fn(&pricing_core::Valuation) -> Result<T, Error>,
) {
    criterion.bench_function(name, |bencher| {
        bencher.iter(|| results(&pricer.prepare(contract, black_box(market))?));
    });
}

fn main() -> Result<(), Error> {
    let criterion = &mut Criterion::default()
        .warm_up_time(Duration::from_millis(300))
        .measurement_time(Duration::from_secs(1))
        .sample_size(20)
        .configure_from_args();
    let put = Contract::new(OptionType::Put, 100.0, 1.0)?;
    let plain = Market::builder(100.0, 0.2, Curve::flat(0.08)?).build()?;
    let model = RateModel::HullWhite { mean_reversion: 0.1, volatility: 0.01, correlation: 0.0 };
    let market = plain.to_builder().rate_model(model).build()?;

    for accuracy in [Accuracy::Fast, Accuracy::Standard, Accuracy::High] {
        let option = (&Pricer::new().accuracy(accuracy), &put, &market);
        time(criterion, &format!("two_factor/price/{accuracy}"), option, |option| option.price());
    }
    let (pricer, quote) = (Pricer::new(), Pricer::new().price(&put, &market)?.value);
    let option = (&pricer, &put, &market);
    time(criterion, "two_factor/greeks", option, |option| option.greeks());
    time(criterion, "two_factor/implied_volatility", option, |option| {
        option.implied_volatility(quote)
    });
    let quarterly = [0.125, 0.375, 0.625, 0.875].map(|time| Dividend::cash(time, 2.0));
    let paying = market.to_builder().dividends(quarterly).build()?;
    time(criterion, "two_factor/price/4_dividends", (&pricer, &put, &paying), |option| {
        option.price()
    });

    for (method, steps, market) in [
        (Method::MenkveldVorst, 100, &market),
        (Method::MenkveldVorstTwoPoint, 100, &market),
        (Method::Binomial, 1000, &plain),
    ] {
        let option = (&Pricer::new().method(method).steps(steps), &put, market);
        time(criterion, &format!("{method}/{steps}"), option, |option| option.price());
    }

    let call = Contract::new(OptionType::Call, 100.0, 1.0)?;
    let model = RateModel::LiuLiu { volatility: 0.01, correlation: -0.8 };
    let market =
        plain.to_builder().dividends([Dividend::cash(0.5, 6.0)]).rate_model(model).build()?;
    time(criterion, "liu_liu", (&pricer, &call, &market), |option| option.price());
    criterion.final_summary();
    Ok(())
}
