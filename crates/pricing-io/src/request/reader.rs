//! Reads single values, and gathers all that is wrong with them.
//!
//! Each method gives `None` for a value that is absent or at fault, and notes the fault. Pointers
//! and messages are built only then.

use std::fmt::Display;

use jiff::tz::TimeZone;

use super::fields::{self, Field, Kind, Route, Shape, Slot};
use super::names::nearest;
use super::raw::{Fields, Raw, Shown, shortened};
use super::times::{Moment, Time};
use crate::refusal::{Fault, FaultCode, MAX_FAULTS, pointer_to};
use crate::warning::Warning;

/// Unknown names for which the nearest known one is sought, which costs about as much as a price.
const MOST_SUGGESTIONS: usize = 8;

#[derive(Default)]
pub struct Reader {
    pub faults: Vec<Fault>,
    pub warnings: Vec<Warning>,
    pub route: Route,
    /// The fields, and the places in their lists, that lead to the object being read.
    path: Vec<(&'static str, Option<usize>)>,
}

impl From<&pricing_core::Fault> for Fault {
    fn from(fault: &pricing_core::Fault) -> Self {
        let pointer = fields::pointer(fault.input);
        let volatilities = fault.volatilities.clone();
        Self {
            bound: fault.bound,
            volatilities,
            ..Self::new(fault.kind.into(), pointer, &fault.detail)
        }
    }
}

impl Reader {
    pub fn new(route: Route) -> Self {
        Self { route, ..Self::default() }
    }

    /// Goes into the object that a field holds, or into one item of its list.
    #[inline]
    pub fn enter(&mut self, name: &'static str, index: Option<usize>) {
        self.path.push((name, index));
    }

    #[inline]
    pub fn leave(&mut self) {
        self.path.pop();
    }

    /// Whether as many faults are noted as a problem lists.
    pub fn is_full(&self) -> bool {
        self.faults.len() >= MAX_FAULTS
    }

    pub fn warn(&mut self, code: &'static str, detail: impl Into<String>) {
        self.warnings.push(Warning::new(code, detail));
    }

    /// Notes a fault in a field of the object being read, or in that object if there is no name.
    #[cold]
    pub fn fault<T>(
        &mut self,
        code: FaultCode,
        name: Option<&str>,
        detail: impl Display,
    ) -> Option<T> {
        if !self.is_full() {
            self.faults.push(Fault::new(code, self.pointer(name), detail.to_string()));
        }
        None
    }

    /// Notes that a value is not what `rule` says.
    #[cold]
    pub fn refuse<T>(&mut self, slot: Slot, rule: impl Display) -> Option<T> {
        let (name, raw) = (slot.field.name, slot.raw.unwrap_or(&Raw::Null));
        self.fault(FaultCode::InvalidValue, Some(name), format_args!("`{name}` is {raw}; {rule}."))
    }

    #[cold]
    pub fn missing<T>(&mut self, field: &Field) -> Option<T> {
        self.fault(
            FaultCode::MissingField,
            Some(field.name),
            format_args!("`{}` is missing. {}", field.name, field.description),
        )
    }

    fn pointer(&self, name: Option<&str>) -> String {
        let steps = self.path.iter().map(|step| match step {
            (name, Some(index)) => format!("/{name}/{index}"),
            (name, None) => format!("/{name}"),
        });
        steps.chain(name.map(pointer_to)).collect()
    }

    /// Sorts layers of fields into slots. The first layer to give a value wins.
    #[inline(always)]
    pub fn slots<'a, S: Shape<'a>>(&mut self, layers: &[&'a Fields<'a>]) -> S {
        let mut shape = S::empty();
        self.fill(&mut shape, layers);
        shape
    }

    /// The same in place, for a shape that is costly to move.
    pub fn fill<'a, S: Shape<'a>>(&mut self, shape: &mut S, layers: &[&'a Fields<'a>]) {
        for (layer, fields) in (0..).zip(layers) {
            let mut seen = 0_u64;
            for (name, raw) in fields.iter() {
                match shape.slot(name) {
                    Some((slot, _)) if !self.route.knows(slot.field) => {
                        self.refuse_name(name, false, S::FIELDS)
                    }
                    Some((slot, place)) if seen & 1 << place == 0 => {
                        seen |= 1 << place;
                        if slot.raw.is_none() && !matches!(raw, Raw::Null) {
                            (slot.raw, slot.layer) = (Some(raw), layer);
                        }
                    }
                    _ if self.is_full() => return,
                    found => self.refuse_name(name, found.is_some(), S::FIELDS),
                }
            }
        }
    }

    #[cold]
    fn refuse_name(&mut self, name: &str, repeated: bool, known: &[Field]) {
        let route = self.route;
        let names = || known.iter().filter(|field| route.knows(field)).map(|field| field.name);
        let (code, advice) = if repeated {
            (FaultCode::InvalidValue, "is given more than once; keep one.".to_owned())
        } else if self.faults.len() >= MOST_SUGGESTIONS {
            (FaultCode::UnknownField, "is not a field.".to_owned())
        } else if let Some(near) = nearest(name, names()) {
            (FaultCode::UnknownField, format!("is not a field. Did you mean `{near}`?"))
        } else {
            (
                FaultCode::UnknownField,
                format!("is not a field. The fields here are {}.", listed(names())),
            )
        };
        self.fault::<()>(code, Some(name), format_args!("`{}` {advice}", shortened(name)));
    }

    #[inline(always)]
    pub fn given<'a>(&mut self, slot: Slot<'a>) -> Option<&'a Raw<'a>> {
        if slot.raw.is_none() && slot.field.required {
            return self.missing(slot.field);
        }
        slot.raw
    }

    #[inline(always)]
    pub fn text<'a>(&mut self, slot: Slot<'a>) -> Option<&'a str> {
        match self.given(slot)? {
            Raw::Text(text) => Some(text),
            _ => self.refuse(slot, "it must be text, in quotes"),
        }
    }

    /// `false` if it is absent.
    pub fn flag(&mut self, slot: Slot) -> Option<bool> {
        match slot.raw {
            None => Some(false),
            Some(Raw::Bool(truth)) => Some(*truth),
            Some(_) => self.refuse(slot, "it must be true or false"),
        }
    }

    /// The place among `names` of a keyword in any letter case.
    #[inline(always)]
    pub fn choice(
        &mut self,
        slot: Slot,
        names: impl Iterator<Item = &'static str> + Clone,
    ) -> Option<usize> {
        let text = if let Raw::Text(text) = self.given(slot)? { text } else { "" };
        names
            .clone()
            .position(|name| name == text)
            .or_else(|| self.loose_choice(slot, text.trim(), names))
    }

    #[inline(never)]
    fn loose_choice(
        &mut self,
        slot: Slot,
        text: &str,
        names: impl Iterator<Item = &'static str> + Clone,
    ) -> Option<usize> {
        names.clone().position(|name| name.eq_ignore_ascii_case(text)).or_else(|| {
            let hint =
                nearest(text, names.clone()).map(|near| format!(", and the nearest is `{near}`"));
            self.refuse(
                slot,
                format_args!("it must be one of {}{}", listed(names), hint.unwrap_or_default()),
            )
        })
    }

    /// The one of `values` that stands in the place of the keyword given.
    #[inline(always)]
    pub fn keyword<T: Copy>(&mut self, slot: Slot, values: &[T]) -> Option<T> {
        self.given(slot)?;
        let names = if let Kind::Keyword(names) = slot.field.kind { names } else { &[] };
        values.get(self.choice(slot, names.iter().copied())?).copied()
    }

    /// For each of the field's keywords, whether it is among those given.
    #[inline]
    pub fn keywords<const N: usize>(&mut self, slot: Slot) -> [bool; N] {
        let mut given = [false; N];
        let (Some(raw), Kind::Keywords(names)) = (slot.raw, slot.field.kind) else { return given };
        let items = if let Raw::List(items) = raw { items } else { std::slice::from_ref(raw) };
        let words = items.iter().flat_map(|item| {
            let text = if let Raw::Text(text) = item { Some(text) } else { None };
            let words = text.into_iter().flat_map(|text| text.split(['|', ';', ',', ' ']));
            let words = words.filter(|word| !word.is_empty()).map(|word| Raw::Text(word.into()));
            words.chain(text.is_none().then_some(Raw::Null))
        });
        for word in words {
            let place = self.choice(Slot { raw: Some(&word), ..slot }, names.iter().copied());
            let Some(given) = place.and_then(|place| given.get_mut(place)) else { break };
            *given = true;
        }
        given
    }

    /// A number within its field's range.
    #[inline(always)]
    pub fn number(&mut self, slot: Slot) -> Option<f64> {
        match self.given(slot)? {
            Raw::Number(number) => self.in_range(slot, *number),
            raw => self.written_number(slot, raw),
        }
    }

    fn written_number(&mut self, slot: Slot, raw: &Raw) -> Option<f64> {
        let takes_percent = matches!(slot.field.kind, Kind::Fraction(_) | Kind::Curve(..));
        let number = match raw {
            Raw::Text(text) if let Some(number) = decimal(text) => Some(number),
            Raw::Text(text) => match text.trim().strip_suffix('%') {
                Some(percent) if takes_percent => hundredth(percent.trim_end()),
                _ => decimal(text.trim()),
            },
            _ => None,
        };
        match number {
            Some(number) => self.in_range(slot, number),
            None if takes_percent => self
                .refuse(slot, "it must be a number such as 0.05, or a percentage such as \"5%\""),
            None => self.refuse(slot, "it must be a plain number, such as 1250.5"),
        }
    }

    #[inline]
    pub fn in_range(&mut self, slot: Slot, number: f64) -> Option<f64> {
        match slot.field.kind.input() {
            Some(input) if input.range().contains(&number) => Some(number),
            _ => self.in_range_or_fault(slot, number),
        }
    }

    #[inline(never)]
    fn in_range_or_fault(&mut self, slot: Slot, number: f64) -> Option<f64> {
        if let Kind::Between(least, most) = slot.field.kind
            && !(least..=most).contains(&number)
        {
            let (name, [number, least, most]) = (slot.field.name, [number, least, most].map(Shown));
            let detail = format_args!("`{name}` is {number}; it must be from {least} to {most}.");
            return self.fault(FaultCode::OutOfRange, Some(name), detail);
        }
        match slot.field.kind.input().map_or(Ok(number), |input| input.check(number)) {
            Ok(number) => Some(number),
            Err(fault) => self.fault(fault.kind.into(), Some(slot.field.name), fault.detail),
        }
    }

    /// A number, with a warning if it is implausibly large and was not sent with `%`.
    #[inline]
    pub fn fraction(&mut self, slot: Slot) -> Option<f64> {
        let number = self.number(slot)?;
        if number.abs() > fields::plausible(slot.field.kind.input()?)
            && !matches!(slot.raw, Some(Raw::Text(text)) if text.contains('%'))
        {
            self.warn_of_percent(slot, number);
        }
        Some(number)
    }

    #[cold]
    fn warn_of_percent(&mut self, slot: Slot, number: f64) {
        // One warning serves a whole list.
        let list = self.path.last().and_then(|(name, index)| index.map(|_| format!("/{name}/")));
        if list.is_some_and(|list| {
            self.warnings.iter().any(|warning| warning.detail.starts_with(&list))
        }) {
            return;
        }
        // Twelve digits hide the rounding of the product.
        let (pointer, percent) =
            (self.pointer(Some(slot.field.name)), (number * 1e12).round() / 1e10);
        let period = if slot.field.name == "move" { "" } else { " a year" };
        let detail = format!(
            "{pointer} is {number}, which was priced as {percent}%{period}. Send \"{number}%\" if you meant that, or \
             \"{percent}%\" to confirm."
        );
        self.warnings.push(Warning::new(Warning::LOOKS_LIKE_PERCENT, detail));
    }

    /// A date or a timestamp. `zone` is the request's own, if it names one.
    #[inline]
    pub fn moment(&mut self, slot: Slot, zone: Option<&TimeZone>) -> Option<Moment> {
        let text = if let Raw::Text(text) = self.given(slot)? { text.trim() } else { "" };
        Moment::parse(text, zone).map_or_else(|rule| self.refuse(slot, rule), Some)
    }

    #[inline]
    pub fn time(&mut self, slot: Slot, zone: Option<&TimeZone>) -> Option<Time> {
        match self.given(slot)? {
            Raw::Number(years) => Some(Time::Years(*years)),
            Raw::Text(text) if Moment::has_date(text.trim()) => self.moment(slot, zone).map(Time::At),
            Raw::Text(text) if let Some(years) = decimal(text.trim()) => Some(Time::Years(years)),
            _ => self.refuse(
                slot,
                "it must be a number of years, a date such as 2027-07-16, or a timestamp such as 2027-07-16T16:00:00-04:00",
            ),
        }
    }
}

fn listed<'a>(names: impl Iterator<Item = &'a str>) -> String {
    names.collect::<Vec<_>>().join(", ")
}

fn decimal(text: &str) -> Option<f64> {
    text.parse().ok().filter(|number: &f64| number.is_finite())
}

/// Moves the decimal point rather than dividing, so that `5.27%` is the very number `0.0527` is.
fn hundredth(text: &str) -> Option<f64> {
    let mut buffer = [0; 40];
    let shifted = buffer.get_mut(..text.len() + 3).and_then(|shifted| {
        let (digits, exponent) = shifted.split_at_mut(text.len());
        digits.copy_from_slice(text.as_bytes());
        exponent.copy_from_slice(b"e-2");
        decimal(str::from_utf8(shifted).ok()?)
    });
    shifted.or_else(|| Some(decimal(text)? / 100.0))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_percentage_is_exactly_its_decimal() {
        for basis_points in 0..10_000 {
            let percent = format!("{}.{:02}", basis_points / 100, basis_points % 100);
            assert_eq!(hundredth(&percent), decimal(&format!("0.{basis_points:04}")), "{percent}");
        }
        assert_eq!(hundredth("5e1"), Some(0.5));
        assert_eq!([hundredth(""), hundredth("nan"), decimal("inf"), decimal("1e999")], [None; 4]);
    }
}
