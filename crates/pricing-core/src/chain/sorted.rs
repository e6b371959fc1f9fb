//! A chain's quotes by expiry and strike.

use std::ops::Range;

use super::Quote;
use crate::{Error, Fault, FaultKind, Input, OptionType};

/// The most expiries that can have quotes. Any number more can be priced on the fit.
pub const MAX_QUOTED_EXPIRIES: usize = 2000;

/// The quotes that can be priced, in an order that does not depend on the one they came in.
pub(super) struct Sorted<'a> {
    /// Each with its place as given, by expiry and then by strike.
    pub quotes: Vec<(usize, &'a Quote)>,
    /// The time of each expiry, and where its quotes start and end.
    pub times: Vec<f64>,
    pub ranges: Vec<Range<usize>>,
    /// The last expiry that has a bid or an ask.
    pub last_quoted: usize,
}

impl<'a> Sorted<'a> {
    pub fn new(quotes: &'a [Quote]) -> Result<Self, Error> {
        let mut quotes: Vec<_> = quotes.iter().enumerate().filter(|q| check(q.1).is_ok()).collect();
        // These numbers are not negative, so their bits are in the same order as they are.
        quotes.sort_by_key(|(_, Quote { contract, bid, ask })| {
            let numbers = [Some(contract.expiry()), Some(contract.strike()), *bid, *ask];
            let kind = (contract.option_type() == OptionType::Put, contract.style().name());
            (numbers.map(|number| number.map(f64::to_bits)), kind)
        });
        let (mut times, mut ranges, mut quoted, mut end) = (Vec::new(), Vec::new(), 0, 0);
        let mut last_quoted = 0;
        for expiry in quotes.chunk_by(|a, b| a.1.contract.expiry() == b.1.contract.expiry()) {
            times.push(expiry[0].1.contract.expiry());
            ranges.push(end..end + expiry.len());
            end += expiry.len();
            if expiry.iter().any(|(_, q)| q.bid.or(q.ask).is_some()) {
                (quoted, last_quoted) = (quoted + 1, times.len() - 1);
            }
        }
        if quoted > MAX_QUOTED_EXPIRIES {
            let detail = format!(
                "The quotes have {quoted} expiries; there can be at most {MAX_QUOTED_EXPIRIES}."
            );
            return Err(Fault::new(FaultKind::OutOfRange, Input::Quotes, detail).into());
        }
        if quoted == 0 {
            let detail = "No contract that is still to expire has a bid or an ask, so there is \
                          nothing to fit. Check the valuation time.";
            return Err(too_thin(detail.to_owned()));
        }
        Ok(Self { quotes, times, ranges, last_quoted })
    }

    pub fn expiry_of(&self, place: usize) -> usize {
        self.ranges.partition_point(|range| range.end <= place)
    }

    /// In order of strike.
    pub fn of_expiry(&self, at: usize) -> impl Iterator<Item = &'a Quote> {
        self.quotes[self.ranges[at].clone()].iter().map(|quote| quote.1)
    }
}

pub(super) fn check(quote: &Quote) -> Result<(), Error> {
    if quote.contract.expiry() == 0.0 {
        let detail = "The option expires at valuation, so it has no volatility.".to_owned();
        return Err(Fault::new(FaultKind::Expired, Input::Expiry, detail).into());
    }
    quote.bid.map(|bid| Input::Bid.check(bid)).transpose()?;
    quote.ask.map(|ask| Input::Ask.check(ask)).transpose()?;
    Ok(())
}

pub(super) fn too_thin(detail: String) -> Error {
    Fault::new(FaultKind::InvalidValue, Input::Quotes, detail).into()
}
