//! What one line says through several of its cells: its price, its size, its currency and its date.

use std::borrow::Cow;

use super::dates::{Order, Written, with_time};
use super::direction::is_short;
use super::facts::Facts;
use super::grid::{Cell, Record, text_at, without_size};
use super::kinds::{Identity, LineKind};
use super::layout::{Layout, View};
use super::names::key;
use super::{Sheet, currency};
use crate::request::calendar;
use crate::request::symbol::roots;

/// A number, or the column of a cell that is none.
pub type Number = Option<Result<f64, usize>>;

impl Sheet {
    fn number_at(&self, cells: &[Cell], column: Option<usize>) -> Number {
        let (at, text) = (column?, text_at(cells, column)?);
        Some(self.value(&Cell { text: without_size(text).into(), of: cells[at].of }).ok_or(at))
    }

    /// The line's price: its mark, else the middle of its bid and ask, else its last trade, else what
    /// its market value gives.
    pub(super) fn quote(
        &self,
        (layout, view): (&Layout, &View),
        cells: &[Cell],
        identity: Identity,
    ) -> Number {
        let number = |column| self.number_at(cells, column);
        let middle = || match (number(view.bid)?, number(view.ask)?) {
            (Ok(bid), Ok(ask)) => (ask > 0.0).then_some(Ok((bid + ask) / 2.0)),
            (Err(at), _) | (_, Err(at)) => Some(Err(at)),
        };
        let by_value = || {
            let is_clear = |at: &&usize| {
                let name = &layout.columns[**at].name;
                ["mark", "mkt", "current"].iter().any(|word| key(name).contains(word))
                    && !key(name).contains("base")
                    && currency::named_in(name)
                        .is_none_or(|code| code == "USD" && view.currency.is_none())
            };
            let has_prices = view.price.or(view.last).or(view.ask).is_some();
            let value =
                number(view.values.iter().find(is_clear).copied().filter(|_| !has_prices))?.ok()?;
            Some((value / self.size(view, cells, identity)?).abs())
                .filter(|it| it.is_finite())
                .map(Ok)
        };
        let mark = number(view.price);
        let current = mark.filter(|_| self.has_current_price(view, cells));
        current.or_else(middle).or_else(|| number(view.last)).or(mark).or_else(by_value)
    }

    /// Exports write a mark that they do not have as zero. A price outside a live bid and ask is an
    /// old trade.
    pub(super) fn has_current_price(&self, view: &View, cells: &[Cell]) -> bool {
        let number = |column| self.number_at(cells, column);
        match number(view.price) {
            None | Some(Ok(0.0)) => false,
            Some(Ok(price)) if view.price_may_be_old => {
                match (number(view.bid), number(view.ask)) {
                    (Some(Ok(bid)), Some(Ok(ask))) if ask > 0.0 => (bid..=ask).contains(&price),
                    _ => true,
                }
            }
            Some(_) => true,
        }
    }

    /// Negative for a short position.
    pub(super) fn quantity(&self, view: &View, cells: &[Cell]) -> Number {
        let number = |column| self.number_at(cells, column);
        let quantity = match view.long_and_short.filter(|_| view.quantity.is_none()) {
            None => number(view.quantity)?,
            Some((long, short)) => {
                let sides = [long, short].map(|at| number(Some(at)));
                sides.iter().flatten().next()?;
                let [long, short] = sides.map(|side| side.unwrap_or(Ok(0.0)));
                long.and_then(|long| Ok(long - short?.abs()))
            }
        };
        let is_short =
            view.directions.iter().any(|&at| text_at(cells, Some(at)).is_some_and(is_short));
        Some(quantity.map(|size| if is_short { -size.abs() } else { size }))
    }

    /// The quantity times the multiplier, as far as the file and the query show that.
    pub(super) fn size(&self, view: &View, cells: &[Cell], identity: Identity) -> Option<f64> {
        let usual = || match identity.kind {
            LineKind::Option => {
                (self.settings.text("multiplier").and_then(|text| text.parse().ok()))
                    .or_else(|| roots::terms(identity.root?, 0.0).multiplier)
                    .unwrap_or(100.0)
            }
            _ => 1.0,
        };
        let multiplier = self.number_at(cells, view.multiplier).and_then(Result::ok);
        Some(self.quantity(view, cells)?.ok()? * multiplier.unwrap_or_else(usual))
    }

    /// From its column, the price's sign, the name of the price's column, or the ticker's exchange.
    pub(super) fn own_currency(
        &self,
        (layout, view): (&Layout, &View),
        cells: &[Cell],
        identity: Identity,
    ) -> Option<&'static str> {
        if let Some(text) = text_at(cells, view.currency) {
            return currency::code(text);
        }
        let price = view.price.or(view.last).or(view.ask);
        let signed = text_at(cells, price)
            .filter(|text| text.bytes().any(|byte| !matches!(byte, b'$' | b','..=b'9')));
        (signed.and_then(currency::named_in))
            .or(layout.currency)
            .or_else(|| currency::of_ticker(identity.underlying?))
    }

    /// The time of the line's prices as the API takes it, or why its cell cannot be settled.
    pub(super) fn own_time<'a>(
        &self,
        (layout, view): (&Layout, &View),
        cells: &'a [Cell],
    ) -> Option<Result<Cow<'a, str>, String>> {
        if let Some(text) = text_at(cells, view.valuation_time) {
            return Some(self.time(text, false));
        }
        let date = text_at(cells, view.quote_date)?;
        let of_vendor = || {
            let [full, short] = layout.vendor?.quote_time?;
            let day = Written::parse(date)?.date(Order::Mdy)?;
            Some(if calendar::close(day) == calendar::CLOSE { full } else { short })
        };
        let instant =
            self.instant(&with_time(date, text_at(cells, view.quote_time).or_else(of_vendor)));
        Some(instant.map(|instant| instant.map_or(date.into(), Cow::Owned)))
    }

    /// The time that the titles give a line, or why their date is not one. A worksheet without a date
    /// has that of the others, if they agree.
    pub(super) fn titled_time(
        &self,
        facts: &Facts,
        record: Record,
    ) -> Option<Result<String, String>> {
        let of_table = facts.heading(record).and_then(|it| self.instant(it.date.as_ref()?).ok()?);
        // The worksheet's own title may add the time of day.
        let of_tab = self.tab(record).date.clone();
        let is_same_day =
            |time: &String| matches!(&of_tab, Some(Ok(other)) if other.get(..10) == time.get(..10));
        of_table.filter(|time| !is_same_day(time)).map(Ok).or(of_tab).or_else(|| {
            let mut dates = self.tabs.iter().filter_map(|tab| tab.date.as_ref()?.as_ref().ok());
            let first = dates.next()?;
            Some(match dates.all(|other| other == first) {
                true => Ok(first.clone()),
                false => {
                    Err("The workbook's other sheets have different dates, and this one has none."
                        .to_owned())
                }
            })
        })
    }
}
