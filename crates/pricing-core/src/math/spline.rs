//! The natural cubic spline, which runs on as a straight line beyond its ends.

#[derive(Debug, Clone, PartialEq)]
pub struct Spline {
    /// x, y and y″ at each knot.
    knots: Vec<[f64; 3]>,
}

impl Spline {
    /// Through at least one point, in strictly rising x.
    pub fn new(points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        let mut knots: Vec<_> = points.into_iter().map(|(x, y)| [x, y, 0.0]).collect();
        // The slope is continuous at each inner knot: a tridiagonal system, solved as Thomas does.
        let mut uppers = vec![0.0; knots.len()];
        for at in 1..knots.len() - 1 {
            let ([left, y_left, solved], [x, y, _], [right, y_right, _]) =
                (knots[at - 1], knots[at], knots[at + 1]);
            let turn = (y_right - y) / (right - x) - (y - y_left) / (x - left);
            let pivot = 2.0 * (right - left) - (x - left) * uppers[at - 1];
            uppers[at] = (right - x) / pivot;
            knots[at][2] = (6.0 * turn - (x - left) * solved) / pivot;
        }
        for at in (1..knots.len() - 1).rev() {
            knots[at][2] -= uppers[at] * knots[at + 1][2];
        }
        Self { knots }
    }

    pub fn at(&self, x: f64) -> f64 {
        if let [[_, only, _]] = self.knots[..] {
            return only;
        }
        let next = self.knots.partition_point(|knot| knot[0] <= x).clamp(1, self.knots.len() - 1);
        let ([left, y_left, c_left], [right, y_right, c_right]) =
            (self.knots[next - 1], self.knots[next]);
        let (h, inside) = (right - left, x.clamp(left, right));
        let (a, b) = ((right - inside) / h, (inside - left) / h);
        let bend = ((a * a - 1.0) * a * c_left + (b * b - 1.0) * b * c_right) * h * h / 6.0;
        let slope = (y_right - y_left) / h
            + ((1.0 - 3.0 * a * a) * c_left + (3.0 * b * b - 1.0) * c_right) * h / 6.0;
        a * y_left + b * y_right + bend + (x - inside) * slope
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_follows_a_sine_between_uneven_knots_and_its_tangent_beyond() {
        let knots = (0..=20).map(|n| std::f64::consts::PI * (f64::from(n) / 20.0).powf(1.3));
        let spline = Spline::new(knots.map(|x| (x, x.sin())));
        assert!(
            (0..31).map(|n| f64::from(n) / 10.0).all(|x| (spline.at(x) - x.sin()).abs() < 1e-5)
        );
        assert!((spline.at(-2.0) + 2.0).abs() < 1e-5);
    }
}
