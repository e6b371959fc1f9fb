//! Holds one option's results against their references.
//!
//! The references are another engine, bumps of the price, and the same engine refined. Each has a
//! bound of its own, which is allowed for. A disagreement is judged again with all refined further.

use std::time::{Duration, Instant};

use pricing_core::{Accuracy, Cancel, Method, Pricer};

use crate::bumps;
use crate::case::Case;
use crate::engines::Subject;
use crate::results::{Number, Numbers, Request};
use crate::sampler::Sampler;

/// A reference counts if its own bound is within this share of the promise.
const SHARP_ENOUGH: f64 = 0.5;
/// A reference's bound can fail too, so it is allowed this many times over.
pub const OF_REFERENCE: f64 = 2.0;
/// The rounding of a result, as a share of what it is promised.
pub const ROUNDING: f64 = 1e-6;
/// What the grid promises of a price at `standard`, as a share of max(spot, strike).
const GRID_PRICE: f64 = 1e-6;
/// `two_factor` promises this many times the table.
const TWO_FACTOR: f64 = 5.0;
/// Its finer run of the boundary checks forty points at once, and is given this many times as long.
const FOR_BOUNDARY: u32 = 4;

/// What became of one result.
#[derive(Debug, Clone, Copy)]
pub struct Verdict {
    pub name: &'static str,
    pub flagged: bool,
    /// The distance from the sharpest reference over the promise; `None` if no reference is sharp enough.
    pub error: Option<f64>,
    /// Whether another engine or a bump is sharp enough, and not only the same engine refined.
    pub is_independent: bool,
    /// Whether a reference shows the result beyond its promise, and beyond its bound.
    pub missed: bool,
    pub exceeds_bound: bool,
}

/// What an answer, or one number in it, is held against.
struct References<T> {
    independent: Vec<T>,
    refined: Option<T>,
}

impl<T> References<T> {
    fn all(&self) -> impl Iterator<Item = &T> {
        self.independent.iter().chain(&self.refined)
    }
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
    /// The price by another engine, if that is sharp enough to imply a volatility from.
    pub quote: Option<Number>,
}

impl Check<'_> {
    /// The grid is asked for by name, since `auto` seldom chooses it.
    pub fn pricer(&self) -> Pricer {
        let pricer = Pricer::new().accuracy(self.accuracy);
        if self.subject.method == Method::FiniteDifference {
            pricer.method(self.subject.method)
        } else {
            pricer
        }
    }

    /// The grids are slow, so their finer runs are kept for disagreements unless nothing else serves.
    fn references(
        &self,
        answer: &Numbers,
        case: &Case,
        request: Request,
        refinement: u8,
    ) -> References<Numbers> {
        let Subject { method, peer, peer_every, .. } = *self.subject;
        // An answer that fell back on the grid is for the grid's own survey to check.
        if answer.method != method {
            return References { independent: Vec::new(), refined: None };
        }
        let high =
            |method, times| Pricer::new().method(method).accuracy(Accuracy::High).refine(times);
        let is_grid = |method| matches!(method, Method::FiniteDifference | Method::TwoFactor);
        let peer = peer.filter(|_| match request {
            Request::Price => true,
            // The equivalent call has another spot and yield, and so other Greeks.
            Request::Greeks if method == Method::LiuLiu => false,
            _ => self.is_listed || self.index.is_multiple_of(peer_every),
        });
        let of_peer = peer.map(|peer| match (is_grid(peer), refinement) {
            (true, 0) if self.subject.is_formula() && request == Request::Price => high(peer, 0),
            (true, 0) => Pricer::new().method(peer).accuracy(self.accuracy),
            (true, _) => high(peer, refinement - 1),
            (false, _) => high(peer, 1 + refinement),
        });
        let of_peer =
            of_peer.and_then(|pricer| Numbers::of(&pricer, &case.without_liu_liu(), request).ok());
        let peer_serves = of_peer.as_ref().is_some_and(|numbers| numbers.warning.is_none());
        let is_slow = method == Method::TwoFactor && request == Request::CriticalPrice;
        let patience = self.patience.map(|time| if is_slow { FOR_BOUNDARY * time } else { time });
        let patient = |pricer: Pricer| {
            let limit = patience.filter(|_| refinement == 0).map(|time| Instant::now() + time);
            pricer
                .cancel_on(Cancel::when(move || limit.is_some_and(|limit| Instant::now() > limit)))
        };
        let bumped = (request == Request::Greeks && self.subject.is_bumped()).then(|| {
            let pricer = patient(self.pricer().refine(refinement));
            bumps::greeks(&pricer, case, answer, |number| self.allowed(answer.method, number))
        });
        let refined = if self.subject.is_formula() {
            None
        } else if !is_grid(method) {
            Some(high(method, 1 + refinement))
        } else if refinement > 0 || !peer_serves {
            // At `high`, `two_factor` takes minutes, and only its price is closer.
            let accuracy = if method == Method::TwoFactor { self.accuracy } else { Accuracy::High };
            Some(patient(high(method, 1).accuracy(accuracy)))
        } else {
            None
        };
        References {
            independent: of_peer.into_iter().chain(bumped.flatten()).collect(),
            refined: refined.and_then(|pricer| Numbers::of(&pricer, case, request).ok()),
        }
    }

    /// Asks for the answer, and notes whether it fell back or was flagged.
    pub fn ask(&mut self, request: Request) -> Numbers {
        let case = self.case;
        let answer = Numbers::of(&self.pricer(), case, request)
            .unwrap_or_else(|error| panic!("{error}: {case}"));
        self.fell_back |= answer.method != self.subject.method;
        if let Some(warning) = &answer.warning {
            self.flagged = true;
            eprintln!("{} {} flagged: {warning} {case}", self.index, answer.method);
        }
        answer
    }

    /// Checks each number of one answer.
    pub fn request(&mut self, request: Request, sampler: &mut Sampler) {
        let answer = self.ask(request);
        // Under Hull–White the option at a later date has no curve of its own, so the boundary meets
        // that of the finer run, at the times that they share.
        let is_whole = self.subject.method == Method::TwoFactor;
        let numbers = answer.numbers.iter().filter(|number| is_whole || number.name != "boundary");
        let numbers: Vec<_> = numbers.copied().collect();
        self.judge(&answer, &numbers, self.case, request, |reference, number| {
            let index = match number.name {
                "boundary" => reference.point_at(answer.times[number.index])?,
                _ => number.index,
            };
            reference.get(number.name, index)
        });
        self.boundary(&answer, Some(sampler.between(0.0, 1.0)));
    }

    /// A point of the boundary is today's critical price of the option as it will be then. The integral
    /// equation gives that quickly for every point. One that it disputes meets all the references, and so
    /// does the one at the share `chosen` of the way along.
    pub fn boundary(&mut self, answer: &Numbers, chosen: Option<f64>) {
        let (case, request) = (self.case, Request::CriticalPrice);
        if case.rate_model.is_some() {
            return;
        }
        let dates = || case.cash.iter().chain(&case.proportions).chain(&case.events);
        let is_inner = |point: &&Number| {
            let time = answer.times[point.index];
            time > 0.0 && time < case.expiry && dates().all(|date| (date.0 - time).abs() > 1e-12)
        };
        let points = answer.numbers.iter().filter(|number| number.name == "boundary");
        let inner: Vec<_> = points.filter(is_inner).collect();
        let chosen = chosen.map(|share| (share * inner.len() as f64) as usize);
        for (order, &point) in inner.into_iter().enumerate() {
            if answer.method != self.subject.method {
                self.judge(answer, &[point], case, request, |_, _| None);
                continue;
            }
            let later = case.advanced(answer.times[point.index], case.scale());
            let quick =
                Numbers::of(&Pricer::new().method(Method::IntegralEquation), &later, request);
            let quick = quick.ok().and_then(|quick| quick.get("critical_price", 0));
            let references = match answer.method {
                Method::IntegralEquation => References { independent: Vec::new(), refined: quick },
                _ => References { independent: quick.into_iter().collect(), refined: None },
            };
            let verdict = self.verdict(answer, &point, &references);
            if Some(order) == chosen || verdict.missed || verdict.exceeds_bound {
                self.judge(answer, &[point], &later, request, |reference, _| {
                    reference.get("critical_price", 0)
                });
            } else {
                self.verdicts.push(verdict);
            }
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
            let References { independent, refined } =
                self.references(answer, of, request, refinement);
            let each = numbers.iter().map(|number| {
                let found = References {
                    independent: independent.iter().filter_map(|x| find(x, number)).collect(),
                    refined: refined.as_ref().and_then(|x| find(x, number)),
                };
                (self.verdict(answer, number, &found), *number, found)
            });
            verdicts = each.collect();
            if !verdicts.iter().any(|(verdict, ..)| verdict.missed || verdict.exceeds_bound) {
                break;
            }
        }
        for (verdict, number, found) in verdicts {
            if request == Request::Price && verdict.is_independent {
                self.quote = found.independent.first().copied();
            }
            if verdict.missed || verdict.exceeds_bound {
                let what = if verdict.missed { "missed" } else { "exceeds its bound" };
                let found: Vec<_> = found
                    .all()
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

    pub fn promise(&self, method: Method) -> f64 {
        method.tolerance(self.accuracy).unwrap_or(f64::INFINITY) * self.case.scale() / 100.0
    }

    /// Only the grid shares nothing with Black's formula, so that is held to the grid's promise.
    pub fn allowed_in_price(&self, method: Method) -> f64 {
        match method {
            Method::BlackScholes => GRID_PRICE * self.case.scale(),
            _ => self.promise(method),
        }
    }

    fn allowed(&self, method: Method, number: &Number) -> f64 {
        if number.name == "price" {
            return self.allowed_in_price(method);
        }
        let of_method = if method == Method::TwoFactor { TWO_FACTOR } else { 1.0 };
        let of_accuracy = if self.accuracy == Accuracy::Fast { 10.0 } else { 1.0 };
        number.allowed(self.case) * of_method * of_accuracy
    }

    fn verdict(
        &self,
        answer: &Numbers,
        number: &Number,
        references: &References<Number>,
    ) -> Verdict {
        let allowed = self.allowed(answer.method, number);
        let is_sharp = |other: &Number| other.bound <= SHARP_ENOUGH * allowed;
        let distance = |other: &Number| (other.value - number.value).abs();
        let shown = references
            .all()
            .filter(|other| other.bound <= allowed)
            .map(|other| distance(other) - OF_REFERENCE * other.bound)
            .fold(0.0, f64::max);
        let sharpest = references.all().min_by(|a, b| a.bound.total_cmp(&b.bound));
        let error = sharpest.filter(|other| is_sharp(other)).map(|other| distance(other) / allowed);
        let flagged = answer.flags(number.name);
        let exceeds_bound = shown > number.bound + ROUNDING * allowed;
        Verdict {
            name: number.name,
            flagged,
            error,
            is_independent: references.independent.iter().any(is_sharp),
            missed: !flagged && shown > allowed,
            exceeds_bound,
        }
    }
}
