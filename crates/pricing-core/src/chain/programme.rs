//! A sparse quadratic programme, built term by term and solved by Clarabel's interior-point method
//! (Goulart and Chen, 2024).

use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, SolverStatus, SupportedConeT};

/// A sum of unknowns, as `(index, coefficient)` pairs.
pub(super) type Terms<'a> = &'a [(usize, f64)];

/// A solve usually takes 10 to 25 iterations.
const MAX_ITERATIONS: u32 = 80;
/// On the duality gap. The objective counts in squared standard errors, so this is far below what
/// the quotes can tell apart.
const GAP: f64 = 1e-5;

#[derive(Debug, Clone, Default)]
struct Triplets {
    rows: Vec<usize>,
    columns: Vec<usize>,
    values: Vec<f64>,
}

impl Triplets {
    fn push(&mut self, row: usize, column: usize, value: f64) {
        self.rows.push(row);
        self.columns.push(column);
        self.values.push(value);
    }

    fn matrix(self, rows: usize, columns: usize) -> CscMatrix {
        CscMatrix::new_from_triplets(rows, columns, self.rows, self.columns, self.values)
    }
}

/// Minimise ½xᵀPx + qᵀx, where some rows of Ax equal those of b and the rest are at most those.
#[derive(Debug, Clone)]
pub(super) struct Programme {
    /// The upper triangle of P, by rows, for the first `unknowns` variables. The rest are slacks.
    quadratic: Vec<f64>,
    unknowns: usize,
    linear: Vec<f64>,
    constraints: Triplets,
    limits: Vec<f64>,
    equalities: usize,
}

impl Programme {
    /// A programme in which each of `zero` sums to zero.
    pub fn new<const N: usize>(
        unknowns: usize,
        zero: impl IntoIterator<Item = [(usize, f64); N]>,
    ) -> Self {
        let mut programme = Self {
            quadratic: vec![0.0; unknowns * unknowns],
            unknowns,
            linear: vec![0.0; unknowns],
            constraints: Triplets::default(),
            limits: Vec::new(),
            equalities: 0,
        };
        zero.into_iter().for_each(|terms| programme.at_least(&terms, 0.0, None));
        programme.equalities = programme.limits.len();
        programme
    }

    /// Adds ½·weight·(terms − target)² to the objective.
    pub fn pull(&mut self, terms: Terms, target: f64, weight: f64) {
        for &(row, first) in terms {
            self.linear[row] -= weight * target * first;
            for &(column, second) in terms.iter().filter(|term| term.0 >= row) {
                self.quadratic[row * self.unknowns + column] += weight * first * second;
            }
        }
    }

    /// A new variable of at least zero, each unit of which costs `cost`.
    pub fn slack(&mut self, cost: f64) -> usize {
        self.linear.push(cost);
        let slack = self.linear.len() - 1;
        self.at_least(&[(slack, 1.0)], 0.0, None);
        slack
    }

    /// Requires that the terms, plus any slack, sum to at least `least`.
    pub fn at_least(&mut self, terms: Terms, least: f64, slack: Option<usize>) {
        let row = self.limits.len();
        for (column, value) in terms.iter().copied().chain(slack.map(|slack| (slack, 1.0))) {
            self.constraints.push(row, column, -value);
        }
        self.limits.push(-least);
    }

    /// The unknowns at the minimum, or `None` if the solver does not reach it.
    pub fn solve(self) -> Option<Vec<f64>> {
        let numbers = [&self.quadratic, &self.linear, &self.constraints.values, &self.limits];
        if !numbers.into_iter().flatten().all(|number| number.is_finite()) {
            return None;
        }
        let (variables, rows) = (self.linear.len(), self.limits.len());
        let mut quadratic = Triplets::default();
        for (place, &value) in self.quadratic.iter().enumerate().filter(|entry| *entry.1 != 0.0) {
            quadratic.push(place / self.unknowns, place % self.unknowns, value);
        }
        let cones = [
            SupportedConeT::ZeroConeT(self.equalities),
            SupportedConeT::NonnegativeConeT(rows - self.equalities),
        ];
        let settings = DefaultSettings {
            verbose: false,
            max_iter: MAX_ITERATIONS,
            tol_gap_abs: GAP,
            tol_gap_rel: 1e-7,
            ..DefaultSettings::default()
        };
        let mut solver = DefaultSolver::new(
            &quadratic.matrix(variables, variables),
            &self.linear,
            &self.constraints.matrix(rows, variables),
            &self.limits,
            &cones,
            settings,
        )
        .ok()?;
        solver.solve();
        let solved =
            matches!(solver.solution.status, SolverStatus::Solved | SolverStatus::AlmostSolved);
        solved.then(|| solver.solution.x[..self.unknowns].to_vec())
    }
}
