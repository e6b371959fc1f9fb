//! Reads single values, and gathers all that is wrong with them.
//!
//! Each method gives `None` for a value that is absent or at fault, and notes the fault. Pointers
//! and messages are built only then.

use std::fmt::Display;

use jiff::tz::TimeZone;

use super::fields::{Field, Kind, Shape, Slot};
use super::names::nearest;
use super::raw::{Fields, Raw, shortened};
use super::times::{Moment, Time};
use crate::answer::Warning;
use crate::problem::{Fault, FaultCode, pointer_to};

/// Unknown and repeated fields listed for one request. Nothing else bounds their number.
const MAX_STRAY_FIELDS: usize = 100;

#[derive(Default)]
pub struct Reader {
    pub faults: Vec<Fault>,
    pub warnings: Vec<Warning>,
    /// The field, and the place in its list, of the object being read; `None` at the top.
    pub parent: Option<(&'static str, Option<usize>)>,
    stray_fields: usize,
}

impl Reader {
    /// Notes a fault in a field of the object being read, or in that object if there is no name.
    #[cold]
    pub fn fault<T>(
        &mut self,
        code: FaultCode,
        name: Option<&str>,
        detail: impl Display,
    ) -> Option<T> {
        self.faults.push(Fault::new(code, self.pointer(name), detail.to_string()));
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
        let parent = match self.parent {
            Some((parent, Some(index))) => format!("/{parent}/{index}"),
            Some((parent, None)) => format!("/{parent}"),
            None => String::new(),
        };
        parent + &name.map(pointer_to).unwrap_or_default()
    }

    /// Sorts layers of fields into slots. The first layer to give a value wins.
    pub fn slots<'a, S: Shape<'a>>(&mut self, layers: &[&'a Fields<'a>]) -> S {
        let mut shape = S::empty();
        for (layer, fields) in (0..).zip(layers) {
            let mut seen = 0_u64;
            for (name, raw) in fields.iter() {
                match shape.slot(name) {
                    Some((slot, place)) if seen & 1 << place == 0 => {
                        seen |= 1 << place;
                        if slot.raw.is_none() && !matches!(raw, Raw::Null) {
                            (slot.raw, slot.layer) = (Some(raw), layer);
                        }
                    }
                    found => self.stray(name, found.is_some(), S::FIELDS),
                }
            }
        }
        shape
    }

    #[cold]
    fn stray(&mut self, name: &str, repeated: bool, known: &[Field]) {
        self.stray_fields += 1;
        if self.stray_fields > MAX_STRAY_FIELDS {
            return;
        }
        let names = || known.iter().map(|field| field.name);
        let (code, advice) = if repeated {
            (FaultCode::InvalidValue, "is given more than once; keep one.".to_owned())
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

    #[inline]
    pub fn given<'a>(&mut self, slot: Slot<'a>) -> Option<&'a Raw<'a>> {
        if slot.raw.is_none() && slot.field.required {
            return self.missing(slot.field);
        }
        slot.raw
    }

    #[inline]
    pub fn text<'a>(&mut self, slot: Slot<'a>) -> Option<&'a str> {
        match self.given(slot)? {
            Raw::Text(text) => Some(text),
            _ => self.refuse(slot, "it must be text, in quotes"),
        }
    }

    /// The place among `names` of a keyword in any letter case.
    #[inline]
    pub fn choice(
        &mut self,
        slot: Slot,
        names: impl Iterator<Item = &'static str> + Clone,
    ) -> Option<usize> {
        let text = match self.given(slot)? {
            Raw::Text(text) => text.trim(),
            _ => "",
        };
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
    #[inline]
    pub fn keyword<T: Copy>(&mut self, slot: Slot, values: &[T]) -> Option<T> {
        let names = if let Kind::Keyword(names) = slot.field.kind { names } else { &[] };
        values.get(self.choice(slot, names.iter().copied())?).copied()
    }

    /// A number within its field's range.
    #[inline]
    pub fn number(&mut self, slot: Slot) -> Option<f64> {
        let takes_percent = matches!(slot.field.kind, Kind::Fraction(_) | Kind::Rate);
        let number = match self.given(slot)? {
            Raw::Number(number) => Some(*number),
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
        match slot.field.kind.input().map_or(Ok(number), |input| input.check(number)) {
            Ok(number) => Some(number),
            Err(fault) => self.fault(fault.kind.into(), Some(slot.field.name), fault.detail),
        }
    }

    /// A number, with a warning if it is over `plausible` in size and was not sent with `%`.
    #[inline]
    pub fn fraction(&mut self, slot: Slot, plausible: f64) -> Option<f64> {
        let number = self.number(slot)?;
        if number.abs() > plausible
            && !matches!(slot.raw, Some(Raw::Text(text)) if text.contains('%'))
        {
            self.warn_of_percent(slot, number);
        }
        Some(number)
    }

    #[cold]
    fn warn_of_percent(&mut self, slot: Slot, number: f64) {
        // One warning serves a whole list.
        let list = self.parent.and_then(|(parent, index)| index.and(Some(format!("/{parent}/"))));
        if list.is_some_and(|list| {
            self.warnings.iter().any(|warning| warning.detail.starts_with(&list))
        }) {
            return;
        }
        // Twelve digits hide the rounding of the product.
        let (pointer, percent) =
            (self.pointer(Some(slot.field.name)), (number * 1e12).round() / 1e10);
        let detail = format!(
            "{pointer} is {number}, which was priced as {percent}% a year. Send \"{number}%\" if you meant that, or \
             \"{percent}%\" to confirm."
        );
        self.warnings.push(Warning { code: Warning::LOOKS_LIKE_PERCENT, detail });
    }

    /// A date or a timestamp. `zone` is the request's own, if it names one.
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
                "it must be a number of years, a date such as 2027-06-18, or a timestamp such as 2027-06-18T16:00:00-04:00",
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
