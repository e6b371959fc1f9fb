//! The option's value at any time in one period.
//!
//! A period ends at expiry, at an ex-date, or where the boundary jumps. Going back from its end there
//! is first a time without exercise, and then one with a continuous boundary. Either can be empty.

use super::digital::{Digital, Parts, Points, Values};
use super::model::{Line, Payoff, Totals};
use super::panel::{Panel, Window};
use super::piece::Piece;
use crate::math::vector::{self as v, Lanes, vectorized};

/// An interval of ln F on which the value at the period's end is linear in F.
#[derive(Debug, Clone, Copy)]
pub struct Linear {
    /// Its upper end. It starts where the one before ends.
    pub to: f64,
    pub line: Line,
    /// The two ln F whose values gave the line; `None` where the line is the payoff.
    pub nodes: Option<[f64; 2]>,
}

/// Where the value becomes linear, or zero, and the deviation of the Gaussian tail by which it does.
#[derive(Debug, Clone, Copy)]
pub struct Tail {
    pub at: f64,
    pub deviation: f64,
}

/// The value at the period's end: lines, then Chebyshev panels, then zero.
pub struct Terminal {
    pub lines: Vec<Linear>,
    /// Each with the line that was taken off its values, which keeps the series small near the
    /// boundary.
    pub panels: Vec<(Panel, Line)>,
    /// All those lines, as a sum of digital claims.
    pub digitals: Vec<Digital>,
    /// The first line holds below `low`, and the value is zero above `high`.
    pub low: Tail,
    pub high: Tail,
    /// Where time value sets in, and the least deviation that has smoothed it since.
    pub time_value: Tail,
    /// The ln F below which the value can be concave, because dividends can take the whole share.
    pub concave_below: Option<f64>,
    /// The estimated error of the panels, where the share is likely to be.
    pub error: f64,
    /// How far the value's slope in ln F jumps where exercise at the period's end stops.
    pub kink: f64,
}

impl Terminal {
    /// Fills in `digitals` from the rest.
    pub fn finished(mut self) -> Self {
        let lines = self.lines.iter().map(|linear| (linear.to, linear.line));
        let mut all =
            lines.chain(self.panels.iter().map(|(panel, line)| (panel.to, *line))).peekable();
        while let Some((to, line)) = all.next() {
            let change = line - all.peek().map_or(Line::default(), |next| next.1);
            if change != Line::default() {
                self.digitals.push(Digital::new(0.0, to, change));
            }
        }
        self
    }

    /// The ln F below which the option is exercised at the period's end.
    pub fn exercised_below(&self) -> Option<f64> {
        self.lines.first().filter(|linear| linear.nodes.is_none()).map(|linear| linear.to)
    }
}

pub struct Period {
    pub payoff: Payoff,
    pub terminal: Terminal,
    /// The time of its end, and the ex-date there.
    pub time: f64,
    pub date: Option<usize>,
    /// From its end back to its start.
    pub totals: Totals,
    /// One Bermudan exercise that stands for all exercise nearer the end than the first piece.
    pub bermudan: Option<Digital>,
    /// If exercise at its start is in a band, the ln F below which the option is held to its end.
    pub held_below: Option<f64>,
    /// Going back in time.
    pub pieces: Vec<Piece>,
}

impl Period {
    pub fn new(payoff: Payoff, terminal: Terminal, time: f64, date: Option<usize>) -> Self {
        let totals = Totals::default();
        Self {
            payoff,
            terminal,
            time,
            date,
            totals,
            bermudan: None,
            held_below: None,
            pieces: Vec::new(),
        }
    }

    /// The boundary's ln B as far back as it has been solved.
    pub fn boundary(&self) -> Option<f64> {
        self.pieces.last().map(|piece| piece.boundary.end())
    }

    /// The ln F to which the boundary tends at the period's end, if exercise goes on until then.
    pub fn limit(&self) -> Option<f64> {
        let span = self.pieces.first()?.boundary.span;
        let below = self.terminal.exercised_below().filter(|_| span.before.variance == 0.0)?;
        let gain = self.payoff.gain(&span, 0.0);
        Some(if gain.b > 0.0 { below.min(gain.root()) } else { below })
    }

    /// The period as it stood with its first `count` pieces.
    pub fn up_to(&self, count: usize) -> Solved<'_> {
        Solved { period: self, bermudan: self.bermudan.as_ref(), pieces: &self.pieces[..count] }
    }

    /// The period with no exercise before its end.
    pub fn unexercised(&self) -> Solved<'_> {
        Solved { period: self, bermudan: None, pieces: &[] }
    }

    pub fn solved(&self) -> Solved<'_> {
        self.up_to(self.pieces.len())
    }
}

/// A period with some of its pieces.
#[derive(Clone, Copy)]
pub struct Solved<'a> {
    pub period: &'a Period,
    bermudan: Option<&'a Digital>,
    pieces: &'a [Piece],
}

impl Solved<'_> {
    /// The value at eight states that lie no nearer the end than any of the pieces, if the option is
    /// held from their times to that of the last piece.
    pub fn values(&self, log_forward: &Lanes, variance: &Lanes, window: Window) -> Values<Lanes> {
        self.sum(log_forward, variance, window, Parts::Value)
    }

    /// The same with the curvatures.
    pub fn derivatives(
        &self,
        log_forward: &Lanes,
        variance: &Lanes,
        window: Window,
    ) -> Values<Lanes> {
        self.sum(log_forward, variance, window, Parts::All)
    }

    /// Only these `parts` of them.
    pub fn sum(&self, at: &Lanes, variance: &Lanes, window: Window, parts: Parts) -> Values<Lanes> {
        vectorized!(simd => {
            let (at, zero) = (Points::new(simd, at, variance), v::splat(simd, 0.0));
            let mut sum = Values { value: zero, slope: zero, curvature: zero, curvature_slope: zero };
            for (panel, _) in &self.period.terminal.panels {
                panel.add_to(&at, window, &mut sum);
            }
            for digital in self.period.terminal.digitals.iter().chain(self.bermudan) {
                digital.add_to(&at, &mut sum, parts);
            }
            for piece in self.pieces {
                let terms = piece.terms(&at, window);
                // Each loop is compiled for its own parts.
                if parts == Parts::Curvatures {
                    for term in terms {
                        term.digital.add_to(&at, &mut sum, Parts::Curvatures);
                    }
                } else {
                    for term in terms {
                        term.digital.add_to(&at, &mut sum, parts);
                    }
                }
            }
            Values {
                value: sum.value.into(),
                slope: sum.slope.into(),
                curvature: sum.curvature.into(),
                curvature_slope: sum.curvature_slope.into(),
            }
        })
    }
}
