//! A request that has been read, on its way through the pricer.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Duration;

use jiff::Timestamp;
use pricing_core::{Cancel, Contract, DividendModel, Error, Market, Pricer, Valuation};

use crate::answer::{Answer, Context, ErrorEstimates, Values};
use crate::problem::{Code, Fault, FaultCode, Problem};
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
    ) -> Result<Self, Problem> {
        Self::read_and(endpoint, layers, now, |_| ())
    }

    /// As [`Self::read`], and `last` may add warnings once the fields are read.
    pub(crate) fn read_and<'a>(
        endpoint: Endpoint,
        layers: &'a [&'a Fields<'a>],
        now: Timestamp,
        last: impl FnOnce(&mut Reading),
    ) -> Result<Self, Problem> {
        let mut reading = Reading::new(endpoint.route(), layers, now);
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

        let Reading { reader, clock, dated, spot, dividend_model, .. } = reading;
        let job = listed.zip(market).map(|(listed, market)| Job {
            endpoint,
            id,
            contract: listed.contract,
            market,
            pricer: pricer
                .error_estimates(include.error_estimates)
                .second_order(include.second_order),
            quote,
            dividend_model,
            days_per_year: clock.as_ref().map_or(365, |clock| clock.days_per_year),
            valuation_time: clock.filter(|_| dated).map(|clock| clock.valuation),
            spot,
            include,
            warnings: reader.warnings,
        });
        match job {
            Some(job) if reader.faults.is_empty() => Ok(job),
            job => Err(with_joint_faults(reader.faults, job)),
        }
    }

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
fn with_joint_faults(mut faults: Vec<Fault>, job: Option<Job>) -> Problem {
    let among = |fault: &Fault, pointers: &[&str]| pointers.contains(&fault.pointer.as_str());
    let aside = |fault: &Fault| fault.code == FaultCode::UnknownField || among(fault, &BYSTANDERS);
    if faults.iter().all(|fault| aside(fault) || among(fault, &METHOD_INPUTS))
        && let Some(Err(joint)) = job.as_ref().map(|job| job.prepare(None))
    {
        let method_is_moot = !faults.iter().all(|fault| among(fault, &BYSTANDERS));
        let stands =
            |fault: &Fault| !(method_is_moot && fault.code == FaultCode::MethodNotApplicable);
        faults.extend(joint.errors.into_iter().filter(stands));
    }
    Problem::invalid(faults)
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
        warnings.extend(result.warnings.into_iter().map(Warning::from));
        let context = Context {
            method: result.method.name(),
            dividend_model: job.dividend_model.name(),
            expiry_years: job.contract.expiry(),
            valuation_time: job.valuation_time,
            id: job.id.clone(),
            warnings,
            error_estimates: job.include.error_estimates.then(|| {
                let bounds = result.error_estimates?;
                Some(Box::new(ErrorEstimates::new(*bounds, job.spot.net(), job.days_per_year)))
            }),
        };
        let mut answer = Answer { values: result.value.into(), context };
        if !job.spot.past_cut_off.is_empty() {
            answer.refer_to_quoted(&job.spot);
        }
        Ok(answer)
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_in_the_pricer_becomes_a_problem() {
        assert_eq!(contained::<()>(|| panic!("an engine's fault")), Err(Problem::internal()));
    }
}
