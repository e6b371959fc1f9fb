//! What a book's file holds beside its positions, and whether any of it may be one.

use super::grid::{Grid, Record, content, rough_number};
use super::kinds::as_ticker;
use super::layout::Layout;
use super::sections::{SEARCH_RECORDS, Section};
use crate::refusal::shortened;
use crate::request::symbol;

/// Why a line, a table or a worksheet was left out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, utoipa::ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(as = IgnoredReason)]
pub enum Reason {
    Cash,
    Total,
    /// A heading or a note.
    Text,
    /// Part of a position that is listed whole.
    Lot,
    /// A share's price, with no quantity, which serves its options.
    Spot,
    Trades,
    OtherTable,
    HiddenSheet,
    /// A ticker with a price or a value, and no quantity.
    NoQuantity,
    /// Lines that name instruments, under no header that makes them positions.
    UnreadTable,
}

impl Reason {
    pub fn may_be_a_position(self) -> bool {
        matches!(self, Self::NoQuantity | Self::UnreadTable)
    }
}

/// A whole table or worksheet that was left out.
#[derive(Clone, Debug)]
pub struct LeftOut {
    pub sheet: Option<String>,
    /// Where it starts.
    pub line: u32,
    pub text: String,
    pub reason: Reason,
}

/// The first few cells of a line, to say which it is.
pub fn label<'a>(cells: impl Iterator<Item = &'a str>) -> String {
    let texts = cells.map(str::trim).filter(|text| !text.is_empty());
    shortened(&texts.take(3).map(shortened).collect::<Vec<_>>().join(", ")).into()
}

impl LeftOut {
    fn new(grid: &Grid, record: Record, sheet: Option<&String>, reason: Reason) -> Self {
        let text = label(grid.cells(record).iter().map(|cell| &*cell.text));
        Self { sheet: sheet.cloned(), line: grid.line(record), text, reason }
    }

    /// A table that does not count. `in_a_statement` says that its worksheet lists its open positions.
    pub fn table(
        grid: &Grid,
        (section, layout): (&Section, &Layout),
        sheet: Option<&String>,
        in_a_statement: bool,
    ) -> Self {
        let reason = match () {
            () if layout.may_be_positions && !in_a_statement && !section.is_derived() => {
                Reason::UnreadTable
            }
            () if layout.is_trades => Reason::Trades,
            () => Reason::OtherTable,
        };
        Self::new(grid, section.header, sheet, reason)
    }

    /// The lines of a worksheet above its first header. They are titles, unless one looks like a position.
    pub fn above_tables(grid: &Grid, records: &[Record], sheet: Option<&String>) -> Option<Self> {
        let is_a_position = |record: &&Record| {
            let cells = grid.cells(**record);
            let texts = || cells.iter().filter_map(|cell| content(&cell.text));
            let is_ticker = |text: &str| {
                as_ticker(text).is_some() && text.bytes().all(|byte| !byte.is_ascii_lowercase())
            };
            let numbers = texts().filter(|text| rough_number(text).is_some()).count();
            let is_named = texts().any(|text| is_ticker(text) && rough_number(text).is_none());
            (numbers > 0 && texts().any(|text| symbol::parse(text) != Ok(None)))
                || (numbers > 1 && is_named)
        };
        let found = records.iter().take(SEARCH_RECORDS).find(is_a_position)?;
        Some(Self::new(grid, *found, sheet, Reason::UnreadTable))
    }

    /// A worksheet with no table.
    pub fn text(grid: &Grid, first: Record, sheet: Option<&String>) -> Self {
        Self::new(grid, first, sheet, Reason::Text)
    }
}
