//! Seeded random options.

use std::fmt;

use pricing_core::{
    Contract, Curve, Dividend, DividendModel, Error, Market, OptionType, RateModel, Style,
};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

/// One option, with every input open to change.
#[derive(Debug, Clone)]
pub struct Case {
    pub option_type: OptionType,
    pub style: Style,
    pub spot: f64,
    pub strike: f64,
    pub expiry: f64,
    pub volatility: f64,
    /// `(time, zero rate)`; one node is a flat rate.
    pub curve: Vec<(f64, f64)>,
    pub carry: f64,
    /// `(ex-date, amount)` and `(ex-date, proportion)`.
    pub cash: Vec<(f64, f64)>,
    pub proportions: Vec<(f64, f64)>,
    pub model: DividendModel,
    pub rate_model: Option<RateModel>,
}

impl Case {
    pub fn build(&self) -> Result<(Contract, Market), Error> {
        let contract = Contract::new(self.option_type, self.strike, self.expiry)?;
        let cash = self.cash.iter().map(|&(time, amount)| Dividend::cash(time, amount));
        let shares = self.proportions.iter().map(|&(time, x)| Dividend::proportional(time, x));
        let curve = Curve::from_zero_rates(self.curve.iter().copied())?;
        let mut market = Market::builder(self.spot, self.volatility, curve)
            .dividend_yield(self.carry)
            .dividends(cash.chain(shares))
            .dividend_model(self.model);
        if let Some(model) = self.rate_model {
            market = market.rate_model(model);
        }
        Ok((contract.with_style(self.style), market.build()?))
    }

    /// The size against which errors are promised.
    pub fn scale(&self) -> f64 {
        self.spot.max(self.strike)
    }
}

/// The request that prices the same option over HTTP.
impl fmt::Display for Case {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { option_type, style, spot, strike, expiry, volatility, carry, model, .. } = self;
        let list = |items: &[(f64, f64)], first: &str, second: &str| -> Vec<String> {
            items.iter().map(|(a, b)| format!(r#"{{"{first}":{a},"{second}":{b}}}"#)).collect()
        };
        let curve = list(&self.curve, "time", "rate").join(",");
        let cash = list(&self.cash, "ex_date", "amount");
        let dividends = [cash, list(&self.proportions, "ex_date", "proportion")].concat().join(",");
        write!(
            f,
            r#"{{"type":"{option_type}","style":"{style}","spot":{spot},"strike":{strike},"#
        )?;
        write!(
            f,
            r#""expiry":{expiry},"volatility":{volatility},"rate":[{curve}],"yield":{carry},"#
        )?;
        if let Some(RateModel::HullWhite { mean_reversion, volatility, correlation }) =
            self.rate_model
        {
            write!(f, r#""rate_model":{{"name":"hull_white","mean_reversion":{mean_reversion},"#)?;
            write!(f, r#""volatility":{volatility},"correlation":{correlation}}},"#)?;
        }
        write!(f, r#""dividend_model":"{model}","dividends":[{dividends}]}}"#)
    }
}

pub struct Sampler(StdRng);

impl Sampler {
    pub fn new(seed: u64) -> Self {
        Self(StdRng::seed_from_u64(seed))
    }

    pub fn chance(&mut self, probability: f64) -> bool {
        self.0.random_bool(probability)
    }

    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        self.0.random_range(low..=high)
    }

    /// Even in the log.
    pub fn scaled(&mut self, low: f64, high: f64) -> f64 {
        self.between(low.ln(), high.ln()).exp().clamp(low, high)
    }

    /// Half of the draws are even in the value and half even in its log.
    fn either(&mut self, low: f64, high: f64) -> f64 {
        if self.chance(0.5) { self.between(low, high) } else { self.scaled(low, high) }
    }

    fn rate(&mut self) -> f64 {
        match self.between(0.0, 1.0) {
            ..0.03 => 0.0,
            ..0.15 => self.between(-0.03, 0.0),
            ..0.7 => self.between(0.0, 0.1),
            _ => self.between(0.0, 0.5),
        }
    }

    /// An American option with a flat rate and no discrete dividend: spot/strike from 0.3 to 3, an
    /// hour to 10 years, volatility from 1% to 300%, and rate and yield from −3% to 50%.
    pub fn plain(&mut self) -> Case {
        let expiry = self.either(1.0 / 8760.0, 10.0);
        let volatility =
            if self.chance(0.25) { self.between(0.01, 3.0) } else { self.scaled(0.01, 3.0) };
        // Half of the spots are within a deviation or two of the strike, where errors are largest.
        let near = (2.0 * volatility * expiry.sqrt()).min(3_f64.ln());
        let moneyness =
            if self.chance(0.5) { self.between(-near, near).exp() } else { self.scaled(0.3, 3.0) };
        let (strike, rate) = (self.scaled(1.0, 5000.0), self.rate());
        let carry = match self.between(0.0, 1.0) {
            ..0.35 => 0.0,
            ..0.45 => rate * self.between(0.9, 1.1),
            _ => self.rate(),
        };
        Case {
            option_type: if self.chance(0.5) { OptionType::Call } else { OptionType::Put },
            style: Style::American,
            spot: strike * moneyness,
            strike,
            expiry,
            volatility,
            curve: vec![(1.0, rate)],
            carry,
            cash: Vec::new(),
            proportions: Vec::new(),
            model: DividendModel::Escrowed,
            rate_model: None,
        }
    }

    /// The same with up to `most` dividends, a zero curve one time in four, and either style.
    pub fn general(&mut self, most: usize) -> Case {
        let mut case = self.plain();
        if self.chance(0.1) {
            case.style = Style::European;
        }
        if self.chance(0.25) {
            let mut rate = case.curve[0].1;
            let nodes = [0.02, 0.1, 0.25, 0.5, 1.0, 2.0, 5.0, 10.0].map(|time| {
                rate = (rate + self.between(-0.01, 0.01)).clamp(-0.03, 0.5);
                (time, rate)
            });
            case.curve = nodes.to_vec();
        }
        if most > 0 && self.chance(0.9) {
            self.add_dividends(&mut case, most);
        }
        case
    }

    /// Regular or at random times, cash or proportional, worth from 0.1% to 60% of the spot.
    pub fn add_dividends(&mut self, case: &mut Case, most: usize) {
        let count = (self.scaled(1.0, most as f64 + 1.0) as usize).min(most);
        let total = self.either(0.001, (0.08 * count as f64 + 0.1).min(0.6));
        let (regular, phase) = (self.chance(0.5), self.between(0.001, 1.0));
        let proportional = [0.0, 0.0, 0.0, 0.5, 1.0][self.0.random_range(0..5)];
        for index in 0..count {
            let share = if regular {
                (index as f64 + phase) / count as f64
            } else {
                self.between(1e-4, 1.0)
            };
            let time = if self.chance(0.01) { case.expiry } else { share * case.expiry };
            let size = total / count as f64 * self.between(0.5, 1.5);
            if self.chance(proportional) {
                case.proportions.push((time, size));
            } else {
                case.cash.push((time, size * case.spot));
            }
        }
        if self.chance(0.5) {
            case.model = DividendModel::Spot;
        }
    }
}
