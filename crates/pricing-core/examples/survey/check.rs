//! Holds one option's results against their references.
//!
//! A result has two references: another engine, and its own engine refined. Each has
//! a bound of its own, which is allowed for. A disagreement is judged again with both refined further.

use std::time::{Duration, Instant};

use pricing_core::{Accuracy, Cancel, Method, Pricer, WarningKind};

use crate::case::Case;
use crate::engines::Subject;
use crate::results::{Number, Numbers, Request};
use crate::sampler::Sampler;

/// A reference counts if its own bound is within this share of the promise.
const SHARP_ENOUGH: f64 = 0.5;
/// A reference's bound can fail too, so it is allowed this many times over.
const OF_REFERENCE: f64 = 2.0;
/// The rounding of a result, as a share of what it is promised.
const ROUNDING: f64 = 1e-6;
/// `two_factor` promises this many times the table.
const TWO_FACTOR: f64 = 5.0;

/// What became of one result.
#[derive(Debug, Clone, Copy)]
pub struct Verdict {
    pub name: &'static str,
    pub flagged: bool,
    /// The distance from the sharpest reference over the promise; `None` if no reference is sharp enough.
    pub error: Option<f64>,
    /// Whether a reference shows the result beyond its promise, and beyond its bound.
    pub missed: bool,
    pub exceeds_bound: bool,
}

pub struct Check<'a> {
    pub subject: &'a Subject,
    pub accuracy: Accuracy,
    /// See [`Subject::patience`].
    pub patience: Option<Duration>,
    pub case: &'a Case,
    pub index: u64,
    pub is_listed: bool,
    pub verdicts: Vec<Verdict>,
    /// Whether any answer came from the grid in the engine's place, or was flagged.
    pub fell_back: bool,
    pub flagged: bool,
}

impl Check<'_> {
    /// The grid is asked for by name, since `auto` seldom chooses it.
    fn pricer(&self) -> Pricer {
        let pricer = Pricer::new().accuracy(self.accuracy);
        if self.subject.method == Method::FiniteDifference {
            pricer.method(self.subject.method)
        } else {
            pricer
        }
    }

    /// The grids are slow, so their finer runs are kept for disagreements unless nothing else serves.
    fn references(&self, case: &Case, request: Request, refinement: u8) -> Vec<Numbers> {
        let high =
            |method, times| Pricer::new().method(method).accuracy(Accuracy::High).refine(times);
        let is_grid = |method| matches!(method, Method::FiniteDifference | Method::TwoFactor);
        let Subject { method, peer, peer_every, .. } = *self.subject;
        let peer = peer.filter(|_| {
            request == Request::Price || self.is_listed || self.index.is_multiple_of(peer_every)
        });
        let of_peer = peer.map(|peer| match (is_grid(peer), refinement) {
            (true, 0) => Pricer::new().method(peer).accuracy(self.accuracy),
            (true, _) => high(peer, refinement - 1),
            (false, _) => high(peer, 1 + refinement),
        });
        let solve = |pricer: Pricer| Numbers::of(&pricer, case, request).ok();
        let of_peer = of_peer.and_then(solve);
        let peer_serves = of_peer.as_ref().is_some_and(|numbers| numbers.warning.is_none());
        let own = if !is_grid(method) {
            Some(high(method, 1 + refinement))
        } else if refinement > 0 || !peer_serves {
            let limit = self.patience.filter(|_| refinement == 0).map(|time| Instant::now() + time);
            let cancel = Cancel::when(move || limit.is_some_and(|limit| Instant::now() > limit));
            // At `high`, `two_factor` takes minutes, and only its price is closer.
            let accuracy = if method == Method::TwoFactor { self.accuracy } else { Accuracy::High };
            Some(high(method, 1).accuracy(accuracy).cancel_on(cancel))
        } else {
            None
        };
        of_peer.into_iter().chain(own.and_then(solve)).collect()
    }

    pub fn request(&mut self, request: Request, sampler: &mut Sampler) {
        let case = self.case;
        let answer = Numbers::of(&self.pricer(), case, request)
            .unwrap_or_else(|error| panic!("{error}: {case}"));
        self.fell_back |= answer.method != self.subject.method;
        if let Some(warning) = &answer.warning {
            self.flagged = true;
            eprintln!("{} {} flagged: {warning} {case}", self.index, answer.method);
        }
        let (points, others): (Vec<Number>, _) =
            answer.numbers.iter().partition(|number| number.name == "boundary");
        self.judge(&answer, &others, case, request, |reference, number| {
            reference.get(number.name, number.index)
        });
        // A point of the boundary is today's critical price of the option as it will be then.
        let dates = || case.cash.iter().chain(&case.proportions).chain(&case.events);
        let is_inner = |point: &&Number| {
            let time = answer.times[point.index];
            time > 0.0 && time < case.expiry && dates().all(|date| (date.0 - time).abs() > 1e-12)
        };
        let inner: Vec<_> = points.iter().filter(is_inner).collect();
        if let Some(&&point) = inner
            .get((sampler.between(0.0, 1.0) * inner.len() as f64) as usize)
            .filter(|_| case.rate_model.is_none())
        {
            let later = case.advanced(answer.times[point.index], case.scale());
            self.judge(&answer, &[point], &later, request, |reference, _| {
                reference.get("critical_price", 0)
            });
        }
    }

    fn judge(
        &mut self,
        answer: &Numbers,
        numbers: &[Number],
        of: &Case,
        request: Request,
        find: impl Fn(&Numbers, &Number) -> Option<Number>,
    ) {
        if numbers.is_empty() {
            return;
        }
        let mut verdicts = Vec::new();
        for refinement in [0, 1] {
            // An answer that fell back on the grid is for the grid's own survey to check.
            let references = match answer.method == self.subject.method {
                true => self.references(of, request, refinement),
                false => Vec::new(),
            };
            let each = numbers.iter().map(|number| {
                let found: Vec<_> =
                    references.iter().filter_map(|reference| find(reference, number)).collect();
                (self.verdict(answer, number, &found), *number, found)
            });
            verdicts = each.collect();
            if !verdicts.iter().any(|(verdict, ..)| verdict.missed || verdict.exceeds_bound) {
                break;
            }
        }
        for (verdict, number, found) in verdicts {
            if verdict.missed || verdict.exceeds_bound {
                let what = if verdict.missed { "missed" } else { "exceeds its bound" };
                let found: Vec<_> = found
                    .iter()
                    .map(|other| format!("{} ± {:.1e}", other.value, other.bound))
                    .collect();
                let Number { name, index, value, bound } = number;
                eprintln!(
                    "{} {} {what}: {name}[{index}] is {value} ± {bound:.1e}, for {found:?}: {}",
                    self.index, answer.method, self.case
                );
            }
            self.verdicts.push(verdict);
        }
    }

    fn promise(&self, method: Method) -> f64 {
        method.tolerance(self.accuracy).unwrap_or(f64::INFINITY) * self.case.scale() / 100.0
    }

    fn verdict(&self, answer: &Numbers, number: &Number, references: &[Number]) -> Verdict {
        let mut allowed = number.allowed(self.case, self.promise(answer.method));
        if number.name != "price" {
            allowed *= if answer.method == Method::TwoFactor { TWO_FACTOR } else { 1.0 };
            allowed *= if self.accuracy == Accuracy::Fast { 10.0 } else { 1.0 };
        }
        let distance = |other: &Number| (other.value - number.value).abs();
        let shown = references
            .iter()
            .filter(|other| other.bound <= allowed)
            .map(|other| distance(other) - OF_REFERENCE * other.bound)
            .fold(0.0, f64::max);
        let sharpest = references.iter().min_by(|a, b| a.bound.total_cmp(&b.bound));
        let error = sharpest
            .filter(|other| other.bound <= SHARP_ENOUGH * allowed)
            .map(|other| distance(other) / allowed);
        let flagged = answer.flags(number.name);
        let exceeds_bound = shown > number.bound + ROUNDING * allowed;
        Verdict {
            name: number.name,
            flagged,
            error,
            missed: !flagged && shown > allowed,
            exceeds_bound,
        }
    }

    /// Implies the volatility from the option's own price, where it is flat.
    pub fn implied_volatility(&mut self) {
        let ([(_, volatility)], Ok((contract, market))) =
            (&self.case.volatility[..], self.case.build())
        else {
            return;
        };
        let Ok(option) = self.pricer().error_estimates(true).prepare(&contract, &market) else {
            return;
        };
        // A price at intrinsic value has no one volatility.
        let Ok(implied) = option.price().and_then(|price| option.implied_volatility(price.value))
        else {
            return;
        };
        let (distance, promise) =
            ((implied.value.volatility - volatility).abs(), self.promise(implied.method));
        let flagged =
            implied.warnings.iter().any(|warning| warning.kind == WarningKind::AccuracyNotMet);
        let bound =
            implied.error_estimates.and_then(|bounds| bounds.volatility).unwrap_or(f64::INFINITY);
        // The quote carries the price's error too.
        let error = distance * implied.value.vega.abs() / promise;
        let (missed, exceeds_bound) =
            (!flagged && error > 2.0, distance > 2.0 * bound + ROUNDING * volatility);
        if missed || exceeds_bound || flagged {
            let what = match (flagged, missed) {
                (true, _) => "flagged",
                (_, true) => "missed",
                _ => "exceeds its bound",
            };
            eprintln!(
                "{} {} {what}: {:?} ± {bound:.1e}: {}",
                self.index, implied.method, implied.value, self.case
            );
        }
        self.flagged |= flagged;
        self.verdicts.push(Verdict {
            name: "volatility",
            flagged,
            error: Some(error),
            missed,
            exceeds_bound,
        });
    }
}
