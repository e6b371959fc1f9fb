//! What a lane shows in the metrics, and the bound on its queue.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use metrics::{Gauge, gauge};

use crate::telemetry;

/// Nothing here can panic half-way through a change, so a poisoned lock is as good as any.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

pub struct LaneGauges {
    pub depth: Gauge,
    pub busy: Gauge,
    seconds: Gauge,
    waiting: Mutex<Waiting>,
}

/// Estimated work that has not started.
#[derive(Default)]
struct Waiting {
    singles: Duration,
    batches: Duration,
}

impl LaneGauges {
    pub fn new(lane: &'static str) -> Arc<Self> {
        Arc::new(Self {
            depth: gauge!(telemetry::QUEUE_DEPTH, "lane" => lane),
            busy: gauge!(telemetry::WORKERS_BUSY, "lane" => lane),
            seconds: gauge!(telemetry::QUEUE_SECONDS, "lane" => lane),
            waiting: Mutex::default(),
        })
    }

    /// Counts a single request as waiting, if the single requests then fit in `room`. The first
    /// always fits, or one that costs more than the room could never wait.
    pub fn enqueue(&self, cost: Duration, room: Duration) -> Option<Queued<'_>> {
        let fits = self.change(|Waiting { singles, .. }| {
            let fits = !room.is_zero() && (singles.is_zero() || *singles + cost <= room);
            *singles += if fits { cost } else { Duration::ZERO };
            fits
        });
        fits.then(|| Queued { lane: self, cost })
    }

    /// Replaces one batch's estimate of the work that it has left.
    pub fn revise_batch(&self, old: Duration, new: Duration) {
        self.change(|Waiting { batches, .. }| *batches = batches.saturating_sub(old) + new);
    }

    fn change<T>(&self, change: impl FnOnce(&mut Waiting) -> T) -> T {
        let mut waiting = lock(&self.waiting);
        let result = change(&mut waiting);
        self.seconds.set(waiting.singles + waiting.batches);
        result
    }
}

pub struct Queued<'a> {
    lane: &'a LaneGauges,
    cost: Duration,
}

impl Drop for Queued<'_> {
    fn drop(&mut self) {
        self.lane.change(|waiting| waiting.singles -= self.cost);
    }
}

/// Adds one to a gauge for as long as it lives.
pub struct Counted(Gauge);

impl Counted {
    pub fn new(gauge: &Gauge) -> Self {
        gauge.increment(1);
        Self(gauge.clone())
    }
}

impl Drop for Counted {
    fn drop(&mut self) {
        self.0.decrement(1);
    }
}
