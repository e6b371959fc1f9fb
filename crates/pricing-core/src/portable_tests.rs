//! Holds every engine on the portable path to the same engine on the vector one.

use crate::math::vector::portably;
use crate::{
    Contract, Curve, Dividend, DividendModel, Error, Market, Method, OptionType, Pricer, RateModel,
};

#[test]
fn each_engine_gives_the_same_on_both_paths() -> Result<(), Error> {
    let plain = Market::builder(100.0, 0.3, Curve::flat(0.06)?)
        .dividend_model(DividendModel::Escrowed)
        .build()?;
    let paying = || plain.to_builder().dividends([0.2, 0.5, 0.8].map(|t| Dividend::cash(t, 3.0)));
    let once = || plain.to_builder().dividends([Dividend::cash(0.7, 5.0)]);
    let rates = RateModel::HullWhite { mean_reversion: 0.1, volatility: 0.01, correlation: -0.4 };
    let liu_liu = RateModel::LiuLiu { volatility: 0.01, correlation: -0.4 };
    let (call, put) = (OptionType::Call, OptionType::Put);
    let cases = [
        (Method::RollGeskeWhaley, call, once()),
        (Method::LiuLiu, call, once().rate_model(liu_liu)),
        (Method::MultiDividend, call, paying()),
        (Method::MultiDividend, call, paying().dividend_model(DividendModel::Spot)),
        (Method::IntegralEquation, put, plain.to_builder().dividend_yield(0.02)),
        (Method::FiniteDifference, put, paying()),
        (Method::FiniteDifference, put, paying().dividend_model(DividendModel::Spot)),
        (Method::TwoFactor, put, once().rate_model(rates)),
        (Method::Binomial, put, paying()),
        (Method::MenkveldVorst, put, plain.to_builder().rate_model(rates)),
    ];
    for (method, option_type, market) in cases {
        let market = market.build()?;
        for strike in [85.0, 101.0, 112.0] {
            let contract = Contract::new(option_type, strike, 1.0)?;
            let option = Pricer::new().method(method).prepare(&contract, &market)?;
            let numbers = || {
                let greeks = option.greeks()?.value;
                Ok::<_, Error>([greeks.price, greeks.delta, greeks.vega, greeks.rho])
            };
            // Vega and rho can come from bumps, which magnify rounding.
            let allowed = [1e-10, 1e-10, 1e-6, 1e-6];
            let (vector, portable) = (numbers()?, portably(numbers)?);
            for ((vector, portable), allowed) in vector.into_iter().zip(portable).zip(allowed) {
                assert!((vector - portable).abs() <= allowed, "{method}: {vector} {portable}");
            }
        }
    }
    Ok(())
}
