//! A banded quadratic programme whose inequalities can be broken at a cost:
//!
//! ```text
//! minimise  ½·xᵀPx + qᵀx + Σ cᵢ·max(bᵢ − aᵢᵀx, 0)    subject to  Ex = 0
//! ```
//!
//! It is solved by the predictor–corrector method of Mehrotra (1992). Each row has a surplus s and a
//! shortfall t, with aᵀx + t − s = b, and a multiplier y between 0 and c. On the central path
//! y·s = (c − y)·t = μ. With those eliminated, a step is one banded Cholesky solve. The equalities
//! enter it by the method of multipliers.

/// A sum of neighbouring unknowns, as `(index, coefficient)` pairs.
pub(super) type Terms<'a> = &'a [(usize, f64)];

/// The most unknowns that one sum spans.
const BAND: usize = 6;
/// A solve usually takes 10 to 25 iterations.
const MAX_ITERATIONS: usize = 100;
/// On the duality gap. The objective counts in squared standard errors, so this is far below what
/// the quotes can tell apart.
const GAP: f64 = 1e-4;
/// The share of the first residuals that may be left, and the most of any equality's.
const INFEASIBILITY: f64 = 1e-8;
/// The weight of an equality in a step, far above that of any quote.
const EQUALITY_WEIGHT: f64 = 1e10;
/// A step goes this share of the way to the edge of the interior.
const TO_THE_EDGE: f64 = 0.995;

#[derive(Debug, Clone, Copy)]
struct Row {
    first: usize,
    weights: [f64; BAND],
}

/// A symmetric matrix, by each row from its diagonal on. It and its vectors have [`BAND`] spare rows.
#[derive(Debug, Clone)]
struct Banded(Vec<[f64; BAND]>);

#[derive(Debug, Clone)]
pub(super) struct Programme {
    quadratic: Banded,
    linear: Vec<f64>,
    equalities: Vec<Row>,
    /// a, b and c.
    inequalities: Vec<(Row, f64, f64)>,
}

/// One inequality's s, t, y and z = c − y, or a step in them.
#[derive(Clone, Copy, Default)]
struct Slack {
    s: f64,
    t: f64,
    y: f64,
    z: f64,
}

impl Programme {
    /// A programme in which each of `zero` sums to zero.
    pub fn new<const N: usize>(
        unknowns: usize,
        zero: impl IntoIterator<Item = [(usize, f64); N]>,
    ) -> Self {
        Self {
            quadratic: Banded(vec![[0.0; BAND]; unknowns + BAND]),
            linear: vec![0.0; unknowns + BAND],
            equalities: zero.into_iter().map(|terms| Row::new(&terms)).collect(),
            inequalities: Vec::new(),
        }
    }

    /// Adds ½·weight·(terms − target)² to the objective.
    pub fn pull(&mut self, terms: Terms, target: f64, weight: f64) {
        let row = Row::new(terms);
        self.quadratic.add_square(&row, weight);
        row.add_to(&mut self.linear, -weight * target);
    }

    /// Adds `cost` for each unit by which the terms sum to less than `least`.
    pub fn at_least(&mut self, terms: Terms, least: f64, cost: f64) {
        self.inequalities.push((Row::new(terms), least, cost));
    }

    /// The unknowns at the minimum, or `None` if the search from `start` does not reach it.
    pub fn solve(&self, start: &[f64]) -> Option<Vec<f64>> {
        let mut x = [start, &[0.0; BAND]].concat();
        let starts = self.inequalities.iter().map(|(row, b, c)| Slack::start(row.dot(&x) - b, *c));
        let mut slacks: Vec<_> = starts.collect();
        let (mut multipliers, mut infeasibility) = (vec![0.0; self.equalities.len()], 1.0);
        for _ in 0..MAX_ITERATIONS {
            let gap: f64 = slacks.iter().map(Slack::gap).sum();
            let are_met = self.equalities.iter().all(|row| row.dot(&x).abs() < INFEASIBILITY);
            if gap < GAP && infeasibility < INFEASIBILITY && are_met {
                x.truncate(start.len());
                return Some(x);
            }
            let (mut matrix, mut descent) = (self.quadratic.clone(), self.quadratic.times(&x));
            descent.iter_mut().zip(&self.linear).for_each(|(sum, q)| *sum = -(*sum + q));
            for (row, multiplier) in self.equalities.iter().zip(&multipliers) {
                matrix.add_square(row, EQUALITY_WEIGHT);
                row.add_to(&mut descent, multiplier - EQUALITY_WEIGHT * row.dot(&x));
            }
            for ((row, ..), slack) in self.inequalities.iter().zip(&slacks) {
                matrix.add_square(row, slack.weight());
                row.add_to(&mut descent, slack.y);
            }
            matrix.factor(start.len());
            let newton = |mu: f64, predicted: &[Slack]| {
                self.step(&matrix, &descent, (&x, &slacks), mu, predicted)
            };
            let (_, predicted, length) = newton(0.0, &vec![Slack::default(); slacks.len()]);
            let reached =
                slacks.iter().zip(&predicted).map(|(slack, step)| slack.plus(length, step).gap());
            let target = (gap * (reached.sum::<f64>() / gap).powi(3)).max(0.1 * GAP);
            let (dx, steps, length) = newton(target / (2 * slacks.len()) as f64, &predicted);
            for (row, multiplier) in self.equalities.iter().zip(&mut multipliers) {
                *multiplier -= length * EQUALITY_WEIGHT * (row.dot(&x) + row.dot(&dx));
            }
            x.iter_mut().zip(dx).for_each(|(x, dx)| *x += length * dx);
            slacks
                .iter_mut()
                .zip(&steps)
                .for_each(|(slack, step)| *slack = slack.plus(length, step));
            infeasibility *= 1.0 - length;
        }
        None
    }

    /// Newton's step toward the central path at `mu`, corrected for the products of the `predicted`
    /// one, and the share of it that can be taken.
    fn step(
        &self,
        factors: &Banded,
        descent: &[f64],
        (x, slacks): (&[f64], &[Slack]),
        mu: f64,
        predicted: &[Slack],
    ) -> (Vec<f64>, Vec<Slack>, f64) {
        let rows = || self.inequalities.iter().zip(slacks);
        let mut dx = descent.to_vec();
        // First the step of each row if x stood still.
        let still = rows().zip(predicted).map(|(((row, b, _), slack), guess)| {
            let s = (mu - guess.s * guess.y) / slack.y - slack.s;
            let t = (mu - guess.t * guess.z) / slack.z - slack.t;
            let y = slack.weight() * (b - row.dot(x) - (slack.t + t) + (slack.s + s));
            row.add_to(&mut dx, y);
            Slack { s, t, y, z: -y }
        });
        let mut steps: Vec<_> = still.collect();
        factors.solve(&mut dx);
        let mut fall: f64 = 0.0;
        for (((row, ..), slack), step) in rows().zip(&mut steps) {
            let y = step.y - slack.weight() * row.dot(&dx);
            let (by_y, by_z) = (y / slack.y, y / slack.z);
            *step = Slack { s: step.s - slack.s * by_y, t: step.t + slack.t * by_z, y, z: -y };
            fall = fall.max(-step.s / slack.s).max(-step.t / slack.t).max(-by_y).max(by_z);
        }
        (dx, steps, (TO_THE_EDGE / fall).min(1.0))
    }
}

impl Slack {
    fn start(surplus: f64, cost: f64) -> Self {
        let y = (0.5 * cost).min(1.0);
        Self { s: surplus.abs() + 1.0, t: (surplus.abs() + 1.0) * y / (cost - y), y, z: cost - y }
    }

    fn gap(&self) -> f64 {
        self.s * self.y + self.t * self.z
    }

    /// −dy/d(aᵀx).
    fn weight(&self) -> f64 {
        self.y * self.z / (self.t * self.y + self.s * self.z)
    }

    fn plus(&self, length: f64, step: &Self) -> Self {
        let Self { s, t, y, z } = *self;
        Self {
            s: s + length * step.s,
            t: t + length * step.t,
            y: y + length * step.y,
            z: z + length * step.z,
        }
    }
}

impl Row {
    fn new(terms: Terms) -> Self {
        let first = terms.iter().map(|term| term.0).min().unwrap_or(0);
        let mut weights = [0.0; BAND];
        terms.iter().for_each(|&(index, weight)| weights[index - first] += weight);
        Self { first, weights }
    }

    fn dot(&self, x: &[f64]) -> f64 {
        self.weights.iter().zip(&x[self.first..][..BAND]).map(|(weight, x)| weight * x).sum()
    }

    fn add_to(&self, sums: &mut [f64], factor: f64) {
        let sums = sums[self.first..][..BAND].iter_mut();
        sums.zip(self.weights).for_each(|(sum, weight)| *sum += factor * weight);
    }
}

impl Banded {
    fn add_square(&mut self, Row { first, weights }: &Row, factor: f64) {
        for (i, entries) in self.0[*first..][..BAND].iter_mut().enumerate() {
            let scaled = factor * weights[i];
            entries
                .iter_mut()
                .zip(&weights[i..])
                .for_each(|(entry, weight)| *entry += scaled * weight);
        }
    }

    fn times(&self, x: &[f64]) -> Vec<f64> {
        let mut product = vec![0.0; x.len()];
        for (first, &weights) in self.0[..x.len() - BAND].iter().enumerate() {
            let row = Row { first, weights };
            row.add_to(&mut product, x[first]);
            product[first] += row.dot(x) - weights[0] * x[first];
        }
        product
    }

    /// Into UᵀDU, with D on the diagonal. A pivot that rounding has wiped out leaves its unknown alone.
    fn factor(&mut self, size: usize) {
        for i in 0..size {
            let mut row = self.0[i];
            row[0] = if row[0] > 0.0 { row[0] } else { f64::INFINITY };
            for j in 1..BAND {
                let multiple = row[j] / row[0];
                self.0[i + j]
                    .iter_mut()
                    .zip(&row[j..])
                    .for_each(|(entry, above)| *entry -= multiple * above);
                self.0[i][j] = multiple;
            }
            self.0[i][0] = row[0];
        }
    }

    fn solve(&self, x: &mut [f64]) {
        let rows = &self.0[..x.len() - BAND];
        for (i, row) in rows.iter().enumerate() {
            (1..BAND).for_each(|j| x[i + j] -= row[j] * x[i]);
        }
        for (i, row) in rows.iter().enumerate().rev() {
            x[i] = x[i] / row[0] - (1..BAND).map(|j| row[j] * x[i + j]).sum::<f64>();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_inequality_holds_or_gives_way_by_its_cost() {
        // With x₀ = x₁ the objective is x² + cost·max(3 − x, 0), whose minimum is at min(cost/2, 3).
        for (cost, expected) in [(1.0, 0.5), (4.0, 2.0), (1e6, 3.0)] {
            let mut programme = Programme::new(2, [[(0, 1.0), (1, -1.0)]]);
            (0..2).for_each(|index| programme.pull(&[(index, 1.0)], 0.0, 1.0));
            programme.at_least(&[(1, 1.0)], 3.0, cost);
            let solution = programme.solve(&[9.0, -9.0]).unwrap();
            assert!(solution.iter().all(|x| (x - expected).abs() < 1e-4), "{solution:?}");
        }
    }
}
