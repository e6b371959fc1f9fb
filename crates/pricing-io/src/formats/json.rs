//! Finding the rows of a JSON or NDJSON batch.
//!
//! This is the one pass over a batch that workers cannot share, so it only matches brackets and
//! quotes. Each row is parsed by the worker that prices it, and a fault inside it is that row's alone.

use std::ops::Range;

use super::lines::Place;
use super::rows::Rows;
use crate::MIB;
use crate::{Code, Fault, FaultCode, Fields, Problem, nearest, pointer_to, shortened};

/// Parses one row. A problem's place is within the row.
pub fn row(text: &str) -> Result<Fields<'_>, Problem> {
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
pub fn lines(text: &str) -> Result<Rows, Problem> {
    let (mut rows, mut start) = (Rows::default(), 0);
    for end in memchr::memchr2_iter(b'\n', b'\r', text.as_bytes()).chain([text.len()]) {
        if !text[start..end].trim_start().is_empty() {
            rows.push(start..end)?;
        }
        start = end + 1;
    }
    Ok(rows)
}

/// The rows and the defaults of `{"defaults": …, "options": […]}`, or of a bare list.
pub fn document(text: &str) -> Result<(Rows, Fields<'static>), Problem> {
    let mut scanner = Scanner { text, bytes: text.as_bytes(), at: 0 };
    let (mut options, mut defaults, mut stray) = (None, None, None);
    if scanner.take(b'[') {
        options = Some(scanner.rows()?);
    } else {
        scanner.expect(b'{', "a list of options, or an object that holds `options`")?;
        scanner.items(b'}', "`,` or `}`", |scanner| {
            let start = scanner.skip_space();
            let name: String = serde_json::from_str(&text[scanner.value()?])
                .map_err(|_| scanner.expected("a name in double quotes", start))?;
            scanner.expect(b':', "`:`")?;
            match name.as_str() {
                "options" if options.is_none() && scanner.take(b'[') => {
                    options = Some(scanner.rows()?)
                }
                "defaults" if defaults.is_none() => defaults = Some(scanner.value()?),
                _ => {
                    scanner.value()?;
                    stray.get_or_insert(name);
                }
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
    match (options, stray) {
        (_, Some(name)) => Err(stray_member(&name).into()),
        (None, _) => Err(Fault::new(
            FaultCode::MissingField,
            "/options",
            "`options`, the list of rows, is missing.",
        )
        .into()),
        (Some(rows), _) => Ok((rows, read_defaults(text, defaults)?)),
    }
}

fn stray_member(name: &str) -> Fault {
    let (code, advice) = match (name, nearest(name, ["defaults", "options"])) {
        ("options", _) => (FaultCode::InvalidValue, "must be one list of options.".to_owned()),
        ("defaults", _) => {
            (FaultCode::InvalidValue, "is given more than once; keep one.".to_owned())
        }
        (_, Some(near)) => {
            (FaultCode::UnknownField, format!("is not part of a batch. Did you mean `{near}`?"))
        }
        (_, None) => (
            FaultCode::UnknownField,
            "is not part of a batch. Put rows in `options`, and what they share in `defaults`."
                .to_owned(),
        ),
    };
    Fault::new(code, pointer_to(name), format!("`{}` {advice}", shortened(name)))
}

fn read_defaults(text: &str, range: Option<Range<usize>>) -> Result<Fields<'static>, Problem> {
    match range {
        Some(range) if range.len() > MIB => {
            Err(Problem::new(Code::TooLarge, "`defaults` is over the limit of 1 MiB."))
        }
        Some(range) if &text[range.clone()] != "null" => row(&text[range.clone()])
            .map(Fields::into_owned)
            .map_err(|problem| Place::of(text, range.start).locate(problem)),
        _ => Ok(Fields::default()),
    }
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
        let detail =
            format!("The JSON cannot be read: at line {line} column {column}, expected {what}.");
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

    fn expect(&mut self, byte: u8, expected: &'static str) -> Result<(), Problem> {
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

    fn rows(&mut self) -> Result<Rows, Problem> {
        let mut rows = Rows::default();
        self.items(b']', "`,` or `]`", |scanner| rows.push(scanner.value()?))?;
        Ok(rows)
    }

    /// Passes over one value, unchecked but for its brackets and quotes.
    fn value(&mut self) -> Result<Range<usize>, Problem> {
        let start = self.skip_space();
        match self.bytes.get(start) {
            None | Some(b',' | b':' | b']' | b'}') => return Err(self.expected("a value", start)),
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
        while let Some(byte) = self.bytes.get(at) {
            at += 1;
            match byte {
                b'"' => at = self.string_end(at)?,
                b'{' | b'[' => depth += 1,
                b'}' | b']' if depth == 1 => return Ok(at),
                b'}' | b']' => depth -= 1,
                _ => {}
            }
        }
        Err(self.expected("a closing bracket", self.bytes.len()))
    }

    /// The offset after the quote that closes a string whose text starts `at`.
    fn string_end(&self, mut at: usize) -> Result<usize, Problem> {
        loop {
            match self.bytes.get(at) {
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

    #[test]
    fn brackets_and_quotes_inside_strings_do_not_count() {
        let row = r#"{"id": "}\"],\\", "dividends": [{}]}"#;
        let text = format!("[ {row} ,\n5, \"é\",null]");
        assert_eq!(
            document(&text).unwrap().0.texts(&text).collect::<Vec<_>>(),
            [row, "5", "\"é\"", "null"]
        );
    }

    #[test]
    fn defaults_may_follow_the_options() {
        let (_, defaults) = document(r#"{"options": [], "defaults": {"rate": 1}}"#).unwrap();
        assert_eq!(defaults, row(r#"{"rate": 1}"#).unwrap());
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
