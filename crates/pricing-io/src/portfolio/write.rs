//! A valued book as JSON, NDJSON, CSV or a workbook.

use pricing_core::Error;
use pricing_core::advice::Action;
use pricing_core::portfolio::{PositionRisk, Report};

use super::answer::{
    Explain, FailedPosition, IgnoredLine, NextExDate, PositionResult, Profits, ValuedPosition,
    measures,
};
use super::position::{Described, Positions, advice_clock};
use super::previous::not_explained;
use super::summary::{Outcome, Tally};
use super::tables::{self, OtherRows};
use crate::listed::{Context, Counts, Reply, finish_json, in_parallel, write_json};
use crate::rows::Row;
use crate::trading_days::cut_off_moment;
use crate::{Format, Refusal, Warning};

/// The JSON of one scenario's profit, which is held twice while the answer is put together, and of
/// the rest of an underlying or an ignored line.
const BYTES_PER_PROFIT: usize = 150;
const BYTES_PER_ENTRY: usize = 2500;

pub fn reply(positions: &Positions, report: &Report, context: &Context) -> Result<Reply, Refusal> {
    let (rows, table) = (positions.rows, positions.rows.table_format());
    let write = |index, out: &mut Vec<u8>| {
        let row = rows.row(index);
        let described = positions.describe(index).map_err(|reason| IgnoredLine {
            sheet: row.tab().map(str::to_owned),
            line: row.line_number(),
            text: row.label(),
            reason,
        })?;
        let (result, mut outcome, error) =
            result(described, &report.positions[index], &row, positions);
        let others = match table {
            Some(table) => tables::write_position(table, (positions, &row), &result, &error, out),
            None => {
                write_json(rows.format, &result, out);
                OtherRows::default()
            }
        };
        if let PositionResult::Valued(valued) = result {
            outcome.warnings = valued.warnings;
        }
        Ok((outcome, others))
    };
    let scenarios = positions.shared.scenarios.len();
    // Names are the caller's, and are written with each profit.
    let names = positions
        .shared
        .scenarios
        .iter()
        .map(|it| it.name.as_ref().map_or(0, |name| 2 * name.len()));
    let bytes_of_profits = if rows.format == Format::Csv {
        0
    } else {
        scenarios * BYTES_PER_PROFIT + names.sum::<usize>()
    };
    (context.claim)(if positions.shared.position_scenarios {
        rows.len() * bytes_of_profits / 4
    } else {
        0
    })?;
    let (mut tally, mut others) = (Tally::default(), OtherRows::default());
    let lines = in_parallel(context, rows.len(), write, |written| match written {
        Ok((outcome, more)) => {
            tally.add(outcome);
            others.extend(more);
        }
        Err(ignored) => tally.ignored.push(ignored),
    })?;
    let (counts, sums) = (tally.counts, report.underlyings.len() + report.totals.len());
    let entries = sums + tally.ignored.len() / 8;
    (context.claim)(others.bytes() + sums * bytes_of_profits + entries * BYTES_PER_ENTRY)?;
    let summary = tally.summary(positions, report);
    let bytes = match table {
        None => finish_json(rows.format, &summary, "positions", lines),
        Some(table) => tables::finish(table, positions, &summary, &lines, &others, context.claim)?,
    };
    let unread = summary.ignored.iter().filter(|it| it.reason.may_be_a_position()).count();
    Ok(Reply {
        complete: Some(summary.complete),
        ..Reply::new(rows, bytes, Counts { unread, ..counts })
    })
}

/// A position's result, what the summary needs of it, and any error as one cell of a table.
fn result<'a>(
    described: Described,
    valued: &'a Result<PositionRisk, Error>,
    row: &Row,
    positions: &'a Positions,
) -> (PositionResult<'a>, Outcome, String) {
    let Described { holding, clock, listed, seen, mut warnings, error, .. } = described;
    let (shared, context) = (positions.shared, positions.context);
    let risk = match valued {
        Ok(risk) => risk,
        Err(cause) => {
            let placed = row.place(error.unwrap_or_else(|| context.problem(cause)));
            let (cell, error) = (placed.in_one_cell(), placed.problem);
            let outcome = Outcome { error: Some(error.code), ..Outcome::default() };
            return (
                PositionResult::Failed(Box::new(FailedPosition { holding, error })),
                outcome,
                cell,
            );
        }
    };
    let outcome =
        Outcome { valuation: clock.as_ref().map(|clock| clock.valuation), ..Outcome::default() };
    let has_expired = warnings.iter().any(|warning| warning.code == Warning::EXPIRED);
    warnings.extend(risk.warnings.iter().cloned().map(Warning::from));
    let explain = risk.explain.as_ref().and_then(|explain| {
        explain
            .as_ref()
            .inspect_err(|error| warnings.push(not_explained(&context.problem(error))))
            .ok()
    });
    let moment = |years| cut_off_moment(&advice_clock(clock.as_ref()?, seen?.dated), years);
    let advice = risk.advice.filter(|_| !has_expired);
    let acts = advice.filter(|advice| advice.action != Action::Hold);
    let (money, shares) = measures(&risk.measures, shared.second_order);
    let valued = ValuedPosition {
        holding,
        volatility: risk.volatility,
        volatility_source: risk.volatility_source.map(|source| source.name()),
        price: risk.price * listed.map_or(1.0, |listed| listed.shares_per_unit()),
        money,
        shares,
        action: acts.map_or(Action::Hold, |advice| advice.action).name(),
        action_by: acts.and_then(|advice| moment(advice.cut_off)),
        action_gain: acts.map_or(0.0, |advice| advice.gain),
        next_ex_date: advice.and_then(|advice| advice.next_ex_date).map(|next| NextExDate {
            action_by: moment(next.cut_off),
            critical_price: next
                .critical_price
                .map(|price| price + seen.map_or(0.0, |it| it.special_dividend)),
            probability: next.probability,
        }),
        explain: explain.map(|explain| Explain::new(*explain, None)),
        scenarios: shared.position_scenarios.then_some(Profits(&shared.scenarios, &risk.profits)),
        warnings,
    };
    (PositionResult::Valued(Box::new(valued)), outcome, String::new())
}
