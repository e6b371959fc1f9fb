//! How a caller lends its threads to a chain or a portfolio.

use std::sync::OnceLock;

use crate::Error;

/// Runs independent tasks, on as many threads as the caller likes. No result depends on how many.
pub trait Workers: Sync {
    /// Calls `task` once with each index below `count`, in any order, and returns when all the
    /// calls have. Once the work is cancelled it may leave out those that have not begun.
    fn run(&self, count: usize, task: &(dyn Fn(usize) + Sync));
}

/// Runs every task on the calling thread.
#[derive(Debug, Clone, Copy, Default)]
pub struct OneThread;

impl Workers for OneThread {
    fn run(&self, count: usize, task: &(dyn Fn(usize) + Sync)) {
        (0..count).for_each(task);
    }
}

/// The result of each task in order, or `None` for one that was left out.
pub(crate) fn map<T: Send + Sync>(
    workers: &dyn Workers,
    count: usize,
    task: impl Fn(usize) -> T + Sync,
) -> impl Iterator<Item = Option<T>> {
    let slots: Vec<_> = (0..count).map(|_| OnceLock::new()).collect();
    workers.run(count, &|index| {
        if let Some(slot) = slots.get(index) {
            slot.get_or_init(|| task(index));
        }
    });
    slots.into_iter().map(OnceLock::into_inner)
}

/// The results of all the tasks in order, or the first error.
pub(crate) fn try_map<T: Send + Sync>(
    workers: &dyn Workers,
    count: usize,
    task: impl Fn(usize) -> Result<T, Error> + Sync,
) -> Result<Vec<T>, Error> {
    map(workers, count, task).map(|result| result.unwrap_or(Err(Error::Cancelled))).collect()
}
