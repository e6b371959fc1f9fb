//! Holds work to the time and memory that its input's size justifies.

use std::borrow::Cow;
use std::time::Duration;

use peak_alloc::PeakAlloc;
use rustix::time::{ClockId, clock_gettime};

#[global_allocator]
static MEMORY: PeakAlloc = PeakAlloc;

/// What any input may take, with the fuzzer's instrumentation, which slows code about tenfold.
const BASE_TIME: Duration = Duration::from_millis(60);
const BASE_BYTES: usize = 4 << 20;
/// What each byte may add: ten times the slowest linear reading.
const TIME_PER_BYTE: Duration = Duration::from_micros(3);
/// A list of single digits takes a value of 32 bytes for every two, in a vector that doubles.
const BYTES_PER_BYTE: usize = 64;
/// What a file's reader may hold for each byte that is claimed for it: vectors double.
const BYTES_PER_CLAIMED: usize = 2;

/// Parts of an input between two of these are repeated.
const REPEAT: u8 = 0x1e;
/// Repeated parts fill about this much, at which a quadratic cost stands out.
const GROWN_BYTES: usize = 100_000;
/// Only one input in this many is grown, by its checksum, or the fuzzer would do little else.
const GROWN_ONE_IN: usize = 16;

/// The input with its marked parts repeated. A fuzzer seldom builds a long, regular input itself.
pub fn grown(bytes: &[u8]) -> Cow<'_, [u8]> {
    let parts: Vec<&[u8]> = bytes.split(|byte| *byte == REPEAT).collect();
    if parts.len() != 3 {
        return bytes.into();
    }
    let checksum: usize = bytes.iter().copied().map(usize::from).sum();
    let times =
        if checksum.is_multiple_of(GROWN_ONE_IN) { GROWN_BYTES / parts[1].len().max(1) } else { 1 };
    [parts[0], &parts[1].repeat(times), parts[2]].concat().into()
}

pub fn processor_time() -> Duration {
    clock_gettime(ClockId::ThreadCPUTime).try_into().expect("a time since the thread began")
}

/// Runs work on an input of this size.
pub fn in_proportion<T>(size: usize, work: impl FnOnce() -> T) -> T {
    as_claimed(size, || (work(), 0))
}

/// The same for work that also returns the most memory that it claimed, as for an inflated file.
pub fn as_claimed<T>(size: usize, work: impl FnOnce() -> (T, usize)) -> T {
    MEMORY.reset_peak_usage();
    let (held, start) = (MEMORY.current_usage(), processor_time());
    let (result, claimed) = work();
    let (peak, took) = (MEMORY.peak_usage().saturating_sub(held), processor_time() - start);
    let most_time = BASE_TIME + TIME_PER_BYTE * size.max(claimed) as u32;
    assert!(took <= most_time, "{size} bytes, with {claimed} claimed, took {took:?}");
    let most_bytes = BASE_BYTES + BYTES_PER_BYTE * size + BYTES_PER_CLAIMED * claimed;
    assert!(peak <= most_bytes, "{size} bytes, with {claimed} claimed, held {peak}");
    result
}
