//! CSV as people really save it. Each row becomes the fields that its single request would have.

mod dates;
mod header;
mod locale;
mod names;
mod numbers;
mod records;
mod row;
mod write;

use std::borrow::Cow;

pub use dates::Order;
pub use names::key;
pub use numbers::Mark;
pub use write::Dialect;

use crate::book::query::CsvSettings;
use crate::formats::rows::Rows;
use crate::formats::text::Decoded;
use crate::{Endpoint, Problem};
use header::Header;
use locale::Locale;
use names::Vocabulary;
use records::{Cells, records};

/// A CSV batch whose header has been read and whose rows have been found.
pub struct Sheet {
    pub text: String,
    pub rows: Rows,
    /// How to write an answer that matches the file.
    pub dialect: Dialect,
    header: Header,
    locale: Locale,
}

impl Sheet {
    pub fn read(
        body: Decoded,
        endpoint: Endpoint,
        settings: &CsvSettings,
    ) -> Result<Self, Problem> {
        let Decoded { text, recoded } = body;
        let vocabulary = Vocabulary { takes_price: endpoint.takes_quote() };
        let header = Header::read(&text, vocabulary, &settings.keep)?;
        let mut rows = Rows::default();
        for (start, record) in records(&text, header.end, header.separator) {
            rows.push(start..start + record.len())?;
        }
        let dialect = Dialect {
            separator: header.separator,
            mark: Mark::Point,
            byte_order_mark: recoded && !text.is_ascii(),
        };
        let locale = Locale::new(settings.decimal, settings.date_order);
        let mut sheet = Sheet { text, rows, dialect, header, locale };
        sheet.dialect.mark = sheet.written_mark();
        sheet.drop_empty_columns();
        Ok(sheet)
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.header.columns.iter().map(|column| column.name.as_str())
    }

    /// A cell for each column, and the index of the first one beyond them that is not empty.
    pub fn cells<'a>(&self, row: &'a str) -> (Vec<Cow<'a, str>>, Option<usize>) {
        let width = self.header.columns.len();
        let (mut all, mut cells) =
            (Cells::new(row, self.header.separator), Vec::with_capacity(width));
        cells.extend(all.by_ref().take(width));
        cells.resize(width, Cow::Borrowed(""));
        (cells, all.position(|cell| !cell.trim().is_empty()).map(|beyond| width + beyond))
    }

    /// Trailing separators make columns with no name and no cells.
    fn drop_empty_columns(&mut self) {
        let mut width = self
            .header
            .columns
            .iter()
            .rposition(|column| !column.name.trim().is_empty())
            .map_or(0, |last| last + 1);
        let all = self.header.columns.len();
        for row in self.rows.texts(&self.text) {
            if width == all {
                break;
            }
            let cells: Vec<_> = Cells::new(row, self.header.separator).take(all + 1).collect();
            // A row longer than the header is refused, and must not widen it.
            if cells.len() <= all {
                width = cells
                    .iter()
                    .rposition(|cell| !cell.trim().is_empty())
                    .map_or(width, |last| width.max(last + 1));
            }
        }
        self.header.columns.truncate(width);
    }
}
