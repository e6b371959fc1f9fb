//! The sums by underlying and in total, and whether anything is missing from them.

use std::collections::{BTreeMap, BTreeSet};

use pricing_core::portfolio::{Measures, Report, Sums};

use super::answer::{IgnoredLine, PortfolioSummary, PortfolioTotal, PortfolioUnderlying};
use super::position::Positions;
use crate::listed::Counts;
use crate::request::Moment;
use crate::{Code, Warning, shortened};

/// The currency of positions that name none, beside others that name several.
const UNSTATED: &str = "unstated";
/// The most names that a warning lists.
const MOST_NAMES: usize = 10;

/// What the summary needs to know of one position.
pub struct Outcome {
    pub underlying: Option<String>,
    pub spot: Option<f64>,
    pub valuation: Option<Moment>,
    pub error: Option<Code>,
}

/// A value that is reported if all the positions agree on it.
#[derive(Clone, Copy, Default)]
enum Agreed<T> {
    #[default]
    Unknown,
    On(T),
    Disputed,
}

impl<T: Copy + PartialEq> Agreed<T> {
    fn add(&mut self, value: Option<T>) {
        *self = match (*self, value) {
            (Self::Unknown, Some(value)) => Self::On(value),
            (Self::On(agreed), Some(value)) if agreed != value => Self::Disputed,
            (same, _) => same,
        };
    }

    fn get(self) -> Option<T> {
        if let Self::On(value) = self { Some(value) } else { None }
    }
}

#[derive(Default)]
pub struct Tally {
    pub counts: Counts,
    pub ignored: Vec<IgnoredLine>,
    valuation: Agreed<Moment>,
    /// By underlying: its spot, and whether any of its positions failed.
    underlyings: BTreeMap<String, (Agreed<f64>, bool)>,
    /// Whether a position failed before its underlying was known.
    lost: bool,
}

impl Tally {
    pub fn add(&mut self, Outcome { underlying, spot, valuation, error }: Outcome) {
        self.counts.add(error);
        self.valuation.add(valuation.filter(|_| error.is_none()));
        let Some(name) = underlying else { return self.lost = true };
        let (agreed, failed) = self.underlyings.entry(name).or_default();
        agreed.add(spot);
        *failed |= error.is_some();
    }

    pub fn summary<'a>(self, positions: &'a Positions, report: &'a Report) -> PortfolioSummary<'a> {
        let sums = |currency: &'a Option<String>, sums: &'a Sums| {
            PortfolioTotal::new(currency.as_deref(), sums, &positions.shared.scenarios)
        };
        let mut totals = report.totals.iter().map(|total| sums(&total.currency, &total.sums));
        let (total, currencies) = match report.totals.len() {
            1 => (totals.next(), BTreeMap::new()),
            _ => (None, totals.map(|t| (t.currency.unwrap_or(UNSTATED).to_owned(), t)).collect()),
        };
        let mut underlyings = BTreeMap::new();
        for same_name in report.underlyings.chunk_by(|a, b| a.name == b.name) {
            for each in same_name {
                let (spot, failed) = self.underlyings.get(&each.name).copied().unwrap_or_default();
                let mut name = each.name.clone();
                if same_name.len() > 1 {
                    name += &format!(" ({})", each.currency.as_deref().unwrap_or(UNSTATED));
                }
                let measures: Measures = each.sums.measures;
                let underlying = PortfolioUnderlying {
                    spot: spot.get(),
                    complete: !failed && !self.lost,
                    shares: measures.into(),
                    sums: sums(&each.currency, &each.sums),
                };
                underlyings.insert(name, underlying);
            }
        }
        PortfolioSummary {
            complete: self.counts.failed == 0,
            valuation_time: self.valuation.get(),
            warnings: self.warnings(positions, total.is_none()),
            total,
            currencies,
            underlyings,
            ignored: self.ignored,
            columns: positions.rows.columns(),
        }
    }

    fn warnings(&self, positions: &Positions, has_currencies: bool) -> Vec<Warning> {
        let (Counts { all, failed, late }, mut warnings) = (self.counts, Vec::new());
        if failed > 0 {
            let late =
                if late > 0 { format!(", {late} of them for the deadline") } else { String::new() };
            let detail =
                format!("{failed} of the {all} positions are missing from the sums{late}.");
            warnings.push(Warning { code: "incomplete", detail });
        }
        if has_currencies {
            let detail =
                "The positions are in several currencies, so each has its own total.".to_owned();
            warnings.push(Warning { code: "mixed_currencies", detail });
        }
        let held: BTreeSet<_> = self.underlyings.keys().map(|name| name.to_uppercase()).collect();
        let unused =
            positions.shared.names().filter(|name| !held.contains(&name.trim().to_uppercase()));
        let unused: Vec<_> = unused.take(MOST_NAMES).map(shortened).collect();
        if !unused.is_empty() {
            let detail = format!("No position is on these underlyings: {}.", unused.join(", "));
            warnings.push(Warning { code: "unused_underlying", detail });
        }
        warnings
    }
}
