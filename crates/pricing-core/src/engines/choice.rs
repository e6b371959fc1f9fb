//! Which engine a method is, and which method prices an option.

use super::engine::Engine;
use crate::problem::Problem;
use crate::{Fault, FaultKind, Input, Method, RateModel};

/// The methods with a promise, fastest first.
const AUTOMATIC: [Method; 7] = [
    Method::BlackScholes,
    Method::RollGeskeWhaley,
    Method::MultiDividend,
    Method::LiuLiu,
    Method::IntegralEquation,
    Method::FiniteDifference,
    Method::TwoFactor,
];

const WITHOUT_RATE_MODEL: &str = "Leave the rate model out to price with curves and events.";

impl Method {
    pub(crate) fn engine(self) -> &'static dyn Engine {
        match self {
            Self::BlackScholes => &super::black_scholes::BlackScholes,
            Self::RollGeskeWhaley => &super::roll_geske_whaley::RollGeskeWhaley,
            Self::MultiDividend => &super::multi_dividend::MultiDividend,
            Self::IntegralEquation => &super::integral_equation::IntegralEquation,
            Self::FiniteDifference => &super::finite_difference::FiniteDifference,
            Self::LiuLiu => &super::liu_liu::LiuLiu,
            Self::TwoFactor => &super::two_factor::TwoFactor,
            Self::Binomial => &super::binomial::Binomial,
            Self::BlackApproximation => &super::black_approximation::BlackApproximation,
            Self::BaroneAdesiWhaley => &super::barone_adesi_whaley::BaroneAdesiWhaley,
            Self::MenkveldVorst => &super::menkveld_vorst::MenkveldVorst::Tree,
            Self::MenkveldVorstTwoPoint => &super::menkveld_vorst::MenkveldVorst::TwoPoint,
        }
    }

    /// The fastest method that keeps its promise on this option.
    pub(crate) fn automatic(problem: &Problem) -> Result<Self, Fault> {
        let found = AUTOMATIC.into_iter().find(|method| method.engine().covers(problem).is_ok());
        found.ok_or_else(|| {
            // Only a rate model leaves options that nothing prices.
            let (model, method) = match problem.rate_model {
                Some(RateModel::HullWhite { .. }) => ("hull_white", Self::TwoFactor),
                _ => ("liu_liu", Self::LiuLiu),
            };
            let scope = method.engine().covers(problem).err().unwrap_or_default();
            let instead = if problem.has_flat_volatility() && problem.has_flat_yield() {
                "Use hull_white with zero mean reversion, which two_factor prices."
            } else {
                WITHOUT_RATE_MODEL
            };
            let detail = format!("The {model} rate model {scope}. {instead}");
            Fault::new(FaultKind::MethodNotApplicable, Input::RateModel, detail)
        })
    }

    /// This method if it covers the option; otherwise a fault that names one that does.
    pub(crate) fn checked(self, problem: &Problem) -> Result<Self, Fault> {
        let Err(scope) = self.engine().covers(problem) else {
            return Ok(self);
        };
        let instead = match Self::automatic(problem) {
            Ok(method) => format!("Use {method}, or let the method be chosen automatically."),
            Err(_) if !(problem.has_flat_volatility() && problem.has_flat_yield()) => {
                WITHOUT_RATE_MODEL.to_owned()
            }
            Err(_) => "Use two_factor, under hull_white with zero mean reversion.".to_owned(),
        };
        let detail = format!("The method {self} {scope}. {instead}");
        Err(Fault::new(FaultKind::MethodNotApplicable, Input::Method, detail))
    }
}
