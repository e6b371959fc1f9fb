//! A stretch of the answer, and the stream that the stretches leave by.

use std::ops::Range;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Instant;

use axum::body::{Bytes, HttpBody};
use flate2::Crc;
use hyper::body::Frame;
use pricing_io::{Allowance, Book};
use tokio::sync::mpsc;

use super::gzip;
use crate::body::MIB;
use crate::compute::CancelOnDrop;

/// A run ends early once it has written this much.
const PIECE_BYTES: usize = MIB;
/// Enough for most results, so that a piece is seldom moved as it grows.
const ROW_BYTES: usize = 192;

/// The results of a run of rows, ready to send.
pub struct Piece {
    pub rows: Range<usize>,
    pub bytes: Vec<u8>,
    /// The checksum of the bytes before they were deflated, if they were.
    crc: Option<Crc>,
}

impl Piece {
    pub fn new(rows: Range<usize>, bytes: Vec<u8>, gzip: bool) -> Self {
        if !gzip || bytes.is_empty() {
            return Piece { rows, bytes, crc: None };
        }
        let (bytes, crc) = gzip::deflate(&bytes);
        Piece { rows, bytes, crc: Some(crc) }
    }

    /// Answers the first of these rows, and as many more as time and the allowance permit.
    pub fn write(
        book: &Book,
        rows: Range<usize>,
        mut allowance: Allowance,
        until: Instant,
        gzip: bool,
    ) -> Self {
        let (mut bytes, mut end) =
            (Vec::with_capacity((rows.len() * ROW_BYTES).min(PIECE_BYTES)), rows.start);
        while end < rows.end && book.write_row(end, &mut allowance, &mut bytes).is_ok() {
            end += 1;
            if bytes.len() >= PIECE_BYTES || Instant::now() >= until {
                break;
            }
        }
        Piece::new(rows.start..end, bytes, gzip)
    }
}

/// The answer's body. Dropping it, as the server does when the client leaves, stops the work.
pub struct Stream {
    pieces: mpsc::Receiver<Piece>,
    /// The checksum so far, if the answer is gzipped.
    crc: Option<Crc>,
    /// Rows still to come. If the pieces end before they have, the answer must not look whole.
    rows_owed: usize,
    head: Vec<u8>,
    closing: Option<Piece>,
    _cancel: CancelOnDrop,
}

impl Stream {
    pub fn new(
        book: &Book,
        pieces: mpsc::Receiver<Piece>,
        gzip: bool,
        cancel: CancelOnDrop,
    ) -> Self {
        let opening = Piece::new(0..0, book.output.opening(), gzip);
        Stream {
            pieces,
            crc: gzip.then(|| opening.crc.unwrap_or_default()),
            rows_owed: book.rows(),
            head: if gzip { [&gzip::HEADER[..], &opening.bytes].concat() } else { opening.bytes },
            closing: Some(Piece::new(0..0, book.output.closing().to_vec(), gzip)),
            _cancel: cancel,
        }
    }

    fn account_for(&mut self, piece: Piece) -> Vec<u8> {
        self.rows_owed -= piece.rows.len();
        if let (Some(sum), Some(crc)) = (&mut self.crc, &piece.crc) {
            sum.combine(crc);
        }
        piece.bytes
    }
}

impl HttpBody for Stream {
    type Data = Bytes;
    type Error = &'static str;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Self::Error>>> {
        let bytes = if !self.head.is_empty() {
            std::mem::take(&mut self.head)
        } else if self.rows_owed > 0 {
            match ready!(self.pieces.poll_recv(cx)) {
                Some(piece) => self.account_for(piece),
                None => return Poll::Ready(Some(Err("the batch broke off"))),
            }
        } else if let Some(closing) = self.closing.take() {
            let mut bytes = self.account_for(closing);
            bytes.extend(self.crc.as_ref().map(gzip::trailer).unwrap_or_default());
            bytes
        } else {
            return Poll::Ready(None);
        };
        Poll::Ready(Some(Ok(Frame::data(bytes.into()))))
    }
}
