//! A request that has been read, on its way through the pricer.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Duration;

use jiff::Timestamp;
use pricing_core::advice::decide;
use pricing_core::{Cancel, Contract, Decision, Error, Market, Pricer, Task, Valuation};

use crate::answer::{Answer, Context, ErrorEstimates, Today, Values};
use crate::refusal::{Code, Fault, FaultCode, Refusal};
use crate::request::{
    Clock, Doubts, Endpoint, Fields, Include, Moment, Reading, Spot, TermStructure, Time,
};
use crate::trading_days::{self, Delivery, cut_off_moment};
use crate::warning::Warning;

/// Stands in for a volatility that is to be implied.
const ANY_VOLATILITY: f64 = 0.2;
/// About how many deltas it takes to find a strike.
const STRIKE_TRIALS: u32 = 7;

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
    /// If this picks the strike, the contract is at the money until the job is run.
    strike_delta: Option<f64>,
    market: Market,
    on_surface: bool,
    pricer: Pricer,
    /// The price of the option on one share, for an implied volatility.
    quote: f64,
    /// The options on one share that a unit of the quoted price is for.
    shares: f64,
    /// For the advice of `/early-exercise`, where the expiry is on the calendar.
    calendar: Option<(Clock, Delivery)>,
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
    cancel: Option<Cancel>,
}

impl Job {
    /// Reads a request. `layers` are its own fields and then any defaults, and `now` is the
    /// valuation time if it gives none. The problem lists what is wrong.
    pub fn read<'a>(
        endpoint: Endpoint,
        layers: &'a [&'a Fields<'a>],
        now: Timestamp,
    ) -> Result<Self, Refusal> {
        Self::read_row(endpoint, layers, now, None)
    }

    /// As [`Self::read`], with the doubts of a file's row.
    pub(crate) fn read_row<'a>(
        endpoint: Endpoint,
        layers: &'a [&'a Fields<'a>],
        now: Timestamp,
        doubts: Option<&'a Doubts<'a>>,
    ) -> Result<Self, Refusal> {
        let mut reading = Reading::unstarted(endpoint.route(), layers);
        reading.start(now);
        doubts.into_iter().for_each(|doubts| reading.heed(doubts));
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
        let contract = listed.as_ref().and_then(|listed| reading.per_share(listed));

        let (Some(listed), Some(contract), Some(market)) = (listed, contract, market) else {
            return Err(Refusal::invalid(reading.reader.faults));
        };
        let clock = reading.clock.as_ref();
        let job = Job {
            endpoint,
            id,
            contract,
            strike_delta: listed.strike_delta,
            market,
            on_surface: reading.request.surface.raw.is_some() && !endpoint.takes_quote(),
            pricer: pricer
                .error_estimates(include.error_estimates)
                .second_order(include.second_order),
            quote: quote / listed.shares_per_unit(),
            shares: listed.shares_per_unit(),
            calendar: clock
                .filter(|_| {
                    endpoint == Endpoint::EarlyExercise && matches!(listed.expiry, Time::At(_))
                })
                .map(|clock| (clock.clone(), Delivery::of(&listed))),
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
        contained(|| {
            Ok(Prepared { job: self, valuation: self.valuation(cancel)?, cancel: cancel.cloned() })
        })
    }

    #[inline]
    fn pricer(&self, cancel: Option<&Cancel>) -> Pricer {
        let pricer = self.pricer.clone();
        if let Some(cancel) = cancel { pricer.cancel_on(cancel.clone()) } else { pricer }
    }

    #[inline]
    fn valuation(&self, cancel: Option<&Cancel>) -> Result<Valuation<'_>, Error> {
        self.pricer(cancel).prepare(&self.contract, &self.market)
    }

    fn cost(&self, valuation: &Valuation) -> Duration {
        let search = self.strike_delta.map(|_| STRIKE_TRIALS * valuation.cost(Task::Delta));
        valuation.cost(self.endpoint.task()) + search.unwrap_or_default()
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
        admit(&|| self.cost(valuation))?;
        Ok(self.run(valuation, Some(cancel)).as_ref().map(take).map_err(problem_of))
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
    } else if reading.surface_gives_volatility() {
        (any, 0.0)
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
        self.job.cost(&self.valuation)
    }

    pub fn run(&self) -> Result<Answer, Refusal> {
        contained(|| self.job.run(&self.valuation, self.cancel.as_ref()))
    }
}

impl Job {
    #[inline]
    fn run(&self, valuation: &Valuation, cancel: Option<&Cancel>) -> Result<Answer, Error> {
        let Some(delta) = self.strike_delta else {
            return self.run_at(self.contract.strike(), valuation);
        };
        let pricer = self.pricer(cancel);
        let contract =
            pricer.strike_for_delta(&self.contract, &self.market, delta / self.spot.kept())?;
        self.run_at(contract.strike(), &pricer.prepare(&contract, &self.market)?)
    }

    fn run_at(&self, strike: f64, valuation: &Valuation) -> Result<Answer, Error> {
        let answer = |result| self.answer(strike, valuation, result);
        Ok(match self.endpoint {
            Endpoint::Price => answer(values(valuation.price()?)),
            Endpoint::Delta => answer(values(valuation.delta()?)),
            Endpoint::Greeks => answer(values(valuation.greeks()?)),
            Endpoint::CriticalPrice => answer(values(valuation.critical_price()?)),
            Endpoint::EarlyExercise => {
                let mut result = values(valuation.early_exercise()?);
                self.add_today(valuation, &mut result)?;
                answer(result)
            }
            Endpoint::ImpliedVolatility => {
                answer(values(valuation.implied_volatility(self.quote)?))
            }
        })
    }

    fn add_today(&self, valuation: &Valuation, result: &mut Priced) -> Result<(), Error> {
        let (Some((clock, delivery)), Values::EarlyExercise(answer)) =
            (&self.calendar, &mut result.values)
        else {
            return Ok(());
        };
        let Some(days) = trading_days::shared(clock, *delivery, self.contract.expiry()) else {
            return Ok(());
        };
        let today = decide(valuation, &days)?;
        let action = if today.exercise { Decision::Exercise } else { Decision::Hold }.name();
        // On the eve of an ex-date the choice before it is today's, and has one answer.
        if let (Some(next), Some((value, error))) = (&mut answer.next_ex_date, today.hold_value) {
            (next.decision, next.hold_value) = (action, value);
            result.error_estimates.iter_mut().for_each(|bounds| bounds.hold_value = Some(error));
        }
        answer.today = Some(Today {
            action,
            action_by: cut_off_moment(clock, today.cut_off),
            gain: today.gain,
            critical_price: today.critical_price,
            cut_off: today.cut_off,
        });
        Ok(())
    }

    fn answer(&self, strike: f64, valuation: &Valuation, result: Priced) -> Answer {
        let mut warnings = self.warnings.clone();
        warnings.extend(result.warnings.into_iter().map(Warning::from));
        let context = Context {
            method: result.method.name(),
            dividend_model: valuation.dividend_model().name(),
            expiry_years: self.contract.expiry(),
            volatility: self.on_surface.then(|| valuation.volatility()),
            strike: self.strike_delta.map(|_| strike + self.spot.special()),
            valuation_time: self.valuation_time,
            id: self.id.clone(),
            warnings,
            error_estimates: self.include.error_estimates.then(|| {
                let bounds = result.error_estimates?;
                Some(Box::new(ErrorEstimates::new(*bounds, self.spot.net(), self.days_per_year)))
            }),
        };
        let mut answer = Answer { values: result.values, context };
        if !self.spot.deducted.is_empty() || self.shares != 1.0 {
            answer.refer_to_quoted(&self.spot, strike, self.shares);
        }
        answer
    }
}

/// The pricer's answer, with its result in the form that is sent.
struct Priced {
    values: Values,
    method: pricing_core::Method,
    warnings: Vec<pricing_core::Warning>,
    error_estimates: Option<Box<pricing_core::ErrorEstimates>>,
}

#[inline]
fn values(answer: pricing_core::Answer<impl Into<Values>>) -> Priced {
    let pricing_core::Answer { value, method, warnings, error_estimates, .. } = answer;
    Priced { values: value.into(), method, warnings, error_estimates }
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
