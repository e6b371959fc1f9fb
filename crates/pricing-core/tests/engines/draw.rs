//! Random options for the property tests.
//!
//! An option is a function of a list of numbers between 0 and 1, which proptest draws from a fixed
//! seed. When a test fails it shrinks them towards 0, which makes each choice the first or lowest.

use pricing_core::{Accuracy, DividendModel, OptionType, Style};
use proptest::prelude::{Strategy, TestCaseError};
use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner};

use crate::case::Case;

/// More numbers than any option needs.
const NUMBERS: usize = 96;

/// Runs `test` on `count` of the options that `make` draws and the pricer accepts. The variable
/// `MORE_CASES` multiplies the count.
#[track_caller]
pub fn for_cases(count: u32, make: impl Fn(&mut Draw) -> Case, test: impl Fn(&Case)) {
    run(count, 0, make, |case| {
        test(case);
        Some(())
    });
}

/// The same for a test that may skip an option, such as one whose answer is flagged, by giving
/// `None`. It still checks `count` options, and fails if it has to skip a quarter as many.
#[track_caller]
pub fn for_most_cases(
    count: u32,
    make: impl Fn(&mut Draw) -> Case,
    test: impl Fn(&Case) -> Option<()>,
) {
    run(count, count / 4, make, test);
}

#[track_caller]
fn run(
    count: u32,
    skips: u32,
    make: impl Fn(&mut Draw) -> Case,
    test: impl Fn(&Case) -> Option<()>,
) {
    let times = std::env::var("MORE_CASES").map_or(1, |times| times.parse().unwrap());
    let config = Config {
        cases: count * times,
        max_global_rejects: skips * times,
        max_local_rejects: u32::MAX,
        max_shrink_iters: 200,
        max_shrink_time: 5000,
        failure_persistence: None,
        ..Config::default()
    };
    let options = proptest::collection::vec(0.0..1.0, NUMBERS)
        .prop_map(|numbers| make(&mut Draw(numbers.into_iter())))
        .prop_filter("refused by the pricer", Case::is_accepted);
    let mut runner =
        TestRunner::new_with_rng(config, TestRng::deterministic_rng(RngAlgorithm::XorShift));
    let outcome = runner.run(&options, |case| test(&case).ok_or(TestCaseError::reject("skipped")));
    outcome.unwrap_or_else(|error| panic!("{error}"));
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
            dividend_yield: draw.pick([0.0, 0.04]),
            cash,
            proportions,
            model: draw.pick([DividendModel::Escrowed, DividendModel::Spot]),
            ..Self::put()
        }
    }

    /// The same with a volatility curve, and often a borrow curve and events.
    pub fn with_term_structures(draw: &mut Draw) -> Self {
        let mut case = Self::ordinary(draw);
        let (mut variance, mut last) = (0.0, 0.0);
        for time in [0.15, 0.4, 0.9].map(|part| part * case.expiry) {
            variance += (case.volatility * draw.between(0.6, 1.5)).powi(2) * (time - last);
            case.volatilities.push((time, (variance / time).sqrt()));
            last = time;
        }
        if draw.pick([false, true]) {
            case.borrow =
                [0.3, 1.2].map(|part| (part * case.expiry, draw.between(0.0, 0.08))).to_vec();
        }
        let ex_date =
            case.cash.iter().chain(&case.proportions).next().map_or(case.expiry, |date| date.0);
        for _ in 0..draw.pick([0, 1, 2]) {
            let between = draw.between(0.05, 1.0) * case.expiry;
            case.events.push((
                draw.pick([between, between, ex_date, case.expiry]),
                draw.between(0.02, 0.12),
            ));
        }
        case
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
            dividend_yield: wild(draw, 0.0, -0.5, 2.0),
            cash,
            proportions,
            model: draw.pick([DividendModel::Escrowed, DividendModel::Spot]),
            accuracy: Accuracy::Fast,
            ..Self::put()
        }
    }

    /// An ordinary option or an extreme one.
    pub fn any(draw: &mut Draw) -> Self {
        draw.pick([Self::ordinary, Self::extreme])(draw)
    }

    /// An ordinary option under a Hull–White model such as a desk might fit.
    pub fn ordinary_hull_white(draw: &mut Draw) -> Self {
        let case = Self::ordinary(draw);
        draw.hull_white(&case)
    }
}

/// Mostly one of the ends, or anywhere between them.
pub fn wild(draw: &mut Draw, usual: f64, low: f64, high: f64) -> f64 {
    let between = if low > 0.0 { draw.log(low, high) } else { draw.between(low, high) };
    draw.pick([usual, usual, usual, between, between, between, low, high])
}

pub struct Draw(std::vec::IntoIter<f64>);

impl Draw {
    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * self.0.next().expect("raise NUMBERS")
    }

    pub fn log(&mut self, low: f64, high: f64) -> f64 {
        self.between(low.ln(), high.ln()).exp().clamp(low, high)
    }

    pub fn pick<T: Copy, const N: usize>(&mut self, choices: [T; N]) -> T {
        choices[self.between(0.0, N as f64) as usize]
    }

    /// The same option under a Hull–White model such as a desk might fit.
    pub fn hull_white(&mut self, case: &Case) -> Case {
        let reversion = self.pick([0.0, 0.05, 0.5]);
        case.hull_white(reversion, self.between(0.005, 0.025), self.between(-0.7, 0.7))
    }
}
