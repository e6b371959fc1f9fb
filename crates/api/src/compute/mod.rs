//! Where work runs, and whether it is admitted at all.
//!
//! A single request starts where its estimated cost puts it: inline, on the thread that read it, or
//! on a worker of the quick or the heavy lane. Estimates can be wrong, so inline and quick work is
//! stopped when it overruns, and starts again one lane down. Batches share the heavy lane's
//! processors in short turns, and give way to single requests.

mod batch;
mod gauges;
mod memory;
mod stop;
mod threads;
mod turns;
mod workers;

use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

use metrics::gauge;
use pricing_core::Cancel;
use pricing_io::{Code, Refusal};
use tokio::runtime::{self, Runtime};
use tokio::sync::Semaphore;
use tokio::time::{timeout, timeout_at};

use crate::settings::Settings;
use crate::telemetry;
pub use batch::Batch;
use gauges::{Counted, LaneGauges};
use memory::Memory;
pub use memory::{Claim, Claims};
pub use stop::CancelOnDrop;
use stop::overrun;
use turns::Turns;
pub use turns::{TURN, Turn};
pub use workers::Workers;

/// Work up to this estimate runs inline: handing it to another thread would cost about as much.
const INLINE_COST: Duration = Duration::from_micros(100);
/// Inline work is stopped after this, so that the other requests on its thread are not held up.
const INLINE_LIMIT: Duration = Duration::from_micros(600);
/// Work up to this estimate takes the quick lane.
pub const QUICK_COST: Duration = Duration::from_millis(5);
/// Quick work is stopped after this, which leaves room for a slow processor.
const QUICK_LIMIT: Duration = Duration::from_millis(30);
/// What work that overran the quick lane is taken to cost.
const OVERRUN_COST: Duration = Duration::from_millis(100);

pub struct Compute {
    workers: usize,
    queue_time: Duration,
    deadline: Duration,
    quick: Lane,
    heavy: Lane,
    turns: Arc<Turns>,
    /// One for each batch that may be in progress.
    places: Arc<Semaphore>,
    memory: Arc<Memory>,
}

struct Lane {
    permits: Arc<Semaphore>,
    gauges: Arc<LaneGauges>,
}

impl Compute {
    pub fn new(settings: &Settings) -> Self {
        let workers = settings.workers();
        let lane = |name| Lane {
            permits: Arc::new(Semaphore::new(workers)),
            gauges: LaneGauges::new(name),
        };
        let (quick, heavy) = (lane("quick"), lane("heavy"));
        gauge!(telemetry::BATCHES).set(0);
        Self {
            workers,
            queue_time: settings.queue_time,
            deadline: settings.deadline,
            turns: Turns::new(workers, heavy.gauges.clone()),
            quick,
            heavy,
            places: Arc::new(Semaphore::new(settings.max_batches.into())),
            memory: Memory::new(settings.queue_bytes),
        }
    }

    /// A runtime with a thread for all the work that can be admitted at once.
    pub fn runtime(settings: &Settings) -> io::Result<Runtime> {
        let threads = (2 + usize::from(settings.max_batches)) * (settings.workers() + 1);
        runtime::Builder::new_multi_thread().enable_all().max_blocking_threads(threads).build()
    }

    /// An empty claim on the memory that requests may fill.
    pub fn claim(&self) -> Claim {
        Claim::new(self.memory.clone())
    }

    /// Does a single request's work on this thread if it proves cheap. `work` is given the flag
    /// that stops it and the most that it may be estimated to cost, and answers with its estimate
    /// if that is more. `Err` is the cost to [`Self::run`] it at.
    pub fn inline<T>(
        work: impl FnOnce(&Cancel, Duration) -> Result<Result<T, Duration>, Refusal>,
    ) -> Result<Result<T, Duration>, Refusal> {
        let overran = overrun(INLINE_LIMIT, None);
        match work(&overran, INLINE_COST) {
            Err(_) if overran.is_cancelled() => Ok(Err(QUICK_COST)),
            outcome => outcome,
        }
    }

    /// Runs a single request's work on a worker, or refuses at once if its lane is full. The work
    /// is cancelled when the deadline passes, counted from `start`, or this future is dropped.
    pub async fn run<T, F>(&self, cost: Duration, start: Instant, work: F) -> Result<T, Refusal>
    where
        T: Send + 'static,
        F: Fn(&Cancel) -> Result<T, Refusal> + Send + Sync + 'static,
    {
        let work = Arc::new(work);
        if cost <= QUICK_COST {
            let work = work.clone();
            if let Some(done) = self.try_quickly(cost, start, move |cancel| work(cancel)).await? {
                return Ok(done);
            }
        }
        let cost = if cost <= QUICK_COST { OVERRUN_COST } else { cost };
        let turns = self.turns.clone();
        let work = move |cancel: Cancel| {
            let _single = turns.make_way();
            work(&cancel)
        };
        self.run_in(&self.heavy, cost, start, work).await
    }

    /// Runs work in the quick lane. `None` if it overran and was stopped.
    pub async fn try_quickly<T: Send + 'static>(
        &self,
        cost: Duration,
        start: Instant,
        work: impl FnOnce(&Cancel) -> Result<T, Refusal> + Send + 'static,
    ) -> Result<Option<T>, Refusal> {
        let work = move |cancel| {
            let overran = overrun(QUICK_LIMIT, Some(cancel));
            work(&overran)
                .map(Some)
                .or_else(|refusal| overran.is_cancelled().then_some(None).ok_or(refusal))
        };
        self.run_in(&self.quick, cost, start, work).await
    }

    async fn run_in<T: Send + 'static>(
        &self,
        lane: &Lane,
        cost: Duration,
        start: Instant,
        work: impl FnOnce(Cancel) -> Result<T, Refusal> + Send + 'static,
    ) -> Result<T, Refusal> {
        let cancel = CancelOnDrop::default();
        let flag = cancel.0.clone();
        let queue_and_run = async {
            let permit = match lane.permits.clone().try_acquire_owned() {
                Ok(permit) => permit,
                Err(_) => {
                    let room = self.queue_time.saturating_mul(self.workers as u32);
                    let _queued = lane.gauges.enqueue(cost, room).ok_or_else(|| {
                        Refusal::new(
                            Code::Overloaded,
                            "The queue of work is full. Try again shortly.",
                        )
                    })?;
                    let _waiting = Counted::new(&lane.gauges.depth);
                    lane.permits.clone().acquire_owned().await.map_err(|_| Refusal::internal())?
                }
            };
            let busy = Counted::new(&lane.gauges.busy);
            threads::spawn(move || {
                // The worker stays taken until the work ends, even if no one waits for it.
                let _taken = (busy, permit);
                work(flag)
            })
            .await?
        };
        timeout_at((start + self.deadline).into(), queue_and_run).await.unwrap_or_else(|_| {
            let detail = format!(
                "There was no answer within {:?}. Try again, or ask for fewer steps or less accuracy.",
                self.deadline
            );
            Err(Refusal::new(Code::DeadlineExceeded, detail))
        })
    }

    /// Admits a batch, a chain or a portfolio. If too many are in progress, it waits as long for
    /// a place as a single request would for a worker, and is then refused.
    pub async fn admit(&self, deadline: Instant) -> Result<Batch, Refusal> {
        let _waiting = Counted::new(&self.heavy.gauges.depth);
        let Ok(Ok(place)) = timeout(self.queue_time, self.places.clone().acquire_owned()).await
        else {
            let detail = "Too many batches are in progress. Try again shortly.";
            return Err(Refusal::new(Code::Overloaded, detail));
        };
        Ok(Batch::new(place, self.turns.account(), self.workers, deadline))
    }
}

#[cfg(test)]
mod tests;
