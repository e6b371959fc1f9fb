//! Sensitivities by repricing, for the engines that have no better way.

use std::ops::RangeInclusive;

use super::{Run, solve};
use crate::engines::{DateRisk, Risks, Want};
use crate::inputs::Payment;
use crate::problem::Problem;
use crate::{Error, Method, RateModel};

/// The bump for a closed form: truncation and rounding are both near 1e-10 of the price.
const FINE: f64 = 1e-5;
/// The bump for a lattice, wide enough to smooth over its nodes.
const COARSE: f64 = 2e-3;

struct Bumper<'a> {
    run: &'a Run<'a>,
    size: f64,
}

impl<'a> Bumper<'a> {
    fn new(run: &'a Run<'a>) -> Self {
        let lattice = run.valuation.settings.steps > 0 || run.solution.numerical;
        Self { run, size: if lattice { COARSE } else { FINE } }
    }

    fn reprice(&self, bumped: Option<Problem>) -> Result<Option<f64>, Error> {
        let method = self.run.method;
        let covered = bumped.filter(|bumped| method.engine().covers(bumped).is_ok());
        covered
            .map(|p| Ok(solve(method, &p, &self.run.valuation.settings, Want::Price)?.price))
            .transpose()
    }

    /// Of second order: central where both sides are valid inputs that the method covers.
    fn slope(&self, step: f64, bump: impl Fn(f64) -> Option<Problem>) -> Result<f64, Error> {
        let step = step * self.size;
        let (near, step) = match (self.reprice(bump(step))?, self.reprice(bump(-step))?) {
            (Some(up), Some(down)) => return Ok((up - down) / (2.0 * step)),
            (Some(up), None) => (up, step),
            (None, Some(down)) => (down, -step),
            (None, None) => return Ok(0.0),
        };
        let base = self.run.solution.price;
        let bend = self.reprice(bump(2.0 * step))?.map_or(0.0, |far| far - 2.0 * near + base);
        Ok((near - base - 0.5 * bend) / step)
    }

    fn theta(&self) -> Result<f64, Error> {
        let problem = self.run.problem;
        // The calendar moves less than half-way to the next change of dividend or forward rate.
        let horizon = problem.dates.first().map_or(problem.expiry, |date| date.time);
        let horizon = problem.curve.changes(0.0, horizon).next().unwrap_or(horizon);
        let step = problem.expiry.min(0.5 * horizon / self.size);
        self.slope(step, |step| Some(problem.advanced(step, problem.spot)))
    }

    /// The slope in one field, which must stay within `range`.
    fn field(
        &self,
        step: f64,
        range: RangeInclusive<f64>,
        field: impl Fn(&mut Problem) -> Option<&mut f64>,
    ) -> Result<f64, Error> {
        self.slope(step, |step| {
            let mut bumped = self.run.problem.clone();
            let value = field(&mut bumped)?;
            *value += step;
            range.contains(value).then(|| bumped.with_escrow())
        })
    }
}

pub(super) fn vega(run: &Run) -> Result<f64, Error> {
    let step = 5.0 * run.problem.volatility.max(0.01);
    Bumper::new(run).field(step, 0.0..=f64::MAX, |p| Some(&mut p.volatility))
}

pub(super) fn risks(run: &Run) -> Result<Risks, Error> {
    let (problem, bumper) = (run.problem, Bumper::new(run));
    if run.solution.exercise_now {
        // A bump could reach across the exercise boundary, though no derivative does.
        let under_hull_white = matches!(problem.rate_model, Some(RateModel::HullWhite { .. }));
        return Ok(Risks::of_exercise_now(under_hull_white));
    }
    let mut dates = vec![DateRisk::default(); problem.dates.len()];
    for (index, (date, risk)) in problem.dates.iter().zip(&mut dates).enumerate() {
        let given = || run.valuation.market.dividends.iter().filter(|d| d.ex_date == date.time);
        if given().any(|dividend| matches!(dividend.payment, Payment::Cash(_))) {
            let step = problem.lognormal_spot() / 2.0;
            risk.cash = bumper.field(step, 0.0..=f64::MAX, |p| Some(&mut p.dates[index].cash))?;
        }
        if given().any(|dividend| matches!(dividend.payment, Payment::Proportion(_))) {
            risk.keep =
                bumper.field(date.keep / 2.0, 0.0..=1.0, |p| Some(&mut p.dates[index].keep))?;
        }
    }
    let rate_model = match problem.rate_model {
        Some(RateModel::HullWhite { .. }) => Some((
            bumper.field(0.25, 0.0..=f64::MAX, |p| Some(p.rate_model.as_mut()?.parameters().0))?,
            bumper.field(10.0, -1.0..=1.0, |p| Some(p.rate_model.as_mut()?.parameters().1))?,
        )),
        _ => None,
    };
    Ok(Risks {
        vega: vega(run)?,
        rho: bumper.slope(0.5, |step| Some(problem.rate_shifted(step)))?,
        yield_rho: bumper.field(0.5, f64::MIN..=f64::MAX, |p| Some(&mut p.carry))?,
        // The binomial tree obeys the Black–Scholes equation, and its ex-dates would jump from step
        // to step as the calendar moved.
        theta: (run.method != Method::Binomial).then(|| bumper.theta()).transpose()?,
        dates,
        rate_model,
    })
}
