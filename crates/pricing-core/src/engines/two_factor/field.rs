//! The numbers on the grid, laid out for vector instructions.
//!
//! A row is one price and holds every rate, so the rates are the vector lanes.

use crate::math::vector::*;

/// Eight neighbouring rates, on a cache line of their own.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
pub(super) struct Lanes(pub [f64; LANES]);

impl Lanes {
    #[inline(always)]
    pub fn get<S: Simd>(&self, simd: S) -> Vector<S> {
        load(simd, &self.0, 0)
    }

    #[inline(always)]
    pub fn set<S: Simd>(&mut self, vector: Vector<S>) {
        store(vector, &mut self.0, 0);
    }
}

/// Eight nodes of one row, with the working space to step them.
#[derive(Clone, Copy, Default)]
pub(super) struct Cell {
    pub value: Lanes,
    /// The value extrapolated to the next time.
    pub guess: Lanes,
    /// The right-hand side of the solve along the price.
    pub right: Lanes,
    /// What elimination leaves: `change = offset − ratio · next change`.
    pub offset: Lanes,
    pub ratio: Lanes,
}

/// What exercise pays at a node: `scale · share[row] + cash[column]`.
pub(super) struct Payoff {
    pub scale: f64,
    pub share: Vec<f64>,
    pub cash: Vec<Lanes>,
}

impl Payoff {
    pub fn at(&self, row: usize, column: usize) -> f64 {
        self.scale * self.share[row] + self.cash[column / LANES].0[column % LANES]
    }
}

/// For one row, four rows and their weights.
pub(super) type Blend = [(usize, f64); 4];

pub(super) struct Field {
    pub rows: usize,
    /// The cells in a row.
    pub width: usize,
    /// With a row of zeros at each end.
    pub cells: Vec<Cell>,
    /// A bit for each node, set where the option is exercised.
    pub stopped: Vec<u8>,
}

impl Field {
    /// Both counts are whole numbers of vectors.
    pub fn new(rows: usize, columns: usize) -> Self {
        let width = columns / LANES;
        let cells = vec![Cell::default(); (rows + 2) * width];
        Self { rows, width, cells, stopped: vec![0; rows * width] }
    }

    pub fn inner(&self) -> &[Cell] {
        &self.cells[self.width..][..self.rows * self.width]
    }

    pub fn inner_mut(&mut self) -> &mut [Cell] {
        &mut self.cells[self.width..][..self.rows * self.width]
    }

    /// The row before, this row and the row after.
    #[inline(always)]
    pub fn around(cells: &mut [Cell], width: usize, row: usize) -> [&mut [Cell]; 3] {
        let (before, rest) = cells[row * width..].split_at_mut(width);
        let (own, rest) = rest.split_at_mut(width);
        [before, own, &mut rest[..width]]
    }

    pub fn values(&self) -> Vec<Lanes> {
        self.inner().iter().map(|cell| cell.value).collect()
    }

    pub fn at(&self, row: usize, column: usize) -> f64 {
        self.inner()[row * self.width + column / LANES].value.0[column % LANES]
    }

    pub fn at_mut(&mut self, row: usize, column: usize) -> &mut f64 {
        &mut self.cells[(row + 1) * self.width + column / LANES].value.0[column % LANES]
    }

    pub fn is_stopped(&self, row: usize, column: usize) -> bool {
        self.stopped[row * self.width + column / LANES] >> (column % LANES) & 1 == 1
    }

    /// Forgets earlier values. Call it before the first of a run of steps.
    pub fn restart(&mut self) {
        self.inner_mut().iter_mut().for_each(|cell| cell.guess = cell.value);
    }

    /// Makes each row its blend of the rows.
    pub fn gather(&mut self, blends: &[Blend]) {
        self.restart();
        let (width, cells) = (self.width, self.inner_mut());
        for (row, blend) in blends.iter().enumerate() {
            for at in 0..width {
                let parts = blend.map(|(from, weight)| (&cells[from * width + at].guess.0, weight));
                let sum =
                    |lane: usize| parts.iter().map(|(from, weight)| weight * from[lane]).sum();
                cells[row * width + at].value = Lanes(std::array::from_fn(sum));
            }
        }
    }

    /// The transpose of [`Self::gather`]: spreads each row over its blend.
    pub fn scatter(&mut self, blends: &[Blend]) {
        let (width, cells) = (self.width, self.inner_mut());
        cells.iter_mut().for_each(|cell| cell.guess = std::mem::take(&mut cell.value));
        for (row, blend) in blends.iter().enumerate() {
            for at in 0..width {
                let source = cells[row * width + at].guess.0;
                for (to, weight) in blend {
                    let target = &mut cells[to * width + at].value.0;
                    target.iter_mut().zip(source).for_each(|(sum, part)| *sum += weight * part);
                }
            }
        }
    }

    /// The sum over the nodes of this field times the blend of `values`.
    pub fn worth(&self, blends: &[Blend], values: &[Lanes]) -> f64 {
        let mut sums = [0.0; LANES];
        for (row, blend) in self.inner().chunks_exact(self.width).zip(blends) {
            for (from, weight) in blend {
                for (cell, value) in row.iter().zip(values.iter().skip(from * self.width)) {
                    sums = std::array::from_fn(|lane| {
                        sums[lane] + weight * cell.value.0[lane] * value.0[lane]
                    });
                }
            }
        }
        sums.iter().sum()
    }

    /// Takes a part out of each node, given by its cell and lane, and sums that at each rate.
    pub fn take(&mut self, part: impl Fn(usize, usize) -> f64) -> Vec<Lanes> {
        let mut sums = vec![Lanes::default(); self.width];
        for (index, (cell, at)) in
            self.inner_mut().iter_mut().zip((0..sums.len()).cycle()).enumerate()
        {
            for (lane, (value, sum)) in cell.value.0.iter_mut().zip(&mut sums[at].0).enumerate() {
                let taken = part(index, lane) * *value;
                (*value, *sum) = (*value - taken, *sum + taken);
            }
        }
        sums
    }

    /// Adds the gain from exercise at this moment alone, and leaves in `ratio` the part of each
    /// node's surroundings in which it is positive. Averaging over them keeps the error from
    /// depending on where the kink falls among the nodes. Rows from `regular` on are single points.
    pub fn exercise_once(&mut self, payoff: &Payoff, regular: usize) {
        vectorized!(simd => self.add_gains(simd, payoff, regular));
    }

    #[inline(always)]
    fn add_gains<S: Simd>(&mut self, simd: S, payoff: &Payoff, regular: usize) {
        let width = self.width;
        for (row, share) in self.inner_mut().chunks_exact_mut(width).zip(&payoff.share) {
            for (cell, cash) in row.iter_mut().zip(&payoff.cash) {
                cell.guess.set(cash.get(simd) + payoff.scale * share - cell.value.get(simd));
            }
        }
        for row in 0..self.rows {
            let [before, own, after] = Self::around(&mut self.cells, width, row);
            let inner = f64::from(row > 0 && row + 1 < regular);
            for at in 0..width {
                let gain = own[at].guess.get(simd);
                let left = if at > 0 { own[at - 1].guess.get(simd) } else { gain.reverse() };
                let right =
                    if at + 1 < width { own[at + 1].guess.get(simd) } else { gain.reverse() };
                let along_rate = gain.slide::<1>(right) - left.slide::<7>(gain);
                let along_price = (after[at].guess.get(simd) - before[at].guess.get(simd)) * inner;
                let spread = (along_price.abs().max(along_rate.abs()) * 0.5).max(1e-200);
                let part = (gain / spread + 0.5).max(0.0).min(1.0);
                let mean = (part * part * spread * 0.5).max(gain);
                let value = own[at].value.get(simd) + mean;
                own[at].value.set(value);
                own[at].ratio.set(part);
            }
        }
    }
}
