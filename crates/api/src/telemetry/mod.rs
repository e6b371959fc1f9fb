//! Logs, metrics and request ids.

mod logs;
mod metrics;
mod requests;
mod tally;

pub use self::metrics::{
    BATCHES, CONNECTIONS, QUEUE_BYTES, QUEUE_DEPTH, QUEUE_SECONDS, WORKERS_BUSY, count_refusal,
    start_metrics,
};
pub use logs::start_logs;
pub use requests::{PricedBy, REQUEST_ID, observe};
pub use tally::{RowCounts, Tally};
