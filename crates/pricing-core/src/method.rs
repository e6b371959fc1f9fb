//! The ways to price an option.

use crate::keyword::keywords;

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
        /// Deterministic rates, by collocation on the exercise boundary (Andersen, Lake and Offengenden,
        /// 2016).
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

impl Method {
    /// The number of steps that a tree takes unless told; `None` for a method that is no tree.
    pub fn default_steps(self) -> Option<u32> {
        match self {
            Self::Binomial => Some(1000),
            Self::MenkveldVorst | Self::MenkveldVorstTwoPoint => Some(100),
            _ => None,
        }
    }
}
