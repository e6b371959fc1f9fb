//! Stopping a computation, from another thread or by a check of the caller's.

use std::fmt;
use std::panic::RefUnwindSafe;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

type Check = dyn Fn() -> bool + Send + Sync + RefUnwindSafe;

/// A flag that the engines poll every few milliseconds at most. Clones share it.
#[derive(Clone)]
pub struct Cancel(Arc<Flag<Check>>);

struct Flag<C: ?Sized> {
    raised: AtomicBool,
    check: C,
}

impl Cancel {
    /// A flag that is not yet raised.
    pub fn new() -> Self {
        Self::when(|| false)
    }

    /// A flag that also rises, for good, the first time that `check` is true. The thread that
    /// computes calls `check` at each poll, so a time limit needs no other thread.
    ///
    /// ```
    /// use std::time::{Duration, Instant};
    /// use pricing_core::{Cancel, Pricer};
    ///
    /// let deadline = Instant::now() + Duration::from_millis(50);
    /// let pricer = Pricer::new().cancel_on(Cancel::when(move || Instant::now() > deadline));
    /// ```
    pub fn when(check: impl Fn() -> bool + Send + Sync + RefUnwindSafe + 'static) -> Self {
        Self(Arc::new(Flag { raised: AtomicBool::new(false), check }))
    }

    /// Makes every computation that holds this flag end with [`Error::Cancelled`](crate::Error).
    pub fn cancel(&self) {
        self.0.raised.store(true, Ordering::Relaxed);
    }

    /// Whether [`Self::cancel`] has been called, or the check of [`Self::when`] has been true.
    pub fn is_cancelled(&self) -> bool {
        let raised = || self.0.raised.load(Ordering::Relaxed);
        if !raised() && (self.0.check)() {
            self.cancel();
        }
        raised()
    }
}

impl Default for Cancel {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for Cancel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Cancel").field(&self.0.raised).finish()
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::AtomicUsize;

    use super::*;

    #[test]
    fn a_check_that_is_true_once_raises_the_flag_for_good() {
        let polls = AtomicUsize::new(0);
        let cancel = Cancel::when(move || polls.fetch_add(1, Ordering::Relaxed) == 1);
        assert_eq!([(); 3].map(|()| cancel.clone().is_cancelled()), [false, true, true]);
    }
}
