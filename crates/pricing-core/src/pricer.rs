//! The entry points: choose a method, then ask for results.

use std::time::Duration;

use crate::problem::Problem;
use crate::solution::{Quantity, Settings};
use crate::{
    Accuracy, Answer, Cancel, Contract, CriticalPrice, Delta, DividendModel, EarlyExercise, Error,
    Fault, FaultKind, Greeks, ImpliedVolatility, Input, Market, Method, RateModel, Valuation,
    analytics,
};

/// How to price. It holds no state, so one can serve any number of options and threads.
#[derive(Debug, Clone)]
#[must_use]
pub struct Pricer {
    method: Option<Method>,
    accuracy: Accuracy,
    refinement: u8,
    steps: Option<u32>,
    days_per_year: u16,
    error_estimates: bool,
    second_order: bool,
    cancel: Option<Cancel>,
}

impl Default for Pricer {
    fn default() -> Self {
        Self::new()
    }
}

impl Pricer {
    /// Takes the fastest method that keeps its promise, at standard accuracy.
    pub const fn new() -> Self {
        Self {
            method: None,
            accuracy: Accuracy::Standard,
            refinement: 0,
            steps: None,
            days_per_year: 365,
            error_estimates: false,
            second_order: false,
            cancel: None,
        }
    }

    /// Insists on one method.
    pub fn method(self, method: Method) -> Self {
        Self { method: Some(method), ..self }
    }

    /// Sets how far the numerical methods refine.
    pub fn accuracy(self, accuracy: Accuracy) -> Self {
        Self { accuracy, ..self }
    }

    /// Has the methods that size themselves refine up to four `times` more than the accuracy needs,
    /// to check their convergence. Each time costs four to eight times as much.
    pub fn refine(self, times: u8) -> Self {
        Self { refinement: times.min(4), ..self }
    }

    /// Sets the steps of a tree. Other methods refuse it.
    pub fn steps(self, steps: u32) -> Self {
        Self { steps: Some(steps), ..self }
    }

    /// Sets the days in a year, for theta per day; 365 by default.
    pub fn days_per_year(self, days: u16) -> Self {
        Self { days_per_year: days.max(1), ..self }
    }

    /// Whether answers carry [`Answer::error_estimates`]; not by default. It changes no result.
    pub fn error_estimates(self, error_estimates: bool) -> Self {
        Self { error_estimates, ..self }
    }

    /// Whether the Greeks include [`Greeks::second_order`]; not by default.
    pub fn second_order(self, second_order: bool) -> Self {
        Self { second_order, ..self }
    }

    /// Lets another thread stop the computations.
    pub fn cancel_on(self, cancel: Cancel) -> Self {
        Self { cancel: Some(cancel), ..self }
    }

    /// An error if the computations have been cancelled.
    pub(crate) fn proceed(&self) -> Result<(), Error> {
        let cancelled = self.cancel.as_ref().is_some_and(Cancel::is_cancelled);
        if cancelled { Err(Error::Cancelled) } else { Ok(()) }
    }

    pub(crate) fn year_in_days(&self) -> f64 {
        self.days_per_year.into()
    }

    /// The market's dividend model. If it has none: spot, unless something named is defined in the
    /// escrowed model.
    pub fn dividend_model(&self, market: &Market) -> DividendModel {
        use Method::{BlackApproximation, LiuLiu, RollGeskeWhaley};
        let escrowed = matches!(self.method, Some(RollGeskeWhaley | BlackApproximation | LiuLiu))
            || matches!(market.rate_model, Some(RateModel::LiuLiu { .. }))
            || market.korn_rogers.is_some();
        let default = if escrowed { DividendModel::Escrowed } else { DividendModel::Spot };
        market.dividend_model.unwrap_or(default)
    }

    /// Checks the contract against the market and chooses the method. This is cheap.
    ///
    /// # Errors
    /// The dividends exceed the spot, the method does not cover the option, or `steps` is out of
    /// range or set for a method that is no tree.
    pub fn prepare<'a>(
        &self,
        contract: &Contract,
        market: &'a Market,
    ) -> Result<Valuation<'a>, Error> {
        let mut warnings = Vec::new();
        let dividend_model = self.dividend_model(market);
        let problem = Problem::new(contract, market, dividend_model, &mut warnings)?;
        let method = match self.method {
            Some(method) => method.checked(&problem)?,
            None => Method::automatic(&problem)?,
        };
        if let Some(steps) = self.steps {
            Input::Steps.check(steps.into())?;
            if method.default_steps().is_none() {
                let detail = format!(
                    "Only the trees take steps, and {method} sizes itself. Leave steps out, or \
                     choose the method binomial."
                );
                return Err(Fault::new(FaultKind::InvalidValue, Input::Steps, detail).into());
            }
        }
        warnings.extend(method.engine().warning(&problem));
        let settings = Settings {
            accuracy: self.accuracy,
            refinement: self.refinement,
            steps: self.steps.or(method.default_steps()).unwrap_or_default() as usize,
            cancel: self.cancel.clone(),
        };
        Ok(Valuation {
            market,
            dividend_model,
            problem,
            method,
            automatic: self.method.is_none(),
            settings,
            days_per_year: self.days_per_year.into(),
            error_estimates: self.error_estimates,
            second_order: self.second_order,
            warnings,
        })
    }

    /// The price alone: [`Self::prepare`], then [`Valuation::price`].
    ///
    /// # Errors
    /// Those of the two steps.
    pub fn price(&self, contract: &Contract, market: &Market) -> Result<Answer<f64>, Error> {
        self.prepare(contract, market)?.price()
    }
}

/// A result that a [`Valuation`] can give, for [`Valuation::cost`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Task {
    /// [`Valuation::price`].
    Price,
    /// [`Valuation::delta`].
    Delta,
    /// [`Valuation::greeks`].
    Greeks,
    /// [`Valuation::critical_price`].
    CriticalPrice,
    /// [`Valuation::early_exercise`].
    EarlyExercise,
    /// [`Valuation::implied_volatility`].
    ImpliedVolatility,
}

impl Valuation<'_> {
    /// The chosen method. An automatic choice that proves too coarse gives way to a slower
    /// method, which the [`Answer`] then names.
    pub fn method(&self) -> Method {
        self.method
    }

    /// The dividend model in use: the market's, or else the
    /// [default](crate::MarketBuilder::dividend_model).
    pub fn dividend_model(&self) -> DividendModel {
        self.dividend_model
    }

    /// The implied volatility to expiry that it is priced at, without events.
    pub fn volatility(&self) -> f64 {
        self.problem.diffusion_volatility()
    }

    /// A rough estimate of the processor time that a result takes, for scheduling.
    pub fn cost(&self, task: Task) -> Duration {
        let cost = |wanted: Quantity| {
            self.method.engine().cost(&self.problem, &self.settings, wanted.into())
        };
        let microseconds = match task {
            Task::Price => cost(Quantity::Price),
            Task::Delta | Task::Greeks if self.market.smile_moves() => 5.0 * cost(Quantity::Vega),
            Task::Delta => cost(Quantity::Delta),
            Task::Greeks if self.second_order => 5.0 * cost(Quantity::Vega),
            Task::Greeks => cost(Quantity::Vega),
            Task::CriticalPrice => cost(Quantity::Boundary),
            Task::EarlyExercise => cost(Quantity::Probability) + 3.0 * cost(Quantity::Price),
            Task::ImpliedVolatility => 6.0 * cost(Quantity::Price),
        };
        Duration::from_nanos((microseconds * 1e3) as u64)
    }

    /// The option's value.
    pub fn price(&self) -> Result<Answer<f64>, Error> {
        analytics::price(self)
    }

    /// The option's value at each of `spots`, all else fixed, each within the method's promise at
    /// that spot. Some methods give them all from one solve.
    ///
    /// # Errors
    /// A spot is outside its [`Input::range`], or is no more than the escrowed dividends.
    pub fn prices_at(&self, spots: &[f64]) -> Result<Answer<Vec<f64>>, Error> {
        if self.market.smile_moves() {
            return analytics::smile::prices_at(self, spots);
        }
        analytics::prices_at(self, spots)
    }

    /// The price, delta and gamma.
    pub fn delta(&self) -> Result<Answer<Delta>, Error> {
        if self.market.smile_moves() {
            return analytics::smile::delta(self);
        }
        analytics::delta(self)
    }

    /// The price and all its sensitivities.
    pub fn greeks(&self) -> Result<Answer<Greeks>, Error> {
        if self.market.smile_moves() {
            return analytics::smile::greeks(self);
        }
        analytics::greeks(self)
    }

    /// S* and the exercise boundary.
    pub fn critical_price(&self) -> Result<Answer<CriticalPrice>, Error> {
        analytics::critical_price(self)
    }

    /// What the right to exercise early is worth, and when it is used.
    pub fn early_exercise(&self) -> Result<Answer<EarlyExercise>, Error> {
        analytics::early_exercise(self)
    }

    /// The volatility at which this method and model give `price`. The market's own volatility
    /// plays no part.
    ///
    /// # Errors
    /// No volatility in its [`Input::range`] gives the price, or many do. [`Fault::bound`] has
    /// the bound.
    pub fn implied_volatility(&self, price: f64) -> Result<Answer<ImpliedVolatility>, Error> {
        analytics::implied_volatility(self, price)
    }
}
