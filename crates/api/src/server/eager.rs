//! Polls again at once what woke itself, without a trip through the scheduler.
//!
//! hyper wakes its own task when it hands a body to a handler. Tokio takes that for a yield and
//! wakes another thread to share the work, which costs more than pricing a closed form does.

use std::future::poll_fn;
use std::sync::Arc;
use std::sync::atomic::{AtomicU8, Ordering};
use std::task::{Context, Poll, Wake, Waker};

const FORWARDING: u8 = 0;
const POLLING: u8 = 1;
const WOKEN: u8 = 2;

/// Serves the one task that made it.
pub struct Eager {
    relay: Arc<Relay>,
    waker: Waker,
}

struct Relay {
    state: AtomicU8,
    task: Waker,
}

impl Eager {
    pub async fn for_this_task() -> Self {
        Self::waking(poll_fn(|cx| Poll::Ready(cx.waker().clone())).await)
    }

    fn waking(task: Waker) -> Self {
        let relay = Arc::new(Relay { state: FORWARDING.into(), task });
        Self { waker: relay.clone().into(), relay }
    }

    /// Polls twice at most, so that what really means to yield still does.
    pub fn poll<T>(&self, mut poll: impl FnMut(&mut Context) -> Poll<T>) -> Poll<T> {
        let mut cx = Context::from_waker(&self.waker);
        self.relay.state.swap(POLLING, Ordering::AcqRel);
        let first = poll(&mut cx);
        let woken = self.relay.state.swap(FORWARDING, Ordering::AcqRel) == WOKEN;
        if woken && first.is_pending() { poll(&mut cx) } else { first }
    }
}

impl Wake for Relay {
    fn wake(self: Arc<Self>) {
        self.wake_by_ref();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        let note = |state| (state != FORWARDING).then_some(WOKEN);
        if self.state.fetch_update(Ordering::AcqRel, Ordering::Acquire, note).is_err() {
            self.task.wake_by_ref();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Count(AtomicU8);

    impl Wake for Count {
        fn wake(self: Arc<Self>) {
            self.0.fetch_add(1, Ordering::Relaxed);
        }
    }

    #[test]
    fn the_first_wake_is_a_second_poll_and_any_other_reaches_the_task() {
        for (self_wakes, wanted) in [(0, (1, 0)), (1, (2, 0)), (2, (2, 1))] {
            let task = Arc::new(Count(0.into()));
            let (eager, mut polls) = (Eager::waking(task.clone().into()), 0);
            let _ = eager.poll(|cx| {
                polls += 1;
                if polls <= self_wakes {
                    cx.waker().wake_by_ref();
                }
                Poll::<()>::Pending
            });
            assert_eq!((polls, task.0.swap(0, Ordering::Relaxed)), wanted);
            eager.waker.wake_by_ref();
            assert_eq!(task.0.load(Ordering::Relaxed), 1);
        }
    }
}
