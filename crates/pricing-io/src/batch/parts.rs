//! A batch of any length from CSV or NDJSON, answered a part at a time.
//!
//! Each part is read as a file of its own, under the first line's header. A sheet as a whole settles its
//! dates, numbers and units, so a first pass checks that every part settles them alike, and that no row
//! needs another. The answer is then that of the whole file.

use std::io::{self, Read};

use memchr::memchr_iter;

use super::Batch;
use crate::listed::{Context, Counts};
use crate::{Endpoint, Format, Refusal};

/// A file's parts, each of one to two times `size` bytes.
pub struct Parts<'a, R> {
    endpoint: Endpoint,
    context: &'a Context<'a>,
    source: R,
    size: usize,
    /// Empty for NDJSON.
    header: Option<Vec<u8>>,
    held: Vec<u8>,
    /// The rows and the lines of the parts so far, without their headers.
    before: (usize, u32),
}

impl<'a, R: Read> Parts<'a, R> {
    pub fn new(endpoint: Endpoint, source: R, size: usize, context: &'a Context<'a>) -> Self {
        Self { endpoint, context, source, size, header: None, held: Vec::new(), before: (0, 0) }
    }

    /// The number of rows, or `None` if the file must be read whole.
    pub fn check(mut self) -> Option<usize> {
        let reading = |batch: &Batch| {
            let (output, shares) = (&batch.output, batch.spot.clone());
            let columns = output.columns.clone().map(|columns| columns.0);
            let evidence = batch.rows.evidence().filter(|_| output.is_streamed())?;
            Some((output.opening(), columns, shares, evidence))
        };
        let first = reading(&self.next().ok()??)?;
        while let Some(part) = self.next().ok()? {
            reading(&part).filter(|own| *own == first)?;
        }
        Some(self.before.0)
    }

    /// As [`Batch::write_all`], for a file that has passed [`Self::check`].
    pub fn write_all<E: From<Refusal>>(
        mut self,
        done: &(dyn Fn(usize) + Sync),
        mut write: impl FnMut(&[u8]) -> Result<(), E>,
    ) -> Result<Counts, E> {
        let (mut counts, mut closing) = (Counts::default(), None);
        while let Some(part) = self.next()? {
            if closing.replace(part.output.closing()).is_none() {
                write(&part.output.opening())?;
            }
            let own = part.write_rows(self.context, done, &mut write)?;
            (counts.all, counts.failed) = (counts.all + own.all, counts.failed + own.failed);
        }
        write(closing.unwrap_or_default()).map(|()| counts)
    }

    fn next(&mut self) -> Result<Option<Batch>, Refusal> {
        let unread =
            |error| Refusal::new(crate::Code::Malformed, format!("The file broke off: {error}."));
        let Some(text) = self.next_text().map_err(unread)? else { return Ok(None) };
        let has_header = self.header.as_ref().is_some_and(|header| !header.is_empty());
        let lines = memchr_iter(b'\n', &text).count() as u32 - u32::from(has_header);
        let mut part = Batch::read(self.endpoint, text, self.context.envelope, self.context.now)?;
        part.before = self.before;
        self.before = (self.before.0 + part.rows(), self.before.1.saturating_add(lines));
        Ok(Some(part))
    }

    fn next_text(&mut self) -> io::Result<Option<Vec<u8>>> {
        let room = 2 * self.size - self.held.len();
        let is_last = self.source.by_ref().take(room as u64).read_to_end(&mut self.held)? < room;
        let header = self.header.get_or_insert_with(|| {
            let end = memchr_iter(b'\n', &self.held).next().map_or(0, |at| at + 1);
            let is_ndjson =
                Format::sniff(&String::from_utf8_lossy(&self.held[..end])) == Format::Ndjson;
            self.held.drain(..if is_ndjson { 0 } else { end }).collect()
        });
        // A line's end within a CSV's quotes ends no row.
        let (mut from, mut quotes) = (0, 0);
        let mut ends = memchr_iter(b'\n', &self.held).map(|at| at + 1).filter(|&end| {
            quotes += memchr_iter(b'"', &self.held[std::mem::replace(&mut from, end)..end]).count();
            end + header.len() >= self.size && (header.is_empty() || quotes % 2 == 0)
        });
        let end = if is_last { Some(self.held.len()) } else { ends.next() };
        let end = end.ok_or_else(|| io::Error::other("a row has no end"))?;
        let text = (end > 0).then(|| [header, &self.held[..end]].concat());
        self.held.drain(..end);
        Ok(text)
    }
}

#[cfg(test)]
mod tests {
    use pricing_core::{Cancel, OneThread};

    use super::*;
    use crate::Envelope;

    /// Whether the file can be answered in parts, in which case that gives the answer to the whole.
    fn goes_in_parts(file: &str, query: &str, format: Format) -> bool {
        let envelope =
            &Envelope { query: query.into(), accepted: vec![format], ..Envelope::default() };
        let (now, cancel) = (jiff::Timestamp::UNIX_EPOCH, &Cancel::new());
        let context = &Context { envelope, now, workers: &OneThread, cancel, claim: &|_| Ok(()) };
        let parts = || Parts::new(Endpoint::Price, file.as_bytes(), 500, context);
        let Some(rows) = parts().check() else { return false };
        let (mut in_parts, mut whole) = (Vec::new(), Vec::new());
        let add = |to: &mut Vec<u8>, bytes: &[u8]| {
            to.extend(bytes);
            Ok::<_, Refusal>(())
        };
        let counts = parts().write_all(&|_| {}, |bytes| add(&mut in_parts, bytes)).unwrap();
        let batch = Batch::read(Endpoint::Price, file.into(), envelope, now).unwrap();
        let own = batch.write_all(context, &|_| {}, |bytes| add(&mut whole, bytes)).unwrap();
        assert_eq!(String::from_utf8(in_parts), String::from_utf8(whole));
        assert_eq!((rows, counts.all, counts.failed), (batch.rows(), own.all, own.failed));
        true
    }

    const PUTS: &str = "type=put&spot=100&rate=0.04&valuation_time=2027-01-15";

    fn lines(line: impl Fn(i32) -> String) -> String {
        (-3..200).map(|at| line((at * 37) % 150 - 5)).collect()
    }

    #[test]
    fn parts_give_the_answer_of_the_whole_with_its_errors_and_their_lines() {
        let sheet = "Strike;Expiry;Vol;Note\r\n".to_owned()
            + &lines(|strike| format!("{strike},5;21.05.2027;0,2;\"two\nlines\"\r\n\r\n"));
        let ndjson = lines(|strike| {
            format!("{{\"strike\":{strike},\"expiry\":1,\"volatility\":0.2,\"id\":\"\\\"\"}}\n")
        });
        for format in [Format::Csv, Format::Json, Format::Ndjson] {
            assert!(goes_in_parts(&sheet, PUTS, format) && goes_in_parts(&ndjson, PUTS, format));
        }
    }

    #[test]
    fn a_file_whose_rows_bear_on_each_other_is_read_whole() {
        let rows =
            "strike,expiry,volatility\n".to_owned() + &lines(|_| "90,06/07/2027,0.2\n".into());
        assert!(goes_in_parts(&rows, PUTS, Format::Csv));
        for file in [
            format!("{rows}90,21/05/2027,0.2\n"),
            rows.replace("0.2", "1.5") + &lines(|_| "90,06/07/2027,8.5\n".into()),
            format!("As of 2027-01-14\n{rows}"),
            format!("{rows}\nexpiry,strike,volatility\n1,90,0.2\n"),
            format!("[\n{}{{}}]", lines(|_| "{\"strike\":90},\n".into())),
        ] {
            assert!(!goes_in_parts(&file, PUTS, Format::Csv), "{file}");
        }
        assert!(!goes_in_parts(&rows, PUTS, Format::Xlsx));
    }
}
