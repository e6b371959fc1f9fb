//! Finding the rows of a JSON or NDJSON batch.
//!
//! This is the one pass over a batch that workers cannot share, so it only matches brackets and
//! quotes. Each row is parsed by the worker that prices it, and a fault inside it is that row's alone.

use std::ops::Range;

use memchr::memmem;
use serde::Deserialize;

use super::lines::{Lines, Place};
use crate::meter::{MAX_ROWS, MIB, Meter, too_many_rows};
use crate::problem::{NO_COMMENTS, NO_TRAILING_COMMA, starts_with_comment};
use crate::request::symbol::{self, roots};
use crate::request::{Include, Route};
use crate::{Code, Fault, FaultCode, Fields, Problem, Raw, nearest, pointer_to, shortened};

/// The most that parsed JSON takes for each byte of its text, as in `[0,0,0]`.
pub const BYTES_PER_BYTE: usize = 40;
/// The most JSON beside the rows of a chain or a portfolio: the dividends of thousands of shares.
const MAX_MEMBER_BYTES: usize = 4 * MIB;

/// JSON text, and where its rows lie in it.
pub struct Document {
    text: String,
    rows: Vec<Range<usize>>,
    lines: Lines,
    /// Two shares whose options have no spot of their own.
    mixed_shares: Option<[String; 2]>,
}

impl Document {
    /// The meter is told what parsing the longest row takes, on each of two workers.
    fn new(text: String, rows: Vec<Range<usize>>, meter: &mut Meter) -> Result<Self, Problem> {
        let longest = rows.iter().map(Range::len).filter(|length| *length <= MIB).max();
        meter.hold(longest.unwrap_or(0) * rows.len().min(2) * BYTES_PER_BYTE)?;
        Ok(Self { text, rows, lines: Lines::default(), mixed_shares: None })
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    pub fn row(&self, index: usize) -> &str {
        &self.text[self.rows[index].clone()]
    }

    pub fn place(&self, index: usize) -> Place {
        self.lines.place(&self.text, self.rows[index].start)
    }

    pub fn mixed_shares(&self) -> Option<[&str; 2]> {
        self.mixed_shares.as_ref().map(|[one, other]| [one.as_str(), other])
    }

    /// Looks at the symbols of the rows that have no spot, without parsing the rest of them.
    pub fn find_mixed_shares(&mut self, meter: &mut Meter) -> Result<(), Problem> {
        let (symbol, spot) = (memmem::Finder::new("\"symbol\""), memmem::Finder::new("\"spot\""));
        let mut first = None;
        for row in self.rows.iter().map(|row| &self.text[row.clone()]) {
            meter.pace(row.len() as u32 / 8)?;
            let Some(at) =
                symbol.find(row.as_bytes()).filter(|_| spot.find(row.as_bytes()).is_none())
            else {
                continue;
            };
            let root = row[at..].split('"').nth(3).and_then(|text| symbol::parse(text).ok()??.root);
            let Some(share) = root.map(roots::underlying) else { continue };
            let first: &str = first.get_or_insert(share);
            if !first.eq_ignore_ascii_case(share) {
                self.mixed_shares = Some([first.to_owned(), share.to_owned()]);
                break;
            }
        }
        Ok(())
    }

    /// All that any `include` in the text asks for.
    pub fn includes(&self) -> Include {
        /// Room for a list of all the words, however it is laid out.
        const LONGEST: usize = 200;
        let mut include = Include::default();
        for at in memmem::find_iter(self.text.as_bytes(), "\"include\"") {
            let near = &self.text[at..self.text.floor_char_boundary(at + LONGEST)];
            include.add_named_in(near.split(':').nth(1).unwrap_or_default());
        }
        include
    }
}

/// Refuses the first row past the limit, so that nothing after it is read.
fn add_row(
    rows: &mut Vec<Range<usize>>,
    row: Range<usize>,
    meter: &mut Meter,
) -> Result<(), Problem> {
    if rows.len() == MAX_ROWS {
        return Err(too_many_rows());
    }
    meter.pace(row.len() as u32 / 8)?;
    meter.push(rows, row)
}

/// Parses one row. A problem's place is within the row.
pub fn row<'a, T: Deserialize<'a>>(text: &'a str) -> Result<T, Problem> {
    serde_json::from_str(text).map_err(|error| {
        let mut problem = Problem::malformed_json(&error, text);
        // The parser counts from the row's start, which would mislead beside the place in the body.
        problem.detail = problem
            .detail
            .replace(&format!(" at line {} column {}", error.line(), error.column()), "");
        problem
    })
}

/// The lines of an NDJSON batch that are not blank.
pub fn lines(text: String, meter: &mut Meter) -> Result<Document, Problem> {
    let (mut rows, mut start) = (Vec::new(), 0);
    for end in memchr::memchr2_iter(b'\n', b'\r', text.as_bytes()).chain([text.len()]) {
        if text[start..end].trim_start().is_empty() {
            meter.pace(0)?;
        } else {
            add_row(&mut rows, start..end, meter)?;
        }
        start = end + 1;
    }
    Document::new(text, rows, meter)
}

/// The rows of a bare list, or of an object such as `{"defaults": …, "options": […]}`. Then that
/// object's defaults, and its other members.
pub fn document(
    text: String,
    route: Route,
    meter: &mut Meter,
) -> Result<(Document, Fields<'static>, Fields<'static>), Problem> {
    let list = match route {
        Route::Pricing | Route::ImpliedVolatility => "options",
        Route::Chain => "quotes",
        Route::Portfolio => "positions",
    };
    let mut scanner = Scanner { text: &text, bytes: text.as_bytes(), at: 0 };
    let (mut rows, mut defaults, mut stray) = (None, None, None);
    let (mut members, mut room) = (Fields::default(), MAX_MEMBER_BYTES);
    if scanner.take(b'[') {
        rows = Some(scanner.rows(meter)?);
    } else {
        scanner.expect(b'{', &format!("a list of {list}, or an object that holds `{list}`"))?;
        scanner.items(b'}', "`,` or `}`", |scanner| {
            let start = scanner.skip_space();
            let name: String = serde_json::from_str(&text[scanner.value()?])
                .map_err(|_| scanner.expected("a name in double quotes", start))?;
            scanner.expect(b':', "`:`")?;
            if name == list && rows.is_none() && scanner.take(b'[') {
                rows = Some(scanner.rows(meter)?);
                return Ok(());
            }
            let value = scanner.value()?;
            meter.pace((value.end - start) as u32)?;
            if name == "defaults" && defaults.is_none() {
                defaults = Some(value);
            } else if name == list || name == "defaults" || !route.is_for_listed_options() {
                stray.get_or_insert(name);
            } else {
                room = room.checked_sub(value.end - start).ok_or_else(|| {
                    Problem::new(
                        Code::TooLarge,
                        format!("What stands beside `{list}` is over the limit of 4 MiB."),
                    )
                })?;
                meter.hold((value.end - start) * BYTES_PER_BYTE)?;
                members.push(name, parsed::<Raw>(&text, value)?.into_owned());
            }
            Ok(())
        })?;
    }
    if scanner.skip_space() < text.len() {
        return Err(scanner.expected(
            "the end of the body; for one option a line, send application/x-ndjson",
            scanner.at,
        ));
    }
    if let Some(name) = stray {
        return Err(stray_member(&name, list).into());
    }
    let missing = || {
        Fault::new(
            FaultCode::MissingField,
            format!("/{list}"),
            format!("`{list}`, the list of rows, is missing."),
        )
    };
    let rows = rows.ok_or_else(missing)?;
    let defaults = match defaults {
        Some(range) if range.len() > MIB => {
            return Err(Problem::new(Code::TooLarge, "`defaults` is over the limit of 1 MiB."));
        }
        Some(range) if &text[range.clone()] != "null" => {
            meter.hold(range.len() * BYTES_PER_BYTE)?;
            parsed::<Fields>(&text, range)?.into_owned()
        }
        _ => Fields::default(),
    };
    Ok((Document::new(text, rows, meter)?, defaults, members))
}

/// Parses a part of the text. A problem's place is within the whole.
fn parsed<'a, T: Deserialize<'a>>(text: &'a str, range: Range<usize>) -> Result<T, Problem> {
    row(&text[range.clone()]).map_err(|problem| Place::of(text, range.start).locate(problem))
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

struct Scanner<'a> {
    text: &'a str,
    bytes: &'a [u8],
    at: usize,
}

impl Scanner<'_> {
    #[cold]
    fn expected(&self, what: &str, at: usize) -> Problem {
        let Place { line, column } = Place::of(self.text, at);
        let (before, rest) = self.text.split_at_checked(at).unwrap_or_default();
        let cause = match () {
            () if starts_with_comment(rest) => NO_COMMENTS.to_owned(),
            () if rest.starts_with([']', '}']) && before.trim_end().ends_with(',') => {
                NO_TRAILING_COMMA.to_owned()
            }
            () => format!("expected {what}"),
        };
        let detail = format!("The JSON cannot be read: at line {line} column {column}, {cause}.");
        Problem::new(Code::Malformed, detail).at(line as usize, column as usize)
    }

    fn skip_space(&mut self) -> usize {
        while matches!(self.bytes.get(self.at), Some(b' ' | b'\t' | b'\n' | b'\r')) {
            self.at += 1;
        }
        self.at
    }

    fn take(&mut self, byte: u8) -> bool {
        let found = self.bytes.get(self.skip_space()) == Some(&byte);
        self.at += usize::from(found);
        found
    }

    fn expect(&mut self, byte: u8, expected: &str) -> Result<(), Problem> {
        self.take(byte).then_some(()).ok_or_else(|| self.expected(expected, self.at))
    }

    /// Reads items between commas, up to and including `close`.
    fn items(
        &mut self,
        close: u8,
        expected: &'static str,
        mut item: impl FnMut(&mut Self) -> Result<(), Problem>,
    ) -> Result<(), Problem> {
        if self.take(close) {
            return Ok(());
        }
        loop {
            item(self)?;
            if !self.take(b',') {
                return self.expect(close, expected);
            }
        }
    }

    fn rows(&mut self, meter: &mut Meter) -> Result<Vec<Range<usize>>, Problem> {
        let mut rows = Vec::new();
        self.items(b']', "`,` or `]`", |scanner| add_row(&mut rows, scanner.value()?, meter))?;
        Ok(rows)
    }

    /// Passes over one value, unchecked but for its brackets and quotes.
    fn value(&mut self) -> Result<Range<usize>, Problem> {
        let start = self.skip_space();
        match self.bytes.get(start) {
            None | Some(b',' | b':' | b']' | b'}' | b'/' | b'#') => {
                return Err(self.expected("a value", start));
            }
            Some(b'"') => self.at = self.string_end(start + 1)?,
            Some(b'{' | b'[') => self.at = self.container_end(start)?,
            Some(_) => {
                let word =
                    self.bytes[start..].iter().take_while(|byte| !b",:]} \t\r\n".contains(byte));
                self.at += word.count();
            }
        }
        Ok(start..self.at)
    }

    fn container_end(&self, start: usize) -> Result<usize, Problem> {
        let (mut at, mut depth) = (start, 0_usize);
        while let Some(&byte) = self.bytes.get(at) {
            at += 1;
            // `[` and `]` differ from `{` and `}` in this one bit.
            let curly = byte | 0x20;
            if byte == b'"' {
                at = self.string_end(at)?;
            } else if curly == b'{' {
                depth += 1;
            } else if curly == b'}' {
                if depth == 1 {
                    return Ok(at);
                }
                depth -= 1;
            }
        }
        Err(self.expected("a closing bracket", self.bytes.len()))
    }

    /// The offset after the quote that closes a string whose text starts `at`.
    #[inline(always)]
    fn string_end(&self, mut at: usize) -> Result<usize, Problem> {
        loop {
            match self.bytes.get(at) {
                // Small letters and `_`, of which names are made.
                Some(b']'..) => at += 1,
                Some(b'"') => return Ok(at + 1),
                Some(b'\\') => at += 2,
                None | Some(b'\n' | b'\r') => return Err(self.expected("a closing quote", at)),
                Some(_) => at += 1,
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn document(text: &str) -> Result<(Document, Fields<'static>, Fields<'static>), Problem> {
        super::document(text.to_owned(), Route::Pricing, &mut Meter::default())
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
    fn defaults_may_follow_the_options() {
        let (_, defaults, _) = document(r#"{"options": [], "defaults": {"rate": 1}}"#).unwrap();
        assert_eq!(defaults, row::<Fields>(r#"{"rate": 1}"#).unwrap());
    }

    #[test]
    fn a_broken_outline_is_placed() {
        for (text, column) in
            [("", 1), ("[{}", 4), ("[{},]", 5), ("[{\"a\n}]", 5), ("[] []", 4), ("{a:1}", 2)]
        {
            let problem = document(text).err().unwrap();
            assert_eq!((problem.code, problem.column), (Code::Malformed, Some(column)), "{text}");
        }
    }
}
