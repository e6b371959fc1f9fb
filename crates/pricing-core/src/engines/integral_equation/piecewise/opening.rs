//! Whether exercise begins in a stretch, when it does, and a first guess at the boundary.
//!
//! All three come from H(τ, F): the value with no exercise since the period's end, less the payoff.
//! Exercise pays only where H is negative, so its root is an upper bound on the boundary.
//!
//! After a dividend a put's region opens at F = 0, and its boundary rises faster than the share can
//! diffuse. No path that is alive at the stretch's start can reach the low part of that rise. So the
//! first piece begins where the rise is a few deviations from its top, and one Bermudan exercise
//! replaces the rest.

use std::array::from_fn;

use super::digital::Digital;
use super::model::{LOWEST, Line, Span, Unresolved};
use super::panel::Window;
use super::period::Period;
use super::piece::Boundary;
use super::scheme::Rules;
use crate::math::vector::{
    self as v, LANES, Lanes, Select, SimdBase, SimdFloat, SimdMask, vectorized,
};

/// A line's coefficient below this is rounding.
pub const NEGLIGIBLE: f64 = 1e-12;
/// The first piece begins this many deviations below the top of the rise, if that is deeper than
/// `DEEPEST_START`.
const START: f64 = 4.0;
const DEEPEST_START: f64 = 6.5;
/// The shares of the stretch that are tried as the first piece's length.
const LENGTHS: Lanes = [1.0, 0.6, 0.35, 0.18, 0.08, 0.03, 0.008, 0.001];
/// A boundary at rest lies this many deviations below the root of H.
const DEPTH_AT_REST: f64 = 0.64;
/// No true boundary lies this many deviations below it.
const FALSE_DEPTH: f64 = 3.0;
/// The search for a root of H starts this many deviations below where time value sets in, and that for
/// the corner of the rise takes steps of this many.
const USUAL_DEPTH: f64 = 2.0;
const CORNER_SPACING: f64 = 0.7;
/// The roots of H are found to this share of a deviation, in at most so many steps.
const ROOT_TOLERANCE: f64 = 0.3;
const MAX_STEPS: usize = 50;
/// A band lasts long before it reaches F = 0 if a negative yield earns over this many times the interest.
const MOST_FROM_YIELD: f64 = 5.0;
/// A guess needs fewer digits than a price.
const WINDOW: Window = Window { deviations: 5.0, spare_points: 2.0 };

/// The start of exercise.
pub struct Opening {
    pub guess: Boundary,
    pub bermudan: Option<Digital>,
    /// A solution that ends below this ln F is false.
    pub lowest_end: f64,
    /// Whether the region begins as a band.
    pub is_band: bool,
    /// The fraction of the stretch at which the period should end instead.
    pub jump: Option<f64>,
}

impl Opening {
    /// The same as `lowest_end` for a period whose pieces stop short.
    pub fn lowest_by(&self, period: &Period) -> f64 {
        let Boundary { span, nodes, .. } = &self.guess;
        let end = period.pieces.last().map_or(span.before, |piece| piece.boundary.span.end());
        let deviation = (end.variance - span.before.variance).max(0.0).sqrt();
        nodes.iter().copied().fold(f64::INFINITY, f64::min) - FALSE_DEPTH * deviation
    }
}

pub struct OpeningSearch<'a> {
    period: &'a Period,
    span: Span,
    scheme: &'static Rules,
    /// The variance from the period's end back to the ex-date before it, or to valuation.
    variance: f64,
    /// Exercise below this ln F does not matter.
    floor: f64,
    /// The value at the period's end follows this line below this ln F.
    line: Line,
    linear_below: f64,
    /// Whether the value is concave above that line, because dividends can take the whole share.
    is_concave: bool,
}

impl<'a> OpeningSearch<'a> {
    pub fn new(
        period: &'a Period,
        span: Span,
        scheme: &'static Rules,
        variance: f64,
        floor: f64,
    ) -> Self {
        let terminal = &period.terminal;
        let (line, linear_below) = (terminal.lines[0].line, terminal.low.at);
        let is_concave = terminal.concave_below.is_some();
        let mut search =
            Self { period, span, scheme, variance, floor, line, linear_below, is_concave };
        if let (None, [absorption, above]) = (terminal.exercised_below(), &terminal.lines[..]) {
            // A boundary that ends the stretch far above the price that the dividend wipes out need not know of it.
            let clear = absorption.to + variance + DEEPEST_START * variance.sqrt();
            let excess = above.line - period.payoff.line(span.end());
            if above.to > clear && excess.at(clear.exp()).min(excess.at(above.to.exp())) < 0.0 {
                (search.line, search.linear_below) = (above.line, above.to);
                search.floor = floor.max(absorption.to);
                search.is_concave = terminal.concave_below.is_some_and(|below| below > clear);
            }
        }
        search
    }

    /// `None` if there is no exercise in the span.
    pub fn opening(&self) -> Result<Option<Opening>, Unresolved> {
        let (payoff, span) = (self.period.payoff, &self.span);
        let in_the_money = payoff.line(span.before).root().max(payoff.line(span.end()).root());
        if in_the_money.is_nan() || in_the_money <= self.floor {
            return Ok(None);
        }
        let ends = [self.floor.exp(), in_the_money.exp()];
        let somewhere = |lines: [Line; 2], test: fn(f64) -> bool| {
            lines.iter().any(|line| ends.iter().any(|forward| test(line.at(*forward))))
        };
        let (gain, [first, last]) =
            ([0.0, 1.0].map(|u| payoff.gain(span, u)), [0.0, 1.0].map(|u| self.asymptote(u)));
        // The value is convex, so H is nowhere below its asymptote. A dividend that can take the whole
        // share makes it concave near zero, but H still rises with F unless the yield is negative.
        let may_fall = gain[1].b < 0.0;
        let negative = somewhere([first, last], |value| value < 0.0)
            || (self.is_concave && (last.a < 0.0 || may_fall));
        // Where the gain turns to a loss within the span, the asymptote is least between its ends.
        let dips = |&forward: &f64| {
            let mut within = self.scheme.nodes.fractions.iter().map(|u| self.asymptote(*u));
            gain[0].at(forward) > 0.0
                && gain[1].at(forward) < 0.0
                && within.any(|line| line.at(forward) < -NEGLIGIBLE)
        };
        if !negative && ends.iter().any(dips) {
            return Err(Unresolved);
        }
        if !somewhere(gain, |value| value > 0.0) || !negative {
            return Ok(None);
        }
        if gain[0].a < 0.0 || gain[1].a < 0.0 || span.own.variance <= 0.0 {
            return Err(Unresolved);
        }
        if self.is_concave && may_fall {
            return Err(Unresolved);
        }
        let mut from =
            if first.a > NEGLIGIBLE { self.when_zero_at_origin(first, last) } else { 0.0 };
        // The lowest ln F at which the region can lie, and a point where H is zero as it opens.
        let (mut lowest, mut anchor) = (f64::NEG_INFINITY, None);
        if first.a > NEGLIGIBLE && self.asymptote(from).b > NEGLIGIBLE {
            // A band needs two boundaries solved, unless its lower end soon runs to F = 0.
            if -gain[1].b > MOST_FROM_YIELD * gain[1].a {
                return Err(Unresolved);
            }
            let Some(birth) = self.band(from) else { return Ok(None) };
            (from, lowest, anchor) = (birth.0, birth.1, Some(birth));
        }
        if from >= 1.0 {
            return Ok(None);
        }
        if anchor.is_none()
            && !self.is_concave
            && first.a >= -NEGLIGIBLE
            && self.asymptote(from).b < -NEGLIGIBLE
        {
            anchor = self.corner(from);
        }
        let mut bermudan = None;
        if let Some((fraction, log_forward)) = anchor {
            let (opens, exercise) = self.bermudan(fraction, log_forward, from);
            (from, bermudan) = (opens, Some(exercise));
        }
        let mut roots = self.roots(from, lowest, in_the_money, None)?;
        let ceiling = roots[LANES - 1];
        if roots.iter().all(|root| *root < self.floor) {
            return Ok(None);
        }
        if anchor.take().is_none()
            && (first.a < -NEGLIGIBLE || (from == 0.0 && first.b > NEGLIGIBLE))
        {
            // Exercise lay beyond the truncation bounds until now.
            anchor = Some((self.scheme.nodes.fractions[0], roots[0]));
        }
        if ceiling - roots[0] > DEEPEST_START * self.deviation_left(from)
            && let Some(later) = self.point_on_rise(from, ceiling).filter(|later| later.1 > lowest)
        {
            anchor = Some(later);
        }
        if let Some((fraction, log_forward)) = anchor {
            let (opens, exercise) = self.bermudan(fraction, log_forward, from);
            let start = from_fn(|node| {
                log_forward + (ceiling - log_forward) * self.scheme.nodes.places[node]
            });
            (from, bermudan) = (opens, Some(exercise));
            roots = self.roots(from, lowest, in_the_money, Some(start))?;
        }
        let guess = self.guess(from, &roots);
        // Under a strong drift the boundary falls up to twice as fast as the root of H.
        let fall = 2.0 * (roots[0] - ceiling).max(0.0);
        let lowest_end = ceiling - fall - FALSE_DEPTH * span.end().variance.sqrt();
        Ok(Some(Opening {
            guess,
            bermudan,
            lowest_end,
            is_band: lowest.is_finite(),
            jump: self.jump(from, &roots),
        }))
    }

    /// The fraction by which the boundary has jumped, if it does so too early for the jump to be the
    /// rise. That is how it crosses the prices that only some of the dividends can wipe out.
    fn jump(&self, from: f64, roots: &Lanes) -> Option<f64> {
        let fractions = self.scheme.nodes.fractions.map(|share| from + (1.0 - from) * share);
        let jumps = |&node: &usize| {
            let rise = |node: usize| roots[node] - roots[node - 1];
            let variance = (fractions[node] - fractions[node - 1]) * self.span.own.variance;
            rise(node) > DEEPEST_START * variance.sqrt() && rise(node) > rise(node - 1)
        };
        (2..LANES - 1).rev().find(jumps).map(|node| fractions[node])
    }

    /// The line that H approaches as F falls.
    fn asymptote(&self, fraction: f64) -> Line {
        self.line - self.period.payoff.line(self.span.at(fraction))
    }

    /// The fraction at which H reaches zero at F = 0; 1 if it does not.
    fn when_zero_at_origin(&self, first: Line, last: Line) -> f64 {
        if last.a >= 0.0 {
            return 1.0;
        }
        let newton = |u: f64| u + self.asymptote(u).a / self.period.payoff.gain(&self.span, u).a;
        newton(newton(first.a / (first.a - last.a))).clamp(0.0, 1.0)
    }

    /// The deviation that a path has in which to reach the boundary at `fraction`.
    fn deviation_left(&self, fraction: f64) -> f64 {
        (self.variance - self.span.at(fraction).variance).max(0.0).sqrt()
    }

    fn excess(&self, fractions: &Lanes, log_forward: &Lanes) -> Lanes {
        let variance = fractions.map(|fraction| self.span.at(fraction).variance);
        let values = self.period.solved().values(log_forward, &variance, WINDOW).value;
        let [a, b] = self.payoffs(fractions);
        vectorized!(simd => {
            let paid = v::load(simd, &a, 0) - v::load(simd, &b, 0) * v::exp(v::load(simd, log_forward, 0));
            (v::load(simd, &values, 0) - paid).into()
        })
    }

    /// The payoff's a and b at eight fractions.
    fn payoffs(&self, fractions: &Lanes) -> [Lanes; 2] {
        let (payoff, Span { before, own }) = (self.period.payoff, self.span);
        vectorized!(simd => {
            let fraction = v::load(simd, fractions, 0);
            let share = v::exp(fraction.mul_add(own.dividend_yield, before.dividend_yield));
            let cash = v::exp(fraction.mul_add(own.rate, before.rate)) - share * payoff.escrow;
            let (a, b) = payoff.ordered(cash, share);
            [a.into(), b.into()]
        })
    }

    /// The fraction at which H, now `excess`, is zero at `log_forward`, if only interest changes it.
    fn when_zero(&self, fraction: f64, log_forward: f64, excess: f64) -> f64 {
        let gain = self.period.payoff.gain(&self.span, fraction).at(log_forward.exp());
        if gain > 0.0 { fraction + excess / gain } else { fraction }
    }

    /// Under a negative yield the region is born as a narrow band, where H first touches zero. A path
    /// that is above the band meets only its upper boundary, so the lower one is left to
    /// [`band`](super::band).
    fn band(&self, mut fraction: f64) -> Option<(f64, f64)> {
        let time_value = self.period.terminal.time_value;
        let deviation = (time_value.deviation.powi(2) + self.span.at(fraction).variance).sqrt();
        let (mut centre, mut spacing) = (time_value.at - 1.75 * deviation, deviation);
        for _ in 0..5 {
            let places: Lanes = from_fn(|lane| centre + (lane as f64 - 3.5) * spacing);
            let excess = self.excess(&[fraction; LANES], &places);
            let least = (0..LANES).min_by(|a, b| excess[*a].total_cmp(&excess[*b]))?;
            let earliest = self.scheme.nodes.fractions[0];
            fraction = self.when_zero(fraction, places[least], excess[least]).clamp(earliest, 1.0);
            (centre, spacing) = (places[least], 0.4 * spacing);
        }
        Some((fraction, centre))
    }

    /// The last point of the rise that no path can reach, because the boundary is far above it a moment
    /// earlier. The rise is fast where H is linear, and slows sharply where time value sets in.
    fn corner(&self, earliest: f64) -> Option<(f64, f64)> {
        let time_value = self.period.terminal.time_value;
        let from = self
            .when_zero(earliest, time_value.at, self.asymptote(earliest).at(time_value.at.exp()))
            .min(1.0);
        let deviation = (time_value.deviation.powi(2) + self.span.at(from).variance).sqrt();
        let places =
            from_fn(|lane| time_value.at + deviation * (CORNER_SPACING * lane as f64 - START));
        let excess = self.excess(&[from; LANES], &places);
        let gain = self.period.payoff.gain(&self.span, from);
        let fractions: Lanes =
            from_fn(|lane| from + excess[lane] / gain.at(places[lane].exp()).max(0.0));
        let is_unreachable = |&lane: &usize| {
            let above = |other: usize| {
                let variance = (fractions[other] - fractions[lane]) * self.span.own.variance;
                fractions[other] < 1.0 && places[other] - places[lane] > START * variance.sqrt()
            };
            fractions[lane] > earliest && (lane + 1..LANES).any(above)
        };
        (0..LANES).rev().find(is_unreachable).map(|lane| (fractions[lane], places[lane]))
    }

    /// A point on the rise that is about [`START`] deviations below `ceiling`.
    fn point_on_rise(&self, from: f64, ceiling: f64) -> Option<(f64, f64)> {
        let earliest = from + (1.0 - from) * self.scheme.nodes.fractions[0];
        let fractions = LENGTHS.map(|length| 1.0 - (1.0 - earliest) * length);
        let places = fractions.map(|fraction| ceiling - START * self.deviation_left(fraction));
        let excess = self.excess(&fractions, &places);
        let lane = excess.iter().take_while(|excess| **excess >= 0.0).count().checked_sub(1)?;
        Some((self.when_zero(fractions[lane], places[lane], excess[lane]), places[lane]))
    }

    /// The time at which H is zero at `log_forward`, and exercise below it then. Its gain is the chord
    /// of −H over one deviation.
    fn bermudan(&self, mut fraction: f64, log_forward: f64, earliest: f64) -> (f64, Digital) {
        const LATEST: f64 = 1.0 - 1e-6;
        fraction = fraction.min(LATEST);
        let below = log_forward - self.deviation_left(fraction);
        let places = from_fn(|lane| if lane == 0 { log_forward } else { below });
        let excess = self.excess(&[fraction; LANES], &places);
        let opens = self.when_zero(fraction, log_forward, excess[0]).max(earliest).min(LATEST);
        let chord = Line::through((log_forward.exp(), excess[0]), (below.exp(), excess[1]));
        let gain = self.asymptote(fraction) - self.asymptote(opens) - chord;
        (opens, Digital::new(self.span.at(opens).variance, log_forward, gain))
    }

    /// The roots of H at the nodes of a piece from `from` to the stretch's start. It is Newton's method
    /// on the log of time value over interest lost, with bisection behind it.
    fn roots(
        &self,
        from: f64,
        lowest: f64,
        highest: f64,
        start: Option<Lanes>,
    ) -> Result<Lanes, Unresolved> {
        let terminal = &self.period.terminal;
        let fractions = self.scheme.nodes.fractions.map(|share| from + (1.0 - from) * share);
        let variance = fractions.map(|fraction| self.span.at(fraction).variance);
        let ([a, b], line) = (self.payoffs(&fractions), self.line);
        let (mut low, mut high, mut at) = ([0.0; LANES], [highest; LANES], [0.0; LANES]);
        vectorized!(simd => {
            let deviation = v::load(simd, &variance, 0).sqrt();
            let (lost, earned) = (v::load(simd, &a, 0) - line.a, v::load(simd, &b, 0) - line.b);
            let linear_root = v::ln(lost.max(f64::MIN_POSITIVE) / earned.max(1e-100)).max(2.0 * LOWEST);
            let linear_root = earned.simd_gt(0.0).select(linear_root, v::splat(simd, highest));
            let linear = deviation.mul_add(-2.0 * WINDOW.deviations, self.linear_below);
            let bottom = (linear_root - deviation).min(linear).max(lowest);
            let usual = linear_root.min(deviation.mul_add(-USUAL_DEPTH, terminal.time_value.at));
            let first = match &start { Some(start) => v::load(simd, start, 0), None => usual };
            (low, at) = (bottom.into(), first.max(bottom).min(highest).into());
        });
        for _ in 0..MAX_STEPS {
            let values = self.period.solved().values(&at, &variance, WINDOW);
            let done = vectorized!(simd => {
                let x = v::load(simd, &at, 0);
                let (forward, b) = (v::exp(x), v::load(simd, &b, 0));
                let (earned, value) = ((b - line.b) * forward, v::load(simd, &values.value, 0));
                let extra = (-earned).max(0.0);
                let lost = v::load(simd, &a, 0) - line.a + extra;
                let held = value - line.a + b * forward + extra;
                let slope = v::load(simd, &values.slope, 0) + b * forward + extra;
                let below = held.simd_lt(lost);
                let (bottom, top) = (below.select(x, v::load(simd, &low, 0)), below.select(v::load(simd, &high, 0), x));
                let ratio = held.max(1e-100) / lost.max(1e-100);
                let next = x - v::ln(ratio) / (slope / held - extra / lost);
                let sound = next.simd_ge(bottom) & next.simd_le(top) & held.simd_gt(0.0) & lost.simd_gt(0.0);
                let next = sound.select(next, (bottom + top) * 0.5);
                (low, high, at) = (bottom.into(), top.into(), next.into());
                // A short piece needs its roots to a share of its own deviation. Newton's last step leaves
                // about its square, and bisection's as much as itself.
                let deviation = v::load(simd, &variance, 0).sqrt();
                let shorter = deviation.min(((1.0 - from) * self.span.own.variance).sqrt());
                let allowed = sound.select((deviation * shorter).sqrt(), shorter * 0.25) * ROOT_TOLERANCE;
                (next - x).abs().simd_le(allowed).all_true()
            });
            if done {
                return Ok(at);
            }
        }
        Err(Unresolved)
    }

    /// The boundary lies below the root of H, and less far the faster it rises: a boundary that moves
    /// by c for each unit of variance lies 1/(2c) below it.
    fn guess(&self, from: f64, roots: &Lanes) -> Boundary {
        let span = self.span.between(from, 1.0);
        let variance = self.scheme.nodes.fractions.map(|fraction| span.own.variance * fraction);
        let nodes = from_fn(|node| {
            let (before, after) = (node.saturating_sub(1), (node + 1).min(LANES - 1));
            let speed = (roots[after] - roots[before]) / (variance[after] - variance[before]);
            let depth = DEPTH_AT_REST * variance[node].sqrt();
            roots[node] - depth / (1.0 + 2.0 * speed.max(0.0) * depth)
        });
        Boundary { span, scheme: self.scheme, nodes }
    }
}
