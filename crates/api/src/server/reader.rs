//! The reading half of a connection, with the two limits that hyper lacks.
//!
//! hyper has one time limit for idling and for sending the headers, and here the headers get a
//! shorter one. Its buffer grows when a read or the headers fill it, and stays that large, so a
//! connection reads in small portions unless it holds one of a fixed number of permits.

use std::io::{self, ErrorKind};
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::task::{Context, Poll, ready};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncReadExt, ReadBuf};
use tokio::net::tcp::ReadHalf;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::{Instant, Sleep, sleep_until};

/// One byte short of filling hyper's first buffer.
const SMALL_READ: usize = (8 << 10) - 1;
/// The most that hyper reads at once.
pub const LARGE_READ: usize = 128 << 10;
/// A buffer may grow to twice the large read, so these take 64 MiB at most.
const PERMITS: usize = 256;

pub fn large_buffers() -> Arc<Semaphore> {
    Arc::new(Semaphore::new(PERMITS))
}

/// What the reader and the handlers of one connection tell each other.
#[derive(Default)]
pub struct Progress {
    /// Whether a handler has a request, so that what arrives is its body.
    pub is_handling: AtomicBool,
    /// What has been read of the next request's headers.
    pub header_bytes: AtomicUsize,
    /// Whether the connection should give a scarce permit back, by closing after its answer.
    pub should_close: AtomicBool,
}

pub struct Reader<'a> {
    socket: ReadHalf<'a>,
    progress: &'a Progress,
    buffers: Arc<Semaphore>,
    permit: Option<OwnedSemaphorePermit>,
    header_timeout: Duration,
    header_deadline: Instant,
    timer: Option<Pin<Box<Sleep>>>,
}

impl<'a> Reader<'a> {
    pub fn new(
        socket: ReadHalf<'a>,
        progress: &'a Progress,
        buffers: Arc<Semaphore>,
        header_timeout: Duration,
    ) -> Self {
        let header_deadline = Instant::now();
        Self {
            socket,
            progress,
            buffers,
            permit: None,
            header_timeout,
            header_deadline,
            timer: None,
        }
    }
}

impl AsyncRead for Reader<'_> {
    fn poll_read(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let (this, before) = (self.get_mut(), buf.filled().len());
        let header_bytes = this.progress.header_bytes.load(Relaxed);
        let most = if this.permit.is_some() { u64::MAX } else { SMALL_READ as u64 };
        if Pin::new(&mut (&mut this.socket).take(most)).poll_read(cx, buf)?.is_pending() {
            if header_bytes == 0 {
                return Poll::Pending;
            }
            ready!(
                this.timer.insert(Box::pin(sleep_until(this.header_deadline))).as_mut().poll(cx)
            );
            return Poll::Ready(Err(io::Error::other("the headers came too slowly")));
        }
        let (read, free) = (buf.filled().len() - before, this.buffers.available_permits());
        let is_body = this.progress.is_handling.load(Relaxed);
        if !is_body && this.progress.header_bytes.fetch_add(read, Relaxed) == 0 {
            this.header_deadline = Instant::now() + this.header_timeout;
        }
        // A body only arrives faster with a permit, so it leaves half of them to long headers.
        let needs_one = !is_body && header_bytes + read > SMALL_READ;
        if this.permit.is_none()
            && (needs_one || is_body && read == SMALL_READ && free > PERMITS / 2)
        {
            this.permit = this.buffers.clone().try_acquire_owned().ok();
        }
        this.progress.should_close.store(this.permit.is_some() && free < PERMITS / 4, Relaxed);
        let is_refused = needs_one && this.permit.is_none();
        Poll::Ready(if is_refused { Err(ErrorKind::OutOfMemory.into()) } else { Ok(()) })
    }
}
