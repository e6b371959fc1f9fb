//! The tree for one option, and the roll back through it.

use crate::Error;
use crate::numerics::lattice::{self, Lattice, Payoff};
use crate::problem::Problem;
use crate::solution::{Quantities, Settings, Solution};

/// The most by which cash drops widen the tree.
const MAX_WIDENING: f64 = 16.0;
/// Nodes closer than this in log price are one node, as without volatility.
const MIN_SPACING: f64 = 1e-13;
/// Where the cash may take most of the share, the tree's centre keeps a deviation's worth of it, up
/// to this fraction, so that it stays among the paths that survive.
const LEAST_LEFT: f64 = 0.3;

/// What happens on the nodes of one step.
#[derive(Clone, Copy)]
pub(super) enum Action {
    /// A chance to exercise at `time`, which is that of the problem's `date` if there is one.
    Exercise { time: f64, date: Option<usize>, payoff: Payoff },
    /// A cash dividend under the spot model: M becomes `scale · M − cash`, or 0.
    Drop { scale: f64, cash: f64 },
}

pub(super) struct Tree<'a> {
    pub problem: &'a Problem,
    pub steps: usize,
    /// s, the move in log price at each step.
    pub spacing: f64,
    /// How much the cash drops spread the log price.
    widening: f64,
    /// With the step of each, in time order.
    pub actions: Vec<(usize, Action)>,
    at_expiry: Payoff,
}

impl<'a> Tree<'a> {
    pub fn new(problem: &'a Problem, steps: usize) -> Self {
        let interval = problem.expiry / steps as f64;
        let spacing = Some(problem.volatility() * interval.sqrt()).filter(|s| *s > MIN_SPACING);
        let least_left = (problem.volatility() * problem.expiry.sqrt()).min(LEAST_LEFT);
        // `centre` is the lognormal part at M = 1, less its growth since valuation.
        let payoff = |time: f64, next: usize, centre: f64| Payoff {
            share: problem.sign() * centre * problem.yield_discount(0.0, time),
            cash: problem.sign() * (problem.escrow_at(time, next) - problem.strike),
            discount: problem.curve.discount(time),
        };
        let (mut centre, mut without_cash) = (problem.lognormal_spot(), problem.lognormal_spot());
        let (mut actions, mut next) = (Vec::with_capacity(steps + 2 * problem.dates.len()), 0);
        for step in 0..=steps {
            let now = if step == steps { problem.expiry } else { step as f64 * interval };
            while let Some(date) = problem.dates.get(next).filter(|date| date.time <= now) {
                let (time, nearest) = (date.time, (date.time / interval).round() as usize);
                let exercise =
                    |payoff| (nearest, Action::Exercise { time, date: Some(next), payoff });
                if problem.is_american() && problem.is_call() {
                    actions.push(exercise(payoff(time, next, centre)));
                }
                (centre, without_cash) = (centre * date.keep, without_cash * date.keep);
                let cash = problem.jump(date) * (-problem.log_growth(time)).exp();
                let left = (centre - cash).max(least_left * without_cash);
                if cash > 0.0 && spacing.is_some() {
                    actions
                        .push((nearest, Action::Drop { scale: centre / left, cash: cash / left }));
                }
                centre = left;
                if problem.is_american() && !problem.is_call() {
                    actions.push(exercise(payoff(time, next + 1, centre)));
                }
                next += 1;
            }
            if problem.is_american() && step < steps {
                let payoff = payoff(now, next, centre);
                actions.push((step, Action::Exercise { time: now, date: None, payoff }));
            }
        }
        Self {
            problem,
            steps,
            spacing: spacing.unwrap_or(0.0),
            widening: spacing.map_or(1.0, |_| (without_cash / centre).min(MAX_WIDENING)),
            actions,
            at_expiry: payoff(problem.expiry, next, centre),
        }
    }

    pub fn top_level(&self) -> usize {
        lattice::top_level(self.spacing, self.steps, self.widening)
    }

    pub fn lattice(&self) -> Lattice {
        Lattice::new(self.spacing, self.top_level())
    }

    /// Values the option, and adds to `regions` where each action, last first, has exercise.
    pub fn roll_back(
        &self,
        settings: &Settings,
        mut regions: Option<&mut Vec<Option<lattice::Region>>>,
    ) -> Result<Solution, Error> {
        let problem = self.problem;
        let mut lattice = self.lattice();
        let dividend_in_last_step =
            self.actions.last().is_some_and(|(step, _)| *step == self.steps);
        let deviation = if dividend_in_last_step { 0.0 } else { self.spacing };
        let mut step = self.steps - usize::from(!dividend_in_last_step);
        lattice.start(self.at_expiry, problem.sign(), deviation);
        let mut hold = f64::INFINITY;
        for &(at, action) in self.actions.iter().rev() {
            lattice.step_back(step, at, settings)?;
            step = at;
            if let Some(regions) = &mut regions {
                regions.push(match action {
                    Action::Exercise { payoff, .. } => lattice.region(step, payoff),
                    Action::Drop { .. } => None,
                });
            }
            match action {
                Action::Exercise { time, date, payoff } => {
                    if time == 0.0 {
                        hold = lattice.around_spot()[1];
                    }
                    lattice.exercise(step, payoff, date.is_some());
                }
                Action::Drop { scale, cash } => {
                    settings.proceed()?;
                    lattice.drop_cash(scale, cash, self.value_at_zero(step));
                }
            }
        }
        lattice.step_back(step, 0, settings)?;
        if problem.intrinsic() > 0.0 && hold <= problem.intrinsic() {
            return Ok(Solution::exercised(problem, Quantities::PRICE));
        }
        let distances = [-2.0 * self.spacing, 2.0 * self.spacing];
        Ok(Solution::from_neighbours(problem.lognormal_spot(), distances, lattice.around_spot()))
    }

    /// The option's worth at valuation if the share is zero from this step on.
    fn value_at_zero(&self, step: usize) -> f64 {
        let Problem { curve, expiry, strike, .. } = self.problem;
        let now = expiry * step as f64 / self.steps as f64;
        let early = curve.changes(now, *expiry).chain([now]).filter(|_| self.problem.is_american());
        let best = early.map(|time| curve.integral(time)).fold(curve.integral(*expiry), f64::min);
        if self.problem.is_call() { 0.0 } else { strike * (-best).exp() }
    }
}
