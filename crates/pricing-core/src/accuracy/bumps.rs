//! One level's results, with each derivative that the scheme does not give found by bumping an input.
//!
//! A difference is of second order. It is central where both sides are valid inputs at which the option
//! is held, and otherwise one-sided on three points. The step shrinks with the level, so that the change
//! from level to level shows the difference's truncation and its noise along with the scheme's error.

use crate::engines::{Convergence, Scheme, Variant};
use crate::problem::Problem;
use crate::solution::Quantity::{self, *};
use crate::solution::{Estimate, Quantities, Settings, Solution};
use crate::{Error, Method, RateModel};

/// The step at level 0, as a share of the input's natural size. A formula has the digits for a short one.
const FORMULA_STEP: f64 = 2e-3;
/// A grid or a tree needs one that spans the noise that its nodes leave.
const NUMERICAL_STEP: f64 = 0.05;
/// A lower volatility is bumped as if it were this, so that the bump stays clear of rounding.
const LEAST_VOLATILITY: f64 = 1e-3;

/// An input that can be bumped.
#[derive(Clone, Copy)]
enum Parameter {
    Volatility,
    Calendar,
    Rate,
    Yield,
    RateVolatility,
    Correlation,
    Cash(usize),
    Keep(usize),
}

impl Parameter {
    /// The problem with `step` added to this input; `None` if that is out of range.
    fn bumped(self, problem: &Problem, step: f64) -> Option<Problem> {
        let mut bumped = problem.clone();
        let (value, range) = match self {
            Self::Volatility => return problem.volatility_shifted(step),
            Self::Calendar => return Some(problem.advanced(step, problem.spot)),
            Self::Rate => return Some(problem.rate_shifted(step)),
            Self::Yield => return Some(problem.yield_shifted(step)),
            Self::RateVolatility => (bumped.rate_model.as_mut()?.parameters().0, 0.0..=f64::MAX),
            Self::Correlation => (bumped.rate_model.as_mut()?.parameters().1, -1.0..=1.0),
            Self::Cash(index) => (&mut bumped.dates[index].cash, 0.0..=f64::MAX),
            Self::Keep(index) => (&mut bumped.dates[index].keep, 0.0..=1.0),
        };
        *value += step;
        range.contains(value).then(|| bumped.with_escrow())
    }

    /// The change in this input over which the price changes character.
    fn natural_size(self, problem: &Problem, scheme: &dyn Scheme) -> f64 {
        match (self, problem.rate_model) {
            (Self::Volatility, _) => problem.volatility_scale().max(LEAST_VOLATILITY),
            // The calendar must not pass an ex-date, an event or a node of a curve.
            (Self::Calendar, _) => problem.stretches().next().map_or(problem.expiry, |s| s.end),
            (Self::Rate | Self::Yield, _) => scheme.rate_scale(),
            // The price is nearly quadratic in it.
            (Self::RateVolatility, Some(RateModel::HullWhite { volatility, .. })) => {
                4.0 * volatility.max(0.01 * LEAST_VOLATILITY)
            }
            (Self::RateVolatility | Self::Correlation, _) => 1.0,
            (Self::Cash(_), _) => 0.02 * problem.lognormal_spot(),
            (Self::Keep(index), _) => 0.02 * problem.dates[index].keep,
        }
    }
}

/// One level of one scheme.
pub(super) struct Bumper<'a> {
    pub method: Method,
    pub problem: &'a Problem,
    pub settings: &'a Settings,
    pub scheme: &'a mut dyn Scheme,
    pub level: u8,
}

impl Bumper<'_> {
    /// The `wanted` results, and which of them took bumps. `None` if the level fails.
    #[inline]
    pub fn solve(&mut self, wanted: Quantities) -> Result<Option<(Solution, Quantities)>, Error> {
        self.settings.proceed()?;
        let (problem, level) = (self.problem, self.level);
        let own = Variant { problem, is_bumped: false, elapsed: 0.0 };
        // Vanna and volga are differences of delta and vega, and charm can come from speed.
        let needed = wanted.iter().map(|quantity| match quantity {
            Vanna | Theta => Delta,
            Volga => Vega,
            Charm => Speed,
            other => other,
        });
        let needed = wanted | needed.collect::<Quantities>();
        let Some(mut solution) = self.scheme.solve(own, level, needed)? else { return Ok(None) };
        if wanted.has_any(Quantities::of(&[Theta, Charm])) && self.method.engine().obeys_equation()
        {
            solution.add_from_equation(problem, wanted);
        }
        let missing = wanted - solution.given() - Clearance - Probability - Quantities::POLICY;
        if solution.exercise_now && !missing.is_empty() {
            // A bump could cross the exercise boundary, though no derivative does.
            let zeros = Solution::exercised(problem, missing);
            missing.iter().for_each(|each| solution.put(each, zeros.entries(each).iter().copied()));
        } else if !missing.is_empty() {
            self.add_differences(&mut solution, missing)?;
        }
        Ok(Some((solution, missing)))
    }

    fn add_differences(&mut self, base: &mut Solution, missing: Quantities) -> Result<(), Error> {
        // Each result, and the one that it is the slope of. Without a vega, volga is the price's curvature.
        let of_volga = if base.given().has(Vega) { Vega } else { Price };
        let slopes: [(Parameter, &[(Quantity, Quantity)]); 6] = [
            (Parameter::Volatility, &[(Vega, Price), (Vanna, Delta), (Volga, of_volga)]),
            (Parameter::Calendar, &[(Theta, Price), (Charm, Delta)]),
            (Parameter::Rate, &[(Rho, Price)]),
            (Parameter::Yield, &[(YieldRho, Price)]),
            (Parameter::RateVolatility, &[(RateVega, Price)]),
            (Parameter::Correlation, &[(CorrelationDelta, Price)]),
        ];
        for (input, results) in slopes {
            let results = || results.iter().filter(|result| missing.has(result.0));
            let needed: Quantities = results().map(|result| result.1).collect();
            if needed.is_empty() {
                continue;
            }
            let stencil = self.stencil(input, needed)?;
            for &(quantity, of) in results() {
                let order = if (quantity, of) == (Volga, Price) { 2 } else { 1 };
                base.put(quantity, stencil.as_ref().map(|s| s.derivative(base, of, order)));
            }
        }
        for quantity in (missing & Quantities::of(&[CashDelta, KeepDelta])).iter() {
            let input = if quantity == CashDelta { Parameter::Cash } else { Parameter::Keep };
            let mut slopes = vec![Estimate::default(); self.problem.dates.len()];
            // A stochastic dividend has no input of its own.
            let known = self.problem.dates.iter().take_while(|date| date.interval == 0.0).count();
            for (index, slope) in slopes[..known].iter_mut().enumerate() {
                let stencil = self.stencil(input(index), Quantities::PRICE)?;
                *slope = stencil.map_or(Estimate::UNKNOWN, |s| s.derivative(base, Price, 1));
            }
            base.put(quantity, slopes);
        }
        Ok(())
    }

    /// `None` if neither side has room.
    fn stencil(&mut self, input: Parameter, needed: Quantities) -> Result<Option<Stencil>, Error> {
        let fineness = self.scheme.fineness(self.level);
        let share = match self.scheme.convergence() {
            // A tree has no finer level to go on to, and a grid's first bound is at a level
            // two to four times as fine as this.
            _ if self.settings.steps > 0 => 0.5 * NUMERICAL_STEP,
            Convergence::Exact => FORMULA_STEP / fineness,
            Convergence::Rapid => NUMERICAL_STEP / fineness,
            Convergence::SecondOrder if self.method == Method::TwoFactor => {
                2.0 * NUMERICAL_STEP / fineness
            }
            Convergence::SecondOrder => 4.0 * NUMERICAL_STEP / fineness,
        };
        let step = share * input.natural_size(self.problem, self.scheme);
        let mut solve = |step: f64| {
            let bumped = input.bumped(self.problem, step);
            let Some(problem) = &bumped.filter(|each| self.method.engine().covers(each).is_ok())
            else {
                return Ok(None);
            };
            self.settings.proceed()?;
            let elapsed = if matches!(input, Parameter::Calendar) { step } else { 0.0 };
            let variant = Variant { problem, is_bumped: true, elapsed };
            let solution = self.scheme.solve(variant, self.level, needed)?;
            Ok::<_, Error>(solution.filter(|each| !each.exercise_now))
        };
        let (others, step, is_central) = match (solve(step)?, solve(-step)?) {
            (Some(up), Some(down)) => (Some([up, down]), step, true),
            (Some(up), None) => (solve(2.0 * step)?.map(|far| [up, far]), step, false),
            (None, Some(down)) => (solve(-2.0 * step)?.map(|far| [down, far]), -step, false),
            (None, None) => return Ok(None),
        };
        Ok(others.map(|others| Stencil { step, is_central, others }))
    }
}

/// The solutions at x + h, and at x − h if it is central or else at x + 2h.
struct Stencil {
    step: f64,
    is_central: bool,
    others: [Solution; 2],
}

impl Stencil {
    /// The first or second derivative of a quantity at x, where the solution is `base`.
    fn derivative(&self, base: &Solution, of: Quantity, order: u8) -> Estimate {
        let all = [base, &self.others[0], &self.others[1]].map(|solution| solution.get(of));
        let [own, near, third] = all.map(|estimate| estimate.value);
        let second =
            if self.is_central { near - 2.0 * own + third } else { third - 2.0 * near + own };
        let value = match order {
            1 => (near - own - 0.5 * second) / self.step,
            _ => second / (self.step * self.step),
        };
        let is_known = value.is_finite() && all.iter().all(|each| each.error.is_finite());
        if is_known { Estimate::exact(value) } else { Estimate::UNKNOWN }
    }
}
