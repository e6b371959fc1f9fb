//! The value just before an ex-date, from the value just after it.
//!
//! It is V(keep·Y − cash), and for a call the payoff where that is greater. It is linear in F far
//! on the side of exercise and zero far on the other. Between the two it becomes Chebyshev series,
//! on panels that are halved until each has converged. Where the boundary jumps, a period ends in
//! the same way, with no dividend.

use std::cell::Cell;

use super::digital::{Parts, Values};
use super::drop::Drop;
use super::model::{LOWEST, Line, Payoff, Unresolved};
use super::opening::NEGLIGIBLE;
use super::panel::{MAX_TERMS, Panel};
use super::period::{Linear, Period, Tail, Terminal};
use super::resolution::Resolution;
use super::truncation::Bounds;
use crate::math::roots;
use crate::math::vector::{self as v, LANES, Lanes, Select, SimdBase, SimdFloat, vectorized};

/// A share that a drop leaves with less than this part of the dividend counts as worthless.
const LEAST_LEFT: f64 = 1e-7;
/// A line goes through the values this far below its interval's end, in ln F.
const LINE_NODES: [f64; 2] = [0.7, 5.0];
/// Above this ln F the payoff is too large to take off a panel's values.
const HIGHEST_REDUCED: f64 = 2.0;
/// A panel starts with so many terms, and so many more for each deviation in its width.
const BASE_TERMS: f64 = 6.0;
const TERMS_PER_DEVIATION: f64 = 1.9;
/// A range of more deviations than this starts as several panels.
const WIDEST: f64 = 14.0;
/// The terms that a series needs grow as this power of its width: between the square root for a
/// feature at one end, and the width itself for one in the middle.
const WIDENING: f64 = 0.7;
/// A panel is cut at this share of its width, since its sharpest features lie at the low end.
const CUT: f64 = 0.4;
/// A tail within this factor of its tolerance gets more terms. A worse one gets two panels of so many.
const NEARLY: f64 = 20.0;
const HALF_TERMS: f64 = 24.0;
/// The most panels that one ex-date may try.
const MAX_TRIES: usize = 120;
/// So many halvings of a panel place its least value well within the series' error.
const BISECTIONS: usize = 16;
/// Where the share is unlikely to be, a panel may be up to this many times less exact.
const MOST_SLACK: f64 = 30.0;

/// A panel that is still to be tried.
struct Planned {
    from: f64,
    to: f64,
    terms: f64,
}

impl Planned {
    /// One panel in place of this and the next, if it would have few enough terms.
    fn joined(&self, next: &Self) -> Option<Self> {
        let (from, to) = (self.from, next.to);
        let stretched = |part: &Self| {
            BASE_TERMS
                + (part.terms - BASE_TERMS) * ((to - from) / (part.to - part.from)).powf(WIDENING)
        };
        let terms = stretched(self).max(stretched(next));
        (terms <= (MAX_TERMS - LANES) as f64).then_some(Self { from, to, terms })
    }
}

pub struct Projection<'a> {
    pub later: &'a Period,
    pub drop: Drop,
    /// The earlier period's.
    pub payoff: Payoff,
    /// Whether the payoff falls, so that a call may be exercised just before.
    pub pays: bool,
    pub is_american: bool,
    /// The most by which a value has fallen short of the payoff, times the probability of its state. That
    /// shows exercise that the later period left out.
    pub missed: Cell<f64>,
    pub bounds: Bounds,
    /// Whether the dividend can take the whole share on a path that matters.
    pub wipes_out: bool,
    pub resolution: &'a Resolution,
}

impl Projection<'_> {
    pub fn terminal(&self) -> Result<Terminal, Unresolved> {
        let [low, high, time_value] = self.tails();
        let nodes = LINE_NODES.map(|depth| self.drop.back(low.at - depth).0);
        let width = self.resolution.tail_deviations;
        let [low, high, time_value] = [(low, -width), (high, width), (time_value, 0.0)]
            .map(|(tail, width)| self.drop.tail_back(tail, width));
        let absorption = (self.drop.cash / self.drop.keep).ln();
        let mut places = [nodes[0]; LANES];
        places[1] = nodes[1];
        if self.wipes_out {
            places[2..4].copy_from_slice(&LINE_NODES.map(|depth| absorption - depth));
        }
        let (values, forwards, _) = self.values(&places);
        let line = Line::through((forwards[0], values[0]), (forwards[1], values[1]));
        let mut terminal = Terminal {
            lines: vec![Linear { to: low.at, line, nodes: Some(nodes) }],
            panels: Vec::new(),
            digitals: Vec::with_capacity(3),
            low,
            high,
            time_value,
            concave_below: self.concave_below(absorption),
            error: 0.0,
            kink: 0.0,
        };
        if self.wipes_out {
            let (line, nodes) = (Line { a: values[2], b: 0.0 }, Some([places[2], places[3]]));
            terminal.lines.insert(0, Linear { to: absorption, line, nodes });
            terminal.low = Tail { at: absorption, deviation: 0.0 };
        }
        let paid = self.payoff.line(Default::default());
        self.fill(&mut terminal, low, if self.payoff.is_call { paid } else { line })?;
        // The panels must meet the line at one end, and zero at the other.
        if let (Some(first), Some(last)) = (terminal.panels.first(), terminal.panels.last()) {
            let gap = |(panel, base): &(Panel, Line), at: f64, beyond: Line| {
                (panel.at(at).0 + (*base - beyond).at(at.exp())).abs() * self.resolution.series
                    / self.allowed(at)
            };
            terminal.error = terminal.error.max(gap(first, low.at, line)).max(gap(
                last,
                high.at,
                Line::default(),
            ));
        }
        terminal.error = terminal.error.max(self.missed.get());
        if self.payoff.is_call && self.pays {
            self.exercise(&mut terminal, paid)?;
        }
        Ok(terminal.finished())
    }

    /// Where the value is still concave from this dividend or a later one. Exercise above that hides it.
    fn concave_below(&self, absorption: f64) -> Option<f64> {
        let spread = self.resolution.tail_deviations * self.later.totals.variance.sqrt();
        let later = self.later.terminal.concave_below.map(|below| below + spread);
        let later =
            later.filter(|below| self.later.boundary().is_none_or(|boundary| boundary < *below));
        later.map(|below| self.drop.back(below).0).or(self.wipes_out.then_some(absorption))
    }

    /// The low and high tails and where time value sets in, at the later period's start.
    fn tails(&self) -> [Tail; 3] {
        let Period { terminal, totals, pieces, .. } = self.later;
        let (variance, width) = (totals.variance, self.resolution.tail_deviations);
        let spread = |tail: Tail, direction: f64| {
            let deviation = (tail.deviation.powi(2) + variance).sqrt();
            Tail { at: tail.at + direction * width * (deviation - tail.deviation), deviation }
        };
        let (mut low, mut high, mut time_value) = (
            spread(terminal.low, -1.0),
            spread(terminal.high, 1.0),
            spread(terminal.time_value, 0.0),
        );
        if let Some(at) = self.later.boundary() {
            time_value = Tail { at, deviation: 0.0 };
            low =
                self.later.held_below.map_or(time_value, |end| Tail { at: low.at.min(end), ..low });
        }
        // Exercise adds tails of its own, which are narrower but spread faster.
        let of_pieces = pieces.iter().map(|piece| {
            let top = piece.boundary.nodes.iter().fold(f64::MIN, |a, b| a.max(*b));
            (top, variance - piece.boundary.span.before.variance)
        });
        for (centre, variance) in
            of_pieces.chain(terminal.exercised_below().map(|at| (at, variance)))
        {
            let at = high.at.max(centre + width * variance.sqrt());
            high =
                Tail { at, deviation: (at - centre.max(high.at - width * high.deviation)) / width };
        }
        high.at += 0.5 * variance;
        low.at = low.at.max(1.5 * LOWEST);
        if self.drop.cash > 0.0 {
            let least = self.drop.power * (LEAST_LEFT * self.drop.cash).ln() + self.drop.growth;
            if self.payoff.is_call {
                high.at = high.at.min(least)
            } else {
                low.at = low.at.max(least)
            }
        }
        high.at = high.at.max(low.at);
        [low, high, time_value]
    }

    /// The values at eight states if the option is held across the drop, their F, and what holding is
    /// worth after the drop.
    fn values(&self, log_forward: &Lanes) -> (Lanes, Lanes, Values<Lanes>) {
        let (later, dropped) = (self.later, self.drop.across(log_forward));
        let variance = [later.totals.variance; LANES];
        let boundary = later.boundary().unwrap_or(f64::NEG_INFINITY);
        let parts = if self.resolution.has_adjoint { Parts::All } else { Parts::Value };
        let mut after = Values::default();
        if dropped.log_forward.iter().any(|at| *at > boundary) {
            after = later.solved().sum(
                &dropped.log_forward,
                &variance,
                self.resolution.for_values,
                parts,
            );
        }
        let mut held = after.value;
        let lower = later.held_below.unwrap_or(f64::NEG_INFINITY);
        if dropped.log_forward.iter().any(|at| *at < lower) {
            let below = later.unexercised().values(
                &dropped.log_forward,
                &variance,
                self.resolution.for_values,
            );
            let is_below = |lane: usize| dropped.log_forward[lane] < lower;
            held = std::array::from_fn(
                |lane| if is_below(lane) { below.value[lane] } else { held[lane] },
            );
        }
        let paid = later.payoff.line(later.totals);
        let (values, forwards, shortfall): (Lanes, Lanes, Lanes) = vectorized!(simd => {
            let at = v::load(simd, &dropped.log_forward, 0);
            let exercised = v::exp(at).mul_add(-paid.b, paid.a);
            let value = (at.simd_le(boundary) & at.simd_ge(lower)).select(exercised, v::load(simd, &held, 0));
            let before = v::load(simd, &dropped.before, 0);
            let forward = if self.payoff.is_call { v::splat(simd, 1.0) / before } else { before };
            ((value * v::load(simd, &dropped.factor, 0)).into(), forward.into(), (exercised - value).into())
        });
        for (at, shortfall) in log_forward.iter().zip(shortfall) {
            if self.is_american
                && shortfall > self.missed.get().max(self.resolution.series)
                && *at > self.bounds.floor
            {
                self.missed.set(self.missed.get().max(shortfall * self.bounds.probability(*at)));
            }
        }
        (values, forwards, after)
    }

    /// The panels to try first.
    fn plan(&self, low: Tail, high: Tail) -> Vec<Planned> {
        let Period { terminal, totals, .. } = self.later;
        let mut plan: Vec<Planned> = Vec::new();
        let mut from = low.at;
        if terminal.panels.len() > 1
            || terminal.panels.first().is_some_and(|panel| panel.0.terms == MAX_TERMS)
        {
            // The value changes little from one ex-date to the next, so the last panels are a good guide.
            for (index, (panel, _)) in terminal.panels.iter().enumerate() {
                let last = index + 1 == terminal.panels.len();
                let to = if last { high.at } else { self.drop.back(panel.to).0.min(high.at) };
                let (width, old) = (to - from, panel.to - panel.from);
                if width <= 0.0 || (width < 0.3 * old && to < high.at) {
                    continue;
                }
                let needed = panel.terms_needed(self.allowed(panel.to)) as f64;
                let next = Planned { from, to, terms: needed * (width / old).max(1.0).sqrt() };
                match plan.last().and_then(|before| before.joined(&next)) {
                    Some(both) => plan.splice(plan.len() - 1.., [both]).for_each(drop),
                    None => plan.push(next),
                }
                from = to;
            }
            return plan;
        }
        // The value is smoothest far from the boundary, so the panels widen from there.
        let mut scale = low.deviation.max(totals.variance.sqrt());
        while from < high.at {
            let wide = scale < high.deviation && high.at - from > WIDEST * scale;
            let to = if wide { from + 0.5 * WIDEST * scale } else { high.at };
            let terms = BASE_TERMS + TERMS_PER_DEVIATION * (to - from) / scale;
            plan.push(Planned { from, to, terms: terms + self.resolution.spare_terms });
            (from, scale) = (to, (3.0 * scale).min(high.deviation));
        }
        plan
    }

    /// The tail allowed in a panel that ends at `to`.
    fn allowed(&self, to: f64) -> f64 {
        self.resolution.series / self.bounds.probability(to).max(MOST_SLACK.recip())
    }

    /// Covers the range from `low` to the high tail with panels. Those near `low` have `base` taken off.
    fn fill(&self, terminal: &mut Terminal, low: Tail, base: Line) -> Result<(), Unresolved> {
        let high = terminal.high;
        if high.at - low.at <= NEGLIGIBLE {
            return Ok(());
        }
        // Each end of a band is the end of a panel.
        let band = self
            .later
            .held_below
            .into_iter()
            .flat_map(|lower| [Some(lower), self.later.boundary()]);
        let (mut pending, mut low) = (Vec::new(), low);
        for to in band.flatten().map(|end| self.drop.back(end).0) {
            pending.extend((to > low.at).then_some(Planned {
                from: low.at,
                to,
                terms: BASE_TERMS,
            }));
            low = Tail { at: to.max(low.at), deviation: 0.0 };
        }
        pending.extend(self.plan(low, high));
        pending.reverse();
        for _ in 0..MAX_TRIES {
            let Some(Planned { from, to, terms }) = pending.pop() else { return Ok(()) };
            let count = (terms.min(MAX_TERMS as f64).ceil() as usize).next_multiple_of(LANES);
            let mut panel = Panel::new(from, to, count.max(2 * LANES));
            let base = if to <= HIGHEST_REDUCED { base } else { Line::default() };
            let (nodes, mut values) = (panel.nodes(), [0.0; MAX_TERMS]);
            for (nodes, values) in
                nodes[..panel.terms].as_chunks().0.iter().zip(values.as_chunks_mut::<LANES>().0)
            {
                let (held, forwards, after) = self.values(nodes);
                panel.held.extend(self.resolution.has_adjoint.then_some(after));
                *values = std::array::from_fn(|lane| held[lane] - base.at(forwards[lane]));
            }
            panel.fit(&values);
            let error = panel.tail() * self.resolution.series / self.allowed(to);
            if error <= self.resolution.series {
                terminal.error = terminal.error.max(error);
                terminal.panels.push((panel, base));
            } else {
                let middle = from + CUT * (to - from);
                let terms = panel.terms as f64;
                if panel.terms < MAX_TERMS && error < NEARLY * self.resolution.series {
                    pending.push(Planned { from, to, terms: terms + LANES as f64 });
                } else {
                    let terms = HALF_TERMS + self.resolution.spare_terms;
                    pending.extend([
                        Planned { from: middle, to, terms },
                        Planned { from, to: middle, terms },
                    ]);
                }
            }
        }
        Err(Unresolved)
    }

    /// Replaces the value by the call's payoff below the ln F at which the two cross.
    fn exercise(&self, terminal: &mut Terminal, paid: Line) -> Result<(), Unresolved> {
        let Linear { to, line, .. } = terminal.lines[0];
        let excess = |(panel, base): &(Panel, Line), at: f64| {
            let ((value, slope), rest, forward) = (panel.at(at), *base - paid, at.exp());
            (value + rest.at(forward), slope - rest.b * forward)
        };
        let linear = line - paid;
        if linear.a > NEGLIGIBLE || (linear.a >= -NEGLIGIBLE && linear.b <= NEGLIGIBLE) {
            // Holding is better for the highest shares, so any exercise would be in a band. The excess
            // is convex in F, so bisection on its slope finds its least value, however narrow the band.
            let dips = |panel: &(Panel, Line)| {
                let (mut low, mut high) = (panel.0.from, panel.0.to);
                (0..BISECTIONS).any(|_| {
                    let middle = 0.5 * (low + high);
                    let (value, slope) = excess(panel, middle);
                    *(if slope < 0.0 { &mut low } else { &mut high }) = middle;
                    value < self.resolution.series
                })
            };
            let band = linear.b > NEGLIGIBLE
                && (linear.at(to.exp()) < 0.0 || terminal.panels.iter().any(dips));
            return if band { Err(Unresolved) } else { Ok(()) };
        }
        let critical = if linear.at(to.exp()) > 0.0 {
            if linear.root() < self.bounds.floor {
                return Ok(());
            }
            terminal.kink = -linear.a;
            linear.root()
        } else {
            let exercised =
                terminal.panels.iter().take_while(|panel| excess(panel, panel.0.to).0 <= 0.0);
            terminal.panels.drain(..exercised.count());
            terminal.lines.clear();
            match terminal.panels.first_mut() {
                Some(panel) => {
                    let (from, to) = (panel.0.from, panel.0.to);
                    panel.0.from =
                        roots::rising((from, to), paid.root(), 1e-7 * (to - from), |at| {
                            let (value, slope) = excess(panel, at);
                            (value, -value / slope)
                        });
                    terminal.kink = excess(panel, panel.0.from).1;
                    panel.0.from
                }
                None => {
                    terminal.kink = paid.a;
                    paid.root().max(terminal.high.at)
                }
            }
        };
        terminal.lines.insert(0, Linear { to: critical, line: paid, nodes: None });
        terminal.low = Tail { at: critical, deviation: 0.0 };
        terminal.time_value = terminal.low;
        if terminal.high.at <= critical {
            terminal.high = terminal.low;
        }
        Ok(())
    }
}
