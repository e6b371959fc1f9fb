//! A range of share prices at which to exercise.

/// The share prices, escrow included, at which to exercise. An open end is 0 or infinity.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Band {
    pub lower: f64,
    pub upper: f64,
    /// Bounds on the absolute errors of `lower` and `upper`. That of an open end is not read.
    pub errors: Option<[f64; 2]>,
}

impl Band {
    pub fn new(lower: f64, upper: f64) -> Self {
        Self { lower, upper, errors: None }
    }

    pub fn above(lower: f64) -> Self {
        Self::new(lower, f64::INFINITY)
    }

    pub fn below(upper: f64) -> Self {
        Self::new(0.0, upper)
    }

    #[must_use]
    pub fn with_errors(self, lower: f64, upper: f64) -> Self {
        Self { errors: Some([lower, upper]), ..self }
    }

    /// The band with this much more error in each end.
    #[must_use]
    pub fn widened(self, lower: f64, upper: f64) -> Self {
        let [least_lower, least_upper] = self.errors.unwrap_or_default();
        self.with_errors(least_lower + lower, least_upper + upper)
    }

    /// The band, known without error.
    #[must_use]
    pub fn exact(self) -> Self {
        self.with_errors(0.0, 0.0)
    }

    /// The band in the share's price, from that in its lognormal part. Open ends stay open.
    #[must_use]
    pub fn shifted(self, escrow: f64) -> Self {
        let lower = if self.lower > 0.0 { self.lower + escrow } else { 0.0 };
        Self { lower, upper: self.upper + escrow, ..self }
    }

    /// `None` if the ends have crossed, as those of a band narrower than a grid's cell can.
    pub fn unless_empty(self) -> Option<Self> {
        (self.lower <= self.upper).then_some(self)
    }

    pub fn is_exact(self) -> bool {
        self.errors == Some([0.0; 2])
    }

    pub fn contains(self, price: f64) -> bool {
        (self.lower..=self.upper).contains(&price)
    }

    /// One end with its error, unless it is open.
    pub fn closed_end(self, is_upper: bool) -> Option<(f64, f64)> {
        let end = if is_upper { self.upper } else { self.lower };
        let error = self.errors.map_or(f64::INFINITY, |errors| errors[usize::from(is_upper)]);
        (end > 0.0 && end < f64::INFINITY).then_some((end, error))
    }

    pub fn closed_ends(self) -> impl Iterator<Item = (f64, f64)> {
        [false, true].into_iter().filter_map(move |is_upper| self.closed_end(is_upper))
    }

    /// The band with one end and its error replaced.
    #[must_use]
    pub fn with_end(mut self, is_upper: bool, end: f64, error: f64) -> Self {
        *(if is_upper { &mut self.upper } else { &mut self.lower }) = end;
        self.errors.get_or_insert_default()[usize::from(is_upper)] = error;
        self
    }
}
