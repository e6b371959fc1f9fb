//! Finding the rows of a JSON or NDJSON file. Each is parsed later, by the worker that prices it.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use memchr::memmem;
use serde::Deserialize;
use serde::de::{self, DeserializeSeed, Deserializer, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;

use super::lines::{Lines, Place};
use crate::frame::Frame;
use crate::limits::{MIB, too_many_rows};
use crate::request::symbol::{self, roots};
use crate::request::{Include, Route};
use crate::{Code, Fault, FaultCode, Fields, Raw, Refusal, nearest, pointer_to, shortened};

/// The most that parsed JSON takes for each byte of its text, as in `[0,0,0]`.
const BYTES_PER_BYTE: usize = 40;
/// The most JSON beside the rows of a chain or a portfolio: the dividends of thousands of shares.
const MAX_MEMBER_BYTES: usize = 4 * MIB;

/// The column and the name of each field of a frame.
type FieldColumns = Vec<(usize, String)>;

/// JSON text, and where its rows lie in it. Or else a frame that stands for such rows.
pub struct Document {
    text: String,
    rows: Vec<Range<usize>>,
    lines: Lines,
    frame: Option<(Arc<dyn Frame>, FieldColumns)>,
}

impl Document {
    fn new(text: String, rows: Vec<Range<usize>>) -> Self {
        Self { text, rows, lines: Lines::default(), frame: None }
    }

    pub fn of_frame(frame: Arc<dyn Frame>, fields: FieldColumns) -> Self {
        Self { frame: Some((frame, fields)), ..Self::new(String::new(), Vec::new()) }
    }

    pub fn len(&self) -> usize {
        self.frame.as_ref().map_or(self.rows.len(), |(frame, _)| frame.rows())
    }

    /// The length of a row's text.
    pub fn length(&self, index: usize) -> usize {
        self.rows.get(index).map_or(0, Range::len)
    }

    fn row(&self, index: usize) -> &str {
        &self.text[self.rows[index].clone()]
    }

    pub fn fields(&self, index: usize) -> Result<Fields<'_>, Refusal> {
        let Some((frame, columns)) = &self.frame else { return row(self.row(index)) };
        let mut fields = Fields::with_capacity(columns.len());
        for (column, name) in columns {
            match frame.cell(index, *column) {
                Raw::Null => {}
                value => fields.push_dotted(name.as_str(), value),
            }
        }
        Ok(fields)
    }

    /// A frame's rows are counted as a sheet's, below a header.
    pub fn place(&self, index: usize) -> Place {
        match self.rows.get(index) {
            Some(row) => self.lines.place(&self.text, row.start),
            None => Place { line: index as u32 + 2, column: 1 },
        }
    }

    /// The fields of the rows that may have this one, and can be read.
    fn rows_naming(&self, name: &str) -> impl Iterator<Item = Fields<'_>> {
        let in_frame = self.frame.as_ref().map(|(_, all)| all.iter().any(|(_, it)| it == name));
        let name = memmem::Finder::new(name).into_owned();
        let may_have = move |index: &usize| {
            in_frame.unwrap_or_else(|| {
                self.length(*index) <= MIB && name.find(self.row(*index).as_bytes()).is_some()
            })
        };
        (0..self.len()).filter(may_have).filter_map(|index| self.fields(index).ok())
    }

    /// The share of each row that has an option's symbol and no spot.
    pub fn shares_without_spot(&self) -> impl Iterator<Item = String> {
        self.rows_naming("symbol").filter_map(|fields| {
            let (None, Some(Raw::Text(text))) = (fields.get("spot"), fields.get("symbol")) else {
                return None;
            };
            let root = roots::underlying(symbol::parse(text).ok()??.root?);
            Some(
                if let Some(Raw::Text(name)) = fields.get("underlying") { name } else { root }
                    .to_owned(),
            )
        })
    }

    /// Whether any row gives this field.
    pub fn gives(&self, name: &str) -> bool {
        self.rows_naming(name).any(|fields| fields.get(name).is_some())
    }

    /// All that any row's `include` asks for, or that of the defaults.
    pub fn includes(&self, defaults: &Fields) -> Include {
        let mut include = Include::default();
        for fields in self.rows_naming("include").chain([defaults.clone()]) {
            let words = match fields.get("include") {
                Some(Raw::List(words)) => &words[..],
                word => word.map_or(&[][..], std::slice::from_ref),
            };
            for word in words {
                if let Raw::Text(word) = word {
                    include.add_named_in(word);
                }
            }
        }
        include
    }
}

/// Parses one row. A problem's place is within the row.
pub fn row<'a, T: Deserialize<'a>>(text: &'a str) -> Result<T, Refusal> {
    serde_json::from_str(text).map_err(|error| {
        let mut problem = Refusal::malformed_json(&error, text);
        // The parser counts from the row's start, which would mislead beside the place in the body.
        problem.detail = problem
            .detail
            .replace(&format!(" at line {} column {}", error.line(), error.column()), "");
        problem
    })
}

/// The lines of an NDJSON batch that are not blank.
pub fn lines(text: String, max_rows: usize) -> Result<Document, Refusal> {
    let lines = text.lines().flat_map(|line| line.split('\r'));
    let rows = lines.filter(|line| !line.trim_start().is_empty()).map(|line| span(&text, line));
    let rows: Vec<_> = rows.take(max_rows.saturating_add(1)).collect();
    if rows.len() > max_rows { Err(too_many_rows()) } else { Ok(Document::new(text, rows)) }
}

/// What a JSON object has beside its list of rows.
#[derive(Default)]
pub struct Rest {
    pub defaults: Option<Fields<'static>>,
    pub members: Fields<'static>,
    /// The text of a book's list of scenarios, which may be far larger than they are.
    pub scenarios: Option<String>,
    /// The length of the text of the others.
    length: usize,
}

impl Rest {
    /// A bound on the memory that this holds.
    pub fn memory(&self) -> usize {
        self.length * BYTES_PER_BYTE + self.scenarios.as_ref().map_or(0, String::len)
    }

    /// Adds the members of a request that came apart from its rows.
    pub fn add_request(&mut self, request: &[u8], route: Route) -> Result<(), Refusal> {
        let text = super::text::decode(request, None)?.text;
        match self.read(&text, route, crate::MAX_ROWS) {
            Ok(None) => Ok(()),
            Ok(Some(_)) => {
                Err(Refusal::new(Code::Malformed, "The rows are the file's, so give none."))
            }
            Err(refusal) => Err(refusal),
        }
        .map_err(|mut refusal| {
            refusal.detail.insert_str(0, "In `request`: ");
            refusal
        })
    }

    /// Takes the members of this text, and gives its rows if it has a list of them.
    fn read(&mut self, text: &str, route: Route, max_rows: usize) -> Result<Spans, Refusal> {
        let mut parser = serde_json::Deserializer::from_str(text);
        let mut outline = Outline { text, route, max_rows, rest: self, rows: None, refusal: None };
        let parsed = parser.deserialize_any(&mut outline).and_then(|()| parser.end());
        match (parsed, outline.refusal) {
            (_, Some(refusal)) => Err(refusal),
            (Err(error), _) if error.is_data() && outline.rows.is_some() => {
                Err(stray_member(list_of(route), list_of(route)).into())
            }
            (Err(error), _) => Err(Refusal::malformed_json(&error, text)),
            (Ok(()), _) => Ok(outline.rows),
        }
    }

    fn add(&mut self, name: String, value: &str, text: &str, route: Route) -> Result<(), Refusal> {
        let list = list_of(route);
        let too_large = |detail: String| Err(Refusal::new(Code::TooLarge, detail));
        if route == Route::Portfolio
            && name == "scenarios"
            && value.starts_with('[')
            && self.scenarios.is_none()
        {
            self.scenarios = Some(value.to_owned());
            return Ok(());
        }
        self.length += name.len() + value.len();
        if name == "defaults" && self.defaults.is_none() {
            if value.len() > MIB {
                return too_large("`defaults` is over the limit of 1 MiB.".to_owned());
            }
            self.defaults = parsed::<Option<Fields>>(text, value)?.map(Fields::into_owned);
        } else if name == list || name == "defaults" || !route.is_for_listed_options() {
            return Err(stray_member(&name, list).into());
        } else if self.length > MAX_MEMBER_BYTES {
            return too_large(format!("What stands beside `{list}` is over the limit of 4 MiB."));
        } else if name == "surface" {
            self.members.push(name, Raw::surface(value));
        } else {
            self.members.push(name, parsed::<Raw>(text, value)?.into_owned());
        }
        Ok(())
    }
}

/// The rows of a bare list, or of an object such as `{"defaults": …, "options": […]}`.
pub fn document(text: String, route: Route, max_rows: usize) -> Result<(Document, Rest), Refusal> {
    let (mut rest, list) = (Rest::default(), list_of(route));
    let rows = rest.read(&text, route, max_rows)?.ok_or_else(|| {
        let advice = match (rest.members.get("quotes"), rest.members.get("positions")) {
            (Some(_), _) => " A chain's `quotes` go to /chain.",
            (_, Some(_)) => " A book's `positions` go to /portfolio.",
            _ => "",
        };
        let detail = format!("`{list}`, the list of rows, is missing.{advice}");
        Fault::new(FaultCode::MissingField, format!("/{list}"), detail)
    })?;
    Ok((Document::new(text, rows), rest))
}

fn list_of(route: Route) -> &'static str {
    match route {
        Route::Pricing | Route::ImpliedVolatility => "options",
        Route::Chain => "quotes",
        Route::Portfolio => "positions",
    }
}

/// Where a part of the text lies in it.
fn span(text: &str, part: &str) -> Range<usize> {
    let start = part.as_ptr().addr() - text.as_ptr().addr();
    start..start + part.len()
}

/// Parses a part of the text. A refusal's place is within the whole.
fn parsed<'a, T: Deserialize<'a>>(text: &str, part: &'a str) -> Result<T, Refusal> {
    row(part).map_err(|refusal| Place::of(text, span(text, part).start).locate(refusal))
}

fn stray_member(name: &str, list: &str) -> Fault {
    let (code, advice) = match nearest(name, ["defaults", list]) {
        _ if name == list => (FaultCode::InvalidValue, format!("must be one list of {list}.")),
        _ if name == "defaults" => {
            (FaultCode::InvalidValue, "is given more than once; keep one.".to_owned())
        }
        Some(near) => {
            (FaultCode::UnknownField, format!("is not part of a batch. Did you mean `{near}`?"))
        }
        None => (
            FaultCode::UnknownField,
            "is not part of a batch. Put rows in `options`, and what they share in `defaults`."
                .to_owned(),
        ),
    };
    Fault::new(code, pointer_to(name), format!("`{}` {advice}", shortened(name)))
}

type Spans = Option<Vec<Range<usize>>>;

/// Reads the top of a document, and stops at the first row or member past a limit.
struct Outline<'a> {
    text: &'a str,
    route: Route,
    max_rows: usize,
    rest: &'a mut Rest,
    rows: Spans,
    refusal: Option<Refusal>,
}

impl Outline<'_> {
    fn refuse<E: de::Error>(&mut self, refusal: Refusal) -> E {
        self.refusal = Some(refusal);
        E::custom("refused")
    }
}

impl<'de> DeserializeSeed<'de> for &mut Outline<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, list: D) -> Result<(), D::Error> {
        self.rows = Some(Vec::new());
        list.deserialize_seq(self)
    }
}

impl<'de> Visitor<'de> for &mut Outline<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a list of rows, or an object that holds one")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<(), A::Error> {
        let mut rows = Vec::new();
        while let Some(row) = list.next_element::<&RawValue>()? {
            if rows.len() == self.max_rows {
                return Err(self.refuse(too_many_rows()));
            }
            rows.push(span(self.text, row.get()));
        }
        self.rows = Some(rows);
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut object: A) -> Result<(), A::Error> {
        while let Some(name) = object.next_key::<String>()? {
            if name == list_of(self.route) && self.rows.is_none() {
                object.next_value_seed(&mut *self)?;
            } else {
                let value = object.next_value::<&RawValue>()?.get();
                let added = self.rest.add(name, value, self.text, self.route);
                added.map_err(|refusal| self.refuse::<A::Error>(refusal))?;
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn document(text: &str) -> Result<(Document, Rest), Refusal> {
        super::document(text.to_owned(), Route::Pricing, 10)
    }

    #[test]
    fn a_comment_or_a_trailing_comma_is_named_wherever_it_is() {
        for (text, cause) in [
            ("// book\n[{}]", "comments"),
            ("[{}, /* b */ {}]", "comments"),
            ("[{} // a\n]", "comments"),
            ("{\"options\": [], # end\n}", "comments"),
            ("{\"options\": [], \"defaults\": {\"rate\": 1 // ours\n}}", "comments"),
            ("[{},\n]", "trailing comma"),
            ("{\"options\": [],}", "trailing comma"),
            ("{\"options\": [], \"defaults\": {\"rate\": 1,}}", "trailing comma"),
        ] {
            let detail = document(text).err().unwrap().detail;
            assert!(detail.contains(cause), "{text}: {detail}");
        }
    }

    #[test]
    fn brackets_and_quotes_inside_strings_do_not_count() {
        let row = r#"{"id": "}\"],\\", "dividends": [{}]}"#;
        let text = format!("[ {row} ,\n5, \"é\",null]");
        assert_eq!(
            [0, 1, 2, 3].map(|index| document(&text).unwrap().0.row(index).to_owned()),
            [row, "5", "\"é\"", "null"]
        );
    }

    #[test]
    fn a_spot_of_null_is_none_and_a_name_inside_a_text_is_no_field() {
        let text = r#"[{"symbol": "ABC270716C00100000", "spot": null, "id": "include"},
            {"id": "spot", "symbol": "XYZ270716C00100000", "note": "second_order"}]"#;
        let (document, _) = document(text).unwrap();
        assert!(document.shares_without_spot().eq(["ABC", "XYZ"]));
        assert!(!document.includes(&Fields::default()).second_order);
    }

    #[test]
    fn defaults_may_follow_the_options() {
        let (_, rest) = document(r#"{"options": [], "defaults": {"rate": 1}}"#).unwrap();
        assert_eq!(rest.defaults.unwrap(), row::<Fields>(r#"{"rate": 1}"#).unwrap());
    }

    #[test]
    fn a_broken_outline_is_placed() {
        for (text, column) in
            [("", 1), ("[{}", 3), ("[{},]", 5), ("[{\"a\": 1x}]", 9), ("[] []", 4), ("{a:1}", 2)]
        {
            let problem = document(text).err().unwrap();
            assert_eq!((problem.code, problem.column), (Code::Malformed, Some(column)), "{text}");
        }
    }
}
