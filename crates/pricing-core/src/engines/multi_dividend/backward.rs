//! The backward pass: one stage for each ex-date that matters, from expiry to valuation.

use super::stage::{Kernel, Line, Stage};
use super::step::{Bends, Step};
use crate::numerics::truncation::Truncation;
use crate::problem::Problem;
use crate::solution::Settings;
use crate::{DividendModel, Error};

/// A share that a drop leaves with less than this part of the drop is worth its square, near 1e-11.
const FLOOR: f64 = 3e-6;

/// How finely, and where, the stages describe the value.
#[derive(Debug, Clone, Copy)]
pub(super) struct Resolution {
    /// How many deviations from its mean a path is followed.
    pub deviations: f64,
    /// Gauss–Legendre nodes per deviation, and the number added to each rule.
    pub density: (f64, f64),
    /// The error allowed in a panel, and the bound on that of the price, in units of the share.
    pub tolerance: f64,
    pub error: f64,
    /// Only where the share can reach from its spot; otherwise at every price.
    pub near_spot: bool,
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
        // A negative yield makes the share's units, and so the errors, larger than the spot.
        let inflated = problem.yields.integral(problem.expiry) < -0.5;
        let finer = inflated || settings.refinement > 0;
        let mut resolution =
            if finer { Self { near_spot: true, ..Self::EVERYWHERE } } else { standard };
        // Far out of the money the paths that pay are rare. Following them keeps the premium's digits.
        let distance =
            (problem.strike / problem.spot).ln() - problem.log_growth(problem.expiry).min(0.0);
        let rarity = distance / (problem.volatility() * problem.expiry.sqrt());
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
    pub reach: (f64, f64),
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
    pub cash_heavy: bool,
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
        let mut worthwhile =
            problem.worthwhile_dates().filter(|_| problem.is_american()).peekable();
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
        while let Some((index, exercisable)) = staged.next() {
            settings.proceed()?;
            let previous = staged.peek().map_or(0.0, |&(index, _)| problem.dates[index].time);
            let [.., next] = chain.stages.as_slice() else { break };
            let step = Step::new(&chain, next, bends, index, previous);
            let (stage, resolved) = step.stage(exercisable);
            bends = step.bends(&stage);
            chain.resolved &= resolved;
            chain.stages.push(stage);
        }
        Ok(chain)
    }

    /// The step from `from` to `to` under the share's measure.
    pub fn kernel(&self, from: f64, to: f64) -> Kernel {
        let deviation = (self.problem.volatility() * (to - from).sqrt()).max(1e-100);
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
                line.through(self.dates[count - 1].drop)
            };
        }
        let strike = line.strike();
        if strike.is_finite() {
            stage.add_edge(strike, 1.0, Some(line));
        } else {
            stage.base = Some(line);
        }
        stage.band = (line.date < count).then_some([(strike, line.share), (f64::INFINITY, 0.0)]);
        (stage, Bends::of_payoff(line, problem.expiry))
    }
}

fn dates(problem: &Problem, resolution: Resolution, cash_heavy: bool) -> Vec<Date> {
    let (spot, drift) = (problem.lognormal_spot(), 0.5 * problem.volatility().powi(2));
    let drifts = (if cash_heavy { -drift } else { drift }, drift);
    let mut reach = Truncation::new(problem.volatility(), resolution.deviations, drifts);
    let mut kept = 1.0;
    let each = (0..=problem.dates.len()).map(|index| {
        let payout = problem.dates.get(index);
        let (time, escrow) = payout.map_or((problem.expiry, 0.0), |date| (date.time, date.escrow));
        let discount = problem.curve.discount(time);
        let share = kept * problem.yield_discount(0.0, time);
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
