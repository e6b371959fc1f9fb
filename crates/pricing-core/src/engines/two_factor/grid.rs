//! One option on one grid, solved backward from expiry.
//!
//! Values are discounted to valuation along the mean short rate, which leaves
//! `U_t + ½σ²(U_zz − U_z) + (ηζ + lag′)U_z + ρσU_zζ + ½U_ζζ − aζU_ζ − ηζU = 0`.
//! The curve, the yield and the escrow enter only the payoff.

use super::axis::{Stencil, interpolation_weights};
use super::field::{Blend, Field, Lanes, Payoff};
use super::plan::{Centre, Interval, Plan, Size};
use super::scheme::{Operator, Step, Stepper, steps};
use crate::math::vector::{self, LANES, Simd, SimdFloat, load, vectorized};
use crate::models::hull_white::HullWhite;
use crate::problem::Problem;
use crate::solution::Quantity::{Clearance, Delta, Gamma, Price};
use crate::solution::{Quantities, Settings, Solution};
use crate::{DividendModel, Error};

/// Added to every value, as a fraction of max(spot, strike), to keep far tails clear of subnormal numbers.
const FLOOR: f64 = 1e-40;

/// An exercise boundary within this many rows of the spot makes the error there erratic.
const NEAR: usize = 2;
/// That error is this share of the second differences across the boundary, and of those across the rates
/// this share again.
const ERRATIC: f64 = 0.2;
/// Columns that only fill up a vector have rates no further out than this multiple of the plan's.
const PADDING_RATES: f64 = 1.2;

/// A moment of the backward pass, as shown to an observer.
#[derive(Clone, Copy)]
pub(super) enum Checkpoint<'a> {
    /// After a step back to `time`, within this period.
    Step { time: f64, period: &'a Interval },
    /// Just after the drop at a date.
    Dropped,
    /// Just before the drop at this date, with a call's continuation values.
    Choice(usize),
    /// After that choice: see [`Field::exercise_once`].
    Chosen,
}

pub(super) struct Grid<'a> {
    pub problem: &'a Problem,
    pub plan: &'a Plan,
    pub size: Size,
    model: HullWhite,
    pub centres: Vec<Centre>,
    /// z on each row, but for a put's row of zero price under the spot model, which comes last.
    pub log_prices: Vec<f64>,
    /// ηζ on each column.
    pub rates: Vec<f64>,
    /// The row and the column of today's spot and short rate.
    pub origin: (usize, usize),
    pub scheme: Stepper,
    pub payoff: Payoff,
    pub field: Field,
}

impl<'a> Grid<'a> {
    pub fn new(problem: &'a Problem, plan: &'a Plan, size: Size) -> Self {
        let (model, sigma) = (HullWhite::of(problem), problem.volatility());
        let (mut log_prices, row) = plan.price.nodes(size.price, NEAR + 2);
        let (factors, column) = plan.rate.nodes(size.rate, 2);
        let (rows, columns) = (log_prices.len(), factors.len());
        if problem.model == DividendModel::Spot && !problem.is_call() {
            log_prices.pop();
        }
        let mut price_diffusion = Stencil::in_log_price(&log_prices, 0.5 * sigma * sigma, 0.0);
        let mut price_slope = Stencil::in_log_price(&log_prices, 0.0, 1.0);
        for weights in price_diffusion.0.iter_mut().chain(&mut price_slope.0) {
            weights.resize(rows, 0.0);
        }
        if problem.is_call() {
            // At the top a call moves with the share.
            price_slope.set(rows - 1, [0.0, 1.0, 0.0]);
        }
        let mut rate = Stencil::central(&factors, 0.5, |factor| -model.reversion * factor);
        let inward = |end: usize, inner: usize| {
            model.reversion * factors[end] / (factors[end] - factors[inner])
        };
        let (first, last) = (inward(0, 1), inward(columns - 1, columns - 2));
        rate.set(0, [0.0, -first, first]);
        rate.set(columns - 1, [last, -last, 0.0]);
        let cross = Stencil::chord(&factors, model.correlation * sigma);
        let (lowest, highest) = plan.rate.ends();
        let bounded = |factor: &f64| factor.clamp(PADDING_RATES * lowest, PADDING_RATES * highest);
        let rates: Vec<_> =
            factors.iter().map(|factor| model.volatility * bounded(factor)).collect();
        let (rate_drift, discount) = (rates.clone(), rates.clone());
        let mut share: Vec<_> = log_prices.iter().map(|z| z.exp()).collect();
        share.resize(rows, 0.0);
        Self {
            problem,
            plan,
            size,
            model,
            centres: plan.centres(problem),
            log_prices,
            rates,
            origin: (row, column),
            scheme: Stepper::new(Operator {
                price_diffusion,
                price_slope,
                rate,
                cross,
                rate_drift,
                discount,
            }),
            payoff: Payoff { scale: 0.0, share, cash: vec![Lanes::default(); columns / LANES] },
            field: Field::new(rows, columns),
        }
    }

    pub fn solve(&mut self, settings: &Settings) -> Result<Solution, Error> {
        self.observe(settings, |_, _| {})
    }

    pub fn observe(
        &mut self,
        settings: &Settings,
        mut observer: impl FnMut(&Self, Checkpoint),
    ) -> Result<Solution, Error> {
        let (problem, plan) = (self.problem, self.plan);
        let exercised_at_dates = problem.is_american() && problem.is_call();
        let floor = Lanes([FLOOR * problem.scale(); LANES]);
        self.field.inner_mut().iter_mut().for_each(|cell| cell.value = floor);
        let settled_earlier = problem.dates.last().is_some_and(|date| date.time == problem.expiry);
        if !(exercised_at_dates && settled_earlier) {
            self.set_payoff(problem.expiry, problem.dates.len());
            self.exercise_once();
        }
        if !problem.is_american() {
            self.payoff.cash.fill(Lanes([f64::MIN; LANES]));
        }
        // Only a negative yield lets holding win again deeper in the money.
        let banded = problem.is_american() && problem.short_yield() < 0.0;
        for period in plan.periods.iter().rev() {
            if period.ends_on_date {
                observer(self, Checkpoint::Dropped);
                if !self.centres[period.next].takes_whole_drop() {
                    let blends = self.drop_map(self.centres[period.next]);
                    self.field.gather(&blends);
                }
                self.field.stopped.fill(0);
                if exercised_at_dates {
                    self.set_payoff(period.end, period.next);
                    observer(self, Checkpoint::Choice(period.next));
                    self.exercise_once();
                    observer(self, Checkpoint::Chosen);
                }
            }
            let mut times = plan.times(period, self.size);
            times.reverse();
            self.field.restart();
            for (step, &time) in self.steps(&times).into_iter().zip(&times[1..]) {
                settings.proceed()?;
                if problem.is_american() {
                    self.set_payoff(time, period.next);
                }
                self.scheme.exercise(&mut self.field, step, &self.payoff, banded);
                observer(self, Checkpoint::Step { time, period });
            }
        }
        Ok(self.spot_values())
    }

    fn spot_values(&self) -> Solution {
        let ((row, column), problem) = (self.origin, self.problem);
        let value = |row: usize| self.field.at(row, column) - FLOOR * problem.scale();
        let stopped =
            |row: usize| self.field.is_stopped(row, column) && self.payoff.at(row, column) > 0.0;
        // Beside the exercise region, differences are taken on the side where the value is smooth.
        let centre = match [row - 1, row, row + 1].map(stopped) {
            [false, false, true] => row - 1,
            [true, false, false] => row + 1,
            _ => row,
        };
        let (middle, spot) = (self.log_prices[centre], problem.lognormal_spot());
        let spacings = [self.log_prices[centre - 1] - middle, self.log_prices[centre + 1] - middle];
        let prices = [centre - 1, centre, centre + 1].map(value);
        let around = Solution::from_neighbours(spot * middle.exp(), spacings, prices);
        let gamma = around.value(Gamma);
        let delta = around.value(Delta) - gamma * spot * middle.exp_m1();
        let mut solution = match stopped(row) {
            true => Solution::exercised(problem, Quantities::PRICE),
            false => Solution::new(value(row), delta, gamma),
        };

        let near = row - NEAR..=row + NEAR;
        let straddles = near.clone().any(|other| stopped(other) != stopped(row));
        let excess = |row: usize| value(row) - self.payoff.at(row, column);
        let second_differences =
            near.map(|row| (excess(row - 1) - 2.0 * excess(row) + excess(row + 1)).abs());
        let along_price = if straddles { second_differences.fold(0.0, f64::max) } else { 0.0 };
        let beside = |other: usize| self.field.at(row, other) - self.payoff.at(row, other);
        let changes = [column - 1, column + 1]
            .iter()
            .any(|&other| self.field.is_stopped(row, other) != self.field.is_stopped(row, column));
        let along_rate = if changes {
            (beside(column - 1) - 2.0 * beside(column) + beside(column + 1)).abs()
        } else {
            0.0
        };
        // The boundary's place between the nodes makes the error erratic, in proportion to the second
        // differences across it.
        let (noise, cell) =
            (ERRATIC * (along_price + ERRATIC * along_rate), spot * spacings[1].abs());
        solution.widen(Price, noise);
        if straddles {
            solution.widen(Delta, noise / cell);
            solution.widen(Gamma, noise / (cell * cell));
        }
        // The time value serves as the clearance. It is zero, and so in doubt, just inside the region.
        if problem.is_american() && problem.intrinsic() > 0.0 && (straddles || !stopped(row)) {
            solution.set(Clearance, excess(row));
        }
        solution
    }

    /// The values at nine nodes around today's, these many rows and columns apart.
    pub fn samples(&self, rows: usize, columns: usize) -> [f64; 9] {
        let (row, column) = self.origin;
        std::array::from_fn(|index| {
            let row = (row + index / 3 * rows).saturating_sub(rows).min(self.field.rows - 1);
            self.field.at(row, column + index % 3 * columns - columns)
        })
    }

    /// The steps through `times`, each with the drift at which it keeps the forward exactly.
    pub fn steps(&self, times: &[f64]) -> Vec<Step> {
        let mut last_fall = 0.0_f64;
        let each = steps(times).zip(times.array_windows()).map(|(mut step, &[from, to])| {
            let fall = (self.plan.lag(to) - self.plan.lag(from)) * (from - to).signum();
            let missed = -fall.exp_m1() + step.memory * fall.exp() * last_fall.exp_m1();
            last_fall = fall;
            step.drift = if step.gain > 0.0 { missed / step.gain } else { 0.0 };
            step
        });
        each.collect()
    }

    /// The factor by which values at `time` are discounted.
    pub fn discount(&self, time: f64) -> f64 {
        (-self.problem.curve.integral(time) - self.model.convexity(time)).exp()
    }

    /// Sets the payoff to that at `time`, when `next` is the index of the first date to come.
    pub fn set_payoff(&mut self, time: f64, next: usize) {
        let (problem, sign) = (self.problem, self.problem.sign());
        let decay = problem.short_yield() * time + self.plan.lag(time);
        self.payoff.scale = sign * self.centres[next].level * (-decay).exp();
        let mut cash = std::mem::take(&mut self.payoff.cash);
        cash.fill(Lanes([-sign * problem.strike * self.discount(time); LANES]));
        for (date, (worth, duration)) in problem.dates[next..].iter().zip(self.strip(time, next)) {
            let amount = sign * date.cash * worth;
            vectorized!(simd => add_bond(simd, &mut cash, &self.rates, amount, duration));
        }
        self.payoff.cash = cash;
    }

    /// For each escrowed date from `next` on: the discounted worth at `time` of the bonds that the
    /// escrow holds per unit of its cash, with ζ = 0, and their duration.
    pub fn strip(&self, time: f64, next: usize) -> impl Iterator<Item = (f64, f64)> + use<'a> {
        let (problem, model) = (self.problem, self.model);
        let dates =
            if problem.model == DividendModel::Escrowed { &problem.dates[next..] } else { &[] };
        dates.iter().scan(1.0, move |kept, date| {
            let term = date.time - time;
            let convexity = model.convexity(term) - model.convexity(date.time);
            let log = problem.short_yield() * term - problem.curve.integral(date.time) + convexity;
            *kept *= date.keep;
            Some((log.exp() / *kept, model.duration(term)))
        })
    }

    fn exercise_once(&mut self) {
        self.field.exercise_once(&self.payoff, self.log_prices.len());
    }

    /// For each row, the rows to which the drop at a date takes it, with their weights.
    pub fn drop_map(&self, Centre { scale, cash, .. }: Centre) -> Vec<Blend> {
        let (nodes, share) = (&self.log_prices, &self.payoff.share);
        let (last, sign) = (nodes.len() - 1, self.problem.sign());
        let (bottom, top, inner) = if sign > 0.0 { (0, last, last - 1) } else { (last, 0, 1) };
        let pair = |first, second| [first, second, (0, 0.0), (0, 0.0)];
        let targets = |row: usize| {
            let cell = 0.5 * (share[(row + 1).min(last)] - share[row.saturating_sub(1)]).abs();
            let after = ramp(scale * share[row] - cash, (scale * cell).min(cash));
            if after <= share[bottom] {
                // A straight line to zero price, where only a put is worth anything.
                let part = after / share[bottom];
                let has_zero = share.len() > nodes.len();
                let rest = if has_zero || sign < 0.0 { 1.0 - part } else { 0.0 };
                return pair((bottom, part), (share.len() - 1, rest));
            }
            if after >= share[top] {
                let beyond = (after - share[top]) / (share[top] - share[inner]);
                return pair((top, 1.0 + beyond), (inner, -beyond));
            }
            let z = after.ln();
            let first = nodes.partition_point(|node| sign * node < sign * z).clamp(2, last - 1) - 2;
            let weights = interpolation_weights(std::array::from_fn(|k| nodes[first + k]), z);
            std::array::from_fn(|k| (first + k, weights[k]))
        };
        (0..share.len()).map(targets).collect()
    }
}

/// The mean of max(x, 0) over an interval of this width around `centre`.
fn ramp(centre: f64, width: f64) -> f64 {
    if 2.0 * centre.abs() >= width {
        return centre.max(0.0);
    }
    0.5 * width * (centre / width + 0.5).powi(2)
}

#[inline(always)]
fn add_bond<S: Simd>(simd: S, cash: &mut [Lanes], rates: &[f64], amount: f64, duration: f64) {
    for (cash, rates) in cash.iter_mut().zip(rates.chunks_exact(LANES)) {
        let bond = vector::exp(load(simd, rates, 0) * -duration);
        cash.set(bond.mul_add(amount, cash.get(simd)));
    }
}
