//! Eight linear equations in eight unknowns.

use super::vector::{self as v, LANES, Lanes, SimdBase, SimdFloat, vectorized};

/// The x with Σ x[j]·columns[j] = `right`, by Gauss–Jordan elimination. It does not pivot, so the
/// matrix should be close to triangular.
pub fn solve(mut columns: [Lanes; LANES], mut right: Lanes) -> Lanes {
    vectorized!(simd => for pivot in 0..LANES {
        let (done, later) = columns.split_at_mut(pivot + 1);
        let scale = done[pivot][pivot].recip();
        let unit = (v::ramp(simd, -(pivot as f64), 1.0).abs() * -1.0 + 1.0).max(0.0);
        let multiples = (v::load(simd, &done[pivot], 0) - unit) * scale;
        for other in later.iter_mut().chain([&mut right]) {
            // The pivot's own row is divided rather than subtracted from, which keeps its digits.
            let kept = v::load(simd, other, 0) * (-unit + 1.0);
            let factors = multiples * (-unit + 1.0) - unit * scale;
            *other = factors.mul_add(-other[pivot], kept).into();
        }
    });
    right
}

pub fn transposed(columns: &[Lanes; LANES]) -> [Lanes; LANES] {
    std::array::from_fn(|row| columns.map(|column| column[row]))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_solves_a_system_whose_rows_differ_widely_in_size() {
        let entry = |row: usize, column: usize| {
            10_f64.powi(2 * row as i32 - 12)
                / (1.0 + 3.0 * row.abs_diff(column) as f64 + column as f64)
        };
        let columns = std::array::from_fn(|column| std::array::from_fn(|row| entry(row, column)));
        let wanted = [3.0, -1.0, 0.5, 2.0, -4.0, 1.0, 0.25, 7.0];
        let right =
            transposed(&columns).map(|row| row.iter().zip(wanted).map(|(a, x)| a * x).sum());
        for (got, wanted) in solve(columns, right).into_iter().zip(wanted) {
            assert!((got - wanted).abs() < 1e-12, "{got} {wanted}");
        }
    }
}
