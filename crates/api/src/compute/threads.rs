//! The threads that compute, as against those that serve sockets.

use pricing_io::Refusal;

/// How far they yield to the threads that serve sockets, as a niceness.
#[cfg(target_os = "linux")]
const NICENESS: i32 = 10;

/// Starts work on a blocking thread at once. A panic in it becomes a problem.
pub fn spawn<T: Send + 'static, F: FnOnce() -> T + Send + 'static>(
    work: F,
) -> impl Future<Output = Result<T, Refusal>> + use<T, F> {
    let task = tokio::task::spawn_blocking(move || {
        yield_to_sockets();
        work()
    });
    async { task.await.map_err(|_| Refusal::internal()) }
}

/// Lowers this thread's priority, once, so that light requests are served while all cores are busy.
fn yield_to_sockets() {
    // Only Linux keeps a niceness for each thread.
    #[cfg(target_os = "linux")]
    {
        thread_local!(static LOWERED: bool = rustix::process::nice(NICENESS).is_ok());
        LOWERED.with(|_| ());
    }
}
