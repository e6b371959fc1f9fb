//! A request that has been read, on its way through the pricer.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Duration;

use pricing_core::{
    Cancel, Contract, DividendModel, Error, FaultKind, Input, Market, Pricer, Valuation,
};

use crate::answer::{Answer, Context, Values, Warning};
use crate::problem::{Code, Fault, FaultCode, Problem};
use crate::request::endpoint::Endpoint;
use crate::request::json::Optional;
use crate::request::times::Moment;

/// Valid inputs and the question to ask of them. It borrows nothing, so it can change threads.
#[derive(Clone, Debug)]
pub struct Job {
    pub(crate) endpoint: Endpoint,
    pub(crate) id: Option<String>,
    pub(crate) contract: Contract,
    pub(crate) market: Market,
    pub(crate) pricer: Pricer,
    /// The option's price, for an implied volatility.
    pub(crate) quote: f64,
    pub(crate) dividend_model: DividendModel,
    pub(crate) valuation_time: Option<Moment>,
    pub(crate) warnings: Vec<Warning>,
}

/// A job with its method chosen.
pub struct Prepared<'a> {
    job: &'a Job,
    valuation: Valuation<'a>,
}

impl Job {
    /// Chooses the method, which is cheap. Raising `cancel` ends the run with `deadline_exceeded`.
    pub fn prepare(&self, cancel: Option<&Cancel>) -> Result<Prepared<'_>, Problem> {
        let pricer = self.pricer.clone();
        let pricer =
            if let Some(cancel) = cancel { pricer.cancel_on(cancel.clone()) } else { pricer };
        Ok(Prepared {
            job: self,
            valuation: contained(|| pricer.prepare(&self.contract, &self.market))?,
        })
    }
}

impl Prepared<'_> {
    /// A rough estimate of the processor time that [`Self::run`] takes.
    pub fn cost(&self) -> Duration {
        self.valuation.cost(self.job.endpoint.task())
    }

    pub fn run(&self) -> Result<Answer, Problem> {
        let valuation = &self.valuation;
        contained(|| match self.job.endpoint {
            Endpoint::Price => self.answer(valuation.price()),
            Endpoint::Delta => self.answer(valuation.delta()),
            Endpoint::Greeks => self.answer(valuation.greeks()),
            Endpoint::CriticalPrice => self.answer(valuation.critical_price()),
            Endpoint::EarlyExercise => self.answer(valuation.early_exercise()),
            Endpoint::ImpliedVolatility => {
                self.answer(valuation.implied_volatility(self.job.quote))
            }
        })
    }

    fn answer<T: Into<Values>>(
        &self,
        result: Result<pricing_core::Answer<T>, Error>,
    ) -> Result<Answer, Error> {
        let (job, result) = (self.job, result?);
        let mut warnings = job.warnings.clone();
        warnings.extend(
            result
                .warnings
                .into_iter()
                .map(|warning| Warning { code: warning.kind.name(), detail: warning.detail }),
        );
        let context = Context {
            method: result.method.name(),
            dividend_model: job.dividend_model.name(),
            expiry_years: job.contract.expiry(),
            valuation_time: Optional(job.valuation_time),
            id: Optional(job.id.clone()),
            warnings,
        };
        Ok(Answer { values: result.value.into(), context })
    }
}

/// Calls the pricer so that a panic in it costs one answer, in a batch too.
fn contained<T>(call: impl FnOnce() -> Result<T, Error>) -> Result<T, Problem> {
    // The pricer shares no state that a panic could leave half changed.
    match catch_unwind(AssertUnwindSafe(call)) {
        Ok(Ok(value)) => Ok(value),
        Ok(Err(Error::Invalid(faults))) => {
            Err(Problem::invalid(faults.iter().map(Fault::from).collect()))
        }
        Ok(Err(Error::Cancelled)) => {
            Err(Problem::new(Code::DeadlineExceeded, "The deadline passed during the computation."))
        }
        Ok(Err(_)) | Err(_) => Err(Problem::internal()),
    }
}

impl From<&pricing_core::Fault> for Fault {
    fn from(fault: &pricing_core::Fault) -> Self {
        Self {
            bound: fault.bound,
            ..Self::new(fault.kind.into(), pointer(fault.input), &fault.detail)
        }
    }
}

impl From<FaultKind> for FaultCode {
    fn from(kind: FaultKind) -> Self {
        match kind {
            FaultKind::OutOfRange => Self::OutOfRange,
            FaultKind::Expired => Self::Expired,
            FaultKind::DividendsExceedSpot => Self::DividendsExceedSpot,
            FaultKind::MethodNotApplicable => Self::MethodNotApplicable,
            FaultKind::PriceBelowMinimum => Self::PriceBelowMinimum,
            FaultKind::PriceAboveMaximum => Self::PriceAboveMaximum,
            FaultKind::VolatilityNotUnique => Self::VolatilityNotUnique,
            _ => Self::InvalidValue,
        }
    }
}

fn pointer(input: Input) -> String {
    let fixed = match input {
        Input::CurveTime(index) => return format!("/rate/{index}/time"),
        Input::CurveRate(index) => return format!("/rate/{index}/rate"),
        Input::ExDate(index) => return format!("/dividends/{index}/ex_date"),
        Input::Amount(index) => return format!("/dividends/{index}/amount"),
        Input::Proportion(index) => return format!("/dividends/{index}/proportion"),
        Input::Spot => "/spot",
        Input::Strike => "/strike",
        Input::Expiry => "/expiry",
        Input::Volatility => "/volatility",
        Input::Rate | Input::CurveNodes => "/rate",
        Input::Yield => "/yield",
        Input::Borrow => "/borrow",
        Input::Dividends => "/dividends",
        Input::DropRatio => "/drop_ratio",
        Input::KornRogersFirstExDate => "/korn_rogers/first_ex_date",
        Input::KornRogersInterval => "/korn_rogers/interval",
        Input::KornRogersGrowth => "/korn_rogers/growth",
        Input::RateModel => "/rate_model",
        Input::MeanReversion => "/rate_model/mean_reversion",
        Input::RateVolatility => "/rate_model/volatility",
        Input::Correlation => "/rate_model/correlation",
        Input::Method => "/method",
        Input::Steps => "/steps",
        Input::Price => "/price",
        _ => "",
    };
    fixed.to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_in_the_pricer_becomes_a_problem() {
        assert_eq!(contained::<()>(|| panic!("an engine's fault")), Err(Problem::internal()));
    }
}
