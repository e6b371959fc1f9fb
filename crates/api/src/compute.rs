//! Where work runs, and whether it is admitted at all.
//!
//! Work is sorted by its estimated cost. The cheapest runs inline, on the thread that read the
//! request. The rest runs on blocking threads, in one of two lanes that each have `workers`
//! permits and a bounded queue, so that a grid of a millisecond never waits for a tree of a second.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use metrics::{Gauge, gauge};
use pricing_core::Cancel;
use pricing_io::{Code, Problem};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::settings::Settings;
use crate::telemetry;

/// Work up to this cost runs inline: handing it to another thread would cost about as much.
pub const INLINE_COST: Duration = Duration::from_micros(100);
/// Work up to this cost takes the quick lane.
const QUICK_COST: Duration = Duration::from_millis(5);
/// How far the blocking threads yield to those that serve sockets, as a niceness.
#[cfg(target_os = "linux")]
const WORKER_NICENESS: i32 = 10;

pub struct Compute {
    workers: usize,
    deadline: Duration,
    quick: Lane,
    heavy: Lane,
    bytes: Arc<Budget>,
}

impl Compute {
    pub fn new(settings: &Settings) -> Self {
        let workers = settings.workers();
        let lane = |name: &'static str| Lane {
            permits: Arc::new(Semaphore::new(workers)),
            waiting_micros: Budget::new(
                micros(settings.queue_time).saturating_mul(workers),
                gauge!(telemetry::QUEUE_SECONDS, "lane" => name),
                1e-6,
            ),
            depth: gauge!(telemetry::QUEUE_DEPTH, "lane" => name),
            busy: gauge!(telemetry::WORKERS_BUSY, "lane" => name),
        };
        Self {
            workers,
            deadline: settings.deadline,
            quick: lane("quick"),
            heavy: lane("heavy"),
            bytes: Budget::new(settings.queue_bytes, gauge!(telemetry::QUEUE_BYTES), 1.0),
        }
    }

    pub fn workers(&self) -> usize {
        self.workers
    }

    /// Runs a single request's work on a blocking thread, or refuses at once if its lane is full.
    /// The work is cancelled when the deadline passes or this future is dropped.
    pub async fn run<T, F>(&self, cost: Duration, work: F) -> Result<T, Problem>
    where
        T: Send + 'static,
        F: FnOnce(&Cancel) -> Result<T, Problem> + Send + 'static,
    {
        let lane = if cost <= QUICK_COST { &self.quick } else { &self.heavy };
        let cancel = CancelOnDrop::default();
        let flag = cancel.0.clone();
        let queue_and_run = async {
            let turn = match lane.free_turn() {
                Some(turn) => turn,
                None => {
                    let _place = lane.waiting_micros.share(micros(cost)).ok_or_else(|| {
                        Problem::new(
                            Code::Overloaded,
                            "The queue of work is full. Try again shortly.",
                        )
                    })?;
                    lane.turn().await
                }
            };
            turn.run(move || work(&flag)).await?
        };
        tokio::time::timeout(self.deadline, queue_and_run).await.unwrap_or_else(|_| {
            let detail = format!("There was no answer within {:?}. Try again, or ask for fewer steps or less accuracy.", self.deadline);
            Err(Problem::new(Code::DeadlineExceeded, detail))
        })
    }

    /// Waits for a heavy worker, first come first served, and is never refused. A batch takes one
    /// turn for each chunk, so single requests get theirs in between.
    pub async fn turn(&self) -> Turn {
        self.heavy.turn().await
    }

    /// Claims a request's bytes while it waits. Quick work is soon gone and claims none, so that
    /// large batches cannot get it refused.
    pub fn reserve_for_waiting(
        &self,
        cost: Duration,
        bytes: usize,
    ) -> Result<Reservation, Problem> {
        let mut reservation = self.reservation();
        reservation.grow_to(if cost <= QUICK_COST { 0 } else { bytes })?;
        Ok(reservation)
    }

    /// An empty claim on the memory that request bodies may fill.
    pub fn reservation(&self) -> Reservation {
        Reservation(Share { budget: self.bytes.clone(), amount: 0 })
    }
}

fn micros(time: Duration) -> usize {
    // Capped so that sums of estimates cannot overflow.
    time.as_micros().min(u128::from(u32::MAX)) as usize
}

struct Lane {
    permits: Arc<Semaphore>,
    waiting_micros: Arc<Budget>,
    depth: Gauge,
    busy: Gauge,
}

impl Lane {
    fn free_turn(&self) -> Option<Turn> {
        self.permits.clone().try_acquire_owned().ok().map(|permit| self.turn_with(Some(permit)))
    }

    async fn turn(&self) -> Turn {
        let _waiting = Counted::new(&self.depth);
        // The semaphore is never closed, so there is always a permit.
        self.turn_with(self.permits.clone().acquire_owned().await.ok())
    }

    fn turn_with(&self, permit: Option<OwnedSemaphorePermit>) -> Turn {
        Turn { _permit: permit, _busy: Counted::new(&self.busy) }
    }
}

/// The right to keep one worker busy.
pub struct Turn {
    _permit: Option<OwnedSemaphorePermit>,
    _busy: Counted,
}

impl Turn {
    /// Runs work on a blocking thread. The turn lasts until the work ends, even if no one waits.
    pub async fn run<T: Send + 'static>(
        self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, Problem> {
        let work = move || {
            let _turn = self;
            yield_to_sockets();
            work()
        };
        tokio::task::spawn_blocking(work).await.map_err(|_| Problem::internal())
    }
}

/// Lowers this thread's priority, once, so that light requests are served while all cores are busy.
fn yield_to_sockets() {
    // Only Linux keeps a niceness for each thread.
    #[cfg(target_os = "linux")]
    {
        thread_local!(static LOWERED: bool = rustix::process::nice(WORKER_NICENESS).is_ok());
        LOWERED.with(|_| ());
    }
}

/// Stops the work that holds a clone of the flag when whoever wanted its result is gone.
#[derive(Default)]
pub struct CancelOnDrop(pub Cancel);

impl Drop for CancelOnDrop {
    fn drop(&mut self) {
        self.0.cancel();
    }
}

/// Bytes of a request that count toward `PRICING_QUEUE_BYTES` until this is dropped.
pub struct Reservation(Share);

impl Reservation {
    /// Raises the claim to this many bytes, or refuses with `overloaded`.
    pub fn grow_to(&mut self, bytes: usize) -> Result<(), Problem> {
        if self.0.grow_to(bytes) {
            Ok(())
        } else {
            Err(Problem::new(
                Code::Overloaded,
                "The requests in hand fill the memory set aside for them. Try again shortly.",
            ))
        }
    }
}

/// A quantity that is shared out up to a limit.
struct Budget {
    limit: usize,
    used: AtomicUsize,
    gauge: Gauge,
    gauge_unit: f64,
}

impl Budget {
    fn new(limit: usize, gauge: Gauge, gauge_unit: f64) -> Arc<Self> {
        Arc::new(Self { limit, used: AtomicUsize::new(0), gauge, gauge_unit })
    }

    fn share(self: &Arc<Self>, amount: usize) -> Option<Share> {
        let mut share = Share { budget: self.clone(), amount: 0 };
        (self.limit > 0 && share.grow_to(amount)).then_some(share)
    }

    /// Sets the gauge, and again if another thread moved the quantity meanwhile.
    fn publish(&self) {
        let mut shown = None;
        while let used = self.used.load(Ordering::SeqCst)
            && shown.replace(used) != Some(used)
        {
            self.gauge.set(used as f64 * self.gauge_unit);
        }
    }
}

struct Share {
    budget: Arc<Budget>,
    amount: usize,
}

impl Share {
    /// The only holder may pass the limit, or a request larger than it could never be served.
    fn grow_to(&mut self, amount: usize) -> bool {
        let Some(more @ 1..) = amount.checked_sub(self.amount) else {
            return true;
        };
        let grown = self.budget.used.fetch_update(Ordering::SeqCst, Ordering::SeqCst, |used| {
            used.checked_add(more)
                .filter(|total| *total <= self.budget.limit || used == self.amount)
        });
        if grown.is_ok() {
            self.amount = amount;
            self.budget.publish();
        }
        grown.is_ok()
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        if self.amount > 0 {
            self.budget.used.fetch_sub(self.amount, Ordering::SeqCst);
            self.budget.publish();
        }
    }
}

/// Adds one to a gauge for as long as it lives.
struct Counted(Gauge);

impl Counted {
    fn new(gauge: &Gauge) -> Self {
        gauge.increment(1);
        Self(gauge.clone())
    }
}

impl Drop for Counted {
    fn drop(&mut self) {
        self.0.decrement(1);
    }
}

#[cfg(test)]
mod tests {
    use std::pin::pin;
    use std::task::{Context, Waker};

    use clap::Parser;

    use super::*;
    use crate::settings::Cli;

    const SECOND: Duration = Duration::from_secs(1);

    fn compute(flags: &str) -> Compute {
        Compute::new(
            &Cli::parse_from(format!("pricing-api --workers 1 {flags}").split_whitespace())
                .settings,
        )
    }

    fn waits(future: std::pin::Pin<&mut impl Future>) -> bool {
        future.poll(&mut Context::from_waker(Waker::noop())).is_pending()
    }

    #[tokio::test]
    async fn a_full_queue_refuses_and_admits_again_once_a_waiter_leaves() {
        let compute = compute("--queue-time 2s");
        let _running = compute.turn().await;
        let mut first = Box::pin(compute.run(SECOND, |_| Ok(())));
        let mut second = pin!(compute.run(SECOND, |_| Ok(())));
        assert!(waits(first.as_mut()) && waits(second.as_mut()));
        assert_eq!(compute.run(SECOND, |_| Ok(())).await.unwrap_err().code, Code::Overloaded);
        drop(first);
        assert!(waits(pin!(compute.run(SECOND, |_| Ok(())))));
    }

    #[tokio::test]
    async fn quick_work_does_not_wait_for_heavy_work() {
        let compute = compute("");
        let _running = compute.turn().await;
        assert_eq!(compute.run(QUICK_COST, |_| Ok(7)).await, Ok(7));
    }

    #[tokio::test]
    async fn a_single_request_goes_before_a_batch_s_next_chunk() {
        let compute = compute("");
        let chunk = compute.turn().await;
        let mut single = pin!(compute.run(SECOND, |_| Ok(())));
        assert!(waits(single.as_mut()));
        drop(chunk);
        let mut next_chunk = pin!(compute.turn());
        assert!(waits(next_chunk.as_mut()));
        assert_eq!(single.await, Ok(()));
        next_chunk.await;
    }

    #[tokio::test]
    async fn a_panic_costs_one_answer_and_frees_its_worker() {
        let compute = compute("");
        let failed =
            compute.run(SECOND, |_| -> Result<(), _> { panic!("an engine's fault") }).await;
        assert_eq!(failed.unwrap_err().code, Code::Internal);
        assert_eq!(compute.run(SECOND, |_| Ok(7)).await, Ok(7));
    }

    #[tokio::test]
    async fn the_deadline_cancels_the_work() {
        let compute = compute("--deadline 20ms");
        let endless = |cancel: &Cancel| {
            while !cancel.is_cancelled() {
                std::thread::yield_now();
            }
            Ok(())
        };
        assert_eq!(compute.run(SECOND, endless).await.unwrap_err().code, Code::DeadlineExceeded);
        // The worker comes free only if the loop saw the flag.
        compute.turn().await;
    }

    #[test]
    fn bytes_are_refused_over_the_limit_unless_one_request_holds_them_all() {
        let compute = compute("--queue-bytes 100");
        let (mut large, mut other) = (compute.reservation(), compute.reservation());
        assert!(large.grow_to(150).is_ok());
        assert!(other.grow_to(1).is_err());
        drop(large);
        assert!(other.grow_to(60).is_ok() && compute.reservation().grow_to(40).is_ok());
        assert!(compute.reservation().grow_to(41).is_err());
    }
}
