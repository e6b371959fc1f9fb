//! What the rest of a file says of one row.

use jiff::civil::Date;

use super::values::Reader;
use crate::refusal::{Fault, FaultCode, shortened};
use crate::request::{Raw, Route, Shown};
use crate::table::dates::{Order, Written};
use crate::table::dividend::{Dividend, schedule};
use crate::table::grid::text_at;
use crate::table::kinds::{Identity, LineKind};
use crate::table::line::Line;
use crate::table::names::key;
use crate::table::spots::Place;

/// Where a row has no date of expiry, dividends are projected past the longest listed one.
const PROJECTED_YEARS: i16 = 6;

impl<'a> Reader<'a> {
    pub fn infer(&mut self, line: &mut Line<'a>, identity: Identity<'a>) {
        let (row, sheet, facts) = (self.row, self.row.sheet, &self.row.sheet.facts);
        let table = (row.layout, row.view);
        let underlying = row.underlying(identity);
        let share_key = underlying.filter(|_| !facts.shares.is_empty()).map(key);
        let share = share_key.as_ref().and_then(|it| facts.shares.get(it));
        if let Some(ticker) = underlying.filter(|_| sheet.settings.route.is_for_listed_options()) {
            line.fields.push("underlying", Raw::Text(share.map_or(ticker, |it| &it.ticker).into()));
        }
        let currency = sheet.own_currency(table, &row.cells, identity);
        let currency = currency.or_else(|| facts.heading(row.entry.record)?.currency);
        if let Some(code) = currency.filter(|_| line.fields.get("currency").is_none()) {
            line.fields.push("currency", Raw::Text(code.into()));
        }
        let currency = currency.unwrap_or_default();
        line.value = sheet.market_value(table, &row.cells, currency, line.kind == LineKind::Share);

        let own_time = line.fields.get("valuation_time").cloned();
        self.infer_time(line);
        let time = match own_time.as_ref().or(line.inferred.get("valuation_time")) {
            Some(Raw::Text(time)) => time.as_ref(),
            _ => "",
        };
        let of_its_share =
            share_key.and_then(|share| facts.spots.get(Place { share: &share, currency, time }));
        self.infer_spot(line, of_its_share);
        if line.kind == LineKind::Option {
            self.infer_terms(line, identity);
        }
        let own = (!row.view.shown_dividends.is_empty())
            .then(|| sheet.dividend(row.layout, row.view, &row.cells, None));
        let own = own.flatten().filter(|_| line.kind == LineKind::Option);
        if let Some(dividend) = own.or_else(|| share?.dividend.clone()) {
            infer_dividends(line, dividend, identity, underlying, sheet.settings.route);
        }
        line.doubts.warnings.extend(sheet.warning.clone());
    }

    fn infer_time(&mut self, line: &mut Line<'a>) {
        let (row, view, sheet) = (self.row, self.row.view, self.row.sheet);
        if let Some(own) = line.fields.get("valuation_time") {
            // The query may give the time of day on the row's own date.
            let asked = sheet.settings.text("valuation_time");
            if matches!(own, Raw::Text(date) if asked.is_some_and(|time| time.starts_with(&**date)))
            {
                line.fields.remove("valuation_time");
            }
            return;
        } else if let Some(text) = text_at(&row.cells, view.quote_date)
            && let Some(time) = sheet.own_time((row.layout, view), &row.cells)
        {
            let value = self.settle(text, time, || "/valuation_time".to_owned());
            return line.inferred.push("valuation_time", value);
        }
        let of_other_lines = || match sheet.facts.times.as_ref()? {
            [first, last] if first.get(..10) == last.get(..10) => Some(Ok(last.clone())),
            _ => {
                Some(Err("The file's other lines have different dates, and this one has none."
                    .to_owned()))
            }
        };
        let in_a_column = || {
            let (date, at) = (shortened(text_at(&row.cells, view.other_date)?), view.other_date?);
            Some(Err(format!(
                "The date {date} in {} may be that of the prices, as columns.valuation_time={} would say.",
                row.layout.describe(at),
                row.layout.in_a_query(at)
            )))
        };
        if sheet.settings.gives("valuation_time") {
            return;
        }
        match sheet
            .titled_time(&sheet.facts, row.entry.record)
            .or_else(of_other_lines)
            .or_else(in_a_column)
        {
            Some(Ok(time)) => line.inferred.push("valuation_time", Raw::Text(time.into())),
            Some(Err(why)) => line.doubts.unclear_date = Some(why.into()),
            None => {}
        }
    }

    fn infer_spot(&self, line: &mut Line<'a>, of_its_share: Option<Result<f64, [f64; 2]>>) {
        let (row, sheet) = (self.row, self.row.sheet);
        let middle = row.view.underlying_quote.and_then(|(bid, ask)| {
            let [bid, ask] =
                [bid, ask].map(|at| sheet.value(row.cells.get(at)?).filter(|it| *it > 0.0));
            Some(Ok((bid? + ask?) / 2.0))
        });
        // A chain leaves out the rows on other shares.
        let is_one_share = !sheet.facts.has_rival_shares || sheet.settings.route == Route::Chain;
        let of_title = sheet.tab(row.entry.record).spot.filter(|_| is_one_share).map(Ok);
        match middle.or(of_its_share).or(of_title).filter(|_| line.inferred.get("spot").is_none()) {
            Some(Ok(spot)) => line.inferred.push("spot", Raw::Number(spot)),
            Some(Err([least, greatest])) => {
                let (least, greatest) = (Shown(least), Shown(greatest));
                let detail = format!(
                    "The share's own lines have prices from {least} to {greatest}. Give its `spot`."
                );
                line.doubts.unclear_spot =
                    Some(Fault::new(FaultCode::MissingField, "/spot", detail));
            }
            None => {}
        }
    }

    /// From the headings above the row.
    fn infer_terms(&mut self, line: &mut Line<'a>, identity: Identity) {
        let (row, view, sheet) = (self.row, self.row.view, self.row.sheet);
        let scale_is_given = row.layout.strike_scale.is_some();
        line.doubts.strike_is_settled =
            Some(scale_is_given || (view.strike.is_none() && identity.symbol.is_none()));
        let Some(heading) = sheet.facts.heading(row.entry.record) else { return };
        let day = |text: &str| Written::parse(text)?.date(Order::Mdy);
        let is_its_day = |date: &&str| {
            let own = |text: &str| day(&format!("{text} {}", day(date)?.year()));
            text_at(&row.cells, view.day_of_expiry).is_none_or(|text| own(text) == day(date))
        };
        let lacks_expiry = view.expiry.is_none() && identity.symbol.is_none();
        if let Some(date) = heading.expiry.as_deref().filter(|_| lacks_expiry).filter(is_its_day) {
            let value = self.settle(date, sheet.time(date, false), || "/expiry".to_owned());
            line.inferred.push("expiry", value);
        }
        if let Some(side) = heading.side.filter(|_| view.option_type.is_none()) {
            line.inferred.push("type", Raw::Text(side.name().into()));
        }
    }
}

fn infer_dividends<'a>(
    line: &mut Line<'a>,
    dividend: Dividend,
    identity: Identity,
    underlying: Option<&'a str>,
    route: Route,
) {
    let is_an_option = line.kind == LineKind::Option;
    match dividend {
        Dividend::Schedule(list) => line.inferred.push("dividends", Raw::Text(list.into())),
        Dividend::Yield(percent) => line.inferred.push("yield", Raw::Text(percent.into())),
        Dividend::Unclear => {
            line.doubts.unclear_dividend = underlying.or(Some("the share")).filter(|_| is_an_option)
        }
        Dividend::Repeating(projection) => {
            let written = match line.fields.get("expiry").or(line.inferred.get("expiry")) {
                Some(Raw::Text(text)) => text.get(..10).and_then(|date| date.parse::<Date>().ok()),
                _ => None,
            };
            let expiry = identity
                .symbol
                .map(|symbol| symbol.expiry)
                .or(written)
                .filter(|_| route != Route::Chain);
            let far =
                || projection.ex_date.saturating_add(jiff::Span::new().years(PROJECTED_YEARS));
            line.inferred.push(
                "dividends",
                Raw::Text(schedule(projection, expiry.unwrap_or_else(far)).into()),
            );
            line.doubts.projection = Some(projection).filter(|_| is_an_option);
        }
    }
}
