//! The critical price and the early-exercise diagnostics.

use super::{Run, solve};
use crate::engines::black_scholes::least_dividends;
use crate::engines::roll_geske_whaley::replication;
use crate::engines::{Band, Policy, Settings, Want};
use crate::problem::Problem;
use crate::{
    Answer, BoundaryPoint, CriticalPrice, Decision, EarlyExercise, Error, ExDate, Method,
    NextExDate, Style, Valuation,
};

pub(crate) fn critical_price(valuation: &Valuation) -> Result<Answer<CriticalPrice>, Error> {
    let mut run = Run::new(valuation, &valuation.problem, Want::Boundary)?;
    let (problem, policy) = (run.problem, run.solution.policy.take().unwrap_or_default());
    let ex_dates = ex_dates(valuation, &policy, false);
    let between = policy.boundary.iter().map(|&(time, band)| (time, band, entry(problem, band)));
    let at_dates = ex_dates
        .iter()
        .zip(&policy.dates)
        .filter_map(|(date, exercise)| Some((date.time, exercise.band?, date.critical_price?)));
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
    run.answer(critical, points.iter().map(|point| point.2))
}

pub(crate) fn early_exercise(valuation: &Valuation) -> Result<Answer<EarlyExercise>, Error> {
    let mut run = Run::new(valuation, &valuation.problem, Want::Exercise)?;
    let (problem, policy) = (run.problem, run.solution.policy.take().unwrap_or_default());
    let (price, settings) = (run.solution.price, &valuation.settings);
    let promised = settings.tolerance(run.method, problem).is_finite();
    let mut european_price = price;
    if problem.is_american() {
        european_price =
            related_price(&run, &Problem { style: Style::European, ..problem.clone() })?;
        // Within their errors two methods could give a premium below zero.
        if promised {
            european_price = european_price.min(price);
        }
    }
    let stochastic_rate_effect = match problem.rate_model {
        Some(_) => {
            Some(price - related_price(&run, &Problem { rate_model: None, ..problem.clone() })?)
        }
        None => None,
    };
    let next_ex_date = next_ex_date(&run)?;
    let replication = policy.replication.or_else(|| replication(problem).filter(|_| promised));
    let result = EarlyExercise {
        price,
        european_price,
        early_exercise_premium: price - european_price,
        intrinsic_value: problem.intrinsic(),
        exercise_now: run.solution.exercise_now,
        probability: (!policy.no_distribution).then_some(policy.probability.clamp(0.0, 1.0) + 0.0),
        ex_dates: ex_dates(valuation, &policy, !policy.no_distribution),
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
    run.answer(result, [total])
}

/// The price of a variation on the problem. A tree prices it with the same steps if it can, so that
/// its error cancels in a difference.
fn related_price(run: &Run, related: &Problem) -> Result<f64, Error> {
    let settings: &Settings = &run.valuation.settings;
    let same_tree = settings.steps > 0 && run.method.engine().covers(related).is_ok();
    let method = if same_tree { run.method } else { Method::automatic(related)? };
    let solution = solve(method, related, settings, Want::Price)?;
    if method == Method::IntegralEquation && solution.error > settings.tolerance(method, related) {
        return Ok(solve(Method::FiniteDifference, related, settings, Want::Price)?.price);
    }
    Ok(solution.price)
}

/// The end of the band at which a share coming from the strike meets it.
fn entry(problem: &Problem, band: Band) -> f64 {
    if problem.is_call() { band.lower } else { band.upper }
}

fn ex_dates(valuation: &Valuation, policy: &Policy, with_probability: bool) -> Vec<ExDate> {
    let problem = &valuation.problem;
    let mut dates: Vec<_> = (problem.dates.iter().enumerate())
        .map(|(index, date)| {
            let exercise = policy.dates.get(index).copied().unwrap_or_default();
            let prices = exercise.band.map(|band| match entry(problem, band) {
                cum if problem.is_call() => (date.ex(cum), cum),
                ex => (ex, date.cum(ex)),
            });
            ExDate {
                time: date.time,
                critical_price: prices.map(|(ex, _)| ex),
                critical_price_cum_dividend: prices.map(|(_, cum)| cum),
                min_dividend: None,
                probability: with_probability.then_some(exercise.probability.clamp(0.0, 1.0) + 0.0),
            }
        })
        .collect();
    let drop_ratio = valuation.market.drop_ratio;
    let same_as_deterministic = problem.rate_model.is_none_or(|model| model.is_idle());
    if problem.is_call() && problem.is_american() && problem.carry <= 0.0 && same_as_deterministic {
        for (index, least) in least_dividends(problem) {
            let exists = problem.dates[index].keep == 1.0;
            dates[index].min_dividend =
                Some(least / drop_ratio).filter(|x| exists && x.is_finite());
        }
    }
    dates
}

fn next_ex_date(run: &Run) -> Result<Option<NextExDate>, Error> {
    let problem = run.problem;
    let Some(date) = problem.dates.first().filter(|_| problem.is_call() && problem.is_american())
    else {
        return Ok(None);
    };
    let after = problem.advanced(date.time, date.ex(problem.spot));
    let hold_value = if after.expiry == 0.0 || after.spot == 0.0 {
        after.intrinsic()
    } else {
        related_price(run, &after)?
    };
    let exercise_value = problem.intrinsic();
    let decision = if exercise_value > hold_value { Decision::Exercise } else { Decision::Hold };
    Ok(Some(NextExDate { time: date.time, decision, exercise_value, hold_value }))
}
