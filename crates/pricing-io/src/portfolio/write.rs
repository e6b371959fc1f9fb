//! A valued book as JSON, NDJSON, CSV or a workbook.

use pricing_core::Error;
use pricing_core::portfolio::{Action, PositionRisk, Report};

use super::answer::{FailedPosition, IgnoredLine, PositionResult, ValuedPosition};
use super::position::{Described, Positions};
use super::summary::{Outcome, Tally};
use super::tables;
use crate::listed::{Context, Reply, action_by, finish_json, in_parallel, write_json};
use crate::rows::Row;
use crate::{Refusal, Warning};

/// The JSON of one scenario's profit, which is held twice while the answer is put together, and of
/// the rest of an underlying or an ignored line.
const BYTES_PER_PROFIT: usize = 150;
const BYTES_PER_ENTRY: usize = 1000;

pub fn reply(positions: &Positions, report: &Report, context: &Context) -> Result<Reply, Refusal> {
    let (rows, table) = (positions.rows, positions.rows.table_format());
    let write = |index, out: &mut Vec<u8>| {
        let row = rows.row(index);
        let Some(described) = positions.describe(index) else {
            return Err(IgnoredLine { line: row.line_number(), text: row.label() });
        };
        let (result, outcome, error) = result(described, &report.positions[index], &row, context);
        let Some(table) = table else {
            write_json(rows.format, &result, out);
            return Ok((outcome, Vec::new()));
        };
        Ok((outcome, tables::write_position(table, (rows, &row), &result, &error, out)))
    };
    let (mut tally, mut actions) = (Tally::default(), Vec::new());
    let lines = in_parallel(context, rows.len(), write, |written| match written {
        Ok((outcome, action)) => {
            tally.add(outcome);
            actions.extend(action);
        }
        Err(ignored) => tally.ignored.push(ignored),
    })?;
    let (counts, sums) = (tally.counts, report.underlyings.len() + report.totals.len());
    let profits =
        if rows.format == crate::Format::Csv { 0 } else { sums * positions.shared.scenarios.len() };
    let entries = sums + tally.ignored.len() / 4;
    (context.claim)(actions.len() + profits * BYTES_PER_PROFIT + entries * BYTES_PER_ENTRY)?;
    let summary = tally.summary(positions, report);
    let bytes = match table {
        None => finish_json(rows.format, &summary, "positions", lines),
        Some(table) => tables::finish(table, rows, &summary, [&lines, &actions])?,
    };
    Ok(Reply::new(rows, bytes, counts))
}

/// A position's result, what the summary needs of it, and any error as one cell of a table.
fn result(
    described: Described,
    valued: &Result<PositionRisk, Error>,
    row: &Row,
    context: &Context,
) -> (PositionResult, Outcome, String) {
    let Described { holding, clock, spot, mut warnings, error, .. } = described;
    let valuation = clock.as_ref().map(|clock| clock.valuation);
    let outcome = Outcome { underlying: holding.underlying.clone(), spot, valuation, error: None };
    let risk = match valued {
        Ok(risk) => risk,
        Err(cause) => {
            let placed = row.place(error.unwrap_or_else(|| context.problem(cause)));
            let (cell, error) = (placed.in_one_cell(), placed.problem);
            let outcome = Outcome { error: Some(error.code), ..outcome };
            return (PositionResult::Failed(FailedPosition { holding, error }), outcome, cell);
        }
    };
    warnings.extend(risk.warnings.iter().cloned().map(Warning::from));
    let valued = ValuedPosition {
        holding,
        volatility: risk.volatility,
        price: risk.price,
        money: risk.measures.into(),
        shares: risk.measures.into(),
        action: risk.advice.map_or(Action::Hold, |advice| advice.action).name(),
        action_by: risk.advice.and_then(|advice| action_by(clock.as_ref()?, advice.deadline)),
        action_gain: risk.advice.map_or(0.0, |advice| advice.gain),
        warnings,
    };
    (PositionResult::Valued(valued), outcome, String::new())
}
