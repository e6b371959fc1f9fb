//! For each engine: the options that it is tried on, and what it is held against.

use pricing_core::{Accuracy, Method, OptionType, Pricer, RateModel, Style};

use crate::sample::{Case, Sampler};

const MOST_DIVIDENDS: usize = 40;

pub struct Subject {
    pub method: Method,
    /// A random option; it is drawn again if the method does not cover it.
    pub draw: fn(&mut Sampler) -> Case,
    /// The first of these that covers an option gives its true value.
    pub references: fn() -> Vec<Pricer>,
    /// The survey's count is divided by this.
    pub thinning: u64,
}

pub const SUBJECTS: [Subject; 6] = [
    Subject {
        method: Method::BlackScholes,
        draw: |sampler| Case { style: Style::European, ..sampler.general(MOST_DIVIDENDS) },
        references: || vec![finer(Method::FiniteDifference, 2)],
        thinning: 1,
    },
    Subject {
        method: Method::RollGeskeWhaley,
        draw: |sampler| call(sampler, 2),
        references: || vec![finer(Method::MultiDividend, 1)],
        thinning: 1,
    },
    Subject {
        method: Method::MultiDividend,
        draw: |sampler| call(sampler, MOST_DIVIDENDS),
        references: || vec![finer(Method::MultiDividend, 1)],
        thinning: 1,
    },
    Subject {
        method: Method::IntegralEquation,
        draw: Sampler::plain,
        references: || vec![finer(Method::IntegralEquation, 3)],
        thinning: 1,
    },
    Subject {
        method: Method::FiniteDifference,
        draw: |sampler| sampler.general(MOST_DIVIDENDS),
        references: || {
            let exact = [Method::BlackScholes, Method::MultiDividend, Method::IntegralEquation];
            exact
                .into_iter()
                .map(|method| finer(method, 2))
                .chain([finer(Method::FiniteDifference, 1)])
                .collect()
        },
        thinning: 1,
    },
    Subject {
        method: Method::TwoFactor,
        draw: under_hull_white,
        references: || vec![finer(Method::TwoFactor, 1)],
        thinning: 16,
    },
];

fn finer(method: Method, times: u8) -> Pricer {
    Pricer::new().method(method).accuracy(Accuracy::High).refine(times)
}

/// A call with at least one dividend, and a carry that leaves exercise to the ex-dates.
fn call(sampler: &mut Sampler, most: usize) -> Case {
    let mut case = Case { option_type: OptionType::Call, ..sampler.general(0) };
    case.carry = if sampler.chance(0.8) { 0.0 } else { sampler.between(-0.05, 0.0) };
    sampler.add_dividends(&mut case, most);
    case
}

/// Rates up to 15%, with a volatility up to 3%, and up to 12 dividends.
fn under_hull_white(sampler: &mut Sampler) -> Case {
    let mut case = sampler.general(0);
    case.curve.iter_mut().for_each(|(_, rate)| *rate = rate.min(0.3 * *rate + 0.07).min(0.15));
    case.carry = case.carry.min(0.3 * case.carry);
    case.volatility = case.volatility.min(sampler.between(0.05, 1.0));
    if sampler.chance(0.5) {
        sampler.add_dividends(&mut case, 12);
    }
    let mean_reversion = if sampler.chance(0.15) { 0.0 } else { sampler.scaled(0.01, 2.0) };
    let correlation = sampler.between(-1.1, 1.1).clamp(-1.0, 1.0);
    let volatility = sampler.between(-0.001, 0.03).max(0.0);
    case.rate_model = Some(RateModel::HullWhite { mean_reversion, volatility, correlation });
    case
}
