//! OpenDocument spreadsheets.
//!
//! One element can stand for a million equal rows. calamine would build them all before any limit
//! applied, and drops the mark of a percentage, so the cells are read here from the XML.

use std::collections::HashSet;

use calamine::Dimensions;
use quick_xml::Reader;
use quick_xml::escape::resolve_predefined_entity;
use quick_xml::events::{BytesStart, Event};

use super::worksheet::{Shown, Worksheet};
use super::{MOST_SHEETS, Tab, Workbook, damaged};
use crate::refusal::Refusal;
use crate::table::grid::{CellType, Grid, MAX_COLUMNS};

pub struct Ods {
    content: String,
    /// Each sheet, and where its rows begin.
    sheets: Vec<(Tab, usize)>,
    room: usize,
}

/// A cell that is not empty.
struct Value {
    columns: std::ops::Range<u32>,
    kind: String,
    text: String,
}

impl Ods {
    pub fn open(content: Vec<u8>, room: usize) -> Result<Self, Refusal> {
        let (content, mut sheets) = (String::from_utf8(content).map_err(damaged)?, Vec::new());
        let mut reader = Reader::from_str(&content);
        reader.config_mut().check_end_names = false;
        // A sheet is hidden by its style, and the styles come first.
        let (mut style, mut hidden) = (None, HashSet::new());
        while sheets.len() <= MOST_SHEETS {
            match reader.read_event().map_err(damaged)? {
                Event::Start(tag) | Event::Empty(tag) => match tag.name().as_ref() {
                    "style:style" => style = attribute(&tag, "style:name"),
                    "style:table-properties"
                        if attribute(&tag, "table:display").is_some_and(|it| it == "false") =>
                    {
                        hidden.extend(style.take());
                    }
                    "table:table" => {
                        let style = attribute(&tag, "table:style-name").unwrap_or_default();
                        let name = attribute(&tag, "table:name").unwrap_or_default();
                        sheets.push((
                            (name, hidden.contains(&style)),
                            reader.buffer_position() as usize,
                        ));
                    }
                    _ => {}
                },
                Event::Eof => break,
                _ => {}
            }
        }
        Ok(Self { content, sheets, room })
    }
}

impl Workbook for Ods {
    fn tabs(&self) -> Vec<Tab> {
        self.sheets.iter().map(|(tab, _)| tab.clone()).collect()
    }

    fn sheet(&mut self, place: usize) -> Result<Grid, Refusal> {
        let rows = self.sheets.get(place).and_then(|(_, start)| self.content.get(*start..));
        let mut reader = Reader::from_str(rows.unwrap_or_default());
        let config = reader.config_mut();
        (config.expand_empty_elements, config.allow_unmatched_ends) = (true, true);
        let (mut sheet, mut values) = (Worksheet::new(&mut self.room), Vec::new());
        let (mut rows, mut column) = (0_u32..0, 0_u32);
        loop {
            match reader.read_event().map_err(damaged)? {
                Event::Start(tag) if tag.name().as_ref() == "table:table-row" => {
                    (rows, column) = (
                        rows.end
                            ..rows.end.saturating_add(repeats(&tag, "table:number-rows-repeated")),
                        0,
                    );
                }
                Event::Start(tag)
                    if matches!(
                        tag.name().as_ref(),
                        "table:table-cell" | "table:covered-table-cell"
                    ) =>
                {
                    let columns = column
                        ..column.saturating_add(repeats(&tag, "table:number-columns-repeated"));
                    column = columns.end;
                    let last =
                        rows.start.saturating_add(repeats(&tag, "table:number-rows-spanned") - 1);
                    sheet
                        .merge(Dimensions::new((rows.start, columns.start), (last, columns.start)));
                    let (kind, shown) = (
                        attribute(&tag, "office:value-type").unwrap_or_default(),
                        text(&mut reader)?,
                    );
                    let is_error =
                        attribute(&tag, "calcext:value-type").is_some_and(|kind| kind == "error");
                    let value = attribute(
                        &tag,
                        if kind == "date" { "office:date-value" } else { "office:value" },
                    );
                    let text = value.filter(|_| !is_error).unwrap_or(shown);
                    if !text.trim().is_empty() && values.len() <= MAX_COLUMNS {
                        values.push(Value { columns, kind, text });
                    }
                }
                Event::End(tag)
                    if tag.name().as_ref() == "table:table-row" && !values.is_empty() =>
                {
                    for row in rows.clone() {
                        values.iter().try_for_each(|value| value.add_to(&mut sheet, row))?;
                    }
                    values.clear();
                }
                Event::Start(tag) if tag.name().as_ref() == "table:shapes" => {
                    reader.read_to_end(tag.name()).map_err(damaged)?;
                }
                Event::Start(tag) if tag.name().as_ref() == "table:table" => {
                    return Err(damaged("one sheet is inside another"));
                }
                Event::End(tag) if tag.name().as_ref() == "table:table" => return sheet.finish(),
                Event::Eof => return Err(damaged("a sheet is cut short")),
                _ => {}
            }
        }
    }
}

impl Value {
    fn add_to(&self, sheet: &mut Worksheet, row: u32) -> Result<(), Refusal> {
        self.columns.clone().try_for_each(|column| match (self.kind.as_str(), self.text.parse()) {
            ("percentage", Ok(number)) => {
                sheet.push_number((row, column), number, Shown::Percentage)
            }
            ("float" | "currency", Ok(number)) => {
                sheet.push_number((row, column), number, Shown::Plain)
            }
            ("date", _) => sheet.push((row, column), &self.text, CellType::Date),
            _ => sheet.push((row, column), &self.text, CellType::Text),
        })
    }
}

fn attribute(tag: &BytesStart, name: &str) -> Option<String> {
    let found = tag
        .attributes()
        .with_checks(false)
        .flatten()
        .find(|attribute| attribute.key.as_ref() == name)?;
    Some(quick_xml::escape::unescape(&found.value).ok()?.into_owned())
}

fn repeats(tag: &BytesStart, name: &str) -> u32 {
    attribute(tag, name).and_then(|count| count.parse().ok()).unwrap_or(1).max(1)
}

/// The text that a cell shows, without its comment. Reads up to the cell's end.
fn text(reader: &mut Reader<&[u8]>) -> Result<String, Refusal> {
    /// The OCC pads a root to six letters, and longer runs of spaces mean nothing.
    const MOST_SPACES: u32 = 8;
    let (mut text, mut depth) = (String::new(), 0_usize);
    loop {
        match reader.read_event().map_err(damaged)? {
            Event::Start(tag) if tag.name().as_ref() == "office:annotation" => {
                reader.read_to_end(tag.name()).map_err(damaged)?;
            }
            Event::Start(tag) => {
                depth += 1;
                match tag.name().as_ref() {
                    "text:s" => {
                        text.extend((0..repeats(&tag, "text:c").min(MOST_SPACES)).map(|_| ' '))
                    }
                    "text:p" | "text:line-break" if !text.is_empty() => text.push('\n'),
                    _ => {}
                }
            }
            Event::Text(part) if depth > 0 => text.push_str(&part.xml10_content()),
            Event::GeneralRef(entity) => match entity.resolve_char_ref().map_err(damaged)? {
                Some(letter) => text.push(letter),
                None => text.push_str(resolve_predefined_entity(&entity).unwrap_or_default()),
            },
            Event::End(_) if depth > 0 => depth -= 1,
            Event::End(_) | Event::Eof => return Ok(text),
            _ => {}
        }
    }
}
