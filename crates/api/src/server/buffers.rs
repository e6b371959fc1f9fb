//! The bound on the memory of connections' read buffers.
//!
//! hyper's buffer grows when a read fills it or a request's headers do, and it stays that large until
//! the connection closes. So a connection reads in small portions unless it holds one of a fixed
//! number of permits.

use std::sync::Arc;

use tokio::sync::{OwnedSemaphorePermit, Semaphore};

/// One byte short of filling hyper's first buffer.
pub const SMALL_READ: usize = (8 << 10) - 1;
/// The most that hyper reads at once: a little over the limit on headers.
pub const LARGE_READ: usize = 72 << 10;
/// A buffer may grow to twice the large read, so these take 54 MiB at most.
const PERMITS: usize = 384;

pub type LargeBuffer = OwnedSemaphorePermit;

#[derive(Clone)]
pub struct Buffers(Arc<Semaphore>);

impl Buffers {
    pub fn new() -> Self {
        Self(Arc::new(Semaphore::new(PERMITS)))
    }

    /// Long headers cannot be read without one.
    pub fn for_headers(&self) -> Option<LargeBuffer> {
        self.0.clone().try_acquire_owned().ok()
    }

    /// A body only arrives faster with one, so it leaves half of them to headers.
    pub fn for_body(&self) -> Option<LargeBuffer> {
        (self.0.available_permits() > PERMITS / 2).then(|| self.for_headers()).flatten()
    }

    /// Whether a connection should give its permit back, by closing after its answer.
    pub fn are_scarce(&self) -> bool {
        self.0.available_permits() < PERMITS / 4
    }
}
