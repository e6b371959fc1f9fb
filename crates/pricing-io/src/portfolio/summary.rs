//! The sums by underlying and in total, and whether anything is missing from them.

use std::collections::{BTreeMap, BTreeSet};

use pricing_core::portfolio::{Report, Total, underlying_key};

use super::answer::{
    IgnoredLine, PortfolioSummary, PortfolioSums, PortfolioTotal, PortfolioUnderlying, ValueAtRisk,
    measures,
};
use super::position::Positions;
use crate::listed::Counts;
use crate::request::Moment;
use crate::{Code, Warning, shortened};

/// The currency of positions that name none, beside others that do.
const UNSTATED: &str = "unstated";
/// The most names that a warning lists.
const MOST_NAMES: usize = 10;

/// What the summary needs to know of one position.
#[derive(Default)]
pub struct Outcome {
    pub valuation: Option<Moment>,
    pub error: Option<Code>,
    pub warnings: Vec<Warning>,
}

#[derive(Default)]
pub struct Tally {
    pub counts: Counts,
    pub ignored: Vec<IgnoredLine>,
    /// The first valuation time, and whether all the positions have it.
    valuation: Option<(Moment, bool)>,
    /// The first warning with each code, with the number of positions that have one.
    warnings: BTreeMap<&'static str, Warning>,
}

impl Tally {
    pub fn add(&mut self, Outcome { valuation, error, mut warnings }: Outcome) {
        self.counts.add(error);
        if let Some(time) = valuation {
            let (first, is_shared) = self.valuation.get_or_insert((time, true));
            *is_shared &= *first == time;
        }
        warnings.sort_by_key(|warning| warning.code);
        warnings.dedup_by_key(|warning| warning.code);
        for warning in warnings {
            *self.warnings.entry(warning.code).or_insert(warning).positions.get_or_insert(0) += 1;
        }
    }

    pub fn summary<'a>(
        mut self,
        positions: &'a Positions,
        report: &'a Report,
    ) -> PortfolioSummary<'a> {
        let shared = positions.shared;
        self.ignored.extend(positions.rows.left_out().iter().cloned().map(|it| IgnoredLine {
            sheet: it.sheet,
            line: it.line,
            text: it.text,
            reason: it.reason,
        }));
        let doubtful = self.ignored.iter().filter(|it| it.reason.may_be_a_position()).count();
        let is_whole = report.unplaced == 0 && doubtful == 0;
        let total = |Total { currency, sums, stress_loss, .. }: &'a Total| {
            let at_risk = |&level: &f64| {
                let found = sums.value_at_risk(level)?;
                Some(ValueAtRisk { level, loss: found.loss, shortfall: found.shortfall })
            };
            let var = shared.levels.iter().filter_map(at_risk).collect();
            PortfolioTotal {
                sums: PortfolioSums::new(currency.as_deref(), sums, shared, is_whole),
                stress_loss: *stress_loss,
                var,
            }
        };
        let mut totals = report.totals.iter().map(total);
        let (total, currencies) = match report.totals.len() {
            1 => (totals.next(), BTreeMap::new()),
            _ => (
                None,
                totals.map(|it| (it.sums.currency.unwrap_or(UNSTATED).to_owned(), it)).collect(),
            ),
        };
        let mut underlyings = BTreeMap::new();
        for same_name in report.underlyings.chunk_by(|a, b| a.name == b.name) {
            for each in same_name {
                let mut name = each.name.clone();
                if same_name.len() > 1 {
                    name += &format!(" ({})", each.currency.as_deref().unwrap_or(UNSTATED));
                }
                let underlying = PortfolioUnderlying {
                    spot: each.spot,
                    complete: is_whole && each.sums.failed == 0,
                    shares: measures(&each.sums.measures, shared.second_order).1,
                    sums: PortfolioSums::new(
                        each.currency.as_deref(),
                        &each.sums,
                        shared,
                        is_whole,
                    ),
                };
                underlyings.insert(name, underlying);
            }
        }
        PortfolioSummary {
            complete: self.counts.failed == 0 && doubtful == 0,
            valuation_time: self.valuation.and_then(|(time, is_shared)| is_shared.then_some(time)),
            warnings: self.book_warnings(positions, report, doubtful),
            total,
            currencies,
            underlyings,
            ignored: self.ignored,
            columns: positions.rows.columns(),
        }
    }

    fn book_warnings(
        &self,
        positions: &Positions,
        report: &Report,
        doubtful: usize,
    ) -> Vec<Warning> {
        let (Counts { all, failed, late, .. }, mut warnings) = (self.counts, Vec::new());
        let late =
            if late > 0 { format!(", {late} of them for the deadline") } else { String::new() };
        let missing = [
            (failed > 0).then(|| format!("{failed} of the {all} positions are missing from the sums{late}.")),
            (doubtful > 0).then(|| format!(
                "{doubtful} of the entries in `ignored` may be positions. Give them a quantity, in a column of that \
                 name, or take them out."
            )),
        ];
        let missing: Vec<_> = missing.into_iter().flatten().collect();
        warnings
            .extend((!missing.is_empty()).then(|| Warning::new("incomplete", missing.join(" "))));
        if report.totals.len() > 1 {
            let detail = "The positions are in several currencies, so each has its own total.";
            warnings.push(Warning::new("mixed_currencies", detail));
        }
        let mut known: BTreeSet<_> =
            report.underlyings.iter().map(|it| underlying_key(&it.name)).collect();
        let unused = positions
            .shared
            .names()
            .filter(|name| report.unplaced == 0 && known.insert(underlying_key(name)));
        let unused: Vec<_> = unused.take(MOST_NAMES).map(shortened).collect();
        if !unused.is_empty() {
            let detail = format!("No position is on these underlyings: {}.", unused.join(", "));
            warnings.push(Warning::new("unused_underlying", detail));
        }
        warnings.extend(self.warnings.values().map(|first| {
            let detail = format!(
                "On {} of the positions. The first: {}",
                first.positions.unwrap_or(0),
                first.detail
            );
            Warning { detail, ..first.clone() }
        }));
        warnings
    }
}
