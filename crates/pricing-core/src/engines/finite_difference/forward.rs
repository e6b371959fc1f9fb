//! The transpose of the backward pass: it follows the share's distribution from valuation, and
//! finds how much of it is exercised where. That gives the probabilities and all the Greeks.

use super::backward::Passage;
use super::frame::{Frame, Line};
use super::grid::Grid;
use super::hop::{Hop, Ruin};
use super::kinks::positive_share;
use super::step::exercised;
use crate::numerics::pathwise::{Moments, Pathwise};
use crate::problem::Prices;
use crate::solution::{Risks, Settings};
use crate::{DividendModel, Error};

/// Where the distribution went.
pub(super) struct Account<'a> {
    frame: &'a Frame<'a>,
    pathwise: Pathwise<'a>,
    /// Path by path: the log of the share moves by W − σt per unit of volatility, in each period.
    vega: f64,
    /// Of early exercise: at any time, and at each ex-date.
    pub probability: f64,
    pub at_dates: Vec<f64>,
}

/// Places in z, with eᶻ at each.
struct Nodes {
    z: Vec<f64>,
    growth: Vec<f64>,
}

impl Nodes {
    fn of(grid: &Grid) -> Self {
        Self { z: grid.nodes(), growth: grid.growth() }
    }

    fn at(z: &[f64]) -> Self {
        Self { z: z.to_vec(), growth: z.iter().map(|z| z.min(690.0).exp()).collect() }
    }
}

impl<'a> Account<'a> {
    /// `passages` are all the legs of one pass, on which the option is held at valuation.
    pub fn new(
        frame: &'a Frame<'a>,
        settings: &Settings,
        passages: &[Passage],
    ) -> Result<Self, Error> {
        let (pathwise, at_dates) =
            (Pathwise::new(frame.problem), vec![0.0; frame.problem.dates.len()]);
        let mut account = Self { frame, pathwise, vega: 0.0, probability: 0.0, at_dates };
        let Some(first) = passages.last() else { return Ok(account) };
        let mut masses = vec![0.0; first.slice.grid.len];
        masses[first.slice.origin()] = 1.0;
        for (index, passage) in passages.iter().enumerate().rev() {
            settings.proceed()?;
            account.march(settings, passage, &mut masses)?;
            let mut grid = &passage.slice.grid;
            if let Some(hop) = &passage.hop {
                (masses, grid) = (account.hop(hop, &masses), &hop.sheet.grid);
            }
            if let Some(later) = index.checked_sub(1) {
                masses = passages[later].slice.grid.collect(grid, &masses);
            }
        }
        Ok(account)
    }

    pub fn risks(self, delta: f64) -> Risks {
        self.pathwise.risks(delta, self.vega)
    }

    fn march(
        &mut self,
        settings: &Settings,
        passage: &Passage,
        masses: &mut [f64],
    ) -> Result<(), Error> {
        let (Passage { period, early, trail, .. }, frame) = (passage, self.frame);
        let Some(gaps) = trail.last_gaps() else { return Ok(()) };
        if frame.side > 0.0 && *period > 0 && *early == frame.periods[*period].start {
            // A put is exercised at the ex-date where the drop lands it in the exercise region.
            let whole: f64 = exercised(gaps, masses.len()).flat_map(|run| &masses[run]).sum();
            let parts = gaps.iter().flat_map(|gap| gap.edges()).map(|edge| {
                let (x, inner) = (edge.distance, masses[edge.node]);
                let outer = masses[edge.node.wrapping_add_signed(-edge.inward)];
                (0.5 - x) * (inner + x * (outer - inner))
                    + 0.5 * (x * x - x + 1.0 / 6.0) * (outer - inner)
            });
            self.at_dates[period - 1] += whole + parts.sum::<f64>();
        }
        let nodes = Nodes::of(&passage.slice.grid);
        trail.follow(settings, masses, |stage, taken| {
            self.probability += self.book(*period, stage.time, stage.payoff, &nodes, taken);
        })
    }

    /// From the masses on the hop's target grid to those held on its sheet.
    fn hop(&mut self, hop: &Hop, masses: &[f64]) -> Vec<f64> {
        let (sheet, frame, time) = (&hop.sheet, self.frame, hop.time);
        let mut held = hop.gaussian.spread(&hop.means, masses, &sheet.at, None);
        held.iter_mut().zip(&sheet.stretch).for_each(|(mass, x)| *mass *= x * sheet.grid.step);
        if let Some(date) = hop.date {
            self.ruin(hop, date, masses, &held);
            if let Some(gain) = &sheet.gain {
                let covered = f64::from(matches!(hop.ruin, Ruin::Exercise(..)));
                let mut taken = positive_share(gain);
                for (taken, held) in taken.iter_mut().zip(&mut held) {
                    (*taken, *held) = ((*taken - covered) * *held, (1.0 - *taken) * *held);
                }
                self.exercise_before(date, time, &Nodes::at(&sheet.at), &taken);
            }
            held.iter_mut().enumerate().for_each(|(node, mass)| *mass *= hop.conversion(node));
            if frame.problem.model == DividendModel::Spot {
                self.cash_drop(hop, date, &held);
            }
        }
        if let Some(payoff) = &sheet.payoff {
            let (period, nodes) = (frame.periods.len() - 1, Nodes::of(&sheet.grid));
            let mut taken = positive_share(payoff);
            taken.iter_mut().zip(&held).for_each(|(taken, held)| *taken *= held);
            self.book(period, time, frame.payoff(period, time), &nodes, &taken);
            if hop.date.is_none() && frame.problem.is_american() {
                self.probability += self.just_before(period, time, &nodes, &taken);
            }
        }
        held
    }

    /// Books the paths on which the drop takes the whole share.
    fn ruin(&mut self, hop: &Hop, date: usize, masses: &[f64], surviving: &[f64]) {
        match &hop.ruin {
            Ruin::None => {}
            Ruin::Constant(_) => {
                let problem = self.frame.problem;
                let mass = masses.iter().sum::<f64>() - surviving.iter().sum::<f64>();
                let (value, time) = self.frame.ruined(hop.time);
                let moments = Moments { cash: mass * value / problem.strike, share: 0.0 };
                self.pathwise.exercise(time, date + 1, moments);
                if time < problem.expiry {
                    self.probability += mass;
                    self.at_dates[date] += if time == hop.time { mass } else { 0.0 };
                }
            }
            Ruin::Exercise(grid, payoff) => {
                let nodes = Nodes::of(grid);
                let mut taken = hop.gaussian.spread(&hop.means, masses, &nodes.z, Some(grid.step));
                let shares = positive_share(payoff);
                taken.iter_mut().zip(shares).for_each(|(mass, share)| *mass *= share * grid.step);
                self.exercise_before(date, hop.time, &nodes, &taken);
            }
        }
    }

    /// Books a call's exercise just before a drop.
    fn exercise_before(&mut self, date: usize, time: f64, nodes: &Nodes, taken: &[f64]) {
        let probability = self.book(date, time, self.frame.payoff(date, time), nodes, taken);
        self.probability += probability;
        self.at_dates[date] += probability - self.just_before(date, time, nodes, taken);
    }

    /// The probability of those paths, paid at `time`, on which holding loses money. The boundary
    /// sweeps over them in the last instants, which the hop leaves out.
    fn just_before(&self, period: usize, time: f64, nodes: &Nodes, taken: &[f64]) -> f64 {
        let (frame, problem) = (self.frame, self.frame.problem);
        let losing = Prices::costly_to_hold(problem, time.next_down());
        let fade = (-frame.diffusivity * time).exp();
        let (centre, escrow) = (frame.centre(period, time).exp(), problem.escrow_at(time, period));
        let each = nodes.growth.iter().zip(taken).map(|(growth, mass)| {
            let (share, odds) = if frame.side > 0.0 {
                (centre * growth, 1.0)
            } else {
                (centre / growth, fade * growth)
            };
            if losing.contains(share + escrow) { mass * odds } else { 0.0 }
        });
        each.sum()
    }

    /// Books the effect of a drop's cash on the paths that hold the option through it.
    fn cash_drop(&mut self, hop: &Hop, date: usize, masses: &[f64]) {
        let (sheet, frame) = (&hop.sheet, self.frame);
        let per_share = (-frame.centre(date + 1, hop.time)).min(690.0).exp();
        let (mut delta, growth) = (0.0, sheet.grid.growth());
        for (node, [a, b, value, c, d]) in (2..).zip(sheet.held.array_windows()) {
            let slope = (8.0 * (c - b) - (d - a)) / (12.0 * sheet.grid.step);
            // The share times the option's delta, discounted.
            let lever = masses[node] * if frame.side > 0.0 { slope } else { value - slope };
            delta += lever * if frame.side > 0.0 { growth[node].recip() } else { growth[node] };
            let before = self.exposure(hop.time, sheet.at[node]) / sheet.stretch[node];
            self.vega += lever * (before - self.exposure(hop.time, sheet.grid.z(node as f64)));
        }
        self.pathwise.cash_drop(date, delta * per_share);
    }

    /// The derivative of the log of the share in the volatility, up to a constant of the period.
    fn exposure(&self, time: f64, z: f64) -> f64 {
        let sigma = self.frame.problem.volatility();
        if self.frame.side > 0.0 { z / sigma - sigma * time } else { -z / sigma }
    }

    /// Books masses that are paid `payoff`, and returns their risk-neutral probability.
    fn book(
        &mut self,
        period: usize,
        time: f64,
        payoff: Line,
        nodes: &Nodes,
        taken: &[f64],
    ) -> f64 {
        let (frame, put) = (self.frame, self.frame.side > 0.0);
        let (mut mass, mut grown, mut moment) = (0.0, 0.0, 0.0);
        let live = taken.iter().zip(&nodes.z).zip(&nodes.growth).filter(|((m, _), _)| **m != 0.0);
        for ((taken, z), growth) in live {
            mass += taken;
            grown += taken * growth;
            moment += z * if put { taken * growth } else { *taken };
        }
        let sigma = frame.problem.volatility();
        let (probability, share) = if put {
            self.vega -= payoff.slope * (moment / sigma - sigma * time * grown);
            (mass, payoff.slope * grown)
        } else {
            self.vega -= payoff.level * moment / sigma;
            ((-frame.diffusivity * time).exp() * grown, payoff.level * mass)
        };
        let cash = probability * frame.problem.curve.discount(time);
        self.pathwise.exercise(time, period, Moments { cash, share });
        probability
    }
}
