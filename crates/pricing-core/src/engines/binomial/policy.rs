//! Where the tree exercises, and with what probability.

use super::tree::{Action, Tree};
use crate::Error;
use crate::numerics::lattice::{FLOOR, Region, up_probability};
use crate::problem::Problem;
use crate::solution::{Policy, Settings};

/// About how many steps are reported in the boundary.
const BOUNDARY_POINTS: usize = 40;

pub(super) fn policy(tree: &Tree, settings: &Settings) -> Result<Policy, Error> {
    let problem = tree.problem;
    let mut policy = Policy::new(vec![None; problem.dates.len()], Vec::new());
    // The boundary does not depend on the spot, and a tree around the strike is likelier to hold it.
    let at_strike = Problem { spot: problem.strike + problem.escrow, ..problem.clone() };
    add_bands(&Tree::new(&at_strike, tree.steps), settings, &mut policy)?;
    Ok(policy)
}

/// The region of each action, in time order.
fn regions(tree: &Tree, settings: &Settings) -> Result<Vec<Option<Region>>, Error> {
    let mut regions = Vec::with_capacity(tree.actions.len());
    tree.roll_back(settings, Some(&mut regions))?;
    regions.reverse();
    Ok(regions)
}

fn add_bands(tree: &Tree, settings: &Settings, policy: &mut Policy) -> Result<(), Error> {
    let (problem, stride) = (tree.problem, tree.steps.div_ceil(BOUNDARY_POINTS));
    for (&(step, action), region) in tree.actions.iter().zip(regions(tree, settings)?) {
        let (Action::Exercise { time, date, payoff }, Some(region)) = (action, region) else {
            continue;
        };
        let band = region.band(payoff, problem.strike);
        match date {
            Some(index) => policy.dates[index] = Some(band),
            None if step % stride == 0 || policy.boundary.is_empty() => {
                policy.boundary.push((time, band));
            }
            None => {}
        }
    }
    Ok(())
}

/// The probabilities of any early exercise, and of exercise at each date. It moves that of each node on in time, taking out the paths that exercise.
pub(super) fn probabilities(tree: &Tree, settings: &Settings) -> Result<(f64, Vec<f64>), Error> {
    let (mut total, mut at_dates) = (0.0, vec![0.0; tree.problem.dates.len()]);
    let (lattice, rise, top_level) =
        (tree.lattice(), up_probability(tree.spacing), tree.top_level());
    let (mut mass, mut moved) = (vec![0.0; top_level + 2], vec![0.0; top_level + 2]);
    mass[top_level / 2] = 1.0;
    let mut step = 0;
    for (&(at, action), region) in tree.actions.iter().zip(regions(tree, settings)?) {
        settings.proceed()?;
        while step < at {
            // Node j of an odd step lies between nodes j and j + 1 of an even one.
            for (sum, pair) in moved[step % 2..].iter_mut().zip(mass.windows(2)) {
                let arriving = rise * pair[0] + (1.0 - rise) * pair[1];
                *sum = if arriving > FLOOR { arriving } else { 0.0 };
            }
            if step % 2 == 1 {
                moved[0] = 0.0;
                moved[1] += (1.0 - rise) * mass[0];
            } else {
                moved[0] += (1.0 - rise) * mass[0];
            }
            std::mem::swap(&mut mass, &mut moved);
            step += 1;
        }
        match (action, region) {
            (Action::Exercise { date, .. }, Some(region)) => {
                let exercised: f64 = mass[region.nodes].iter_mut().map(std::mem::take).sum();
                total += exercised;
                if let Some(index) = date {
                    at_dates[index] = exercised;
                }
            }
            (Action::Drop { scale, cash }, _) => {
                moved.fill(0.0);
                for (place, mass) in lattice.places(step, scale, cash).zip(&mass) {
                    moved[place as usize] += mass * (1.0 - place.fract());
                    moved[place as usize + 1] += mass * place.fract();
                }
                std::mem::swap(&mut mass, &mut moved);
            }
            (Action::Exercise { .. }, None) => {}
        }
    }
    Ok((total, at_dates))
}
