//! The rows of a file in any format, as fields: what a batch, a chain and a portfolio share.

mod frame;
mod row;
mod sheets;
mod spot;

use std::sync::Arc;

use serde::{Serialize, Serializer};

pub use row::{Placed, Row};
pub use spot::DefaultSpot;

use crate::envelope::Envelope;
use crate::formats::dialect::Dialect;
use crate::formats::json::{self, Document};
use crate::formats::{Format, TableFormat, text, workbook};
use crate::refusal::Refusal;
use crate::request::{Fields, Include, Route};
use crate::table::Sheet;
use crate::table::left_out::LeftOut;
use crate::table::settings::Settings;

enum Source {
    Json(Document),
    Sheet(Box<Sheet>),
}

/// A file whose rows have been found. Each is parsed only when it is asked for, by any thread.
pub struct Rows {
    source: Source,
    settings: Arc<Settings>,
    dialect: Dialect,
    /// What the text takes, and what has been parsed of it.
    bytes: usize,
    /// Of the answer.
    pub format: Format,
    /// The `defaults` of a JSON object.
    pub defaults: Fields<'static>,
    /// That object's other members, beside its list of rows. A batch may have none.
    pub members: Fields<'static>,
    /// The text of a book's `scenarios`, if that is a list.
    pub scenarios: Option<String>,
}

/// Which column was read as which field, in the order of the columns.
#[derive(Clone, Debug)]
pub struct Columns(pub Vec<(String, String)>);

impl Serialize for Columns {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(field, column)| (field, column)))
    }
}

impl Rows {
    /// A JSON object lists its rows in `options`, `quotes` or `positions`, by the route.
    pub fn read(route: Route, body: Vec<u8>, envelope: &Envelope) -> Result<Self, Refusal> {
        let mut settings = Settings::read(route, &envelope.query)?;
        if envelope.any_length {
            settings.max_rows = usize::MAX;
        }
        settings.has_request = envelope.request.is_some();
        let (max_rows, settings, size) = (settings.max_rows, Arc::new(settings), body.len());
        let mut rest = json::Rest::default();
        let (source, input, dialect) = if let Some(frame) = &envelope.frame {
            (frame::read(frame, &settings)?, Format::Json, Dialect::FROM_WORKBOOK)
        } else if workbook::is_workbook(&body) {
            let sheet = sheets::from_workbook(&body, settings.clone())?;
            (Source::Sheet(Box::new(sheet)), Format::Xlsx, Dialect::FROM_WORKBOOK)
        } else {
            let text::Decoded { text, recoded } = text::decode(body, envelope.charset.as_deref())?;
            let input = envelope.format.unwrap_or_else(|| Format::sniff(&text));
            match input {
                Format::Json => {
                    let document;
                    (document, rest) = json::document(text, route, max_rows)?;
                    (Source::Json(document), input, Dialect::PLAIN)
                }
                Format::Ndjson => {
                    (Source::Json(json::lines(text, max_rows)?), input, Dialect::PLAIN)
                }
                Format::Csv | Format::Xlsx => {
                    let byte_order_mark = recoded && !text.is_ascii();
                    let sheet = sheets::from_csv(text, settings.clone())?;
                    let separator = sheet.separator().unwrap_or(b',');
                    let dialect = Dialect {
                        separator,
                        mark: sheet.written_mark(),
                        byte_order_mark,
                        ..Dialect::PLAIN
                    };
                    (Source::Sheet(Box::new(sheet)), Format::Csv, dialect)
                }
            }
        };
        if let Source::Json(_) = source {
            settings.refuse_for_json()?;
        }
        if let Some(request) = &envelope.request {
            rest.add_request(request, route)?;
        }
        let text = if let Source::Sheet(sheet) = &source { sheet.bytes() } else { size };
        Ok(Rows {
            source,
            settings,
            dialect,
            format: envelope.answer_format(input),
            bytes: text + rest.memory(),
            defaults: rest.defaults.unwrap_or_default(),
            members: rest.members,
            scenarios: rest.scenarios,
        })
    }

    /// A line with a call and a put counts twice.
    pub fn len(&self) -> usize {
        match &self.source {
            Source::Json(document) => document.len(),
            Source::Sheet(sheet) => sheet.len(),
        }
    }

    /// About the memory that this holds.
    pub fn memory(&self) -> usize {
        /// A row's place in the text, and what is noted about its share.
        const BYTES_PER_ROW: usize = 64;
        self.bytes + self.len() * BYTES_PER_ROW
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub fn is_sheet(&self) -> bool {
        self.sheet().is_some()
    }

    /// The query's parameters, without those that say how to read a sheet.
    pub fn query(&self) -> &Fields<'static> {
        &self.settings.defaults
    }

    /// How to write the answer, if that is a table.
    pub fn table_format(&self) -> Option<TableFormat> {
        TableFormat::new(self.format, self.dialect)
    }

    /// `None` unless the file is a sheet.
    pub fn columns(&self) -> Option<Columns> {
        self.sheet().map(|sheet| Columns(sheet.columns()))
    }

    /// The names of the input's columns, for a table that repeats them with [`Row::write_inputs`],
    /// and then those of its results. A result whose name is taken gets a prefix.
    pub fn header(&self, results: impl IntoIterator<Item = String>) -> Vec<String> {
        let mut header = self.sheet().map_or(vec!["id".to_owned()], |sheet| sheet.names().to_vec());
        let taken: std::collections::HashSet<String> =
            header.iter().map(|name| crate::table::key(name)).collect();
        for mut name in results {
            while taken.contains(&crate::table::key(&name)) {
                name.insert_str(0, "result_");
            }
            header.push(name);
        }
        header
    }

    /// Whether any line has a call and a put, so that its cells do not say which a result is for.
    pub fn has_two_sides(&self) -> bool {
        self.sheet().is_some_and(Sheet::has_two_sides)
    }

    /// All that any row asks for, which a table needs columns for.
    pub(crate) fn includes(&self) -> Include {
        let mut include = match &self.source {
            Source::Json(document) => document.includes(&self.defaults),
            Source::Sheet(sheet) => sheet.includes(),
        };
        include.add_named_in(self.settings.text("include").unwrap_or_default());
        let gives = |field: &str| {
            let in_rows = match &self.source {
                Source::Json(document) => document.gives(field),
                Source::Sheet(_) => {
                    self.columns().is_some_and(|all| all.0.iter().any(|it| it.0 == field))
                }
            };
            in_rows || self.defaults.get(field).is_some() || self.settings.gives(field)
        };
        Include { volatility: gives("surface"), strike: gives("strike_delta"), ..include }
    }

    /// What the file as a whole has settled for its rows. `None` if it is more than a header and rows that
    /// stand alone.
    pub(crate) fn evidence(&self) -> Option<Option<impl PartialEq + use<>>> {
        self.sheet().map_or(Some(None), |sheet| sheet.evidence().map(Some))
    }

    /// The tables and worksheets of a book that do not count.
    pub fn left_out(&self) -> &[LeftOut] {
        self.sheet().map_or(&[], |sheet| &sheet.left_out)
    }

    fn sheet(&self) -> Option<&Sheet> {
        if let Source::Sheet(sheet) = &self.source { Some(sheet) } else { None }
    }
}
