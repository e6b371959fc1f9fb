//! What every connection and handler shares.

use std::ops::Deref;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use metrics_exporter_prometheus::PrometheusHandle;

use crate::compute::Compute;
use crate::settings::Settings;

/// Cloning it is cheap.
#[derive(Clone)]
pub struct AppState(Arc<Shared>);

pub struct Shared {
    pub settings: Settings,
    pub compute: Compute,
    pub metrics: PrometheusHandle,
    shutting_down: AtomicBool,
}

impl AppState {
    pub fn new(settings: Settings, metrics: PrometheusHandle) -> Self {
        let compute = Compute::new(&settings);
        Self(Arc::new(Shared { settings, compute, metrics, shutting_down: false.into() }))
    }

    pub fn begin_shutdown(&self) {
        self.shutting_down.store(true, Ordering::Relaxed);
    }

    pub fn is_shutting_down(&self) -> bool {
        self.shutting_down.load(Ordering::Relaxed)
    }
}

impl Deref for AppState {
    type Target = Shared;

    fn deref(&self) -> &Shared {
        &self.0
    }
}
