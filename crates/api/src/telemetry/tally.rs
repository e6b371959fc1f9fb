//! What became of a file's rows. Its status is 200 whatever they did, so they are counted apart.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use axum::extract::MatchedPath;
use axum::http::HeaderValue;
use axum::http::request::Parts;
use metrics::counter;

use super::metrics::LATE_ROWS;
use super::requests::REQUEST_ID;

#[derive(Clone, Copy, Default)]
pub struct RowCounts {
    pub all: usize,
    /// Options that have an error in place of a result, the late ones among them.
    pub failed: usize,
    /// Those that missed the deadline.
    pub late: usize,
}

/// The rows answered so far. If any was late, that is logged when this is dropped.
#[derive(Default)]
pub struct Tally {
    request_id: Option<HeaderValue>,
    route: Option<MatchedPath>,
    expected: AtomicUsize,
    all: AtomicUsize,
    failed: AtomicUsize,
    late: AtomicUsize,
}

impl Tally {
    /// The one that the command line put in its request to follow it, or else a new one.
    pub fn of(request: &Parts) -> Arc<Self> {
        request.extensions.get().cloned().unwrap_or_else(|| {
            let mut tally = Self::default();
            tally.request_id = request.headers.get(REQUEST_ID).cloned();
            tally.route = request.extensions.get().cloned();
            Arc::new(tally)
        })
    }

    pub fn expect(&self, rows: usize) {
        self.expected.store(rows, Relaxed);
    }

    /// How many rows there will be, or 0 while that is not known.
    pub fn expected(&self) -> usize {
        self.expected.load(Relaxed)
    }

    pub fn add(&self, rows: RowCounts) {
        self.all.fetch_add(rows.all, Relaxed);
        self.failed.fetch_add(rows.failed, Relaxed);
        if rows.late > 0 {
            self.late.fetch_add(rows.late, Relaxed);
            counter!(LATE_ROWS).increment(rows.late as u64);
        }
    }

    pub fn counts(&self) -> RowCounts {
        let [all, failed, late] = [&self.all, &self.failed, &self.late].map(|n| n.load(Relaxed));
        RowCounts { all, failed, late }
    }
}

impl Drop for Tally {
    fn drop(&mut self) {
        if let RowCounts { all, late: late @ 1.., .. } = self.counts() {
            tracing::warn!(
                request_id = self.request_id.as_ref().and_then(|id| id.to_str().ok()),
                route = self.route.as_ref().map(MatchedPath::as_str),
                rows = all,
                rows_past_deadline = late,
                "rows missed the deadline"
            );
        }
    }
}
