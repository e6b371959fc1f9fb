//! The daily model once more, on a trinomial lattice that shares no code with the solver.
//! Day 0 is a trading day, valuation is at its close, and times are whole days.

use pricing_core::{
    Contract, Curve, Day, Dividend, DividendModel, Event, ExerciseTimes, Market, OptionType,
    TradingDays,
};

pub const STRIKE: f64 = 100.0;
const YEAR: f64 = 365.0;

#[derive(Debug, Clone)]
pub struct Case {
    pub option_type: OptionType,
    pub spot: f64,
    /// Of day 0, with 0 for Monday.
    pub weekday: usize,
    pub expiry: usize,
    /// The day on which the forward rate, yield and volatility go from their first value to their second.
    pub node: usize,
    pub rates: [f64; 2],
    pub yields: [f64; 2],
    pub volatilities: [f64; 2],
    /// The ex-date, the cash and the proportion.
    pub dividends: Vec<(usize, f64, f64)>,
    pub model: DividendModel,
    pub events: Vec<(usize, f64)>,
}

impl Case {
    pub fn trades(&self, day: usize) -> bool {
        (day + self.weekday) % 7 < 5
    }

    pub fn next(&self, day: usize) -> usize {
        (day + 1..).find(|&later| self.trades(later)).unwrap()
    }

    fn weight(&self, day: usize) -> f64 {
        if self.trades(day) { 1.0 } else { 0.05 }
    }

    fn integral(&self, [first, second]: [f64; 2], day: usize) -> f64 {
        (first * day.min(self.node) as f64 + second * day.saturating_sub(self.node) as f64) / YEAR
    }

    pub fn calendar(&self) -> TradingDays {
        let days = (0..self.expiry + 9).map(|day| {
            let close = day as f64 / YEAR;
            let settlement = self.next(day) as f64 / YEAR;
            let times = ExerciseTimes { cut_off: close + 0.1 / YEAR, settlement };
            let exercise = self.trades(day).then_some(times);
            Day { start: close - 0.5 / YEAR, close, weight: self.weight(day), exercise }
        });
        TradingDays::new(days).unwrap()
    }

    pub fn contract(&self) -> Contract {
        Contract::new(self.option_type, STRIKE, self.expiry as f64 / YEAR).unwrap()
    }

    pub fn market(&self) -> Market {
        let averages = |values| {
            let node = |day| (day as f64 / YEAR, self.integral(values, day) * YEAR / day as f64);
            [self.node, self.node + 1000].map(node)
        };
        let variances = averages(self.volatilities.map(|sigma| sigma * sigma));
        let dividends = self.dividends.iter().map(|&(day, cash, proportion)| match cash > 0.0 {
            true => Dividend::cash(day as f64 / YEAR, cash),
            false => Dividend::proportional(day as f64 / YEAR, proportion),
        });
        Market::builder(self.spot, 0.0, Curve::from_zero_rates(averages(self.rates)).unwrap())
            .volatility_curve(variances.map(|(time, variance)| (time, variance.sqrt())))
            .borrow_curve(averages(self.yields))
            .dividends(dividends)
            .dividend_model(self.model)
            .events(self.events.iter().map(|&(day, size)| Event::new(day as f64 / YEAR, size)))
            .build()
            .unwrap()
    }

    /// The variance from the close before `day` to its own.
    pub fn variance(&self, day: usize) -> f64 {
        let node = self.node.min(self.expiry);
        let (piece, days) = if day <= node { (0, 1..=node) } else { (1, node + 1..=self.expiry) };
        let total = self.volatilities[piece].powi(2) * days.clone().count() as f64 / YEAR;
        let events = self.events.iter().filter(|event| event.0 == day).map(|event| event.1.powi(2));
        total * self.weight(day) / days.map(|day| self.weight(day)).sum::<f64>()
            + events.sum::<f64>()
    }

    /// What exercise on the trading day `start` gains over holding, as a function of the share price.
    pub fn gains(&self, start: usize) -> impl Fn(f64) -> f64 + use<> {
        const HALF: usize = 1000;
        let sign = if self.option_type == OptionType::Call { 1.0 } else { -1.0 };
        let total: f64 = (start + 1..=self.expiry).map(|day| self.variance(day)).sum();
        let step = (6.0 * total.sqrt() + 0.55) / HALF as f64;
        let prices: Vec<f64> = (0..=2 * HALF)
            .map(|node| STRIKE * ((node as f64 - HALF as f64) * step).exp())
            .collect();
        // Parabolas through three nodes, which run on beyond the ends as straight lines.
        let read = move |prices: &[f64], values: &[f64], price: f64| {
            let place = (price.max(1e-9) / STRIKE).ln() / step + HALF as f64;
            let node = (place.round().max(1.0) as usize).min(2 * HALF - 1);
            let [below, at, above] = [values[node - 1], values[node], values[node + 1]];
            let offset = place - node as f64;
            if offset.abs() > 1.0 {
                return at
                    + (above - below) * (price - prices[node])
                        / (prices[node + 1] - prices[node - 1]);
            }
            at + offset * (above - below) / 2.0 + offset * offset * (above - 2.0 * at + below) / 2.0
        };
        // The node on the strike takes the Euler–Maclaurin correction for the kink.
        let mut values: Vec<f64> = prices.iter().map(|y| (sign * (y - STRIKE)).max(0.0)).collect();
        values[HALF] = STRIKE * step / 12.0;
        let (mut later, mut escrow) = (self.expiry, 0.0);
        for day in (start..self.expiry).rev().filter(|&day| self.trades(day)) {
            let over =
                |values| self.integral(values, self.next(later)) - self.integral(values, later);
            let (interest, growth) = (over(self.rates), over(self.rates) - over(self.yields));
            let variance: f64 = (day + 1..=later).map(|day| self.variance(day)).sum();
            let count = (3.0 * variance / step.powi(2)).ceil().max(1.0);
            // Y is a martingale on the lattice, and takes its growth when it is read.
            let down = variance / count / step.powi(2) / (1.0 + (-step).exp());
            let up = down * (-step).exp();
            for _ in 0..count as usize {
                let old = values.clone();
                for (value, near) in values[1..].iter_mut().zip(old.windows(3)) {
                    *value += down * (near[0] - near[1]) + up * (near[2] - near[1]);
                }
            }
            let paid = self.dividends.iter().find(|dividend| dividend.0 == later);
            let (_, cash, proportion) = paid.copied().unwrap_or_default();
            let jump = if self.model == DividendModel::Spot { cash } else { 0.0 };
            escrow = (escrow * (-growth).exp() + cash - jump) / (1.0 - proportion);
            let hold = |&price: &f64| {
                let ex = (price * (1.0 - proportion) - jump).max(0.0);
                (-interest).exp() * read(&prices, &values, ex * growth.exp())
            };
            let exercise = |y: f64| if day == start { 0.0 } else { sign * (y + escrow - STRIKE) };
            values = prices.iter().map(|y| hold(y).max(exercise(*y))).collect();
            later = day;
        }
        move |spot| sign * (spot - STRIKE) - read(&prices, &values, spot - escrow)
    }
}
