//! A batch, chain or portfolio that has been admitted.

use std::pin::pin;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use metrics::gauge;
use pricing_core::Cancel;
use pricing_io::Refusal;
use tokio::sync::{OwnedSemaphorePermit, watch};
use tokio::time::timeout_at;

use super::gauges::{Counted, lock};
use super::stop::CancelOnDrop;
use super::threads;
use super::turns::{Account, Turn};
use super::workers::Workers;
use crate::telemetry;

/// Dropping it stops its work.
pub struct Batch {
    /// Shared with the threads at work, so that the place is free only once they have ended.
    place: Mutex<Option<Arc<(OwnedSemaphorePermit, Counted)>>>,
    account: Arc<Account>,
    cancel: CancelOnDrop,
    pub workers: usize,
    pub deadline: Instant,
}

impl Batch {
    pub(super) fn new(
        place: OwnedSemaphorePermit,
        account: Arc<Account>,
        workers: usize,
        deadline: Instant,
    ) -> Self {
        let place = Some(Arc::new((place, Counted::new(&gauge!(telemetry::BATCHES))))).into();
        Self { place, account, cancel: CancelOnDrop::default(), workers, deadline }
    }

    /// Cancels the work and gives up the place, so that a slow reader cannot keep it past the deadline.
    pub fn stop(&self) {
        lock(&self.place).take();
        self.cancel.0.cancel();
    }

    pub fn is_stopped(&self) -> bool {
        self.cancel.0.is_cancelled()
    }

    /// Shows in the queue's metrics how much work is left.
    pub fn expect(&self, work: Duration) {
        self.account.expect(work);
    }

    /// Waits for a turn of about this length. Past the deadline there is none, and the batch is
    /// stopped: what is left to do then is only to say so.
    pub async fn turn(&self, length: Duration) -> Option<Turn> {
        if !self.is_stopped()
            && let Ok(turn) = timeout_at(self.deadline.into(), self.account.turn(length)).await
        {
            return turn;
        }
        self.stop();
        None
    }

    /// Starts work on a thread, for this turn.
    pub fn spawn<T: Send + 'static, F: FnOnce(&Cancel) -> T + Send + 'static>(
        &self,
        turn: Option<Turn>,
        work: F,
    ) -> impl Future<Output = Result<T, Refusal>> + use<T, F> {
        let (place, stopped) = (lock(&self.place).clone(), self.cancel.0.clone());
        threads::spawn(move || {
            let _taken = (place, turn);
            // Each row clones its flag, so workers that shared one would contend for its count.
            work(&Cancel::when(move || stopped.is_cancelled()))
        })
    }

    /// Runs a job that may spread over the workers, and that is expected to take this long before
    /// it does. At the deadline it is cancelled, and what it then returns is still the result.
    pub async fn run<T: Send + 'static>(
        &self,
        length: Duration,
        job: impl FnOnce(&Workers) -> T + Send + 'static,
    ) -> Result<T, Refusal> {
        self.expect(length);
        let turn = self.turn(length).await;
        self.expect(Duration::ZERO);
        let (waking, stopped) = watch::channel(());
        let (account, count) = (self.account.clone(), self.workers);
        let mut running = pin!(self.spawn(None, move |cancel| {
            job(&Workers::new(account, turn, count, cancel.clone(), stopped))
        }));
        if let Ok(result) = timeout_at(self.deadline.into(), &mut running).await {
            return result;
        }
        self.stop();
        drop(waking);
        running.await
    }
}

impl Drop for Batch {
    fn drop(&mut self) {
        self.expect(Duration::ZERO);
    }
}
