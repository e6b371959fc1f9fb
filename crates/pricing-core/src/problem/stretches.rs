//! The option's life, cut wherever a forward rate, yield or variance changes, and at each ex-date.

use super::Problem;

/// A time over which the forward rate, yield and variance are constant and no dividend is paid.
///
/// An event is a stretch with `start == end`, and only a variance.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Stretch {
    pub start: f64,
    pub end: f64,
    /// The integrals over the stretch of r, of q (yield plus borrow) and of σ².
    pub integrated_rate: f64,
    pub integrated_yield: f64,
    pub variance: f64,
    /// The derivative of `variance` in a shift of every implied volatility.
    pub variance_slope: f64,
    /// The index of the ex-date at `end`. An event at that time is the next stretch.
    pub date: Option<usize>,
}

impl Stretch {
    pub fn duration(&self) -> f64 {
        self.end - self.start
    }
}

impl Problem {
    /// The stretches from valuation to expiry, in time order.
    pub fn stretches(&self) -> impl Iterator<Item = Stretch> {
        let (mut start, mut next_date) = (0.0, 0);
        let mut events = self.events().iter().peekable();
        std::iter::from_fn(move || {
            if let Some(&(_, variance)) = events.next_if(|event| event.0 <= start) {
                return Some(Stretch { start, end: start, variance, ..Stretch::default() });
            }
            if start >= self.expiry {
                return None;
            }
            let date = self.dates.get(next_date).map(|date| date.time);
            let mut end = date.unwrap_or(self.expiry);
            end = events.peek().map_or(end, |event| event.0.min(end));
            end = self.rate_changes(start, end).next().unwrap_or(end);
            let mut forward_volatility = self.volatility();
            if let Some(varying) = self.variance.varying() {
                let (variance, volatility) = (&varying.curve.variance, &varying.curve.volatility);
                end = variance.joint_changes(volatility, start, end).next().unwrap_or(end);
                forward_volatility = volatility.forward(start);
            }
            let duration = end - start;
            let stretch = Stretch {
                start,
                end,
                integrated_rate: self.curve.forward(start) * duration,
                integrated_yield: self.yields.forward(start) * duration,
                variance: self.forward_variance(start) * duration,
                variance_slope: 2.0 * forward_volatility * duration,
                date: (date == Some(end)).then_some(next_date),
            };
            (start, next_date) = (end, next_date + usize::from(stretch.date.is_some()));
            Some(stretch)
        })
    }
}
