//! The ways in which work is stopped.

use std::sync::OnceLock;
use std::time::{Duration, Instant};

use pricing_core::Cancel;

/// Stops the work that holds a clone of the flag when whoever wanted its result is gone.
#[derive(Default)]
pub struct CancelOnDrop(pub Cancel);

impl Drop for CancelOnDrop {
    fn drop(&mut self) {
        self.0.cancel();
    }
}

/// A flag that rises with `outer`, or once this thread has computed for about `limit`.
///
/// Time for which the thread was not running must not count, or a busy machine would stop sound
/// work. But reading a thread's processor time is a system call, so the first half of the limit is
/// counted by the wall clock, and most work ends within it.
pub fn overrun(limit: Duration, outer: Option<Cancel>) -> Cancel {
    let (start, half, halfway) = (Instant::now(), limit / 2, OnceLock::new());
    Cancel::when(move || {
        let overran = start.elapsed() > half && {
            let used = processor_time().unwrap_or_else(|| start.elapsed());
            used.saturating_sub(*halfway.get_or_init(|| used)) > half
        };
        overran || outer.as_ref().is_some_and(Cancel::is_cancelled)
    })
}

#[cfg(any(target_os = "linux", target_os = "macos"))]
fn processor_time() -> Option<Duration> {
    rustix::time::clock_gettime(rustix::time::ClockId::ThreadCPUTime).try_into().ok()
}

#[cfg(not(any(target_os = "linux", target_os = "macos")))]
fn processor_time() -> Option<Duration> {
    None
}
