//! The segments from expiry back to valuation, each with its own uniform grid.
//!
//! The plan is the same at every level of refinement. A level only halves the spacing and the time
//! steps once more, which is what extrapolation needs. Its constants set the cost, not the accuracy,
//! which the levels measure; `cargo bench` shows the effect of a change.

use super::exercise_times::active_times;
use super::grid::Grid;
use super::transform::{Cover, Transform};
use crate::problem::Problem;

/// A convolution's deviation is at least this many of the target's cells, so that they resolve it.
pub(super) const SMOOTHING_CELLS: f64 = 0.73;
/// A segment towards an early time leaves this fraction of its time to the next, finer one.
const SPLIT: f64 = 0.125;
/// A graded plan goes on splitting down to this fraction of the first period.
const GRADED_TO: f64 = 1e-3;
/// No grid is made for less than this fraction of the option's life: gamma would be mostly rounding.
const SHORTEST: f64 = 1e-8;
/// The same up to a put's first ex-date, which leaves no kink that would need so fine a grid.
const SHORTEST_WITHOUT_KINK: f64 = 1e-6;
/// Where nothing is exercised the error falls so fast that this fraction of the nodes is enough.
const FREE_DENSITY: f64 = 0.6;
/// At the first level: the nodes of all segments together, and the bounds on one segment's.
const NODE_BUDGET: (f64, f64, f64) = (200_000.0, 256.0, 3000.0);
/// At the first level, the most steps between two changes of rate.
const MAX_STEPS: f64 = 48.0;
/// Over all prices, each period takes at least this fraction of the steps of a whole life.
const LEAST_SHARE_OF_STEPS: f64 = 0.18;
/// The features of a short period are resolved as if it were up to this many times as long, since
/// they have little weight in the price.
const MOST_SHORT_PERIOD_RELIEF: f64 = 9.0;
/// The boundary layer makes the cells at most this many times finer than the deviation does.
const MOST_LAYER_REFINEMENT: f64 = 6.0;
/// The fraction of a life's steps added for each deviation that the boundary drifts, up to the
/// second number of them, and for each unit of interest or variance.
const STEPS_PER_DRIFT: f64 = 0.25;
const MOST_DRIFT: f64 = 8.0;
/// The least fraction of a life's steps in a segment that continues another.
const CONTINUED_STEPS: f64 = 0.4;
/// Beyond this many periods their errors partly cancel, and grow only as the root of their number.
const INDEPENDENT_PERIODS: f64 = 8.0;
/// The finest level has a thousand times the first one's nodes, which only a tiny grid can afford.
const FINEST_LEVEL: u8 = 10;

/// How fine the first level is.
#[derive(Debug, Clone, Copy)]
pub(super) struct Density {
    /// Nodes per deviation.
    pub nodes: f64,
    /// Time steps over an option's life.
    pub steps: f64,
    /// Whether the grids grow finer towards valuation, for a spot beside the free boundary.
    pub graded: bool,
}

#[derive(Debug, Clone)]
pub(super) struct Segment {
    pub period: usize,
    /// The segment takes steps from `late` back to `early`; with none, the two are the same.
    pub early: f64,
    pub late: f64,
    /// It continues the previous segment's steps. Otherwise a convolution leads to it.
    pub continues: bool,
    /// The steps are even in the root of the time before this, where the boundary starts to move.
    origin: f64,
    /// Back in time: each time at which every level stops, and the first level's steps up to it.
    stops: Vec<(f64, usize)>,
    window: (f64, f64),
    spacing: f64,
}

impl Segment {
    pub fn grid(&self, level: u8) -> Grid {
        Grid::covering(self.window, self.spacing / f64::from(1_u32 << level))
    }

    pub fn is_active(&self) -> bool {
        !self.stops.is_empty()
    }

    /// Whether every level has a step that ends at `time`.
    pub fn stops_at(&self, time: f64) -> bool {
        self.stops.binary_search_by(|stop| time.total_cmp(&stop.0)).is_ok()
    }

    /// The early end of each step, back in time from `arrival`.
    pub fn times(&self, arrival: f64, level: u8) -> impl Iterator<Item = f64> {
        let mut from = arrival;
        let stops = self.stops.iter().filter(move |(end, _)| *end < arrival);
        stops.flat_map(move |&(end, count)| {
            self.steps(std::mem::replace(&mut from, end), end, count << level)
        })
    }

    /// The early ends of `count` steps from `from` back to `to`.
    fn steps(&self, from: f64, to: f64, count: usize) -> impl Iterator<Item = f64> + use<> {
        let [first, last] = [from, to].map(|time| (self.origin - time).max(0.0).sqrt());
        // Counting from the early end keeps the digits of a time near valuation.
        (0..count).rev().map(move |left| {
            let distance = (last - first) * left as f64 / count as f64;
            to + distance * (2.0 * last - distance)
        })
    }
}

#[derive(Debug, Clone)]
pub(super) struct Plan {
    /// Back in time.
    pub segments: Vec<Segment>,
    pub density: Density,
    /// At the first level.
    pub most_nodes: f64,
}

impl Plan {
    pub fn new(transform: &Transform, density: Density) -> Self {
        let (total, least, most) = NODE_BUDGET;
        let most_nodes = (total / transform.periods.len() as f64).clamp(least, most);
        let mut plan = Self { segments: Vec::new(), density, most_nodes };
        for (index, period) in transform.periods.iter().enumerate().rev() {
            if period.end > period.start {
                plan.add_period(transform, index);
            }
        }
        plan
    }

    fn active(&self) -> impl Iterator<Item = &Segment> {
        self.segments.iter().filter(|segment| segment.is_active())
    }

    /// The interest or yield, in money, that exercise between the ex-dates can earn.
    pub fn exercise_interest(&self, problem: &Problem) -> f64 {
        let each = self.active().map(|Segment { early, late, .. }| {
            let interest = problem.curve.integral(*late) - problem.curve.integral(*early);
            let forgone = problem.yield_between(*early, *late);
            (-problem.sign() * interest).max(0.0) + (problem.sign() * forgone).max(0.0)
        });
        let periods = self.active().filter(|segment| !segment.continues).count() as f64;
        each.sum::<f64>().min(1.0) * problem.strike
            / (periods / INDEPENDENT_PERIODS).max(1.0).sqrt()
    }

    /// The gamma that this level may miss altogether.
    ///
    /// A share that drifts much faster than it diffuses is exercised when it meets rK = qS, and the
    /// choice of that moment gives S²Γ up to |rq/(r − q)|·K. If the boundary crosses the whole
    /// distribution within a step, all paths exercise at the same step, and the grid sees none of it.
    pub fn unresolved_gamma(&self, transform: &Transform, level: u8) -> f64 {
        let (problem, mut most) = (transform.problem, 0.0_f64);
        for segment in self.active() {
            let mut late = segment.late;
            for &(early, count) in &segment.stops {
                let (r, q) = (problem.curve.forward(early), problem.yields.forward(early));
                // The longest of steps that are even in the root of time is twice their mean.
                let step = 2.0 * (late - early) / (count << level) as f64;
                let deviation = problem.volatility() * early.max(SPLIT * segment.late).sqrt();
                if (r - q).abs() * step > deviation {
                    let [first, last] =
                        [early, late].map(|t| transform.price(segment.period, t, 0.0));
                    let passes =
                        (r * problem.strike - q * first) * (r * problem.strike - q * last) <= 0.0;
                    most = most.max(if passes { (r * q / (r - q)).abs() } else { 0.0 });
                }
                late = early;
            }
        }
        most * problem.strike / problem.lognormal_spot().powi(2)
    }

    /// Roughly the nanoseconds that a level takes: some for each node, and some for each of its steps.
    pub fn work(&self, level: u8) -> f64 {
        if level > FINEST_LEVEL {
            return f64::INFINITY;
        }
        let fineness = f64::from(1_u32 << level);
        let each = self.segments.iter().map(|segment| {
            let steps: usize = segment.stops.iter().map(|stop| stop.1).sum();
            let nodes = fineness * (segment.window.1 - segment.window.0) / segment.spacing;
            (nodes + 100.0) * (60.0 + 2.5 * fineness * steps as f64)
        });
        each.sum()
    }

    fn add_period(&mut self, transform: &Transform, period: usize) {
        let (start, end) = (transform.periods[period].start, transform.periods[period].end);
        let Some((first, origin)) = active_times(transform, period) else {
            return self.add_free(transform, period, end);
        };
        // The convolution into the period needs room, and a short time without exercise is not worth
        // a convolution of its own.
        let smoothing = (SMOOTHING_CELLS * self.spacing(transform, period, first, origin)).powi(2);
        let first = first.min(end - smoothing / transform.diffusivity);
        let first = if first - start > 0.5 * (origin - first) { first } else { start };
        let mut late = origin;
        loop {
            let early = self.split(transform, period, first, late).unwrap_or(first);
            let spacing = self.spacing(transform, period, early, late);
            let mut segment = self.segment(transform, period, early, late, spacing);
            (segment.origin, segment.continues) = (origin, late < origin);
            segment.stops = self.stops(transform, &segment, origin - first);
            self.segments.push(segment);
            if early == first {
                break;
            }
            late = early;
        }
        if first > start {
            self.add_free(transform, period, first);
        }
    }

    /// One convolution from `from` to the start of the period.
    fn add_free(&mut self, transform: &Transform, period: usize, from: f64) {
        let (problem, start) = (transform.problem, transform.periods[period].start);
        let is_smooth =
            !problem.is_call() && period + 1 < transform.periods.len() && from < problem.expiry;
        let shortest = if is_smooth && start == 0.0 { SHORTEST_WITHOUT_KINK } else { SHORTEST };
        let deviation = problem.volatility() * (from - start).max(shortest * problem.expiry).sqrt();
        // Delta and gamma are differences on the last grid, which has few nodes anyway.
        let nodes = self.density.nodes * if start > 0.0 { FREE_DENSITY } else { 1.0 };
        // A call's critical price is read at the period's end, so the range sought must be covered then too.
        let is_read = problem.is_call() && matches!(transform.span, Cover::Fixed(..));
        let covered = if is_read { from } else { start };
        let segment = self.segment(transform, period, start, covered, deviation.min(1.0) / nodes);
        self.segments.push(Segment { late: start, origin: start, ..segment });
    }

    fn segment(
        &self,
        transform: &Transform,
        period: usize,
        early: f64,
        late: f64,
        spacing: f64,
    ) -> Segment {
        let window = transform.window(period, early, late);
        let spacing = spacing.max((window.1 - window.0) / self.most_nodes);
        Segment {
            period,
            early,
            late,
            continues: false,
            origin: late,
            stops: Vec::new(),
            window,
            spacing,
        }
    }

    /// Where a finer segment should take over, as the share's distribution narrows towards valuation.
    fn split(&self, transform: &Transform, period: usize, first: f64, late: f64) -> Option<f64> {
        let Cover::AroundSpot(_) = transform.span else { return None };
        let cut = SPLIT * late;
        // Up to valuation itself one grid will do, unless the boundary layer forms in a shorter time.
        let layer = (transform.problem.volatility() * steepness(transform, first, late)).powi(-2);
        let closest =
            transform.periods[period].end * if self.density.graded { GRADED_TO } else { 1.0 };
        let limit = if first > 0.0 { 2.0 * first } else { (0.25 * layer).min(closest) };
        (cut > limit.max(SHORTEST * transform.problem.expiry)).then_some(cut)
    }

    /// The first level's cell. It resolves the narrowest of the period's deviation, the boundary
    /// layer and eᶻ itself.
    fn spacing(&self, transform: &Transform, period: usize, early: f64, late: f64) -> f64 {
        let (start, end) = (transform.periods[period].start, transform.periods[period].end);
        let length = match transform.span {
            Cover::AroundSpot(_) => ((end - start)
                * (end / (end - start)).sqrt().min(MOST_SHORT_PERIOD_RELIEF))
            .min(late),
            Cover::Fixed(..) => end - start,
        };
        let variance =
            2.0 * transform.diffusivity * length.max(SHORTEST * transform.problem.expiry);
        let layer = (0.5 * steepness(transform, early, late)).powi(2);
        let layer = layer.min(MOST_LAYER_REFINEMENT.powi(2) / variance);
        (variance.recip() + layer + 0.5).sqrt().recip() / self.density.nodes
    }

    /// The segment's stops: each change of rate, or over all prices each of the first level's steps.
    /// `active` is the length of all the period's steps.
    fn stops(&self, transform: &Transform, segment: &Segment, active: f64) -> Vec<(f64, usize)> {
        let (problem, period) = (transform.problem, &transform.periods[segment.period]);
        let (weight, over_all_prices) = match transform.span {
            // The error of a period's steps falls faster than its length, so a short one takes fewer.
            Cover::AroundSpot(_) => ((active / period.end).powf(0.2), false),
            Cover::Fixed(..) => {
                (((period.end - period.start) / problem.expiry).max(LEAST_SHARE_OF_STEPS), true)
            }
        };
        let (mut stops, mut late) = (Vec::new(), segment.late);
        for early in problem.rate_changes(segment.early, segment.late).rev().chain([segment.early])
        {
            let (r, q, length) =
                (problem.curve.forward(early), problem.yields.forward(early), late - early);
            let root = |time: f64| ((segment.origin - time) / active).sqrt();
            let graded = weight * (root(early) - root(late));
            // The boundary moves across the grid as fast as the share drifts.
            let speed = (r - q - transform.side * transform.diffusivity).abs();
            let drift = speed * length / (problem.volatility() * segment.late.sqrt());
            let growth = length * r.abs().max(q.abs()).max(transform.diffusivity);
            let least =
                if segment.continues { CONTINUED_STEPS * length / segment.late } else { 0.0 };
            let share = graded.max(least) + STEPS_PER_DRIFT * (drift.min(MOST_DRIFT) + growth);
            let count = ((self.density.steps * share).min(MAX_STEPS).round() as usize).max(1);
            if over_all_prices {
                stops.extend(segment.steps(late, early, count).map(|time| (time, 1)));
            } else {
                stops.push((early, count));
            }
            late = early;
        }
        stops
    }
}

/// The rate per unit of z at which the perpetual option's value falls away from its boundary: the
/// inverse of the boundary layer's width.
fn steepness(transform: &Transform, early: f64, late: f64) -> f64 {
    let diffusivity = transform.diffusivity;
    let each = transform.problem.forward_rates(early, late).map(|(r, q)| {
        let drift = (transform.side * (r - q) - diffusivity).abs();
        let discount = if transform.side > 0.0 { r } else { q }.abs();
        (drift + (drift * drift + 4.0 * discount * diffusivity).sqrt()) / (2.0 * diffusivity)
    });
    each.fold(0.0, f64::max)
}
