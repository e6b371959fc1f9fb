//! The adjoint of the backward pass, which is the forward Kolmogorov equation with absorption.
//!
//! It moves the share's distribution on from valuation, and finds how much of it is exercised where.
//! That gives the probabilities of exercise, and the pathwise sensitivities to all inputs at once.
//!
//! Vega is pathwise too. Multiplying the volatility of one period by 1 + ε adds ε(σΔW − σ²Δt) to the
//! log of the share, where Δ is the change over that period. So with u = σW − σ²t, vega is the sum
//! over periods of (d ln σ / d shift) · E[ Y·∂V/∂Y · u ], taken where a path leaves the period, less
//! the same where it enters.

use super::backward::SolvedSegment;
use super::convolution::{Absorption, Convolution};
use super::grid::{Grid, PLACEMENT};
use super::implicit::exercised;
use super::kinks::{kinks, positive_share};
use super::transform::{LARGEST_EXPONENT, Payoff, Transform};
use crate::numerics::pathwise::{Moments, Pathwise};
use crate::problem::{Prices, VarianceClock};
use crate::solution::{Quantity, Settings, Solution};
use crate::{DividendModel, Error};

pub(super) struct Adjoint<'a> {
    clock: &'a VarianceClock<'a>,
    transform: &'a Transform<'a>,
    pathwise: Pathwise<'a>,
    vega: f64,
    probability: f64,
    at_dates: Vec<f64>,
    /// The probability of being paid within the cell in which rK = qS.
    at_break_even: f64,
    /// The most that the cell of a put's boundary holds just after an ex-date.
    at_boundary: f64,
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
        Self { z: z.to_vec(), growth: z.iter().map(|z| z.min(LARGEST_EXPONENT).exp()).collect() }
    }
}

impl<'a> Adjoint<'a> {
    /// `segments` are all those of one backward pass, on which the option is not exercised at once.
    pub fn new(
        clock: &'a VarianceClock<'a>,
        transform: &'a Transform<'a>,
        settings: &Settings,
        segments: &[SolvedSegment],
    ) -> Result<Self, Error> {
        let (pathwise, at_dates) =
            (Pathwise::new(clock.calendar), vec![0.0; clock.problem.dates.len()]);
        let mut adjoint = Self {
            clock,
            transform,
            pathwise,
            vega: 0.0,
            probability: 0.0,
            at_dates,
            at_break_even: 0.0,
            at_boundary: 0.0,
        };
        let Some(first) = segments.last() else { return Ok(adjoint) };
        let mut masses = vec![0.0; first.slice.grid.len];
        masses[first.slice.origin()] = 1.0;
        for (index, solved) in segments.iter().enumerate().rev() {
            settings.proceed()?;
            adjoint.time_steps(settings, solved, &mut masses)?;
            let mut grid = &solved.slice.grid;
            if let Some(convolution) = &solved.convolution {
                (masses, grid) =
                    (adjoint.convolve(convolution, &masses), &convolution.integrand.grid);
            }
            if let Some(later) = index.checked_sub(1) {
                masses = segments[later].slice.grid.collect(grid, &masses);
            }
        }
        Ok(adjoint)
    }

    /// Gives its sensitivities and probabilities to a solution that has its delta.
    pub fn add_to(self, solution: &mut Solution) {
        self.pathwise.add_to(solution, self.vega);
        solution.set_probabilities(self.probability, self.clock.by_calendar_date(&self.at_dates));
        // Where rK = qS the boundary moves infinitely fast at first, so the levels can agree while they
        // all miss as much as one cell holds there.
        solution.widen(Quantity::Probability, self.at_break_even + PLACEMENT * self.at_boundary);
    }

    fn time_steps(
        &mut self,
        settings: &Settings,
        solved: &SolvedSegment,
        masses: &mut [f64],
    ) -> Result<(), Error> {
        let (SolvedSegment { period, early, tape, .. }, transform) = (solved, self.transform);
        let Some(regions) = tape.last_regions() else { return Ok(()) };
        if transform.side > 0.0 && *period > 0 && *early == transform.periods[*period].start {
            // A put is exercised at the ex-date where the drop lands it in the exercise region. The
            // sum over those nodes takes Euler–Maclaurin terms for the boundaries between nodes.
            let whole: f64 = exercised(regions, masses.len()).flat_map(|run| &masses[run]).sum();
            let parts = regions.iter().flat_map(|region| region.boundaries()).map(|boundary| {
                let (x, inner) = (boundary.distance, masses[boundary.node]);
                let outer = masses[boundary.node.wrapping_add_signed(-boundary.inward)];
                self.at_boundary = self.at_boundary.max(inner.abs());
                (0.5 - x) * (inner + x * (outer - inner))
                    + 0.5 * (x * x - x + 1.0 / 6.0) * (outer - inner)
            });
            let beside: f64 = parts.sum();
            self.at_dates[period - 1] += whole + beside;
        }
        let nodes = Nodes::of(&solved.slice.grid);
        tape.transpose(settings, masses, |stage, taken| {
            self.probability += self.exercise(*period, stage.time, stage.payoff, &nodes, taken);
        })
    }

    /// From the masses on the convolution's target grid to those that go on from its integrand's.
    fn convolve(&mut self, convolution: &Convolution, masses: &[f64]) -> Vec<f64> {
        let (integrand, transform, time) =
            (&convolution.integrand, self.transform, convolution.time);
        let mut alive =
            convolution.gaussian.spread(&convolution.means, masses, &integrand.at, None);
        alive
            .iter_mut()
            .zip(&integrand.jacobian)
            .for_each(|(mass, x)| *mass *= x * integrand.grid.step);
        if let Some(date) = convolution.date {
            self.absorb(convolution, date, masses, &alive);
            if let Some(gain) = &integrand.gain {
                let covered = f64::from(matches!(convolution.absorption, Absorption::Exercise(..)));
                let mut taken = positive_share(gain);
                for (taken, alive) in taken.iter_mut().zip(&mut alive) {
                    (*taken, *alive) = ((*taken - covered) * *alive, (1.0 - *taken) * *alive);
                }
                self.exercise_before(date, time, &Nodes::at(&integrand.at), &taken);
            }
            alive
                .iter_mut()
                .enumerate()
                .for_each(|(node, mass)| *mass *= convolution.conversion(node));
            if transform.problem.model == DividendModel::Spot || !self.clock.is_calendar() {
                self.pass_date(convolution, date, &alive);
            }
        }
        if let Some(payoff) = &integrand.payoff {
            let (period, nodes) = (transform.periods.len() - 1, Nodes::of(&integrand.grid));
            let mut taken = positive_share(payoff);
            taken.iter_mut().zip(&alive).for_each(|(taken, alive)| *taken *= alive);
            self.exercise(period, time, transform.payoff(period, time), &nodes, &taken);
            if convolution.date.is_none() && transform.problem.is_american() {
                self.probability += self.in_last_instant(period, time, &nodes, &taken);
            }
        }
        alive
    }

    /// Adds the paths on which the drop takes the whole share.
    fn absorb(
        &mut self,
        convolution: &Convolution,
        date: usize,
        masses: &[f64],
        surviving: &[f64],
    ) {
        match &convolution.absorption {
            Absorption::None => {}
            Absorption::Constant(_) => {
                let problem = self.transform.problem;
                let mass = masses.iter().sum::<f64>() - surviving.iter().sum::<f64>();
                let (value, time) = self.transform.absorbed_put(convolution.time);
                self.add_payout(
                    time,
                    date + 1,
                    Moments { cash: mass * value / problem.strike, share: 0.0 },
                );
                if time < problem.expiry {
                    self.probability += mass;
                    self.at_dates[date] += if time == convolution.time { mass } else { 0.0 };
                }
            }
            Absorption::Exercise(grid, payoff) => {
                let nodes = Nodes::of(grid);
                let mut taken = convolution.gaussian.spread(
                    &convolution.means,
                    masses,
                    &nodes.z,
                    Some(grid.step),
                );
                let shares = positive_share(payoff);
                taken.iter_mut().zip(shares).for_each(|(mass, share)| *mass *= share * grid.step);
                self.exercise_before(date, convolution.time, &nodes, &taken);
            }
        }
    }

    /// Adds a call's exercise just before a drop.
    fn exercise_before(&mut self, date: usize, time: f64, nodes: &Nodes, taken: &[f64]) {
        let probability =
            self.exercise(date, time, self.transform.payoff(date, time), nodes, taken);
        self.probability += probability;
        let just_before = self.in_last_instant(date, time, nodes, taken);
        self.at_dates[date] += probability - just_before;
    }

    /// The probability of those paths, paid at `time`, on which waiting loses money. The boundary
    /// sweeps over them in the last instants before it, which the convolution leaves out.
    fn in_last_instant(&mut self, period: usize, time: f64, nodes: &Nodes, taken: &[f64]) -> f64 {
        let (transform, problem) = (self.transform, self.transform.problem);
        let Some(losing) = Prices::costly_to_hold(problem, time.next_down()).band() else {
            return 0.0;
        };
        let (centre, escrow) = (transform.centre(period, time), problem.escrow_at(time, period));
        let [lower, upper] =
            [losing.lower, losing.upper].map(|end| (end - escrow).max(0.0).ln() - centre);
        // Positive on the nodes between those two prices, and so fit to be integrated across them.
        let inside =
            nodes.z.iter().map(|z| (transform.side * z - lower).min(upper - transform.side * z));
        let inside: Vec<_> = inside.map(|x| x.clamp(-LARGEST_EXPONENT, LARGEST_EXPONENT)).collect();
        let damping = (-transform.diffusivity * time).exp();
        let probability = |node: usize| {
            taken[node] * if transform.side > 0.0 { 1.0 } else { damping * nodes.growth[node] }
        };
        let beside = |node: usize| probability(node).abs().max(probability(node + 1).abs());
        self.at_break_even += kinks(&inside).map(|kink| beside(kink.place as usize)).sum::<f64>();
        positive_share(&inside)
            .into_iter()
            .enumerate()
            .map(|(node, part)| part * probability(node))
            .sum()
    }

    /// Adds what the paths that live through a date give to vega, and to the sensitivity to its cash.
    fn pass_date(&mut self, convolution: &Convolution, date: usize, masses: &[f64]) {
        let (integrand, transform, time) =
            (&convolution.integrand, self.transform, convolution.time);
        let [leaving, entering] =
            [date, date + 1].map(|next| self.clock.log_volatility_slope(next));
        let (mut delta, growth) = (0.0, integrand.grid.growth());
        // Where the drop leaves almost nothing, the masses fall as eᶻ and a put's delta is constant. So the
        // lowest node stands for all those below it too.
        let is_absorbed =
            transform.side > 0.0 && matches!(convolution.absorption, Absorption::Constant(_));
        let with_lower = if is_absorbed { -(-integrand.grid.step).exp_m1().recip() } else { 1.0 };
        for (node, [a, b, value, c, d]) in (2..).zip(integrand.continuation.array_windows()) {
            let slope = (8.0 * (c - b) - (d - a)) / (12.0 * integrand.grid.step);
            // The share times the option's delta, discounted.
            let mass = masses[node] * if node == 2 { with_lower } else { 1.0 };
            let cash_delta = mass * if transform.side > 0.0 { slope } else { value - slope };
            delta +=
                cash_delta * if transform.side > 0.0 { growth[node].recip() } else { growth[node] };
            let before = self.exposure(time, integrand.at[node]) / integrand.jacobian[node];
            let after = self.exposure(time, integrand.grid.z(node as f64));
            self.vega += cash_delta * (leaving * before - entering * after);
        }
        let dropping = transform.problem.model == DividendModel::Spot;
        if let Some(index) = self.clock.calendar_date(date).filter(|_| dropping) {
            let per_share = (-transform.centre(date + 1, time)).min(LARGEST_EXPONENT).exp();
            self.pathwise.cash_drop(index, delta * per_share);
        }
    }

    /// u = σW − σ²t, up to a constant of the period.
    fn exposure(&self, time: f64, z: f64) -> f64 {
        if self.transform.side > 0.0 { z - 2.0 * self.transform.diffusivity * time } else { -z }
    }

    /// Adds masses that are paid `payoff`, and returns their risk-neutral probability.
    fn exercise(
        &mut self,
        period: usize,
        time: f64,
        payoff: Payoff,
        nodes: &Nodes,
        taken: &[f64],
    ) -> f64 {
        let (transform, put) = (self.transform, self.transform.side > 0.0);
        let (mut mass, mut grown, mut moment) = (0.0, 0.0, 0.0);
        let live = taken.iter().zip(&nodes.z).zip(&nodes.growth).filter(|((m, _), _)| **m != 0.0);
        for ((taken, z), growth) in live {
            mass += taken;
            grown += taken * growth;
            moment += z * if put { taken * growth } else { *taken };
        }
        let (probability, share, exposure) = if put {
            (mass, payoff.slope * grown, payoff.slope * (moment + self.exposure(time, 0.0) * grown))
        } else {
            (
                (-transform.diffusivity * time).exp() * grown,
                payoff.level * mass,
                payoff.level * moment,
            )
        };
        self.vega -= self.clock.log_volatility_slope(period) * exposure;
        let cash = probability * transform.problem.curve.discount(time);
        self.add_payout(time, period, Moments { cash, share });
        probability
    }

    /// The rates act in calendar time, so the pathwise sensitivities are kept in it.
    fn add_payout(&mut self, time: f64, next: usize, moments: Moments) {
        self.pathwise.exercise(
            self.clock.calendar_time(time),
            self.clock.next_calendar_date(next),
            moments,
        );
    }
}
