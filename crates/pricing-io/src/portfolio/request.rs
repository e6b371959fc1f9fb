//! What a book's positions share: the underlyings, the defaults and the scenarios.

use std::collections::BTreeMap;

use jiff::Timestamp;
use pricing_core::portfolio::{MAX_UNDERLYING_SCENARIOS, Scenarios};
use pricing_core::{Error, Input};

use crate::request::fields::{Field, Request, flat_fields};
use crate::request::{Reader, Reading, Route, nearest};
use crate::{Fault, FaultCode, Fields, MAX_FAULTS, Raw, Refusal, Rows, pointer_to, shortened};

/// The most profits that the library holds at once: those of the underlyings, and as many again for
/// the positions that are being added up.
pub const MOST_PROFITS: usize = 2 * MAX_UNDERLYING_SCENARIOS;

/// The lists in `scenarios`, with the input that bounds their items and what those mean.
pub const SCENARIO_LISTS: [(&str, Input, &str); 3] = [
    ("spot", Input::SpotMove(0), "Relative moves of every spot: -0.1 is a fall of 10%."),
    ("volatility", Input::VolatilityMove(0), "What is added to every volatility, down to zero."),
    ("days", Input::Days(0), "Calendar days that pass."),
];

const MEMBERS: [&str; 4] = ["defaults", "underlyings", "positions", "scenarios"];

/// Whether an underlying can give this field to its positions. Its `price` would be taken for each
/// option's.
pub fn is_of_an_underlying(field: &Field) -> bool {
    let own = ["id", "symbol", "underlying", "quantity", "price", "bid", "ask"];
    Route::Portfolio.takes(field) && !own.contains(&field.name)
}

/// Each underlying's name as given and its fields, by its name in capitals.
type Underlyings<'r> = BTreeMap<String, (&'r str, Fields<'r>)>;

pub struct Shared<'r> {
    in_body: Underlyings<'r>,
    in_query: Underlyings<'r>,
    /// The rest of the query.
    pub query: Fields<'r>,
    pub scenarios: Scenarios,
}

impl<'r> Shared<'r> {
    pub fn read(rows: &'r Rows, now: Timestamp) -> Result<Self, Refusal> {
        let (members, mut faults) = (&rows.members, unknown_members(&rows.members));
        let mut query: Fields = rows.query().clone();
        query.remove("underlyings");
        query.remove("scenarios");
        for (fields, pointer) in [(&rows.defaults, "/defaults"), (&query, "")] {
            let faults_here = Reading::new(Route::Portfolio, &[fields], now).reader.faults;
            let unknown = faults_here.into_iter().filter(|f| f.code == FaultCode::UnknownField);
            faults.extend(Refusal::invalid(unknown.collect()).under(pointer).errors);
        }
        let in_body = in_body(object(members, "underlyings", &mut faults), &mut faults);
        let in_query = in_query(object(rows.query(), "underlyings", &mut faults));
        for (name, fields) in in_body.values().chain(in_query.values()) {
            if faults.len() < MAX_FAULTS {
                faults.extend(check_underlying(name, fields));
            }
        }
        let layers = [members, rows.query()].map(|fields| object(fields, "scenarios", &mut faults));
        match scenarios(&layers.into_iter().flatten().collect::<Vec<_>>(), &mut faults) {
            Some(scenarios) if faults.is_empty() => {
                Ok(Self { in_body, in_query, query, scenarios })
            }
            _ => Err(Refusal::invalid(faults)),
        }
    }

    /// An underlying's fields in the body and in the query.
    pub fn underlying(&self, name: &str) -> [Option<&Fields<'r>>; 2] {
        let name = name.to_uppercase();
        [&self.in_body, &self.in_query].map(|all| all.get(&name).map(|(_, fields)| fields))
    }

    /// The names of the underlyings that were given.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.in_body.values().chain(self.in_query.values()).map(|(name, _)| *name)
    }
}

fn unknown_members(members: &Fields) -> Vec<Fault> {
    let mut seen = Vec::new();
    let faults = members.iter().filter_map(|(name, _)| {
        let shown = shortened(name);
        let (code, detail) = if seen.contains(&name) {
            (FaultCode::InvalidValue, format!("`{shown}` is given more than once; keep one."))
        } else if MEMBERS.contains(&name) {
            seen.push(name);
            return None;
        } else {
            let advice = match nearest(name, MEMBERS) {
                Some(near) => format!("Did you mean `{near}`?"),
                None => "A field for every position goes in `defaults`.".to_owned(),
            };
            (FaultCode::UnknownField, format!("`{shown}` is not a field of a portfolio. {advice}"))
        };
        Some(Fault::new(code, pointer_to(name), detail))
    });
    faults.take(MAX_FAULTS).collect()
}

fn object<'r>(fields: &'r Fields, name: &str, faults: &mut Vec<Fault>) -> Option<&'r Fields<'r>> {
    let raw = fields.get(name)?;
    let Raw::Object(object) = raw else {
        let detail = format!(
            "`{}` is {raw}; it must be an object, or in a query dotted names such as \
             underlyings.XYZ.spot and scenarios.spot.",
            shortened(name)
        );
        faults.push(Fault::new(FaultCode::InvalidValue, pointer_to(name), detail));
        return None;
    };
    Some(object)
}

fn in_body<'r>(given: Option<&'r Fields<'r>>, faults: &mut Vec<Fault>) -> Underlyings<'r> {
    let mut underlyings = Underlyings::new();
    for (name, raw) in given.into_iter().flat_map(Fields::iter) {
        let rule = match raw {
            Raw::Null => continue,
            Raw::Object(fields) => {
                match underlyings.insert(name.trim().to_uppercase(), (name, fields.clone())) {
                    None => continue,
                    Some(_) => "is given more than once; keep one",
                }
            }
            _ => "must be an object of fields, such as {\"spot\": 121.4}",
        };
        if faults.len() < MAX_FAULTS {
            let detail = format!("The underlying `{}` {rule}.", shortened(name));
            let pointer = format!("/underlyings{}", pointer_to(name));
            faults.push(Fault::new(FaultCode::InvalidValue, pointer, detail));
        }
    }
    underlyings
}

/// From parameters such as `BRK.B.spot` and `XYZ.rate_model.name`, whose field is at the end.
fn in_query<'r>(given: Option<&'r Fields<'r>>) -> Underlyings<'r> {
    let mut underlyings = Underlyings::new();
    for (parameter, value) in given.into_iter().flat_map(Fields::iter) {
        let mut splits =
            parameter.match_indices('.').map(|(at, _)| (&parameter[..at], &parameter[at + 1..]));
        let known = splits.find(|(_, field)| flat_fields().any(|(known, _)| known == *field));
        let (name, field) = known.or(parameter.rsplit_once('.')).unwrap_or((parameter, ""));
        let entry =
            underlyings.entry(name.trim().to_uppercase()).or_insert((name, Fields::default()));
        entry.1.push_dotted(field, value.clone());
    }
    underlyings
}

/// Only the names are checked here. A value at fault fails the positions that use it.
fn check_underlying(name: &str, fields: &Fields) -> Vec<Fault> {
    let mut reader = Reader::new(Route::Portfolio);
    let _: Request = reader.slots(&[fields]);
    let own = flat_fields()
        .filter(|(_, field)| Route::Portfolio.takes(field) && !is_of_an_underlying(field));
    for (own, _) in own.filter(|(own, _)| fields.get(own).is_some()) {
        let detail =
            format_args!("`{own}` is not a field of an underlying, whose price is `spot`.");
        reader.fault::<()>(FaultCode::UnknownField, Some(own), detail);
    }
    if reader.faults.is_empty() {
        return Vec::new();
    }
    Refusal::invalid(reader.faults).under(&format!("/underlyings{}", pointer_to(name))).errors
}

/// `layers` are the `scenarios` of the body and of the query, if they have any.
fn scenarios(layers: &[&Fields], faults: &mut Vec<Fault>) -> Option<Scenarios> {
    let names = || SCENARIO_LISTS.into_iter().map(|(name, ..)| name);
    let mut refuse = |code, name: &str, detail: String| {
        faults.push(Fault::new(code, format!("/scenarios{}", pointer_to(name)), detail));
    };
    for layer in layers {
        for (place, (name, _)) in layer.iter().enumerate().take(MAX_FAULTS) {
            if !names().any(|known| known == name) {
                let detail = format!(
                    "`{}` is not a list of scenarios. They are spot, volatility and days.",
                    shortened(name)
                );
                refuse(FaultCode::UnknownField, name, detail);
            } else if layer.iter().take(place).any(|(earlier, _)| earlier == name) {
                let detail =
                    format!("`{name}` is given more than once; in a query, join its moves by |.");
                refuse(FaultCode::InvalidValue, name, detail);
            }
        }
    }
    let given =
        SCENARIO_LISTS.map(|(name, ..)| (name, layers.iter().find_map(|layer| layer.get(name))));
    if given.iter().all(|(_, raw)| raw.is_none()) {
        return Some(Scenarios::default());
    }
    let [spots, volatilities, days] = given.map(|(name, raw)| {
        let Some(raw) = raw else { return Some(vec![0.0]) };
        moves(raw, name != "days").or_else(|| {
            let detail =
                format!("`{name}` must be a list of numbers, such as [0, 1], or in a query 0|1.");
            refuse(FaultCode::InvalidValue, name, detail);
            None
        })
    });
    let scenarios = Scenarios::new(&spots?, &volatilities?, &days?);
    let refused = scenarios.as_ref().err().into_iter().flat_map(Error::faults).map(|fault| {
        let place = match fault.input {
            Input::SpotMove(index) => format!("/spot/{index}"),
            Input::VolatilityMove(index) => format!("/volatility/{index}"),
            Input::Days(index) => format!("/days/{index}"),
            _ => String::new(),
        };
        Fault::new(fault.kind.into(), format!("/scenarios{place}"), &fault.detail)
    });
    faults.extend(refused);
    scenarios.ok()
}

/// A list of numbers, or text such as `-10%|0|0.1`.
fn moves(raw: &Raw, takes_percent: bool) -> Option<Vec<f64>> {
    let number = |text: &str| match text.trim().strip_suffix('%') {
        Some(percent) if takes_percent => format!("{}e-2", percent.trim_end()).parse().ok(),
        _ => text.trim().parse().ok(),
    };
    let item = |raw: &Raw| match raw {
        Raw::Number(size) => Some(*size),
        Raw::Text(text) => number(text),
        _ => None,
    };
    match raw {
        Raw::List(items) => items.iter().map(item).collect(),
        Raw::Text(text) => {
            text.split(['|', ';', ' ']).filter(|w| !w.is_empty()).map(number).collect()
        }
        _ => None,
    }
}
