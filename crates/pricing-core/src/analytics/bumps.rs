//! First-order sensitivities by repricing, for the engines that have no better way.
//!
//! Each is a difference of second order: central where both sides are valid inputs that the method
//! covers, and otherwise one-sided on three points.

use std::ops::RangeInclusive;

use super::Run;
use crate::inputs::Payment;
use crate::problem::Problem;
use crate::solution::{DateRisk, Errors, Risks, Want};
use crate::{Error, RateModel};

/// The relative bump for a closed form: truncation and rounding are both near 1e-10 of the price.
const FINE: f64 = 1e-5;
/// The relative bump for a tree or a grid, wide enough to span the ripples that its nodes leave.
const COARSE: f64 = 2e-3;
/// Each bump is one of those times the input's natural size: these for a rate or a yield, the
/// rate's volatility and the correlation, and this multiple of the volatility.
const RATE_SIZE: f64 = 0.5;
const RATE_VOLATILITY_SIZE: f64 = 0.25;
const CORRELATION_SIZE: f64 = 10.0;
const VOLATILITY_SIZE: f64 = 5.0;
/// A lower volatility is bumped as if it were this, so that the bump stays clear of rounding.
const LEAST_VOLATILITY: f64 = 0.01;

/// A derivative, and its error if the prices had one.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Slope {
    pub value: f64,
    pub error: Option<f64>,
}

struct Bumper<'a> {
    run: &'a Run<'a>,
    size: f64,
}

impl<'a> Bumper<'a> {
    fn new(run: &'a Run<'a>) -> Self {
        let has_nodes = run.valuation.settings.steps > 0 || run.solution.numerical;
        Self { run, size: if has_nodes { COARSE } else { FINE } }
    }

    fn reprice(&self, bumped: Option<Problem>) -> Result<Option<f64>, Error> {
        let (method, settings) = (self.run.method, &self.run.valuation.settings);
        let covered = bumped.filter(|bumped| method.engine().covers(bumped).is_ok());
        covered.map(|bumped| Ok(method.solve(&bumped, settings, Want::Price)?.price)).transpose()
    }

    /// The slope in an input of the natural size `size`.
    ///
    /// The error is the prices' own over the step, plus half the difference between the slopes on
    /// the two sides. That is far more than the truncation error, unless a kink lies between them.
    fn slope(&self, size: f64, bump: impl Fn(f64) -> Option<Problem>) -> Result<Slope, Error> {
        let (step, base) = (size * self.size, self.run.solution.price);
        let slope = |value: f64, second_difference: f64| {
            let noise = self.run.solution.errors.price;
            let error = noise.map(|noise| (4.0 * noise + 0.5 * second_difference.abs()) / step);
            Ok(Slope { value, error })
        };
        let (near, step) = match (self.reprice(bump(step))?, self.reprice(bump(-step))?) {
            (Some(up), Some(down)) => {
                return slope((up - down) / (2.0 * step), up - 2.0 * base + down);
            }
            (Some(up), None) => (up, step),
            (None, Some(down)) => (down, -step),
            (None, None) => return Ok(Slope { value: 0.0, error: Some(f64::INFINITY) }),
        };
        let second = self.reprice(bump(2.0 * step))?.map_or(0.0, |far| far - 2.0 * near + base);
        slope((near - base - 0.5 * second) / step, second)
    }

    fn theta(&self) -> Result<Slope, Error> {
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
    ) -> Result<Slope, Error> {
        self.slope(size, |step| {
            let mut bumped = self.run.problem.clone();
            let value = field(&mut bumped)?;
            *value += step;
            range.contains(value).then(|| bumped.with_escrow())
        })
    }

    /// The sensitivities to the dividends that the caller gave, with their errors put in `errors`.
    fn dates(&self, errors: &mut Errors) -> Result<Vec<DateRisk>, Error> {
        let (problem, dividends) = (self.run.problem, &self.run.valuation.market.dividends);
        let mut dates = vec![DateRisk::default(); problem.dates.len()];
        let widen = |most: &mut Option<f64>, slope: Slope| {
            *most = slope.error.map(|error| error.max(most.unwrap_or(0.0)));
            slope.value
        };
        for (index, (date, risk)) in problem.dates.iter().zip(&mut dates).enumerate() {
            let given = || dividends.iter().filter(|dividend| dividend.ex_date == date.time);
            if given().any(|dividend| matches!(dividend.payment, Payment::Cash(_))) {
                let size = problem.lognormal_spot() / 2.0;
                let slope = self.field(size, 0.0..=f64::MAX, |p| Some(&mut p.dates[index].cash))?;
                risk.cash = widen(&mut errors.date_cash, slope);
            }
            if given().any(|dividend| matches!(dividend.payment, Payment::Proportion(_))) {
                let size = date.keep / 2.0;
                let slope = self.field(size, 0.0..=1.0, |p| Some(&mut p.dates[index].keep))?;
                risk.keep = widen(&mut errors.date_keep, slope);
            }
        }
        Ok(dates)
    }
}

pub(super) fn vega(run: &Run) -> Result<Slope, Error> {
    let size = VOLATILITY_SIZE * run.problem.diffusion_volatility().max(LEAST_VOLATILITY);
    Bumper::new(run).slope(size, |step| run.problem.volatility_shifted(step))
}

/// Gives the run's solution its risks and their errors.
pub(super) fn add_risks(run: &mut Run) -> Result<(), Error> {
    let (problem, bumper) = (run.problem, Bumper::new(run));
    let Errors { price, delta, gamma, .. } = run.solution.errors;
    if run.solution.exercise_now {
        // A bump could cross the exercise boundary, though no derivative does.
        run.solution.risks = Some(Risks::none(problem));
        run.solution.errors = Errors { price, delta, gamma, ..Errors::all(0.0) };
        return Ok(());
    }
    let mut errors = Errors { price, delta, gamma, ..Errors::default() };
    let mut rate_model = None;
    if matches!(problem.rate_model, Some(RateModel::HullWhite { .. })) {
        let volatility = bumper.field(RATE_VOLATILITY_SIZE, 0.0..=f64::MAX, |p| {
            Some(p.rate_model.as_mut()?.parameters().0)
        })?;
        let correlation = bumper
            .field(CORRELATION_SIZE, -1.0..=1.0, |p| Some(p.rate_model.as_mut()?.parameters().1))?;
        (errors.rate_vega, errors.correlation_delta) = (volatility.error, correlation.error);
        rate_model = Some((volatility.value, correlation.value));
    }
    let vega = vega(run)?;
    let rho = bumper.slope(RATE_SIZE, |step| Some(problem.rate_shifted(step)))?;
    let yield_rho = bumper.slope(RATE_SIZE, |step| Some(problem.yield_shifted(step)))?;
    let from_equation = run.method.engine().takes_theta_from_equation();
    let theta = (!from_equation).then(|| bumper.theta()).transpose()?;
    (errors.vega, errors.rho, errors.yield_rho) = (vega.error, rho.error, yield_rho.error);
    errors.theta = theta.and_then(|theta| theta.error);
    let risks = Risks {
        vega: vega.value,
        rho: rho.value,
        yield_rho: yield_rho.value,
        theta: theta.map(|theta| theta.value),
        dates: bumper.dates(&mut errors)?,
        rate_model,
    };
    (run.solution.risks, run.solution.errors) = (Some(risks), errors);
    run.solution.complete_theta(problem);
    Ok(())
}
