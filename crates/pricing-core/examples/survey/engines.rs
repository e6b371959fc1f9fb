//! For each engine: the options that it is tried on, and what it is held against.

use pricing_core::{Accuracy, Method, OptionType, Pricer, Style};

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

pub const SUBJECTS: [Subject; 5] = [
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
        references: || vec![finer(Method::FiniteDifference, 2)],
        thinning: 1,
    },
    Subject {
        method: Method::FiniteDifference,
        draw: |sampler| sampler.general(MOST_DIVIDENDS),
        references: || {
            let exact = [Method::BlackScholes, Method::MultiDividend, Method::IntegralEquation];
            exact
                .into_iter()
                .chain([Method::FiniteDifference])
                .map(|method| finer(method, 2))
                .collect()
        },
        thinning: 1,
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
