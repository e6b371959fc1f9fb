//! Runs one engine over its sample, and counts what it gets wrong.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};

use pricing_core::{Accuracy, Method, Pricer};

use crate::case::Case;
use crate::check::Check;
use crate::engines::Subject;
use crate::results::Request;
use crate::sampler::Sampler;

/// The share of listed options that may be flagged, and whose price may come from the grid instead.
const MOST_FLAGGED: f64 = 0.01;
const MOST_FALLBACKS: f64 = 0.02;
/// The share of them on which a result other than the price may miss its promise unflagged.
const MOST_MISSED: f64 = 1.0 / 2000.0;
const MOST_MISSED_BY_TWO_FACTOR: f64 = 0.01;
/// The share of bounds that may be too small, and of results that may lack a sharp reference.
const MOST_BOUNDS_EXCEEDED: f64 = 0.001;
const MOST_UNCHECKED: f64 = 0.2;
/// One option in this many has its spot within this share of the boundary.
const NEAR_BOUNDARY: (f64, f64) = (10.0, 0.005);

/// The results to check.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Scope {
    All,
    Prices,
    Greeks,
    /// The points of the boundary between ex-dates.
    Boundaries,
}

#[derive(Debug, Clone)]
pub struct Plan {
    pub count: u64,
    pub seed: u64,
    pub accuracy: Accuracy,
    pub scope: Scope,
    /// 0 for listed options alone, and 1 for those over the wide ranges.
    pub half: Option<usize>,
    /// The numbers of the options to run, or none to run them all.
    pub only: Vec<u64>,
    /// Whether [`Subject::patience`] applies. The tests do without it, so that no clock decides them.
    pub is_timed: bool,
}

/// One result over all the options.
#[derive(Default)]
struct Counts {
    checked: u64,
    /// Of those, the ones that another engine or a bump checked.
    independent: u64,
    unchecked: u64,
    /// The largest error without a warning, over the promise.
    worst: f64,
    missed: u64,
    bounds_exceeded: u64,
    flagged: u64,
}

/// One half of the sample.
#[derive(Default)]
struct Half {
    options: u64,
    missed: u64,
    flagged: u64,
    fell_back: u64,
}

pub struct Tally {
    method: Method,
    results: BTreeMap<&'static str, Counts>,
    /// Listed options, and those over the wide ranges.
    halves: [Half; 2],
}

impl Tally {
    pub const HEADER: &str = "| Method | Result | Checked | By another engine or bumps | Unchecked | Worst error over promise | Missed | Bound too small | Flagged |\n|---|---|---|---|---|---|---|---|---|";

    pub fn passes(&self) -> bool {
        let total =
            |count: fn(&Counts) -> u64| self.results.values().map(count).sum::<u64>() as f64;
        let (checked, [listed, _]) = (total(|counts| counts.checked), &self.halves);
        let is_two_factor = self.method == Method::TwoFactor;
        // One case is allowed for, so that a small sample can pass.
        let is_rare = |count: u64, share: f64| count as f64 <= 1.0 + share * listed.options as f64;
        // The finer run of `two_factor` need not have a point at the time of each of the answer's. Those are
        // shown as unchecked, and the limit on that share is for its other results.
        let points = self.results.get("boundary").filter(|_| is_two_factor);
        let (met, unmet) = points.map_or((0.0, 0.0), |x| (x.checked as f64, x.unchecked as f64));
        self.results.get("price").is_none_or(|counts| counts.missed == 0)
            && is_rare(
                listed.missed,
                if is_two_factor { MOST_MISSED_BY_TWO_FACTOR } else { MOST_MISSED },
            )
            && total(|counts| counts.bounds_exceeded) <= 1.0 + MOST_BOUNDS_EXCEEDED * checked
            && total(|counts| counts.unchecked) - unmet < MOST_UNCHECKED * (checked - met)
            && (is_two_factor || is_rare(listed.flagged, MOST_FLAGGED))
            && is_rare(listed.fell_back, MOST_FALLBACKS)
    }

    fn add(&mut self, half: usize, check: &Check, fell_back: bool) {
        let half = &mut self.halves[half];
        half.options += 1;
        half.missed += u64::from(check.verdicts.iter().any(|verdict| verdict.missed));
        half.flagged += u64::from(check.flagged);
        half.fell_back += u64::from(fell_back);
        for verdict in &check.verdicts {
            let counts = self.results.entry(verdict.name).or_default();
            counts.flagged += u64::from(verdict.flagged);
            counts.missed += u64::from(verdict.missed);
            counts.bounds_exceeded += u64::from(verdict.exceeds_bound);
            match verdict.error {
                _ if verdict.flagged => {}
                Some(error) => {
                    (counts.checked, counts.worst) = (counts.checked + 1, counts.worst.max(error));
                    counts.independent += u64::from(verdict.is_independent);
                }
                None => counts.unchecked += 1,
            }
        }
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let method = self.method;
        for (name, counts) in &self.results {
            let Counts { checked, independent, unchecked, worst, missed, bounds_exceeded, flagged } =
                counts;
            writeln!(
                f,
                "| `{method}` | `{name}` | {checked} | {independent} | {unchecked} | {worst:.2} | {missed} | {bounds_exceeded} | {flagged} |"
            )?;
        }
        for (name, Half { options, missed, flagged, fell_back }) in
            ["listed", "wide"].iter().zip(&self.halves)
        {
            writeln!(
                f,
                "| `{method}` | {options} {name} options, {fell_back} priced by the grid instead | | | | | {missed} | | {flagged} |"
            )?;
        }
        Ok(())
    }
}

/// The options are listed ones, or over the wide ranges.
pub fn survey(subject: &Subject, plan: &Plan) -> Tally {
    let tally = Mutex::new(Tally {
        method: subject.method,
        results: BTreeMap::new(),
        halves: Default::default(),
    });
    let next = AtomicU64::new(0);
    let work = || {
        let indices = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
        let indices = indices.take_while(|&index| index < plan.count.div_ceil(subject.thinning));
        for index in indices.filter(|index| plan.only.is_empty() || plan.only.contains(index)) {
            let mut sampler = Sampler::new(plan.seed << 32 | index);
            let half =
                plan.half.unwrap_or(usize::from((index + 1).is_multiple_of(subject.wide_every)));
            let case = draw(subject, &mut sampler, half == 0);
            if !plan.only.is_empty() {
                eprintln!("{index} is {case}");
            }
            let mut check = Check {
                subject,
                accuracy: plan.accuracy,
                patience: subject.patience.filter(|_| plan.is_timed),
                case: &case,
                index,
                is_listed: half == 0,
                verdicts: Vec::new(),
                fell_back: false,
                flagged: false,
                quote: None,
            };
            match plan.scope {
                Scope::Boundaries if subject.method == Method::TwoFactor => {
                    check.request(Request::CriticalPrice, &mut sampler)
                }
                Scope::Boundaries => {
                    let answer = check.ask(Request::CriticalPrice);
                    check.boundary(&answer, None);
                }
                Scope::Greeks => check.request(Request::Greeks, &mut sampler),
                Scope::All | Scope::Prices => check.request(Request::Price, &mut sampler),
            }
            let fell_back = check.fell_back;
            if plan.scope == Scope::All {
                for request in [Request::Greeks, Request::CriticalPrice, Request::EarlyExercise] {
                    check.request(request, &mut sampler);
                }
                check.implied_volatility();
            }
            tally.lock().unwrap().add(half, &check, fell_back);
        }
    };
    std::thread::scope(|scope| {
        for _ in 0..std::thread::available_parallelism().map_or(1, usize::from) {
            scope.spawn(work);
        }
    });
    tally.into_inner().unwrap()
}

/// An option of the engine's kind.
fn draw(subject: &Subject, sampler: &mut Sampler, listed: bool) -> Case {
    let is_its_own = |case: &Case| {
        let chosen = case
            .build()
            .and_then(|(contract, market)| Ok(Pricer::new().prepare(&contract, &market)?.method()));
        chosen.is_ok_and(|chosen| {
            chosen == subject.method || subject.method == Method::FiniteDifference
        })
    };
    loop {
        let mut case = if listed { sampler.listed() } else { sampler.wide() };
        (subject.adapt)(sampler, &mut case);
        if !is_its_own(&case) {
            continue;
        }
        if sampler.chance(NEAR_BOUNDARY.0.recip()) {
            let today =
                todays_boundary(&case).filter(|price| (0.2..5.0).contains(&(price / case.strike)));
            case.spot = today.map_or(case.spot, |price| {
                price * (1.0 + sampler.between(-NEAR_BOUNDARY.1, NEAR_BOUNDARY.1))
            });
        }
        if is_its_own(&case) {
            return case;
        }
    }
}

fn todays_boundary(case: &Case) -> Option<f64> {
    let (contract, market) = case.build().ok()?;
    let critical = Pricer::new().prepare(&contract, &market).ok()?.critical_price().ok()?.value;
    critical.critical_price.filter(|_| critical.critical_time == Some(0.0))
}
