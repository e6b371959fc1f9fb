//! All the volatilities that fit, where the price can fall as volatility rises.
//!
//! That has three causes. Under a rate model, a little volatility of the share can offset that of the
//! rate. Under the spot model, a put stops gaining once the dividends take the whole share, so it is
//! short an option struck there. Under Liu–Liu with a negative correlation, the share's extra drift
//! falls as volatility rises, and can take the call down with it.

use super::absorption::{self, LAST_DEVIATION};
use super::search::{Search, fault};
use crate::models::black::Black;
use crate::problem::Problem;
use crate::{Error, Fault, FaultKind, Input};

/// The scan goes up from this σ√T by this factor. It stops above the quote once the price can only
/// rise, and at the latest once σ√T passes [`LAST_DEVIATION`]. A price that can turn at any volatility
/// is followed to the highest.
const FIRST_DEVIATION: f64 = 0.002;
const FACTOR: f64 = 1.6;
/// A price that can turn at any volatility has a formula. From the first σ√T it is followed by the second
/// factor, since two turns can lie close together.
const CLOSELY: (f64, f64) = (0.05, 1.03);
/// Such a price, once it has risen, turns only above this share of the European's at the highest volatility.
const CLEAR_OF_TURNS: f64 = 0.5;
/// The scan never starts below this σ√T, which moves no price by as much as any method promises.
const LEAST_DEVIATION: f64 = 1e-9;
/// Steps of golden-section search for a turning point, and of false position for a root.
const TURNING_STEPS: usize = 12;
const ROOT_STEPS: usize = 40;
const GOLDEN: f64 = 0.381_966_011_250_105;
/// A root is found to this share of itself.
const ROOT_TOLERANCE: f64 = 1e-8;

/// A rise that slows to this share of itself can hide a dip, and the trials around it are then made this many
/// times as dense.
const STALLED: f64 = 1.0 / 3.0;
const DENSER: u8 = 4;

/// A volatility, and its price less the quote.
type Trial = (f64, f64);

/// Whether a rise of more than `noise` slows sharply near the quote. The price can then dip and recover
/// between two trials.
fn stalls([before, middle, after]: [Trial; 3], noise: f64) -> bool {
    let slope = |low: Trial, high: Trial| (high.1 - low.1) / (high.0 - low.0);
    middle.1 - before.1 > noise.max(middle.1.abs())
        && slope(middle, after) < STALLED * slope(before, middle)
}

/// If the share's drift falls as volatility rises, what the share's forward is worth at the highest. The price
/// can then turn at any volatility.
fn least_share(problem: &Problem) -> Option<f64> {
    let drift = problem.extra_drift_per_volatility() * Input::Volatility.range().end();
    let share = problem.lognormal_spot() * problem.yield_discount(0.0, problem.expiry);
    (drift < 0.0).then(|| share * (drift * problem.expiry).exp())
}

/// Whether a falling drift can bring the price back down to the quote, once it has risen above it.
pub(super) fn may_come_back(problem: &Problem, quote: f64) -> bool {
    let at_highest = |share: f64| {
        let strike = problem.strike * problem.curve.discount(problem.expiry);
        let deviation = Input::Volatility.range().end() * problem.expiry.sqrt();
        Black::new(1.0, share, strike, deviation).price()
    };
    least_share(problem).is_some_and(|share| quote > CLEAR_OF_TURNS * at_highest(share))
}

impl Search<'_> {
    pub(super) fn scan(&mut self) -> Result<f64, Error> {
        let (mut trials, noise) = self.trials()?;
        self.fill_in_stalls(&mut trials, noise)?;
        // A turning point between trials can cross the quote unseen.
        for index in (1..trials.len().saturating_sub(1)).rev() {
            let [before, (_, gap), after] = [trials[index - 1], trials[index], trials[index + 1]];
            let depth = (before.1 - gap) * gap.signum();
            if depth > noise && (after.1 - gap) * gap.signum() > 0.0 {
                let turn = self.turning_point([before, trials[index], after])?;
                trials.insert(index + usize::from(turn.0 > trials[index].0), turn);
            }
        }
        let (floor, quote) = (trials[0].1 + self.quote, self.quote);
        let mut roots = Vec::new();
        // A quote that is the price at zero volatility stays so for a while. Where the price dips, one that
        // is within the price's error of it cannot be told from it.
        let dips = trials.iter().any(|trial| trial.1 < -2.0 * noise);
        let starts_level = trials[0].1.abs() <= if dips { noise } else { self.rounding(floor) };
        trials.retain(|trial| !starts_level || trial.1.abs() > noise);
        for &[low, high] in trials.array_windows() {
            if (low.1 < 0.0) != (high.1 < 0.0) {
                roots.push(self.root(low, high)?);
            }
        }
        let prices = || trials.iter().map(|trial| trial.1 + quote);
        match (&roots[..], starts_level) {
            (&[only], false) => Ok(only),
            ([], true) => Err(self.refuse(FaultKind::VolatilityNotUnique, floor)),
            ([], false) if floor > quote => {
                Err(self.refuse(FaultKind::PriceBelowMinimum, prices().fold(floor, f64::min)))
            }
            ([], false) => {
                Err(self.refuse(FaultKind::PriceAboveMaximum, prices().fold(floor, f64::max)))
            }
            _ => {
                let volatilities: Vec<_> =
                    starts_level.then_some(0.0).into_iter().chain(roots).collect();
                let all: Vec<_> =
                    volatilities.iter().map(|volatility| format!("{volatility:.6}")).collect();
                let detail = format!(
                    "The volatilities {} each give the price {quote}, because this option's price \
                     falls for a time as volatility rises. At zero volatility it is {floor}.",
                    all.join(" and ")
                );
                Err(Fault { volatilities, ..fault(FaultKind::VolatilityNotUnique, floor, detail) }
                    .into())
            }
        }
    }

    fn trial(&mut self, volatility: f64) -> Result<Trial, Error> {
        Ok((volatility, self.solve(volatility)?.price - self.quote))
    }

    /// The first σ√T to try, where the price at zero volatility is `gap` above the quote. A rate model's dip can
    /// be over before the usual one, so the trials start where the price can first have reached the quote.
    fn first_deviation(&self, gap: f64) -> f64 {
        if self.problem.rate_model.is_none() {
            return FIRST_DEVIATION;
        }
        let least = gap.abs().max(self.noise()) / (absorption::MOST_VEGA * self.problem.scale());
        least.clamp(LEAST_DEVIATION, FIRST_DEVIATION)
    }

    /// Trials from zero up, and the error of their prices.
    fn trials(&mut self) -> Result<(Vec<Trial>, f64), Error> {
        let (highest, root_time) = (*Input::Volatility.range().end(), self.problem.expiry.sqrt());
        let (mut trials, noise) = (vec![self.trial(0.0)?], self.noise());
        let mut volatility = (self.first_deviation(trials[0].1) / root_time).min(highest);
        let turns_anywhere = least_share(&self.problem).is_some();
        let only_dips = !absorption::matters(&self.problem);
        let (rising_from, mut before) = (absorption::rising_from(&self.problem), trials[0].1);
        loop {
            let (_, gap) = *trials.push_mut(self.trial(volatility)?);
            let has_risen = match only_dips {
                true => gap > trials[0].1 + noise,
                false => volatility > rising_from && gap > before + noise,
            };
            let stays_above = gap > 0.0
                && !turns_anywhere
                && (has_risen || volatility * root_time > LAST_DEVIATION);
            if volatility == highest || stays_above {
                return Ok((trials, noise));
            }
            let is_close = turns_anywhere && volatility * root_time > CLOSELY.0;
            let factor = if is_close { CLOSELY.1 } else { FACTOR };
            (volatility, before) = ((factor * volatility).min(highest), gap);
        }
    }

    /// Adds trials in each interval where the price stalls, and in the two beside it.
    fn fill_in_stalls(&mut self, trials: &mut Vec<Trial>, noise: f64) -> Result<(), Error> {
        let stalled: Vec<_> = trials.array_windows().map(|three| stalls(*three, noise)).collect();
        for index in (0..trials.len() - 1).rev() {
            if stalled.iter().take(index + 1).skip(index.saturating_sub(2)).any(|stalls| *stalls) {
                let (low, high) = (trials[index].0, trials[index + 1].0);
                for part in (1..DENSER).rev() {
                    let share = f64::from(part) / f64::from(DENSER);
                    trials.insert(index + 1, self.trial(low + share * (high - low))?);
                }
            }
        }
        Ok(())
    }

    /// The trial nearest the quote between the outer two, or the first that is across it.
    fn turning_point(&mut self, [mut low, mut best, mut high]: [Trial; 3]) -> Result<Trial, Error> {
        let side = best.1.signum();
        for _ in 0..TURNING_STEPS {
            let wider = if high.0 - best.0 > best.0 - low.0 { high.0 } else { low.0 };
            let next = self.trial(best.0 + GOLDEN * (wider - best.0))?;
            if next.1 * side < 0.0 {
                return Ok(next);
            }
            let worse = if next.1 * side < best.1 * side {
                std::mem::replace(&mut best, next)
            } else {
                next
            };
            *(if worse.0 < best.0 { &mut low } else { &mut high }) = worse;
        }
        Ok(best)
    }

    /// The root between two trials, by the Illinois form of false position.
    fn root(&mut self, mut older: Trial, mut newer: Trial) -> Result<f64, Error> {
        for _ in 0..ROOT_STEPS {
            let step = newer.1 * (older.0 - newer.0) / (newer.1 - older.1);
            if step.is_nan() || step.abs() <= ROOT_TOLERANCE * newer.0 {
                break;
            }
            let next = self.trial(newer.0 + step)?;
            older =
                if (next.1 < 0.0) == (newer.1 < 0.0) { (older.0, 0.5 * older.1) } else { newer };
            newer = next;
        }
        Ok(newer.0)
    }
}

impl Search<'_> {
    /// Whether rough prices show one that starts below the quote, and neither falls nor stalls once it has risen.
    pub(super) fn crosses_once(&mut self) -> Result<bool, Error> {
        let Self { ref problem, quote, .. } = *self;
        if problem.rate_model.is_some() {
            return Ok(false);
        }
        let (root_time, last) = (problem.expiry.sqrt(), absorption::rising_from(problem));
        let share = problem.spot * problem.yield_discount(0.0, problem.expiry).max(1.0);
        let (mut price, mut error, mut has_risen) = (self.solve(0.0)?.price, 0.0, false);
        if price + self.noise().min(price) >= quote {
            return Ok(false);
        }
        // Below this the price cannot have climbed to the quote.
        let first =
            ((quote - price) / (absorption::MOST_VEGA * share)).max(FIRST_DEVIATION) / root_time;
        let volatilities = std::iter::successors(Some(first), |before| {
            (*before < last).then(|| (FACTOR * before).min(last))
        });
        let mut trials = vec![(0.0, price - quote)];
        for volatility in volatilities.take_while(|_| first < last) {
            let solution = self.solve_fast(volatility)?;
            let own = solution.error;
            let (rise, noise) = (solution.price - price, own + error);
            let is_clear = rise.abs() > noise || (solution.price - quote).abs() > 2.0 * noise;
            trials.push((volatility, solution.price - quote));
            let has_stalled = trials.last_chunk().is_some_and(|three| stalls(*three, noise));
            if !is_clear || has_stalled || (has_risen && rise < -noise) {
                return Ok(false);
            }
            (price, error, has_risen) = (solution.price, own, has_risen || rise > noise);
        }
        Ok(true)
    }
}
