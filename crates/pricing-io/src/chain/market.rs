//! The fields that hold for a whole chain: read once, and repeated in the answer.

use pricing_core::chain::Fit;
use pricing_core::{Market, Pricer};
use serde_json::{Map, Value, json};

use crate::listed::Context;
use crate::request::fields::{Field, Kind, Request, Shape, Slot};
use crate::request::surface::SavedSurface;
use crate::request::{Calendar, Clock, Reading, Route, Spot, TermStructure};
use crate::{FaultCode, Fields, Raw, Refusal, Rows, Warning};

/// The fields that only a single quote can have, and those that are its terms.
const OF_A_QUOTE: [&str; 6] = ["id", "symbol", "volatility", "price", "bid", "ask"];
const TERMS: [&str; 8] =
    ["type", "style", "strike", "expiry", "underlying", "settles_at", "multiplier", "deliverable"];

/// Whether a field is one of the market or the method, which all the quotes of a chain share.
pub fn is_market_field(name: &str) -> bool {
    let is_known = |field: &Field| field.name == name && Route::Chain.takes(field);
    !OF_A_QUOTE.contains(&name) && !TERMS.contains(&name) && Request::FIELDS.iter().any(is_known)
}

pub struct ChainMarket {
    pub market: Market,
    pub pricer: Pricer,
    pub clock: Clock,
    pub spot: Spot,
    pub has_borrow: bool,
    /// The times of the events that have no `move`.
    pub unknown_events: Vec<f64>,
    pub market_only: bool,
    /// Whether nothing gave the valuation time, so that it is now.
    pub is_undated: bool,
    pub warnings: Vec<Warning>,
    /// The same as a request's fields.
    fields: Map<String, Value>,
}

impl ChainMarket {
    /// `row` is the one whose own market fields stand for all the rows'.
    pub fn read(rows: &Rows, row: Option<usize>, context: &Context) -> Result<Self, Refusal> {
        let row = row.map(|row| rows.row(row));
        let mut line = row.as_ref().and_then(|row| row.read().ok());
        if let Some(line) = &mut line {
            line.give_way_to(&[&rows.members, &rows.defaults, rows.query()]);
            // What is wrong with that row alone is its own to report.
            line.doubts
                .faults
                .retain(|fault| is_market_field(fault.pointer.trim_start_matches('/')));
        }
        let [own, inferred] =
            [line.as_ref().map(|l| &l.fields), line.as_ref().map(|l| &l.inferred)].map(|fields| {
                let mut shared = Fields::default();
                let all = fields.into_iter().flat_map(Fields::iter);
                for (name, value) in all.filter(|(name, _)| is_market_field(name)) {
                    shared.push(name, value.clone());
                }
                shared
            });
        let layers = [&own, &rows.members, &rows.defaults, rows.query(), &inferred];
        let mut reading = Reading::new(Route::Chain, &layers, context.now);
        for name in
            OF_A_QUOTE.into_iter().filter(|name| layers.iter().any(|l| l.get(name).is_some()))
        {
            let detail = format_args!("`{name}` is not a field of a chain as a whole.");
            reading.reader.fault::<()>(FaultCode::UnknownField, Some(name), detail);
        }
        reading.dated = true;
        if let Some(line) = &line {
            reading.heed(&line.doubts);
            if let Some(Raw::Text(symbol)) = line.fields.get("symbol") {
                reading.follow_symbol(symbol);
            }
        }
        let (market, pricer) = (reading.market(TermStructure::Flat(0.0)), reading.pricer());
        reading.reader.keyword(reading.request.style, pricing_core::Style::ALL);
        let market_only = reading.reader.keyword(reading.request.only, &[()]).is_some();
        let warnings = std::mem::take(&mut reading.reader.warnings);
        match (market, reading.clock.clone()) {
            (Some(market), Some(clock)) if reading.reader.faults.is_empty() => Ok(Self {
                fields: repeated(&mut reading, &layers, &clock),
                is_undated: reading.request.valuation_time.raw.is_none(),
                has_borrow: reading.request.borrow.raw.is_some(),
                unknown_events: reading.unknown_events,
                market_only,
                spot: reading.spot,
                market,
                pricer,
                clock,
                warnings,
            }),
            _ => Err(Refusal::invalid(reading.reader.faults)),
        }
    }

    /// The fields that give the fit's market.
    pub fn fitted(&self, fit: &Fit) -> Value {
        let spread = fit.funding_spread;
        let add = |rate: &mut Value| {
            // Twelve decimals hide the rounding of the sum.
            let sum =
                rate.as_f64().filter(|_| spread != 0.0).map(|r| ((r + spread) * 1e12).round());
            sum.into_iter().for_each(|sum| *rate = json!(sum / 1e12));
        };
        let mut fields = Value::Object(self.fields.clone());
        fields["dividend_model"] = json!(self.pricer.dividend_model(&self.market).name());
        match &mut fields["rate"] {
            Value::Array(nodes) => nodes.iter_mut().filter_map(|n| n.get_mut("rate")).for_each(add),
            flat => add(flat),
        }
        if fit.spot_offset != 0.0 {
            fields["spot"] = json!(self.quoted_spot(fit));
        }
        let events = fields.get_mut("events").and_then(Value::as_array_mut).into_iter().flatten();
        for (event, size) in
            events.filter(|event| event.get("move").is_none()).zip(&fit.implied_moves)
        {
            event["move"] = json!(size.unwrap_or(0.0));
        }
        fields["surface"] =
            json!(fit.market.surface().map(|surface| SavedSurface::new(surface, &self.clock)));
        fields
    }

    /// The fit's spot, with any dividend that the quoted one still holds.
    pub fn quoted_spot(&self, fit: &Fit) -> f64 {
        // Ten decimals hide the rounding of the sum.
        ((self.spot.quoted + fit.spot_offset / self.spot.kept()) * 1e10).round() / 1e10
    }
}

/// The fields that were sent, but those that the fit replaces, with the calendar and the time that were used.
fn repeated(reading: &mut Reading, layers: &[&Fields], clock: &Clock) -> Map<String, Value> {
    let shared = |field: &&Field| {
        field.name == "style"
            || (is_market_field(field.name) && !["borrow", "surface", "only"].contains(&field.name))
    };
    let mut fields = object(reading, Request::FIELDS.iter().filter(shared), layers);
    let calendar = if clock.calendar == Calendar::Us { "us" } else { "none" };
    fields.insert("calendar".to_owned(), json!(calendar));
    if fields
        .get("valuation_time")
        .and_then(Value::as_str)
        .is_none_or(|time| time.eq_ignore_ascii_case("now"))
    {
        fields.insert("valuation_time".to_owned(), json!(clock.valuation));
    }
    fields
}

/// Sound fields in their plain JSON form, whether they came from JSON, a query or a cell.
fn object(
    reading: &mut Reading,
    fields: impl Iterator<Item = &'static Field>,
    layers: &[&Fields],
) -> Map<String, Value> {
    let values = fields.filter_map(|field| {
        let mut given = layers.iter().filter_map(|layer| layer.get(field.name)).peekable();
        let slot = Slot { field, raw: Some(given.peek()?), layer: 0 };
        let text = if let Some(Raw::Text(text)) = slot.raw { text.trim() } else { "" };
        let value = match field.kind {
            Kind::Object { fields, .. } => {
                let nested =
                    given.filter_map(|raw| if let Raw::Object(it) = raw { Some(it) } else { None });
                object(reading, fields.iter(), &nested.collect::<Vec<_>>()).into()
            }
            Kind::Flag => reading.reader.flag(slot)?.into(),
            Kind::Keyword(_) | Kind::Method => text.to_ascii_lowercase().into(),
            Kind::Whole(_) => (reading.reader.number(slot)? as u64).into(),
            Kind::Curve(..) if let Some(flat) = reading.reader.number(slot) => flat.into(),
            Kind::Curve(_, list) | Kind::List(list) => {
                let item = |reading: &mut Reading, _, item: &Fields| {
                    Some(Value::from(object(reading, list.fields.iter(), &[item])))
                };
                // The attempt to read a curve as one number has left a fault.
                reading.reader.faults.clear();
                reading.list(slot, item)?.into()
            }
            _ => reading.reader.number(slot).map_or(text.into(), Value::from),
        };
        reading.reader.faults.clear();
        Some((field.name.to_owned(), value))
    });
    values.collect()
}
