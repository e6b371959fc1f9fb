//! The count of all that requests make the service hold: bodies, what is read from them, and
//! answers that have not been sent.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use axum::body::Bytes;
use metrics::{Gauge, gauge};
use pricing_core::Cancel;
use pricing_io::{Code, MIB, Refusal};

use super::gauges::lock;
use crate::telemetry;

/// A claim up to this is not counted, so that an ordinary request takes no lock. The limit on
/// connections bounds the sum of them.
const UNCOUNTED: usize = 4 << 10;
/// A claim up to this is small: the most that a single request with 1,000 dividends needs.
const SMALL: usize = 512 << 10;
/// Small claims may always have this much, so that large files cannot get them refused.
const SMALL_RESERVE: usize = 48 * MIB;
/// The only file with large claims may pass the limit up to this, or a large file could never be served.
const MOST_ALONE: usize = 400 * MIB;
/// While more than this is claimed, freed memory goes back to the system at once. That keeps the process near
/// what is claimed, and makes pricing a twentieth slower.
const CROWDED: usize = 64 * MIB;

pub struct Memory {
    limit: usize,
    held: Mutex<Held>,
    gauge: Gauge,
}

#[derive(Clone, Copy, Default)]
struct Held {
    small: usize,
    large: usize,
}

impl Held {
    fn part(&mut self, small: bool) -> &mut usize {
        if small { &mut self.small } else { &mut self.large }
    }

    fn total(self) -> usize {
        self.small + self.large
    }
}

impl Memory {
    pub fn new(limit: usize) -> Arc<Self> {
        Arc::new(Self { limit, held: Mutex::default(), gauge: gauge!(telemetry::QUEUE_BYTES) })
    }
}

/// Bytes that count toward `PRICING_QUEUE_BYTES` until this is dropped.
pub struct Claim {
    memory: Arc<Memory>,
    bytes: usize,
    /// Whether it is one of many that a batch holds, and so large whatever its size.
    one_of_many: bool,
    /// The sum of the large claims for the same file. It changes only under the memory's lock.
    file: Option<Arc<AtomicUsize>>,
}

impl Claim {
    pub(super) fn new(memory: Arc<Memory>) -> Self {
        Self { memory, bytes: 0, one_of_many: false, file: None }
    }

    /// Makes this and the claims that come from it count as one file's.
    pub fn for_a_file(mut self) -> Self {
        self.file = Some(Arc::default());
        self
    }

    /// An empty claim for the same request.
    pub fn another(&self) -> Self {
        Self { memory: self.memory.clone(), bytes: 0, one_of_many: false, file: self.file.clone() }
    }

    /// An empty claim for one of the many pieces of a batch's answer.
    pub fn one_of_many(&self) -> Self {
        let mut claim = self.another();
        claim.one_of_many = true;
        claim
    }

    /// Raises the claim to this many bytes, or refuses.
    pub fn grow_to(&mut self, bytes: usize) -> Result<(), Refusal> {
        if bytes <= self.bytes {
            return Ok(());
        }
        let (limit, most) = (self.memory.limit, self.memory.limit.max(MOST_ALONE));
        let mut needed = 0;
        let fits = |held: Held, own: usize| {
            needed = own;
            let alone = held.large == own && own <= most;
            held.total() <= limit || held.small <= SMALL_RESERVE && (bytes <= SMALL || alone)
        };
        if self.change(bytes, fits) {
            return Ok(());
        }
        if needed > most {
            let most = most / MIB;
            let detail = format!("The request needs over {most} MiB of memory. Send it in parts.");
            return Err(Refusal::new(Code::TooLarge, detail));
        }
        let detail = "The requests in hand fill the memory set aside for them. Try again shortly.";
        Err(Refusal::new(Code::Overloaded, detail))
    }

    /// Sets the claim to what is already held, whatever the limit.
    pub fn set(&mut self, bytes: usize) {
        self.change(bytes, |_, _| true);
    }

    /// Whether the memory is within its limit.
    pub fn has_room(&self) -> bool {
        lock(&self.memory.held).total() < self.memory.limit
    }

    /// These bytes, which keep the claim until the last of them is written to a socket.
    pub fn attach(mut self, bytes: Vec<u8>) -> Bytes {
        self.set(bytes.capacity());
        if self.bytes == 0 { bytes.into() } else { Bytes::from_owner(Claimed(bytes, self)) }
    }

    /// `fits` is given what would then be held, and how much of the large part by this request.
    fn change(&mut self, bytes: usize, fits: impl FnOnce(Held, usize) -> bool) -> bool {
        let bytes = if bytes <= UNCOUNTED && !self.one_of_many { 0 } else { bytes };
        if bytes == self.bytes {
            return true;
        }
        let mut held = lock(&self.memory.held);
        let mut then = *held;
        let is_small = |bytes| bytes <= SMALL && !self.one_of_many;
        *then.part(is_small(self.bytes)) -= self.bytes;
        *then.part(is_small(bytes)) += bytes;
        let large = |bytes| if is_small(bytes) { 0 } else { bytes };
        let others = self.file.as_ref().map_or(0, |file| file.load(Relaxed) - large(self.bytes));
        let own = others + large(bytes);
        let fits = fits(then, own);
        if fits {
            self.file.iter().for_each(|file| file.store(own, Relaxed));
            if (held.total() > CROWDED) != (then.total() > CROWDED) {
                give_back_at_once(then.total() > CROWDED);
            }
            (*held, self.bytes) = (then, bytes);
            self.memory.gauge.set(then.total() as f64);
        }
        fits
    }
}

/// Otherwise the allocator keeps freed memory for a second.
fn give_back_at_once(at_once: bool) {
    if at_once {
        mimalloc::collect(true);
    }
    mimalloc::option_set(mimalloc::sys::mi_option_purge_delay, if at_once { 0 } else { 1000 });
}

impl Drop for Claim {
    fn drop(&mut self) {
        self.set(0);
    }
}

/// A claim that the threads of one job add to. Its first addition replaces what it held before.
pub struct Claims {
    claim: Mutex<(Claim, usize)>,
    /// Raised when the client leaves.
    left: Cancel,
}

impl Claims {
    pub fn new(claim: Claim, left: Cancel) -> Self {
        Self { claim: Mutex::new((claim, 0)), left }
    }

    pub fn add(&self, bytes: usize) -> Result<(), Refusal> {
        if self.left.is_cancelled() {
            return Err(Refusal::new(Code::DeadlineExceeded, "The client has left."));
        }
        let (claim, held) = &mut *lock(&self.claim);
        *held += bytes;
        claim.grow_to(*held).map(|()| claim.set(*held))
    }

    /// The job's answer, which is all that is still held.
    pub fn attach(self, mut bytes: Vec<u8>) -> Bytes {
        bytes.shrink_to_fit();
        let claim = lock(&self.claim).0.another();
        claim.attach(bytes)
    }
}

struct Claimed(Vec<u8>, #[expect(dead_code, reason = "held to be dropped")] Claim);

impl AsRef<[u8]> for Claimed {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn refusal(claim: &mut Claim, bytes: usize) -> Option<Code> {
        claim.grow_to(bytes).err().map(|problem| problem.code)
    }

    #[test]
    fn large_claims_are_refused_over_the_limit_unless_one_holds_it_all() {
        let mut first = Claim::new(Memory::new(100 * MIB));
        let mut second = first.another();
        assert_eq!(refusal(&mut first, 150 * MIB), None);
        assert_eq!(refusal(&mut first, MOST_ALONE + 1), Some(Code::TooLarge));
        assert_eq!(refusal(&mut second, MIB), Some(Code::Overloaded));
        first.set(60 * MIB);
        assert_eq!(refusal(&mut second, 40 * MIB), None);
        assert_eq!(refusal(&mut second, 41 * MIB), Some(Code::Overloaded));
    }

    #[test]
    fn a_file_and_its_answer_may_pass_the_limit_together() {
        let mut file = Claim::new(Memory::new(100 * MIB)).for_a_file();
        let mut answer = file.another();
        assert_eq!(refusal(&mut file, 60 * MIB), None);
        assert_eq!(refusal(&mut answer, 300 * MIB), None);
        assert_eq!(refusal(&mut answer, 350 * MIB), Some(Code::TooLarge));
        drop(file);
        assert_eq!(refusal(&mut answer, 350 * MIB), None);
    }

    #[test]
    fn small_claims_have_a_reserve_of_their_own_and_no_more() {
        let large = Claim::new(Memory::new(MIB));
        let _pieces: Vec<_> =
            (0..2048).map(|_| large.one_of_many().attach(vec![0; 1024])).collect();
        let small = || {
            let mut claim = large.another();
            claim.grow_to(SMALL).ok().map(|()| claim)
        };
        let granted: Vec<_> = std::iter::from_fn(small).collect();
        assert_eq!(granted.len(), SMALL_RESERVE / SMALL);
    }

    #[test]
    fn an_answer_is_counted_until_its_last_byte_is_gone() {
        let claim = Claim::new(Memory::new(MIB));
        let tail = claim.another().attach(vec![0; 2 * MIB]).slice(MIB..);
        assert!(!claim.has_room());
        drop(tail);
        assert!(claim.has_room());
    }
}
