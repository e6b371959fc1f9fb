//! Workers for a program that has the machine to itself.

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread;

use pricing_core::Workers;

/// Starts its threads for each loop, and none outlives it.
pub struct Threads {
    count: usize,
    in_a_loop: Mutex<()>,
}

impl Threads {
    pub fn new(count: usize) -> Self {
        Self { count, in_a_loop: Mutex::default() }
    }
}

impl Workers for Threads {
    fn run(&self, count: usize, task: &(dyn Fn(usize) + Sync)) {
        // A loop inside a task stays on that task's thread.
        let Ok(_outermost) = self.in_a_loop.try_lock() else { return (0..count).for_each(task) };
        let next = AtomicUsize::new(0);
        let work = || {
            let indices = std::iter::repeat_with(|| next.fetch_add(1, Relaxed));
            indices.take_while(|index| *index < count).for_each(task);
        };
        thread::scope(|scope| {
            for _ in 1..self.count.min(count) {
                // If the system has no thread to spare, the others do its share.
                let _ = thread::Builder::new().spawn_scoped(scope, work);
            }
            work();
        });
    }
}
