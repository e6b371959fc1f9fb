//! A request that has been read, on its way through the pricer.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Duration;

use jiff::Timestamp;
use pricing_core::{Cancel, Contract, DividendModel, Error, Market, Pricer, Valuation};

use crate::answer::{Answer, Context, ErrorEstimates, Values};
use crate::refusal::{Code, Fault, FaultCode, Refusal};
use crate::request::{Endpoint, Fields, Include, Moment, Reading, Spot, TermStructure};
use crate::warning::Warning;

/// Stands in for a volatility that is to be implied.
const ANY_VOLATILITY: f64 = 0.2;

/// Fields that have no bearing on whether the dividends fit the spot, or the method the option.
const BYSTANDERS: [&str; 6] = ["/id", "/include", "/volatility", "/price", "/steps", "/accuracy"];
/// Fields that bear on the method alone.
const METHOD_INPUTS: [&str; 4] = ["/type", "/style", "/strike", "/method"];

/// Valid inputs and the question to ask of them. It borrows nothing, so it can change threads.
#[derive(Clone, Debug)]
pub struct Job {
    endpoint: Endpoint,
    id: Option<String>,
    contract: Contract,
    market: Market,
    pricer: Pricer,
    /// The option's price, for an implied volatility.
    quote: f64,
    dividend_model: DividendModel,
    valuation_time: Option<Moment>,
    spot: Spot,
    days_per_year: u16,
    include: Include,
    warnings: Vec<Warning>,
}

/// A job with its method chosen.
pub struct Prepared<'a> {
    job: &'a Job,
    valuation: Valuation<'a>,
}

impl Job {
    /// Reads a request. `layers` are its own fields and then any defaults, and `now` is the
    /// valuation time if it gives none. The problem lists what is wrong.
    pub fn read<'a>(
        endpoint: Endpoint,
        layers: &'a [&'a Fields<'a>],
        now: Timestamp,
    ) -> Result<Self, Refusal> {
        Self::read_and(endpoint, layers, now, |_| ())
    }

    /// As [`Self::read`], and `last` may add warnings once the fields are read.
    pub(crate) fn read_and<'a>(
        endpoint: Endpoint,
        layers: &'a [&'a Fields<'a>],
        now: Timestamp,
        last: impl FnOnce(&mut Reading),
    ) -> Result<Self, Refusal> {
        let mut reading = Reading::unstarted(endpoint.route(), layers);
        reading.start(endpoint.route(), now);
        let id = reading.id();
        let listed = reading.contract();
        let (volatility, quote) = volatility_or_quote(&mut reading, endpoint);
        let market = reading.market(volatility);
        let (pricer, include) = (reading.pricer(), reading.include());
        if include.second_order && endpoint != Endpoint::Greeks {
            let rule =
                format_args!("only /greeks gives `second_order`, and this is /{}", endpoint.name());
            reading.reader.refuse::<()>(reading.request.include, rule);
        }
        last(&mut reading);

        let (Some(listed), Some(market)) = (listed, market) else {
            return Err(Refusal::invalid(reading.reader.faults));
        };
        let clock = reading.clock.as_ref();
        let job = Job {
            endpoint,
            id,
            contract: listed.contract,
            market,
            pricer: pricer
                .error_estimates(include.error_estimates)
                .second_order(include.second_order),
            quote,
            dividend_model: reading.dividend_model,
            days_per_year: clock.map_or(365, |clock| clock.days_per_year),
            valuation_time: clock.filter(|_| reading.dated).map(|clock| clock.valuation),
            spot: reading.spot,
            include,
            warnings: reading.reader.warnings,
        };
        if reading.reader.faults.is_empty() {
            Ok(job)
        } else {
            Err(with_joint_faults(reading.reader.faults, &job))
        }
    }

    /// Chooses the method, which is cheap. Raising `cancel` ends the run with `deadline_exceeded`.
    pub fn prepare(&self, cancel: Option<&Cancel>) -> Result<Prepared<'_>, Refusal> {
        contained(|| Ok(Prepared { job: self, valuation: self.valuation(cancel)? }))
    }

    #[inline]
    fn valuation(&self, cancel: Option<&Cancel>) -> Result<Valuation<'_>, Error> {
        let pricer = self.pricer.clone();
        let pricer =
            if let Some(cancel) = cancel { pricer.cancel_on(cancel.clone()) } else { pricer };
        pricer.prepare(&self.contract, &self.market)
    }

    /// Prepares and runs the job for a caller that catches panics itself, and lends `take` the
    /// answer, which is large to move. `admit` is first told how to find the cost, and may refuse it.
    #[inline]
    pub(crate) fn run_with<Declined>(
        &self,
        cancel: &Cancel,
        admit: impl FnOnce(&dyn Fn() -> Duration) -> Result<(), Declined>,
        take: impl FnOnce(&Answer),
    ) -> Result<Result<(), Refusal>, Declined> {
        let valuation = self.valuation(Some(cancel));
        let valuation = match &valuation {
            Ok(valuation) => valuation,
            Err(error) => return Ok(Err(problem_of(error))),
        };
        admit(&|| valuation.cost(self.endpoint.task()))?;
        Ok(self.run(valuation).as_ref().map(take).map_err(problem_of))
    }
}

fn volatility_or_quote(reading: &mut Reading, endpoint: Endpoint) -> (TermStructure, f64) {
    let request = &reading.request;
    let (unused, advice) = if endpoint.takes_quote() {
        (
            request.volatility,
            "it is what this endpoint finds. Send the option's `price` in its place",
        )
    } else {
        (request.price, "only /implied-volatility takes it. The share's price is `spot`")
    };
    if unused.raw.is_some() {
        let name = unused.field.name;
        let detail = format_args!("`{name}` is not a field of /{}: {advice}.", endpoint.name());
        reading.reader.fault::<()>(FaultCode::UnknownField, Some(name), detail);
    }
    let any = TermStructure::Flat(ANY_VOLATILITY);
    if endpoint.takes_quote() {
        (any, reading.reader.number(request.price).unwrap_or_default())
    } else {
        (reading.volatility().unwrap_or(any), 0.0)
    }
}

/// Adds the faults of fields taken together, where those fields are each sound. The job has
/// stand-ins for the others.
#[cold]
fn with_joint_faults(mut faults: Vec<Fault>, job: &Job) -> Refusal {
    let among = |fault: &Fault, pointers: &[&str]| pointers.contains(&fault.pointer.as_str());
    let aside = |fault: &Fault| fault.code == FaultCode::UnknownField || among(fault, &BYSTANDERS);
    if faults.iter().all(|fault| aside(fault) || among(fault, &METHOD_INPUTS))
        && let Err(joint) = job.prepare(None)
    {
        let method_is_moot = !faults.iter().all(|fault| among(fault, &BYSTANDERS));
        let stands =
            |fault: &Fault| !(method_is_moot && fault.code == FaultCode::MethodNotApplicable);
        faults.extend(joint.errors.into_iter().filter(stands));
    }
    Refusal::invalid(faults)
}

impl Prepared<'_> {
    /// A rough estimate of the processor time that [`Self::run`] takes.
    pub fn cost(&self) -> Duration {
        self.valuation.cost(self.job.endpoint.task())
    }

    pub fn run(&self) -> Result<Answer, Refusal> {
        contained(|| self.job.run(&self.valuation))
    }
}

impl Job {
    fn run(&self, valuation: &Valuation) -> Result<Answer, Error> {
        match self.endpoint {
            Endpoint::Price => self.answer(valuation.price()),
            Endpoint::Delta => self.answer(valuation.delta()),
            Endpoint::Greeks => self.answer(valuation.greeks()),
            Endpoint::CriticalPrice => self.answer(valuation.critical_price()),
            Endpoint::EarlyExercise => self.answer(valuation.early_exercise()),
            Endpoint::ImpliedVolatility => self.answer(valuation.implied_volatility(self.quote)),
        }
    }

    fn answer<T: Into<Values>>(
        &self,
        result: Result<pricing_core::Answer<T>, Error>,
    ) -> Result<Answer, Error> {
        let result = result?;
        let mut warnings = self.warnings.clone();
        warnings.extend(result.warnings.into_iter().map(Warning::from));
        let context = Context {
            method: result.method.name(),
            dividend_model: self.dividend_model.name(),
            expiry_years: self.contract.expiry(),
            valuation_time: self.valuation_time,
            id: self.id.clone(),
            warnings,
            error_estimates: self.include.error_estimates.then(|| {
                let bounds = result.error_estimates?;
                Some(Box::new(ErrorEstimates::new(*bounds, self.spot.net(), self.days_per_year)))
            }),
        };
        if self.spot.past_cut_off.is_empty() {
            return Ok(Answer { values: result.value.into(), context });
        }
        let mut answer = Answer { values: result.value.into(), context };
        answer.refer_to_quoted(&self.spot);
        Ok(answer)
    }
}

/// Calls the pricer so that a panic in it costs one answer, in a batch too.
fn contained<T>(call: impl FnOnce() -> Result<T, Error>) -> Result<T, Refusal> {
    // The pricer shares no state that a panic could leave half changed.
    match catch_unwind(AssertUnwindSafe(call)) {
        Ok(Ok(value)) => Ok(value),
        Ok(Err(error)) => Err(problem_of(&error)),
        Err(_) => Err(Refusal::internal()),
    }
}

#[cold]
fn problem_of(error: &Error) -> Refusal {
    match error {
        Error::Invalid(faults) => Refusal::invalid(faults.iter().map(Fault::from).collect()),
        Error::Cancelled => {
            Refusal::new(Code::DeadlineExceeded, "The deadline passed during the computation.")
        }
        _ => Refusal::internal(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_in_the_pricer_becomes_a_problem() {
        assert_eq!(contained::<()>(|| panic!("an engine's fault")), Err(Refusal::internal()));
    }
}
