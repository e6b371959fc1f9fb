//! A quick reader for valid JSON with no escapes in its strings. It gives `None` for anything else.

use super::MAX_DEPTH;
use crate::{Fields, Raw};

/// Room for a usual request, so that its list of fields is allocated once.
const USUAL_FIELDS: usize = 14;
/// Up to this many digits are an exact `f64`, as is each power of ten below, so that their quotient
/// is correctly rounded (Clinger, 1990).
const EXACT_DIGITS: usize = 15;
const POWERS_OF_TEN: [f64; EXACT_DIGITS] =
    [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14];

pub fn read(text: &str) -> Option<Fields<'_>> {
    let mut cursor = Cursor { text, at: 0 };
    cursor.take(b'{')?;
    let fields = cursor.object(1, USUAL_FIELDS)?;
    cursor.token().is_none().then_some(fields)
}

struct Cursor<'a> {
    text: &'a str,
    at: usize,
}

impl<'a> Cursor<'a> {
    #[inline(always)]
    fn peek(&self) -> Option<u8> {
        self.text.as_bytes().get(self.at).copied()
    }

    /// Moves to the next byte that is not white space, and gives it.
    #[inline(always)]
    fn token(&mut self) -> Option<u8> {
        loop {
            match self.peek()? {
                b' ' | b'\t' | b'\n' | b'\r' => self.at += 1,
                byte => return Some(byte),
            }
        }
    }

    #[inline(always)]
    fn take(&mut self, byte: u8) -> Option<()> {
        (self.peek() == Some(byte) || self.token()? == byte).then(|| self.at += 1)
    }

    /// Reads items between commas, up to and including `close`.
    #[inline(always)]
    fn items(&mut self, close: u8, mut item: impl FnMut(&mut Self) -> Option<()>) -> Option<()> {
        if self.take(close).is_some() {
            return Some(());
        }
        loop {
            item(self)?;
            if self.take(b',').is_none() {
                return self.take(close);
            }
        }
    }

    /// `depth` counts this object and the lists and objects around it.
    fn object(&mut self, depth: usize, room: usize) -> Option<Fields<'a>> {
        let mut fields = Fields::with_capacity(room);
        self.items(b'}', |cursor| {
            let name = cursor.string()?;
            cursor.take(b':')?;
            // Most values are numbers, which are stored quickest if never wrapped on the way.
            if let b'0'..=b'9' = cursor.token()? {
                fields.push(name, Raw::Number(cursor.number()?));
            } else {
                fields.push(name, cursor.value(depth)?);
            }
            Some(())
        })?;
        Some(fields)
    }

    fn list(&mut self, depth: usize) -> Option<Vec<Raw<'a>>> {
        let mut items = Vec::new();
        self.items(b']', |cursor| cursor.value(depth).map(|item| items.push(item)))?;
        Some(items)
    }

    #[inline(always)]
    fn value(&mut self, depth: usize) -> Option<Raw<'a>> {
        match self.token()? {
            b'"' => self.string().map(|text| Raw::Text(text.into())),
            b'-' | b'0'..=b'9' => self.number().map(Raw::Number),
            b'{' if depth < MAX_DEPTH => {
                self.at += 1;
                // A dividend or a curve node has two fields.
                self.object(depth + 1, 2).map(Raw::Object)
            }
            b'[' if depth < MAX_DEPTH => {
                self.at += 1;
                self.list(depth + 1).map(Raw::List)
            }
            _ => self.word(),
        }
    }

    fn word(&mut self) -> Option<Raw<'a>> {
        let words = [("null", Raw::Null), ("true", Raw::Bool(true)), ("false", Raw::Bool(false))];
        let rest = self.text.get(self.at..)?;
        let (word, value) = words.into_iter().find(|(word, _)| rest.starts_with(word))?;
        self.at += word.len();
        Some(value)
    }

    #[inline(always)]
    fn string(&mut self) -> Option<&'a str> {
        self.take(b'"')?;
        let start = self.at;
        let end = start + super::write::plain_length(self.text.as_bytes().get(start..)?);
        self.at = end + 1;
        if *self.text.as_bytes().get(end)? == b'"' { self.text.get(start..end) } else { None }
    }

    /// Appends a run of digits to `value`, and gives their number unless there is none.
    #[inline(always)]
    fn digits(&mut self, value: &mut u64) -> Option<usize> {
        let start = self.at;
        while let Some(digit @ b'0'..=b'9') = self.peek() {
            *value = value.wrapping_mul(10).wrapping_add(u64::from(digit - b'0'));
            self.at += 1;
        }
        (self.at > start).then_some(self.at - start)
    }

    #[inline(always)]
    fn number(&mut self) -> Option<f64> {
        let (start, negative) = (self.at, self.peek()? == b'-');
        self.at += usize::from(negative);
        let (leading_zero, mut digits, mut decimals) = (self.peek()? == b'0', 0, 0);
        let whole = self.digits(&mut digits).filter(|count| *count == 1 || !leading_zero)?;
        if self.peek()? == b'.' {
            self.at += 1;
            decimals = self.digits(&mut digits)?;
        }
        if matches!(self.peek()?, b'e' | b'E') {
            self.at += 1;
            self.at += usize::from(matches!(self.peek()?, b'+' | b'-'));
            self.digits(&mut digits)?;
        } else if whole + decimals <= EXACT_DIGITS {
            let size = digits as i64 as f64 / POWERS_OF_TEN.get(decimals)?;
            return Some(if negative { -size } else { size });
        }
        self.text.get(start..self.at)?.parse().ok().filter(|number: &f64| number.is_finite())
    }
}
