//! What one level gives at today's spot and short rate.

use super::adjoint;
use super::grid::Grid;
use super::levels::{FINENESS, Shape, first_aspect, reviewed_aspect};
use super::plan::{Plan, Size, deviation};
use crate::Error;
use crate::engines::engine::{Convergence, Scheme, Variant};
use crate::models::hull_white::HullWhite;
use crate::problem::Problem;
use crate::solution::Quantity::{self, *};
use crate::solution::{Quantities, Settings, Solution};

/// A price that is still this many times too far from converged at this level has its aspect chosen again.
const FAR: f64 = 4.0;
const REVIEW_LEVEL: u8 = 4;
/// Probabilities need prices this much denser than the price does, to place the boundary.
const DENSER_PRICES: f64 = 1.5;
/// A rate is bumped as if it were at least this, so that the bump stays clear of rounding.
const LEAST_RATE: f64 = 1e-4;

pub(super) struct AtSpot<'a> {
    problem: Problem,
    settings: &'a Settings,
    plan: Plan,
    /// For the forward pass.
    both_ways: Plan,
    aspect: usize,
    is_reviewed: bool,
    /// The least error of the price so far, as a multiple of what is sought.
    least_excess: f64,
    /// Whether the problem's rate is less volatile than the one given, so that no result has a bound.
    is_capped: bool,
    least_price: f64,
}

impl<'a> AtSpot<'a> {
    pub fn new(
        problem: Problem,
        settings: &'a Settings,
        is_capped: bool,
        least_price: f64,
    ) -> Result<Self, Error> {
        let plan = Plan::around_spot(&problem);
        Ok(Self {
            aspect: first_aspect(&problem, &plan, settings)?,
            both_ways: plan.clone().for_both_ways(),
            is_reviewed: is_capped,
            least_excess: f64::INFINITY,
            problem,
            settings,
            plan,
            is_capped,
            least_price,
        })
    }

    /// The grid for a quantity, and the copies of its values that are kept.
    fn grid(&self, level: u8, quantity: Quantity) -> (&Plan, Size, usize) {
        let (problem, index) = (&self.problem, usize::from(level));
        let (kept, aspect) = match quantity {
            CashDelta | KeepDelta => (2 * problem.dates.len(), self.aspect),
            // Where the rate can fall or rise to break-even, the boundary runs across the rates too.
            Probability => {
                let mut rates = problem.forward_rates(0.0, problem.expiry);
                let is_near =
                    rates.any(|(r, q)| (r - q).abs().min(r.abs()) < 2.5 * spread(problem));
                let kept = if problem.is_call() { problem.dates.len() + 1 } else { 1 };
                (kept, self.aspect.max(if is_near { 4 } else { 1 }))
            }
            _ => return (&self.plan, Shape { index, aspect: self.aspect }.size(), 0),
        };
        // The rates thin out until the first levels fit in memory.
        let fits = |aspect: &usize| {
            Shape { index: 3, aspect: *aspect }.size().work(&self.both_ways, kept).is_finite()
        };
        let size = Shape { index, aspect: (0..=aspect).rfind(fits).unwrap_or(0) }.size();
        let price = size.price * if quantity == Probability { DENSER_PRICES } else { 1.0 };
        (&self.both_ways, Size { price, ..size }, kept)
    }
}

impl Scheme for AtSpot<'_> {
    fn convergence(&self) -> Convergence {
        Convergence::SecondOrder
    }

    fn fineness(&self, level: u8) -> f64 {
        FINENESS[usize::from(level)] as f64 / FINENESS[0] as f64
    }

    fn work(&self, level: u8, quantity: Quantity) -> f64 {
        if usize::from(level) >= FINENESS.len() || (self.is_capped && level > 2) {
            return f64::INFINITY;
        }
        let (plan, size, kept) = self.grid(level, quantity);
        size.work(plan, kept)
    }

    fn solve(
        &mut self,
        of: Variant,
        level: u8,
        wanted: Quantities,
    ) -> Result<Option<Solution>, Error> {
        let (problem, settings) = (&self.problem, self.settings);
        let size = self.grid(level, Price).1;
        if of.is_bumped {
            let bumped = Problem { style: problem.style, ..of.problem.clone() };
            let solve =
                || Grid::new(&bumped, &self.plan.advanced(of.elapsed), size).solve(settings);
            return (!self.is_capped).then(solve).transpose();
        }
        let mut solution = Grid::new(problem, &self.plan, size).solve(settings)?;
        if !solution.exercise_now && wanted.has_any(Quantities::of(&[CashDelta, KeepDelta])) {
            let (plan, size, _) = self.grid(level, CashDelta);
            let risks = adjoint::date_risks(problem, plan, size, settings)?;
            solution.set_list(CashDelta, risks.iter().map(|risk| risk.cash));
            solution.set_list(KeepDelta, risks.iter().map(|risk| risk.keep));
        }
        if wanted.has(Probability) {
            let (plan, size, _) = self.grid(level, Probability);
            match problem.is_american() && !solution.exercise_now {
                true => solution
                    .set_list(Probability, adjoint::probabilities(problem, plan, size, settings)?),
                false => solution.set_probabilities(
                    solution.exercise_now.into(),
                    problem.dates.iter().map(|_| 0.0),
                ),
            }
        }
        if self.is_capped {
            solution.widen(solution.given(), f64::INFINITY);
        }
        Ok(Some(solution))
    }

    fn replan(&mut self, level: u8, open: Quantities, excess: f64) -> Result<bool, Error> {
        let before = self.aspect;
        if !open.has(Price) || !excess.is_finite() {
            return Ok(false);
        }
        // Near perfect correlation, rates too dense for the steps can oscillate along the boundary.
        if level > REVIEW_LEVEL && excess > FAR * self.least_excess.max(1.0) && before >= 2 {
            self.aspect -= 2;
        } else if level == REVIEW_LEVEL && excess > FAR && !self.is_reviewed {
            let fine = Shape { index: usize::from(level) - 1, aspect: before };
            self.aspect = reviewed_aspect(&self.problem, &self.plan, fine, self.settings)?;
        }
        self.least_excess = self.least_excess.min(excess);
        self.is_reviewed |= level >= REVIEW_LEVEL;
        Ok(self.aspect != before)
    }

    fn least_price(&self) -> f64 {
        self.least_price
    }

    /// What would move the forward by a deviation, or alter what exercise earns.
    fn rate_scale(&self) -> f64 {
        let (problem, expiry) = (&self.problem, self.problem.expiry);
        let (r, q) = (problem.curve.integral(expiry) / expiry, problem.short_yield());
        let (size, deviation) = (r.abs().max(q.abs()), deviation(problem, expiry));
        let earned = (r - q).abs().max(size * deviation).min(size);
        let scale = (2.0 * earned.max(spread(problem))).min(deviation / expiry);
        // A bump across a dividend's break-even rate would average two slopes, at every level alike.
        (8.0 * distance_from_break_even(problem)).max(0.1 * scale).min(scale).max(LEAST_RATE)
    }
}

/// The deviation of the short rate at expiry.
fn spread(problem: &Problem) -> f64 {
    let model = HullWhite::of(problem);
    model.volatility * model.factor_variance(problem.expiry).sqrt()
}

/// The least change of rate or yield that switches exercise for a dividend on or off, or the rate's deviation
/// then if that is more. A call gives up the interest until the next ex-date, and a put earns that since the last.
fn distance_from_break_even(problem: &Problem) -> f64 {
    let (model, dates) = (HullWhite::of(problem), &problem.dates);
    let each = dates.iter().enumerate().filter(|_| problem.is_american()).map(|(index, date)| {
        let (from, to) = match problem.is_call() {
            true => (date.time, dates.get(index + 1).map_or(problem.expiry, |next| next.time)),
            false => (index.checked_sub(1).map_or(0.0, |last| dates[last].time), date.time),
        };
        let interest = problem.strike * (problem.curve.integral(to) - problem.curve.integral(from));
        let paid =
            date.cash + problem.spot * (1.0 - date.keep + problem.short_yield() * (to - from));
        let distance = (paid - interest).abs() / (problem.scale() * (to - from));
        distance.max(model.volatility * model.factor_variance(date.time).sqrt())
    });
    each.fold(f64::INFINITY, f64::min)
}
