//! The surface at constant maturities.
//!
//! Thirty days hold more trading from a Monday than from a Friday. So each maturity is given the
//! trading time that its days have on average over the nearest whole number of weeks.

use super::Maturity;
use super::expiry::if_any;
use crate::strike_delta::strike_with;
use crate::{Contract, Error, Market, OptionType, Pricer, Style, Surface};

const DAYS: [u16; 5] = [30, 60, 90, 180, 365];
const WING_DELTA: f64 = 0.25;

/// Those that lie within the surface's expiries. `market` is on that surface.
pub(super) fn maturities(
    pricer: &Pricer,
    market: &Market,
    surface: &Surface,
    style: Style,
) -> Result<Vec<Maturity>, Error> {
    let (data, mut all) = (surface.data(), Vec::new());
    let quoted = data.smiles[0].expiry..=data.smiles[data.smiles.len() - 1].expiry;
    for days in DAYS {
        let [time, weeks] = [f64::from(days), 7.0 * (f64::from(days) / 7.0).round()]
            .map(|days| days / pricer.year_in_days());
        if !quoted.contains(&time) {
            continue;
        }
        let (trading, forward) =
            (data.trading_time_to(weeks) * time / weeks, surface.forward(time));
        let volatility = |strike: f64| {
            (surface.variance((strike / forward).ln(), trading).max(0.0) / time).sqrt()
        };
        let atm_volatility = volatility(forward);
        let wing = |option_type, delta| {
            let delta_at = |strike| {
                let contract = Contract::new(option_type, strike, time)?.with_style(style);
                let market = market.to_builder().volatility(volatility(strike)).build()?;
                Ok(pricer.prepare(&contract, &market)?.delta()?.value.delta)
            };
            let strike =
                strike_with(option_type, delta, (forward, atm_volatility * time.sqrt()), delta_at);
            if_any(strike.map(volatility))
        };
        let wings = wing(OptionType::Call, WING_DELTA)?.zip(wing(OptionType::Put, -WING_DELTA)?);
        all.push(Maturity {
            days,
            atm_volatility,
            risk_reversal: wings.map(|(call, put)| call - put),
            butterfly: wings.map(|(call, put)| 0.5 * (call + put) - atm_volatility),
        });
    }
    Ok(all)
}
