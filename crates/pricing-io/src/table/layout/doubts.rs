//! Columns that were probably meant to move the price, and cannot be read as they stand.

use super::cells::is_written_as;
use super::sample::Sample;
use super::{Column, Layout};
use crate::refusal::FaultCode;
use crate::request::fields::Kind;
use crate::table::dates::Written;
use crate::table::grid::{CellType, rough_number};
use crate::table::misspelt::misspelt_field;
use crate::table::names::*;
use crate::table::settings::Settings;

/// What brokers call a share's dividend, beside the names that say `dividend`.
const DIVIDEND_NAMES: &str =
    "amountpershare distyield estannualincome lastdiv divrate annualdiv divshare divpershare";

/// What a column that is about dividends shows of them.
fn part(column: &Column) -> Part {
    match column.meaning.role {
        Role::ExDate(_) => Part::ExDate,
        Role::Amount(_) => Part::Amount,
        Role::Field("yield") => Part::Yield,
        Role::Field("dividends") => Part::Schedule,
        _ if column.mentions("yield yld") => Part::Yield,
        _ if column.mentions("freq") => Part::Frequency,
        _ if column.mentions("date") && column.mentions("ex") => Part::ExDate,
        _ if column.mentions("date income total received paid") => Part::Other,
        _ if column.mentions("annual rate forward trailing ttm divshare") => Part::Annual,
        _ if column.mentions("pershare amount last") => Part::Amount,
        _ => Part::Other,
    }
}

impl Layout {
    pub(super) fn weigh_doubts(&mut self, sample: &Sample, settings: &Settings) {
        let has_other_lines = self.has_options
            && sample.rows.iter().any(|row| row.strike.is_none() && !row.share.is_empty())
            || (!self.has_options && self.has_quantities() && !settings.gives("strike"));
        for at in 0..self.columns.len() {
            let column = &self.columns[at];
            let Meaning { role, rank, unit, .. } = column.meaning;
            if column.kept || rank == CHOSEN {
                continue;
            }
            let meant = (role == Role::Own && meaning(&column.name).is_none())
                .then(|| misspelt_field(&column.name))
                .flatten();
            let is_dividend = matches!(
                role,
                Role::Amount(_) | Role::ExDate(_) | Role::Field("yield" | "dividends")
            ) || matches!(meant, Some("dividends" | "yield"))
                || lists(DIVIDEND_NAMES, &column.key)
                || (role == Role::Own && column.key == "frequency");
            let is_for_options = sample
                .options()
                .filter_map(|(row, _)| row.text(at))
                .any(|text| rough_number(text) != Some(0.0));
            if has_other_lines
                && !is_for_options
                && !sample.is_empty(at)
                && (is_dividend || meant.is_some())
            {
                let role =
                    if is_dividend { Role::Hint(Hint::Dividend(part(column))) } else { Role::Own };
                self.columns[at].meaning = Meaning { unit, ..Meaning::new(role, BY_CONTENT) };
            } else if let Some(field) = meant.filter(|field| {
                self.could_be(field, at, sample, settings) && (is_for_options || !has_other_lines)
            }) {
                let doubt = format!(
                    "is not a field, but looks like one. Did you mean `{field}`? Then add columns.{field}={} to the query.",
                    self.in_a_query(at)
                );
                self.faults.push((at, FaultCode::UnknownField, doubt));
            } else if role.field().is_some_and(|field| !settings.route.takes(field)) {
                continue;
            } else if unit == Unit::Unknown {
                let doubt = "names a unit that is not converted: give times in years, and rates as 0.04 or 4%.";
                self.faults.push((at, FaultCode::UnknownField, doubt.to_owned()));
            } else if unit == Unit::Percent && may_be_fractions(at, sample) {
                let doubt = "is named as percentages, but its numbers are all below 1, and an .xls file does not tell whether they \
                             show as percentages already. Save it as .xlsx.";
                self.faults.push((at, FaultCode::InvalidValue, doubt.to_owned()));
            }
        }
        self.pair_dividends(sample);
    }

    /// Whether a column whose name is near this field's could be meant for it.
    fn could_be(
        &self,
        name: &'static str,
        at: usize,
        sample: &Sample,
        settings: &Settings,
    ) -> bool {
        let Some(field) = Role::Field(name).field() else { return false };
        let is_a_list = matches!(field.kind, Kind::List(_));
        let fits = |text: &str| match field.kind {
            Kind::List(_) => {
                rough_number(text).is_some() || text.contains('@') || Written::parse(text).is_some()
            }
            Kind::Keyword(_) => rough_number(text).is_none(),
            kind => is_written_as(kind, text),
        };
        self.vendor.is_none()
            && settings.route.takes(field)
            && (is_a_list || !self.has(Role::Field(name)))
            && sample.mostly(at, fits)
    }

    /// An amount needs its date. A date without an amount only shows that there is a dividend.
    fn pair_dividends(&mut self, sample: &Sample) {
        for at in 0..self.columns.len() {
            match self.columns[at].meaning.role {
                Role::ExDate(number) if !self.has(Role::Amount(number)) => {
                    self.columns[at].read_as(Role::Hint(Hint::Dividend(Part::ExDate)))
                }
                Role::Amount(_) if self.has(Role::Hint(Hint::Dividend(Part::ExDate))) => {
                    self.columns[at].read_as(Role::Hint(Hint::Dividend(Part::Amount)))
                }
                Role::Amount(number) if !self.has(Role::ExDate(number)) && !sample.is_empty(at) => {
                    let doubt = "needs both an amount and an ex-date column, which columns.ex_date=NAME can name; or write amount@date in one \
                                 column. Did you mean `dividends`?";
                    self.faults.push((at, FaultCode::UnknownField, doubt.to_owned()));
                }
                _ => {}
            }
        }
    }
}

fn may_be_fractions(at: usize, sample: &Sample) -> bool {
    let unknown = sample
        .rows
        .iter()
        .filter(|row| row.cell(at).is_some_and(|cell| cell.of == CellType::NumberOrPercentage));
    let largest =
        unknown.filter_map(|row| row.number(at)).fold(0.0, |most, number| number.abs().max(most));
    largest > 0.0 && largest < 1.0
}
