//! Root finding that cannot leave its bracket.

/// Enough bisections to exhaust the digits of any bracket that the engines use.
const MAX_ITERATIONS: usize = 200;
/// Halley's correction to Newton's step is singular at 1, so it is trusted only up to this.
const MOST_CORRECTION: f64 = 0.7;

/// The root of a function that is negative at `low` and positive at `high`, to `tolerance` in x.
///
/// `probe` gives the function's value and the step that Newton's or Halley's method would add to
/// x. A step that leaves the bracket, or fails to shrink, gives way to bisection. The ends are
/// never probed.
pub fn rising(
    (mut low, mut high): (f64, f64),
    guess: f64,
    tolerance: f64,
    mut probe: impl FnMut(f64) -> (f64, f64),
) -> f64 {
    let mut x = if guess > low && guess < high { guess } else { 0.5 * (low + high) };
    let mut steps = [f64::INFINITY; 2];
    for _ in 0..MAX_ITERATIONS {
        let (value, mut step) = probe(x);
        if value == 0.0 {
            break;
        }
        *(if value < 0.0 { &mut low } else { &mut high }) = x;
        let sound = (low..=high).contains(&(x + step)) && step.abs() <= 0.5 * steps[0];
        if !sound || (step == 0.0 && value.is_infinite()) {
            step = 0.5 * (low + high) - x;
        }
        x += step;
        if step.abs() <= tolerance {
            break;
        }
        steps = [steps[1], step.abs()];
    }
    x
}

/// The step of Halley's method, or of Newton's where the curvature is too strong to trust.
#[inline]
pub fn halley_step(value: f64, slope: f64, curvature: f64) -> f64 {
    let newton = -value / slope;
    let correction = 0.5 * newton * curvature / slope;
    if correction.abs() < MOST_CORRECTION { newton / (1.0 + correction) } else { newton }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tiny_function_has_no_false_root() {
        let probe = |x: f64| (1e-200 * (x.exp() - 2.0), 2.0 * (-x).exp() - 1.0);
        assert!((rising((-50.0, 50.0), 40.0, 1e-14, probe) - 2.0_f64.ln()).abs() < 1e-13);
    }

    #[test]
    fn useless_steps_fall_back_to_bisection() {
        let root = rising((0.0, 1.0), f64::NAN, 1e-12, |x| (x - 0.3, f64::NAN));
        assert!((root - 0.3).abs() < 1e-11);
    }
}
