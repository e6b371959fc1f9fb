//! An option's results, indexed by quantity.

use super::policy::Policy;
use super::quantity::Quantities;
use super::quantity::Quantity::{self, *};
use crate::problem::Problem;

/// The quantities before this one are single numbers, and the next three are lists.
const FIRST_LIST: usize = CashDelta as usize;

/// A value and a bound on its absolute error.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Estimate {
    pub value: f64,
    pub error: f64,
}

impl Estimate {
    pub const UNKNOWN: Self = Self { value: 0.0, error: f64::INFINITY };

    pub fn exact(value: f64) -> Self {
        Self { value, error: 0.0 }
    }
}

/// From an engine, each error is only what a change of level cannot show, such as the tails that a
/// grid cuts off, unless the quantity is `certified`. From `accuracy`, each is the whole bound.
#[derive(Debug, Clone, Default)]
pub(crate) struct Solution {
    numbers: [Estimate; FIRST_LIST],
    lists: [Vec<Estimate>; 3],
    given: Quantities,
    /// Those whose whole error the engine bounds, from its rounding or its residuals.
    pub certified: Quantities,
    /// Whether exercise at valuation is optimal.
    pub exercise_now: bool,
    pub policy: Option<Policy>,
}

impl Solution {
    #[inline]
    pub fn new(price: f64, delta: f64, gamma: f64) -> Self {
        let mut solution = Self::default();
        solution.set(Price, price);
        solution.set(Delta, delta);
        solution.set(Gamma, gamma);
        solution
    }

    /// The `wanted` results of an option that is exercised at once.
    pub fn exercised(problem: &Problem, wanted: Quantities) -> Self {
        let mut solution = Self::new(problem.intrinsic(), problem.sign(), 0.0);
        solution.exercise_now = true;
        for quantity in (wanted - solution.given - Clearance - Quantities::POLICY).iter() {
            match quantity {
                CashDelta | KeepDelta => {
                    solution.set_list(quantity, problem.dates.iter().map(|_| 0.0));
                }
                Probability => solution.set_probabilities(1.0, problem.dates.iter().map(|_| 0.0)),
                _ => solution.set(quantity, 0.0),
            }
        }
        solution
    }

    /// Those at expiry. At the strike, delta is midway between its two values.
    pub fn expired(problem: &Problem, wanted: Quantities) -> Self {
        let mut solution = Self::exercised(problem, wanted - Probability);
        solution.exercise_now = problem.intrinsic() > 0.0;
        let is_at_strike = problem.spot == problem.strike;
        let moneyness = if is_at_strike { 0.5 } else { f64::from(solution.exercise_now) };
        solution.set(Delta, problem.sign() * moneyness);
        solution.set_never_exercised(problem, wanted);
        solution
    }

    /// From the prices at `spot` and at two neighbours, which lie `distances` from it in log price.
    pub fn from_neighbours(
        spot: f64,
        distances: [f64; 2],
        [before, price, after]: [f64; 3],
    ) -> Self {
        let [back, on] = distances.map(|distance| spot * distance.exp_m1());
        let (first, second) = ((before - price) / back, (after - price) / on);
        let (delta, gamma) = (first * on - second * back, 2.0 * (second - first));
        Self::new(price, delta / (on - back), gamma / (on - back))
    }

    pub fn given(&self) -> Quantities {
        self.given
    }

    /// The one entry of a number, or all those of a list. There are none if it is not given.
    #[inline]
    pub fn entries(&self, quantity: Quantity) -> &[Estimate] {
        match (quantity as usize).checked_sub(FIRST_LIST) {
            _ if !self.given.has(quantity) => &[],
            None => std::slice::from_ref(&self.numbers[quantity as usize]),
            Some(list) => &self.lists[list],
        }
    }

    #[inline]
    pub fn entries_mut(&mut self, quantity: Quantity) -> &mut [Estimate] {
        match (quantity as usize).checked_sub(FIRST_LIST) {
            _ if !self.given.has(quantity) => &mut [],
            None => std::slice::from_mut(&mut self.numbers[quantity as usize]),
            Some(list) => &mut self.lists[list],
        }
    }

    /// The first entry.
    #[inline]
    pub fn get(&self, quantity: Quantity) -> Estimate {
        self.entries(quantity).first().copied().unwrap_or(Estimate::UNKNOWN)
    }

    #[inline]
    pub fn value(&self, quantity: Quantity) -> f64 {
        self.get(quantity).value
    }

    #[inline]
    pub fn price(&self) -> f64 {
        self.value(Price)
    }

    #[inline]
    pub fn put(&mut self, quantity: Quantity, entries: impl IntoIterator<Item = Estimate>) {
        self.given = self.given | quantity;
        let mut entries = entries.into_iter();
        match (quantity as usize).checked_sub(FIRST_LIST) {
            None => self.numbers[quantity as usize] = entries.next().unwrap_or(Estimate::UNKNOWN),
            Some(list) => self.lists[list] = entries.collect(),
        }
    }

    #[inline]
    pub fn set(&mut self, quantity: Quantity, value: f64) {
        self.put(quantity, [Estimate::exact(value)]);
    }

    pub fn set_list(&mut self, quantity: Quantity, values: impl IntoIterator<Item = f64>) {
        self.put(quantity, values.into_iter().map(Estimate::exact));
    }

    pub fn set_probabilities(&mut self, total: f64, at_dates: impl IntoIterator<Item = f64>) {
        self.set_list(Probability, std::iter::once(total).chain(at_dates));
    }

    /// Gives the `wanted` policy and probabilities of an option that is never exercised early.
    pub fn set_never_exercised(&mut self, problem: &Problem, wanted: Quantities) {
        self.policy = wanted.has_any(Quantities::POLICY).then(Policy::default);
        if wanted.has(Probability) {
            self.set_probabilities(0.0, problem.dates.iter().map(|_| 0.0));
        }
    }

    pub fn remove(&mut self, quantities: impl Into<Quantities>) {
        let quantities = quantities.into();
        (self.given, self.certified) = (self.given - quantities, self.certified - quantities);
    }

    /// Adds to the error of each entry.
    #[inline]
    pub fn widen(&mut self, quantities: impl Into<Quantities>, error: f64) {
        for quantity in (quantities.into() & self.given).iter() {
            self.entries_mut(quantity).iter_mut().for_each(|entry| entry.error += error);
        }
    }

    /// Marks every error, those of the policy too, as the whole bound.
    pub fn certify(&mut self) {
        self.certified = self.given | Clearance | Quantities::POLICY;
    }

    /// Adds whichever is `wanted` of theta and charm, by the pricing equation and its derivative in the
    /// spot. μ is Liu and Liu's extra drift. They hold at valuation itself, and so straddle no ex-date.
    ///
    /// ```text
    /// θ     = rV − ((r − q)S + μY)·Δ − ½σ²Y²·Γ
    /// charm = (q − μ)Δ − ((r − q)S + μY + σ²Y)·Γ − ½σ²Y²·speed
    /// ```
    pub fn add_from_equation(&mut self, problem: &Problem, wanted: Quantities) {
        for quantity in ((wanted & Quantities::of(&[Theta, Charm])) - self.given).iter() {
            let (drift, diffusion) = (problem.spot_drift(), problem.spot_diffusion());
            let terms = if quantity == Theta {
                [(Price, problem.curve.forward(0.0)), (Delta, -drift), (Gamma, -diffusion)]
            } else {
                let of_gamma = drift + problem.forward_variance(0.0) * problem.lognormal_spot();
                let of_delta = problem.short_yield() - problem.extra_drift();
                [(Delta, of_delta), (Gamma, -of_gamma), (Speed, -diffusion)]
            };
            if !terms.iter().all(|term| self.given.has(term.0)) {
                continue;
            }
            let mut sum = Estimate::default();
            for (term, factor) in terms.into_iter().filter(|term| term.1 != 0.0) {
                sum.value += factor * self.value(term);
                sum.error += factor.abs() * self.get(term).error;
            }
            self.put(quantity, [if self.exercise_now { Estimate::default() } else { sum }]);
            if terms.iter().all(|term| self.certified.has(term.0)) {
                self.certified = self.certified | quantity;
            }
        }
    }
}
