//! First-order sensitivities by repricing, for the trees and approximations, which promise nothing.
//!
//! Each is a difference of second order: central where both sides are valid inputs that the method
//! covers, and otherwise one-sided on three points.

use std::ops::RangeInclusive;

use super::Run;
use crate::inputs::Payment;
use crate::problem::Problem;
use crate::solution::{DateRisk, Risks, Want};
use crate::{Error, RateModel};

/// The relative bump for a formula: truncation and rounding are both near 1e-10 of the price.
const FINE: f64 = 1e-5;
/// The relative bump for a tree, wide enough to span the ripples that its nodes leave.
const COARSE: f64 = 2e-3;
/// Each bump is one of those times the input's natural size: these for a rate or a yield, the
/// rate's volatility and the correlation, and this multiple of the volatility.
const RATE_SIZE: f64 = 0.5;
const RATE_VOLATILITY_SIZE: f64 = 0.25;
const CORRELATION_SIZE: f64 = 10.0;
const VOLATILITY_SIZE: f64 = 5.0;
/// A lower volatility is bumped as if it were this, so that the bump stays clear of rounding.
const LEAST_VOLATILITY: f64 = 0.01;

struct Bumper<'a> {
    run: &'a Run<'a>,
    size: f64,
}

impl<'a> Bumper<'a> {
    fn new(run: &'a Run<'a>) -> Self {
        let is_tree = run.valuation.settings.steps > 0;
        Self { run, size: if is_tree { COARSE } else { FINE } }
    }

    fn reprice(&self, bumped: Option<Problem>) -> Result<Option<f64>, Error> {
        let (method, settings) = (self.run.method, &self.run.valuation.settings);
        let covered = bumped.filter(|bumped| method.engine().covers(bumped).is_ok());
        covered.map(|bumped| Ok(method.solve(&bumped, settings, Want::Price)?.price)).transpose()
    }

    /// The slope in an input of the natural size `size`.
    fn slope(&self, size: f64, bump: impl Fn(f64) -> Option<Problem>) -> Result<f64, Error> {
        let (step, base) = (size * self.size, self.run.solution.price);
        let (near, step) = match (self.reprice(bump(step))?, self.reprice(bump(-step))?) {
            (Some(up), Some(down)) => return Ok((up - down) / (2.0 * step)),
            (Some(up), None) => (up, step),
            (None, Some(down)) => (down, -step),
            (None, None) => return Ok(0.0),
        };
        let second = self.reprice(bump(2.0 * step))?.map_or(0.0, |far| far - 2.0 * near + base);
        Ok((near - base - 0.5 * second) / step)
    }

    fn theta(&self) -> Result<f64, Error> {
        let problem = self.run.problem;
        // The calendar moves less than half-way to the next ex-date or change of a forward rate.
        let horizon = problem.stretches().next().map_or(problem.expiry, |first| first.end);
        let size = problem.expiry.min(0.5 * horizon / self.size);
        self.slope(size, |step| Some(problem.advanced(step, problem.spot)))
    }

    /// The slope in one field, which must stay within `range`.
    fn field(
        &self,
        size: f64,
        range: RangeInclusive<f64>,
        field: impl Fn(&mut Problem) -> Option<&mut f64>,
    ) -> Result<f64, Error> {
        self.slope(size, |step| {
            let mut bumped = self.run.problem.clone();
            let value = field(&mut bumped)?;
            *value += step;
            range.contains(value).then(|| bumped.with_escrow())
        })
    }

    /// The sensitivities to the dividends that the caller gave.
    fn dates(&self) -> Result<Vec<DateRisk>, Error> {
        let (problem, dividends) = (self.run.problem, &self.run.valuation.market.dividends);
        let mut dates = vec![DateRisk::default(); problem.dates.len()];
        for (index, (date, risk)) in problem.dates.iter().zip(&mut dates).enumerate() {
            let given = || dividends.iter().filter(|dividend| dividend.ex_date == date.time);
            if given().any(|dividend| matches!(dividend.payment, Payment::Cash(_))) {
                let size = problem.lognormal_spot() / 2.0;
                risk.cash = self.field(size, 0.0..=f64::MAX, |p| Some(&mut p.dates[index].cash))?;
            }
            if given().any(|dividend| matches!(dividend.payment, Payment::Proportion(_))) {
                risk.keep =
                    self.field(date.keep / 2.0, 0.0..=1.0, |p| Some(&mut p.dates[index].keep))?;
            }
        }
        Ok(dates)
    }

    /// The sensitivities to the rate's volatility and to the correlation, under Hull–White.
    fn rate_model(&self) -> Result<Option<(f64, f64)>, Error> {
        if !matches!(self.run.problem.rate_model, Some(RateModel::HullWhite { .. })) {
            return Ok(None);
        }
        Ok(Some((
            self.field(RATE_VOLATILITY_SIZE, 0.0..=f64::MAX, |p| {
                Some(p.rate_model.as_mut()?.parameters().0)
            })?,
            self.field(CORRELATION_SIZE, -1.0..=1.0, |p| {
                Some(p.rate_model.as_mut()?.parameters().1)
            })?,
        )))
    }
}

pub(super) fn vega(run: &Run) -> Result<f64, Error> {
    let size = VOLATILITY_SIZE * run.problem.diffusion_volatility().max(LEAST_VOLATILITY);
    Bumper::new(run).slope(size, |step| run.problem.volatility_shifted(step))
}

/// Gives the run's solution its risks.
pub(super) fn add_risks(run: &mut Run) -> Result<(), Error> {
    let (problem, bumper) = (run.problem, Bumper::new(run));
    let from_equation = run.method.engine().takes_theta_from_equation();
    let risks = if run.solution.exercise_now {
        // A bump could cross the exercise boundary, though no derivative does.
        Risks::none(problem)
    } else {
        Risks {
            vega: vega(run)?,
            rho: bumper.slope(RATE_SIZE, |step| Some(problem.rate_shifted(step)))?,
            yield_rho: bumper.slope(RATE_SIZE, |step| Some(problem.yield_shifted(step)))?,
            theta: (!from_equation).then(|| bumper.theta()).transpose()?,
            dates: bumper.dates()?,
            rate_model: bumper.rate_model()?,
        }
    };
    run.solution.risks = Some(risks);
    run.solution.complete_theta(problem);
    Ok(())
}
