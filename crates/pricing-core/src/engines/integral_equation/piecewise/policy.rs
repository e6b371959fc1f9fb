//! The exercise region as the analytics take it.

use super::region::{Critical, Region};
use super::resolution::Resolution;
use super::{Task, Unresolved};
use crate::problem::{Band, Prices};
use crate::solution::{DateExercise, Policy, Quantity, Solution};

/// The boundary gets about this many points, and at least the first of each stretch.
const POINTS: usize = 48;
/// An option with so few stretches has its first piece cut this much more often, for a smooth chart.
const FEW_STRETCHES: [usize; 2] = [1, 3];

impl Task<'_> {
    /// Gives `solution` its critical prices and its boundary. Returns false if the solver gives up.
    pub fn add_region(&self, solution: &mut Solution) -> bool {
        let (mut best, has_strong_drift) = (None, self.has_strong_drift());
        for mut region in self.levels(|level| self.region(level)) {
            if has_strong_drift {
                region.compare(best.as_ref());
            }
            let region = best.insert(region);
            let starts =
                region.points.iter().filter(|point| point.is_start).map(|point| &point.critical);
            if starts.chain(region.dates.iter().flatten()).all(|critical| self.is_within(critical))
            {
                break;
            }
        }
        let Some(Region { mut points, dates }) = best else { return false };
        // All points but the first are there for the chart, so one that is in doubt is left out.
        let first = points.first().filter(|point| point.is_start).map(|point| point.time);
        points.retain(|point| Some(point.time) == first || self.is_within(&point.critical));
        let (problem, stride) = (self.problem, points.len().div_ceil(POINTS).max(1));
        let policy = solution.policy.get_or_insert_with(Policy::default);
        let kept = points
            .iter()
            .enumerate()
            .filter(|(index, point)| point.is_start || index % stride == 0);
        policy.boundary = kept.map(|(_, point)| (point.time, self.band(point.critical))).collect();
        if self
            .model
            .stretches
            .last()
            .is_some_and(|last| last.date.is_none() && last.totals.time > 0.0)
        {
            let limit = Prices::worth_exercising(problem, problem.expiry.next_down()).band();
            policy.boundary.extend(limit.map(|band| (problem.expiry, band.with_errors(0.0, 0.0))));
        }
        policy.dates.resize(dates.len(), DateExercise::default());
        for (exercise, critical) in policy.dates.iter_mut().zip(dates) {
            exercise.band = critical.map(|critical| self.band(critical));
        }
        // The price's boundary is a little coarser, and the two must not disagree about today.
        let today = policy.boundary.first().filter(|(time, _)| *time == 0.0);
        solution.exercise_now =
            today.is_some_and(|(_, band)| (band.lower..=band.upper).contains(&problem.spot));
        if solution.exercise_now {
            policy.probability = 1.0;
            policy.dates.iter_mut().for_each(|exercise| exercise.probability = 0.0);
        }
        true
    }

    fn region(&self, level: usize) -> Result<Region, Unresolved> {
        let mut resolution = Resolution::for_boundary(level);
        let extra = FEW_STRETCHES.iter().filter(|few| self.model.stretches.len() <= **few).count();
        resolution.cuts = resolution.cuts.max(extra);
        // Only the top of a band is solved, so the grid must find the rest.
        self.induction(0.0, resolution, |induction| {
            (!induction.had_band).then(|| induction.region())
        })?
        .ok_or(Unresolved)
    }

    fn is_within(&self, critical: &Critical) -> bool {
        let strike = self.problem.strike;
        critical.error * strike
            <= self.tolerances.of(Quantity::CriticalPrice, critical.price * strike)
    }

    fn band(&self, Critical { price, error }: Critical) -> Band {
        let (price, error) = (price * self.problem.strike, error * self.problem.strike);
        if self.problem.is_call() { Band::above(price) } else { Band::below(price) }
            .with_errors(error, error)
    }
}
