//! The body of a batch's answer.

use std::collections::VecDeque;
use std::io::{self, Write};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use axum::body::{Bytes, HttpBody};
use flate2::Compression;
use flate2::write::GzEncoder;
use hyper::body::Frame;
use pricing_io::Refusal;
use tokio::sync::mpsc;

use super::piece::{OpenFile, Piece};
use crate::compute::Claim;
use crate::telemetry::Tally;

/// What a gzip encoder holds.
const ENCODER_BYTES: usize = 400 << 10;

/// Dropping it, as the server does when the client leaves, stops the work.
pub struct Stream {
    /// What goes before the pieces that are still to come.
    ready: VecDeque<Piece>,
    coming: mpsc::Receiver<Piece>,
    /// If the pieces end before these rows have come, the answer must not look whole.
    rows_owed: usize,
    closing: Option<Piece>,
    gzip: Option<(GzEncoder<Vec<u8>>, Claim)>,
    tally: Arc<Tally>,
}

impl Stream {
    pub fn new(
        open: &OpenFile,
        first: Piece,
        coming: mpsc::Receiver<Piece>,
        gzip: bool,
        tally: Arc<Tally>,
    ) -> Result<Self, Refusal> {
        let mut claim = open.claim.another();
        claim.grow_to(if gzip { ENCODER_BYTES } else { 0 })?;
        let output = &open.file.output;
        Ok(Self {
            ready: [open.piece(output.opening())?, first].into(),
            coming,
            rows_owed: open.file.rows(),
            closing: Some(open.piece(output.closing().to_vec())?),
            gzip: gzip.then(|| (GzEncoder::new(Vec::new(), Compression::fast()), claim)),
            tally,
        })
    }
}

impl HttpBody for Stream {
    type Data = Bytes;
    type Error = io::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Self::Error>>> {
        let piece = if let Some(piece) = self.ready.pop_front() {
            piece
        } else if self.rows_owed > 0 {
            match ready!(self.coming.poll_recv(cx)) {
                Some(piece) => piece,
                None => return Poll::Ready(Some(Err(io::Error::other("the batch broke off")))),
            }
        } else if let Some(closing) = self.closing.take() {
            closing
        } else {
            let trailer = self.gzip.take().map(|(encoder, _)| encoder.finish()).transpose()?;
            return Poll::Ready(trailer.map(|bytes| Ok(Frame::data(bytes.into()))));
        };
        self.rows_owed -= piece.rows.len();
        self.tally.add(piece.counts);
        let Some((encoder, claim)) = &mut self.gzip else {
            return Poll::Ready(Some(Ok(Frame::data(piece.bytes))));
        };
        // Flushed, so that the client can inflate each piece as it comes. A piece takes a millisecond.
        encoder.write_all(&piece.bytes).and_then(|()| encoder.flush())?;
        let bytes = claim.one_of_many().attach(std::mem::take(encoder.get_mut()));
        Poll::Ready(Some(Ok(Frame::data(bytes))))
    }
}
