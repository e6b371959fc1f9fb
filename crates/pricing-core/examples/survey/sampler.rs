//! Seeded random options.

use pricing_core::{DividendModel, OptionType, Style};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::case::{Case, Nodes, flat, integral};

pub const MOST_DIVIDENDS: usize = 40;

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
    fn plain(&mut self) -> Case {
        let expiry = self.either(1.0 / 8760.0, 10.0);
        let volatility =
            if self.chance(0.25) { self.between(0.01, 3.0) } else { self.scaled(0.01, 3.0) };
        // Half of the spots are within a deviation or two of the strike, where errors are largest.
        let near = (2.0 * volatility * expiry.sqrt()).min(3_f64.ln());
        let moneyness =
            if self.chance(0.5) { self.between(-near, near).exp() } else { self.scaled(0.3, 3.0) };
        let (strike, rate) = (self.scaled(1.0, 5000.0), self.rate());
        let dividend_yield = match self.between(0.0, 1.0) {
            ..0.35 => 0.0,
            ..0.45 => rate * self.between(0.9, 1.1),
            _ => self.rate(),
        };
        let case = Case::new(self.option_type(), strike * moneyness, strike, expiry);
        Case {
            volatility: flat(volatility),
            rate: flat(rate),
            dividend_yield: flat(dividend_yield),
            ..case
        }
    }

    fn option_type(&mut self) -> OptionType {
        if self.chance(0.5) { OptionType::Call } else { OptionType::Put }
    }

    /// A curve that wanders from `start` by up to a point between nodes.
    fn rough_curve(&mut self, mut start: f64) -> Nodes {
        let nodes = [0.02, 0.1, 0.25, 0.5, 1.0, 2.0, 5.0, 10.0].map(|time| {
            start = (start + self.between(-0.01, 0.01)).clamp(-0.03, 0.5);
            (time, start)
        });
        nodes.to_vec()
    }

    /// Gives one option in five a volatility curve, and one in five up to three events.
    fn add_variance(&mut self, case: &mut Case) {
        if self.chance(0.2) {
            let (level, mut last, mut variance) = (case.volatility[0].1, 0.0, 0.0);
            let nodes = [0.1, 0.25, 0.5, 1.0, 2.0].map(|time: f64| {
                variance += (level * self.scaled(0.6, 1.6)).powi(2) * (time - last);
                last = time;
                (time, (variance / time).sqrt())
            });
            case.volatility = nodes.to_vec();
        }
        if self.chance(0.2) {
            let count = self.0.random_range(1..=3);
            case.events = (0..count)
                .map(|_| (self.between(1e-3, 1.0) * case.expiry, self.between(0.01, 0.15)))
                .collect();
        }
    }

    /// A plain option with dividends nine times in ten, sometimes curves and events, and either style.
    pub fn wide(&mut self) -> Case {
        let mut case = self.plain();
        if self.chance(0.1) {
            case.style = Style::European;
        }
        if self.chance(0.25) {
            case.rate = self.rough_curve(case.rate[0].1);
        }
        if self.chance(0.1) {
            case.dividend_yield = self.rough_curve(case.dividend_yield[0].1);
        }
        self.add_variance(&mut case);
        if self.chance(0.9) {
            self.add_dividends(&mut case, MOST_DIVIDENDS);
        }
        case
    }

    /// A listed American option: minutes to three years, mostly at 12% to 80% and near the money.
    pub fn listed(&mut self) -> Case {
        let days = match self.between(0.0, 1.0) {
            ..0.05 => self.scaled(1.0, 390.0) / 1440.0,
            ..0.6 => self.scaled(1.0, 1095.0),
            _ => self.between(7.0, 400.0),
        };
        let volatility =
            if self.chance(0.07) { self.scaled(0.05, 4.0) } else { self.scaled(0.12, 0.8) };
        let (spot, expiry) = (self.scaled(5.0, 900.0), days / 365.0);
        let deviations = if self.chance(0.1) {
            self.between(-6.0, 6.0)
        } else {
            self.between(-1.4, 1.4) + self.between(-1.4, 1.4)
        };
        let strike = spot * (deviations * volatility * expiry.sqrt()).clamp(-2.3, 1.6).exp();
        let mut case = Case {
            volatility: flat(volatility),
            ..Case::new(self.option_type(), spot, strike, expiry)
        };
        let short = self.between(0.005, 0.06);
        case.rate = match self.between(0.0, 1.0) {
            ..0.015 => flat(0.0),
            ..0.03 => flat(1e-4),
            ..0.33 => {
                let long = if self.chance(0.1) {
                    self.between(0.01, 0.07)
                } else {
                    short + self.between(-0.005, 0.01)
                };
                let times =
                    [7.0, 30.0, 91.0, 182.0, 365.0, 730.0, 1096.0].map(|days: f64| days / 365.0);
                times.map(|time| (time, long + (long - short) * (-time).exp_m1() / time)).to_vec()
            }
            _ => flat(short),
        };
        case.dividend_yield = flat(match self.between(0.0, 1.0) {
            ..0.03 => self.scaled(0.03, 2.0),
            ..0.33 => self.scaled(0.0025, 0.03),
            _ => 0.0,
        });
        self.add_variance(&mut case);
        if self.chance(0.6) {
            self.add_schedule(&mut case);
        }
        case
    }

    /// Quarterly, monthly or weekly dividends. Sometimes one is special, or the first is within a
    /// hundredth of the interest on the strike up to it.
    fn add_schedule(&mut self, case: &mut Case) {
        let gap: f64 = match self.between(0.0, 1.0) {
            ..0.02 => 7.0 / 365.0,
            ..0.07 => 30.0 / 365.0,
            _ => 91.0 / 365.0,
        };
        let (first, share) =
            (self.either(1e-4, 1.0) * gap, self.between(0.003, 0.06) * (91.0 / 365.0 * gap).sqrt());
        let times = (0..)
            .map(|index| first + f64::from(index) * gap)
            .take_while(|time| *time <= case.expiry);
        if self.chance(0.08) {
            case.proportions = times.map(|time| (time, share)).collect();
        } else {
            case.cash = times.map(|time| (time, share * case.spot)).collect();
        }
        if let Some((time, amount)) = case.cash.first_mut().filter(|_| self.chance(0.05)) {
            *amount = case.strike * integral(&case.rate, *time).exp_m1() * self.between(0.99, 1.01);
        }
        if self.chance(0.03) {
            let time =
                if self.chance(0.2) { case.expiry } else { self.between(1e-3, 1.0) * case.expiry };
            case.cash.push((time, self.between(0.1, 0.5) * case.spot));
        }
        if self.chance(0.67) {
            case.model = DividendModel::Spot;
        }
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
