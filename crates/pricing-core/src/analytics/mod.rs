//! The results, each written once over any engine.

mod bumps;
mod exercise;
mod greeks;
mod implied;

pub(crate) use exercise::{critical_price, early_exercise};
pub(crate) use greeks::{delta, greeks};
pub(crate) use implied::implied_volatility;

use crate::engines::{Policy, Risks, Settings, Solution, Want, black_scholes::Black};
use crate::problem::Problem;
use crate::{
    Answer, DividendModel, Error, Fault, FaultKind, Input, Method, Valuation, Warning, WarningKind,
};

/// Rounding costs a closed form this share of its largest term.
const ROUNDING: f64 = 1e-14;

pub(crate) fn price(valuation: &Valuation) -> Result<Answer<f64>, Error> {
    let run = Run::new(valuation, &valuation.problem, Want::Price)?;
    run.answer(run.solution.price, [])
}

/// One solved problem.
struct Run<'a> {
    valuation: &'a Valuation<'a>,
    problem: &'a Problem,
    method: Method,
    solution: Solution,
}

impl<'a> Run<'a> {
    /// Solves the valuation's own problem, or one like it that the same method covers.
    fn new(valuation: &'a Valuation<'a>, problem: &'a Problem, want: Want) -> Result<Self, Error> {
        let (mut method, settings) = (valuation.method, &valuation.settings);
        let mut solution = solve(method, problem, settings, want)?;
        let kept_promise = solution.error <= settings.tolerance(method, problem);
        if valuation.automatic && method == Method::IntegralEquation && !kept_promise {
            method = Method::FiniteDifference;
            solution = solve(method, problem, settings, want)?;
        }
        Ok(Self { valuation, problem, method, solution })
    }

    /// Adds the warnings. `numbers` are those of `value` that might not be finite.
    fn answer<T>(
        &self,
        value: T,
        numbers: impl IntoIterator<Item = f64>,
    ) -> Result<Answer<T>, Error> {
        let Self { valuation, problem, method, ref solution } = *self;
        if !solution.price.is_finite() || !numbers.into_iter().all(f64::is_finite) {
            return Err(overflow(method));
        }
        let mut warnings = valuation.warnings.clone();
        let tolerance = valuation.settings.tolerance(method, problem);
        if tolerance.is_finite() {
            let error = solution.error + ROUNDING * solution.price;
            if error > tolerance || error.is_nan() {
                let size =
                    if error.is_finite() { format!("about {error:.1e}") } else { "more".into() };
                let detail = format!(
                    "On these inputs {method} cannot promise an error within {tolerance:.1e}; the \
                     price may be out by {size}."
                );
                warnings.push(Warning::new(WarningKind::AccuracyNotMet, detail));
            }
            warnings.extend(escrow_warning(problem, solution.price, tolerance));
        }
        Ok(Answer { value, method, warnings })
    }
}

fn overflow(method: Method) -> Error {
    let detail = format!(
        "Together the expiry, rates and volatilities overflow the method {method}. Check their \
         units: 0.2 is 20%, and times are in years."
    );
    Fault::new(FaultKind::OutOfRange, Input::Expiry, detail).into()
}

fn solve(
    method: Method,
    problem: &Problem,
    settings: &Settings,
    want: Want,
) -> Result<Solution, Error> {
    settings.proceed()?;
    if problem.expiry > 0.0 {
        return method.engine().solve(problem, settings, want);
    }
    let price = problem.intrinsic();
    let moneyness = if problem.spot == problem.strike { 0.5 } else { f64::from(price > 0.0) };
    let under_hull_white = matches!(problem.rate_model, Some(crate::RateModel::HullWhite { .. }));
    let rate_model = under_hull_white.then_some((0.0, 0.0));
    Ok(Solution {
        price,
        delta: problem.sign() * moneyness,
        exercise_now: price > 0.0,
        risks: Some(Risks { theta: Some(0.0), rate_model, ..Risks::default() }),
        policy: Some(Policy::default()),
        ..Solution::default()
    })
}

/// The escrowed model takes volatility off the share until expiry, even for the time before a
/// dividend. That can put an American call below a shorter European, which is an arbitrage.
fn escrow_warning(problem: &Problem, price: f64, tolerance: f64) -> Option<Warning> {
    let applies = problem.is_call() && problem.is_american() && problem.escrow > 0.0;
    if !applies || problem.model != DividendModel::Escrowed || problem.rate_model.is_some() {
        return None;
    }
    let (mut lognormal, mut kept) = (problem.spot, 1.0);
    for date in &problem.dates {
        let discount = problem.curve.discount(date.time);
        let carried = if problem.carry == 0.0 { 1.0 } else { (-problem.carry * date.time).exp() };
        let (share, cash) = (lognormal * kept * carried, problem.strike * discount);
        let deviation = problem.volatility * date.time.sqrt();
        // No time value exceeds that of an option at the money, which spares most evaluations.
        if (share - cash).max(0.0) + 0.4 * deviation * share.min(cash) > price {
            let european = Black::new(1.0, share, cash, deviation).price();
            if european > price + tolerance {
                let detail = format!(
                    "Under the escrowed model this call is worth less than the European that \
                     expires just before the ex-date at {:.4} years, at {european:.6}. The spot \
                     dividend model has no such flaw.",
                    date.time
                );
                return Some(Warning::new(WarningKind::EscrowedUnderstates, detail));
            }
        }
        kept *= date.keep;
        lognormal -= date.cash * discount / (kept * carried);
    }
    None
}
