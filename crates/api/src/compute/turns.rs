//! Shares the heavy lane's processors among batches, by weighted fair queueing (Demers, Keshav and
//! Shenker, 1989).
//!
//! Each batch has an account of the time that it has had, and the next turn goes to the one whose
//! account would be lowest after it. So batches get equal time whatever their rows cost, and a light
//! one is not held up by slow ones. A single request never waits for a turn: it starts at once, and
//! batches take one processor fewer meanwhile, though always at least one.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use tokio::sync::oneshot;

use super::gauges::{Counted, LaneGauges, lock};

/// A turn's usual length: long beside the cost of handing it out, short beside any wait that matters.
pub const TURN: Duration = Duration::from_millis(8);

pub struct Turns {
    workers: usize,
    gauges: Arc<LaneGauges>,
    queue: Mutex<Queue>,
}

#[derive(Default)]
struct Queue {
    /// Workers that batches have, and that single requests have.
    batches: usize,
    singles: usize,
    /// The highest account that has had a turn. No account is lower, so none can save up time.
    floor: Duration,
    waiting: Vec<Waiter>,
}

struct Waiter {
    account: Arc<Account>,
    had: Duration,
    wants: Duration,
    grant: oneshot::Sender<Turn>,
}

impl Turns {
    pub fn new(workers: usize, gauges: Arc<LaneGauges>) -> Arc<Self> {
        Arc::new(Self { workers, gauges, queue: Mutex::default() })
    }

    pub fn account(self: &Arc<Self>) -> Arc<Account> {
        Arc::new(Account { turns: self.clone(), had: Mutex::default(), left: Mutex::default() })
    }

    /// Keeps a processor from batches until the result is dropped.
    pub fn make_way(self: Arc<Self>) -> Single {
        lock(&self.queue).singles += 1;
        Single(self)
    }

    /// Changes the queue, and grants the turns that are then free.
    fn change(&self, change: impl FnOnce(&mut Queue)) {
        let mut granted = Vec::new();
        let mut queue = lock(&self.queue);
        change(&mut queue);
        queue.waiting.retain(|waiter| !waiter.grant.is_closed());
        while queue.batches < self.workers.saturating_sub(queue.singles).max(1)
            && let Some(next) = (0..queue.waiting.len())
                .min_by_key(|&index| queue.waiting[index].had + queue.waiting[index].wants)
        {
            let waiter = queue.waiting.remove(next);
            (queue.batches, queue.floor) = (queue.batches + 1, queue.floor.max(waiter.had));
            granted.push(waiter);
        }
        // A turn that no one takes is dropped here, which needs the lock.
        drop(queue);
        for Waiter { account, grant, .. } in granted {
            let busy = Counted::new(&self.gauges.busy);
            let _ = grant.send(Turn { account, since: Instant::now(), _busy: busy });
        }
    }
}

pub struct Single(Arc<Turns>);

impl Drop for Single {
    fn drop(&mut self) {
        self.0.change(|queue| queue.singles -= 1);
    }
}

/// The time that one batch has had.
pub struct Account {
    turns: Arc<Turns>,
    had: Mutex<Duration>,
    /// Its estimate of the work that it has left.
    left: Mutex<Duration>,
}

impl Account {
    /// Joins the queue at once, for a turn of about this length. Dropping the future leaves it.
    pub fn turn(self: &Arc<Self>, wants: Duration) -> impl Future<Output = Option<Turn>> + use<> {
        let (grant, granted) = oneshot::channel();
        let waiting = Counted::new(&self.turns.gauges.depth);
        self.turns.change(|queue| {
            let mut had = lock(&self.had);
            *had = had.max(queue.floor);
            queue.waiting.push(Waiter { account: self.clone(), had: *had, wants, grant });
        });
        async move {
            let _waiting = waiting;
            granted.await.ok()
        }
    }

    /// Shows in the queue's metrics how much work this batch has left.
    pub fn expect(&self, work: Duration) {
        let mut left = lock(&self.left);
        self.turns.gauges.revise_batch(std::mem::replace(&mut left, work), work);
    }
}

/// The right to keep one worker busy.
pub struct Turn {
    account: Arc<Account>,
    since: Instant,
    _busy: Counted,
}

impl Turn {
    pub fn is_up(&self) -> bool {
        self.since.elapsed() >= TURN
    }

    /// Ends this turn and asks for another, which follows at once if no other batch is due one.
    pub fn renew(mut self) -> impl Future<Output = Option<Turn>> + use<> {
        self.charge();
        self.account.turn(TURN)
    }

    fn charge(&mut self) {
        *lock(&self.account.had) += std::mem::replace(&mut self.since, Instant::now()).elapsed();
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        self.charge();
        self.account.turns.change(|queue| queue.batches -= 1);
    }
}
