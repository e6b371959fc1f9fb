//! The log: JSON lines on standard output, which a slow reader never holds up.

use std::io::{self, BufWriter, Stdout, Write, stdout};
use std::sync::mpsc;
use std::time::Duration;

use metrics::counter;
use tracing::level_filters::LevelFilter;
use tracing_appender::non_blocking::{NonBlockingBuilder, WorkerGuard};

use super::metrics::PANICS;

/// Log lines that may wait for a slow reader. Any more are dropped rather than stall a request.
const LOG_BACKLOG: usize = 8192;
/// The rest that the log's thread takes once it has caught up. Far fewer lines than the backlog come in it.
const LOG_PAUSE: Duration = Duration::from_millis(5);
/// How long the last lines may take to be written when the program ends.
const LAST_LINES: Duration = Duration::from_secs(1);

/// Writes the last lines when dropped.
pub struct Logs(Option<WorkerGuard>);

impl Drop for Logs {
    fn drop(&mut self) {
        // The guard blocks for as long as the log's reader does, so another thread waits on it.
        let (guard, (writing, written)) = (self.0.take(), mpsc::channel::<()>());
        std::thread::spawn(move || drop((guard, writing)));
        let _ = written.recv_timeout(LAST_LINES);
    }
}

/// Writes JSON lines to standard output until the result is dropped.
pub fn start_logs(level: LevelFilter) -> Logs {
    let (writer, guard) = NonBlockingBuilder::default()
        .buffered_lines_limit(LOG_BACKLOG)
        .finish(Paced(BufWriter::new(stdout())));
    tracing_subscriber::fmt()
        .json()
        .flatten_event(true)
        .with_current_span(false)
        .with_span_list(false)
        .with_target(false)
        .with_max_level(level)
        .with_writer(writer)
        .init();
    // A panic's message can quote a position, so only its place is logged by default.
    std::panic::set_hook(Box::new(|panic| {
        counter!(PANICS).increment(1);
        tracing::error!(location = panic.location().map(tracing::field::display), "panic");
        tracing::debug!(cause = panic.payload_as_str(), "panic");
    }));
    Logs(Some(guard))
}

/// Lets lines gather between writes. Waking the log's thread for each would cost more than a price.
struct Paced(BufWriter<Stdout>);

impl Write for Paced {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        let flushed = self.0.flush();
        std::thread::sleep(LOG_PAUSE);
        flushed
    }
}
