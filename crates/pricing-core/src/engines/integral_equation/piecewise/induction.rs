//! Backward induction from expiry, stretch by stretch and period by period.

use std::cell::Cell;

use super::band;
use super::cutting::{Cutter, continuation};
use super::drop::Drop;
use super::ex_date::Projection;
use super::model::{LOWEST, Model, Payoff, Span, Unresolved};
use super::opening::{NEGLIGIBLE, Opening, OpeningSearch};
use super::period::{Linear, Period, Tail, Terminal};
use super::resolution::Resolution;
use super::scheme::Rules;
use super::truncation::{Bounds, bounds};

/// A period with this many pieces ends at the next stretch, which keeps the cost linear in them.
const PIECES_IN_A_PERIOD: usize = 8;
/// The most times that one stretch may start again, where the boundary jumps or cannot be found.
const MAX_RESTARTS: usize = 16;
/// An opening that fails is tried again over this share of its time.
const SHORTER: f64 = 0.2;
/// The search for a put's opening after a dividend takes the rate's gain and the yield's loss as linear
/// in time. So the lesser of the two integrates to no more than this over its span.
const MOST_INTEREST: f64 = 0.5;
/// A period needs this much variance for its Gaussian averages to keep their digits.
const LEAST_VARIANCE: f64 = 1e-14;
/// A call whose escrow is this near the strike is in the money at any price, which the put's form
/// does not describe.
const MOST_ESCROW: f64 = 0.999;

/// The solved periods, from expiry back to valuation.
pub struct Induction<'a> {
    pub model: &'a Model,
    pub resolution: Resolution,
    /// Each with the drop at its start; valuation is a drop of nothing.
    pub periods: Vec<(Period, Drop)>,
    /// Whether the exercise region was a band at some time, of which only the top was solved.
    pub had_band: bool,
    /// The solver gives up when this is false.
    pub proceed: &'a dyn Fn() -> bool,
    bounds: Vec<Bounds>,
}

impl<'a> Induction<'a> {
    /// Solves for paths that start with the equivalent put's underlying at `log_price` or above.
    pub fn new(
        model: &'a Model,
        log_price: f64,
        resolution: Resolution,
        proceed: &'a dyn Fn() -> bool,
    ) -> Result<Self, Unresolved> {
        let (bounds, periods) = (
            bounds(model, log_price, resolution.exercise_deviations),
            Vec::with_capacity(model.dates.len() + 1),
        );
        let mut induction = Self { model, resolution, periods, had_band: false, proceed, bounds };
        let mut period = at_expiry(model);
        for (index, stretch) in model.stretches.iter().enumerate().rev() {
            if stretch.date.is_some() || period.pieces.len() >= PIECES_IN_A_PERIOD {
                period = induction.end(period, index, stretch.date)?;
            }
            period = induction.stretch(period, index)?;
            // Where the yield exceeds the rate, the escrow grows on the way back from an ex-date.
            let payoff = period.payoff;
            if model.is_call && payoff.escrow > 0.0 && payoff.escrow_at(period.totals) > MOST_ESCROW
            {
                return Err(Unresolved);
            }
        }
        if induction.check_start(&period, 0)?.is_some() {
            return Err(Unresolved);
        }
        let drop = Drop::new(&period, 1.0, 0.0);
        induction.periods.push((period, drop));
        Ok(induction)
    }

    /// Extends `period` back through a stretch. Returns the period that holds the stretch's start.
    fn stretch(&mut self, mut period: Period, index: usize) -> Result<Period, Unresolved> {
        let (resolution, model, bounds) = (self.resolution, self.model, self.bounds[index]);
        let solver =
            Cutter { resolution: &resolution, bounds, stretch: index, proceed: self.proceed };
        // What is left of the stretch, and the share of it to try.
        let (mut left, mut share) = (model.stretches[index].totals, 1.0_f64);
        for _ in 0..MAX_RESTARTS {
            if !model.is_call && !model.dates.is_empty() && period.boundary().is_none() {
                share = share.min(MOST_INTEREST / left.rate.min(left.dividend_yield).abs());
            }
            let span = Span { before: period.totals, own: left * share };
            let solved = if period.boundary().is_some() {
                continuation(&period, span).is_some_and(|guess| solver.solve(&mut period, guess))
            } else if let Some(opening) = self.opening(&period, span, index, share == 1.0)? {
                let opens = 1.0 - opening.guess.span.own.variance / span.own.variance;
                let solved = opening.jump.is_none() && self.begin(&mut period, &opening, &solver);
                if period.pieces.is_empty() {
                    period.bermudan = None;
                    share *= opening.jump.unwrap_or(opens + SHORTER * (1.0 - opens));
                    continue;
                }
                solved
            } else {
                true
            };
            period.totals = match period.pieces.last() {
                Some(piece) if !solved => piece.boundary.span.end(),
                _ => span.end(),
            };
            if solved && share == 1.0 {
                period.pieces.last_mut().into_iter().for_each(|last| last.reaches_start = true);
                return Ok(period);
            }
            let done = (period.totals.variance - span.before.variance) / left.variance;
            (left, share) = (left * (1.0 - done.max(0.0)), 1.0);
            period = self.end(period, index, None)?;
        }
        Err(Unresolved)
    }

    /// How exercise begins in `span`. The period will go on before it if `goes_on`.
    fn opening(
        &self,
        period: &Period,
        span: Span,
        index: usize,
        goes_on: bool,
    ) -> Result<Option<Opening>, Unresolved> {
        if !self.model.is_american {
            return Ok(None);
        }
        let earlier = self.model.stretches[..index].iter().rev();
        let earlier = earlier.take_while(|stretch| goes_on && stretch.date.is_none());
        let variance = earlier.fold(span.end().variance, |sum, each| sum + each.totals.variance);
        let growth = period.payoff.growth(span.before).min(period.payoff.growth(span.end()));
        let (scheme, floor) =
            (Rules::get(self.resolution.rules), self.bounds[index].floor + growth);
        OpeningSearch::new(period, span, scheme, variance, floor).opening()
    }

    /// Solves from an opening. Returns whether the pieces reach the end of its span.
    fn begin(&mut self, period: &mut Period, opening: &Opening, solver: &Cutter) -> bool {
        self.had_band |= opening.is_band;
        period.bermudan = opening.bermudan;
        let solved = solver.solve(period, opening.guess);
        // Value matching also holds, nearly, on a curve that falls away far below the true boundary.
        let lowest = if solved { opening.lowest_end } else { opening.lowest_by(period) };
        if period.boundary().is_some_and(|end| end < lowest) {
            period.pieces.clear();
            return false;
        }
        solved
    }

    /// The values at a period's start must hold for every state that the share can be in. Returns the root
    /// of the line that the time value tends to, if some of those states are below a band of exercise.
    fn check_start(&self, period: &Period, stretch: usize) -> Result<Option<f64>, Unresolved> {
        let too_short =
            period.totals.variance < LEAST_VARIANCE && !period.terminal.panels.is_empty();
        if too_short || !(self.proceed)() {
            return Err(Unresolved);
        }
        // A put's last line holds above the prices that the dividend wipes out.
        let lines = &period.terminal.lines;
        let is_absorbed = !self.model.is_call && lines.len() > 1;
        let asymptote = lines[usize::from(is_absorbed)].line - period.payoff.line(period.totals);
        let floor = self.bounds[stretch].floor + period.payoff.growth(period.totals);
        let below_band = period.boundary().is_some()
            && asymptote.a > NEGLIGIBLE
            && asymptote.at(floor.exp()) > 0.0
            && (!is_absorbed || asymptote.b > NEGLIGIBLE);
        Ok(below_band.then(|| asymptote.root()))
    }

    /// Finishes `later`, and begins the period that ends with the stretch at `index`.
    fn end(
        &mut self,
        mut later: Period,
        index: usize,
        date: Option<usize>,
    ) -> Result<Period, Unresolved> {
        let (model, totals) = (self.model, later.totals);
        if let Some(lowest) = self.check_start(&later, (index + 1).min(self.bounds.len() - 1))? {
            later.held_below = Some(band::lower_end(&later, lowest, self.resolution.for_values)?);
        }
        let paid = date.map(|date| &model.dates[date]);
        let escrow = match paid {
            Some(paid) => paid.escrow,
            None => later.payoff.escrow_at(totals),
        };
        if model.is_call && escrow > MOST_ESCROW {
            return Err(Unresolved);
        }
        let (keep, cash) = paid.map_or((1.0, 0.0), |paid| (paid.keep, model.cash_drop(paid)));
        let (bounds, drop) = (self.bounds[index], Drop::new(&later, keep, cash));
        let mut resolution = self.resolution;
        if let Some(level) = resolution.at_first_date.filter(|_| date == Some(0)) {
            resolution =
                Resolution { has_adjoint: resolution.has_adjoint, ..Resolution::for_price(level) };
            if let Some(piece) = later.pieces.last_mut() {
                // Within √series of the boundary, time value is below the series' error.
                let clearance = bounds.floor - drop.back(piece.boundary.end()).0;
                if clearance < piece.boundary.span.own.variance.sqrt() {
                    let clearance = clearance.max(resolution.series.sqrt());
                    piece.grade(later.payoff, totals.variance, clearance);
                }
            }
        }
        let payoff = Payoff { is_call: model.is_call, escrow };
        let projection = Projection {
            later: &later,
            drop,
            payoff,
            pays: model.is_exercised && paid.is_some_and(|paid| paid.cash > 0.0 || paid.keep < 1.0),
            is_american: model.is_american,
            missed: Cell::new(0.0),
            bounds,
            wipes_out: !model.is_call
                && cash > 0.0
                && (bounds.floor <= LOWEST || keep * bounds.floor.exp() < cash),
            resolution: &resolution,
        };
        let terminal = projection.terminal()?;
        let time = later.time - totals.time;
        self.periods.push((later, drop));
        Ok(Period::new(payoff, terminal, time, date))
    }
}

fn at_expiry(model: &Model) -> Period {
    let (payoff, strike) =
        (Payoff { is_call: model.is_call, escrow: 0.0 }, Tail { at: 0.0, deviation: 0.0 });
    let terminal = Terminal {
        lines: vec![Linear { to: 0.0, line: payoff.line(Default::default()), nodes: None }],
        panels: Vec::new(),
        digitals: Vec::new(),
        low: strike,
        high: strike,
        time_value: strike,
        concave_below: None,
        error: 0.0,
        kink: 1.0,
    };
    let expiry = model.stretches.last().map_or(0.0, |last| last.start + last.totals.time);
    Period::new(payoff, terminal.finished(), expiry, None)
}
