//! For each engine: the options that it is tried on, and what it is held against.

use std::time::Duration;

use pricing_core::{DividendModel, Method, OptionType, RateModel, Style};

use crate::case::{Case, flat};
use crate::sampler::Sampler;

pub struct Subject {
    pub method: Method,
    /// Changes a random option into one of the engine's kind. It is drawn again if `auto` would not
    /// choose the method, or for the grid if the method does not cover it.
    pub adapt: fn(&mut Sampler, &mut Case),
    /// An engine that shares no numerics with it.
    pub peer: Option<Method>,
    /// Over the wide ranges, results other than the price meet that engine on one option in this many.
    pub peer_every: u64,
    /// The survey's count is divided by this.
    pub thinning: u64,
    /// One option in this many is over the wide ranges. There a grid takes ten times as long.
    pub wide_every: u64,
    /// A grid's own finer run is given up after this long, which leaves its results unchecked.
    pub patience: Option<Duration>,
}

impl Subject {
    /// A formula has no finer run of its own.
    pub fn is_formula(&self) -> bool {
        matches!(self.method, Method::BlackScholes | Method::RollGeskeWhaley | Method::LiuLiu)
    }

    /// Whether its Greeks are also held against bumps of its price. The other two engines have each other.
    pub fn is_bumped(&self) -> bool {
        !matches!(self.method, Method::IntegralEquation | Method::FiniteDifference)
    }
}

pub const SUBJECTS: [Subject; 7] = [
    Subject {
        method: Method::BlackScholes,
        adapt: |_, case| case.style = Style::European,
        peer: Some(Method::FiniteDifference),
        peer_every: 1,
        thinning: 1,
        wide_every: 2,
        patience: None,
    },
    Subject {
        method: Method::RollGeskeWhaley,
        adapt: call,
        peer: Some(Method::MultiDividend),
        peer_every: 1,
        thinning: 1,
        wide_every: 2,
        patience: None,
    },
    Subject {
        method: Method::MultiDividend,
        adapt: call,
        peer: Some(Method::IntegralEquation),
        peer_every: 1,
        thinning: 1,
        wide_every: 2,
        patience: None,
    },
    Subject {
        method: Method::LiuLiu,
        adapt: under_liu_liu,
        peer: Some(Method::MultiDividend),
        peer_every: 1,
        thinning: 1,
        wide_every: 2,
        patience: None,
    },
    Subject {
        method: Method::IntegralEquation,
        adapt: |_, _| {},
        peer: Some(Method::FiniteDifference),
        // The grid's own survey holds the two engines together on all its options.
        peer_every: 5,
        thinning: 1,
        wide_every: 2,
        patience: None,
    },
    Subject {
        method: Method::FiniteDifference,
        adapt: |_, _| {},
        peer: Some(Method::IntegralEquation),
        peer_every: 1,
        thinning: 1,
        wide_every: 5,
        patience: Some(Duration::from_millis(800)),
    },
    Subject {
        method: Method::TwoFactor,
        adapt: under_hull_white,
        peer: None,
        peer_every: 1,
        thinning: 20,
        wide_every: 5,
        patience: Some(Duration::from_millis(2500)),
    },
];

/// A call with a yield that leaves exercise to the ex-dates.
fn call(sampler: &mut Sampler, case: &mut Case) {
    case.option_type = OptionType::Call;
    case.dividend_yield = flat(if sampler.chance(0.8) { 0.0 } else { sampler.between(-0.05, 0.0) });
}

/// A call with at most one cash dividend, and a discount factor with a volatility up to 5%. The peer covers it
/// only if the extra drift is at least the yield, which a negative correlation seldom allows.
fn under_liu_liu(sampler: &mut Sampler, case: &mut Case) {
    call(sampler, case);
    (case.volatility, case.model) = (flat(case.volatility[0].1), DividendModel::Escrowed);
    case.events.clear();
    case.proportions.clear();
    case.cash.truncate(1);
    let (volatility, correlation) = (sampler.between(0.0, 0.05), sampler.between(-1.0, 1.0));
    let drift = 2.0 * correlation * volatility * case.volatility[0].1;
    if sampler.chance(0.9) {
        case.dividend_yield[0].1 += drift.min(0.0) * sampler.between(1.0, 1.5);
    }
    case.rate_model = Some(RateModel::LiuLiu { volatility, correlation });
}

/// Volatility up to 100%, rates up to 15% with a volatility up to 3%, and up to 12 dividends.
fn under_hull_white(sampler: &mut Sampler, case: &mut Case) {
    case.rate.iter_mut().for_each(|(_, rate)| *rate = rate.min(0.3 * *rate + 0.07).min(0.15));
    case.dividend_yield = flat(case.dividend_yield[0].1.min(0.15));
    case.volatility = flat(case.volatility[0].1.min(sampler.between(0.05, 1.0)));
    case.events.clear();
    case.cash.truncate(12);
    case.proportions.truncate(12 - case.cash.len());
    let mean_reversion = if sampler.chance(0.15) { 0.0 } else { sampler.scaled(0.01, 2.0) };
    let correlation = sampler.between(-1.1, 1.1).clamp(-1.0, 1.0);
    let volatility = sampler.between(-0.001, 0.03).max(0.0);
    case.rate_model = Some(RateModel::HullWhite { mean_reversion, volatility, correlation });
}
