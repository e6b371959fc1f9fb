//! The backward pass: one stage for each ex-date that matters, from expiry to valuation.

use super::critical::Search;
use super::layout::{Hold, Layout};
use super::stage::{Kernel, Line, Stage};
use crate::engines::Settings;
use crate::engines::black_scholes::worthwhile_dates;
use crate::engines::reach::Reach;
use crate::problem::Problem;
use crate::{DividendModel, Error};

/// A share that a drop leaves with less than this part of the drop is worth its square, near 1e-11.
const FLOOR: f64 = 3e-6;

/// How finely, and where, the stages describe the value.
#[derive(Debug, Clone, Copy)]
pub(super) struct Resolution {
    /// How many deviations from its mean a path is followed.
    deviations: f64,
    /// Gauss–Legendre nodes per deviation, and the number added to each rule.
    density: (f64, f64),
    /// The error allowed in a panel, and the bound on that of the price, in units of the share.
    tolerance: f64,
    pub error: f64,
    /// Only where the share can reach from its spot; otherwise at every price.
    near_spot: bool,
}

impl Resolution {
    /// For critical prices, which can lie anywhere and be ill-conditioned.
    pub const EVERYWHERE: Self = Self {
        deviations: 8.0,
        density: (2.0, 10.0),
        tolerance: 2e-13,
        error: 2e-12,
        near_spot: false,
    };

    pub fn for_price(problem: &Problem, settings: &Settings) -> Self {
        let standard = Self {
            deviations: 6.3,
            density: (1.55, 6.0),
            tolerance: 1e-10,
            error: 5e-10,
            near_spot: true,
        };
        // A negative carry makes the share's units, and so the errors, larger than the spot.
        let inflated = problem.carry * problem.expiry < -0.5;
        let finer = inflated || settings.refinement > 0;
        let mut resolution =
            if finer { Self { near_spot: true, ..Self::EVERYWHERE } } else { standard };
        // Far out of the money the paths that pay are rare. Following them keeps the premium's digits.
        let distance =
            (problem.strike / problem.spot).ln() - problem.log_growth(problem.expiry).min(0.0);
        let rarity = distance / (problem.volatility * problem.expiry.sqrt());
        if rarity > 2.0 {
            resolution.deviations = resolution.deviations.max(rarity.min(20.0).hypot(6.0));
        }
        resolution
    }
}

/// One ex-date, or expiry, in the engine's units.
#[derive(Debug, Clone, Copy)]
pub(super) struct Date {
    pub time: f64,
    pub discount: f64,
    /// The lognormal part of the share just before the drop, at u = 0.
    pub forward: f64,
    pub exercise: Line,
    /// The cash drop as a value of eᵘ.
    pub drop: f64,
    /// Where the share can be just before the drop.
    reach: (f64, f64),
}

/// Where a stage's value is not a line.
#[derive(Debug, Clone, Copy)]
struct Bends {
    /// The lowest and highest kink at this date or later, and the time of the last.
    lowest: f64,
    highest: f64,
    horizon: f64,
    /// The value well above them.
    top: Option<Line>,
}

pub(super) struct Chain<'a> {
    pub problem: &'a Problem,
    pub resolution: Resolution,
    /// The problem's dates, then expiry.
    pub dates: Vec<Date>,
    /// From expiry backward; never empty.
    pub stages: Vec<Stage>,
    /// Whether every stage met the tolerance.
    pub resolved: bool,
    /// The escrow exceeds the strike at some date. The value is then not bounded by the share, and
    /// the paths that matter to cash matter too.
    cash_heavy: bool,
}

impl<'a> Chain<'a> {
    pub fn new(
        problem: &'a Problem,
        settings: &Settings,
        resolution: Resolution,
    ) -> Result<Self, Error> {
        let cash_heavy =
            problem.is_american() && problem.dates.iter().any(|d| d.escrow >= problem.strike);
        let dates = dates(problem, resolution, cash_heavy);
        let stages = Vec::with_capacity(dates.len());
        let mut chain = Self { problem, resolution, dates, stages, resolved: true, cash_heavy };
        let (last, mut bends) = chain.last_stage();
        // A date at which the call is not exercised, and nothing comes off Y, needs no stage.
        let mut worthwhile = worthwhile_dates(problem).filter(|_| problem.is_american()).peekable();
        let mut staged = (0..problem.dates.len())
            .rev()
            .map(|index| (index, worthwhile.next_if_eq(&index).is_some()))
            .filter(|&(index, exercisable)| {
                index < last.date && (exercisable || problem.jump(&problem.dates[index]) > 0.0)
            })
            .collect::<Vec<_>>()
            .into_iter()
            .peekable();
        chain.stages.push(last);
        let mut guess = None;
        while let Some((index, exercisable)) = staged.next() {
            settings.proceed()?;
            let previous = staged.peek().map_or(0.0, |&(index, _)| problem.dates[index].time);
            chain.push_stage(index, exercisable, previous, &mut bends, &mut guess);
        }
        Ok(chain)
    }

    /// The step from `from` to `to` under the share's measure.
    pub fn kernel(&self, from: f64, to: f64) -> Kernel {
        let deviation = (self.problem.volatility * (to - from).sqrt()).max(1e-100);
        // Its tails are cut at every date, so they are cut further out than those of a whole path.
        let reach = self.resolution.deviations + 1.1;
        let below = if self.cash_heavy { reach + deviation } else { reach };
        Kernel { deviation, drift: 0.5 * deviation * deviation, reach: (below, reach) }
    }

    fn last_stage(&self) -> (Stage, Bends) {
        let (problem, count) = (self.problem, self.problem.dates.len());
        let mut stage = Stage { date: count, time: problem.expiry, ..Stage::default() };
        let mut line = self.dates[count].exercise;
        if let Some(date) = problem.dates.last().filter(|date| date.time == problem.expiry) {
            stage.date = count - 1;
            let captured = problem.is_american() && (date.cash > 0.0 || date.keep < 1.0);
            line = if captured {
                self.dates[count - 1].exercise
            } else {
                through(line, &self.dates[count - 1])
            };
        }
        let strike = (line.cash / line.share).max(0.0).ln();
        if strike.is_finite() {
            stage.add_edge(strike, 1.0, Some(line));
        } else {
            stage.base = Some(line);
        }
        stage.band = (line.date < count).then_some([(strike, line.share), (f64::INFINITY, 0.0)]);
        let lowest = if strike.is_finite() { strike } else { f64::INFINITY };
        (stage, Bends { lowest, highest: strike, horizon: problem.expiry, top: Some(line) })
    }

    /// `guess` carries the distance from the strike to the critical price between dates.
    fn push_stage(
        &mut self,
        index: usize,
        exercisable: bool,
        previous: f64,
        bends: &mut Bends,
        guess: &mut Option<f64>,
    ) {
        let Some(next) = self.stages.last() else { return };
        let (date, resolution) = (&self.dates[index], self.resolution);
        let hold = Hold { next, kernel: self.kernel(date.time, next.time), drop: date.drop.ln() };
        let incoming = self.kernel(previous, date.time).deviation;
        let undrop =
            |u: f64| if date.drop > 0.0 && u < 600.0 { (u.exp() + date.drop).ln() } else { u };

        // Outside `bent` the held value is one of two lines.
        let to_horizon = self.kernel(date.time, bends.horizon);
        let margin = resolution.deviations * to_horizon.deviation;
        let cash_drift =
            if resolution.near_spot && !self.cash_heavy { 0.0 } else { to_horizon.drift };
        let highest = undrop(bends.highest);
        let bent =
            (undrop(bends.lowest - to_horizon.drift - margin), highest + cash_drift + margin);
        let (base, top) =
            (next.base.map(|line| through(line, date)), bends.top.map(|line| through(line, date)));
        let reach =
            if resolution.near_spot { date.reach } else { (f64::NEG_INFINITY, f64::INFINITY) };

        let exercise = date.exercise;
        let beaten =
            top.is_some_and(|top| top.share >= exercise.share && top.cash <= exercise.cash);
        let mut stage = Stage { date: index, time: date.time, base, ..Stage::default() };
        if exercisable && !beaten {
            let strike = (exercise.cash / exercise.share).max(0.0).ln();
            let mut limits = reach;
            if !resolution.near_spot {
                let crossing = |line: Option<Line>| {
                    let (share, cash) = line.map_or((0.0, 0.0), |line| (line.share, line.cash));
                    Some(((exercise.cash - cash) / (exercise.share - share)).ln())
                        .filter(|u| u.is_finite())
                };
                let marks = [crossing(base), crossing(top), Some(bent.0), Some(bent.1), Some(0.0)];
                let marks = marks.into_iter().flatten().filter(|u| u.is_finite());
                limits = marks.fold((f64::MAX, f64::MIN), |(low, high), u| {
                    (low.min(u - 1.0), high.max(u + 1.0))
                });
            }
            let feature = hold.kernel.deviation;
            let so_far = self.problem.volatility * date.time.sqrt();
            let deviation = ((reach.1 - reach.0) / (2.0 * resolution.deviations)).min(3.0 * so_far);
            let search = Search {
                hold: &hold,
                exercise,
                // A little below the strike, the gain is surely negative.
                limits: (limits.0.max(strike - 1e-3 * feature - 1e-13), limits.1),
                trusted: resolution
                    .near_spot
                    .then_some((reach.1 - (resolution.deviations - 6.3) * deviation, deviation)),
                tolerance: if resolution.near_spot {
                    3e-3 * feature.min(incoming)
                } else {
                    1e-6 * feature
                }
                .min(3e-3),
            };
            stage.band = search.band(strike + guess.unwrap_or(feature), self.problem.carry < 0.0);
            *guess = stage.band.map(|[(lower, _), _]| lower - strike).filter(|gap| gap.is_finite());
        }

        let mut density = resolution.density;
        if previous == 0.0 {
            // Delta and gamma come from the derivatives of the first Gaussian.
            density.1 += 4.0;
        }
        let layout = Layout { hold: &hold, incoming, density, tolerance: resolution.tolerance };
        let curved = (bent.0.max(reach.0), bent.1.min(reach.1));
        let mut resolved = true;
        // Describes the held value between `from` and `to`, as lines outside `curved`.
        let mut hold_over = |stage: &mut Stage, from: f64, to: f64| {
            let above = if bent.1 < reach.0 { bent.1 } else { curved.1.max(bent.0) };
            let below = curved.0.min(above);
            if base != top || below < above {
                add_piece(stage, base, (from, below.min(to)));
                resolved &= layout.cover(stage, below.max(from), curved.1.min(to));
                add_piece(stage, top, (above.max(from), to));
            } else {
                add_piece(stage, base, (from, to));
            }
        };
        stage.base = None;
        let [(lower, _), (upper, _)] = stage.band.unwrap_or([(f64::INFINITY, 0.0); 2]);
        if lower > f64::NEG_INFINITY {
            hold_over(&mut stage, f64::NEG_INFINITY, lower);
        }
        add_piece(&mut stage, Some(exercise), (lower, upper));
        if upper < f64::INFINITY {
            hold_over(&mut stage, upper, f64::INFINITY);
        }

        let kinks = [lower, upper].into_iter().filter(|u| u.is_finite());
        let (low_kink, high_kink) = kinks
            .fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), u| (low.min(u), high.max(u)));
        let exercised_above = stage.band.is_some() && upper == f64::INFINITY;
        let everywhere = exercised_above && lower == f64::NEG_INFINITY;
        *bends = Bends {
            lowest: if everywhere { f64::INFINITY } else { bends.lowest.min(low_kink) },
            highest: if exercised_above { lower } else { highest.max(high_kink) },
            horizon: if everywhere { date.time } else { bends.horizon },
            top: if exercised_above { Some(exercise) } else { top },
        };
        self.resolved &= resolved;
        self.stages.push(stage);
    }
}

/// Makes the value `line` between the two ends, either of which can be infinite.
fn add_piece(stage: &mut Stage, line: Option<Line>, (from, to): (f64, f64)) {
    if to <= from {
        return;
    }
    if from > f64::NEG_INFINITY {
        stage.add_edge(from, 1.0, line);
    } else {
        stage.base = line;
    }
    if to < f64::INFINITY {
        stage.add_edge(to, -1.0, line);
    }
}

/// A line just before a date's drop, from the line just after it.
fn through(line: Line, date: &Date) -> Line {
    Line { cash: line.cash + line.share * date.drop, ..line }
}

fn dates(problem: &Problem, resolution: Resolution, cash_heavy: bool) -> Vec<Date> {
    let (spot, drift) = (problem.lognormal_spot(), 0.5 * problem.volatility.powi(2));
    let drifts = (if cash_heavy { -drift } else { drift }, drift);
    let mut reach = Reach::new(problem.volatility, resolution.deviations, drifts);
    let mut kept = 1.0;
    let each = (0..=problem.dates.len()).map(|index| {
        let payout = problem.dates.get(index);
        let (time, escrow) = payout.map_or((problem.expiry, 0.0), |date| (date.time, date.escrow));
        let discount = problem.curve.discount(time);
        let share = if problem.carry == 0.0 { kept } else { kept * (-problem.carry * time).exp() };
        let exercise =
            Line { share, cash: discount * (problem.strike - escrow) / spot, date: index };
        let forward = spot * share / discount;
        let mut date = Date { time, discount, forward, exercise, drop: 0.0, reach: reach.at(time) };
        if let Some(payout) = payout {
            kept *= payout.keep;
            if problem.model == DividendModel::Spot && payout.cash > 0.0 {
                date.drop = payout.cash / (forward * payout.keep);
                reach.pass(time, date.drop.ln(), FLOOR);
            }
        }
        date
    });
    each.collect()
}
