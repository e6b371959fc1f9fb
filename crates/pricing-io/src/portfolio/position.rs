//! One row as a position.
//!
//! Nothing large is kept of a row. It is read once to be valued, and again to be written.

use std::sync::{Arc, OnceLock};

use pricing_core::portfolio::{CumDividend, Entry, Position, Volatility};

use super::answer::Holding;
use super::request::Shared;
use crate::listed::{Context, Terms, underlying_of};
use crate::request::fields::MAX_ID_BYTES;
use crate::request::{Calendar, Clock, Listed, Moment, Reading, Route, TermStructure};
use crate::rows::DefaultSpot;
use crate::table::left_out::Reason;
use crate::table::{Line, LineKind, currency};
use crate::trading_days::{self, Delivery};
use crate::{Fault, FaultCode, Fields, Raw, Refusal, Rows, Warning, shortened};

/// The underlying of a position that names none.
const UNNAMED: &str = "unnamed";
/// Stands in until the mark gives the volatility.
const ANY_VOLATILITY: f64 = 0.2;

pub struct Positions<'a> {
    pub rows: &'a Rows,
    pub shared: &'a Shared<'a>,
    pub(super) context: &'a Context<'a>,
    default_spot: DefaultSpot,
    /// Of each row that was read whole, and is sound.
    seen: Vec<OnceLock<Seen>>,
}

/// What the answer needs of a row's market.
#[derive(Clone, Copy)]
pub struct Seen {
    mark_value: Option<f64>,
    /// With `strike_delta`.
    strike: Option<f64>,
    has_warnings: bool,
    pub special_dividend: f64,
    /// Whether its times are on the calendar, and not in years alone.
    pub dated: bool,
}

/// What a row says.
#[derive(Default)]
pub struct Described {
    pub holding: Holding,
    pub clock: Option<Clock>,
    pub listed: Option<Listed>,
    pub seen: Option<Seen>,
    pub warnings: Vec<Warning>,
    pub error: Option<Refusal>,
    position: Option<Position>,
}

/// An option's or a share's prices, as they are quoted.
#[derive(Clone, Copy)]
pub(super) struct Marks {
    /// Its price, or else the middle of its bid and ask.
    mark: Option<f64>,
    bid: Option<f64>,
    ask: Option<f64>,
}

impl<'a> Positions<'a> {
    pub fn new(rows: &'a Rows, shared: &'a Shared<'a>, context: &'a Context<'a>) -> Self {
        let default_spot = rows.default_spot(|share| shared.has_own_spot(share));
        Self { rows, shared, context, default_spot, seen: vec![OnceLock::new(); rows.len()] }
    }

    pub fn entry(&self, row: usize) -> Entry {
        let Ok(Described { holding, position, seen, .. }) = self.read(row, true) else {
            return Entry::Nothing;
        };
        let Some((position, seen)) = position.zip(seen) else {
            let Holding { underlying, currency, mark_value, .. } = holding;
            return Entry::Incomplete { underlying, currency, mark_value };
        };
        self.seen[row].get_or_init(|| seen);
        Entry::Position(Box::new(position))
    }

    /// The error is why a line of a sheet is no position. The market is read again only where it has
    /// something to say, and for a row that was not reached, only before the deadline.
    pub fn describe(&self, row: usize) -> Result<Described, Reason> {
        let seen = self.seen[row].get().copied();
        let whole = seen.map_or(!self.context.cancel.is_cancelled(), |seen| seen.has_warnings);
        let mut described = self.read(row, whole)?;
        if let Some(seen) = seen {
            (described.seen, described.holding.mark_value) = (Some(seen), seen.mark_value);
            described.holding.terms.strike = seen.strike.or(described.holding.terms.strike);
        }
        Ok(described)
    }

    fn read(&self, index: usize, whole: bool) -> Result<Described, Reason> {
        let row = self.rows.row(index);
        let mut described = match row.read() {
            Ok(Line { kind: LineKind::Other(reason), .. }) => return Err(reason),
            Ok(line) => self.read_line(line, whole),
            Err(refusal) => Described { error: Some(refusal), ..Described::default() },
        };
        let terms = &mut described.holding.terms;
        terms.line = self.rows.is_sheet().then(|| row.line_number());
        terms.sheet = row.tab().map(str::to_owned);
        if terms.id.is_none() && described.error.is_some() {
            terms.id = row.id().filter(|id| id.len() <= MAX_ID_BYTES).map(Into::into);
        }
        Ok(described)
    }

    fn read_line(&self, mut line: Line, whole: bool) -> Described {
        let (defaults, query, none) = (&self.rows.defaults, &self.shared.query, Fields::default());
        let name =
            [&line.fields, defaults, query, &line.inferred].into_iter().find_map(underlying_of);
        // One that is too long is refused, whatever its length.
        let name = name.map_or(UNNAMED, |name| &name[..name.ceil_char_boundary(MAX_ID_BYTES + 1)]);
        let name = self.shared.spelling(name).to_owned();
        let [in_body, in_query] =
            self.shared.underlying(&name).map(|fields| fields.unwrap_or(&none));
        line.give_way_to(&[in_body, defaults, in_query, query]);
        self.settle_spot(&mut line, &name);
        let of_a_share = if line.kind == LineKind::Share { no_rate() } else { Fields::default() };
        let layers =
            [&line.fields, in_body, defaults, in_query, query, &line.inferred, &of_a_share];
        let mut reading = Reading::new(Route::Portfolio, &layers, self.context.now);
        reading.heed(&line.doubts);
        reading.keeps_expired = self.shared.previous.is_some();

        let mut terms = Terms::named(&mut reading);
        let listed =
            (line.kind == LineKind::Option).then(|| terms.contract(&mut reading)).flatten();
        let (holding, marks) = holding(&mut reading, &line, terms, (&name, listed));
        let is_sound = line.kind == LineKind::Share || listed.is_some();
        let mut position = (whole && line.kind != LineKind::Unsupported)
            .then(|| self.position(&mut reading, &holding, listed, marks))
            .flatten()
            .filter(|_| is_sound);
        if let Some(position) = &mut position {
            let expires_today =
                reading.reader.warnings.iter().any(|it| it.code == Warning::EXPIRES_TODAY);
            if expires_today && position.is_marked_above_payoff() {
                let detail = "The option expires on the valuation date and its mark is well above its payoff, so the \
                              mark is from before the close. Give its time of day in `valuation_time`.";
                reading.reader.fault::<()>(FaultCode::MissingField, Some("valuation_time"), detail);
            }
            self.add_previous(position, &mut reading, &layers, &holding);
        }
        let Reading { reader, clock, dated, .. } = reading;
        let error = (!reader.faults.is_empty()).then(|| Refusal::invalid(reader.faults));
        let position = position.filter(|_| error.is_none());
        let seen = position.as_ref().map(|position| Seen {
            mark_value: position.mark.map(|mark| mark * (position.quantity * position.multiplier)),
            strike: listed
                .and_then(|it| it.strike_delta)
                .and(position.contract)
                .map(|it| it.strike() + position.special_dividend),
            has_warnings: !reader.warnings.is_empty(),
            special_dividend: position.special_dividend,
            dated,
        });
        Described { position, seen, warnings: reader.warnings, holding, clock, listed, error }
    }

    /// A share is worth its own price, unless a spot was clearly meant for it.
    fn settle_spot(&self, line: &mut Line, name: &str) {
        if line.fields.get("spot").is_some() || self.shared.has_own_spot(name) {
            return;
        }
        let price = line.fields.get("price").filter(|_| line.kind == LineKind::Share);
        match price.filter(|_| !self.default_spot.is_of(name)).cloned() {
            Some(price) => line.fields.push("spot", price),
            None => line
                .doubts
                .faults
                .extend(self.default_spot.fault(Some(name).filter(|it| *it != UNNAMED))),
        }
    }

    /// Reads the market, and all that depends on it. `listed` is `None` for a share.
    pub(super) fn position(
        &self,
        reading: &mut Reading,
        holding: &Holding,
        listed: Option<Listed>,
        marks: Marks,
    ) -> Option<Position> {
        let per_share =
            |price: Option<f64>| Some(price? / listed.map_or(1.0, |it| it.shares_per_unit()));
        let [mark, bid, ask] = [marks.mark, marks.bid, marks.ask].map(per_share);
        let (volatility, given) = match listed {
            None if reading.is_share() => (Volatility::Market, None),
            _ => volatility(reading, mark, listed.is_some_and(|it| it.contract.expiry() == 0.0)),
        };
        let market = reading.market(given.unwrap_or(TermStructure::Flat(ANY_VOLATILITY)));
        let pricer = reading.pricer().second_order(self.shared.second_order);
        let beta = reading.reader.number(reading.request.beta);
        let pricer = pricer.cancel_on(self.context.cancel.clone());
        let (market, name) = (Arc::new(market?), holding.underlying.as_ref()?);
        let mut position = match &listed {
            Some(listed) => {
                let mut contract = reading.per_share(listed)?;
                if let Some(delta) = listed.strike_delta {
                    if matches!(volatility, Volatility::Implied { .. })
                        || self.shared.previous.is_some()
                    {
                        let rule = "that needs a volatility or a surface, and no `previous`. Give the `strike`";
                        return reading.reader.refuse(reading.request.strike_delta, rule);
                    }
                    let found =
                        pricer.strike_for_delta(&contract, &market, delta / reading.spot.kept());
                    contract = reading.checked(found)?;
                }
                Position::option(name, &market, contract, holding.quantity?)
            }
            None => Position::shares(name, &market, holding.quantity?),
        };
        let (spot, clock) = (&reading.spot, reading.clock.as_ref()?);
        position.cum_dividend = (!spot.deducted.is_empty())
            .then(|| CumDividend { spot: spot.quoted, kept: spot.kept() });
        position.special_dividend = spot.special();
        position.multiplier =
            listed.and_then(|it| it.deliverable).map_or(holding.multiplier?, |it| it.shares());
        position.currency.clone_from(&holding.currency);
        position.mark = mark.or(listed.is_none().then_some(spot.quoted));
        (position.volatility, position.bid, position.ask) = (volatility, bid, ask);
        position.beta = beta.unwrap_or(1.0);
        position.pricer = Some(pricer);
        position.next_close = trading_days::next_close(clock).filter(|_| reading.dated);
        if let Some(listed) = &listed {
            let (clock, years) = (advice_clock(clock, reading.dated), listed.contract.expiry());
            position.trading_days = trading_days::shared(&clock, Delivery::of(listed), years);
            position.by_trading_time = reading.dated && clock.calendar == Calendar::Us;
            position.cash_settled = listed.cash_settled;
        }
        Some(position)
    }
}

/// Where all times are in years, they count from today's close.
pub fn advice_clock(clock: &Clock, dated: bool) -> Clock {
    let today = clock.date_of(clock.valuation).filter(|_| !dated);
    Clock { valuation: today.map_or(clock.valuation, Moment::Date), ..clock.clone() }
}

/// A share needs none.
pub(super) fn no_rate() -> Fields<'static> {
    let mut fields = Fields::default();
    fields.push("rate", Raw::Number(0.0));
    fields
}

/// What the position is and what it is marked at, which the file's own value must confirm.
fn holding(
    reading: &mut Reading,
    line: &Line,
    terms: Terms,
    (name, listed): (&str, Option<Listed>),
) -> (Holding, Marks) {
    let (marks, is_a_share) = (Marks::read(reading), line.kind == LineKind::Share);
    let Reading { reader, request, .. } = reading;
    reader.text(request.underlying);
    let underlying = match name.len() <= MAX_ID_BYTES {
        true => Some(name.to_owned()),
        false => reader.refuse(
            request.underlying,
            format_args!("{} is over {MAX_ID_BYTES} bytes long", shortened(name)),
        ),
    };
    let underlying =
        underlying.filter(|name| name != UNNAMED || line.kind != LineKind::Unsupported);
    let currency = match request.currency.raw {
        Some(Raw::Text(code)) if code.len() <= MAX_ID_BYTES => Some(code.trim()),
        _ => None,
    };
    let currency = currency.filter(|code| !code.is_empty()).map(|code| {
        currency::code(code)
            .or(currency::named_in(code))
            .map_or_else(|| code.to_uppercase(), str::to_owned)
    });
    let own = |reader: &mut crate::request::Reader| reader.number(request.multiplier);
    let multiplier = match line.kind {
        LineKind::Option => listed.map(|listed| listed.multiplier),
        // A default multiplier is meant for the options.
        _ if request.multiplier.raw.is_some() && request.multiplier.layer == 0 => own(reader),
        _ => is_a_share.then_some(1.0),
    };
    let quantity = reader.number(request.quantity);
    let size = quantity.zip(multiplier).map(|(quantity, multiplier)| quantity * multiplier);
    let mut mark_value = size.zip(marks.mark).map(|(size, mark)| size * mark);
    match (&line.value, size.zip(marks.mark)) {
        (Some(value), _) if line.kind == LineKind::Unsupported => {
            mark_value = value.local().or(mark_value)
        }
        (Some(value), None) => mark_value = value.local(),
        (Some(value), Some((size, mark))) if let Err(fault) = value.check(size, mark) => {
            reader.faults.push(fault);
            mark_value = None;
        }
        _ => {}
    }
    let terms = Terms { kind: terms.kind.or(is_a_share.then_some("share")), ..terms };
    (Holding { terms, underlying, quantity, multiplier, currency, mark_value }, marks)
}

impl Marks {
    pub(super) fn read(Reading { reader, request, .. }: &mut Reading) -> Self {
        let (bid, ask) = (reader.number(request.bid), reader.number(request.ask));
        let middle = bid.zip(ask).filter(|&(_, ask)| ask > 0.0).map(|(bid, ask)| 0.5 * (bid + ask));
        let price = request.price.raw.and_then(|_| reader.number(request.price));
        // A bid and an ask of zero are no quote.
        let is_quoted = ask.is_none_or(|ask| ask > 0.0) || bid.is_some_and(|bid| bid > 0.0);
        Self {
            mark: price.or(middle),
            bid: bid.filter(|_| is_quoted),
            ask: ask.filter(|ask| *ask > 0.0),
        }
    }
}

/// Where an option's volatility comes from, and the one that any layer gives.
fn volatility(
    reading: &mut Reading,
    mark: Option<f64>,
    has_expired: bool,
) -> (Volatility, Option<TermStructure>) {
    let slot = reading.request.volatility;
    if reading.surface_gives_volatility() {
        return (Volatility::Market, None);
    }
    let source = match (slot.raw, mark) {
        (Some(_), _) if slot.layer == 0 => Volatility::Own,
        (given, Some(price)) => Volatility::Implied { price, or_market: given.is_some() },
        (Some(_), None) => Volatility::Market,
        (None, None) if has_expired => Volatility::Implied { price: 0.0, or_market: false },
        (None, None) => {
            let detail = "The option has no `volatility`, and no `price` or `bid` and `ask` to imply one. Give one \
                          of those, or a `volatility` for its underlying.";
            let is_explained = reading.request.price.raw.is_some();
            let fault =
                (!is_explained).then(|| Fault::new(FaultCode::MissingField, "/volatility", detail));
            reading.reader.faults.extend(fault);
            Volatility::Market
        }
    };
    (source, slot.raw.and_then(|_| reading.volatility()))
}
