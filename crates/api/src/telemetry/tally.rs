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
    /// Those that missed the deadline.
    pub late: usize,
}

/// The rows answered so far. If any was late, that is logged when this is dropped.
#[derive(Default)]
pub struct Tally {
    request_id: Option<HeaderValue>,
    route: Option<MatchedPath>,
    all: AtomicUsize,
    late: AtomicUsize,
}

impl Tally {
    pub fn of(request: &Parts) -> Arc<Self> {
        let mut tally = Self::default();
        tally.request_id = request.headers.get(REQUEST_ID).cloned();
        tally.route = request.extensions.get().cloned();
        Arc::new(tally)
    }

    pub fn add(&self, rows: RowCounts) {
        self.all.fetch_add(rows.all, Relaxed);
        if rows.late > 0 {
            self.late.fetch_add(rows.late, Relaxed);
            counter!(LATE_ROWS).increment(rows.late as u64);
        }
    }
}

impl Drop for Tally {
    fn drop(&mut self) {
        if let (all, late @ 1..) = (*self.all.get_mut(), *self.late.get_mut()) {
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
