//! Parallel loops for a job that is written as plain, synchronous code.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::{Duration, Instant};

use pricing_core::Cancel;
use tokio::runtime::Handle;
use tokio::sync::watch;

use super::turns::{Account, TURN, Turn};

/// Given to a job by [`Batch::run`](super::Batch::run). Every thread computes only during a turn.
pub struct Workers {
    account: Arc<Account>,
    /// The turn of the job's own thread.
    turn: Mutex<Option<Turn>>,
    count: usize,
    cancel: Cancel,
    /// Closes when the job is cancelled, which wakes the threads that wait for a turn.
    stopped: watch::Receiver<()>,
    runtime: Handle,
}

impl Workers {
    pub(super) fn new(
        account: Arc<Account>,
        turn: Option<Turn>,
        count: usize,
        cancel: Cancel,
        stopped: watch::Receiver<()>,
    ) -> Self {
        Self { account, turn: turn.into(), count, cancel, stopped, runtime: Handle::current() }
    }

    /// Raised once the deadline has passed, or the client has left.
    pub fn cancel(&self) -> &Cancel {
        &self.cancel
    }

    /// Calls `task` once for each index below `count`, on as many workers as are to be had. It
    /// does so even once the job is cancelled, so a task should then return at once.
    pub fn run(&self, count: usize, task: &(dyn Fn(usize) + Sync)) {
        // A loop inside a task stays on that task's thread.
        let Ok(mut own_turn) = self.turn.try_lock() else { return (0..count).for_each(task) };
        let tasks = Tasks { count, task, next: AtomicUsize::new(0) };
        let (unfinished, finished) = watch::channel(());
        thread::scope(|scope| {
            for _ in 1..self.count.min(count) {
                let help = || {
                    if let Some(turn) = self.wait(self.account.turn(TURN), &finished) {
                        self.work(&tasks, Some(turn), &finished);
                    }
                };
                // If the system has no thread to spare, the others do its share.
                let _ = thread::Builder::new().spawn_scoped(scope, help);
            }
            // Dropped on a panic too, which wakes the threads that never got a turn.
            let _unfinished = unfinished;
            *own_turn = self.work(&tasks, own_turn.take(), &finished);
        });
        self.account.expect(Duration::ZERO);
    }

    /// Does tasks until none is left, and returns the turn that it then has.
    fn work(
        &self,
        tasks: &Tasks,
        mut turn: Option<Turn>,
        finished: &watch::Receiver<()>,
    ) -> Option<Turn> {
        let (mut since, mut done) = (Instant::now(), 0_u32);
        while let index = tasks.next.fetch_add(1, Ordering::Relaxed)
            && index < tasks.count
        {
            (tasks.task)(index);
            done += 1;
            if let Some(over) = turn.take_if(|turn| turn.is_up()) {
                let left = tasks.count.saturating_sub(tasks.next.load(Ordering::Relaxed));
                self.account.expect((since.elapsed() / done).mul_f64(left as f64));
                turn = self.wait(over.renew(), finished);
                (since, done) = (Instant::now(), 0);
            }
        }
        turn
    }

    /// `None` once the loop is finished or the job is cancelled.
    fn wait(
        &self,
        turn: impl Future<Output = Option<Turn>>,
        finished: &watch::Receiver<()>,
    ) -> Option<Turn> {
        let (mut finished, mut stopped) = (finished.clone(), self.stopped.clone());
        self.runtime.block_on(async {
            tokio::select! {
                biased;
                turn = turn => turn,
                _ = finished.changed() => None,
                _ = stopped.changed() => None,
            }
        })
    }
}

struct Tasks<'a> {
    count: usize,
    task: &'a (dyn Fn(usize) + Sync),
    next: AtomicUsize,
}

impl pricing_core::Workers for Workers {
    fn run(&self, count: usize, task: &(dyn Fn(usize) + Sync)) {
        Self::run(self, count, task);
    }
}
