//! A valued book as CSV, which holds its positions, or as a workbook, which holds all of it.

use serde_json::json;

use super::answer::{PortfolioSummary, PortfolioSums, PositionResult, ScenarioProfit};
use super::position::Positions;
use crate::formats::{RowWriter, Table, TableFormat};
use crate::listed::{table_rows, write_cells};
use crate::rows::Row;
use crate::{Claim, Code, Refusal};

/// The columns that repeat a JSON row.
const SENT: [&str; 3] = ["symbol", "quantity", "currency"];
const RESULTS: [&str; 26] = [
    "underlying",
    "type",
    "strike",
    "expiry",
    "multiplier",
    "volatility",
    "volatility_source",
    "price",
    "value",
    "mark_value",
    "delta",
    "gamma_per_percent",
    "cash_delta",
    "vega_per_point",
    "rho_per_point",
    "theta_per_day",
    "decay",
    "dividend_risk",
    "action",
    "action_by",
    "action_gain",
    "shares_delivered",
    "next_ex_date.action_by",
    "next_ex_date.critical_price",
    "next_ex_date.probability",
    "warnings",
];
const SECOND_ORDER: [&str; 3] = ["vanna", "volga", "charm"];
const EXPLAINED: [&str; 6] = [
    "explain.time",
    "explain.spot",
    "explain.volatility",
    "explain.rates",
    "explain.dividends",
    "explain.total",
];
const ACTION: [&str; 13] = [
    "action",
    "action_by",
    "action_gain",
    "shares_delivered",
    "id",
    "sheet",
    "line",
    "underlying",
    "symbol",
    "type",
    "strike",
    "expiry",
    "quantity",
];
const SUMMARY: [&str; 6] = ["complete", "kind", "code", "sheet", "line", "text"];
/// The three cells that say which sums a row is of.
const WHOSE: [&str; 3] = ["underlying", "currency", "complete"];
const SUMS: [&str; 22] = [
    "spot",
    "delta",
    "gamma_per_percent",
    "value",
    "cash_delta",
    "vega_per_point",
    "rho_per_point",
    "theta_per_day",
    "worst.spot",
    "worst.volatility",
    "worst.days",
    "worst.profit",
    "worst.name",
    "mark_value",
    "shares_delivered",
    "beta_cash_delta",
    "stress_loss",
    "decay",
    "dividend_risk",
    "vanna",
    "volga",
    "charm",
];
const SCENARIO: [&str; 5] = ["spot", "volatility", "days", "profit", "name"];
const AT_RISK: [&str; 3] = ["level", "loss", "shortfall"];
const VEGA: [&str; 2] = ["up_to_days", "vega_per_point"];
const EXPLAIN: [&str; 6] = ["time", "spot", "volatility", "rates", "dividends", "total"];
const OF_A_POSITION: [&str; 4] = ["id", "line", "symbol", "complete"];

/// The name in a table of the sum over all underlyings.
const TOTAL: &str = "Total";
/// The most rows that a spreadsheet opens, less its header.
const MOST_ROWS: usize = (1 << 20) - 1;

/// What the positions add to a workbook's other sheets.
#[derive(Default)]
pub struct OtherRows {
    actions: Vec<u8>,
    profits: Vec<u8>,
}

impl OtherRows {
    pub fn extend(&mut self, more: Self) {
        self.actions.extend(more.actions);
        self.profits.extend(more.profits);
    }

    pub fn bytes(&self) -> usize {
        self.actions.len() + self.profits.len()
    }
}

fn columns(Positions { rows, shared, .. }: &Positions) -> Vec<&'static str> {
    let if_on = |wanted: bool, names: &'static [&'static str]| if wanted { names } else { &[] };
    let more =
        [if_on(shared.second_order, &SECOND_ORDER), if_on(shared.previous.is_some(), &EXPLAINED)];
    [if_on(!rows.is_sheet(), &SENT), &RESULTS, more[0], more[1]].concat()
}

/// Writes a position's row, and gives its rows in the other sheets.
pub fn write_position(
    table: TableFormat,
    (positions, row): (&Positions, &Row),
    result: &PositionResult,
    error: &str,
    out: &mut Vec<u8>,
) -> OtherRows {
    let (terms, valued) = match result {
        PositionResult::Valued(valued) => (&valued.holding.terms, Some(valued)),
        PositionResult::Failed(failed) => (&failed.holding.terms, None),
    };
    let mut cells = table.row(out);
    row.write_inputs(terms.id.as_deref(), &mut cells);
    write_cells(result, &columns(positions), &mut cells);
    cells.text(error);
    let mut others = OtherRows::default();
    let Some(valued) = valued.filter(|_| table.is_workbook()) else { return others };
    if valued.action_by.is_some() {
        write_cells(result, &ACTION, &mut table.row(&mut others.actions));
    }
    for each in valued.scenarios.iter().flat_map(|profits| profits.iter()) {
        let mut cells = table.row(&mut others.profits);
        cells.text(terms.id.as_deref().unwrap_or(""));
        cells.number(terms.line.map(f64::from));
        cells.text(terms.symbol.as_deref().unwrap_or(""));
        cells.boolean(true);
        write_profit(each, &mut cells);
    }
    others
}

fn write_profit(it: ScenarioProfit, cells: &mut RowWriter) {
    [it.spot, it.volatility, it.days, Some(it.profit)]
        .into_iter()
        .for_each(|number| cells.number(number));
    cells.text(it.name.unwrap_or(""));
}

/// The whole file, from the rows of the positions.
pub fn finish(
    table: TableFormat,
    positions: &Positions,
    summary: &PortfolioSummary,
    rows: &[u8],
    others: &OtherRows,
    claim: Claim,
) -> Result<Vec<u8>, Refusal> {
    let names = columns(positions).into_iter().chain(["error"]).map(str::to_owned);
    let of_positions =
        Table { name: "positions", header: table.header(&positions.rows.header(names)), rows };
    if !table.is_workbook() {
        return table.finish(&[of_positions], claim);
    }
    let shared = positions.shared;
    let sums = 1 + summary.currencies.len() + summary.underlyings.len();
    if shared.scenarios.len()
        * sums.max(if shared.position_scenarios { positions.rows.len() } else { 0 })
        > MOST_ROWS
    {
        let detail = "A sheet cannot hold so many scenarios' profits. Ask for fewer, or for JSON.";
        return Err(Refusal::new(Code::TooLarge, detail));
    }
    let mut sheets = SumSheets::default();
    for total in summary.total.iter().chain(summary.currencies.values()) {
        sheets.add(
            table,
            (TOTAL, summary.complete),
            &total.sums,
            json!({"stress_loss": total.stress_loss}),
        );
        for each in &total.var {
            write_cells(
                each,
                &AT_RISK,
                &mut row_of(table, &mut sheets.at_risk, (TOTAL, summary.complete), &total.sums),
            );
        }
    }
    for (name, each) in &summary.underlyings {
        let mut own = json!(each.shares);
        own["spot"] = json!(each.spot);
        sheets.add(table, (name, each.complete), &each.sums, own);
    }
    let first = table_rows(table, &SUMMARY, summary_rows(summary));
    let sheet = |name, first: &[&str], names: &[&str], rows| Table {
        name,
        header: table.header(&[first, names].concat()),
        rows,
    };
    let tables = [
        Some(sheet("summary", &[], &SUMMARY, &first)),
        Some(of_positions),
        Some(sheet("underlyings", &WHOSE, &SUMS, &sheets.sums)),
        Some(sheet("scenarios", &WHOSE, &SCENARIO, &sheets.scenarios)),
        Some(sheet("actions", &[], &ACTION, &others.actions)),
        Some(sheet("vega_by_expiry", &WHOSE, &VEGA, &sheets.vega)),
        (!shared.levels.is_empty()).then(|| sheet("var", &WHOSE, &AT_RISK, &sheets.at_risk)),
        shared.previous.as_ref().map(|_| sheet("explain", &WHOSE, &EXPLAIN, &sheets.explain)),
        shared
            .position_scenarios
            .then(|| sheet("position_scenarios", &OF_A_POSITION, &SCENARIO, &others.profits)),
    ];
    table.finish(&tables.into_iter().flatten().collect::<Vec<_>>(), claim)
}

/// Whether the book is complete, its warnings, and what was left out.
fn summary_rows<'a>(summary: &'a PortfolioSummary) -> impl Iterator<Item = serde_json::Value> + 'a {
    let text = if summary.complete {
        "Every position is in the sums."
    } else {
        "The sums lack something."
    };
    let warnings = summary
        .warnings
        .iter()
        .map(|it| json!({"kind": "warning", "code": it.code, "text": it.detail}));
    let ignored = summary.ignored.iter().map(|it| {
        json!({"kind": "ignored", "code": it.reason, "sheet": it.sheet, "line": it.line, "text": it.text})
    });
    [json!({"complete": summary.complete, "kind": "book", "text": text})]
        .into_iter()
        .chain(warnings)
        .chain(ignored)
}

/// The rows of the sheets that have some for each total and underlying.
#[derive(Default)]
struct SumSheets {
    sums: Vec<u8>,
    scenarios: Vec<u8>,
    vega: Vec<u8>,
    explain: Vec<u8>,
    at_risk: Vec<u8>,
}

impl SumSheets {
    /// `own` has what only a total, or only an underlying, has.
    fn add(
        &mut self,
        table: TableFormat,
        (name, complete): (&str, bool),
        sums: &PortfolioSums,
        own: serde_json::Value,
    ) {
        let mut all = json!({"worst": sums.worst, "mark_value": sums.mark_value});
        for part in [own, json!(sums.money)] {
            part.as_object()
                .into_iter()
                .flatten()
                .for_each(|(name, value)| all[name] = value.clone());
        }
        write_cells(&all, &SUMS, &mut row_of(table, &mut self.sums, (name, complete), sums));
        for each in sums.scenarios.iter() {
            write_profit(each, &mut row_of(table, &mut self.scenarios, (name, complete), sums));
        }
        for bucket in &sums.vega_by_expiry {
            write_cells(bucket, &VEGA, &mut row_of(table, &mut self.vega, (name, complete), sums));
        }
        if let Some(explain) = sums.explain {
            let whose = (name, explain.complete == Some(true));
            write_cells(&explain, &EXPLAIN, &mut row_of(table, &mut self.explain, whose, sums));
        }
    }
}

/// Starts a row with the cells of [`WHOSE`].
fn row_of<'a>(
    table: TableFormat,
    out: &'a mut Vec<u8>,
    (name, complete): (&str, bool),
    sums: &PortfolioSums,
) -> RowWriter<'a> {
    let mut cells = table.row(out);
    cells.text(name);
    cells.text(sums.currency.unwrap_or(""));
    cells.boolean(complete);
    cells
}
