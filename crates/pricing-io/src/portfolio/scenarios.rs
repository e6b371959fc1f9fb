//! A book's scenarios: a grid of moves, or a list with names.

use pricing_core::portfolio::{Scenario, Scenarios, underlying_key};
use pricing_core::{Error, Input};
use serde_json::value::RawValue;

use super::member::object;
use super::moves::{MOVES, count_move, moves_of, set_common};
use super::scenario_sheet;
use crate::formats::json;
use crate::listed::Context;
use crate::request::fields::MAX_ID_BYTES;
use crate::{
    Code, Fault, FaultCode, Fields, MAX_FAULTS, MIB, Raw, Refusal, Rows, pointer_to, shortened,
};

/// The lists of a grid, with the input that bounds their items and what those mean.
pub const SCENARIO_LISTS: [(&str, Input, &str); 3] = [
    (
        "spot",
        Input::SpotMove(0),
        "Relative moves of every spot, before its beta: -0.1 is a fall of 10%.",
    ),
    ("volatility", Input::VolatilityMove(0), "What is added to every volatility, down to zero."),
    ("days", Input::Days(0), "Calendar days that pass."),
];

/// From the sheet that came with the book, the body, or the query: the first that has any.
pub fn read(rows: &Rows, context: &Context) -> Result<Scenarios, Refusal> {
    let has_grid = rows.members.get("scenarios").is_some();
    let list = match (&context.envelope.scenarios, &rows.scenarios) {
        (Some(_), listed) if has_grid || listed.is_some() => {
            let detail = "`scenarios` is given both as a sheet and in the request; keep one.";
            return Err(Fault::new(FaultCode::InvalidValue, "/scenarios", detail).into());
        }
        (Some(sheet), _) => scenario_sheet::read(sheet, context),
        (None, Some(text)) => list(text, context),
        (None, None) => return grid(rows).map_err(|refusal| refusal.under("/scenarios")),
    };
    let checked =
        list.and_then(|list| Scenarios::list(list).map_err(|error| context.problem(&error)));
    checked.map_err(|refusal| refusal.under("/scenarios"))
}

/// Each scenario is parsed apart, since a year of a large book's moves is megabytes.
fn list(text: &str, context: &Context) -> Result<Vec<Scenario>, Refusal> {
    let most = *Input::ScenarioList.range().end() as usize;
    let count = serde_json::from_str::<Vec<serde::de::IgnoredAny>>(text).map_or(0, |all| all.len());
    if let Err(fault) = Input::ScenarioList.check(count as f64) {
        return Err(Fault::new(FaultCode::OutOfRange, "", fault.detail).into());
    }
    let (items, mut count) = (json::row::<Vec<&RawValue>>(text)?, 0);
    let scenarios = items.into_iter().take(most).enumerate().map(|(index, item)| {
        if item.get().len() > MIB {
            return Err(Refusal::new(Code::TooLarge, format!("Scenario {index} is over the limit of 1 MiB.")));
        }
        let scenario = match json::row(item.get())? {
            Raw::Object(fields) => scenario(&fields, || count_move(&mut count, context)),
            other => Err(invalid("", format!("A scenario is {other}; it must be an object, such as {{\"name\": \"crash\", \"spot\": -0.2}}."))),
        };
        let mut scenario = scenario.map_err(|refusal| refusal.under(&format!("/{index}")))?;
        scenario.name.get_or_insert_with(|| (index + 1).to_string());
        Ok(scenario)
    });
    scenarios.collect()
}

fn invalid(pointer: &str, detail: String) -> Refusal {
    Fault::new(FaultCode::InvalidValue, pointer, detail).into()
}

fn scenario(
    fields: &Fields,
    mut count: impl FnMut() -> Result<(), Refusal>,
) -> Result<Scenario, Refusal> {
    let mut scenario = Scenario::default();
    set_common(&mut scenario, moves(fields, &["name", "days", "underlyings"])?);
    scenario.days = number(fields, "days", Input::Days(0))?.unwrap_or_default();
    scenario.name = match fields.get("name") {
        None => None,
        Some(Raw::Text(name)) if name.len() <= MAX_ID_BYTES => Some(name.to_string()),
        Some(_) => {
            return Err(invalid(
                "/name",
                format!("`name` must be text of up to {MAX_ID_BYTES} bytes."),
            ));
        }
    };
    let mut faults = Vec::new();
    let own = object(fields, "underlyings", &mut faults);
    let mut seen = std::collections::HashSet::new();
    for (name, raw) in own.into_iter().flat_map(Fields::iter).filter(|(_, raw)| **raw != Raw::Null)
    {
        let pointer = || format!("/underlyings{}", pointer_to(name));
        let (Raw::Object(own), true) =
            (raw, name.len() <= MAX_ID_BYTES && seen.insert(underlying_key(name)))
        else {
            let detail = format!(
                "`{}` must be named once, with an object such as {{\"spot\": -0.1}}.",
                shortened(name)
            );
            return Err(invalid(&pointer(), detail));
        };
        count()?;
        let own = moves(own, &[]).map_err(|refusal| refusal.under(&pointer()))?;
        scenario.underlyings.push((name.to_owned(), moves_of(own)));
    }
    if faults.is_empty() { Ok(scenario) } else { Err(Refusal::invalid(faults)) }
}

/// `others` are the fields that may stand beside the moves.
fn moves(fields: &Fields, others: &[&str]) -> Result<[Option<f64>; 4], Refusal> {
    let known = || MOVES.iter().map(|it| it.0).chain(others.iter().copied());
    for (place, (name, _)) in fields.iter().enumerate() {
        if !known().any(|it| it == name) {
            let detail = format!(
                "`{}` is not a field here. They are {}.",
                shortened(name),
                known().collect::<Vec<_>>().join(", ")
            );
            return Err(Fault::new(FaultCode::UnknownField, pointer_to(name), detail).into());
        } else if fields.iter().take(place).any(|(earlier, _)| earlier == name) {
            return Err(invalid(
                &pointer_to(name),
                format!("`{name}` is given more than once; keep one."),
            ));
        }
    }
    let [spot, volatility, rate, dividends] =
        MOVES.map(|(name, input, _)| number(fields, name, input));
    Ok([spot?, volatility?, rate?, dividends?])
}

fn number(fields: &Fields, name: &str, input: Input) -> Result<Option<f64>, Refusal> {
    let Some(raw) = fields.get(name) else { return Ok(None) };
    let size = one_number(raw, name != "days");
    let size = size.ok_or_else(|| {
        invalid(&pointer_to(name), format!("`{name}` is {raw}; it must be a number."))
    })?;
    let checked =
        input.check(size).map_err(|it| Fault::new(it.kind.into(), pointer_to(name), it.detail));
    Ok(Some(checked?))
}

/// Every combination of the lists in the body and in the query.
fn grid(rows: &Rows) -> Result<Scenarios, Refusal> {
    let mut faults = Vec::new();
    let layers =
        [&rows.members, rows.query()].map(|fields| object(fields, "scenarios", &mut faults));
    faults.iter_mut().for_each(|fault| fault.pointer.clear());
    for layer in layers.iter().flatten() {
        for (place, (name, _)) in layer.iter().enumerate().take(MAX_FAULTS) {
            if !SCENARIO_LISTS.iter().any(|known| known.0 == name) {
                let detail = format!(
                    "`{}` is not a list of scenarios. They are spot, volatility and days.",
                    shortened(name)
                );
                faults.push(Fault::new(FaultCode::UnknownField, pointer_to(name), detail));
            } else if layer.iter().take(place).any(|(earlier, _)| earlier == name) {
                let detail =
                    format!("`{name}` is given more than once; in a query, join its moves by |.");
                faults.push(Fault::new(FaultCode::InvalidValue, pointer_to(name), detail));
            }
        }
    }
    let given = SCENARIO_LISTS
        .map(|(name, ..)| (name, layers.iter().flatten().find_map(|layer| layer.get(name))));
    let [spots, volatilities, days] = given.map(|(name, raw)| {
        raw.map_or(Some(vec![0.0]), |raw| numbers(raw, name != "days")).unwrap_or_else(|| {
            let detail =
                format!("`{name}` must be a list of numbers, such as [0, 1], or in a query 0|1.");
            faults.push(Fault::new(FaultCode::InvalidValue, pointer_to(name), detail));
            Vec::new()
        })
    });
    if !faults.is_empty() {
        return Err(Refusal::invalid(faults));
    } else if given.iter().all(|(_, raw)| raw.is_none()) {
        return Ok(Scenarios::default());
    }
    Scenarios::new(&spots, &volatilities, &days).map_err(|error: Error| {
        let placed = error.faults().iter().map(|fault| {
            let place = match fault.input {
                Input::SpotMove(index) => format!("/spot/{index}"),
                Input::VolatilityMove(index) => format!("/volatility/{index}"),
                Input::Days(index) => format!("/days/{index}"),
                _ => String::new(),
            };
            Fault::new(fault.kind.into(), place, &fault.detail)
        });
        Refusal::invalid(placed.collect())
    })
}

fn one_number(raw: &Raw, takes_percent: bool) -> Option<f64> {
    match raw {
        Raw::Number(size) => Some(*size),
        Raw::Text(text) => match text.trim().strip_suffix('%') {
            Some(percent) if takes_percent => format!("{}e-2", percent.trim_end()).parse().ok(),
            _ => text.trim().parse().ok(),
        },
        _ => None,
    }
}

/// A list of numbers, or text such as `-10%|0|0.1`.
pub fn numbers(raw: &Raw, takes_percent: bool) -> Option<Vec<f64>> {
    match raw {
        Raw::List(items) => items.iter().map(|item| one_number(item, takes_percent)).collect(),
        Raw::Text(text) => {
            let words = text.split(['|', ';', ' ']).filter(|word| !word.is_empty());
            words.map(|word| one_number(&Raw::Text(word.into()), takes_percent)).collect()
        }
        _ => None,
    }
}
