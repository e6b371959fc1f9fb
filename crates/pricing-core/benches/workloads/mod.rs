//! The options that the benchmarks price: at the money, with spot 100.

use pricing_core::{
    Contract, Curve, Dividend, DividendModel, Error, Market, Method, OptionType, Pricer, RateModel,
};

const ZERO_RATES: [(f64, f64); 4] = [(0.025, 0.04), (0.25, 0.043), (0.5, 0.046), (1.0, 0.05)];

pub struct Workload {
    pub name: &'static str,
    pub pricer: Pricer,
    pub contract: Contract,
    pub market: Market,
}

pub fn all() -> Result<Vec<Workload>, Error> {
    let plain = Market::builder(100.0, 0.25, Curve::flat(0.05)?)
        .dividend_model(DividendModel::Escrowed)
        .build()?;
    let paying = |count: u32, expiry: f64, amount| {
        let time = move |index| (f64::from(index) + 0.5) * expiry / f64::from(count);
        plain.to_builder().dividends((0..count).map(|index| Dividend::cash(time(index), amount)))
    };
    let dropping = || paying(4, 1.0, 2.0).dividend_model(DividendModel::Spot);
    let hull_white =
        RateModel::HullWhite { mean_reversion: 0.1, volatility: 0.01, correlation: -0.3 };
    let liu_liu = RateModel::LiuLiu { volatility: 0.01, correlation: -0.8 };
    let stochastic = || plain.to_builder().rate_model(hull_white);
    let call = |expiry| Contract::new(OptionType::Call, 100.0, expiry);
    let put = || Contract::new(OptionType::Put, 100.0, 1.0);
    let (auto, tree) = (Pricer::new, |method| Pricer::new().method(method));

    let workloads = [
        ("call_1_dividend", auto(), call(1.0), paying(1, 1.0, 4.0)),
        ("call_4_dividends", auto(), call(1.0), paying(4, 1.0, 2.0)),
        ("call_20_dividends", auto(), call(5.0), paying(20, 5.0, 2.0)),
        ("call_200_dividends", auto(), call(5.0), paying(200, 5.0, 0.2)),
        ("call_4_dividends_spot", auto(), call(1.0), dropping()),
        ("call_liu_liu", auto(), call(1.0), paying(1, 1.0, 6.0).rate_model(liu_liu)),
        ("put", auto(), put(), plain.to_builder()),
        ("put_4_dividends_spot", auto(), put(), dropping()),
        (
            "put_4_small_dividends",
            auto(),
            put(),
            paying(4, 1.0, 0.5).dividend_model(DividendModel::Spot),
        ),
        (
            "put_zero_curve",
            auto(),
            put(),
            plain.to_builder().curve(Curve::from_zero_rates(ZERO_RATES)?),
        ),
        (
            "put_26_weekly_dividends",
            auto(),
            Contract::new(OptionType::Put, 100.0, 0.5),
            paying(26, 0.5, 0.1),
        ),
        (
            "put_156_weekly_dividends",
            auto(),
            Contract::new(OptionType::Put, 100.0, 3.0),
            paying(156, 3.0, 0.1),
        ),
        ("put_hull_white", auto(), put(), stochastic()),
        ("put_menkveld_vorst", tree(Method::MenkveldVorst), put(), stochastic()),
        ("put_binomial", tree(Method::Binomial), put(), plain.to_builder()),
    ];
    let built = workloads.into_iter().map(|(name, pricer, contract, market)| {
        Ok(Workload { name, pricer, contract: contract?, market: market.build()? })
    });
    built.collect()
}
