//! A socket and bodies that record what their connection is waiting for, and since when.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll, ready};
use std::time::Instant;

use axum::body::{Body, Bytes, HttpBody};
use hyper::body::{Frame, Incoming, SizeHint};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;

use super::buffers::{Buffers, LargeBuffer, SMALL_READ};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Phase {
    /// No byte of the next request has come, since this time.
    Idle(Instant),
    /// A request's headers began to arrive at this time.
    Headers(Instant),
    /// A handler has the request, or its answer is being produced.
    Answering,
    /// The whole answer is produced, but not all written.
    Flushing,
}

#[derive(Clone, Copy)]
pub struct Status {
    pub phase: Phase,
    /// Since when the client has taken no byte of its answer.
    pub unread_since: Option<Instant>,
    /// Whether hyper's own bare refusal was held back, for a problem to be sent in its place.
    pub refusal_held: bool,
    /// Whether the connection may read in large portions.
    pub large_buffer: bool,
    /// Whether its headers needed a large buffer, and there was none.
    pub out_of_buffers: bool,
    /// Whether some of the request's body has not been read.
    pub body_unread: bool,
}

impl Status {
    /// Whether every answer has been written in full, and no handler has a request.
    fn is_between_requests(&self) -> bool {
        matches!(self.phase, Phase::Idle(_) | Phase::Headers(_))
    }
}

#[derive(Clone)]
pub struct Watch(Arc<Mutex<Status>>);

impl Watch {
    pub fn new() -> Self {
        let status = Status {
            phase: Phase::Idle(Instant::now()),
            unread_since: None,
            refusal_held: false,
            large_buffer: false,
            out_of_buffers: false,
            body_unread: false,
        };
        Self(Arc::new(Mutex::new(status)))
    }

    pub fn status(&self) -> MutexGuard<'_, Status> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

pub struct WatchedStream {
    pub stream: TcpStream,
    watch: Watch,
    buffers: Buffers,
    large_buffer: Option<LargeBuffer>,
    /// What has been read of the next request's headers.
    header_bytes: usize,
}

impl WatchedStream {
    pub fn new(stream: TcpStream, watch: Watch, buffers: Buffers) -> Self {
        Self { stream, watch, buffers, large_buffer: None, header_bytes: 0 }
    }
}

impl AsyncRead for WatchedStream {
    fn poll_read(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let Self { stream, watch, buffers, large_buffer, header_bytes } = self.get_mut();
        let most = if large_buffer.is_some() { u64::MAX } else { SMALL_READ as u64 };
        let before = buf.filled().len();
        ready!(Pin::new(&mut stream.take(most)).poll_read(cx, buf))?;
        let read = buf.filled().len() - before;

        let mut status = watch.status();
        if let Phase::Idle(_) = status.phase {
            (status.phase, *header_bytes) = (Phase::Headers(Instant::now()), 0);
        }
        let in_headers = status.is_between_requests();
        *header_bytes += if in_headers { read } else { 0 };
        if large_buffer.is_none() {
            // The first portion may hold the start of a body too, so only a second shows long headers.
            if in_headers && *header_bytes > SMALL_READ {
                *large_buffer = buffers.for_headers();
                status.out_of_buffers = large_buffer.is_none();
            } else if !in_headers && read == SMALL_READ {
                *large_buffer = buffers.for_body();
            }
            status.large_buffer = large_buffer.is_some();
        }
        Poll::Ready(if status.out_of_buffers {
            Err(io::ErrorKind::OutOfMemory.into())
        } else {
            Ok(())
        })
    }
}

impl AsyncWrite for WatchedStream {
    fn poll_write(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(cx, &[IoSlice::new(buf)])
    }

    fn poll_write_vectored(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bufs: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let Self { stream, watch, .. } = self.get_mut();
        let mut status = watch.status();
        // Between requests hyper has nothing to say but its own refusal of bad HTTP, which has no
        // body. That is dropped, and the connection sends a problem once hyper has named the error.
        if status.is_between_requests() {
            status.refusal_held = true;
            return Poll::Ready(Ok(bufs.iter().map(|buf| buf.len()).sum()));
        }
        let written = Pin::new(stream).poll_write_vectored(cx, bufs);
        status.unread_since =
            written.is_pending().then(|| status.unread_since.unwrap_or_else(Instant::now));
        written
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        ready!(Pin::new(&mut self.stream).poll_flush(cx))?;
        let mut status = self.watch.status();
        if status.phase == Phase::Flushing {
            status.phase = Phase::Idle(Instant::now());
        }
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(cx)
    }
}

pub struct WatchedRequest {
    body: Incoming,
    watch: Watch,
}

impl WatchedRequest {
    pub fn begin(body: Incoming, watch: &Watch) -> Self {
        let mut status = watch.status();
        (status.phase, status.body_unread) = (Phase::Answering, !body.is_end_stream());
        Self { body, watch: watch.clone() }
    }
}

impl HttpBody for WatchedRequest {
    type Data = Bytes;
    type Error = hyper::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, hyper::Error>>> {
        let frame = ready!(Pin::new(&mut self.body).poll_frame(cx));
        if frame.is_none() || self.body.is_end_stream() {
            self.watch.status().body_unread = false;
        }
        Poll::Ready(frame)
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}

pub struct WatchedBody {
    pub body: Body,
    pub watch: Watch,
}

impl HttpBody for WatchedBody {
    type Data = Bytes;
    type Error = axum::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, axum::Error>>> {
        Pin::new(&mut self.body).poll_frame(cx)
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}

impl Drop for WatchedBody {
    fn drop(&mut self) {
        self.watch.status().phase = Phase::Flushing;
    }
}
