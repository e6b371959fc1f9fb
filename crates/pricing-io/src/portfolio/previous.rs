//! A position on the previous day, from which its profit is explained.
//!
//! That day's `defaults` and `underlyings` stand in for today's. The contract's terms, and what the
//! query and the file give beside today's prices, hold on both days.

use pricing_core::portfolio::{Position, Previous};

use super::answer::Holding;
use super::position::{Marks, Positions, no_rate};
use crate::request::fields::{self, Slot};
use crate::request::{Hour, Reading, Route};
use crate::{Fault, FaultCode, Fields, Raw, Refusal, Warning};

/// What is of one day alone.
const OF_THE_DAY: [&str; 8] =
    ["spot", "price", "bid", "ask", "volatility", "surface", "valuation_time", "previous"];
/// What today's `defaults` and `underlyings` may say of a contract, and of how to price it.
const TERMS: [&str; 16] = [
    "symbol",
    "type",
    "style",
    "strike",
    "expiry",
    "settles_at",
    "deliverable",
    "multiplier",
    "currency",
    "underlying",
    "time_zone",
    "calendar",
    "day_count",
    "dividend_model",
    "method",
    "accuracy",
];

fn only<'a>(fields: &Fields<'a>, wanted: impl Fn(&str) -> bool) -> Fields<'a> {
    let mut kept = Fields::default();
    for (name, raw) in fields.iter().filter(|(name, _)| wanted(name)) {
        kept.push(name.to_owned(), raw.clone());
    }
    kept
}

impl Positions<'_> {
    /// A position that cannot be valued on that day keeps its other results, unless it has expired.
    pub(super) fn add_previous(
        &self,
        position: &mut Position,
        today: &mut Reading,
        layers: &[&Fields; 7],
        holding: &Holding,
    ) {
        let has_expired =
            today.reader.warnings.iter().any(|warning| warning.code == Warning::EXPIRED);
        // Whatever it delivered is among the shares by now.
        position.cash_settled |= has_expired;
        match self.previous(today, layers, holding) {
            None => {}
            Some(Ok(previous)) => position.previous = Some(previous),
            Some(Err(refusal)) if has_expired => {
                today.reader.faults.extend(refusal.under("/previous").errors)
            }
            Some(Err(refusal)) => today.reader.warnings.push(not_explained(&refusal)),
        }
    }

    fn previous(
        &self,
        today: &Reading,
        layers: &[&Fields; 7],
        holding: &Holding,
    ) -> Option<Result<Previous, Refusal>> {
        let (earlier, none) = (self.shared.previous.as_ref()?, Fields::default());
        let [own, in_body, defaults, in_query, query, inferred, _] = *layers;
        let mut marks = match today.request.previous {
            Slot { raw: Some(Raw::Object(marks)), layer: 0, .. } => marks.clone(),
            Slot { raw: None, .. } => Fields::default(),
            _ => {
                let detail = "A position's own `previous` is an object, such as {\"price\": 4.2}.";
                return Some(Err(Fault::new(FaultCode::InvalidValue, "", detail).into()));
            }
        };
        let mut checker = crate::request::Reader::new(Route::Portfolio);
        let _: fields::Previous = checker.slots(&[&marks]);
        if let Some(price) =
            marks.get("price").filter(|_| today.is_share() && marks.get("spot").is_none())
        {
            marks.push("spot", price.clone());
        }
        let [own, in_query, query, inferred] =
            [own, in_query, query, inferred].map(|it| only(it, |name| !OF_THE_DAY.contains(&name)));
        let [in_body, defaults] =
            [in_body, defaults].map(|fields| only(fields, |name| TERMS.contains(&name)));
        let of_its_underlying = earlier.underlying(holding.underlying.as_ref()?).unwrap_or(&none);
        let of_a_share = if today.is_share() { no_rate() } else { Fields::default() };
        let layers = [
            &marks,
            &own,
            of_its_underlying,
            &earlier.defaults,
            &in_body,
            &defaults,
            &in_query,
            &query,
            &inferred,
            &of_a_share,
        ];
        let mut reading = Reading::new(Route::Portfolio, &layers, self.context.now);
        reading.reader.faults.extend(checker.faults);
        if reading.request.valuation_time.raw.is_none() {
            reading.reader.missing::<()>(reading.request.valuation_time.field);
        }
        let listed = (!today.is_share()).then(|| reading.contract()).flatten();
        let marks = Marks::read(&mut reading);
        let position = self.position(&mut reading, holding, listed, marks);
        let elapsed =
            || reading.clock.as_ref()?.years_to(today.clock.as_ref()?.valuation, Hour::Close);
        Some(match position.zip(elapsed()).filter(|_| reading.reader.faults.is_empty()) {
            Some((position, elapsed)) => Ok(Previous { position: Box::new(position), elapsed }),
            None => Err(Refusal::invalid(reading.reader.faults)),
        })
    }
}

pub fn not_explained(refusal: &Refusal) -> Warning {
    Warning::new("not_explained", format!("On the previous day: {}", refusal.detail))
}
