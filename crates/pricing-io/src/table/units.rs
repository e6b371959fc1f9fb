//! Whether a column's numbers may be in another unit than the API's: percent for fractions, or days
//! for years. A column is in one unit, so its large numbers put its small ones in doubt.

use pricing_core::Input;

use super::grid::{Cell, rough_number, text_at};
use super::layout::{Layout, Read};
use super::names::{Unit, key};
use super::settings::Settings;
use crate::refusal::{Fault, FaultCode};
use crate::request::fields::{Kind, plausible};

/// A whole number of years above this is more often a number of days.
const LONGEST_WHOLE_YEARS: f64 = 5.0;

/// How many of a column's numbers make sense only in the other unit, and how many only in the API's.
#[derive(Clone, Copy, Default)]
pub struct Votes {
    other: u32,
    own: u32,
}

/// The number in a column whose unit nothing has settled.
fn unsettled(read: &Read, cells: &[Cell], settings: &Settings) -> Option<(Input, f64)> {
    let input = match read.kind {
        Kind::Curve(input, _) => input,
        Kind::Time(Input::Expiry) if settings.expiry_in_days.is_none() => Input::Expiry,
        _ => return None,
    };
    let text = text_at(cells, Some(read.column)).filter(|_| read.unit == Unit::Plain)?;
    // Neither a date nor a percentage is in doubt.
    let is_plain = !text.ends_with('%') && !text.bytes().skip(1).any(|byte| b"-/@".contains(&byte));
    let number = is_plain.then(|| text.parse().ok().or_else(|| rough_number(text)))??;
    (input != Input::Expiry || number < 10_000.0).then_some((input, f64::abs(number)))
}

fn is_too_large(input: Input, number: f64) -> bool {
    match input {
        Input::Expiry => {
            (number > LONGEST_WHOLE_YEARS && number.fract() == 0.0) || number > *input.range().end()
        }
        _ => number > plausible(input),
    }
}

impl Votes {
    pub fn add(&mut self, read: &Read, cells: &[Cell], settings: &Settings) {
        let Some((input, number)) = unsettled(read, cells, settings) else { return };
        self.other += u32::from(is_too_large(input, number));
        // A rate of 0.2% is common. A volatility under 1% is not, nor is an expiry within the day.
        let is_small =
            matches!(input, Input::Volatility | Input::Expiry) && 0.0 < number && number < 1.0;
        self.own += u32::from(is_small);
    }

    pub fn is_for_other(self) -> bool {
        self.other > 0 && self.other >= self.own
    }

    /// The fault of a row whose number in this column is in doubt. One beyond the range has its own.
    pub fn doubt(
        self,
        layout: &Layout,
        read: &Read,
        cells: &[Cell],
        settings: &Settings,
    ) -> Option<Fault> {
        let (input, number) = (self.other > 0).then(|| unsettled(read, cells, settings))??;
        let is_days = input == Input::Expiry && is_too_large(input, number);
        let is_confirmed = settings.fraction.contains(&key(&layout.columns[read.column].name));
        if !(is_days || self.is_for_other())
            || number == 0.0
            || number > *input.range().end()
            || is_confirmed
        {
            return None;
        }
        let (column, name) = (layout.describe(read.column), layout.in_a_query(read.column));
        let detail = match input {
            Input::Expiry => format!(
                "The numbers in {column} look like days. Add expiry_unit=days to the query if they are, or \
                 expiry_unit=years if not."
            ),
            _ => format!(
                "The numbers in {column} look like percentages. Add percent={name} to the query if they are, or \
                 fraction={name} if not."
            ),
        };
        Some(Fault::new(FaultCode::InvalidValue, format!("/{}", read.name), detail))
    }
}
