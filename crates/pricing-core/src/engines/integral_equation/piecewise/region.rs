//! The exercise boundary and the critical prices, each with its error.
//!
//! The factors in those errors were set so that they bound the true ones in the survey:
//! `cargo run --release -p pricing-core --example survey`.

use super::induction::Induction;
use super::model::Totals;
use super::period::Period;
use super::piece::Piece;
use crate::math::vector::LANES;
use crate::problem::{Band, Problem};
use crate::solution::Policy;

/// The boundary gets about this many points, and at least the first of each stretch.
const POINTS: usize = 48;
/// The error of a value that is in closed form.
const ROUNDING: f64 = 1e-15;

/// A period with this much variance halves the error of the series after it. A shorter one hands more on,
/// and leaves corners in the value, at which a series is out by up to this many more times its tail.
const SMOOTHING: f64 = 1e-4;
const UNSMOOTHED: f64 = 2.0;

/// At a piece's end, and within it: a factor on the error that the residuals show, and the share of the
/// error sought that they can miss.
const AT_END: (f64, f64) = (1.0, 0.02);
const WITHIN: (f64, f64) = (2.5, 0.2);
/// The residuals show an error to first order. One that they put at over a deviation can be this many
/// times larger, and it fades along the piece only as the deviation grows.
const BEYOND_FIRST_ORDER: f64 = 4.0;
/// A region that opens within a period ends where time value equals the interest. The series must hold that
/// value to one part in this many.
const ABOVE_SERIES: f64 = 30.0;

/// A share price at which exercise begins, in units of the strike.
#[derive(Debug, Clone, Copy)]
struct Critical {
    pub price: f64,
    pub error: f64,
}

#[derive(Debug, Clone, Copy)]
struct Point {
    pub time: f64,
    pub critical: Critical,
    /// Whether it is the earliest of a stretch. The solver refines for those points alone.
    pub is_start: bool,
}

/// Where the option is exercised.
struct Region {
    /// In time order, and at no ex-date.
    points: Vec<Point>,
    /// At each ex-date: for a call just before the drop, and for a put just after it.
    dates: Vec<Option<Critical>>,
}

impl Induction<'_> {
    pub fn policy(&self, problem: &Problem) -> Policy {
        let band = |Critical { price, error }| {
            let (price, error) = (price * problem.strike, error * problem.strike);
            if problem.is_call() { Band::above(price) } else { Band::below(price) }
                .with_errors(error, error)
        };
        let Region { points, dates } = self.region();
        let stride = points.len().div_ceil(POINTS).max(1);
        let shown =
            points.iter().enumerate().filter(|(at, point)| point.is_start || at % stride == 0);
        let boundary = shown.map(|(_, point)| (point.time, band(point.critical))).collect();
        let mut policy =
            Policy::new(dates.into_iter().map(|date| date.map(band)).collect(), boundary);
        policy.add_limit_at_expiry(problem);
        policy
    }

    fn region(&self) -> Region {
        let mut region = Region { points: Vec::new(), dates: vec![None; self.model.dates.len()] };
        // The error of the value at the end of the period in hand: overall, and next to the boundary.
        let (mut inherited, mut residual, mut roughness) = (0.0, 0.0, 1.0);
        let mut bermudan = None;
        for (index, (period, _)) in self.periods.iter().enumerate() {
            let noise = inherited + roughness * period.terminal.error;
            if let (Some(date), Some(below)) = (period.date, period.terminal.exercised_below()) {
                let error = (noise + residual + ROUNDING) / period.terminal.kink.max(0.0);
                region.dates[date] = Some(critical(period, Default::default(), below, error));
            }
            bermudan = Bermudan::of(period).or(bermudan.filter(|_| period.date.is_none()));
            self.add_pieces(&mut region, index, noise, &mut bermudan);
            bermudan = bermudan.and_then(|bermudan| bermudan.before(period));
            residual = period.pieces.iter().map(|piece| piece.fit.residual).fold(0.0, f64::max);
            let smoothing = (period.totals.variance / SMOOTHING).min(1.0);
            roughness = 1.0 + UNSMOOTHED * (1.0 - smoothing);
            inherited =
                (noise / (1.0 + smoothing)).max(0.3 * residual).max(self.resolution.truncation);
            inherited = inherited.max(cut_off(period));
            residual = 3.0 * residual + self.in_layer(period);
        }
        region.points.reverse();
        region
    }

    /// Adds the check points of the period at `index`, whose value has that `noise`.
    fn add_pieces(
        &self,
        region: &mut Region,
        index: usize,
        noise: f64,
        bermudan: &mut Option<Bermudan>,
    ) {
        let (model, period) = (self.model, &self.periods[index].0);
        // Where the boundary jumps over prices at which the value is concave, a second region can
        // open above it a little sooner.
        let may_jump =
            self.periods[index..].iter().take(2).any(|(period, _)| period.date.is_none());
        let in_doubt_below = period.terminal.concave_below.filter(|_| may_jump);
        for piece in &period.pieces {
            let (stretch, span) = (&model.stretches[piece.stretch], &piece.boundary.span);
            let date = piece.stretch.checked_sub(1).and_then(|before| model.stretches[before].date);
            // The time left in the stretch before the piece's later end.
            let left = period.time - span.before.time - stretch.start;
            let mut unsettled = 0.0_f64;
            // The first check point is too near the piece's singular end to be trusted.
            for lane in 1..LANES {
                let fraction = piece.boundary.scheme.checks.fractions[lane];
                let is_start = piece.reaches_start && lane == LANES - 1;
                let time =
                    stretch.start + if is_start { 0.0 } else { left - fraction * span.own.time };
                let shown = error_shown(period, piece, lane, (noise, self.resolution.series));
                let bias = bermudan.as_mut().map_or(0.0, |each| each.bias(piece, lane, shown));
                let deviation = (span.own.variance * fraction).sqrt();
                if shown > deviation && shown.is_finite() {
                    unsettled = unsettled.max(BEYOND_FIRST_ORDER * shown * deviation);
                }
                let other = if is_start { 0.0 } else { bias + unsettled / deviation };
                let critical =
                    on_piece(period, piece, lane, shown, (self.resolution.boundary[0], other));
                match date.filter(|_| is_start) {
                    Some(date) if !model.is_call => region.dates[date] = Some(critical),
                    Some(_) => {}
                    None if !is_start && Some(piece.check.boundary[lane]) < in_doubt_below => {}
                    None => region.points.push(Point { time, critical, is_start }),
                }
            }
        }
    }
}

/// One Bermudan exercise that stands for all later exercise, and so raises the boundary before it.
#[derive(Clone, Copy)]
struct Bermudan {
    /// The variance from the period's end back to it, and to the end of the time that it stands for.
    variance: f64,
    stands_from: f64,
    log_forward: f64,
    least_bias: f64,
}

impl Bermudan {
    fn of(period: &Period) -> Option<Self> {
        let first = &period.bermudan.as_ref().and(period.pieces.first())?.boundary;
        let (variance, log_forward) = (first.span.before.variance, first.nodes[0]);
        Some(Self { variance, stands_from: 0.0, log_forward, least_bias: f64::INFINITY })
    }

    /// The same as the period before `period` sees it, if the boundary goes on into that.
    fn before(self, period: &Period) -> Option<Self> {
        period.boundary().map(|_| Self {
            variance: self.variance - period.totals.variance,
            stands_from: self.stands_from - period.totals.variance,
            log_forward: self.log_forward - period.payoff.growth(period.totals),
            ..self
        })
    }

    /// How much too high ln B can be at a check point, which is earlier than the last one asked for. A
    /// boundary that rises by c for each unit of variance lies 1/(2c) below the Bermudan's, and gets there
    /// as its rise passes a deviation. One at rest is raised as it is by a nearer expiry. A rise counts only
    /// beyond the `error` of the point, and if the piece keeps it to its end.
    fn bias(&mut self, piece: &Piece, lane: usize, error: f64) -> f64 {
        let variance =
            piece.boundary.span.at(piece.boundary.scheme.checks.fractions[lane]).variance;
        let deviation = (variance - self.variance).sqrt();
        let height = piece.check.boundary[lane].min(piece.boundary.end()) - error;
        let rise = (height - self.log_forward).max(0.0) / deviation;
        let rising = 0.5 * deviation / rise * (-rise * (2.0 + 0.5 * rise)).exp();
        let at_rest = (variance - self.stands_from).sqrt() - deviation;
        self.least_bias = self.least_bias.min(rising.min(at_rest));
        self.least_bias
    }
}

/// The most that exercise earns over the time `elapsed`.
fn most_earned(period: &Period, elapsed: Totals) -> f64 {
    let (interest, forgone) = period.payoff.ordered(elapsed.rate, elapsed.dividend_yield);
    interest.max(0.0) + (-forgone).max(0.0)
}

/// The time value that a period loses at its start if its pieces stop on a boundary that misses smooth
/// pasting. It is half of gamma times the square of the miss.
fn cut_off(period: &Period) -> f64 {
    let Some(Piece { boundary, check, fit, .. }) = period.pieces.last() else { return 0.0 };
    let miss = check.correction(&boundary.span, LANES - 1);
    (fit.gain * miss * miss / boundary.span.own.variance).min(most_earned(period, period.totals))
}

/// The error in ln B at one of a piece's check points, as the residuals and the `noise` in the value show it.
/// The value's `series` were held to that tolerance.
fn error_shown(period: &Period, piece: &Piece, lane: usize, (noise, series): (f64, f64)) -> f64 {
    let (span, check) = (&piece.boundary.span, &piece.check);
    let fraction = piece.boundary.scheme.checks.fractions[lane];
    let correction = check.correction(span, lane);
    let terminal = &period.terminal;
    let is_linear =
        check.boundary[lane] + 6.0 * span.at(fraction).variance.sqrt() < terminal.low.at;
    let opens_on_series = period.limit().is_none() && !is_linear && !terminal.panels.is_empty();
    if opens_on_series && most_earned(period, span.at(fraction)) < ABOVE_SERIES * series {
        return f64::INFINITY;
    }
    let noise = ROUNDING + if is_linear { 0.0 } else { noise };
    let (before, after) = (lane.saturating_sub(1), (lane + 1).min(LANES - 1));
    let neighbours = check.correction(span, before).abs().max(check.correction(span, after).abs());
    let lost = check.gains[lane].max(0.0) * fraction;
    let moved = piece.leverage(lane)
        * (2.0 * noise + 3.0 * (check.residuals[lane].abs() + 0.3 * piece.fit.residual))
        / lost;
    let factor = if lane == LANES - 1 { AT_END.0 } else { WITHIN.0 };
    factor * (0.5 * correction.abs() + 0.25 * neighbours + moved)
}

/// The boundary at one of a piece's check points, moved to where smooth pasting puts it. The residuals have
/// `shown` that error in its log, the solver `sought` another, and the point is known to have the `other` too.
fn on_piece(
    period: &Period,
    piece: &Piece,
    lane: usize,
    shown: f64,
    (sought, other): (f64, f64),
) -> Critical {
    let (span, check) = (&piece.boundary.span, &piece.check);
    let fraction = piece.boundary.scheme.checks.fractions[lane];
    let error = shown + sought * if lane == LANES - 1 { AT_END.1 } else { WITHIN.1 };
    let is_small = error < (span.own.variance * fraction).sqrt();
    let log_forward =
        check.boundary[lane] + if is_small { check.correction(span, lane) } else { 0.0 };
    critical(period, span.at(fraction), log_forward, error + other)
}

/// From ln F and its error to a share price.
fn critical(period: &Period, elapsed: Totals, log_forward: f64, error: f64) -> Critical {
    let (payoff, log_price) = (period.payoff, log_forward - period.payoff.growth(elapsed));
    let lognormal = if payoff.is_call { -log_price } else { log_price }.exp();
    let escrow = payoff.escrow_at(elapsed);
    Critical { price: lognormal + escrow, error: lognormal * error.exp_m1() }
}
