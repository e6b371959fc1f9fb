//! `/chain`: a file of quotes in, and its forwards and smiles out.

pub mod answer;
mod market;
mod quote;
mod source;
mod write;

use pricing_core::chain::{CALENDAR_BEYOND, Chain};

use crate::listed::{Context, Reply, in_parallel};
use crate::request::Route;
use crate::request::symbol::roots;
use crate::trading_days::{Delivery, trading_days};
use crate::{Code, Fault, FaultCode, Refusal};
use market::ChainMarket;
use quote::Quotes;
use source::Source;
use write::Sent;

pub use market::is_market_field;

/// The most quotes in one chain, unquoted contracts included.
pub const MAX_QUOTES: usize = 100_000;

/// A chain of today has at most one expired quote for this many others.
const MOST_EXPIRED: usize = 20;

/// What the fit holds for each quote, at its peak.
const BYTES_PER_QUOTE: usize = 900;

/// Fits the chain in `body`.
pub fn answer(body: Vec<u8>, context: &Context) -> Result<Reply, Refusal> {
    let rows = context.rows(Route::Chain, body)?;
    let source = Source::find(&rows, context)?;
    if source.quotes > MAX_QUOTES {
        let detail = format!("The chain has {} quotes; the limit is {MAX_QUOTES}.", source.quotes);
        return Err(Refusal::new(Code::TooLarge, detail));
    }
    (context.claim)(source.quotes * BYTES_PER_QUOTE)?;
    let market = ChainMarket::read(&rows, source.row, context)?;
    let reader = Quotes { rows: &rows, source: &source, clock: &market.clock, now: context.now };

    let (mut quotes, mut sent, mut failed) = (Vec::new(), Vec::new(), None);
    let mut expired = 0;
    let read = |row, _: &mut Vec<u8>| Some((row, reader.read(row)?));
    in_parallel(context, rows.len(), read, |read| match read {
        Some((row, (echo, Some(quote)))) => {
            quotes.push(quote);
            sent.push(Sent { row, expiry: echo.terms.expiry, years: quote.contract.expiry() });
        }
        Some((_, (echo, None))) if echo.status == "expired" => expired += 1,
        Some((row, (echo, None))) if failed.is_none() => failed = echo.error.map(|why| (row, why)),
        _ => {}
    })?;

    if market.is_undated && expired * MOST_EXPIRED > quotes.len() {
        let detail = format!(
            "The chain has no date, and {expired} of its quotes have expired by now, so it is an old one. Give the time \
             of its quotes as valuation_time, or `now` if that is meant."
        );
        return Err(Fault::new(FaultCode::MissingField, "/valuation_time", detail).into());
    }

    let pricer = market.pricer.clone().cancel_on(context.cancel.clone());
    let longest = quotes.iter().map(|quote| quote.contract.expiry()).fold(0.0, f64::max);
    let index =
        source.underlying.as_ref().and_then(|name| roots::of_index(name, market.spot.quoted).index);
    let delivery = if index.is_some() { Delivery::Cash } else { Delivery::Shares };
    let calendar = trading_days(&market.clock, delivery, longest + CALENDAR_BEYOND);
    let chain = Chain::new(&pricer, &market.market)
        .unknown_events(&market.unknown_events)
        .market_only(market.market_only);
    let chain = calendar.as_ref().map_or(chain, |calendar| chain.calendar(calendar));
    let fit = chain.borrow_is_known(market.has_borrow).fit(&quotes, context);
    let fit = fit.map_err(|error| refusal(context.problem(&error), failed))?;
    write::reply(&reader, &market, &fit, &sent, context)
}

/// A chain that is too thin may be so because its rows fail, so the first that does is named too.
fn refusal(mut problem: Refusal, failed: Option<(usize, Refusal)>) -> Refusal {
    let Some(fault) = problem.errors.first_mut().filter(|fault| fault.pointer.is_empty()) else {
        return problem;
    };
    fault.pointer = "/quotes".to_owned();
    if let Some((row, first)) = failed {
        fault.detail += &format!(" The first quote that cannot be read says: {}", first.detail);
        problem.errors.extend(first.under(&format!("/quotes/{row}")).errors);
    }
    Refusal::invalid(problem.errors)
}
