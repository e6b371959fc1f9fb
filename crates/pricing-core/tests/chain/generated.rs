//! Chains quoted around a known surface and borrow cost.

use pricing_core::chain::{Chain, Fit, Quote};
use pricing_core::{
    Contract, Curve, Day, Dividend, DividendModel, Event, ExerciseTimes, Market, MarketBuilder,
    OneThread, OptionType, Pricer, Style, TradingDays,
};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

pub const SPOT: f64 = 100.0;
pub const RATE: f64 = 0.04;

#[derive(Clone)]
pub struct Truth {
    pub volatility: f64,
    pub borrow: f64,
    /// Paid every quarter from 0.13 years on.
    pub dividend: f64,
    pub style: Style,
    pub expiries: Vec<f64>,
    pub events: Vec<Event>,
}

impl Default for Truth {
    fn default() -> Self {
        let expiries = vec![0.02, 0.08, 0.16, 0.3, 0.55, 1.0, 1.6];
        Self {
            volatility: 0.28,
            borrow: 0.01,
            dividend: 0.0,
            style: Style::American,
            expiries,
            events: Vec::new(),
        }
    }
}

impl Truth {
    /// What a user would send: all but the volatility and the borrow cost.
    pub fn market(&self) -> MarketBuilder {
        let dates = (0..8).map(|n| 0.13 + 0.25 * f64::from(n)).filter(|_| self.dividend > 0.0);
        Market::builder(SPOT, 0.0, Curve::flat(RATE).unwrap())
            .dividends(dates.map(|time| Dividend::cash(time, self.dividend)))
            .events(self.events.iter().copied())
            .dividend_model(DividendModel::Spot)
    }

    /// The surface SVI of Gatheral and Jacquier (2014), with parameters that admit no arbitrage.
    pub fn smile(&self, strike: f64, time: f64) -> f64 {
        let k = (strike / SPOT).ln() - (RATE - self.borrow) * time;
        let (theta, rho) = (self.volatility.powi(2) * time, -0.55);
        let x = k * 0.7 / (theta * (1.0 + theta)).sqrt();
        let shape = 0.5 * (1.0 + rho * x + ((x + rho).powi(2) + 1.0 - rho * rho).sqrt());
        self.volatility * shape.sqrt()
    }

    pub fn contract(&self, side: OptionType, strike: f64, time: f64) -> Contract {
        Contract::new(side, strike, time).unwrap().with_style(self.style)
    }

    pub fn price(&self, contract: &Contract) -> f64 {
        let volatility = self.smile(contract.strike(), contract.expiry());
        let market = self.market().borrow(self.borrow).volatility(volatility).build().unwrap();
        Pricer::new().price(contract, &market).unwrap().value
    }

    /// Quotes in cents that hold the true price, off centre, with a tenth of them missing.
    pub fn quotes(&self, seed: u64) -> Vec<Quote> {
        let (mut random, mut quotes) = (StdRng::seed_from_u64(seed), Vec::new());
        for &time in &self.expiries {
            for step in -12..=9 {
                let strike = SPOT * (0.22 * f64::from(step) * self.volatility * time.sqrt()).exp();
                for side in [OptionType::Call, OptionType::Put] {
                    let contract = self.contract(side, (strike * 10.0).round() / 10.0, time);
                    let price = self.price(&contract);
                    let half_spread = 0.01 + 0.005 * price;
                    let mid = price + half_spread * random.random_range(-0.7..0.7);
                    let bid = (100.0 * (mid - half_spread)).floor().max(0.0) / 100.0;
                    let ask = (100.0 * (mid + half_spread)).ceil() / 100.0;
                    quotes.extend(random.random_bool(0.9).then(|| Quote::new(contract, bid, ask)));
                }
            }
        }
        quotes
    }

    pub fn fit(&self, quotes: &[Quote]) -> Fit {
        fit(&self.market().build().unwrap(), quotes)
    }
}

pub fn fit(market: &Market, quotes: &[Quote]) -> Fit {
    Chain::new(&Pricer::new(), market).fit(quotes, &OneThread).unwrap()
}

/// Four years from the close of a Friday. Trades settle on the next weekday.
pub fn weekdays() -> TradingDays {
    let days = (0..1500).map(|day: u32| {
        let (close, trades) = (f64::from(day) / 365.0, !matches!(day % 7, 1 | 2));
        let settlement = close + if day.is_multiple_of(7) { 3.0 } else { 1.0 } / 365.0;
        let exercise = trades.then_some(ExerciseTimes { cut_off: close + 0.1 / 365.0, settlement });
        Day { start: close - 0.5 / 365.0, close, weight: if trades { 1.0 } else { 0.05 }, exercise }
    });
    TradingDays::new(days).unwrap()
}

/// With the trading days of [`weekdays`].
pub fn dated_fit(market: &Market, quotes: &[Quote]) -> Fit {
    Chain::new(&Pricer::new(), market).calendar(&weekdays()).fit(quotes, &OneThread).unwrap()
}

/// Moves one quote in 25, of those worth over a dollar, by 30% and more. Gives their places.
pub fn spoil(quotes: &mut [Quote], seed: u64) -> Vec<usize> {
    let mut random = StdRng::seed_from_u64(seed);
    let spoiled = quotes.iter_mut().enumerate().filter_map(|(place, quote)| {
        let (bid, ask) = (quote.bid?, quote.ask?);
        (bid > 1.0 && random.random_bool(0.04)).then(|| {
            let shift =
                bid * random.random_range(0.3..0.6) * if random.random() { 1.0 } else { -1.0 };
            *quote = Quote::new(quote.contract, bid + shift, ask + shift);
            place
        })
    });
    spoiled.collect()
}
