//! Seeded random options.

use std::panic::{AssertUnwindSafe, catch_unwind};

use pricing_core::{Accuracy, DividendModel, OptionType, Style};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::case::Case;

/// Runs `test` on `count` of the options that `make` draws and the pricer accepts, and reports every
/// failure. The variable `MORE_CASES` multiplies the count.
pub fn for_cases(count: usize, make: impl Fn(&mut Draw) -> Case, test: impl Fn(&Case)) {
    let count = count * std::env::var("MORE_CASES").map_or(1, |times| times.parse().unwrap());
    let mut draw = Draw::new(12);
    let cases = std::iter::repeat_with(|| make(&mut draw)).filter(Case::is_accepted).take(count);
    let failed = cases.filter(|case| catch_unwind(AssertUnwindSafe(|| test(case))).is_err());
    assert_eq!(failed.count(), 0, "failures among {count} options");
}

impl Case {
    /// An option such as a desk might hold, with deterministic rates.
    pub fn ordinary(draw: &mut Draw) -> Self {
        let expiry = draw.log(0.1, 3.0);
        let dividends = draw.pick([0, 1, 2, 4]);
        let phase = draw.between(0.1, 0.9);
        let dates = (0..dividends).map(|k| expiry * (f64::from(k) + phase) / f64::from(dividends));
        let (cash, proportions) = match draw.pick([true, true, false]) {
            true => (dates.map(|time| (time, draw.between(0.5, 3.0))).collect(), Vec::new()),
            false => (Vec::new(), dates.map(|time| (time, draw.between(0.005, 0.03))).collect()),
        };
        Self {
            option_type: draw.pick([OptionType::Call, OptionType::Put]),
            spot: draw.log(80.0, 125.0),
            expiry,
            volatility: draw.between(0.15, 0.5),
            rate: draw.between(0.01, 0.08),
            slope: draw.pick([0.0, 0.004]),
            carry: draw.pick([0.0, 0.04]),
            cash,
            proportions,
            model: draw.pick([DividendModel::Escrowed, DividendModel::Spot]),
            ..Self::put()
        }
    }

    /// An option with deterministic rates, from anywhere in the accepted ranges.
    pub fn extreme(draw: &mut Draw) -> Self {
        let spot = wild(draw, 100.0, 1e-8, 1e12);
        let expiry = wild(draw, 1.0, 1e-9, 50.0);
        let dividends = draw.pick([0, 0, 1, 1, 3]);
        let proportional = draw.pick([false, false, true]);
        let mut dates = |size: f64| {
            let date = |_| (expiry * wild(draw, 0.5, 1e-9, 1.0), size * wild(draw, 0.02, 0.0, 0.3));
            (0..dividends).map(date).collect()
        };
        let (cash, proportions) =
            if proportional { (vec![], dates(1.0)) } else { (dates(spot), vec![]) };
        Self {
            option_type: draw.pick([OptionType::Call, OptionType::Put]),
            style: draw.pick([Style::American, Style::American, Style::American, Style::European]),
            spot,
            strike: (spot * wild(draw, 1.0, 1e-3, 1e3)).clamp(1e-8, 1e12),
            expiry,
            volatility: wild(draw, 0.3, 1e-6, 10.0) * draw.pick([0.0, 1.0, 1.0, 1.0, 1.0]),
            rate: wild(draw, 0.05, -0.5, 2.0),
            carry: wild(draw, 0.0, -0.5, 2.0),
            cash,
            proportions,
            model: draw.pick([DividendModel::Escrowed, DividendModel::Spot]),
            accuracy: Accuracy::Fast,
            ..Self::put()
        }
    }

    /// Either of the two.
    pub fn any(draw: &mut Draw) -> Self {
        draw.pick([Self::ordinary, Self::extreme])(draw)
    }
}

/// Mostly one of the ends, or anywhere between them.
pub fn wild(draw: &mut Draw, usual: f64, low: f64, high: f64) -> f64 {
    let between = if low > 0.0 { draw.log(low, high) } else { draw.between(low, high) };
    draw.pick([usual, usual, usual, between, between, between, low, high])
}

pub struct Draw(StdRng);

impl Draw {
    pub fn new(seed: u64) -> Self {
        Self(StdRng::seed_from_u64(seed))
    }

    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        self.0.random_range(low..=high)
    }

    pub fn log(&mut self, low: f64, high: f64) -> f64 {
        self.between(low.ln(), high.ln()).exp().clamp(low, high)
    }

    pub fn pick<T: Copy, const N: usize>(&mut self, choices: [T; N]) -> T {
        choices[self.0.random_range(0..N)]
    }

    /// The same option under a Hull–White model such as a desk might fit.
    pub fn hull_white(&mut self, case: &Case) -> Case {
        let reversion = self.pick([0.0, 0.05, 0.5]);
        case.hull_white(reversion, self.between(0.005, 0.025), self.between(-0.7, 0.7))
    }
}
