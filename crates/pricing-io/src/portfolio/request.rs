//! What a book's positions share: the underlyings, the defaults and the scenarios.

use std::collections::BTreeMap;

use pricing_core::Input;
use pricing_core::portfolio::{Scenarios, underlying_key};

use super::member::object;
use super::scenarios;
use crate::listed::Context;
use crate::request::fields::{Field, Kind, Request, Slot, flat_fields};
use crate::request::{Reader, Route, nearest};
use crate::{Fault, FaultCode, Fields, MAX_FAULTS, Raw, Refusal, Rows, pointer_to, shortened};

pub const INCLUDES: [&str; 2] = ["second_order", "position_scenarios"];
/// The most levels in `var`.
pub const MAX_LEVELS: usize = 20;

const MEMBERS: [&str; 7] =
    ["defaults", "underlyings", "positions", "scenarios", "var", "include", "previous"];

/// Whether an underlying can give this field to its positions. Its `price` would be taken for each
/// option's.
pub fn is_of_an_underlying(field: &Field) -> bool {
    let own = ["id", "symbol", "underlying", "quantity", "price", "bid", "ask", "previous"];
    Route::Portfolio.takes(field) && !own.contains(&field.name)
}

/// Each underlying's name as given and its fields, by the key of its name.
type Underlyings<'r> = BTreeMap<String, (&'r str, Fields<'r>)>;

pub struct Shared<'r> {
    in_body: Underlyings<'r>,
    in_query: Underlyings<'r>,
    /// The rest of the query.
    pub query: Fields<'r>,
    pub scenarios: Scenarios,
    /// The levels of value at risk.
    pub levels: Vec<f64>,
    pub second_order: bool,
    pub position_scenarios: bool,
    pub previous: Option<Earlier<'r>>,
}

/// The previous day's defaults and underlyings.
pub struct Earlier<'r> {
    pub defaults: Fields<'r>,
    underlyings: Underlyings<'r>,
}

impl<'r> Earlier<'r> {
    fn read(given: &'r Fields<'r>, faults: &mut Vec<Fault>) -> Self {
        let mut own = unknown_members(given, &MEMBERS[..2]);
        let defaults = object(given, "defaults", &mut own).cloned().unwrap_or_default();
        own.extend(check_names(&defaults, "/defaults"));
        let underlyings = in_body(object(given, "underlyings", &mut own), &mut own);
        check_underlyings(underlyings.values(), &mut own);
        faults.extend(Refusal::invalid(own).under("/previous").errors);
        Self { defaults, underlyings }
    }

    pub fn underlying(&self, name: &str) -> Option<&Fields<'r>> {
        self.underlyings.get(&underlying_key(name)).map(|(_, fields)| fields)
    }
}

impl<'r> Shared<'r> {
    pub fn read(rows: &'r Rows, context: &Context) -> Result<Self, Refusal> {
        let (members, mut faults) = (&rows.members, unknown_members(&rows.members, &MEMBERS));
        let mut query: Fields = rows.query().clone();
        ["underlyings", "scenarios", "var", "include"]
            .into_iter()
            .for_each(|name| drop(query.remove(name)));
        faults.extend(
            check_names(&rows.defaults, "/defaults").into_iter().chain(check_names(&query, "")),
        );
        let in_body = in_body(object(members, "underlyings", &mut faults), &mut faults);
        let in_query = in_query(object(rows.query(), "underlyings", &mut faults));
        check_underlyings(in_body.values().chain(in_query.values()), &mut faults);
        let previous =
            object(members, "previous", &mut faults).map(|it| Earlier::read(it, &mut faults));
        let either = |name: &str| members.get(name).or(rows.query().get(name));
        let levels = either("var").map_or(Vec::new(), |raw| levels(raw, &mut faults));
        let [second_order, position_scenarios] = included(either("include"), &mut faults);
        if !faults.is_empty() {
            return Err(Refusal::invalid(faults));
        }
        let scenarios = scenarios::read(rows, context)?;
        Ok(Self {
            in_body,
            in_query,
            query,
            scenarios,
            levels,
            second_order,
            position_scenarios,
            previous,
        })
    }

    /// An underlying's fields in the body and in the query.
    pub fn underlying(&self, name: &str) -> [Option<&Fields<'r>>; 2] {
        let key = underlying_key(name);
        [&self.in_body, &self.in_query].map(|all| all.get(&key).map(|(_, fields)| fields))
    }

    /// Whether an underlying has a spot by its name that no default comes before.
    pub fn has_own_spot(&self, name: &str) -> bool {
        self.underlying(name).into_iter().flatten().any(|fields| fields.get("spot").is_some())
    }

    /// The name under which a position is summed: `BRK.B` for the root `BRKB`, if the request has that.
    pub fn spelling<'a>(&'a self, name: &'a str) -> &'a str {
        let key = underlying_key(name);
        let given =
            self.in_body.get(&key).or(self.in_query.get(&key)).map(|(given, _)| given.trim());
        given.filter(|given| !given.eq_ignore_ascii_case(name)).unwrap_or(name)
    }

    /// The names of the underlyings that were given, a scenario's too.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        let moved = self
            .scenarios
            .iter()
            .flat_map(|it| it.underlyings.iter().map(|(name, _)| name.as_str()));
        self.in_body.values().chain(self.in_query.values()).map(|(name, _)| *name).chain(moved)
    }
}

/// Only the names are checked here. A value at fault fails the positions that use it.
fn check_names(fields: &Fields, pointer: &str) -> Vec<Fault> {
    let mut reader = Reader::new(Route::Portfolio);
    let _: Request = reader.slots(&[fields]);
    reader.faults.retain(|fault| fault.code == FaultCode::UnknownField);
    Refusal::invalid(reader.faults).under(pointer).errors
}

fn check_underlyings<'a>(
    all: impl Iterator<Item = &'a (&'a str, Fields<'a>)>,
    faults: &mut Vec<Fault>,
) {
    for (name, fields) in all {
        if faults.len() < MAX_FAULTS {
            faults.extend(check_underlying(name, fields));
        }
    }
}

fn levels(raw: &Raw, faults: &mut Vec<Fault>) -> Vec<f64> {
    let levels = scenarios::numbers(raw, true).filter(|levels| levels.len() <= MAX_LEVELS);
    let detail = format!(
        "`var` must be a list of up to {MAX_LEVELS} levels, such as [0.95, 0.99], or in a query 0.95|0.99."
    );
    faults.extend(levels.is_none().then(|| Fault::new(FaultCode::InvalidValue, "/var", detail)));
    for (index, &level) in levels.iter().flatten().enumerate() {
        let fault = Input::Level.check(level).err();
        faults
            .extend(fault.map(|it| Fault::new(it.kind.into(), format!("/var/{index}"), it.detail)));
    }
    levels.unwrap_or_default()
}

/// For each of [`INCLUDES`], whether it is asked for.
fn included(raw: Option<&Raw>, faults: &mut Vec<Fault>) -> [bool; 2] {
    const INCLUDE: Field =
        Field { name: "include", kind: Kind::Keywords(&INCLUDES), ..Field::PLAIN };
    let mut reader = Reader::new(Route::Portfolio);
    let asked = reader.keywords(Slot { field: &INCLUDE, raw, layer: 0 });
    faults.extend(reader.faults);
    asked
}

fn unknown_members(members: &Fields, known: &[&'static str]) -> Vec<Fault> {
    let mut seen = Vec::new();
    let faults = members.iter().filter_map(|(name, _)| {
        let shown = shortened(name);
        let (code, detail) = if seen.contains(&name) {
            (FaultCode::InvalidValue, format!("`{shown}` is given more than once; keep one."))
        } else if known.contains(&name) {
            seen.push(name);
            return None;
        } else {
            let advice = match nearest(name, known.iter().copied()) {
                Some(near) => format!("Did you mean `{near}`?"),
                None => "A field for every position goes in `defaults`.".to_owned(),
            };
            (FaultCode::UnknownField, format!("`{shown}` is not a field of a portfolio. {advice}"))
        };
        Some(Fault::new(code, pointer_to(name), detail))
    });
    faults.take(MAX_FAULTS).collect()
}

fn in_body<'r>(given: Option<&'r Fields<'r>>, faults: &mut Vec<Fault>) -> Underlyings<'r> {
    let mut underlyings = Underlyings::new();
    for (name, raw) in given.into_iter().flat_map(Fields::iter) {
        let rule = match raw {
            Raw::Null => continue,
            Raw::Object(fields) => {
                match underlyings.insert(underlying_key(name), (name, fields.clone())) {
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
        let entry = underlyings.entry(underlying_key(name)).or_insert((name, Fields::default()));
        entry.1.push_dotted(field, value.clone());
    }
    underlyings
}

fn check_underlying(name: &str, fields: &Fields) -> Vec<Fault> {
    let mut reader = Reader::new(Route::Portfolio);
    let _: Request = reader.slots(&[fields]);
    let own = flat_fields().filter(|(name, field)| {
        !name.contains('.') && Route::Portfolio.takes(field) && !is_of_an_underlying(field)
    });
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
