//! Derivatives from a function's values at three evenly spaced inputs.

/// A bound on |f‴/f″| and on the root of |f‴/f′|, times the input's natural size. In Black's formula
/// they are near d², so it fails beyond two deviations. There the derivatives are small, and f‴ is
/// within the second constant times the function's natural size over the cube of the input's.
const STEEPNESS: f64 = 4.0;
const IN_THE_TAILS: f64 = 2.0;
/// Two estimates that disagree are wrong by up to this many times as much: twice, and room for a corner.
const OF_DISAGREEMENT: f64 = 5.0;

/// A value and a bound on its absolute error.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Estimate {
    pub value: f64,
    pub error: f64,
}

impl Estimate {
    pub const UNKNOWN: Self = Self { value: 0.0, error: f64::INFINITY };

    /// The same value with `error` more.
    #[must_use]
    pub fn widened(self, error: f64) -> Self {
        Self { error: self.error + error, ..self }
    }
}

/// The inputs x, x + h, and a third: x − h if `central`, and otherwise x + 2h.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Stencil {
    /// h, of either sign.
    pub step: f64,
    pub central: bool,
    /// The change of input over which the function changes character, such as the volatility itself.
    pub size: f64,
}

impl Stencil {
    /// The second and third input, less x.
    pub fn offsets(self) -> [f64; 2] {
        [self.step, if self.central { -self.step } else { 2.0 * self.step }]
    }

    /// The most by which errors of 1 in the values move the slope.
    pub fn magnification(self) -> f64 {
        if self.central { 1.0 / self.step.abs() } else { 4.0 / self.step.abs() }
    }

    /// f′(x), from the values at the three inputs, with its truncation error: h²f‴/6 if central,
    /// and twice that otherwise.
    pub fn slope(self, values: [f64; 3]) -> Estimate {
        let second = self.second_difference(values);
        let value = (values[1] - values[0] - 0.5 * second) / self.step;
        let relative = self.relative_step();
        let error = relative * ((second / self.step).abs() + relative * value.abs());
        Estimate { value, error: error / if self.central { 6.0 } else { 3.0 } }
    }

    /// f″(x), with its truncation error: h²f⁗/12 if central, and hf‴ otherwise.
    pub fn curvature(self, values: [f64; 3]) -> Estimate {
        let value = self.second_difference(values) / self.step.powi(2);
        let size = value.abs() + self.slope(values).value.abs() / self.size;
        let relative = self.relative_step();
        Estimate {
            value,
            error: size * if self.central { relative * relative / 6.0 } else { relative },
        }
    }

    /// The truncation error in the slope of f′ that shows when it is set beside the values of f. Each
    /// comes with a bound on its noise. It is large where f′ has a corner within the stencil, which the
    /// three values of f′ alone can hide.
    pub fn error_shown(self, values: ([f64; 3], f64), derivatives: ([f64; 3], f64)) -> f64 {
        let ((f, noise), (slopes, in_slopes), h) = (values, derivatives, self.step);
        // Where f is smooth, the error is twice this difference.
        let odd = self.slope(slopes).value - self.curvature(f).value;
        // That can vanish by chance at a corner, but not together with the error of Simpson's rule.
        let even = ((f[1] - f[2]) / h - (slopes[1] + 4.0 * slopes[0] + slopes[2]) / 3.0) / h;
        let shown = odd.abs().max(even.abs() - 2.0 * in_slopes / h.abs()) - 4.0 * noise / (h * h);
        if self.central { OF_DISAGREEMENT * shown.max(0.0) } else { 0.0 }
    }

    /// The change in the slope of f over one step.
    pub fn turn(self, values: [f64; 3]) -> f64 {
        (self.second_difference(values) / self.step).abs()
    }

    /// What the truncation error of a slope can be in the tails, for a function of this natural size.
    pub fn tail_error(self, scale: f64) -> f64 {
        IN_THE_TAILS * scale * self.step.powi(2)
            / self.size.powi(3)
            / if self.central { 6.0 } else { 3.0 }
    }

    fn second_difference(self, [base, near, third]: [f64; 3]) -> f64 {
        if self.central { near - 2.0 * base + third } else { third - 2.0 * near + base }
    }

    fn relative_step(self) -> f64 {
        STEEPNESS * self.step.abs() / self.size
    }
}
