//! What each worksheet says above and below its tables: the date of its prices, and a spot.

use super::grid::{Cell, Record, content};
use super::sections::{SEARCH_RECORDS, Section};
use super::{Sheet, titles};
use crate::refusal::shortened;

/// A file's footer is looked for in this many rows at its end.
const FOOTER_RECORDS: usize = 12;

/// A CSV, or one of a workbook's sheets.
#[derive(Default)]
pub struct Tab {
    /// Where its first row lies in the grid.
    pub start: u32,
    /// `None` if it is the only one.
    pub name: Option<String>,
    /// The valuation time that a title gives, as the API takes it, or why its date cannot be that.
    pub date: Option<Result<String, String>>,
    pub spot: Option<f64>,
}

impl Sheet {
    pub(super) fn tab(&self, record: Record) -> &Tab {
        &self.tabs[self.tabs.partition_point(|tab| tab.start <= record.start).saturating_sub(1)]
    }

    /// Reads the lines above the first table that counts, small tables of one row, and the footer.
    /// `sections` are those of the worksheet, and `first` is where that table starts.
    pub(super) fn read_titles(
        &mut self,
        tab: usize,
        records: &[Record],
        sections: &[&Section],
        first: u32,
    ) {
        let texts = |record: Record| -> Vec<String> {
            let cells = self.grid.cells(record);
            let texts = cells
                .iter()
                .filter_map(|cell| Some(content(&cell.text)?.chars().take(300).collect()));
            texts.take(12).collect()
        };
        let mut lines = Vec::new();
        for &record in records.iter().take(SEARCH_RECORDS).take_while(|it| it.start < first) {
            let section = sections.iter().find(|it| {
                it.header == record
                    || it.rows.binary_search_by_key(&record.start, |row| row.start).is_ok()
            });
            match section {
                Some(section) if section.is_trades() || section.header == record => {}
                Some(section)
                    if section.rows[0] == record
                        && section.names.get(1).is_none_or(|it| it != "Header") =>
                {
                    let named = section.names.iter().zip(self.grid.cells(record));
                    lines.extend(
                        named.map(|(name, cell)| vec![name.clone(), shortened(&cell.text).into()]),
                    );
                }
                Some(section) if section.rows.len() > FOOTER_RECORDS => {}
                _ => lines.push(texts(record)),
            }
        }
        let spot = lines.iter().find_map(|line| self.value(&Cell::text(titles::spot(line)?)));
        let last = sections.iter().max_by_key(|section| section.rows.last().map(|row| row.start));
        let footer =
            last.into_iter().flat_map(|section| section.rows.iter().rev().take(FOOTER_RECORDS));
        let is_note = |line: &Vec<String>| {
            line.len() <= 2
                && line.first().is_some_and(|text| text.contains(' '))
                && titles::expiry(&line[0], true).is_none()
        };
        let footer = footer.map(|record| texts(*record)).filter(is_note);
        let is_contract = |line: &Vec<String>| {
            line.iter().any(|text| crate::request::symbol::parse(text) != Ok(None))
        };
        let name = self.tabs[tab].name.iter().map(|name| vec![name.clone()]);
        let lines = lines.into_iter().chain(footer).chain(name).filter(|line| !is_contract(line));
        let dated = lines.filter_map(|line| titles::date(&line)).min_by_key(|dated| dated.doubt);

        let is_trades = self.layouts.iter().all(|layout| layout.is_trades);
        let date = dated.map(|dated| {
            let text = shortened(&dated.text);
            match self.instant(&dated.text) {
                Ok(Some(time)) if dated.doubt < 2 && !is_trades => Ok(time),
                Err(why) if dated.doubt < 2 => Err(format!("The file's date, {text}, {why}.")),
                _ => Err(format!(
                    "The file has the date {text}, which is not clearly that of its prices."
                )),
            }
        });
        (self.tabs[tab].date, self.tabs[tab].spot) = (date, spot);
    }
}
