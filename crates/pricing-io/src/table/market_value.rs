//! A file's own values, as a check on how it was read: quantity × multiplier × mark must give them.
//!
//! Another of the day's prices may explain a gap, and so may another currency. A wrong sign cannot be
//! explained, nor can a power of ten, which is a wrong multiplier or unit.

use std::collections::HashMap;

use super::Sheet;
use super::currency;
use super::grid::{Cell, without_size};
use super::layout::{Layout, View};
use crate::refusal::{Fault, FaultCode};
use crate::request::Shown;

/// How far a price that the file does not show may be from the mark: for a share, as a fraction of it,
/// and for an option, as a fraction and in money.
const SHARE_MOVE: f64 = 0.03;
const OPTION_MOVE: f64 = 0.25;
const OPTION_TICK: f64 = 0.05;
/// Ratios within this fraction are one rate of exchange.
const SAME_RATE: f64 = 0.01;

pub fn slack(mark: f64, is_a_share: bool) -> f64 {
    if is_a_share { SHARE_MOVE * mark } else { OPTION_MOVE * mark + OPTION_TICK }
}

/// What one line says of its value.
pub struct MarketValue {
    /// Each column's value, and whether its name puts it in another currency than the price's.
    values: Vec<(f64, bool)>,
    /// The ranges of the day's prices that the line shows.
    prices: Vec<[f64; 2]>,
    /// The first column's name, as a query writes it.
    column: String,
    is_a_share: bool,
    /// From the line's currency to that of the values, where the file shows one.
    pub rate: Option<f64>,
}

impl Sheet {
    pub(super) fn market_value(
        &self,
        (layout, view): (&Layout, &View),
        cells: &[Cell],
        currency: &str,
        is_a_share: bool,
    ) -> Option<MarketValue> {
        let number = |at: usize| {
            let cell = cells.get(at)?;
            self.value(&Cell { text: without_size(cell.text.trim()).into(), of: cell.of })
        };
        let values = view.values.iter().filter_map(|&at| {
            let name = &layout.columns[at].name;
            let named = currency::named_in(&name.to_uppercase())
                .or(currency::named_in(&cells.get(at)?.text));
            let is_other = named
                .is_some_and(|code| code != if currency.is_empty() { "USD" } else { currency });
            Some((number(at)?, is_other || name.to_lowercase().contains("base")))
        });
        let values: Vec<_> = values.collect();
        values.first()?;
        let spread = view.bid.and_then(number).zip(view.ask.and_then(number)).map(<[f64; 2]>::from);
        let prices =
            view.prices.iter().filter_map(|&at| Some([number(at)?; 2])).chain(spread).collect();
        let rate = self.facts.rates.get(currency);
        Some(MarketValue {
            values,
            prices,
            column: layout.in_a_query(view.values[0]),
            is_a_share,
            rate,
        })
    }
}

impl MarketValue {
    /// The value in the price's currency, if the line shows it.
    pub fn local(&self) -> Option<f64> {
        self.values.iter().find(|(_, is_other)| !is_other && self.rate.is_none()).map(|it| it.0)
    }

    /// The first value over what the reading gives.
    pub fn ratio(&self, size: f64, mark: f64) -> Option<f64> {
        Some(self.values[0].0 / (size * mark)).filter(|ratio| ratio.is_finite() && *ratio > 0.0)
    }

    /// `size` is the quantity times the multiplier.
    pub fn check(&self, size: f64, mark: f64) -> Result<(), Fault> {
        // Values may be rounded to whole dollars.
        let rounding = 0.5 / size.abs();
        let is_a_price = |price: f64| {
            let near = rounding + 0.005;
            (price - mark).abs() <= slack(mark, self.is_a_share) + rounding
                || self.prices.iter().any(|[low, high]| (low - near..=high + near).contains(&price))
        };
        let agrees = |&(value, is_other): &(f64, bool)| {
            let price = value / size;
            let is_converted = is_other && price > 0.0 && !is_a_power_of_ten(price / mark);
            price > -rounding
                && (is_converted
                    || [Some(1.0), self.rate]
                        .into_iter()
                        .flatten()
                        .any(|rate| is_a_price(price / rate)))
        };
        if size == 0.0 && self.values[0].0 == 0.0 || self.values.iter().any(agrees) {
            return Ok(());
        }
        let value = self.values[0].0;
        let (pointer, advice) = match value * size < 0.0 {
            true => (
                "/quantity",
                "A short position has a negative quantity, or a column of Long and Short that columns.side=NAME names.",
            ),
            false => (
                "/multiplier",
                "Name the right column with columns.price=NAME or likewise that of the quantity, or give `multiplier`.",
            ),
        };
        let detail = format!(
            "The file gives the line a value of {}, but its quantity, multiplier and mark of {} give {}. {advice} If that \
             column is not its market value, add keep={} to the query.",
            Shown(value),
            Shown(mark),
            Shown((100.0 * size * mark).round() / 100.0),
            self.column
        );
        Err(Fault::new(FaultCode::InvalidValue, pointer, detail))
    }
}

/// Other than 1.
fn is_a_power_of_ten(ratio: f64) -> bool {
    let power = ratio.log10().round();
    power != 0.0 && (ratio / 10_f64.powf(power) - 1.0).abs() < SAME_RATE
}

/// For each currency of the prices, the rate at which the file converts their values.
#[derive(Default)]
pub struct Rates(HashMap<String, f64>);

impl Rates {
    pub fn get(&self, currency: &str) -> Option<f64> {
        self.0.get(currency).copied()
    }

    /// From each line's currency, [`MarketValue::ratio`] and whether it is a share's. A currency's
    /// middle ratio is a rate if the book has other currencies, or if a share and another line agree on it.
    pub fn new(mut ratios: Vec<(String, f64, bool)>, shows_rates: bool) -> Self {
        ratios.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        let currencies = || ratios.chunk_by(|a, b| a.0 == b.0);
        let is_mixed =
            shows_rates || currencies().filter(|lines| !lines[0].0.is_empty()).count() > 1;
        let rates = currencies().filter_map(|lines| {
            let (currency, middle, _) = &lines[lines.len() / 2];
            let agreeing = || lines.iter().filter(|line| (line.1 / middle - 1.0).abs() < SAME_RATE);
            let is_shown = is_mixed || (agreeing().count() > 1 && agreeing().any(|line| line.2));
            let is_pence = currency == "GBX";
            let is_a_rate =
                is_shown && (middle - 1.0).abs() > SHARE_MOVE && !is_a_power_of_ten(*middle);
            (is_a_rate || is_pence && *middle < 0.1).then(|| (currency.clone(), *middle))
        });
        Self(rates.collect())
    }
}
