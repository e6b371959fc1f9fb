//! One option, with every input open to change.

use std::fmt;

use pricing_core::{
    Contract, Curve, Dividend, DividendModel, Error, Event, Market, OptionType, RateModel, Style,
};

/// `(time, value)` in time order. A curve of one node is flat.
pub type Nodes = Vec<(f64, f64)>;

#[derive(Debug, Clone)]
pub struct Case {
    pub option_type: OptionType,
    pub style: Style,
    pub spot: f64,
    pub strike: f64,
    pub expiry: f64,
    pub volatility: Nodes,
    pub rate: Nodes,
    pub dividend_yield: Nodes,
    /// Each at its time: the amounts, the proportions and the moves.
    pub cash: Nodes,
    pub proportions: Nodes,
    pub events: Nodes,
    pub model: DividendModel,
    pub rate_model: Option<RateModel>,
}

pub fn flat(value: f64) -> Nodes {
    vec![(1.0, value)]
}

/// The integral up to `time` of a curve whose nodes are averages from zero.
pub fn integral(nodes: &[(f64, f64)], time: f64) -> f64 {
    let next = nodes.partition_point(|node| node.0 < time).min(nodes.len() - 1);
    let ((t0, v0), (t1, v1)) =
        (next.checked_sub(1).map_or((0.0, 0.0), |last| nodes[last]), nodes[next]);
    t0 * v0 + (t1 * v1 - t0 * v0) * (time - t0) / (t1 - t0)
}

impl Case {
    /// An American option without dividends or events.
    pub fn new(option_type: OptionType, spot: f64, strike: f64, expiry: f64) -> Self {
        Self {
            option_type,
            style: Style::American,
            spot,
            strike,
            expiry,
            volatility: flat(0.0),
            rate: flat(0.0),
            dividend_yield: flat(0.0),
            cash: Vec::new(),
            proportions: Vec::new(),
            events: Vec::new(),
            model: DividendModel::Escrowed,
            rate_model: None,
        }
    }

    pub fn build(&self) -> Result<(Contract, Market), Error> {
        let contract = Contract::new(self.option_type, self.strike, self.expiry)?;
        let cash = self.cash.iter().map(|&(time, amount)| Dividend::cash(time, amount));
        let shares = self.proportions.iter().map(|&(time, x)| Dividend::proportional(time, x));
        let mut market =
            Market::builder(self.spot, 0.0, Curve::from_zero_rates(self.rate.clone())?)
                .volatility_curve(self.volatility.clone())
                .dividend_yield_curve(self.dividend_yield.clone())
                .events(self.events.iter().map(|&(time, size)| Event::new(time, size)))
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

    /// Under Liu–Liu, the call with the same price and exercise under a known rate. Its yield is less by the
    /// model's extra drift, and its spot differs as the escrow then does. Any other option is unchanged.
    pub fn without_liu_liu(&self) -> Self {
        let Some(RateModel::LiuLiu { volatility, correlation }) = self.rate_model else {
            return self.clone();
        };
        let drift = 2.0 * correlation * volatility * self.volatility[0].1;
        let change = self.cash.iter().map(|&(time, amount)| {
            let growth = integral(&self.rate, time) - integral(&self.dividend_yield, time);
            amount * (-growth).exp() * (-drift * time).exp_m1()
        });
        Self {
            spot: self.spot + change.sum::<f64>(),
            dividend_yield: flat(self.dividend_yield[0].1 - drift),
            rate_model: None,
            ..self.clone()
        }
    }

    /// The same option `elapsed` years later, on the same forward rates and variances.
    pub fn advanced(&self, elapsed: f64, spot: f64) -> Self {
        let averages = |nodes: &Nodes| -> Nodes {
            let times = nodes
                .iter()
                .map(|node| node.0)
                .filter(|time| (elapsed..self.expiry).contains(time) && *time > elapsed);
            let average =
                |time: f64| (integral(nodes, time) - integral(nodes, elapsed)) / (time - elapsed);
            match nodes[..] {
                [_] => nodes.clone(),
                _ => {
                    times.chain([self.expiry]).map(|time| (time - elapsed, average(time))).collect()
                }
            }
        };
        let later = |nodes: &Nodes| {
            nodes
                .iter()
                .filter(|node| node.0 > elapsed)
                .map(|node| (node.0 - elapsed, node.1))
                .collect()
        };
        let variance =
            averages(&self.volatility.iter().map(|(time, value)| (*time, value * value)).collect());
        Self {
            spot,
            expiry: self.expiry - elapsed,
            volatility: variance
                .into_iter()
                .map(|(time, variance)| (time, variance.sqrt()))
                .collect(),
            rate: averages(&self.rate),
            dividend_yield: averages(&self.dividend_yield),
            cash: later(&self.cash),
            proportions: later(&self.proportions),
            events: later(&self.events),
            ..*self
        }
    }
}

/// The request that prices the same option over HTTP.
impl fmt::Display for Case {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { option_type, style, spot, strike, expiry, model, .. } = self;
        let list = |items: &Nodes, first: &str, second: &str| -> Vec<String> {
            items.iter().map(|(a, b)| format!(r#"{{"{first}":{a},"{second}":{b}}}"#)).collect()
        };
        write!(
            f,
            r#"{{"type":"{option_type}","style":"{style}","spot":{spot},"strike":{strike},"expiry":{expiry},"#
        )?;
        let curves = [
            ("volatility", "volatility", &self.volatility),
            ("rate", "rate", &self.rate),
            ("yield", "rate", &self.dividend_yield),
        ];
        for (name, field, nodes) in curves {
            match nodes[..] {
                [(_, value)] => write!(f, r#""{name}":{value},"#)?,
                _ => write!(f, r#""{name}":[{}],"#, list(nodes, "time", field).join(","))?,
            }
        }
        if !self.events.is_empty() {
            write!(f, r#""events":[{}],"#, list(&self.events, "time", "move").join(","))?;
        }
        match self.rate_model {
            Some(RateModel::HullWhite { mean_reversion, .. }) => write!(
                f,
                r#""rate_model":{{"name":"hull_white","mean_reversion":{mean_reversion},"#
            )?,
            Some(_) => write!(f, r#""rate_model":{{"name":"liu_liu","#)?,
            None => {}
        }
        if let Some(
            RateModel::HullWhite { volatility, correlation, .. }
            | RateModel::LiuLiu { volatility, correlation },
        ) = self.rate_model
        {
            write!(f, r#""volatility":{volatility},"correlation":{correlation}}},"#)?;
        }
        let dividends = [
            list(&self.cash, "ex_date", "amount"),
            list(&self.proportions, "ex_date", "proportion"),
        ];
        write!(f, r#""dividend_model":"{model}","dividends":[{}]}}"#, dividends.concat().join(","))
    }
}
