//! The tree of Menkveld and Vorst (1998) for a put under Hull–White, as published.
//!
//! It is a binomial tree on the share's forward price F to expiry, with steps of equal variance. In
//! units of the bond B that matures at expiry, with C the continuation value, their equation (23) is
//!
//! ```text
//! V = C + E[ max(K/B − F − C, 0) | F ]
//! ```
//!
//! which is Black's formula, since B given F is lognormal. That draws the bond afresh at each step,
//! which gives the holder more chances than the model does.

use super::engine::{Engine, Feature, Planned, approximation, cost_of, one_level};
use crate::math::roots;
use crate::models::hull_white::HullWhite;
use crate::numerics::lattice::{Lattice, Payoff, Uncertainty, top_level};
use crate::problem::{Band, Problem};
use crate::solution::{Policy, Quantities, Quantity, Settings, Solution};
use crate::{Error, Warning, WarningKind};

/// About how many steps are reported in the boundary.
const BOUNDARY_POINTS: usize = 40;
/// Limits on the bump in log spot that gives delta: above rounding, and still local.
const SPOT_BUMP: (f64, f64) = (1e-5, 0.25);
/// A price within this fraction of the payoff is the payoff, but for rounding.
const PAYOFF_ROUNDING: f64 = 1e-12;
/// A step's time is found to this fraction of the life, far within the tree's own error.
const TIME_TOLERANCE: f64 = 1e-9;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum MenkveldVorst {
    /// Exercise at every step.
    Tree,
    /// Column (10) of Table 2: twice the put exercisable half-way and at expiry, less the European.
    TwoPoint,
}

impl Engine for MenkveldVorst {
    fn supports(&self, feature: Feature) -> bool {
        use Feature::*;
        matches!(feature, HullWhite | RateCurve | Put | European)
    }

    fn obeys_equation(&self) -> bool {
        false
    }

    fn cost(&self, problem: &Problem, settings: &Settings, wanted: Quantities) -> f64 {
        let nodes =
            top_level(Tree::new(problem, settings.steps).spacing, settings.steps, 1.0) as f64;
        let per_step = if *self == Self::Tree { 0.3 + 5e-3 * nodes } else { 8e-4 * nodes };
        let runs =
            if wanted == Quantities::PRICE { 1.0 } else { cost_of(wanted, [3.0, 15.0, 3.0, 3.0]) };
        runs * (per_step * settings.steps as f64 + 0.2 * nodes)
    }

    fn plan<'a>(&self, _: &'a Problem, settings: &'a Settings) -> Planned<'a> {
        let form = *self;
        one_level(move |problem, wanted| form.solve(problem, settings, wanted))
    }

    fn warning(&self, problem: &Problem) -> Option<Warning> {
        let detail = "This tree draws the bond price afresh at each step, so with any rate \
                      volatility it overprices, the more so the more steps it has. Leave the \
                      method out for the converged price.";
        match self {
            Self::Tree if problem.is_american() => {
                Some(Warning::new(WarningKind::UpwardBias, detail))
            }
            Self::Tree => None,
            Self::TwoPoint => approximation("This extrapolates from only two exercise dates."),
        }
    }
}

impl MenkveldVorst {
    fn solve(
        self,
        problem: &Problem,
        settings: &Settings,
        wanted: Quantities,
    ) -> Result<Solution, Error> {
        let tree = Tree::new(problem, settings.steps);
        let price = self.price(&tree, settings)?;
        let mut solution = Solution::new(price, 0.0, 0.0);
        if problem.is_american() && price > 0.0 && price == problem.intrinsic() {
            solution = Solution::exercised(problem, Quantities::PRICE);
        } else if wanted.has(Quantity::Delta) {
            // A bump of one whole node leaves the strike in the same place among the nodes.
            let bump = (2.0 * tree.spacing).clamp(SPOT_BUMP.0, SPOT_BUMP.1);
            let moved = |bump: f64| {
                let moved = Problem { spot: problem.spot * bump.exp(), ..problem.clone() };
                self.price(&Tree::new(&moved, settings.steps), settings)
            };
            let prices = [moved(-bump)?, price, moved(bump)?];
            solution = Solution::from_neighbours(problem.spot, [-bump, bump], prices);
        }
        if wanted.has(Quantity::Boundary) && problem.is_american() {
            let at_strike = Problem { spot: problem.strike, ..problem.clone() };
            let (tree, mut boundary) = (Tree::new(&at_strike, settings.steps), Vec::new());
            tree.roll_back(self.exercise_steps(&tree), settings, Some(&mut boundary))?;
            boundary.reverse();
            solution.policy = Some(Policy::new(Vec::new(), boundary));
        }
        Ok(solution)
    }

    /// The steps at which the put can be exercised early.
    fn exercise_steps(self, tree: &Tree) -> std::ops::Range<usize> {
        if self == Self::Tree {
            return 0..tree.steps;
        }
        let half = 0.5 * tree.problem.expiry;
        let part = if tree.spacing > 0.0 { tree.variance_to(half) / tree.variance } else { 0.5 };
        let step = ((part * tree.steps as f64).round() as usize).min(tree.steps - 1);
        step..step + 1
    }

    fn price(self, tree: &Tree, settings: &Settings) -> Result<f64, Error> {
        if !tree.problem.is_american() {
            return tree.roll_back(0..0, settings, None);
        }
        let mut price = tree.roll_back(self.exercise_steps(tree), settings, None)?;
        if self == Self::TwoPoint {
            price = 2.0 * price - tree.roll_back(0..0, settings, None)?;
        }
        let intrinsic = tree.problem.intrinsic();
        Ok(if price <= intrinsic * (1.0 + PAYOFF_ROUNDING) { intrinsic } else { price })
    }
}

struct Tree<'a> {
    problem: &'a Problem,
    model: HullWhite,
    steps: usize,
    /// Of the log of the share at expiry.
    variance: f64,
    /// The move in the log of the forward price at each step.
    spacing: f64,
}

impl<'a> Tree<'a> {
    fn new(problem: &'a Problem, steps: usize) -> Self {
        let model = HullWhite::of(problem);
        let variance = model.share_variance(problem.volatility(), problem.expiry);
        Self { problem, model, steps, variance, spacing: (variance / steps as f64).sqrt() }
    }

    /// The variance of the log of the forward price at `time`.
    fn variance_to(&self, time: f64) -> f64 {
        let left = self.problem.expiry - time;
        self.variance - self.model.share_variance(self.problem.volatility(), left)
    }

    /// The time of a step, given that of a later one.
    fn time(&self, step: usize, later: f64) -> f64 {
        let (expiry, volatility) = (self.problem.expiry, self.problem.volatility());
        let part = step as f64 / self.steps as f64;
        if step == 0 || self.spacing == 0.0 {
            return part * expiry;
        }
        let guess = later * step as f64 / (step + 1) as f64;
        roots::rising((0.0, later), guess, TIME_TOLERANCE * expiry, |time| {
            let miss = self.variance_to(time) - part * self.variance;
            (miss, -miss / self.model.share_variance_rate(volatility, expiry - time))
        })
    }

    fn payoff(&self, time: f64) -> Payoff {
        let Problem { spot, strike, yields, curve, .. } = self.problem;
        let share = -spot * yields.discount(time);
        Payoff { share, cash: *strike, discount: curve.discount(time) }
    }

    /// The law of 1/B(t, T) given the forward price, from the paper's two appendices.
    fn uncertainty(&self, step: usize, time: f64) -> Uncertainty {
        let (model, sigma) = (self.model, self.problem.volatility());
        let bond = model.volatility * model.duration(self.problem.expiry - time);
        let (past, factor) = (model.duration(time), model.factor_variance(time));
        let shared = past * (model.correlation * sigma + 0.5 * model.volatility * past);
        let covariance = bond * (shared + bond * factor);
        let variance = self.variance * step as f64 / self.steps as f64;
        let slope = if variance > 0.0 { covariance / variance } else { 0.0 };
        Uncertainty {
            slope,
            shift: 0.5 * covariance * (1.0 - slope),
            deviation: (bond * bond * factor - slope * covariance).max(0.0).sqrt(),
        }
    }

    /// The put that can be exercised at expiry and at the steps in `exercise_steps`. `boundary` gets the
    /// exercise region at the mean short rate, last first.
    fn roll_back(
        &self,
        exercise_steps: std::ops::Range<usize>,
        settings: &Settings,
        mut boundary: Option<&mut Vec<(f64, Band)>>,
    ) -> Result<f64, Error> {
        let Problem { expiry, strike, .. } = *self.problem;
        let mut lattice = Lattice::new(self.spacing, top_level(self.spacing, self.steps, 1.0));
        lattice.start(self.payoff(expiry), -1.0, 0.0);
        let stride = exercise_steps.len().div_ceil(BOUNDARY_POINTS);
        let (mut later, mut time) = (self.steps, expiry);
        for step in exercise_steps.rev() {
            lattice.step_back(later, step, settings)?;
            (later, time) = (step, self.time(step, time));
            let payoff = self.payoff(time);
            if let Some(boundary) = boundary.as_mut().filter(|_| step % stride == 0) {
                let discount = payoff.discount * (-self.model.bond_adjustment(time, expiry)).exp();
                let at_mean = Payoff { discount, ..payoff };
                let region = lattice.region(step, at_mean);
                boundary.extend(region.map(|region| (time, region.band(at_mean, strike))));
            }
            lattice.exercise_uncertain(step, payoff, self.uncertainty(step, time));
        }
        lattice.step_back(later, 0, settings)?;
        Ok(lattice.around_spot()[1])
    }
}
