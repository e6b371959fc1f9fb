//! What the rest of a file says of one row.

use std::borrow::Cow;

use super::values::Reader;
use crate::request::Raw;
use crate::table::dates::with_time;
use crate::table::facts::shows_dividend;
use crate::table::grid::text_at;
use crate::table::kinds::{Identity, LineKind};
use crate::table::line::Line;
use crate::table::names::key;

impl<'a> Reader<'a> {
    pub fn infer(&mut self, line: &mut Line<'a>, identity: Identity<'a>) {
        let (row, view, sheet, facts) =
            (self.row, self.row.view, self.row.sheet, &self.row.sheet.facts);
        let underlying = row.underlying(identity);
        let share = underlying
            .filter(|_| !facts.shares.is_empty())
            .and_then(|it| facts.shares.get(&key(it)));
        if let Some(ticker) = underlying.filter(|_| sheet.settings.route.is_for_listed_options()) {
            line.fields
                .push("underlying", Raw::Text(share.map_or(ticker, |share| &share.ticker).into()));
        }

        let middle = view.underlying_quote.and_then(|(bid, ask)| {
            let [bid, ask] =
                [bid, ask].map(|at| sheet.value(row.cells.get(at)?).filter(|it| *it > 0.0));
            Some((bid? + ask?) / 2.0)
        });
        let own_spot = middle.or(share.and_then(|share| share.spot));
        let is_own = own_spot.is_some() || line.inferred.get("spot").is_some();
        if let Some(spot) = own_spot.or(facts.spot).filter(|_| line.inferred.get("spot").is_none())
        {
            line.inferred.push("spot", Raw::Number(spot));
        }
        if let [one, other] = &facts.without_spot[..]
            && (sheet.settings.gives("spot") || (!is_own && facts.spot.is_some()))
        {
            line.doubts.mixed = Some([one, other]);
        }
        if share.is_some_and(|share| share.shows_dividend) || shows_dividend(view, &row.cells) {
            line.doubts.shown_dividend =
                Some(underlying.unwrap_or("the share")).filter(|_| line.kind == LineKind::Option);
        }

        match text_at(&row.cells, view.quote_date) {
            Some(date) => {
                let time = text_at(&row.cells, view.quote_time)
                    .or(row.layout.vendor.and_then(|it| it.quote_time));
                let instant = sheet.instant(&with_time(date, time));
                let instant = instant.map(|instant| instant.map_or(date.into(), Cow::Owned));
                let value = self.settle(date, instant, || "/valuation_time".to_owned());
                line.inferred.push("valuation_time", value);
            }
            None if let Some(time) = &facts.valuation_time => {
                line.inferred.push("valuation_time", Raw::Text(time.into()))
            }
            None => {
                line.doubts.unclear_date =
                    facts.unclear_date.as_deref().or(text_at(&row.cells, view.other_date))
            }
        }
        if let Some(heading) =
            facts.heading(row.entry.record).filter(|_| line.kind == LineKind::Option)
        {
            if let Some(date) = heading
                .expiry
                .as_deref()
                .filter(|_| view.expiry.is_none() && identity.symbol.is_none())
            {
                let value = self.settle(date, sheet.time(date, false), || "/expiry".to_owned());
                line.inferred.push("expiry", value);
            }
            if let Some(side) = heading.side.filter(|_| view.option_type.is_none()) {
                line.inferred.push("type", Raw::Text(side.name().into()));
            }
        }
        line.doubts.warnings.extend(sheet.warning.clone());
    }
}
