//! Runs one engine over its sample, and counts what it gets wrong.

use std::fmt;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use pricing_core::{Accuracy, Answer, Delta, Method, Pricer, WarningKind};

use crate::engines::Subject;
use crate::sample::{Case, Sampler};

/// The share of answers that may say `accuracy_not_met`.
const MOST_FLAGGED: f64 = 0.001;

/// One engine at one level.
pub struct Tally {
    method: Method,
    accuracy: Accuracy,
    /// Without the warning: per 100 of max(spot, strike), and in delta.
    worst: f64,
    worst_delta: f64,
    missed: u64,
    flagged: u64,
    times: Vec<Duration>,
}

impl Tally {
    pub const HEADER: &str = "| Method | Accuracy | Options | Promise | Worst error | Worst in delta | Missed | Flagged | Median time | 99th percentile |\n|---|---|---|---|---|---|---|---|---|---|";

    pub fn passes(&self) -> bool {
        self.missed == 0 && (self.flagged as f64) < MOST_FLAGGED * self.times.len() as f64
    }

    fn promise(&self) -> f64 {
        self.method.tolerance(self.accuracy).unwrap_or(f64::INFINITY)
    }

    fn add(&mut self, case: &Case, answer: Option<Answer<Delta>>, truth: Delta, time: Duration) {
        self.times.push(time);
        let (method, accuracy) = (self.method, self.accuracy);
        let Some(Answer { value, warnings, .. }) = answer else {
            self.missed += 1;
            return eprintln!("{method} {accuracy} refused {case}");
        };
        let error = 100.0 * (value.price - truth.price).abs() / case.scale();
        if warnings.iter().any(|warning| warning.kind == WarningKind::AccuracyNotMet) {
            self.flagged += 1;
            return eprintln!("{method} {accuracy} flagged, out by {error:.1e}: {case}");
        }
        if error > self.promise() {
            self.missed += 1;
            eprintln!("{method} {accuracy} missed by {error:.1e}: {case}");
        }
        self.worst = self.worst.max(error);
        self.worst_delta = self.worst_delta.max((value.delta - truth.delta).abs());
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { method, accuracy, worst, worst_delta, missed, flagged, ref times } = *self;
        let (count, promise) = (times.len(), self.promise());
        let percentile = |share: usize| times.get(count * share / 100).copied().unwrap_or_default();
        write!(f, "| `{method}` | {accuracy} | {count} | {promise:.0e} | {worst:.1e} | ")?;
        write!(f, "{worst_delta:.0e} | {missed} | {flagged} | ")?;
        write!(f, "{:.1?} | {:.1?} |", percentile(50), percentile(99))
    }
}

/// One tally for each level at which the engine promises something different.
pub fn survey(subject: &Subject, count: u64, seed: u64) -> Vec<Tally> {
    let method = subject.method;
    let exact = method.tolerance(Accuracy::Fast) == method.tolerance(Accuracy::High);
    let levels = [Accuracy::Fast, Accuracy::Standard, Accuracy::High];
    let levels = if exact { &levels[1..2] } else { &levels[..] };
    let tally = |&accuracy| {
        let times = Vec::new();
        Mutex::new(Tally {
            method,
            accuracy,
            worst: 0.0,
            worst_delta: 0.0,
            missed: 0,
            flagged: 0,
            times,
        })
    };
    let (tallies, next): (Vec<_>, _) = (levels.iter().map(tally).collect(), AtomicU64::new(0));
    let work = || {
        let indices = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
        for index in indices.take_while(|&index| index < count) {
            let (case, truth) = draw(subject, &mut Sampler::new(seed << 32 | index));
            for (&accuracy, tally) in levels.iter().zip(&tallies) {
                let start = Instant::now();
                let answer = answer(&Pricer::new().method(method).accuracy(accuracy), &case);
                let time = start.elapsed();
                tally.lock().unwrap().add(&case, answer, truth, time);
            }
        }
    };
    std::thread::scope(|scope| {
        for _ in 0..std::thread::available_parallelism().map_or(1, usize::from) {
            scope.spawn(work);
        }
    });
    let mut tallies: Vec<Tally> = tallies.into_iter().map(|x| x.into_inner().unwrap()).collect();
    tallies.iter_mut().for_each(|tally| tally.times.sort());
    tallies
}

/// An option that the engine covers, with its true value.
fn draw(subject: &Subject, sampler: &mut Sampler) -> (Case, Delta) {
    let pricer = Pricer::new().method(subject.method);
    let covered = |case: &Case| case.build().is_ok_and(|(c, m)| pricer.prepare(&c, &m).is_ok());
    let case = std::iter::repeat_with(|| (subject.draw)(sampler)).find(covered).unwrap();
    let truth = (subject.references)().iter().find_map(|reference| answer(reference, &case));
    let truth = truth.unwrap_or_else(|| panic!("no reference prices {case}"));
    (case, truth.value)
}

fn answer(pricer: &Pricer, case: &Case) -> Option<Answer<Delta>> {
    let (contract, market) = case.build().ok()?;
    pricer.prepare(&contract, &market).ok()?.delta().ok()
}
