//! One time step of the two-factor equation.
//!
//! The step is the second-order backward difference formula, solved for the change in value one
//! direction at a time, with the mixed derivative extrapolated (Beam and Warming, 1980).
//! Both solves hold the exercise constraint (Brennan and Schwartz, 1977), since the boundary can run
//! along either direction.

use super::axis::Stencil;
use super::field::{Cell, Field, Lanes, Payoff};
use crate::math::vector::*;

/// BDF2 is unstable on steps that grow fast, so one this many times the last starts afresh.
const MOST_GROWTH: f64 = 8.0;

type Mask<S> = fearless_simd::mask64x8<S>;

/// The operator `price_diffusion + (rate_drift + drift) · price_slope + rate + price_slope · cross − discount`.
#[derive(Clone)]
pub(super) struct Operator {
    pub price_diffusion: Stencil,
    pub price_slope: Stencil,
    pub rate: Stencil,
    pub cross: Stencil,
    /// For each rate, its part in the drift of the log price, and in the rate of discount.
    pub rate_drift: Vec<f64>,
    pub discount: Vec<f64>,
}

impl Operator {
    /// The operator of the forward Kolmogorov equation.
    pub fn transposed(mut self) -> Self {
        let Self { price_diffusion, price_slope, rate, cross, .. } = &mut self;
        [price_diffusion, price_slope, rate, cross].into_iter().for_each(Stencil::transpose);
        self
    }
}

/// The weights of one step: `new = old + memory · (old − older) + gain · operator(new)`.
#[derive(Clone, Copy)]
pub(super) struct Step {
    pub memory: f64,
    pub gain: f64,
    /// Of the log price, beyond the operator's `rate_drift`.
    pub drift: f64,
    /// The same as `memory`, on the guess less the old value.
    momentum: f64,
    /// The next step's length over this one's.
    next_ratio: f64,
}

/// Steps through these times, in either direction. The first is Euler's, and so is any that
/// follows one too short to extrapolate from.
pub(super) fn steps(times: &[f64]) -> impl Iterator<Item = Step> {
    let length = |index: usize| Some((times.get(index + 1)? - times[index]).abs());
    let ratio = move |index: usize| {
        let ratio = length(index)? / length(index.checked_sub(1)?)?;
        (ratio < MOST_GROWTH).then_some(ratio)
    };
    (0..times.len() - 1).map(move |index| {
        let omega = ratio(index).unwrap_or(0.0);
        let momentum = omega / (1.0 + 2.0 * omega);
        Step {
            memory: omega * momentum,
            gain: (1.0 - momentum) * length(index).unwrap_or(0.0),
            drift: 0.0,
            momentum,
            next_ratio: ratio(index + 1).unwrap_or(0.0),
        }
    })
}

/// An operator's weights on the rates of one cell.
struct Weights {
    rate: [Lanes; 3],
    cross: [Lanes; 3],
    rate_drift: Lanes,
    discount: Lanes,
}

/// An operator, ready to step a field.
pub(super) struct Stepper {
    pub operator: Operator,
    weights: Vec<Weights>,
    /// The factors of the solve along the rate, and eight rows by columns for it to work on.
    factors: Vec<[f64; 3]>,
    columns: Vec<Lanes>,
}

/// How [`Stepper::sweep_down`] treats the nodes marked as stopped.
const EXERCISE: bool = false;
const ABSORB: bool = true;

impl Stepper {
    pub fn new(operator: Operator) -> Self {
        let count = operator.rate_drift.len();
        let weights = (0..count).step_by(LANES).map(|at| {
            let lanes = |all: &Vec<f64>| Lanes(std::array::from_fn(|lane| all[at + lane]));
            Weights {
                rate: operator.rate.0.each_ref().map(lanes),
                cross: operator.cross.0.each_ref().map(lanes),
                rate_drift: lanes(&operator.rate_drift),
                discount: lanes(&operator.discount),
            }
        });
        let (factors, columns) = (vec![[0.0; 3]; count], vec![Lanes::default(); count]);
        Self { weights: weights.collect(), operator, factors, columns }
    }

    /// A step that leaves the values no less than the payoff. Unless `banded`, exercise at each
    /// rate runs on to the last row.
    pub fn exercise(&mut self, field: &mut Field, step: Step, payoff: &Payoff, banded: bool) {
        self.factorize(step);
        vectorized!(simd => {
            self.sweep_down::<_, EXERCISE>(simd, field, step, payoff);
            if banded {
                self.substitute_both_ways(simd, field, step, payoff);
            } else {
                for row in (0..field.rows).rev() {
                    substitute::<_, false>(simd, field, payoff, row);
                    accept(simd, field, step, row);
                }
            }
        });
    }

    /// A step that leaves zero on the stopped nodes, and gives what that took out at each rate.
    pub fn absorb(&mut self, field: &mut Field, step: Step, nothing: &Payoff) -> Vec<Lanes> {
        self.factorize(step);
        let mut taken = vec![Lanes::default(); field.width];
        vectorized!(simd => {
            self.sweep_down::<_, ABSORB>(simd, field, step, nothing);
            for row in (0..field.rows).rev() {
                let [_, own, after] = Field::around(&mut field.cells, field.width, row);
                let cells = own.iter_mut().zip(&*after);
                for ((cell, after), (sum, weights)) in cells.zip(taken.iter_mut().zip(&self.weights)) {
                    let change = cell.offset.get(simd) - cell.ratio.get(simd) * after.offset.get(simd);
                    cell.offset.set(change);
                    // Along the price the operator only moves and discounts what there is.
                    let kept = change * weights.discount.get(simd).mul_add(step.gain, 1.0);
                    sum.set(sum.get(simd) + cell.right.get(simd) - kept);
                }
                accept(simd, field, step, row);
            }
        });
        taken
    }

    fn factorize(&mut self, step: Step) {
        let mut ratio = 0.0;
        for (column, factors) in self.factors.iter_mut().enumerate() {
            let [before, own, after] = self.operator.rate.at(column).map(|w| -step.gain * w);
            let inverse = (1.0 + own - before * ratio).recip();
            ratio = after * inverse;
            *factors = [inverse, -before * inverse, -ratio];
        }
    }

    /// All of a step but the substitution along the price, eight rows at a time.
    #[inline(always)]
    fn sweep_down<S: Simd, const ABSORBING: bool>(
        &mut self,
        simd: S,
        field: &mut Field,
        step: Step,
        payoff: &Payoff,
    ) {
        let width = field.width;
        for first in (0..field.rows).step_by(LANES) {
            for row in first..first + LANES {
                self.explicit_change::<S, ABSORBING>(simd, field, step, payoff, row);
            }
            let block = &mut field.inner_mut()[first * width..][..LANES * width];
            self.solve_along_rate::<S, ABSORBING>(simd, block);
            for row in first..first + LANES {
                if !ABSORBING {
                    self.add_rate_term(simd, &mut field.inner_mut()[row * width..][..width], step);
                }
                self.eliminate::<S, ABSORBING, false>(simd, field, step, row);
            }
        }
    }

    /// Puts the explicit change of one row in `offset`, and the least change allowed in `ratio`.
    /// What a stopped node absorbs goes straight to `right`, so that it cannot leak along the rate.
    #[inline(always)]
    fn explicit_change<S: Simd, const ABSORBING: bool>(
        &self,
        simd: S,
        field: &mut Field,
        step: Step,
        payoff: &Payoff,
        row: usize,
    ) {
        let (n, zero) = (field.width, splat(simd, 0.0));
        let (diffusion, slope) = self.along_price(step, row);
        let [before, own, after] = Field::around(&mut field.cells, n, row);
        let (weights, stopped) = (&self.weights[..n], &field.stopped[row * n..][..n]);
        let (cash, share) = (&payoff.cash[..n], payoff.scale * payoff.share[row]);
        // The value, and the guess's slope in the price, in the cell before and in this one.
        let (mut left, mut middle) =
            ([zero; 2], mixed(simd, [&before[0], &own[0], &after[0]], slope));
        for at in 0..n {
            let right = match (before.get(at + 1), own.get(at + 1), after.get(at + 1)) {
                (Some(before), Some(own), Some(after)) => mixed(simd, [before, own, after], slope),
                _ => [zero; 2],
            };
            let (value, weights, cell) = (middle[0], &weights[at], &mut own[at]);
            let values = [before[at].value.get(simd), value, after[at].value.get(simd)];
            let along_rate = sideways(&weights.rate, [left[0], value, right[0]])
                - value * weights.discount.get(simd);
            let along_price = weighted(values, slope)
                .mul_add(weights.rate_drift.get(simd), weighted(values, diffusion));
            let cross = sideways(&weights.cross, [left[1], middle[1], right[1]]);
            let running = (cell.guess.get(simd) - value).mul_add(step.momentum, cross);
            let change = along_rate.mul_add(step.gain, running) + along_price;
            let needed = cash[at].get(simd) + share - value;
            if ABSORBING {
                let stopped = Mask::from_bitmask(simd, stopped[at].into());
                let taken = stopped.select(change - needed, zero);
                cell.right.set(taken);
                cell.offset.set(change - taken);
            } else {
                cell.offset.set(change);
                cell.ratio.set(needed);
            }
            (left, middle) = (middle, right);
        }
    }

    /// The step's weights along the price: those that all rates share, and those per unit of rate_drift.
    #[inline(always)]
    fn along_price(&self, step: Step, row: usize) -> ([f64; 3], [f64; 3]) {
        let (mut diffusion, mut slope) =
            (self.operator.price_diffusion.at(row), self.operator.price_slope.at(row));
        for side in 0..3 {
            diffusion[side] = step.gain * (diffusion[side] + step.drift * slope[side]);
            slope[side] *= step.gain;
        }
        (diffusion, slope)
    }

    /// Solves along the rate for the offsets of eight rows, into `right`.
    #[inline(always)]
    fn solve_along_rate<S: Simd, const ABSORBING: bool>(&mut self, simd: S, block: &mut [Cell]) {
        let n = block.len() / LANES;
        let columns = &mut self.columns.as_chunks_mut::<LANES>().0[..n];
        let factors = &self.factors.as_chunks::<LANES>().0[..n];
        let mut running = splat(simd, 0.0);
        for at in 0..n {
            let mut tile = [running; LANES];
            for (row, vector) in tile.iter_mut().enumerate() {
                *vector = block[row * n + at].offset.get(simd);
            }
            let targets = columns[at].iter_mut().zip(&factors[at]);
            for (column, (lanes, &[inverse, before, _])) in transposed(tile).iter().zip(targets) {
                running = running.mul_add(before, *column * inverse);
                lanes.set(running);
            }
        }
        for at in (0..n).rev() {
            let mut tile = [running; LANES];
            if !ABSORBING {
                for (row, vector) in tile.iter_mut().enumerate() {
                    *vector = block[row * n + at].ratio.get(simd);
                }
                tile = transposed(tile);
            }
            for column in (0..LANES).rev() {
                running = running.mul_add(factors[at][column][2], columns[at][column].get(simd));
                if !ABSORBING {
                    running = running.max(tile[column]);
                }
                tile[column] = running;
            }
            for (row, vector) in transposed(tile).into_iter().enumerate() {
                let right = &mut block[row * n + at].right;
                right.set(if ABSORBING { right.get(simd) + vector } else { vector });
            }
        }
    }

    /// Turns a row's solution along the rate into the right-hand side along the price, which is
    /// that solution without what the constraint added to it.
    #[inline(always)]
    fn add_rate_term<S: Simd>(&self, simd: S, row: &mut [Cell], step: Step) {
        let zero = splat(simd, 0.0);
        let (mut left, mut middle) = (zero, row[0].right.get(simd));
        for (at, weights) in self.weights[..row.len()].iter().enumerate() {
            let right = if at + 1 < row.len() { row[at + 1].right.get(simd) } else { zero };
            let (term, cell) = (sideways(&weights.rate, [left, middle, right]), &mut row[at]);
            cell.right.set(term.mul_add(step.gain, cell.offset.get(simd)));
            (left, middle) = (middle, right);
        }
    }

    /// One row of Gaussian elimination along the price, from the first row or from the last.
    #[inline(always)]
    fn eliminate<S: Simd, const ABSORBING: bool, const FROM_LAST: bool>(
        &self,
        simd: S,
        field: &mut Field,
        step: Step,
        row: usize,
    ) {
        let (n, (diffusion, slope)) = (field.width, self.along_price(step, row));
        let [before, own, after] = Field::around(&mut field.cells, n, row);
        let (finished, done, next) = if FROM_LAST { (after, 2, 0) } else { (before, 0, 2) };
        let (weights, stopped) = (&self.weights[..n], &field.stopped[row * n..][..n]);
        for at in 0..n {
            let (cell, last, rate_drift) =
                (&mut own[at], &finished[at], weights[at].rate_drift.get(simd));
            let behind = rate_drift.mul_add(slope[done], diffusion[done]);
            let diagonal = weights[at].discount.get(simd).mul_add(step.gain, 1.0 - diffusion[1])
                - rate_drift * slope[1];
            let inverse = splat(simd, 1.0) / behind.mul_add(last.ratio.get(simd), diagonal);
            let mut ratio = rate_drift.mul_add(-slope[next], -diffusion[next]) * inverse;
            let mut offset = behind.mul_add(last.offset.get(simd), cell.right.get(simd)) * inverse;
            if ABSORBING {
                let stopped = Mask::from_bitmask(simd, stopped[at].into());
                ratio = stopped.select(splat(simd, 0.0), ratio);
                offset = stopped.select(-cell.value.get(simd), offset);
            }
            cell.ratio.set(ratio);
            cell.offset.set(offset);
        }
    }

    /// A substitution is exact on the side of a band where it ends, and too low on the other. So
    /// the larger of two opposite ones is exact.
    #[inline(always)]
    fn substitute_both_ways<S: Simd>(
        &self,
        simd: S,
        field: &mut Field,
        step: Step,
        payoff: &Payoff,
    ) {
        for row in (0..field.rows).rev() {
            substitute::<S, false>(simd, field, payoff, row);
        }
        field.inner_mut().iter_mut().for_each(|cell| cell.guess = cell.offset);
        for row in (0..field.rows).rev() {
            self.eliminate::<S, false, true>(simd, field, step, row);
        }
        for row in 0..field.rows {
            substitute::<S, true>(simd, field, payoff, row);
            accept(simd, field, step, row);
        }
    }
}

/// Turns one row's offsets into its changes, which leave the values no less than the payoff. The
/// `SECOND` substitution runs from the first row, and keeps at least the changes in `guess`.
#[inline(always)]
fn substitute<S: Simd, const SECOND: bool>(
    simd: S,
    field: &mut Field,
    payoff: &Payoff,
    row: usize,
) {
    let n = field.width;
    let [before, own, after] = Field::around(&mut field.cells, n, row);
    let finished = if SECOND { before } else { after };
    let (cash, share) = (&payoff.cash[..n], payoff.scale * payoff.share[row]);
    for (at, bits) in field.stopped[row * n..][..n].iter_mut().enumerate() {
        let cell = &mut own[at];
        let mut change =
            cell.offset.get(simd) - cell.ratio.get(simd) * finished[at].offset.get(simd);
        if SECOND {
            change = change.max(cell.guess.get(simd));
        }
        let needed = cash[at].get(simd) + share - cell.value.get(simd);
        *bits = change.simd_le(needed).to_bitmask() as u8;
        cell.offset.set(change.max(needed));
    }
}

/// Adds the changes in `offset` to one row, and guesses its next values.
#[inline(always)]
fn accept<S: Simd>(simd: S, field: &mut Field, step: Step, row: usize) {
    for cell in &mut field.cells[(row + 1) * field.width..][..field.width] {
        let change = cell.offset.get(simd);
        let value = cell.value.get(simd) + change;
        cell.value.set(value);
        cell.guess.set(change.mul_add(step.next_ratio, value));
    }
}

/// From the cells of three rows, the middle value and the slope of the guess.
#[inline(always)]
fn mixed<S: Simd>(simd: S, [before, own, after]: [&Cell; 3], slope: [f64; 3]) -> [Vector<S>; 2] {
    let guesses = [before.guess.get(simd), own.guess.get(simd), after.guess.get(simd)];
    [own.value.get(simd), weighted(guesses, slope)]
}

#[inline(always)]
fn weighted<S: Simd>([before, own, after]: [Vector<S>; 3], weights: [f64; 3]) -> Vector<S> {
    after.mul_add(weights[2], own.mul_add(weights[1], before * weights[0]))
}

/// A stencil along the rate, on the middle one of three cells.
#[inline(always)]
fn sideways<S: Simd>(weights: &[Lanes; 3], [left, own, right]: [Vector<S>; 3]) -> Vector<S> {
    let simd = own.simd;
    let sum = left.slide::<7>(own).mul_add(weights[0].get(simd), own * weights[1].get(simd));
    own.slide::<1>(right).mul_add(weights[2].get(simd), sum)
}

#[inline(always)]
fn transposed<S: Simd>(mut tile: [Vector<S>; LANES]) -> [Vector<S>; LANES] {
    for _ in 0..3 {
        let before = tile;
        for pair in 0..LANES / 2 {
            (tile[2 * pair], tile[2 * pair + 1]) =
                before[pair].interleave(before[pair + LANES / 2]);
        }
    }
    tile
}
