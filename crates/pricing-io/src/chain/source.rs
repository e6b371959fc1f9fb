//! Which underlying, day and market a chain is on, where each of its rows says so itself.

use std::collections::BTreeMap;
use std::hash::{DefaultHasher, Hash, Hasher};

use super::market::is_market_field;
use crate::listed::{Context, in_parallel, underlying_of};
use crate::table::{Line, LineKind};
use crate::{Fault, FaultCode, Raw, Refusal, Rows, shortened};

const DATE_LENGTH: usize = "2027-07-16".len();

/// What most of the rows agree on. None of it depends on their order.
pub struct Source {
    pub underlying: Option<String>,
    /// The rows on other underlyings, in order, where the request picks one that the file has.
    unpicked: Vec<usize>,
    day: Option<String>,
    /// How many rows are on that underlying and day.
    pub quotes: usize,
    /// The row whose market fields stand for all.
    pub row: Option<usize>,
    /// Whether other rows give other values for those fields.
    pub mixed: bool,
    /// Whether any row has a bid or an ask.
    pub has_spreads: bool,
}

/// What one row says.
struct Said {
    row: usize,
    underlying: Option<String>,
    day: Option<String>,
    /// A hash of its market fields.
    market: u64,
    spot: f64,
    has_spread: bool,
}

impl Source {
    pub fn find(rows: &Rows, context: &Context) -> Result<Self, Refusal> {
        (context.claim)(rows.len() * size_of::<Said>())?;
        let mut said = Vec::with_capacity(rows.len());
        let read = |index, _: &mut Vec<u8>| {
            let row = rows.row(index);
            let line = row.read().ok().filter(|line| line.kind == LineKind::Option)?;
            Some(Said::new(index, &line, rows))
        };
        in_parallel(context, rows.len(), read, |row| said.extend(row))?;
        let asked =
            [&rows.members, &rows.defaults, rows.query()].into_iter().find_map(underlying_of);
        let underlying =
            asked.map(ticker).or_else(|| commonest(said.iter().map(|s| &s.underlying)));
        let is_picked = asked.is_some() && said.iter().any(|row| row.underlying == underlying);
        let others =
            said.extract_if(.., |row| row.underlying.is_some() && row.underlying != underlying);
        let unpicked = others.filter(|_| is_picked).map(|other| other.row).collect();
        let day = commonest(said.iter().map(|row| &row.day));
        said.retain(|row| row.day.is_none() || row.day == day);
        let (quotes, has_spreads) = (said.len(), said.iter().any(|row| row.has_spread));

        // Of the markets that are equally common, the one with the middle spot.
        let markets = counts(said.iter().map(|row| row.market));
        let most = markets.values().max();
        said.retain(|row| markets.get(&row.market) == most);
        said.sort_by(|a, b| a.spot.total_cmp(&b.spot).then(a.market.cmp(&b.market)));
        let row = said.get(said.len() / 2).map(|middle| middle.row);
        Ok(Self { underlying, unpicked, day, quotes, row, mixed: markets.len() > 1, has_spreads })
    }

    /// Whether the request has left this row out, so that it gets no line in the answer.
    pub fn leaves_out(&self, row: usize) -> bool {
        self.unpicked.binary_search(&row).is_ok()
    }

    /// Why a row is no part of this chain, if it is not.
    pub fn stranger(&self, line: &Line) -> Option<Fault> {
        let differs = |own: Option<String>, all: &Option<String>| {
            own.zip(all.clone()).filter(|(own, all)| own != all)
        };
        if let Some((own, all)) = differs(underlying_of(&line.fields).map(ticker), &self.underlying)
        {
            let detail = format!(
                "The quote is on {own}, and the chain on {all}. A chain has one underlying, which \
                 `underlying` in the query chooses."
            );
            return Some(Fault::new(FaultCode::InvalidValue, "/underlying", detail));
        }
        let (own, all) = differs(day(line), &self.day)?;
        let detail =
            format!("The quote is from {own}, and the chain from {all}. Send each day apart.");
        Some(Fault::new(FaultCode::InvalidValue, "/valuation_time", detail))
    }
}

impl Said {
    fn new(row: usize, line: &Line, rows: &Rows) -> Self {
        let inferred = line.inferred.iter().filter(|(name, _)| rows.query().get(name).is_none());
        let fields = line.fields.iter().chain(inferred).filter(|(name, _)| is_market_field(name));
        let hashes = fields.map(|(name, value)| {
            let mut hasher = DefaultHasher::new();
            format!("{name}{value:?}").hash(&mut hasher);
            hasher.finish()
        });
        let spot = match line.fields.get("spot").or(line.inferred.get("spot")) {
            Some(Raw::Number(spot)) => *spot,
            Some(Raw::Text(spot)) => spot.trim().parse().unwrap_or(0.0),
            _ => 0.0,
        };
        Self {
            row,
            underlying: underlying_of(&line.fields).map(ticker),
            day: day(line),
            market: hashes.fold(0, u64::wrapping_add),
            spot,
            has_spread: line.fields.get("bid").or(line.fields.get("ask")).is_some(),
        }
    }
}

fn ticker(name: &str) -> String {
    shortened(name.trim_start_matches(['^', '$', '.'])).to_uppercase()
}

fn day(line: &Line) -> Option<String> {
    match line.fields.get("valuation_time").or(line.inferred.get("valuation_time"))? {
        Raw::Text(time) => time.trim().get(..DATE_LENGTH).map(str::to_owned),
        _ => None,
    }
}

fn counts<T: Ord>(values: impl Iterator<Item = T>) -> BTreeMap<T, usize> {
    let mut counts = BTreeMap::new();
    values.for_each(|value| *counts.entry(value).or_default() += 1);
    counts
}

/// Of those that are equally common, the last in order, which for days is the latest.
fn commonest<'a>(values: impl Iterator<Item = &'a Option<String>>) -> Option<String> {
    counts(values.flatten())
        .into_iter()
        .max_by_key(|&(_, count)| count)
        .map(|(value, _)| value.clone())
}
