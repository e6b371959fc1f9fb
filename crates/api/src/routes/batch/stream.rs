//! The body of a batch's answer.

use std::collections::VecDeque;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use axum::body::{Bytes, HttpBody};
use flate2::Crc;
use hyper::body::Frame;
use pricing_io::Refusal;
use tokio::sync::mpsc;

use super::piece::{OpenBook, Piece};
use crate::routes::gzip;
use crate::telemetry::Tally;

/// Dropping it, as the server does when the client leaves, stops the work.
pub struct Stream {
    /// What goes before the pieces that are still to come.
    ready: VecDeque<Piece>,
    coming: mpsc::Receiver<Piece>,
    /// If the pieces end before these rows have come, the answer must not look whole.
    rows_owed: usize,
    closing: Option<Piece>,
    /// The checksum so far, if the answer is gzipped.
    crc: Option<Crc>,
    tally: Arc<Tally>,
}

impl Stream {
    pub fn new(
        open: &OpenBook,
        first: Piece,
        coming: mpsc::Receiver<Piece>,
        tally: Arc<Tally>,
    ) -> Result<Self, Refusal> {
        let header = if open.gzip { Bytes::from_static(&gzip::HEADER) } else { Bytes::new() };
        let header = Piece { bytes: header, ..Piece::default() };
        let output = &open.book.output;
        Ok(Self {
            ready: [header, open.piece(output.opening())?, first].into(),
            coming,
            rows_owed: open.book.rows(),
            closing: Some(open.piece(output.closing().to_vec())?),
            crc: open.gzip.then(Crc::new),
            tally,
        })
    }
}

impl HttpBody for Stream {
    type Data = Bytes;
    type Error = &'static str;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Self::Error>>> {
        let piece = if let Some(piece) = self.ready.pop_front() {
            piece
        } else if self.rows_owed > 0 {
            match ready!(self.coming.poll_recv(cx)) {
                Some(piece) => piece,
                None => return Poll::Ready(Some(Err("the batch broke off"))),
            }
        } else if let Some(closing) = self.closing.take() {
            closing
        } else {
            let trailer = self.crc.take().map(|crc| gzip::trailer(&crc));
            return Poll::Ready(trailer.map(|bytes| Ok(Frame::data(bytes.into()))));
        };
        self.rows_owed -= piece.rows.len();
        self.tally.add(piece.counts);
        if let (Some(sum), Some(crc)) = (&mut self.crc, &piece.crc) {
            sum.combine(crc);
        }
        Poll::Ready(Some(Ok(Frame::data(piece.bytes))))
    }
}
