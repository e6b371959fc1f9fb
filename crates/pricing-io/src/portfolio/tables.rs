//! A valued book as CSV, which holds its positions, or as a workbook of four sheets.

use super::answer::{PortfolioSummary, PortfolioTotal, PositionResult};
use crate::formats::{RowWriter, Table, TableFormat};
use crate::listed::write_cells;
use crate::rows::Row;
use crate::{Code, Refusal, Rows};

/// The columns that repeat a JSON row, and a position's results.
const SENT: [&str; 3] = ["symbol", "quantity", "currency"];
const RESULTS: [&str; 18] = [
    "underlying",
    "type",
    "strike",
    "expiry",
    "multiplier",
    "volatility",
    "price",
    "value",
    "delta",
    "gamma_per_percent",
    "cash_delta",
    "vega_per_point",
    "rho_per_point",
    "theta_per_day",
    "action",
    "action_by",
    "action_gain",
    "warnings",
];
const ACTION: [&str; 11] = [
    "action",
    "action_by",
    "action_gain",
    "id",
    "line",
    "underlying",
    "symbol",
    "type",
    "strike",
    "expiry",
    "quantity",
];
const MONEY: [&str; 5] =
    ["value", "cash_delta", "vega_per_point", "rho_per_point", "theta_per_day"];
const SHARES: [&str; 3] = ["spot", "delta", "gamma_per_percent"];
const WORST: [&str; 4] = ["worst.spot", "worst.volatility", "worst.days", "worst.profit"];
const SCENARIO: [&str; 7] =
    ["underlying", "currency", "complete", "spot", "volatility", "days", "profit"];

/// The name in a table of the sum over all underlyings.
const TOTAL: &str = "Total";
/// The most rows that a spreadsheet opens, less its header.
const MOST_ROWS: usize = (1 << 20) - 1;

fn columns(rows: &Rows) -> Vec<&'static str> {
    [if rows.is_sheet() { &[][..] } else { &SENT }, &RESULTS].concat()
}

/// Writes a position's row, and gives its row among the actions, which may be empty.
pub fn write_position(
    table: TableFormat,
    (rows, row): (&Rows, &Row),
    result: &PositionResult,
    error: &str,
    out: &mut Vec<u8>,
) -> Vec<u8> {
    let (holding, acts) = match result {
        PositionResult::Valued(valued) => (&valued.holding, valued.action_by.is_some()),
        PositionResult::Failed(failed) => (&failed.holding, false),
    };
    let mut cells = table.row(out);
    row.write_inputs(holding.terms.id.as_deref(), &mut cells);
    write_cells(result, &columns(rows), &mut cells);
    cells.text(error);
    let mut action = Vec::new();
    if acts && table.is_workbook() {
        write_cells(result, &ACTION, &mut table.row(&mut action));
    }
    action
}

/// The whole file, from the rows of the positions and of the actions.
pub fn finish(
    table: TableFormat,
    rows: &Rows,
    summary: &PortfolioSummary,
    [positions, actions]: [&[u8]; 2],
) -> Result<Vec<u8>, Refusal> {
    let names = columns(rows).into_iter().chain(["error"]).map(str::to_owned);
    let positions =
        Table { name: "positions", header: table.header(&rows.header(names)), rows: positions };
    if !table.is_workbook() {
        return table.finish(&[positions]);
    }
    let totals = summary.total.iter().chain(summary.currencies.values());
    let totals = totals.map(|total| (TOTAL, summary.complete, [None; 3], total));
    let each = summary.underlyings.iter().map(|(name, each)| {
        let shares = [each.spot, Some(each.shares.delta), Some(each.shares.gamma_per_percent)];
        (name.as_str(), each.complete, shares, &each.sums)
    });
    let (mut underlyings, mut scenarios, mut count) = (Vec::new(), Vec::new(), 0);
    for (name, complete, shares, sums) in totals.chain(each) {
        let mut cells = row_of(table, &mut underlyings, name, complete, sums);
        shares.into_iter().for_each(|number| cells.number(number));
        write_cells(&sums.money, &MONEY, &mut cells);
        write_cells(&sums.worst, &SCENARIO[3..], &mut cells);
        drop(cells);
        for each in sums.scenarios.iter() {
            let mut cells = row_of(table, &mut scenarios, name, complete, sums);
            [each.spot, each.volatility, each.days, each.profit]
                .into_iter()
                .for_each(|n| cells.number(n));
            count += 1;
        }
        if count > MOST_ROWS {
            let detail =
                "A sheet cannot hold every underlying's scenarios. Ask for fewer, or for JSON.";
            return Err(Refusal::new(Code::TooLarge, detail));
        }
    }
    let names = [&SCENARIO[..3], &SHARES, &MONEY, &WORST].concat();
    let tables = [
        positions,
        Table { name: "underlyings", header: table.header(&names), rows: &underlyings },
        Table { name: "scenarios", header: table.header(&SCENARIO), rows: &scenarios },
        Table { name: "actions", header: table.header(&ACTION), rows: actions },
    ];
    table.finish(&tables)
}

/// Starts a row with the three cells that say which sums it is of.
fn row_of<'a>(
    table: TableFormat,
    out: &'a mut Vec<u8>,
    name: &str,
    complete: bool,
    sums: &PortfolioTotal,
) -> RowWriter<'a> {
    let mut cells = table.row(out);
    cells.text(name);
    cells.text(sums.currency.unwrap_or(""));
    cells.boolean(complete);
    cells
}
