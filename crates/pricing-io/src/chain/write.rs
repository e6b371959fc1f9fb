//! A fitted chain as JSON, NDJSON, CSV or a workbook.

use pricing_core::advice::Action;
use pricing_core::chain::{Fit, QuoteFit};
use serde_json::json;

use super::answer::{ChainExpiry, ChainQuote, ChainSummary};
use super::market::ChainMarket;
use super::quote::Quotes;
use crate::formats::{Table, TableFormat};
use crate::listed::{
    Context, Counts, Reply, When, finish_json, in_parallel, table_rows, write_cells, write_json,
};
use crate::portfolio::answer::NextExDate;
use crate::trading_days::cut_off_moment;
use crate::{Format, Refusal, Warning};

/// A table's columns: those that repeat a JSON row, a quote's results, and those of its expiry.
const SENT: [&str; 3] = ["symbol", "bid", "ask"];
const RESULTS: [&str; 20] = [
    "type",
    "strike",
    "expiry",
    "status",
    "bid_volatility",
    "mid_volatility",
    "ask_volatility",
    "fit_volatility",
    "fit_price",
    "delta",
    "gamma",
    "vega",
    "theta",
    "action",
    "action_by",
    "action_gain",
    "next_ex_date.action_by",
    "next_ex_date.critical_price",
    "next_ex_date.probability",
    "warnings",
];
const EXPIRY: [&str; 10] = [
    "expiry",
    "expiry_years",
    "forward",
    "forward_error",
    "borrow",
    "atm_volatility",
    "quotes",
    "inside",
    "exercise_calls_up_to",
    "warnings",
];
const SUMMARY: [&str; 4] = ["days", "atm_volatility", "risk_reversal", "butterfly"];
const OF_ITS_EXPIRY: [&str; 4] = ["expiry_years", "forward", "forward_error", "borrow"];

/// A quote that goes into the fit.
pub struct Sent {
    pub row: usize,
    /// As it was sent.
    pub expiry: Option<When>,
    pub years: f64,
}

pub fn reply(
    quotes: &Quotes,
    market: &ChainMarket,
    fit: &Fit,
    sent: &[Sent],
    context: &Context,
) -> Result<Reply, Refusal> {
    let (rows, table) = (quotes.rows, quotes.rows.table_format());
    let summary = summary(quotes, market, fit, sent);
    if market.market_only {
        let bytes = match table {
            Some(table) => finish(table, None, summary, context)?,
            None => {
                let mut json = Vec::new();
                write_json(Format::Ndjson, &summary, &mut json);
                json
            }
        };
        return Ok(Reply::new(rows, bytes, Counts::default()));
    }
    let names = [if rows.is_sheet() { &[][..] } else { &SENT }, &RESULTS].concat();
    let write = |index, out: &mut Vec<u8>| {
        let (mut quote, _) = quotes.read(index)?;
        let result =
            sent.binary_search_by_key(&index, |sent| sent.row).ok().map(|at| &fit.quotes[at]);
        let mut expiry = None;
        match result {
            Some(Ok(fitted)) => {
                quote.add(fitted, market, expiry.insert(&summary.expiries[fitted.expiry]));
            }
            Some(Err(error)) => quote.fail(context.problem(error)),
            None => {}
        }
        let row = rows.row(index);
        let error = quote.error.take().map(|problem| row.place(problem));
        let code = error.as_ref().map(|error| error.problem.code);
        let Some(table) = table else {
            write_json(rows.format, &ChainQuote { error: error.map(|e| e.problem), ..quote }, out);
            return Some(code);
        };
        // A CSV has no other place for the warnings on the chain.
        quote.warnings.extend(summary.warnings.iter().filter(|_| !table.is_workbook()).cloned());
        let mut cells = table.row(out);
        row.write_inputs(quote.terms.id.as_deref(), &mut cells);
        write_cells(&quote, &names, &mut cells);
        write_cells(&expiry, &OF_ITS_EXPIRY, &mut cells);
        cells.number(expiry.map(|_| fit.funding_spread));
        cells.text(&error.map(|error| error.in_one_cell()).unwrap_or_default());
        Some(code)
    };
    let mut counts = Counts::default();
    let count = |code: Option<_>| code.into_iter().for_each(|code| counts.add(code));
    let lines = in_parallel(context, rows.len(), write, count)?;
    let Some(table) = table else {
        return Ok(Reply::new(rows, finish_json(rows.format, &summary, "quotes", lines), counts));
    };
    let names = names.iter().chain(&OF_ITS_EXPIRY).chain(&["funding_spread", "error"]);
    let header = table.header(&rows.header(names.map(|&name| name.to_owned())));
    let quotes = Table { name: "quotes", header, rows: &lines };
    Ok(Reply::new(rows, finish(table, Some(quotes), summary, context)?, counts))
}

/// A workbook has every table, and a CSV the first.
fn finish(
    table: TableFormat,
    quotes: Option<Table>,
    mut summary: ChainSummary,
    context: &Context,
) -> Result<Vec<u8>, Refusal> {
    for expiry in summary.expiries.iter_mut().filter(|_| !table.is_workbook()) {
        expiry.warnings.extend(summary.warnings.iter().cloned());
    }
    let (expiries, chain) = (table_rows(table, &EXPIRY, &summary.expiries), facts(table, &summary));
    let maturities = table_rows(table, &SUMMARY, &summary.summary);
    let others = [
        Table { name: "expiries", header: table.header(&EXPIRY), rows: &expiries },
        Table { name: "chain", header: table.header(&["name", "value"]), rows: &chain },
        Table { name: "summary", header: table.header(&SUMMARY), rows: &maturities },
    ];
    table.finish(&quotes.into_iter().chain(others).collect::<Vec<_>>(), context.claim)
}

fn summary(quotes: &Quotes, market: &ChainMarket, fit: &Fit, sent: &[Sent]) -> ChainSummary {
    // An expiry that was sent in several forms takes the first in order, whichever came first.
    let mut names: Vec<Option<&When>> = vec![None; fit.expiries.len()];
    for Sent { expiry: name, years, .. } in sent {
        if let Ok(at) = fit.expiries.binary_search_by(|expiry| expiry.time.total_cmp(years))
            && names[at].is_none_or(|known| name.as_ref() < Some(known))
        {
            names[at] = name.as_ref();
        }
    }
    let expiries = fit.expiries.iter().zip(names).map(|(expiry, name)| {
        ChainExpiry::new(name.cloned().unwrap_or(When::Years(expiry.time)), expiry)
    });
    let mut warnings = market.warnings.clone();
    warnings.extend(quotes.source.mixed.then(|| {
        let detail = "The rows give different values for the spot, the valuation time or another field of the \
                      market. A chain has one market, so the commonest was used: see `market`.";
        Warning::new("mixed_markets", detail)
    }));
    // Only a forward that the quotes fix has an error.
    let is_implied = fit.expiries.iter().any(|expiry| expiry.forward_error > 0.0);
    warnings.extend((market.has_borrow && is_implied).then(|| {
        Warning::new(
            "borrow_ignored",
            "The calls and puts fix the borrow cost, so the `borrow` that is given was not used.",
        )
    }));
    warnings.extend(fit.warnings.iter().cloned().map(Warning::from));
    ChainSummary {
        underlying: quotes.source.underlying.clone(),
        market: market.fitted(fit),
        spot_offset: ((market.quoted_spot(fit) - market.spot.quoted) * 1e8).round() / 1e8 + 0.0,
        summary: fit.summary.iter().map(Into::into).collect(),
        funding_spread: fit.funding_spread,
        expiries: expiries.collect(),
        warnings,
        columns: quotes.rows.columns(),
    }
}

/// The market's fields, what the fit adds to them, and the warnings, one to a row. No cell holds a surface.
fn facts(table: TableFormat, summary: &ChainSummary) -> Vec<u8> {
    let market =
        summary.market.as_object().into_iter().flatten().filter(|field| field.0 != "surface").map(
            |(name, value)| {
                let is_nested = value.is_array() || value.is_object();
                (name.as_str(), if is_nested { json!(value.to_string()) } else { value.clone() })
            },
        );
    let warnings = summary.warnings.iter().map(|warning| (warning.code, json!(warning.detail)));
    let facts = market
        .chain([
            ("spot_offset", json!(summary.spot_offset)),
            ("funding_spread", json!(summary.funding_spread)),
        ])
        .chain(warnings);
    table_rows(
        table,
        &["name", "value"],
        facts.map(|(name, value)| json!({"name": name, "value": value})),
    )
}

impl ChainQuote {
    fn add(&mut self, fitted: &QuoteFit, market: &ChainMarket, expiry: &ChainExpiry) {
        self.terms.expiry = Some(expiry.expiry.clone());
        self.status = fitted.status.name();
        self.bid_volatility = fitted.bid_volatility;
        self.mid_volatility = fitted.mid_volatility;
        self.ask_volatility = fitted.ask_volatility;
        (self.fit_volatility, self.fit_price) = (Some(fitted.volatility), Some(fitted.price));
        // The Greeks are in the quoted spot, which may still hold a dividend.
        let kept = market.spot.kept();
        (self.delta, self.gamma) = (Some(kept * fitted.delta), Some(kept * kept * fitted.gamma));
        (self.vega, self.theta) = (Some(fitted.vega), Some(fitted.theta));
        self.action = fitted.advice.map(|advice| advice.action.name());
        let acting = fitted.advice.filter(|advice| advice.action != Action::Hold);
        self.action_by = acting.and_then(|advice| cut_off_moment(&market.clock, advice.cut_off));
        self.action_gain = fitted.advice.map(|advice| advice.gain);
        self.next_ex_date =
            fitted.advice.and_then(|advice| advice.next_ex_date).map(|next| NextExDate {
                action_by: cut_off_moment(&market.clock, next.cut_off),
                critical_price: next.critical_price,
                probability: next.probability,
            });
        self.warnings.extend(fitted.warnings.iter().cloned().map(Warning::from));
    }
}
