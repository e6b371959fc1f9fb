//! One row as a position.
//!
//! Nothing large is kept of a row. It is read once to be valued, and again to be written.

use std::sync::{Arc, OnceLock};

use pricing_core::Contract;
use pricing_core::portfolio::{CumDividend, Position, Volatility};

use super::answer::Holding;
use super::request::Shared;
use crate::listed::{Context, Terms, underlying_of};
use crate::request::fields::{MAX_ID_BYTES, Slot};
use crate::request::{Clock, Reading, Route, TermStructure};
use crate::table::{Line, LineKind};
use crate::{Fault, FaultCode, Fields, Raw, Refusal, Rows, Warning};

/// The underlying of a position that names none.
const UNNAMED: &str = "unnamed";
/// Stands in until the mark gives the volatility.
const ANY_VOLATILITY: f64 = 0.2;

pub struct Positions<'a> {
    pub rows: &'a Rows,
    pub shared: &'a Shared<'a>,
    context: &'a Context<'a>,
    /// Of each row that was read whole.
    seen: Vec<OnceLock<Seen>>,
}

#[derive(Clone, Copy)]
struct Seen {
    spot: f64,
    multiplier: f64,
    has_warnings: bool,
}

/// What a row says.
#[derive(Default)]
pub struct Described {
    pub holding: Holding,
    pub clock: Option<Clock>,
    pub spot: Option<f64>,
    pub warnings: Vec<Warning>,
    pub error: Option<Refusal>,
    position: Option<Position>,
}

impl<'a> Positions<'a> {
    pub fn new(rows: &'a Rows, shared: &'a Shared<'a>, context: &'a Context<'a>) -> Self {
        Self { rows, shared, context, seen: vec![OnceLock::new(); rows.len()] }
    }

    /// `None` if the row is at fault, or is no position.
    pub fn position(&self, row: usize) -> Option<Position> {
        let Described { position, spot, warnings, .. } = self.read(row, true)?;
        let (spot, multiplier) = (spot?, position.as_ref()?.multiplier);
        self.seen[row].get_or_init(|| Seen {
            spot,
            multiplier,
            has_warnings: !warnings.is_empty(),
        });
        position
    }

    /// `None` for a line of a sheet that is no position. The market is read again only where it
    /// has something to say, and for a row that was not reached, only before the deadline.
    pub fn describe(&self, row: usize) -> Option<Described> {
        let seen = self.seen[row].get();
        let whole = seen.map_or(!self.context.cancel.is_cancelled(), |seen| seen.has_warnings);
        let mut described = self.read(row, whole)?;
        if let Some(seen) = seen {
            (described.spot, described.holding.multiplier) =
                (Some(seen.spot), Some(seen.multiplier));
        }
        Some(described)
    }

    fn read(&self, index: usize, whole: bool) -> Option<Described> {
        let row = self.rows.row(index);
        let mut described = match row.read() {
            Ok(line) if line.kind == LineKind::Other => return None,
            Ok(line) if line.kind == LineKind::Unsupported => {
                let detail = format!(
                    "The line \"{}\" is neither an option on a share nor a share, so it cannot be valued here.",
                    row.label()
                );
                let error = Fault::new(FaultCode::NotAnOption, "", detail).into();
                Described { error: Some(error), ..Described::default() }
            }
            Ok(line) => self.read_line(&line, whole),
            Err(problem) => Described { error: Some(problem), ..Described::default() },
        };
        let terms = &mut described.holding.terms;
        terms.line = self.rows.is_sheet().then(|| row.line_number());
        if terms.id.is_none() && described.error.is_some() {
            terms.id = row.id().filter(|id| id.len() <= MAX_ID_BYTES).map(Into::into);
        }
        Some(described)
    }

    fn read_line(&self, line: &Line, whole: bool) -> Described {
        let (defaults, query, none) = (&self.rows.defaults, &self.shared.query, Fields::default());
        let name =
            [&line.fields, defaults, query, &line.inferred].into_iter().find_map(underlying_of);
        let name = name.unwrap_or(UNNAMED);
        let [in_body, in_query] =
            self.shared.underlying(name).map(|fields| fields.unwrap_or(&none));
        let of_a_share =
            if line.kind == LineKind::Share { of_a_share(line) } else { Fields::default() };
        let layers =
            [&line.fields, in_body, defaults, in_query, query, &line.inferred, &of_a_share];
        let mut reading = Reading::new(Route::Portfolio, &layers, self.context.now);

        let mut terms = Terms::named(&mut reading);
        let contract = if reading.is_share() {
            terms.kind = Some("share");
            // A default multiplier is meant for the options.
            reading.request.multiplier.raw.take_if(|_| reading.request.multiplier.layer > 0);
            None
        } else {
            terms.contract(&mut reading).map(|listed| listed.contract)
        };
        let Reading { reader, request, .. } = &mut reading;
        reader.text(request.underlying);
        let mut short = |slot: Slot, text: &str| match text.len() <= MAX_ID_BYTES {
            true => Some(text.to_owned()),
            false => reader.refuse(slot, format_args!("it must be at most {MAX_ID_BYTES} bytes")),
        };
        let underlying = short(request.underlying, name);
        let currency = match request.currency.raw {
            Some(Raw::Text(code)) => short(request.currency, &code.trim().to_uppercase()),
            _ => reader.text(request.currency).map(str::to_owned),
        };
        let holding = Holding {
            terms,
            underlying,
            quantity: reader.number(request.quantity),
            multiplier: reader.number(request.multiplier),
            currency: currency.filter(|code| !code.is_empty()),
        };
        let position = whole.then(|| self.with_market(&mut reading, &holding, contract)).flatten();
        if whole && contract.is_some() {
            line.warn(&mut reading);
            // A spot that is given by name serves only that underlying.
            if in_body
                .get("spot")
                .or(in_query.get("spot").filter(|_| defaults.get("spot").is_none()))
                .is_some()
            {
                reading
                    .reader
                    .warnings
                    .retain(|warning| warning.code != Warning::MIXED_UNDERLYINGS);
            }
        }
        let Reading { reader, clock, spot, .. } = reading;
        let error = (!reader.faults.is_empty()).then(|| Refusal::invalid(reader.faults));
        Described {
            position: position.filter(|_| error.is_none()),
            spot: Some(spot.quoted).filter(|&spot| spot > 0.0),
            warnings: reader.warnings,
            holding,
            clock,
            error,
        }
    }

    fn with_market(
        &self,
        reading: &mut Reading,
        holding: &Holding,
        contract: Option<Contract>,
    ) -> Option<Position> {
        let (volatility, given, bid) = match reading.is_share() {
            true => (Volatility::Market, None, None),
            false => volatility(reading),
        };
        let market = reading.market(given.unwrap_or(TermStructure::Flat(ANY_VOLATILITY)));
        let pricer = reading.pricer().cancel_on(self.context.cancel.clone());
        let (market, name) = (Arc::new(market?), holding.underlying.as_ref()?);
        let mut position = match contract {
            Some(contract) => Position::option(name, &market, contract, holding.quantity?),
            None => Position::shares(name, &market, holding.quantity?),
        };
        let spot = &reading.spot;
        position.cum_dividend = (!spot.past_cut_off.is_empty())
            .then(|| CumDividend { spot: spot.quoted, kept: spot.kept() });
        position.multiplier = holding.multiplier.unwrap_or(position.multiplier);
        position.currency.clone_from(&holding.currency);
        (position.volatility, position.bid, position.pricer) = (volatility, bid, Some(pricer));
        Some(position)
    }
}

/// What a share falls back on: its own price is its spot, and it needs no rate.
fn of_a_share<'a>(line: &Line<'a>) -> Fields<'a> {
    let mut fields = Fields::default();
    fields.push("spot", line.fields.get("price").cloned().unwrap_or(Raw::Null));
    fields.push("rate", Raw::Number(0.0));
    fields
}

/// Where an option's volatility comes from, the one that any layer gives, and its bid.
fn volatility(reading: &mut Reading) -> (Volatility, Option<TermStructure>, Option<f64>) {
    let Reading { reader, request, .. } = &mut *reading;
    let (bid, ask) = (reader.number(request.bid), reader.number(request.ask));
    let middle = bid.zip(ask).filter(|&(_, ask)| ask > 0.0).map(|(bid, ask)| 0.5 * (bid + ask));
    let price = request.price.raw.and_then(|_| reader.number(request.price));
    let slot = request.volatility;
    if slot.raw.is_none() && request.price.raw.is_none() && middle.is_none() {
        let detail = "The option has no `volatility`, and no `price` or `bid` and `ask` to imply \
                      one. Give one of those, or a `volatility` for its underlying.";
        reader.fault::<()>(FaultCode::MissingField, Some("volatility"), detail);
    }
    let source = match price.or(middle) {
        Some(price) if slot.raw.is_none() || slot.layer > 0 => {
            Volatility::Implied { price, or_market: slot.raw.is_some() }
        }
        _ => Volatility::Market,
    };
    (source, slot.raw.and_then(|_| reading.volatility()), bid)
}
