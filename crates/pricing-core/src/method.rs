//! The methods, and which of them prices an option.

use crate::engines::{self, Engine};
use crate::keyword::keywords;
use crate::problem::Problem;
use crate::{Fault, FaultKind, Input};

keywords! {
    /// A way to price an option.
    #[non_exhaustive]
    pub enum Method {
        /// Europeans, and Americans never worth exercising early.
        BlackScholes = "black_scholes",
        /// An escrowed call with one ex-date worth exercising at (Whaley, 1981).
        RollGeskeWhaley = "roll_geske_whaley",
        /// A call exercised only at ex-dates, however many, under either dividend model.
        MultiDividend = "multi_dividend",
        /// A call with one cash dividend under [`RateModel::LiuLiu`](crate::RateModel).
        LiuLiu = "liu_liu",
        /// A flat rate and no discrete dividend (Andersen, Lake and Offengenden, 2016).
        IntegralEquation = "integral_equation",
        /// Anything with deterministic rates.
        FiniteDifference = "finite_difference",
        /// Anything under [`RateModel::HullWhite`](crate::RateModel).
        TwoFactor = "two_factor",
        /// The binomial tree, as a cross-check.
        Binomial = "binomial",
        /// The best of the Europeans to expiry and to each ex-date (Black, 1975).
        BlackApproximation = "black_approximation",
        /// The quadratic approximation of Barone-Adesi and Whaley (1987).
        BaroneAdesiWhaley = "barone_adesi_whaley",
        /// The tree of Menkveld and Vorst (1998), which overprices.
        MenkveldVorst = "menkveld_vorst",
        /// Their extrapolation from a put exercisable half-way and at expiry.
        MenkveldVorstTwoPoint = "menkveld_vorst_two_point",
    }
}

keywords! {
    /// How far the numerical methods refine. See [`Method::tolerance`].
    #[derive(Default)]
    #[non_exhaustive]
    pub enum Accuracy {
        /// Ten times the standard error.
        Fast = "fast",
        /// Enough to trade on.
        #[default]
        Standard = "standard",
        /// A fifth to a tenth of the standard error.
        High = "high",
    }
}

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

impl Method {
    /// The promised error in price, per 100 of max(spot, strike); `None` if there is no promise.
    pub fn tolerance(self, accuracy: Accuracy) -> Option<f64> {
        let [fast, standard, high] = match self {
            Self::BlackScholes | Self::RollGeskeWhaley | Self::MultiDividend | Self::LiuLiu => {
                [1e-7; 3]
            }
            Self::IntegralEquation | Self::FiniteDifference => [1e-3, 1e-4, 1e-5],
            Self::TwoFactor => [1e-2, 1e-3, 2e-4],
            _ => return None,
        };
        Some(match accuracy {
            Accuracy::Fast => fast,
            Accuracy::Standard => standard,
            Accuracy::High => high,
        })
    }

    /// The number of steps that a tree takes unless told; `None` for a method that is no tree.
    pub fn default_steps(self) -> Option<u32> {
        match self {
            Self::Binomial => Some(1000),
            Self::MenkveldVorst | Self::MenkveldVorstTwoPoint => Some(100),
            _ => None,
        }
    }

    pub(crate) fn engine(self) -> &'static dyn Engine {
        match self {
            Self::BlackScholes => &engines::BlackScholes,
            Self::RollGeskeWhaley => &engines::RollGeskeWhaley,
            Self::MultiDividend => &engines::MultiDividend,
            Self::IntegralEquation => &engines::IntegralEquation,
            Self::FiniteDifference => &engines::FiniteDifference,
            Self::LiuLiu => &engines::LiuLiu,
            Self::TwoFactor => &engines::TwoFactor,
            Self::Binomial => &engines::Binomial,
            Self::BlackApproximation => &engines::BlackApproximation,
            Self::BaroneAdesiWhaley => &engines::BaroneAdesiWhaley,
            Self::MenkveldVorst => &engines::MenkveldVorst::Tree,
            Self::MenkveldVorstTwoPoint => &engines::MenkveldVorst::TwoPoint,
        }
    }

    /// The fastest method that keeps its promise on this option.
    pub(crate) fn automatic(problem: &Problem) -> Result<Self, Fault> {
        let found = AUTOMATIC.into_iter().find(|method| method.engine().covers(problem).is_ok());
        found.ok_or_else(|| {
            // Only the Liu–Liu model leaves options that nothing prices.
            let scope = Self::LiuLiu.engine().covers(problem).err().unwrap_or_default();
            let detail = format!(
                "The liu_liu rate model {scope}. Use hull_white with zero mean reversion, which \
                 two_factor prices."
            );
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
            Err(_) => "Use two_factor, under hull_white with zero mean reversion.".to_owned(),
        };
        let detail = format!("The method {self} {scope}. {instead}");
        Err(Fault::new(FaultKind::MethodNotApplicable, Input::Method, detail))
    }
}
