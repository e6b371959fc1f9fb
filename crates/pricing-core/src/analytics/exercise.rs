//! The critical price and the early-exercise diagnostics.

use super::answer::{bound_of, finite};
use crate::accuracy::{self, Miss, Outcome, Want};
use crate::problem::{Band, Problem};
use crate::solution::{Estimate, Policy, Quantities, Quantity};
use crate::{
    Answer, BoundaryPoint, CriticalPrice, Decision, EarlyExercise, Error, ExDate, ExDateErrors,
    Method, NextExDate, Style, Valuation, engines,
};

pub(crate) fn critical_price(valuation: &Valuation) -> Result<Answer<CriticalPrice>, Error> {
    let problem = &valuation.problem;
    let mut outcome =
        valuation.solve(problem, Want { digits: false, ..Want::of(Quantities::POLICY) })?;
    let policy = &mut outcome.solution.policy.take().unwrap_or_default();
    if let Some((0.0, band)) = policy.boundary.first_mut() {
        reconcile(band, problem.spot, outcome.solution.exercise_now);
    }
    let ex_dates = ex_dates(valuation, policy, &[]);
    let between = policy.boundary.iter().map(|&(time, band)| (time, band, entry(problem, band)));
    let at_dates = ex_dates
        .iter()
        .zip(&policy.dates)
        .filter_map(|(date, band)| Some((date.time, (*band)?, date.critical_price?)));
    let mut points: Vec<_> = at_dates.chain(between).collect();
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    points.dedup_by_key(|point| point.0);
    let boundary = points.iter().map(|&(time, band, _)| BoundaryPoint {
        time,
        lower: (band.lower > 0.0).then_some(band.lower),
        upper: (band.upper < f64::INFINITY).then_some(band.upper),
    });
    let critical = CriticalPrice {
        critical_price: points.first().map(|point| point.2),
        critical_time: points.first().map(|point| point.0),
        boundary: boundary.collect(),
        ex_dates,
    };
    valuation.answer(problem, &outcome, critical, points.iter().map(|point| point.2), |bounds| {
        let largest = |band: Band| {
            band.closed_ends().try_fold(0.0, |most, (_, error)| Some(finite(error)?.max(most)))
        };
        bounds.price = None;
        bounds.critical_price = points.first().and_then(|point| entry_error(problem, point.1));
        bounds.boundary = points.iter().map(|point| largest(point.1)).collect();
        bounds.ex_dates = ex_date_errors(problem, policy, &[]);
    })
}

/// Makes the band at valuation agree with `exercise_now`. Where the spot lies within the error of
/// one end, the two can differ; that end then moves to the spot, and its error grows by as much.
fn reconcile(band: &mut Band, spot: f64, exercise_now: bool) {
    let is_inside = band.contains(spot);
    let Some([lower_error, upper_error]) = &mut band.errors else { return };
    if is_inside == exercise_now {
        return;
    }
    let (end, error, outside) = if band.lower > 0.0 && spot - band.lower < band.upper - spot {
        (&mut band.lower, lower_error, spot.next_up())
    } else {
        (&mut band.upper, upper_error, spot.next_down())
    };
    if end.is_finite() {
        *error += (spot - *end).abs();
        *end = if exercise_now { spot } else { outside };
    }
}

pub(crate) fn early_exercise(valuation: &Valuation) -> Result<Answer<EarlyExercise>, Error> {
    let problem = &valuation.problem;
    let want = Want::of(Quantities::of(&[Quantity::Probability, Quantity::CriticalPrice]));
    let mut outcome = valuation.solve(problem, want)?;
    let policy = &outcome.solution.policy.take().unwrap_or_default();
    let (own, promised) = (outcome.solution.get(Quantity::Price), outcome.tolerances.is_some());
    let price = own.value;
    let mut related = Related { valuation, outcome: &mut outcome };
    let mut european = own;
    if problem.is_american() {
        let to_expiry = Problem { style: Style::European, ..problem.clone() };
        european = related.price("european_price", &to_expiry)?;
    }
    // Within their errors two methods could give a premium below zero.
    let european_price = if promised { european.value.min(price) } else { european.value };
    let deterministic = problem.rate_model.map(|_| {
        related.price("stochastic_rate_effect", &Problem { rate_model: None, ..problem.clone() })
    });
    let deterministic = deterministic.transpose()?;
    let stochastic_rate_effect = deterministic.map(|other| price - other.value);
    let (next_ex_date, hold_error) = next_ex_date(&mut related)?.unzip();
    let replication =
        policy.replication.or_else(|| engines::replication(problem).filter(|_| promised));
    // A method that has no distribution behind it gives no probabilities.
    let probabilities = outcome.solution.entries(Quantity::Probability);
    let at_dates = probabilities.get(1..).unwrap_or_default();
    let result = EarlyExercise {
        price,
        european_price,
        early_exercise_premium: price - european_price,
        intrinsic_value: problem.intrinsic(),
        exercise_now: outcome.solution.exercise_now,
        probability: probabilities.first().map(probability),
        ex_dates: ex_dates(valuation, policy, at_dates),
        next_ex_date,
        replication,
        correlation_limit: policy.correlation_limit,
        stochastic_rate_effect,
    };
    let per_date =
        result.ex_dates.iter().flat_map(|d| [d.critical_price_cum_dividend, d.probability]);
    let others = [
        Some(european_price),
        result.probability,
        next_ex_date.map(|next| next.hold_value),
        replication.map(|r| r.long_call + r.short_compound + r.long_call_to_ex_date),
        policy.correlation_limit,
        stochastic_rate_effect,
    ];
    let total: f64 = per_date.chain(others).flatten().sum();
    valuation.answer(problem, &outcome, result, [total], |bounds| {
        let of_difference = |other: Estimate| finite(own.error + other.error);
        bounds.european_price = finite(european.error + (european.value - european_price));
        bounds.early_exercise_premium = of_difference(european);
        bounds.stochastic_rate_effect = deterministic.and_then(of_difference);
        bounds.hold_value = hold_error.and_then(finite);
        bounds.probability = probabilities.first().copied().and_then(bound_of);
        bounds.ex_dates = ex_date_errors(problem, policy, at_dates);
    })
}

fn probability(estimate: &Estimate) -> f64 {
    estimate.value.clamp(0.0, 1.0) + 0.0
}

/// Prices variations on a solved option, and adds any that misses its promise to the outcome's misses.
struct Related<'a> {
    valuation: &'a Valuation<'a>,
    outcome: &'a mut Outcome,
}

impl Related<'_> {
    /// A tree prices the variation with the same steps if it can, so that its error cancels in a
    /// difference. `name` is the result that rests on the price.
    fn price(&mut self, name: &'static str, related: &Problem) -> Result<Estimate, Error> {
        let (settings, own) = (&self.valuation.settings, self.outcome.method);
        let same_tree = settings.steps > 0 && own.engine().covers(related).is_ok();
        let method = if same_tree { own } else { Method::automatic(related)? };
        let other = accuracy::solve(method, true, related, settings, Want::PRICE)?;
        self.outcome.misses.extend(other.misses.into_iter().map(|miss| Miss { name, ..miss }));
        Ok(other.solution.get(Quantity::Price))
    }
}

/// The error of [`entry`].
fn entry_error(problem: &Problem, band: Band) -> Option<f64> {
    finite(band.errors?[usize::from(!problem.is_call())])
}

fn ex_date_errors(
    problem: &Problem,
    policy: &Policy,
    probabilities: &[Estimate],
) -> Vec<ExDateErrors> {
    let each = problem.dates.iter().enumerate().map(|(index, date)| {
        let error = policy.dates.get(index).and_then(|band| entry_error(problem, (*band)?));
        let (ex, cum) = if problem.is_call() { (date.keep, 1.0) } else { (1.0, date.keep.recip()) };
        ExDateErrors {
            critical_price: error.map(|error| error * ex),
            critical_price_cum_dividend: error.and_then(|error| finite(error * cum)),
            probability: probabilities.get(index).copied().and_then(bound_of),
        }
    });
    each.collect()
}

/// The end of the band at which a share coming from the strike meets it.
fn entry(problem: &Problem, band: Band) -> f64 {
    if problem.is_call() { band.lower } else { band.upper }
}

fn ex_dates(valuation: &Valuation, policy: &Policy, probabilities: &[Estimate]) -> Vec<ExDate> {
    let problem = &valuation.problem;
    let mut dates: Vec<_> = (problem.dates.iter().enumerate())
        .map(|(index, date)| {
            let band = policy.dates.get(index).copied().flatten();
            let prices = band.map(|band| match entry(problem, band) {
                cum if problem.is_call() => (date.ex(cum), cum),
                ex => (ex, date.cum(ex)),
            });
            ExDate {
                time: date.time,
                critical_price: prices.map(|(ex, _)| ex),
                critical_price_cum_dividend: prices.map(|(_, cum)| cum),
                min_dividend: None,
                probability: probabilities.get(index).map(probability),
            }
        })
        .collect();
    let drop_ratio = valuation.market.drop_ratio;
    let same_as_deterministic = problem.rate_model.is_none_or(|model| model.is_idle());
    let has_yield = problem.yields.forward_range(problem.expiry).1 > 0.0;
    if problem.is_call() && problem.is_american() && !has_yield && same_as_deterministic {
        for (index, least) in problem.least_dividends() {
            let exists = problem.dates[index].keep == 1.0;
            dates[index].min_dividend =
                Some(least / drop_ratio).filter(|x| exists && x.is_finite());
        }
    }
    dates
}

/// The decision at the next ex-date, and the error of its hold value.
fn next_ex_date(related: &mut Related) -> Result<Option<(NextExDate, f64)>, Error> {
    let problem = &related.valuation.problem;
    let Some(date) = problem.dates.first().filter(|_| problem.is_call() && problem.is_american())
    else {
        return Ok(None);
    };
    let after = problem.after_drop(date, date.ex(problem.spot));
    let Estimate { value: hold_value, error } = if after.expiry == 0.0 || after.spot == 0.0 {
        Estimate::exact(after.intrinsic())
    } else {
        related.price("hold_value", &after)?
    };
    let exercise_value = problem.intrinsic();
    let decision = if exercise_value > hold_value { Decision::Exercise } else { Decision::Hold };
    Ok(Some((NextExDate { time: date.time, decision, exercise_value, hold_value }, error)))
}
