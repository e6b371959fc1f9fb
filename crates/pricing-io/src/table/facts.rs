//! What a file as a whole says of its rows: their date, their shares' prices, and their headings.

use std::collections::{BTreeMap, HashMap};

use super::direction::{heading_is_short, is_direction};
use super::dividend::Dividend;
use super::grid::{Cell, Record, content, text_at};
use super::kinds::{Identity, LineKind, as_ticker};
use super::layout::{Layout, View};
use super::market_value::{MarketValue, Rates};
use super::names::{Side, key};
use super::spots::{Place, Spots};
use super::{Entry, Sheet, currency, titles};
use crate::refusal::shortened;

#[derive(Default)]
pub struct Facts {
    /// By the keys of their tickers.
    pub shares: HashMap<String, Share>,
    pub spots: Spots,
    pub rates: Rates,
    /// By their keys, the shares that have options, and whether any of those has no spot on its own line.
    pub optioned: BTreeMap<String, (String, bool)>,
    /// Whether a spot in a title could be that of more than one of those.
    pub has_rival_shares: bool,
    /// The first and the last of the times that the rows give themselves.
    pub times: Option<[String; 2]>,
    /// In the order of the file.
    headings: Vec<Heading>,
}

/// What a share's own lines say.
pub struct Share {
    /// As they spell it.
    pub ticker: String,
    pub dividend: Option<Dividend>,
}

/// A line that gives a share's price.
struct Priced {
    share: String,
    record: Record,
    currency: Option<&'static str>,
    time: String,
    spot: f64,
    /// With its quantity.
    value: Option<(MarketValue, f64)>,
}

/// What the lines above a row say of it.
#[derive(Clone, Default)]
pub struct Heading {
    start: u32,
    pub underlying: Option<String>,
    pub expiry: Option<String>,
    pub side: Option<Side>,
    pub currency: Option<&'static str>,
    pub is_short: bool,
    /// A later table's own date, as it is written.
    pub date: Option<String>,
}

impl Facts {
    pub fn heading(&self, record: Record) -> Option<&Heading> {
        self.headings[..self.headings.partition_point(|it| it.start <= record.start)].last()
    }

    fn note_heading(&mut self, record: Record, text: &str, is_within: bool) {
        let mut heading =
            Heading { start: record.start, ..self.headings.last().cloned().unwrap_or_default() };
        let (currency, date) = (currency::named_in(text), titles::date(&[text.to_owned()]));
        let date = date.filter(|date| date.doubt == 0 && !is_within).map(|date| date.text);
        let is_short = heading_is_short(text);
        // `SHORT` is no ticker, and `Short calls` says more than a side.
        if is_short == Some(true)
            || (heading.is_short && is_direction(text.split(' ').next().unwrap_or(text)))
        {
            heading.is_short = is_short == Some(true);
            heading.side = titles::side(text).or(heading.side);
        } else if currency.is_some() || date.is_some() {
            (heading.currency, heading.date) =
                (currency.or(heading.currency), date.or(heading.date));
        } else if let Some(expiry) = titles::expiry(text, is_within) {
            heading.expiry = Some(shortened(expiry).into());
        } else if let Some(side) = titles::side(text) {
            heading.side = Some(side);
        } else if let Some(ticker) =
            as_ticker(text).filter(|it| is_within && !it.contains(char::is_lowercase))
        {
            heading.underlying = Some(ticker.to_owned());
        } else if heading.is_short && is_short.is_some() {
            heading.is_short = false;
        } else {
            return;
        }
        self.headings.push(heading);
    }
}

impl Sheet {
    /// Whether any row needs something from another.
    pub(super) fn rows_depend_on_others(&self) -> bool {
        self.layouts.iter().any(|layout| {
            layout.is_grouped
                || self.settings.route.is_for_listed_options()
                || layout.views.iter().any(|view| {
                    let lacks = |column: Option<usize>, name| {
                        column.is_none() && !layout.has_symbols && !self.settings.gives(name)
                    };
                    let has_tickers =
                        !view.symbols.is_empty() || view.underlying.is_some() || layout.has_symbols;
                    (has_tickers && (view.spot.is_none() || self.settings.gives("spot")))
                        || !view.shown_dividends.is_empty()
                        || lacks(view.expiry, "expiry")
                        || (view.side.is_none() && lacks(view.option_type, "type"))
                })
        })
    }

    /// Goes through the rows once, for the shares' own lines and the headings.
    pub(super) fn read_rows(&self, mut titles: &[Record]) -> Facts {
        let (mut facts, mut cells) = (Facts::default(), Vec::new());
        let (mut priced, mut ratios, mut tab) = (Vec::new(), Vec::new(), None);
        for &Entry { record, layout, view } in &self.entries {
            let start = self.tab(record).start;
            if tab.replace(start) != Some(start) {
                let name = self.tab(record).name.as_deref().unwrap_or_default();
                let (currency, is_short) =
                    (currency::named_in(name), heading_is_short(name) == Some(true));
                facts.headings.push(Heading { start, currency, is_short, ..Heading::default() });
            }
            while let Some(title) = titles.first().filter(|title| title.start < record.start) {
                self.grid.read(*title, super::grid::MAX_COLUMNS, &mut cells);
                let text = cells.iter().find_map(|cell| content(&cell.text));
                facts.note_heading(*title, text.unwrap_or(""), false);
                titles = &titles[1..];
            }
            let layout = &self.layouts[usize::from(layout)];
            let view = &layout.views[usize::from(view)];
            self.grid.read(record, layout.columns.len(), &mut cells);
            let identity = layout.identify(view, &cells, self.has_terms);
            let mut texts = cells.iter().filter_map(|cell| content(&cell.text));
            let first = texts.next();
            if let (LineKind::Other(_), Some(first)) = (identity.kind, first)
                && (texts.next().is_none() || layout.is_grouped)
            {
                facts.note_heading(record, first, true);
            }
            let above = || facts.heading(record)?.underlying.clone();
            let ticker = identity.underlying.map(str::to_owned).or_else(above);
            let time = self.own_time((layout, view), &cells).and_then(Result::ok);
            if let Some(time) = &time {
                let [first, last] =
                    facts.times.get_or_insert_with(|| [time.to_string(), time.to_string()]);
                if **time < **first || **time > **last {
                    *(if **time < **first { first } else { last }) = time.to_string();
                }
            }
            let is_a_share = identity.kind == LineKind::Share;
            let currency = self.own_currency((layout, view), &cells, identity);
            let held = (is_a_share || identity.kind == LineKind::Option) && !view.values.is_empty();
            let value = held
                .then(|| self.sized_value((layout, view), &cells, identity, currency))
                .flatten();
            let quote = || self.quote((layout, view), &cells, identity)?.ok();
            if let Some(ratio) =
                value.as_ref().and_then(|(value, size)| value.ratio(*size, quote()?))
            {
                ratios.push((record, currency, ratio, is_a_share));
            }
            let Some(ticker) = ticker else { continue };
            // A line with a ticker and a price but no quantity gives a spot too.
            let names_a_share = matches!(identity.kind, LineKind::Other(_))
                && (identity.underlying.is_some() || layout.is_grouped);
            if identity.kind == LineKind::Option {
                let (_, lacks_spot) = facts.optioned.entry(key(&ticker)).or_insert((ticker, false));
                *lacks_spot |= text_at(&cells, view.spot).is_none();
            } else if is_a_share || names_a_share {
                let share = key(&ticker);
                let is_own_line = is_a_share || share == key(first.unwrap_or(""));
                let own = view.spot.and_then(|at| self.value(cells.get(at)?));
                let spot = own.or_else(|| quote().filter(|_| !layout.is_trades && is_own_line));
                let dividend = self.dividend(layout, view, &cells, spot);
                let known = facts
                    .shares
                    .entry(share.clone())
                    .or_insert(Share { ticker: ticker.clone(), dividend: None });
                known.ticker = ticker.min(std::mem::take(&mut known.ticker));
                known.dividend =
                    known.dividend.take().into_iter().chain(dividend).reduce(Dividend::with);
                if let Some(spot) = spot.filter(|spot| *spot > 0.0) {
                    let (time, value) =
                        (time.unwrap_or_default().into_owned(), value.filter(|_| own.is_none()));
                    priced.push(Priced { share, record, currency, time, spot, value });
                }
            }
        }
        self.settle(facts, priced, ratios)
    }

    /// What needs all the rows to have been seen.
    fn settle(
        &self,
        mut facts: Facts,
        priced: Vec<Priced>,
        ratios: Vec<(Record, Option<&'static str>, f64, bool)>,
    ) -> Facts {
        // One title's currency may be that of the totals. Several part the book.
        let mut named = facts.headings.iter().filter_map(|heading| heading.currency);
        if named.next().is_some_and(|first| named.all(|other| other == first)) {
            facts.headings.iter_mut().for_each(|heading| heading.currency = None);
        }
        let currency = |facts: &Facts, own: Option<&'static str>, record| {
            own.or_else(|| facts.heading(record)?.currency).unwrap_or_default()
        };
        let ratios = ratios.into_iter().map(|(record, own, ratio, is_a_share)| {
            (currency(&facts, own, record).to_owned(), ratio, is_a_share)
        });
        let mut names =
            self.layouts.iter().flat_map(|layout| &layout.columns).map(|it| key(&it.name));
        facts.rates = Rates::new(
            ratios.collect(),
            names.any(|name| name.starts_with("fx") || name == "exchangerate"),
        );
        for Priced { share, record, currency: own, time, spot, value } in priced {
            let currency = currency(&facts, own, record);
            let is_sound = value.is_none_or(|(mut value, size)| {
                value.rate = facts.rates.get(currency);
                value.check(size, spot).is_ok()
            });
            let titled = || self.titled_time(&facts, record)?.ok();
            let time =
                Some(time).filter(|time| !time.is_empty()).or_else(titled).unwrap_or_default();
            if is_sound {
                facts.spots.add(Place { share: &share, currency, time: &time }, spot);
            }
        }
        let lacking = facts
            .optioned
            .iter()
            .filter(|(share, (_, lacks))| *lacks && !facts.shares.contains_key(*share));
        facts.has_rival_shares = lacking.count() > 1;
        facts
    }

    /// The line's value in the file, and its quantity times its multiplier.
    fn sized_value(
        &self,
        (layout, view): (&Layout, &View),
        cells: &[Cell],
        identity: Identity,
        currency: Option<&str>,
    ) -> Option<(MarketValue, f64)> {
        let is_a_share = identity.kind == LineKind::Share;
        let value =
            self.market_value((layout, view), cells, currency.unwrap_or_default(), is_a_share)?;
        Some((value, self.size(view, cells, identity)?))
    }
}
